//! DataFusion's integers wrap around. Here a result that does not fit is an error.

use datafusion::arrow::datatypes::{DataType, IntervalUnit};
use datafusion::common::tree_node::{Transformed, TransformedResult};
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::logical_expr::planner::{ExprPlanner, PlannerResult, RawBinaryExpr};
use datafusion::logical_expr::{BinaryExpr, Expr, ExprSchemable, LogicalPlan, Operator, lit};
use datafusion::sql::sqlparser::ast::BinaryOperator;
use fletch_udfs::sql::Checked;

use super::build;
use super::expressions::{rewrite_all, rewrite_own, type_of};

/// Ten thousand million terms of this many digits cannot overflow 128 bits.
const SAFE_DIGITS: u8 = 28;
/// The same for 256 bits, with room for the places that a mean adds.
const MOST_DIGITS: u8 = 63;

/// `rank() - row_number()` can be negative. All that is planned above it must know that type.
#[derive(Debug)]
pub struct SubtractWithSign;

impl ExprPlanner for SubtractWithSign {
    fn plan_binary_op(&self, expr: RawBinaryExpr, schema: &DFSchema) -> Result<PlannerResult<RawBinaryExpr>> {
        let is_unsigned = |operand: &Expr| type_of(operand, schema).is_unsigned_integer();
        Ok(if expr.op == BinaryOperator::Minus && is_unsigned(&expr.right) && is_unsigned(&expr.left) {
            PlannerResult::Planned(Checked::Difference.call(vec![expr.left, expr.right]))
        } else {
            PlannerResult::Original(expr)
        })
    }
}

/// After coercion.
pub fn check_overflow(plan: LogicalPlan) -> Result<LogicalPlan> {
    rewrite_all(plan, check_operator)?.transform_up_with_subqueries(check_sums).data()
}

fn check_operator(mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    if let Expr::BinaryExpr(BinaryExpr { op, right, .. }) = &expr
        && op.is_numerical_operators()
        && type_of(right, schema).is_decimal()
        && let full @ (DataType::Decimal128(38, _) | DataType::Decimal256(76, _)) = type_of(&expr, schema)
    {
        return Checked::convert(expr, &full).map(Transformed::yes);
    }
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
    // A chain is one call, since planning nested calls takes the cube of their depth.
    let mut operands = match std::mem::take(&mut **left) {
        Expr::ScalarFunction(call) if call.func.inner().downcast_ref() == Some(&checked) => call.args,
        first => vec![first],
    };
    operands.push(std::mem::take(right));
    Ok(Transformed::yes(checked.call(operands)))
}

/// Adds in a wider type, so that only the total must fit.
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
    let narrowed = build::columns(&wide).into_iter().zip(types).map(|(column, (is, was))| {
        let is_widened = is.data_type().is_decimal() && is.data_type() != was.data_type();
        if is_widened { Checked::convert(column, was.data_type()) } else { Ok(column) }
    });
    let columns = build::named_like(narrowed.collect::<Result<Vec<_>>>()?, &original);
    build::project(wide, columns).map(Transformed::yes)
}

/// The type in which a function's terms cannot overflow, if their own is not that.
fn wider_type(function: &str, term: DataType) -> Option<DataType> {
    use DataType::{Decimal32, Decimal64, Decimal128, Decimal256, Duration, Interval};
    Some(match (function, term) {
        ("sum" | "avg", Duration(_)) => Checked::WIDE,
        ("sum" | "avg", Decimal256(digits, scale)) if digits > MOST_DIGITS && scale <= MOST_DIGITS as i8 => {
            Decimal256(MOST_DIGITS, scale)
        }
        ("sum", term) if term.is_integer() => Checked::WIDE,
        ("sum", Decimal32(digits, scale) | Decimal64(digits, scale)) => Decimal128(digits, scale),
        ("sum", Decimal128(digits, scale)) if digits > SAFE_DIGITS => Decimal256(digits, scale),
        ("sum", Interval(IntervalUnit::MonthDayNano)) => Decimal256(76, 0),
        _ => return None,
    })
}

fn widen_sum(mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let (function, args) = match &mut expr {
        Expr::AggregateFunction(call) => (call.func.name(), &mut call.params.args),
        Expr::WindowFunction(call) => (call.fun.name(), &mut call.params.args),
        _ => return Ok(Transformed::no(expr)),
    };
    let [term] = &mut args[..] else { return Ok(Transformed::no(expr)) };
    let Some(wider) = wider_type(function, type_of(term, schema)) else { return Ok(Transformed::no(expr)) };
    *term = Checked::convert(std::mem::take(term), &wider)?;
    Ok(Transformed::yes(expr))
}
