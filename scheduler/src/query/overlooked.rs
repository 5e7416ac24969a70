//! Clauses that DataFusion parses and then passes over. Each is rewritten into what it does heed, or refused.

use std::ops::ControlFlow;

use datafusion::execution::SessionState;
use datafusion::sql::sqlparser::ast::helpers::attached_token::AttachedToken;
use datafusion::sql::sqlparser::ast::{
    self, DuplicateTreatment, Expr, FunctionArguments, GroupByExpr, GroupByWithModifier, JoinConstraint, JoinOperator,
    PipeOperator, SelectItem, SetExpr, SetQuantifier, TableFactor, VisitorMut,
};
use fletch_udfs::{Error, Result, bail, ensure};

use super::distinct_on;
use super::mentions::{name_of, value_of};
use super::syntax::flow;
use super::trees::{all_of, query_of, table_named};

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

/// As in Spark and DuckDB, these keep the left table's rows.
fn give_joins_sides(tables: &mut ast::TableWithJoins) {
    for join in &mut tables.joins {
        match &join.join_operator {
            JoinOperator::Semi(on) => join.join_operator = JoinOperator::LeftSemi(on.clone()),
            JoinOperator::Anti(on) => join.join_operator = JoinOperator::LeftAnti(on.clone()),
            _ => {}
        }
    }
}

fn check_select(select: &ast::Select) -> Result<()> {
    ensure!(select.prewhere.is_none(), "PREWHERE is not supported. Write WHERE.");
    ensure!(select.connect_by.is_empty(), "CONNECT BY and START WITH are not supported. Write WITH RECURSIVE.");
    check_list(&select.projection)
}

fn check_list(list: &[SelectItem]) -> Result<()> {
    for item in list {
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

fn reads(body: &SetExpr, table: &str) -> bool {
    let look = |name: &ast::ObjectName| match &name.0[..] {
        [ast::ObjectNamePart::Identifier(only)] if only.value.to_lowercase() == table.to_lowercase() => {
            ControlFlow::Break(())
        }
        _ => ControlFlow::Continue(()),
    };
    ast::visit_relations(body, look).is_break()
}

/// Of a union under `WITH RECURSIVE`, DataFusion plans only the two branches, whether or not the second reads the table.
fn keep_whole_union(table: &mut ast::Cte) -> Result<()> {
    use SetQuantifier::{AllByName, ByName, DistinctByName};
    let (name, query) = (&table.alias.name, &table.query);
    let SetExpr::SetOperation { op: ast::SetOperator::Union, set_quantifier, right, .. } = &*query.body else {
        return Ok(());
    };
    if !reads(right, &name.value) {
        table.query = query_of(SetExpr::Query(query.clone()), None);
        return Ok(());
    }
    ensure!(
        !matches!(set_quantifier, ByName | AllByName | DistinctByName),
        "the recursive table '{}' takes no BY NAME. Give its columns in order.",
        name.value
    );
    if query.limit_clause.is_some() || query.fetch.is_some() || !query.pipe_operators.is_empty() {
        let mut rows = query_of(SetExpr::Select(all_of(table_named(name.clone())).into()), None);
        let union = ast::Cte { query: query_of((*query.body).clone(), None), ..table.clone() };
        rows.with = Some(ast::With { with_token: AttachedToken::empty(), recursive: true, cte_tables: vec![union] });
        *table.query.body = SetExpr::Query(rows);
    }
    Ok(())
}

fn check_query(query: &ast::Query) -> Result<()> {
    if let Some(clause @ (ast::ForClause::Json { .. } | ast::ForClause::Xml { .. })) = &query.for_clause {
        bail!("{clause} is not supported. For JSON, use --format json or COPY.");
    }
    query.pipe_operators.iter().try_for_each(check_pipe)
}

fn check_pipe(step: &PipeOperator) -> Result<()> {
    use JoinOperator::{FullOuter, Right, RightOuter};
    let is_heeded = match step {
        PipeOperator::Join(ast::Join { join_operator: Right(on) | RightOuter(on) | FullOuter(on), .. }) => {
            !matches!(on, JoinConstraint::Using(_) | JoinConstraint::Natural)
        }
        PipeOperator::Aggregate { full_table_exprs, group_by_expr } => {
            full_table_exprs.iter().chain(group_by_expr).all(|item| item.order_by.asc.is_none())
                && !group_by_expr.iter().any(|key| matches!(key.expr.expr, Expr::Value(_)))
        }
        PipeOperator::Select { exprs } => return check_list(exprs),
        _ => true,
    };
    ensure!(is_heeded, "|> {step} is not supported. Write it as a plain SELECT.");
    Ok(())
}

fn check_column(column: &ast::ColumnDef) -> Result<()> {
    use ast::ColumnOption::{Alias, DialectSpecific, Generated, Identity, Materialized};
    let mut options = column.options.iter().map(|own| &own.option);
    match options.find(|option| {
        matches!(option, Generated { .. } | Identity(_) | DialectSpecific(_) | Materialized(_) | Alias(_))
    }) {
        Some(option) => bail!("column '{}': {option} is not supported. Compute it in a view.", column.name.value),
        None => Ok(()),
    }
}

/// These take each row, whether or not it repeats another.
fn ignores_distinct(function: &str) -> bool {
    matches!(function, "corr" | "nth_value" | "lag" | "lead")
        || function.starts_with("covar")
        || function.starts_with("regr_")
}

impl Overlooked<'_> {
    fn check_call(&self, call: &ast::Function) -> Result<()> {
        let name = name_of(call);
        ensure!(
            call.parameters == FunctionArguments::None,
            "{name}(...)(...) is not supported. Give all its arguments in one pair of brackets."
        );
        let arguments = if let FunctionArguments::List(list) = &call.args { Some(list) } else { None };
        let is_distinct = arguments.is_some_and(|list| list.duplicate_treatment == Some(DuplicateTreatment::Distinct));
        ensure!(
            !(is_distinct && ignores_distinct(&name)),
            "{name} takes no DISTINCT. Give it the rows of a SELECT DISTINCT."
        );
        let clauses = [
            ("OVER", call.over.is_some()),
            ("FILTER", call.filter.is_some()),
            ("WITHIN GROUP", !call.within_group.is_empty()),
            ("DISTINCT", is_distinct),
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
        select.from.iter_mut().for_each(give_joins_sides);
        flow(distinct_on::clarify(select, self.0))
    }

    fn pre_visit_statement(&mut self, statement: &mut ast::Statement) -> ControlFlow<Error> {
        let ast::Statement::CreateTable(table) = statement else { return ControlFlow::Continue(()) };
        flow(table.columns.iter().try_for_each(check_column))
    }

    fn pre_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<Error> {
        flow(check_query(query))
    }

    fn post_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<Error> {
        flow(
            query
                .with
                .iter_mut()
                .filter(|with| with.recursive)
                .flat_map(|with| &mut with.cte_tables)
                .try_for_each(keep_whole_union),
        )
    }

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<Error> {
        if let TableFactor::NestedJoin { table_with_joins, .. } = table {
            give_joins_sides(table_with_joins);
        }
        flow(check_table(table))
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        if let Expr::Function(call) = expr { flow(self.check_call(call)) } else { ControlFlow::Continue(()) }
    }
}
