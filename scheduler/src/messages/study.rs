//! An experiments file. `extract`, `explore` and `profile` describe their one experiment the same way.

use std::sync::Arc;

use fletch_executor::read::ReadOptions;
use fletch_executor::storage::Location;
use fletch_executor::write::VectorStyle;
use fletch_udfs::config::{Document, Fault, Node, Value, place};
use fletch_udfs::kernel::HandleInvalid;
use fletch_udfs::stats::Mode;
use fletch_udfs::words::{quoted, suggest};
use fletch_udfs::{Error, Result, UserOption, ensure, error};
use indexmap::IndexMap;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::lineage::{Lineage, Origin};

const MAX_EXPERIMENTS: usize = 200;

/// In a file, a path alone, or `{path: ..., delimiter: ...}`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Input {
    pub path: String,
    #[serde(default)]
    pub options: ReadOptions,
    /// In place of those. No file can give it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rows: Option<Lineage>,
}

impl From<Lineage> for Input {
    fn from(rows: Lineage) -> Self {
        match rows.origin {
            Origin::Files { path, options } if rows.operations.is_empty() => {
                Self { path, options: *options, rows: None }
            }
            _ => Self { rows: Some(rows), ..Self::default() },
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
pub struct Study {
    pub input: Input,
    pub tables: IndexMap<String, Input>,
    pub query: Option<String>,
    pub test: Option<Input>,
    pub test_fraction: Option<f64>,
    pub test_from: Option<TestFrom>,
    pub seed: Option<u64>,
    pub output: Option<String>,
    pub vectors: Option<VectorStyle>,
    pub target: Option<String>,
    pub drop: Vec<String>,
    pub keep: Vec<String>,
    pub id: Vec<String>,
    #[serde(rename = "as")]
    pub uses: IndexMap<String, Use>,
    pub recipe: Option<RecipeName>,
    pub handle_invalid: Option<HandleInvalid>,
    pub max_categories: Option<usize>,
    pub experiments: Vec<Experiment>,
    /// The file that it was read from, for the lines in errors.
    #[serde(skip)]
    pub origin: Option<Arc<(String, Node)>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TestFrom {
    pub column: String,
    pub value: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RecipeName {
    #[default]
    Indexed,
    Auto,
}

/// What the user says that a column is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Use {
    Number,
    Category,
    Date,
    Text,
}

/// Its `drop`, `keep`, `id` and `as` add to the study's; its other settings replace them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
pub struct Experiment {
    pub name: String,
    pub description: Option<String>,
    pub target: Option<String>,
    pub drop: Vec<String>,
    pub keep: Vec<String>,
    pub id: Vec<String>,
    #[serde(rename = "as")]
    pub uses: IndexMap<String, Use>,
    pub recipe: Option<RecipeName>,
    pub handle_invalid: Option<HandleInvalid>,
    pub max_categories: Option<usize>,
    pub feature_extraction: Extraction,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ExtractionType {
    #[default]
    None,
    Pca,
    FeatureSelection,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SelectionType {
    Hybrid,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
pub struct Extraction {
    #[serde(rename = "type")]
    pub kind: Option<ExtractionType>,
    pub pca_variance_threshold: Option<f64>,
    pub pca_components: Option<usize>,
    pub feature_selection_type: Option<SelectionType>,
    pub selected_features: Option<Vec<String>>,
    pub handle_invalid: Option<HandleInvalid>,
    pub max_categories: Option<usize>,
    pub numerical_indices: Option<Vec<usize>>,
    pub categorical_indices: Option<Vec<usize>>,
    pub categorical_selector_type: Option<Mode>,
    pub categorical_threshold: Option<f64>,
    pub numerical_selector_type: Option<Mode>,
    pub numerical_threshold: Option<f64>,
}

/// What the command line of `run` may change.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Overrides {
    pub input: Option<String>,
    pub output: Option<String>,
    pub only: Vec<String>,
}

/// Brings the short forms of an input to the one that [`Input`] reads.
fn spell_out(input: &mut Node) {
    let mut entries = match std::mem::replace(&mut input.value, Value::Null) {
        Value::Map(entries) => entries,
        Value::Null => return,
        path => vec![fletch_udfs::config::Entry {
            key: "path".to_owned(),
            line: input.line,
            node: Node { value: path, line: input.line },
        }],
    };
    let path =
        entries.iter().position(|entry| entry.key == "path" || entry.key == "uri").map(|at| entries.remove(at).node);
    for entry in
        entries.iter_mut().filter(|entry| entry.key.starts_with("null") && matches!(entry.node.value, Value::Scalar(_)))
    {
        entry.node.value = Value::List(vec![entry.node.clone()]);
    }
    let options = Node { value: Value::Map(entries), line: input.line };
    input.value =
        Node::map(path.map(|path| ("path".to_owned(), path)).into_iter().chain([("options".to_owned(), options)]))
            .value;
}

impl Study {
    /// Paths in the file start from `folder`, and those on the command line from `current`.
    pub fn read(file: &Document, folder: &Location, overrides: &Overrides, current: &Location) -> Result<Self> {
        let mut root = file.parse()?;
        if let Value::Map(entries) = &mut root.value {
            for entry in entries {
                match (entry.key.as_str(), &mut entry.node.value) {
                    ("tables", Value::Map(tables)) => tables.iter_mut().for_each(|table| spell_out(&mut table.node)),
                    ("input" | "test", _) => spell_out(&mut entry.node),
                    _ => {}
                }
            }
        }
        let mut study: Self = root.read().map_err(|fault: Fault| fault.in_file(&file.name))?;
        study.origin = Some(Arc::new((file.name.clone(), root)));
        let inputs = [&mut study.input]
            .into_iter()
            .chain(&mut study.test)
            .chain(study.tables.values_mut())
            .map(|input| &mut input.path);
        for path in inputs.chain(&mut study.output).filter(|path| !path.is_empty()) {
            *path = Location::parse(path, folder)?.to_string();
        }
        let absolute = |path: &Option<String>| {
            path.as_ref().map(|path| Location::parse(path, current).map(|location| location.to_string())).transpose()
        };
        study.input.path = absolute(&overrides.input)?.unwrap_or(study.input.path);
        study.output = absolute(&overrides.output)?.or(study.output);
        study.check().map_err(|error| study.locate(error))?;
        for name in &overrides.only {
            let names = || study.experiments.iter().map(|experiment| experiment.name.as_str());
            if !names().contains(name.as_str()) {
                let error = error!(
                    "{} has no experiment {}. {}",
                    file.name,
                    quoted(name),
                    suggest(name, "experiments", names())
                );
                return Err(error.advising("Check {}.", [UserOption::Only]));
            }
        }
        study.experiments.retain(|experiment| overrides.only.is_empty() || overrides.only.contains(&experiment.name));
        Ok(study)
    }

    /// Puts the file and the line of the word at fault in front of an error.
    pub fn locate(&self, error: Error) -> Error {
        let Some((file, root)) = self.origin.as_deref() else { return error };
        let line = error.mention().and_then(|word| root.line_of(word)).unwrap_or(0);
        error.within(place(file, line))
    }

    fn check(&self) -> Result<()> {
        let missing = |key: &str, option: UserOption| {
            Err(error!("'{key}' is missing.")
                .advising("Set it in the file or with {}.", [option])
                .or_else("Set it in the file."))
        };
        if self.input.path.is_empty() {
            return missing("input", UserOption::Input);
        } else if self.output.is_none() {
            return missing("output", UserOption::Output);
        }
        ensure!(
            (1..=MAX_EXPERIMENTS).contains(&self.experiments.len()),
            "'experiments' must list from 1 to {MAX_EXPERIMENTS} experiments"
        );
        ensure!(
            self.tables.is_empty() || self.query.is_some(),
            "'tables' are only read by a 'query', and there is none"
        );
        ensure!(
            !self.tables.keys().any(|name| name.eq_ignore_ascii_case("input")),
            "'tables' cannot have one called 'input', which is the input's own name"
        );
        let mut seen = std::collections::HashSet::new();
        for Experiment { name, .. } in &self.experiments {
            let is_plain = |letter: char| letter.is_alphanumeric() || "_-. +".contains(letter);
            let is_folder_name = name.starts_with(char::is_alphanumeric)
                && name.chars().all(is_plain)
                && name.len() <= 100
                && !name.ends_with([' ', '.']);
            if !is_folder_name || name.eq_ignore_ascii_case("report.html") {
                let rule = "An experiment's name is its folder's: it starts with a letter or digit, and has only those, spaces and _ - . +";
                return Err(error!("{} cannot be an experiment's name. {rule}", quoted(name)).mentioning(name));
            }
            if !seen.insert(name.to_lowercase()) {
                return Err(error!("two experiments are called '{name}'. Give each its own name.").mentioning(name));
            }
        }
        Ok(())
    }
}
