//! `profile`: what each column holds, and whether `extract` would use it.

use datafusion::arrow::array::Int64Array;
use datafusion::arrow::compute::cast;
use datafusion::arrow::util::display::array_value_to_string;
use fletch_udfs::Result;
use fletch_udfs::column_info::{ColumnInfo, ColumnType};
use fletch_udfs::number::Real;
use fletch_udfs::summary::{Counts, Distinct, Missing, Numbers, Spec};
use serde_json::Value;

use crate::driver::Driver;
use crate::experiments::Prepared;
use crate::messages::{ColumnDecision, ColumnProfile, Job, Outcome, Profile, Study};
use crate::planner::{Planner, Request};

const PURPOSE: &str = "the profile";

struct Asked {
    missing: Request,
    distinct: Request,
    values: Option<Request>,
}

pub async fn profile(driver: &Driver, job: &Job, study: &Study) -> Result<Outcome> {
    let prepared = Prepared::new(driver, job, study).await?;
    let (mut planner, mut tracks) = prepared.survey(job.explain)?;
    let (start, mut asked) = (planner.start(), Vec::new());
    for (column, id) in start.scope.visible() {
        let values = match column.column_type() {
            ColumnType::Text => Some(Spec::Counts { refuse_excess: false }),
            other => (other.is_number() || is_moment(column)).then_some(Spec::Numbers { ignore: None }),
        };
        let mut ask = |spec| planner.ask(spec, &[*id], &start, PURPOSE);
        asked.push(Asked { missing: ask(Spec::Missing), distinct: ask(Spec::Distinct), values: values.map(ask) });
    }
    let planner = planner.fit(driver).await?;
    let Some(rows_read) = planner.rows_read else {
        return Ok(Outcome::Explained(driver.explanation(planner.scans, Vec::new())));
    };
    tracks[0].choose(&planner, &prepared.reading)?;
    let decisions = tracks[0].choices.iter().map(|choice| choice.decision.clone());
    let columns = itertools::izip!(&prepared.columns, decisions, &asked)
        .map(|(column, decision, asked)| describe(&planner, column, decision, asked, rows_read));
    Ok(Outcome::Profiled(Profile {
        rows_read,
        columns: columns.collect::<Result<_>>()?,
        inputs: driver.describe_inputs(),
    }))
}

fn is_moment(column: &ColumnInfo) -> bool {
    use datafusion::arrow::datatypes::DataType::{Date32, Date64, Timestamp};
    matches!(column.shape.data_type, Date32 | Date64 | Timestamp(..))
}

/// A number as what it stands for in its column.
fn bound(number: f64, column: &ColumnInfo) -> Result<Value> {
    Ok(match column.column_type() {
        _ if is_moment(column) => {
            array_value_to_string(&cast(&Int64Array::from(vec![number as i64]), &column.shape.data_type)?, 0)?.into()
        }
        ColumnType::Boolean => (number != 0.0).into(),
        ColumnType::Integer if number.abs() < 9e15 => (number as i64).into(),
        _ => serde_json::to_value(Real(number)).unwrap_or_default(),
    })
}

fn describe(
    planner: &Planner,
    column: &ColumnInfo,
    decision: ColumnDecision,
    asked: &Asked,
    rows: u64,
) -> Result<ColumnProfile> {
    let answer =
        |request: &Request| planner.answer(request)?.ok_or_else(|| fletch_udfs::error!("a summary was not gathered"));
    let (missing, distinct) = (answer(&asked.missing)?.get::<Missing>()?.rows, answer(&asked.distinct)?);
    let (distinct, values): (&Distinct, _) = (distinct.get()?, asked.values.as_ref().map(answer).transpose()?);
    let mut profile = ColumnProfile {
        used: decision.role.is_used(),
        decision,
        missing,
        missing_share: missing as f64 / rows as f64,
        distinct: distinct.count().min(rows - missing),
        distinct_is_exact: distinct.is_exact(),
        min: Value::Null,
        max: Value::Null,
        mean: None,
    };
    if let Some(counts) =
        values.as_deref().and_then(|values| values.get::<Counts>().ok()).filter(|counts| !counts.overflowed)
    {
        (profile.distinct, profile.distinct_is_exact) = (counts.iter().len() as u64, true);
        (profile.min, profile.max) =
            (counts.iter().map(|(text, _)| text).min().into(), counts.iter().map(|(text, _)| text).max().into());
    }
    if let Some(numbers) =
        values.as_deref().and_then(|values| values.get::<Numbers>().ok()).filter(|numbers| numbers.count > 0)
    {
        (profile.min, profile.max) = (bound(numbers.min, column)?, bound(numbers.max, column)?);
        profile.mean = (!is_moment(column)).then(|| Real(numbers.mean()));
    }
    Ok(profile)
}
