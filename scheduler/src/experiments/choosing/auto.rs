//! The columns of the recipe `auto`.

use std::collections::HashMap;

use fletch_udfs::column_info::{ColumnInfo, ColumnType};
use fletch_udfs::spelling::DateOrder;
use fletch_udfs::summary::{Missing, Spec, Survey};
use fletch_udfs::words::{counted, thousands};
use fletch_udfs::{Named, Remark, Result, UserOption};

use super::looks::{self, Quantity};
use super::{Candidate, Choice, Stamp, Treatment};
use crate::advice::percent;
use crate::messages::Use;

/// Text is prose from this many words a value, unless its values repeat so often that fewer than this share are new.
const PROSE_WORDS: f64 = 3.0;
const PROSE_NOVELTY: f64 = 0.2;
/// An id has no more gaps than this. If it has, whether it is there may tell something.
const GAPS_OF_AN_ID: f64 = 0.05;
pub const WITH_GAPS: &str = ", with the median for gaps and a mark for them";

pub fn specs(column: &ColumnInfo) -> Vec<Spec> {
    vec![if column.column_type() == ColumnType::Vector { Spec::Missing } else { Spec::Survey { for_ids_only: false } }]
}

/// The columns so far by their fingerprints. The target has no name there.
pub struct Originals(HashMap<u64, Option<String>>);

impl Originals {
    pub fn new(of_target: Option<u64>) -> Self {
        Self(of_target.map(|fingerprint| (fingerprint, None)).into_iter().collect())
    }
}

pub fn choose(choice: Choice, candidate: &Candidate, originals: &mut Originals) -> Result<Choice> {
    let name = &candidate.column().name;
    if candidate.column().column_type() == ColumnType::Vector {
        return Ok(match candidate.summary::<Missing>().filter(|missing| missing.rows > 0 && !candidate.is_wanted()) {
            Some(_) => choice.left_out("vectors with gaps"),
            None => choice.used(Treatment::Vector, "itself", "vectors"),
        });
    }
    let Some(survey) = candidate.summary::<Survey>() else { return Ok(by_type(choice, candidate)) };
    let original = originals.0.get(&survey.fingerprint).cloned();
    let choice = match (candidate.is_wanted(), survey.distinct(), original) {
        (true, ..) => by_values(choice, candidate, survey)?,
        (_, 0, _) => choice.left_out("always missing"),
        (_, 1, _) if survey.missing == 0 => choice.left_out("constant"),
        (.., Some(Some(original))) => choice.left_out(format!("a copy of '{original}'")),
        (.., Some(None)) => {
            let warning = format!("'{name}' is a copy of the target, so it would be a leak. It is left out.");
            Choice { warning: Some(warning.into()), ..choice.left_out("a copy of the target") }
        }
        (_, 1, _) => mark(choice, survey, "one value"),
        _ => by_values(choice, candidate, survey)?,
    };
    if choice.decision.role.is_used() {
        originals.0.entry(survey.fingerprint).or_insert_with(|| Some(name.clone()));
    }
    let time = (!candidate.is_wanted()).then_some(Stamp::Time);
    let stamp = match choice.treatment {
        Treatment::Date(_) => time,
        Treatment::Number { .. } if !candidate.is_text() && looks::may_be_times(survey) => time,
        Treatment::Text { .. } => None,
        _ => (choice.is_id || (choice.decision.role.is_used() && looks::is_serial(survey))).then_some(Stamp::Serial),
    };
    Ok(Choice { stamp, ..choice })
}

/// When scans are only being explained.
fn by_type(choice: Choice, candidate: &Candidate) -> Choice {
    let treatment = match candidate.asked_use() {
        Some(Use::Text) => Treatment::Text { rows: 0 },
        asked if asked == Some(Use::Date) || candidate.column().is_moment() => Treatment::Date(DateOrder::default()),
        asked if asked == Some(Use::Category) || (asked.is_none() && candidate.is_text()) => Treatment::OneHot,
        _ => Treatment::Number {
            parsing: candidate.is_text().then(Quantity::default),
            has_gaps: false,
            has_few_values: false,
        },
    };
    choice.used(treatment, "", "")
}

fn gaps(survey: &Survey) -> String {
    if survey.missing == 0 {
        String::new()
    } else {
        format!(", {} missing", percent(survey.missing as f64 / survey.rows as f64))
    }
}

fn mark(choice: Choice, survey: &Survey, holds: &str) -> Choice {
    choice.used(Treatment::Mark, "a mark for its gaps", format!("{holds}{}", gaps(survey)))
}

fn by_values(choice: Choice, candidate: &Candidate, survey: &Survey) -> Result<Choice> {
    let (column, is_text) = (candidate.column(), candidate.is_text());
    let spelling = candidate.reading.of(column);
    match candidate.asked_use() {
        Some(Use::Number) => {
            return Ok(number(choice, survey, is_text.then(|| candidate.asked_quantity(Some(survey))).transpose()?));
        }
        Some(Use::Category) => return Ok(category(choice, candidate, survey)),
        Some(Use::Text) => return Ok(prose(choice, survey)),
        Some(Use::Date) if is_text => {
            return Ok(date(
                choice,
                survey,
                Some(looks::as_date(survey, spelling, true).ok_or_else(|| candidate.has_no("date"))?),
            ));
        }
        asked if asked.is_some() || column.is_moment() => return Ok(date(choice, survey, None)),
        _ => {}
    }
    if candidate.may_be_typed() {
        let noted =
            |kind: &str, example: &str| Remark::from(format!("column '{}' is read as {kind}: {example}.", column.name));
        let as_category = format!("'{}=category'", column.name);
        if let Some(found) = looks::as_date(survey, spelling, false) {
            let note = noted("dates", &found.1).advising("If the order is wrong, give {}.", [UserOption::DateOrder]);
            return Ok(date(Choice { note: Some(note), ..choice }, survey, Some(found)));
        } else if let Some(quantity) = looks::as_quantity(survey, spelling, candidate.recipe.max_categories) {
            let ways = [Named::from((UserOption::As, &*as_category)), UserOption::Decimal.into()];
            let note =
                noted("numbers", &quantity.example).advising("If it holds codes, give {}; for another mark, {}.", ways);
            return Ok(number(Choice { note: Some(note), ..choice }, survey, Some(quantity)));
        }
    }
    if is_text && looks::words(survey) >= PROSE_WORDS && survey.novelty() > PROSE_NOVELTY {
        return Ok(prose(choice, survey));
    }
    let why_id = looks::why_id(candidate.columns, candidate.at, survey).filter(|_| !candidate.is_wanted());
    let choice = Choice { is_id: why_id.is_some(), ..choice };
    Ok(match why_id {
        Some(_) if survey.missing as f64 > GAPS_OF_AN_ID * survey.rows as f64 => mark(choice, survey, "ids"),
        Some(reason) => choice.left_out(reason),
        None if is_text => category(choice, candidate, survey),
        None if column.column_type() == ColumnType::Integer
            && looks::is_named_as_code(&column.name)
            && !candidate.is_wanted() =>
        {
            let note = Remark::from(format!("column '{}' is taken for categories, by its name.", column.name));
            let note = note
                .advising("If it is a measure, give {}.", [(UserOption::As, &*format!("'{}=number'", column.name))]);
            category(Choice { note: Some(note), ..choice }, candidate, survey)
        }
        None => number(choice, survey, None),
    })
}

fn number(choice: Choice, survey: &Survey, quantity: Option<Quantity>) -> Choice {
    let has_gaps = survey.missing > 0 || survey.has_infinity;
    let (itself, holds) = quantity.as_ref().map_or(("itself", "numbers"), |quantity| ("a number", &quantity.example));
    let became = if has_gaps { format!("{itself}{WITH_GAPS}") } else { itself.to_owned() };
    let why = format!("{holds}{}{}", gaps(survey), if survey.has_infinity { ", some infinite" } else { "" });
    let parsing = quantity.or(survey.has_infinity.then(Quantity::default));
    choice.used(Treatment::Number { parsing, has_gaps, has_few_values: false }, &became, why)
}

fn category(choice: Choice, candidate: &Candidate, survey: &Survey) -> Choice {
    let (distinct, most) = (survey.distinct(), candidate.recipe.max_categories);
    let values = format!("{}{}", if survey.is_whole() { "" } else { "about " }, counted(distinct, "value"));
    if distinct <= most as u64 {
        return choice.used(Treatment::OneHot, "one-hot", format!("only {values}{}", gaps(survey)));
    }
    let became = if candidate.recipe.target.is_some() {
        "its cross-fitted target mean, and its frequency"
    } else {
        "its frequency"
    };
    choice.used(
        Treatment::Encoded { distinct },
        became,
        format!("{values}, more than {}{}", thousands(most), gaps(survey)),
    )
}

fn date(choice: Choice, survey: &Survey, from_text: Option<(DateOrder, String)>) -> Choice {
    let (order, holds) = from_text.unwrap_or((DateOrder::default(), "dates or times".to_owned()));
    choice.used(Treatment::Date(order), "the parts that vary, with sines and cosines", holds + &gaps(survey))
}

fn prose(choice: Choice, survey: &Survey) -> Choice {
    let why = format!("free text, {} of it unique{}", percent(survey.novelty().min(1.0)), gaps(survey));
    choice.used(Treatment::Text { rows: survey.present() }, "TF-IDF, reduced by a truncated SVD", why)
}
