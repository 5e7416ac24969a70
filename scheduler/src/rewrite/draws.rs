//! Each `random()` is drawn once for each row, as a column.
//!
//! Left in its expression, DataFusion draws it twice for `BETWEEN` and `coalesce`. It also moves such a condition below a join
//! or an `unnest`, where it keeps or drops a whole group of rows.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::logical_expr::{Aggregate, Expr, Filter, LogicalPlan, Projection, Window};
use fletch_udfs::sql::map_keeping_names;

use super::build::{self, Names};

/// Those before an `IN`, `ANY` or `ALL`, whose join would draw once for each pair of rows.
pub fn compute_compared_first(plan: LogicalPlan, names: &Names) -> Result<LogicalPlan> {
    let is_compared =
        |part: &Expr| Ok(matches!(part, Expr::InSubquery(_) | Expr::SetComparison(_)) && part.is_volatile());
    compute(plan, names, |expr| expr.exists(is_compared).unwrap_or(false))
}

/// The others wait until subqueries are joins, since one that needs the outer rows twice could not have the same draws.
pub fn compute_first(plan: LogicalPlan, names: &Names) -> Result<LogicalPlan> {
    compute(plan, names, |expr| expr.is_volatile() && !is_draw(expr))
}

fn compute(plan: LogicalPlan, names: &Names, is_wanted: impl Fn(&Expr) -> bool) -> Result<LogicalPlan> {
    let rewrite = |node: LogicalPlan| {
        let own = match &node {
            LogicalPlan::Filter(filter) => std::slice::from_ref(&filter.predicate),
            LogicalPlan::Projection(Projection { expr: own, .. })
            | LogicalPlan::Aggregate(Aggregate { aggr_expr: own, .. })
            | LogicalPlan::Window(Window { window_expr: own, .. }) => &own[..],
            _ => &[],
        };
        if own.iter().any(&is_wanted) {
            with_draws_below(node, names).map(Transformed::yes)
        } else {
            Ok(Transformed::no(node))
        }
    };
    plan.transform_up_with_subqueries(rewrite).data()
}

fn is_draw(expr: &Expr) -> bool {
    match expr {
        Expr::Alias(alias) => is_draw(&alias.expr),
        _ => expr.is_volatile_node() && !expr.any_column_refs(),
    }
}

fn with_draws_below(node: LogicalPlan, names: &Names) -> Result<LogicalPlan> {
    let (columns, mut draws) = (build::columns(&node), Vec::new());
    let mut take = |part: Expr| {
        if !part.is_volatile_node() || !is_draw(&part) {
            return Ok(Transformed::no(part));
        }
        let (draw, column) = names.alias(part);
        draws.push(draw);
        Ok(Transformed::yes(column))
    };
    let changed = map_keeping_names(node, |expr| expr.transform_down(&mut take))?.data;
    let drawn = |input| build::extend(Arc::unwrap_or_clone(input), draws);
    match changed {
        LogicalPlan::Projection(Projection { input, expr, .. }) => build::project(drawn(input)?, expr),
        LogicalPlan::Filter(Filter { input, predicate, .. }) => {
            build::project(build::filter(drawn(input)?, vec![predicate])?, columns)
        }
        LogicalPlan::Window(Window { input, window_expr, .. }) => {
            build::project(build::window(drawn(input)?, window_expr)?, columns)
        }
        LogicalPlan::Aggregate(Aggregate { input, group_expr, aggr_expr, .. }) => {
            build::aggregate(drawn(input)?, group_expr, aggr_expr)
        }
        other => Ok(other),
    }
}
