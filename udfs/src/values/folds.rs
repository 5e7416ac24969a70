//! Groups of rows that are as good as random, and the same in every scan.

use std::sync::Arc;

use datafusion::arrow::array::{Array, Float64Array};
use datafusion::arrow::datatypes::DataType;
use serde::{Deserialize, Serialize};

use super::{Column, Data, Scalars, hash_rows, scramble};
use crate::Result;
use crate::column_info::value_type;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Folds {
    pub count: u8,
    pub seed: u64,
    /// Equal rows are parted by their place in their partition.
    pub by_position: bool,
}

/// The hash of a row rounds numbers of more bits, which would put neighbouring ids in one fold.
const KEPT_BITS: u32 = 40;

fn may_hold_long_ids(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Int64 | DataType::UInt64) || data_type.is_decimal()
}

fn with_short_ids(column: &Column) -> Result<Column> {
    let Scalars { doubles, exact: Some(exact) } = column.scalars()? else { return Ok(column.clone()) };
    let is_short =
        |row: usize| exact.get(row).units.to_i128().is_some_and(|units| units.unsigned_abs() >> KEPT_BITS == 0);
    if (0..doubles.len()).all(is_short) {
        return Ok(column.clone());
    }
    let short = |(row, id): (usize, &f64)| {
        let (low, high) = exact.get(row).units.to_parts();
        let words = [low as u64, (low >> 64) as u64, high as u64, (high >> 64) as u64];
        let hash = words.into_iter().fold(0, |hash, word| scramble(hash ^ word));
        if is_short(row) { *id } else { (hash >> (64 - KEPT_BITS)) as f64 }
    };
    let ids = Float64Array::new(doubles.values().iter().enumerate().map(short).collect(), doubles.nulls().cloned());
    Ok(Column::new(&column.heading, Arc::new(ids)))
}

impl Folds {
    /// Each row's fold. `position` rows of the partition came before these.
    pub fn assign(&self, columns: &[Column], rows: usize, position: u64) -> Result<Vec<u8>> {
        // The hash of a row prints a date, which is slow.
        let quick = |column: &Column| match &column.data {
            Data::Array(array) if array.data_type().is_temporal() => {
                Ok(Column::new(&column.heading, Arc::new(column.numbers()?)))
            }
            Data::Array(array) if may_hold_long_ids(value_type(array.data_type())) => with_short_ids(column),
            _ => Ok(column.clone()),
        };
        let hashes = hash_rows(&columns.iter().map(quick).collect::<Result<Vec<_>>>()?, rows, !self.seed)?;
        let fold = |(hash, position): (u64, u64)| {
            let hash = if self.by_position { scramble(hash ^ scramble(position)) } else { hash };
            (((hash >> 32) * u64::from(self.count)) >> 32) as u8
        };
        Ok(hashes.into_iter().zip(position..).map(fold).collect())
    }
}
