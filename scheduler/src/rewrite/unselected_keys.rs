//! `ORDER BY` a column that is not selected. DataFusion brings one up to the sort, but not past `unnest`, nor for a subquery.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, Result};
use datafusion::logical_expr::{Expr, LogicalPlan, Sort};
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;

use super::build::{self, Names};
use super::decorrelation::{has_column, map_columns, outer_references};

pub fn bring_up(plan: LogicalPlan, names: &Names) -> Result<LogicalPlan> {
    let rewrite = |node: LogicalPlan| {
        let LogicalPlan::Sort(sort) = &node else { return Ok(Transformed::no(node)) };
        let read = sort.expr.iter().flat_map(|key| key.expr.column_refs()).sorted().cloned();
        let (mut rows, mut brought) = ((*sort.input).clone(), IndexMap::new());
        for column in read.chain(read_by_subqueries(&node)?).unique() {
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
            Transformed::yes(sorted(sort, rows, brought, names)?)
        })
    };
    plan.transform_up_with_subqueries(rewrite).data()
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
    let LogicalPlan::Projection(list) = rows else { return Ok(None) };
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
fn sorted(sort: &Sort, rows: LogicalPlan, brought: IndexMap<Column, Expr>, names: &Names) -> Result<LogicalPlan> {
    let selected = sort.input.schema().columns().into_iter().map(|column| (column.clone(), column.into()));
    let values: IndexMap<Column, Expr> = selected.chain(brought).collect();
    let (mut items, copies): (Vec<_>, Vec<_>) = values.values().map(|value| names.alias(value.clone())).unzip();
    let copy_of = |column: &Column| values.get_index_of(column).map(|at| copies[at].clone());
    let rewrite =
        |part: Expr| Ok(lone_reference(&part).and_then(copy_of).map_or(Transformed::no(part), Transformed::yes));
    let mut keys = sort.expr.clone();
    for key in &mut keys {
        let plain = map_columns(key.expr.clone(), |column| copy_of(column).unwrap_or_else(|| column.clone().into()))?;
        key.expr = plain.transform_up(rewrite)?.data;
    }
    let sort_of = |input| LogicalPlan::Sort(Sort { expr: keys.clone(), input, fetch: sort.fetch });
    for column in read_by_subqueries(&sort_of(sort.input.clone()))? {
        items.extend(values.get(&column).map(|value| value.clone().alias_qualified(column.relation, column.name)));
    }
    build::project(sort_of(Arc::new(build::project(rows, items)?)), build::named_like(copies, &sort.input))
}

/// The column in `(SELECT t.x)`, which needs no join.
fn lone_reference(expr: &Expr) -> Option<&Column> {
    let Expr::ScalarSubquery(subquery) = expr else { return None };
    let LogicalPlan::Projection(list) = &*subquery.subquery else { return None };
    match (&list.expr[..], &*list.input) {
        ([Expr::OuterReferenceColumn(_, column)], LogicalPlan::EmptyRelation(from)) if from.produce_one_row => {
            Some(column)
        }
        _ => None,
    }
}
