//! DataFusion does not see that an OFFSET counts on the order below it once that order's keys are projected away. It
//! moves later sorts beneath the OFFSET, and if there is no LIMIT it drops the sort.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::limit::GlobalLimitExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use fletch_executor::fence::Fence;

type Plan = Arc<dyn ExecutionPlan>;

const EVERY_ROW: usize = 1 << 62;

/// Gives the OFFSET a limit, and puts another right above its sort. Runs before any sort is moved.
#[derive(Debug)]
pub struct PinSortsOfOffsets;

fn pin(node: Plan) -> Result<Transformed<Plan>> {
    if node.is::<SortExec>() {
        Ok(Transformed::yes(Arc::new(GlobalLimitExec::new(node, 0, Some(2 * EVERY_ROW - 1)))))
    } else if node.maintains_input_order() == [true] && node.fetch().is_none() {
        node.map_children(pin)
    } else {
        Ok(Transformed::no(node))
    }
}

/// Nothing above the query's last OFFSET sorts, and its order is the answer's.
fn fence_inner_offsets(node: Plan) -> Result<Transformed<Plan>> {
    if node.is::<ProjectionExec>() || node.is::<GlobalLimitExec>() {
        return node.map_children(fence_inner_offsets);
    }
    node.transform_up(|inner| match inner.downcast_ref::<GlobalLimitExec>() {
        // The inner fence asks for the order. As the root of a stage it would cut the sort to the LIMIT, without the OFFSET.
        Some(limit) if limit.skip() > 0 => Ok(Transformed::yes(Fence::above(Fence::above(inner)))),
        _ => Ok(Transformed::no(inner)),
    })
}

impl PhysicalOptimizerRule for PinSortsOfOffsets {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        let below_offset = |node: Plan| match node.downcast_ref::<GlobalLimitExec>() {
            Some(limit) if limit.skip() > 0 && limit.fetch().is_none() => {
                let input = pin(limit.input().clone())?.data;
                Ok(Transformed::yes(Arc::new(GlobalLimitExec::new(input, limit.skip(), Some(EVERY_ROW))) as Plan))
            }
            _ => Ok(Transformed::no(node)),
        };
        fence_inner_offsets(plan.transform_up(below_offset)?.data).data()
    }

    fn name(&self) -> &str {
        "PinSortsOfOffsets"
    }

    fn schema_check(&self) -> bool {
        true
    }
}
