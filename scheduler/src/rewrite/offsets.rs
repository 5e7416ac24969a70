//! DataFusion takes a sort for needless once its keys are projected away, even if an OFFSET above counts on the order.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::limit::GlobalLimitExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;

type Plan = Arc<dyn ExecutionPlan>;

/// Puts a limit that takes every row right above such a sort, which keeps it. Later rules remove that limit, and Ballista
/// looks for needless sorts again, so this runs first and last.
#[derive(Debug)]
pub struct PinSortsOfOffsets;

fn pin(node: Plan) -> Result<Transformed<Plan>> {
    if node.is::<SortPreservingMergeExec>() && node.fetch().is_none() {
        // Ballista keeps the merge of a stage's sorted partitions only if it has a limit of its own.
        Ok(node.with_fetch(Some(i64::MAX as usize)).map_or(Transformed::no(node), Transformed::yes))
    } else if node.is::<SortExec>() {
        Ok(Transformed::yes(Arc::new(GlobalLimitExec::new(node, 0, None))))
    } else if node.maintains_input_order() == [true] && node.fetch().is_none() {
        node.map_children(pin)
    } else {
        Ok(Transformed::no(node))
    }
}

impl PhysicalOptimizerRule for PinSortsOfOffsets {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        let below_offset = |node: Plan| match node.downcast_ref::<GlobalLimitExec>() {
            Some(limit) if limit.skip() > 0 && limit.fetch().is_none() => node.map_children(pin),
            _ => Ok(Transformed::no(node)),
        };
        plan.transform_up(below_offset).data()
    }

    fn name(&self) -> &str {
        "PinSortsOfOffsets"
    }

    fn schema_check(&self) -> bool {
        true
    }
}
