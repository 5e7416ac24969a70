//! Runs a query once for several scans: one operator puts its rows on the job's shelves, and one reads them back.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::{Field, FieldRef, Schema, SchemaRef};
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::ExecutionPlan;
use fletch_udfs::{Error, Reason, Result, error};
use futures::{Stream, StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use crate::operator::{Operator, PerPartition, blob_batch, blob_schema, blobs, decode, encode};
use crate::shelf::{Key, Shelf, Shelving};

/// Where one partition's rows are. Each attempt at a task has a key of its own.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tag {
    key: Key,
    /// The id of an executor.
    pub holder: String,
}

fn not_kept() -> Error {
    error!("a query's rows are not on this machine's disk").because(Reason::NotKept)
}

/// Each partition gives an encoded [`Tag`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Keep;

impl Operator for Keep {
    const NAME: &'static str = "KeepExec";

    fn schema(&self) -> SchemaRef {
        blob_schema()
    }

    fn describe(&self) -> String {
        String::new()
    }

    fn run(
        &self,
        _: usize,
        mut input: SendableRecordBatchStream,
        context: Arc<TaskContext>,
    ) -> impl Stream<Item = Result<RecordBatch>> + Send + use<> {
        stream::once(async move {
            let shelf = Shelf::of(&context).filter(|shelf| !shelf.is_full()).ok_or_else(not_kept)?;
            let tag = Tag { key: uuid::Uuid::new_v4().as_u128(), holder: shelf.holder.clone() };
            let mut shelving = Shelving::start(shelf, (0..).take(input.schema().fields().len()).collect());
            while let Some(batch) = input.try_next().await? {
                shelving = shelving.with(batch.columns(), batch.num_rows()).ok_or_else(not_kept)?;
            }
            shelving.finish(tag.key);
            Ok(blob_batch(vec![encode(&tag)?]))
        })
    }
}

/// Its child is a table of tags, which Ballista narrows to each task's partitions.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Recall {
    #[serde(with = "crate::operator::schema")]
    schema: SchemaRef,
    positions: Vec<usize>,
}

impl Recall {
    /// The columns at `positions` of the rows that were kept with this `schema`.
    pub fn plan(tags: &[Tag], schema: &Schema, positions: Vec<usize>) -> Result<Arc<dyn ExecutionPlan>> {
        let partitions = tags.iter().map(|tag| Ok(vec![blob_batch(vec![encode(tag)?])]));
        let tags = MemorySourceConfig::try_new_exec(&partitions.collect::<Result<Vec<_>>>()?, blob_schema(), None)?;
        Ok(PerPartition::plan(Self { schema: Arc::new(schema.project(&positions)?), positions }, tags))
    }

    fn batches(
        &self,
        tag: &[u8],
        shelf: Option<Arc<Shelf>>,
    ) -> Result<impl Iterator<Item = Result<RecordBatch>> + use<>> {
        let (shelf, schema) = (shelf.ok_or_else(not_kept)?, self.schema.clone());
        let kept = shelf.table(decode::<Tag>(tag)?.key).ok_or_else(not_kept)?;
        Ok(kept.read(shelf, self.positions.clone()).map(move |batch| {
            let (arrays, rows) = batch?;
            // A query's batches can differ from its schema in what may be null.
            let field = |(field, array): (&FieldRef, &ArrayRef)| {
                Field::clone(field).with_data_type(array.data_type().clone()).with_nullable(true)
            };
            let schema = Schema::new(schema.fields().iter().zip(&arrays).map(field).collect::<Vec<_>>());
            let rows = RecordBatchOptions::new().with_row_count(Some(rows));
            Ok(RecordBatch::try_new_with_options(Arc::new(schema), arrays, &rows)?)
        }))
    }
}

impl Operator for Recall {
    const NAME: &'static str = "RecallExec";
    const SPREADS_INPUT: bool = false;

    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn describe(&self) -> String {
        format!("columns={:?}", self.positions)
    }

    fn run(
        &self,
        _: usize,
        input: SendableRecordBatchStream,
        context: Arc<TaskContext>,
    ) -> impl Stream<Item = Result<RecordBatch>> + Send + use<> {
        let (recall, shelf) = (self.clone(), Shelf::of(&context));
        let each = move |tags: RecordBatch| {
            let batches = blobs(&tags).map(|tag| recall.batches(tag, shelf.clone()).map(stream::iter));
            stream::iter(batches.collect::<Vec<_>>()).try_flatten()
        };
        input.err_into::<Error>().map_ok(each).try_flatten().then(|batch| async {
            tokio::task::yield_now().await;
            batch
        })
    }
}
