//! Money and percentages.

use super::Mark;

use super::numbers::{Number, parse_marked, parse_scaled};

const SYMBOLS: &str = "$€£¥₹₩₽₺₪₫₴₦₱฿¢￥＄";
const CODES: [&str; 24] = [
    "USD", "EUR", "GBP", "CHF", "JPY", "CNY", "CAD", "AUD", "NZD", "INR", "BRL", "MXN", "SEK", "NOK", "DKK", "PLN",
    "CZK", "HKD", "SGD", "ZAR", "kr.", "kr", "zł", "Kč",
];
const MINUS: [char; 2] = ['-', '−'];

fn is_symbol(letter: char) -> bool {
    SYMBOLS.contains(letter)
}

fn without_currency(text: &str) -> Option<&str> {
    // As in US$ and R$.
    let after_country = text.trim_start_matches(|letter: char| letter.is_ascii_uppercase());
    let dollars = after_country.strip_prefix('$').filter(|_| text.len() - after_country.len() <= 2);
    let coded = || CODES.iter().find_map(|code| text.strip_prefix(code).or_else(|| text.strip_suffix(code)));
    dollars.or_else(|| text.strip_prefix(is_symbol)).or_else(|| text.strip_suffix(is_symbol)).or_else(coded)
}

/// Accountants write a loss in brackets, and some ledgers put the minus last.
fn without_minus(text: &str) -> Option<&str> {
    let bracketed = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    bracketed.or_else(|| text.strip_prefix(MINUS)).or_else(|| text.strip_suffix(MINUS))
}

/// `$1,200` is 1200, `(3.50)` is -3.5 and `13.5%` is 0.135. Each sign may stand once, in any order.
pub fn parse_amount(cell: &str, mark: Mark) -> Option<Number> {
    let (mut rest, mut has_unit, mut is_percentage, mut is_negative) = (cell, false, false, false);
    rest = rest.strip_prefix('+').filter(|unsigned| !unsigned.contains(MINUS)).unwrap_or(rest);
    loop {
        rest = rest.trim();
        if let Some(inner) = without_minus(rest).filter(|_| !is_negative) {
            (rest, is_negative) = (inner, true);
        } else if let Some(inner) = without_currency(rest).filter(|_| !has_unit) {
            (rest, has_unit) = (inner, true);
        } else if let Some(inner) = rest.strip_suffix('%').or_else(|| rest.strip_prefix('%')).filter(|_| !has_unit) {
            (rest, has_unit, is_percentage) = (inner, true, true);
        } else {
            break;
        }
    }
    // A spreadsheet's accounting format shows zero as `$ -`.
    if rest.is_empty() && has_unit && is_negative && !is_percentage {
        return Some(Number::Whole(0));
    }
    if !rest.starts_with(|first: char| first.is_ascii_digit() || ".,".contains(first)) {
        return None;
    }
    // Moving the point rounds once, where dividing by a hundred would round twice.
    parse_scaled(&format!("{}{rest}", if is_negative { "-" } else { "" }), mark, if is_percentage { "e-2" } else { "" })
}

/// A plain number or an amount, perhaps with `unit` after it.
pub fn parse_quantity(text: &str, mark: Mark, unit: Option<&str>) -> Option<f64> {
    let text = text.trim();
    let text = unit.and_then(|unit| text.strip_suffix(unit)).map_or(text, str::trim_end);
    let number = parse_marked(text, mark).or_else(|| parse_amount(text, mark))?;
    Some(number.as_float()).filter(|number| number.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn signs_of_money_and_percentages_are_understood() {
        let read = |cell, mark| parse_amount(cell, mark).map(Number::as_float);
        for (cell, want) in [
            ("$1,200", 1200.0),
            ("(3.50)", -3.5),
            ("($1,200.25)", -1200.25),
            ("$(7)", -7.0),
            ("-$5", -5.0),
            ("$-5", -5.0),
            ("5.25-", -5.25),
            ("US$ 9", 9.0),
            ("$ -", 0.0),
            ("12 USD", 12.0),
            ("13.5%", 0.135),
            ("+1.1 %", 0.011),
            ("1,200%", 12.0),
        ] {
            assert_eq!(read(cell, Mark::Point), Some(want), "{cell}");
        }
        assert_eq!(read("1\u{a0}200,50\u{a0}€", Mark::Comma), Some(1200.5));
        for cell in ["$", "(-5)", "--5", "$5%", "$5€", "5 kg", "$1,2", "(5", "$inf", "1-2"] {
            assert_eq!(read(cell, Mark::Point), None, "{cell}");
        }
    }
}
