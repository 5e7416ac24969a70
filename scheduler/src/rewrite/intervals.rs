//! Arrow compares intervals field by field, so that 25 hours are less than a day, and drops the hours that are added to a date.

use datafusion::arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::tree_node::{Transformed, TransformedResult};
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::logical_expr::expr::{InSubquery, SetComparison};
use datafusion::logical_expr::planner::{ExprPlanner, PlannerResult, RawBinaryExpr};
use datafusion::logical_expr::{BinaryExpr, Expr, LogicalPlan, Operator, cast};
use datafusion::sql::sqlparser::ast::BinaryOperator;
use fletch_udfs::sql::{Helper, has_part_of_a_day};

use super::build::{self, Names};
use super::expressions::{compared_by, rewrite_own, type_of};

fn is_date(value: &Expr, schema: &DFSchema) -> bool {
    matches!(type_of(value, schema), DataType::Date32 | DataType::Date64)
}

fn is_interval(value: &Expr, schema: &DFSchema) -> bool {
    matches!(type_of(value, schema), DataType::Interval(_))
}

/// Whether it is a literal with a part of a day.
fn has_hours(value: &Expr) -> bool {
    let literal = match value {
        Expr::Negative(inner) => return has_hours(inner),
        Expr::Literal(literal, _) => Some(literal.clone()),
        Expr::Cast(cast) => cast.expr.as_literal().and_then(|text| text.cast_to(cast.field.data_type()).ok()),
        _ => None,
    };
    matches!(literal, Some(ScalarValue::IntervalMonthDayNano(Some(length))) if has_part_of_a_day(length))
}

/// A date and some hours make a timestamp. All that is planned above it must know that type.
#[derive(Debug)]
pub struct AddHoursToDates;

impl ExprPlanner for AddHoursToDates {
    fn plan_binary_op(&self, mut expr: RawBinaryExpr, schema: &DFSchema) -> Result<PlannerResult<RawBinaryExpr>> {
        if matches!(expr.op, BinaryOperator::Plus | BinaryOperator::Minus)
            && (has_hours(&expr.left) || has_hours(&expr.right))
        {
            for date in [&mut expr.left, &mut expr.right].into_iter().filter(|value| is_date(value, schema)) {
                *date = cast(std::mem::take(date), DataType::Timestamp(TimeUnit::Microsecond, None));
            }
        }
        Ok(PlannerResult::Original(expr))
    }
}

/// After coercion, and before subqueries become joins: those group and pair the outer rows by their exact values.
pub fn measure(plan: LogicalPlan) -> Result<LogicalPlan> {
    let rewrite = |mut node: LogicalPlan| {
        if let LogicalPlan::Sort(sort) = &mut node {
            by_length(sort.expr.iter_mut().map(|key| &mut key.expr), sort.input.schema());
        }
        rewrite_own(node, measure_operands).map(|node| Transformed::yes(node.data))
    };
    plan.transform_up_with_subqueries(rewrite).data()
}

fn by_length<'a>(values: impl IntoIterator<Item = &'a mut Expr>, schema: &DFSchema) -> bool {
    let intervals = values.into_iter().filter(|value| is_interval(value, schema));
    intervals.map(|value| *value = Helper::IntervalLength.call(vec![std::mem::take(value)])).count() > 0
}

fn is_ours(value: &Expr) -> bool {
    value.try_as_col().is_some_and(|column| Names::is_fresh(&column.name))
}

fn measure_operands(mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let is_changed = match &mut expr {
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Plus | Operator::Minus, right }) => {
            let (interval, date) = if is_interval(right, schema) { (right, left) } else { (left, right) };
            let adds_to_date = is_interval(interval, schema) && is_date(date, schema);
            if adds_to_date {
                **interval = Helper::WholeDays.call(vec![std::mem::take(interval)]);
            }
            adds_to_date
        }
        Expr::AggregateFunction(call) if !call.params.distinct => {
            by_length(call.params.order_by.iter_mut().map(|key| &mut key.expr), schema)
        }
        Expr::WindowFunction(call) => by_length(call.params.order_by.iter_mut().map(|key| &mut key.expr), schema),
        Expr::InSubquery(InSubquery { expr: value, subquery, .. })
        | Expr::SetComparison(SetComparison { expr: value, subquery, .. })
            if is_interval(value, schema) =>
        {
            let (rows, mut values) = (&subquery.subquery, build::columns(&subquery.subquery));
            by_length(&mut values, rows.schema());
            subquery.subquery = build::project((**rows).clone(), build::named_like(values, rows))?.into();
            by_length([&mut **value], schema)
        }
        // A view has such joins already.
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::IsNotDistinctFrom, right })
            if is_ours(left) || is_ours(right) =>
        {
            false
        }
        other => by_length(compared_by(other), schema),
    };
    Ok(Transformed::new_transformed(expr, is_changed))
}
