//! The reports of `extract`, `run`, `explore` and `profile`.

use fletch_scheduler::messages::{ExperimentResult, Exploration, Profile, Ran, Role};
use fletch_udfs::words::{counted, thousands};
use itertools::Itertools;
use serde_json::Value;

use super::{Grid, losses, models, percent, reading, said_once};

const COMPONENTS_SHOWN: usize = 30;

/// The label's mapping, and what befell the rows.
fn lines_on_rows(result: &ExperimentResult) -> Vec<String> {
    let mapping = result.label_mapping().map(|mapping| format!("Label of '{}': {mapping}.\n", result.target));
    let training = losses("row", &result.rows_dropped, &result.unseen_values);
    mapping
        .into_iter()
        .chain(training)
        .chain(losses("test row", &result.test_rows_dropped, &result.test_unseen_values))
        .collect()
}

pub fn extracted(result: &ExperimentResult) -> String {
    let with_role = |role: Role| result.columns.iter().filter(|column| column.role == role).count();
    let others = [(Role::Date, "date"), (Role::Text, "text")].into_iter().filter(|(role, _)| with_role(*role) > 0);
    let mut text = format!(
        "Read {}, and fitted {} categorical{} and {} numeric columns in {}.\n",
        counted(result.rows_read, "row"),
        with_role(Role::Categorical),
        others.map(|(role, name)| format!(", {} {name}", with_role(role))).join(""),
        with_role(Role::Numeric),
        counted(result.fit_scans, "scan")
    );
    text.extend(lines_on_rows(result));
    text.extend(result.pca.iter().map(models::variance));
    text.extend(result.selection.iter().map(|selection| models::selection(selection, false)));
    if let Some(baseline) = result.linear_baseline {
        let measures = baseline.shown().into_iter().map(|(name, value)| format!("{name} {value}")).join(", ");
        text += &format!("Linear baseline on the test rows: {measures}.\n");
    }
    let test_rows =
        result.test_rows_written.map(|rows| format!(" and {}", counted(rows, "test row"))).unwrap_or_default();
    let (rows, features) = (counted(result.rows_written, "row"), counted(result.feature_names.len(), "feature"));
    text + &format!(
        "Wrote {rows}{test_rows} of {features} to {} in {:.1} s\nReport: {0}/report.html\n",
        result.output, result.seconds
    )
}

pub fn ran(ran: &Ran) -> String {
    let measures = ran.measures();
    let titles = measures.iter().enumerate().map(|(at, name)| match at {
        0 => format!(">Baseline {name}"),
        _ => format!(">{}{}", name[..1].to_uppercase(), &name[1..]),
    });
    let titles = titles.collect_vec();
    let mut grid = Grid::new(
        ["Experiment", "Method", ">Features", ">Variance", ">Rows"]
            .into_iter()
            .chain(titles.iter().map(String::as_str)),
    );
    for (name, result) in &ran.experiments {
        let features = format!("{} -> {}", result.input_feature_names.len(), result.feature_names.len());
        let variance = result.pca.as_ref().map_or_else(|| "-".to_owned(), |pca| percent(pca.total_variance_explained));
        let own = [name.clone(), result.method.clone(), features, variance, thousands(result.rows_written)];
        grid.row(own.into_iter().chain(result.shown_as(&measures)));
    }
    let lines = ran
        .experiments
        .iter()
        .flat_map(|(name, result)| lines_on_rows(result).into_iter().map(move |line| (line, name)));
    let on_rows = said_once(lines, ran.experiments.len()).map(|(line, names)| names + &line).join("");
    let advice = match ran.recommended.as_ref().zip(ran.reason.as_ref()) {
        Some((name, reason)) => format!("Use {name}. {reason}\n"),
        None if ran.experiments.len() > 1 && measures.is_empty() => {
            "With test rows (testFraction, testFrom or test), a linear baseline would show which to use.\n".to_owned()
        }
        None => String::new(),
    };
    let report = ran
        .report
        .iter()
        .cloned()
        .chain(ran.experiments.values().map(|result| format!("{}/report.html", result.output)))
        .next()
        .unwrap_or_default();
    let (experiments, scans) = (counted(ran.experiments.len(), "experiment"), counted(ran.fit_scans, "fit scan"));
    format!(
        "{}\n{on_rows}{advice}Ran {experiments} with {scans} in {:.1} s.\nReport: {report}\n",
        grid.render(""),
        ran.seconds
    )
}

pub fn explored(exploration: &Exploration) -> String {
    let (width, considered) = (exploration.original_dimension, exploration.explained_variance.len());
    let mut grid = Grid::new(["Variance", ">Components", ">Reduction"]);
    for threshold in &exploration.thresholds {
        let needed = threshold.components.map_or_else(|| format!("more than {considered}"), thousands);
        let reduction =
            threshold.components.map(|needed| format!("{:.0}%", 100.0 * (1.0 - needed as f64 / width as f64)));
        grid.row([format!("{:.0}%", 100.0 * threshold.share), needed, reduction.unwrap_or_default()]);
    }
    let shown = considered.min(COMPONENTS_SHOWN);
    format!(
        "{} from {} of the {} read.\n\n{}\nThe elbow is at component {}.\n\n{}",
        counted(width, "standardised feature"),
        counted(exploration.rows_used, "row"),
        thousands(exploration.rows_read),
        grid.render("  "),
        exploration.elbow,
        models::components(&exploration.explained_variance[..shown], &exploration.cumulative_variance[..shown])
    )
}

pub fn profiled(profile: &Profile) -> String {
    let shown = |value: &Value| match value {
        Value::Null => String::new(),
        Value::String(text) if text.chars().count() > 24 => text.chars().take(23).chain(['…']).collect(),
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => super::short_float(number.as_f64().unwrap_or_default(), 7),
        other => other.to_string(),
    };
    let mut grid = Grid::new(["Column", "Kind", ">Missing", ">Distinct", "Min", "Max", "Extract would use it"]);
    for column in &profile.columns {
        let used = match (column.decision.role, &column.decision.reason) {
            (_, Some(reason)) => format!("no: {reason}"),
            (Role::Target, _) => "as the target".to_owned(),
            (Role::Id, _) => "as an id".to_owned(),
            (role, _) => {
                let became =
                    column.decision.became.as_deref().filter(|became| !["itself", "an index"].contains(became));
                format!(
                    "yes, {}{}",
                    format!("{role:?}").to_lowercase(),
                    became.map(|became| format!(": {became}")).unwrap_or_default()
                )
            }
        };
        let (missing, about) =
            (format!("{:.1}%", 100.0 * column.missing_share), if column.distinct_is_exact { "" } else { "~" });
        let distinct = format!("{about}{}", thousands(column.distinct));
        grid.row([
            column.decision.name.clone(),
            column.decision.type_name.clone(),
            missing,
            distinct,
            shown(&column.min),
            shown(&column.max),
            used,
        ]);
    }
    let inputs: String = profile.inputs.iter().map(reading).collect();
    format!(
        "{inputs}  {}, {}\n\n{}",
        counted(profile.rows_read, "row"),
        counted(profile.columns.len(), "column"),
        grid.render("")
    )
}
