//! One experiment's settings, checked against the table.

use std::collections::HashMap;

use fletch_executor::read::{ReadOptions, TypeName};
use fletch_udfs::column_info::{ColumnInfo, ColumnType};
use fletch_udfs::kernel::HandleInvalid;
use fletch_udfs::model::{Spelling, Spellings};
use fletch_udfs::{Result, UserOption, ensure, error};
use itertools::Itertools;

use super::reduction::{FEATURES, LABEL, Reduction, positions};
use crate::messages::{Experiment, RecipeName, Study, Use};

const DEFAULT_MAX_CATEGORIES: usize = 32;
pub const DEFAULT_SEED: u64 = 42;

/// Columns are known by their position in the input.
#[derive(Clone, Debug)]
pub struct Recipe {
    pub name: String,
    pub description: Option<String>,
    pub is_auto: bool,
    /// Only `auto` and `profile` can do without.
    pub target: Option<usize>,
    pub drop: Vec<usize>,
    pub keep: Vec<usize>,
    pub ids: Vec<usize>,
    pub uses: HashMap<usize, Use>,
    pub handle_invalid: HandleInvalid,
    pub max_categories: usize,
    pub seed: u64,
    pub reduction: Reduction,
    /// "PCA to 70% of the variance".
    pub method: String,
}

/// What is known of how the table's text spells numbers and dates.
pub struct Reading {
    pub options: ReadOptions,
    pub spellings: Spellings,
}

impl Reading {
    /// What the user has said, and what other columns suggest.
    pub fn of(&self, column: &ColumnInfo) -> (Spelling, Spelling) {
        let chosen =
            Spelling { decimal: self.options.decimal, date_order: self.options.date_order, ..Spelling::default() };
        (chosen, self.spellings.of_column(&column.name))
    }

    pub fn is_text_on_purpose(&self, column: &ColumnInfo) -> bool {
        self.options.types.iter().any(|(name, own)| name.eq_ignore_ascii_case(&column.name) && *own == TypeName::Text)
    }
}

fn is_scalar(column: &ColumnInfo) -> bool {
    column.column_type().is_number() || column.column_type() == ColumnType::Text
}

impl Recipe {
    pub fn new(study: &Study, experiment: &Experiment, columns: &[ColumnInfo]) -> Result<Self> {
        let extraction = &experiment.feature_extraction;
        let target = positions(experiment.target.as_ref().or(study.target.as_ref()), columns, "target")?.pop();
        if let Some(target) = target.map(|at| &columns[at]).filter(|target| !is_scalar(target)) {
            let (name, holds) = (&target.name, target.describe());
            return Err(
                error!("the target '{name}' holds {holds}, but must hold numbers, booleans or text").mentioning(name)
            );
        }
        let is_auto = experiment.recipe.or(study.recipe) == Some(RecipeName::Auto);
        let (reduction, method) = extraction.reduction(columns, target)?;
        let uses = study.uses.iter().chain(&experiment.uses);
        let handle_invalid = extraction.handle_invalid.or(experiment.handle_invalid).or(study.handle_invalid);
        let recipe = Self {
            name: experiment.name.clone(),
            description: experiment.description.clone(),
            is_auto,
            target,
            drop: positions(study.drop.iter().chain(&experiment.drop), columns, "drop")?,
            keep: positions(study.keep.iter().chain(&experiment.keep), columns, "keep")?,
            ids: positions(study.id.iter().chain(&experiment.id), columns, "id")?.into_iter().unique().collect(),
            uses: positions(uses.clone().map(|(name, _)| name), columns, "as")?
                .into_iter()
                .zip(uses.map(|(_, own)| *own))
                .collect(),
            handle_invalid: if is_auto { HandleInvalid::Keep } else { handle_invalid.unwrap_or(HandleInvalid::Skip) },
            max_categories: extraction
                .max_categories
                .or(experiment.max_categories)
                .or(study.max_categories)
                .unwrap_or(DEFAULT_MAX_CATEGORIES),
            seed: study.seed.unwrap_or(DEFAULT_SEED),
            reduction,
            method: if is_auto { format!("auto, {method}") } else { method },
        };
        // Beside other experiments, the study's setting is meant for those.
        let is_all_auto = study.experiments.iter().all(|other| other.recipe.or(study.recipe) == Some(RecipeName::Auto));
        let own =
            extraction.handle_invalid.or(experiment.handle_invalid).or(study.handle_invalid.filter(|_| is_all_auto));
        if is_auto && own.is_some_and(|own| own != HandleInvalid::Keep) {
            let error = error!("the recipe auto keeps every row.").mentioning("handleInvalid");
            return Err(error.advising("Leave out {}.", [UserOption::HandleInvalid]));
        }
        recipe.check_ids(columns)?;
        recipe
            .uses
            .iter()
            .sorted_by_key(|(at, _)| **at)
            .try_for_each(|(at, own)| recipe.check_use(*at, &columns[*at], *own))?;
        Ok(recipe)
    }

    fn check_ids(&self, columns: &[ColumnInfo]) -> Result<()> {
        for (at, name) in self.ids.iter().map(|at| (at, &columns[*at].name)) {
            let is_chosen = matches!(&self.reduction, Reduction::Chosen(chosen) if chosen.contains(at));
            ensure!(self.target != Some(*at), "id names the target '{name}', which is written as '{LABEL}' already");
            ensure!(!is_chosen, "column '{name}' is in both id and selectedFeatures, but an id is no feature");
            ensure!(
                ![FEATURES, LABEL].iter().any(|taken| taken.eq_ignore_ascii_case(name)),
                "id names '{name}', and the feature files have such a column already. Rename it in a query."
            );
        }
        Ok(())
    }

    fn check_use(&self, at: usize, column: &ColumnInfo, wanted: Use) -> Result<()> {
        let (name, kind) = (&column.name, format!("{wanted:?}").to_lowercase());
        let fits = match wanted {
            Use::Date | Use::Text if self.target == Some(at) => {
                return Err(
                    error!("the target '{name}' can be a number or a category, but not {kind}").mentioning(name)
                );
            }
            Use::Date | Use::Text if !self.is_auto => {
                let error = error!("the recipe indexed has no way to use column '{name}' as {kind}.").mentioning(name);
                return Err(error.advising("Use {}.", [UserOption::Auto]));
            }
            Use::Date => is_scalar(column) || column.is_moment(),
            _ => is_scalar(column),
        };
        if fits {
            return Ok(());
        }
        let error =
            error!("column '{name}' holds {}, and cannot be used as {kind}.", column.describe()).mentioning(name);
        Err(error
            .advising("Read it as text with {}.", [(UserOption::Types, &*format!("'{name}=text'"))])
            .or_else("Cast it in a query."))
    }

    /// A row without a label is of no use in training, so even `keep` drops it.
    pub fn for_missing_target(&self) -> HandleInvalid {
        if self.handle_invalid == HandleInvalid::Error { HandleInvalid::Error } else { HandleInvalid::Skip }
    }
}
