//! Where in a clause a name stands, which decides whether it means a column or an alias.

use std::collections::HashSet;
use std::ops::ControlFlow;

use datafusion::execution::SessionState;
use datafusion::sql::sqlparser::ast::{
    self, AccessExpr, Expr, GroupByExpr, Ident, OrderByKind, SelectItem, VisitMut, VisitorMut,
};
use itertools::Itertools;

use crate::rewrite::using::may_be_key;

/// What is around an expression.
#[derive(Clone, Copy, Default)]
pub struct Around {
    pub is_whole_clause: bool,
    pub has_aggregate: bool,
    pub has_window: bool,
    /// It is a key of `GROUP BY`, or a part of one.
    pub has_key: bool,
    pub has_subquery: bool,
    /// It is the `t` or the `x` of `t.x[1]`.
    pub is_in_path: bool,
    /// It is a window's alias, without which `QUALIFY` would use no window.
    is_needed_window: bool,
    is_in_grouping: bool,
    /// It is in `grouping()`, and as a column it would be no key, or may be another table's than the key.
    is_key_as_alias: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Clause {
    Order,
    /// With the `ORDER BY` beside it.
    DistinctOn,
    Having,
    Qualify,
}

impl Clause {
    pub fn sorts(self) -> bool {
        matches!(self, Self::Order | Self::DistinctOn)
    }
}

/// Those in which a name may mean an alias, but for `GROUP BY`.
pub fn clauses<'a>(select: &'a mut ast::Select, order: &'a mut Option<ast::OrderBy>) -> Vec<(Clause, &'a mut Expr)> {
    let conditions = [(Clause::Having, &mut select.having), (Clause::Qualify, &mut select.qualify)];
    let conditions = conditions.into_iter().filter_map(|(clause, condition)| Some((clause, condition.as_mut()?)));
    let (mut clauses, mut of_keys): (Vec<_>, _) = (conditions.collect(), Clause::Order);
    if let Some(ast::Distinct::On(keys)) = &mut select.distinct {
        of_keys = Clause::DistinctOn;
        clauses.extend(keys.iter_mut().map(|key| (of_keys, key)));
    }
    if let Some(OrderByKind::Expressions(keys)) = order.as_mut().map(|order| &mut order.kind) {
        clauses.extend(keys.iter_mut().map(|key| (of_keys, &mut key.expr)));
    }
    clauses
}

pub fn aliases(select: &mut ast::Select) -> impl Iterator<Item = &mut Ident> {
    let items = select.projection.iter_mut();
    items.filter_map(|item| if let SelectItem::ExprWithAlias { alias, .. } = item { Some(alias) } else { None })
}

pub fn name_of(call: &ast::Function) -> String {
    call.name.0.last().and_then(|part| part.as_ident()).map(|name| name.value.to_lowercase()).unwrap_or_default()
}

pub fn is_unnest(expr: &Expr) -> bool {
    matches!(expr, Expr::Function(call) if matches!(&*name_of(call), "unnest" | "unnest_outer"))
}

pub fn value_of(item: &SelectItem) -> Option<&Expr> {
    if let SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } = item { Some(expr) } else { None }
}

/// Whether any expression in the clause is so, also in its subqueries.
pub fn has_part(clause: &impl ast::Visit, is_wanted: impl Fn(&Expr) -> bool) -> bool {
    let look = |part: &Expr| if is_wanted(part) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
    ast::visit_expressions(clause, look).is_break()
}

/// The keys of `GROUP BY`, also those in its sets.
pub fn written_keys(grouping: &GroupByExpr) -> Vec<&Expr> {
    fn parts(key: &Expr) -> Vec<&Expr> {
        match key {
            Expr::Rollup(sets) | Expr::Cube(sets) | Expr::GroupingSets(sets) => {
                sets.iter().flatten().flat_map(parts).collect()
            }
            Expr::Tuple(keys) => keys.iter().flat_map(parts).collect(),
            Expr::Nested(inner) => parts(inner),
            _ => vec![key],
        }
    }
    if let GroupByExpr::Expressions(keys, _) = grouping { keys.iter().flat_map(parts).collect() } else { Vec::new() }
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
    /// The alias of the one window that `QUALIFY` names, if it calls none.
    window: Option<String>,
    /// Such aliases as that of `t.k AS k`, where the bare column `k` is no key.
    echoes: HashSet<String>,
    pub is_grouped: bool,
    pub has_unnest: bool,
}

impl<'a> Scope<'a> {
    /// For clauses in which no alias counts.
    pub fn ungrouped(state: &'a SessionState) -> Self {
        Self { state, keys: HashSet::new(), window: None, echoes: HashSet::new(), is_grouped: false, has_unnest: false }
    }

    pub fn of(select: &ast::Select, state: &'a SessionState) -> Self {
        let mut scope = Self { is_grouped: select.having.is_some(), ..Self::ungrouped(state) };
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
            written => written_keys(written).into_iter().for_each(|key| add_keys(key, select, &mut keys)),
        }
        Self {
            is_grouped: scope.is_grouped || !keys.is_empty(),
            echoes: select.projection.iter().filter_map(|item| echo(item, &keys, &select.from)).collect(),
            keys: keys.into_iter().map(plain_text).collect(),
            window: needed_window(select),
            ..scope
        }
    }

    pub fn each_part(&self, clause: &mut impl VisitMut, see: impl FnMut(&mut Expr, Around)) {
        let _ = clause.visit(&mut Parts { scope: self, see, open: Vec::new(), subqueries: 0, paths: Vec::new() });
    }

    pub fn has_key(&self, column: &str) -> bool {
        self.keys.contains(&column.to_lowercase())
    }

    /// For a bare name that is both a column and an alias.
    pub fn means_alias(&self, clause: Clause, around: Around) -> bool {
        match clause {
            _ if around.has_subquery || around.is_in_path => false,
            _ if around.has_aggregate => around.is_key_as_alias,
            Clause::Order if !around.has_window => true,
            Clause::DistinctOn if around.is_whole_clause => true,
            Clause::Qualify if around.is_needed_window => true,
            _ => self.is_grouped && !around.has_key,
        }
    }
}

pub fn is_window(expr: &Expr) -> bool {
    matches!(expr, Expr::Function(call) if call.over.is_some())
}

fn echo(item: &SelectItem, keys: &[&Expr], from: &[ast::TableWithJoins]) -> Option<String> {
    use ast::JoinOperator::{FullOuter, Right, RightOuter};
    let SelectItem::ExprWithAlias { expr: own @ Expr::CompoundIdentifier(path), alias } = item else { return None };
    let namesakes = keys.iter().filter(|key| plain_text(key) == plain_text(own)).collect_vec();
    // There the bare name is the left table's column, which may well be the other key.
    let is_left_key = |tables: &ast::TableWithJoins| {
        may_be_key(tables, &alias.value)
            && !tables.joins.iter().any(|join| matches!(join.join_operator, FullOuter(_) | Right(_) | RightOuter(_)))
    };
    let has_other = !namesakes.iter().map(|key| key.to_string().replace(['"', '`'], "").to_lowercase()).all_equal();
    let is_column_a_key =
        namesakes.iter().any(|key| matches!(key, Expr::Identifier(_))) || (has_other && from.iter().any(is_left_key));
    (path.last()?.value == alias.value && !is_column_a_key).then(|| alias.value.clone())
}

fn needed_window(select: &ast::Select) -> Option<String> {
    let condition = select.qualify.as_ref().filter(|condition| !has_part(*condition, is_window))?;
    let is_named =
        |alias: &Ident| has_part(condition, |part| matches!(part, Expr::Identifier(name) if name.value == alias.value));
    let named = select.projection.iter().filter_map(|item| match item {
        SelectItem::ExprWithAlias { expr, alias } if has_part(expr, is_window) && is_named(alias) => {
            Some(alias.value.clone())
        }
        _ => None,
    });
    // Beside another, this one may well mean the column.
    named.exactly_one().ok()
}

fn add_keys<'a>(key: &'a Expr, select: &'a ast::Select, keys: &mut Vec<&'a Expr>) {
    let item_at = |position: usize| value_of(select.projection.get(position.checked_sub(1)?)?);
    match key {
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
    /// The addresses of the names in those such as `t.x[1]`.
    paths: Vec<*const Expr>,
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
            around.is_in_grouping |= name_of(call) == "grouping";
            around.has_window |= call.over.is_some();
        }
        around.is_needed_window =
            matches!(expr, Expr::Identifier(name) if self.scope.window.as_ref() == Some(&name.value));
        around.has_key |= !keys.is_empty() && keys.contains(&plain_text(expr));
        let is_echo = matches!(expr, Expr::Identifier(name) if self.scope.echoes.contains(&name.value));
        around.is_key_as_alias = around.is_in_grouping && (is_echo || !around.has_key);
        (around.has_subquery, around.is_in_path) = (self.subqueries > 0, self.paths.contains(&(&raw const *expr)));
        if let Expr::CompoundFieldAccess { root, access_chain: steps } = expr {
            let is_first = matches!((&**root, &steps[..]), (Expr::Identifier(_), [AccessExpr::Dot(_), ..]));
            self.paths.extend(is_first.then_some(&raw const **root));
            self.paths.extend(
                steps.iter().filter_map(
                    |step| {
                        if let AccessExpr::Dot(field) = step { Some(&raw const *field) } else { None }
                    },
                ),
            );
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
