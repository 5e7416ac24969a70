//! An alias with the name of a column in the `FROM`, as in `SELECT sum(x) AS x ... HAVING sum(x) > 0`.
//!
//! DataFusion takes one for the other in `HAVING`, `QUALIFY` and `ORDER BY`, and beside `unnest`. So the alias goes by another
//! name within its `SELECT`, and gets its own back above that. Only planning tells the columns: one try learns them for the next.

use std::collections::HashSet;
use std::ops::ControlFlow;

use datafusion::common::{Column, Result};
use datafusion::execution::SessionState;
use datafusion::logical_expr::planner::{RelationPlanner, RelationPlannerContext, RelationPlanning};
use datafusion::sql::sqlparser::ast::{self, Expr, Ident, SelectItem, SetExpr, TableFactor, VisitorMut};
use fletch_udfs::Error;
use itertools::Itertools;

use super::mentions::{Around, Scope, aliases, clauses};
use super::stars::{Shown, to_be_learnt};
use super::syntax::selects_of;
use super::trees::{all_of, derived};
use crate::rewrite::build;
use crate::rewrite::using::{alone, bracketed, may_be_key, plan_bracketed};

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

/// The aliases that DataFusion could take amiss, if the `FROM` has such a column.
fn risky_aliases(select: &mut ast::Select, order: &mut Option<ast::OrderBy>, scope: &Scope) -> Vec<String> {
    let mut doubted = HashSet::new();
    for (clause, expr) in clauses(select, order) {
        scope.each_part(expr, |part, around| match part {
            Expr::CompoundIdentifier(names) if clause.sorts() => {
                doubted.extend(names.last().map(|name| name.value.clone()));
            }
            // Where no such column is left, only the alias can be meant.
            Expr::Identifier(_) if around.has_subquery && scope.is_grouped && !around.has_key => {}
            Expr::Identifier(_) if clause.sorts() && !around.has_window && scope.means_alias(clause, around) => {}
            Expr::Identifier(name) => drop(doubted.insert(name.value.clone())),
            _ => {}
        });
    }
    aliases(select).map(|alias| alias.value.clone()).filter(|name| scope.has_unnest || doubted.contains(name)).collect()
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
fn wrap(select: &mut ast::Select, order: &mut Option<ast::OrderBy>) {
    name_repeats(&mut select.projection);
    let into = select.into.take();
    let rows = derived(SetExpr::Select(select.clone().into()), order.take());
    *select = ast::Select { into, ..all_of(bracketed(alone(rows), RENAMED.to_owned())) };
}

pub struct RenamingAliases<'a> {
    known: &'a Shown,
    state: &'a SessionState,
    items: usize,
    /// Some where the statement has failed with the keys of its joins taken for columns, as where one is not grouped.
    /// They then yield to aliases, but for these, which are places in `contested`.
    firm_keys: Option<&'a [usize]>,
    /// How many keys may yield.
    pub contested: usize,
    /// The statement is to be planned once more, when its tables' columns are known.
    pub is_learning: bool,
}

impl<'a> RenamingAliases<'a> {
    pub fn new(known: &'a Shown, state: &'a SessionState, firm_keys: Option<&'a [usize]>) -> Self {
        Self { known, state, items: 0, firm_keys, contested: 0, is_learning: false }
    }

    fn rename(&mut self, select: &mut ast::Select, order: &mut Option<ast::OrderBy>) {
        let first_item = self.items;
        self.items += select.from.len();
        if aliases(select).next().is_none() {
            return;
        }
        let scope = Scope::of(select, self.state);
        let (risky, mut columns) = (risky_aliases(select, order, &scope), Vec::new());
        for (item, number) in select.from.iter_mut().zip(first_item..).filter(|_| !risky.is_empty()) {
            let name = to_be_learnt(&format!("aliases {number}"));
            match self.known.get(&name) {
                Some(shown) => columns.extend(shown.iter().filter_map(|equal| Some(&equal.first()?.name))),
                None => {
                    *item = alone(bracketed(item.clone(), name));
                    self.is_learning = true;
                }
            }
        }
        let namesakes = columns.into_iter().filter(|name| risky.contains(name)).counts();
        if namesakes.is_empty() {
            return;
        }
        let rename = |name: &mut Ident| {
            if namesakes.contains_key(&name.value) {
                *name = Ident::with_quote('"', format!("{RENAMED}{}", name.value));
            }
        };
        // As a column it would be ambiguous, unless it is the key of a join.
        let is_key = |name: &String| select.from.iter().any(|item| may_be_key(item, name));
        let keys = namesakes.keys().copied().filter(|name| is_key(name)).sorted().collect_vec();
        let mut yielding = Vec::new();
        for key in keys.iter().copied().filter(|_| scope.is_grouped) {
            yielding.extend(self.firm_keys.is_some_and(|firm| !firm.contains(&self.contested)).then_some(key));
            self.contested += 1;
        }
        let can_be_no_column = |name: &Ident, around: Around| match keys.contains(&&name.value) {
            true => yielding.contains(&&name.value) && !around.has_aggregate,
            false => namesakes.get(&name.value).is_some_and(|tables| *tables > 1),
        };
        for (clause, expr) in clauses(select, order) {
            scope.each_part(expr, |part, around| match part {
                Expr::Identifier(name) if scope.means_alias(clause, around) => rename(name),
                Expr::Identifier(name)
                    if can_be_no_column(name, around) && !around.has_subquery && !around.is_in_path =>
                {
                    rename(name)
                }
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
