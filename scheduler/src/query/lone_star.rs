//! Plans `SELECT * FROM one_table` without a projection, since DataFusion compares each column of one with all the others.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Column, Result};
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    self, Expr, GroupByExpr, OrderByKind, SelectItem, SetExpr, TableFactor, TableWithJoins, Value,
};

/// Narrower tables are planned as they are written.
pub const FEWEST_COLUMNS: usize = 256;
const STAND_IN: &str = "\0*";

/// Puts a constant in place of the star, and says whether it did. The statement must not depend on what it selects.
pub fn hide(statement: &mut Statement) -> bool {
    let Statement::Statement(statement) = statement else { return false };
    let ast::Statement::Query(query) = &mut **statement else { return false };
    let SetExpr::Select(select) = &mut *query.body else { return false };
    let sorts_by_names = query.order_by.iter().all(|order| {
        matches!(&order.kind, OrderByKind::Expressions(keys) if keys.iter().all(|key| matches!(key.expr, Expr::Identifier(_))))
    });
    let is_lone = matches!(&select.projection[..], [star @ SelectItem::Wildcard(_)] if star.to_string() == "*")
        && matches!(&select.from[..], [TableWithJoins { relation: TableFactor::Table { .. }, joins }] if joins.is_empty())
        && matches!(&select.group_by, GroupByExpr::Expressions(keys, modifiers) if keys.is_empty() && modifiers.is_empty())
        && (select.distinct.is_none() && select.having.is_none() && select.qualify.is_none())
        && (select.exclude.is_none() && select.into.is_none() && select.distribute_by.is_empty())
        && (sorts_by_names && query.pipe_operators.is_empty());
    if is_lone {
        let (expr, alias) = (Expr::value(Value::Boolean(true)), ast::Ident::with_quote('"', STAND_IN));
        select.projection = vec![SelectItem::ExprWithAlias { expr, alias }];
    }
    is_lone
}

/// The columns that an error may name.
pub fn without_stand_in(columns: &[Column]) -> Vec<Column> {
    columns.iter().filter(|column| column.name != STAND_IN).cloned().collect()
}

/// Takes out the projections that hold that constant, which leaves all the table's columns.
pub fn restore(plan: LogicalPlan) -> Result<LogicalPlan> {
    match plan {
        _ if !plan.schema().has_column_with_unqualified_name(STAND_IN) => Ok(plan),
        LogicalPlan::Projection(projection) => restore(Arc::unwrap_or_clone(projection.input)),
        _ => plan.map_children(|input| restore(input).map(Transformed::yes)).data(),
    }
}
