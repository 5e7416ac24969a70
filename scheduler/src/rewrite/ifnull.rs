//! `ifnull`, also called `nvl`. DataFusion's makes a float of a decimal or of mixed 64-bit integers, and text of a timestamp.
//!
//! Programs rely on those types. So only comparisons and [arithmetic](super::exact_arithmetic) see the values themselves, and
//! other uses that may go wrong get a warning.

use datafusion::arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, Result};
use datafusion::functions::core::coalesce;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Expr, LogicalPlan, cast};
use itertools::Itertools;

use super::expressions::{compared_by, is_null_literal, type_of};

const DIGITS_OF_A_DOUBLE: u8 = 15;

/// Its arguments, if it is a call of `ifnull`.
pub fn alternatives(expr: &Expr) -> Option<&[Expr]> {
    match expr {
        Expr::Alias(alias) => alternatives(&alias.expr),
        Expr::ScalarFunction(call) if call.name() == "nvl" => Some(&call.args),
        _ => None,
    }
}

pub fn as_coalesce(mut expr: Expr) -> Expr {
    if let Expr::ScalarFunction(call) = &mut expr
        && call.name() == "nvl"
    {
        call.func = coalesce();
    }
    expr
}

fn possible_values(expr: &Expr) -> Vec<&Expr> {
    match alternatives(expr) {
        Some(values) => values.iter().flat_map(possible_values).collect(),
        None => [expr].into_iter().filter(|value| !is_null_literal(value)).collect(),
    }
}

fn spells(text: &Expr, timestamp: &DataType) -> bool {
    text.as_literal().is_some_and(|literal| literal.cast_to(timestamp).is_ok())
}

/// The type that holds every value of these operands, if they are texts of one zone's timestamps.
fn common_timestamp(operands: &[&mut Expr], schema: &DFSchema) -> Option<DataType> {
    let is_text = |value: &Expr| type_of(value, schema).is_string();
    if !operands.iter().all(|operand| is_text(operand) || is_null_literal(operand)) {
        return None;
    }
    let (texts, times): (Vec<_>, Vec<_>) =
        operands.iter().flat_map(|operand| possible_values(operand)).partition(|value| is_text(value));
    // Nanoseconds count only the years from 1677 to 2262, so they hold no other unit.
    let holding = |time: &Expr| match type_of(time, schema) {
        DataType::Timestamp(unit, zone) => Some(DataType::Timestamp(unit.max(TimeUnit::Microsecond), zone)),
        _ => None,
    };
    let common = times.into_iter().map(holding).all_equal_value().ok()??;
    texts.iter().all(|text| spells(text, &common)).then_some(common)
}

/// Before coercion. As text, `2021-06-01T12:00:00` comes after `2021-06-01 18:00:00`.
pub fn compare_as_times(mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    // The planner writes `ifnull` as `nvl` under an alias, which would hide it inside an expression.
    if matches!(expr, Expr::Alias(_)) && alternatives(&expr).is_some() {
        return Ok(Transformed::yes(expr.unalias()));
    }
    let operands = compared_by(&mut expr);
    let Some(timestamp) = common_timestamp(&operands, schema) else { return Ok(Transformed::no(expr)) };
    for operand in operands {
        *operand = cast(std::mem::take(operand), timestamp.clone());
    }
    Ok(Transformed::yes(expr))
}

fn is_compared_exactly(mut comparison: Expr, schema: &DFSchema) -> bool {
    let operands = compared_by(&mut comparison);
    let is_exact = |value: &Expr| {
        let found = type_of(value, schema);
        found.is_decimal() || found.is_integer() || (found.is_floating() && value.as_literal().is_some())
    };
    let are_exact = || operands.iter().flat_map(|operand| possible_values(operand)).all(is_exact);
    operands.iter().any(|operand| alternatives(operand).is_some())
        && (are_exact() || common_timestamp(&operands, schema).is_some())
}

fn doubt_about(call: &Expr, schema: &DFSchema) -> Option<String> {
    let values = alternatives(call)?;
    let find = |is_wanted: &dyn Fn(DataType) -> bool| values.iter().find(|value| is_wanted(type_of(value, schema)));
    let harm = if type_of(call, schema).is_floating() {
        let number = find(&|found| match found {
            DataType::Decimal128(digits, 0) | DataType::Decimal256(digits, 0) => digits > DIGITS_OF_A_DOUBLE,
            other => other == DataType::UInt64,
        })?;
        format!("a double of {}, which rounds whole numbers past 2^53", number.human_display())
    } else {
        let time = find(&|found| matches!(found, DataType::Timestamp(..)))?;
        let any_time = DataType::Timestamp(TimeUnit::Microsecond, None);
        let is_time = |value: &Expr| type_of(value, schema).is_temporal() || spells(value, &any_time);
        let harm = format!("text of {}, which does not compare as a time", time.human_display());
        possible_values(call).into_iter().all(is_time).then_some(harm)?
    };
    Some(format!("ifnull or nvl makes {harm}. Write coalesce to keep its type."))
}

/// Warnings about a plan that is not corrected yet.
pub fn doubts(plan: &LogicalPlan) -> Result<Vec<String>> {
    let mut doubts = Vec::new();
    plan.apply_with_subqueries(|node| {
        node.apply_expressions(|expr| {
            if !expr.exists(|part| Ok(alternatives(part).is_some()))? {
                return Ok(TreeNodeRecursion::Continue);
            }
            let schema = merge_schema(&node.inputs());
            expr.apply(|part| {
                doubts.extend(doubt_about(part, &schema));
                let is_safe = is_compared_exactly(part.clone(), &schema);
                Ok(if is_safe { TreeNodeRecursion::Jump } else { TreeNodeRecursion::Continue })
            })
        })
    })?;
    Ok(doubts)
}
