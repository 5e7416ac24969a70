//! The bounds of some numbers. They can show that a column is no id, far sooner than a survey of its values does.

/// Of the numbers that are not missing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extent {
    least: f64,
    most: f64,
    count: u64,
    /// Some number is known to have one.
    has_fraction: bool,
}

pub(super) fn has_fraction(number: f64) -> bool {
    number.abs() < 9e15 && number as i64 as f64 != number
}

pub(super) fn most_rows_of_ids(distinct: u64) -> u64 {
    distinct.saturating_mul(4).saturating_add(1000)
}

impl Extent {
    pub const EMPTY: Self = Self { least: f64::INFINITY, most: f64::NEG_INFINITY, count: 0, has_fraction: false };

    /// None unless the bounds are in order.
    pub fn new(least: f64, most: f64, count: u64) -> Option<Self> {
        (least <= most).then(|| Self { least, most, count, has_fraction: has_fraction(least) || has_fraction(most) })
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn merge(self, other: Self) -> Self {
        Self {
            least: self.least.min(other.least),
            most: self.most.max(other.most),
            count: self.count.saturating_add(other.count),
            has_fraction: self.has_fraction || other.has_fraction,
        }
    }

    /// Ids are whole, and seldom repeat.
    pub fn rules_out_ids(&self) -> bool {
        let places = (self.most - self.least + 1.0) as u64;
        self.has_fraction || (self.least.abs() < 9e15 && self.count > most_rows_of_ids(places))
    }
}
