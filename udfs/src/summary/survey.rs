//! What a column is like, in bounded memory: a sample of its distinct values, each with its exact count (Gibbons, 2001).
//!
//! The sample holds those with the smallest hashes, so it does not depend on the order or the partitions of the rows.

use foldhash::HashMap;
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

use super::extent::{has_fraction, most_rows_of_ids};
use super::{Counts, Extent, Summarize};
use crate::Result;
use crate::column_info::ColumnType;
use crate::values::{Column, scramble};

const TEXTS_KEPT: usize = 4096;
/// Fewer, since a table can have many thousands of such columns.
const NUMBERS_KEPT: usize = 512;
const BYTES_KEPT: usize = 160;
const MISSING: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Drawn {
    pub rows: u64,
    /// 0 for text.
    pub number: f64,
    /// Its start; empty for a number.
    pub text: Box<str>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Survey {
    for_ids_only: bool,
    /// It was for ids only, and nothing else that it holds is whole.
    pub has_given_up: bool,
    pub rows: u64,
    pub missing: u64,
    /// The same for two columns of one scan only if they are equal in every row.
    pub fingerprint: u64,
    /// Of the finite numbers.
    pub min: f64,
    pub max: f64,
    pub has_fraction: bool,
    pub has_infinity: bool,
    is_text: bool,
    /// Values with a larger hash are not drawn.
    bound: u64,
    drawn: HashMap<u64, Drawn>,
}

impl Survey {
    pub fn new(for_ids_only: bool) -> Self {
        Self {
            for_ids_only,
            has_given_up: false,
            rows: 0,
            missing: 0,
            fingerprint: 0,
            min: f64::INFINITY,
            max: f64::NEG_INFINITY,
            has_fraction: false,
            has_infinity: false,
            is_text: false,
            bound: u64::MAX,
            drawn: HashMap::default(),
        }
    }

    /// That of a column of text whose every value has been counted. It has no fingerprint.
    pub fn of_counts(counts: &Counts, missing: u64) -> Self {
        let mut survey = Self { is_text: true, rows: missing, missing, ..Self::new(false) };
        for (text, rows) in counts.iter() {
            survey.rows += rows;
            survey.draw(XxHash3_64::oneshot(text.as_bytes()), rows, || (0.0, text));
        }
        survey.seal();
        survey
    }

    pub fn present(&self) -> u64 {
        self.rows - self.missing
    }

    /// Whether every distinct value was drawn.
    pub fn is_whole(&self) -> bool {
        self.bound == u64::MAX
    }

    /// Within a few percent, unless it [is whole](Self::is_whole).
    pub fn distinct(&self) -> u64 {
        ((self.drawn.len() as f64 * (u64::MAX as f64 / self.bound as f64)) as u64).min(self.present())
    }

    /// The most frequent first.
    pub fn values(&self) -> Vec<&Drawn> {
        let ranked = self.drawn.iter().sorted_unstable_by_key(|(hash, drawn)| (std::cmp::Reverse(drawn.rows), **hash));
        ranked.map(|(_, drawn)| drawn).collect()
    }

    /// The share of the values that occur once, which is the chance that a new row has an unseen one (Good, 1953).
    pub fn novelty(&self) -> f64 {
        let once = self.drawn.values().filter(|drawn| drawn.rows == 1).count();
        once as f64 / self.drawn.len().max(1) as f64 * self.distinct() as f64 / self.present().max(1) as f64
    }

    fn most(&self) -> usize {
        if self.is_text { TEXTS_KEPT } else { NUMBERS_KEPT }
    }

    #[inline]
    fn draw<'a>(&mut self, hash: u64, rows: u64, value: impl FnOnce() -> (f64, &'a str)) {
        if hash <= self.bound {
            let fresh = || {
                let (number, text) = value();
                Drawn { rows: 0, number, text: text[..text.floor_char_boundary(BYTES_KEPT)].into() }
            };
            self.drawn.entry(hash).or_insert_with(fresh).rows += rows;
            if self.drawn.len() >= 3 * self.most() / 2 {
                self.seal();
            }
        }
    }

    #[inline]
    fn chain(&mut self, hash: u64) {
        self.fingerprint = (self.fingerprint.rotate_left(29) ^ hash).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    }

    fn see_missing(&mut self) {
        self.missing += 1;
        self.chain(MISSING);
    }

    fn see_texts(&mut self, column: &Column) -> Result<()> {
        self.is_text = true;
        for text in column.texts()?.iter() {
            let Some(text) = text else {
                self.see_missing();
                continue;
            };
            let hash = XxHash3_64::oneshot(text.as_bytes());
            self.chain(hash);
            self.draw(hash, 1, || (0.0, text));
        }
        Ok(())
    }

    fn see_numbers(&mut self, column: &Column) -> Result<()> {
        let scalars = column.scalars()?;
        for (row, number) in scalars.doubles.iter().enumerate() {
            let Some(number) = number.filter(|number| !number.is_nan()) else {
                self.see_missing();
                continue;
            };
            let long = scalars.exact.as_ref().filter(|_| number.abs() >= 9e15);
            let rest = long.map_or(0, |exact| scramble(exact.get(row).units.to_parts().0 as u64));
            let hash = scramble((number + 0.0).to_bits() ^ rest ^ !MISSING);
            self.chain(hash);
            self.draw(hash, 1, || (number, ""));
            if number.is_finite() {
                (self.min, self.max) = (self.min.min(number), self.max.max(number));
                self.has_fraction |= has_fraction(number);
            } else {
                self.has_infinity = true;
            }
        }
        Ok(())
    }
}

fn are_plainly_no_ids(numbers: &Column) -> Result<bool> {
    let numbers = numbers.scalars()?;
    let each = numbers.doubles.iter().flatten().filter_map(|number| Extent::new(number, number, 1));
    Ok(each.fold(Extent::EMPTY, Extent::merge).rules_out_ids())
}

impl Summarize for Survey {
    fn update(&mut self, columns: &[Column]) -> Result<()> {
        if self.has_given_up {
            return Ok(());
        }
        let is_text = columns[0].column_type() == ColumnType::Text;
        if self.for_ids_only && self.rows == 0 && !is_text && are_plainly_no_ids(&columns[0])? {
            self.has_given_up = true;
            return Ok(());
        }
        self.rows += columns[0].rows() as u64;
        if is_text {
            self.see_texts(&columns[0])?
        } else {
            self.see_numbers(&columns[0])?
        }
        if self.for_ids_only && (self.has_fraction || self.present() > most_rows_of_ids(self.distinct())) {
            *self = Self { has_given_up: true, ..Self::new(true) };
        }
        Ok(())
    }

    fn merge(&mut self, other: Self) -> Result<()> {
        (self.rows, self.missing) = (self.rows + other.rows, self.missing + other.missing);
        self.chain(scramble(other.fingerprint));
        (self.min, self.max) = (self.min.min(other.min), self.max.max(other.max));
        self.has_given_up |= other.has_given_up;
        self.has_fraction |= other.has_fraction;
        self.has_infinity |= other.has_infinity;
        self.is_text |= other.is_text;
        self.bound = self.bound.min(other.bound);
        self.drawn.retain(|hash, _| *hash <= self.bound);
        other.drawn.iter().for_each(|(hash, drawn)| self.draw(*hash, drawn.rows, || (drawn.number, &drawn.text)));
        Ok(())
    }

    fn seal(&mut self) {
        if self.drawn.len() > self.most() {
            self.bound = *self.drawn.keys().copied().collect_vec().select_nth_unstable(self.most() - 1).1;
            self.drawn.retain(|hash, _| *hash <= self.bound);
        }
    }

    fn size(&self) -> usize {
        self.drawn.capacity() * size_of::<(u64, Drawn)>()
            + self.drawn.len() * if self.is_text { BYTES_KEPT / 2 } else { 0 }
    }
}
