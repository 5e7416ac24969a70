//! `run`: several experiments, and the report that compares them.

use std::time::Instant;

use fletch_executor::write::{Destination, Holds};
use fletch_udfs::{Result, UserOption, Wording, error};

use crate::driver::Driver;
use crate::experiments::{Prepared, REPORT, conduct, explain, root_of};
use crate::messages::{Job, Outcome, Overrides, Ran, Study};
use crate::report;

fn keys_of_the_file() -> Wording {
    Wording::default()
        .with(UserOption::Auto, "'recipe: auto'")
        .with(UserOption::As, "'as'")
        .with(UserOption::Drop, "'drop'")
        .with(UserOption::Keep, "'keep'")
        .with_value(UserOption::HandleInvalid, "'handleInvalid'", ("'handleInvalid: ", "'"))
}

pub async fn run(driver: &Driver, job: &Job, study: &Study, overrides: &Overrides) -> Result<Outcome> {
    driver.word_with(keys_of_the_file());
    let (start, prepared) = (Instant::now(), Prepared::new(driver, job, study).await?);
    if job.explain {
        return explain(driver, job, &prepared).await;
    }
    // A comparison of all experiments is worth more than one of the few that were run again.
    let report_at = root_of(driver, study)?.join(REPORT);
    driver.access.check(&report_at)?;
    let earlier = report_at.read().await?;
    let keeps_report = earlier.is_some() && !overrides.only.is_empty();
    if !keeps_report && job.overwrite && earlier.is_some_and(|page| !report::is_own(&page)) {
        return Err(error!("{report_at} was not written by Fletch,")
            .advising("and {} will not replace it. Move it, or choose another output.", [UserOption::Overwrite])
            .or_else("and will not be replaced. Move it, or choose another output."));
    }
    let mut comparison =
        if keeps_report { None } else { Some(driver.claim(&report_at, Holds::File, job.overwrite).await?) };

    let (results, mut destinations) = conduct(driver, job, &prepared).await?;
    let names = prepared.recipes.iter().map(|recipe| recipe.name.clone());
    let (fit_scans, experiments) = (results[0].fit_scans, names.zip(results).collect());
    let (recommended, reason) = report::recommend(&experiments).unzip();
    let ran = Ran {
        fit_scans,
        experiments,
        recommended,
        reason,
        report: comparison.as_ref().map(|_| report_at.to_string()),
        seconds: start.elapsed().as_secs_f64(),
    };
    if let Some(comparison) = &mut comparison {
        comparison.add_file("", report::comparison(&ran, &driver.describe_inputs())?).await?;
    }
    destinations.extend(comparison);
    Destination::commit_all(destinations).await?;
    Ok(Outcome::Ran(ran))
}
