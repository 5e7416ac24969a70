//! Every file format. A new one is a file here that implements [`format::Format`], and a line in the list below.

mod erased;
mod foreign;
mod format;
mod options;
mod probe;
mod text;
mod typed;

use fletch_udfs::{Result, bail, ensure};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

pub use erased::{AnyFile, Encoded};
pub use format::{Columns, Cutting, FileColumn, MAX_COLUMNS, Want, Wanted, WantedColumn, dictionary_type};
pub use options::{Delimiter, Padding, ReadOptions};
pub use text::SEARCH_BYTES;

use crate::read::files::Container;
use erased::FormatType;
use format::Opening;
use probe::Probe;
use text::MAX_RECORD_BYTES;

macro_rules! formats {
    ($($module:ident::$name:ident,)*) => {
        $(mod $module;)*

        static TYPES: &[FormatType] = &[$(FormatType::of::<$module::$name>(),)*];
        const NAMES: &[&str] = &[$(<$module::$name as format::Format>::NAME,)*];
    };
}

// A file is offered to each in turn. Formats of text come last, since they refuse a binary file or take any text.
formats! {
    arrow::ArrowFile,
    parquet::ParquetFile,
    workbook::WorkbookFile,
    json::JsonFile,
    delimited::DelimitedFile,
}

/// One of the formats. It is stored as its name.
#[derive(Clone, Copy)]
pub struct FileFormat(&'static FormatType);

impl FileFormat {
    pub const NAMES: &[&str] = NAMES;
}

impl std::ops::Deref for FileFormat {
    type Target = FormatType;

    fn deref(&self) -> &FormatType {
        self.0
    }
}

impl PartialEq for FileFormat {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl std::fmt::Debug for FileFormat {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(self.name)
    }
}

impl Serialize for FileFormat {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name)
    }
}

impl<'de> Deserialize<'de> for FileFormat {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let given = String::deserialize(deserializer)?;
        let is_given = |name: &&str| name.eq_ignore_ascii_case(&given);
        let found = TYPES.iter().find(|format| is_given(&format.name) || format.other_names.iter().any(is_given));
        found.map(Self).ok_or_else(|| serde::de::Error::unknown_variant(&given, NAMES))
    }
}

/// Opens a file in the format that the options name, or else that its content shows. `budget` is how much text to sample.
pub fn open(container: &Container, mut budget: usize, options: &ReadOptions) -> Result<(FileFormat, Box<dyn AnyFile>)> {
    let location = &container.location;
    'sampling: loop {
        let probe = Probe::new(container, budget, options)?;
        for format in TYPES.iter().map(FileFormat).filter(|format| options.format.is_none_or(|named| named == *format))
        {
            match (format.open)(&probe, options.format.is_some())? {
                Opening::Opened(file) => return Ok((format, file)),
                Opening::OtherFormat => {}
                Opening::NeedsMore => {
                    ensure!(
                        budget <= MAX_RECORD_BYTES,
                        "{location}: its first lines are longer than the limit of 16 MiB. Check that it is a table, and that its quotes are closed."
                    );
                    budget = (budget * 8).min(MAX_RECORD_BYTES + 1);
                    continue 'sampling;
                }
            }
        }
        bail!("{location} is in no format that Fletch reads")
    }
}
