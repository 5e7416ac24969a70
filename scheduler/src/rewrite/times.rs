//! Dates and times that DataFusion's simplifier, its coercion or its `date_part` would get wrong.

use datafusion::arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, Result};
use datafusion::functions::core::coalesce;
use datafusion::logical_expr::{Cast, Expr, TryCast, cast, lit};
use fletch_udfs::sql::Helper;

use super::expressions::{compared_by, type_of};

fn has_own_clock(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Timestamp(_, Some(zone)) if !matches!(&**zone, "UTC" | "+00:00"))
}

/// Before coercion, which would make text of the times in `ifnull`, and start a date at midnight in UTC.
pub fn give_types(mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    if let Expr::ScalarFunction(call) = &mut expr
        && call.name() == "nvl"
        && call.args.iter().all(|value| type_of(value, schema).is_temporal())
    {
        call.func = coalesce();
        return Ok(Transformed::yes(expr));
    }
    let mut operands = compared_by(&mut expr);
    let Some(zoned) = operands.iter().map(|operand| type_of(operand, schema)).find(has_own_clock) else {
        return Ok(Transformed::no(expr));
    };
    operands.retain(|operand| matches!(type_of(operand, schema), DataType::Date32 | DataType::Date64));
    for date in operands {
        let midnight = cast(std::mem::take(date), DataType::Timestamp(TimeUnit::Microsecond, None));
        *date = cast(midnight, zoned.clone());
    }
    Ok(Transformed::yes(expr))
}

/// The field, in lower case, and the value of a call of `date_part`.
fn extracted(expr: &Expr) -> Option<(String, &Expr)> {
    let Expr::ScalarFunction(call) = expr else { return None };
    let [field, value] = &call.args[..] else { return None };
    let field = field.as_literal().filter(|_| call.name() == "date_part")?.try_as_str()??;
    Some((field.trim_matches(['\'', '"']).to_lowercase(), value))
}

fn in_a_second(unit: TimeUnit) -> f64 {
    match unit {
        TimeUnit::Second => 1.0,
        TimeUnit::Millisecond => 1e3,
        TimeUnit::Microsecond => 1e6,
        TimeUnit::Nanosecond => 1e9,
    }
}

/// After coercion, which adds casts of its own.
pub fn keep_meaning(expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let needs_shield =
        if let Expr::Cast(Cast { expr: value, field }) | Expr::TryCast(TryCast { expr: value, field }) = &expr {
            // In a comparison with a literal, the simplifier would drop the cast, and with it the zone's offset.
            let (from, to) = (&type_of(value, schema), field.data_type());
            [(from, to), (to, from)]
                .iter()
                .any(|(one, other)| has_own_clock(one) && matches!(other, DataType::Timestamp(_, None)))
        } else if let Some((field, value)) = extracted(&expr) {
            match type_of(value, schema) {
                // DataFusion's loses the fraction from 2^31 nanoseconds on.
                DataType::Duration(unit) if field == "epoch" => {
                    let units = cast(cast(value.clone(), DataType::Int64), DataType::Float64);
                    return Ok(Transformed::yes(units / lit(in_a_second(unit))));
                }
                // A year to compare with would become two bounds, which are null if nanoseconds cannot count them.
                DataType::Timestamp(TimeUnit::Nanosecond, _) => field.starts_with('y'),
                _ => false,
            }
        } else {
            false
        };
    Ok(if needs_shield { Transformed::yes(Helper::Shielded.call(vec![expr])) } else { Transformed::no(expr) })
}
