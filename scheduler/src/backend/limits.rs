//! Limits that would not reach an executor as they are. Most operators' limits are sent in 32 bits, and a task's share of
//! a table in memory is made without any.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Result, plan_err};
use datafusion::datasource::source::DataSourceExec;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::limit::{GlobalLimitExec, LocalLimitExec};
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use fletch_udfs::words::thousands;

use super::staging::gathered;

type Plan = Arc<dyn ExecutionPlan>;

const MOST_SENT: usize = u32::MAX as usize;
/// Ballista multiplies a limit by the width of a row, and that must not overflow.
const MOST_FETCHED: usize = 1 << 42;

pub fn with_sendable_limits(plan: Plan) -> Result<Plan> {
    let below_joins = |node: Plan| match node.children().len() {
        0 | 1 => Ok(Transformed::no(node)),
        _ => node.map_children(|side| side.transform_up(held_apart)),
    };
    plan.transform_up(below_joins)?.data.transform_up(sendable).data()
}

/// Ballista places a join's exchanges anew, and one that it removes takes its limit along.
fn held_apart(node: Plan) -> Result<Transformed<Plan>> {
    let order = node.downcast_ref::<SortPreservingMergeExec>().map(|merge| merge.expr().clone());
    if node.fetch().is_none() || (order.is_none() && !node.is::<CoalescePartitionsExec>()) {
        return Ok(Transformed::no(node));
    }
    let mut rows = gathered(node.children()[0].clone());
    if let Some(order) = order {
        rows = Arc::new(SortExec::new(order, rows));
    }
    Ok(Transformed::yes(Arc::new(GlobalLimitExec::new(rows, 0, node.fetch()))))
}

fn sendable(node: Plan) -> Result<Transformed<Plan>> {
    if let Some(limit) = node.downcast_ref::<GlobalLimitExec>() {
        if limit.skip() > MOST_SENT {
            return plan_err!("on a cluster OFFSET is at most {}. Filter by a key instead.", thousands(MOST_SENT));
        }
        if limit.fetch() <= Some(MOST_FETCHED) {
            return Ok(Transformed::no(node));
        }
        return Ok(Transformed::yes(Arc::new(GlobalLimitExec::new(
            limit.input().clone(),
            limit.skip(),
            Some(MOST_FETCHED),
        ))));
    } else if node.is::<SortPreservingMergeExec>() {
        let capped = node.fetch().filter(|rows| *rows > MOST_FETCHED).and_then(|_| node.with_fetch(Some(MOST_FETCHED)));
        return Ok(capped.map_or(Transformed::no(node), Transformed::yes));
    }
    let Some(rows) = node.fetch().filter(|rows| *rows > MOST_SENT || node.is::<DataSourceExec>()) else {
        return Ok(Transformed::no(node));
    };
    let whole = if node.is::<LocalLimitExec>() { Some(node.children()[0].clone()) } else { node.with_fetch(None) };
    let Some(whole) = whole else { return Ok(Transformed::no(node)) };
    Ok(Transformed::yes(match whole.output_partitioning().partition_count() {
        1 => Arc::new(GlobalLimitExec::new(whole, 0, Some(rows.min(MOST_FETCHED)))),
        _ if rows <= MOST_SENT => Arc::new(LocalLimitExec::new(whole, rows)),
        // A limit on each of several partitions only saves work: one on them all follows.
        _ => whole,
    }))
}
