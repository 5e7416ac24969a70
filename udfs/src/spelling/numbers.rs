//! Numbers, booleans and missing values as people write them.

use super::Mark;

/// Missing in any column that is not text, in any letter case.
const MISSING: [&str; 13] = ["na", "n/a", "#n/a", "#na", "<na>", "n.a.", "null", "\\n", "nan", "none", "-", "?", "."];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Whole(i64),
    Real(f64),
    /// All digits, but too many for an integer: an id, which a float would round.
    Overlong(f64),
}

impl Number {
    #[inline]
    pub fn as_float(self) -> f64 {
        match self {
            Self::Whole(whole) => whole as f64,
            Self::Real(real) | Self::Overlong(real) => real,
        }
    }

    #[inline]
    pub fn as_integer(self) -> Option<i64> {
        match self {
            Self::Whole(whole) => Some(whole),
            Self::Real(real) => (real.fract() == 0.0 && real.abs() < 9e15).then_some(real as i64),
            Self::Overlong(_) => None,
        }
    }
}

#[inline]
pub fn is_missing(cell: &[u8]) -> bool {
    cell.is_empty()
        || (cell.len() <= 4 && MISSING.iter().any(|spelling| cell.eq_ignore_ascii_case(spelling.as_bytes())))
}

#[inline]
pub fn parse_boolean(cell: &[u8]) -> Option<bool> {
    [("true", true), ("false", false)]
        .into_iter()
        .find(|(word, _)| cell.eq_ignore_ascii_case(word.as_bytes()))
        .map(|(_, value)| value)
}

/// An optional minus and up to 18 digits: by far the most common cell.
#[inline]
pub fn parse_digits(cell: &[u8]) -> Option<i64> {
    let (sign, digits) = cell.strip_prefix(b"-").map_or((1, cell), |digits| (-1, digits));
    if digits.is_empty() || digits.len() > 18 {
        return None;
    }
    let add = |number: i64, byte: &u8| byte.is_ascii_digit().then(|| number * 10 + i64::from(byte - b'0'));
    digits.iter().try_fold(0, add).map(|number| sign * number)
}

/// A number without separators between its thousands, with a decimal point.
#[inline]
pub fn parse_plain(cell: &[u8]) -> Option<Number> {
    if let Some(whole) = parse_digits(cell) {
        return Some(Number::Whole(whole));
    }
    let real: f64 = fast_float2::parse(cell).ok().filter(|real: &f64| !real.is_nan())?;
    if !cell[1..].iter().all(u8::is_ascii_digit) || !matches!(cell[0], b'0'..=b'9' | b'+' | b'-') {
        return Some(Number::Real(real));
    }
    Some(std::str::from_utf8(cell).ok()?.parse().map_or(Number::Overlong(real), Number::Whole))
}

/// A number with that decimal mark, whose thousands may be set off by the other mark, a space or an apostrophe.
pub fn parse_marked(cell: &str, mark: Mark) -> Option<Number> {
    parse_scaled(cell, mark, "")
}

/// The same with an exponent such as `e-2` added.
pub fn parse_scaled(cell: &str, mark: Mark, exponent: &str) -> Option<Number> {
    const MAX_LENGTH: usize = 400;
    let (decimal, other) = if mark == Mark::Point { ('.', ',') } else { (',', '.') };
    let (is_negative, unsigned) =
        cell.strip_prefix(['-', '−']).map_or((false, cell.strip_prefix('+').unwrap_or(cell)), |rest| (true, rest));
    if cell.len() + exponent.len() > MAX_LENGTH || unsigned.starts_with(['-', '+']) {
        return None;
    }
    let (whole, fraction) =
        unsigned.split_once(decimal).map_or((unsigned, None), |(whole, fraction)| (whole, Some(fraction)));
    let is_separator = |letter: char| letter == other || matches!(letter, ' ' | '\u{a0}' | '\u{202f}' | '\'' | '’');
    if whole.contains(is_separator) {
        let mut groups = whole.split(is_separator);
        let starts_well = groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'));
        let has_one_kind =
            whole.matches(is_separator).all(|separator| Some(separator) == whole.matches(is_separator).next());
        if !starts_well
            || !has_one_kind
            || !groups.all(|group| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit()))
        {
            return None;
        }
    }
    let (mut plain, mut length) = ([0; MAX_LENGTH + 1], 0);
    let parts = is_negative
        .then_some("-")
        .into_iter()
        .chain(whole.split(is_separator))
        .chain(fraction.into_iter().flat_map(|fraction| [".", fraction]))
        .chain([exponent]);
    for part in parts {
        plain[length..][..part.len()].copy_from_slice(part.as_bytes());
        length += part.len();
    }
    parse_plain(&plain[..length])
}

#[cfg(test)]
mod tests {
    use super::Number::{Overlong, Real, Whole};
    use super::*;

    #[test]
    fn each_mark_reads_its_own_spellings() {
        let read = |mark| {
            ["1,234.5", "1.234,5", "1 234", "1,234", "0,125", "−7", "+1,5e3", "1,23,4"]
                .map(|cell| parse_marked(cell, mark))
        };
        let (whole, minus) = (Some(Whole(1234)), Some(Whole(-7)));
        assert_eq!(read(Mark::Point), [Some(Real(1234.5)), None, whole, whole, None, minus, None, None]);
        assert_eq!(
            read(Mark::Comma),
            [None, Some(Real(1234.5)), whole, Some(Real(1.234)), Some(Real(0.125)), minus, Some(Real(1500.0)), None]
        );
    }

    #[test]
    fn digits_stay_exact_or_are_marked_as_too_long() {
        let read = ["0845", "9223372036854775807", "89014103211118510720", ".5", "9E", ""]
            .map(|cell| parse_plain(cell.as_bytes()));
        assert_eq!(
            read,
            [
                Some(Whole(845)),
                Some(Whole(i64::MAX)),
                Some(Overlong(8.901_410_321_111_851e19)),
                Some(Real(0.5)),
                None,
                None
            ]
        );
    }
}
