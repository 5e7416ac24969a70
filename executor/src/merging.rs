//! Merges the states of many partitions in groups, so that few reach the scheduler.
//!
//! The groups follow from the number of partitions alone, so the sums have the same bits embedded and on any cluster.

use std::ops::Range;
use std::sync::Arc;

use ballista_core::serde::protobuf::PartitionLocation;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::execution::memory_pool::MemoryConsumer;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::ExecutionPlan;
use fletch_udfs::program::ScanState;
use fletch_udfs::{Result, error};
use futures::stream::BoxStream;
use futures::{Stream, StreamExt, TryStreamExt, stream};
use prost::Message;
use serde::{Deserialize, Serialize};

use crate::network::{Links, fetch_result};
use crate::operator::{Operator, PerPartition, blob_batch, blob_schema, blobs};
use crate::write::Receipts;

const GROUPS: usize = 16;
/// Up to this many partitions, a round of tasks would cost more than it saves.
const MOST_UNGROUPED: usize = 2 * GROUPS;
const FETCHES_AT_ONCE: usize = 4;

type Blobs<'a> = BoxStream<'a, Result<RecordBatch>>;

/// What the one blob is that each partition of a plan gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Mergeable {
    State,
    Receipt,
}

/// None for so few partitions that they are merged in one go.
fn groups(partitions: usize) -> Option<Vec<Range<usize>>> {
    let bound = |group: usize| group * partitions / GROUPS;
    (partitions > MOST_UNGROUPED).then(|| (0..GROUPS).map(|group| bound(group)..bound(group + 1)).collect())
}

/// Each is merged as it comes and then dropped, so memory does not grow with their number.
async fn fold<T: Send + 'static>(
    mut batches: impl Stream<Item = Result<RecordBatch>> + Unpin,
    mut all: T,
    (size, add): (fn(&T) -> usize, impl Fn(&mut T, &[u8]) -> Result<()> + Copy + Send + 'static),
    context: &TaskContext,
) -> Result<T> {
    let held = MemoryConsumer::new("merging a fit").register(context.memory_pool());
    while let Some(batch) = batches.try_next().await? {
        // It is there twice while it is decoded.
        held.try_resize(size(&all) + 2 * batch.get_array_memory_size())?;
        let merge = move || blobs(&batch).try_for_each(|blob| add(&mut all, blob)).map(|()| all);
        all = crate::stopping::blocking(merge).await.map_err(|cause| error!("internal error: {cause}"))??;
    }
    Ok(all)
}

pub async fn merge_states(batches: Blobs<'_>, start: ScanState, context: &TaskContext) -> Result<ScanState> {
    fold(batches, start, (ScanState::size, |all, blob| all.merge(ScanState::decode(blob)?)), context).await
}

impl Mergeable {
    async fn merge(self, group: Blobs<'_>, context: &TaskContext) -> Result<RecordBatch> {
        Ok(blob_batch(vec![match self {
            Self::State => merge_states(group, ScanState::default(), context).await?.encode()?,
            Self::Receipt => {
                fold(group, Receipts::default(), (|all| all.state.size(), Receipts::add), context).await?.encode()?
            }
        }]))
    }

    /// Does in this process what [`Merge`] does on executors. Each partition gives one of the `batches`.
    pub fn merge_here(self, batches: Blobs<'static>, partitions: usize, context: Arc<TaskContext>) -> Blobs<'static> {
        let Some(groups) = groups(partitions) else { return batches };
        let next = move |(mut batches, mut groups): (Blobs<'static>, std::vec::IntoIter<Range<usize>>)| {
            let context = context.clone();
            async move {
                let merged = match groups.next() {
                    Some(group) => Some(self.merge(batches.by_ref().take(group.len()).boxed(), &context).await?),
                    None => batches.try_next().await?,
                };
                Ok(merged.map(|merged| (merged, (batches, groups))))
            }
        };
        stream::try_unfold((batches.fuse().boxed(), groups.into_iter()), next).boxed()
    }
}

/// Each partition fetches and merges one group of another plan's results. Its child is a table of their places.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Merge(Mergeable);

impl Merge {
    pub fn plan(what: Mergeable, results: &[PartitionLocation]) -> Result<Option<Arc<dyn ExecutionPlan>>> {
        let Some(groups) = groups(results.len()) else { return Ok(None) };
        let places =
            |group: Range<usize>| vec![blob_batch(results[group].iter().map(Message::encode_to_vec).collect())];
        let places =
            MemorySourceConfig::try_new_exec(&groups.into_iter().map(places).collect::<Vec<_>>(), blob_schema(), None)?;
        Ok(Some(PerPartition::plan(Self(what), places)))
    }
}

impl Operator for Merge {
    const NAME: &'static str = "MergeExec";
    const SPREADS_INPUT: bool = false;

    fn schema(&self) -> SchemaRef {
        blob_schema()
    }

    fn describe(&self) -> String {
        format!("{:?}", self.0)
    }

    fn run(
        &self,
        _: usize,
        input: SendableRecordBatchStream,
        context: Arc<TaskContext>,
    ) -> impl Stream<Item = Result<RecordBatch>> + Send + use<> {
        let what = self.0;
        stream::once(async move {
            let links = context.session_config().get_extension::<Links>();
            let links = links.ok_or_else(|| error!("internal error: only an executor fetches results"))?;
            let places: Vec<RecordBatch> = input.try_collect().await?;
            let places: Result<Vec<_>, _> = places.iter().flat_map(blobs).map(PartitionLocation::decode).collect();
            let places = places.map_err(|cause| error!("cannot decode a plan: {cause}"))?;
            let open = move |place| fetch_result(Links::clone(&links), place);
            let results = stream::iter(places).map(open).buffered(FETCHES_AT_ONCE).try_flatten();
            what.merge(results.boxed(), &context).await
        })
    }
}
