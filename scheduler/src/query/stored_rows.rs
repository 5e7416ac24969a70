//! The query of an `INSERT`, or of a `CREATE TABLE` that lists its columns.
//!
//! DataFusion casts every `VALUES` in it to the table's types, even one that the query only computes with. Where that would
//! change a value, the query is planned on its own. Elsewhere programs rely on it, as for a column of both texts and numbers.

use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::execution::SessionState;
use datafusion::logical_expr::planner::{PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning};
use datafusion::logical_expr::{Cast, Expr, LogicalPlan, LogicalPlanBuilder, Values};
use datafusion::optimizer::AnalyzerRule;
use datafusion::optimizer::analyzer::type_coercion::TypeCoercion;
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
    let whole = state.statement_to_plan(statement.clone()).await;
    if whole.as_ref().is_ok_and(stores_as_listed) {
        return whole;
    }
    let rows = state.statement_to_plan(alone).await;
    if let Ok(whole) = whole {
        let is_coerced = |rows: &LogicalPlan| TypeCoercion::new().analyze(rows.clone(), state.config_options()).is_ok();
        // A query that makes sense only with the table's types keeps them, unless they round a number.
        let is_harmful = if rows.as_ref().is_ok_and(is_coerced) { changes_value } else { rounds_number };
        if !has_cast(&whole, is_harmful)? {
            return Ok(whole);
        }
    }
    let rows = rows?;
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

/// Whether a `VALUES` has such a cast, other than in a column of texts.
fn has_cast(statement: &LogicalPlan, is_harmful: fn(&Cast) -> bool) -> Result<bool> {
    let is_text = |cell: &Expr| {
        let written = if let Expr::Cast(cast) = cell { &cast.expr } else { cell };
        written.as_literal().is_some_and(|own| own.data_type().is_string())
    };
    let changes_column = |Values { values, schema }: &Values, at: usize| {
        let cells = || values.iter().map(|row| &row[at]);
        let is_of_texts = schema.field(at).data_type().is_string() && cells().any(is_text);
        !is_of_texts && cells().any(|cell| matches!(cell, Expr::Cast(cast) if is_harmful(cast)))
    };
    let found = statement.apply_with_subqueries(|node| {
        let changes = matches!(node, LogicalPlan::Values(list)
            if (0..list.schema.fields().len()).any(|at| changes_column(list, at)));
        Ok(if changes { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue })
    })?;
    Ok(found == TreeNodeRecursion::Stop)
}

fn can_be_undone(Cast { expr, field }: &Cast) -> bool {
    let back = |own: &ScalarValue| own.cast_to(field.data_type())?.cast_to(&own.data_type());
    expr.as_literal().is_some_and(|own| back(own).is_ok_and(|back| back == *own))
}

fn rounds_number(cast: &Cast) -> bool {
    let (from, to) = (type_of(&cast.expr, &DFSchema::empty()), cast.field.data_type());
    from.is_numeric() && to.is_numeric() && !(from.is_floating() && to.is_floating()) && !can_be_undone(cast)
}

/// Whether the value is another afterwards, or is compared or divided in another way.
fn changes_value(cast: &Cast) -> bool {
    let (from, to) = (type_of(&cast.expr, &DFSchema::empty()), cast.field.data_type());
    if from.is_string() {
        let has_many_spellings = to.is_floating() || to.is_decimal() || matches!(to, DataType::Timestamp(..));
        let is_read = || cast.expr.as_literal().is_some_and(|own| own.cast_to(to).is_ok());
        !(can_be_undone(cast) || (has_many_spellings && is_read()))
    } else if from.is_numeric() && to.is_numeric() {
        rounds_number(cast) || (to.is_integer() && !from.is_integer())
    } else {
        !from.is_null()
    }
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
