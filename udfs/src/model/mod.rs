//! A fitted pipeline.

mod binding;
mod description;
mod from_spark;
mod open;
mod pieces;
mod reliance;
mod spellings;
mod stored;
mod tables;
mod to_spark;

use std::sync::Arc;

use chrono::{SecondsFormat, Utc};

pub use crate::spark::sql::Reliance;
pub use binding::{Applied, Segment, TransformPlan};
pub use description::{ColumnDescription, Description, PcaSummary, StageDescription};
pub use from_spark::FromSpark;
pub use reliance::Numbers;
pub use spellings::{Spelling, Spellings};
pub use stored::FORMAT_VERSION;
pub use tables::{ModelTable, names_table};

use crate::column_info::{ColumnInfo, ColumnType};
use crate::definition::{Stage, Step};
pub use crate::stages::pca::Learned as Components;
use crate::stats::{Selected, Selection};
use crate::{Result, bail};

#[derive(Clone, Debug)]
pub struct Model {
    /// The columns that a transform reads, as they were when fitted.
    pub inputs: Vec<ColumnInfo>,
    pub stages: Vec<FittedStage>,
    /// Outputs may take the names of existing columns, which a generated pipeline cannot avoid.
    pub replaces_columns: bool,
    pub provenance: Provenance,
    /// It is about to transform the very rows that it was fitted on. This is never stored.
    pub is_for_training: bool,
}

#[derive(Clone, Debug)]
pub struct FittedStage {
    pub stage: Stage,
    pub work: Work,
}

#[derive(Clone, Debug)]
pub enum Work {
    /// The stage has a kernel of its own.
    Own(Arc<Step>),
    /// It was expanded into other stages.
    Expanded(Vec<Arc<Step>>),
    /// It is a query, and gave these columns.
    Query(Vec<ColumnInfo>),
}

#[derive(Clone, Debug, Default)]
pub struct Provenance {
    pub fitted_at: Option<String>,
    pub release: String,
    /// None if no stage had to read the rows.
    pub rows: Option<u64>,
    pub spellings: Spellings,
    /// The input columns that held decimals, which the stored type does not tell from doubles.
    pub decimal_columns: Vec<String>,
    /// If it has this, its input columns are only assumed.
    pub from_spark: Option<FromSpark>,
}

impl Provenance {
    pub fn now(rows: Option<u64>) -> Self {
        Self {
            fitted_at: Some(Utc::now().to_rfc3339_opts(SecondsFormat::Secs, true)),
            release: crate::RELEASE.to_owned(),
            rows,
            spellings: Spellings::default(),
            decimal_columns: Vec::new(),
            from_spark: None,
        }
    }
}

impl FittedStage {
    pub fn steps(&self) -> &[Arc<Step>] {
        match &self.work {
            Work::Own(step) => std::slice::from_ref(step),
            Work::Expanded(steps) => steps,
            Work::Query(_) => &[],
        }
    }

    /// The columns that it adds for users to see.
    pub fn outputs(&self) -> impl DoubleEndedIterator<Item = &ColumnInfo> {
        self.steps()
            .iter()
            .flat_map(|step| &step.outputs)
            .map(|(_, column)| column)
            .filter(|column| !column.is_working())
    }
}

impl Step {
    pub fn components(&self) -> Option<&Components> {
        self.learned()
    }

    pub fn selection(&self) -> Option<Selection> {
        Some(self.learned::<Selected>()?.report(self.inputs[0].shape.features.as_ref()?))
    }
}

impl Model {
    pub fn for_training(&self) -> Self {
        Self { is_for_training: true, ..self.clone() }
    }

    pub fn steps(&self) -> impl DoubleEndedIterator<Item = &Arc<Step>> {
        self.stages.iter().flat_map(FittedStage::steps)
    }

    pub fn outputs(&self) -> impl DoubleEndedIterator<Item = &ColumnInfo> {
        self.stages.iter().flat_map(FittedStage::outputs)
    }

    /// The vector column that was made last.
    pub fn features(&self) -> Option<&ColumnInfo> {
        self.outputs().rev().find(|column| column.column_type() == ColumnType::Vector)
    }

    pub fn last_pca(&self) -> Option<(&Step, &Components)> {
        self.steps().rev().find_map(|step| Some((&**step, step.components()?)))
    }

    pub fn last_selection(&self) -> Option<Selection> {
        self.steps().rev().find_map(|step| step.selection())
    }

    /// The model's one stage of that name.
    pub fn only_step(&self, stage: &str) -> Result<&Arc<Step>> {
        let of_name = self.stages.iter().filter(|fitted| fitted.stage.name() == stage);
        match of_name.flat_map(FittedStage::steps).collect::<Vec<_>>()[..] {
            [step] => Ok(step),
            [] => bail!("it has no {stage} stage; its stages are {}", self.stage_names()),
            ref several => bail!(
                "it has {} {stage} stages, so which one is meant is unclear. Apply them all with transform(model, table).",
                several.len()
            ),
        }
    }

    pub fn stage_names(&self) -> String {
        self.stages.iter().map(|fitted| fitted.stage.name()).collect::<Vec<_>>().join(", ")
    }
}
