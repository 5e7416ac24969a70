//! DataFusion scans every call of a table function under one name, and compares scans by name. So it would take a subquery
//! of `pca_variance('a')` for one of `pca_variance('b')`.

use std::ops::ControlFlow;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Result, TableReference};
use datafusion::logical_expr::planner::{RelationPlanner, RelationPlannerContext, RelationPlanning};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use datafusion::sql::sqlparser::ast::{TableFactor, VisitorMut};
use fletch_udfs::Error;
use itertools::Itertools;

use crate::rewrite::using::{alone, bracketed, plan_bracketed};

/// The call follows.
const CALLED: &str = " called ";

/// Puts each call in brackets, and then scans it under a name with its arguments.
#[derive(Debug)]
pub struct NamingCalls;

impl VisitorMut for NamingCalls {
    type Break = Error;

    fn post_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<Error> {
        let call = match &*table {
            TableFactor::Table { name, args: Some(arguments), .. } => (name, &arguments.args),
            TableFactor::Function { name, args, .. } => (name, args),
            _ => return ControlFlow::Continue(()),
        };
        let name = format!("{CALLED}{}({})", call.0, call.1.iter().join(", "));
        *table = bracketed(alone(table.clone()), name);
        ControlFlow::Continue(())
    }
}

impl RelationPlanner for NamingCalls {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        plan_bracketed(relation, CALLED, context, |rows, name| {
            let rename = |node| match node {
                LogicalPlan::TableScan(scan) => {
                    let renamed =
                        LogicalPlanBuilder::scan(TableReference::bare(&name[CALLED.len()..]), scan.source, None)?;
                    renamed.alias(scan.table_name)?.build().map(Transformed::yes)
                }
                other => Ok(Transformed::no(other)),
            };
            rows.transform_up(rename).data()
        })
    }
}
