//! Chooses what the training rows' folds are drawn from.
//!
//! Equal rows share a fold. Where that would put most categories into one fold each, and so give them no mean at all,
//! the user's key or the rows' places count too.

use fletch_udfs::column_info::{ColumnInfo, ColumnType};
use fletch_udfs::summary::Spec;
use fletch_udfs::{Remark, Result};
use itertools::Itertools;

use super::choosing::{Choice, PURPOSE, Treatment, looks};
use super::pipelines::auto::FoldKey;
use super::recipe::Recipe;
use super::reduction::LABEL;
use super::repeats::{self, distinct, exceeds};
use crate::messages::{Role, Use};
use crate::planner::{Cursor, Planner, Request};

/// With fewer distinct rows than this to a category, too many have all theirs in one fold.
const KINDS_OF_ROW: u64 = 3;

pub struct Asked {
    key: Vec<usize>,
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
        key,
        repeats: repeats::ask(planner, &of_key, &[ids[target]], cursor),
        of_ids: (!of_ids.is_empty()).then(|| planner.ask(Spec::Distinct, &of_ids, cursor, PURPOSE)),
    })
}

pub fn decide(
    planner: &Planner,
    asked: Option<&Asked>,
    choices: &[Choice],
    (rows, has_fixed_order): (u64, bool),
) -> Result<(FoldKey, Option<Remark>)> {
    let Some(asked) = asked else { return Ok((FoldKey::default(), None)) };
    let name = |choice: &Choice| choice.decision.name.clone();
    // A copy of the target has a warning.
    let columns = asked.key.iter().map(|at| &choices[*at]).filter(|choice| choice.warning.is_none());
    let mut key = FoldKey { columns: columns.map(name).collect(), by_position: false };
    let repeats = asked.repeats.found(planner, rows)?;
    let is_starved = |choice: &&Choice| matches!(choice.treatment, Treatment::Encoded { distinct } if repeats.kinds < KINDS_OF_ROW * distinct);
    let Some(starved) = choices.iter().find(is_starved).filter(|_| repeats.are_common) else { return Ok((key, None)) };
    // An id that repeats may follow the label, which would then choose the folds.
    let distinct_ids = asked.of_ids.as_ref().map_or(Ok(0), |request| distinct(planner, request, rows))?;
    if !exceeds(rows, distinct_ids) {
        key.columns.extend(choices.iter().filter(|choice| choice.decision.role == Role::Id).map(name));
    } else if repeats.are_observations && has_fixed_order {
        key.by_position = true;
    } else {
        let warning = format!(
            "many rows are equal, and share a fold as copies do, so the training rows get poor target means for '{}'. If they are separate records, name a key column as an id.",
            name(starved)
        );
        return Ok((key, Some(warning.into())));
    }
    let parted =
        format!("many rows are equal, and fall in different folds as separate records. {}", repeats::IF_COPIES);
    Ok((key, Some(parted.into())))
}
