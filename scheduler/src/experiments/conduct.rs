//! Fits a study's experiments, stages their features, metrics, models and reports, and says what each gave.

use std::sync::Arc;
use std::time::Instant;

use fletch_executor::storage::Location;
use fletch_executor::write::{Destination, Holds, MODEL_FILE};
use fletch_udfs::pipeline::Pipeline;
use fletch_udfs::{Result, error};

use super::analysis::analyse;
use super::files::csv_files;
use super::fitting::{Prepared, in_experiment};
use super::input::plan_rows;
use super::writing::{Side, write};
use crate::driver::Driver;
use crate::messages::{ExperimentResult, Job, Outcome, Study};
use crate::report;

pub const REPORT: &str = "report.html";

pub fn root_of(driver: &Driver, study: &Study) -> Result<Location> {
    driver.locate(study.output.as_deref().ok_or_else(|| error!("an output folder is needed"))?)
}

pub async fn explain(driver: &Driver, job: &Job, prepared: &Prepared<'_>) -> Result<Outcome> {
    let (study, scans) = (prepared.study, prepared.fit(driver, true).await?.scans);
    let mut writes = vec![format!("write features and label to {}", root_of(driver, study)?)];
    if let Some(test) = &study.test {
        plan_rows(driver, study, &job.read, Some(test)).await?;
        writes.push("the same for the test rows".to_owned());
    }
    Ok(Outcome::Explained(driver.explanation(scans, writes)))
}

/// Fits and stages every experiment. Nothing is published yet.
pub async fn conduct(
    driver: &Driver,
    job: &Job,
    prepared: &Prepared<'_>,
) -> Result<(Vec<ExperimentResult>, Vec<Destination>)> {
    let (start, study, root) = (Instant::now(), prepared.study, root_of(driver, prepared.study)?);
    let test_input = match &study.test {
        Some(test) => Some(plan_rows(driver, study, &job.read, Some(test)).await?),
        None => None,
    };
    let mut destinations = Vec::new();
    for recipe in &prepared.recipes {
        destinations.push(driver.claim(&root.join(&recipe.name), Holds::Experiment, job.overwrite).await?);
    }
    let fits = prepared.fit(driver, false).await?;
    let (fit_seconds, style) = (start.elapsed().as_secs_f64(), job.vectors.or(study.vectors).unwrap_or_default());

    let sides = [(Side::Training, fits.split(false))]
        .into_iter()
        .chain(fits.split(true).map(|split| (Side::Test, Some(split))))
        .collect();
    let mut written = write(driver, &prepared.input, sides, (&fits.fitted, &mut destinations), style).await?;
    if let Some(test_input) = &test_input {
        written.extend(
            write(driver, test_input, vec![(Side::Test, None)], (&fits.fitted, &mut destinations), style).await?,
        );
    }
    let (inputs, seconds, mut results) = (driver.describe_inputs(), start.elapsed().as_secs_f64(), Vec::new());
    for (at, (mut experiment, destination)) in fits.fitted.into_iter().zip(&mut destinations).enumerate() {
        let (training, test) = (&written[0][at], written.get(1).map(|test| &test[at]));
        Arc::make_mut(&mut experiment.model).provenance.rows = Some(training.rows);
        let model_folder =
            if experiment.model.last_pca().is_some() { "models/pca_model" } else { "models/feature_model" };
        let (found, projection) = analyse(driver, &experiment, training, test)
            .map_err(|error| in_experiment(&experiment.recipe.name, error))?;
        let result = ExperimentResult {
            rows_read: fits.rows_read,
            fit_scans: fits.scans.len(),
            output: destination.root.to_string(),
            model: destination.root.join(model_folder).to_string(),
            fit_seconds,
            seconds,
            ..found
        };
        destination.add_file(&format!("{model_folder}/{MODEL_FILE}"), experiment.model.to_json()?).await?;
        if experiment.recipe.is_auto {
            let mut pipeline: Pipeline = experiment.model.stages.iter().map(|fitted| fitted.stage.clone()).collect();
            pipeline.replaces_columns = true;
            destination.add_file(&format!("{model_folder}/pipeline.yaml"), pipeline.to_yaml()).await?;
        }
        for (name, csv) in csv_files(&experiment.model, projection.as_ref())? {
            destination.add_file(&name, csv).await?;
        }
        let title = (experiment.recipe.name.as_str(), experiment.recipe.description.as_deref());
        destination
            .add_file(REPORT, report::experiment(title, &result, &experiment.model, projection.as_ref(), &inputs)?)
            .await?;
        results.push(result);
    }
    Ok((results, destinations))
}
