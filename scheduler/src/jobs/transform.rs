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
    record(&mut applied, driver, (Some(&model), &table), &destination, written);
    Destination::commit_all(vec![destination]).await?;
    Ok(Outcome::Applied(Applied { seconds: start.elapsed().as_secs_f64(), ..applied }))
}

pub fn record(
    applied: &mut Applied,
    driver: &Driver,
    (model, table): (Option<&Model>, &Table),
    destination: &Destination,
    written: Written,
) {
    let on_losses = |model| advice::on_transform(model, &written.dropped, &written.unseen, written.rows_written);
    model.into_iter().flat_map(on_losses).for_each(|warning| driver.warn(warning));
    (applied.rows_read, applied.rows_written) = (Some(written.rows_read), Some(written.rows_written));
    (applied.rows_dropped, applied.unseen_values) = (written.dropped, written.unseen);
    applied.output = Some(destination.root.to_string());
    applied.columns = table.columns.iter().map(|column| column.name.clone()).collect();
}
