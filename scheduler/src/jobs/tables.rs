//! Jobs over a table that a client has described. A model goes back to the client, and into no folder.

use std::sync::Arc;
use std::time::Instant;

use fletch_executor::write::Destination;
use fletch_udfs::pipeline::Pipeline;
use fletch_udfs::stages::{find_type, stage_of};
use fletch_udfs::{Result, error};

use super::transform::record;
use crate::driver::Driver;
use crate::experiments::Prepared;
use crate::messages::{Applied, Fitted, Job, Lineage, Operation, Outcome, SentModel, Study};
use crate::output::{Table, shape_of};
use crate::query::{Reader, plan_lineage};
use crate::{advice, fitting};

pub async fn fit(
    driver: &Driver,
    stages: &[(String, serde_json::Value)],
    replaces_columns: bool,
    input: &Lineage,
) -> Result<Outcome> {
    let stages = stages.iter().map(|(name, parameters)| stage_of(find_type(name)?.name, parameters));
    let mut pipeline: Pipeline = stages.collect::<Result<_>>()?;
    pipeline.replaces_columns = replaces_columns;
    let has_queries = pipeline.stages().iter().any(|placed| placed.stage.statement().is_some());
    let input = plan_lineage(driver, input, Reader { has_queries, ..Reader::default() }).await?;
    let fitting::Fit { model, scans } = fitting::fit(driver, &pipeline, &input, fitting::Then::Nothing).await?;
    advice::on_pipeline(&model).into_iter().for_each(|warning| driver.warn(warning));
    let model = SentModel(Arc::new(model));
    Ok(Outcome::Fitted(Fitted { model, fit_scans: scans.len(), columns: Vec::new(), notes: Vec::new() }))
}

pub async fn fit_study(driver: &Driver, job: &Job, study: &Study) -> Result<Outcome> {
    let mut fits = Prepared::new(driver, job, study).await?.fit(driver, false).await?;
    let experiment = fits.fitted.pop().ok_or_else(|| error!("there is no experiment"))?;
    experiment.warnings.into_iter().for_each(|warning| driver.warn(warning));
    Ok(Outcome::Fitted(Fitted {
        model: SentModel(experiment.model),
        fit_scans: fits.scans.len(),
        columns: experiment.choices.into_iter().map(|choice| choice.decision).collect(),
        notes: experiment.notes.into_iter().map(|note| driver.spell(note)).collect(),
    }))
}

pub async fn write(driver: &Driver, job: &Job, input: &Lineage, output: &str) -> Result<Outcome> {
    let (start, output) = (Instant::now(), driver.locate(output)?);
    let (holds, format) = shape_of(&output)?;
    // A model at the end runs inside the writer, which also counts the rows that it drops.
    let (before, last_model, columns) = match &input.operations[..] {
        [before @ .., Operation::Transform(model)] => (before, Some(&model.0), None),
        [before @ .., Operation::Transform(model), Operation::Select(columns)] if !columns.is_empty() => {
            (before, Some(&model.0), Some(&columns[..]))
        }
        all => (all, None, None),
    };
    let reader = Reader { has_queries: true, ..Reader::default() }.before(&input.operations[before.len()..]);
    let rows =
        plan_lineage(driver, &Lineage { origin: input.origin.clone(), operations: before.to_vec() }, reader).await?;
    let table = match last_model {
        Some(model) => Table::of_model(driver, model, rows, columns).await?,
        None => Table::of_query(rows)?,
    };
    let mut destination = driver.claim(&output, holds, job.overwrite).await?;
    let written = table.write(driver, &mut destination, job.vectors.unwrap_or_default(), format).await?;
    let mut applied = Applied::default();
    record(&mut applied, driver, (last_model.map(|model| &**model), &table), &destination, written);
    Destination::commit_all(vec![destination]).await?;
    Ok(Outcome::Applied(Applied { seconds: start.elapsed().as_secs_f64(), ..applied }))
}
