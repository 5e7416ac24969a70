//! Runs plans in this process, on all its cores.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::execution::{SendableRecordBatchStream, SessionStateBuilder, TaskContext};
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties, execute_stream};
use datafusion::prelude::{SessionConfig, SessionContext};
use fletch_executor::memory::Memory;
use fletch_executor::settings::repeatable;
use fletch_executor::shelf::Disk;
use fletch_executor::stopping::stoppable;
use fletch_udfs::{Result, error};
use futures::{Stream, StreamExt, TryStreamExt, stream};
use tokio::runtime::Handle;
use tokio::sync::{Semaphore, mpsc};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::{Backend, Batches, Kept, Yields, has_exchange};
use crate::progress::Watcher;

/// Batches that a partition may get ahead of whoever reads them.
const BUFFERED_BATCHES: usize = 4;

#[derive(Clone, Debug)]
pub struct Embedded {
    pub cores: usize,
    pub memory: Memory,
    pub disk: Disk,
    /// Where plans run, if not on the caller's runtime, which then stays free to hear of a cancellation.
    pub workers: Option<Handle>,
}

impl Default for Embedded {
    fn default() -> Self {
        Self::with_cores(std::thread::available_parallelism().map_or(1, usize::from))
    }
}

impl Embedded {
    pub fn with_cores(cores: usize) -> Self {
        Self { cores, memory: Memory::default(), disk: Disk::default(), workers: None }
    }
}

#[async_trait]
impl Backend for Embedded {
    fn session(&self) -> SessionStateBuilder {
        let session = SessionStateBuilder::new().with_config(repeatable(SessionConfig::new()));
        // Only a folder that is named could make it fail.
        self.memory.runtime(None).into_iter().fold(session, SessionStateBuilder::with_runtime_env)
    }

    fn local(&self) -> &Embedded {
        self
    }

    fn cores(&self) -> usize {
        self.cores
    }

    fn finishes_first(&self) -> bool {
        false
    }

    async fn run(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        yields: Yields,
        kept: &Kept,
        context: &SessionContext,
        watcher: &Watcher,
    ) -> Result<Batches> {
        let stop = CancellationToken::new();
        let (plan, until_dropped) = (stoppable(plan, stop.clone(), &self.memory)?, stop.drop_guard());
        let (partitions, task_context) = (plan.output_partitioning().partition_count(), TaskContext::from(context));
        let shelf = kept.stock.iter().map(|stock| stock.shelf.clone());
        let config = shelf.fold(task_context.session_config().clone(), SessionConfig::with_extension);
        let task_context = Arc::new(task_context.with_session_config(config));
        let workers = self.workers.clone().unwrap_or_else(Handle::current);
        let at_once = match (has_exchange(&plan), yields) {
            (true, Yields::Rows) => {
                let rows = start(&workers, move || execute_stream(plan, task_context), || {});
                let keep = move |_: &_| {
                    let _alive = &until_dropped;
                };
                return Ok(rows.inspect(keep).boxed());
            }
            (true, _) => partitions,
            (false, _) => self.cores,
        };
        watcher.tasks(0, partitions);
        // Partitions start in order, as cores come free, and are read in order. Only a few finished ones can be waiting.
        let (started, mut in_order) = mpsc::channel(at_once.max(1));
        let (cores, watcher) = (Arc::new(Semaphore::new(at_once.max(1))), watcher.clone());
        let starter = AbortOnDropHandle::new(tokio::spawn(async move {
            for partition in 0..partitions {
                let (Ok(place), Ok(core)) = (started.reserve().await, cores.clone().acquire_owned().await) else {
                    return;
                };
                let (watcher, plan, context) = (watcher.clone(), plan.clone(), task_context.clone());
                place.send(start(
                    &workers,
                    move || plan.execute(partition, context),
                    move || {
                        drop(core);
                        watcher.task_done();
                    },
                ));
            }
        }));
        let each = stream::poll_fn(move |waker| {
            let _alive = (&starter, &until_dropped);
            in_order.poll_recv(waker)
        });
        let batches = each.flatten().boxed();
        let Yields::Mergeable(what) = yields else { return Ok(batches) };
        Ok(what.merge_here(batches, partitions, context.task_ctx()))
    }
}

fn start<
    O: FnOnce() -> datafusion::common::Result<SendableRecordBatchStream> + Send + 'static,
    D: FnOnce() + Send + 'static,
>(
    workers: &Handle,
    open: O,
    done: D,
) -> impl Stream<Item = Result<RecordBatch>> + use<O, D> {
    let (sender, mut receiver) = mpsc::channel(BUFFERED_BATCHES);
    let task = AbortOnDropHandle::new(workers.spawn(async move {
        let mut batches = open()?;
        while let Some(batch) = batches.try_next().await? {
            if sender.send(Ok(batch)).await.is_err() {
                break;
            }
        }
        drop(batches);
        done();
        Ok(())
    }));
    let ending =
        async move { task.await.unwrap_or_else(|cause| Err(error!("internal error: {cause}"))).err().map(Err) };
    stream::poll_fn(move |waker| receiver.poll_recv(waker)).chain(stream::once(ending).filter_map(std::future::ready))
}
