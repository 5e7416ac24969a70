//! What the cells of one text column have shown, and the type that follows from it.

use fletch_udfs::spelling::amounts::parse_amount;
use fletch_udfs::spelling::dates::{Form, parse_moment};
use fletch_udfs::spelling::numbers::{Number, is_missing, parse_boolean, parse_marked, parse_plain};
use fletch_udfs::spelling::{DateOrder, Mark};
use serde::{Deserialize, Serialize};

use super::cell::CellKind;
use super::digits::Digits;
use super::nested::Nested;

const POINT: u16 = 1;
const COMMA: u16 = 1 << 1;
const WHOLE_BY_POINT: u16 = 1 << 2;
const WHOLE_BY_COMMA: u16 = 1 << 3;
const NUMBER: u16 = POINT | COMMA | WHOLE_BY_POINT | WHOLE_BY_COMMA;
/// The same four for a reading as money or percentages stand this much higher.
const AMOUNT_SHIFT: u16 = 4;
const AMOUNT: u16 = NUMBER << AMOUNT_SHIFT;
const BOOLEAN: u16 = 1 << 8;
const MDY: u16 = 1 << 9;
const DMY: u16 = 1 << 10;
const YMD: u16 = 1 << 11;
const DATE: u16 = MDY | DMY | YMD;
const EVERYTHING: u16 = NUMBER | AMOUNT | BOOLEAN | DATE;
/// The others are readings that only the user can ask for.
const GUESSED: u16 = NUMBER | BOOLEAN | MDY | DMY;
const STRAYS_KEPT: usize = 3;

/// The first value of each sort that a message may need to show.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Examples {
    /// The two decimal marks read it differently, such as `1,234`.
    pub two_marks: Option<String>,
    /// The same for `$1,234`.
    two_amounts: Option<String>,
    /// Such as `1,5`.
    pub comma_only: Option<String>,
    /// Day and month could be either way round, such as `3/1/2021`.
    pub two_orders: Option<String>,
    /// Its year could come first or last, such as `21-03-15`.
    pub two_years: Option<String>,
    pub short_year: Option<String>,
    /// A whole number that is not spelt as it would be printed, such as `00501`.
    pub padded: Option<String>,
    /// It has blanks around it or marks within, or is a word for missing.
    pub adorned: Option<String>,
}

fn keep(example: &mut Option<String>, cell: &str) {
    example.get_or_insert_with(|| cell.to_owned());
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Evidence {
    /// The readings that some value does not allow.
    excluded: u16,
    /// Cells that are not missing.
    pub values: u64,
    pub numbers: u64,
    /// The first few values that are not numbers.
    pub strays: Vec<String>,
    pub examples: Examples,
    pub digits: Digits,
    pub form: Form,
    pub has_plain_integer: bool,
    pub has_nanoseconds: bool,
    /// Some moment is outside the years that nanoseconds can count.
    pub has_far_moment: bool,
    pub has_non_ascii: bool,
    /// Some value was not a string. If all were, the column is text even when they look like numbers.
    pub has_bare_value: bool,
    /// Some string, such as "NA", would mean missing in a column of numbers.
    pub has_missing_string: bool,
    /// The strings that stand for NaN and the infinities, which JSON lacks.
    pub non_finite_strings: u64,
    pub nested: Option<Nested>,
}

fn bits_of(by_point: Option<Number>, by_comma: Option<Number>) -> u16 {
    let bits = |number: Option<Number>, any, whole| match number {
        None | Some(Number::Overlong(_)) => 0,
        Some(Number::Whole(_)) => any | whole,
        Some(Number::Real(_)) => any,
    };
    bits(by_point, POINT, WHOLE_BY_POINT) | bits(by_comma, COMMA, WHOLE_BY_COMMA)
}

fn differ(one: Option<Number>, other: Option<Number>) -> bool {
    one.zip(other).is_some_and(|(one, other)| one.as_float() != other.as_float())
}

impl Evidence {
    pub fn of_cells<'a>(cells: impl IntoIterator<Item = &'a str>) -> Self {
        let mut evidence = Self::default();
        cells.into_iter().for_each(|cell| evidence.see(cell, CellKind::Bare));
        evidence
    }

    fn allow_only(&mut self, readings: u16) {
        self.excluded |= EVERYTHING & !readings;
    }

    fn allows(&self, readings: u16) -> bool {
        readings & !self.excluded != 0
    }

    fn count_number(&mut self, readings: u16) {
        self.allow_only(readings | readings << AMOUNT_SHIFT);
        self.values += 1;
        self.numbers += 1;
    }

    #[inline]
    pub fn see(&mut self, cell: &str, kind: CellKind) {
        let (whole, cell) = (cell, cell.trim());
        if whole.len() != cell.len() {
            keep(&mut self.examples.adorned, whole);
        }
        self.has_bare_value |= matches!(kind, CellKind::Bare | CellKind::Literal);
        match (kind, parse_plain(cell.as_bytes())) {
            (CellKind::Nested, _) => {
                self.see_nested(serde_json::from_str(cell).map_or(Nested::Mixed, |value| Nested::of(&value)));
            }
            (CellKind::Text, _) => {
                self.allow_only(0);
                self.values += 1;
            }
            (_, Some(Number::Whole(whole))) => {
                self.count_number(NUMBER);
                self.digits.see_whole(whole);
                self.has_plain_integer = true;
                if matches!(cell.as_bytes(), [b'0' | b'+', _, ..] | [b'-', b'0', ..]) {
                    keep(&mut self.examples.padded, cell);
                }
            }
            (CellKind::Literal, Some(Number::Real(real))) => {
                self.count_number(POINT | COMMA);
                self.digits.see(cell.as_bytes(), real);
            }
            (CellKind::Literal, None) if cell == "NaN" => self.count_number(POINT | COMMA),
            (CellKind::String, None) if cell == "NaN" => {
                // Among dates it is only one more way to say missing.
                self.allow_only(POINT | COMMA | (POINT | COMMA) << AMOUNT_SHIFT | BOOLEAN | DATE);
                self.non_finite_strings += 1;
            }
            (CellKind::String, Some(Number::Real(_))) if matches!(cell, "Infinity" | "-Infinity") => {
                self.allow_only(POINT | COMMA | (POINT | COMMA) << AMOUNT_SHIFT);
                self.non_finite_strings += 1;
            }
            _ if is_missing(cell.as_bytes()) => {
                self.has_missing_string |= kind == CellKind::String;
                if !cell.is_empty() && kind != CellKind::Literal {
                    keep(&mut self.examples.adorned, cell);
                }
            }
            _ => self.see_other(cell),
        }
    }

    fn see_other(&mut self, cell: &str) {
        let could_be_number =
            cell.len() <= 400 && cell.starts_with(|first: char| first.is_ascii_digit() || "+-−.,iI".contains(first));
        let read = |mark| could_be_number.then(|| parse_marked(cell, mark)).flatten();
        let (by_point, by_comma) = (read(Mark::Point), read(Mark::Comma));
        let readings = bits_of(by_point, by_comma);
        if readings == 0 {
            self.values += 1;
            self.keep_stray(cell);
            let is_boolean = parse_boolean(cell.as_bytes()).is_some();
            let readings = if is_boolean { BOOLEAN } else { self.see_date(cell) | self.see_amount(cell) };
            return self.allow_only(readings);
        }
        self.count_number(readings);
        if parse_plain(cell.as_bytes()).is_none() {
            keep(&mut self.examples.adorned, cell);
        }
        self.digits.see(cell.as_bytes(), by_point.or(by_comma).map_or(0.0, Number::as_float));
        if differ(by_point, by_comma) {
            keep(&mut self.examples.two_marks, cell);
        } else if by_point.is_none() {
            keep(&mut self.examples.comma_only, cell);
        }
    }

    fn see_amount(&mut self, cell: &str) -> u16 {
        let read = |mark| self.allows(AMOUNT).then(|| parse_amount(cell, mark)).flatten();
        let (by_point, by_comma) = (read(Mark::Point), read(Mark::Comma));
        if differ(by_point, by_comma) {
            keep(&mut self.examples.two_amounts, cell);
        }
        bits_of(by_point, by_comma) << AMOUNT_SHIFT
    }

    fn see_date(&mut self, cell: &str) -> u16 {
        let read = |bit: u16, order: DateOrder| {
            let moment = self.allows(bit).then(|| parse_moment(cell.as_bytes(), order.into())).flatten();
            moment.filter(|moment| !moment.form.is_lookalike)
        };
        let month_first = read(MDY, DateOrder::Mdy);
        let [day_first, year_first] = match month_first {
            Some(moment) if !moment.form.needs_order => [month_first; 2],
            _ => [read(DMY, DateOrder::Dmy), read(YMD, DateOrder::Ymd)],
        };
        let Some(moment) = month_first.or(day_first).or(year_first) else { return 0 };
        self.form.add(moment.form);
        self.has_nanoseconds |= moment.nanoseconds != 0;
        self.has_far_moment |= moment.all_nanoseconds().is_none();
        let readings = [(day_first, &mut self.examples.two_orders), (year_first, &mut self.examples.two_years)];
        for (other, example) in readings {
            if other.is_some_and(|other| other.microseconds != moment.microseconds) {
                keep(example, cell);
            }
        }
        if moment.form.has_short_year {
            keep(&mut self.examples.short_year, cell);
        }
        month_first.map_or(0, |_| MDY) | day_first.map_or(0, |_| DMY) | year_first.map_or(0, |_| YMD)
    }

    fn keep_stray(&mut self, cell: &str) {
        if self.strays.len() < STRAYS_KEPT && self.strays.iter().all(|stray| stray != cell) {
            self.strays.push(cell.chars().take(80).collect());
        }
    }

    fn see_nested(&mut self, nested: Nested) {
        self.nested = Some(self.nested.take().unwrap_or_default().merged(nested));
    }

    pub fn merge(&mut self, other: &Self) {
        self.excluded |= other.excluded;
        self.values += other.values;
        self.numbers += other.numbers;
        other.strays.iter().for_each(|stray| self.keep_stray(stray));
        let (own, theirs) = (&mut self.examples, &other.examples);
        for (example, other) in [
            (&mut own.two_marks, &theirs.two_marks),
            (&mut own.two_amounts, &theirs.two_amounts),
            (&mut own.comma_only, &theirs.comma_only),
            (&mut own.two_orders, &theirs.two_orders),
            (&mut own.two_years, &theirs.two_years),
            (&mut own.short_year, &theirs.short_year),
            (&mut own.padded, &theirs.padded),
            (&mut own.adorned, &theirs.adorned),
        ] {
            other.iter().for_each(|cell| keep(example, cell));
        }
        self.digits.merge(&other.digits);
        self.form.add(other.form);
        self.has_plain_integer |= other.has_plain_integer;
        self.has_nanoseconds |= other.has_nanoseconds;
        self.has_far_moment |= other.has_far_moment;
        self.has_non_ascii |= other.has_non_ascii;
        self.has_bare_value |= other.has_bare_value;
        self.has_missing_string |= other.has_missing_string;
        self.non_finite_strings += other.non_finite_strings;
        other.nested.iter().for_each(|nested| self.see_nested(nested.clone()));
    }

    /// The evidence as it would be without the signs of money and percentages.
    pub fn of_amounts(&self) -> Self {
        let mut amounts = self.clone();
        amounts.excluded = self.excluded & !NUMBER | (self.excluded & AMOUNT) >> AMOUNT_SHIFT;
        amounts.examples.two_marks = amounts.examples.two_amounts.take().or(amounts.examples.two_marks);
        amounts
    }

    pub fn is_empty(&self) -> bool {
        self.values == 0 && self.nested.is_none()
    }

    /// Whether it has values, and all fit some type other than text.
    pub fn is_typed(&self) -> bool {
        self.values > 0 && self.allows(GUESSED)
    }

    pub fn is_boolean(&self) -> bool {
        self.allows(BOOLEAN)
    }

    pub fn is_number(&self) -> bool {
        self.allows(POINT | COMMA)
    }

    /// Whether all its values are numbers, but only without their signs of money and percentages.
    pub fn is_amount(&self) -> bool {
        self.allows(AMOUNT) && !self.is_number()
    }

    pub fn is_date(&self) -> bool {
        self.values > 0 && self.allows(MDY | DMY)
    }

    pub fn allows_mark(&self, mark: Mark) -> bool {
        self.allows(if mark == Mark::Point { POINT } else { COMMA })
    }

    pub fn is_whole(&self, mark: Mark) -> bool {
        self.allows(if mark == Mark::Point { WHOLE_BY_POINT } else { WHOLE_BY_COMMA })
    }

    pub fn allows_order(&self, order: DateOrder) -> bool {
        self.allows(match order {
            DateOrder::Mdy => MDY,
            DateOrder::Dmy => DMY,
            DateOrder::Ymd => YMD,
        })
    }

    /// The decimal mark, if only one fits.
    pub fn only_mark(&self) -> Option<Mark> {
        only([Mark::Point, Mark::Comma], |mark| self.allows_mark(mark))
    }

    pub fn only_order(&self) -> Option<DateOrder> {
        only([DateOrder::Mdy, DateOrder::Dmy], |order| self.allows_order(order))
    }
}

/// The one of the two that passes the test, if the other does not.
pub fn only<T: Copy>([first, second]: [T; 2], passes: impl Fn(T) -> bool) -> Option<T> {
    match (passes(first), passes(second)) {
        (true, false) => Some(first),
        (false, true) => Some(second),
        _ => None,
    }
}
