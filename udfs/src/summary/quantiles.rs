//! Quantiles of each feature from a Greenwald-Khanna summary, with equal values folded together.
//!
//! Each entry bounds its value's rank. While no two neighbours leave more than `2 · error · n`
//! ranks in doubt, every answer is within `error · n` ranks. Merging adds the doubts and the
//! counts alike, so the bound holds for any number of partitions.

use serde::{Deserialize, Serialize};

use super::{Summarize, fit_width, present_vectors};
use crate::affine::Affine;
use crate::config::Real;
use crate::data::Column;
use crate::words::thousands;
use crate::{Result, ensure};

/// Answers are exact up to this many distinct values.
const EXACT_VALUES: usize = 10_000;
/// The most distinct values that an exact quantile or a mode may need.
const MAX_EXACT_VALUES: usize = 20_000_000;
const BUFFERED: usize = 8192;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Entry {
    value: f64,
    /// At least this many rows are smaller.
    below: u64,
    /// At least this many are equal.
    equal: u64,
    /// At most this many are smaller or equal.
    through: u64,
}

impl Entry {
    /// The ranks that the value is certain to cover run from `first` to `last`; they may be none.
    fn first(&self) -> u64 {
        self.through - self.equal + 1
    }

    fn last(&self) -> u64 {
        self.below + self.equal
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sketch {
    entries: Vec<Entry>,
    count: u64,
    is_approximate: bool,
    /// Rows seen, ignored ones included; the others were zeros of sparse rows.
    seen: u64,
    #[serde(skip)]
    buffer: Vec<f64>,
}

impl Sketch {
    /// The value of rank `ceil(share · n)`, as Spark's `approxQuantile` defines it.
    fn quantile(&self, share: f64, error: f64) -> Option<f64> {
        let rank = match share {
            low if low <= error => 1,
            high if high >= 1.0 - error => self.count,
            _ => (share * self.count as f64).ceil() as u64,
        };
        let distance = |entry: &&Entry| entry.first().saturating_sub(rank).max(rank.saturating_sub(entry.last()));
        let next = self.entries.partition_point(|entry| entry.first() + entry.last() < 2 * rank);
        self.entries[next.saturating_sub(1)..].iter().take(2).min_by_key(distance).map(|entry| entry.value)
    }

    fn flush(&mut self, error: f64) {
        self.buffer.sort_unstable_by(f64::total_cmp);
        let mut count = 0;
        let runs = self.buffer.chunk_by(|a, b| a == b).map(|run| {
            let (below, equal) = (count, run.len() as u64);
            count += equal;
            Entry { value: run[0], below, equal, through: count }
        });
        let entries: Vec<Entry> = runs.collect();
        self.buffer.clear();
        self.absorb(&entries, count);
        // Half the allowance, which leaves room to thin again after partitions are merged.
        self.thin(error);
    }

    fn absorb(&mut self, others: &[Entry], other_count: u64) {
        /// What a summary knows of a value that falls just before its entry `next`.
        fn between(entries: &[Entry], next: usize, count: u64, value: f64) -> Entry {
            let below = next.checked_sub(1).map_or(0, |previous| entries[previous].last());
            Entry { value, below, equal: 0, through: entries.get(next).map_or(count, |entry| entry.first() - 1) }
        }
        let mine = std::mem::take(&mut self.entries);
        self.entries.reserve(mine.len() + others.len());
        let (mut left, mut right) = (0, 0);
        while let Some(value) =
            mine.get(left).into_iter().chain(others.get(right)).map(|entry| entry.value).reduce(f64::min)
        {
            let take = |entries: &[Entry], next: &mut usize, count| match entries.get(*next) {
                Some(entry) if entry.value == value => {
                    *next += 1;
                    *entry
                }
                _ => between(entries, *next, count, value),
            };
            let (a, b) = (take(&mine, &mut left, self.count), take(others, &mut right, other_count));
            self.entries.push(Entry {
                value,
                below: a.below + b.below,
                equal: a.equal + b.equal,
                through: a.through + b.through,
            });
        }
        self.count += other_count;
    }

    /// Drops every entry whose neighbours then leave at most `share` of the ranks in doubt.
    fn thin(&mut self, share: f64) {
        if share == 0.0 || (!self.is_approximate && self.entries.len() <= EXACT_VALUES) {
            return;
        }
        self.is_approximate = true;
        let allowed = (share * self.count as f64) as u64;
        let mut kept = 1;
        for at in 1..self.entries.len() {
            let doubt = |next: &Entry| next.first().saturating_sub(self.entries[kept - 1].last());
            if self.entries.get(at + 1).is_none_or(|next| doubt(next) > allowed) {
                self.entries[kept] = self.entries[at];
                kept += 1;
            }
        }
        self.entries.truncate(kept);
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Quantiles {
    error: f64,
    ignore: Option<Real>,
    rows: u64,
    features: Vec<Sketch>,
    #[serde(skip)]
    held: usize,
}

impl Quantiles {
    pub fn new(error: f64, ignore: Option<Real>) -> Self {
        Self { error, ignore, rows: 0, features: Vec::new(), held: 0 }
    }

    /// None if the feature had no values.
    pub fn quantile(&self, feature: usize, share: f64) -> Option<f64> {
        self.features.get(feature)?.quantile(share, self.error)
    }

    /// The most frequent value, and the smallest of several. Exact when the error is 0.
    pub fn mode(&self, feature: usize) -> Option<f64> {
        self.features.get(feature)?.entries.iter().rev().max_by_key(|entry| entry.equal).map(|entry| entry.value)
    }

    /// Scales are never negative, so ranks are unchanged.
    pub fn through(&self, map: &Affine) -> Self {
        let mapped = |position: usize| {
            let mut sketch = self.features.get(map.source(position))?.clone();
            sketch.entries.iter_mut().for_each(|entry| entry.value = map.map_value(position, entry.value));
            Some(sketch)
        };
        Self {
            rows: self.rows,
            features: (0..map.inputs()).filter_map(mapped).collect(),
            ..Self::new(self.error, self.ignore)
        }
    }

    fn check_size(sketch: &Sketch) -> Result<()> {
        ensure!(
            sketch.entries.len() <= MAX_EXACT_VALUES,
            "a mode or an exact quantile can be found among at most {} distinct values. Use a median with a relativeError above 0.",
            thousands(MAX_EXACT_VALUES)
        );
        Ok(())
    }
}

impl Summarize for Quantiles {
    fn update(&mut self, columns: &[Column]) -> Result<()> {
        let vectors = present_vectors(&columns[0])?;
        if vectors.rows > 0 {
            fit_width(&mut self.features, vectors.width, Sketch::default())?;
        }
        self.rows += vectors.rows as u64;
        let (reader, ignore) = (vectors.reader(), self.ignore.map_or(f64::NAN, |ignore| ignore.0));
        for (index, value) in (0..vectors.rows).flat_map(|row| reader.row(row).entries()) {
            let sketch = &mut self.features[index];
            sketch.seen += 1;
            if value.is_nan() || value == ignore {
                continue;
            }
            sketch.buffer.push(value + 0.0);
            self.held += 8;
            // A buffer that grows with the summary keeps an exact one from costing the square of its size.
            if sketch.buffer.len() >= BUFFERED.max(sketch.entries.len()) {
                self.held =
                    self.held.saturating_sub(size_of_val(&sketch.buffer[..]) + size_of_val(&sketch.entries[..]));
                sketch.flush(self.error);
                self.held += size_of_val(&sketch.entries[..]);
                Self::check_size(sketch).map_err(|error| error.within(format!("column '{}'", columns[0].name())))?;
            }
        }
        Ok(())
    }

    fn merge(&mut self, other: Self) -> Result<()> {
        if other.rows > 0 {
            fit_width(&mut self.features, other.features.len(), Sketch::default())?;
            self.rows += other.rows;
            for (sketch, other) in self.features.iter_mut().zip(other.features) {
                sketch.absorb(&other.entries, other.count);
                sketch.seen += other.seen;
                sketch.is_approximate |= other.is_approximate;
                sketch.thin(1.5 * self.error);
                Self::check_size(sketch)?;
            }
        }
        Ok(())
    }

    fn seal(&mut self) {
        for sketch in &mut self.features {
            if !sketch.buffer.is_empty() {
                sketch.flush(self.error);
            }
            let zeros = self.rows - std::mem::replace(&mut sketch.seen, self.rows);
            if zeros > 0 {
                sketch.absorb(&[Entry { value: 0.0, below: 0, equal: zeros, through: zeros }], zeros);
            }
        }
    }

    fn size(&self) -> usize {
        size_of_val(&self.features[..]) + self.held
    }
}
