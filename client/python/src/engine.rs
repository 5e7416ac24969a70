//! Jobs and queries, in this process or on a cluster.

use std::path::PathBuf;

use fletch::Client;
use fletch::internal::{json, read_document, remarks, report};
use fletch_executor::storage::Location;
use fletch_scheduler::messages::{Ending, Fitted, Job, Outcome, Overrides, Study, Task};
use fletch_udfs::{Result, Wording, error};
use pyo3::prelude::*;
use serde::Deserialize;

use crate::failure::guarded;
use crate::lineage::Lineage;
use crate::model::Model;
use crate::rows::Rows;
use crate::stages::{parsed, settings};
use crate::{machine, running, wording};

#[pyclass(frozen, skip_from_py_object, module = "fletch._native")]
#[derive(Clone)]
pub struct Engine {
    #[pyo3(get)]
    url: Option<String>,
    token: Option<String>,
    tls_ca: Option<PathBuf>,
}

/// What the jobs that write take.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Flags {
    overwrite: bool,
    explain: bool,
    vectors: Option<fletch::VectorStyle>,
}

/// An outcome as JSON, and as the command line prints it.
type Report = (String, String);

impl Engine {
    /// For work that reads these tables.
    pub fn client(&self, tables: &[Lineage]) -> Result<Client> {
        let Some(url) = &self.url else { return Ok(Client::embedded().on(machine::embedded()?)) };
        Lineage::check_sendable(tables.iter())?;
        let client = self.token.iter().fold(Client::cluster(url), |client, token| client.token(token));
        Ok(self.tls_ca.iter().fold(client, Client::tls_ca))
    }

    fn job(
        &self,
        py: Python,
        (tables, flags, wording): (Vec<Lineage>, &str, Wording),
        task: impl AsyncFnOnce(&[Lineage]) -> Result<Task> + Send + 'static,
    ) -> PyResult<(Outcome, Vec<String>)> {
        let (Flags { overwrite, explain, vectors }, engine) = (guarded(|| settings(flags))?, self.clone());
        running::run(py, async move |running| {
            let job =
                Job { overwrite, explain, vectors, wording, ..Job::new(running.unless_stopped(task(&tables)).await?)? };
            let (client, on_progress) = (engine.client(&tables)?, |progress: &_| running.report(progress));
            let Ending { result, warnings } = client.run(job, on_progress, running.stop.cancelled()).await?;
            running.warn(warnings.clone());
            let outcome = result?;
            running.warn(remarks(&outcome).into_iter().filter(|(kind, _)| *kind == "warning").map(|(_, text)| text));
            Ok((outcome, warnings))
        })
    }
}

fn reported((outcome, warnings): (Outcome, Vec<String>)) -> Report {
    let notes = remarks(&outcome).into_iter().filter(|(kind, _)| *kind == "note");
    let notes: String = notes.map(|(_, text)| format!("note: {text}\n")).collect();
    (json(&outcome, &warnings).to_string(), notes + &report(&outcome))
}

fn fitted((outcome, _): (Outcome, Vec<String>)) -> PyResult<Fitted> {
    guarded(|| match outcome {
        Outcome::Fitted(fitted) => Ok(fitted),
        _ => Err(error!("the scheduler answered with the result of another kind of job")),
    })
}

/// `tables` are its input and, if it has one, its test table.
fn study_of(text: &str, tables: &[Lineage]) -> Result<Box<Study>> {
    let mut inputs = tables.iter().map(|table| (*table.rows).clone().into());
    Ok(Box::new(Study { input: inputs.next().unwrap_or_default(), test: inputs.next(), ..settings(text)? }))
}

#[pymethods]
impl Engine {
    #[new]
    fn new(url: Option<String>, token: Option<String>, tls_ca: Option<PathBuf>) -> Self {
        Self { url, token, tls_ca }
    }

    fn fit(&self, py: Python, stages: &str, replaces_columns: bool, rows: Lineage) -> PyResult<Model> {
        let stages = guarded(|| parsed(stages))?;
        let task = async move |tables: &[Lineage]| {
            Ok(Task::FitTable { stages, replaces_columns, input: (*tables[0].rows).clone() })
        };
        Ok(fitted(self.job(py, (vec![rows], "{}", wording::wording()), task)?)?.model.0.into())
    }

    /// The model, and as JSON its columns' fates and the notes on them.
    fn fit_study(&self, py: Python, study: String, rows: Lineage) -> PyResult<(Model, String)> {
        let task = async move |tables: &[Lineage]| Ok(Task::FitStudy(study_of(&study, tables)?));
        let Fitted { model, columns, notes, .. } =
            fitted(self.job(py, (vec![rows], "{}", wording::of_studies()), task)?)?;
        Ok((model.0.into(), serde_json::json!([columns, notes]).to_string()))
    }

    fn write(&self, py: Python, rows: Lineage, output: String, flags: &str) -> PyResult<Report> {
        let task = async move |tables: &[Lineage]| Ok(Task::Write { input: (*tables[0].rows).clone(), output });
        self.job(py, (vec![rows], flags, wording::wording()), task).map(reported)
    }

    fn extract(&self, py: Python, study: String, tables: Vec<Lineage>, flags: &str) -> PyResult<Report> {
        let task = async move |tables: &[Lineage]| Ok(Task::Extract(study_of(&study, tables)?));
        self.job(py, (tables, flags, wording::of_studies()), task).map(reported)
    }

    fn explore(&self, py: Python, study: String, rows: Lineage, max_k: Option<usize>) -> PyResult<Report> {
        let task = async move |tables: &[Lineage]| Ok(Task::Explore { study: study_of(&study, tables)?, max_k });
        self.job(py, (vec![rows], "{}", wording::of_studies()), task).map(reported)
    }

    fn profile(&self, py: Python, study: String, rows: Lineage) -> PyResult<Report> {
        let task = async move |tables: &[Lineage]| Ok(Task::Profile(study_of(&study, tables)?));
        self.job(py, (vec![rows], "{}", wording::of_studies()), task).map(reported)
    }

    fn run(&self, py: Python, path: String, overrides: &str, flags: &str) -> PyResult<Report> {
        let overrides: Overrides = guarded(|| parsed(overrides))?;
        let task = async move |_: &[Lineage]| {
            read_document(&path).await.map(|(file, folder)| Task::Run { file, folder, overrides })
        };
        self.job(py, (Vec::new(), flags, wording::of_run()), task).map(reported)
    }

    /// Starts the statements, and gives the rows of the last if it has any.
    fn execute(
        &self,
        py: Python,
        sql: String,
        tables: Vec<(String, Lineage)>,
        models: Vec<(String, Model)>,
    ) -> PyResult<Option<Rows>> {
        Rows::of_script(py, self.clone(), sql, tables, models)
    }

    /// A report or another small file, as this process sees it. None if there is none.
    #[staticmethod]
    fn read_text(py: Python, uri: String) -> PyResult<Option<String>> {
        running::run(py, async move |running| {
            let bytes = running.unless_stopped(Location::parse(&uri, &Location::current_folder()?)?.read()).await?;
            Ok(bytes.map(|bytes| String::from_utf8_lossy(&bytes).into_owned()))
        })
    }
}
