use datafusion::prelude::DataFrame;
use fletch_scheduler::driver::Driver;
use fletch_scheduler::fitting::{Then, fit};
use fletch_udfs::sql::bind_functions;

use crate::{Model, Result, Stage};

/// Stages to fit in order.
///
/// ```
/// use fletch::Pipeline;
/// use fletch::stages::Tokenizer;
///
/// let built = Pipeline::new().stage(Tokenizer::new().input_col("note").output_col("words"));
/// let read = Pipeline::from_yaml("stages: [Tokenizer: {inputCol: note, outputCol: words}]")?;
/// assert_eq!(built.to_yaml(), read.to_yaml());
/// # Ok::<(), fletch::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Pipeline(fletch_udfs::pipeline::Pipeline);

impl Pipeline {
    /// A pipeline without stages.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a stage at the end. Its parameters are checked when the pipeline is fitted.
    #[must_use]
    pub fn stage(self, stage: impl Into<Stage>) -> Self {
        Self(self.0.stage(stage))
    }

    /// Reads the text of a pipeline file.
    pub fn from_yaml(text: &str) -> Result<Self> {
        fletch_udfs::pipeline::Pipeline::from_yaml(text).map(Self)
    }

    /// The text of a pipeline file, with every default spelt out.
    pub fn to_yaml(&self) -> String {
        self.0.to_yaml()
    }

    /// Checks every stage against the columns, and then fits them all in as few scans of `data` as can be.
    pub async fn fit(&self, data: DataFrame) -> Result<Model> {
        let (state, plan) = data.into_parts();
        let driver = Driver::within(state);
        Ok(Model::new(fit(&driver, &self.0, &bind_functions(plan)?, Then::Nothing).await?.model))
    }

    /// Fits, and transforms the same rows. Unlike [`Model::transform`], this gives each the target means of the other folds
    /// where there is a [`CrossFitTargetEncoder`](crate::stages::CrossFitTargetEncoder), so train on these.
    pub async fn fit_transform(&self, data: DataFrame) -> Result<(Model, DataFrame)> {
        let model = self.fit(data.clone()).await?;
        let transformed = model.for_training().transform(data).await?;
        Ok((model, transformed))
    }
}
