//! From what was chosen for each column to ordinary stages.

pub mod auto;
pub mod indexed;

use fletch_udfs::definition::Stage;
use fletch_udfs::kernel::HandleInvalid;
use fletch_udfs::stages::{NumberParser, StandardScaler, ValueType};
use fletch_udfs::words::listing;
use fletch_udfs::{Result, UserOption, error};
use itertools::Itertools;

use super::choosing::looks::Quantity;
use super::choosing::{Choice, Treatment};
use super::recipe::Recipe;
use super::reduction::{FEATURES, Reduction};
use crate::messages::{Role, TargetKind};

/// The stages from raw columns to the assembled vector.
#[derive(Default)]
pub struct Assembly {
    pub stages: Vec<Stage>,
    /// What the last of them joins: the name of each part, and the position of the column that it is made from.
    pub parts: Vec<(String, usize)>,
}

/// The used columns in the order of the assembled vector.
fn used(recipe: &Recipe, choices: &[Choice]) -> Vec<usize> {
    if let Reduction::Chosen(chosen) = &recipe.reduction {
        return chosen.iter().copied().filter(|at| choices[*at].decision.role.is_used()).collect();
    }
    let used = choices.iter().positions(|choice| choice.decision.role.is_used());
    used.sorted_by_key(|at| !recipe.is_auto && choices[*at].decision.role != Role::Categorical).collect()
}

pub fn check_any_is_used(recipe: &Recipe, choices: &[Choice]) -> Result<()> {
    if !used(recipe, choices).is_empty() {
        return Ok(());
    }
    let reason =
        |Choice { decision, .. }: &Choice| Some(format!("'{}' ({})", decision.name, decision.reason.as_ref()?));
    let reasons = choices.iter().filter_map(reason).collect_vec();
    if reasons.is_empty() {
        return Err(error!("no column is left to be a feature: the table has only the target and ids"));
    }
    let error = error!("no column is left to be a feature: left out were {}.", listing(&reasons, 6));
    Err(match recipe.is_auto {
        true => error.advising("Name one with {}.", [UserOption::Keep]),
        false => error.advising("Try {}, or name one with {}.", [UserOption::Auto, UserOption::Keep]),
    })
}

fn parser(quantity: &Quantity, (input, output): (&str, &str), handle_invalid: HandleInvalid) -> Stage {
    let parser =
        NumberParser::new().input_col(input).output_col(output).decimal(quantity.mark).handle_invalid(handle_invalid);
    quantity.unit.iter().fold(parser, NumberParser::unit).into()
}

/// The stages after assembly. Each replaces `features`, so the saved model writes no intermediate vectors.
pub fn reducing(recipe: &Recipe, choices: &[Choice], target: Option<TargetKind>) -> Vec<Stage> {
    match &recipe.reduction {
        Reduction::None | Reduction::Chosen(_) => Vec::new(),
        Reduction::Pca(pca) => {
            vec![
                StandardScaler::new().input_col(FEATURES).output_col(FEATURES).with_mean(true).into(),
                pca.clone().into(),
            ]
        }
        Reduction::Hybrid(extraction) => {
            let is_categorical = |at: usize| {
                matches!(choices[at].treatment, Treatment::Indexed | Treatment::Number { has_few_values: true, .. })
            };
            // The selector knows `auto`'s one-hot features and marks by itself.
            let selector = extraction.selector(
                (!recipe.is_auto).then(|| used(recipe, choices).into_iter().positions(is_categorical).collect()),
            );
            vec![
                if target == Some(TargetKind::Number) { selector.label_type(ValueType::Continuous) } else { selector }
                    .into(),
            ]
        }
    }
}
