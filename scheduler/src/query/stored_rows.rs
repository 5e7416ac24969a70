//! The query of an `INSERT`, or of a `CREATE TABLE` that lists its columns.
//!
//! DataFusion casts every `VALUES` in it to the table's types, even one that the query only computes with. Where that would
//! lose a value, the query is planned on its own. Elsewhere programs rely on it, as for a column of both texts and numbers.

use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::execution::SessionState;
use datafusion::logical_expr::planner::{PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning};
use datafusion::logical_expr::{Cast, Expr, LogicalPlan, LogicalPlanBuilder, Values};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{self, Query, SetExpr, TableFactor, Visit, Visitor};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;

use crate::rewrite::build;
use crate::rewrite::expressions::type_of;

const STAND_IN: &str = "\" stored rows \"";

pub async fn plan(mut statement: Statement, mut state: SessionState) -> Result<LogicalPlan> {
    let Some(query) = stored_query(&mut statement).filter(|query| has_inner_values(query)) else {
        return state.statement_to_plan(statement).await;
    };
    let alone = Statement::Statement(Box::new(ast::Statement::Query(query.clone())));
    if let Ok(whole) = state.statement_to_plan(statement.clone()).await
        && (stores_as_listed(&whole) || !is_harmed_by_casts(&whole)?)
    {
        return Ok(whole);
    }
    let rows = state.statement_to_plan(alone).await?;
    let named = build::columns(&rows).into_iter().enumerate().map(|(at, own)| own.alias(format!("c{at}")));
    let rows = LogicalPlanBuilder::from(build::project(rows, named.collect())?).alias("stored")?.build()?;
    state.register_relation_planner(Arc::new(StoredRows(rows)))?;
    if let Some(query) = stored_query(&mut statement) {
        *query = Parser::new(&GenericDialect).try_with_sql(&format!("SELECT * FROM {STAND_IN}"))?.parse_query()?;
    }
    state.statement_to_plan(statement).await
}

/// The statement's input casts the query's columns to the table's.
fn stores_as_listed(statement: &LogicalPlan) -> bool {
    statement.inputs().iter().flat_map(|casts| casts.inputs()).all(is_just_values)
}

fn is_just_values(rows: &LogicalPlan) -> bool {
    match rows {
        LogicalPlan::Values(list) => !list.values.iter().flatten().any(Expr::contains_scalar_subquery),
        LogicalPlan::SubqueryAlias(alias) => is_just_values(&alias.input),
        LogicalPlan::Projection(shown) => {
            shown.expr.iter().map(|value| value.clone().unalias()).eq(build::columns(&shown.input))
                && is_just_values(&shown.input)
        }
        _ => false,
    }
}

/// On its own, such a column's texts would be read as numbers.
fn mixes_texts_and_numbers(list: &Values) -> bool {
    let written =
        |cell: &Expr| type_of(if let Expr::Cast(cast) = cell { &cast.expr } else { cell }, &DFSchema::empty());
    (0..list.schema.fields().len()).any(|at| {
        let types = || list.values.iter().map(|row| written(&row[at]));
        types().any(|found| found.is_string()) && types().any(|found| found.is_numeric())
    })
}

/// A number that has become text loses only its order.
fn is_harmed_by_casts(statement: &LogicalPlan) -> Result<bool> {
    let (mut loses_a_value, mut spells_a_number, mut ranks_texts) = (false, false, false);
    let walk = statement.apply_with_subqueries(|node| {
        match node {
            LogicalPlan::Values(list) if mixes_texts_and_numbers(list) => return Ok(TreeNodeRecursion::Stop),
            LogicalPlan::Values(list) => {
                for cell in list.values.iter().flatten() {
                    let Expr::Cast(cast) = cell else { continue };
                    let from = type_of(&cast.expr, &DFSchema::empty());
                    loses_a_value |= loses_value(cast, &from);
                    spells_a_number |= from.is_numeric() && cast.field.data_type().is_string();
                }
            }
            LogicalPlan::Aggregate(grouped) => {
                ranks_texts |= grouped.aggr_expr.iter().any(|value| {
                    matches!(value, Expr::AggregateFunction(call) if matches!(call.func.name(), "min" | "max"))
                        && type_of(value, grouped.input.schema()).is_string()
                })
            }
            _ => {}
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(walk != TreeNodeRecursion::Stop && (loses_a_value || (spells_a_number && ranks_texts)))
}

/// Of a literal, also under casts, as in `DATE '2020-01-01'`.
fn constant(cell: &Expr) -> Option<ScalarValue> {
    match cell {
        Expr::Cast(cast) => constant(&cast.expr)?.cast_to(cast.field.data_type()).ok(),
        other => other.as_literal().cloned(),
    }
}

fn loses_value(cast: &Cast, from: &DataType) -> bool {
    let to = cast.field.data_type();
    let Some(value) = constant(&cast.expr) else {
        return (from.is_floating() || from.is_decimal()) && (to.is_integer() || to.is_decimal());
    };
    let Ok(stored) = value.cast_to(to) else { return true };
    // A date or a fraction has many spellings, but '007' may be a code.
    let is_only_respelt = to.is_string() || (from.is_string() && !to.is_integer());
    let is_kept = value.is_null() || is_only_respelt || (from.is_floating() && to.is_floating());
    !is_kept && stored.cast_to(from).ok() != Some(value)
}

fn stored_query(statement: &mut Statement) -> Option<&mut Box<Query>> {
    let Statement::Statement(statement) = statement else { return None };
    match &mut **statement {
        ast::Statement::Insert(insert) => insert.source.as_mut(),
        ast::Statement::CreateTable(table) if !table.columns.is_empty() => table.query.as_mut(),
        _ => None,
    }
}

/// Whether it has a `VALUES` whose rows are not stored as they stand.
fn has_inner_values(query: &Query) -> bool {
    let mut counting = CountingValues(0);
    query.visit(&mut counting).is_continue() && counting.0 > usize::from(is_values(query))
}

fn is_values(query: &Query) -> bool {
    match &*query.body {
        SetExpr::Query(inner) => is_values(inner),
        body => matches!(body, SetExpr::Values(_)),
    }
}

/// A branch in brackets is a query of its own.
fn values_among_branches(body: &SetExpr) -> usize {
    match body {
        SetExpr::SetOperation { left, right, .. } => values_among_branches(left) + values_among_branches(right),
        other => matches!(other, SetExpr::Values(_)).into(),
    }
}

struct CountingValues(usize);

impl Visitor for CountingValues {
    type Break = ();

    fn pre_visit_query(&mut self, query: &Query) -> ControlFlow<()> {
        self.0 += values_among_branches(&query.body);
        ControlFlow::Continue(())
    }
}

#[derive(Debug)]
struct StoredRows(LogicalPlan);

impl RelationPlanner for StoredRows {
    fn plan_relation(&self, relation: TableFactor, _: &mut dyn RelationPlannerContext) -> Result<RelationPlanning> {
        Ok(match &relation {
            TableFactor::Table { name, .. } if name.to_string() == STAND_IN => {
                RelationPlanning::Planned(Box::new(PlannedRelation::new(self.0.clone(), None)))
            }
            _ => RelationPlanning::Original(Box::new(relation)),
        })
    }
}
