//! Plan nodes made as they are written. DataFusion's builder would resolve their column names again.

use std::cell::Cell;
use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Column, DFSchema, JoinConstraint, JoinType, NullEquality, Result, internal_err};
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{
    Aggregate, Distinct, DistinctOn, EmptyRelation, Expr, Filter, Join, Limit, LogicalPlan, Projection, Sort, SortExpr,
    Union, Window, cast, lit,
};

/// Names that no user's column has.
pub struct Names(Cell<usize>);

impl Names {
    const PREFIX: &str = "__fletch_";

    /// A view's plan has been rewritten before, and holds such names already.
    pub fn unused_in(plan: &LogicalPlan) -> Result<Self> {
        let mut next = 0;
        plan.apply_with_subqueries(|node| {
            let names = node.schema().fields().iter().filter_map(|field| field.name().strip_prefix(Self::PREFIX));
            next = names
                .filter_map(|number| number.parse::<u32>().ok())
                .fold(next, |next, used| next.max(used as usize + 1));
            Ok(TreeNodeRecursion::Continue)
        })?;
        Ok(Self(Cell::new(next)))
    }

    pub fn fresh(&self) -> String {
        format!("{}{}", Self::PREFIX, self.0.replace(self.0.get() + 1))
    }

    pub fn is_fresh(name: &str) -> bool {
        name.starts_with(Self::PREFIX)
    }

    /// The expression under a fresh name, and the column that it then is.
    pub fn alias(&self, expr: Expr) -> (Expr, Expr) {
        let name = self.fresh();
        (expr.unalias().alias(&name), Column::new_unqualified(name).into())
    }
}

pub fn columns(plan: &LogicalPlan) -> Vec<Expr> {
    plan.schema().columns().into_iter().map(Expr::Column).collect()
}

/// Each value under the qualified name of the column of `model` in its position.
pub fn named_like(values: impl IntoIterator<Item = Expr>, model: &LogicalPlan) -> Vec<Expr> {
    let named = |(value, column): (Expr, Column)| value.alias_qualified(column.relation, column.name);
    // DataFusion takes this column away when it resolves `grouping()`.
    let stays = |(_, column): &(Expr, Column)| column.name != Aggregate::INTERNAL_GROUPING_ID;
    values.into_iter().zip(model.schema().columns()).filter(stays).map(named).collect()
}

/// Without columns.
pub fn one_row() -> LogicalPlan {
    LogicalPlan::EmptyRelation(EmptyRelation { produce_one_row: true, schema: Arc::new(DFSchema::empty()) })
}

pub fn project(input: LogicalPlan, exprs: Vec<Expr>) -> Result<LogicalPlan> {
    Projection::try_new(exprs, Arc::new(input)).map(LogicalPlan::Projection)
}

/// All of its columns, and then `more`.
pub fn extend(input: LogicalPlan, more: Vec<Expr>) -> Result<LogicalPlan> {
    let exprs = [columns(&input), more].concat();
    project(input, exprs)
}

/// The node with `more` columns in its input, which its expressions may read and its output does not show.
pub fn with_columns_below(node: LogicalPlan, more: Vec<Expr>) -> Result<LogicalPlan> {
    let (shown, wider) = (columns(&node), |input| extend(Arc::unwrap_or_clone(input), more));
    match node {
        LogicalPlan::Projection(Projection { input, expr, .. }) => project(wider(input)?, expr),
        LogicalPlan::Filter(Filter { input, predicate, .. }) => project(filter(wider(input)?, vec![predicate])?, shown),
        LogicalPlan::Sort(sort) => project(LogicalPlan::Sort(Sort { input: wider(sort.input)?.into(), ..sort }), shown),
        LogicalPlan::Window(Window { input, window_expr, .. }) => project(window(wider(input)?, window_expr)?, shown),
        LogicalPlan::Aggregate(Aggregate { input, group_expr, aggr_expr, .. }) => {
            aggregate(wider(input)?, group_expr, aggr_expr)
        }
        LogicalPlan::Distinct(Distinct::On(rows)) => {
            Ok(LogicalPlan::Distinct(Distinct::On(DistinctOn { input: wider(rows.input)?.into(), ..rows })))
        }
        other => internal_err!("no columns can be computed below {}", other.display()),
    }
}

pub fn filter(input: LogicalPlan, conditions: Vec<Expr>) -> Result<LogicalPlan> {
    match conjunction(conditions) {
        Some(predicate) => Filter::try_new(predicate, Arc::new(input)).map(LogicalPlan::Filter),
        None => Ok(input),
    }
}

pub fn distinct(input: LogicalPlan) -> LogicalPlan {
    LogicalPlan::Distinct(Distinct::All(Arc::new(input)))
}

pub fn sort(input: LogicalPlan, order: Vec<SortExpr>) -> LogicalPlan {
    LogicalPlan::Sort(Sort { expr: order, input: Arc::new(input), fetch: None })
}

pub fn first_rows(input: LogicalPlan, rows: i64) -> LogicalPlan {
    LogicalPlan::Limit(Limit { skip: None, fetch: Some(lit(rows).into()), input: Arc::new(input) })
}

pub fn aggregate(input: LogicalPlan, keys: Vec<Expr>, aggregates: Vec<Expr>) -> Result<LogicalPlan> {
    Aggregate::try_new(Arc::new(input), keys, aggregates).map(LogicalPlan::Aggregate)
}

pub fn window(input: LogicalPlan, functions: Vec<Expr>) -> Result<LogicalPlan> {
    Window::try_new(functions, Arc::new(input)).map(LogicalPlan::Window)
}

pub fn union(branches: Vec<LogicalPlan>) -> Result<LogicalPlan> {
    Union::try_new_with_loose_types(branches.into_iter().map(Arc::new).collect()).map(LogicalPlan::Union)
}

/// An inner join without conditions is a cross join.
pub fn join(left: LogicalPlan, right: LogicalPlan, kind: JoinType, conditions: Vec<Expr>) -> Result<LogicalPlan> {
    let on = conjunction(conditions).or_else(|| (kind != JoinType::Inner).then(|| lit(true)));
    let (constraint, nulls) = (JoinConstraint::On, NullEquality::NullEqualsNothing);
    Join::try_new(Arc::new(left), Arc::new(right), Vec::new(), on, kind, constraint, nulls, false)
        .map(LogicalPlan::Join)
}

/// The rows with a cast of each column that is given a type. None if none is.
pub fn with_types(rows: &LogicalPlan, types: Vec<Option<DataType>>) -> Result<Option<LogicalPlan>> {
    if types.iter().all(Option::is_none) {
        return Ok(None);
    }
    let values = columns(rows).into_iter().zip(types).map(|(column, wanted)| wanted.into_iter().fold(column, cast));
    project(rows.clone(), named_like(values, rows)).map(Some)
}
