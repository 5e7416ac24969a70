//! `SELECT round(x) AS x FROM t ORDER BY t.x`. DataFusion would bring `t.x` up beside `x`, and no table can hold both.
//!
//! So the key is written `(SELECT t.x)`, which it leaves to `rewrite::unselected_keys`.

use std::collections::HashSet;
use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{self, Expr, SelectItem, SetExpr, VisitMut, VisitorMut};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;
use fletch_udfs::Error;

#[derive(Default)]
pub struct HidingShadowed {
    pub has_changed: bool,
}

/// The names that the list gives to values of its own.
fn given_names(list: &[SelectItem]) -> HashSet<String> {
    let mut names = HashSet::new();
    for item in list {
        match item {
            SelectItem::ExprWithAlias { alias, .. } => names.extend([alias.value.clone()]),
            SelectItem::Wildcard(options) | SelectItem::QualifiedWildcard(_, options) => {
                let replaced = options.opt_replace.iter().flat_map(|clause| &clause.items);
                names.extend(replaced.map(|item| item.column_name.value.clone()));
            }
            _ => {}
        }
    }
    names
}

impl VisitorMut for HidingShadowed {
    type Break = Error;

    fn post_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<Error> {
        match (&*query.body, &mut query.order_by) {
            // With DISTINCT, a key must be selected.
            (SetExpr::Select(select), Some(order)) if matches!(select.distinct, None | Some(ast::Distinct::All)) => {
                order.visit(&mut Keys { names: given_names(&select.projection), depth: 0, hiding: self })
            }
            _ => ControlFlow::Continue(()),
        }
    }
}

struct Keys<'a> {
    names: HashSet<String>,
    /// How many subqueries are around the place being visited.
    depth: usize,
    hiding: &'a mut HidingShadowed,
}

fn as_subquery(column: &Expr) -> Option<Expr> {
    let mut query = Parser::new(&GenericDialect).try_with_sql("SELECT 1").ok()?.parse_query().ok()?;
    let SetExpr::Select(select) = &mut *query.body else { return None };
    select.projection = vec![SelectItem::UnnamedExpr(column.clone())];
    Some(Expr::Subquery(query))
}

impl VisitorMut for Keys<'_> {
    type Break = Error;

    fn pre_visit_query(&mut self, _: &mut ast::Query) -> ControlFlow<Error> {
        self.depth += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut ast::Query) -> ControlFlow<Error> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        if let (0, Expr::CompoundIdentifier(parts)) = (self.depth, &*expr)
            && parts.last().is_some_and(|name| self.names.contains(&name.value))
            && let Some(hidden) = as_subquery(expr)
        {
            (*expr, self.hiding.has_changed) = (hidden, true);
        }
        ControlFlow::Continue(())
    }
}
