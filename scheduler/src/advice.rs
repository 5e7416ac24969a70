//! Warnings about results that are correct but probably not what the user hoped for.

use fletch_udfs::definition::Step;
use fletch_udfs::kernel::Cause;
use fletch_udfs::model::{Components, Model};
use fletch_udfs::program::Dropped;
use fletch_udfs::stats::{Selection, Variance};
use fletch_udfs::words::{counted, quoted, thousands};
use itertools::Itertools;

const WEAK_FIRST_COMPONENT: f64 = 0.10;
const MOST_COMPONENTS: f64 = 0.80;
const SMALL_REDUCTION: f64 = 0.30;
/// How many times the median feature's deviation counts as a very different scale.
const SCALE_RATIO: f64 = 20.0;
const MANY_DROPPED: f64 = 0.05;
const MANY_UNSEEN: f64 = 0.5;

pub fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

/// For a pipeline that the user wrote.
pub fn on_pipeline(model: &Model) -> Vec<String> {
    let of_step =
        |step: &Step| Some([on_scales(step, step.components()?).into_iter().collect(), on_pca(step)].concat());
    model.steps().filter_map(|step| of_step(step)).flatten().collect()
}

fn on_scales(step: &Step, pca: &Components) -> Option<String> {
    let varying =
        pca.variances.iter().map(|variance| variance.sqrt()).enumerate().filter(|(_, deviation)| *deviation > 0.0);
    let ranked = varying.sorted_by(|a, b| a.1.total_cmp(&b.1)).collect_vec();
    let ((widest, most), (typical, middle)) = (*ranked.last()?, ranked[(ranked.len() - 1) / 2]);
    let (narrowest, least) = ranked[0];
    let (other, theirs) = if most > SCALE_RATIO * middle { (typical, middle) } else { (narrowest, least) };
    let features = step.inputs[0].shape.features.as_ref()?;
    // Among sparse features, a rare term or category is bound to have a tiny deviation.
    let limit = if other == typical {
        SCALE_RATIO
    } else if step.inputs[0].shape.sparse {
        f64::INFINITY
    } else {
        5.0 * SCALE_RATIO
    };
    (most > limit * theirs).then(|| {
        format!(
            "PCA is fed features of very different scales: '{}' varies {} times as much as '{}', and will take over the components. Put a StandardScaler before it.",
            features.name(widest),
            thousands((most / theirs) as u64),
            features.name(other)
        )
    })
}

pub fn on_first_component(variance: &Variance) -> Option<String> {
    let first = variance.shares()[0];
    (first < WEAK_FIRST_COMPONENT).then(|| {
        format!("the first component explains only {} of the variance (under 10%), so no direction stands out and PCA will need many components. Compare it with feature selection.", percent(first))
    })
}

pub fn on_pca(step: &Step) -> Vec<String> {
    let Some(variance) = step.components().map(Components::variance) else { return Vec::new() };
    let (kept, all) = (variance.kept(), variance.shares().len());
    let threshold =
        step.stage.parameters()["varianceThreshold"].as_f64().filter(|_| kept as f64 > MOST_COMPONENTS * all as f64);
    let needs_most = threshold.map(|share| format!("reaching {} of the variance needs {kept} of the {all} components (over 80%). Lower the threshold, or do without PCA.", percent(share)));
    [on_noise(&variance), on_first_component(&variance), needs_most, on_reduction(all, kept)]
        .into_iter()
        .flatten()
        .collect()
}

fn on_noise(variance: &Variance) -> Option<String> {
    let (shares, kept) = (variance.shares(), variance.kept());
    let real =
        shares.iter().take_while(|share| **share > shares[0] * f64::EPSILON * 16.0 * shares.len() as f64).count();
    (real < kept).then(|| {
        format!(
            "{} of the {kept} components {} only rounding noise: the rows are too few, or the features repeat each other. Keep at most {real}.",
            kept - real,
            if kept - real == 1 { "is" } else { "are" }
        )
    })
}

pub fn on_selection(selection: &Selection) -> Option<String> {
    on_reduction(selection.original_count, selection.selected_count)
}

fn on_reduction(before: usize, after: usize) -> Option<String> {
    let reduction = 1.0 - after as f64 / before as f64;
    (reduction < SMALL_REDUCTION - 1e-12).then(|| {
        format!(
            "the reduction is only {} (under 30%), from {} to {after}, so it will save little in training.",
            percent(reduction),
            counted(before, "feature")
        )
    })
}

pub fn on_dropped_rows(dropped: &[Dropped], kept: u64) -> Option<String> {
    let lost: u64 = dropped.iter().map(|dropped| dropped.rows).sum();
    let share = lost as f64 / (lost + kept).max(1) as f64;
    (share > MANY_DROPPED)
        .then(|| format!("{} of the rows were dropped: {}.", percent(share), Dropped::describe_all(dropped)))
}

/// `kept` rows came through the model.
pub fn on_transform(model: &Model, dropped: &[Dropped], unseen: &[Dropped], kept: u64) -> Vec<String> {
    let way = "To keep them, fit with handleInvalid set to keep, or extract with the recipe auto.";
    let losses = on_dropped_rows(dropped, kept).map(|loss| format!("{loss} {way}")).into_iter();
    losses.chain(on_unseen_values(unseen, kept)).chain(on_look_alikes(model, dropped.iter().chain(unseen))).collect()
}

/// A value of those is lost, though its row is kept.
pub fn on_unseen_values(unseen: &[Dropped], rows: u64) -> Option<String> {
    let most = unseen.iter().filter(|unseen| unseen.rows as f64 > MANY_UNSEEN * rows as f64).cloned().collect_vec();
    (!most.is_empty()).then(|| {
        format!(
            "most values of a column tell the model nothing: {}. Check that they are spelt as in the training rows.",
            Dropped::describe_all(&most)
        )
    })
}

/// Without what tells two spellings of one word apart: letter case, signs, spaces and letters with accents.
fn skeleton(text: &str) -> String {
    if let Ok(number) = text.trim().parse::<f64>() {
        return number.to_string();
    }
    let is_accent = |letter: &char| matches!(letter, '\u{300}'..='\u{36f}');
    let with_next = text.chars().chain([' ']).tuple_windows();
    let plain =
        with_next.filter(|(letter, next)| letter.is_alphanumeric() && !matches!(letter, 'À'..='ɏ') && !is_accent(next));
    plain.flat_map(|(letter, _)| letter.to_lowercase()).collect()
}

/// Unseen values that are probably a known one in another spelling.
pub fn on_look_alikes<'a>(model: &Model, found: impl IntoIterator<Item = &'a Dropped>) -> Vec<String> {
    let of_column = |found: &Dropped| {
        let fitted = model.steps().flat_map(|step| {
            let reading =
                step.inputs.iter().positions(|input| input.display_name().eq_ignore_ascii_case(&found.column));
            reading.map(|input| step.fitted_labels(input))
        });
        let known: std::collections::HashMap<String, &String> = fitted
            .into_iter()
            .find(|labels| !labels.is_empty())?
            .iter()
            .rev()
            .map(|label| (skeleton(label), label))
            .collect();
        let pair = |value: &String| {
            let label = known.get(&skeleton(value)).filter(|_| !skeleton(value).is_empty())?;
            Some(format!("{} against {}", quoted(value), quoted(label)))
        };
        let pairs = found.examples.iter().filter_map(pair).join(", ");
        (!pairs.is_empty()).then(|| {
            format!(
                "column '{}' is spelt otherwise than in the training rows: {pairs}. Spell them alike.",
                found.column
            )
        })
    };
    found.into_iter().filter(|found| found.cause == Cause::Unseen).filter_map(of_column).unique().collect()
}
