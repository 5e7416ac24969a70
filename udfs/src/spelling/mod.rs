//! Numbers and dates as people write them. The readers of text files and the stages that parse text share these.

pub mod amounts;
pub mod dates;
pub mod numbers;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What stands before a number's fraction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Mark {
    /// As in 1,200.50.
    #[default]
    #[serde(alias = ".")]
    Point,
    /// As in 1.200,50.
    #[serde(alias = ",")]
    Comma,
}

/// The order of a date's parts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum DateOrder {
    /// The month first.
    #[default]
    Mdy,
    /// The day first.
    Dmy,
    /// For dates such as 21-03-15. A year of four digits shows its own place.
    Ymd,
}
