//! Dates and times in ISO, US and European forms.

use super::DateOrder;
use chrono::{NaiveDate, NaiveTime};
use serde::{Deserialize, Serialize};

pub const DAY_MICROSECONDS: i64 = 86_400_000_000;
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// As in POSIX.
pub const USUAL_FIRST_YEAR: u16 = 1969;

/// What a date may leave open.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Calendar {
    pub order: DateOrder,
    /// A year of two digits is one of the hundred that start with this.
    pub first_year: u16,
}

impl From<DateOrder> for Calendar {
    fn from(order: DateOrder) -> Self {
        Self { order, first_year: USUAL_FIRST_YEAR }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Moment {
    /// Since 1970, in UTC if a zone was given.
    pub microseconds: i64,
    /// Those after the last whole microsecond.
    pub nanoseconds: i64,
    pub form: Form,
}

impl Moment {
    /// None outside the years 1677 to 2262.
    pub fn all_nanoseconds(&self) -> Option<i64> {
        self.microseconds.checked_mul(1000)?.checked_add(self.nanoseconds)
    }
}

/// How a moment was written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Form {
    pub has_time: bool,
    pub has_zone: bool,
    /// AM or PM, which marks a date as American.
    pub has_meridiem: bool,
    /// As in 01.03.2021, which marks it as European.
    pub has_dots: bool,
    pub has_short_year: bool,
    /// The order of its parts is not the same under every [`DateOrder`].
    pub needs_order: bool,
    /// Such as 1.2.21 or 20210301, which are more often something else.
    pub is_lookalike: bool,
}

impl Form {
    /// Whether `other` needs no guess, and no other type, that this one did not.
    pub fn covers(self, other: Self) -> bool {
        let traits = |form: Self| [form.has_zone, form.has_short_year, form.needs_order, form.is_lookalike];
        traits(self).into_iter().zip(traits(other)).all(|(own, other)| own || !other)
    }

    pub fn add(&mut self, other: Self) {
        self.has_time |= other.has_time;
        self.has_zone |= other.has_zone;
        self.has_meridiem |= other.has_meridiem;
        self.has_dots |= other.has_dots;
        self.has_short_year |= other.has_short_year;
        self.needs_order |= other.needs_order;
    }
}

/// A number, and how many digits it had.
type Digits = (u32, usize);

struct Cursor<'a>(&'a [u8], Form);

impl<'a> Cursor<'a> {
    fn take(&mut self, is_wanted: fn(&u8) -> bool) -> &'a [u8] {
        let (taken, rest) = self.0.split_at(self.0.iter().take_while(|byte| is_wanted(byte)).count());
        self.0 = rest;
        taken
    }

    fn eat(&mut self, options: &[u8]) -> Option<u8> {
        let (first, rest) = self.0.split_first().filter(|(first, _)| options.contains(first))?;
        self.0 = rest;
        Some(*first)
    }

    fn skip_spaces(&mut self) {
        // Recent Unicode locales put a narrow no-break space before AM and PM.
        self.0 = self.0.strip_prefix("\u{202f}".as_bytes()).unwrap_or(self.0).trim_ascii_start();
    }

    fn number(&mut self) -> Option<Digits> {
        let digits = self.take(u8::is_ascii_digit);
        (1..=4)
            .contains(&digits.len())
            .then(|| (digits.iter().fold(0, |number, digit| number * 10 + u32::from(digit - b'0')), digits.len()))
    }

    fn month_name(&mut self) -> Option<u32> {
        let word = self.take(u8::is_ascii_alphabetic);
        let spells = |month: &&str| {
            word.len() >= 3 && month.as_bytes().get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
        };
        MONTHS.iter().position(spells).map(|month| month as u32 + 1)
    }

    fn date(&mut self, calendar: Calendar) -> Option<NaiveDate> {
        let (year, month, day) = self.year_month_day(calendar.order)?;
        let first = u32::from(calendar.first_year);
        self.1.has_short_year = year.1 == 2;
        let year = match year {
            (year, 4) => year,
            (year, 2) => first + (year + 100 - first % 100) % 100,
            _ => return None,
        };
        NaiveDate::from_ymd_opt(year as i32, month.0, day.0).filter(|_| month.1 <= 2 && day.1 <= 2)
    }

    fn year_month_day(&mut self, order: DateOrder) -> Option<(Digits, Digits, Digits)> {
        if self.0.first()?.is_ascii_alphabetic() {
            let month = (self.month_name()?, 2);
            self.take(|byte| b". ".contains(byte));
            let day = self.number()?;
            self.take(|byte| b", ".contains(byte));
            return Some((self.number()?, month, day));
        }
        if self.0.iter().take_while(|byte| byte.is_ascii_digit()).count() == 8 {
            let (digits, part) = (self.take(u8::is_ascii_digit), |digits| Cursor(digits, Form::default()).number());
            self.1.is_lookalike = true;
            return Some((part(&digits[..4])?, part(&digits[4..6])?, part(&digits[6..])?));
        }
        let (first, separator) = (self.number()?, self.eat(b"-/. ")?);
        let is_named = self.0.first()?.is_ascii_alphabetic();
        let second = if is_named { (self.month_name()?, 2) } else { self.number().filter(|_| separator != b' ')? };
        self.eat(&[separator])?;
        let third = self.number()?;
        self.1.needs_order = first.1 != 4 && !(is_named && third.1 == 4);
        self.1.has_dots = separator == b'.' && first.1 != 4;
        self.1.is_lookalike = self.1.has_dots && third.1 == 2 && first.1 + second.1 < 4;
        Some(match order {
            _ if first.1 == 4 => (first, second, third),
            DateOrder::Ymd if self.1.needs_order => (first, second, third),
            DateOrder::Mdy if !is_named => (third, first, second),
            _ => (third, second, first),
        })
    }

    fn time(&mut self) -> Option<NaiveTime> {
        let (mut hour, _) = self.number()?;
        self.eat(b":")?;
        let (minute, _) = self.number()?;
        let second = if self.eat(b":").is_some() { self.number()?.0 } else { 0 };
        let fraction = if self.eat(b".,").is_some() { self.take(u8::is_ascii_digit) } else { &[] };
        let nanosecond = (0..9)
            .fold(0, |number, place| number * 10 + fraction.get(place).map_or(0, |digit| u32::from(digit - b'0')));
        self.skip_spaces();
        if let Some(letter) = self.eat(b"APap") {
            self.eat(b"Mm").filter(|_| hour <= 12)?;
            hour = hour % 12 + if letter.eq_ignore_ascii_case(&b'p') { 12 } else { 0 };
            self.1.has_meridiem = true;
            self.skip_spaces();
        }
        NaiveTime::from_hms_nano_opt(hour, minute, second, nanosecond)
    }

    /// Minutes ahead of UTC.
    fn zone(&mut self) -> Option<i64> {
        let Some(sign) = self.eat(b"+-") else {
            return matches!(self.take(u8::is_ascii_alphabetic), b"Z" | b"z" | b"UTC" | b"GMT").then_some(0);
        };
        let minutes = match self.number()? {
            (both, 4) => both / 100 * 60 + both % 100,
            (hours, _) => hours * 60 + if self.eat(b":").is_some() { self.number()?.0 } else { 0 },
        };
        (minutes <= 18 * 60).then_some(i64::from(minutes) * if sign == b'-' { -1 } else { 1 })
    }
}

pub fn parse_moment(cell: &[u8], calendar: Calendar) -> Option<Moment> {
    let mut cursor = Cursor(cell, Form::default());
    let date = cursor.date(calendar)?;
    let has_time = !cursor.take(|byte| b"T, ".contains(byte)).is_empty();
    let time = if has_time { cursor.time()? } else { NaiveTime::MIN };
    let has_zone = has_time && !cursor.0.is_empty();
    let ahead = if has_zone { cursor.zone()? } else { 0 };
    let moment = date.and_time(time).and_utc();
    cursor.0.is_empty().then(|| Moment {
        microseconds: moment.timestamp_micros() - ahead * 60_000_000,
        nanoseconds: i64::from(moment.timestamp_subsec_nanos() % 1000),
        form: Form { has_time, has_zone, ..cursor.1 },
    })
}

/// A date, or a time of day alone, which then is on the first day of 1970.
pub fn parse_moment_or_time(text: &str, order: DateOrder) -> Option<Moment> {
    let time_alone = || parse_moment(format!("1970-01-01 {}", text.trim()).as_bytes(), order.into());
    parse_moment(text.trim().as_bytes(), order.into()).or_else(|| text.contains(':').then(time_alone)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seconds(cell: &str, order: DateOrder) -> Option<i64> {
        let moment = parse_moment(cell.as_bytes(), order.into()).filter(|moment| !moment.form.is_lookalike);
        moment.map(|moment| moment.microseconds / 1_000_000)
    }

    #[test]
    fn every_form_of_one_day_gives_that_day() {
        // 2021-03-01 is day 18,687 of the Unix epoch.
        let midnight = 18_687 * 86_400;
        for cell in [
            "2021-03-01",
            "2021/3/1",
            "3/1/2021",
            "3/1/21",
            "03.01.2021",
            "01-Mar-21",
            "March 1, 2021",
            "3/1/2021 12:00:00 AM",
        ] {
            assert_eq!(seconds(cell, DateOrder::Mdy), Some(midnight), "{cell}");
        }
        for cell in ["2021-03-01T13:30:00Z", "2021-03-01 08:30-05:00", "1/3/2021 1:30 pm", "2021-03-01 13:30:00.25 UTC"]
        {
            assert_eq!(seconds(cell, DateOrder::Dmy), Some(midnight + 13 * 3600 + 1800), "{cell}");
        }
    }

    #[test]
    fn short_years_follow_the_order_and_the_first_year() {
        let day = |cell: &str, order, first_year| {
            let moment = parse_moment(cell.as_bytes(), Calendar { order, first_year }).unwrap();
            chrono::DateTime::from_timestamp_micros(moment.microseconds).unwrap().date_naive().to_string()
        };
        assert_eq!(day("21-03-15", DateOrder::Ymd, 1969), "2021-03-15");
        assert_eq!(day("21-03-15", DateOrder::Dmy, 1969), "2015-03-21");
        assert_eq!(day("3/15/65", DateOrder::Mdy, 1969), "2065-03-15");
        assert_eq!(day("3/15/65", DateOrder::Mdy, 1965), "1965-03-15");
        assert_eq!(day("3/15/64", DateOrder::Mdy, 1965), "2064-03-15");
        assert_eq!(day("15-Mar-2021", DateOrder::Ymd, 1900), "2021-03-15");
    }

    #[test]
    fn lookalikes_are_not_dates() {
        for cell in ["2021-02-30", "1.2.21", "13/1/2021", "2021-03-01x", "2021-03-01 25:00", "May", "555-12-1234", ""] {
            assert_eq!(seconds(cell, DateOrder::Mdy), None, "{cell}");
        }
    }
}
