//! A number with all its digits: what a 64-bit integer or a decimal holds.

use std::cmp::Ordering;

use datafusion::arrow::datatypes::i256;
use serde::{Deserialize, Serialize};

/// From here on, a double cannot hold every whole number.
pub const WHOLE_DOUBLES: f64 = (1_u64 << 53) as f64;
/// As many as Arrow's widest decimal has.
const MAX_DIGITS: usize = 76;
/// Every double lies well within ten to the plus and minus this.
const MAX_SCALE: i32 = 500;
const TEN: i256 = i256::from_i128(10);
/// The powers of ten that a double holds exactly.
const POWERS: [f64; 23] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20,
    1e21, 1e22,
];

/// A 256-bit integer that can be sent between processes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Units(i128, u128);

impl From<i256> for Units {
    fn from(units: i256) -> Self {
        let (low, high) = units.to_parts();
        Self(high, low)
    }
}

impl From<Units> for i256 {
    fn from(Units(high, low): Units) -> Self {
        Self::from_parts(low, high)
    }
}

/// `units` times ten to the minus `scale`. It compares by value.
#[derive(Clone, Copy, Debug)]
pub struct Decimal {
    pub units: i256,
    pub scale: i32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rounding {
    TowardsZero,
    HalfAwayFromZero,
}

impl Decimal {
    /// Reads `-12.50` or `1.25E1`. None for anything else, or for more digits than any column has.
    pub fn parse(text: &str) -> Option<Self> {
        let (digits, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        let digits = [whole.strip_prefix(['-', '+']).unwrap_or(whole), fraction].concat();
        if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let significant = digits.trim_matches('0');
        if significant.is_empty() {
            return Some(Self { units: i256::ZERO, scale: 0 });
        }
        let zeros = digits.len() - digits.trim_end_matches('0').len();
        let scale = fraction.len() as i64 - zeros as i64 - i64::from(exponent.parse::<i32>().ok()?);
        let scale = i32::try_from(scale).ok().filter(|scale| (-MAX_SCALE..=MAX_SCALE).contains(scale))?;
        let units = i256::from_string(significant).filter(|_| significant.len() <= MAX_DIGITS)?;
        Some(Self { units: if whole.starts_with('-') { -units } else { units }, scale })
    }

    /// What a person means by a double: a whole one's own value, and otherwise the fewest digits that give it back.
    pub fn of_double(number: f64) -> Option<Self> {
        Self::parse(&if number.fract() == 0.0 { format!("{number:.0}") } else { format!("{number:e}") })
    }

    /// The nearest double. Arrow's cast rounds twice, and so can miss it.
    #[inline]
    pub fn nearest(self) -> f64 {
        let small = self.units.to_i128().and_then(|units| i64::try_from(units).ok()).map(|units| units as f64);
        match (small, POWERS.get(self.scale as usize)) {
            // One rounding, of exact operands.
            (Some(units), Some(power)) if self.scale == 0 || units.abs() < WHOLE_DOUBLES => units / power,
            _ => self.nearest_by_digits(),
        }
    }

    fn nearest_by_digits(self) -> f64 {
        let exponent = -self.scale;
        let text = match self.units.to_i128() {
            Some(units) => format!("{units}e{exponent}"),
            None => format!("{}e{exponent}", self.units),
        };
        text.parse().unwrap_or(f64::NAN)
    }

    /// The same number in units of another scale. None if those would not fit.
    pub fn rescaled(self, scale: i32, rounding: Rounding) -> Option<i256> {
        let factor = TEN.checked_pow(scale.abs_diff(self.scale));
        if scale >= self.scale {
            return if self.units == i256::ZERO { Some(i256::ZERO) } else { self.units.checked_mul(factor?) };
        }
        let Some(factor) = factor else { return Some(i256::ZERO) };
        let rest = (self.units % factor).wrapping_abs();
        let rounds_up = rounding == Rounding::HalfAwayFromZero && rest >= factor - rest;
        Some(self.units / factor + if rounds_up { self.units.signum() } else { i256::ZERO })
    }

    /// The quotient, cut off far enough past this number's last place to be rounded to it, or to a double.
    pub fn divided_by(self, count: u64) -> Self {
        let count = i256::from_i128(count.into());
        let (mut quotient, mut rest) = (Self { units: self.units / count, ..self }, self.units % count);
        let is_short = |quotient: Self| quotient.scale < self.scale + 2 || quotient.digits() < 25;
        while rest != i256::ZERO && is_short(quotient) && quotient.digits() < MAX_DIGITS {
            quotient = Self { units: quotient.units * TEN + rest * TEN / count, scale: quotient.scale + 1 };
            rest = rest * TEN % count;
        }
        quotient
    }

    /// Those of the narrowest SQL decimal that holds it.
    pub fn precision_and_scale(self) -> Option<(u8, i8)> {
        let (whole, scale) = ((self.digits() as i32 - self.scale).max(0), self.scale.max(0));
        Some((u8::try_from(whole + scale).ok()?, i8::try_from(scale).ok()?))
    }

    /// Whether it has at most the 15 digits that any double gives back.
    #[inline]
    pub(super) fn is_short(self) -> bool {
        (0..=MAX_DIGITS as i32).contains(&self.scale)
            && self.units.to_i128().is_some_and(|units| units.unsigned_abs() < 10_u128.pow(15))
    }

    fn digits(self) -> usize {
        self.units.wrapping_abs().to_string().len()
    }
}

impl Ord for Decimal {
    fn cmp(&self, other: &Self) -> Ordering {
        if self.scale == other.scale {
            return self.units.cmp(&other.units);
        } else if self.scale > other.scale {
            return other.cmp(self).reverse();
        }
        match self.rescaled(other.scale, Rounding::TowardsZero) {
            Some(units) => units.cmp(&other.units),
            None => self.units.cmp(&i256::ZERO),
        }
    }
}

impl PartialOrd for Decimal {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Decimal {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Decimal {}

/// Plain digits, with no exponent.
impl std::fmt::Display for Decimal {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let (sign, places) = (if self.units.is_negative() { "-" } else { "" }, self.scale.unsigned_abs() as usize);
        let digits = self.units.wrapping_abs().to_string();
        if self.scale <= 0 {
            return write!(formatter, "{sign}{digits}{}", "0".repeat(places));
        }
        let padded = format!("{digits:0>width$}", width = places + 1);
        let (whole, fraction) = padded.split_at(padded.len() - places);
        write!(formatter, "{sign}{whole}.{fraction}")
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn decimal(text: &str) -> Decimal {
        Decimal::parse(text).unwrap()
    }

    #[test]
    fn rounding_and_division_match_a_hand_calculation() {
        let cents = |text, rounding| decimal(text).rescaled(2, rounding).unwrap().as_i128();
        assert_eq!(
            ["1.005", "-1.005", "1.0049", "3e2"].map(|text| cents(text, Rounding::HalfAwayFromZero)),
            [101, -101, 100, 30000]
        );
        assert_eq!(["1.009", "-1.009", "1e-400"].map(|text| cents(text, Rounding::TowardsZero)), [100, -100, 0]);
        assert_eq!(decimal("-2.01").divided_by(2).to_string(), "-1.005");
        assert_eq!(decimal("2").divided_by(3).to_string(), format!("0.{}", "6".repeat(25)));
        assert_eq!(Decimal::of_double(2_f64.powi(60)).unwrap().to_string(), "1152921504606846976");
        assert!(decimal("-1e300") < decimal("1e-300") && decimal("1e-300") < decimal("1e300"));
    }

    proptest! {
        #![proptest_config(crate::seeded(512, 1))]

        #[test]
        fn the_nearest_double_is_the_one_that_its_text_gives(units: i128, shift in 0..127_u32, scale in -5..39_i32) {
            let number = Decimal { units: i256::from_i128(units >> shift), scale };
            prop_assert_eq!(number.nearest(), number.to_string().parse::<f64>().unwrap());
            prop_assert_eq!(decimal(&number.to_string()), number);
        }
    }
}
