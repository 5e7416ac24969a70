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

use super::decimals::as_decimal;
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

fn has_ifnull(operands: &[&mut Expr]) -> bool {
    operands.iter().any(|operand| alternatives(operand).is_some())
}

/// The type that holds every value of these operands, if they are texts of one zone's timestamps.
fn common_timestamp(operands: &[&mut Expr], schema: &DFSchema) -> Option<DataType> {
    let is_text = |value: &Expr| type_of(value, schema).is_string();
    if !has_ifnull(operands) || !operands.iter().all(|operand| is_text(operand) || is_null_literal(operand)) {
        return None;
    }
    let (texts, times): (Vec<_>, Vec<_>) =
        operands.iter().flat_map(|operand| possible_values(operand)).partition(|value| is_text(value));
    // Such as `now()`. Nanoseconds count only the years from 1677 to 2262, which every unit holds.
    let fits_any = |time: &&Expr| {
        matches!(type_of(time, schema), DataType::Timestamp(TimeUnit::Nanosecond, _))
            && !(time.any_column_refs() || time.contains_outer())
    };
    let (constants, others): (Vec<_>, Vec<_>) = times.into_iter().partition(fits_any);
    let times = if others.is_empty() { constants } else { others };
    let holding = |time: &Expr| match type_of(time, schema) {
        DataType::Timestamp(unit, zone) => Some(DataType::Timestamp(unit.max(TimeUnit::Microsecond), zone)),
        _ => None,
    };
    let common = times.into_iter().map(holding).all_equal_value().ok()??;
    texts.iter().all(|text| spells(text, &common)).then_some(common)
}

fn as_time(mut value: Expr, timestamp: &DataType) -> Expr {
    match &mut value {
        Expr::ScalarFunction(call) if call.name() == "nvl" => {
            call.args = call.args.drain(..).map(|value| as_time(value, timestamp)).collect();
            as_coalesce(value)
        }
        _ => cast(value, timestamp.clone()),
    }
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
        *operand = as_time(std::mem::take(operand), &timestamp);
    }
    Ok(Transformed::yes(expr))
}

fn are_compared_exactly(operands: &[&mut Expr], schema: &DFSchema) -> bool {
    let is_exact = |value: &Expr| {
        let found = type_of(value, schema);
        found.is_decimal() || found.is_integer() || as_decimal(value).is_some()
    };
    let are_exact = || operands.iter().flat_map(|operand| possible_values(operand)).all(is_exact);
    has_ifnull(operands) && (are_exact() || common_timestamp(operands, schema).is_some())
}

fn is_time(value: &Expr, schema: &DFSchema) -> bool {
    type_of(value, schema).is_temporal() || spells(value, &DataType::Timestamp(TimeUnit::Microsecond, None))
}

/// Text is what the user wants of a timestamp that is filled in with a word, unless it is then compared with a time.
fn doubt_about(call: &Expr, is_beside_a_time: bool, schema: &DFSchema) -> Option<String> {
    let values = alternatives(call)?;
    let find = |is_wanted: &dyn Fn(DataType) -> bool| values.iter().find(|value| is_wanted(type_of(value, schema)));
    let harm = if type_of(call, schema).is_floating() {
        let number = find(&|found| match found {
            DataType::Decimal128(digits, 0) | DataType::Decimal256(digits, 0) => digits > DIGITS_OF_A_DOUBLE,
            other => other == DataType::UInt64,
        })?;
        format!("a float of {}, which rounds long whole numbers", number.human_display())
    } else {
        let is_meant_as_time =
            is_beside_a_time || possible_values(call).into_iter().all(|value| is_time(value, schema));
        let time = find(&|found| is_meant_as_time && matches!(found, DataType::Timestamp(..)))?;
        format!("text of {}, which does not compare as a time", time.human_display())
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
                let mut copy = part.clone();
                let operands = compared_by(&mut copy);
                if are_compared_exactly(&operands, &schema) {
                    return Ok(TreeNodeRecursion::Jump);
                }
                let has_time = operands.iter().any(|operand| is_time(operand, &schema));
                doubts.extend(operands.iter().filter_map(|operand| doubt_about(operand, has_time, &schema)));
                doubts.extend(doubt_about(part, false, &schema));
                Ok(TreeNodeRecursion::Continue)
            })
        })
    })?;
    Ok(doubts)
}
