//! DataFusion moves a physical projection below a filter or a limit, and so computes `a / b` for the rows that `b <> 0` drops.

use std::fmt::Formatter;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::projection_pushdown::ProjectionPushdown;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::limit::GlobalLimitExec;
use datafusion::physical_plan::projection::{ProjectionExec, all_columns, try_embed_projection};
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};

type Plan = Arc<dyn ExecutionPlan>;
type Rule = Arc<dyn PhysicalOptimizerRule + Send + Sync>;

pub fn guarded(rule: Rule) -> Rule {
    if rule.name() == ProjectionPushdown::new().name() { Arc::new(AboveFilters(rule)) } else { rule }
}

#[derive(Debug)]
struct AboveFilters(Rule);

impl PhysicalOptimizerRule for AboveFilters {
    fn optimize(&self, plan: Plan, options: &ConfigOptions) -> Result<Plan> {
        let cover = |node: Plan| {
            Ok(if node.is::<FilterExec>() || node.is::<GlobalLimitExec>() || node.fetch().is_some() {
                Transformed::yes(Arc::new(Lid(node)) as Plan)
            } else {
                Transformed::no(node)
            })
        };
        let uncover = |node: Plan| {
            let covered = node.downcast_ref::<Lid>().map(|lid| lid.0.clone());
            Ok(covered.map_or(Transformed::no(node), Transformed::yes))
        };
        self.0.optimize(plan.transform_up(cover)?.data, options)?.transform_up(uncover).data()
    }

    fn name(&self) -> &str {
        self.0.name()
    }

    fn schema_check(&self) -> bool {
        self.0.schema_check()
    }
}

/// Stands on a node that drops rows while the rule runs, and lets only a choice of columns pass.
#[derive(Debug)]
struct Lid(Plan);

impl DisplayAs for Lid {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut Formatter) -> std::fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for Lid {
    fn name(&self) -> &str {
        "LidExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.0.properties()
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.0]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Plan>) -> Result<Plan> {
        Ok(Arc::new(Self(children.remove(0))))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        self.0.execute(partition, context)
    }

    fn try_swapping_with_projection(&self, projection: &ProjectionExec) -> Result<Option<Plan>> {
        if all_columns(projection.expr()) {
            return self.0.try_swapping_with_projection(projection);
        }
        self.0.downcast_ref::<FilterExec>().map_or(Ok(None), |filter| try_embed_projection(projection, filter))
    }
}
