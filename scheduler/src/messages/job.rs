//! The jobs that a client can submit.

use fletch_executor::read::ReadOptions;
use fletch_executor::storage::Location;
use fletch_executor::write::VectorStyle;
use fletch_udfs::config::Document;
use fletch_udfs::{Result, Wording};
use serde::{Deserialize, Serialize};

use super::lineage::Lineage;
use super::study::{Overrides, Study};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Job {
    /// What relative paths start from.
    pub base: Location,
    pub read: ReadOptions,
    pub vectors: Option<VectorStyle>,
    pub overwrite: bool,
    /// Check the job and list its scans, but run none.
    pub explain: bool,
    pub task: Task,
    /// How its errors and warnings are to name the options that the client has.
    #[serde(default)]
    pub wording: Wording,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Task {
    Extract(Box<Study>),
    Run {
        file: Document,
        folder: Location,
        overrides: Overrides,
    },
    Explore {
        study: Box<Study>,
        max_k: Option<usize>,
    },
    Profile(Box<Study>),
    Fit {
        pipeline: Document,
        input: String,
        model: String,
        output: Option<String>,
        columns: Option<Vec<String>>,
    },
    Transform {
        model: String,
        input: String,
        output: String,
        columns: Option<Vec<String>>,
    },
    Inspect {
        model: String,
    },
    Export {
        model: String,
        format: ModelFormat,
        output: String,
    },
    /// A fit whose model comes back. Each stage is a name with its parameters.
    FitTable {
        stages: Vec<(String, serde_json::Value)>,
        replaces_columns: bool,
        input: Lineage,
    },
    /// The same for a study of one experiment.
    FitStudy(Box<Study>),
    Write {
        input: Lineage,
        output: String,
    },
}

/// Whose format a model is written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum ModelFormat {
    Fletch,
    Spark,
}

impl Job {
    pub fn new(task: Task) -> Result<Self> {
        Ok(Self {
            base: Location::current_folder()?,
            read: ReadOptions::default(),
            vectors: None,
            overwrite: false,
            explain: false,
            task,
            wording: Wording::default(),
        })
    }

    /// The command and what it works on, for lists of jobs.
    pub fn title(&self) -> (&'static str, String) {
        let unnamed = String::new();
        let (command, subject) = match &self.task {
            Task::Extract(study) => ("extract", &study.input.path),
            Task::Run { file, .. } => ("run", &file.name),
            Task::Explore { study, .. } => ("explore", &study.input.path),
            Task::Profile(study) => ("profile", &study.input.path),
            Task::Fit { input, .. } => ("fit", input),
            Task::Transform { input, .. } => ("transform", input),
            Task::Inspect { model } => ("inspect", model),
            Task::Export { model, .. } => ("export", model),
            Task::FitTable { input, .. } => ("fit", input.path().unwrap_or(&unnamed)),
            Task::FitStudy(study) => ("fit", &study.input.path),
            Task::Write { output, .. } => ("write", output),
        };
        // An address that does not parse may have a password in it.
        (command, Location::parse(subject, &self.base).map(|_| subject.clone()).unwrap_or_default())
    }
}
