//! From evidence to the way a text column is read.

use datafusion::arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType, TimeUnit};
use fletch_udfs::model::{Numbers, Reliance, Spelling};
use fletch_udfs::spelling::dates::{Calendar, USUAL_FIRST_YEAR};
use fletch_udfs::spelling::{DateOrder, Mark};

use super::digits::Minding;
use super::evidence::{Evidence, only};
use super::reader::CellType;

const MARKS: [Mark; 2] = [Mark::Point, Mark::Comma];

/// What a file's layout says of the way that it writes values.
#[derive(Clone, Copy, Debug, Default)]
pub struct Style {
    /// A value without quotes has a syntax of the format's own, in which the decimal mark is a point.
    pub has_own_numbers: bool,
    /// The one character between its cells.
    pub separator: Option<u8>,
}

/// How one file writes numbers and dates, as far as the user or any of its columns says.
#[derive(Clone, Debug, Default)]
pub struct Habits {
    style: Style,
    chosen: Spelling,
    /// The marks that are the only one to fit some column.
    marks: Vec<Mark>,
    /// Without dots between a date's parts, and with them.
    orders: [Option<DateOrder>; 2],
}

impl Habits {
    pub fn chosen(chosen: Spelling) -> Self {
        Self { chosen, ..Self::default() }
    }

    pub fn shown_by<'a>(self, style: Style, columns: impl Iterator<Item = &'a Evidence> + Clone) -> Self {
        let is_shown = |mark: &Mark| columns.clone().any(|column| column.only_mark() == Some(*mark));
        let order_among = |has_dots: bool| {
            let alike = columns.clone().filter(move |column| column.form.has_dots == has_dots);
            only([DateOrder::Mdy, DateOrder::Dmy], |order| {
                alike.clone().any(|column| column.only_order() == Some(order))
            })
        };
        Self {
            style,
            marks: MARKS.into_iter().filter(is_shown).collect(),
            orders: [false, true].map(order_among),
            ..self
        }
    }

    /// A file with semicolons that does not show its decimal mark takes that of the others with them.
    pub fn share(all: &mut [Self]) {
        let shared = only(MARKS, |mark| all.iter().any(|habits| habits.is_european() && habits.mark() == Some(mark)));
        let silent = all.iter_mut().filter(|habits| habits.is_european() && habits.marks.is_empty());
        silent.for_each(|habits| habits.marks.extend(shared));
    }

    pub(super) fn is_european(&self) -> bool {
        self.style.separator == Some(b';')
    }

    pub(super) fn separator(&self) -> Option<u8> {
        self.style.separator
    }

    fn mark(&self) -> Option<Mark> {
        only(MARKS, |mark| self.marks.contains(&mark))
    }
}

/// What a decision rests on, from the firmest down.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Basis {
    Chosen,
    OwnValues,
    OtherColumns,
    Training,
    Custom,
}

fn firmest<T>(candidates: impl IntoIterator<Item = (Option<T>, Basis)>, customary: T) -> (T, Basis) {
    let known = candidates.into_iter().find_map(|(value, basis)| Some((value?, basis)));
    known.unwrap_or((customary, Basis::Custom))
}

/// One file's column of text, with all that bears on how it is read.
#[derive(Clone, Copy)]
pub struct TextColumn<'a> {
    pub name: &'a str,
    pub habits: &'a Habits,
    pub evidence: &'a Evidence,
    /// Its evidence from all files.
    pub everywhere: &'a Evidence,
    /// How the rows that a model was fitted on spelt it.
    pub training: Spelling,
    /// Its type is given, not guessed.
    pub is_chosen: bool,
    /// A model reads it, and does not know which type it had.
    pub untold: Option<Reliance>,
    /// A model reads it, and had numbers in it.
    pub fitted_as: Option<Numbers>,
}

impl TextColumn<'_> {
    pub(super) fn takes_amounts(&self) -> bool {
        self.is_chosen || self.training.amounts
    }

    /// The evidence for its decimal mark.
    pub(super) fn numbers(&self) -> Evidence {
        if self.takes_amounts() { self.evidence.of_amounts() } else { self.evidence.clone() }
    }

    pub(super) fn customary_mark(&self) -> Mark {
        let has_comma = self.numbers().examples.two_marks.is_some_and(|value| value.contains(','));
        if has_comma && self.habits.is_european() { Mark::Comma } else { Mark::Point }
    }

    pub(super) fn mark(&self) -> (Mark, Basis) {
        // A JSON string such as "1,2" says nothing of how bare numbers are written.
        let has_own = self.habits.style.has_own_numbers && self.evidence.has_bare_value && !self.takes_amounts();
        let numbers = self.numbers();
        let doubtful = numbers.examples.two_marks.as_ref();
        // Between commas, a number with a point is as likely as ever to have a decimal point.
        let is_plainly_pointed =
            self.habits.separator() == Some(b',') && doubtful.is_some_and(|value| !value.contains(','));
        let candidates = [
            (self.habits.chosen.decimal, Basis::Chosen),
            (has_own.then_some(Mark::Point), if doubtful.is_some() { Basis::Custom } else { Basis::OwnValues }),
            (numbers.only_mark(), Basis::OwnValues),
            (self.habits.mark(), Basis::OtherColumns),
            (self.training.decimal.filter(|mark| *mark == Mark::Point || !is_plainly_pointed), Basis::Training),
        ];
        firmest(candidates, self.customary_mark())
    }

    pub(super) fn customary_order(&self) -> DateOrder {
        let form = self.evidence.form;
        if form.has_dots || (self.habits.is_european() && !form.has_meridiem) { DateOrder::Dmy } else { DateOrder::Mdy }
    }

    pub(super) fn order(&self) -> (DateOrder, Basis) {
        let trained = self.training.date_order.filter(|order| self.everywhere.allows_order(*order));
        let candidates = [
            (self.habits.chosen.date_order, Basis::Chosen),
            // No value can show that the year comes first.
            (trained.filter(|order| *order == DateOrder::Ymd), Basis::Training),
            (self.evidence.only_order().or(self.everywhere.only_order()), Basis::OwnValues),
            (self.habits.orders[usize::from(self.evidence.form.has_dots)], Basis::OtherColumns),
            (trained, Basis::Training),
        ];
        firmest(candidates, self.customary_order())
    }

    pub(super) fn first_year(&self) -> (u16, Basis) {
        let candidates = [(self.habits.chosen.first_year, Basis::Chosen), (self.training.first_year, Basis::Training)];
        firmest(candidates, USUAL_FIRST_YEAR)
    }

    pub(super) fn calendar(&self) -> Calendar {
        Calendar { order: self.order().0, first_year: self.first_year().0 }
    }

    /// Where other columns have a decimal point, `1,2` is more likely a list.
    pub(super) fn has_foreign_commas(&self) -> bool {
        self.mark() == (Mark::Comma, Basis::OwnValues)
            && self.habits.marks.contains(&Mark::Point)
            && !self.habits.is_european()
            && !self.takes_amounts()
            && self.training.decimal != Some(Mark::Comma)
            && self.fitted_as.is_none()
    }

    /// The type that the column has by this file alone; Null if it has no values.
    pub fn data_type(&self) -> DataType {
        let (evidence, numbers, (mark, _)) = (self.evidence, self.numbers(), self.mark());
        let is_number = numbers.is_number() && (evidence.has_bare_value || self.training.amounts);
        match &evidence.nested {
            Some(_) => {
                let nested = self.everywhere.nested.as_ref().filter(|_| self.everywhere.values == 0);
                nested.and_then(|nested| nested.data_type()).unwrap_or(DataType::Utf8)
            }
            None if evidence.values == 0 => DataType::Null,
            None if evidence.has_bare_value && evidence.is_boolean() => DataType::Boolean,
            None if is_number && (!numbers.allows_mark(mark) || self.has_foreign_commas()) => DataType::Utf8,
            None if is_number && numbers.is_whole(mark) && !self.training.amounts => DataType::Int64,
            None if is_number && self.fitted_as == Some(Numbers::Doubles) => DataType::Float64,
            None if is_number => match self.everywhere.digits.scale().filter(|_| mark == Mark::Point) {
                Some(scale) => DataType::Decimal128(DECIMAL128_MAX_PRECISION, scale),
                None => DataType::Float64,
            },
            None if !evidence.allows_order(self.order().0) => DataType::Utf8,
            None if !evidence.form.has_time => DataType::Date32,
            None => {
                let zone = evidence.form.has_zone.then(|| "UTC".into());
                self.everywhere.time_unit().map_or(DataType::Utf8, |unit| DataType::Timestamp(unit, zone))
            }
        }
    }

    /// How to read the column in this file, given the type that it has in the table.
    pub fn cell_type(&self, target: &DataType) -> CellType {
        let ((mark, basis), amounts) = (self.mark(), self.takes_amounts());
        let seen = (!self.is_chosen).then_some(self.evidence.form);
        match target {
            DataType::Null => CellType::Empty,
            DataType::Boolean => CellType::Boolean { takes_digits: self.is_chosen },
            DataType::Decimal128(_, scale) if self.everywhere.digits.scale().is_some() => CellType::Decimal(*scale),
            // The table's decimals are another file's, and this one has only integers.
            whole if whole.is_integer() || whole.is_decimal() => {
                let numbers = self.numbers();
                let has_marks =
                    basis == Basis::Chosen || numbers.examples.two_marks.is_some() || numbers.only_mark().is_some();
                CellType::Integer { mark: has_marks.then_some(mark), amounts }
            }
            number if number.is_numeric() => {
                let digits = self.everywhere.digits;
                let minds = Minding { digits: digits.may_be_decimals() && !digits.is_lossy, size: !digits.has_huge };
                CellType::Float { mark, amounts, minds: if self.is_chosen { Minding::default() } else { minds } }
            }
            DataType::Date32 | DataType::Date64 => CellType::Date { calendar: self.calendar(), seen },
            DataType::Timestamp(unit, zone) => CellType::Timestamp {
                calendar: self.calendar(),
                is_utc: zone.is_some(),
                in_nanoseconds: *unit == TimeUnit::Nanosecond || (self.evidence.has_nanoseconds && !self.is_chosen),
                seen,
            },
            nested if nested.is_nested() => self.everywhere.nested.clone().map_or(CellType::Empty, CellType::Json),
            _ => CellType::Text,
        }
    }

    /// Those of the decisions that made a difference to it.
    pub fn spelling(&self, cell_type: &CellType) -> Spelling {
        let (numbers, form) = (self.numbers(), self.evidence.form);
        match cell_type {
            CellType::Integer { .. } | CellType::Float { .. } => Spelling {
                decimal: (numbers.only_mark().is_some() || numbers.examples.two_marks.is_some()).then(|| self.mark().0),
                amounts: self.evidence.is_amount(),
                ..Spelling::default()
            },
            CellType::Date { calendar, .. } | CellType::Timestamp { calendar, .. } => {
                let shows_order = self.evidence.only_order().is_some() || self.evidence.examples.two_orders.is_some();
                let (first_year, basis) = self.first_year();
                Spelling {
                    date_order: (shows_order || (form.needs_order && calendar.order == DateOrder::Ymd))
                        .then_some(calendar.order),
                    first_year: (form.has_short_year && basis != Basis::Custom).then_some(first_year),
                    dates: matches!(cell_type, CellType::Date { .. })
                        && self.evidence.values > 0
                        && self.evidence.is_number(),
                    ..Spelling::default()
                }
            }
            _ => Spelling::default(),
        }
    }
}

impl Evidence {
    /// None if no one unit holds all its moments.
    fn time_unit(&self) -> Option<TimeUnit> {
        if self.has_nanoseconds {
            (!self.has_far_moment).then_some(TimeUnit::Nanosecond)
        } else {
            Some(TimeUnit::Microsecond)
        }
    }

    /// The type of a column with no values but strings such as "NA" or "Infinity".
    pub fn type_of_strings(&self) -> Option<DataType> {
        let non_finite = (self.non_finite_strings > 0).then_some(DataType::Float64);
        self.has_missing_string.then_some(DataType::Utf8).or(non_finite)
    }
}
