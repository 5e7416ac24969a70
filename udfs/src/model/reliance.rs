//! How much a model relies on the guess at a column's type. Spark saves no types at all.

use std::collections::HashSet;

use itertools::Itertools;

use super::{FittedStage, Model};
use crate::column_info::{ColumnInfo, ColumnType, value_type};
use crate::definition::{Accepts, Definition};
use crate::spark::sql::{Reliance, Select};
use crate::stages::FeatureHasher;

/// What a column of numbers must be read as, for a model to treat it as it did in its fit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Numbers {
    Any,
    /// More digits would make other categories of it, or other arithmetic.
    Doubles,
}

fn has_word(text: &str, word: &str) -> bool {
    let goes_on = |letter: char| letter.is_alphanumeric() || letter == '_';
    text.match_indices(word)
        .any(|(at, _)| !text[..at].ends_with(goes_on) && !text[at + word.len()..].starts_with(goes_on))
}

impl Model {
    pub(super) fn held_decimals(&self, input: &ColumnInfo) -> bool {
        value_type(&input.shape.data_type).is_decimal() || self.provenance.decimal_columns.contains(&input.name)
    }

    /// The input columns that are known to have held numbers.
    pub fn number_columns(&self) -> Vec<(String, Numbers)> {
        let mut categories = HashSet::new();
        for wiring in self.stages.iter().flat_map(FittedStage::steps).filter_map(|step| step.stage.wiring().ok()) {
            let inputs = wiring.transform_inputs().iter().filter(|(_, accepts)| matches!(accepts, Accepts::Category));
            categories.extend(inputs.map(|(name, _)| name.to_lowercase()));
        }
        let statements = self.stages.iter().filter_map(|fitted| fitted.stage.statement()).join(" ").to_lowercase();
        let of_input = |input: &ColumnInfo| {
            let name = input.name.to_lowercase();
            let minds_digits = categories.contains(&name) || has_word(&statements, &name);
            match input.column_type() {
                ColumnType::Float if minds_digits && !self.held_decimals(input) => Some(Numbers::Doubles),
                ColumnType::Float | ColumnType::Integer => Some(Numbers::Any),
                _ => None,
            }
        };
        let known = self.inputs.iter().filter(|_| self.provenance.from_spark.is_none());
        known.filter_map(|input| Some((input.name.clone(), of_input(input)?))).collect()
    }

    /// The input columns whose type no stage tells.
    pub fn untold_columns(&self) -> Vec<(String, Reliance)> {
        let untold = self
            .inputs
            .iter()
            .filter(|column| self.provenance.from_spark.is_some() && column.shape.data_type.is_null());
        let selects: Vec<_> =
            self.stages.iter().map(|fitted| Select::of_spark(fitted.stage.statement()?).ok()).collect();
        untold.map(|column| (column.name.clone(), self.reliance_on(&column.name, &selects))).collect()
    }

    fn reliance_on(&self, column: &str, selects: &[Option<Select>]) -> Reliance {
        let (mut copies, mut most, mut used_as_numbers) = (vec![column.to_owned()], Reliance::Value, Vec::new());
        let is_it = |name: &String| name.eq_ignore_ascii_case(column);
        let is_remade = selects.iter().flatten().any(|select| select.columns().1.iter().any(is_it));
        for (fitted, select) in self.stages.iter().zip(selects) {
            most = select.iter().fold(most, |most, select| most.max(select.reliance_on(&mut copies)));
            let Ok(wiring) = fitted.stage.wiring() else { continue };
            for (name, accepts) in wiring.transform_inputs() {
                most = most.max(match accepts {
                    _ if !copies.iter().any(|copy| copy.eq_ignore_ascii_case(name)) => continue,
                    _ if fitted.stage.name() == FeatureHasher::NAME => Reliance::Type,
                    // Spark would have refused text.
                    Accepts::Number | Accepts::NumberOrVector if is_it(name) && !is_remade => return Reliance::Value,
                    // Spark 4 makes a number of `coalesce(text, 0)`, so a copy proves nothing.
                    Accepts::Number | Accepts::NumberOrVector => {
                        used_as_numbers.push(name.to_lowercase());
                        Reliance::Value
                    }
                    // An indexer of the column itself has told by its labels that they are numbers.
                    Accepts::Category | Accepts::Text if !is_it(name) => Reliance::Spelling,
                    _ => Reliance::Value,
                });
            }
        }
        let is_written_again =
            copies.iter().any(|copy| !is_it(copy) && !used_as_numbers.contains(&copy.to_lowercase()));
        if is_written_again { most.max(Reliance::Spelling) } else { most }
    }
}
