//! DataFusion's integers wrap around. Here a result that does not fit is an error.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TransformedResult};
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::logical_expr::{BinaryExpr, Expr, ExprSchemable, LogicalPlan, Operator, cast, lit};
use fletch_udfs::sql::Checked;

use super::build;
use super::expressions::{rewrite_all, rewrite_own, type_of};

fn widened(integer: &mut Expr) -> Expr {
    cast(std::mem::take(integer), DataType::Decimal128(20, 0))
}

/// Before coercion, since it changes a type: `rank() - row_number()` can be negative.
pub fn subtract_with_sign(mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let is_unsigned = |operand: &Expr| type_of(operand, schema).is_unsigned_integer();
    Ok(match &mut expr {
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Minus, right })
            if is_unsigned(left) && is_unsigned(right) =>
        {
            Transformed::yes(Checked::Signed.call(vec![widened(left) - widened(right)]))
        }
        _ => Transformed::no(expr),
    })
}

/// After coercion.
pub fn check_overflow(plan: LogicalPlan) -> Result<LogicalPlan> {
    rewrite_all(plan, check_operator)?.transform_up_with_subqueries(check_sums).data()
}

fn check_operator(mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let integer_type = |operand: &Expr| operand.get_type(schema).ok().filter(DataType::is_integer);
    let (checked, left, right) = match &mut expr {
        Expr::BinaryExpr(BinaryExpr { left, op, right }) => match op {
            Operator::Plus => (Checked::Add, left, right),
            Operator::Minus => (Checked::Subtract, left, right),
            Operator::Multiply => (Checked::Multiply, left, right),
            _ => return Ok(Transformed::no(expr)),
        },
        Expr::Negative(operand) => {
            let Some(data_type) = integer_type(operand) else { return Ok(Transformed::no(expr)) };
            let operands = vec![lit(ScalarValue::new_zero(&data_type)?), std::mem::take(operand)];
            return Ok(Transformed::yes(Checked::Subtract.call(operands)));
        }
        _ => return Ok(Transformed::no(expr)),
    };
    if integer_type(right).is_none_or(|own| Some(own) != integer_type(left)) {
        return Ok(Transformed::no(expr));
    }
    Ok(Transformed::yes(checked.call(vec![std::mem::take(left), std::mem::take(right)])))
}

/// Adds in 128 bits, so that only the total must fit.
fn check_sums(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if !matches!(node, LogicalPlan::Aggregate(_) | LogicalPlan::Window(_)) {
        return Ok(Transformed::no(node));
    }
    // An earlier rewrite may have taken the id of a grouping set from its input.
    let original = node.clone().recompute_schema()?;
    let wide = rewrite_own(node, widen_sum)?;
    if !wide.transformed {
        return Ok(wide);
    }
    let wide = wide.data.recompute_schema()?;
    let types = wide.schema().fields().iter().zip(original.schema().fields());
    let narrowed = build::columns(&wide).into_iter().zip(types).map(|(column, (is, was))| match was.data_type() {
        DataType::Int64 if is.data_type().is_decimal() => Checked::Signed.call(vec![column]),
        DataType::UInt64 if is.data_type().is_decimal() => Checked::Unsigned.call(vec![column]),
        _ => column,
    });
    let columns = build::named_like(narrowed, &original);
    build::project(wide, columns).map(Transformed::yes)
}

fn widen_sum(mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let args = match &mut expr {
        Expr::AggregateFunction(call) if call.func.name() == "sum" => &mut call.params.args,
        // Only integers have a sliding sum of distinct values.
        Expr::WindowFunction(call)
            if call.fun.name() == "sum" && (!call.params.distinct || call.params.window_frame.is_ever_expanding()) =>
        {
            &mut call.params.args
        }
        _ => return Ok(Transformed::no(expr)),
    };
    let [term] = &mut args[..] else { return Ok(Transformed::no(expr)) };
    if !type_of(term, schema).is_integer() {
        return Ok(Transformed::no(expr));
    }
    *term = widened(term);
    Ok(Transformed::yes(expr))
}
