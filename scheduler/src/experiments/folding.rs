//! Chooses what the training rows' folds are drawn from.
//!
//! Equal rows share a fold. Where that would put most categories into one fold each, and so give them no mean at all,
//! an id or the rows' places count too.

use fletch_executor::transform::has_fixed_order;
use fletch_udfs::column_info::{ColumnInfo, ColumnType};
use fletch_udfs::summary::Spec;
use fletch_udfs::{Remark, Result};
use itertools::Itertools;

use super::choosing::{Choice, PURPOSE, Treatment, looks};
use super::pipelines::auto::FoldKey;
use super::recipe::Recipe;
use super::reduction::LABEL;
use super::repeats::{self, IF_COPIES, distinct, exceeds};
use crate::messages::{Role, Use};
use crate::planner::{ColumnId, Cursor, Planner, Request};

/// With fewer distinct rows than this to a category, too many have all theirs in one fold.
const KINDS_OF_ROW: u64 = 3;
const COPIES_AMONG_TEST_ROWS: &str = "If they are copies, remove them first: any among the test rows raise the scores.";

pub struct Asked {
    /// Each column with its position.
    key: Vec<(usize, ColumnId)>,
    target: ColumnId,
    repeats: repeats::Asked,
    of_ids: Option<Request>,
}

/// None if no column can need folds.
pub fn ask(planner: &mut Planner, recipe: &Recipe, first_looks: &[&Choice], cursor: &Cursor) -> Option<Asked> {
    let (columns, ids): (Vec<ColumnInfo>, Vec<_>) = planner.start().scope.visible().cloned().unzip();
    let may_be_category = |at: &usize| {
        columns[*at].column_type() == ColumnType::Text
            || recipe.uses.get(at) == Some(&Use::Category)
            || looks::is_named_as_code(&columns[*at].name)
    };
    // Copies get a new index when their frame is saved.
    let is_part_of_record = |at: &usize| !looks::is_frame_index(&columns, *at) || recipe.uses.contains_key(at);
    let open = first_looks.iter().positions(|choice| choice.was_open && choice.decision.reason.is_none());
    let key = open.filter(is_part_of_record).filter(|at| columns[*at].name != LABEL).collect_vec();
    let target = recipe.target.filter(|_| recipe.is_auto && key.iter().any(may_be_category))?;
    let of_key = key.iter().map(|at| ids[*at]).collect_vec();
    let of_ids = recipe.ids.iter().map(|at| ids[*at]).collect_vec();
    Some(Asked {
        repeats: repeats::ask(planner, &of_key, &[ids[target]], cursor),
        key: key.into_iter().zip(of_key).collect(),
        target: ids[target],
        of_ids: (!of_ids.is_empty()).then(|| planner.ask(Spec::Distinct, &of_ids, cursor, PURPOSE)),
    })
}

fn name(choice: &Choice) -> String {
    choice.decision.name.clone()
}

impl Asked {
    /// An id that the survey has found hides equal rows, so the next scan counts them without it. Says whether it will.
    pub fn again_without_ids(&mut self, planner: &mut Planner, choices: &[Choice], cursor: &Cursor) -> bool {
        let columns = self.key.iter().filter(|(at, _)| !choices[*at].is_id).map(|(_, id)| *id).collect_vec();
        let has_folds = choices.iter().any(|choice| matches!(choice.treatment, Treatment::Encoded { .. }));
        let asks = has_folds && columns.len() < self.key.len();
        if asks {
            self.repeats = repeats::ask(planner, &columns, &[self.target], cursor);
        }
        asks
    }

    /// The key under which equal rows share a fold.
    pub fn of_records(&self, choices: &[Choice]) -> FoldKey {
        // A copy of the target has a warning.
        let own =
            self.key.iter().map(|(at, _)| &choices[*at]).filter(|choice| choice.warning.is_none() && !choice.is_id);
        FoldKey { columns: own.map(name).collect(), by_position: false }
    }

    /// An id that repeats may follow the label, which would then choose the folds.
    fn has_named_key(&self, planner: &Planner, rows: u64) -> Result<bool> {
        Ok(!exceeds(rows, self.of_ids.as_ref().map_or(Ok(0), |request| distinct(planner, request, rows))?))
    }

    /// The key under which they do not.
    pub fn parting(&self, planner: &Planner, choices: &[Choice], rows: u64) -> Result<FoldKey> {
        let (mut key, has_named_key) = (self.of_records(choices), self.has_named_key(planner, rows)?);
        // Rows without an id would stay together.
        let is_key = |choice: &&Choice| match has_named_key {
            true => choice.decision.role == Role::Id,
            false => choice.is_id && matches!(choice.treatment, Treatment::None),
        };
        key.by_position = !choices.iter().any(|choice| is_key(&choice));
        key.columns.extend(choices.iter().filter(is_key).map(name));
        Ok(key)
    }

    pub fn decide(&self, planner: &Planner, choices: &[Choice], rows: u64) -> Result<(FoldKey, Option<Remark>)> {
        let (repeats, together) = (self.repeats.found(planner, rows)?, self.of_records(choices));
        let is_starved = |choice: &&Choice| matches!(choice.treatment, Treatment::Encoded { distinct } if repeats.kinds < KINDS_OF_ROW * distinct);
        let Some(starved) = choices.iter().find(is_starved).filter(|_| repeats.are_common) else {
            let hiding = choices.iter().find(|choice| choice.is_id && repeats.are_common && !repeats.are_observations);
            let warning = |id| format!("many rows are equal but for '{}'. {COPIES_AMONG_TEST_ROWS}", name(id)).into();
            return Ok((together, hiding.map(warning)));
        };
        let apart = self.parting(planner, choices, rows)?;
        let can_part = !apart.by_position || has_fixed_order(planner.input());
        if self.has_named_key(planner, rows)? || (repeats.are_observations && can_part) {
            let parted = format!("many rows are equal, and fall in different folds as separate records. {IF_COPIES}");
            return Ok((apart, Some(parted.into())));
        }
        let warning = format!(
            "many rows are equal, and share a fold as copies do, so the training rows get poor target means for '{}'. If they are separate records, name a key column as an id. {COPIES_AMONG_TEST_ROWS}",
            name(starved)
        );
        Ok((together, Some(warning.into())))
    }
}
