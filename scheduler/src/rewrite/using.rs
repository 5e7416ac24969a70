//! The one key column of `JOIN ... USING` and `NATURAL JOIN`.
//!
//! DataFusion keeps both sides' keys. A bare `k` then means the left one, `*` shows the one whose table's name sorts
//! first, and a condition finds `k` ambiguous, so an outer join loses keys. Here a merged key is added under a table name that
//! sorts before any other, and a join with one empty row marks all the keys as one for as long as names are resolved.

use std::ops::ControlFlow;

use datafusion::common::tree_node::{Transformed, TransformedResult};
use datafusion::common::{Column, ExprSchema, JoinConstraint, JoinType, Result, TableReference};
use datafusion::functions::core::expr_fn::coalesce;
use datafusion::logical_expr::planner::{PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning};
use datafusion::logical_expr::{Expr, Join, LogicalPlan, LogicalPlanBuilder};
use datafusion::sql::sqlparser::ast::{
    self, Ident, JoinOperator, TableAlias, TableFactor, TableWithJoins, VisitMut, VisitorMut,
};
use fletch_udfs::Error;

use super::build;

const MERGED: &str = " using";
/// Ends the table name of keys that the statement now names by it.
const IN_CONDITION: &str = " condition";

/// Puts each such join in brackets, under the name that its merged keys will have.
pub struct Bracketing {
    /// It counts down, so that a later join's keys sort first.
    next: usize,
    /// How many expressions and lateral tables are around the place being visited.
    depth: usize,
    qualifies_all: bool,
}

pub fn is_lateral(table: &TableFactor) -> bool {
    matches!(table, TableFactor::Derived { lateral: true, .. })
}

pub fn alone(relation: TableFactor) -> TableWithJoins {
    TableWithJoins { relation, joins: Vec::new() }
}

pub fn bracketed(tables: TableWithJoins, name: String) -> TableFactor {
    let alias = Some(TableAlias { explicit: true, name: Ident::new(name), columns: Vec::new(), at: None });
    TableFactor::NestedJoin { table_with_joins: Box::new(tables), alias }
}

/// Once the joins have been bracketed.
pub fn has_merged_keys(tables: &TableWithJoins) -> bool {
    tables.joins.iter().map(|join| &join.relation).chain([&tables.relation]).any(|table| match table {
        TableFactor::NestedJoin { alias: Some(alias), .. } => alias.name.value.starts_with(MERGED),
        TableFactor::NestedJoin { table_with_joins, alias: None } => has_merged_keys(table_with_joins),
        _ => false,
    })
}

/// Those that the statement names. A natural join has none.
fn keys_of(join: &ast::Join) -> Option<Vec<Ident>> {
    use JoinOperator::{FullOuter, Inner, Join, Left, LeftOuter, Right, RightOuter};
    let (Join(on) | Inner(on) | Left(on) | LeftOuter(on) | Right(on) | RightOuter(on) | FullOuter(on)) =
        &join.join_operator
    else {
        return None;
    };
    match on {
        ast::JoinConstraint::Using(names) => {
            Some(names.iter().filter_map(|name| name.0.first()?.as_ident().cloned()).collect())
        }
        ast::JoinConstraint::Natural => Some(Vec::new()),
        _ => None,
    }
}

/// Before the joins are bracketed: whether the name is a key of `USING`, or may be one of a natural join.
pub fn may_be_key(tables: &TableWithJoins, name: &str) -> bool {
    let in_brackets = |table: &TableFactor| matches!(table, TableFactor::NestedJoin { table_with_joins, .. } if may_be_key(table_with_joins, name));
    let has_key = |join| keys_of(join).is_some_and(|keys| keys.is_empty() || keys.iter().any(|key| key.value == name));
    in_brackets(&tables.relation) || tables.joins.iter().any(|join| has_key(join) || in_brackets(&join.relation))
}

impl Bracketing {
    /// `qualifies_all` gives every bare key its table's name, which then shows in the names of results.
    pub fn new(qualifies_all: bool) -> Self {
        Self { next: 999_999, depth: 0, qualifies_all }
    }

    fn bracket(&mut self, tables: &mut TableWithJoins, mut select: Option<&mut ast::Select>) {
        let mut joins = std::mem::take(&mut tables.joins);
        self.next = self.next.saturating_sub(joins.len());
        let mut names = Vec::new();
        // From the last join back, so that a condition gets the keys of the last that has them.
        for (at, number) in (0..joins.len()).rev().zip(self.next..) {
            let (name, keys) = (format!("{MERGED} {number:06}"), keys_of(&joins[at]));
            names.push(keys.map(|keys| {
                let mut qualifying =
                    Qualifying { keys, table: format!("{name}{IN_CONDITION}"), depth: 0, is_used: false };
                joins[at + 1..].iter_mut().for_each(|later| _ = later.join_operator.visit(&mut qualifying));
                select.iter_mut().for_each(|select| qualifying.in_select(select, self.qualifies_all || self.depth > 0));
                if qualifying.is_used { qualifying.table } else { name }
            }));
        }
        for (join, name) in joins.into_iter().zip(names.into_iter().rev()) {
            tables.joins.push(join);
            if let Some(name) = name {
                let inner =
                    TableWithJoins { relation: tables.relation.clone(), joins: std::mem::take(&mut tables.joins) };
                tables.relation = bracketed(inner, name);
            }
        }
    }
}

impl VisitorMut for Bracketing {
    type Break = Error;

    fn post_visit_select(&mut self, select: &mut ast::Select) -> ControlFlow<Error> {
        let mut from = std::mem::take(&mut select.from);
        from.iter_mut().for_each(|tables| self.bracket(tables, Some(select)));
        select.from = from;
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, _: &mut ast::Expr) -> ControlFlow<Error> {
        self.depth += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, _: &mut ast::Expr) -> ControlFlow<Error> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<Error> {
        self.depth += usize::from(is_lateral(table));
        ControlFlow::Continue(())
    }

    fn post_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<Error> {
        self.depth -= usize::from(is_lateral(table));
        if let TableFactor::NestedJoin { table_with_joins, .. } = table {
            self.bracket(table_with_joins, None);
        }
        ControlFlow::Continue(())
    }
}

/// Gives bare keys their table's name, outside of subqueries.
struct Qualifying {
    keys: Vec<Ident>,
    table: String,
    depth: usize,
    is_used: bool,
}

impl Qualifying {
    /// Elsewhere a bare key is left alone, since it is a part of results' names. But in a subquery it would be taken
    /// for the outer query's column, and under a minus sign DataFusion finds it ambiguous.
    fn in_select(&mut self, select: &mut ast::Select, everywhere: bool) {
        _ = select.selection.visit(self);
        let is_key =
            |expr: &ast::Expr| if self.is_key(expr) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
        let negates_key = ast::visit_expressions(&*select, |expr| match expr {
            ast::Expr::UnaryOp { op: ast::UnaryOperator::Minus, expr } => ast::visit_expressions(expr, is_key),
            _ => ControlFlow::Continue(()),
        });
        if everywhere || negates_key.is_break() {
            _ = select.visit(self);
        }
    }

    fn is_key(&self, expr: &ast::Expr) -> bool {
        matches!(expr, ast::Expr::Identifier(name) if self.keys.iter().any(|key| key.value == name.value))
    }
}

impl VisitorMut for Qualifying {
    type Break = ();

    fn pre_visit_query(&mut self, _: &mut ast::Query) -> ControlFlow<()> {
        self.depth += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut ast::Query) -> ControlFlow<()> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut ast::Expr) -> ControlFlow<()> {
        if self.depth == 0
            && self.is_key(expr)
            && let ast::Expr::Identifier(name) = expr
        {
            *expr = ast::Expr::CompoundIdentifier(vec![Ident::with_quote('"', &self.table), name.clone()]);
            self.is_used = true;
        }
        ControlFlow::Continue(())
    }
}

/// Plans the joins that [`Bracketing`] has named.
#[derive(Debug)]
pub struct MergingKeys;

impl RelationPlanner for MergingKeys {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        plan_bracketed(relation, MERGED, context, |joined, name| with_merged_keys(joined, &name))
    }
}

/// Plans tables that are [`bracketed`] under a name with this start, and gives them to `finish` with that name.
pub fn plan_bracketed(
    relation: TableFactor,
    start: &str,
    context: &mut dyn RelationPlannerContext,
    finish: impl FnOnce(LogicalPlan, String) -> Result<LogicalPlan>,
) -> Result<RelationPlanning> {
    match relation {
        TableFactor::NestedJoin { table_with_joins, alias: Some(alias) } if alias.name.value.starts_with(start) => {
            let rows = context.plan(TableFactor::NestedJoin { table_with_joins, alias: None })?;
            Ok(RelationPlanning::Planned(PlannedRelation::new(finish(rows, alias.name.value)?, None).into()))
        }
        other => Ok(RelationPlanning::Original(other.into())),
    }
}

fn with_merged_keys(plan: LogicalPlan, table: &str) -> Result<LogicalPlan> {
    let LogicalPlan::Join(join) = &plan else { return Ok(plan) };
    let keys = join.on.iter().filter_map(|(left, right)| left.try_as_col().zip(right.try_as_col()));
    let (earlier, keys): (_, Vec<_>) = (plan.using_columns()?, keys.collect());
    let is_chained =
        keys.iter().any(|key| earlier.iter().filter(|set| set.contains(key.0) || set.contains(key.1)).count() > 1);
    let shows_left = keys.iter().all(|(left, right)| left < right);
    let is_right_already = shows_left && matches!(join.join_type, JoinType::Inner | JoinType::Left);
    if keys.is_empty() || (is_right_already && !is_chained && !table.ends_with(IN_CONDITION)) {
        return Ok(plan);
    }
    let (mut columns, mut marks) = (build::columns(&plan), Vec::new());
    for (left, right) in keys {
        let merged = Column::new(Some(TableReference::bare(table)), &left.name);
        let sets = earlier.iter().filter(|set| set.contains(left) || set.contains(right));
        let same = sets.flatten().filter(|column| column.name == left.name);
        marks.extend(same.map(|column| (Expr::from(merged.clone()), Expr::from(column.clone()))));
        let (left, right) = (Expr::from(left.clone()), Expr::from(right.clone()));
        let at = columns.iter().position(|column| *column == left).unwrap_or(0);
        // A bare name finds the first. Where that may be the left key it stays so, and with it the names of results.
        let (at, value) = match join.join_type {
            JoinType::Right => (at, right),
            JoinType::Full => (at, coalesce(vec![left, right])),
            _ => (at + 1, left),
        };
        columns.insert(at, value.alias_qualified(merged.relation, merged.name));
    }
    let rows = build::project(plan.clone(), columns)?;
    let LogicalPlan::Join(marked) =
        build::join(rows, LogicalPlanBuilder::empty(true).build()?, JoinType::Inner, Vec::new())?
    else {
        return Ok(plan);
    };
    Ok(LogicalPlan::Join(Join { on: marks, join_constraint: JoinConstraint::Using, ..marked }))
}

/// The tables' own columns that have this one's type and value in every row of the joins, the leftmost first. A full
/// join's merged key has none but itself.
pub fn equal_keys(joins: &LogicalPlan, column: &Column) -> Vec<Column> {
    let mut pairs = Vec::new();
    collect_equal_pairs(joins, &mut pairs);
    let mut found = vec![column.clone()];
    while let Some(pair) = pairs.iter().find(|pair| found.contains(&pair.0) != found.contains(&pair.1)) {
        found.push(if found.contains(&pair.0) { &pair.1 } else { &pair.0 }.clone());
    }
    found.retain(|key| joins.schema().has_column(key));
    found.sort_by_key(|key| (is_merged(key.relation.as_ref()), joins.schema().maybe_index_of_column(key)));
    found
}

fn is_merged(table: Option<&TableReference>) -> bool {
    table.is_some_and(|table| table.table().starts_with(MERGED))
}

fn collect_equal_pairs(joins: &LogicalPlan, pairs: &mut Vec<(Column, Column)>) {
    let LogicalPlan::Join(join) = joins else { return };
    if let LogicalPlan::Projection(merging) = &*join.left
        && is_mark(join)
    {
        pairs.extend(merging.expr.iter().filter_map(|expr| match expr {
            Expr::Alias(key) => Some((Column::new(key.relation.clone(), &key.name), key.expr.try_as_col()?.clone())),
            _ => None,
        }));
        return collect_equal_pairs(&merging.input, pairs);
    }
    let type_of = |key: &Column| join.schema.field_from_column(key).ok().map(|field| field.data_type());
    let keys = join.on.iter().filter_map(|(left, right)| left.try_as_col().zip(right.try_as_col()));
    let equal = keys.filter(|(left, right)| join.join_type == JoinType::Inner && type_of(left) == type_of(right));
    pairs.extend(equal.map(|(left, right)| (left.clone(), right.clone())));
    collect_equal_pairs(&join.left, pairs);
    collect_equal_pairs(&join.right, pairs);
}

fn is_mark(join: &Join) -> bool {
    join.join_constraint == JoinConstraint::Using && join.right.schema().fields().is_empty()
}

/// Once every name is resolved.
pub fn without_marks(plan: LogicalPlan) -> Result<LogicalPlan> {
    let unmark = |node: LogicalPlan| {
        Ok(match node {
            LogicalPlan::Join(join) if is_mark(&join) => Transformed::yes((*join.left).clone()),
            LogicalPlan::Join(join) if join.join_constraint == JoinConstraint::Using => {
                Transformed::yes(LogicalPlan::Join(Join { join_constraint: JoinConstraint::On, ..join }))
            }
            other => Transformed::no(other),
        })
    };
    plan.transform_up_with_subqueries(unmark).data()
}
