//! The plan of a fit scan: a partial aggregate, whose states the scheduler merges.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use datafusion::arrow::array::{AsArray, RecordBatch, UInt32Array};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef, UInt32Type};
use datafusion::execution::memory_pool::MemoryConsumer;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::AggregateUDF;
use datafusion::physical_expr::aggregate::AggregateExprBuilder;
use datafusion::physical_expr::expressions::{Column, col};
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode, PhysicalGroupBy};
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::{ExecutionPlan, Partitioning};
use fletch_udfs::Result;
use fletch_udfs::program::{Program, ScanState, Summarize};
use futures::{Stream, StreamExt, TryFutureExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use crate::operator::{Operator, PerPartition, blob_batch, blob_schema, blobs};

/// The shard of all but the vocabularies.
const RIDERS: u32 = u32::MAX;

/// Each row of the result is an encoded [`ScanState`]. Merged in order, they are the state of the whole input.
pub fn summarize(
    program: &Arc<Program>,
    input: Arc<dyn ExecutionPlan>,
    cores: usize,
) -> Result<Arc<dyn ExecutionPlan>> {
    let schema = input.schema();
    let positions: HashMap<&str, usize> = schema.fields().iter().map(|field| field.name().as_str()).zip(0..).collect();
    let column =
        |name| positions.get(name).map_or_else(|| col(name, &schema), |at| Ok(Arc::new(Column::new(name, *at))));
    let columns = program.input_names().map(column).collect::<Result<_, _>>()?;
    let function = Arc::new(AggregateUDF::from(Summarize::new(program.clone())));
    let aggregate =
        AggregateExprBuilder::new(function, columns).schema(schema.clone()).alias(format!("{program:?}")).build()?;
    let partial = AggregateExec::try_new(
        AggregateMode::Partial,
        PhysicalGroupBy::default(),
        vec![Arc::new(aggregate)],
        vec![None],
        input,
        schema,
    )?;
    if !program.has_vocabulary() {
        return Ok(Arc::new(partial));
    }
    let shards = ShardExec::plan(Shard::Split(cores), Arc::new(partial));
    let by_shard = Partitioning::Hash(vec![col("shard", &shards.schema())?], cores);
    Ok(ShardExec::plan(Shard::Cut, Arc::new(RepartitionExec::try_new(shards, by_shard)?)))
}

/// Vocabularies can be too large for the scheduler, so executors merge them by shard and cut them first.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Shard {
    /// Splits each state by term, for about this many partitions.
    Split(usize),
    Cut,
}

pub type ShardExec = PerPartition<Shard>;

fn sharded_schema() -> SchemaRef {
    Arc::new(Schema::new(vec![blob_schema().field(0).clone(), Field::new("shard", DataType::UInt32, false)]))
}

fn split(state: &[u8], partitions: usize) -> Result<RecordBatch> {
    // Hashing as many shards as there are partitions would leave a third of those empty.
    let mut rest = ScanState::decode(state)?;
    let mut states = rest.split_off_vocabularies(4 * partitions);
    let shards: UInt32Array = (0..states.len() as u32).chain([RIDERS]).collect();
    let encoded = states.iter_mut().chain([&mut rest]).map(ScanState::encode).collect::<Result<_>>()?;
    Ok(RecordBatch::try_new(sharded_schema(), vec![blob_batch(encoded).column(0).clone(), Arc::new(shards)])?)
}

async fn cut(mut input: SendableRecordBatchStream, context: Arc<TaskContext>) -> Result<Vec<Vec<u8>>> {
    let reservation = MemoryConsumer::new("a vocabulary").register(context.memory_pool());
    let (mut shards, mut riders) = (BTreeMap::<u32, ScanState>::new(), Vec::<Vec<u8>>::new());
    while let Some(batch) = input.try_next().await? {
        for (state, shard) in blobs(&batch).zip(batch.column(1).as_primitive::<UInt32Type>().values()) {
            match *shard {
                RIDERS => riders.push(state.to_vec()),
                shard => shards.entry(shard).or_default().merge(ScanState::decode(state)?)?,
            }
        }
        reservation.try_resize(shards.values().map(ScanState::size).chain(riders.iter().map(Vec::len)).sum())?;
    }
    // They arrive in any order, and sums of floats depend on it.
    riders.sort_unstable();
    for mut shard in shards.into_values() {
        shard.cut_vocabularies();
        riders.push(shard.encode()?);
    }
    Ok(riders)
}

impl Operator for Shard {
    const NAME: &'static str = "ShardExec";
    const SPREADS_INPUT: bool = false;

    fn schema(&self) -> SchemaRef {
        if matches!(self, Self::Split(_)) { sharded_schema() } else { blob_schema() }
    }

    fn describe(&self) -> String {
        format!("{self:?}")
    }

    fn run(
        &self,
        _: usize,
        input: SendableRecordBatchStream,
        context: Arc<TaskContext>,
    ) -> impl Stream<Item = Result<RecordBatch>> + Send + use<> {
        match *self {
            Self::Split(partitions) => {
                let each = move |batch: RecordBatch| {
                    stream::iter(blobs(&batch).map(|state| split(state, partitions)).collect::<Vec<_>>())
                };
                input.err_into::<fletch_udfs::Error>().map_ok(each).try_flatten().boxed()
            }
            Self::Cut => cut(input, context)
                .map_ok(|states| stream::iter(states).map(|state| Ok(blob_batch(vec![state]))))
                .try_flatten_stream()
                .boxed(),
        }
    }
}
