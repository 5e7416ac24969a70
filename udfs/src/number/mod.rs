//! Single numbers in parameters and models, which keep what JSON or a double would lose.

mod decimal;
mod real;

use std::borrow::Cow;
use std::cmp::Ordering;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::{Error, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

pub use decimal::{Decimal, Rounding, Units, WHOLE_DOUBLES};
pub use real::{Real, parse_double, reals};

use crate::words::{java_float, quoted};

/// A double, and perhaps the exact number that it stands for. JSON has the exact one as an integer or a string.
#[derive(Clone, Copy, Debug)]
pub struct Number {
    pub nearest: f64,
    pub exact: Option<Decimal>,
}

impl From<f64> for Number {
    fn from(nearest: f64) -> Self {
        Self { nearest, exact: None }
    }
}

impl From<Decimal> for Number {
    fn from(exact: Decimal) -> Self {
        Self { nearest: exact.nearest(), exact: Some(exact) }
    }
}

impl Number {
    /// Exact numbers decide where both have one and the doubles tie. None with a NaN.
    #[inline]
    pub fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self.nearest.partial_cmp(&other.nearest), &self.exact, &other.exact) {
            (Some(Ordering::Equal), Some(mine), Some(theirs)) => Some(mine.cmp(theirs)),
            (order, ..) => order,
        }
    }

    /// Its exact value, or else the one that its double is taken to mean.
    pub fn digits(&self) -> Option<Decimal> {
        self.exact.or_else(|| Decimal::of_double(self.nearest))
    }

    /// A column's value as a model keeps it: a small integer needs no more than its double.
    pub fn of_value(value: Decimal) -> Self {
        let nearest = value.nearest();
        if value.scale <= 0 && nearest.abs() < WHOLE_DOUBLES { nearest.into() } else { value.into() }
    }

    /// Whether no digit is lost with the exact number.
    pub fn is_told_by_its_double(&self) -> bool {
        self.exact.is_none_or(|exact| exact.is_short() || Some(exact) == Decimal::of_double(self.nearest))
    }
}

impl PartialEq for Number {
    fn eq(&self, other: &Self) -> bool {
        Real(self.nearest) == Real(other.nearest) && self.exact == other.exact
    }
}

/// As Java spells its double, unless that would lose digits.
impl std::fmt::Display for Number {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self.exact.filter(|_| !self.is_told_by_its_double()) {
            Some(exact) => exact.fmt(formatter),
            None => formatter.write_str(&java_float(self.nearest)),
        }
    }
}

impl Serialize for Number {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if !serializer.is_human_readable() {
            return (self.nearest, self.exact.map(|exact| (Units::from(exact.units), exact.scale)))
                .serialize(serializer);
        }
        match self.exact.map(|exact| exact.to_string()) {
            None => Real(self.nearest).serialize(serializer),
            Some(digits) => match digits.parse() {
                Ok(whole) => serializer.serialize_i64(whole),
                Err(_) => serializer.serialize_str(&digits),
            },
        }
    }
}

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            return deserializer.deserialize_any(NumberVisitor);
        }
        let (nearest, exact) = <(f64, Option<(Units, i32)>)>::deserialize(deserializer)?;
        Ok(Self { nearest, exact: exact.map(|(units, scale)| Decimal { units: units.into(), scale }) })
    }
}

struct NumberVisitor;

impl Visitor<'_> for NumberVisitor {
    type Value = Number;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("a number")
    }

    fn visit_f64<E>(self, number: f64) -> Result<Number, E> {
        Ok(number.into())
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<Number, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_u64<E: Error>(self, number: u64) -> Result<Number, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Number, E> {
        let nearest =
            parse_double(text).ok_or_else(|| E::custom(format!("expected a number, found {}", quoted(text))))?;
        Ok(Number { nearest, exact: Decimal::parse(&text.replace('_', "")).filter(|_| nearest.is_finite()) })
    }
}

/// A parameter that values are compared with. It means the digits that were written, however many.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(transparent)]
pub struct Written(Number);

impl Written {
    pub fn of(number: impl Into<Number>) -> Self {
        Self(number.into())
    }

    pub fn number(&self) -> Number {
        Number { exact: self.0.digits(), ..self.0 }
    }
}

impl Serialize for Written {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.0.is_told_by_its_double() { Number::from(self.0.nearest) } else { self.0 }.serialize(serializer)
    }
}

impl JsonSchema for Written {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        Real::schema_name()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        Real::json_schema(generator)
    }
}
