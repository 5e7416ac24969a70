//! A job's outcome for people, and as JSON.

mod experiments;
mod floats;
mod grid;
mod models;

use fletch_scheduler::messages::{Applied, Explanation, InputDescription, Outcome};
use fletch_udfs::program::Dropped;
use fletch_udfs::words::{counted, listing};
use indexmap::IndexMap;
use itertools::Itertools;
use serde_json::{Value, json};

pub use floats::short_float;
pub use grid::{Grid, pad};

fn percent(share: f64) -> String {
    format!("{:.2}%", 100.0 * share)
}

pub fn report(outcome: &Outcome) -> String {
    match outcome {
        Outcome::Extracted(result) => experiments::extracted(result),
        Outcome::Ran(ran) => experiments::ran(ran),
        Outcome::Explored(exploration) => experiments::explored(exploration),
        Outcome::Profiled(profile) => experiments::profiled(profile),
        Outcome::Applied(result) => applied(result),
        Outcome::Inspected(description) => models::inspected(description),
        Outcome::Exported(exported) => format!("Wrote the model to {}.\n", exported.output),
        Outcome::Explained(explanation) => explained(explanation),
        Outcome::Fitted(fitted) => models::inspected(&(&*fitted.model.0).into()),
    }
}

/// The job's own warnings join any that the outcome has.
pub fn json(outcome: &Outcome, warnings: &[String]) -> Value {
    let mut value = match json!(outcome) {
        Value::Object(variant) => variant.into_iter().next().map(|(_, value)| value).unwrap_or_default(),
        other => other,
    };
    let own = value["warnings"].as_array().cloned().unwrap_or_default();
    value["warnings"] = warnings.iter().map(|warning| json!(warning)).chain(own).collect();
    value
}

/// The notes and warnings inside an outcome, each with its kind. What every experiment says is said once.
pub fn remarks(outcome: &Outcome) -> Vec<(&'static str, String)> {
    let tagged = |notes: &[String], warnings: &[String]| {
        notes
            .iter()
            .map(|note| ("note", note.clone()))
            .chain(warnings.iter().map(|warning| ("warning", warning.clone())))
            .collect_vec()
    };
    match outcome {
        Outcome::Extracted(result) => tagged(&result.notes, &result.warnings),
        Outcome::Explored(exploration) => tagged(&exploration.notes, &[]),
        Outcome::Ran(ran) => {
            let each = ran.experiments.iter().flat_map(|(name, result)| {
                tagged(&result.notes, &result.warnings).into_iter().map(move |remark| (remark, name))
            });
            said_once(each, ran.experiments.len()).map(|((kind, text), names)| (kind, names + &text)).collect()
        }
        _ => Vec::new(),
    }
}

/// Each thing that experiments say, with the names to put before it unless all of them say it.
fn said_once<'a, T: std::hash::Hash + Eq>(
    said: impl Iterator<Item = (T, &'a String)>,
    experiments: usize,
) -> impl Iterator<Item = (T, String)> {
    let mut sayers = IndexMap::<T, Vec<&str>>::new();
    said.for_each(|(thing, name)| sayers.entry(thing).or_default().push(name));
    let named = |(thing, names): (T, Vec<&str>)| {
        (thing, if names.len() == experiments { String::new() } else { names.join(", ") + ": " })
    };
    sayers.into_iter().map(named).collect_vec().into_iter()
}

/// A line for the rows that were dropped, and one for those that were kept in spite of a value. `side` is what a row is called.
fn losses(side: &str, dropped: &[Dropped], unseen: &[Dropped]) -> Vec<String> {
    let total: u64 = dropped.iter().map(|dropped| dropped.rows).sum();
    let all = |found: &[Dropped]| found.iter().map(Dropped::to_string).join(", ");
    let among = if side == "row" { String::new() } else { format!(", among the {side}s,") };
    let dropped = (total > 0).then(|| format!("Dropped {}: {}.\n", counted(total, side), all(dropped)));
    dropped.into_iter().chain((!unseen.is_empty()).then(|| format!("Kept{among} {}.\n", all(unseen)))).collect()
}

fn applied(result: &Applied) -> String {
    let mut text = String::new();
    if !result.stages.is_empty() {
        let rows = result.rows_read.map(|rows| format!(" on {}", counted(rows, "row"))).unwrap_or_default();
        text += &format!(
            "Fitted {}{rows} in {}.\n",
            counted(result.stages.len(), "stage"),
            counted(result.fit_scans, "scan")
        );
        text.extend(result.stages.iter().map(|stage| models::findings(stage, false)));
        text += &format!("Saved the model to {}\n", result.model);
    }
    if let Some((output, rows)) = result.output.as_ref().zip(result.rows_written) {
        text.extend(losses("row", &result.rows_dropped, &result.unseen_values));
        text += &format!(
            "Wrote {} of {} to {output} in {:.1} s\n",
            counted(rows, "row"),
            counted(result.columns.len(), "column"),
            result.seconds
        );
    }
    text
}

fn reading(input: &InputDescription) -> String {
    format!("{}\n{}", input.location, input.reading.iter().map(|way| format!("  {way}\n")).collect::<String>())
}

fn explained(explanation: &Explanation) -> String {
    let mut text = String::new();
    for input in &explanation.inputs {
        text += &format!("Input {}", reading(input));
        for type_name in input.columns.values().unique() {
            let names = input.columns.iter().filter(|(_, own)| *own == type_name).map(|(name, _)| name).collect_vec();
            text += &format!("  {type_name}: {}\n", listing(&names, 200));
        }
    }
    for (position, scan) in explanation.scans.iter().enumerate() {
        text += &format!(
            "\nScan {} ({})\n",
            position + 1,
            if position < explanation.fit_scans { "fit" } else { "transform" }
        );
        text.extend(scan.iter().map(|line| format!("  {line}\n")));
    }
    text + &format!("\n{}; nothing was run.\n", counted(explanation.fit_scans, "fit scan"))
}
