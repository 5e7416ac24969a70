//! How well a model predicts the test rows, and how much of that is chance.

use std::collections::BTreeMap;

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::UInt8Type;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::{Running, Scores, Summarize};
use crate::Result;
use crate::values::Column;

/// What a row's scores stand for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Goal {
    /// One score, which says `positive` above the threshold.
    TwoClasses {
        threshold: f64,
        positive: f64,
    },
    /// A score for each of these labels, of which the highest wins.
    Classes(Vec<f64>),
    Number,
}

/// The JSON keys are part of the command line's interface.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(untagged, rename_all_fields = "camelCase")]
pub enum Measures {
    /// The AUC is None if the rows have only one class.
    TwoClasses {
        auc: Option<f64>,
        f1: f64,
        accuracy: f64,
    },
    Classes {
        accuracy: f64,
        macro_f1: f64,
    },
    /// R² is None if the label does not vary.
    Number {
        r2: Option<f64>,
        rmse: f64,
    },
}

impl Measures {
    /// The name and value of the one by which experiments are ranked.
    pub fn leading(self) -> (&'static str, Option<f64>) {
        match self {
            Self::TwoClasses { auc, .. } => ("AUC", auc),
            Self::Classes { macro_f1, .. } => ("macro F1", Some(macro_f1)),
            Self::Number { r2, .. } => ("R²", r2),
        }
    }

    /// Each with its name, for people.
    pub fn shown(self) -> Vec<(&'static str, String)> {
        let (name, value) = self.leading();
        let leading = (name, value.map_or_else(|| "-".to_owned(), |value| format!("{value:.3}")));
        let percent = |accuracy: f64| ("accuracy", format!("{:.2}%", 100.0 * accuracy));
        match self {
            Self::TwoClasses { f1, accuracy, .. } => vec![leading, ("F1", format!("{f1:.3}")), percent(accuracy)],
            Self::Classes { accuracy, .. } => vec![leading, percent(accuracy)],
            Self::Number { rmse, .. } => {
                let places = (3.0 - rmse.log10().floor()).clamp(0.0, 12.0) as usize;
                vec![leading, ("RMSE", format!("{rmse:.places$}"))]
            }
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Tally {
    TwoClasses(Scores),
    /// By a label's bits: the rows that have it, that were given it, and both.
    Classes(BTreeMap<u64, [u64; 3]>),
    Number {
        labels: Running,
        squared_error: f64,
    },
}

impl Tally {
    fn add(&mut self, prediction: f64, label: f64) {
        match self {
            Self::TwoClasses(scores) => scores.add(prediction, label),
            Self::Classes(classes) => {
                let actual = classes.entry((label + 0.0).to_bits()).or_default();
                actual[0] += 1;
                actual[2] += u64::from(prediction == label);
                classes.entry((prediction + 0.0).to_bits()).or_default()[1] += 1;
            }
            Self::Number { labels, squared_error } => {
                labels.push(label);
                *squared_error += (prediction - label).powi(2);
            }
        }
    }

    fn merge(&mut self, other: &Self) {
        match (self, other) {
            (Self::TwoClasses(own), Self::TwoClasses(other)) => own.merge(other),
            (Self::Classes(own), Self::Classes(other)) => {
                for (label, counts) in other {
                    own.entry(*label).or_default().iter_mut().zip(counts).for_each(|(own, more)| *own += more);
                }
            }
            (Self::Number { labels, squared_error }, Self::Number { labels: more, squared_error: other }) => {
                labels.merge(more);
                *squared_error += other;
            }
            _ => {}
        }
    }

    fn measures(&self) -> Measures {
        match self {
            Self::TwoClasses(scores) => {
                Measures::TwoClasses { auc: scores.auc(), f1: scores.f1(), accuracy: scores.accuracy() }
            }
            Self::Classes(classes) => {
                let total = |at: usize| classes.values().map(|counts| counts[at]).sum::<u64>() as f64;
                let f1 = |[actual, given, both]: &[u64; 3]| (2 * both) as f64 / (actual + given) as f64;
                Measures::Classes {
                    accuracy: total(2) / total(0),
                    macro_f1: classes.values().map(f1).sum::<f64>() / classes.len() as f64,
                }
            }
            Self::Number { labels, squared_error } => Measures::Number {
                r2: (labels.m2 > 0.0).then(|| 1.0 - squared_error / labels.m2),
                rmse: (squared_error / labels.count as f64).sqrt(),
            },
        }
    }
}

/// Takes each row's scores, label and group. Rows without a label, or with a value that is not finite, count nowhere.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trial {
    goal: Goal,
    all: Tally,
    /// Each with its rows.
    groups: Vec<(u64, Tally)>,
}

impl Trial {
    pub const GROUPS: u8 = 32;

    pub fn new(goal: Goal) -> Self {
        let all = match goal {
            Goal::TwoClasses { threshold, positive } => Tally::TwoClasses(Scores::new(threshold, positive)),
            Goal::Classes(_) => Tally::Classes(BTreeMap::new()),
            Goal::Number => Tally::Number { labels: Running::default(), squared_error: 0.0 },
        };
        let group =
            if let Tally::TwoClasses(scores) = &all { Tally::TwoClasses(scores.clone().coarse()) } else { all.clone() };
        Self { goal, all, groups: vec![(0, group); Self::GROUPS.into()] }
    }

    pub fn rows(&self) -> u64 {
        self.groups.iter().map(|(rows, _)| rows).sum()
    }

    /// None without rows.
    pub fn measures(&self) -> Option<Measures> {
        (self.rows() > 0).then(|| self.all.measures())
    }

    /// The leading measure without each group in turn, for [`jackknife_error`].
    pub fn replicates(&self) -> Vec<Option<f64>> {
        let filled = self.groups.iter().filter(|(rows, _)| *rows > 0).map(|(_, tally)| tally).collect_vec();
        let without = |left_out: usize| {
            let mut others = filled.iter().enumerate().filter(|(at, _)| *at != left_out).map(|(_, tally)| *tally);
            let mut rest = others.next()?.clone();
            others.for_each(|tally| rest.merge(tally));
            rest.measures().leading().1
        };
        (0..filled.len()).map(without).collect()
    }
}

/// The standard error of a measure, or of the difference of two on the same rows. None if one group decides it.
pub fn jackknife_error(replicates: impl IntoIterator<Item = Option<f64>>) -> Option<f64> {
    let mut spread = Running::default();
    for replicate in replicates {
        spread.push(replicate?);
    }
    (spread.count > 1).then(|| (spread.m2 * (spread.count - 1) as f64 / spread.count as f64).sqrt())
}

impl Summarize for Trial {
    fn update(&mut self, columns: &[Column]) -> Result<()> {
        let (scores, labels, groups) = (columns[0].vectors()?, columns[1].numbers()?, columns[2].data.to_array()?);
        let values = scores.row_major();
        let rows =
            itertools::izip!(values.chunks_exact(scores.width), &labels, groups.as_primitive::<UInt8Type>().values());
        for (scores, label, group) in rows.filter(|(scores, ..)| scores.iter().all(|score| score.is_finite())) {
            let Some(label) = label.filter(|label| label.is_finite()) else { continue };
            let prediction = match &self.goal {
                Goal::Classes(classes) => classes[scores.iter().position_min_by(|a, b| b.total_cmp(a)).unwrap_or(0)],
                _ => scores[0],
            };
            let (rows, tally) = &mut self.groups[usize::from(*group)];
            *rows += 1;
            tally.add(prediction, label);
            self.all.add(prediction, label);
        }
        Ok(())
    }

    fn merge(&mut self, other: Self) -> Result<()> {
        self.all.merge(&other.all);
        for ((rows, tally), (more, other)) in self.groups.iter_mut().zip(&other.groups) {
            *rows += more;
            tally.merge(other);
        }
        Ok(())
    }

    fn size(&self) -> usize {
        let tallies = self.groups.iter().map(|(_, tally)| tally).chain([&self.all]);
        tallies
            .map(|tally| if let Tally::TwoClasses(scores) = tally { scores.size() } else { size_of::<Tally>() })
            .sum()
    }
}
