//! Dates and times that DataFusion's simplifier, its coercion or its `date_part` would get wrong.

use datafusion::arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::{Cast, Expr, TryCast, cast, lit};
use fletch_udfs::sql::{Helper, units_in_a_second};

use super::expressions::{compared_by, type_of};

fn has_own_clock(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Timestamp(_, Some(zone)) if !matches!(&**zone, "UTC" | "+00:00"))
}

/// Before coercion, which would start a date at midnight in UTC.
pub fn start_dates_locally(mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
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

/// After coercion, which adds casts of its own. In a comparison with a literal, the simplifier would drop one, and with it
/// the zone's offset.
pub fn keep_offsets(mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let (Expr::Cast(Cast { expr: value, field }) | Expr::TryCast(TryCast { expr: value, field })) = &mut expr else {
        return Ok(Transformed::no(expr));
    };
    match (type_of(value, schema), field.data_type()) {
        (DataType::Timestamp(_, None), to @ DataType::Timestamp(_, Some(zone))) if has_own_clock(to) => {
            **value = Helper::Instant.call(vec![std::mem::take(value), lit(&**zone)]);
            Ok(Transformed::yes(expr))
        }
        (from, DataType::Timestamp(_, None)) if has_own_clock(&from) => {
            Ok(Transformed::yes(Helper::Shielded.call(vec![expr])))
        }
        _ => Ok(Transformed::no(expr)),
    }
}

/// After coercion.
pub fn extract_fully(expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let Some((field, value)) = extracted(&expr) else { return Ok(Transformed::no(expr)) };
    Ok(match type_of(value, schema) {
        // DataFusion's loses the fraction from 2^31 nanoseconds on.
        DataType::Duration(unit) if field == "epoch" => {
            let units = cast(cast(value.clone(), DataType::Int64), DataType::Float64);
            Transformed::yes(units / lit(units_in_a_second(unit) as f64))
        }
        // A year to compare with would become two bounds, which are null if nanoseconds cannot count them.
        DataType::Timestamp(TimeUnit::Nanosecond, _) if field.starts_with('y') => {
            Transformed::yes(Helper::Shielded.call(vec![expr]))
        }
        _ => Transformed::no(expr),
    })
}
