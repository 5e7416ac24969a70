//! Casts to and from floats. Between decimals and doubles Arrow's round twice, so the decimal 12345.03 would not equal `12345.03`.

use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::Result;
use datafusion::common::tree_node::Transformed;
use datafusion::logical_expr::planner::TypePlanner;
use datafusion::logical_expr::{Cast, Expr, LogicalPlan, TryCast};
use datafusion::sql::sqlparser::ast;
use fletch_udfs::sql::Helper;
use fletch_udfs::values::decimal_scale;

use super::expressions::{rewrite_all, type_of};

/// After coercion, which adds casts of its own.
pub fn convert_exactly(plan: LogicalPlan) -> Result<LogicalPlan> {
    rewrite_all(plan, |mut expr, schema| {
        let may_give_null = matches!(expr, Expr::TryCast(_));
        let (Expr::Cast(Cast { expr: value, field }) | Expr::TryCast(TryCast { expr: value, field })) = &mut expr
        else {
            return Ok(Transformed::no(expr));
        };
        let (from, to) = (type_of(value, schema), field.data_type());
        let rounds =
            to.is_numeric() && decimal_scale(&from).is_some_and(|scale| scale > decimal_scale(to).unwrap_or(0));
        let helper = match to {
            DataType::Float64 if from.is_decimal() => Helper::NearestDouble,
            _ if to.is_decimal() && from.is_floating() => Helper::Digits,
            // In a comparison with a literal, the simplifier would drop the cast.
            _ if rounds || (may_give_null && from.is_numeric()) => {
                return Ok(Transformed::yes(Helper::Shielded.call(vec![expr])));
            }
            _ => return Ok(Transformed::no(expr)),
        };
        **value = helper.call(vec![std::mem::take(value)]);
        Ok(Transformed::yes(expr))
    })
}

/// DataFusion gives `FLOAT(53)` the 24 bits of any `FLOAT`.
#[derive(Debug)]
pub struct WideFloats;

impl TypePlanner for WideFloats {
    fn plan_type_field(&self, written: &ast::DataType) -> Result<Option<FieldRef>> {
        let is_wide = matches!(written, ast::DataType::Float(ast::ExactNumberInfo::Precision(25..)));
        Ok(is_wide.then(|| Field::new("", DataType::Float64, true).into()))
    }
}
