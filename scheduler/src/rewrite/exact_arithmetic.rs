//! Arithmetic on decimals and literals, such as `price * 0.2`. It gives a double: the one nearest to the exact result.
//!
//! Done in doubles, it would often miss that one, and so not equal a decimal that holds the same amount.

use datafusion::arrow::datatypes::{DECIMAL128_MAX_PRECISION, DECIMAL256_MAX_PRECISION, DataType};
use datafusion::common::DFSchema;
use datafusion::common::tree_node::Transformed;
use datafusion::logical_expr::Operator::{Minus, Multiply, Plus};
use datafusion::logical_expr::{BinaryExpr, Expr, binary_expr, cast};
use fletch_udfs::sql::Helper;

use super::decimals::{as_decimal, decimal_literal};
use super::expressions::{compared_by, is_null_literal, type_of};
use super::ifnull::{alternatives, as_coalesce};

/// A value of a decimal or integer type, with its digits before and after the point.
struct Exact {
    value: Expr,
    whole: u8,
    places: u8,
}

/// The decimal inside a double that was worked out here.
fn worked_out(expr: &Expr) -> Option<&Expr> {
    let Expr::ScalarFunction(call) = expr else { return None };
    (Helper::named(call.name()) == Some(Helper::NearestDouble)).then(|| &call.args[0])
}

fn has_decimal(expr: &Expr, schema: &DFSchema) -> bool {
    worked_out(expr).is_some() || type_of(expr, schema).is_decimal()
}

/// The narrowest kind that holds them in a result of so many digits.
fn decimal_type(whole: u8, places: u8, result_digits: u8) -> Option<DataType> {
    let (digits, places) = ((whole + places).max(1), i8::try_from(places).ok()?);
    match result_digits {
        ..=DECIMAL128_MAX_PRECISION => Some(DataType::Decimal128(digits, places)),
        wider => (wider <= DECIMAL256_MAX_PRECISION).then_some(DataType::Decimal256(digits, places)),
    }
}

impl Exact {
    fn of(expr: &Expr, schema: &DFSchema) -> Option<Self> {
        let literal = || as_decimal(expr).map(|digits| decimal_literal(digits, false));
        let value = match worked_out(expr).cloned().or_else(literal) {
            Some(value) => value,
            None if type_of(expr, schema).is_floating() => {
                of_arithmetic(expr, schema).or_else(|| of_choice(expr.clone(), schema))?
            }
            None => expr.clone(),
        };
        let (digits, places) = match type_of(&value, schema) {
            DataType::Decimal128(digits, places) | DataType::Decimal256(digits, places) => (digits, places),
            integer if integer.is_integer() => (if integer.primitive_width()? < 8 { 10 } else { 20 }, 0),
            _ => return None,
        };
        let places = u8::try_from(places).ok()?;
        Some(Self { value, whole: digits.saturating_sub(places), places })
    }

    fn cast_to(self, wanted: DataType, schema: &DFSchema) -> Expr {
        if type_of(&self.value, schema) == wanted { self.value } else { cast(self.value, wanted) }
    }
}

fn of_arithmetic(expr: &Expr, schema: &DFSchema) -> Option<Expr> {
    let (left, op, right) = match expr {
        Expr::Negative(value) => return Some(-Exact::of(value, schema)?.value),
        Expr::BinaryExpr(BinaryExpr { left, op: op @ (Plus | Minus | Multiply), right }) => (left, *op, right),
        _ => return None,
    };
    let (left, right) = (Exact::of(left, schema)?, Exact::of(right, schema)?);
    let digits = 1 + match op {
        Multiply => left.whole + left.places + right.whole + right.places,
        _ => left.whole.max(right.whole) + left.places.max(right.places),
    };
    let operand = |own: Exact| decimal_type(own.whole, own.places, digits).map(|wanted| own.cast_to(wanted, schema));
    Some(binary_expr(operand(left)?, op, operand(right)?))
}

/// The values of which `CASE` or `coalesce` gives one, but for a bare `NULL`.
fn choices(expr: &mut Expr) -> Vec<&mut Expr> {
    let mut values: Vec<&mut Expr> = match expr {
        Expr::Case(case) => {
            let results = case.when_then_expr.iter_mut().map(|(_, result)| result).chain(&mut case.else_expr);
            results.map(|result| &mut **result).collect()
        }
        Expr::ScalarFunction(call) if matches!(call.name(), "coalesce" | "greatest" | "least" | "nvl" | "nvl2") => {
            let tested = usize::from(call.name() == "nvl2");
            call.args.iter_mut().skip(tested).collect()
        }
        _ => Vec::new(),
    };
    values.retain(|value| !is_null_literal(value));
    values
}

/// None, and nothing changes, unless all of them are exact.
fn give_one_type(values: Vec<&mut Expr>, schema: &DFSchema) -> Option<()> {
    let exact = values.iter().map(|value| Exact::of(value, schema)).collect::<Option<Vec<_>>>()?;
    let (whole, places) = (exact.iter().map(|own| own.whole).max()?, exact.iter().map(|own| own.places).max()?);
    let common = decimal_type(whole, places, whole + places)?;
    values.into_iter().zip(exact).for_each(|(value, own)| *value = own.cast_to(common.clone(), schema));
    Some(())
}

fn of_choice(mut choice: Expr, schema: &DFSchema) -> Option<Expr> {
    give_one_type(choices(&mut choice), schema)?;
    Some(as_coalesce(choice))
}

/// Whether it is an `ifnull` that DataFusion would do in floats, of a value that is none.
fn fills_in_floats(expr: &Expr, schema: &DFSchema) -> bool {
    let is_exact = |value: &Expr| has_decimal(value, schema) || type_of(value, schema) == DataType::UInt64;
    alternatives(expr).is_some_and(|values| values.iter().any(is_exact)) && type_of(expr, schema).is_floating()
}

fn is_filled_in(expr: &Expr) -> bool {
    matches!(worked_out(expr), Some(Expr::ScalarFunction(call)) if call.name() == "coalesce")
}

fn nearest(exact: Expr) -> Expr {
    Helper::NearestDouble.call(vec![exact])
}

/// For each expression, after its parts and before coercion.
pub fn work_out(mut expr: Expr, schema: &DFSchema) -> Transformed<Expr> {
    let exact = match &expr {
        Expr::Negative(value) => worked_out(value).map(|value| -value.clone()),
        Expr::BinaryExpr(BinaryExpr { left, op: Plus | Minus | Multiply, right }) => {
            let is_mixed =
                (has_decimal(left, schema) || has_decimal(right, schema)) && type_of(&expr, schema).is_floating();
            is_mixed.then(|| of_arithmetic(&expr, schema)).flatten()
        }
        Expr::ScalarFunction(call) if matches!(call.name(), "round" | "abs") => {
            let value = call
                .args
                .first()
                .and_then(worked_out)
                .filter(|_| call.args[1..].iter().all(|places| places.as_literal().is_some()));
            value.map(|value| call.func.call([std::slice::from_ref(value), &call.args[1..]].concat()))
        }
        _ => {
            let has_worked_out = choices(&mut expr).iter().any(|value| worked_out(value).is_some());
            (has_worked_out || fills_in_floats(&expr, schema)).then(|| of_choice(expr.clone(), schema)).flatten()
        }
    };
    if let Some(exact) = exact {
        return Transformed::yes(nearest(exact));
    }
    let mut operands = compared_by(&mut expr);
    operands.retain(|operand| !is_null_literal(operand));
    if operands.iter().any(|operand| is_filled_in(operand)) && give_one_type(operands, schema).is_some() {
        return Transformed::yes(expr);
    }
    // As in `price = 0.1 + 0.2`.
    let mut operands = compared_by(&mut expr);
    if operands.iter().any(|operand| has_decimal(operand, schema)) {
        operands.retain(|operand| type_of(operand, schema).is_floating());
        for operand in operands {
            of_arithmetic(operand, schema).into_iter().for_each(|exact| *operand = nearest(exact));
        }
        return Transformed::yes(expr);
    }
    Transformed::no(expr)
}
