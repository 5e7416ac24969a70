//! A continuous label's mean among the rows of each value of each feature.

use foldhash::HashMap;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::{MAX_CATEGORIES, Running, Summarize, labelled_vectors};
use crate::affine::Affine;
use crate::values::Column;
use crate::words::thousands;
use crate::{Result, ensure};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LabelGroups {
    /// The features to group by, if not all.
    only: Option<Vec<u32>>,
    width: usize,
    pub label: Running,
    /// By feature and value. Zeros are what is left of the rows.
    groups: HashMap<(u32, u64), Running>,
}

impl LabelGroups {
    pub fn new(only: Option<Vec<u32>>) -> Self {
        Self { only, width: 0, label: Running::default(), groups: HashMap::default() }
    }

    /// For each feature, how many values it has, and how much of the label's sum of squares they explain.
    pub fn explained(&self) -> Vec<(u64, f64)> {
        // The values, their rows, and the sums of the groups' deviations and of their squares.
        let mut features = vec![(0, 0, 0.0, 0.0); self.width];
        for ((feature, _), group) in self.groups.iter().sorted_unstable_by_key(|(key, _)| **key) {
            let (distance, (values, rows, sum, squares)) =
                (self.label.distance_to(group), &mut features[*feature as usize]);
            *values += 1;
            *rows += group.count;
            *sum += group.count as f64 * distance;
            *squares += group.count as f64 * distance * distance;
        }
        let with_zeros = |(values, rows, sum, squares): (u64, u64, f64, f64)| match self.label.count - rows {
            0 => (values, squares),
            zeros => (values + 1, squares + sum * sum / zeros as f64),
        };
        features.into_iter().map(with_zeros).collect()
    }
}

impl Summarize for LabelGroups {
    fn update(&mut self, columns: &[Column]) -> Result<()> {
        let (mut vectors, labels) = labelled_vectors(columns)?;
        if let Some(only) = self.only.clone().filter(|_| vectors.rows > 0) {
            vectors = Affine::selecting(vectors.width, only).map(&vectors);
        }
        self.width = self.width.max(if vectors.rows > 0 { vectors.width } else { 0 });
        let reader = vectors.reader();
        for (row, label) in labels.numbers()?.values().iter().enumerate() {
            self.label.push(*label);
            for (feature, value) in reader.row(row).non_zeros() {
                let value = if value.is_nan() { f64::NAN } else { value };
                self.groups.entry((feature as u32, value.to_bits())).or_default().push(*label);
            }
        }
        ensure!(
            self.groups.len() <= MAX_CATEGORIES,
            "the categorical features of {} have more than {} values. Name the continuous ones in numericalIndices.",
            columns[0].describe(),
            thousands(MAX_CATEGORIES)
        );
        Ok(())
    }

    fn merge(&mut self, other: Self) -> Result<()> {
        self.width = self.width.max(other.width);
        self.label.merge(&other.label);
        other.groups.iter().for_each(|(key, group)| self.groups.entry(*key).or_default().merge(group));
        Ok(())
    }

    fn size(&self) -> usize {
        self.groups.capacity() * size_of::<((u32, u64), Running)>()
    }
}
