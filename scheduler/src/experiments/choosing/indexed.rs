//! The columns of the recipe `indexed`: text is a category, and numbers are numbers.

use fletch_udfs::column_info::{ColumnInfo, ColumnType};
use fletch_udfs::kernel::HandleInvalid;
use fletch_udfs::summary::{Counts, Levels, MAX_CATEGORIES, Missing, Spec, Survey};
use fletch_udfs::words::{counted, thousands};
use fletch_udfs::{Named, Remark, Result, UserOption};

use super::super::recipe::Recipe;
use super::super::reduction::Reduction;
use super::{Candidate, Choice, Treatment, looks};
use crate::advice::percent;
use crate::messages::Use;

pub const AMOUNTS: &str = "numbers written as text";
pub const PROSE: &str = "free text";
/// Past this share of values that occur once, most new rows would have an unseen one.
const MOSTLY_NEW: f64 = 0.5;
const FEWEST_ROWS_TO_TELL: u64 = 20;
/// Numbers are categories only if each has this many rows on average.
const ROWS_OF_A_LEVEL: u64 = 4;

pub fn specs(recipe: &Recipe, at: usize, column: &ColumnInfo, may_be_id: bool) -> Vec<Spec> {
    let mut specs = vec![Spec::Missing];
    if column.column_type() == ColumnType::Text || recipe.uses.get(&at) == Some(&Use::Category) {
        specs.push(Spec::Counts { refuse_excess: false });
    } else if column.column_type().is_number() {
        let is_surveyed = may_be_id && column.column_type() != ColumnType::Boolean;
        specs.extend(is_surveyed.then_some(Spec::Survey { for_ids_only: true }));
        specs.extend(
            matches!(recipe.reduction, Reduction::Hybrid(_)).then_some(Spec::Levels { most: recipe.max_categories }),
        );
    }
    specs
}

fn why_left_out(candidate: &Candidate, survey: Option<&Survey>, is_amount: bool) -> Option<String> {
    let (rows, missing) = (candidate.rows, candidate.summary::<Missing>()?.rows);
    if missing == rows {
        return Some("always missing".to_owned());
    } else if 2 * missing > rows {
        return Some(format!("{} missing", percent(missing as f64 / rows as f64)));
    } else if candidate.summary::<Counts>().is_some_and(|counts| counts.overflowed) {
        return Some(format!("over {} distinct values, so an id", thousands(MAX_CATEGORIES)));
    }
    let survey = survey?;
    let is_mostly_new = candidate.is_text() && survey.present() >= FEWEST_ROWS_TO_TELL && survey.novelty() > MOSTLY_NEW;
    let as_id = looks::why_id(candidate.columns, candidate.at, survey)
        .or(is_mostly_new.then_some("most values occur once, as in an id"))?;
    Some(
        if is_amount {
            AMOUNTS
        } else if candidate.is_text() && looks::words(survey) >= 3.0 {
            PROSE
        } else {
            as_id
        }
        .to_owned(),
    )
}

pub fn choose(mut choice: Choice, candidate: &Candidate) -> Result<Choice> {
    let (column, missing) = (candidate.column(), candidate.summary::<Missing>().map_or(0, |missing| missing.rows));
    let of_counts = candidate.summary::<Counts>().map(|counts| Survey::of_counts(counts, missing));
    let survey = of_counts.as_ref().or(candidate.summary());
    let amounts = survey
        .filter(|_| candidate.may_be_typed())
        .and_then(|survey| looks::as_quantity(survey, candidate.reading.of(column), candidate.recipe.max_categories));
    if let Some(amounts) = &amounts {
        let warning = format!("column '{}' is text, but seems to hold numbers: {}.", column.name, amounts.example);
        let as_number = format!("'{}=number'", column.name);
        let ways = [UserOption::Auto.into(), Named::from((UserOption::As, &*as_number))];
        choice.warning = Some(Remark::from(warning).advising("To use them as numbers, give {} or {}.", ways));
    }
    if let Some(reason) = why_left_out(candidate, survey, amounts.is_some()).filter(|_| !candidate.is_wanted()) {
        return Ok(choice.left_out(reason));
    }
    let parsing = match candidate.asked_use() {
        Some(Use::Number) if candidate.is_text() => Some(candidate.asked_quantity(survey)?),
        asked if candidate.is_text() || asked == Some(Use::Category) => {
            let why = survey.map_or("text".to_owned(), |survey| counted(survey.distinct(), "distinct value"));
            return Ok(choice.used(Treatment::Indexed, "an index", why));
        }
        _ => None,
    };
    let levels =
        candidate.summary::<Levels>().and_then(|levels| levels.iter().next()?).map(|values| values.len() as u64);
    let has_few_values = candidate.asked_use().is_none()
        && levels.is_some_and(|levels| levels <= (candidate.rows / ROWS_OF_A_LEVEL).max(2));
    let fills = missing > 0 && candidate.recipe.handle_invalid == HandleInvalid::Keep;
    let (became, why) = match &parsing {
        Some(quantity) => ("a number", quantity.example.clone()),
        None => (if fills { "itself, with the mean for gaps" } else { "itself" }, column.describe()),
    };
    Ok(choice.used(Treatment::Number { parsing, has_gaps: missing > 0, has_few_values }, became, why))
}
