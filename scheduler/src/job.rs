//! The jobs that a client can submit, and what comes back. Both travel as JSON.

use std::sync::Arc;
use std::time::Instant;

use datafusion::catalog::TableProvider;
use fletch_executor::read::{ReadOptions, Source};
use fletch_executor::storage::Location;
use fletch_executor::write::{Destination, Holds, Layout, MODEL_FILE, VectorStyle};
use fletch_udfs::config::Document;
use fletch_udfs::model::{Description, Model};
use fletch_udfs::pipeline::Pipeline;
use fletch_udfs::program::Dropped;
use fletch_udfs::schema::ColumnInfo;
use fletch_udfs::{Error, Result, ensure};
use futures::FutureExt;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::driver::Driver;
use crate::experiments::{self, ExperimentResult, Exploration, Overrides, Profile, Study};
use crate::output::{Table, Written, shape_of};
use crate::{advice, fit, model_store};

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
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Task {
    Extract(Box<Study>),
    Run { file: Document, folder: Location, overrides: Overrides },
    Explore { study: Box<Study>, max_k: Option<usize> },
    Profile(Box<Study>),
    Fit { pipeline: Document, input: String, model: String, output: Option<String>, columns: Option<Vec<String>> },
    Transform { model: String, input: String, output: String, columns: Option<Vec<String>> },
    Inspect { model: String },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Outcome {
    Extracted(Box<ExperimentResult>),
    Ran(Ran),
    Explored(Exploration),
    Profiled(Profile),
    Applied(Applied),
    Inspected(Description),
    Explained(Explanation),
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

/// The result of `fit` and of `transform`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Applied {
    pub rows_read: Option<u64>,
    pub rows_written: Option<u64>,
    pub rows_dropped: Vec<Dropped>,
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

impl Explanation {
    pub fn new(driver: &Driver, mut scans: Vec<Vec<String>>, writes: Vec<String>) -> Self {
        let fit_scans = scans.len();
        scans.extend(writes.into_iter().map(|write| vec![write]));
        Self { inputs: InputDescription::all(driver), fit_scans, scans }
    }
}

impl InputDescription {
    pub fn all(driver: &Driver) -> Vec<Self> {
        let describe = |table: &Arc<fletch_executor::read::FileTable>| {
            let columns = ColumnInfo::from_schema(&table.schema())
                .into_iter()
                .map(|column| (column.name.clone(), experiments::type_name(&column)))
                .collect();
            Self { location: table.source.location.to_string(), reading: table.describe(), columns }
        };
        driver.tables().iter().map(describe).collect()
    }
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
        })
    }

    /// The command and what it works on, for lists of jobs.
    pub fn title(&self) -> (&'static str, String) {
        let (command, subject) = match &self.task {
            Task::Extract(study) => ("extract", &study.input.path),
            Task::Run { file, .. } => ("run", &file.name),
            Task::Explore { study, .. } => ("explore", &study.input.path),
            Task::Profile(study) => ("profile", &study.input.path),
            Task::Fit { input, .. } => ("fit", input),
            Task::Transform { input, .. } => ("transform", input),
            Task::Inspect { model } => ("inspect", model),
        };
        // An address that does not parse may have a password in it.
        (command, Location::parse(subject, &self.base).map(|_| subject.clone()).unwrap_or_default())
    }

    /// Afterwards, however it ended, the caller should let clean-ups settle and take the driver's warnings.
    pub async fn run(&self, driver: &Driver) -> Result<Outcome> {
        driver.persist(|| self.attempt(driver).boxed()).await
    }

    async fn attempt(&self, driver: &Driver) -> Result<Outcome> {
        match &self.task {
            Task::Extract(study) => experiments::extract(driver, self, study).await,
            Task::Run { file, folder, overrides } => {
                experiments::run(driver, self, &Study::read(file, folder, overrides, &self.base)?, overrides).await
            }
            Task::Explore { study, max_k } => experiments::explore(driver, self, study, *max_k).await,
            Task::Profile(study) => experiments::profile(driver, self, study).await,
            Task::Fit { pipeline, input, model, output, columns } => {
                self.fit(driver, pipeline, input, model, output.as_deref(), columns.as_deref()).await
            }
            Task::Transform { model, input, output, columns } => {
                self.transform(driver, model, input, output, columns.as_deref()).await
            }
            Task::Inspect { model } => {
                Ok(Outcome::Inspected((&model_store::load(&driver.locate(model)?, &driver.access).await?).into()))
            }
        }
    }

    fn source(&self, driver: &Driver, input: &str, text_columns: Vec<String>) -> Result<Source> {
        Ok(Source { text_columns, ..Source::new(driver.locate(input)?, self.read.clone()) })
    }

    pub(crate) async fn claim(&self, driver: &Driver, location: &Location, holds: Holds) -> Result<Destination> {
        let destination = Destination::claim(location, holds, self.overwrite, &driver.access).await?;
        destination.spare(&driver.input_files())?;
        Ok(destination)
    }

    async fn fit(
        &self,
        driver: &Driver,
        pipeline: &Document,
        input: &str,
        model: &str,
        output: Option<&str>,
        columns: Option<&[String]>,
    ) -> Result<Outcome> {
        let (start, pipeline) = (Instant::now(), Pipeline::from_document(pipeline)?);
        let (model_at, output_at) = (driver.locate(model)?, output.map(|output| driver.locate(output)).transpose()?);
        ensure!(
            output_at.as_ref() != Some(&model_at),
            "--model and --output are both {model_at}. Give each its own folder."
        );
        let shape = output_at.as_ref().map(shape_of).transpose()?;
        let input = driver.scan(&self.source(driver, input, Vec::new())?).await?;
        if self.explain {
            let writes = output_at.iter().map(|output| format!("transform and write to {output}")).collect();
            return Ok(Outcome::Explained(Explanation::new(
                driver,
                fit::explain(driver, &pipeline, &input).await?,
                writes,
            )));
        }
        let mut table_destination = match output_at.as_ref().zip(shape) {
            Some((location, (holds, _))) => Some(self.claim(driver, location, holds).await?),
            None => None,
        };
        let mut model_destination = self.claim(driver, &model_at, Holds::Model).await?;
        let fit::Fit { model, scans } = fit::fit(driver, &pipeline, &input).await?;
        advice::on_pipeline(&model).into_iter().for_each(|warning| driver.warn(warning));

        let mut model = Arc::new(model);
        let mut applied = Applied {
            rows_read: model.provenance.rows,
            fit_scans: scans.len(),
            model: model_at.to_string(),
            ..Applied::default()
        };
        if let Some((destination, (_, format))) = table_destination.as_mut().zip(shape) {
            let table = Table::of_model(driver, &model, input, columns).await?;
            let written = table.write(driver, destination, self.vectors.unwrap_or_default(), format).await?;
            ensure!(written.rows_read > 0, "the input has no rows");
            Arc::make_mut(&mut model).provenance.rows.get_or_insert(written.rows_read);
            applied.record(driver, &table, destination, written);
        }
        model_destination.add_file(MODEL_FILE, model.to_json()?).await?;
        Destination::commit_all([model_destination].into_iter().chain(table_destination).collect()).await?;
        Ok(Outcome::Applied(Applied {
            stages: Description::from(&*model).stages,
            seconds: start.elapsed().as_secs_f64(),
            ..applied
        }))
    }

    async fn transform(
        &self,
        driver: &Driver,
        model: &str,
        input: &str,
        output: &str,
        columns: Option<&[String]>,
    ) -> Result<Outcome> {
        let (start, model_at, output_at) = (Instant::now(), driver.locate(model)?, driver.locate(output)?);
        let ((holds, format), style) = (shape_of(&output_at)?, self.vectors.unwrap_or_default());
        let model: Arc<Model> = Arc::new(model_store::load(&model_at, &driver.access).await?);
        let input = driver.scan(&self.source(driver, input, model_store::text_inputs(&model))?).await?;
        let table = Table::of_model(driver, &model, input, columns).await?;
        if self.explain {
            Layout::new(&table.columns, style, format)?;
            return Ok(Outcome::Explained(Explanation::new(
                driver,
                Vec::new(),
                vec![format!("{} to {output_at}", table.describe())],
            )));
        }
        let mut destination = self.claim(driver, &output_at, holds).await?;
        let written = table.write(driver, &mut destination, style, format).await?;
        if written.rows_read == 0 {
            driver.warn("the input has no rows, so the output has none".to_owned());
        }
        let mut applied = Applied { model: model_at.to_string(), ..Applied::default() };
        applied.record(driver, &table, &destination, written);
        Destination::commit_all(vec![destination]).await?;
        Ok(Outcome::Applied(Applied { seconds: start.elapsed().as_secs_f64(), ..applied }))
    }
}

impl Applied {
    fn record(&mut self, driver: &Driver, table: &Table, destination: &Destination, written: Written) {
        advice::on_dropped_rows(&written.dropped, written.rows_written)
            .into_iter()
            .for_each(|warning| driver.warn(warning));
        (self.rows_read, self.rows_written) = (Some(written.rows_read), Some(written.rows_written));
        self.rows_dropped = written.dropped;
        self.output = Some(destination.root.to_string());
        self.columns = table.columns.iter().map(|column| column.name.clone()).collect();
    }
}
