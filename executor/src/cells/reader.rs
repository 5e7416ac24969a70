//! Turns the cells of one text column into an Arrow array.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, BooleanBuilder, Decimal128Builder, Float64Builder, Int64Builder, NullBuilder, StringBuilder,
};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType, Field, Schema, TimeUnit};
use datafusion::arrow::json::ReaderBuilder;
use fletch_udfs::Result;
use fletch_udfs::number::{Decimal, Rounding};
use fletch_udfs::spelling::Mark;
use fletch_udfs::spelling::amounts::parse_amount;
use fletch_udfs::spelling::dates::{Calendar, DAY_MICROSECONDS, Form, parse_moment};
use fletch_udfs::spelling::numbers::{Number, is_missing, parse_boolean, parse_digits, parse_marked, parse_plain};
use serde::{Deserialize, Serialize};

use super::cell::CellKind;
use super::charset::Charset;
use super::digits::Minding;
use super::nested::Nested;
use super::short_numbers;

/// How a column's cells are read.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum CellType {
    /// No value has been seen, and one would be a surprise.
    Empty,
    Boolean {
        /// 0 and 1.
        takes_digits: bool,
    },
    Integer {
        /// Without one, a value that the two marks read differently is a surprise.
        mark: Option<Mark>,
        /// Money and percentages are numbers too.
        amounts: bool,
    },
    Float {
        mark: Mark,
        amounts: bool,
        minds: Minding,
    },
    /// With this many places.
    Decimal(i8),
    Date {
        calendar: Calendar,
        /// The forms that its type was guessed from; any other is a surprise. None if the type is given.
        seen: Option<Form>,
    },
    Timestamp {
        calendar: Calendar,
        is_utc: bool,
        in_nanoseconds: bool,
        /// If the type is given, digits below its unit are dropped.
        seen: Option<Form>,
    },
    Text,
    Json(Nested),
}

impl CellType {
    pub fn data_type(&self) -> DataType {
        match self {
            Self::Empty | Self::Float { .. } => DataType::Float64,
            Self::Boolean { .. } => DataType::Boolean,
            Self::Integer { .. } => DataType::Int64,
            Self::Date { .. } => DataType::Date32,
            Self::Decimal(scale) => DataType::Decimal128(DECIMAL128_MAX_PRECISION, *scale),
            Self::Timestamp { is_utc, in_nanoseconds, .. } => {
                let unit = if *in_nanoseconds { TimeUnit::Nanosecond } else { TimeUnit::Microsecond };
                DataType::Timestamp(unit, is_utc.then(|| "UTC".into()))
            }
            Self::Text => DataType::Utf8,
            Self::Json(nested) => nested.data_type().unwrap_or(DataType::Utf8),
        }
    }

    /// What a cell must be, for messages.
    pub fn describe(&self) -> &'static str {
        match self {
            Self::Empty => "empty",
            Self::Boolean { .. } => "true or false",
            Self::Integer { .. } => "an integer",
            Self::Float { .. } | Self::Decimal(_) => "a number",
            Self::Date { .. } => "a date",
            Self::Timestamp { .. } => "a date and time",
            Self::Text => "valid text",
            Self::Json(_) => "a list or object like the others",
        }
    }
}

enum Values {
    Nulls(NullBuilder),
    Booleans(BooleanBuilder),
    Integers(Int64Builder),
    Floats(Float64Builder),
    Decimals(Decimal128Builder),
    Texts(StringBuilder),
    /// Lines of `{"v": ...}`.
    Json(Vec<u8>),
}

/// Some rows of a file, in which cells are given by their places.
pub struct Passage<'a> {
    pub bytes: &'a [u8],
    /// The same, if text cells can be taken from it as they stand.
    pub text: Option<&'a str>,
}

pub struct CellReader {
    pub cell_type: CellType,
    charset: Charset,
    /// The user's own spellings of a missing value.
    nulls: Arc<[String]>,
    has_null_numbers: bool,
    values: Values,
}

impl CellReader {
    pub fn new(cell_type: &CellType, charset: Charset, nulls: &Arc<[String]>, rows: usize) -> Self {
        let values = match cell_type {
            CellType::Empty => Values::Nulls(NullBuilder::new()),
            CellType::Boolean { .. } => Values::Booleans(BooleanBuilder::with_capacity(rows)),
            CellType::Float { .. } => Values::Floats(Float64Builder::with_capacity(rows)),
            CellType::Decimal(_) => {
                Values::Decimals(Decimal128Builder::with_capacity(rows).with_data_type(cell_type.data_type()))
            }
            CellType::Text => Values::Texts(StringBuilder::with_capacity(rows, 8 * rows)),
            CellType::Json(_) => Values::Json(Vec::new()),
            _ => Values::Integers(Int64Builder::with_capacity(rows)),
        };
        let has_null_numbers = nulls.iter().any(|null| null.parse::<f64>().is_ok());
        Self { cell_type: cell_type.clone(), charset, nulls: nulls.clone(), has_null_numbers, values }
    }

    #[inline]
    pub fn push_null(&mut self) {
        match &mut self.values {
            Values::Nulls(values) => values.append_null(),
            Values::Booleans(values) => values.append_null(),
            Values::Integers(values) => values.append_null(),
            Values::Floats(values) => values.append_null(),
            Values::Decimals(values) => values.append_null(),
            Values::Texts(values) => values.append_null(),
            Values::Json(lines) => lines.extend(b"{}\n"),
        }
    }

    /// False if the cell does not fit the type; nothing is added then.
    #[inline]
    pub fn push(&mut self, cell: &[u8], kind: CellKind) -> bool {
        if !self.nulls.is_empty() && self.charset.decode(cell).is_some_and(|cell| is_chosen_null(&self.nulls, &cell)) {
            self.push_null();
            return true;
        }
        match (&mut self.values, &self.cell_type) {
            (Values::Texts(values), _) => self.charset.decode(cell).map(|text| values.append_value(text)).is_some(),
            (Values::Integers(values), CellType::Integer { .. }) => {
                parse_digits(cell).map(|whole| values.append_value(whole)).is_some() || self.push_slowly(cell, kind)
            }
            (Values::Floats(values), CellType::Float { mark: Mark::Point, minds, .. }) => {
                match fast_float2::parse::<f64, _>(cell) {
                    Ok(real) if minds.is_surprised(cell, real) => false,
                    Ok(real) if !real.is_nan() => {
                        values.append_value(real);
                        true
                    }
                    _ => self.push_slowly(cell, kind),
                }
            }
            _ => self.push_slowly(cell, kind),
        }
    }

    /// Takes the cells of `rows` as far as they are of the commonest kinds, and gives the first row that is left for
    /// [`Self::push`].
    #[inline(always)]
    pub fn push_plain(&mut self, passage: &Passage, rows: Range<usize>, cell: impl Fn(usize) -> Range<usize>) -> usize {
        let (bytes, end) = (passage.bytes, rows.end);
        if self.has_null_numbers {
            return rows.start;
        }
        match (&mut self.values, &self.cell_type, passage.text) {
            (Values::Integers(values), CellType::Integer { .. }, _) => {
                for row in rows {
                    let Some(whole) = short_numbers::integer(bytes, cell(row)) else { return row };
                    values.append_value(whole);
                }
            }
            (Values::Floats(values), CellType::Float { mark: Mark::Point, .. }, _) => {
                for row in rows {
                    let Some(real) = short_numbers::float(bytes, cell(row)) else { return row };
                    values.append_value(real);
                }
            }
            (Values::Texts(values), _, Some(text)) if self.nulls.is_empty() => {
                for row in rows {
                    let Some(text) = text.get(cell(row)).filter(|text| !text.is_empty()) else { return row };
                    values.append_value(text);
                }
            }
            _ => return rows.start,
        }
        end
    }

    fn push_slowly(&mut self, cell: &[u8], kind: CellKind) -> bool {
        let Some(text) = self.charset.decode(cell) else { return false };
        let text = text.trim();
        let cell = text.as_bytes();
        match &mut self.values {
            Values::Nulls(_) if kind != CellKind::Bare => return false,
            Values::Floats(values) if kind != CellKind::Bare && text == "NaN" => {
                values.append_value(f64::NAN);
                return true;
            }
            _ if is_missing(cell) => {
                self.push_null();
                return true;
            }
            _ => {}
        }
        let number = |mark: Mark, amounts: bool| match kind {
            CellKind::Literal => parse_plain(cell),
            _ => parse_marked(text, mark).or_else(|| amounts.then(|| parse_amount(text, mark)).flatten()),
        };
        let moment = |calendar: &Calendar, seen: &Option<Form>| {
            parse_moment(cell, *calendar).filter(|moment| seen.is_none_or(|seen| seen.covers(moment.form)))
        };
        let pushed = match (&mut self.values, &self.cell_type) {
            (Values::Booleans(values), CellType::Boolean { takes_digits }) => {
                let digit = || (*takes_digits && matches!(cell, b"0" | b"1")).then_some(cell == b"1");
                parse_boolean(cell).or_else(digit).map(|value| values.append_value(value))
            }
            (Values::Floats(values), CellType::Float { mark, amounts, minds }) => {
                let real = number(*mark, *amounts).map(Number::as_float);
                real.filter(|real| !minds.is_surprised(cell, *real)).map(|real| values.append_value(real))
            }
            (Values::Integers(values), CellType::Integer { mark, amounts }) => {
                let by_both = || number(Mark::Point, *amounts).zip(number(Mark::Comma, *amounts));
                let is_clear = || by_both().is_none_or(|(point, comma)| point == comma);
                let found = number(mark.unwrap_or(Mark::Point), *amounts).filter(|_| mark.is_some() || is_clear());
                found.and_then(Number::as_integer).map(|whole| values.append_value(whole))
            }
            (Values::Decimals(values), CellType::Decimal(scale)) => {
                units_of(text, *scale).map(|units| values.append_value(units))
            }
            (Values::Integers(values), CellType::Date { calendar, seen }) => moment(calendar, seen)
                .filter(|moment| moment.microseconds % DAY_MICROSECONDS == 0 && moment.nanoseconds == 0)
                .map(|moment| values.append_value(moment.microseconds / DAY_MICROSECONDS)),
            (Values::Integers(values), CellType::Timestamp { calendar, in_nanoseconds, seen, .. }) => {
                let count = moment(calendar, seen).and_then(|moment| match in_nanoseconds {
                    true => moment.all_nanoseconds(),
                    false => (seen.is_none() || moment.nanoseconds == 0).then_some(moment.microseconds),
                });
                count.map(|count| values.append_value(count))
            }
            (Values::Json(lines), CellType::Json(nested)) => (matches!(cell[0], b'[' | b'{') && nested.keeps(text))
                .then(|| lines.extend([b"{\"v\":", cell, b"}\n"].into_iter().flatten())),
            _ => None,
        };
        pushed.is_some()
    }

    /// None if a JSON value did not fit the type.
    pub fn finish(self, rows: usize) -> Result<Option<ArrayRef>> {
        let data_type = self.cell_type.data_type();
        let array: ArrayRef = match self.values {
            Values::Nulls(mut values) => Arc::new(values.finish()),
            Values::Booleans(mut values) => Arc::new(values.finish()),
            Values::Integers(mut values) if data_type == DataType::Date32 => cast(&values.finish(), &DataType::Int32)?,
            Values::Integers(mut values) => Arc::new(values.finish()),
            Values::Floats(mut values) => Arc::new(values.finish()),
            Values::Decimals(mut values) => Arc::new(values.finish()),
            Values::Texts(mut values) => Arc::new(values.finish()),
            Values::Json(lines) => {
                let schema = Arc::new(Schema::new(vec![Field::new("v", data_type, true)]));
                let reader =
                    ReaderBuilder::new(schema).with_batch_size(rows).with_strict_mode(true).with_coerce_primitive(true);
                return Ok(reader.build(&lines[..])?.next().and_then(|batch| Some(batch.ok()?.column(0).clone())));
            }
        };
        Ok(Some(cast(&array, &data_type)?))
    }
}

/// None unless a decimal with that many places holds it exactly.
fn units_of(text: &str, scale: i8) -> Option<i128> {
    let number =
        Decimal::parse(text).filter(|number| number.precision_and_scale().is_some_and(|(_, own)| own <= scale))?;
    let units = number.rescaled(scale.into(), Rounding::TowardsZero)?.to_i128()?;
    (units.unsigned_abs() < 10_u128.pow(DECIMAL128_MAX_PRECISION.into())).then_some(units)
}

pub fn is_chosen_null(nulls: &[String], cell: &str) -> bool {
    let same_number = |null: &String| null.parse::<f64>().is_ok_and(|null| cell.trim().parse() == Ok(null));
    nulls.iter().any(|null| null == cell.trim() || same_number(null))
}
