//! `ORDER BY` a position, where DataFusion needs one or fails on one.

use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{self, Expr, OrderByKind, SelectItem, SetExpr, VisitorMut};
use fletch_udfs::Error;

use super::mentions::{has_part, is_unnest, value_of};

/// It sorts by a selected `unnest`, or a `SELECT DISTINCT` by one of its own expressions, only if that is named by its position.
pub struct SortingByPosition;

impl VisitorMut for SortingByPosition {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<Error> {
        if let (SetExpr::Select(select), Some(order)) = (&*query.body, &mut query.order_by)
            && let OrderByKind::Expressions(keys) = &mut order.kind
        {
            // After a `*` no position is known.
            let items = select.projection.iter().map_while(value_of);
            let is_distinct = select.distinct == Some(ast::Distinct::Distinct);
            for key in keys.iter_mut().filter(|key| !matches!(key.expr, Expr::Identifier(_) | Expr::Value(_))) {
                if (is_distinct || has_part(&key.expr, is_unnest))
                    && let Some(at) = items.clone().position(|item| *item == key.expr)
                {
                    key.expr = Expr::value(ast::Value::Number((at + 1).to_string(), false));
                }
            }
        }
        ControlFlow::Continue(())
    }
}

/// Beside an aggregate or `DISTINCT ON`, it finds a computed column by its position only if that has an alias. This gives it its own text.
pub struct NamingSorted;

impl VisitorMut for NamingSorted {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<Error> {
        if let (SetExpr::Select(select), Some(OrderByKind::Expressions(keys))) =
            (&mut *query.body, query.order_by.as_ref().map(|order| &order.kind))
        {
            let is_star =
                |item: &SelectItem| matches!(item, SelectItem::Wildcard(_) | SelectItem::QualifiedWildcard(..));
            let has_star = select.projection.iter().any(is_star);
            let positions: Vec<usize> = keys.iter().filter_map(|key| key.expr.to_string().parse().ok()).collect();
            for (item, position) in select.projection.iter_mut().zip(1..) {
                if let SelectItem::UnnamedExpr(expr) = item
                    && !matches!(expr, Expr::Identifier(_) | Expr::CompoundIdentifier(_))
                    && (positions.contains(&position) || (has_star && !positions.is_empty()))
                {
                    let alias = ast::Ident::with_quote('"', expr.to_string());
                    *item = SelectItem::ExprWithAlias { expr: expr.clone(), alias };
                }
            }
        }
        ControlFlow::Continue(())
    }
}
