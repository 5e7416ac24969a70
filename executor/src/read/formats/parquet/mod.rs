//! Parquet, a row group at a time, with text left in its dictionaries where that helps.

mod extents;
mod footer;
mod numbers;
mod pages;
mod runs;
mod slice;
mod times;
mod types;
mod wanted;
mod writers;

use std::ops::Range;

use datafusion::arrow::datatypes::FieldRef;
use fletch_udfs::UserOption::InputFormat;
use fletch_udfs::summary::Extent;
use fletch_udfs::{ErrorKind, Result, error};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::format::{Abilities, Columns, Cutting, FileColumn, Format, Opening, Want, Wanted, each_part, even_ranges};
use super::options::ReadOptions;
use super::probe::Probe;
use crate::read::files::Container;
use footer::Footer;
use slice::read_slice;
use types::{ColumnPlan, Int96Unit};

/// A reader that starts inside a row group has to skip to its place, so only large ones are cut.
const MIN_SLICE_BYTES: u64 = 16 << 20;
/// Lists can only be skipped by decoding them, and a page is read whole by every slice that has a row in it.
const MAX_OVERLAPPING_SLICES: u64 = 4;
/// What writers commonly put in a page at most.
const PAGE_ROWS: u64 = 20_000;
const PAGE_BYTES: u64 = 1 << 20;

#[derive(Clone, Debug)]
pub struct ParquetFile {
    /// Each with why it cannot be read.
    columns: Vec<(FieldRef, Option<&'static str>)>,
    /// What they become if INT96 values turn out to have nanoseconds. None once that is known.
    finer_columns: Option<Vec<(FieldRef, Option<&'static str>)>>,
    int96: Int96Unit,
    groups: Vec<RowGroup>,
    has_lists: bool,
    extents: Vec<Option<Extent>>,
}

#[derive(Clone, Copy, Debug)]
struct RowGroup {
    rows: u64,
    bytes: u64,
}

/// Some rows of a row group.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Slice {
    row_group: usize,
    rows: Range<u64>,
    /// Those of the row groups before.
    earlier_rows: u64,
    int96: Int96Unit,
}

fn shown(footer: &Footer) -> Vec<(FieldRef, Option<&'static str>)> {
    footer.columns.iter().map(|column| (column.shown.clone(), column.refusal)).collect()
}

impl Format for ParquetFile {
    const NAME: &'static str = "parquet";
    const OTHER_NAMES: &'static [&'static str] = &["delta"];
    const ABILITIES: Abilities = Abilities { decodes_selectively: true, ..Abilities::NONE };
    type Part = Slice;
    /// Whether it has nanoseconds.
    type Survey = bool;

    fn open(Probe { container, magic, .. }: &Probe, is_named: bool) -> Result<Opening<Self>> {
        // Text may start with PAR1 too, but has no control characters.
        let has_magic = (magic.starts_with(b"PAR1") || magic.starts_with(b"PARE"))
            && magic.iter().any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace());
        if !has_magic {
            let location = &container.location;
            if is_named || location.name().to_lowercase().ends_with(".parquet") {
                let error = error!("{location} is not a Parquet file: it does not start as one.");
                return Err(error
                    .advising("If it is text, use {}.", [(InputFormat, "csv")])
                    .or_else("If it is text, rename it."));
            }
            return Ok(Opening::OtherFormat);
        }
        let (_, footer) = Footer::load(container, Int96Unit::Microseconds)?;
        let is_guessed = footer.columns.iter().any(ColumnPlan::is_guessed);
        let finer = is_guessed.then(|| Footer::load(container, Int96Unit::Nanoseconds)).transpose()?;
        let groups = footer.metadata.row_groups().iter();
        let groups = groups.map(|group| RowGroup {
            rows: group.num_rows() as u64,
            bytes: (group.compressed_size().max(1) as u64).min(container.size),
        });
        let leaves = footer.metadata.file_metadata().schema_descr().columns();
        Ok(Opening::Opened(Self {
            columns: shown(&footer),
            finer_columns: finer.map(|(_, footer)| shown(&footer)),
            int96: Int96Unit::Microseconds,
            groups: groups.collect(),
            has_lists: leaves.iter().any(|column| column.max_rep_level() > 0),
            extents: extents::extents(&footer),
        }))
    }

    fn describe(&self) -> Vec<String> {
        vec!["Parquet".to_owned()]
    }

    fn columns(&self, _: &Container, _: &ReadOptions) -> Result<Vec<(String, FileColumn<'_>)>> {
        let columns = self.columns.iter();
        Ok(columns
            .map(|(field, refusal)| {
                (field.name().clone(), refusal.map_or(FileColumn::Typed(field), FileColumn::Unreadable))
            })
            .collect())
    }

    fn estimated_rows(&self, _: &Container) -> u64 {
        self.groups.iter().map(|group| group.rows).fold(0, u64::saturating_add)
    }

    fn extent(&self, position: usize) -> Option<Extent> {
        *self.extents.get(position)?
    }

    fn cut(&self, _: &Container, cutting: Cutting) -> Vec<(Slice, u64)> {
        let mut passed = 0_u64;
        let slices_of = |(row_group, group): (usize, &RowGroup)| {
            let pages = (group.rows / PAGE_ROWS).max(group.bytes / self.columns.len().max(1) as u64 / PAGE_BYTES);
            let most = MAX_OVERLAPPING_SLICES.max(if self.has_lists { 0 } else { pages });
            let slices = (group.bytes / cutting.part_bytes.max(MIN_SLICE_BYTES)).clamp(1, most);
            let (bytes, earlier_rows) = (group.bytes / slices, passed);
            passed = passed.saturating_add(group.rows);
            even_ranges(group.rows, slices)
                .map(move |rows| (Slice { row_group, rows, earlier_rows, int96: self.int96 }, bytes))
        };
        self.groups.iter().enumerate().filter(|(_, group)| group.rows > 0).flat_map(slices_of).collect()
    }

    /// With one look at the footer. A column that is only wanted for its missing values, and has none, comes back as None.
    fn read(container: Container, slices: Vec<Slice>, wanted: Wanted) -> Result<Columns> {
        let (file, footer) =
            Footer::load(&container, slices.first().map_or(Int96Unit::Microseconds, |slice| slice.int96))?;
        let wanted: Vec<_> = wanted.columns.iter().map(|column| (column.position, column.want)).collect();
        Ok(each_part(slices, move |slice| read_slice(&container, file.clone(), &footer, &slice, &wanted)))
    }

    fn first_row(slice: &Slice) -> Option<u64> {
        Some(slice.earlier_rows + slice.rows.start)
    }

    fn is_checked(&self) -> bool {
        self.finer_columns.is_none() || self.groups.iter().all(|group| group.rows == 0)
    }

    fn survey(container: &Container, slice: Slice, _: &[String]) -> Result<bool> {
        let (file, footer) = Footer::load(container, Int96Unit::Microseconds)?;
        let guessed = footer.columns.iter().positions(|column| column.is_guessed() && column.refusal.is_none());
        let wanted = guessed.map(|at| (at, Want::Values)).collect_vec();
        match read_slice(container, file, &footer, &slice, &wanted)?.find_map(Result::err) {
            Some(error) if error.kind() != ErrorKind::WrongGuess => Err(error),
            surprise => Ok(surprise.is_some()),
        }
    }

    fn take_surveys(&mut self, _: &Container, parts: Vec<bool>, _: &ReadOptions) -> Result<()> {
        if let Some(finer) = self.finer_columns.take().filter(|_| parts.contains(&true)) {
            (self.columns, self.int96) = (finer, Int96Unit::Nanoseconds);
        }
        Ok(())
    }
}
