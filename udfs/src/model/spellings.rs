//! How a training table's text spelt its numbers and dates. These types are part of `model.json`.

use indexmap::IndexMap;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::spelling::{DateOrder, Mark};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Spelling {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decimal: Option<Mark>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub date_order: Option<DateOrder>,
    /// A year of two digits is one of the hundred that start with this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first_year: Option<u16>,
    /// Its numbers were money or percentages.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub amounts: bool,
    /// It held dates in a form that is never guessed, such as 20210301.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub dates: bool,
}

impl Spelling {
    #[must_use]
    pub fn or(self, other: Self) -> Self {
        Self {
            decimal: self.decimal.or(other.decimal),
            date_order: self.date_order.or(other.date_order),
            first_year: self.first_year.or(other.first_year),
            amounts: self.amounts || other.amounts,
            dates: self.dates || other.dates,
        }
    }

    /// What none of them contradicts.
    pub fn shared(all: impl Iterator<Item = Self> + Clone) -> Self {
        Self {
            decimal: all.clone().filter_map(|one| one.decimal).all_equal_value().ok(),
            date_order: all.clone().filter_map(|one| one.date_order).all_equal_value().ok(),
            first_year: all.filter_map(|one| one.first_year).all_equal_value().ok(),
            ..Self::default()
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Spellings {
    table: Spelling,
    /// Those that say more than the table's, by their names in lower case.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    columns: IndexMap<String, Spelling>,
}

impl Spellings {
    pub fn of_columns(columns: &[(&str, Spelling)]) -> Self {
        let mut table = Spelling::shared(columns.iter().map(|(_, spelling)| *spelling));
        // That is too rare an order to hold for a column that has not been seen.
        table.date_order = table.date_order.filter(|order| *order != DateOrder::Ymd);
        let own = columns.iter().filter(|(_, spelling)| spelling.or(table) != table);
        Self { table, columns: own.map(|(name, spelling)| (name.to_lowercase(), *spelling)).collect() }
    }

    pub fn of_column(&self, name: &str) -> Spelling {
        self.columns.get(&name.to_lowercase()).map_or(self.table, |own| own.or(self.table))
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}
