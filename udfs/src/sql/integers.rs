//! Integer arithmetic that fails where DataFusion's would wrap around.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, Decimal256Array, IntervalMonthDayNanoArray};
use datafusion::arrow::compute::kernels::numeric;
use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::{
    DataType, Decimal128Type, Decimal256Type, Field, FieldRef, IntervalMonthDayNano, IntervalMonthDayNanoType, i256,
};
use datafusion::arrow::error::ArrowError;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::binary::BinaryTypeCoercer;
use datafusion::logical_expr::expr::schema_name_from_exprs;
use datafusion::logical_expr::{
    ColumnarValue, Expr, Operator, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, lit,
};
use datafusion::physical_expr_common::datum::apply;

use super::helpers::ANY_ARGUMENTS;
use crate::column_info::value_type;
use crate::error;

/// An interval is summed as one number, which has this many bits for its nanoseconds, and for its days.
const NANOSECOND_BITS: u8 = 110;
const DAY_BITS: u8 = 70;

/// Only rewritten plans call these. The first three take any number of operands, from the left.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Checked {
    Add,
    Subtract,
    Multiply,
    /// Of two unsigned integers, as a signed one.
    Difference,
    /// Its first argument in the type of its second.
    Convert,
}

impl Checked {
    /// Holds any integer of 64 bits.
    pub const WIDE: DataType = DataType::Decimal128(20, 0);

    pub fn named(name: &str) -> Option<Self> {
        let all = [Self::Add, Self::Subtract, Self::Multiply, Self::Difference, Self::Convert];
        all.into_iter().find(|checked| checked.name() == name)
    }

    pub fn call(self, args: Vec<Expr>) -> Expr {
        ScalarUDF::from(self).call(args)
    }

    pub fn convert(value: Expr, to: &DataType) -> Result<Expr> {
        Ok(Self::Convert.call(vec![value, lit(ScalarValue::try_from(to)?)]))
    }
}

fn overflow(cause: ArrowError, data_type: &DataType) -> ArrowError {
    use ArrowError::{ArithmeticOverflow, CastError, InvalidArgumentError};
    let (ArithmeticOverflow(sum) | CastError(sum) | InvalidArgumentError(sum)) = &cause else { return cause };
    let (kind, way) = match (data_type, 8 * data_type.primitive_width().unwrap_or(8)) {
        (_, bits) if data_type.is_integer() => (
            format!("an integer of {bits} bits"),
            if bits < 64 { "Cast its operands to BIGINT" } else { "Cast its operands to DECIMAL(38, 0) or DOUBLE" },
        ),
        // Arrow's words would show the value without its last digit.
        _ if data_type.is_decimal() => {
            let error = error!("a result does not fit {data_type}. Cast its operands to DOUBLE, or to fewer places.");
            return ArrowError::ExternalError(error.into());
        }
        _ => ("an interval".to_owned(), "Add up its seconds instead, with extract(epoch FROM ...)"),
    };
    ArrowError::ExternalError(error!("a result does not fit {kind} ({sum}). {way}.").into())
}

fn packed(interval: IntervalMonthDayNano) -> i256 {
    let days = (i256::from(interval.months) << DAY_BITS) + i256::from(interval.days);
    (days << NANOSECOND_BITS) + i256::from(interval.nanoseconds)
}

fn unpacked(total: i256) -> Option<IntervalMonthDayNano> {
    let split = |whole: i256, bits: u8| {
        let high = (whole + (i256::ONE << (bits - 1))) >> bits;
        Some((high, (whole - (high << bits)).to_i128()?))
    };
    let (days, nanoseconds) = split(total, NANOSECOND_BITS)?;
    let (months, days) = split(days, DAY_BITS)?;
    Some(IntervalMonthDayNano::new(
        months.to_i128()?.try_into().ok()?,
        days.try_into().ok()?,
        nanoseconds.try_into().ok()?,
    ))
}

fn convert(values: &ArrayRef, to: &DataType) -> Result<ArrayRef, ArrowError> {
    let strictly = |values: &ArrayRef, to: &DataType| {
        cast_with_options(values, to, &CastOptions { safe: false, ..Default::default() })
    };
    match (values.data_type(), to) {
        (DataType::Duration(_), _) | (_, DataType::Duration(_)) => strictly(&strictly(values, &DataType::Int64)?, to),
        (DataType::Interval(_), _) => {
            let numbers: Decimal256Array = values.as_primitive::<IntervalMonthDayNanoType>().unary(packed);
            Ok(Arc::new(numbers.with_data_type(to.clone())))
        }
        (_, DataType::Interval(_)) => {
            let too_long = || ArrowError::ArithmeticOverflow("it holds 292 years of hours".to_owned());
            let intervals: IntervalMonthDayNanoArray =
                values.as_primitive::<Decimal256Type>().try_unary(|total| unpacked(total).ok_or_else(too_long))?;
            Ok(Arc::new(intervals))
        }
        // Arrow's arithmetic checks the bits of a result, but not its digits.
        (DataType::Decimal128(digits, _), _) if values.data_type() == to => {
            values.as_primitive::<Decimal128Type>().validate_decimal_precision(*digits).map(|()| values.clone())
        }
        (DataType::Decimal256(digits, _), _) if values.data_type() == to => {
            values.as_primitive::<Decimal256Type>().validate_decimal_precision(*digits).map(|()| values.clone())
        }
        _ => strictly(values, to),
    }
}

impl ScalarUDFImpl for Checked {
    fn name(&self) -> &str {
        match self {
            Self::Add => "fletch_add",
            Self::Subtract => "fletch_subtract",
            Self::Multiply => "fletch_multiply",
            Self::Difference => "fletch_difference",
            Self::Convert => "fletch_convert",
        }
    }

    fn schema_name(&self, args: &[Expr]) -> Result<String> {
        Ok(match args {
            [left, right] if *self == Self::Difference => format!("{} - {}", left.schema_name(), right.schema_name()),
            _ => format!("{}({})", self.name(), schema_name_from_exprs(args)?),
        })
    }

    fn signature(&self) -> &Signature {
        &ANY_ARGUMENTS
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        match self {
            Self::Difference if types.iter().all(|own| value_type(own).is_unsigned_integer()) => Ok(DataType::Int64),
            // A CASE can turn out to be of another type than its first branch.
            Self::Difference => BinaryTypeCoercer::new(&types[0], &Operator::Minus, &types[1]).get_result_type(),
            Self::Convert => Ok(types[1].clone()),
            _ => Ok(types[0].clone()),
        }
    }

    fn return_field_from_args(&self, args: ReturnFieldArgs) -> Result<FieldRef> {
        let types: Vec<_> = args.arg_fields.iter().map(|field| field.data_type().clone()).collect();
        let operands = if *self == Self::Convert { &args.arg_fields[..1] } else { args.arg_fields };
        let is_nullable = operands.iter().any(|field| field.is_nullable());
        Ok(Arc::new(Field::new(self.name(), self.return_type(&types)?, is_nullable)))
    }

    fn invoke_with_args(&self, args: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let to = args.return_type();
        let explained = |result: Result<ArrayRef, ArrowError>| result.map_err(|cause| overflow(cause, to));
        let array = |at: usize| args.args[at].to_array(args.number_rows);
        let operation = match self {
            Self::Add => numeric::add,
            Self::Subtract => numeric::sub,
            Self::Multiply => numeric::mul,
            Self::Convert => return Ok(ColumnarValue::Array(explained(convert(&array(0)?, to))?)),
            Self::Difference => {
                let working = if to.is_integer() { &Self::WIDE } else { to };
                let difference = numeric::sub(&convert(&array(0)?, working)?, &convert(&array(1)?, working)?)?;
                return Ok(ColumnarValue::Array(explained(convert(&difference, to))?));
            }
        };
        let step = |so_far: ColumnarValue, next| apply(&so_far, next, |left, right| explained(operation(left, right)));
        args.args[1..].iter().try_fold(args.args[0].clone(), step)
    }
}
