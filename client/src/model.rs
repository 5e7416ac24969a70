use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::compute::concat_batches;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::logical_expr::ScalarUDF;
use datafusion::prelude::{DataFrame, ident};
use fletch_executor::cleanup::Aftermath;
use fletch_executor::storage::{Access, Location};
use fletch_scheduler::backend::{Embedded, with_constants_first};
use fletch_scheduler::driver::{Driver, scan_of};
use fletch_scheduler::messages::ModelFormat;
use fletch_scheduler::{model_store, query, rewrite};
use fletch_udfs::column_info::find_name;
use fletch_udfs::model::TransformPlan;
use fletch_udfs::sql::undo;
use fletch_udfs::{UserOption, Wording, error};
use parking_lot::Mutex;

use crate::{FittedStage, Result, Selection, Variance};

/// A fitted pipeline. It is cheap to clone, and can be shared between threads.
#[derive(Clone)]
pub struct Model {
    fitted: Arc<fletch_udfs::model::Model>,
    /// The plan for the last schema served, so that a request pays only for its rows.
    serving: Arc<Mutex<Option<(SchemaRef, TransformPlan)>>>,
}

impl std::fmt::Debug for Model {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "Model({})", self.fitted.stage_names())
    }
}

fn locate(uri: &str) -> Result<Location> {
    Location::parse(uri, &Location::current_folder()?)
}

impl Model {
    pub(crate) fn new(fitted: fletch_udfs::model::Model) -> Self {
        Self { fitted: Arc::new(fitted), serving: Arc::default() }
    }

    pub(crate) fn for_training(&self) -> Self {
        Self::new(self.fitted.for_training())
    }

    /// Reads a model's folder, local or `s3://`, as Fletch or Spark saved it.
    pub async fn load(uri: &str) -> Result<Self> {
        model_store::load(&locate(uri)?, &Access::Everything).await.map(|(model, _)| Self::new(model))
    }

    /// The trained models at the end of the Spark pipeline that this was read from, which it does not apply.
    pub fn left_off(&self) -> Vec<String> {
        self.fitted.provenance.from_spark.iter().flat_map(|spark| spark.left_off.clone()).collect()
    }

    /// Writes the model to a new folder, local or `s3://`.
    pub async fn save(&self, uri: &str) -> Result<()> {
        self.store(uri, ModelFormat::Fletch, false).await.map(drop)
    }

    /// Writes the model to a folder, in place of any model that is there.
    pub async fn overwrite(&self, uri: &str) -> Result<()> {
        self.store(uri, ModelFormat::Fletch, true).await.map(drop)
    }

    /// Writes the model to a new folder that Spark's `PipelineModel.load` opens. Gives notes on where Spark will do otherwise.
    pub async fn save_for_spark(&self, uri: &str) -> Result<Vec<String>> {
        self.store(uri, ModelFormat::Spark, false).await
    }

    /// The same, in place of one that Fletch wrote there before.
    pub async fn overwrite_for_spark(&self, uri: &str) -> Result<Vec<String>> {
        self.store(uri, ModelFormat::Spark, true).await
    }

    async fn store(&self, uri: &str, format: ModelFormat, overwrite: bool) -> Result<Vec<String>> {
        let aftermath = Aftermath::default();
        let saved =
            model_store::save(&self.fitted, format, &locate(uri)?, overwrite, (&Access::Everything, &aftermath)).await;
        aftermath.settle().await;
        let method = if format == ModelFormat::Spark { "Model::overwrite_for_spark" } else { "Model::overwrite" };
        saved.map_err(|error| error.worded(&Wording::default().with(UserOption::Overwrite, method)))
    }

    /// Reads the text of a `model.json`.
    pub fn from_json(json: &str) -> Result<Self> {
        fletch_udfs::model::Model::from_json(json.as_bytes())
            .map(Self::new)
            .map_err(|cause| error!("the model {cause}"))
    }

    /// The text of its `model.json`.
    pub fn to_json(&self) -> Result<String> {
        self.fitted.to_json()
    }

    /// `data`'s columns, then each stage's output. Nothing runs yet, and columns that are not selected never will.
    pub async fn transform(&self, data: DataFrame) -> Result<DataFrame> {
        let (state, plan) = data.into_parts();
        let driver = Driver::within(state.clone());
        let transformed = scan_of("transform", query::transformed(&driver, &self.fitted, plan).await?)?;
        let state = with_constants_first(rewrite::with_sound_optimizer(state), driver.backend.clone());
        Ok(DataFrame::new(state, transformed))
    }

    /// Transforms one batch, with no session or runtime, for serving. Skipped rows are left out, so match
    /// replies to requests by an id column, which is passed through.
    ///
    /// ```
    /// use std::sync::Arc;
    ///
    /// use fletch::datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch, StringArray};
    /// use fletch::datafusion::arrow::datatypes::Float64Type;
    /// # use fletch::{Pipeline, datafusion::prelude::SessionContext, stages::StringIndexer};
    /// # let model = tokio::runtime::Runtime::new()?.block_on(async {
    /// #     let flights = SessionContext::new().sql("SELECT * FROM (VALUES ('UA'), ('UA'), ('AA')) AS t(carrier)").await?;
    /// #     Pipeline::new().stage(StringIndexer::new().input_col("carrier").output_col("index")).fit(flights).await
    /// # })?;
    ///
    /// let request = RecordBatch::try_from_iter([("carrier", Arc::new(StringArray::from(vec!["AA"])) as ArrayRef)])?;
    /// let reply = model.transform_batch(&request)?;
    /// assert_eq!(reply["index"].as_primitive::<Float64Type>().value(0), 1.0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn transform_batch(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        let known = self.serving.lock().clone().filter(|(schema, _)| schema == batch.schema_ref());
        if let Some((_, plan)) = known {
            return plan.apply(batch);
        }
        let [segment] = self.fitted.segments()[..] else { return self.transform_through_queries(batch) };
        let told = segment.told_by(batch.schema_ref(), std::slice::from_ref(batch))?;
        let plan = segment.plan(told.as_ref().unwrap_or(batch.schema_ref()), None)?;
        // The next batch of these types may have other widths.
        if told.is_none() {
            *self.serving.lock() = Some((batch.schema(), plan.clone()));
        }
        plan.apply(batch)
    }

    /// A SQLTransformer needs DataFusion after all. It gets a thread of its own, since the caller may be inside a runtime.
    fn transform_through_queries(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        let transform = async {
            let driver =
                Driver::new(Arc::new(Embedded::with_cores(1)), Access::Everything, Location::current_folder()?);
            let input = driver.context.read_batch(batch.clone())?.into_unoptimized_plan();
            let output = driver.context.read_table(query::transformed(&driver, &self.fitted, input).await?)?;
            Ok(concat_batches(&output.schema().inner().clone(), &output.collect().await?)?)
        };
        let run = || {
            tokio::runtime::Builder::new_current_thread()
                .enable_all()
                .build()
                .map_err(|cause| error!("cannot start a runtime: {cause}"))?
                .block_on(transform)
        };
        std::thread::scope(|scope| scope.spawn(run).join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    /// Undoes the PCA and scalers that made `column`, as far back as they go. The result is added
    /// under the name of the column that it restores, replacing any of that name.
    pub fn inverse_transform(&self, data: DataFrame, column: &str) -> Result<DataFrame> {
        let (function, restored) = undo(&self.fitted, data.schema().field_with_unqualified_name(column)?)?;
        Ok(data.with_column(&restored, ScalarUDF::from(function).call(vec![ident(column)]))?)
    }

    /// The same for one batch, giving only the restored vectors.
    pub fn inverse_transform_batch(&self, batch: &RecordBatch, column: &str) -> Result<ArrayRef> {
        let position = batch.schema_ref().index_of(column)?;
        undo(&self.fitted, batch.schema_ref().field(position))?
            .0
            .evaluate(std::slice::from_ref(batch.column(position)), batch.num_rows())
    }

    /// The columns that a transform reads.
    pub fn input_columns(&self) -> Vec<String> {
        self.fitted.inputs.iter().map(|column| column.name.clone()).collect()
    }

    /// The names of the features in one of the vector columns that the model makes.
    pub fn feature_names(&self, column: &str) -> Result<Vec<String>> {
        let latest_first: Vec<_> = self.fitted.outputs().rev().collect();
        Ok(latest_first[find_name(column, latest_first.iter().map(|column| column.name.as_str()))?].features()?.names())
    }

    /// Its stages in order, each with what it has learnt.
    ///
    /// ```
    /// # use fletch::{Pipeline, datafusion::prelude::SessionContext, stages::{PCA, StringIndexer}};
    /// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// let rows = "SELECT * FROM (VALUES ('UA', [3, 0]), ('AA', [-3, 0]), ('UA', [0, 0])) AS t(carrier, x)";
    /// let pipeline = Pipeline::new().stage(StringIndexer::new().input_col("carrier")).stage(PCA::new().input_col("x").k(1));
    /// let stages = pipeline.fit(SessionContext::new().sql(rows).await?).await?.stages();
    /// assert_eq!(stages[0].values().labels.unwrap(), [["UA", "AA"]]);
    /// assert_eq!(stages[1].values().components.unwrap(), fletch::nalgebra::DMatrix::from_vec(2, 1, vec![1.0, 0.0]));
    /// # Ok(()) }
    /// ```
    pub fn stages(&self) -> Vec<FittedStage> {
        self.fitted.stages.iter().cloned().map(FittedStage::new).collect()
    }

    /// The whole spectrum of the model's last PCA, if it has one.
    ///
    /// ```
    /// # use fletch::{Pipeline, datafusion::prelude::SessionContext, stages::PCA};
    /// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// // Nine tenths of the variance lie along the first axis.
    /// let points = "SELECT column1 AS x FROM (VALUES ([3, 0]), ([-3, 0]), ([0, 1]), ([0, -1]))";
    /// let model = Pipeline::new().stage(PCA::new().input_col("x").k(1)).fit(SessionContext::new().sql(points).await?).await?;
    /// let variance = model.variance().unwrap();
    /// assert!((variance.share_of_top(1) - 0.9).abs() < 1e-12);
    /// assert_eq!((variance.components_for(0.9), variance.components_for(0.95), variance.elbow()), (1, 2, 1));
    /// # Ok(()) }
    /// ```
    pub fn variance(&self) -> Option<Variance> {
        self.fitted.last_pca().map(|(_, components)| components.variance())
    }

    /// What the model's last selector kept, and every feature's score.
    ///
    /// ```
    /// # use fletch::{Pipeline, datafusion::prelude::SessionContext, stages::ChiSqSelector};
    /// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// // The second feature is the label; the first says nothing of it.
    /// let rows = "SELECT * FROM (VALUES ([0, 0], 0), ([1, 0], 0), ([0, 1], 1), ([1, 1], 1)) AS t(features, label)";
    /// let model = Pipeline::new().stage(ChiSqSelector::new().num_top_features(1)).fit(SessionContext::new().sql(rows).await?).await?;
    /// let selection = model.selection().unwrap();
    /// assert_eq!(selection.selected_indices, [1]);
    /// assert_eq!(selection.scores[1].statistic, 4.0);
    /// # Ok(()) }
    /// ```
    pub fn selection(&self) -> Option<Selection> {
        self.fitted.last_selection()
    }
}
