//! A model whose input columns were not saved, as Spark's are not.
//!
//! Its stages are bound to what can be assumed of those columns, so that it can be described and checked. Each table
//! then binds them again.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use itertools::Itertools;

use super::{FittedStage, Model, Provenance, Work};
use crate::Result;
use crate::column_info::{Clash, ColumnInfo, Scope, Shape, dense_type, tokens_type};
use crate::definition::{Accepts, Stage, Unbound};
use crate::spark::sql::Select;
use crate::stages::string_indexer::printed_number;
use crate::words::java_float;

pub(super) enum Part {
    Own(Unbound),
    Expanded(Stage, Vec<Unbound>),
    Query(Stage),
}

impl Part {
    fn steps(&self) -> &[Unbound] {
        match self {
            Self::Own(step) => std::slice::from_ref(step),
            Self::Expanded(_, steps) => steps,
            Self::Query(_) => &[],
        }
    }

    fn stage(&self) -> &Stage {
        match self {
            Self::Own(step) => &step.stage,
            Self::Expanded(stage, _) | Self::Query(stage) => stage,
        }
    }
}

/// Whether one column of numbers could be printed so. `1.1` beside `1.10` or `2` cannot.
fn are_numbers(labels: &[String]) -> bool {
    let is_double = |label: &String| label.parse::<f64>().is_ok_and(|double| java_float(double) == *label);
    let places = |label: &String| label.split_once('.').map(|(_, fraction)| fraction.len());
    labels.iter().all(|label| printed_number(label).is_some())
        && (labels.iter().all(is_double) || labels.iter().map(places).all_equal())
}

/// What the stages that read a column tell of it. None if they take numbers and vectors alike.
fn told_by(parts: &[Part], name: &str) -> Result<Option<ColumnInfo>> {
    let mut told = None;
    let remakes = |part: &Part| {
        let select = part.stage().statement().and_then(|statement| Select::of_spark(statement).ok());
        select.is_some_and(|select| select.columns().1.iter().any(|made| made.eq_ignore_ascii_case(name)))
    };
    for step in parts.iter().take_while(|part| !remakes(part)).flat_map(Part::steps) {
        for (at, (_, accepts)) in
            step.stage.wiring()?.transform_inputs().iter().enumerate().filter(|(_, input)| input.0 == name)
        {
            let data_type = match accepts {
                Accepts::NumberOrVector | Accepts::Moment | Accepts::Anything => continue,
                Accepts::Category if are_numbers(step.fitted_labels(at)) => DataType::Null,
                Accepts::Category | Accepts::Text => DataType::Utf8,
                Accepts::Number => DataType::Float64,
                Accepts::Tokens | Accepts::Terms => tokens_type(),
                Accepts::Vector => dense_type(None),
            };
            let mut column = Shape::plain(data_type).named(name);
            step.fitted_width().inspect(|width| column.set_width(*width));
            let says_more = |known: &ColumnInfo| {
                known.shape.data_type.is_null() || (known.width().is_none() && column.width().is_some())
            };
            if told.as_ref().is_none_or(says_more) {
                told = Some(column);
            }
        }
    }
    Ok(told)
}

struct Opening<'a> {
    parts: &'a [Part],
    /// Whether a column that may be a number or a vector is taken for a number.
    is_hopeful: bool,
    scope: Scope<()>,
    made_by_queries: Vec<String>,
    inputs: Vec<ColumnInfo>,
}

impl Opening<'_> {
    fn column(&mut self, name: &str, from: usize) -> Result<ColumnInfo> {
        if !self.scope.has(name) {
            let (told, unknown) = (told_by(&self.parts[from..], name)?, Shape::plain(DataType::Null).named(name));
            self.note_input(told.as_ref().unwrap_or(&unknown));
            let assumed =
                told.unwrap_or(if self.is_hopeful { unknown } else { Shape::plain(dense_type(None)).named(name) });
            self.scope.add(assumed, (), Clash::Drop)?;
        }
        Ok(self.scope.find(name)?.0.clone())
    }

    fn note_input(&mut self, column: &ColumnInfo) {
        let is_it = |name: &String| name.to_lowercase() == column.name.to_lowercase();
        if !self.made_by_queries.iter().any(is_it) && !self.inputs.iter().any(|input| is_it(&input.name)) {
            self.inputs.push(column.clone());
        }
    }

    fn work(&mut self, at: usize) -> Result<Work> {
        let part = &self.parts[at];
        if let Some(statement) = part.stage().statement() {
            let (read, made) = Select::of_spark(statement)?.columns();
            for name in read {
                self.column(&name, at)?;
            }
            let kept = self.scope.visible_columns().into_iter().filter(|column| !made.contains(&column.name));
            self.scope = Scope::new(kept.map(|column| (column, ())));
            self.made_by_queries.extend(made);
            return Ok(Work::Query(self.scope.visible_columns()));
        }
        let mut steps = Vec::new();
        for unbound in part.steps() {
            let mut inputs = Vec::new();
            for (name, accepts) in unbound.stage.wiring()?.transform_inputs() {
                inputs.push(self.column(name, at).and_then(|column| accepts.check(&column).map(|()| column))?);
            }
            let step = unbound.open(inputs)?;
            step.outputs.iter().try_for_each(|(_, column)| self.scope.add(column.clone(), (), Clash::Drop))?;
            steps.push(Arc::new(step));
        }
        Ok(if let Part::Own(_) = part { Work::Own(steps.remove(0)) } else { Work::Expanded(steps) })
    }
}

impl Model {
    pub(super) fn open(parts: &[Part], provenance: Provenance) -> Result<Self> {
        let attempt = |is_hopeful| -> Result<Self> {
            let mut opening =
                Opening { parts, is_hopeful, scope: Scope::new([]), made_by_queries: Vec::new(), inputs: Vec::new() };
            let mut stages = Vec::new();
            for (at, stage) in parts.iter().map(Part::stage).enumerate() {
                let work =
                    opening.work(at).map_err(|error| error.within(format!("stage {} ({})", at + 1, stage.name())))?;
                stages.push(FittedStage { stage: stage.clone(), work });
            }
            Ok(Self {
                inputs: opening.inputs,
                stages,
                replaces_columns: false,
                provenance: provenance.clone(),
                is_for_training: false,
            })
        };
        attempt(true).or_else(|_| attempt(false))
    }
}
