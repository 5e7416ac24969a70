//! How well a score tells two classes apart.

use std::collections::HashMap;

use foldhash::fast::FixedState;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scores {
    /// Scores that agree in sign, exponent and this many more bits share a bin and count as tied.
    bits: u32,
    threshold: f64,
    positive: f64,
    /// Negatives and positives in each bin.
    bins: HashMap<i64, [u64; 2], FixedState>,
    /// Rows by actual class, then by predicted class.
    confusion: [[u64; 2]; 2],
}

impl Scores {
    pub fn new(threshold: f64, positive: f64) -> Self {
        Self { bits: 12, threshold, positive, bins: HashMap::default(), confusion: [[0; 2]; 2] }
    }

    /// Of a small part of the size.
    pub(super) fn coarse(self) -> Self {
        Self { bits: 6, ..self }
    }

    /// The area under the ROC curve; None unless both classes occur.
    pub fn auc(&self) -> Option<f64> {
        let (mut negatives, mut positives, mut ordered) = (0.0, 0.0, 0.0);
        for (_, [negative, positive]) in self.bins.iter().sorted_unstable() {
            ordered += *positive as f64 * (negatives + *negative as f64 / 2.0);
            negatives += *negative as f64;
            positives += *positive as f64;
        }
        (negatives * positives > 0.0).then(|| ordered / (negatives * positives))
    }

    pub fn f1(&self) -> f64 {
        let [[_, false_positives], [false_negatives, hits]] = self.confusion;
        (2 * hits) as f64 / (2 * hits + false_positives + false_negatives).max(1) as f64
    }

    pub fn accuracy(&self) -> f64 {
        (self.confusion[0][0] + self.confusion[1][1]) as f64
            / self.confusion.as_flattened().iter().sum::<u64>().max(1) as f64
    }

    pub fn add(&mut self, score: f64, label: f64) {
        let actual = usize::from(label == self.positive);
        let magnitude = (score.abs().to_bits() >> (52 - self.bits)) as i64;
        self.bins.entry(if score < 0.0 { -magnitude } else { magnitude }).or_default()[actual] += 1;
        self.confusion[actual][usize::from(score > self.threshold)] += 1;
    }

    pub(super) fn merge(&mut self, other: &Self) {
        let add =
            |mine: &mut [u64], theirs: &[u64]| mine.iter_mut().zip(theirs).for_each(|(mine, theirs)| *mine += theirs);
        self.bins.reserve(other.bins.len());
        other.bins.iter().for_each(|(bin, counts)| add(self.bins.entry(*bin).or_default(), counts));
        add(self.confusion.as_flattened_mut(), other.confusion.as_flattened());
    }

    pub(super) fn size(&self) -> usize {
        25 * self.bins.capacity()
    }
}
