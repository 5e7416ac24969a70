//! The operator that reads files.
//!
//! Its child is a memory table with a row for each split. Ballista narrows that table to each task's
//! partitions, which it would not do for a leaf of our own, so a task is sent only its own files.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::Statistics;
use datafusion::common::stats::Precision;
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::ExecutionPlan;
use fletch_udfs::program::{Program, Use};
use fletch_udfs::{Result, error};
use futures::{Stream, StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use super::split::{Batches, Split};
use crate::operator::{Operator, PerPartition, blob_batch, blob_schema, decode, encode};
use crate::read::formats::{SEARCH_BYTES, Want, dictionary_type};
use crate::shelf::Shelf;
use crate::storage::Cache;

/// A scan's place among those of its job over the same files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Turn {
    Only,
    NotLast,
    Last,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Read {
    #[serde(with = "crate::operator::schema")]
    schema: SchemaRef,
    /// None when surveying, which gives the encoded surveys of each split.
    wants: Option<Arc<[Want]>>,
    nulls: Arc<[String]>,
    decodes_selectively: bool,
    estimated_rows: u64,
    turn: Turn,
    /// It parses text or fetches objects.
    is_costly: bool,
}

pub type ReadExec = PerPartition<Read>;

impl ReadExec {
    /// With no schema, it surveys the splits instead of reading them.
    pub(super) fn over(
        partitions: Vec<Vec<Split>>,
        schema: Option<SchemaRef>,
        nulls: &[String],
        estimated_rows: u64,
        turn: Turn,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        // Text that is kept has dictionaries.
        let is_selective = |split: &Split| {
            split.format.abilities.decodes_selectively || (split.format.abilities.has_text_cells && turn != Turn::Only)
        };
        let decodes_selectively = partitions.iter().flatten().all(is_selective);
        let is_costly = partitions
            .iter()
            .flatten()
            .any(|split| split.format.abilities.has_text_cells || !split.container.location.is_local());
        let rows_of =
            |splits: &Vec<Split>| Ok(vec![blob_batch(splits.iter().map(encode).collect::<Result<Vec<_>>>()?)]);
        let mut partitions = partitions.iter().map(rows_of).collect::<Result<Vec<_>>>()?;
        if partitions.is_empty() {
            partitions.push(vec![blob_batch(Vec::new())]);
        }
        let wants = schema.as_ref().map(|schema| vec![Want::Values; schema.fields().len()].into());
        let read = Read {
            schema: schema.unwrap_or_else(blob_schema),
            wants,
            nulls: nulls.into(),
            decodes_selectively,
            estimated_rows,
            turn,
            is_costly,
        };
        Ok(Self::plan(read, MemorySourceConfig::try_new_exec(&partitions, blob_schema(), None)?))
    }

    /// Whether reading its files again would take much longer than reading a local copy of their columns.
    pub fn is_costly(&self) -> bool {
        self.operator.is_costly
    }

    /// If `plan` reads files directly and their formats gain by it, has it decode no more than `program` looks at.
    pub fn suit(plan: Arc<dyn ExecutionPlan>, program: &Program) -> Arc<dyn ExecutionPlan> {
        let Some(exec) = plan.downcast_ref::<Self>().filter(|exec| exec.operator.decodes_selectively) else {
            return plan;
        };
        let uses = program.uses_of_inputs();
        let choose = |field: &Arc<Field>| match (field.data_type(), uses.get(field.name().as_str())) {
            (_, Some(Use::CountsMissing)) => (Want::Presence, Field::new(field.name(), DataType::Boolean, true)),
            (DataType::Utf8 | DataType::Utf8View, Some(Use::Reads)) => {
                (Want::Dictionary, Field::new(field.name(), dictionary_type(), true))
            }
            _ => (Want::Values, (**field).clone()),
        };
        let (wants, fields): (Vec<Want>, Vec<Field>) = exec.operator.schema.fields().iter().map(choose).unzip();
        let read = Read { schema: Arc::new(Schema::new(fields)), wants: Some(wants.into()), ..exec.operator.clone() };
        Self::plan(read, exec.input.clone())
    }
}

impl Read {
    fn open(&self, split: Split) -> Result<Batches> {
        match &self.wants {
            Some(wants) => split.read(self.schema.clone(), wants.clone(), self.nulls.clone()),
            None => Ok(Box::new(std::iter::once(
                encode(&(split.file, split.surveys(&self.nulls)?)).map(|surveys| blob_batch(vec![surveys])),
            ))),
        }
    }

    /// Text is kept as columns. Of its bytes only the few around each cut are, which two parts look at.
    fn cache(&self, split: &Split, shelf: Arc<Shelf>) -> Cache {
        let longest = match self.turn {
            Turn::NotLast if split.format.abilities.has_text_cells && self.wants.is_some() => SEARCH_BYTES,
            Turn::NotLast => u64::MAX,
            Turn::Only | Turn::Last => 0,
        };
        Cache { shelf, longest }
    }

    /// Local files are read where they are used, while the batch is in that core's cache. Objects need a thread that may wait.
    fn batches(&self, mut split: Split, shelf: Option<Arc<Shelf>>) -> impl Stream<Item = Result<RecordBatch>> + use<> {
        split.container.cache = shelf.map(|shelf| self.cache(&split, shelf));
        let (read, container) = (self.clone(), split.container.clone());
        let (is_inline, mut split, mut batches) = (
            container.location.is_local() && self.wants.is_some() && split.deletions.is_none(),
            Some(split),
            None::<Batches>,
        );
        let mut advance = move || -> Result<Option<RecordBatch>> {
            if let Some(split) = split.take() {
                batches = Some(read.open(split)?);
            }
            batches.as_mut().and_then(Iterator::next).transpose()
        };
        // The decoders can panic on a damaged file.
        let advance = move || {
            std::panic::catch_unwind(AssertUnwindSafe(&mut advance))
                .unwrap_or_else(|_| Err(container.damaged(&"it cannot be decoded")))
        };
        stream::try_unfold(advance, move |mut advance| async move {
            let (batch, advance) = if is_inline {
                tokio::task::yield_now().await;
                (advance(), advance)
            } else {
                crate::stopping::blocking(move || (advance(), advance))
                    .await
                    .map_err(|cause| error!("reading stopped: {cause}"))?
            };
            Ok(batch?.map(|batch| (batch, advance)))
        })
    }
}

impl Operator for Read {
    const NAME: &'static str = "ReadExec";
    const SPREADS_INPUT: bool = false;

    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn describe(&self) -> String {
        format!(
            "columns=[{}]",
            self.schema.fields().iter().map(|field| field.name().as_str()).collect::<Vec<_>>().join(", ")
        )
    }

    fn statistics(&self) -> Statistics {
        let rows = self.estimated_rows as usize;
        let bytes = rows.saturating_mul(16 * self.schema.fields().len());
        Statistics::new_unknown(&self.schema)
            .with_num_rows(Precision::Inexact(rows))
            .with_total_byte_size(Precision::Inexact(bytes))
    }

    fn run(
        &self,
        _: usize,
        input: SendableRecordBatchStream,
        context: Arc<TaskContext>,
    ) -> impl Stream<Item = Result<RecordBatch>> + Send + use<> {
        let (read, shelf) = (self.clone(), Shelf::of(&context));
        let splits = input.err_into::<fletch_udfs::Error>().map_ok(|batch: RecordBatch| {
            stream::iter(batch.column(0).as_binary::<i64>().iter().flatten().map(decode::<Split>).collect::<Vec<_>>())
        });
        splits.try_flatten().map_ok(move |split| read.batches(split, shelf.clone()).boxed()).try_flatten()
    }
}
