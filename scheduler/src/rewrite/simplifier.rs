//! Keeps expressions from the steps of DataFusion that change their meaning, such as those that forget about null.

use std::collections::{HashMap, HashSet};

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::{BinaryExpr, Expr, Like, LogicalPlan, Operator, binary_expr, cast, lit};
use fletch_udfs::sql::{Checked, Helper, map_keeping_names};

use super::expressions::type_of;

/// Two lists on one value get merged as sets, so `k IN (1) AND k IN (2)` is false for a null. An OR of two `=` is a list.
pub fn keep_lists_apart(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    const IN_TWO_LISTS: usize = 4;
    map_keeping_names(node, |expr| {
        let mut items = HashMap::<Expr, usize>::new();
        let expr = expr.transform_up(|mut part| {
            tested(&mut part)
                .into_iter()
                .for_each(|(value, weight)| *items.entry(value.clone()).or_default() += weight);
            Ok(Transformed::no(part))
        })?;
        items.retain(|_, count| *count >= IN_TWO_LISTS);
        let mut shields = 0_i64..;
        expr.data.transform_up(|mut part| {
            let Some((value, _)) = tested(&mut part).filter(|(value, _)| items.contains_key(value)) else {
                return Ok(Transformed::no(part));
            };
            *value = Helper::Shielded.call(vec![std::mem::take(value), lit(shields.next().unwrap_or_default())]);
            Ok(Transformed::yes(part))
        })
    })
}

/// `first_value` and `array_agg` count on as many sort keys as they were given, and a repeated one is dropped.
pub fn without_repeated_keys(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if !matches!(node, LogicalPlan::Aggregate(_)) {
        return Ok(Transformed::no(node));
    }
    let shorten = |mut part: Expr| {
        let Expr::AggregateFunction(call) = &mut part else { return Ok(Transformed::no(part)) };
        let (keys, mut seen) = (call.params.order_by.len(), HashSet::new());
        call.params.order_by.retain(|key| seen.insert(key.expr.clone().unalias_nested().data));
        Ok(Transformed::new_transformed(part, seen.len() < keys))
    };
    map_keeping_names(node, |call| call.transform_up(shorten))
}

/// What is tested for equality, and as how many items of a list that counts.
fn tested(expr: &mut Expr) -> Option<(&mut Expr, usize)> {
    match expr {
        Expr::InList(list) => Some((&mut list.expr, 2)),
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Eq | Operator::NotEq, right }) => {
            match (left.any_column_refs(), right.any_column_refs()) {
                (true, false) => Some((left, 1)),
                (false, true) => Some((right, 1)),
                _ => None,
            }
        }
        _ => None,
    }
}

/// Calls that are wrong only for one spelling of an argument get another.
pub fn respell(mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    match &mut expr {
        // It would become IS NOT NULL.
        Expr::BinaryExpr(BinaryExpr { op: Operator::RegexMatch | Operator::RegexIMatch, right, .. })
            if **right == lit(".*") =>
        {
            **right = lit("(?:.*)")
        }
        Expr::ScalarFunction(call) if call.name() == "regexp_like" && call.args.get(1) == Some(&lit(".*")) => {
            call.args[1] = lit("(?:.*)")
        }
        // It would be searched for as a regular expression.
        Expr::SimilarTo(Like { negated, expr: text, pattern, escape_char: None, .. }) => {
            let operator = if *negated { Operator::RegexNotMatch } else { Operator::RegexMatch };
            let pattern = Helper::SimilarPattern.call(vec![cast(std::mem::take(&mut **pattern), DataType::Utf8)]);
            expr = binary_expr(std::mem::take(&mut **text), operator, pattern);
        }
        // Whole seconds would be taken for a time on the session's own clock.
        Expr::ScalarFunction(call)
            if call.name() == "to_timestamp" && call.args.len() == 1 && type_of(&call.args[0], schema).is_integer() =>
        {
            if matches!(call.func.return_type(&[DataType::Int64])?, DataType::Timestamp(_, Some(_))) {
                call.args[0] = cast(std::mem::take(&mut call.args[0]), DataType::Decimal128(20, 0));
            }
        }
        // Coercion would put a cast around the places, and a decimal's scale follows them only while they are a literal.
        Expr::ScalarFunction(call) if call.name() == "round" => {
            if let [_, Expr::Literal(places, _)] = &mut call.args[..]
                && (places.data_type().is_integer() || places.is_null())
            {
                *places = places.cast_to(&DataType::Int32)?;
            }
        }
        _ => return Ok(Transformed::no(expr)),
    }
    Ok(Transformed::yes(expr))
}

/// The optimiser may make a literal of the places of `round`, which changes a decimal's scale. After coercion.
pub fn hold_scale(expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let has_computed_places = matches!(&expr, Expr::ScalarFunction(call)
        if call.name() == "round" && call.args.get(1).is_some_and(|places| places.as_literal().is_none()));
    match has_computed_places.then(|| type_of(&expr, schema)).filter(DataType::is_decimal) {
        Some(planned) => Checked::convert(expr, &planned).map(Transformed::yes),
        None => Ok(Transformed::no(expr)),
    }
}
