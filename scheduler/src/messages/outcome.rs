//! What comes back from a job. The JSON keys are part of the command line's interface.

use fletch_udfs::Error;
use fletch_udfs::model::Description;
use fletch_udfs::number::Real;
use fletch_udfs::program::Dropped;
use indexmap::IndexMap;
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::experiment::{ColumnDecision, ExperimentResult};
use super::job::ModelFormat;
use super::lineage::SentModel;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Outcome {
    Extracted(Box<ExperimentResult>),
    Ran(Ran),
    Explored(Exploration),
    Profiled(Profile),
    Applied(Applied),
    Inspected(Description),
    Exported(Exported),
    Explained(Explanation),
    Fitted(Fitted),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Fitted {
    pub model: SentModel,
    pub fit_scans: usize,
    /// What became of each, if a recipe chose the stages.
    pub columns: Vec<ColumnDecision>,
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Exported {
    pub model: String,
    pub format: ModelFormat,
    pub output: String,
}

/// How a job ended. Warnings often explain a failure, so they come either way.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ending {
    pub result: Result<Outcome, Error>,
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Ran {
    pub fit_scans: usize,
    pub experiments: IndexMap<String, ExperimentResult>,
    pub recommended: Option<String>,
    pub reason: Option<String>,
    pub report: Option<String>,
    pub seconds: f64,
}

impl Ran {
    /// The names of the measures that any of its baselines has.
    pub fn measures(&self) -> Vec<&'static str> {
        let shown =
            self.experiments.values().filter_map(|result| result.linear_baseline).flat_map(|baseline| baseline.shown());
        shown.map(|(name, _)| name).unique().collect()
    }
}

/// The result of `fit` and of `transform`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Applied {
    pub rows_read: Option<u64>,
    pub rows_written: Option<u64>,
    pub rows_dropped: Vec<Dropped>,
    /// Rows that were kept in spite of a value that is unseen or cannot be read.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unseen_values: Vec<Dropped>,
    pub fit_scans: usize,
    pub model: String,
    pub output: Option<String>,
    pub columns: Vec<String>,
    /// Only after fitting.
    pub stages: Vec<fletch_udfs::model::StageDescription>,
    pub seconds: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Explanation {
    pub inputs: Vec<InputDescription>,
    pub fit_scans: usize,
    /// What each scan gathers or writes; the fit scans come first.
    pub scans: Vec<Vec<String>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct InputDescription {
    pub location: String,
    pub reading: Vec<String>,
    /// Each column's type by its name.
    pub columns: IndexMap<String, String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Exploration {
    pub rows_read: u64,
    pub rows_used: u64,
    pub fit_scans: usize,
    pub original_dimension: usize,
    pub thresholds: Vec<Threshold>,
    pub elbow: usize,
    /// Of every component, or of the first `max_k`.
    pub explained_variance: Vec<f64>,
    pub cumulative_variance: Vec<f64>,
    pub notes: Vec<String>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Threshold {
    pub share: f64,
    /// None if it takes more than `max_k`.
    pub components: Option<usize>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Profile {
    pub rows_read: u64,
    pub inputs: Vec<InputDescription>,
    pub columns: Vec<ColumnProfile>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ColumnProfile {
    #[serde(flatten)]
    pub decision: ColumnDecision,
    pub used: bool,
    pub missing: u64,
    pub missing_share: f64,
    pub distinct: u64,
    /// If not, it is within about 1%.
    pub distinct_is_exact: bool,
    pub min: Value,
    pub max: Value,
    pub mean: Option<Real>,
}
