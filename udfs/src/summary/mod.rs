//! Mergeable summaries: all that any fit needs to know of the rows.
//!
//! Updating with some rows and merging with the summary of the rest gives the summary of all.

mod calendar;
mod classes;
mod contingency;
mod counts;
mod distinct;
mod extent;
mod fold_totals;
mod frequency;
mod gram;
mod label_groups;
mod label_moments;
mod levels;
mod moments;
mod numbers;
mod power;
mod products;
mod quantiles;
mod repeats;
mod running;
mod sample;
mod scores;
mod sketch;
mod survey;
mod tall;
mod target_totals;
mod trial;
mod vocabulary;

use serde::{Deserialize, Serialize};

pub use calendar::Calendar;
pub use classes::{ClassMoments, Label};
pub use contingency::{Contingency, MAX_DISTINCT_VALUES};
pub use counts::{Counts, MAX_CATEGORIES};
pub use distinct::Distinct;
pub use extent::Extent;
pub use fold_totals::{FoldTotals, Folding, Totals};
pub use frequency::DocumentFrequency;
pub use label_groups::LabelGroups;
pub use label_moments::{LabelMoments, Pair};
pub use levels::Levels;
pub use moments::{MAX_COVARIANCE_WIDTH, Moments};
pub use numbers::{Missing, Numbers};
pub use power::{Power, Round, Singular};
pub use quantiles::{Quantiles, ScalarQuantiles};
pub use repeats::Repeats;
pub use running::{Range, Running};
pub use sample::{Sample, Sieves};
pub use scores::Scores;
pub use survey::{Drawn, Survey};
pub use target_totals::{TargetTotals, Total};
pub use trial::{Goal, Measures, Trial, jackknife_error};
pub use vocabulary::{Cut, Vocabulary};

use crate::number::Number;
use crate::values::{Clock, Column, Vectors};
use crate::words::thousands;
use crate::{Result, bail, ensure, error};

/// Summaries keep some bytes for every feature, used or not.
pub const MAX_SUMMARY_WIDTH: usize = 1 << 24;

/// Which summary is wanted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Spec {
    Moments(Detail),
    ClassMoments,
    LabelMoments,
    Contingency {
        features: Option<Vec<u32>>,
    },
    /// With `refuse_excess`, too many categories fail the scan; without, they only end the counting.
    Counts {
        refuse_excess: bool,
    },
    Levels {
        most: usize,
    },
    Quantiles {
        error: f64,
    },
    ScalarQuantiles {
        error: f64,
        ignore: Option<Number>,
    },
    Numbers {
        ignore: Option<Number>,
    },
    Missing,
    Distinct,
    /// The last columns are so many labels.
    Repeats {
        labels: usize,
    },
    DocumentFrequency,
    Vocabulary(Cut),
    Sample {
        rows: usize,
    },
    Trial(Goal),
    TargetTotals {
        is_binary: bool,
    },
    /// With `for_ids_only`, it stops once the column has shown that it is no id.
    Survey {
        for_ids_only: bool,
    },
    Calendar(Clock),
    FoldTotals(Folding),
    LabelGroups {
        features: Option<Vec<u32>>,
    },
    Power(Round),
}

/// What is needed of the moments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Detail {
    Range,
    Variance,
    Covariance,
}

impl Spec {
    pub fn start(&self) -> Summary {
        match self.clone() {
            Self::Moments(detail) => Moments::new(detail == Detail::Covariance).into(),
            Self::ClassMoments => ClassMoments::default().into(),
            Self::LabelMoments => LabelMoments::default().into(),
            Self::Contingency { features } => Contingency::new(features).into(),
            Self::Counts { refuse_excess } => Counts::new(refuse_excess).into(),
            Self::Levels { most } => Levels::new(most).into(),
            Self::Quantiles { error } => Quantiles::new(error).into(),
            Self::ScalarQuantiles { error, ignore } => ScalarQuantiles::new(error, ignore).into(),
            Self::Numbers { ignore } => Numbers::new(ignore).into(),
            Self::Missing => Missing::default().into(),
            Self::Distinct => Distinct::default().into(),
            Self::Repeats { labels } => Repeats::new(labels).into(),
            Self::DocumentFrequency => DocumentFrequency::default().into(),
            Self::Vocabulary(cut) => Vocabulary::new(cut).into(),
            Self::Sample { rows } => Sample::new(rows).into(),
            Self::Trial(goal) => Trial::new(goal).into(),
            Self::Survey { for_ids_only } => Survey::new(for_ids_only).into(),
            Self::Calendar(clock) => Calendar::new(clock).into(),
            Self::FoldTotals(folding) => FoldTotals::new(folding).into(),
            Self::LabelGroups { features } => LabelGroups::new(features).into(),
            Self::Power(round) => Power::new(round).into(),
            Self::TargetTotals { is_binary } => TargetTotals::new(is_binary).into(),
        }
    }

    /// For a summary that takes several scans, what the next must gather. `found` is None where scans are only explained.
    pub fn next(&self, found: Option<&Summary>) -> Result<Option<Self>> {
        let Self::Power(round) = self else { return Ok(None) };
        Ok(round.next(found.map(Summary::get).transpose()?)?.map(Self::Power))
    }

    /// Whether this summary of some columns also answers `other`.
    pub fn covers(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Moments(mine), Self::Moments(theirs)) => {
                *mine == Detail::Covariance || *theirs != Detail::Covariance
            }
            (Self::Counts { .. }, Self::Counts { .. }) => true,
            _ => self == other,
        }
    }

    pub fn describe(&self) -> &'static str {
        match self {
            Self::Moments(Detail::Covariance) => "co-moments",
            Self::Moments(_) => "moments",
            Self::ClassMoments => "moments by class",
            Self::LabelMoments => "co-moments with the label",
            Self::Contingency { .. } => "contingency tables",
            Self::Counts { .. } => "category counts",
            Self::Levels { .. } => "distinct values",
            Self::Quantiles { .. } | Self::ScalarQuantiles { .. } => "quantiles",
            Self::Numbers { .. } => "mean and range",
            Self::Missing => "missing values",
            Self::Distinct => "distinct count",
            Self::Repeats { .. } => "equal rows",
            Self::DocumentFrequency => "document frequencies",
            Self::Vocabulary(_) => "vocabulary",
            Self::Sample { .. } => "sample",
            Self::Trial(_) => "scores",
            Self::Survey { .. } => "a sample of the values",
            Self::Calendar(_) => "days and hours",
            Self::FoldTotals(_) => "label means by category and fold",
            Self::LabelGroups { .. } => "label means by value",
            Self::Power(_) => "one step towards the singular vectors",
            Self::TargetTotals { .. } => "label means by category",
        }
    }
}

trait Summarize: Sized {
    fn update(&mut self, columns: &[Column]) -> Result<()>;

    /// Both sides have been sealed.
    fn merge(&mut self, other: Self) -> Result<()>;

    /// Folds in whatever was put off for speed. Called before a summary is read, merged or sent.
    fn seal(&mut self) {}

    /// Bytes held, roughly.
    fn size(&self) -> usize;
}

/// One of the summary types, as [`Summary::get`] hands it out.
pub trait Variant {
    fn from_summary(summary: &Summary) -> Option<&Self>;
}

macro_rules! summaries {
    ($($name:ident),*) => {
        #[derive(Clone, Debug, Serialize, Deserialize)]
        pub enum Summary {
            $($name(Box<$name>)),*
        }

        impl Summary {
            pub fn update(&mut self, columns: &[Column]) -> Result<()> {
                match self { $(Self::$name(summary) => summary.update(columns)),* }
            }

            pub fn merge(&mut self, mut other: Self) -> Result<()> {
                self.seal();
                other.seal();
                match (self, other) {
                    $((Self::$name(summary), Self::$name(other)) => summary.merge(*other),)*
                    _ => bail!("summaries of different kinds cannot be merged"),
                }
            }

            pub fn seal(&mut self) {
                match self { $(Self::$name(summary) => summary.seal()),* }
            }

            pub fn size(&self) -> usize {
                match self { $(Self::$name(summary) => size_of::<$name>() + summary.size()),* }
            }
        }

        $(
            impl From<$name> for Summary {
                fn from(summary: $name) -> Self {
                    Self::$name(Box::new(summary))
                }
            }

            impl Variant for $name {
                fn from_summary(summary: &Summary) -> Option<&Self> {
                    if let Summary::$name(summary) = summary { Some(summary) } else { None }
                }
            }
        )*
    };
}

summaries!(
    Moments,
    ClassMoments,
    LabelMoments,
    Contingency,
    Counts,
    Levels,
    Quantiles,
    ScalarQuantiles,
    Numbers,
    Missing,
    Distinct,
    Repeats,
    DocumentFrequency,
    Vocabulary,
    Sample,
    Trial,
    TargetTotals,
    Survey,
    Calendar,
    FoldTotals,
    LabelGroups,
    Power
);

impl Summary {
    pub fn get<T: Variant>(&self) -> Result<&T> {
        T::from_summary(self).ok_or_else(|| error!("expected a summary of kind {}", std::any::type_name::<T>()))
    }
}

/// A column's vectors without the null ones.
fn present_vectors(column: &Column) -> Result<Vectors> {
    let vectors = column.vectors()?;
    Ok(match &vectors.nulls {
        Some(nulls) => vectors.filter(nulls.inner()).with_nulls(None),
        None => vectors,
    })
}

/// The vectors that are not null, and their labels, which must not be missing.
fn labelled_vectors(columns: &[Column]) -> Result<(Vectors, Column)> {
    let (features, label) = (&columns[0], &columns[1]);
    let label = match features.nulls() {
        Some(nulls) => label.filter(nulls.inner())?,
        None => label.clone(),
    };
    ensure!(
        label.missing()?.is_none(),
        "the label column '{}' has missing values. Drop those rows first.",
        label.name()
    );
    Ok((present_vectors(features)?, label))
}

/// Sizes a summary's state for each feature from the first vectors, and holds later ones to that width.
fn fit_width<T: Clone>(state: &mut Vec<T>, width: usize, blank: T) -> Result<()> {
    ensure!(
        width <= MAX_SUMMARY_WIDTH,
        "a vector of {} features is wider than the {} that a stage can be fitted on. Use fewer features.",
        thousands(width),
        thousands(MAX_SUMMARY_WIDTH)
    );
    if state.is_empty() {
        state.resize(width, blank);
    }
    ensure!(
        state.len() == width,
        "vectors of {} and of {width} values are mixed. All must have the same width.",
        state.len()
    );
    Ok(())
}
