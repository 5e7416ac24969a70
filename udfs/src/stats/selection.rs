//! Choosing features by their p-values, and the record of that choice.

use std::f64::consts::LN_10;

use itertools::Itertools;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Test, TestScores};
use crate::affine::Affine;
use crate::column_info::{ColumnInfo, Features, Shape};
use crate::number::Real;
use crate::spark::{Export, Saved, integers, row};
use crate::{Result, ensure};

/// Scores within this share of each other are equal but for the order in which their sums were added up.
pub const TIED: f64 = 1e-9;

/// Positions from the smallest p-value up. Among tied ones the lowest index comes first.
fn ranked(ln_p: &[f64]) -> Vec<usize> {
    let mut ranked = (0..ln_p.len()).sorted_by(|a, b| ln_p[*a].total_cmp(&ln_p[*b])).collect_vec();
    let mut rest = &mut ranked[..];
    while let Some(best) = rest.first().map(|position| ln_p[*position]) {
        let is_tied = |ln_p: f64| ln_p == best || ln_p - best <= TIED * ln_p.abs().max(1e-3);
        let ties;
        (ties, rest) = rest.split_at_mut(1 + rest[1..].iter().take_while(|position| is_tied(ln_p[**position])).count());
        ties.sort_unstable();
    }
    ranked
}

/// How a threshold chooses features.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Mode {
    /// That many features with the smallest p-values.
    NumTopFeatures,
    /// That share of the features.
    Percentile,
    /// Those whose p-value is below it.
    Fpr,
    /// The Benjamini-Hochberg procedure at that false discovery rate.
    Fdr,
    /// Those whose p-value is below it divided by the number of features.
    Fwe,
}

impl Mode {
    /// The threshold to use: Spark's default for the mode, or else `given` once it is checked.
    pub(crate) fn threshold(self, given: Option<f64>, parameter: &str) -> Result<f64> {
        let threshold = given.unwrap_or(match self {
            Self::NumTopFeatures => 50.0,
            Self::Percentile => 0.1,
            Self::Fpr | Self::Fdr | Self::Fwe => 0.05,
        });
        if self == Self::NumTopFeatures {
            let is_count = threshold >= 1.0 && threshold.fract() == 0.0;
            ensure!(is_count, "{parameter} must be a whole number of features, at least 1, but is {threshold}");
        } else {
            ensure!((0.0..=1.0).contains(&threshold), "{parameter} must be between 0 and 1, but is {threshold}");
        }
        Ok(threshold)
    }

    /// The chosen features in rising order.
    pub(crate) fn choose(self, threshold: f64, scores: &TestScores) -> Vec<u32> {
        let (ln_p, tested) = (&scores.ln_p, scores.ln_p.len() as f64);
        let ranked = ranked(ln_p);
        let below = |bound: f64| ranked.partition_point(|position| ln_p[*position] < bound.ln());
        let count = match self {
            Self::NumTopFeatures => threshold as usize,
            Self::Percentile => (tested * threshold) as usize,
            Self::Fpr => below(threshold),
            Self::Fwe => below(threshold / tested),
            Self::Fdr => {
                let passes = |rank: &usize| ln_p[ranked[rank - 1]] <= (threshold * *rank as f64 / tested).ln();
                (1..=ranked.len()).rev().find(passes).unwrap_or(0)
            }
        };
        ranked.into_iter().take(count).map(|position| scores.feature(position)).sorted().collect()
    }
}

/// What every selector learns, as a model stores it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Selected {
    /// In the order of the output.
    pub kept: Vec<u32>,
    pub scores: Vec<TestScores>,
}

impl Selected {
    pub fn by(mode: Mode, threshold: f64, scores: TestScores) -> Self {
        Self { kept: mode.choose(threshold, &scores), scores: vec![scores] }
    }

    pub fn bind(&self, input: &ColumnInfo) -> Result<(Affine, Shape)> {
        let features = input.features()?;
        for scores in &self.scores {
            let tested = scores.features.as_ref().map_or(features.len(), Vec::len);
            let with_p = if scores.test == Test::Variance { 0 } else { tested };
            let lengths = [scores.statistic.len(), scores.degrees_of_freedom.len(), scores.ln_p.len()];
            let in_range = scores.features.iter().flatten().all(|index| (*index as usize) < features.len());
            ensure!(in_range && lengths == [tested, with_p, with_p], "its scores do not fit its features");
        }
        let mut scored = self.scores.iter().flat_map(|scores| (0..scores.statistic.len()).map(|at| scores.feature(at)));
        ensure!(scored.all_unique(), "a feature is scored twice");
        let kernel = Affine::selecting(features.len(), self.kept.clone()).checked()?;
        Ok((kernel, Shape::vector(features.select(&self.kept), input.shape.sparse)))
    }

    /// Spark may save the indices in any order, and gives the features in their own.
    pub fn read_spark(saved: &Saved) -> Result<Self> {
        Ok(Self { kept: saved.indices("selectedFeatures")?.into_iter().sorted().collect(), scores: Vec::new() })
    }

    pub fn write_spark(&self, export: &mut Export) -> Result<()> {
        export.add(row([("selectedFeatures", integers(self.kept.iter().copied())?)])?)
    }

    pub fn report(&self, features: &Features) -> Selection {
        let kept: foldhash::HashSet<u32> = self.kept.iter().copied().collect();
        let each =
            self.scores.iter().flat_map(|scores| (0..scores.statistic.len()).map(move |position| (scores, position)));
        let scores = each.map(|(scores, position)| {
            let (index, ln_p) = (scores.feature(position), scores.ln_p.get(position));
            FeatureScore {
                index: index as usize,
                name: features.name(index as usize),
                test: scores.test,
                statistic: scores.statistic[position],
                degrees_of_freedom: scores.degrees_of_freedom.get(position).copied(),
                p_value: ln_p.map(|ln_p| ln_p.exp()),
                log10_p: ln_p.map(|ln_p| ln_p / LN_10 + 0.0),
                selected: kept.contains(&index),
            }
        });
        let scores = scores.sorted_by_key(|score| score.index).collect_vec();
        let has_continuous_label = self.scores.iter().any(|scores| scores.test == Test::FRegression);
        let of_categories = if has_continuous_label { Test::Anova } else { Test::ChiSquare };
        let categorical_count = scores.iter().filter(|score| score.selected && score.test == of_categories).count();
        Selection {
            original_count: features.len(),
            selected_count: kept.len(),
            numerical_count: kept.len() - categorical_count,
            categorical_count,
            reduction_percent: 100.0 * (features.len() - kept.len()) as f64 / features.len().max(1) as f64,
            selected_indices: self.kept.iter().map(|index| *index as usize).collect(),
            selected_names: features.select(&self.kept).names(),
            scores,
        }
    }
}

/// What a selector kept, and why.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Selection {
    /// The width of the input.
    pub original_count: usize,
    /// The width of the output.
    pub selected_count: usize,
    /// Kept features that were tested as numbers.
    pub numerical_count: usize,
    /// Kept features that were tested as categories.
    pub categorical_count: usize,
    /// The share of features dropped, from 0 to 100.
    pub reduction_percent: f64,
    /// The kept features' positions in the input, in the order of the output.
    pub selected_indices: Vec<usize>,
    /// Their names.
    pub selected_names: Vec<String>,
    /// Every tested feature, in the order of the input.
    pub scores: Vec<FeatureScore>,
}

/// One feature's test result.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct FeatureScore {
    /// Its position in the input.
    pub index: usize,
    /// Its name.
    pub name: String,
    /// How it was scored.
    pub test: Test,
    /// Chi-square, F or the variance.
    #[serde(with = "real")]
    pub statistic: f64,
    /// As Spark counts them: for ANOVA, the rows less one.
    pub degrees_of_freedom: Option<u64>,
    /// The p-value; 0 where it is too small for a float.
    pub p_value: Option<f64>,
    /// Its logarithm, which still tells such features apart.
    #[serde(with = "optional_real")]
    pub log10_p: Option<f64>,
    /// Whether it was kept.
    pub selected: bool,
}

mod real {
    use super::*;

    pub fn serialize<S: serde::Serializer>(number: &f64, serializer: S) -> Result<S::Ok, S::Error> {
        Real(*number).serialize(serializer)
    }

    pub fn deserialize<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
        Ok(Real::deserialize(deserializer)?.0)
    }
}

mod optional_real {
    use super::*;

    pub fn serialize<S: serde::Serializer>(number: &Option<f64>, serializer: S) -> Result<S::Ok, S::Error> {
        number.map(Real).serialize(serializer)
    }

    pub fn deserialize<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<f64>, D::Error> {
        Ok(Option::<Real>::deserialize(deserializer)?.map(|real| real.0))
    }
}
