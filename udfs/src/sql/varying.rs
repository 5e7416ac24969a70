//! DataFusion's `date_trunc` and its kin take only a constant for some arguments, or use a column's first value for
//! all rows. Here they take a column, such as a joined subquery's, and are called for each run of rows in which it is the same.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, make_array, new_empty_array, new_null_array};
use datafusion::arrow::compute::{concat, partition};
use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::{
    ColumnarValue, Expr, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
};
use itertools::Itertools;

use super::helpers::ANY_ARGUMENTS;

const PREFIX: &str = "fletch_varying_";

/// These take a column of formats, but only beside a column of values.
fn takes_formats(function: &str) -> bool {
    matches!(function, "to_char" | "to_date" | "to_unixtime") || function.starts_with("to_timestamp")
}

fn needs_constant(function: &str, position: usize) -> bool {
    match function {
        "date_bin" => position != 1,
        "date_trunc" => position == 0,
        "digest" | "encode" | "decode" | "get_field" | "arrow_metadata" | "array_sort" | "to_time" => position > 0,
        _ => takes_formats(function) && position > 0,
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Varying {
    name: String,
    inner: Arc<ScalarUDF>,
}

impl Varying {
    pub fn new(inner: Arc<ScalarUDF>) -> Self {
        Self { name: format!("{PREFIX}{}", inner.name()), inner }
    }

    pub fn is_needed(function: &ScalarUDF, arguments: &[Expr]) -> bool {
        let has_zone = || matches!(function.return_type(&[DataType::Utf8]), Ok(DataType::Timestamp(_, Some(_))));
        (takes_formats(function.name()) && has_zone())
            || arguments
                .iter()
                .enumerate()
                .any(|(at, value)| needs_constant(function.name(), at) && value.any_column_refs())
    }

    pub fn inner(&self) -> &ScalarUDF {
        &self.inner
    }

    /// The name of the function inside the one of this name.
    pub fn inner_name(name: &str) -> Option<&str> {
        name.strip_prefix(PREFIX)
    }

    /// DataFusion reads a column of texts in the session's time zone, but leaves the zone off the result.
    fn by_formats(&self, mut call: ScalarFunctionArgs, has_column_of_formats: bool) -> Result<ColumnarValue> {
        if has_column_of_formats {
            call.args[0] = call.args[0].to_array(call.number_rows)?.into();
        }
        let promised = call.return_type().clone();
        Ok(match self.inner.inner().invoke_with_args(call)? {
            ColumnarValue::Array(times) if matches!(times.data_type(), DataType::Timestamp(_, None)) => {
                make_array(times.to_data().into_builder().data_type(promised).build()?).into()
            }
            other => other,
        })
    }

    fn of_run(&self, call: &ScalarFunctionArgs, rows: Range<usize>) -> Result<ArrayRef> {
        let mut args = Vec::new();
        for (at, value) in call.args.iter().enumerate() {
            let is_constant = needs_constant(self.inner.name(), at);
            let value = match value {
                ColumnarValue::Scalar(_) => value.clone(),
                ColumnarValue::Array(column) if is_constant => ScalarValue::try_from_array(column, rows.start)?.into(),
                ColumnarValue::Array(column) => column.slice(rows.start, rows.len()).into(),
            };
            if is_constant && matches!(&value, ColumnarValue::Scalar(constant) if constant.is_null()) {
                return Ok(new_null_array(call.return_type(), rows.len()));
            }
            args.push(value);
        }
        // Of constants alone, a function may give a column of one row.
        let has_column = args.iter().any(|value| matches!(value, ColumnarValue::Array(_)));
        let number_rows = if has_column { rows.len() } else { 1 };
        let values = self.inner.invoke_with_args(ScalarFunctionArgs { args, number_rows, ..call.clone() })?;
        let values = values.into_array(number_rows)?;
        if has_column { Ok(values) } else { ScalarValue::try_from_array(&values, 0)?.to_array_of_size(rows.len()) }
    }
}

impl ScalarUDFImpl for Varying {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &ANY_ARGUMENTS
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        self.inner.return_type(types)
    }

    fn return_field_from_args(&self, args: ReturnFieldArgs) -> Result<FieldRef> {
        Ok(Arc::new(Arc::unwrap_or_clone(self.inner.return_field_from_args(args)?).with_nullable(true)))
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let column = |(at, value): (usize, &ColumnarValue)| match value {
            ColumnarValue::Array(column) if needs_constant(self.inner.name(), at) => Some(column.clone()),
            _ => None,
        };
        let varying = call.args.iter().enumerate().filter_map(column).collect_vec();
        if takes_formats(self.inner.name()) {
            return self.by_formats(call, !varying.is_empty());
        } else if varying.is_empty() {
            return Ok(self.of_run(&call, 0..call.number_rows)?.into());
        }
        let runs: Vec<_> =
            partition(&varying)?.ranges().into_iter().map(|rows| self.of_run(&call, rows)).try_collect()?;
        let runs = runs.iter().map(|run| run.as_ref()).collect_vec();
        Ok(if runs.is_empty() { new_empty_array(call.return_type()) } else { concat(&runs)? }.into())
    }
}
