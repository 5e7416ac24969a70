//! Wording that messages share: suggestions, lists, counts and numbers.

use itertools::Itertools;

/// The candidate that `word` is most likely a misspelling of.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let allowed = word.chars().count().div_ceil(3).max(2);
    candidates
        .into_iter()
        .map(|candidate| {
            let lower = candidate.to_lowercase();
            let distance = strsim::damerau_levenshtein(&word, &lower);
            let is_prefix = word.len() >= 4 && lower.starts_with(&word);
            (if is_prefix { distance.min(allowed) } else { distance }, candidate)
        })
        .filter(|(distance, _)| *distance <= allowed)
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, candidate)| candidate)
}

/// "Did you mean 'x'?", or else the choices, which are called `plural`.
pub fn suggest<'a>(word: &str, plural: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let candidates = candidates.into_iter().collect_vec();
    match nearest(word, candidates.iter().copied()) {
        Some(near) => format!("Did you mean '{near}'?"),
        None if candidates.is_empty() => format!("There are no {plural}."),
        None => format!("The {plural} are {}.", listing(&candidates, 32)),
    }
}

/// The first `most` items with commas between them, and how many more there are.
pub fn listing(items: &[impl AsRef<str>], most: usize) -> String {
    let shown = items.iter().take(most).map(AsRef::as_ref).join(", ");
    match items.len().saturating_sub(most) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// A user's value in quotes, on one line and cut short if it is long.
pub fn quoted(value: &str) -> String {
    const MOST: usize = 60;
    let mut shown = String::new();
    for letter in value.chars().take(MOST) {
        // Loose accents and odd spaces make two values differ that look the same.
        let hides = matches!(letter, '\u{300}'..='\u{36f}' | '\u{a0}' | '\u{200b}'..='\u{200f}' | '\u{feff}');
        if letter.is_control() || hides { shown.extend(letter.escape_default()) } else { shown.push(letter) }
    }
    let cut = if value.chars().nth(MOST).is_some() { "…" } else { "" };
    format!("'{shown}{cut}'")
}

/// `1234567` as `1,234,567`.
pub fn thousands(number: impl TryInto<u64>) -> String {
    let digits = number.try_into().unwrap_or(u64::MAX).to_string();
    digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).join(",")
}

/// "1 row" or "2,000 rows".
pub fn counted(number: impl TryInto<u64>, noun: &str) -> String {
    let number = number.try_into().unwrap_or(u64::MAX);
    format!("{} {noun}{}", thousands(number), if number == 1 { "" } else { "s" })
}

/// A p-value from its logarithm: `0.0312`, or `4.1e-2210` however small.
pub fn p_value(log10_p: f64) -> String {
    match log10_p {
        f64::NEG_INFINITY => "0".to_owned(),
        large if large >= -4.0 => format!("{:.4}", 10_f64.powf(large)),
        small => {
            // Rounded first, so that 9.97 does not print as 10.0.
            let exponent = (small + 0.002_18).floor();
            format!("{:.1}e{exponent}", 10_f64.powf(small - exponent))
        }
    }
}

/// A float as Java prints it, which is how Spark names numeric categories and buckets.
pub fn java_float<F: Into<f64> + std::fmt::LowerExp + std::fmt::Display + Copy>(number: F) -> String {
    let wide: f64 = number.into();
    if wide.is_infinite() {
        return if wide > 0.0 { "Infinity" } else { "-Infinity" }.to_owned();
    }
    if wide.is_nan() {
        return "NaN".to_owned();
    }
    let with_point = |digits: &str| if digits.contains('.') { digits.to_owned() } else { format!("{digits}.0") };
    if wide == 0.0 || (1e-3..1e7).contains(&wide.abs()) {
        return with_point(&number.to_string());
    }
    let scientific = format!("{number:e}");
    let (digits, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
    format!("{}E{exponent}", with_point(digits))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn floats_are_spelt_as_spark_spells_them() {
        let spelt = [1.0, -0.0, 1e-4, 1e7, 12345678.9, f64::NEG_INFINITY].map(java_float);
        assert_eq!(spelt, ["1.0", "-0.0", "1.0E-4", "1.0E7", "1.23456789E7", "-Infinity"]);
        assert_eq!(java_float(0.1_f32), "0.1");
    }

    #[test]
    fn a_far_word_gets_the_choices_instead_of_a_guess() {
        assert_eq!(suggest("distanse", "columns", ["hour", "distance"]), "Did you mean 'distance'?");
        assert_eq!(suggest("weather", "columns", ["hour", "day"]), "The columns are hour, day.");
    }

    #[test]
    fn counts_are_grouped() {
        assert_eq!([counted(1, "row"), counted(327_346, "row")], ["1 row", "327,346 rows"]);
    }
}
