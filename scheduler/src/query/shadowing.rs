//! An alias with the name of a column in the `FROM`, as in `SELECT sum(x) AS x ... HAVING sum(x) > 0`.
//!
//! DataFusion takes one for the other in `HAVING`, `QUALIFY` and `ORDER BY`, and beside `unnest`. So the alias goes by another
//! name within its `SELECT`, and gets its own back above that. Only planning tells the columns: one try learns them for the next.

use std::collections::HashSet;
use std::ops::ControlFlow;

use datafusion::common::{Column, Result};
use datafusion::execution::SessionState;
use datafusion::logical_expr::planner::{RelationPlanner, RelationPlannerContext, RelationPlanning};
use datafusion::sql::sqlparser::ast::{
    self, Expr, Ident, OrderByKind, SelectItem, SetExpr, TableFactor, TableWithJoins, VisitorMut,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;
use fletch_udfs::Error;

use super::mentions::{Around, Scope};
use super::stars::{Shown, to_be_learnt};
use super::syntax::selects_of;
use crate::rewrite::build;
use crate::rewrite::using::{bracketed, plan_bracketed};

/// Invisible, so that a message or a plan shows the alias as it was written.
pub const RENAMED: &str = "\u{2063}";

/// Gives the aliases their own names back.
#[derive(Debug)]
pub struct RestoringAliases;

impl RelationPlanner for RestoringAliases {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        plan_bracketed(relation, RENAMED, context, |rows, _| {
            let restored = |column: Column| match column.name.strip_prefix(RENAMED).map(str::to_owned) {
                Some(name) => datafusion::logical_expr::Expr::Column(column).alias(name),
                None => column.into(),
            };
            let columns = rows.schema().columns().into_iter().map(restored).collect();
            build::project(rows, columns)
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Clause {
    Order,
    /// With the `ORDER BY` beside it.
    DistinctOn,
    Condition,
}

fn clauses<'a>(select: &'a mut ast::Select, order: &'a mut Option<ast::OrderBy>) -> Vec<(Clause, &'a mut Expr)> {
    let conditions = select.having.iter_mut().chain(&mut select.qualify);
    let (mut clauses, mut of_keys): (Vec<_>, _) =
        (conditions.map(|own| (Clause::Condition, own)).collect(), Clause::Order);
    if let Some(ast::Distinct::On(keys)) = &mut select.distinct {
        of_keys = Clause::DistinctOn;
        clauses.extend(keys.iter_mut().map(|key| (of_keys, key)));
    }
    if let Some(OrderByKind::Expressions(keys)) = order.as_mut().map(|order| &mut order.kind) {
        clauses.extend(keys.iter_mut().map(|key| (of_keys, &mut key.expr)));
    }
    clauses
}

/// For a bare name that is both a column and an alias.
fn means_alias(clause: Clause, around: Around, scope: &Scope) -> bool {
    match clause {
        _ if around.has_aggregate || around.has_subquery || around.follows_dot => false,
        Clause::Order if !around.has_window => true,
        Clause::DistinctOn if around.is_whole_clause => true,
        _ => scope.is_grouped && !around.has_key,
    }
}

fn aliases(select: &mut ast::Select) -> impl Iterator<Item = &mut Ident> {
    let items = select.projection.iter_mut();
    items.filter_map(|item| if let SelectItem::ExprWithAlias { alias, .. } = item { Some(alias) } else { None })
}

/// The aliases that DataFusion could take amiss, if the `FROM` has such a column.
fn risky_aliases(select: &mut ast::Select, order: &mut Option<ast::OrderBy>, scope: &Scope) -> Vec<String> {
    let (mut doubted, mut sorted_by) = (HashSet::new(), HashSet::new());
    for (clause, expr) in clauses(select, order) {
        scope.each_part(expr, |part, around| match part {
            Expr::CompoundIdentifier(names) if clause != Clause::Condition => {
                doubted.extend(names.last().map(|name| name.value.to_lowercase()));
            }
            // Where no such column is left, only the alias can be meant.
            Expr::Identifier(_) if around.has_subquery && scope.is_grouped && !around.has_key => {}
            Expr::Identifier(name)
                if clause != Clause::Condition && !around.has_window && means_alias(clause, around, scope) =>
            {
                sorted_by.insert(name.value.clone());
            }
            Expr::Identifier(name) => drop(doubted.insert(name.value.to_lowercase())),
            _ => {}
        });
    }
    let is_respelt = |alias: &str| sorted_by.iter().any(|key| key != alias && is_same(key, alias));
    let names = aliases(select).map(|alias| alias.value.clone());
    names.filter(|name| scope.has_unnest || doubted.contains(&name.to_lowercase()) || is_respelt(name)).collect()
}

fn is_same(name: &str, other: &str) -> bool {
    name.to_lowercase() == other.to_lowercase()
}

fn mentions(keys: &ast::GroupByExpr, name: &str) -> bool {
    let look = |part: &Expr| match part {
        Expr::Identifier(own) if own.value == name => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    };
    ast::visit_expressions(keys, look).is_break()
}

/// Whether the list gives a column of exactly that name, or may.
fn shows(list: &[SelectItem], name: &str) -> bool {
    list.iter().any(|item| match item {
        SelectItem::ExprWithAlias { alias: own, .. } | SelectItem::UnnamedExpr(Expr::Identifier(own)) => {
            own.value == name
        }
        SelectItem::UnnamedExpr(Expr::CompoundIdentifier(parts)) => parts.last().is_some_and(|own| own.value == name),
        SelectItem::UnnamedExpr(_) => false,
        _ => true,
    })
}

/// A later branch of a union may select one value twice, which a subquery may not.
fn name_repeats(list: &mut [SelectItem]) {
    let mut seen = HashSet::new();
    for (position, item) in list.iter_mut().enumerate() {
        if let SelectItem::UnnamedExpr(expr) = item
            && !seen.insert(expr.clone())
        {
            let alias = Ident::with_quote('"', format!("{expr}:{position}"));
            *item = SelectItem::ExprWithAlias { expr: expr.clone(), alias };
        }
    }
}

/// Makes it `SELECT * FROM (itself)`, with the aliases' own names.
fn wrap(select: &mut ast::Select, order: &mut Option<ast::OrderBy>) -> Option<()> {
    let mut inner = Parser::new(&GenericDialect).try_with_sql("SELECT *").ok()?.parse_query().ok()?;
    let SetExpr::Select(own) = &mut *inner.body else { return None };
    name_repeats(&mut select.projection);
    std::mem::swap(select, own);
    (select.into, inner.order_by) = (own.into.take(), order.take());
    let relation = TableFactor::Derived { lateral: false, subquery: inner, alias: None, sample: None };
    let alone = |relation| TableWithJoins { relation, joins: Vec::new() };
    select.from = vec![alone(bracketed(alone(relation), RENAMED.to_owned()))];
    Some(())
}

pub struct RenamingAliases<'a> {
    known: &'a Shown,
    state: &'a SessionState,
    items: usize,
    /// The statement is to be planned once more, when its tables' columns are known.
    pub is_learning: bool,
}

impl<'a> RenamingAliases<'a> {
    pub fn new(known: &'a Shown, state: &'a SessionState) -> Self {
        Self { known, state, items: 0, is_learning: false }
    }

    fn rename(&mut self, select: &mut ast::Select, order: &mut Option<ast::OrderBy>) {
        let first_item = self.items;
        self.items += select.from.len();
        if aliases(select).next().is_none() {
            return;
        }
        let scope = Scope::of(select, self.state);
        let (risky, mut shadowing) = (risky_aliases(select, order, &scope), Vec::new());
        for (item, number) in select.from.iter_mut().zip(first_item..).filter(|_| !risky.is_empty()) {
            let name = to_be_learnt(&format!("aliases {number}"));
            match self.known.get(&name) {
                Some(columns) => {
                    let is_shadowed = |alias: &&String| {
                        let mut names = columns.iter().flatten().map(|column| &column.name);
                        // A key that is spelt as the alias, and as no column, is the alias. The other clauses must agree.
                        names.any(|name| name == *alias || (is_same(name, alias) && !mentions(&select.group_by, alias)))
                    };
                    shadowing.extend(risky.iter().filter(is_shadowed));
                }
                None => {
                    *item = TableWithJoins { relation: bracketed(item.clone(), name), joins: Vec::new() };
                    self.is_learning = true;
                }
            }
        }
        if shadowing.is_empty() {
            return;
        }
        let list = select.projection.clone();
        let rename = |name: &mut Ident| {
            let in_other_case =
                || shadowing.iter().find(|alias| is_same(alias, &name.value) && !shows(&list, &name.value));
            if let Some(alias) = shadowing.iter().find(|alias| ***alias == name.value).or_else(in_other_case) {
                *name = Ident::with_quote('"', format!("{RENAMED}{alias}"));
            }
        };
        for (clause, expr) in clauses(select, order) {
            scope.each_part(expr, |part, around| match part {
                Expr::Identifier(name) if means_alias(clause, around, &scope) => rename(name),
                _ => {}
            });
        }
        aliases(select).for_each(rename);
        wrap(select, order);
    }
}

impl VisitorMut for RenamingAliases<'_> {
    type Break = Error;

    fn post_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<Error> {
        if let SetExpr::Select(select) = &mut *query.body {
            self.rename(select, &mut query.order_by);
        } else {
            selects_of(&mut query.body).into_iter().for_each(|select| self.rename(select, &mut None));
        }
        ControlFlow::Continue(())
    }
}
