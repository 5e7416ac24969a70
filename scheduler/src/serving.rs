//! A model without queries, applied to rows in memory with no query plan.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{Schema, SchemaRef};
use fletch_executor::frame::Frame;
use fletch_udfs::model::{Model, TransformPlan};
use fletch_udfs::program::{ProgramBuilder, Rows, Runner, ScanState};
use fletch_udfs::{Result, error};
use futures::{StreamExt, TryStreamExt, stream};
use itertools::Itertools;
use tokio::runtime::Handle;
use tokio_util::task::AbortOnDropHandle;

use crate::advice;
use crate::backend::Embedded;
use crate::progress::Watcher;
use crate::query::ROW_NUMBER;

/// A model bound to some columns.
#[derive(Clone)]
pub struct Serving {
    model: Arc<Model>,
    plan: TransformPlan,
    warnings: Vec<String>,
    /// Of the whole result, in order.
    pub names: Vec<String>,
    /// False if it rests on the widths of the vectors at hand.
    pub suits_other_rows: bool,
}

pub struct Served {
    pub batches: Vec<RecordBatch>,
    pub warnings: Vec<String>,
}

/// Which of the result's columns are given back.
#[derive(Clone, Copy)]
pub enum Giving<'a> {
    All,
    /// Those that the model makes, and the rows' numbers.
    New,
    /// This one, and the rows' numbers.
    Only(&'a str),
}

impl Serving {
    pub fn new(model: &Arc<Model>, schema: &Schema, batches: &[RecordBatch], giving: Giving) -> Result<Self> {
        let [segment] = model.segments()[..] else { return Err(error!("a SQLTransformer needs a query plan")) };
        let told = segment.told_by(schema, batches)?;
        let schema = told.as_ref().unwrap_or(schema);
        let mut builder = ProgramBuilder::default();
        let applied = segment.add_to(&mut builder, schema, Rows::ALL)?;
        let names = applied.scope.visible().map(|(column, _)| column.name.clone()).collect();
        let wanted = applied.scope.visible().positions(|(column, slot)| match giving {
            _ if column.name == ROW_NUMBER => true,
            Giving::All => true,
            Giving::New => !builder.is_input(*slot),
            Giving::Only(name) => applied.scope.find(name).is_ok_and(|(only, _)| only.name == column.name),
        });
        if let Giving::Only(name) = giving {
            applied.scope.find(name)?;
        }
        let plan = segment.plan(schema, Some(&wanted.collect_vec()))?;
        Ok(Self {
            model: model.clone(),
            plan,
            names,
            warnings: applied.warnings.clone(),
            suits_other_rows: told.is_none(),
        })
    }

    pub fn schema(&self) -> &SchemaRef {
        &self.plan.schema
    }

    fn served(&self, batches: Vec<RecordBatch>, state: &ScanState) -> Served {
        let (program, rows) = (&self.plan.program, self.plan.program.rows_of(0));
        let (dropped, unseen) = (state.dropped(program, rows), state.tolerated(program, 0));
        let mut warnings = self.warnings.clone();
        if !dropped.is_empty() || !unseen.is_empty() {
            warnings.extend(advice::on_transform(&self.model, &dropped, &unseen, state.rows(rows)));
        }
        Served { batches, warnings }
    }

    /// On this thread.
    pub fn apply(&self, batch: &RecordBatch) -> Result<Served> {
        let mut runner = Runner::new(self.plan.program.clone());
        let batches = self.plan.run(&mut runner, batch)?;
        Ok(self.served(batches, runner.state()))
    }

    /// Each partition by itself, as a fit scans it, so that a row's place is the same in both.
    pub async fn apply_to_all(&self, frame: &Frame, machine: &Embedded, watcher: &Watcher) -> Result<Served> {
        let workers = machine.workers.clone().unwrap_or_else(Handle::current);
        watcher.scan("transforming");
        watcher.tasks(0, frame.partitions().len());
        let start = |rows: &Vec<RecordBatch>| {
            let (plan, rows, watcher) = (self.plan.clone(), rows.clone(), watcher.clone());
            AbortOnDropHandle::new(workers.spawn(async move {
                let (mut runner, mut made) = (Runner::new(plan.program.clone()), Vec::new());
                for piece in rows.iter().flat_map(|batch| plan.program.pieces(batch)) {
                    made.extend(plan.run(&mut runner, &piece)?);
                    tokio::task::yield_now().await;
                }
                watcher.task_done();
                Ok((made, runner))
            }))
        };
        let finished = stream::iter(frame.partitions()).map(start).buffered(2 * machine.cores);
        let mut finished = finished.map(|ended| ended.unwrap_or_else(|cause| Err(error!("internal error: {cause}"))));
        let (mut batches, mut state) = (Vec::new(), ScanState::start(&self.plan.program));
        while let Some((made, mut runner)) = finished.try_next().await? {
            batches.extend(made);
            state.merge(std::mem::replace(runner.state(), ScanState::start(&self.plan.program)))?;
        }
        Ok(self.served(batches, &state))
    }
}
