//! Chooses what the training rows' folds are drawn from.
//!
//! Copies of a record must share a fold, even if they were stamped with different ids or times. But a key that puts most
//! categories into one fold each gives them no mean at all. So there are three keys, and the narrowest that will do is taken:
//! the bare record; that with its stamps; and that with an id or the row's place.

use fletch_executor::transform::has_fixed_order;
use fletch_udfs::column_info::{ColumnInfo, ColumnType};
use fletch_udfs::summary::{Distinct, Spec};
use fletch_udfs::words::listing;
use fletch_udfs::{Remark, Result, UserOption};
use itertools::Itertools;

use super::choosing::{Choice, PURPOSE, Stamp, Treatment, looks};
use super::pipelines::auto::FoldKey;
use super::recipe::Recipe;
use super::reduction::LABEL;
use super::repeats::{self, Found, IF_COPIES, exceeds};
use crate::messages::{Role, Use};
use crate::planner::{ColumnId, Cursor, Planner, Request};

/// With fewer distinct rows than this to a category, too many have all theirs in one fold.
const KINDS_OF_ROW: u64 = 3;
/// Where equal rows are separate records, fewer give a mean of the other kinds of row and not of the category.
const KINDS_OF_OBSERVATION: u64 = 20;
const COPIES_AMONG_TEST_ROWS: &str = "If they are copies, remove them first: any among the test rows raise the scores.";

pub struct Asked {
    /// Each column with its position.
    key: Vec<(usize, ColumnId)>,
    target: ColumnId,
    kept: Vec<usize>,
    of_records: repeats::Asked,
    of_bare_records: Option<repeats::Asked>,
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
        of_records: repeats::ask(planner, &of_key, &[ids[target]], cursor),
        of_bare_records: None,
        key: key.into_iter().zip(of_key).collect(),
        target: ids[target],
        kept: recipe.keep.clone(),
        of_ids: (!of_ids.is_empty()).then(|| planner.ask(Spec::Distinct, &of_ids, cursor, PURPOSE)),
    })
}

fn name(choice: &Choice) -> String {
    choice.decision.name.clone()
}

/// A copy of the target has a warning.
fn is_in_record(choice: &Choice) -> bool {
    choice.warning.is_none() && !choice.is_id
}

/// Another column's copy is left out too, since that may be a stamp.
fn is_in_bare_record(choice: &Choice) -> bool {
    is_in_record(choice) && choice.stamp.is_none() && choice.decision.role.is_used()
}

/// A category that these rows would give poor means.
fn starved<'a>(choices: &'a [Choice], found: &Found) -> Option<&'a Choice> {
    let enough = if found.are_observations { KINDS_OF_OBSERVATION } else { KINDS_OF_ROW };
    let is_starved = |choice: &&Choice| matches!(choice.treatment, Treatment::Encoded { distinct } if found.kinds < enough * distinct);
    choices.iter().find(is_starved).filter(|_| found.are_common)
}

fn poor_means(starved: &Choice) -> String {
    format!("and share a fold as copies do, so the training rows get poor target means for '{}'.", name(starved))
}

impl Asked {
    fn columns<'a>(
        &self,
        choices: &'a [Choice],
        belongs: fn(&Choice) -> bool,
    ) -> impl Iterator<Item = (&'a Choice, ColumnId)> {
        self.key.iter().map(move |(at, id)| (&choices[*at], *id)).filter(move |(choice, _)| belongs(choice))
    }

    fn key_of(&self, choices: &[Choice], belongs: fn(&Choice) -> bool) -> FoldKey {
        FoldKey {
            columns: self.columns(choices, belongs).map(|(choice, _)| name(choice)).collect(),
            by_position: false,
        }
    }

    /// The ids and stamps that the survey has found hide equal rows, so the next scan counts those without them. Gives
    /// every key that may then be chosen, for that scan to fit them all.
    pub fn candidates(
        &mut self,
        planner: &mut Planner,
        (choices, rows): (&[Choice], u64),
        cursor: &Cursor,
    ) -> Result<Vec<FoldKey>> {
        let [record, bare] = [is_in_record, is_in_bare_record]
            .map(|belongs| self.columns(choices, belongs).map(|(_, id)| id).collect_vec());
        let has_folds = choices.iter().any(|choice| matches!(choice.treatment, Treatment::Encoded { .. }));
        let mut keys = Vec::new();
        if has_folds && !record.is_empty() && self.columns(choices, |choice| choice.is_id).next().is_some() {
            self.of_records = repeats::ask(planner, &record, &[self.target], cursor);
            keys.push(self.key_of(choices, is_in_record));
            keys.extend(self.parting(planner, choices, rows)?);
        } else {
            keys.push(self.decide(planner, choices, rows)?.0);
        }
        let has_stamps = self.columns(choices, is_in_record).any(|(choice, _)| choice.stamp.is_some());
        if has_folds && !bare.is_empty() && has_stamps {
            self.of_bare_records = Some(repeats::ask(planner, &bare, &[self.target], cursor));
            keys.push(self.key_of(choices, is_in_bare_record));
        }
        Ok(keys)
    }

    /// An id that repeats may follow the label, which would then choose the folds.
    fn has_named_key(&self, planner: &Planner, rows: u64) -> Result<bool> {
        let Some(request) = &self.of_ids else { return Ok(false) };
        let distinct = planner.answer(request)?.map_or(Ok(rows), |summary| summary.get().map(Distinct::count))?;
        Ok(!exceeds(rows, distinct))
    }

    /// The key under which equal rows fall apart. None if it would need the rows' places, and they have none.
    fn parting(&self, planner: &Planner, choices: &[Choice], rows: u64) -> Result<Option<FoldKey>> {
        let (mut key, has_named_key) = (self.key_of(choices, is_in_record), self.has_named_key(planner, rows)?);
        // Rows without an id would stay together.
        let is_key = |choice: &&Choice| match has_named_key {
            true => choice.decision.role == Role::Id,
            false => choice.is_id && matches!(choice.treatment, Treatment::None),
        };
        key.by_position = !choices.iter().any(|choice| is_key(&choice));
        key.columns.extend(choices.iter().filter(is_key).map(name));
        Ok(Some(key).filter(|key| !key.by_position || has_fixed_order(planner.input())))
    }

    pub fn decide(&self, planner: &Planner, choices: &[Choice], rows: u64) -> Result<(FoldKey, Option<Remark>)> {
        let wider = self.decide_with_stamps(planner, choices, rows)?;
        let Some(asked) = &self.of_bare_records else { return Ok(wider) };
        let found = asked.found(planner, rows)?;
        let stamps = self.key.iter().map(|(at, _)| *at).filter(|at| choices[*at].stamp.is_some()).collect_vec();
        let quoted = stamps.iter().map(|at| format!("'{}'", name(&choices[*at]))).collect_vec();
        let equal = format!("many rows are equal but for {}", listing(&quoted, 4));
        let starved = starved(choices, &found);
        let is_date = |at: &usize| choices[*at].stamp == Some(Stamp::Time);
        let is_kept = stamps.iter().any(|at| self.kept.contains(at));
        if starved.is_some() && (found.are_observations || is_kept || self.has_named_key(planner, rows)?) {
            let doubt = format!("{equal}, and fall in different folds as separate records. {IF_COPIES}");
            return Ok((wider.0, wider.1.or(found.may_be_copies.then(|| doubt.into()))));
        }
        let to_keep = stamps.iter().map(|at| &choices[*at]).filter(|stamp| !stamp.is_id).map(name).join(",");
        let warning = (starved.is_some() || found.may_be_copies).then(|| {
            let outcome = starved.map_or("and share a fold as copies do.".to_owned(), poor_means);
            let remark = Remark::from(format!("{equal}, {outcome} {COPIES_AMONG_TEST_ROWS}"));
            if starved.is_none() && !stamps.iter().any(is_date) {
                return remark;
            }
            remark.advising("If they are separate records, give {}.", [(UserOption::Keep, &*to_keep)])
        });
        Ok((self.key_of(choices, is_in_bare_record), warning))
    }

    fn decide_with_stamps(
        &self,
        planner: &Planner,
        choices: &[Choice],
        rows: u64,
    ) -> Result<(FoldKey, Option<Remark>)> {
        let (found, together) = (self.of_records.found(planner, rows)?, self.key_of(choices, is_in_record));
        let Some(starved) = starved(choices, &found) else {
            let hiding = choices.iter().find(|choice| choice.is_id && found.are_common && !found.are_observations);
            let warning = |id| format!("many rows are equal but for '{}'. {COPIES_AMONG_TEST_ROWS}", name(id)).into();
            return Ok((together, hiding.map(warning)));
        };
        if let Some(apart) = self.parting(planner, choices, rows)?
            && (found.are_observations || self.has_named_key(planner, rows)?)
        {
            let parted = format!("many rows are equal, and fall in different folds as separate records. {IF_COPIES}");
            return Ok((apart, Some(parted.into())));
        }
        let warning = format!(
            "many rows are equal, {} If they are separate records, name a key column as an id. {COPIES_AMONG_TEST_ROWS}",
            poor_means(starved)
        );
        Ok((together, Some(warning.into())))
    }
}
