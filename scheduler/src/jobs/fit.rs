//! `fit`: fits a pipeline, saves its model, and perhaps transforms the input too.

use std::sync::Arc;
use std::time::Instant;

use fletch_executor::read::Source;
use fletch_executor::write::{Destination, Holds, MODEL_FILE};
use fletch_udfs::config::Document;
use fletch_udfs::model::Description;
use fletch_udfs::pipeline::Pipeline;
use fletch_udfs::{Result, UserOption, ensure, error};

use super::transform::record;
use crate::driver::Driver;
use crate::fitting::Then;
use crate::messages::{Applied, Job, Outcome};
use crate::output::{Table, shape_of};
use crate::{advice, fitting};

pub async fn fit(
    driver: &Driver,
    job: &Job,
    pipeline: &Document,
    input: &str,
    model: &str,
    output: Option<&str>,
    columns: Option<&[String]>,
) -> Result<Outcome> {
    let (start, pipeline) = (Instant::now(), Pipeline::from_document(pipeline)?);
    let (model_at, output_at) = (driver.locate(model)?, output.map(|output| driver.locate(output)).transpose()?);
    if output_at.as_ref() == Some(&model_at) {
        return Err(error!("the model and the output are both {model_at}.")
            .advising("Give {} and {} each its own folder.", [UserOption::Model, UserOption::Output])
            .or_else("Give each its own folder."));
    }
    let shape = output_at.as_ref().map(shape_of).transpose()?;
    let input = driver.scan(&Source::new(driver.locate(input)?, job.read.clone())).await?;
    if job.explain {
        let writes = output_at.iter().map(|output| format!("transform and write to {output}")).collect();
        return Ok(Outcome::Explained(driver.explanation(fitting::explain(driver, &pipeline, &input).await?, writes)));
    }
    let mut table_destination = match output_at.as_ref().zip(shape) {
        Some((location, (holds, _))) => Some(driver.claim(location, holds, job.overwrite).await?),
        None => None,
    };
    let mut model_destination = driver.claim(&model_at, Holds::Model, job.overwrite).await?;
    let then = if output.is_some() { Then::Writes(columns) } else { Then::Nothing };
    let fitting::Fit { model, scans } = fitting::fit(driver, &pipeline, &input, then).await?;
    advice::on_pipeline(&model).into_iter().for_each(|warning| driver.warn(warning));

    let mut model = Arc::new(model.for_training());
    let mut applied = Applied {
        rows_read: model.provenance.rows,
        fit_scans: scans.len(),
        model: model_at.to_string(),
        ..Applied::default()
    };
    if let Some((destination, (_, format))) = table_destination.as_mut().zip(shape) {
        let table = Table::of_model(driver, &model, input, columns).await?;
        let written = table.write(driver, destination, job.vectors.unwrap_or_default(), format).await?;
        ensure!(written.rows_read > 0, "the input has no rows");
        Arc::make_mut(&mut model).provenance.rows.get_or_insert(written.rows_read);
        record(&mut applied, driver, (Some(&model), &table), destination, written);
    }
    model_destination.add_file(MODEL_FILE, model.to_json()?).await?;
    Destination::commit_all([model_destination].into_iter().chain(table_destination).collect()).await?;
    Ok(Outcome::Applied(Applied {
        stages: Description::from(&*model).stages,
        seconds: start.elapsed().as_secs_f64(),
        ..applied
    }))
}
