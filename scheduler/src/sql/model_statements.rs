//! Runs the statements about models.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, BooleanArray, Int64Array, RecordBatch, StringArray};
use fletch_executor::read::decode_text;
use fletch_executor::write::Footprint;
use fletch_udfs::config::Document;
use fletch_udfs::model::{Description, Model, StageDescription};
use fletch_udfs::pipeline::Pipeline;
use fletch_udfs::words::counted;
use fletch_udfs::{Result, UserOption, Wording, ensure, error};
use itertools::Itertools;

use super::answer::Answer;
use super::session::Session;
use super::statements::{Definition, IfExists, ModelStatement};
use crate::driver::Driver;
use crate::query::Setting;
use crate::{advice, fitting, model_store};

fn texts(values: impl IntoIterator<Item = Option<String>>) -> ArrayRef {
    Arc::new(values.into_iter().collect::<StringArray>())
}

/// False if there is a model of that name, and it is to stay.
fn may_create(session: &Session, name: &str, if_exists: IfExists) -> Result<bool> {
    match if_exists {
        _ if session.driver.models.get(Some(name)).is_err() => return Ok(true),
        IfExists::Keep => return Ok(false),
        _ => session.shared.check_model_is_own(name)?,
    }
    ensure!(if_exists == IfExists::Replace, "the model '{name}' already exists. Use CREATE OR REPLACE MODEL.");
    Ok(true)
}

async fn read_pipeline(driver: &Driver, path: &str) -> Result<Pipeline> {
    let location = driver.locate(path)?;
    driver.access.check(&location)?;
    let bytes = location.read().await?.ok_or_else(|| error!("the pipeline file {location} does not exist"))?;
    Pipeline::from_document(&Document { name: path.to_owned(), text: decode_text(&bytes)? })
}

impl ModelStatement {
    /// The rows of a statement that only looks.
    pub fn rows(&self, driver: &Driver) -> Result<Option<RecordBatch>> {
        match self {
            Self::Show => show(driver).map(Some),
            Self::Describe(name) => describe(&driver.models.get(Some(name))?.1).map(Some),
            _ => Ok(None),
        }
    }

    pub async fn run(&self, session: &Session, setting: Setting<'_>) -> Result<Answer> {
        let driver = setting.driver;
        let message = match self {
            Self::Fit { name, if_exists, .. } | Self::Load { name, if_exists, .. }
                if !may_create(session, name, *if_exists)? =>
            {
                format!("The model {name} already exists.")
            }
            Self::Fit { name, definition, query, .. } => {
                let pipeline = match definition {
                    Definition::Stages(pipeline) => pipeline.clone(),
                    Definition::PipelineFile(path) => read_pipeline(driver, path).await?,
                };
                let fitting::Fit { model, scans } =
                    fitting::fit(driver, &pipeline, &setting.query(query.clone()).await?, fitting::Then::Nothing)
                        .await?;
                advice::on_pipeline(&model).into_iter().for_each(|warning| driver.warn(warning));
                session.add_model(name, model).await?;
                format!("Fitted the model {name} in {}.", counted(scans.len(), "scan"))
            }
            Self::Load { name, uri, .. } => {
                session.add_model(name, model_store::load_for(driver, &driver.locate(uri)?).await?).await?;
                format!("Loaded the model {name}.")
            }
            Self::Save { name, uri, format, overwrite } => {
                let (model, to) = (driver.models.get(Some(name))?.1, driver.locate(uri)?);
                driver.access.check(&to)?;
                session.shared.check_spared_by(&Footprint { root: to.clone(), holds: model_store::holds(*format) })?;
                let saved =
                    model_store::save(&model, *format, &to, *overwrite, (&driver.access, &driver.aftermath)).await;
                let wording = Wording::default().with(UserOption::Overwrite, "SAVE MODEL ... OVERWRITE");
                saved.map_err(|error| error.worded(&wording))?.into_iter().for_each(|note| driver.warn(note));
                format!("Saved the model {name}.")
            }
            Self::Use(name) => driver.models.make_current(name).map(|()| format!("Using the model {name}."))?,
            Self::Drop { name, if_exists: true } if driver.models.get(Some(name)).is_err() => {
                format!("There is no model {name}.")
            }
            Self::Drop { name, .. } => {
                session.shared.check_model_is_own(name)?;
                driver.models.remove(name).map(|()| format!("Dropped the model {name}."))?
            }
            Self::Show | Self::Describe(_) => {
                return Ok(self.rows(driver)?.map_or_else(|| Answer::done(""), Answer::of_batch));
            }
        };
        Ok(Answer::done(&message))
    }
}

fn show(driver: &Driver) -> Result<RecordBatch> {
    let models = driver.models.list();
    let columns: [(&str, ArrayRef); 5] = [
        ("name", texts(models.iter().map(|(name, ..)| Some(name.clone())))),
        ("current", Arc::new(models.iter().map(|(.., is_current)| *is_current).collect::<BooleanArray>())),
        ("stages", texts(models.iter().map(|(_, model, _)| Some(model.stage_names())))),
        (
            "rows",
            Arc::new(
                models
                    .iter()
                    .map(|(_, model, _)| model.provenance.rows.map(|rows| rows as i64))
                    .collect::<Int64Array>(),
            ),
        ),
        ("fitted_at", texts(models.iter().map(|(_, model, _)| model.provenance.fitted_at.clone()))),
    ];
    Ok(RecordBatch::try_from_iter_with_nullable(columns.map(|(name, column)| (name, column, true)))?)
}

fn describe(model: &Model) -> Result<RecordBatch> {
    let stages = Description::from(model).stages;
    let each = |text: fn(&StageDescription) -> Option<String>| texts(stages.iter().map(text));
    let inputs = model.stages.iter().map(|stage| {
        Some(
            stage
                .steps()
                .iter()
                .flat_map(|step| &step.inputs)
                .filter(|column| !column.is_working())
                .map(|column| &column.name)
                .unique()
                .join(", "),
        )
    });
    let columns: [(&str, ArrayRef); 6] = [
        ("position", Arc::new(Int64Array::from_iter_values(1..=stages.len() as i64))),
        ("stage", each(|stage| Some(stage.stage.clone()))),
        ("inputs", texts(inputs)),
        ("outputs", each(|stage| Some(stage.outputs.iter().map(|column| &column.name).join(", ")))),
        (
            "features",
            Arc::new(stages.iter().map(|stage| Some(stage.outputs.first()?.width? as i64)).collect::<Int64Array>()),
        ),
        ("parameters", each(|stage| Some(stage.parameters.to_string()))),
    ];
    Ok(RecordBatch::try_from_iter_with_nullable(columns.map(|(name, column)| (name, column, true)))?)
}
