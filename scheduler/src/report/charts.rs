//! The report's charts as inline SVG.

use std::ops::Range;

use fletch_udfs::model::Components;
use fletch_udfs::stats::Variance;
use indexmap::IndexMap;
use itertools::Itertools;

use super::Projection;
use super::svg::{Chart, WIDTH, escape, shorten, spread_labels, ticks};
use crate::advice::percent;
use crate::messages::ExperimentResult;

const HEIGHT: f64 = 320.0;
const SCATTER_HEIGHT: f64 = 400.0;
const MOST_BARS: usize = 120;
const MOST_CLASSES: usize = 6;
const ARROWS: usize = 12;
/// Room beside the biplot for its labels.
const GUTTER: f64 = 142.0;

fn as_percent(share: f64) -> String {
    format!("{}%", (1e4 * share).round() / 1e2)
}

fn by_component(count: usize, y: Range<f64>) -> Chart {
    let mut chart = Chart::new(0.4..count as f64 + 0.6, y, HEIGHT);
    let mut components = ticks(&(1.0..count as f64), 1.0);
    if components.first().is_none_or(|first| *first > 2.0) {
        components.insert(0, 1.0);
    }
    chart.grid(&components, &ticks(&chart.y, 0.0), as_percent);
    chart
}

fn trace(chart: &Chart, values: &[f64]) -> String {
    values
        .iter()
        .zip(1..)
        .map(|(value, component)| format!("{:.1},{:.1}", chart.px(f64::from(component)), chart.py(*value)))
        .join(" ")
}

pub fn scree(variance: &Variance) -> String {
    let (shares, kept, elbow) = (variance.shares(), variance.kept(), variance.elbow());
    let mut chart = by_component(shares.len(), 0.0..shares[0] * 1.05);
    let floor = chart.down.end;
    if shares.len() <= MOST_BARS {
        let width = (0.8 * (chart.px(2.0) - chart.px(1.0))).min(56.0);
        for (share, component) in shares.iter().zip(1..) {
            let (x, y, class) = (
                chart.px(component as f64) - width / 2.0,
                chart.py(*share),
                if component <= kept { "kept" } else { "rest" },
            );
            let hint = format!("<title>Component {component}: {}</title>", percent(*share));
            chart.raw(&format!(
                r#"<rect class="{class}" x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{:.1}">{hint}</rect>"#,
                floor - y
            ));
        }
    } else {
        for (class, count) in [("rest", shares.len()), ("kept", kept)] {
            let (left, right, outline) = (chart.px(1.0), chart.px(count as f64), trace(&chart, &shares[..count]));
            chart
                .raw(&format!(r#"<polygon class="{class}" points="{left:.1},{floor} {outline} {right:.1},{floor}"/>"#));
        }
    }
    let (x, is_left) = (chart.px(elbow as f64), chart.px(elbow as f64) < WIDTH / 2.0);
    chart.line((x, 6.0), (x, floor), "mark");
    chart.dot((x, chart.py(shares[elbow - 1])), 4.0, "marked");
    chart.text(
        (x + if is_left { 6.0 } else { -6.0 }, 12.0),
        if is_left { "start" } else { "end" },
        "note",
        &format!("elbow at {elbow}"),
    );
    chart.finish("Scree plot", "Component", "Share of variance")
}

pub fn cumulative(variance: &Variance, threshold: Option<f64>) -> String {
    let (sums, kept) = (variance.cumulative(), variance.kept());
    let mut chart = by_component(sums.len(), 0.0..1.0);
    let point = (chart.px(kept as f64), chart.py(sums[kept - 1]));
    if let Some(threshold) = threshold {
        let y = chart.py(threshold);
        chart.line((chart.across.start, y), (chart.across.end, y), "mark");
    }
    chart.line(point, (point.0, chart.down.end), "leader");
    chart.raw(&format!(r#"<polyline class="curve" points="{}"/>"#, trace(&chart, &sums)));
    for (sum, component) in sums.iter().zip(1..).filter(|_| sums.len() <= 25) {
        chart.dot((chart.px(f64::from(component)), chart.py(*sum)), 2.5, "kept");
    }
    chart.dot(point, 4.5, "marked");
    // Above the plot nothing can be in the way, wherever the curve runs.
    let reached = format!(
        "{} {} {}",
        fletch_udfs::words::counted(kept, "component"),
        if kept == 1 { "explains" } else { "explain" },
        percent(sums[kept - 1])
    );
    chart.text((chart.across.start, 12.0), "start", "note", &reached);
    if let Some(threshold) = threshold {
        chart.line((chart.across.end - 132.0, 12.0), (chart.across.end - 106.0, 12.0), "mark");
        chart.text((chart.across.end, 12.0), "end", "note", &format!("threshold {}", as_percent(threshold)));
    }
    chart.finish("Cumulative variance", "Components", "Cumulative share")
}

/// The range of all but the most extreme values, which would squeeze the rest into a corner.
fn bulk(values: &[f64]) -> Range<f64> {
    let sorted = values.iter().copied().filter(|value| value.is_finite()).sorted_by(f64::total_cmp).collect_vec();
    let trimmed = sorted.len() / 1000;
    let (low, high) =
        (sorted.get(trimmed).copied().unwrap_or(0.0), sorted.iter().rev().nth(trimmed).copied().unwrap_or(0.0));
    let margin = if high > low { 0.05 * (high - low) } else { 1.0 };
    low - margin..high + margin
}

fn axis_title(component: usize, variance: &Variance) -> String {
    format!("PC{component} ({})", percent(variance.shares()[component - 1]))
}

/// The legend's entries, and each row's entry: a class, or for many labels a fifth of their range.
fn classify(labels: &[f64], names: Option<&[String]>) -> (Vec<String>, Vec<usize>, &'static str) {
    let sorted = labels.iter().copied().sorted_by(f64::total_cmp).collect_vec();
    let classes = sorted.iter().copied().dedup().collect_vec();
    let short = |number: f64| {
        if number.abs() >= 1e6 { format!("{number:.1e}") } else { format!("{}", (number * 100.0).round() / 100.0) }
    };
    if classes.len() <= MOST_CLASSES || names.is_some() {
        let name = |class: &f64| {
            names
                .and_then(|names| names.get(*class as usize).cloned())
                .unwrap_or_else(|| format!("label {}", short(*class)))
        };
        let shown = if classes.len() <= MOST_CLASSES { classes.len() } else { MOST_CLASSES - 1 };
        let legend =
            classes[..shown].iter().map(name).chain((shown < classes.len()).then(|| "others".to_owned())).collect();
        return (
            legend,
            labels.iter().map(|label| classes.partition_point(|class| class < label).min(shown)).collect(),
            "class",
        );
    }
    let starts = (0..5).map(|fifth| sorted[fifth * sorted.len() / 5]).dedup().collect_vec();
    let legend = starts.iter().map(|start| format!("≥ {}", short(*start))).collect();
    (
        legend,
        labels.iter().map(|label| starts.partition_point(|start| start <= label).saturating_sub(1)).collect(),
        "level",
    )
}

pub fn projection(sample: &Projection, variance: &Variance, class_names: Option<&[String]>) -> String {
    let (legend, groups, palette) = classify(&sample.labels, class_names);
    // With one component there is no second axis, so each class gets a band of its own.
    let banded = || {
        groups.iter().zip(0..).map(|(group, row)| *group as f64 + 0.7 * (f64::from(row) * 0.618).fract()).collect_vec()
    };
    let second = sample.second.clone().unwrap_or_else(banded);
    let mut chart = Chart::new(bulk(&sample.first), bulk(&second), SCATTER_HEIGHT);
    chart.grid(
        &ticks(&chart.x, 0.0),
        &if sample.second.is_some() { ticks(&chart.y, 0.0) } else { Vec::new() },
        |tick| tick.to_string(),
    );
    // In several layers, so that no class hides under another.
    for (layer, group) in (0..8).cartesian_product(0..legend.len()) {
        let rows = (layer..groups.len()).step_by(8).filter(|row| groups[*row] == group);
        chart.scatter(
            rows.map(|row| (sample.first[row], second[row])),
            &format!("{palette}{group}{}", if groups.len() < 300 { " few" } else { "" }),
        );
    }
    let step = ((chart.across.end - chart.across.start) / legend.len().max(1) as f64).min(130.0);
    for (group, name) in legend.iter().enumerate() {
        let x = chart.across.start + step * group as f64;
        chart.raw(&format!(r#"<path class="points key {palette}{group}" d="M{:.1} 12h0"/>"#, x + 4.0));
        chart.text((x + 13.0, 12.0), "start", "label", &shorten(name, ((step - 18.0) / 6.6) as usize));
    }
    let y_title = if sample.second.is_some() { axis_title(2, variance) } else { "By label".to_owned() };
    chart.finish("Projection coloured by label", &axis_title(1, variance), &y_title)
}

/// Labels stand in columns beside the plot, joined to their arrows by thin lines, so they can never overlap.
pub fn biplot(sample: &Projection, pca: &Components, names: &[String]) -> Option<String> {
    let (second, variance) = (sample.second.as_ref()?, pca.variance());
    let reach = |values: &[f64]| {
        let range = bulk(values);
        range.start.abs().max(range.end.abs())
    };
    let (reach_x, reach_y) = (reach(&sample.first), reach(second));
    let mut chart = Chart::new(-reach_x..reach_x, -reach_y..reach_y, SCATTER_HEIGHT);
    (chart.across, chart.down) = (GUTTER + 14.0..WIDTH - GUTTER + 14.0, 14.0..SCATTER_HEIGHT - 30.0);
    let (origin, Range { start: left, end: right }, Range { start: top, end: bottom }) =
        ((chart.px(0.0), chart.py(0.0)), chart.across.clone(), chart.down.clone());
    chart.scatter(sample.first.iter().copied().zip(second.iter().copied()).take(1500), "faint");
    chart.line((left, origin.1), (right, origin.1), "axis");
    chart.line((origin.0, top), (origin.0, bottom), "axis");

    let length = |at: &usize| pca.components[0][*at].hypot(pca.components[1][*at]);
    let longest = (0..names.len())
        .sorted_by(|a, b| length(b).total_cmp(&length(a)))
        .take(ARROWS)
        .filter(|at| length(at) > 1e-9)
        .collect_vec();
    let extent = |component: usize| longest.iter().map(|at| pca.components[component][*at].abs()).fold(1e-12, f64::max);
    let scale = 0.94 * ((right - left) / 2.0 / extent(0)).min((bottom - top) / 2.0 / extent(1));
    let tip = |at: usize| (origin.0 + scale * pca.components[0][at], origin.1 - scale * pca.components[1][at]);
    for (is_right, edge, anchor) in [(false, left - 4.0, "end"), (true, right + 4.0, "start")] {
        let side = longest.iter().copied().filter(|at| (tip(*at).0 >= origin.0) == is_right).collect_vec();
        let heights = spread_labels(&side.iter().map(|at| tip(*at).1).collect_vec(), top..bottom);
        for (at, y) in side.into_iter().zip(heights) {
            let (x, tip_y) = tip(at);
            let degrees = (tip_y - origin.1).atan2(x - origin.0).to_degrees();
            chart.line((x, tip_y), (edge, y), "leader");
            chart.line(origin, (x, tip_y), "arrow");
            chart.raw(&format!(r#"<path class="marked" d="M1 0l-8 -3.4v6.8z" transform="translate({x:.1} {tip_y:.1}) rotate({degrees:.0})"/><g><title>{}</title>"#, escape(&names[at])));
            chart.text((edge + if is_right { 3.0 } else { -3.0 }, y), anchor, "label", &shorten(&names[at], 17));
            chart.raw("</g>");
        }
    }
    Some(chart.finish("Biplot", &axis_title(1, &variance), &axis_title(2, &variance)))
}

/// Each experiment's baseline AUC against its number of features.
pub fn trade_off(experiments: &IndexMap<String, ExperimentResult>, recommended: Option<&str>) -> Option<String> {
    let first = experiments.first()?.1;
    let measure = first.score()?.0;
    let scored = experiments
        .iter()
        .filter(|(_, result)| (&result.target, result.target_kind) == (&first.target, first.target_kind))
        .filter_map(|(name, result)| Some((name, result.feature_names.len() as f64, result.score()?.1)))
        .collect_vec();
    let (lowest, highest) =
        scored.iter().map(|(.., score)| *score).minmax().into_option().filter(|_| scored.len() > 1)?;
    let (margin, widest) =
        ((0.12 * (highest - lowest)).max(0.005), scored.iter().map(|(_, width, _)| *width).fold(1.0, f64::max));
    let mut chart = Chart::new(
        0.0..widest * 1.06,
        lowest - margin..highest + margin,
        (15.0 * scored.len() as f64 + 80.0).max(260.0),
    );
    (chart.across, chart.down.start) = (62.0..WIDTH - 170.0, 10.0);
    chart.grid(&ticks(&chart.x, 1.0), &ticks(&chart.y, 0.0), |tick| tick.to_string());
    let heights = spread_labels(&scored.iter().map(|(.., score)| chart.py(*score)).collect_vec(), chart.down.clone());
    for ((name, width, score), y) in scored.into_iter().zip(heights) {
        let (point, edge, is_recommended) =
            ((chart.px(width), chart.py(score)), chart.across.end + 14.0, recommended == Some(name));
        chart.line(point, (edge - 14.0, point.1), "leader");
        chart.line((edge - 14.0, point.1), (edge, y), "leader");
        chart.dot(point, 5.0, if is_recommended { "marked" } else { "kept" });
        chart.text((edge + 4.0, y), "start", if is_recommended { "note" } else { "label" }, &shorten(name, 22));
    }
    Some(chart.finish(
        &format!("Baseline {measure} against the number of features"),
        "Features",
        &format!("Linear baseline {measure}"),
    ))
}
