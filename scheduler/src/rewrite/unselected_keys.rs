//! `ORDER BY` a column that is not selected. DataFusion brings one up to the sort, but not past `unnest`, nor for a subquery.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, Result};
use datafusion::logical_expr::{Distinct, Expr, LogicalPlan, Sort};
use fletch_udfs::{bail, ensure};
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;

use super::build::{self, Names};
use super::decorrelation::{has_column, map_columns, outer_references};

pub fn bring_up(plan: LogicalPlan, names: &Names) -> Result<LogicalPlan> {
    let rewrite = |node: LogicalPlan| {
        // DataFusion adds the key to each branch that does not select it already.
        if let LogicalPlan::Union(union) = &node {
            ensure!(
                union.inputs.iter().map(|branch| branch.schema().fields().len()).all_equal(),
                "a union is sorted by a column that it does not have. Use a name from its first SELECT, or a position."
            );
        }
        let LogicalPlan::Sort(sort) = &node else { return Ok(Transformed::no(node)) };
        if let Some(key) = sort.expr.iter().find(|key| is_beyond_a_sort(&key.expr)) {
            bail!("cannot sort by {}. Select it, and sort by its alias.", key.expr.human_display());
        }
        let read = sort.expr.iter().flat_map(|key| key.expr.column_refs()).sorted().cloned();
        let (mut rows, mut brought) = ((*sort.input).clone(), IndexMap::new());
        let of_subqueries = read_by_subqueries(&node)?;
        for column in read.chain(of_subqueries.iter().cloned()).unique() {
            if !has_column(sort.input.schema(), &column)
                && let Some((wider, copy)) = with_copy(&rows, &column, names)?
            {
                rows = wider;
                brought.insert(column, copy);
            }
        }
        Ok(if brought.is_empty() {
            Transformed::no(node)
        } else {
            Transformed::yes(sorted(sort, rows, brought, of_subqueries, names)?)
        })
    };
    plan.transform_up_with_subqueries(rewrite).data()
}

fn is_beyond_a_sort(key: &Expr) -> bool {
    let is_unplanned =
        |part: &Expr| Ok(matches!(part, Expr::Unnest(_) | Expr::AggregateFunction(_) | Expr::WindowFunction(_)));
    key.exists(is_unplanned).unwrap_or(false)
}

fn read_by_subqueries(node: &LogicalPlan) -> Result<IndexSet<Column>> {
    let mut read = IndexSet::new();
    node.apply_subqueries(|subquery| {
        subquery.apply_with_subqueries(|inner| {
            read.extend(outer_references(inner));
            Ok(TreeNodeRecursion::Continue)
        })
    })?;
    Ok(read)
}

/// A `SELECT` list that also gives a column of its `FROM`, and that copy. None if the `FROM` has no such column.
fn with_copy(rows: &LogicalPlan, column: &Column, names: &Names) -> Result<Option<(LogicalPlan, Expr)>> {
    let list = match rows {
        LogicalPlan::Projection(list) => list,
        // A further column would make further rows, so it must be selected already.
        LogicalPlan::Distinct(Distinct::All(list)) => {
            let at = list.expressions().into_iter().position(|item| item.unalias().try_as_col() == Some(column));
            return Ok(at.map(|at| (rows.clone(), build::columns(rows).swap_remove(at))));
        }
        _ => return Ok(None),
    };
    let (input, value) = match &*list.input {
        input if has_column(input.schema(), column) => (input.clone(), column.clone().into()),
        input @ LogicalPlan::Unnest(unnest) => match with_copy(&unnest.input, column, names)? {
            Some((wider, copy)) => (input.with_new_exprs(Vec::new(), vec![wider])?, copy),
            None => return Ok(None),
        },
        _ => return Ok(None),
    };
    let (item, copy) = names.alias(value);
    Ok(Some((build::project(input, [list.expr.clone(), vec![item]].concat())?, copy)))
}

/// The selected columns pass the sort under fresh names, since no table can hold both `x` and `t.x`.
fn sorted(
    sort: &Sort,
    rows: LogicalPlan,
    brought: IndexMap<Column, Expr>,
    of_subqueries: IndexSet<Column>,
    names: &Names,
) -> Result<LogicalPlan> {
    let selected = sort.input.schema().columns().into_iter().map(|column| (column.clone(), column.into()));
    let values: IndexMap<Column, Expr> = selected.chain(brought).collect();
    let (mut items, copies): (Vec<_>, Vec<_>) = values.values().map(|value| names.alias(value.clone())).unzip();
    let copy_of = |column: &Column| values.get_index_of(column).map_or(column.clone().into(), |at| copies[at].clone());
    let keys = sort.expr.iter().map(|key| map_columns(key.expr.clone(), copy_of).map(|expr| key.with_expr(expr)));
    for column in of_subqueries {
        items.extend(values.get(&column).map(|value| value.clone().alias_qualified(column.relation, column.name)));
    }
    let sorted = Sort { expr: keys.try_collect()?, input: Arc::new(build::project(rows, items)?), fetch: sort.fetch };
    build::project(LogicalPlan::Sort(sorted), build::named_like(copies, &sort.input))
}
