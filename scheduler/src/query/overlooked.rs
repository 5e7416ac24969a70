//! Clauses that DataFusion parses and then passes over. Each is rewritten into what it does heed, or refused.

use std::ops::ControlFlow;

use datafusion::execution::SessionState;
use datafusion::sql::sqlparser::ast::{
    self, DuplicateTreatment, Expr, FunctionArguments, GroupByExpr, GroupByWithModifier, SelectItem, TableFactor,
    VisitorMut,
};
use fletch_udfs::{Error, Result, bail, ensure};

use super::mentions::{name_of, value_of};
use super::syntax::flow;

pub struct Overlooked<'a>(pub &'a SessionState);

/// `GROUP BY a, b WITH ROLLUP` is `GROUP BY ROLLUP (a, b)`.
fn without_modifiers(grouping: &mut GroupByExpr) -> Result<()> {
    let (GroupByExpr::Expressions(_, modifiers) | GroupByExpr::All(modifiers)) = grouping;
    let modifiers = std::mem::take(modifiers);
    let alone = |keys: &[Expr]| keys.iter().map(|key| vec![key.clone()]).collect();
    match (grouping, &modifiers[..]) {
        (_, []) => {}
        (GroupByExpr::Expressions(keys, _), [GroupByWithModifier::Rollup]) => *keys = vec![Expr::Rollup(alone(keys))],
        (GroupByExpr::Expressions(keys, _), [GroupByWithModifier::Cube]) => *keys = vec![Expr::Cube(alone(keys))],
        (GroupByExpr::Expressions(keys, _), [GroupByWithModifier::GroupingSets(sets)]) => *keys = vec![sets.clone()],
        (_, [.., last]) => bail!("{last} is not supported there. Write GROUP BY ROLLUP (...) or GROUPING SETS (...)."),
    }
    Ok(())
}

/// DataFusion would take the numbers of `ROLLUP (1, 2)` for constants.
fn without_positions_in_sets(select: &mut ast::Select) {
    let GroupByExpr::Expressions(keys, _) = &mut select.group_by else { return };
    for key in keys {
        let (Expr::Rollup(sets) | Expr::Cube(sets) | Expr::GroupingSets(sets)) = key else { continue };
        for key in sets.iter_mut().flatten().filter(|key| matches!(key, Expr::Value(_))) {
            let at = key.to_string().parse::<usize>().ok().and_then(|position| position.checked_sub(1));
            // After a `*` no position is known.
            if let Some(item) = at.and_then(|at| select.projection.iter().map_while(value_of).nth(at)) {
                *key = item.clone();
            }
        }
    }
}

fn check_select(select: &ast::Select) -> Result<()> {
    ensure!(select.prewhere.is_none(), "PREWHERE is not supported. Write WHERE.");
    ensure!(select.connect_by.is_empty(), "CONNECT BY and START WITH are not supported. Write WITH RECURSIVE.");
    for item in &select.projection {
        if let SelectItem::Wildcard(options) | SelectItem::QualifiedWildcard(_, options) = item {
            ensure!(options.opt_ilike.is_none(), "{item} is not supported. Name the columns, or use * EXCLUDE (...).");
        }
    }
    Ok(())
}

fn check_table(table: &TableFactor) -> Result<()> {
    if let TableFactor::Table { with_ordinality, .. } | TableFactor::Function { with_ordinality, .. } = table {
        ensure!(!with_ordinality, "WITH ORDINALITY is not supported. Number the rows with row_number().");
    }
    if let TableFactor::Table { partitions, .. } = table {
        ensure!(partitions.is_empty(), "PARTITION after a table is not supported. Filter its rows with WHERE.");
    }
    Ok(())
}

impl Overlooked<'_> {
    fn check_call(&self, call: &ast::Function) -> Result<()> {
        let name = name_of(call);
        ensure!(
            call.parameters == FunctionArguments::None,
            "{name}(...)(...) is not supported. Give all its arguments in one pair of brackets."
        );
        let arguments = if let FunctionArguments::List(list) = &call.args { Some(list) } else { None };
        let clauses = [
            ("OVER", call.over.is_some()),
            ("FILTER", call.filter.is_some()),
            ("WITHIN GROUP", !call.within_group.is_empty()),
            ("DISTINCT", arguments.is_some_and(|list| list.duplicate_treatment == Some(DuplicateTreatment::Distinct))),
            (
                "ORDER BY or IGNORE NULLS",
                call.null_treatment.is_some() || arguments.is_some_and(|list| !list.clauses.is_empty()),
            ),
        ];
        let is_of_one_row = self.0.scalar_functions().contains_key(&name) || name.starts_with("unnest");
        match clauses.iter().find(|(_, is_given)| *is_given && is_of_one_row) {
            Some((clause, _)) => bail!(
                "{name} is no aggregate or window function, so it takes no {clause}. Put that on the one that it belongs to."
            ),
            None => Ok(()),
        }
    }
}

impl VisitorMut for Overlooked<'_> {
    type Break = Error;

    fn pre_visit_select(&mut self, select: &mut ast::Select) -> ControlFlow<Error> {
        flow(check_select(select).and_then(|()| without_modifiers(&mut select.group_by)))?;
        without_positions_in_sets(select);
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<Error> {
        flow(check_table(table))
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        if let Expr::Function(call) = expr { flow(self.check_call(call)) } else { ControlFlow::Continue(()) }
    }
}
