//! Spells each use of a name as the column or alias that it means there.
//!
//! DataFusion compares names exactly. It would pass over a subquery's `ID`, and take its `id` for the outer query's.

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::rc::Rc;

use datafusion::execution::SessionState;
use datafusion::sql::sqlparser::ast::{
    self, AccessExpr, Expr, GroupByExpr, Ident, JoinConstraint, JoinOperator, Query, Select, SetExpr, SetQuantifier,
    TableAlias, TableFactor, TableWithJoins, VisitMut, VisitorMut,
};
use fletch_udfs::{Error, Result};

use super::keys;
use super::lists::shown_by;
use super::tables::Tables;
use super::visible::{Known, Reach, Visible, is_same};
use crate::query::mentions::{Around, Scope, aliases, clauses, written_keys};
use crate::query::syntax::{flow, only_name, subquery_of};
use crate::query::trees::{all_of, derived};

/// The names of one `SELECT`.
struct Own {
    from: Rc<Visible>,
    aliases: Rc<Visible>,
    shown: Visible,
    /// Its columns, then its aliases, then the outer queries' columns.
    reach: Reach,
    /// The keys of `GROUP BY` that mean aliases.
    alias_keys: HashSet<String>,
}

/// The names that an expression is, or starts with, as in `t.x[1]`.
fn path_of(expr: &mut Expr) -> Vec<&mut Ident> {
    match expr {
        Expr::Identifier(name) => vec![name],
        Expr::CompoundIdentifier(names) => names.iter_mut().collect(),
        Expr::CompoundFieldAccess { root, access_chain } => match (&mut **root, &mut access_chain[..]) {
            (Expr::Identifier(first), steps @ [AccessExpr::Dot(_), ..]) => {
                let rest = steps.iter_mut().map_while(|step| match step {
                    AccessExpr::Dot(Expr::Identifier(name)) => Some(name),
                    _ => None,
                });
                [first].into_iter().chain(rest).collect()
            }
            _ => Vec::new(),
        },
        _ => Vec::new(),
    }
}

fn is_comparison(operator: &ast::BinaryOperator) -> bool {
    use ast::BinaryOperator::{Eq, Gt, GtEq, Lt, LtEq, NotEq};
    matches!(operator, Eq | NotEq | Lt | LtEq | Gt | GtEq)
}

/// In a subquery's `u.id = ID`, the outer query's `ID` is meant. Otherwise the column would be compared with itself.
fn tell_apart(side: &mut Expr, other: &mut Expr, reach: &Reach) -> Result<()> {
    let Expr::Identifier(name) = side else { return Ok(()) };
    let other = match &path_of(other)[..] {
        [other] if other.value != name.value => reach.find(&other.value)?,
        [table, other] => reach.find_in(&table.value, &other.value)?,
        _ => None,
    };
    if let Some((own, other)) = reach.find(&name.value)?.zip(other)
        && std::ptr::eq(own, other)
        && own.name != name.value
        && let Some(table) = reach.table_with_exactly(&name.value)
    {
        *side = Expr::CompoundIdentifier(vec![Ident::with_quote('"', table), name.clone()]);
    }
    Ok(())
}

fn condition_of(join: &mut JoinOperator) -> Option<&mut JoinConstraint> {
    use JoinOperator::*;
    match join {
        Join(on) | Inner(on) | Left(on) | LeftOuter(on) | Right(on) | RightOuter(on) | FullOuter(on) => Some(on),
        LeftSemi(on) | LeftAnti(on) | RightSemi(on) | RightAnti(on) => Some(on),
        _ => None,
    }
}

pub struct Binding<'a> {
    tables: &'a Tables,
    state: &'a SessionState,
    /// The `WITH` tables in reach.
    common: Vec<(String, Visible)>,
    /// How the statement has written columns that are spelt otherwise.
    misspelt: HashSet<String>,
    /// The keys of `GROUP BY` that were taken for aliases.
    alias_keys: HashSet<String>,
    /// How many queries are around the place being visited.
    depth: usize,
}

impl<'a> Binding<'a> {
    pub fn new(tables: &'a Tables, state: &'a SessionState) -> Self {
        Self { tables, state, common: Vec::new(), misspelt: HashSet::new(), alias_keys: HashSet::new(), depth: 0 }
    }

    fn outermost(&mut self, query: &mut Query) -> Result<()> {
        let written = query.clone();
        self.query(query, &Reach::default(), None)?;
        if !self.alias_keys.is_disjoint(&self.misspelt) {
            *query = written;
            self.query(query, &Reach::default(), None)?;
        }
        Ok(())
    }

    /// Gives its columns. `recursive` is its name, if it may read itself.
    fn query(&mut self, query: &mut Query, outer: &Reach, recursive: Option<&TableAlias>) -> Result<Visible> {
        let earlier = self.common.len();
        if let Some(ast::With { recursive, cte_tables, .. }) = &mut query.with {
            for table in cte_tables {
                let columns = self.query(&mut table.query, outer, recursive.then_some(&table.alias))?;
                self.common.push((table.alias.name.value.clone(), columns.under(Some(&table.alias))));
            }
        }
        let shown = match &mut *query.body {
            SetExpr::Select(select) => self.select(select, &mut query.order_by, outer)?,
            body => {
                let shown = self.body(body, outer, recursive)?;
                self.within(&mut query.order_by, &outer.and(shown.clone()))?;
                shown
            }
        };
        self.common.truncate(earlier);
        Ok(if query.pipe_operators.is_empty() { shown } else { Visible::open() })
    }

    fn body(&mut self, body: &mut SetExpr, outer: &Reach, recursive: Option<&TableAlias>) -> Result<Visible> {
        match body {
            SetExpr::Select(select) => self.select(select, &mut None, outer),
            SetExpr::Query(query) => self.query(query, outer, None),
            SetExpr::Values(values) => {
                let width = values.rows.first().map_or(0, |row| row.len());
                self.within(values, outer)?;
                Ok(Visible::of(None, (1..=width).map(|at| format!("column{at}"))))
            }
            SetExpr::SetOperation { left, right, set_quantifier, .. } => {
                use SetQuantifier::{AllByName, ByName, DistinctByName};
                let mut shown = self.body(left, outer, None)?;
                self.common.extend(recursive.map(|own| (own.name.value.clone(), shown.clone().under(Some(own)))));
                let mut others = self.body(right, outer, None)?;
                if matches!(set_quantifier, ByName | AllByName | DistinctByName) {
                    let mut rows = derived((**right).clone(), None);
                    if keys::pair(&keys::shared(&shown, &others)?, &mut rows, &mut others)? {
                        **right = SetExpr::Select(all_of(rows).into());
                    }
                    shown.extend(others);
                }
                Ok(shown)
            }
            _ => Ok(Visible::open()),
        }
    }

    /// `siblings` are the tables before it, which only a lateral one can read.
    fn table(&mut self, table: &mut TableFactor, outer: &Reach, siblings: &Reach) -> Result<Visible> {
        Ok(match table {
            TableFactor::Table { name, alias, args: None, .. } => {
                let common = only_name(name).and_then(|name| {
                    let alike = self.common.iter().filter(|(own, _)| is_same(own, &name.value));
                    let (own, columns) = alike.max_by_key(|(own, _)| *own == name.value)?;
                    name.value.clone_from(own);
                    Some(columns.clone())
                });
                common.unwrap_or_else(|| self.tables.columns(name, &[])).under(alias.as_ref())
            }
            TableFactor::Table { name, alias, args: Some(arguments), .. } => {
                self.tables.columns(name, &arguments.args).under(alias.as_ref())
            }
            TableFactor::Derived { lateral, subquery, alias, .. } => {
                self.query(subquery, if *lateral { siblings } else { outer }, None)?.under(alias.as_ref())
            }
            TableFactor::NestedJoin { table_with_joins, alias } => {
                self.joins(table_with_joins, outer, siblings)?.under(alias.as_ref())
            }
            TableFactor::UNNEST { array_exprs, alias, .. } => {
                self.within(array_exprs, siblings)?;
                Visible::open().under(alias.as_ref())
            }
            _ => Visible::open(),
        })
    }

    fn joins(&mut self, tables: &mut TableWithJoins, outer: &Reach, siblings: &Reach) -> Result<Visible> {
        use JoinOperator::{LeftAnti, LeftSemi, RightAnti, RightSemi};
        let mut left = Rc::new(self.table(&mut tables.relation, outer, siblings)?);
        for join in &mut tables.joins {
            let mut right = self.table(&mut join.relation, outer, &siblings.and(left.clone()))?;
            let keys = match condition_of(&mut join.join_operator) {
                Some(JoinConstraint::Using(names)) => keys::written(names, &left)?,
                Some(JoinConstraint::Natural) => keys::shared(&left, &right)?,
                _ => Vec::new(),
            };
            keys::pair(&keys, &mut join.relation, &mut right)?;
            let one_side = match join.join_operator {
                LeftSemi(_) | LeftAnti(_) => Some(left.clone()),
                RightSemi(_) | RightAnti(_) => Some(Rc::new(right.filtered(|_| true))),
                _ => None,
            };
            Rc::make_mut(&mut left).extend(right);
            self.within(&mut join.join_operator, &outer.and(left.clone()))?;
            left = one_side.unwrap_or(left);
        }
        Ok(Rc::unwrap_or_clone(left))
    }

    /// Where a name can only be a column.
    fn within(&mut self, clause: &mut impl VisitMut, reach: &Reach) -> Result<()> {
        try_each(&Scope::ungrouped(self.state), clause, |part, _| {
            let written = if let Expr::Identifier(name) = part { Some(name.value.clone()) } else { None };
            self.part(part, reach)?;
            self.misspelt.extend(written.filter(|written| path_of(part)[0].value != *written));
            Ok(())
        })
    }

    fn part(&mut self, part: &mut Expr, reach: &Reach) -> Result<()> {
        if let Expr::BinaryOp { left, op, right } = part
            && is_comparison(op)
        {
            tell_apart(left, right, reach)?;
            tell_apart(right, left, reach)?;
        }
        match subquery_of(part) {
            Some(query) => self.query(query, reach, None).map(drop),
            None => reach.respell(&mut path_of(part)),
        }
    }

    fn select(&mut self, select: &mut Select, order: &mut Option<ast::OrderBy>, outer: &Reach) -> Result<Visible> {
        let mut from = Rc::new(Visible::default());
        for item in &mut select.from {
            let columns = self.joins(item, outer, &outer.and(from.clone()))?;
            Rc::make_mut(&mut from).extend(columns);
        }
        let reach = outer.and(from.clone());
        self.within(&mut select.selection, &reach)?;
        self.within(&mut select.projection, &reach)?;
        let shown = shown_by(&mut select.projection, &from)?;
        let aliases = Rc::new(Visible::of(None, aliases(select).map(|alias| &alias.value)));
        let reach = outer.and(aliases.clone()).and(from.clone());
        let mut own = Own { from, aliases, shown, reach, alias_keys: HashSet::new() };
        self.grouping(&mut select.group_by, &mut own)?;
        self.last_clauses(select, order, &own)?;
        self.alias_keys.extend(own.alias_keys);
        Ok(own.shown)
    }

    /// A key means the column, unless it is spelt as the alias and the statement never spells the column so.
    fn grouping(&mut self, grouping: &mut GroupByExpr, own: &mut Own) -> Result<()> {
        for key in written_keys(grouping) {
            if let Expr::Identifier(Ident { value: name, .. }) = key
                && own.aliases.has_exactly(name)
                && !(own.from.has_exactly(name) || self.misspelt.contains(name))
            {
                own.alias_keys.insert(name.clone());
            }
        }
        try_each(&Scope::ungrouped(self.state), grouping, |part, _| match part {
            Expr::Identifier(name) if own.alias_keys.contains(&name.value) => Ok(()),
            _ => self.part(part, &own.reach),
        })
    }

    fn last_clauses(&mut self, select: &mut Select, order: &mut Option<ast::OrderBy>, own: &Own) -> Result<()> {
        let (scope, Own { from, aliases, shown, reach, alias_keys }) = (Scope::of(select, self.state), own);
        let of_aliases = Reach::default().and(aliases.clone());
        // A grouped query has no columns left but its keys.
        let hides_column =
            |alias: &Known| scope.is_grouped && (alias_keys.contains(&alias.name) || !scope.has_key(&alias.name));
        let of_subqueries = reach.and(aliases.filtered(hides_column));
        for (clause, expr) in clauses(select, order) {
            try_each(&scope, expr, |part, around| {
                let Expr::Identifier(Ident { value: name, .. }) = &*part else {
                    let is_subquery = subquery_of(part).is_some() && !around.has_aggregate;
                    return self.part(part, if is_subquery { &of_subqueries } else { reach });
                };
                let means_alias = scope.means_alias(clause, around) && aliases.alike(name).next().is_some();
                let is_spelt_right = (alias_keys.contains(name) && !around.has_aggregate)
                    || (aliases.has_exactly(name) && from.alike(name).count() > 1)
                    || (means_alias && clause.sorts() && shown.has_exactly(name));
                if is_spelt_right { Ok(()) } else { self.part(part, if means_alias { &of_aliases } else { reach }) }
            })?;
        }
        Ok(())
    }
}

/// Sees the parts that are in no subquery and no path, until one fails.
fn try_each(
    scope: &Scope,
    clause: &mut impl VisitMut,
    mut see: impl FnMut(&mut Expr, Around) -> Result<()>,
) -> Result<()> {
    let mut outcome = Ok(());
    scope.each_part(clause, |part, around| {
        if outcome.is_ok() && !around.has_subquery && !around.is_in_path {
            outcome = see(part, around);
        }
    });
    outcome
}

impl VisitorMut for Binding<'_> {
    type Break = Error;

    fn pre_visit_query(&mut self, _: &mut Query) -> ControlFlow<Error> {
        self.depth += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, query: &mut Query) -> ControlFlow<Error> {
        self.depth -= 1;
        if self.depth == 0 { flow(self.outermost(query)) } else { ControlFlow::Continue(()) }
    }
}
