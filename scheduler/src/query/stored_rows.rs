//! The query of an `INSERT`, or of a `CREATE TABLE` that lists its columns.
//!
//! DataFusion casts every `VALUES` in it to the table's types, even one that the query only computes with. Such a query is
//! planned on its own.

use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::planner::{PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{self, Query, SetExpr, TableFactor, Visit, Visitor};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;

use crate::rewrite::build;

const STAND_IN: &str = "\" stored rows \"";

pub async fn plan(mut statement: Statement, mut state: SessionState) -> Result<LogicalPlan> {
    if let Some(query) = stored_query(&mut statement).filter(|query| has_inner_values(query)) {
        let alone = Statement::Statement(Box::new(ast::Statement::Query(query.clone())));
        // The values of a column may have nothing in common but the table's type.
        if let Ok(rows) = state.statement_to_plan(alone).await {
            let named = build::columns(&rows).into_iter().enumerate().map(|(at, own)| own.alias(format!("c{at}")));
            let rows = LogicalPlanBuilder::from(build::project(rows, named.collect())?).alias("stored")?.build()?;
            state.register_relation_planner(Arc::new(StoredRows(rows)))?;
            *query = Parser::new(&GenericDialect).try_with_sql(&format!("SELECT * FROM {STAND_IN}"))?.parse_query()?;
        }
    }
    state.statement_to_plan(statement).await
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
