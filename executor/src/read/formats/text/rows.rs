//! Rows of cells, whatever format they were cut from: surveyed, or read as batches.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use fletch_udfs::UserOption::{Decimal, Encoding, Names, Null, Types};
use fletch_udfs::words::{counted, quoted};
use fletch_udfs::{Error, Remark, Result, error};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::lines::{FaultKind, MAX_RECORD_BYTES, Start, Stop};
use crate::cells::{CellKind, CellReader, CellType, Charset, Evidence, is_chosen_null};
use crate::read::formats::format::{Columns, FileColumn, Wanted, batch_rows};
use crate::storage::Location;

/// None if it is missing.
pub type Cell<'a> = Option<(CellKind, &'a [u8])>;

/// Why a cell was not taken.
pub type Misfit = (FaultKind, Remark);

pub trait RowSource {
    /// Calls `take` with each wanted cell of the next row, by its position in `wanted`. False at the end.
    fn next_row(&mut self, wanted: &[usize], take: impl FnMut(usize, Cell) -> Result<(), Misfit>)
    -> Result<bool, Stop>;

    /// Takes up to `most` rows a column at a time, if it can, and gives their number.
    fn next_rows(&mut self, _wanted: &[usize], _most: usize, _into: &mut Intake) -> Result<usize, Stop> {
        Ok(0)
    }

    /// How far it has read.
    fn place(&self) -> Start;
}

/// What the rows of a file, or of a part of it, have shown.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Survey {
    pub columns: Vec<(String, Evidence)>,
    pub rows: u64,
    pub lines: u64,
    pub bytes: u64,
    pub stop: Option<Stop>,
    /// Some letter that no encoding has was replaced.
    pub has_replaced_letter: bool,
}

impl Survey {
    /// Adds the survey of the rows that follow. Their columns are found by name, or else by position.
    pub fn add(&mut self, part: Self, by_name: bool) {
        for (position, (name, evidence)) in part.columns.into_iter().enumerate() {
            let is_in_place = self.columns.get(position).is_some_and(|(known, _)| !by_name || *known == name);
            let elsewhere = || self.columns.iter().position(|(known, _)| by_name && *known == name);
            match is_in_place.then_some(position).or_else(elsewhere) {
                Some(known) => self.columns[known].1.merge(&evidence),
                None => self.columns.push((name, evidence)),
            }
        }
        self.rows += part.rows;
        self.lines += part.lines;
        self.bytes += part.bytes;
        self.has_replaced_letter |= part.has_replaced_letter;
    }

    /// Its columns under tidy names, or those `given`. Past the first `fewest`, empty and unnamed ones are left off the end.
    pub fn named_columns(
        &self,
        (fewest, keeps_blanks): (usize, bool),
        given: Option<&Vec<String>>,
        file: &Location,
    ) -> Result<Vec<(String, FileColumn<'_>)>> {
        let tidy = |name: &str| {
            let written = name.replace('\u{feff}', "");
            let trimmed = written.lines().map(str::trim).join(" ").trim().to_owned();
            if keeps_blanks && !trimmed.is_empty() { written.lines().join(" ") } else { trimmed }
        };
        let mut names: Vec<String> = self.columns.iter().map(|(name, _)| tidy(name)).collect();
        while names.len() > fewest && names[names.len() - 1].is_empty() && self.columns[names.len() - 1].1.is_empty() {
            names.pop();
        }
        if let Some(given) = given {
            if !(names.len()..=self.columns.len()).contains(&given.len()) {
                let (given, found) = (counted(given.len(), "name"), counted(names.len(), "column"));
                return Err(error!("{file} has {found}, but was given {given}.").advising("Check {}.", [Names]));
            }
            names.clone_from(given);
        }
        Ok(names.into_iter().zip(self.columns.iter().map(|(_, evidence)| FileColumn::Text(evidence))).collect())
    }
}

/// Each column's evidence, and the rest of the survey. A row may bring more columns than `width`.
pub fn gather(rows: &mut impl RowSource, width: usize, charset: Charset, nulls: &[String]) -> (Vec<Evidence>, Survey) {
    let (wanted, mut evidence, mut survey) =
        ((0..width).collect::<Vec<_>>(), vec![Evidence::default(); width], Survey::default());
    let mut see = |position: usize, cell: Cell| {
        if position == evidence.len() {
            evidence.push(Evidence::default());
        }
        let Some((kind, bytes)) = cell else { return Ok(()) };
        let invalid = || {
            Remark::from(format!("{} is not valid {}.", quoted(&String::from_utf8_lossy(bytes)), charset.0.name()))
                .advising("Mend it, or name the file's encoding with {}.", [Encoding])
                .or_else("Mend it, or save the file as UTF-8.")
        };
        let text = charset.decode(bytes).ok_or_else(|| (FaultKind::Encoding, invalid()))?;
        evidence[position].has_non_ascii |= !bytes.is_ascii();
        if !is_chosen_null(nulls, &text) {
            evidence[position].see(&text, kind);
        }
        Ok(())
    };
    survey.stop = loop {
        match rows.next_row(&wanted, &mut see) {
            Ok(true) => survey.rows += 1,
            finished => break finished.err(),
        }
    };
    (evidence, Survey { lines: rows.place().lines, bytes: rows.place().offset, ..survey })
}

/// The columns of a batch as they fill, by their positions among the wanted.
pub struct Intake<'a> {
    pub readers: Vec<CellReader>,
    of: &'a Batches,
}

impl Intake<'_> {
    #[inline]
    pub fn take(&mut self, position: usize, cell: Cell) -> Result<(), Misfit> {
        match cell {
            None => self.readers[position].push_null(),
            Some((kind, bytes)) if self.readers[position].push(bytes, kind) => {}
            Some((_, bytes)) => return Err(misfit(&self.of.columns[position], &self.of.charset.decode_lossy(bytes))),
        }
        Ok(())
    }
}

pub struct Batches {
    charset: Charset,
    pub positions: Vec<usize>,
    /// The name and type of the column at each position.
    columns: Vec<(String, CellType)>,
    nulls: Arc<[String]>,
    batch_rows: usize,
}

impl Batches {
    /// The columns at `hidden` seemed empty and were left out, and so must stay empty. The batches' length follows from
    /// the file's `width`, so that sums have the same bits whichever columns are read along.
    pub fn new(wanted: &Wanted, hidden: Range<usize>, width: usize, charset: Charset) -> Self {
        let shown = wanted
            .columns
            .iter()
            .map(|column| (column.position, (column.name.clone(), column.cell_type.clone().unwrap_or(CellType::Text))));
        let guards = hidden.map(|position| (position, (format!("column_{}", position + 1), CellType::Empty)));
        let (positions, columns): (Vec<_>, Vec<_>) = shown.chain(guards).unzip();
        Self {
            charset,
            batch_rows: batch_rows(width.max(columns.len())),
            nulls: wanted.nulls.clone(),
            positions,
            columns,
        }
    }

    pub fn of(
        self,
        mut rows: impl RowSource + Send + 'static,
        explain: impl Fn(Stop) -> Error + Send + 'static,
    ) -> Columns {
        let batches = std::iter::from_fn(move || self.next_batch(&mut rows).map_err(&explain).transpose());
        Box::new(batches.map_ok(|(arrays, rows)| (arrays.into_iter().map(Some).collect(), rows)))
    }

    /// The next columns and their length; None at the end.
    fn next_batch(&self, source: &mut impl RowSource) -> Result<Option<(Vec<ArrayRef>, usize)>, Stop> {
        let new_reader = |(_, cell_type): &(String, CellType)| {
            CellReader::new(cell_type, self.charset, &self.nulls, self.batch_rows)
        };
        let mut intake = Intake { readers: self.columns.iter().map(new_reader).collect(), of: self };
        let (rows, lines) = fill(source, &self.positions, self.batch_rows, &mut intake)?;
        let finish = |(reader, (name, _)): (CellReader, &(String, CellType))| {
            let message = || format!("up to here, column '{name}' holds a list or object that is unlike the others");
            reader.finish(rows).map_err(Stop::Storage)?.ok_or_else(|| Stop::Fault {
                line: lines,
                kind: FaultKind::Other,
                message: message().into(),
            })
        };
        (rows > 0)
            .then(|| {
                Ok((intake.readers.into_iter().zip(&self.columns).map(finish).collect::<Result<_, Stop>>()?, rows))
            })
            .transpose()
    }
}

/// Takes up to `most` rows, and fewer if they are long. Gives their number and the line reached.
fn fill(source: &mut impl RowSource, wanted: &[usize], most: usize, intake: &mut Intake) -> Result<(usize, u64), Stop> {
    let (mut rows, end) = (0, source.place().offset + MAX_RECORD_BYTES as u64);
    while rows < most && source.place().offset < end {
        rows += match source.next_rows(wanted, most - rows, intake)? {
            0 if source.next_row(wanted, |position, cell| intake.take(position, cell))? => 1,
            0 => break,
            many => many,
        };
    }
    Ok((rows, source.place().lines))
}

#[cold]
fn misfit((name, cell_type): &(String, CellType), value: &str) -> Misfit {
    let what = Remark::from(format!("column '{name}' holds {}, which is not {}.", quoted(value), cell_type.describe()));
    let what = match cell_type {
        CellType::Integer { .. } | CellType::Float { .. } if value.contains([',', '.']) => {
            what.advising("Mend it, name it with {}, or change {} or {}.", [Null, Types, Decimal])
        }
        _ => what.advising("Mend it, name it with {}, or change {}.", [Null, Types]),
    };
    (FaultKind::Other, what.or_else("Mend it."))
}
