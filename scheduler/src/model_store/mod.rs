//! Models in folders.

mod spark;

use fletch_executor::cleanup::Aftermath;
use fletch_executor::read::Training;
use fletch_executor::storage::{Access, Location};
use fletch_executor::write::{Destination, Holds, MODEL_FILE, await_commits_around};
use fletch_udfs::column_info::ColumnType;
use fletch_udfs::model::{FromSpark, Model};
use fletch_udfs::{Result, error};

use crate::driver::{Driver, compute};
use crate::messages::ModelFormat;

/// Where models lie in an experiment's folder, and in one of MLflow's.
const LIKELY_PLACES: [&str; 3] = ["models/pca_model", "models/feature_model", "sparkml"];

/// `location` is the model's folder, as Fletch or Spark saved it, or its `model.json`. Also gives what the user should be told.
pub async fn load(location: &Location, access: &Access) -> Result<(Model, Option<String>)> {
    access.check(location)?;
    await_commits_around(location, access).await?;
    let file = if location.is_file().await? { location.clone() } else { location.join(MODEL_FILE) };
    access.check(&file)?;
    if let Some(json) = file.read().await? {
        return compute(move || {
            Ok((Model::from_json(&json).map_err(|cause| error!("the model {file} {cause}"))?, None))
        })
        .await;
    } else if spark::looks_saved(location).await? {
        let model =
            spark::load(location, access).await.map_err(|error| error.within(format!("the Spark model {location}")))?;
        let note = model.provenance.from_spark.as_ref().and_then(FromSpark::note);
        return Ok((model, note));
    }
    for inner in LIKELY_PLACES.map(|inner| location.join(inner)) {
        if inner.join(MODEL_FILE).is_file().await? || spark::looks_saved(&inner).await? {
            return Err(error!("there is no model at {location}. Did you mean {inner}?"));
        }
    }
    Err(error!("there is no model at {location}: {file} does not exist"))
}

pub async fn load_for(driver: &Driver, location: &Location) -> Result<Model> {
    let (model, note) = load(location, &driver.access).await?;
    note.into_iter().for_each(|note| driver.warn(note));
    Ok(model)
}

pub fn holds(format: ModelFormat) -> Holds {
    match format {
        ModelFormat::Fletch => Holds::Model,
        ModelFormat::Spark => Holds::SparkModel,
    }
}

/// Gives notes on where Spark will do otherwise.
pub async fn save(
    model: &Model,
    format: ModelFormat,
    location: &Location,
    overwrite: bool,
    (access, aftermath): (&Access, &Aftermath),
) -> Result<Vec<String>> {
    let (files, notes) = match format {
        ModelFormat::Fletch => (vec![(MODEL_FILE.to_owned(), model.to_json()?.into())], Vec::new()),
        ModelFormat::Spark => spark::files_of(model)?,
    };
    let mut destination = Destination::claim(location, holds(format), overwrite, access, aftermath).await?;
    for (path, bytes) in files {
        destination.add_file(&path, bytes).await?;
    }
    Destination::commit_all(vec![destination]).await.map(|()| notes)
}

/// What the rows that the model was fitted on say of how to read others.
pub fn training(model: &Model) -> Training {
    let texts = model.inputs.iter().filter(|column| column.column_type() == ColumnType::Text);
    Training {
        text_columns: texts.map(|column| column.name.clone()).collect(),
        number_columns: model.number_columns(),
        is_from_spark: model.provenance.from_spark.is_some(),
        untold_columns: model.untold_columns(),
        spellings: model.provenance.spellings.clone(),
    }
}
