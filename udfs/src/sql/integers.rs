//! Integer arithmetic that fails where DataFusion's would wrap around.

use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::compute::kernels::numeric;
use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::arrow::error::ArrowError;
use datafusion::common::Result;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
};
use datafusion::physical_expr_common::datum::apply;

use super::helpers::ANY_ARGUMENTS;
use crate::error;

/// Only rewritten plans call these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Checked {
    Add,
    Subtract,
    Multiply,
    /// A whole decimal as a signed integer of 64 bits.
    Signed,
    Unsigned,
}

impl Checked {
    pub fn named(name: &str) -> Option<Self> {
        let all = [Self::Add, Self::Subtract, Self::Multiply, Self::Signed, Self::Unsigned];
        all.into_iter().find(|checked| checked.name() == name)
    }

    pub fn call(self, args: Vec<Expr>) -> Expr {
        ScalarUDF::from(self).call(args)
    }
}

fn overflow(cause: ArrowError, data_type: &DataType) -> ArrowError {
    let (ArrowError::ArithmeticOverflow(sum) | ArrowError::CastError(sum)) = &cause else { return cause };
    let bits = 8 * data_type.primitive_width().unwrap_or(8);
    let wider = if bits < 64 { "BIGINT" } else { "DECIMAL(38, 0) or DOUBLE" };
    let error = error!("a result does not fit an integer of {bits} bits ({sum}). Cast its operands to {wider}.");
    ArrowError::ExternalError(error.into())
}

impl ScalarUDFImpl for Checked {
    fn name(&self) -> &str {
        match self {
            Self::Add => "fletch_add",
            Self::Subtract => "fletch_subtract",
            Self::Multiply => "fletch_multiply",
            Self::Signed => "fletch_signed",
            Self::Unsigned => "fletch_unsigned",
        }
    }

    fn signature(&self) -> &Signature {
        &ANY_ARGUMENTS
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok(match self {
            Self::Signed => DataType::Int64,
            Self::Unsigned => DataType::UInt64,
            _ => types[0].clone(),
        })
    }

    fn return_field_from_args(&self, args: ReturnFieldArgs) -> Result<FieldRef> {
        let data_type = self.return_type(std::slice::from_ref(args.arg_fields[0].data_type()))?;
        Ok(Arc::new(Field::new(self.name(), data_type, args.arg_fields.iter().any(|field| field.is_nullable()))))
    }

    fn invoke_with_args(&self, args: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let explained =
            |result: Result<ArrayRef, ArrowError>| result.map_err(|cause| overflow(cause, args.return_type()));
        let operation = match self {
            Self::Add => numeric::add,
            Self::Subtract => numeric::sub,
            Self::Multiply => numeric::mul,
            Self::Signed | Self::Unsigned => {
                let (wide, strictly) =
                    (args.args[0].to_array(args.number_rows)?, CastOptions { safe: false, ..Default::default() });
                return Ok(ColumnarValue::Array(explained(cast_with_options(&wide, args.return_type(), &strictly))?));
            }
        };
        apply(&args.args[0], &args.args[1], |left, right| explained(operation(left, right)))
    }
}
