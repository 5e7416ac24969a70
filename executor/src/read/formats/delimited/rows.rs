//! The rows of delimited text as cells: regular ones many at a time, and the others one by one.

use fletch_udfs::Remark;
use fletch_udfs::UserOption::{self, Quote, SkipRows};
use fletch_udfs::values::widest_vectors;
use fletch_udfs::words::{counted, quoted};

use super::grid::Grid;
use super::records::{Field, Parsed, Tokenizer};
use super::{Dialect, is_blank, is_blank_cell};
use crate::cells::{CellKind, Charset, Passage};
use crate::read::formats::text::{Cell, FaultKind, Intake, Misfit, RowSource, Source, Start, Stop, Window};

/// A grid of fewer rows does not repay finding it, so the next is tried only after some single rows.
const FEWEST_GRID_ROWS: usize = 2;
const SINGLE_ROWS: usize = 64;

pub struct DelimitedRows {
    window: Window,
    dialect: Dialect,
    charset: Charset,
    tokenizer: Tokenizer,
    fields: Vec<Field>,
    unescaped: Vec<u8>,
    grid: Option<Grid>,
    rows_until_grid: usize,
}

impl Dialect {
    #[inline]
    fn cell<'a>(&self, text: &'a [u8], is_quoted: bool) -> Cell<'a> {
        match text {
            // Alone on its line, a missing value has to be in quotes.
            [] if !self.is_own || self.width == 1 || !is_quoted => None,
            _ if !self.is_own => Some((CellKind::Bare, text)),
            _ if is_quoted => Some((CellKind::Text, text)),
            b"NaN" => Some((CellKind::Literal, text)),
            _ => Some((CellKind::Bare, text)),
        }
    }

    /// How many of a grid's rows come before the first that may be blank or may not fit.
    fn plain_rows(&self, grid: &Grid, bytes: &[u8]) -> usize {
        let is_plain = |row: &usize| {
            let cell = |column| &bytes[grid.cell(bytes, *row, column).0];
            (self.width..grid.width).all(|column| cell(column).is_empty())
                && !(0..grid.width).all(|column| is_blank_cell(cell(column)))
        };
        (0..grid.rows).take_while(|row| grid.width >= self.required && is_plain(row)).count()
    }

    /// Reads one column of a grid's first `rows`. An error comes with its row.
    #[inline(always)]
    fn take_column(
        &self,
        (grid, passage, rows): (&Grid, &Passage, usize),
        (position, column): (usize, usize),
        into: &mut Intake,
    ) -> Result<(), (usize, Misfit)> {
        if column >= grid.width {
            (0..rows).for_each(|_| into.readers[position].push_null());
            return Ok(());
        }
        let mut row = 0;
        loop {
            row = into.readers[position].push_plain(
                passage,
                row..rows,
                #[inline(always)]
                |row| grid.cell(passage.bytes, row, column).0,
            );
            if row == rows {
                return Ok(());
            }
            let (span, is_quoted) = grid.cell(passage.bytes, row, column);
            let text = if self.trims && !is_quoted { passage.bytes[span].trim_ascii() } else { &passage.bytes[span] };
            into.take(position, self.cell(text, is_quoted)).map_err(|misfit| (row, misfit))?;
            row += 1;
        }
    }
}

impl DelimitedRows {
    pub fn new(source: Source, dialect: Dialect, charset: Charset) -> Self {
        let (window, tokenizer, grid) =
            (Window::new(source), Tokenizer::new(dialect.syntax), Grid::new(dialect.syntax));
        Self {
            window,
            dialect,
            charset,
            tokenizer,
            fields: Vec::new(),
            unescaped: Vec::new(),
            grid,
            rows_until_grid: 0,
        }
    }

    fn misfit(&self, length: usize) -> Stop {
        let record = &self.window.unread()[..length];
        let is_cut_off = self.fields.len() < self.dialect.required && !matches!(record.last(), Some(b'\n' | b'\r'));
        let (found, shown) =
            (counted(self.fields.len(), "value"), quoted(self.charset.decode_lossy(record).trim_end()));
        let what = Remark::from(format!(
            "the line has {found} where the table has {}: {shown}.",
            counted(self.dialect.width, "column")
        ));
        let message = if is_cut_off {
            what.or_else("The file seems to be truncated.")
        } else {
            what.advising("Mend the line, or check {}, {} and {}.", [UserOption::Delimiter, Quote, SkipRows])
                .or_else("Mend the line.")
        };
        self.window.fault(FaultKind::Other, message)
    }
}

impl RowSource for DelimitedRows {
    #[inline]
    fn next_row(
        &mut self,
        wanted: &[usize],
        mut take: impl FnMut(usize, Cell) -> Result<(), Misfit>,
    ) -> Result<bool, Stop> {
        loop {
            if self.window.is_at_end && self.window.unread().is_empty() {
                return Ok(false);
            }
            let (length, lines) =
                match self.tokenizer.parse(self.window.unread(), self.window.is_at_end, &mut self.fields) {
                    Parsed::Record { length, lines, .. } => (length, lines),
                    Parsed::NeedsMore if self.window.extend()? => continue,
                    Parsed::NeedsMore => return Err(self.window.overlong()),
                    Parsed::OpenQuote => {
                        let message = Remark::from("a quote opens here and is not closed.")
                            .advising(
                                "The file may be truncated; if its quotes are plain text, use {}.",
                                [(Quote, "none")],
                            )
                            .or_else("The file may be truncated.");
                        return Err(self.window.fault(FaultKind::OpenQuote, message));
                    }
                };
            let record = self.window.unread();
            if is_blank(&self.fields, record) && !(self.dialect.is_own && self.fields.len() > 1) {
                self.window.consume(length, lines);
                continue;
            }
            if !self.dialect.fits(&self.fields) {
                return Err(self.misfit(length));
            }
            for (position, column) in wanted.iter().enumerate() {
                let text = self.fields.get(*column).map_or(&[][..], |field| {
                    field.text(record, self.dialect.syntax, self.dialect.trims, &mut self.unescaped)
                });
                let cell = self.dialect.cell(text, self.fields.get(*column).is_some_and(Field::is_quoted));
                take(position, cell).map_err(|(kind, message)| self.window.fault(kind, message))?;
            }
            self.window.consume(length, lines);
            return Ok(true);
        }
    }

    fn next_rows(&mut self, wanted: &[usize], most: usize, into: &mut Intake) -> Result<usize, Stop> {
        self.rows_until_grid = self.rows_until_grid.saturating_sub(1);
        let Some(grid) = self.grid.as_mut().filter(|_| self.rows_until_grid == 0) else { return Ok(0) };
        let (bytes, dialect) = (self.window.unread(), &self.dialect);
        grid.fill(bytes, most);
        let mut rows = dialect.plain_rows(grid, bytes);
        let bytes = &bytes[..grid.length(rows)];
        if rows < FEWEST_GRID_ROWS.min(most) && !self.window.is_nearly_used() {
            self.rows_until_grid = SINGLE_ROWS;
        }
        let is_as_written = !dialect.trims && (!self.charset.0.is_single_byte() || bytes.is_ascii());
        let passage = Passage { bytes, text: is_as_written.then(|| std::str::from_utf8(bytes).ok()).flatten() };
        let mut first_misfit = None;
        widest_vectors(
            #[inline(always)]
            || {
                for column in wanted.iter().copied().enumerate() {
                    if let Err((row, misfit)) = dialect.take_column((grid, &passage, rows), column, into) {
                        (rows, first_misfit) = (row, Some(misfit));
                    }
                }
            },
        );
        self.window.consume(grid.length(rows), rows as u64);
        first_misfit.map_or(Ok(rows), |(kind, message)| Err(self.window.fault(kind, message)))
    }

    fn place(&self) -> Start {
        self.window.place
    }
}
