//! `transform`: applies a saved model to a table.

use std::sync::Arc;
use std::time::Instant;

use fletch_executor::read::Source;
use fletch_executor::write::{Destination, Layout};
use fletch_udfs::Result;
use fletch_udfs::model::Model;

use crate::driver::Driver;
use crate::messages::{Applied, Job, Outcome};
use crate::output::{Table, Written, shape_of};
use crate::{advice, model_store};

pub async fn transform(
    driver: &Driver,
    job: &Job,
    model: &str,
    input: &str,
    output: &str,
    columns: Option<&[String]>,
) -> Result<Outcome> {
    let (start, model_at, output_at) = (Instant::now(), driver.locate(model)?, driver.locate(output)?);
    let ((holds, format), style) = (shape_of(&output_at)?, job.vectors.unwrap_or_default());
    let model: Arc<Model> = Arc::new(model_store::load_for(driver, &model_at).await?);
    let source =
        Source { training: model_store::training(&model), ..Source::new(driver.locate(input)?, job.read.clone()) };
    let input = driver.scan(&source).await?;
    let table = Table::of_model(driver, &model, input, columns).await?;
    if job.explain {
        Layout::new(&table.columns, style, format)?;
        return Ok(Outcome::Explained(
            driver.explanation(Vec::new(), vec![format!("{} to {output_at}", table.describe())]),
        ));
    }
    let mut destination = driver.claim(&output_at, holds, job.overwrite).await?;
    let written = table.write(driver, &mut destination, style, format).await?;
    if written.rows_read == 0 {
        driver.warn("the input has no rows, so the output has none");
    }
    let mut applied = Applied { model: model_at.to_string(), ..Applied::default() };
    record(&mut applied, driver, (&model, &table), &destination, written);
    Destination::commit_all(vec![destination]).await?;
    Ok(Outcome::Applied(Applied { seconds: start.elapsed().as_secs_f64(), ..applied }))
}

pub fn record(
    applied: &mut Applied,
    driver: &Driver,
    (model, table): (&Model, &Table),
    destination: &Destination,
    written: Written,
) {
    let dropped = advice::on_dropped_rows(&written.dropped, written.rows_written).map(|loss| {
        format!("{loss} To keep them, fit with handleInvalid set to keep, or extract with the recipe auto.")
    });
    let unseen = advice::on_unseen_values(&written.unseen, written.rows_written);
    let alike = advice::on_look_alikes(model, written.dropped.iter().chain(&written.unseen));
    dropped.into_iter().chain(unseen).chain(alike).for_each(|warning| driver.warn(warning));
    (applied.rows_read, applied.rows_written) = (Some(written.rows_read), Some(written.rows_written));
    (applied.rows_dropped, applied.unseen_values) = (written.dropped, written.unseen);
    applied.output = Some(destination.root.to_string());
    applied.columns = table.columns.iter().map(|column| column.name.clone()).collect();
}
