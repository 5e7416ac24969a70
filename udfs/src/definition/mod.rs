//! What every stage implements: parameters, the summaries it needs, what it learns, and the kernel that applies it.
//!
//! It knows no stage by name. Those are in [`stages`](crate::stages).

mod erased;
mod fitted_values;
mod parameters;
mod step;
mod wiring;

use std::fmt::Debug;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use erased::{Stage, StageType};
pub use fitted_values::FittedValues;
pub use parameters::Parameter;
pub(crate) use parameters::{accept, parameters};
pub use step::{Step, Unbound};
pub use wiring::{Absence, Accepts, Produces, Skips, Wiring};

use crate::affine::Affine;
use crate::column_info::{ColumnInfo, Shape};
use crate::kernel::Kernel;
use crate::spark::sql::Dialect;
use crate::spark::{Export, Saved};
use crate::summary::{Spec, Summary};
use crate::{Result, bail};

/// A summary that a stage needs, of some of its inputs.
#[derive(Clone, Debug)]
pub struct Need {
    pub spec: Spec,
    /// Positions among the stage's inputs.
    pub inputs: Vec<usize>,
}

impl Need {
    pub fn of(spec: Spec, input: usize) -> Self {
        Self { spec, inputs: vec![input] }
    }

    /// Of the first input by the second.
    pub fn labelled(spec: Spec) -> Self {
        Self { spec, inputs: vec![0, 1] }
    }
}

/// How a stage appears in SQL.
#[derive(Clone, Copy, Debug)]
pub enum Sql {
    /// `<name>_transform(column [, model])`.
    Fitted(&'static str),
    /// The same, and `<name>_inverse_transform`.
    Invertible(&'static str),
    /// `name(column, parameters...)`: constants after the column set these parameters in turn.
    Plain { name: &'static str, parameters: &'static [&'static str], gives: Gives },
    /// `name(column, column, ...)`.
    Joining { name: &'static str, gives: Gives },
    /// Only through `transform(model, table)`.
    None,
}

/// The type of a plain SQL function's result.
#[derive(Clone, Copy, Debug)]
pub enum Gives {
    Number,
    Text,
    Tokens,
    /// Sparse if an argument is.
    Vector,
    Dense,
    Sparse,
    /// A number for a number, and a vector for a vector.
    Alike,
}

/// The type of a stage's parameters implements this, and gets YAML, SQL, persistence and the common checks from it.
pub trait Definition: Clone + Debug + Serialize + DeserializeOwned + JsonSchema + Send + Sync + 'static {
    const NAME: &'static str;
    const SQL: Sql;
    /// The class that Spark saves it as, once it is fitted.
    const SPARK: Option<&'static str>;
    /// YAML stages that end in this one and run on the example table of `docs/stages.md`.
    const EXAMPLE: &'static str;
    /// Whether it has to be fitted before it transforms, as Spark's estimators do.
    const IS_ESTIMATOR: bool = size_of::<Self::Learned>() > 0;

    /// The fitted values as `model.json` stores them. Changing this type changes the format.
    type Learned: Debug + Default + Serialize + DeserializeOwned + Send + Sync + 'static;
    /// The working form, built from the stored one.
    type Kernel: Kernel;

    /// The first version of the model format that has this stage with these parameters.
    fn format_version(&self) -> u64 {
        1
    }

    /// Checks the parameters, and says which columns go in and come out.
    fn wiring(&self) -> Result<Wiring>;

    /// The summaries that fitting needs. Also called before any row is read, when widths may
    /// still be unknown, so it is the place to refuse what can be refused early.
    fn needs(&self, _inputs: &[ColumnInfo]) -> Result<Vec<Need>> {
        Ok(Vec::new())
    }

    /// Solves the fit from one merged summary for each need.
    fn learn(&self, _inputs: &[ColumnInfo], _summaries: &[Arc<Summary>]) -> Result<Self::Learned> {
        Ok(Self::Learned::default())
    }

    /// The kernel and shape of one output, given the inputs that it is made from.
    /// `learned` may come from a damaged file, so it is checked here.
    fn bind(&self, _learned: &Self::Learned, _output: usize, _inputs: &[ColumnInfo]) -> Result<(Self::Kernel, Shape)> {
        bail!("it has no kernel of its own")
    }

    /// The kernel of one output for the very rows that it was fitted on, if those get another. With [folds](Wiring::folds),
    /// each row's is one more input.
    fn bind_for_training(&self, _learned: &Self::Learned, _output: usize) -> Result<Option<Self::Kernel>> {
        Ok(None)
    }

    /// The width of its input, if its fitted values tell that. Spark saves it nowhere else.
    fn fitted_width(&self, _learned: &Self::Learned) -> Option<usize> {
        None
    }

    /// Text that it has learnt to look for in one of its inputs.
    fn fitted_labels<'a>(&self, _learned: &'a Self::Learned, _input: usize) -> &'a [String] {
        &[]
    }

    /// The fitted values that Spark saved. Like those of a `model.json`, they are checked when they are bound.
    fn read_spark(&self, _saved: &Saved) -> Result<Self::Learned> {
        Ok(Self::Learned::default())
    }

    /// Adds the stages of Spark's that give the same answer, or says why none do.
    fn write_spark(&self, _learned: &Self::Learned, export: &mut Export) -> Result<()> {
        export.add(None)
    }

    /// What the Rust API shows of the fit.
    fn values(&self, _learned: &Self::Learned, _inputs: &[ColumnInfo]) -> FittedValues {
        FittedValues::default()
    }

    /// The map from the output back to the input.
    fn invert(&self, _learned: &Self::Learned) -> Option<Affine> {
        None
    }

    /// The stages that do this one's work, if it has no kernel of its own.
    fn expand(&self, _columns: &[ColumnInfo]) -> Result<Option<Vec<Stage>>> {
        Ok(None)
    }

    /// The query that replaces the table, for a stage that is not a function of single rows.
    fn statement(&self) -> Option<&str> {
        None
    }

    /// That of its statement, unless it is DataFusion's.
    fn dialect(&self) -> Option<Dialect> {
        None
    }
}
