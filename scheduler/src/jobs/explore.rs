//! `explore`: how many components each share of the variance takes.

use fletch_udfs::words::counted;
use fletch_udfs::{Remark, Result, UserOption, error};

use crate::advice::{on_first_component, percent};
use crate::driver::Driver;
use crate::experiments::Prepared;
use crate::messages::{Exploration, Job, Outcome, Study, Threshold};

const SHARES: [f64; 4] = [0.6, 0.75, 0.9, 0.95];

/// `study` has one PCA experiment.
pub async fn explore(driver: &Driver, job: &Job, study: &Study, max_k: Option<usize>) -> Result<Outcome> {
    let fits = Prepared::new(driver, job, study).await?.fit(driver, job.explain).await?;
    let Some(experiment) = fits.fitted.first() else {
        return Ok(Outcome::Explained(driver.explanation(fits.scans, Vec::new())));
    };
    let variance = experiment.model.last_pca().ok_or_else(|| error!("the experiment has no PCA"))?.1.variance();
    let (width, rows_used) = (variance.shares().len(), experiment.model.provenance.rows.unwrap_or(0));
    let most = max_k.unwrap_or(width).min(width);
    let thresholds = SHARES.map(|share| Threshold {
        share,
        components: Some(variance.components_for(share)).filter(|needed| *needed <= most),
    });
    experiment.warnings.iter().for_each(|warning| driver.warn(warning.clone()));
    on_first_component(&variance).into_iter().for_each(|warning| driver.warn(warning));
    if let Some(missed) = thresholds.iter().find(|threshold| threshold.components.is_none()) {
        let (reached, needed) =
            (percent(variance.share_of_top(most)), counted(variance.components_for(missed.share), "component"));
        let why = format!(
            "{} cannot reach {:.0}% of the variance: they explain {reached}, and that share takes {needed}.",
            counted(most, "component"),
            100.0 * missed.share
        );
        driver.warn(Remark::from(why).advising("Raise {}.", [UserOption::MaxK]));
    }
    Ok(Outcome::Explored(Exploration {
        rows_read: fits.rows_read,
        rows_used,
        fit_scans: fits.scans.len(),
        original_dimension: width,
        thresholds: thresholds.to_vec(),
        elbow: variance.elbow(),
        explained_variance: variance.shares()[..most].to_vec(),
        cumulative_variance: variance.cumulative()[..most].to_vec(),
        notes: experiment.notes.iter().map(|note| driver.spell(note.clone())).collect(),
    }))
}
