//! The number of one column's distinct values, or of several columns' distinct rows, from the smallest hashes (Bar-Yossef et al., 2002).

use serde::{Deserialize, Serialize};

use super::Summarize;
use crate::Result;
use crate::column_info::ColumnType;
use crate::values::{Column, Scalars, hash_rows, scramble};

/// The count is exact below this, and within about 1% above.
const KEPT: usize = 16_384;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Distinct {
    /// Sorted.
    smallest: Vec<u64>,
}

impl Distinct {
    pub fn is_exact(&self) -> bool {
        self.smallest.len() < KEPT
    }

    pub fn count(&self) -> u64 {
        if self.is_exact() {
            return self.smallest.len() as u64;
        }
        ((KEPT - 1) as f64 * u64::MAX as f64 / self.smallest[KEPT - 1] as f64) as u64
    }

    fn add(&mut self, mut hashes: Vec<u64>) {
        let bound = self.smallest.get(KEPT - 1).copied().unwrap_or(u64::MAX);
        hashes.retain(|hash| *hash < bound && self.smallest.binary_search(hash).is_err());
        if !hashes.is_empty() {
            self.smallest.extend(hashes);
            self.smallest.sort();
            self.smallest.dedup();
            self.smallest.truncate(KEPT);
        }
    }
}

impl Summarize for Distinct {
    fn update(&mut self, columns: &[Column]) -> Result<()> {
        if columns.len() > 1 {
            self.add(hash_rows(columns, columns[0].rows(), 0)?);
            return Ok(());
        }
        let present = match columns[0].missing()? {
            Some(missing) => columns[0].filter(missing.inner())?,
            None => columns[0].clone(),
        };
        // The hash of a row rounds numbers, which would make neighbouring ids equal.
        let rows = present.rows();
        self.add(match present.column_type() {
            ColumnType::Integer | ColumnType::Float => {
                let Scalars { doubles, exact } = present.scalars()?;
                let hash = |row: usize| match exact.as_ref().map(|exact| exact.get(row).units.to_parts().0) {
                    Some(units) => scramble(units as u64 ^ scramble((units >> 64) as u64)),
                    None => scramble((doubles.value(row) + 0.0).to_bits()),
                };
                (0..rows).map(hash).collect()
            }
            _ => hash_rows(&[present], rows, 0)?,
        });
        Ok(())
    }

    fn merge(&mut self, other: Self) -> Result<()> {
        self.add(other.smallest);
        Ok(())
    }

    fn size(&self) -> usize {
        8 * self.smallest.capacity()
    }
}
