//! Runs plans in this process, on all its cores.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::common::runtime::SpawnedTask;
use datafusion::execution::{SessionStateBuilder, TaskContext};
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties, execute_stream};
use datafusion::prelude::{SessionConfig, SessionContext};
use fletch_executor::settings::repeatable;
use fletch_udfs::{Result, error};
use futures::{Stream, StreamExt, TryStreamExt, stream};
use tokio::sync::{Semaphore, mpsc};

use super::{Backend, Batches, Yields, has_exchange};
use crate::progress::Watcher;

/// Batches that a partition may get ahead of whoever reads them.
const BUFFERED_BATCHES: usize = 4;

#[derive(Clone, Copy, Debug)]
pub struct Embedded {
    pub cores: usize,
}

impl Default for Embedded {
    fn default() -> Self {
        Self { cores: std::thread::available_parallelism().map_or(1, usize::from) }
    }
}

#[async_trait]
impl Backend for Embedded {
    fn session(&self) -> SessionStateBuilder {
        SessionStateBuilder::new().with_config(repeatable(SessionConfig::new()))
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
        context: &SessionContext,
        watcher: &Watcher,
    ) -> Result<Batches> {
        let (partitions, task_context) = (plan.output_partitioning().partition_count(), context.task_ctx());
        let at_once = match (has_exchange(&plan), yields) {
            (true, Yields::Rows) => return Ok(execute_stream(plan, task_context)?.err_into().boxed()),
            (true, Yields::States) => partitions,
            (false, _) => self.cores,
        };
        watcher.tasks(0, partitions);
        // Partitions start in order, as cores come free, and are read in order. Only a few finished ones can be waiting.
        let (started, mut in_order) = mpsc::channel(at_once.max(1));
        let (cores, watcher) = (Arc::new(Semaphore::new(at_once.max(1))), watcher.clone());
        let starter = SpawnedTask::spawn(async move {
            for partition in 0..partitions {
                let (Ok(place), Ok(core)) = (started.reserve().await, cores.clone().acquire_owned().await) else {
                    return;
                };
                let watcher = watcher.clone();
                place.send(start(plan.clone(), partition, task_context.clone(), move || {
                    drop(core);
                    watcher.task_done();
                }));
            }
        });
        let partitions = stream::poll_fn(move |waker| {
            let _alive = &starter;
            in_order.poll_recv(waker)
        });
        Ok(partitions.flatten().boxed())
    }
}

fn start(
    plan: Arc<dyn ExecutionPlan>,
    partition: usize,
    context: Arc<TaskContext>,
    done: impl FnOnce() + Send + 'static,
) -> impl Stream<Item = Result<RecordBatch>> {
    let (sender, mut receiver) = mpsc::channel(BUFFERED_BATCHES);
    let task = SpawnedTask::spawn(async move {
        let mut batches = plan.execute(partition, context)?;
        while let Some(batch) = batches.try_next().await? {
            if sender.send(Ok(batch)).await.is_err() {
                break;
            }
        }
        drop(batches);
        done();
        Ok(())
    });
    let ending =
        async move { task.join().await.unwrap_or_else(|cause| Err(error!("internal error: {cause}"))).err().map(Err) };
    stream::poll_fn(move |waker| receiver.poll_recv(waker)).chain(stream::once(ending).filter_map(std::future::ready))
}
