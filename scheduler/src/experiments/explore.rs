//! `explore`: how many components each share of the variance takes.

use fletch_udfs::words::counted;
use fletch_udfs::{Result, error};
use serde::{Deserialize, Serialize};

use super::columns::notes;
use super::fitting::Prepared;
use super::study::Study;
use crate::advice::{on_first_component, percent};
use crate::driver::Driver;
use crate::job::{Explanation, Job, Outcome};

const SHARES: [f64; 4] = [0.6, 0.75, 0.9, 0.95];

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Exploration {
    pub rows_read: u64,
    pub rows_used: u64,
    pub fit_scans: usize,
    pub original_dimension: usize,
    pub thresholds: Vec<Threshold>,
    pub elbow: usize,
    /// Of every component, or of the first `--max-k`.
    pub explained_variance: Vec<f64>,
    pub cumulative_variance: Vec<f64>,
    pub notes: Vec<String>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Threshold {
    pub share: f64,
    /// None if it takes more than `--max-k`.
    pub components: Option<usize>,
}

/// `study` has one PCA experiment.
pub async fn explore(driver: &Driver, job: &Job, study: &Study, max_k: Option<usize>) -> Result<Outcome> {
    let fits = Prepared::new(driver, job, study).await?.fit(driver, job.explain).await?;
    let Some(experiment) = fits.fitted.first() else {
        return Ok(Outcome::Explained(Explanation::new(driver, fits.scans, Vec::new())));
    };
    let variance = experiment.model.last_pca().ok_or_else(|| error!("the experiment has no PCA"))?.1.variance();
    let (width, rows_used) = (variance.shares().len(), experiment.model.provenance.rows.unwrap_or(0));
    let most = max_k.unwrap_or(width).min(width);
    let thresholds = SHARES.map(|share| Threshold {
        share,
        components: Some(variance.components_for(share)).filter(|needed| *needed <= most),
    });
    on_first_component(&variance).into_iter().for_each(|warning| driver.warn(warning));
    if let Some(missed) = thresholds.iter().find(|threshold| threshold.components.is_none()) {
        let (reached, needed) =
            (percent(variance.share_of_top(most)), counted(variance.components_for(missed.share), "component"));
        driver.warn(format!("--max-k {most} cannot reach {:.0}% of the variance: it explains {reached}, and that share takes {needed}. Raise --max-k.", 100.0 * missed.share));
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
        notes: notes(&experiment.decisions),
    }))
}
