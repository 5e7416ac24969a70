//! A list of stages to fit, and where in the user's file each came from.

use std::sync::Arc;

use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::config::{Document, Entry, Fault, Node, Value, place};
use crate::definition::Stage;
use crate::stages::find_type;
use crate::{Error, Result};

/// Stages to fit in order.
#[derive(Clone, Debug, Default)]
pub struct Pipeline {
    stages: Vec<Placed>,
    /// An output takes the place of a column of its name.
    #[doc(hidden)]
    pub replaces_columns: bool,
}

/// A stage and the settings it was read from.
#[derive(Clone, Debug)]
pub struct Placed {
    pub stage: Stage,
    origin: Option<Arc<(String, Entry)>>,
}

impl From<Stage> for Placed {
    fn from(stage: Stage) -> Self {
        Self { stage, origin: None }
    }
}

impl Placed {
    /// Puts the stage's name, and the line of the word at fault, in front of an error.
    pub fn locate(&self, error: Error) -> Error {
        let Some((file, entry)) = self.origin.as_deref() else { return error.within(self.stage.name()) };
        let line = error.mention().and_then(|word| entry.node.line_of(word)).unwrap_or(entry.line);
        error.within(self.stage.name()).within(place(file, line))
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "stages")]
    _stages: Vec<IgnoredAny>,
    #[serde(rename = "$schema")]
    _schema: Option<String>,
    #[serde(default, rename = "replaceColumns")]
    replaces_columns: bool,
}

impl Pipeline {
    /// A pipeline without stages.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a stage at the end.
    #[must_use]
    pub fn stage(mut self, stage: impl Into<Stage>) -> Self {
        self.stages.push(stage.into().into());
        self
    }

    /// Reads the text of a pipeline file.
    pub fn from_yaml(text: &str) -> Result<Self> {
        Self::from_document(&Document { name: "pipeline".to_owned(), text: text.to_owned() })
    }

    /// The text of a pipeline file, with every default spelt out.
    pub fn to_yaml(&self) -> String {
        let line = |placed: &Placed| format!("  - {}: {}\n", placed.stage.name(), placed.stage.parameters());
        let replaces = if self.replaces_columns { "replaceColumns: true\n" } else { "" };
        format!("{replaces}stages:\n{}", self.stages.iter().map(line).collect::<String>())
    }
}

#[doc(hidden)]
impl Pipeline {
    pub fn from_document(document: &Document) -> Result<Self> {
        let root = document.parse()?;
        let in_file = |fault: Fault| fault.in_file(&document.name);
        if !matches!(root.value, Value::Map(_)) {
            return Err(in_file(Fault::new(
                root.line,
                "a pipeline starts with 'stages:', followed by a list of stages",
            )));
        }
        let File { replaces_columns, .. } = root.read().map_err(in_file)?;
        let items = match root.get("stages").map(|stages| &stages.value) {
            Some(Value::List(items)) if !items.is_empty() => items,
            _ => return Err(in_file(Fault::new(root.line, "the list of stages is empty"))),
        };
        let stages = items.iter().map(|item| read_stage(&document.name, item));
        Ok(Self { stages: stages.collect::<Result<_>>()?, replaces_columns })
    }

    pub fn stages(&self) -> &[Placed] {
        &self.stages
    }
}

fn read_stage(file: &str, item: &Node) -> Result<Placed> {
    let entry = match &item.value {
        Value::Map(entries) if entries.len() == 1 => entries[0].clone(),
        Value::Scalar(name) => {
            Entry { key: name.clone(), line: item.line, node: Node { value: Value::Null, line: item.line } }
        }
        _ => {
            let form =
                "a stage is one name with its parameters indented under it, such as '- PCA: {inputCol: x, k: 2}'";
            return Err(Fault::new(item.line, form).in_file(file));
        }
    };
    let stage_type = find_type(&entry.key).map_err(|error| error.within(place(file, entry.line)))?;
    let stage = (stage_type.read)(&entry.node).map_err(|fault| fault.in_file(file))?;
    let placed = Placed { stage, origin: Some(Arc::new((file.to_owned(), entry))) };
    placed.stage.wiring().map_err(|error| placed.locate(error))?;
    Ok(placed)
}

impl FromIterator<Stage> for Pipeline {
    fn from_iter<I: IntoIterator<Item = Stage>>(stages: I) -> Self {
        stages.into_iter().fold(Self::new(), Self::stage)
    }
}
