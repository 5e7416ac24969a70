use std::collections::BTreeMap;
use std::f64::consts::TAU;

use chrono::{DateTime, Datelike, NaiveDateTime, Timelike};
use datafusion::arrow::datatypes::DataType;
use itertools::Itertools;
use schemars::JsonSchema;

use super::prelude::*;
use crate::column_info::value_type;
use crate::spelling::DateOrder;
use crate::summary::Calendar;
use crate::values::Clock;
use crate::words::quoted;

/// A part of a date or a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum DatePart {
    /// Such as 2024.
    Year,
    /// From 1 to 12.
    Month,
    /// From 1 to 31.
    Day,
    /// From 1 for Monday to 7.
    Weekday,
    /// From 0 to 23.
    Hour,
    /// The days since 1970 began, for a trend.
    Elapsed,
}

impl DatePart {
    const ALL: [Self; 6] = [Self::Year, Self::Month, Self::Day, Self::Weekday, Self::Hour, Self::Elapsed];

    fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    /// After how many it wraps around.
    fn period(self) -> Option<i32> {
        [None, Some(12), Some(31), Some(7), Some(24), None][self as usize]
    }

    fn of(self, moment: NaiveDateTime) -> i32 {
        match self {
            Self::Year => moment.year(),
            Self::Month => moment.month() as i32,
            Self::Day => moment.day() as i32,
            Self::Weekday => moment.weekday().number_from_monday() as i32,
            Self::Hour => moment.hour() as i32,
            Self::Elapsed => moment.and_utc().timestamp().div_euclid(Clock::DAY) as i32,
        }
    }

    /// The rows at each of its values.
    fn counts(self, calendar: &Calendar) -> BTreeMap<i32, u64> {
        let seconds = match self {
            Self::Hour => (0..).zip(calendar.hours).map(|(hour, rows)| (hour * 3600, rows)).collect_vec(),
            _ => calendar.days.iter().map(|(day, rows)| (day * Clock::DAY, *rows)).collect(),
        };
        let mut counts = BTreeMap::new();
        for (moment, rows) in
            seconds.into_iter().filter(|(_, rows)| *rows > 0).filter_map(|(at, rows)| Some((moment(at)?, rows)))
        {
            *counts.entry(self.of(moment)).or_default() += rows;
        }
        counts
    }
}

fn moment(seconds: i64) -> Option<NaiveDateTime> {
    DateTime::from_timestamp(seconds, 0).map(|moment| moment.naive_utc())
}

accept! { DatePart => DatePart: std::convert::identity; }

parameters! {
    /// Not in Spark. Gives a date's parts as a vector. A gap gets each part's median, and if the training rows had gaps, one
    /// more feature marks them. A timestamp with a zone is seen from the zone that the training rows had.
    DateParts {
        /// Dates, timestamps or times of day; text that spells them; or numbers such as 20240301, or seconds or milliseconds since 1970.
        input_col: Option<String>,
        /// The column to add; `<inputCol>_parts` if not given.
        output_col: Option<String>,
        /// Some of `year`, `month`, `day`, `weekday` (1 for Monday), `hour` and `elapsed` (days since 1970); those that vary if not given.
        parts: Option<Vec<DatePart>>,
        /// Also give the sine and cosine of each part that wraps around.
        cyclical: bool = true,
        /// For text such as 3/1/2024.
        date_order: DateOrder,
        /// For a value that is no date; `keep` takes it for a gap.
        handle_invalid: HandleInvalid,
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Learned {
    /// Each with its median.
    parts: Vec<(DatePart, i32)>,
    marks_gaps: bool,
    zone: Option<String>,
}

impl Definition for DateParts {
    const NAME: &'static str = "DateParts";
    const SQL: Sql = Sql::Fitted("date_parts");
    const SPARK: Option<&'static str> = None;
    const EXAMPLE: &'static str = "- SQLTransformer: {statement: \"SELECT *, DATE '2024-03-01' + CAST(id AS INT) AS day FROM __THIS__\"}\n- DateParts: {inputCol: day, outputCol: out, cyclical: false}";
    type Learned = Learned;
    type Kernel = ToParts;

    fn format_version(&self) -> u64 {
        2
    }

    fn wiring(&self) -> Result<Wiring> {
        ensure!(self.parts.iter().flatten().all_unique(), "parts names a part twice");
        let wiring = Wiring::one(&self.input_col, Accepts::Moment, &self.output_col, "parts", Produces::Vector)?;
        Ok(wiring.skipping(self.handle_invalid, Skips::ByValue))
    }

    fn needs(&self, _: &[ColumnInfo]) -> Result<Vec<Need>> {
        Ok(vec![Need::of(Spec::Calendar(Clock { order: self.date_order, zone: None }), 0)])
    }

    fn learn(&self, inputs: &[ColumnInfo], summaries: &[Arc<Summary>]) -> Result<Learned> {
        let calendar: &Calendar = summaries[0].get()?;
        let rows: u64 = calendar.hours.iter().sum();
        ensure!(
            rows > 0,
            "column '{}' has no value that is a date. Check dateOrder, or leave it out.",
            inputs[0].display_name()
        );
        let with_median = |part: &DatePart| {
            let (counts, mut below) = (part.counts(calendar), 0);
            let passes_half = |(_, own): &(&i32, &u64)| {
                below += **own;
                2 * below >= rows
            };
            let median = counts.iter().find(passes_half).map(|(value, _)| (*part, *value));
            median.filter(|_| self.parts.is_some() || counts.len() > 1)
        };
        let zone = if let DataType::Timestamp(_, zone) = value_type(&inputs[0].shape.data_type) {
            zone.as_deref()
        } else {
            None
        };
        Ok(Learned {
            parts: self.parts.as_deref().unwrap_or(&DatePart::ALL).iter().filter_map(with_median).collect(),
            marks_gaps: calendar.gaps > 0,
            zone: zone.map(str::to_owned),
        })
    }

    fn values(&self, learned: &Learned, _: &[ColumnInfo]) -> FittedValues {
        FittedValues {
            parts: Some(learned.parts.iter().map(|(part, _)| part.name()).collect()),
            ..FittedValues::default()
        }
    }

    fn bind(&self, learned: &Learned, _: usize, _: &[ColumnInfo]) -> Result<(ToParts, Shape)> {
        let (mut features, mut parts) = (Vec::new(), Vec::new());
        for (part, median) in &learned.parts {
            let period = part.period().filter(|_| self.cyclical).unwrap_or(0);
            let endings = if period > 0 { &["", "_sin", "_cos"][..] } else { &[""] };
            features.extend(endings.iter().map(|ending| Feature::numeric(part.name() + ending)));
            // Rounded, so that the sine of half a turn is 0. This library gives the same bits on every machine.
            let tidy = |value: f64| if value.abs() < 1e-12 { 0.0 } else { value };
            let angles = (0..period).map(|value| TAU * f64::from(value) / f64::from(period));
            parts.push((
                *part,
                *median,
                angles.map(|angle| [tidy(libm::sin(angle)), tidy(libm::cos(angle))]).collect(),
            ));
        }
        features.extend(learned.marks_gaps.then(|| Feature { name: "missing".to_owned(), kind: Kind::Binary }));
        let kernel = ToParts {
            clock: Clock { order: self.date_order, zone: learned.zone.clone() },
            parts,
            marks_gaps: learned.marks_gaps,
            width: features.len(),
            handle_invalid: self.handle_invalid,
        };
        Ok((kernel, Shape::vector(Features::named(features), false)))
    }

    fn write_spark(&self, _: &Learned, _: &mut Export) -> Result<()> {
        not_in_spark()
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct ToParts {
    clock: Clock,
    /// Each with its median, and the sine and cosine of each value of its period.
    parts: Vec<(DatePart, i32, Vec<[f64; 2]>)>,
    marks_gaps: bool,
    width: usize,
    handle_invalid: HandleInvalid,
}

impl Kernel for ToParts {
    const NAME: &'static str = "date parts";

    fn apply(&self, inputs: &[Column], batch: &mut Batch) -> Result<Data> {
        let (column, (seconds, is_valid)) = (&inputs[0], self.clock.read(&inputs[0])?);
        batch.handle(self.handle_invalid, &is_valid, (column, Cause::Unreadable), |row| {
            let text = column.texts().ok().and_then(|texts| texts.get(row).map(quoted)).unwrap_or_default();
            error!(
                "{} holds {text}, which is not a date. Check dateOrder, or set handleInvalid to skip or keep.",
                column.describe()
            )
        })?;
        let mut values = Vec::with_capacity(batch.rows * self.width);
        for moment in seconds.into_iter().map(|seconds| moment(seconds?)) {
            for (part, median, circle) in &self.parts {
                let value = moment.map_or(*median, |moment| part.of(moment));
                values.push(value.into());
                values.extend(value.checked_rem_euclid(circle.len() as i32).iter().flat_map(|at| circle[*at as usize]));
            }
            values.extend(self.marks_gaps.then(|| f64::from(moment.is_none())));
        }
        Ok(Data::Vectors(Vectors::from_rows(batch.rows, self.width, values)))
    }
}
