//! What an experiment gave. The JSON keys are part of the command line's interface.

use datafusion::arrow::datatypes::DataType;
use fletch_udfs::column_info::{ColumnInfo, ColumnType};
use fletch_udfs::model::PcaSummary;
use fletch_udfs::program::Dropped;
use fletch_udfs::stats::Selection;
use fletch_udfs::summary::Measures;
use fletch_udfs::words::{listing, quoted};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ExperimentResult {
    pub method: String,
    /// Empty if there is none.
    pub target: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub target_kind: Option<TargetKind>,
    /// Every row of the input, those split off for testing included.
    pub rows_read: u64,
    pub rows_written: u64,
    pub rows_dropped: Vec<Dropped>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub test_rows_written: Option<u64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub test_rows_dropped: Vec<Dropped>,
    /// Rows that were kept in spite of a value that is unseen or cannot be read.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unseen_values: Vec<Dropped>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub test_unseen_values: Vec<Dropped>,
    pub fit_scans: usize,
    /// Of the written vector.
    pub feature_names: Vec<String>,
    /// Of the assembled vector, before any reduction.
    pub input_feature_names: Vec<String>,
    /// For a text target, the class of each label.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label_classes: Option<Vec<String>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pca: Option<PcaSummary>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub selection: Option<Selection>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub linear_baseline: Option<Measures>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub baseline_sample: Option<BaselineSample>,
    pub columns: Vec<ColumnDecision>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
    pub output: String,
    pub model: String,
    pub fit_seconds: f64,
    pub seconds: f64,
}

/// The test rows that a baseline was scored on: those that every experiment of its target kept.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct BaselineSample {
    pub rows: u64,
    /// Of the measure by which experiments are ranked.
    pub standard_error: Option<f64>,
    /// That measure without each group of those rows in turn.
    #[serde(skip)]
    pub replicates: Vec<Option<f64>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum TargetKind {
    TwoClasses,
    Classes,
    Number,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Role {
    Target,
    Categorical,
    Numeric,
    Date,
    Text,
    /// Carried into the feature files, but not used.
    Id,
    LeftOut,
}

impl Role {
    pub fn is_used(self) -> bool {
        !matches!(self, Self::Target | Self::Id | Self::LeftOut)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ColumnDecision {
    pub name: String,
    #[serde(rename = "type")]
    pub type_name: String,
    pub role: Role,
    /// Why it was left out.
    pub reason: Option<String>,
    /// What a column that is used became, and why.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub became: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub why: Option<String>,
    /// How many of the assembled vector's are made from it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub features: Option<usize>,
}

impl ExperimentResult {
    /// The name and value of the baseline's measure by which experiments are ranked.
    pub fn score(&self) -> Option<(&'static str, f64)> {
        let (name, value) = self.linear_baseline?.leading();
        Some((name, value?))
    }

    /// Its baseline's value for each of those measures, for a table.
    pub fn shown_as(&self, measures: &[&str]) -> Vec<String> {
        let own = self.linear_baseline.map(Measures::shown).unwrap_or_default();
        let value = |measure: &&str| {
            own.iter().find(|(name, _)| name == measure).map_or("-".to_owned(), |(_, value)| value.clone())
        };
        measures.iter().map(value).collect()
    }

    /// "'no' = 0, 'yes' = 1".
    pub fn label_mapping(&self) -> Option<String> {
        self.label_classes.as_deref().map(label_mapping)
    }
}

pub fn label_mapping(classes: &[String]) -> String {
    let each = classes.iter().enumerate().map(|(label, class)| format!("{} = {label}", quoted(class)));
    listing(&each.collect::<Vec<_>>(), 20)
}

pub fn type_name(column: &ColumnInfo) -> String {
    let name = match (column.column_type(), &column.shape.data_type) {
        (ColumnType::Boolean, _) => "boolean",
        (ColumnType::Integer, _) => "integer",
        (ColumnType::Float, _) => "float",
        (ColumnType::Text, _) => "text",
        (ColumnType::Tokens, _) => "list of text",
        (ColumnType::Vector, _) => "vector",
        (ColumnType::Empty, _) => "empty",
        (_, DataType::Date32 | DataType::Date64) => "date",
        (_, DataType::Timestamp(..)) => "timestamp",
        (_, other) => return other.to_string(),
    };
    name.to_owned()
}
