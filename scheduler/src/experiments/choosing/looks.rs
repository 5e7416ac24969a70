//! What a column's values look like: ids, amounts, dates or prose. All is judged from its survey.

use fletch_udfs::column_info::{ColumnInfo, ColumnType};
use fletch_udfs::model::Spelling;
use fletch_udfs::spelling::amounts::parse_quantity;
use fletch_udfs::spelling::dates::parse_moment_or_time;
use fletch_udfs::spelling::numbers::{is_missing, parse_digits, parse_marked};
use fletch_udfs::spelling::{DateOrder, Mark};
use fletch_udfs::summary::Survey;
use fletch_udfs::words::quoted;
use itertools::Itertools;

/// A column is nearly all distinct if this share of its values occur once.
const ALL_DISTINCT: f64 = 0.9;
/// Measurements would lack repeats by a chance of less than e to the power of this: one in 8,000.
const UNLIKELY: f64 = -9.0;

fn words_of(name: &str) -> Vec<String> {
    let starts_word = |(before, letter): (char, char)| (before.is_lowercase() && letter.is_uppercase()).then_some(' ');
    let spaced: String = [' ']
        .into_iter()
        .chain(name.chars())
        .tuple_windows()
        .flat_map(|pair| starts_word(pair).into_iter().chain([pair.1]))
        .collect();
    spaced
        .split(|letter: char| !letter.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
        .collect()
}

pub fn is_named_as_id(name: &str) -> bool {
    matches!(
        words_of(name).iter().map(String::as_str).collect_vec()[..],
        ["index" | "idx" | "row" | "rownum" | "rowid"]
            | ["id", ..]
            | [.., "id" | "uuid" | "guid" | "key" | "no" | "nr"]
            | [_, .., "number"]
            | ["row" | "line" | "record" | "serial", "num" | "index"]
    )
}

/// Whole numbers under such a name stand for things, and measure nothing.
pub fn is_named_as_code(name: &str) -> bool {
    words_of(name)
        .last()
        .is_some_and(|word| ["id", "code", "zip", "zipcode", "postcode", "fips"].contains(&word.as_str()))
}

/// A table with one row for each year would otherwise seem numbered by it.
fn is_named_as_year(name: &str) -> bool {
    words_of(name).iter().any(|word| ["year", "years", "yr", "fy"].contains(&word.as_str()))
}

/// What pandas and R call the row labels that they write.
pub fn is_frame_index(columns: &[ColumnInfo], at: usize) -> bool {
    let name = columns[at].name.as_str();
    let has_blank_name = at == 0 && name == "column_1" && columns.get(1).is_some_and(|next| next.name != "column_2");
    has_blank_name || name.starts_with("__index_level_") || name.starts_with("Unnamed: 0")
}

/// Whole numbers that never repeat, though they lie so close that measurements would (the birthday problem).
fn is_numbering(survey: &Survey) -> bool {
    let values = survey.values();
    if values.iter().any(|value| value.rows > 1) || survey.has_infinity {
        return false;
    }
    let step = values.iter().map(|value| (value.number - survey.min) as u64).fold(0, num_integer::gcd).max(1);
    let (rows, places) = (survey.present() as f64, (survey.max - survey.min) / step as f64 + 1.0);
    let ln_chance = -rows - if places > rows { (places - rows) * (-rows / places).ln_1p() } else { 0.0 };
    (places == rows && step == 1 && rows >= 6.0) || ln_chance * values.len() as f64 / rows < UNLIKELY
}

/// Why the column at that position is taken for an id or a row number, if it is.
pub fn why_id(columns: &[ColumnInfo], at: usize, survey: &Survey) -> Option<&'static str> {
    let is_text = columns[at].column_type() == ColumnType::Text;
    if columns[at].column_type() == ColumnType::Integer && is_frame_index(columns, at) {
        return Some("a data frame's index");
    } else if survey.has_given_up || survey.has_fraction {
        return None;
    }
    let (is_distinct, rows) = (survey.novelty() >= ALL_DISTINCT, survey.present());
    match is_text {
        _ if is_distinct && rows >= 3 && is_named_as_id(&columns[at].name) => Some("nearly all distinct, so an id"),
        true if is_distinct && rows >= 6 => Some("nearly all distinct, so an id"),
        false if is_numbering(survey) && !is_named_as_year(&columns[at].name) => {
            Some("whole numbers that never repeat, so a row number or an id")
        }
        _ => None,
    }
}

/// The drawn values that are not a word for missing, the most frequent first.
fn texts(survey: &Survey) -> Vec<&str> {
    survey.values().into_iter().map(|value| value.text.trim()).filter(|text| !is_missing(text.as_bytes())).collect()
}

/// A few distinct strays are words such as "unknown". More are a sign of codes that only look like numbers.
fn has_few_strays(readable: usize, all: usize) -> bool {
    let strays = all - readable;
    readable > 0 && strays <= (all / 100).max(3) && 3 * strays <= readable
}

/// The first of those under which the most values can be read, and how many can.
fn best<T: Copy>(readings: impl IntoIterator<Item = T>, readable: impl Fn(T) -> usize) -> Option<(T, usize)> {
    readings.into_iter().map(|reading| (reading, readable(reading))).min_by_key(|(_, count)| std::cmp::Reverse(*count))
}

/// How text is read as numbers.
#[derive(Clone, Debug, Default)]
pub struct Quantity {
    pub mark: Mark,
    pub unit: Option<String>,
    /// "'$1,200' is 1200".
    pub example: String,
}

fn best_quantity(
    texts: &[&str],
    unit: Option<&str>,
    (chosen, usual): (Spelling, Spelling),
) -> Option<(Quantity, usize)> {
    let read = |text: &str, mark| parse_quantity(text, mark, unit);
    let doubtful =
        texts.iter().find(|text| read(text, Mark::Point).zip(read(text, Mark::Comma)).is_some_and(|(a, b)| a != b));
    // Money seldom has three places, so the point of `1.200 €` sets off thousands. Dollars and pounds have a point.
    let is_money = |text: &str| unit.is_none() && !text.contains('%') && parse_marked(text, Mark::Point).is_none();
    let has_comma = |text: &str| text.contains('.') && !text.trim_start_matches(['-', '(']).starts_with(['$', '£']);
    let likely =
        doubtful.filter(|text| is_money(text)).map(|text| if has_comma(text) { Mark::Comma } else { Mark::Point });
    let marks = match chosen.decimal {
        Some(mark) => vec![mark],
        None => usual.decimal.into_iter().chain(likely).chain([Mark::Point, Mark::Comma]).collect(),
    };
    let (mark, readable) = best(marks, |mark| texts.iter().filter(|text| read(text, mark).is_some()).count())?;
    let example = doubtful
        .into_iter()
        .chain(texts)
        .find_map(|text| Some(format!("{} is {}", quoted(text), read(text, mark)?)))?;
    Some((Quantity { mark, unit: unit.map(str::to_owned), example }, readable))
}

/// For text that the user calls numbers. None if no value is one.
pub fn as_any_quantity(survey: &Survey, spelling: (Spelling, Spelling)) -> Option<Quantity> {
    let texts = texts(survey);
    let both = [None, unit_of(&texts)].into_iter().filter_map(|unit| best_quantity(&texts, unit, spelling));
    both.min_by_key(|(_, readable)| std::cmp::Reverse(*readable)).map(|(quantity, _)| quantity)
}

/// The word after the number that most values have.
fn unit_of<'a>(texts: &[&'a str]) -> Option<&'a str> {
    let unit = |text: &&'a str| text.rsplit_once(|letter: char| letter.is_ascii_digit()).map(|(_, unit)| unit.trim());
    let units = texts.iter().filter_map(unit).filter(|unit| (1..=12).contains(&unit.len())).counts();
    units.into_iter().max_by_key(|(unit, count)| (*count, *unit)).map(|(unit, _)| unit)
}

/// Money, percentages, and numbers that are text by accident. Fewer than `many` plain integers are better off as categories.
pub fn as_quantity(survey: &Survey, spelling: (Spelling, Spelling), many: usize) -> Option<Quantity> {
    let texts = texts(survey);
    let digits = texts.iter().filter(|text| parse_digits(text.as_bytes()).is_some()).collect_vec();
    let is_code = digits.iter().any(|text| text.len() > 1 && text.starts_with('0'))
        || digits.iter().map(|text| text.len()).all_equal_value().is_ok_and(|length| length > 4);
    // Among a few values that repeat, such as versions, a word is as good a category as the others.
    let are_levels = texts.len() <= many && survey.novelty() < 1.0 - ALL_DISTINCT;
    let fits =
        |readable: usize| if are_levels { readable == texts.len() } else { has_few_strays(readable, texts.len()) };
    let accepted = |unit| best_quantity(&texts, unit, spelling).filter(|(_, readable)| fits(*readable));
    match accepted(None) {
        Some((quantity, readable)) if readable > digits.len() => {
            (!is_code || 2 * digits.len() < readable).then_some(quantity)
        }
        Some((quantity, _)) => (!is_code && texts.len() > many).then_some(quantity),
        None => accepted(Some(unit_of(&texts).filter(|_| texts.len() > many)?)).map(|(quantity, _)| quantity),
    }
}

/// The order that fits the most values, and an example of it. With `is_asked`, one value that is a date will do.
pub fn as_date(survey: &Survey, (chosen, usual): (Spelling, Spelling), is_asked: bool) -> Option<(DateOrder, String)> {
    let texts = texts(survey);
    let read =
        |text: &str, order| parse_moment_or_time(text, order).filter(|moment| is_asked || !moment.form.is_lookalike);
    let has_dots = texts.iter().any(|text| read(text, DateOrder::Dmy).is_some_and(|moment| moment.form.has_dots));
    let orders = match chosen.date_order {
        Some(order) => vec![order],
        None => has_dots
            .then_some(DateOrder::Dmy)
            .into_iter()
            .chain(usual.date_order)
            .chain([DateOrder::Mdy, DateOrder::Dmy])
            .collect(),
    };
    let (order, readable) = best(orders, |order| texts.iter().filter(|text| read(text, order).is_some()).count())?;
    let example = texts.iter().find_map(|text| {
        let moment = chrono::DateTime::from_timestamp_micros(read(text, order)?.microseconds)?.naive_utc();
        let is_time = parse_moment_or_time(&format!("1970-01-01 {text}"), order).is_some();
        Some(format!(
            "{} is {}",
            quoted(text),
            if is_time { moment.time().to_string() } else { moment.date().to_string() }
        ))
    })?;
    (is_asked || has_few_strays(readable, texts.len())).then_some((order, example))
}

/// The average number of words in a value. Scripts without spaces count two letters as a word.
pub fn words(survey: &Survey) -> f64 {
    let values = survey.values();
    let of_text = |text: &str| {
        let unspaced =
            text.chars().filter(|letter| matches!(letter, '\u{e00}'..='\u{eff}' | '\u{3040}'..='\u{9fff}')).count();
        text.split_whitespace().filter(|word| word.contains(char::is_alphabetic)).count().max(unspaced / 2)
    };
    values.iter().map(|value| of_text(&value.text)).sum::<usize>() as f64 / values.len().max(1) as f64
}

/// Whole numbers or text that hardly repeat.
pub fn is_serial(survey: &Survey) -> bool {
    !survey.has_fraction && survey.novelty() >= ALL_DISTINCT
}

/// Numbers such as 202403, 20240301 or 20240301120000, or seconds or their thousandths since 1970, from about 1990 to 2100.
pub fn may_be_times(survey: &Survey) -> bool {
    let lie_within = |least: f64, most: f64| survey.min >= least && survey.max <= most;
    (!survey.has_fraction && [1e2, 1e4, 1e6, 1e8, 1e10].iter().any(|unit| lie_within(1990.0 * unit, 2100.0 * unit)))
        || [1.0, 1e3, 1e6, 1e9].iter().any(|unit| lie_within(6.3e8 * unit, 4.1e9 * unit))
}
