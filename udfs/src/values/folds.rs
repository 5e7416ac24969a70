//! Groups of rows that are as good as random, and the same in every scan.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Column, Data, hash_rows, scramble};
use crate::Result;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Folds {
    pub count: u8,
    pub seed: u64,
    /// Equal rows are parted by their place in their partition.
    pub by_position: bool,
}

impl Folds {
    /// Each row's fold. `position` rows of the partition came before these.
    pub fn assign(&self, columns: &[Column], rows: usize, position: u64) -> Result<Vec<u8>> {
        // The hash of a row prints a date, which is slow.
        let quick = |column: &Column| match &column.data {
            Data::Array(array) if array.data_type().is_temporal() => {
                Ok(Column::new(&column.heading, Arc::new(column.numbers()?)))
            }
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
