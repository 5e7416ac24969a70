//! Where a plan runs: the only thing that differs between embedded mode and a cluster.

mod cluster;
mod constants;
mod embedded;
mod limits;
mod staging;
mod stock;

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::execution::SessionStateBuilder;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::prelude::SessionContext;
use fletch_executor::merging::Mergeable;
use fletch_udfs::Result;
use futures::stream::BoxStream;

pub use cluster::{Cluster, ExecutorInfo};
pub use constants::with_constants_first;
pub use embedded::Embedded;
pub use stock::{Homes, Kept, Stock};

use crate::progress::Watcher;

pub type Batches = BoxStream<'static, Result<RecordBatch>>;

/// What a plan's partitions give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Yields {
    /// A few states or receipts each, which must come back in order of partition.
    States,
    /// One each, which may come back merged with those of its neighbours.
    Mergeable(Mergeable),
    /// Any number of rows.
    Rows,
}

#[async_trait]
pub trait Backend: Send + Sync {
    /// A session that makes plans which can run here.
    fn session(&self) -> SessionStateBuilder;

    /// How many tasks can run at once, now.
    fn cores(&self) -> usize;

    /// Whether the whole plan has run before its first row comes back.
    fn finishes_first(&self) -> bool;

    /// For a plan that must run in this process.
    fn local(&self) -> &Embedded;

    /// Dropping the future or the stream cancels the work.
    async fn run(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        yields: Yields,
        kept: &Kept,
        context: &SessionContext,
        watcher: &Watcher,
    ) -> Result<Batches>;
}

/// Whether the plan's partitions depend on one another, and so must all run at once.
pub fn has_exchange(plan: &Arc<dyn ExecutionPlan>) -> bool {
    let children = plan.children();
    plan.is::<RepartitionExec>() || children.len() > 1 || children.into_iter().any(has_exchange)
}
