//! Expressions to which DataFusion would give another meaning than SQL's.

use std::ops::ControlFlow;

use datafusion::config::ConfigOptions;
use datafusion::sql::sqlparser::ast::{
    self, BinaryOperator, DataType, Expr, FunctionArg, FunctionArgExpr, FunctionArguments, JoinOperator, TableFactor,
    TableWithJoins, TimezoneInfo, UnaryOperator, Value, VisitorMut,
};
use fletch_udfs::{Error, Result, ensure};

use super::mentions::name_of;
use super::syntax::flow;

pub struct Misread {
    /// `now()` and `TIMESTAMPTZ` are then UTC's clock without a zone.
    has_no_zone: bool,
    /// For each `SELECT` around the place being visited, the tables for which an outer join makes up rows, in lower case.
    padded: Vec<Vec<String>>,
}

impl Misread {
    pub fn new(options: &ConfigOptions) -> Self {
        Self { has_no_zone: options.execution.time_zone.is_none(), padded: Vec::new() }
    }

    /// It counts every row for any `*`.
    fn check_count(&self, call: &ast::Function) -> Result<()> {
        let FunctionArguments::List(list) = &call.args else { return Ok(()) };
        let table = match &list.args[..] {
            [FunctionArg::Unnamed(FunctionArgExpr::Wildcard)] => None,
            [FunctionArg::Unnamed(FunctionArgExpr::QualifiedWildcard(table))] => last_part(table),
            _ => return Ok(()),
        };
        ensure!(
            list.duplicate_treatment != Some(ast::DuplicateTreatment::Distinct),
            "{call} is not supported. Count the rows of a SELECT DISTINCT."
        );
        ensure!(
            !table.zip(self.padded.last()).is_some_and(|(table, padded)| padded.contains(&table)),
            "{call} would count the rows without a partner too. Count that table's key, or write count(*)."
        );
        Ok(())
    }
}

fn last_part(name: &ast::ObjectName) -> Option<String> {
    Some(name.0.last()?.as_ident()?.value.to_lowercase())
}

/// Its tables, each with whether an outer join makes up rows for it.
fn tables_of(item: &TableWithJoins) -> Vec<(String, bool)> {
    let own = |table: &TableFactor| match table {
        TableFactor::NestedJoin { table_with_joins, alias: None } => tables_of(table_with_joins),
        TableFactor::Table { alias: Some(alias), .. }
        | TableFactor::Derived { alias: Some(alias), .. }
        | TableFactor::NestedJoin { alias: Some(alias), .. } => vec![(alias.name.value.to_lowercase(), false)],
        TableFactor::Table { name, .. } => last_part(name).into_iter().map(|name| (name, false)).collect(),
        _ => Vec::new(),
    };
    let mut tables = own(&item.relation);
    for join in &item.joins {
        use JoinOperator::{FullOuter, Left, LeftOuter, Right, RightOuter};
        let pads_left = matches!(join.join_operator, Right(_) | RightOuter(_) | FullOuter(_));
        let pads_right = matches!(join.join_operator, Left(_) | LeftOuter(_) | FullOuter(_));
        tables.iter_mut().for_each(|(_, is_padded)| *is_padded |= pads_left);
        tables.extend(own(&join.relation).into_iter().map(|(name, is_padded)| (name, is_padded || pads_right)));
    }
    tables
}

fn is_instant(expr: &Expr) -> bool {
    match expr {
        Expr::Nested(inner) | Expr::BinaryOp { left: inner, op: BinaryOperator::Plus | BinaryOperator::Minus, .. } => {
            is_instant(inner)
        }
        Expr::Function(call) => matches!(&*name_of(call), "now" | "current_timestamp"),
        Expr::Cast { data_type, .. } | Expr::TypedString(ast::TypedString { data_type, .. }) => {
            matches!(data_type, DataType::Timestamp(_, TimezoneInfo::Tz | TimezoneInfo::WithTimeZone))
        }
        _ => false,
    }
}

fn has_several_fields(expr: &Expr) -> bool {
    matches!(expr, Expr::Interval(interval) if interval.value.to_string().split_whitespace().count() > 2)
}

impl VisitorMut for Misread {
    type Break = Error;

    fn pre_visit_select(&mut self, select: &mut ast::Select) -> ControlFlow<Error> {
        let tables = select.from.iter().flat_map(tables_of);
        self.padded.push(tables.filter_map(|(name, is_padded)| is_padded.then_some(name)).collect());
        ControlFlow::Continue(())
    }

    fn post_visit_select(&mut self, _: &mut ast::Select) -> ControlFlow<Error> {
        self.padded.pop();
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        match expr {
            Expr::Function(call) if name_of(call) == "count" => return flow(self.check_count(call)),
            // It would negate only the day of '1 day 2 hours'.
            Expr::UnaryOp { op: UnaryOperator::Minus, expr: operand } if has_several_fields(operand) => {
                **operand = Expr::Nested(operand.clone());
            }
            // It would take UTC's clock for that of the zone.
            Expr::AtTimeZone { timestamp, .. } if self.has_no_zone && is_instant(timestamp) => {
                let time_zone = Expr::value(Value::SingleQuotedString("+00:00".to_owned())).into();
                **timestamp = Expr::AtTimeZone { timestamp: timestamp.clone(), time_zone };
            }
            _ => {}
        }
        ControlFlow::Continue(())
    }
}
