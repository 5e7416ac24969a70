//! Chooses what the training rows' folds are drawn from.
//!
//! Equal rows share a fold, so that a repeated record cannot bring its label back. But where rows are equal only because
//! the table has few columns, a whole category would sit in one fold and get no mean at all. There the rows' places count too.

use fletch_udfs::column_info::ColumnType;
use fletch_udfs::summary::{Distinct, Spec};
use fletch_udfs::{Remark, Result};
use itertools::Itertools;

use super::choosing::{Choice, PURPOSE, Treatment};
use super::pipelines::auto::FoldKey;
use super::recipe::Recipe;
use super::reduction::LABEL;
use crate::messages::{Role, Use};
use crate::planner::{Cursor, Planner, Request};

/// With fewer distinct rows than this to a category, too many have all theirs in one fold.
const KINDS_OF_ROW: u64 = 3;
/// Records are seldom repeated this often by mistake.
const MANY_COPIES: u64 = 5;

fn tells_rows_apart(choice: &Choice) -> bool {
    choice.decision.role == Role::Id || (choice.was_open && choice.decision.name != LABEL && choice.warning.is_none())
}

/// The distinct rows without the target, and with it. None if no column can need folds.
pub fn ask(planner: &mut Planner, recipe: &Recipe, first_looks: &[&Choice], cursor: &Cursor) -> Option<[Request; 2]> {
    let columns = planner.start().scope.visible().cloned().collect_vec();
    let is_category =
        |at: &usize| columns[*at].0.column_type() == ColumnType::Text || recipe.uses.get(at) == Some(&Use::Category);
    let key = first_looks
        .iter()
        .positions(|choice| tells_rows_apart(choice) && choice.decision.reason.is_none())
        .collect_vec();
    let target = recipe.target.filter(|_| recipe.is_auto && key.iter().any(is_category))?;
    let mut distinct = |positions: &[usize]| {
        planner.ask(Spec::Distinct, &positions.iter().map(|at| columns[*at].1).collect_vec(), cursor, PURPOSE)
    };
    Some([distinct(&key), distinct(&[&key[..], &[target]].concat())])
}

pub fn decide(
    planner: &Planner,
    asked: Option<&[Request; 2]>,
    choices: &[Choice],
    (rows, has_fixed_order): (u64, bool),
) -> Result<(FoldKey, Option<Remark>)> {
    let is_scalar =
        |choice: &&Choice| !choice.decision.reason.as_ref().is_some_and(|reason| reason.starts_with("holds"));
    let columns = choices.iter().filter(|choice| tells_rows_apart(choice)).filter(is_scalar);
    let mut key = FoldKey { columns: columns.map(|choice| choice.decision.name.clone()).collect(), by_position: false };
    let count =
        |request: &Request| planner.answer(request)?.map_or(Ok(rows), |summary| summary.get().map(Distinct::count));
    let Some([without, with]) = asked else { return Ok((key, None)) };
    let (kinds, labelled_kinds) = (count(without)?, count(with)?);
    let are_observations = 10 * labelled_kinds > 11 * kinds || rows >= MANY_COPIES * kinds;
    let is_starved = |choice: &&Choice| matches!(choice.treatment, Treatment::Encoded { distinct } if kinds < KINDS_OF_ROW * distinct);
    let Some(starved) = choices.iter().find(is_starved).filter(|_| are_observations) else { return Ok((key, None)) };
    key.by_position = has_fixed_order;
    let warning = format!(
        "little tells the rows of one category of '{}' apart, so the training rows get poor target means. Give the query a key column.",
        starved.decision.name
    );
    Ok((key, (!has_fixed_order).then(|| warning.into())))
}
