//! Where in a clause a name stands, which decides whether it means a column or an alias.

use std::collections::HashSet;
use std::ops::ControlFlow;

use datafusion::execution::SessionState;
use datafusion::sql::sqlparser::ast::{self, Expr, GroupByExpr, SelectItem, VisitMut, VisitorMut};

/// What is around an expression.
#[derive(Clone, Copy, Default)]
pub struct Around {
    pub is_whole_clause: bool,
    pub has_aggregate: bool,
    pub has_window: bool,
    /// It is a key of `GROUP BY`, or a part of one.
    pub has_key: bool,
    pub has_subquery: bool,
    /// It is the `x` of `t.x[1]`.
    pub follows_dot: bool,
}

fn name_of(call: &ast::Function) -> String {
    call.name.0.last().and_then(|part| part.as_ident()).map(|name| name.value.to_lowercase()).unwrap_or_default()
}

pub fn is_unnest(expr: &Expr) -> bool {
    matches!(expr, Expr::Function(call) if name_of(call) == "unnest")
}

pub fn value_of(item: &SelectItem) -> Option<&Expr> {
    if let SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } = item { Some(expr) } else { None }
}

/// The same for `(t.x + 1)::INT` and `CAST(X + 1 AS INT)`.
fn plain_text(expr: &Expr) -> String {
    let mut expr = expr.clone();
    let _ = ast::visit_expressions_mut(&mut expr, |part| {
        match part {
            Expr::CompoundIdentifier(names) => names.pop().into_iter().for_each(|name| *part = Expr::Identifier(name)),
            Expr::Nested(inner) => *part = (**inner).clone(),
            Expr::Cast { kind: kind @ ast::CastKind::DoubleColon, .. } => *kind = ast::CastKind::Cast,
            _ => {}
        }
        ControlFlow::<()>::Continue(())
    });
    expr.to_string().replace(['"', '`'], "").to_lowercase()
}

/// One `SELECT`, as far as its other clauses depend on it.
pub struct Scope<'a> {
    state: &'a SessionState,
    keys: HashSet<String>,
    pub is_grouped: bool,
    pub has_unnest: bool,
}

impl<'a> Scope<'a> {
    pub fn of(select: &ast::Select, state: &'a SessionState) -> Self {
        let mut scope = Self { state, keys: HashSet::new(), is_grouped: select.having.is_some(), has_unnest: false };
        let (mut keys, mut ungrouped) = (Vec::new(), Vec::new());
        for value in select.projection.iter().filter_map(value_of) {
            let (mut aggregates, mut unnests) = (false, false);
            scope.each_part(&mut value.clone(), |part, around| {
                aggregates |= around.has_aggregate && !around.has_subquery;
                unnests |= is_unnest(part) && !around.has_subquery;
            });
            (scope.is_grouped, scope.has_unnest) = (scope.is_grouped || aggregates, scope.has_unnest || unnests);
            ungrouped.extend((!aggregates).then_some(value));
        }
        match &select.group_by {
            GroupByExpr::All(_) => keys = ungrouped,
            GroupByExpr::Expressions(written, _) => written.iter().for_each(|key| add_keys(key, select, &mut keys)),
        }
        Self {
            is_grouped: scope.is_grouped || !keys.is_empty(),
            keys: keys.into_iter().map(plain_text).collect(),
            ..scope
        }
    }

    pub fn each_part(&self, clause: &mut Expr, see: impl FnMut(&mut Expr, Around)) {
        let _ = clause.visit(&mut Parts { scope: self, see, open: Vec::new(), subqueries: 0, fields: Vec::new() });
    }
}

fn add_keys<'a>(key: &'a Expr, select: &'a ast::Select, keys: &mut Vec<&'a Expr>) {
    let item_at = |position: usize| value_of(select.projection.get(position.checked_sub(1)?)?);
    match key {
        Expr::Rollup(sets) | Expr::Cube(sets) | Expr::GroupingSets(sets) => {
            sets.iter().flatten().for_each(|key| add_keys(key, select, keys));
        }
        Expr::Tuple(parts) => parts.iter().for_each(|key| add_keys(key, select, keys)),
        Expr::Identifier(name) => {
            let is_named = |item: &&SelectItem| matches!(item, SelectItem::ExprWithAlias { alias, .. } if alias.value == name.value);
            keys.extend(select.projection.iter().filter(is_named).filter_map(value_of).chain([key]));
        }
        _ => keys.push(key.to_string().parse().ok().and_then(item_at).unwrap_or(key)),
    }
}

struct Parts<'a, F> {
    scope: &'a Scope<'a>,
    see: F,
    /// For each expression around the place being visited.
    open: Vec<Around>,
    subqueries: usize,
    /// The addresses of those that follow a dot.
    fields: Vec<*const Expr>,
}

impl<F: FnMut(&mut Expr, Around)> VisitorMut for Parts<'_, F> {
    type Break = ();

    fn pre_visit_query(&mut self, _: &mut ast::Query) -> ControlFlow<()> {
        self.subqueries += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut ast::Query) -> ControlFlow<()> {
        self.subqueries -= 1;
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<()> {
        let Scope { state, keys, .. } = self.scope;
        let mut around =
            Around { is_whole_clause: self.open.is_empty(), ..self.open.last().copied().unwrap_or_default() };
        if let Expr::Function(call) = expr {
            let is_aggregate = state.aggregate_functions().contains_key(&name_of(call));
            around.has_aggregate |= is_aggregate && call.over.is_none();
            around.has_window |= call.over.is_some();
        }
        around.has_key |= !keys.is_empty() && keys.contains(&plain_text(expr));
        (around.has_subquery, around.follows_dot) = (self.subqueries > 0, self.fields.contains(&(&raw const *expr)));
        if let Expr::CompoundFieldAccess { access_chain: steps, .. } = expr {
            self.fields.extend(steps.iter().filter_map(|step| {
                if let ast::AccessExpr::Dot(field) = step { Some(&raw const *field) } else { None }
            }));
        }
        (self.see)(expr, around);
        self.open.push(around);
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, _: &mut Expr) -> ControlFlow<()> {
        self.open.pop();
        ControlFlow::Continue(())
    }
}
