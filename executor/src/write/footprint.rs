//! Which files an output replaces, and which it makes.

use std::sync::LazyLock;

use regex::Regex;
use serde::{Deserialize, Serialize};

use crate::storage::Location;

pub const MODEL_FILE: &str = "model.json";
/// Empty, because Polars refuses a folder that holds any other file with bytes in it.
pub(super) const SUCCESS: &str = "_SUCCESS";

const PARTS: &str = r"(part-\d+-fletch\.(parquet|csv|jsonl)|_SUCCESS)";
static PART: LazyLock<Option<Regex>> = LazyLock::new(|| Regex::new(&format!("^([^/=]+=[^/]*/)*{PARTS}$")).ok());
static IN_EXPERIMENT: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let metrics = r"metrics/(pca_variance|pca_loadings|pca_projections|selection_scores)\.csv";
    let features = format!(r"features/((extracted|test)_features/{PARTS}|feature_names\.csv)");
    let models = r"models/(pca|feature)_model/(model\.json|pipeline\.yaml)";
    Regex::new(&format!(r"^({features}|{metrics}|{models}|report\.html)$")).ok()
});

/// What a stage's `metadata/` and `data/` hold in a model that is written for Spark.
pub const SPARK_METADATA_FILE: &str = "metadata/part-00000-fletch.txt";
pub const SPARK_DATA_FILE: &str = "data/part-00000-fletch.parquet";
static IN_SPARK_MODEL: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let [metadata, data] = [SPARK_METADATA_FILE, SPARK_DATA_FILE].map(regex::escape);
    Regex::new(&format!(r"^((stages/\w+|pipelineModel)/)*({metadata}|{data})$")).ok()
});

pub fn is_own_part(path: &str) -> bool {
    path.rsplit('/').next().is_some_and(|name| name != SUCCESS && Holds::Parts.owns(name))
}

pub(super) fn is_marker(path: &str) -> bool {
    path.rsplit('/').next() == Some(SUCCESS)
}

/// What an output is, which decides the names in it that are Fletch's to replace.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Holds {
    Parts,
    File,
    Model,
    Experiment,
    SparkModel,
}

impl Holds {
    /// One file is replaced in one step, so only these can be caught half-way.
    pub(super) fn has_many_files(self) -> bool {
        matches!(self, Self::Parts | Self::Experiment | Self::SparkModel)
    }

    pub(super) fn owns(self, relative: &str) -> bool {
        let pattern = match self {
            Self::File => return relative.is_empty(),
            Self::Model => return relative == MODEL_FILE,
            Self::Parts => &PART,
            Self::Experiment => &IN_EXPERIMENT,
            Self::SparkModel => &IN_SPARK_MODEL,
        };
        pattern.as_ref().is_some_and(|pattern| pattern.is_match(relative))
    }
}

#[derive(Clone, Debug)]
pub struct Footprint {
    pub root: Location,
    pub holds: Holds,
}

impl Footprint {
    pub fn replaces(&self, file: &Location) -> bool {
        file.path_from(&self.root).is_some_and(|path| self.holds.owns(&path))
    }

    /// One of each kind that it may write.
    pub fn files(&self) -> impl Iterator<Item = Location> {
        let names: &[&str] = match self.holds {
            Holds::File => &[""],
            Holds::Model => &[MODEL_FILE],
            Holds::SparkModel => &[SPARK_METADATA_FILE],
            Holds::Parts => &["part-00000-fletch.parquet", "part-00000-fletch.csv", "part-00000-fletch.jsonl"],
            Holds::Experiment => &[
                "features/extracted_features/part-00000-fletch.parquet",
                "features/feature_names.csv",
                "models/feature_model/model.json",
            ],
        };
        names.iter().map(|name| self.root.join(name))
    }
}
