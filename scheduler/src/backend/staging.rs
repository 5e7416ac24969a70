//! Keeps a query's answer right when Ballista cuts its plan into stages.
//!
//! Ballista swaps the sides of joins and changes their partitions after the optimiser has run, which the fence above each
//! join allows for. It also gives each task only some partitions of an operator that may need to see all.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{JoinType, Result};
use datafusion::config::ConfigOptions;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::joins::{CrossJoinExec, HashJoinExec, NestedLoopJoinExec, PartitionMode};
use datafusion::physical_plan::memory::LazyMemoryExec;
use datafusion::physical_plan::projection::{ProjectionExec, ProjectionExpr};
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec};
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties, replace_children_if_necessary};
use fletch_executor::fence::Fence;

use crate::rewrite::fences::insert_fencing;

type Plan = Arc<dyn ExecutionPlan>;

/// DataFusion's rules, with the fences put up just before sorts and exchanges are placed.
pub fn optimizer_rules() -> Vec<Arc<dyn PhysicalOptimizerRule + Send + Sync>> {
    let mut rules = PhysicalOptimizer::new().rules;
    insert_fencing(&mut rules, Arc::new(Fences));
    rules
}

#[derive(Debug)]
struct Fences;

impl PhysicalOptimizerRule for Fences {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        let fence = |node: Plan| {
            if let Some(series) = node.downcast_ref::<LazyMemoryExec>() {
                return whole_series(series, &node).map(Transformed::yes);
            }
            if is_window(&node) && !is_window(node.children()[0]) {
                // Past an exchange nothing is known of equal or constant columns, so its sort must not count on them.
                return node.map_children(|input| Ok(Transformed::yes(Fence::above(input))));
            }
            if node.is::<UnionExec>() {
                // Branches that are partitioned alike would be interleaved, which a stage cannot tell of its inputs.
                return node.map_children(|branch| Ok(Transformed::yes(Fence::above(branch))));
            }
            if !needs_whole_right_side(&node) {
                return Ok(Transformed::no(node));
            }
            let sides = vec![node.children()[0].clone(), Fence::gathering(node.children()[1].clone())];
            replace_children_if_necessary(node, sides).map(Transformed::yes)
        };
        plan.transform_up(fence).data()
    }

    fn name(&self) -> &str {
        "Fences"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

fn is_window(plan: &Plan) -> bool {
    plan.is::<BoundedWindowAggExec>() || plan.is::<WindowAggExec>()
}

/// `range` and `generate_series` reach an executor without their order, and cannot run there without their column.
fn whole_series(series: &LazyMemoryExec, node: &Plan) -> Result<Plan> {
    let ([generator], []) = (&series.generators()[..], &node.schema().fields()[..]) else {
        return Ok(Fence::above(node.clone()));
    };
    let first_batch = generator.read().reset_state().write().generate_next_batch()?;
    let Some(batch) = first_batch else { return Ok(Arc::new(EmptyExec::new(node.schema()))) };
    let whole = Arc::new(LazyMemoryExec::try_new(batch.schema(), series.generators().clone())?);
    Ok(Arc::new(ProjectionExec::try_new(Vec::<ProjectionExpr>::new(), Fence::above(whole))?))
}

/// Whether a left row's fate depends on every right row, in a join that cannot be partitioned by key.
fn needs_whole_right_side(join: &Plan) -> bool {
    use JoinType::{Full, Left, LeftAnti, LeftMark, LeftSemi};
    let keeps_left_rows = |join_type: &JoinType| matches!(join_type, Left | Full | LeftSemi | LeftAnti | LeftMark);
    join.downcast_ref::<NestedLoopJoinExec>().is_some_and(|join| keeps_left_rows(join.join_type()))
        || join.downcast_ref::<HashJoinExec>().is_some_and(|join| join.null_aware)
}

/// In one partition, past an exchange that Ballista keeps.
pub(super) fn gathered(node: Plan) -> Plan {
    Fence::gathering(Arc::new(CoalescePartitionsExec::new(node)))
}

/// Adds the exchanges that the optimiser would remove as needless.
pub fn with_stage_ends(plan: Plan) -> Result<Plan> {
    let mend = |node: Plan| {
        // Ballista may turn it into a partitioned join, while all above it expect one partition.
        let mode = node.downcast_ref::<HashJoinExec>().map(|join| *join.partition_mode());
        if mode == Some(PartitionMode::CollectLeft) && node.output_partitioning().partition_count() == 1 {
            return Ok(Transformed::yes(gathered(node)));
        }
        // A function's result loses its metadata on an executor, and a shuffle takes only the schema that it was promised.
        let keeps_order = node.downcast_ref::<RepartitionExec>().is_some_and(RepartitionExec::preserve_order);
        if ends_stage(&node) && !keeps_order && node.schema().fields().iter().any(|field| !field.metadata().is_empty())
        {
            return node.map_children(|input| Ok(Transformed::yes(Fence::above(input))));
        }
        if !node.is::<UnionExec>() {
            return Ok(Transformed::no(node));
        }
        let apart = |branch: &Plan| if needs_own_stage(branch) { gathered(branch.clone()) } else { branch.clone() };
        let branches = node.children().into_iter().map(apart).collect();
        replace_children_if_necessary(node, branches).map(Transformed::yes)
    };
    plan.transform_up(mend).data()
}

/// A task gets the branches of a union that are not its own with no partitions. Such a sort cannot be decoded, and a
/// join whose collected side is swapped to the right keeps one partition, so every task would repeat its rows.
fn needs_own_stage(branch: &Plan) -> bool {
    branch.is::<SortExec>()
        || branch.is::<CrossJoinExec>()
        || branch.is::<NestedLoopJoinExec>()
        || (!ends_stage(branch) && branch.children().into_iter().any(needs_own_stage))
}

fn ends_stage(plan: &Plan) -> bool {
    plan.is::<RepartitionExec>() || plan.is::<CoalescePartitionsExec>()
}

/// The pieces in which a plan is sent, each reading nothing in place of those before it.
pub fn stages(plan: Plan) -> Result<Vec<Plan>> {
    let mut stages = Vec::new();
    let cut = |node: Plan| {
        if !ends_stage(&node) {
            return Ok(Transformed::no(node));
        }
        let stand_in = EmptyExec::new(node.schema()).with_partitions(node.output_partitioning().partition_count());
        stages.push(node);
        Ok(Transformed::yes(Arc::new(stand_in) as Plan))
    };
    let last = plan.transform_up(cut)?.data;
    stages.push(last);
    Ok(stages)
}
