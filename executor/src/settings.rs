//! Settings on which every process of a cluster must agree.

use std::time::Duration;

use ballista_core::extension::SessionConfigExt;
use datafusion::prelude::SessionConfig;

/// Every gRPC limit in Ballista is set to this. With one left lower, an oversized plan looks like a lost executor.
pub const MAX_MESSAGE_BYTES: u32 = i32::MAX as u32;
pub const HEARTBEAT: Duration = Duration::from_secs(2);
/// An executor that has been silent for this long is given up, and its tasks go to others.
pub const EXECUTOR_TIMEOUT: Duration = Duration::from_secs(12);
/// The scheduler signs its tasks with this name. Each executor replaces it with the address that it
/// joined, so the scheduler need not know what others call it.
pub const SCHEDULER_ALIAS: &str = "scheduler.invalid";
/// On the cluster address; answers with the scheduler's release.
pub const RELEASE_ROUTE: &str = "/release";

/// Settings that keep a plan's partitions, and so its result's bits, the same from run to run.
pub fn repeatable(mut config: SessionConfig) -> SessionConfig {
    let options = config.options_mut();
    options.optimizer.enable_round_robin_repartition = false;
    options.optimizer.enable_dynamic_filter_pushdown = false;
    options.optimizer.enable_join_dynamic_filter_pushdown = false;
    options.optimizer.enable_topk_dynamic_filter_pushdown = false;
    options.optimizer.enable_aggregate_dynamic_filter_pushdown = false;
    config
}

pub fn cluster_config() -> SessionConfig {
    let mut config = repeatable(SessionConfig::new_with_ballista())
        .with_ballista_grpc_client_max_message_size(MAX_MESSAGE_BYTES as usize);
    // The same joins as embedded: a sort-merge join would copy a model value into every row.
    config.options_mut().optimizer.prefer_hash_join = true;
    config
}
