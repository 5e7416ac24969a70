//! A sample of a table's distinct rows, each with how often it comes and whether its label is always the same.

use std::collections::BTreeMap;

use foldhash::HashMap;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::Summarize;
use crate::Result;
use crate::values::{Column, hash_rows};

/// Those with the smallest hashes are drawn. Counts are exact below this, and within about 2% above.
const KEPT: usize = 4_096;
const FEWEST_MULTIPLES: usize = 16;

/// Rows that are equal but for their labels, which are known by their hashes.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Kind {
    rows: u64,
    least_label: u64,
    rows_of_least: u64,
    greatest_label: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Repeats {
    /// So many of the columns, at the end, are labels.
    labels: usize,
    bound: u64,
    drawn: HashMap<u64, Kind>,
}

impl Repeats {
    pub fn new(labels: usize) -> Self {
        Self { labels, bound: u64::MAX, drawn: HashMap::default() }
    }

    /// The distinct rows, labels aside.
    pub fn kinds(&self) -> u64 {
        (self.drawn.len() as f64 * (u64::MAX as f64 / self.bound as f64)) as u64
    }

    /// How often equal rows differ in their labels: 0 for copies, and about 1 if the labels have nothing to do with the rows.
    pub fn disagreement(&self) -> f64 {
        let (mut of_label, mut of_size) = (BTreeMap::<u64, u64>::new(), BTreeMap::<u64, u64>::new());
        for kind in self.drawn.values() {
            *of_label.entry(kind.least_label).or_default() += kind.rows_of_least;
            *of_label.entry(kind.greatest_label).or_default() += kind.rows - kind.rows_of_least;
            *of_size.entry(kind.rows).or_default() += u64::from(kind.rows > 1);
        }
        let rows = of_label.values().sum::<u64>() as f64;
        let all_alike = |size: u64| of_label.values().map(|own| (*own as f64 / rows).powf(size as f64)).sum::<f64>();
        let by_chance: f64 = of_size.iter().map(|(size, kinds)| *kinds as f64 * (1.0 - all_alike(*size))).sum();
        let mixed = self.mixed().count();
        if mixed == 0 { 0.0 } else { mixed as f64 / by_chance }
    }

    /// Whether equal rows that do differ in their labels have each label in multiples, as in a table that was loaded twice.
    /// Chance gives that for half of them at most.
    pub fn come_in_multiples(&self) -> bool {
        let multiples = self.mixed().filter(|kind| num_integer::gcd(kind.rows, kind.rows_of_least) > 1).count();
        multiples >= FEWEST_MULTIPLES && 10 * multiples >= 9 * self.mixed().count()
    }

    fn mixed(&self) -> impl Iterator<Item = &Kind> {
        self.drawn.values().filter(|kind| kind.least_label != kind.greatest_label)
    }

    fn add(&mut self, hash: u64, more: Kind) {
        if hash >= self.bound {
            return;
        }
        let kind = self.drawn.entry(hash).or_insert(Kind { rows: 0, rows_of_least: 0, ..more });
        if more.least_label < kind.least_label {
            (kind.least_label, kind.rows_of_least) = (more.least_label, 0);
        }
        kind.rows_of_least += if more.least_label == kind.least_label { more.rows_of_least } else { 0 };
        kind.greatest_label = kind.greatest_label.max(more.greatest_label);
        kind.rows += more.rows;
        if self.drawn.len() > 2 * KEPT {
            self.seal();
        }
    }
}

impl Summarize for Repeats {
    fn update(&mut self, columns: &[Column]) -> Result<()> {
        let ((own, labels), rows) = (columns.split_at(columns.len() - self.labels), columns[0].rows());
        for (hash, label) in hash_rows(own, rows, 0)?.into_iter().zip(hash_rows(labels, rows, 0)?) {
            self.add(hash, Kind { rows: 1, least_label: label, rows_of_least: 1, greatest_label: label });
        }
        Ok(())
    }

    fn merge(&mut self, other: Self) -> Result<()> {
        self.bound = self.bound.min(other.bound);
        self.drawn.retain(|hash, _| *hash < other.bound);
        other.drawn.into_iter().for_each(|(hash, kind)| self.add(hash, kind));
        self.seal();
        Ok(())
    }

    fn seal(&mut self) {
        if self.drawn.len() > KEPT {
            let bound = *self.drawn.keys().copied().collect_vec().select_nth_unstable(KEPT).1;
            self.drawn.retain(|hash, _| *hash < bound);
            self.bound = bound;
        }
    }

    fn size(&self) -> usize {
        self.drawn.capacity() * size_of::<(u64, Kind)>()
    }
}
