//! Decides what each column becomes. The summaries that it asks for ride on the first fit scan.

mod auto;
mod indexed;
pub mod looks;

use std::sync::Arc;

use fletch_executor::transform::as_files;
use fletch_udfs::column_info::{ColumnInfo, ColumnType};
use fletch_udfs::kernel::HandleInvalid;
use fletch_udfs::spelling::DateOrder;
use fletch_udfs::summary::{Spec, Summary, Survey, Variant};
use fletch_udfs::words::listing;
use fletch_udfs::{Error, Remark, Result, UserOption, error};
use indexmap::IndexMap;
use itertools::Itertools;

use super::recipe::{Reading, Recipe};
use super::reduction::{LABEL, Reduction};
use crate::messages::{ColumnDecision, Role, Use, type_name};
use crate::planner::{ColumnId, Cursor, Planner, Request};
use looks::Quantity;

pub const PURPOSE: &str = "choosing columns";

#[derive(Clone, Debug)]
pub enum Treatment {
    None,
    Indexed,
    Number {
        /// For text, and for numbers among which some are infinite.
        parsing: Option<Quantity>,
        has_gaps: bool,
        /// Hybrid selection counts it as categorical.
        has_few_values: bool,
    },
    /// Only whether it has a value.
    Mark,
    OneHot,
    /// By its target mean and its frequency.
    Encoded {
        distinct: u64,
    },
    Date(DateOrder),
    Text {
        /// Those that have any.
        rows: u64,
    },
    Vector,
}

/// A kind of column in which copies of one record tend to differ.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stamp {
    Time,
    Serial,
}

#[derive(Clone, Debug)]
pub struct Choice {
    pub decision: ColumnDecision,
    pub treatment: Treatment,
    /// The user did not set it aside, so if it is left out, the data decided that.
    pub was_open: bool,
    /// Its values have shown it to be an id.
    pub is_id: bool,
    pub stamp: Option<Stamp>,
    /// A guess that is to be said aloud.
    pub note: Option<Remark>,
    pub warning: Option<Remark>,
}

impl Choice {
    fn left_out(self, reason: impl Into<String>) -> Self {
        Self { decision: ColumnDecision { role: Role::LeftOut, reason: Some(reason.into()), ..self.decision }, ..self }
    }

    /// For text that has turned out to hold words in place of some numbers.
    pub fn find_gaps(&mut self) {
        if let Treatment::Number { has_gaps, .. } = &mut self.treatment {
            *has_gaps = true;
            self.decision.became.iter_mut().for_each(|became| *became += auto::WITH_GAPS);
        }
    }

    fn used(self, treatment: Treatment, became: &str, why: impl Into<String>) -> Self {
        let role = match treatment {
            Treatment::Indexed | Treatment::OneHot | Treatment::Encoded { .. } => Role::Categorical,
            Treatment::Date(_) => Role::Date,
            Treatment::Text { .. } => Role::Text,
            _ => Role::Numeric,
        };
        let decision = ColumnDecision { role, became: Some(became.to_owned()), why: Some(why.into()), ..self.decision };
        Self { decision, treatment, ..self }
    }
}

/// What has been asked about one column, and what was decided without asking.
pub struct Question {
    pub choice: Choice,
    requests: Vec<Request>,
}

/// One column that is open, with all that bears on it.
struct Candidate<'a> {
    at: usize,
    columns: &'a [ColumnInfo],
    recipe: &'a Recipe,
    reading: &'a Reading,
    /// The labelled training rows.
    rows: u64,
    /// Empty when scans are only being explained.
    summaries: Vec<Arc<Summary>>,
}

impl Candidate<'_> {
    fn column(&self) -> &ColumnInfo {
        &self.columns[self.at]
    }

    fn is_text(&self) -> bool {
        self.column().column_type() == ColumnType::Text
    }

    fn asked_use(&self) -> Option<Use> {
        self.recipe.uses.get(&self.at).copied()
    }

    /// Whether it is text that may stand for numbers or dates.
    fn may_be_typed(&self) -> bool {
        let is_meant = self.asked_use().is_some() || self.reading.is_text_on_purpose(self.column());
        self.is_text() && !is_meant && !looks::is_named_as_id(&self.column().name)
    }

    /// The user wants it, whatever it looks like.
    fn is_wanted(&self) -> bool {
        self.recipe.keep.contains(&self.at)
            || self.asked_use().is_some()
            || matches!(self.recipe.reduction, Reduction::Chosen(_))
    }

    fn summary<T: Variant>(&self) -> Option<&T> {
        self.summaries.iter().find_map(|summary| T::from_summary(summary))
    }

    /// For text that the user calls numbers.
    fn asked_quantity(&self, survey: Option<&Survey>) -> Result<Quantity> {
        let Some(survey) = survey else { return Ok(Quantity::default()) };
        looks::as_any_quantity(survey, self.reading.of(self.column())).ok_or_else(|| self.has_no("number"))
    }

    fn has_no(&self, kind: &str) -> Error {
        let name = &self.column().name;
        error!("no value of column '{name}' is a {kind}.").mentioning(name).advising("Check {}.", [UserOption::As])
    }
}

/// `cursor` stands after the rows without a target, so only labelled training rows are judged.
pub fn ask(planner: &mut Planner, recipe: &Recipe, cursor: &Cursor) -> Vec<Question> {
    let sources: Vec<(ColumnInfo, ColumnId)> = planner.start().scope.visible().cloned().collect();
    // Where the files' footers can tell, the scan need not decode the column. They speak of all rows, so all must be judged.
    let files = as_files(planner.input())
        .filter(|files| !planner.has_split() && recipe.target.is_none_or(|target| files.is_without_gaps(target)));
    let columns = planner.source_columns();
    let may_be_id = |at: usize| {
        let extent = files.as_ref().and_then(|files| files.extent(at));
        looks::is_frame_index(&columns, at) || !extent.is_some_and(|extent| extent.rules_out_ids())
    };
    let question = |(at, (column, id)): (usize, (ColumnInfo, ColumnId))| {
        let choice = first_look(recipe, at, &column);
        let specs = match choice.was_open && choice.decision.reason.is_none() {
            true if recipe.is_auto => auto::specs(&column),
            true => indexed::specs(recipe, at, &column, may_be_id(at)),
            false => Vec::new(),
        };
        if !recipe.is_auto
            && recipe.handle_invalid == HandleInvalid::Keep
            && !specs.is_empty()
            && column.column_type().is_number()
        {
            planner.ask(Spec::Numbers { ignore: None }, &[id], cursor, "Imputer");
        }
        let ask = |spec: Spec| {
            let purpose = if matches!(spec, Spec::Counts { .. }) { "StringIndexer" } else { PURPOSE };
            planner.ask(spec, &[id], cursor, purpose)
        };
        Question { choice, requests: specs.into_iter().map(ask).collect() }
    };
    sources.into_iter().enumerate().map(question).collect()
}

/// What can be decided from the name and the type.
fn first_look(recipe: &Recipe, at: usize, column: &ColumnInfo) -> Choice {
    let with_role = |role, was_open| {
        let (name, type_name) = (column.name.clone(), type_name(column));
        let decision = ColumnDecision { name, type_name, role, reason: None, became: None, why: None, features: None };
        Choice { decision, treatment: Treatment::None, was_open, is_id: false, stamp: None, note: None, warning: None }
    };
    let (open, closed) = (with_role(Role::Numeric, true), with_role(Role::LeftOut, false));
    let is_usable = column.column_type().is_number()
        || column.column_type() == ColumnType::Text
        || (recipe.is_auto && (column.is_moment() || column.column_type() == ColumnType::Vector));
    match &recipe.reduction {
        _ if recipe.target == Some(at) => with_role(Role::Target, false),
        _ if recipe.ids.contains(&at) => with_role(Role::Id, false),
        Reduction::Chosen(chosen) if !chosen.contains(&at) => closed.left_out("not in selectedFeatures"),
        Reduction::Chosen(_) if is_usable || !recipe.is_auto => open,
        _ if recipe.drop.contains(&at) => closed.left_out("dropped"),
        _ if column.name.to_lowercase().starts_with("label_") => closed.left_out("another label"),
        _ if column.name == LABEL => with_role(Role::LeftOut, recipe.target.is_some() || recipe.is_auto)
            .left_out("its name is taken by the label"),
        _ if is_usable => open,
        _ if column.is_moment() && recipe.keep.contains(&at) => {
            let warning = Remark::from(format!(
                "column '{}' cannot be kept, since this recipe has no use for dates.",
                column.name
            ));
            Choice {
                warning: Some(warning.advising("Use {}.", [UserOption::Auto])),
                ..open.left_out("holds dates or times")
            }
        }
        _ => open.left_out(format!("holds {}", column.describe())),
    }
}

/// `of_target` is the fingerprint of the target's survey.
pub fn decide(
    planner: &Planner,
    (recipe, reading): (&Recipe, &Reading),
    questions: &[Question],
    (cursor, of_target): (&Cursor, Option<u64>),
) -> Result<Vec<Choice>> {
    let (columns, rows) = (planner.source_columns(), planner.rows_at(cursor).unwrap_or(0));
    let mut originals = auto::Originals::new(of_target);
    let choose = |(at, Question { choice, requests }): (usize, &Question)| {
        if requests.is_empty() {
            return Ok(choice.clone());
        }
        let summaries = requests.iter().filter_map(|request| planner.answer(request).transpose()).try_collect()?;
        let candidate = Candidate { at, columns: &columns, recipe, reading, rows, summaries };
        if recipe.is_auto {
            auto::choose(choice.clone(), &candidate, &mut originals)
        } else {
            indexed::choose(choice.clone(), &candidate)
        }
    };
    questions.iter().enumerate().map(choose).collect()
}

/// One for each reason for which the data left columns out, and then the guesses.
pub fn notes(recipe: &Recipe, choices: &[Choice]) -> Vec<Remark> {
    let mut groups = IndexMap::<&str, Vec<String>>::new();
    for decision in choices.iter().filter(|choice| choice.was_open).map(|choice| &choice.decision) {
        let Some(reason) = decision.reason.as_deref() else { continue };
        let (group, detail) = match (reason.strip_suffix("% missing"), reason.strip_prefix("a copy of ")) {
            (Some(share), _) => ("over half missing", format!(" ({share}%)")),
            (_, Some(original)) => ("a copy", format!(" (of {original})")),
            _ => (reason, String::new()),
        };
        groups.entry(group).or_default().push(format!("{}{detail}", decision.name));
    }
    let left_out = groups.into_iter().map(|(reason, names)| {
        let note = Remark::from(format!("left out, {reason}: {}.", listing(&names, 100)));
        match reason {
            "holds dates or times" | indexed::AMOUNTS | indexed::PROSE if !recipe.is_auto => {
                note.advising("{} would use such a column.", [UserOption::Auto])
            }
            _ if reason.ends_with(" id") => note.advising("{} overrides that.", [UserOption::Keep]),
            _ => note,
        }
    });
    let (guesses, most) = (choices.iter().filter_map(|choice| choice.note.clone()).collect_vec(), 12);
    let more = guesses
        .len()
        .checked_sub(most + 1)
        .map(|more| format!("the report tells how {} more columns were read.", more + 1).into());
    left_out.chain(guesses.into_iter().take(most)).chain(more).collect()
}
