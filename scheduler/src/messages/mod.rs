//! What clients and the scheduler send each other, as JSON. Nothing here runs a job.

pub mod api;
mod experiment;
mod job;
mod lineage;
mod outcome;
mod study;

pub use experiment::{BaselineSample, ColumnDecision, ExperimentResult, Role, TargetKind, label_mapping, type_name};
pub use job::{Job, ModelFormat, Task};
pub use lineage::{Lineage, Names, Operation, Origin, SentModel};
pub use outcome::{
    Applied, ColumnProfile, Ending, Explanation, Exploration, Exported, Fitted, InputDescription, Outcome, Profile,
    Ran, Threshold,
};
pub use study::{Experiment, Extraction, ExtractionType, Input, Overrides, RecipeName, Study, TestFrom, Use};
