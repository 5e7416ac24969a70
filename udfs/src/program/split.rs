//! Parts a table into training rows and test rows.

use datafusion::arrow::array::{ArrayRef, NullArray, Scalar, StringArray};
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::arrow::compute::kernels::cmp::gt_eq;
use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::DataType;
use serde::{Deserialize, Serialize};

use super::{ProgramBuilder, Rows, Slot};
use crate::column_info::{ColumnInfo, ColumnType, value_type};
use crate::kernel::{AnyKernel, Batch, Kernel};
use crate::spelling::amounts::parse_quantity;
use crate::spelling::dates::parse_moment;
use crate::spelling::numbers::{is_missing, parse_plain};
use crate::spelling::{DateOrder, Mark};
use crate::values::{Column, Data, hash_rows, scramble};
use crate::words::quoted;
use crate::{Result, UserOption, error};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum TestRows {
    /// Chosen by a seeded hash of each row's values, and with `by_position` of its place in the files.
    Share { fraction: f64, seed: u64, by_position: bool },
    /// Those at or after a value of the column in that position. A row without one is for training.
    From { column: usize, value: String },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Split {
    pub test_rows: TestRows,
    pub keeps_test: bool,
}

impl TestRows {
    /// The split that keeps the other rows.
    pub fn training(self) -> Split {
        Split { test_rows: self, keeps_test: false }
    }

    pub fn from(position: usize, column: &ColumnInfo, value: &str) -> Result<Self> {
        typed(value, &column.shape.data_type).ok_or_else(|| {
            let example = if column.shape.data_type.is_temporal() { " Write a date as 2024-03-01." } else { "" };
            error!(
                "column '{}' holds {}, and {} is none of those.{example}",
                column.name,
                column.describe(),
                quoted(value)
            )
        })?;
        if column.column_type() == ColumnType::Text && has_other_order(value) {
            let error = error!(
                "column '{}' holds text, so it would be compared with {} letter by letter.",
                column.name,
                quoted(value)
            );
            return Err(error.advising(
                "Give it its type with {}, and write the value as 2024-03-01 or 1200.5.",
                [UserOption::Types],
            ));
        }
        Ok(Self::From { column: position, value: value.to_owned() })
    }
}

impl Split {
    /// `table` has a slot for each column.
    pub fn add_to(&self, builder: &mut ProgramBuilder, table: &[Slot]) -> Rows {
        let read = if let TestRows::From { column, .. } = self.test_rows { &table[column..=column] } else { table };
        builder.gate("split", &AnyKernel::new(self.clone()), read, Rows::ALL)
    }
}

fn typed(value: &str, data_type: &DataType) -> Option<ArrayRef> {
    let strictly = CastOptions { safe: false, ..CastOptions::default() };
    let is_ordered = !data_type.is_nested();
    cast_with_options(&StringArray::from(vec![value]), value_type(data_type), &strictly).ok().filter(|_| is_ordered)
}

/// A date or a number, which as text would be put in the wrong order.
fn magnitude(text: &str) -> Option<f64> {
    let moment = parse_moment(text.trim().as_bytes(), DateOrder::Mdy.into());
    let moment = moment.filter(|moment| !moment.form.needs_order && !moment.form.is_lookalike);
    moment.map(|moment| moment.microseconds as f64).or_else(|| Some(parse_plain(text.trim().as_bytes())?.as_float()))
}

/// Whether it spells a date or an amount that `magnitude` cannot place.
fn has_other_order(text: &str) -> bool {
    let is_date = |order: DateOrder| {
        parse_moment(text.trim().as_bytes(), order.into()).is_some_and(|moment| !moment.form.is_lookalike)
    };
    let is_amount = |mark| parse_quantity(text, mark, None).is_some();
    magnitude(text).is_none()
        && (is_date(DateOrder::Mdy) || is_date(DateOrder::Dmy) || is_amount(Mark::Point) || is_amount(Mark::Comma))
}

fn texts_from(column: &Column, value: &str) -> Result<BooleanBuffer> {
    let (texts, first) = (column.texts()?, magnitude(value));
    let is_late = |text: Option<&str>| match (text, first) {
        (None, _) => Ok(false),
        (Some(text), None) => Ok(text >= value),
        (Some(text), _) if is_missing(text.trim().as_bytes()) => Ok(false),
        (Some(text), Some(first)) => magnitude(text).map(|own| own >= first).ok_or_else(|| {
            let (place, text, value) = (column.describe(), quoted(text), quoted(value));
            error!("{place} holds {text}, which cannot be compared with {value}.")
                .advising("Give the column its type with {}.", [UserOption::Types])
        }),
    };
    texts.iter().map(is_late).collect()
}

fn rows_from(column: &Column, value: &str) -> Result<BooleanBuffer> {
    if column.column_type() == ColumnType::Text {
        return texts_from(column, value);
    }
    let values = column.data.to_array()?;
    let first = typed(value, values.data_type())
        .ok_or_else(|| error!("{} cannot hold {}", column.describe(), quoted(value)))?;
    let is_late = gt_eq(&values, &Scalar::new(first))?.values().clone();
    Ok(column.missing()?.map_or(is_late.clone(), |missing| &is_late & missing.inner()))
}

impl Kernel for Split {
    const NAME: &'static str = "split";

    fn apply(&self, inputs: &[Column], batch: &mut Batch) -> Result<Data> {
        let is_test = match &self.test_rows {
            TestRows::Share { fraction, seed, by_position } => {
                let (hashes, bound) = (hash_rows(inputs, batch.rows, *seed)?, (fraction * u64::MAX as f64) as u64);
                let placed = |row: usize| scramble(hashes[row] ^ scramble(batch.position + row as u64));
                BooleanBuffer::collect_bool(batch.rows, |row| {
                    bound > if *by_position { placed(row) } else { hashes[row] }
                })
            }
            TestRows::From { value, .. } => rows_from(&inputs[0], value)?,
        };
        batch.narrow(&if self.keeps_test { is_test } else { !&is_test });
        Ok(Data::array(NullArray::new(batch.rows)))
    }
}
