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

/// The hash of a row rounds numbers from here on, which would put neighbouring ids in one fold.
const LONG: f64 = (1_u64 << 40) as f64;

fn may_hold_long_ids(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Int64 | DataType::UInt64) || data_type.is_decimal()
}

fn with_short_ids(column: &Column) -> Result<Column> {
    let Scalars { doubles, exact: Some(exact) } = column.scalars()? else { return Ok(column.clone()) };
    if doubles.values().iter().all(|id| id.abs() < LONG) {
        return Ok(column.clone());
    }
    let short = |(row, id): (usize, &f64)| match id.abs() < LONG {
        true => *id,
        false => (scramble(exact.get(row).units.to_parts().0 as u64) >> 24) as f64,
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
