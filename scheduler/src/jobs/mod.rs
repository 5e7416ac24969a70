//! Runs jobs. Each kind has a file.

mod explore;
mod export;
mod extract;
mod fit;
mod inspect;
mod profile;
mod run;
mod tables;
mod transform;

use fletch_udfs::Result;
use futures::FutureExt;

use crate::driver::Driver;
use crate::messages::{Job, Outcome, Study, Task};

/// Afterwards, however it ended, the caller should wait for [`Driver::settled`] and take the driver's warnings.
pub async fn run(driver: &Driver, job: &Job) -> Result<Outcome> {
    driver.word_with(job.wording.clone());
    driver.persist(|| attempt(driver, job).boxed()).await.map_err(|error| driver.worded(error))
}

async fn attempt(driver: &Driver, job: &Job) -> Result<Outcome> {
    match &job.task {
        Task::Extract(study) => extract::extract(driver, job, study).await,
        Task::Run { file, folder, overrides } => {
            run::run(driver, job, &Study::read(file, folder, overrides, &job.base)?, overrides).await
        }
        Task::Explore { study, max_k } => explore::explore(driver, job, study, *max_k).await,
        Task::Profile(study) => profile::profile(driver, job, study).await,
        Task::Fit { pipeline, input, model, output, columns } => {
            fit::fit(driver, job, pipeline, input, model, output.as_deref(), columns.as_deref()).await
        }
        Task::Transform { model, input, output, columns } => {
            transform::transform(driver, job, model, input, output, columns.as_deref()).await
        }
        Task::Inspect { model } => inspect::inspect(driver, model).await,
        Task::Export { model, format, output } => export::export(driver, job, model, *format, output).await,
        Task::FitTable { stages, replaces_columns, input } => {
            tables::fit(driver, stages, *replaces_columns, input).await
        }
        Task::FitStudy(study) => tables::fit_study(driver, job, study).await,
        Task::Write { input, output } => tables::write(driver, job, input, output).await,
    }
}
