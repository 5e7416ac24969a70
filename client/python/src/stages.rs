//! The list of stages, from which Python makes its classes, and settings that come as JSON.

use fletch_udfs::config::{Document, Node};
use fletch_udfs::definition::Stage;
use fletch_udfs::pipeline::Pipeline;
use fletch_udfs::stages::{every_type, stage_of};
use fletch_udfs::{Result, error};
use pyo3::prelude::*;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::failure::guarded;

pub fn parsed<T: DeserializeOwned>(json: &str) -> Result<T> {
    serde_json::from_str(json).map_err(|cause| error!("a setting cannot be used: {cause}"))
}

/// Read as those of a file are, with the same words for what is wrong.
pub fn settings<T: DeserializeOwned>(json: &str) -> Result<T> {
    Ok(Node::from(&parsed::<Value>(json)?).read()?)
}

pub fn stage(name: &str, parameters: &str) -> Result<Stage> {
    stage_of(name, &parsed(parameters)?)
}

/// As JSON: each one's name, whether it is an estimator, and the schema of its parameters.
#[pyfunction]
pub fn stage_types() -> String {
    every_type().map(|own| json!([own.name, own.is_estimator, own.json_schema()])).collect::<Value>().to_string()
}

#[pyfunction]
pub fn check_parameters(name: &str, parameters: &str) -> PyResult<()> {
    guarded(|| stage(name, parameters).map(drop))
}

/// The columns that it reads and those that it makes. None if only a table can tell.
#[pyfunction]
pub fn wiring(name: &str, parameters: &str) -> PyResult<Option<(Vec<String>, Vec<String>)>> {
    let wiring = guarded(|| stage(name, parameters)?.wiring().map_err(|error| error.within(name)))?;
    let inputs = wiring.inputs.into_iter().map(|(name, _)| name).collect();
    Ok((!wiring.outputs.is_empty()).then(|| (inputs, wiring.outputs.into_iter().map(|output| output.name).collect())))
}

/// As JSON: the file's stages, and whether their outputs may replace columns.
#[pyfunction]
pub fn read_pipeline(name: String, text: String) -> PyResult<String> {
    let pipeline = guarded(|| Pipeline::from_document(&Document { name, text }))?;
    let stages = pipeline.stages().iter().map(|placed| json!([placed.stage.name(), placed.stage.parameters()]));
    Ok(json!([stages.collect::<Value>(), pipeline.replaces_columns]).to_string())
}

#[pyfunction]
pub fn pipeline_text(stages: &str, replaces_columns: bool) -> PyResult<String> {
    guarded(|| {
        let stages: Vec<(String, Value)> = parsed(stages)?;
        let mut pipeline: Pipeline = stages.iter().map(|(name, own)| stage_of(name, own)).collect::<Result<_>>()?;
        pipeline.replaces_columns = replaces_columns;
        Ok(pipeline.to_yaml())
    })
}
