//! From a raw table to `(features, label)`: `extract`, `run`, `explore` and `profile`.
//!
//! Each experiment builds an ordinary pipeline. All share one planner, and so their scans.

mod baseline;
mod columns;
mod explore;
mod files;
mod fitting;
mod profile;
mod recipe;
mod result;
mod run;
mod study;
mod writing;

pub use columns::{ColumnDecision, Role, type_name};
pub use explore::{Exploration, Threshold, explore};
pub use files::Projection;
pub use profile::{ColumnProfile, Profile, profile};
pub use result::{Baseline, ExperimentResult};
pub use run::{extract, run};
pub use study::{Experiment, Extraction, ExtractionType, Input, Overrides, Study};
