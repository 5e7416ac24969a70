//! A seeded sample of labelled vectors that does not depend on the order or the partitions of the rows.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use datafusion::arrow::buffer::BooleanBuffer;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::Summarize;
use crate::Result;
use crate::values::{Column, Vectors, hash_rows};

/// Keeps the distinct rows with the smallest hashes, and how often each occurs.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sample {
    most: usize,
    rows: BTreeMap<u64, Drawn>,
    #[serde(skip)]
    sieve: Sieve,
}

/// The smallest hashes that some partitions have met. A row past all of them cannot be among the smallest of the whole table.
type Sieve = Arc<Mutex<BTreeSet<u64>>>;

/// For the partitions of one scan: a sieve for each of its samples.
#[derive(Default)]
pub struct Sieves(Mutex<BTreeMap<usize, Sieve>>);

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Drawn {
    copies: u64,
    label: f64,
    values: Vec<f64>,
}

impl Sample {
    pub fn new(most: usize) -> Self {
        Self { most, rows: BTreeMap::new(), sieve: Sieve::default() }
    }

    pub(crate) fn share(&mut self, sieves: &Sieves, tap: usize) {
        self.sieve = sieves.0.lock().entry(tap).or_default().clone();
    }

    /// Adds `hashes` to the sieve, and gives the largest that can still be chosen.
    fn sift(&self, hashes: impl Iterator<Item = u64>) -> u64 {
        let mut smallest = self.sieve.lock();
        let bound_of = |smallest: &BTreeSet<u64>| {
            smallest.last().filter(|_| smallest.len() >= self.most).copied().unwrap_or(u64::MAX)
        };
        let mut bound = bound_of(&smallest);
        for hash in hashes {
            if hash <= bound && smallest.insert(hash) {
                if smallest.len() > self.most {
                    smallest.pop_last();
                }
                bound = bound_of(&smallest);
            }
        }
        bound
    }

    /// The vectors and their labels, which are 0 if none were given. Repeated rows appear in proportion.
    pub fn draw(&self) -> (Vectors, Vec<f64>) {
        let total: u64 = self.rows.values().map(|row| row.copies).sum();
        let quota = |rows: u64| u128::from(rows) * u128::from(total.min(self.most as u64)) / u128::from(total);
        let (mut values, mut labels, mut passed) = (Vec::new(), Vec::new(), 0);
        for row in self.rows.values() {
            for _ in quota(passed)..quota(passed + row.copies) {
                values.extend(&row.values);
                labels.push(row.label);
            }
            passed += row.copies;
        }
        let width = self.rows.values().next().map_or(0, |row| row.values.len());
        (Vectors::from_rows(labels.len(), width, values), labels)
    }

    fn bound(&self) -> u64 {
        self.rows.last_key_value().filter(|_| self.rows.len() >= self.most).map_or(u64::MAX, |(hash, _)| *hash)
    }

    fn add(&mut self, hash: u64, copies: u64, row: impl FnOnce() -> (f64, Vec<f64>)) {
        let fresh = || {
            let (label, values) = row();
            Drawn { copies: 0, label, values }
        };
        self.rows.entry(hash).or_insert_with(fresh).copies += copies;
        if self.rows.len() > self.most {
            self.rows.pop_last();
        }
    }
}

impl Summarize for Sample {
    fn update(&mut self, columns: &[Column]) -> Result<()> {
        let (vectors, labels) = (columns[0].vectors()?, columns.get(1).map(Column::numbers).transpose()?);
        let hashes = hash_rows(columns, vectors.rows, 0)?;
        let bound = self.sift((0..vectors.rows).filter(|row| !vectors.is_null(*row)).map(|row| hashes[row]));
        let is_drawn = BooleanBuffer::collect_bool(vectors.rows, |row| hashes[row] <= bound && !vectors.is_null(row));
        let drawn = vectors.filter(&is_drawn).row_major();
        for (position, row) in is_drawn.set_indices().enumerate() {
            self.add(hashes[row], 1, || {
                (
                    labels.as_ref().map_or(0.0, |labels| labels.value(row)),
                    drawn[position * vectors.width..][..vectors.width].to_vec(),
                )
            });
        }
        Ok(())
    }

    fn merge(&mut self, other: Self) -> Result<()> {
        for (hash, row) in other.rows {
            if hash <= self.bound() {
                self.add(hash, row.copies, || (row.label, row.values));
            }
        }
        Ok(())
    }

    fn seal(&mut self) {
        if let Some(beaten) = self.sift(std::iter::empty()).checked_add(1) {
            self.rows.split_off(&beaten);
        }
    }

    fn size(&self) -> usize {
        self.rows.len() * self.rows.values().next().map_or(0, |row| 64 + 8 * row.values.len())
    }
}
