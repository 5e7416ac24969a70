//! DataFusion finds a group's keys and aggregates by their names, and a name shows no brackets and no casts. So it refuses
//! `sum((a + b) * c)` beside `sum(a + b * c)`, and sorts by a key that only has the name of what `ORDER BY` says.
//! Here such namesakes get different names, from calls of `coalesce` that change no value.

use std::collections::{HashMap, HashSet};
use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::logical_expr::AggregateUDF;
use datafusion::sql::sqlparser::ast::{
    self, Expr, FunctionArg, FunctionArgExpr, FunctionArguments, GroupByExpr, Ident, SelectItem, SetExpr, VisitMut,
    VisitorMut,
};
use fletch_udfs::Error;
use indexmap::{IndexMap, IndexSet};

use super::syntax::cast_to;

const IDENTITY: &str = "coalesce";

/// With the session's aggregate functions.
pub struct Namesakes<'a>(pub &'a HashMap<String, Arc<AggregateUDF>>);

fn identity(value: Expr) -> Expr {
    let args = vec![FunctionArg::Unnamed(FunctionArgExpr::Expr(value))];
    Expr::Function(ast::Function {
        name: ast::ObjectName::from(vec![Ident::new(IDENTITY)]),
        uses_odbc_syntax: false,
        parameters: FunctionArguments::None,
        args: FunctionArguments::List(ast::FunctionArgumentList { duplicate_treatment: None, args, clauses: vec![] }),
        filter: None,
        null_treatment: None,
        over: None,
        within_group: Vec::new(),
    })
}

fn arguments(call: &mut ast::Function) -> &mut [FunctionArg] {
    if let FunctionArguments::List(list) = &mut call.args { &mut list.args } else { &mut [] }
}

/// What stands in brackets, or in a call that changes nothing.
fn content(expr: &mut Expr) -> Option<&mut Expr> {
    match expr {
        Expr::Nested(inner) => Some(inner),
        Expr::Function(call) if call.name.to_string() == IDENTITY => match arguments(call) {
            [FunctionArg::Unnamed(FunctionArgExpr::Expr(inner))] => Some(inner),
            _ => None,
        },
        _ => None,
    }
}

/// Equal for all ways to write one expression if it `is_exact`, and otherwise for all that would get one name.
fn spelling(expr: &Expr, is_exact: bool) -> String {
    let mut expr = expr.clone();
    _ = ast::visit_expressions_mut(&mut expr, |part| {
        let mut own = std::mem::replace(part, Expr::Tuple(Vec::new()));
        let inner = content(&mut own).map(|inner| std::mem::replace(inner, Expr::Tuple(Vec::new())));
        *part = inner.unwrap_or_else(|| match own {
            Expr::Identifier(name) => Expr::Identifier(Ident::new(name.value.to_lowercase())),
            Expr::CompoundIdentifier(names) => {
                Expr::Identifier(Ident::new(names.last().map_or(String::new(), |name| name.value.to_lowercase())))
            }
            Expr::Function(mut call) => {
                call.name = ast::ObjectName::from(vec![Ident::new(call.name.to_string().to_lowercase())]);
                Expr::Function(call)
            }
            Expr::Cast { expr, .. } if !is_exact => *expr,
            Expr::Cast { kind: ast::CastKind::DoubleColon, expr, data_type, .. } => cast_to(*expr, data_type),
            Expr::BinaryOp { .. } | Expr::UnaryOp { .. } if is_exact => Expr::Nested(own.into()),
            _ => own,
        });
        ControlFlow::<()>::Continue(())
    });
    expr.to_string()
}

/// Goes through one query's own expressions, the outer first, and into those for which the function says so.
struct Walk<F> {
    function: F,
    /// How many subqueries and passed expressions are around the place being visited.
    depth: usize,
}

fn walk(node: &mut impl VisitMut, function: impl FnMut(&mut Expr) -> bool) {
    _ = node.visit(&mut Walk { function, depth: 0 });
}

impl<F: FnMut(&mut Expr) -> bool> VisitorMut for Walk<F> {
    type Break = ();

    fn pre_visit_query(&mut self, _: &mut ast::Query) -> ControlFlow<()> {
        self.depth += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut ast::Query) -> ControlFlow<()> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<()> {
        self.depth += usize::from(self.depth > 0 || !(self.function)(expr));
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, _: &mut Expr) -> ControlFlow<()> {
        self.depth = self.depth.saturating_sub(1);
        ControlFlow::Continue(())
    }
}

fn walk_clauses(
    (select, order): (&mut ast::Select, &mut Option<ast::OrderBy>),
    mut function: impl FnMut(&mut Expr) -> bool,
) {
    walk(&mut select.projection, &mut function);
    walk(&mut select.distinct, &mut function);
    walk(&mut select.group_by, &mut function);
    walk(&mut select.having, &mut function);
    walk(&mut select.named_window, &mut function);
    walk(&mut select.qualify, &mut function);
    walk(order, &mut function);
}

fn is_column(expr: &Expr) -> bool {
    matches!(expr, Expr::Identifier(_) | Expr::CompoundIdentifier(_))
}

impl Namesakes<'_> {
    fn is_computed(&self, expr: &Expr) -> bool {
        matches!(expr, Expr::Function(call) if call.over.is_some() || self.0.contains_key(&call.name.to_string().to_lowercase()))
    }

    /// Those that are more than a column, also where `GROUP BY` gives only their position or alias.
    fn keys(&self, select: &mut ast::Select) -> Vec<Expr> {
        let items: Vec<_> = (select.projection.iter())
            .filter_map(|item| match item {
                SelectItem::UnnamedExpr(expr) => Some((expr, None)),
                SelectItem::ExprWithAlias { expr, alias } => Some((expr, Some(alias))),
                _ => None,
            })
            .collect();
        let mut keys = Vec::new();
        if matches!(select.group_by, GroupByExpr::All(_)) {
            let computes =
                |part: &Expr| if self.is_computed(part) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
            let all = items.iter().map(|(expr, _)| *expr);
            keys.extend(all.filter(|expr| ast::visit_expressions(*expr, computes).is_continue()).cloned());
        }
        walk(&mut select.group_by, |key| {
            let item = match &*key {
                Expr::Rollup(_) | Expr::Cube(_) | Expr::GroupingSets(_) | Expr::Tuple(_) | Expr::Nested(_) => {
                    return true;
                }
                Expr::Value(_) => key.to_string().parse::<usize>().ok().and_then(|at| items.get(at.checked_sub(1)?)),
                Expr::Identifier(name) => items.iter().find(|(_, alias)| *alias == Some(name)),
                _ => None,
            };
            keys.push(item.map_or(&*key, |item| item.0).clone());
            false
        });
        keys.retain(|key| !is_column(key) && !matches!(key, Expr::Value(_)));
        keys
    }

    fn tell_apart(&self, select: &mut ast::Select, order: &mut Option<ast::OrderBy>) {
        let mut computed = self.keys(select);
        let has_keys = !computed.is_empty();
        walk_clauses((select, order), |expr| {
            computed.extend(self.is_computed(expr).then(|| expr.clone()));
            true
        });
        let mut by_name = IndexMap::<String, IndexSet<String>>::new();
        for expr in &computed {
            by_name.entry(spelling(expr, false)).or_default().insert(spelling(expr, true));
        }
        // Where ORDER BY has the name of a key but means something else, that key gives the name up.
        let mut taken = HashSet::new();
        walk(order, |expr| {
            let is_alias = |item: &SelectItem| matches!((item, &*expr), (SelectItem::ExprWithAlias { alias, .. }, Expr::Identifier(name)) if alias == name);
            if !has_keys || self.is_computed(expr) || select.projection.iter().any(is_alias) {
                return false;
            }
            let name = spelling(expr, false);
            let Some(exact) = by_name.get(&name) else { return true };
            if exact.contains(&spelling(expr, true)) {
                return false;
            }
            taken.extend((!matches!(expr, Expr::Cast { .. } | Expr::Nested(_))).then_some(name));
            true
        });
        let ranked =
            by_name.into_iter().flat_map(|(name, exact)| exact.into_iter().zip(usize::from(taken.contains(&name))..));
        let calls: HashMap<String, usize> = ranked.filter(|(_, calls)| *calls > 0).collect();
        if !calls.is_empty() {
            walk_clauses((select, order), |expr| self.rename(expr, &calls));
        }
    }

    /// Says whether the expression's parts are still to be looked at.
    fn rename(&self, expr: &mut Expr, calls: &HashMap<String, usize>) -> bool {
        let Some(count) = content(expr).is_none().then(|| calls.get(&spelling(expr, true))).flatten() else {
            return true;
        };
        let is_computed = self.is_computed(expr);
        let value = match expr {
            Expr::Function(call) if is_computed => match arguments(call) {
                [FunctionArg::Unnamed(FunctionArgExpr::Expr(first)), ..] => first,
                _ => return true,
            },
            whole => whole,
        };
        (0..*count).for_each(|_| *value = identity(value.clone()));
        false
    }
}

impl VisitorMut for Namesakes<'_> {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<Error> {
        let mut bodies = vec![(&mut *query.body, Some(&mut query.order_by))];
        while let Some((body, order)) = bodies.pop() {
            match body {
                SetExpr::Select(select) => self.tell_apart(select, order.unwrap_or(&mut None)),
                SetExpr::SetOperation { left, right, .. } => bodies.extend([(&mut **left, None), (&mut **right, None)]),
                _ => {}
            }
        }
        ControlFlow::Continue(())
    }
}
