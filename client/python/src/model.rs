//! A fitted pipeline, or one stage of one.

use std::sync::Arc;

use fletch_executor::cleanup::Aftermath;
use fletch_executor::storage::{Access, Location};
use fletch_scheduler::messages::ModelFormat;
use fletch_scheduler::model_store;
use fletch_udfs::column_info::find_name;
use fletch_udfs::definition::Skips;
use fletch_udfs::model::{Model as Fitted, Work};
use fletch_udfs::stats::Selected;
use fletch_udfs::{Result, error};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::failure::guarded;
use crate::one_row::RowServer;
use crate::serving::{self, BatchServer, Made};
use crate::stages::{settings, stage};
use crate::{running, wording};

#[pyclass(frozen, from_py_object, module = "fletch._native")]
#[derive(Clone)]
pub struct Model {
    pub fitted: Arc<Fitted>,
    of_rows: Arc<RowServer>,
}

impl<T: Into<Arc<Fitted>>> From<T> for Model {
    fn from(fitted: T) -> Self {
        Self { fitted: fitted.into(), of_rows: Arc::default() }
    }
}

fn locate(uri: &str) -> Result<Location> {
    Location::parse(uri, &Location::current_folder()?)
}

#[pymethods]
impl Model {
    #[new]
    fn of_json(py: Python, json: &str) -> PyResult<Self> {
        py.detach(|| {
            guarded(|| Fitted::from_json(json.as_bytes()).map(Self::from).map_err(|cause| error!("the model {cause}")))
        })
    }

    fn __getnewargs__(&self, py: Python) -> PyResult<(String,)> {
        py.detach(|| guarded(|| Ok((self.fitted.to_value()?,))))
    }

    #[staticmethod]
    fn load(py: Python, uri: String) -> PyResult<Self> {
        running::run(py, async move |task| {
            let (model, note) = task.unless_stopped(model_store::load(&locate(&uri)?, &Access::Everything)).await?;
            task.warn(note);
            Ok(model.into())
        })
    }

    /// `format` is JSON.
    fn save(&self, py: Python, uri: String, format: &str, overwrite: bool) -> PyResult<()> {
        let (model, format): (_, ModelFormat) = (self.fitted.clone(), guarded(|| settings(format))?);
        running::run(py, async move |task| {
            let (place, aftermath) = (locate(&uri)?, Aftermath::default());
            let saving = model_store::save(&model, format, &place, overwrite, (&Access::Everything, &aftermath));
            let saved = task.unless_stopped(saving).await;
            aftermath.settle().await;
            saved.map(|notes| task.warn(notes)).map_err(|error| error.worded(&wording::of_saving()))
        })
    }

    #[staticmethod]
    fn joined(py: Python, models: Vec<Self>) -> PyResult<Self> {
        let models: Vec<&Fitted> = models.iter().map(|model| &*model.fitted).collect();
        py.detach(|| guarded(|| Fitted::joined(&models).map(Self::from)))
    }

    /// Each stage's name, its parameters as JSON, and its own model.
    fn pieces(&self) -> Vec<(&'static str, String, Self)> {
        let piece =
            |own: Fitted| (own.stages[0].stage.name(), own.stages[0].stage.parameters().to_string(), own.into());
        self.fitted.pieces().into_iter().map(piece).collect()
    }

    fn with_parameters(&self, name: &str, parameters: &str) -> PyResult<Self> {
        guarded(|| {
            self.fitted.with_parameters(stage(name, parameters)?).map(Self::from).map_err(|error| error.within(name))
        })
    }

    /// For the very rows that it was fitted on.
    fn for_training(&self) -> Self {
        self.fitted.for_training().into()
    }

    /// What its first stage has learnt, by the names of the Rust API.
    fn values<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let Work::Own(step) = &self.fitted.stages[0].work else { return Ok(PyDict::new(py).into_any()) };
        let values = pythonize::pythonize(py, &guarded(|| Ok(step.values()))?)?;
        // A selector that Spark fitted has no scores, and perhaps no names.
        values.set_item("kept", step.learned::<Selected>().map(|selected| &selected.kept))?;
        Ok(values)
    }

    fn feature_names(&self, column: Option<&str>) -> PyResult<Vec<String>> {
        let made = self.fitted.stages.iter().flat_map(|fitted| match &fitted.work {
            Work::Query(columns) => columns.iter().collect(),
            _ => fitted.outputs().collect::<Vec<_>>(),
        });
        let latest_first: Vec<_> = self.fitted.inputs.iter().chain(made).rev().collect();
        guarded(|| {
            let found = match column {
                Some(name) => latest_first[find_name(name, latest_first.iter().map(|own| own.name.as_str()))?],
                None => self.fitted.features().ok_or_else(|| error!("the model makes no vectors"))?,
            };
            Ok(if found.shape.features.is_some() { found.features()?.names() } else { found.as_part()?.names() })
        })
    }

    fn describe(&self) -> String {
        fletch::internal::report(&fletch_scheduler::messages::Outcome::Inspected((&*self.fitted).into()))
    }

    #[getter]
    fn inputs(&self) -> Vec<String> {
        self.fitted.inputs.iter().map(|column| column.name.clone()).collect()
    }

    #[getter]
    fn has_queries(&self) -> bool {
        self.fitted.stages.iter().any(|fitted| matches!(fitted.work, Work::Query(_)))
    }

    #[getter]
    fn is_from_spark(&self) -> bool {
        self.fitted.provenance.from_spark.is_some()
    }

    #[getter]
    fn may_skip(&self) -> bool {
        self.fitted.steps().any(|step| step.wiring.skips != Skips::Never)
    }

    /// For a model without queries.
    fn transform_frame(&self, frame: &Bound<PyAny>, only: Option<String>) -> PyResult<Made> {
        serving::transform_frame(&self.fitted, frame, only)
    }

    /// None if batches such as this one need more than one plan.
    fn batch_server(&self, batch: &Bound<PyAny>) -> PyResult<Option<BatchServer>> {
        if self.has_queries() { Ok(None) } else { BatchServer::new(&self.fitted, batch) }
    }

    /// The row with the model's columns; None if it is skipped; NotImplemented unless it holds only plain values.
    fn transform_row(&self, row: &Bound<PyDict>) -> PyResult<Py<PyAny>> {
        let served = if self.has_queries() { None } else { self.of_rows.transform(&self.fitted, row)? };
        Ok(served.unwrap_or_else(|| row.py().NotImplemented()))
    }
}
