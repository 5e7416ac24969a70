//! Orders that DataFusion would lose: that of a view or subquery, and that within a list of distinct values.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::{self, Distinct, DistinctOn, Expr, LogicalPlan, LogicalPlanBuilder, SortExpr};
use fletch_udfs::sql::DistinctList;

use super::build::{self, Names};

const EVERY_ROW: usize = 1 << 62;

/// Whether its rows come in the order of its input's.
pub fn passes_order_on(node: &LogicalPlan) -> bool {
    use LogicalPlan::{Filter, Limit, Projection, SubqueryAlias};
    matches!(node, Projection(_) | Filter(_) | Limit(_) | SubqueryAlias(_))
}

/// Whether it ends in an ORDER BY.
pub fn sorts(query: &LogicalPlan) -> bool {
    matches!(query, LogicalPlan::Sort(_)) || (passes_order_on(query) && sorts(query.inputs()[0]))
}

/// For a query that a plan of ours is built on. The optimiser drops a sort whose keys nothing above it reads, unless it has a limit.
pub fn with_order_kept(query: LogicalPlan) -> Result<LogicalPlan> {
    match query {
        LogicalPlan::Sort(_) => LogicalPlanBuilder::from(query).limit(0, Some(EVERY_ROW))?.build(),
        LogicalPlan::Limit(_) => Ok(query),
        _ if passes_order_on(&query) => query.map_children(|input| with_order_kept(input).map(Transformed::yes)).data(),
        _ => Ok(query),
    }
}

/// In place of DataFusion's planner, which drops the `ORDER BY` of every table in a `FROM`, whatever is done with its rows.
pub fn without_idle_sorts(plan: LogicalPlan, names: &Names) -> Result<LogicalPlan> {
    drop_idle(plan.transform_up_with_subqueries(|node| sort_distinct_rows(node, names))?.data, true).data()
}

/// `DISTINCT ON` holds its `ORDER BY` itself, where nothing else would find it.
fn sort_distinct_rows(node: LogicalPlan, names: &Names) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Distinct(Distinct::On(rows @ DistinctOn { on_expr, sort_expr: Some(order), .. })) = &node else {
        return Ok(Transformed::no(node));
    };
    // A view's has been through here.
    if node.schema().fields().iter().any(|field| Names::is_fresh(field.name())) {
        return Ok(Transformed::no(node));
    }
    let (keys, expr) = shown_as_columns(&order[..on_expr.len()], names);
    let list = [rows.select_expr.clone(), keys].concat();
    let keyed = DistinctOn::try_new(on_expr.clone(), list, Some(order.clone()), rows.input.clone())?;
    build::project(build::sort(LogicalPlan::Distinct(Distinct::On(keyed)), expr), build::columns(&node))
        .map(Transformed::yes)
}

/// Each key under a fresh name, and the same order by those names.
fn shown_as_columns(order: &[SortExpr], names: &Names) -> (Vec<Expr>, Vec<SortExpr>) {
    order
        .iter()
        .map(|key| (names.alias(key.expr.clone()), key))
        .map(|((item, column), key)| (item, key.with_expr(column)))
        .unzip()
}

fn drop_idle(node: LogicalPlan, order_shows: bool) -> Result<Transformed<LogicalPlan>> {
    use LogicalPlan::*;
    let shows_below = match node {
        Sort(sort) if !order_shows && sort.fetch.is_none() => {
            return drop_idle(Arc::unwrap_or_clone(sort.input), false).map(|input| Transformed::yes(input.data));
        }
        Limit(_) | Copy(_) | Ddl(_) | Dml(_) | Explain(_) | Analyze(_) | Statement(_) => true,
        _ => order_shows && passes_order_on(&node),
    };
    let node = node.map_subqueries(|subquery| drop_idle(subquery, false))?;
    node.transform_data(|node| node.map_children(|input| drop_idle(input, shows_below)))
}

/// The same rows with the keys that they are sorted by as their last columns, and that order. None if they have none.
pub fn with_keys_shown(rows: &LogicalPlan, names: &Names) -> Result<Option<(LogicalPlan, Vec<SortExpr>)>> {
    use LogicalPlan::*;
    let (shown, order) = match rows {
        Sort(sort) => {
            let (keys, expr) = shown_as_columns(&sort.expr, names);
            let input = Arc::new(build::extend((*sort.input).clone(), keys)?);
            (Sort(logical_expr::Sort { expr: expr.clone(), input, fetch: sort.fetch }), expr)
        }
        _ if passes_order_on(rows) => {
            let Some((input, order)) = with_keys_shown(rows.inputs()[0], names)? else { return Ok(None) };
            let keys = order.iter().map(|key| key.expr.clone());
            let shown = match rows {
                Projection(own) => build::project(input, own.expr.iter().cloned().chain(keys).collect()),
                _ => rows.with_new_exprs(rows.expressions(), vec![input]),
            };
            (shown?, order)
        }
        _ => return Ok(None),
    };
    let keys = build::columns(&shown).split_off(rows.schema().fields().len());
    Ok(Some((shown, order.iter().zip(keys).map(|(key, column)| key.with_expr(column)).collect())))
}

pub fn keep_direction(mut expr: Expr, _: &DFSchema) -> Result<Transformed<Expr>> {
    if let Expr::AggregateFunction(call) = &mut expr
        && call.params.distinct
        && !call.params.order_by.is_empty()
        && let Some(own) = DistinctList::instead_of(&call.func)
    {
        call.func = Arc::new(own.into());
        return Ok(Transformed::yes(expr));
    }
    Ok(Transformed::no(expr))
}
