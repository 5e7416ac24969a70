//! DataFusion refuses to sort a `SELECT DISTINCT` by one of its own expressions, unless that is named by its position.

use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{self, Expr, OrderByKind, SelectItem, SetExpr, VisitorMut};
use fletch_udfs::Error;

pub struct DistinctOrder;

impl VisitorMut for DistinctOrder {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<Error> {
        if let (SetExpr::Select(select), Some(order)) = (&*query.body, &mut query.order_by)
            && let (Some(ast::Distinct::Distinct), OrderByKind::Expressions(keys)) = (&select.distinct, &mut order.kind)
        {
            // After a `*` no position is known.
            let items = select.projection.iter().map_while(|item| match item {
                SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } => Some(expr),
                _ => None,
            });
            for key in keys.iter_mut().filter(|key| !matches!(key.expr, Expr::Identifier(_) | Expr::Value(_))) {
                if let Some(at) = items.clone().position(|item| *item == key.expr) {
                    key.expr = Expr::value(ast::Value::Number((at + 1).to_string(), false));
                }
            }
        }
        ControlFlow::Continue(())
    }
}
