//! Which experiment to use, and why.

use fletch_udfs::summary::{Measures, jackknife_error};
use fletch_udfs::words::counted;
use indexmap::IndexMap;

use crate::messages::ExperimentResult;

/// A lead of fewer standard errors could be chance.
const STANDARD_ERRORS: f64 = 2.0;

struct Rival<'a> {
    name: &'a String,
    width: usize,
    score: f64,
    beats_chance: bool,
    replicates: &'a [Option<f64>],
}

impl Rival<'_> {
    /// How far chance could part the two. They were scored on the same rows, so it is the error of their difference.
    fn margin(&self, other: &Self) -> f64 {
        let differences = self.replicates.iter().zip(other.replicates).map(|(own, other)| Some((*own)? - (*other)?));
        STANDARD_ERRORS * jackknife_error(differences).unwrap_or(0.0)
    }
}

/// The fewest features among those whose baseline may be as good as the best, for the first experiment's target.
pub fn recommend(experiments: &IndexMap<String, ExperimentResult>) -> Option<(String, String)> {
    let first = experiments.first()?.1;
    let comparable = || {
        experiments
            .iter()
            .filter(|(_, result)| (&result.target, result.target_kind) == (&first.target, first.target_kind))
    };
    let scored_rows = |result: &ExperimentResult| result.baseline_sample.as_ref().map(|sample| sample.rows);
    let fullest =
        comparable().filter(|(_, result)| result.score().is_some()).max_by_key(|(_, result)| result.rows_written)?.1;
    let rivals: Vec<Rival> = comparable()
        .filter(|(_, result)| scored_rows(result) == scored_rows(fullest))
        .filter_map(|(name, result)| {
            let (score, sample) = (result.score()?.1, result.baseline_sample.as_ref()?);
            let chance = match result.linear_baseline? {
                Measures::TwoClasses { .. } => 0.5,
                _ => 0.0,
            };
            let beats_chance = score - STANDARD_ERRORS * sample.standard_error.unwrap_or(0.0) > chance;
            Some(Rival { name, width: result.feature_names.len(), score, beats_chance, replicates: &sample.replicates })
        })
        .collect();
    let best = rivals.iter().rev().max_by(|a, b| a.score.total_cmp(&b.score)).filter(|_| rivals.len() > 1)?;
    let close = rivals.iter().filter(|rival| best.score - rival.score <= rival.margin(best) + 1e-9);
    let close = close.filter(|rival| rival.beats_chance || !best.beats_chance);
    let chosen = close.min_by(|a, b| a.width.cmp(&b.width).then(b.score.total_cmp(&a.score)))?;
    let (measure, features) = (experiments[best.name].score()?.0, counted(chosen.width, "feature"));
    let (score, rows) = (
        format!("{measure} {:.3}", chosen.score),
        counted(experiments[best.name].baseline_sample.as_ref()?.rows, "test row"),
    );
    let smaller = rivals.iter().filter(|rival| rival.width < chosen.width).max_by(|a, b| a.score.total_cmp(&b.score));
    let reason = if chosen.name != best.name {
        format!(
            "With {features}, its linear baseline ({score}) is within sampling error ({:.3} on the same {rows}) of the best, {}, which needs {} for {:.3}.",
            chosen.margin(best),
            best.name,
            best.width,
            best.score
        )
    } else if let Some(next) = smaller {
        format!(
            "Its linear baseline is the best ({score}, with {features}). The best with fewer, {}, has {} and falls to {:.3}, {} sampling error ({:.3} on the same {rows}).",
            next.name,
            next.width,
            next.score,
            if best.score - next.score > next.margin(best) {
                "by more than"
            } else {
                "which could be chance, given the"
            },
            next.margin(best)
        )
    } else {
        format!(
            "On the same {rows}, it has both the best linear baseline ({score}) and the fewest features ({}).",
            chosen.width
        )
    };
    Some((chosen.name.clone(), reason))
}
