//! Limits that would not reach an executor as they are. Most operators' limits are sent in 32 bits, and a task's share of
//! a table in memory is made without any.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Result, plan_err};
use datafusion::datasource::source::DataSourceExec;
use datafusion::physical_plan::limit::{GlobalLimitExec, LocalLimitExec};
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use fletch_udfs::words::thousands;

type Plan = Arc<dyn ExecutionPlan>;

const MOST_SENT: usize = u32::MAX as usize;

pub fn with_sendable_limits(plan: Plan) -> Result<Plan> {
    plan.transform_up(sendable).data()
}

fn sendable(node: Plan) -> Result<Transformed<Plan>> {
    if let Some(limit) = node.downcast_ref::<GlobalLimitExec>() {
        if limit.skip() > MOST_SENT {
            return plan_err!("on a cluster OFFSET is at most {}. Filter by a key instead.", thousands(MOST_SENT));
        }
        return Ok(Transformed::no(node));
    } else if node.is::<SortPreservingMergeExec>() {
        return Ok(Transformed::no(node));
    }
    let Some(rows) = node.fetch().filter(|rows| *rows > MOST_SENT || node.is::<DataSourceExec>()) else {
        return Ok(Transformed::no(node));
    };
    let whole = if node.is::<LocalLimitExec>() { Some(node.children()[0].clone()) } else { node.with_fetch(None) };
    let Some(whole) = whole else { return Ok(Transformed::no(node)) };
    Ok(Transformed::yes(match whole.output_partitioning().partition_count() {
        1 => Arc::new(GlobalLimitExec::new(whole, 0, Some(rows))),
        _ if rows <= MOST_SENT => Arc::new(LocalLimitExec::new(whole, rows)),
        // A limit on each of several partitions only saves work: one on them all follows.
        _ => whole,
    }))
}
