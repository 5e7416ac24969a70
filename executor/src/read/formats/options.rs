//! What users can say about how a file is to be read. Anything left out is guessed.

use encoding_rs::Encoding;
use fletch_udfs::model::Spelling;
use fletch_udfs::spelling::{DateOrder, Mark};
use fletch_udfs::words::quoted;
use fletch_udfs::{Result, bail, ensure, error};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::FileFormat;
use crate::cells::{Habits, TypeName};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
pub struct ReadOptions {
    pub format: Option<FileFormat>,
    pub delimiter: Option<String>,
    pub quote: Option<String>,
    pub encoding: Option<String>,
    pub header: Option<bool>,
    pub names: Option<Vec<String>>,
    pub skip_rows: Option<usize>,
    pub padding: Option<Padding>,
    /// More spellings of a missing value. These count in text columns too.
    #[serde(alias = "nulls")]
    pub null: Vec<String>,
    pub types: IndexMap<String, TypeName>,
    pub decimal: Option<Mark>,
    pub date_order: Option<DateOrder>,
    /// A year of two digits is one of the hundred that start with this.
    pub first_year: Option<u16>,
    /// A workbook's sheet, by name or else by its number from 1.
    pub sheet: Option<String>,
    /// A Delta table's version, in place of the latest.
    pub version: Option<u64>,
}

/// What becomes of blanks around a cell without quotes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Padding {
    Trim,
    Keep,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Delimiter {
    Byte(u8),
    /// Runs of spaces and tabs.
    Spaces,
    /// Each line is one value.
    None,
}

impl std::fmt::Display for Delimiter {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Byte(b',') => formatter.write_str("comma"),
            Self::Byte(b';') => formatter.write_str("semicolon"),
            Self::Byte(b'\t') => formatter.write_str("tab"),
            Self::Byte(b'|') => formatter.write_str("pipe"),
            Self::Byte(other) => write!(formatter, "{:?}", char::from(*other)),
            Self::Spaces => formatter.write_str("spaces"),
            Self::None => formatter.write_str("none"),
        }
    }
}

impl Delimiter {
    pub fn parse(name: &str) -> Result<Self> {
        Ok(match name.to_lowercase().as_str() {
            "comma" => Self::Byte(b','),
            "semicolon" => Self::Byte(b';'),
            "tab" | "\\t" => Self::Byte(b'\t'),
            "pipe" => Self::Byte(b'|'),
            " " | "space" | "spaces" | "whitespace" => Self::Spaces,
            "none" => Self::None,
            _ if name.len() == 1 && !"\"\r\n".contains(name) => Self::Byte(name.as_bytes()[0]),
            _ => bail!(
                "{} is not a delimiter. Give one ASCII character, or comma, semicolon, tab, pipe, spaces or none.",
                quoted(name)
            ),
        })
    }
}

impl ReadOptions {
    pub fn check(&self) -> Result<()> {
        ensure!(
            self.first_year.is_none_or(|year| (1000..=9900).contains(&year)),
            "the first year must have four digits, such as 1930"
        );
        self.chosen_delimiter().and(self.chosen_quote()).and(self.chosen_encoding()).map(drop)
    }

    pub(super) fn chosen_delimiter(&self) -> Result<Option<Delimiter>> {
        self.delimiter.as_deref().map(Delimiter::parse).transpose()
    }

    /// `Some(None)` when quotes are plain text.
    pub(super) fn chosen_quote(&self) -> Result<Option<Option<u8>>> {
        let parse = |quote: &str| match quote.as_bytes() {
            b"" | b"none" => Ok(None),
            [quote] if quote.is_ascii_punctuation() => Ok(Some(*quote)),
            _ => Err(error!("{} is not a quote character. Give one, or none.", quoted(quote))),
        };
        self.quote.as_deref().map(parse).transpose()
    }

    pub(super) fn chosen_encoding(&self) -> Result<Option<&'static Encoding>> {
        let parse = |name: &str| {
            let labels = [
                name.to_owned(),
                name.replace('_', "-"),
                name.replace(['-', '_'], ""),
                name.to_lowercase().replace("utf16", "utf-16").replace("-sig", ""),
            ];
            let known = labels.iter().find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()));
            known.ok_or_else(|| {
                error!("{} is not an encoding. Try utf-8, utf-16, latin-1, windows-1252 or shift_jis.", quoted(name))
            })
        };
        self.encoding.as_deref().map(parse).transpose()
    }

    /// Those of a file that shows nothing, such as a folder's name.
    pub fn habits(&self) -> Habits {
        let Self { decimal, date_order, first_year, .. } = *self;
        Habits::chosen(Spelling { decimal, date_order, first_year, ..Spelling::default() })
    }

    /// These options, with `defaults` where they say nothing.
    pub fn or(self, defaults: &Self) -> Self {
        let defaults = defaults.clone();
        Self {
            format: self.format.or(defaults.format),
            delimiter: self.delimiter.or(defaults.delimiter),
            quote: self.quote.or(defaults.quote),
            encoding: self.encoding.or(defaults.encoding),
            header: self.header.or(defaults.header),
            names: self.names.or(defaults.names),
            skip_rows: self.skip_rows.or(defaults.skip_rows),
            padding: self.padding.or(defaults.padding),
            null: [defaults.null, self.null].concat(),
            types: defaults.types.into_iter().chain(self.types).collect(),
            decimal: self.decimal.or(defaults.decimal),
            date_order: self.date_order.or(defaults.date_order),
            first_year: self.first_year.or(defaults.first_year),
            sheet: self.sheet.or(defaults.sheet),
            version: self.version.or(defaults.version),
        }
    }
}
