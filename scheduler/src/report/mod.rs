//! Self-contained HTML pages. The templates escape every value; only the charts, which escape their own text, go in as they are.

mod charts;
mod projection;
mod recommendation;
mod svg;

use fletch_udfs::model::{Components, Model};
use fletch_udfs::stats::{Selection, Test};
use fletch_udfs::summary::Measures;
use fletch_udfs::words::thousands;
use fletch_udfs::{RELEASE, Result, error};
use itertools::Itertools;
use minijinja::Environment;
use minijinja::value::Serde;
use serde_json::{Value, json};

pub use projection::Projection;
pub use recommendation::recommend;

use crate::advice::percent;
use crate::messages::{ExperimentResult, InputDescription, Ran};

const LOADINGS_SHOWN: usize = 8;
const COMPONENTS_SHOWN: usize = 100;
const SCORES_SHOWN: usize = 2000;

const TEMPLATES: [(&str, &str); 4] = [
    ("page.html", include_str!("templates/page.html")),
    ("experiment.html", include_str!("templates/experiment.html")),
    ("comparison.html", include_str!("templates/comparison.html")),
    ("cluster.html", include_str!("templates/cluster.html")),
];

pub fn render(template: &str, mut values: Value) -> Result<String> {
    let failed = |cause: minijinja::Error| error!("cannot render {template}: {cause}");
    let mut environment = Environment::new();
    TEMPLATES.iter().try_for_each(|(name, source)| environment.add_template(name, source)).map_err(failed)?;
    environment.add_filter("count", |number: u64| thousands(number));
    environment.add_filter("percent", percent);
    environment.add_filter("shorten", |name: &str, most: usize| svg::shorten(name, most));
    environment.add_filter("fixed", |number: f64, places: usize| format!("{number:.places$}"));
    values["release"] = RELEASE.into();
    environment.get_template(template).and_then(|template| template.render(Serde(&values))).map_err(failed)
}

pub fn is_own(page: &[u8]) -> bool {
    String::from_utf8_lossy(&page[..page.len().min(1024)]).contains(r#"<meta name="generator" content="Fletch"#)
}

pub fn experiment(
    (name, description): (&str, Option<&str>),
    result: &ExperimentResult,
    model: &Model,
    projection: Option<&Projection>,
    inputs: &[InputDescription],
) -> Result<String> {
    let mut values = json!({"name": name, "description": description, "result": result, "inputs": inputs});
    values["dropped"] = result.rows_dropped.iter().map(|dropped| dropped.rows).sum::<u64>().into();
    values["baseline"] = json!(result.linear_baseline.map(Measures::shown));
    values["labels"] = result.label_mapping().into();
    if let Some((step, components)) = model.last_pca() {
        let (variance, names) = (components.variance(), &result.input_feature_names);
        values["scree"] = charts::scree(&variance).into();
        values["cumulative"] =
            charts::cumulative(&variance, step.stage.parameters()["varianceThreshold"].as_f64()).into();
        values["projection"] = projection
            .map(|projection| charts::projection(projection, &variance, result.label_classes.as_deref()))
            .into();
        values["biplot"] = projection.and_then(|projection| charts::biplot(projection, components, names)).into();
        values["loadings"] = top_loadings(components, names);
    }
    values["scores"] = result.selection.as_ref().map(ranked_scores).into();
    render("experiment.html", values)
}

fn top_loadings(pca: &Components, names: &[String]) -> Value {
    let shares = pca.variance();
    let component = |(loadings, share): (&Vec<f64>, &f64)| {
        let largest = loadings
            .iter()
            .zip(names)
            .sorted_by(|a, b| b.0.abs().total_cmp(&a.0.abs()))
            .take(LOADINGS_SHOWN)
            .collect_vec();
        let bar = |(loading, name): &(&f64, &String)| json!({"name": name, "loading": loading, "width": 50.0 * loading.abs() / largest[0].0.abs()});
        json!({"share": share, "features": largest.iter().map(bar).collect_vec()})
    };
    pca.components.iter().zip(shares.shares()).take(COMPONENTS_SHOWN).map(component).collect()
}

/// Strongest first. The bars grow with the logarithm of -log10(p), which spans many orders of magnitude.
fn ranked_scores(selection: &Selection) -> Value {
    let strength = |score: &fletch_udfs::stats::FeatureScore| -score.log10_p.unwrap_or(0.0);
    let ranked =
        selection.scores.iter().sorted_by(|a, b| strength(b).total_cmp(&strength(a))).take(SCORES_SHOWN).collect_vec();
    let longest = ranked
        .iter()
        .map(|score| strength(score))
        .find(|strength| strength.is_finite())
        .unwrap_or(1.0)
        .ln_1p()
        .max(1e-9);
    let row = |score: &&fletch_udfs::stats::FeatureScore| {
        json!({
            "name": score.name,
            "test": match score.test {
                Test::ChiSquare => "chi-square",
                Test::FRegression => "regression F",
                _ => "ANOVA F",
            },
            "statistic": format!("{:.2}", score.statistic),
            "degrees": score.degrees_of_freedom,
            "p": score.log10_p.map(fletch_udfs::words::p_value),
            "width": (100.0 * strength(score).ln_1p() / longest).min(100.0),
            "selected": score.selected,
        })
    };
    ranked.iter().map(row).collect()
}

pub fn comparison(ran: &Ran, inputs: &[InputDescription]) -> Result<String> {
    let widest = ran.experiments.values().map(|result| result.input_feature_names.len()).max().unwrap_or(1).max(1);
    let measures = ran.measures();
    let rows = ran.experiments.iter().map(|(name, result)| {
        let scores = result.shown_as(&measures);
        let mut result = result.clone();
        let (before, after) = (std::mem::take(&mut result.input_feature_names).len(), std::mem::take(&mut result.feature_names).len());
        json!({"name": name, "link": name.replace(' ', "%20"), "result": result, "scores": scores, "before": before, "after": after, "width": 100.0 * after as f64 / widest as f64})
    });
    let trade_off = charts::trade_off(&ran.experiments, ran.recommended.as_deref());
    let values = json!({
        "rows": rows.collect_vec(),
        "measures": measures,
        "recommended": ran.recommended,
        "reason": ran.reason,
        "fitScans": ran.fit_scans,
        "seconds": ran.seconds,
        "tradeOff": trade_off,
        "severalTargets": !ran.experiments.values().map(|result| &result.target).all_equal(),
        "inputs": inputs,
    });
    render("comparison.html", values)
}
