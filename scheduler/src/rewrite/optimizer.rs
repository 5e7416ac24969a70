//! DataFusion's optimiser, kept from the steps that change a query's rows.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{NullEquality, Result};
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::utils::{conjunction, split_conjunction};
use datafusion::logical_expr::{Expr, Join, LogicalPlan, Operator, binary_expr};
use datafusion::optimizer::eliminate_duplicated_expr::EliminateDuplicatedExpr;
use datafusion::optimizer::eliminate_join::EliminateJoin;
use datafusion::optimizer::extract_equijoin_predicate::ExtractEquijoinPredicate;
use datafusion::optimizer::extract_leaf_expressions::{ExtractLeafExpressions, PushDownLeafProjections};
use datafusion::optimizer::optimize_projections::OptimizeProjections;
use datafusion::optimizer::push_down_filter::PushDownFilter;
use datafusion::optimizer::replace_distinct_aggregate::ReplaceDistinctWithAggregate;
use datafusion::optimizer::simplify_expressions::SimplifyExpressions;
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use super::dependencies::doubt_dependencies;
use super::fences::{DoubtProperties, insert_fencing};
use super::offsets::PinSortsOfOffsets;
use super::simplifier::{keep_lists_apart, without_repeated_keys};
use super::{physical_filters, physical_projections};

type Rule = Arc<dyn OptimizerRule + Send + Sync>;
type Rewrite = fn(LogicalPlan, &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>>;

/// A join has one flag for whether its keys' nulls match, and DataFusion's rules mix `=` with `IS NOT DISTINCT FROM`
/// under it. So the second kind are conditions while the rules run, and become keys only at the end of each pass.
const FIRST: Own = Own("null_safe_keys_to_conditions", ApplyOrder::BottomUp, to_conditions);
const LAST: Own = Own("null_safe_conditions_to_keys", ApplyOrder::BottomUp, to_keys);

pub fn with_sound_optimizer(state: SessionState) -> SessionState {
    if state.optimizers().iter().any(|rule| rule.name() == FIRST.name()) {
        return state;
    }
    let guarded = |rule: &Rule| -> Rule {
        match rule.name() {
            name if name == ExtractEquijoinPredicate::new().name() => {
                Arc::new(Own("extract_plain_keys", ApplyOrder::BottomUp, extract_plain_keys))
            }
            name if name == SimplifyExpressions::new().name() => {
                Arc::new(Own("simplify_with_nulls", ApplyOrder::BottomUp, simplify_with_nulls))
            }
            name if name == ReplaceDistinctWithAggregate::new().name() => {
                Arc::new(Own("replace_every_distinct", ApplyOrder::BottomUp, replace_every_distinct))
            }
            name if name == EliminateJoin::new().name() => Arc::new(UnlessKeyed(rule.clone())),
            name if name == PushDownFilter::new().name() => {
                Arc::new(Own("push_down_steady_filter", ApplyOrder::TopDown, push_down_steady_filter))
            }
            _ => rule.clone(),
        }
    };
    let mut rules: Vec<Rule> = vec![Arc::new(FIRST)];
    // These move a struct's fields towards its table, and fail where a projection gives another value the struct's name.
    let (extracting, moving) = (ExtractLeafExpressions::new(), PushDownLeafProjections::new());
    for rule in state.optimizers().iter().filter(|rule| ![extracting.name(), moving.name()].contains(&rule.name())) {
        if [EliminateDuplicatedExpr::new().name(), OptimizeProjections::new().name()].contains(&rule.name()) {
            rules.push(Arc::new(Own("doubt_dependencies", ApplyOrder::BottomUp, doubt_dependencies)));
        }
        rules.push(guarded(rule));
    }
    rules.push(Arc::new(LAST));
    let mut physical: Vec<_> =
        state.physical_optimizers().iter().map(physical_filters::guarded).map(physical_projections::guarded).collect();
    insert_fencing(&mut physical, Arc::new(DoubtProperties));
    physical.push(Arc::new(super::long_limits::SpillLongLimits));
    physical.insert(0, Arc::new(PinSortsOfOffsets));
    let id = state.session_id().to_owned();
    let mut builder = SessionStateBuilder::new_from_existing(state);
    let planners = builder.expr_planners().get_or_insert_default();
    planners.push(Arc::new(super::integers::SubtractWithSign));
    planners.push(Arc::new(super::intervals::AddHoursToDates));
    let builder = builder.with_type_planner(Arc::new(super::casts::WideFloats));
    builder.with_session_id(id).with_optimizer_rules(rules).with_physical_optimizer_rules(physical).build()
}

#[derive(Debug)]
struct Own(&'static str, ApplyOrder, Rewrite);

impl OptimizerRule for Own {
    fn name(&self) -> &str {
        self.0
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(self.1)
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        self.2(plan, config)
    }
}

/// A rule for the whole plan that would turn a join into a filter on the word of a key that a join or `unnest` has repeated.
#[derive(Debug)]
struct UnlessKeyed(Rule);

impl OptimizerRule for UnlessKeyed {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.0.apply_order()
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        if plan.exists(|node| {
            Ok(!node.schema().functional_dependencies().is_empty()
                && matches!(node, LogicalPlan::Unnest(_) | LogicalPlan::Join(_)))
        })? {
            return Ok(Transformed::no(plan));
        }
        self.0.rewrite(plan, config)
    }
}

fn replace_every_distinct(plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
    doubt_dependencies(plan, config)?.transform_data(|plan| ReplaceDistinctWithAggregate::new().rewrite(plan, config))
}

fn simplify_with_nulls(plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
    keep_lists_apart(plan)?
        .transform_data(|plan| SimplifyExpressions::new().rewrite(plan, config))?
        .transform_data(without_repeated_keys)
}

fn to_conditions(plan: LogicalPlan, _: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
    match plan {
        LogicalPlan::Join(join) if join.null_equality == NullEquality::NullEqualsNull => {
            let keys = join.on.into_iter().map(|(left, right)| binary_expr(left, Operator::IsNotDistinctFrom, right));
            let (filter, null_equality) = (conjunction(keys.chain(join.filter)), NullEquality::NullEqualsNothing);
            Ok(Transformed::yes(LogicalPlan::Join(Join { on: Vec::new(), filter, null_equality, ..join })))
        }
        other => Ok(Transformed::no(other)),
    }
}

fn to_keys(plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
    ExtractEquijoinPredicate::new().rewrite(plan, config)
}

fn extract_plain_keys(plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
    to_keys(to_conditions(plan, config)?.data, config)?.transform_data(|plan| to_conditions(plan, config))
}

/// DataFusion moves a condition that reads no aggregate below the aggregate. There a constant one leaves the row that
/// `count(*)` gives for no rows. It also moves a `random() < 0.5` of an outer join's `ON` to one side.
fn push_down_steady_filter(plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
    let (mut below, mut has_constant, mut draws) = (&plan, false, false);
    while let LogicalPlan::Filter(filter) = below {
        has_constant |= split_conjunction(&filter.predicate).into_iter().any(|condition| !condition.any_column_refs());
        draws |= filter.predicate.is_volatile();
        below = &filter.input;
    }
    let must_stay = match below {
        LogicalPlan::Aggregate(_) | LogicalPlan::Window(_) | LogicalPlan::Distinct(_) => has_constant || draws,
        LogicalPlan::Join(join) => draws || join.filter.as_ref().is_some_and(Expr::is_volatile),
        _ => false,
    };
    if must_stay { Ok(Transformed::no(plan)) } else { PushDownFilter::new().rewrite(plan, config) }
}
