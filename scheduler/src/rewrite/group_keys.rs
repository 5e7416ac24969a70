//! The keys and grouping sets of GROUP BY.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::functions_aggregate::count::count;
use datafusion::logical_expr::utils::grouping_set_to_exprlist;
use datafusion::logical_expr::{Aggregate, Expr, GroupingSet, LogicalPlan, lit};

use super::build::{self, Names};
use super::floats::{holds_floats, plain};

/// Grouping sets have a hidden column, which DataFusion takes away later. So no other rewrite may list it.
pub fn without_set_ids(plan: LogicalPlan) -> Result<LogicalPlan> {
    let has_id = |node: &LogicalPlan| node.schema().has_column_with_unqualified_name(Aggregate::INTERNAL_GROUPING_ID);
    let rewrite = |node: LogicalPlan| match &node {
        LogicalPlan::Aggregate(_) if has_id(&node) => {
            let is_id =
                |column: &Expr| column.try_as_col().is_some_and(|own| own.name == Aggregate::INTERNAL_GROUPING_ID);
            let kept = build::columns(&node).into_iter().filter(|column| !is_id(column)).collect();
            build::project(node, kept).map(Transformed::yes)
        }
        LogicalPlan::Window(_) if has_id(&node) => node.recompute_schema().map(Transformed::yes),
        _ => Ok(Transformed::no(node)),
    };
    plan.transform_up_with_subqueries(rewrite).data()
}

/// Grouping sets that are all empty do not reach an executor. Each is an aggregate without keys.
pub fn without_empty_sets(plan: LogicalPlan) -> Result<LogicalPlan> {
    let rewrite = |node: LogicalPlan| {
        let LogicalPlan::Aggregate(Aggregate { input, group_expr, aggr_expr, .. }) = &node else {
            return Ok(Transformed::no(node));
        };
        let sets = match &group_expr[..] {
            [Expr::GroupingSet(GroupingSet::GroupingSets(sets))] if sets.iter().all(Vec::is_empty) => sets.len(),
            _ => return Ok(Transformed::no(node)),
        };
        let aggregates = if aggr_expr.is_empty() { vec![count(lit(1))] } else { aggr_expr.clone() };
        let total = build::aggregate(Arc::unwrap_or_clone(input.clone()), Vec::new(), aggregates)?;
        let totals = if sets > 1 { build::union(vec![total; sets])? } else { total };
        let set_id = lit(0_u8);
        let renamed = build::named_like([set_id].into_iter().chain(build::columns(&totals)), &node);
        build::project(totals, renamed).map(Transformed::yes)
    };
    plan.transform_up_with_subqueries(rewrite).data()
}

/// Keys that later rewrites change are computed first, since `grouping()` finds a key by its spelling. After coercion.
pub fn compute_first(plan: LogicalPlan, names: &Names) -> Result<LogicalPlan> {
    let rewrite = |node: LogicalPlan| {
        let LogicalPlan::Aggregate(Aggregate { input, group_expr, aggr_expr, .. }) = &node else {
            return Ok(Transformed::no(node));
        };
        let has_sets = matches!(group_expr[..], [Expr::GroupingSet(_)]);
        let moves = |key: &&Expr| holds_floats(key, input.schema()) || (has_sets && key.try_as_col().is_none());
        let moved: Vec<&Expr> = grouping_set_to_exprlist(group_expr)?.into_iter().filter(moves).collect();
        if moved.is_empty() {
            return Ok(Transformed::no(node));
        }
        let (computed, columns): (Vec<_>, Vec<_>) =
            moved.iter().map(|key| names.alias(plain((*key).clone().unalias(), input.schema()))).unzip();
        let to_column = |key: Expr| {
            let by_value = || moved.iter().position(|known| (*known).clone().unalias() == key.clone().unalias());
            let at = moved.iter().position(|known| **known == key).or_else(by_value);
            Ok(at.map_or(Transformed::no(key), |at| Transformed::yes(columns[at].clone())))
        };
        let keys = group_expr
            .iter()
            .cloned()
            .map(|key| if has_sets { key.map_children(to_column) } else { to_column(key) }.data());
        let in_grouping = |part: Expr| match &part {
            Expr::AggregateFunction(call) if call.func.name() == "grouping" => part.map_children(to_column),
            _ => Ok(Transformed::no(part)),
        };
        let aggregates = aggr_expr.iter().map(|call| call.clone().transform_up(in_grouping).data());
        let keyed = build::extend(Arc::unwrap_or_clone(input.clone()), computed)?;
        let grouped = build::aggregate(keyed, keys.collect::<Result<_>>()?, aggregates.collect::<Result<_>>()?)?;
        let renamed = build::named_like(build::columns(&grouped), &node);
        build::project(grouped, renamed).map(Transformed::yes)
    };
    plan.transform_up_with_subqueries(rewrite).data()
}
