//! Fits a pipeline, a segment at a time: a SQLTransformer makes a new table, so scans cannot reach across it.

use std::sync::Arc;

use datafusion::arrow::datatypes::Schema;
use datafusion::catalog::TableProvider;
use datafusion::datasource::empty::EmptyTable;
use datafusion::logical_expr::LogicalPlan;
use fletch_executor::transform::{TransformTable, spellings_in};
use fletch_udfs::column_info::ColumnInfo;
use fletch_udfs::model::{FittedStage, Model, Provenance, Work};
use fletch_udfs::pipeline::{Pipeline, Placed};
use fletch_udfs::{Reason, Result, ensure};
use itertools::Itertools;

use crate::driver::Driver;
use crate::planner::{Mode, Planner};
use crate::query::{columns_of, plan_transformer};

pub struct Fit {
    pub model: Model,
    /// What each scan gathered.
    pub scans: Vec<Vec<String>>,
}

/// What the job goes on to write of the same input, transformed.
#[derive(Clone, Copy)]
pub enum Then<'a> {
    Nothing,
    /// These columns, or all.
    Writes(Option<&'a [String]>),
}

/// The whole pipeline is checked against the input's columns before a row is read.
pub async fn fit(driver: &Driver, pipeline: &Pipeline, input: &LogicalPlan, then: Then<'_>) -> Result<Fit> {
    if pipeline.stages().iter().any(|placed| placed.stage.statement().is_some()) {
        // Types after a query are only imagined here, so only a wrong name is sure to be wrong.
        if let Some(error) =
            explain(driver, pipeline, input).await.err().filter(|error| error.reason() == Some(&Reason::NoSuchColumn))
        {
            return Err(error);
        }
    }
    walk(driver, pipeline, input, Mode::Fit, then).await
}

/// The scans that fitting would take.
pub async fn explain(driver: &Driver, pipeline: &Pipeline, input: &LogicalPlan) -> Result<Vec<Vec<String>>> {
    Ok(walk(driver, pipeline, input, Mode::Explain, Then::Nothing).await?.scans)
}

async fn walk(
    driver: &Driver,
    pipeline: &Pipeline,
    input: &LogicalPlan,
    mut mode: Mode,
    then: Then<'_>,
) -> Result<Fit> {
    ensure!(!pipeline.stages().is_empty(), "the pipeline has no stages");
    let provenance = Provenance { spellings: spellings_in(input)?, ..Provenance::now(None) };
    let mut model = Model {
        inputs: Vec::new(),
        stages: Vec::new(),
        replaces_columns: pipeline.replaces_columns,
        provenance,
        is_for_training: false,
    };
    let (mut input, mut columns, mut scans, mut rest) =
        (input.clone(), columns_of(input)?, Vec::new(), pipeline.stages());
    for segment in 0.. {
        let (stages, after) =
            rest.split_at(rest.iter().position(|placed| placed.stage.statement().is_some()).unwrap_or(rest.len()));
        let mut planner = Planner::new(input.clone(), columns, None, mode);
        let (mut cursor, mut added) = (planner.start(), Vec::new());
        for placed in stages {
            added.push(planner.add(driver, placed, &mut cursor, pipeline.replaces_columns).await?);
        }
        if !after.is_empty() {
            planner.query_at(&cursor);
        } else if let (Then::Writes(names), 0) = (then, segment) {
            let written = match names {
                Some(names) => names.iter().filter_map(|name| Some(cursor.scope.find(name).ok()?.1)).collect(),
                None => cursor.scope.visible().map(|(_, id)| *id).collect(),
            };
            planner.expect_output(written, &cursor);
        }
        let mut planner = planner.fit(driver).await?;
        scans.append(&mut planner.scans);
        model.provenance.rows = model.provenance.rows.or(planner.rows_read);
        if mode == Mode::Fit {
            match model.stages.last_mut() {
                Some(query) => query.work = Work::Query(planner.source_columns()),
                None => {
                    model.inputs = if after.is_empty() { planner.inputs_of(&added) } else { planner.source_columns() }
                }
            }
            model.stages.extend(added.iter().map(|added| planner.fitted(added)).collect::<Result<Vec<_>>>()?);
        }
        let Some((query, after)) = after.split_first() else { break };
        let before = planner.visible_columns(&cursor);
        let this: Arc<dyn TableProvider> = if mode == Mode::Fit {
            Arc::new(TransformTable::new(input, Arc::new(model.for_training()), segment)?)
        } else {
            mode = Mode::Imagine;
            Arc::new(EmptyTable::new(Arc::new(Schema::new(before.iter().map(ColumnInfo::to_field).collect_vec()))))
        };
        (input, columns) = run_query(driver, query, this, &before).await?;
        model.stages.push(FittedStage { stage: query.stage.clone(), work: Work::Query(Vec::new()) });
        rest = after;
    }
    Ok(Fit { model, scans })
}

async fn run_query(
    driver: &Driver,
    query: &Placed,
    this: Arc<dyn TableProvider>,
    before: &[ColumnInfo],
) -> Result<(LogicalPlan, Vec<ColumnInfo>)> {
    let locate = |error: fletch_udfs::Error| query.locate(error.mentioning("statement"));
    let plan = plan_transformer(driver, &query.stage, this).await.map_err(locate)?;
    let mut columns = columns_of(&plan).map_err(locate)?;
    // Very many names do not fit in a field's metadata, so a column that came through unchanged gets them back here.
    for (column, field) in
        columns.iter_mut().zip(plan.schema().fields()).filter(|(_, field)| !field.metadata().is_empty())
    {
        let is_same =
            |earlier: &&ColumnInfo| earlier.name == column.name && earlier.to_field().metadata() == field.metadata();
        if let Some(earlier) = before.iter().find(is_same) {
            column.adopt(earlier);
        }
    }
    Ok((plan, columns))
}
