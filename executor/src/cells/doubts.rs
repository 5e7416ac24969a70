//! What to tell the user about a column of text: each guess that the data could not settle, and the option that would.

use chrono::DateTime;
use fletch_udfs::Remark;
use fletch_udfs::UserOption::{self, Decimal, FirstYear, Null, Types};
use fletch_udfs::model::Reliance;
use fletch_udfs::spelling::dates::parse_moment;
use fletch_udfs::spelling::{DateOrder, Mark};
use fletch_udfs::words::{counted, quoted};
use itertools::Itertools;

use super::habits::{Basis, TextColumn};
use super::reader::CellType;

/// Its sort, by which those of many columns are folded into a few lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Doubt {
    DayOrMonth,
    YearFirst,
    Century,
    Mark,
    Lists,
    Digits,
    Untold,
    Text,
}

pub fn doubts(column: &TextColumn, cell_type: &CellType) -> Vec<(Doubt, Remark)> {
    let found = match cell_type {
        CellType::Date { .. } | CellType::Timestamp { .. } => vec![
            (Doubt::DayOrMonth, day_or_month(column)),
            (Doubt::YearFirst, year_first(column)),
            (Doubt::Century, century(column)),
        ],
        CellType::Integer { .. } => vec![(Doubt::Mark, mark(column))],
        CellType::Float { .. } => {
            vec![(Doubt::Mark, mark(column)), (Doubt::Lists, lists(column)), (Doubt::Digits, digits(column))]
        }
        CellType::Text if !column.is_chosen => {
            vec![(Doubt::Text, foreign_commas(column).or_else(|| other_order(column)).or_else(|| strays(column)))]
        }
        _ => Vec::new(),
    };
    let found = found.into_iter().chain([(Doubt::Untold, untold(column, cell_type))]);
    found.filter_map(|(doubt, remark)| Some((doubt, remark?))).collect()
}

/// The training rows settle a doubt, unless this file's layout or other columns speak against them.
fn is_guess<T: PartialEq>(decided: T, basis: Basis, trained: Option<T>, is_against_layout: bool) -> bool {
    match basis {
        Basis::Chosen | Basis::OwnValues => false,
        Basis::OtherColumns => trained.is_some_and(|trained| trained != decided),
        Basis::Training => is_against_layout,
        Basis::Custom => true,
    }
}

fn untold(column: &TextColumn, cell_type: &CellType) -> Option<Remark> {
    let (name, reliance) = (column.name, column.untold.filter(|_| !column.is_chosen && column.evidence.values > 0)?);
    let adorned = column.evidence.examples.adorned.as_ref().filter(|_| reliance > Reliance::Value);
    let guess = match (cell_type, &column.evidence.examples.padded) {
        (CellType::Integer { .. }, Some(example)) => format!("has {}, which is read as a number", quoted(example)),
        (CellType::Integer { .. } | CellType::Float { .. }, _) if adorned.is_some() => {
            format!("has {}, and is read as numbers", quoted(adorned?))
        }
        (CellType::Integer { .. }, None) if reliance < Reliance::Type => return None,
        (CellType::Float { .. }, _) if reliance < Reliance::Spelling => return None,
        _ if reliance <= Reliance::Presence && adorned.is_none() => return None,
        (CellType::Integer { .. } | CellType::Float { .. }, _) => "is read as numbers".to_owned(),
        (CellType::Date { .. } | CellType::Timestamp { .. }, _) => "is read as dates".to_owned(),
        (CellType::Boolean { .. }, _) => "is read as booleans".to_owned(),
        _ => return None,
    };
    let remark = format!("column '{name}' {guess}, but Spark did not save its type, and the answer may depend on it.");
    let advice = "If it was text there, give {}; naming its type in that way also ends this warning.";
    Some(Remark::from(remark).advising(advice, [(Types, &*format!("'{name}=text'"))]))
}

fn day_or_month(column: &TextColumn) -> Option<Remark> {
    let (example, (order, basis)) = (column.evidence.examples.two_orders.as_ref()?, column.order());
    let (first, other) = if order == DateOrder::Mdy { ("month", "dmy") } else { ("day", "mdy") };
    is_guess(
        order,
        basis,
        column.training.date_order,
        order == DateOrder::Mdy && column.customary_order() == DateOrder::Dmy,
    )
    .then(|| {
        let doubt =
            format!("day and month cannot be told apart in column '{}', as in {}.", column.name, quoted(example));
        Remark::from(doubt)
            .advising(
                &format!("It is read {first} first; if that is wrong, use {{}}."),
                [(UserOption::DateOrder, other)],
            )
            .or_else(&format!("It is read {first} first."))
    })
}

/// "'3/15/65' is read as 2065-03-15".
fn reading_of(column: &TextColumn, example: &str) -> Option<String> {
    let moment = parse_moment(example.as_bytes(), column.calendar())?;
    Some(format!(
        "{} is read as {}",
        quoted(example),
        DateTime::from_timestamp_micros(moment.microseconds)?.date_naive()
    ))
}

fn year_first(column: &TextColumn) -> Option<Remark> {
    let (order, basis) = column.order();
    let is_open = basis != Basis::Chosen && column.training.date_order != Some(order);
    let example = column.evidence.examples.two_years.as_ref();
    let reading = reading_of(column, example.filter(|_| is_open && column.everywhere.allows_order(DateOrder::Ymd))?)?;
    let doubt = format!("the year could come first or last in column '{}', and {reading}.", column.name);
    Some(Remark::from(doubt).advising("If it comes first, use {}.", [(UserOption::DateOrder, "ymd")]))
}

fn century(column: &TextColumn) -> Option<Remark> {
    let (first, basis) = column.first_year();
    let reading = reading_of(column, column.evidence.examples.short_year.as_ref().filter(|_| basis == Basis::Custom)?)?;
    let doubt =
        format!("column '{}' has years of two digits, taken as {first} to {}, so {reading}.", column.name, first + 99);
    Some(Remark::from(doubt).advising("To start earlier, use {}.", [(FirstYear, "1930")]))
}

fn mark(column: &TextColumn) -> Option<Remark> {
    let (numbers, (mark, basis)) = (column.numbers(), column.mark());
    let (example, habits) = (numbers.examples.two_marks.as_ref()?, column.habits);
    let sign = if example.contains(',') { Mark::Comma } else { Mark::Point };
    // Outside Europe, three places after a point are ordinary, unless whole numbers stand among them.
    let is_ordinary = [sign, mark, column.training.decimal.unwrap_or(Mark::Point)] == [Mark::Point; 3]
        && !(habits.is_european() || numbers.has_plain_integer || column.evidence.is_amount());
    let follows_comma = basis == Basis::OtherColumns && mark == Mark::Comma && !habits.is_european();
    let is_against_layout = match mark {
        Mark::Point => habits.is_european(),
        Mark::Comma => sign == Mark::Point && !habits.is_european() && !column.evidence.is_amount(),
    };
    if is_ordinary || !(follows_comma || is_guess(mark, basis, column.training.decimal, is_against_layout)) {
        return None;
    }
    let (sign_name, other) =
        (if sign == Mark::Comma { "comma" } else { "point" }, if mark == Mark::Comma { "point" } else { "comma" });
    let role = if sign == mark { "a decimal mark" } else { "setting off thousands" };
    let why = if follows_comma { ", because another column has a decimal comma" } else { "" };
    let doubt =
        format!("the {sign_name} in column '{}', as in {}, is read as {role}{why}.", column.name, quoted(example));
    Some(Remark::from(doubt).advising("If that is wrong, use {}.", [(Decimal, other)]))
}

fn lists(column: &TextColumn) -> Option<Remark> {
    let is_open = column.mark() == (Mark::Comma, Basis::OwnValues)
        && column.habits.separator() == Some(b',')
        && column.training.decimal != Some(Mark::Comma)
        && !column.is_chosen;
    let example = quoted(column.evidence.examples.comma_only.as_ref().filter(|_| is_open)?);
    let doubt = Remark::from(format!("column '{}', as in {example}, is read with a decimal comma.", column.name));
    let as_text = format!("'{}=text'", column.name);
    Some(
        doubt
            .advising("If it holds lists, use {}; to confirm the comma, {}.", [(Types, &*as_text), (Decimal, "comma")]),
    )
}

fn digits(column: &TextColumn) -> Option<Remark> {
    ((column.evidence.digits.is_lossy || column.evidence.digits.has_huge) && !column.is_chosen).then(|| {
        let doubt = format!("column '{}' has more digits than a double holds, and is rounded.", column.name);
        Remark::from(doubt).advising("To keep them, use {}.", [(Types, &*format!("'{}=text'", column.name))])
    })
}

fn foreign_commas(column: &TextColumn) -> Option<Remark> {
    let example = quoted(column.evidence.examples.comma_only.as_ref().filter(|_| column.has_foreign_commas())?);
    let why = format!(
        "column '{}', as in {example}, is read as text, because other columns have a decimal point.",
        column.name
    );
    Some(Remark::from(why).advising("If it holds numbers, use {}.", [(Types, &*format!("'{}=float'", column.name))]))
}

fn other_order(column: &TextColumn) -> Option<Remark> {
    let (order, basis) = column.order();
    if column.evidence.values > 0 && !column.evidence.is_date() && column.evidence.allows_order(DateOrder::Ymd) {
        let why =
            format!("column '{}' is read as text, though it could hold dates that start with their year.", column.name);
        return Some(Remark::from(why).advising("If it does, use {}.", [(UserOption::DateOrder, "ymd")]));
    }
    (basis == Basis::Chosen && column.evidence.is_date() && !column.evidence.allows_order(order)).then(|| {
        let why =
            format!("column '{}' is read as text, because its dates are not in the order that was given.", column.name);
        Remark::from(why).advising("Check {}.", [UserOption::DateOrder])
    })
}

/// Says why a column that is nearly all numbers is text.
fn strays(column: &TextColumn) -> Option<Remark> {
    let (name, evidence) = (column.name, column.everywhere);
    if evidence.numbers > 0
        && evidence.numbers == evidence.values
        && evidence.has_bare_value
        && evidence.nested.is_none()
    {
        let mark = if column.mark().1 == Basis::Chosen { "decimal mark that was given" } else { "same decimal mark" };
        let why = format!("column '{name}' is read as text, because its numbers do not all have the {mark}.");
        return Some(Remark::from(why).advising("Mend them, or check {}.", [Decimal]).or_else("Mend them."));
    }
    (!evidence.strays.is_empty() && evidence.has_bare_value && 3 * evidence.numbers >= 2 * evidence.values).then(|| {
        let why = Remark::from(format!(
            "column '{name}' is mostly numbers, but is read as text because of {}, such as {}.",
            counted(evidence.values - evidence.numbers, "other value"),
            evidence.strays.iter().map(|stray| quoted(stray)).join(", ")
        ));
        if evidence.is_amount() {
            return why.advising("To read them as numbers, use {}.", [(Types, &*format!("'{name}=float'"))]);
        }
        why.advising("If they mean missing, name them with {}.", [Null])
    })
}
