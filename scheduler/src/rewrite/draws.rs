//! Each `random()` is drawn once for each row, as a column.
//!
//! Left in its expression, DataFusion draws it twice for `BETWEEN` and `coalesce`. It also moves such a condition below a join
//! or an `unnest`, where it keeps or drops a whole group of rows.

use std::collections::HashMap;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::utils::{conjunction, split_conjunction};
use datafusion::logical_expr::{Distinct, DistinctOn, Expr, Filter, Join, JoinType, LogicalPlan};
use fletch_udfs::ensure;
use fletch_udfs::sql::map_keeping_names;

use super::build::{self, Names};

/// Those before an `IN`, `ANY` or `ALL`, whose join would draw once for each pair of rows.
pub fn compute_compared_first(plan: LogicalPlan, names: &Names) -> Result<LogicalPlan> {
    let is_compared =
        |part: &Expr| Ok(matches!(part, Expr::InSubquery(_) | Expr::SetComparison(_)) && part.is_volatile());
    compute(plan, names, |_, expr| expr.exists(is_compared).unwrap_or(false))
}

/// The others wait until subqueries are joins, since one that needs the outer rows twice could not have the same draws.
pub fn compute_first(plan: LogicalPlan, names: &Names) -> Result<LogicalPlan> {
    compute(plan, names, |node, expr| {
        expr.is_volatile() && (!is_draw(expr) || matches!(node, LogicalPlan::Distinct(_)))
    })
}

fn compute(plan: LogicalPlan, names: &Names, is_wanted: impl Fn(&LogicalPlan, &Expr) -> bool) -> Result<LogicalPlan> {
    let rewrite = |node: LogicalPlan| {
        let node = with_draws_lifted(node)?;
        let is_heeded = match &node {
            LogicalPlan::Filter(filter) => !is_plain_sample(filter),
            LogicalPlan::Distinct(Distinct::On(_)) => true,
            other => matches!(other, LogicalPlan::Projection(_) | LogicalPlan::Aggregate(_) | LogicalPlan::Window(_)),
        };
        let mut has_wanted = false;
        node.apply_expressions(|expr| {
            has_wanted |= is_heeded && is_wanted(&node, expr);
            Ok(TreeNodeRecursion::Continue)
        })?;
        Ok(Transformed::yes(if has_wanted { with_draws_below(node, names)? } else { node }))
    };
    plan.transform_up_with_subqueries(rewrite).data()
}

/// Such as `random() < 0.1` on a table. It is right as it is, and a list of the columns of a wide table takes long to plan.
fn is_plain_sample(filter: &Filter) -> bool {
    let is_plain = |condition: &Expr| match condition {
        Expr::BinaryExpr(comparison) if is_draw(&comparison.left) => !comparison.right.is_volatile(),
        other => !other.is_volatile(),
    };
    let table = if let LogicalPlan::SubqueryAlias(alias) = &*filter.input { &alias.input } else { &filter.input };
    matches!(**table, LogicalPlan::TableScan(_)) && split_conjunction(&filter.predicate).into_iter().all(is_plain)
}

fn is_draw(expr: &Expr) -> bool {
    match expr {
        Expr::Alias(alias) => is_draw(&alias.expr),
        _ => expr.is_volatile_node() && !expr.any_column_refs(),
    }
}

/// Whether DataFusion writes it out with two copies of a draw.
fn draws_twice(expr: &Expr) -> bool {
    match expr {
        Expr::Between(between) => between.expr.is_volatile(),
        Expr::InList(list) => list.list.len() > 1 && list.expr.is_volatile(),
        Expr::ScalarFunction(call) if matches!(call.name(), "coalesce" | "nvl") => {
            call.args.iter().rev().skip(1).any(Expr::is_volatile)
        }
        _ => false,
    }
}

/// An inner join's condition is a filter on its pairs.
fn with_draws_lifted(node: LogicalPlan) -> Result<LogicalPlan> {
    match node {
        LogicalPlan::Join(join)
            if join.join_type == JoinType::Inner && join.filter.as_ref().is_some_and(Expr::is_volatile) =>
        {
            let (drawing, others): (Vec<_>, Vec<_>) =
                join.filter.iter().flat_map(split_conjunction).cloned().partition(Expr::is_volatile);
            build::filter(LogicalPlan::Join(Join { filter: conjunction(others), ..join }), drawing)
        }
        LogicalPlan::Join(Join { filter: Some(ref on), .. }) => {
            ensure!(
                !on.exists(|part| Ok(draws_twice(part)))?,
                "in an outer join's ON, random() cannot stand under BETWEEN, IN or coalesce. Compare it with < or >, or select it in a subquery."
            );
            Ok(node)
        }
        other => Ok(other),
    }
}

struct Draws<'a> {
    columns: Vec<Expr>,
    /// Equal keys of windows or grouping sets share their draws.
    taken: HashMap<Expr, Expr>,
    names: &'a Names,
}

impl Draws<'_> {
    fn take_from(&mut self, whole: Expr) -> Result<Expr> {
        if let Some(known) = self.taken.get(&whole) {
            return Ok(known.clone());
        }
        let changed = whole.clone().transform_down(|mut part| {
            if let Expr::WindowFunction(call) = &mut part {
                let params = &mut call.params;
                for key in params.partition_by.iter_mut().chain(params.order_by.iter_mut().map(|key| &mut key.expr)) {
                    *key = self.take_from(std::mem::take(key))?;
                }
            } else if part.is_volatile_node() && is_draw(&part) {
                let (draw, column) = self.names.alias(part);
                self.columns.push(draw);
                part = column;
            }
            Ok(Transformed::yes(part))
        })?;
        self.taken.insert(whole, changed.data.clone());
        Ok(changed.data)
    }

    /// DataFusion has put a copy of the selected value in the place of each key that named its alias.
    fn share_with_keys(&mut self, rows: &DistinctOn) -> Result<()> {
        for selected in &rows.select_expr {
            let (value, drawn) = (selected.clone().unalias(), self.take_from(selected.clone())?.unalias());
            let keys = rows.on_expr.iter().chain(rows.sort_expr.iter().flatten().map(|key| &key.expr));
            for key in keys.filter(|key| (*key).clone().unalias() == value && !rows.select_expr.contains(key)) {
                self.taken.entry(key.clone()).or_insert_with(|| drawn.clone());
            }
        }
        Ok(())
    }
}

fn with_draws_below(node: LogicalPlan, names: &Names) -> Result<LogicalPlan> {
    let mut draws = Draws { columns: Vec::new(), taken: HashMap::new(), names };
    if let LogicalPlan::Distinct(Distinct::On(rows)) = &node {
        draws.share_with_keys(rows)?;
    }
    let changed = map_keeping_names(node, |expr| draws.take_from(expr).map(Transformed::yes))?.data;
    build::with_columns_below(changed, draws.columns)
}
