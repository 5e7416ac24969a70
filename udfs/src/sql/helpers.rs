//! Functions that only rewritten plans call. No session registers them.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::{ArrayRef, AsArray, StringArray, make_array};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DECIMAL256_MAX_PRECISION, DataType, FieldRef, Float32Type, Float64Type, Int64Type};
use datafusion::common::Result;
use datafusion::common::utils::normalize_float_zero;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

use super::{clocks, intervals};
use crate::column_info::{ColumnInfo, Kind};
use crate::ensure;
use crate::number::Decimal;
use crate::values::doubles;

pub(super) static ANY_ARGUMENTS: LazyLock<Signature> = LazyLock::new(|| Signature::variadic_any(Volatility::Immutable));

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Helper {
    /// Its argument, without categories or annotations.
    Uncategorised,
    /// A decimal's nearest double.
    NearestDouble,
    /// A float as text without an exponent, which Arrow casts to a decimal digit by digit.
    Digits,
    /// Its first argument, where the second, a count of rows, is at most 1.
    OnlyRow,
    /// Its first argument, which the simplifier cannot see through.
    Shielded,
    /// Floats, also inside other values, with -0.0 made 0.0 and every NaN the one that Arrow orders last. The processor's
    /// own, from 0/0, comes first.
    PlainFloat,
    /// Its argument, for an aggregate that only hands it on, and so keeps its categories.
    Carried,
    /// An interval's nanoseconds.
    IntervalLength,
    /// An interval, where it has no part of a day.
    WholeDays,
    /// The regular expression for a pattern of `SIMILAR TO`.
    SimilarPattern,
    /// The instant at which the clock of its second argument, a zone, shows its first.
    Instant,
}

impl Helper {
    pub fn named(name: &str) -> Option<Self> {
        use Helper::*;
        [
            Uncategorised,
            NearestDouble,
            Digits,
            OnlyRow,
            Shielded,
            PlainFloat,
            Carried,
            IntervalLength,
            WholeDays,
            SimilarPattern,
            Instant,
        ]
        .into_iter()
        .find(|helper| helper.name() == name)
    }

    pub fn call(self, args: Vec<Expr>) -> Expr {
        ScalarUDF::from(self).call(args)
    }

    /// The one that `expr` is a call of.
    pub(super) fn of(expr: &Expr) -> Option<Self> {
        let Expr::ScalarFunction(call) = expr else { return None };
        call.func.inner().downcast_ref().copied()
    }

    /// Whether its first argument's categories and annotations hold for what it gives.
    pub(super) fn keeps_description(self) -> bool {
        matches!(self, Self::PlainFloat | Self::Carried | Self::OnlyRow)
    }
}

/// Arrow refuses more places than its widest decimal has, even if it is to round them away.
fn without_far_places(mut digits: String) -> String {
    digits.truncate(digits.find('.').map_or(usize::MAX, |point| point + 1 + usize::from(DECIMAL256_MAX_PRECISION)));
    digits
}

/// It matches the whole text, and outside square brackets `%` and `_` are those of `LIKE`.
fn similar_pattern(pattern: &str) -> String {
    let (mut regex, mut letters, mut open_classes) = (String::new(), pattern.chars().peekable(), 0_usize);
    while let Some(letter) = letters.next() {
        match letter {
            '\\' => regex.extend([letter].into_iter().chain(letters.next())),
            '%' if open_classes == 0 => regex.push_str(".*"),
            '_' if open_classes == 0 => regex.push('.'),
            '[' => {
                open_classes += 1;
                // First in its class, a `]` is a letter.
                regex.extend([Some(letter), letters.next_if_eq(&'^'), letters.next_if_eq(&']')].into_iter().flatten());
            }
            _ => {
                open_classes = open_classes.saturating_sub(usize::from(letter == ']'));
                regex.push(letter);
            }
        }
    }
    format!("(?s)^(?:{regex})$")
}

/// Adding zero turns -0.0 into 0.0, and changes nothing else.
fn plain_floats(floats: &ArrayRef) -> Result<ArrayRef> {
    Ok(if let Some(floats) = floats.as_primitive_opt::<Float64Type>() {
        Arc::new(floats.unary::<_, Float64Type>(|real| if real.is_nan() { f64::NAN } else { real + 0.0 }))
    } else if let Some(floats) = floats.as_primitive_opt::<Float32Type>() {
        Arc::new(floats.unary::<_, Float32Type>(|real| if real.is_nan() { f32::NAN } else { real + 0.0 }))
    } else {
        let data = floats.to_data();
        if data.child_data().is_empty() {
            return Ok(normalize_float_zero(floats));
        }
        let parts = data.child_data().iter().map(|part| Ok(plain_floats(&make_array(part.clone()))?.to_data()));
        let parts = parts.collect::<Result<_>>()?;
        make_array(data.into_builder().child_data(parts).build()?)
    })
}

impl ScalarUDFImpl for Helper {
    fn name(&self) -> &str {
        match self {
            Self::Uncategorised => "fletch_uncategorised",
            Self::NearestDouble => "fletch_nearest_double",
            Self::Digits => "fletch_digits",
            Self::OnlyRow => "fletch_only_row",
            Self::Shielded => "fletch_shielded",
            Self::PlainFloat => "fletch_plain_float",
            Self::Carried => "fletch_carried",
            Self::IntervalLength => "fletch_interval_length",
            Self::WholeDays => "fletch_whole_days",
            Self::SimilarPattern => "fletch_similar_pattern",
            Self::Instant => "fletch_instant",
        }
    }

    fn signature(&self) -> &Signature {
        &ANY_ARGUMENTS
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok(match self {
            Self::NearestDouble => DataType::Float64,
            Self::Digits | Self::SimilarPattern => DataType::Utf8,
            Self::IntervalLength => intervals::LENGTH,
            Self::Instant => clocks::type_of_instants(&types[0])?,
            Self::Uncategorised
            | Self::OnlyRow
            | Self::Shielded
            | Self::PlainFloat
            | Self::Carried
            | Self::WholeDays => types[0].clone(),
        })
    }

    fn return_field_from_args(&self, args: ReturnFieldArgs) -> Result<FieldRef> {
        let field = &args.arg_fields[0];
        if self.keeps_description() {
            return Ok(field.clone());
        }
        let mut column = ColumnInfo::from_field(field);
        (column.shape.kind, column.shape.annotations) = (Kind::Numeric, Default::default());
        column.shape.features = column.shape.features.map(|features| features.as_numeric());
        column.shape.data_type = self.return_type(std::slice::from_ref(field.data_type()))?;
        Ok(Arc::new(column.to_field().with_nullable(field.is_nullable())))
    }

    fn invoke_with_args(&self, mut args: ScalarFunctionArgs) -> Result<ColumnarValue> {
        match self {
            Self::Uncategorised | Self::Shielded | Self::Carried => {}
            Self::PlainFloat => {
                return Ok(ColumnarValue::Array(plain_floats(&args.args[0].to_array(args.number_rows)?)?));
            }
            Self::NearestDouble => {
                return Ok(ColumnarValue::Array(Arc::new(doubles(&args.args[0].to_array(args.number_rows)?)?)));
            }
            Self::Digits => {
                let floats = args.args[0].to_array(args.number_rows)?;
                let digits = |number: f64| match Decimal::of_double(number) {
                    _ if *floats.data_type() == DataType::Float32 => (number as f32).to_string(),
                    Some(digits) => digits.to_string(),
                    None => number.to_string(),
                };
                let texts: StringArray =
                    doubles(&floats)?.iter().map(|number| number.map(digits).map(without_far_places)).collect();
                return Ok(ColumnarValue::Array(Arc::new(texts)));
            }
            Self::IntervalLength => return Ok(intervals::lengths(&args.args[0].to_array(args.number_rows)?)?.into()),
            Self::WholeDays => intervals::check_whole_days(&args.args[0].to_array(args.number_rows)?)?,
            Self::SimilarPattern => {
                let patterns = cast(&args.args[0].to_array(args.number_rows)?, &DataType::Utf8)?;
                let whole: StringArray =
                    patterns.as_string::<i32>().iter().map(|pattern| pattern.map(similar_pattern)).collect();
                return Ok(ColumnarValue::Array(Arc::new(whole)));
            }
            Self::Instant => {
                let zone = cast(&args.args[1].to_array(1)?, &DataType::Utf8)?;
                return Ok(clocks::instants(
                    &args.args[0].to_array(args.number_rows)?,
                    zone.as_string::<i32>().value(0),
                )?
                .into());
            }
            Self::OnlyRow => {
                let counts = args.args[1].to_array(args.number_rows)?;
                ensure!(
                    counts.as_primitive::<Int64Type>().iter().flatten().all(|rows| rows <= 1),
                    "Scalar subquery returned more than one row. Aggregate it, add ORDER BY and LIMIT 1, or use IN or a join."
                );
            }
        }
        Ok(args.args.swap_remove(0))
    }
}
