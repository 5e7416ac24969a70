//! What a file format implements.

use std::fmt::Debug;
use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::{DataType, FieldRef, Schema};
use fletch_udfs::summary::Extent;
use fletch_udfs::{Remark, Result, UserOption, bail};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::options::ReadOptions;
use super::probe::Probe;
use crate::cells::{CellType, Evidence, Habits};
use crate::read::files::{Container, Packing};

pub const MAX_COLUMNS: usize = 20_000;

/// A value is one opened file. Whatever has a body here suits a format whose files say their columns' types.
pub trait Format: Clone + Debug + Send + Sync + 'static {
    /// How users name it.
    const NAME: &'static str;
    const OTHER_NAMES: &'static [&'static str] = &[];
    const ABILITIES: Abilities = Abilities::NONE;

    /// A piece of a file, with all that an executor needs to read it.
    type Part: Serialize + DeserializeOwned;
    /// What all the rows of a part have shown, if types are guessed from a sample. Otherwise `()`.
    type Survey: Serialize + DeserializeOwned;

    /// If the user has not named this format, the file's content decides whether it is in it.
    fn open(probe: &Probe, is_named: bool) -> Result<Opening<Self>>;

    /// The format's title, and how this file is laid out.
    fn describe(&self) -> Vec<String>;

    /// Their names may be blank or repeated.
    fn columns(&self, container: &Container, options: &ReadOptions) -> Result<Vec<(String, FileColumn<'_>)>>;

    fn estimated_rows(&self, container: &Container) -> u64;

    /// That of a column of numbers, if it is known without reading them.
    fn extent(&self, _position: usize) -> Option<Extent> {
        None
    }

    /// Its parts in order, each with its size in bytes.
    fn cut(&self, container: &Container, cutting: Cutting) -> Vec<(Self::Part, u64)>;

    /// Reads parts that follow one another. It blocks, and so do the batches.
    fn read(container: Container, parts: Vec<Self::Part>, wanted: Wanted) -> Result<Columns>;

    /// The number of a part's first row in its file, for a table that has deleted some rows by their numbers.
    fn first_row(_part: &Self::Part) -> Option<u64> {
        None
    }

    /// How its cells of text are written.
    fn habits(&self, options: &ReadOptions) -> Habits {
        options.habits()
    }

    /// Guesses about its layout, each as the rest of a sentence about the file, with the option that settles it.
    fn doubts(&self, _options: &ReadOptions) -> Vec<(UserOption, Remark)> {
        Vec::new()
    }

    /// Whether no type is a guess.
    fn is_checked(&self) -> bool {
        true
    }

    fn survey(container: &Container, _part: Self::Part, _nulls: &[String]) -> Result<Self::Survey> {
        bail!("{} has no types to check", container.location)
    }

    /// Takes the surveys of all its parts, in order. It may need surveying once more, in another way.
    fn take_surveys(
        &mut self,
        _container: &Container,
        _parts: Vec<Self::Survey>,
        _options: &ReadOptions,
    ) -> Result<()> {
        Ok(())
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Abilities {
    /// Its cells are text, which users can give types and spellings of a missing value.
    pub has_text_cells: bool,
    /// Its columns are known by position, so users can name them.
    pub takes_names: bool,
    /// It has several tables, of which users can choose one.
    pub has_sheets: bool,
    /// It saves work where a column is not wanted as its [`Want::Values`].
    pub decodes_selectively: bool,
}

impl Abilities {
    pub const NONE: Self =
        Self { has_text_cells: false, takes_names: false, has_sheets: false, decodes_selectively: false };
}

pub enum Opening<T> {
    Opened(T),
    OtherFormat,
    /// The probe's sample holds too little to tell.
    NeedsMore,
}

impl<T> Opening<T> {
    pub fn map<U>(self, change: impl FnOnce(T) -> Result<U>) -> Result<Opening<U>> {
        Ok(match self {
            Self::Opened(file) => Opening::Opened(change(file)?),
            Self::OtherFormat => Opening::OtherFormat,
            Self::NeedsMore => Opening::NeedsMore,
        })
    }
}

#[derive(Clone, Copy)]
pub enum FileColumn<'a> {
    Typed(&'a FieldRef),
    Text(&'a Evidence),
    /// Why it cannot be read, to follow its name. That is an error only for a scan that wants it.
    Unreadable(&'a str),
}

impl<'a> FileColumn<'a> {
    pub fn all_of(schema: &'a Schema) -> Vec<(String, Self)> {
        schema.fields().iter().map(|field| (field.name().clone(), Self::Typed(field))).collect()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Cutting {
    /// The size to aim for.
    pub part_bytes: u64,
    /// How many of the file's columns its table shows.
    pub shown_columns: usize,
}

impl Cutting {
    /// For a file that can be entered anywhere unless it is compressed.
    pub fn pieces(self, container: &Container) -> u64 {
        if container.packing == Packing::None { container.size.div_ceil(self.part_bytes) } else { 1 }
    }
}

pub fn even_ranges(length: u64, pieces: u64) -> impl Iterator<Item = Range<u64>> {
    let pieces = pieces.clamp(1, length.max(1));
    let bound = move |piece: u64| (u128::from(length) * u128::from(piece) / u128::from(pieces)) as u64;
    (0..pieces).map(move |piece| bound(piece)..bound(piece + 1))
}

/// What a scan wants of a file.
#[derive(Clone, Debug)]
pub struct Wanted {
    pub columns: Vec<WantedColumn>,
    /// The user's own spellings of a missing value.
    pub nulls: Arc<[String]>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WantedColumn {
    /// Its name in the table, for messages.
    pub name: String,
    pub position: usize,
    pub want: Want,
    /// How to read it, if its cells are text.
    pub cell_type: Option<CellType>,
}

/// Batches of the wanted columns and their length. A column that was not worth decoding is None.
pub type Columns = Box<dyn Iterator<Item = Result<(Vec<Option<ArrayRef>>, usize)>> + Send>;

/// For [`Format::read`], where each part is opened by itself.
pub fn each_part<P: Send + 'static>(parts: Vec<P>, read: impl FnMut(P) -> Result<Columns> + Send + 'static) -> Columns {
    Box::new(itertools::Itertools::flatten_ok(parts.into_iter().map(read)).map(|batch| batch?))
}

/// In what form a column is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Want {
    Values,
    /// Text as a dictionary.
    Dictionary,
    /// A boolean that is null where the value is missing.
    Presence,
}

pub fn dictionary_type() -> DataType {
    DataType::Dictionary(Box::new(DataType::Int32), Box::new(DataType::Utf8))
}

/// Rows to a batch, fewer for wide rows so that a batch stays within 16 MiB. A power of two fills the blocks of a Gram product.
pub fn batch_rows(values_in_row: usize) -> usize {
    1 << ((1 << 21) / values_in_row.max(1)).clamp(16, 8192).ilog2()
}
