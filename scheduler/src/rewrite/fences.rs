//! Keeps DataFusion from relying on what it believes of rows: which columns are constant, equal or in order.
//!
//! A constant stays one in its eyes where an outer join or a `ROLLUP` adds nulls, and it then neither sorts nor groups by it. It
//! drops a sort key that is constant in each branch of a union, though the branches share one threshold for a `LIMIT`. And it
//! takes a join's rows to be in one side's order and then the other's, which ties undo.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::ensure_requirements::EnsureRequirements;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::joins::{CrossJoinExec, HashJoinExec, NestedLoopJoinExec};
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::union::UnionExec;
use fletch_executor::fence::Fence;
use fletch_executor::operator::PerPartition;

type Plan = Arc<dyn ExecutionPlan>;
type Rule = Arc<dyn PhysicalOptimizerRule + Send + Sync>;

/// After the joins' sides have been chosen, which takes statistics that a fence hides, and before sorts and exchanges are placed.
pub fn insert_fencing(rules: &mut Vec<Rule>, rule: Rule) {
    let placing = EnsureRequirements::new();
    rules.insert(rules.iter().position(|known| known.name() == placing.name()).unwrap_or(0), rule);
}

fn is_join(plan: &Plan) -> bool {
    plan.is::<HashJoinExec>() || plan.is::<NestedLoopJoinExec>() || plan.is::<CrossJoinExec>()
}

fn fenced(plan: Plan) -> Result<Transformed<Plan>> {
    Ok(if plan.is::<PerPartition<Fence>>() { Transformed::no(plan) } else { Transformed::yes(Fence::above(plan)) })
}

#[derive(Debug)]
pub struct DoubtProperties;

impl PhysicalOptimizerRule for DoubtProperties {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        let fence = |node: Plan| {
            let has_sets = node.downcast_ref::<AggregateExec>().is_some_and(|own| own.group_expr().has_grouping_set());
            if is_join(&node) || node.is::<UnionExec>() {
                fenced(node)
            } else if has_sets || node.is::<SortExec>() {
                node.map_children(fenced)
            } else {
                Ok(Transformed::no(node))
            }
        };
        plan.transform_up(fence).data()
    }

    fn name(&self) -> &str {
        "DoubtProperties"
    }

    fn schema_check(&self) -> bool {
        true
    }
}
