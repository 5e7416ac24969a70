//! A part of a text file: finding its first and last row, and reading it.

use std::io::Read;
use std::ops::Range;

use fletch_udfs::{Error, ErrorKind, Result, error};
use serde::{Deserialize, Serialize};

use super::lines::{MAX_RECORD_BYTES, Stop};
use super::rows::{Batches, Survey};
use super::{Grammar, Source, Start};
use crate::cells::Charset;
use crate::read::files::Container;
use crate::read::formats::format::{Columns, Wanted};

/// How far past a cut the start of the next row is first looked for.
pub const SEARCH_BYTES: u64 = 128 << 10;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Layout<G> {
    pub grammar: G,
    pub charset: Charset,
    pub rows_start: Start,
    /// The header's names, which may be blank or repeated, or the rows' keys.
    pub names: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Part<G> {
    pub layout: Layout<G>,
    /// None for the whole file.
    pub bytes: Option<Range<u64>>,
    pub is_checked: bool,
    /// Columns that seemed empty and were left out, and so must stay empty.
    pub hidden: Range<usize>,
}

impl<G: Grammar> Layout<G> {
    /// The rows that start in `range` of the file, or all rows.
    pub fn open(&self, container: &Container, range: Option<&Range<u64>>) -> Result<Source> {
        let Some(range) = range else {
            let mut text = self.charset.searchable(container.stream()?);
            std::io::copy(&mut text.by_ref().take(self.rows_start.offset), &mut std::io::sink())
                .map_err(|cause| container.unreadable(&cause))?;
            return Ok(text);
        };
        let file = container.random_access()?;
        let row_start = |cut: u64| -> Result<u64> {
            let mut length = SEARCH_BYTES;
            while self.rows_start.offset < cut && cut < file.size() && length <= 4 * MAX_RECORD_BYTES as u64 {
                let bytes = file.read_range(cut..cut + length).map_err(|cause| container.unreadable(&cause))?;
                if let Some(offset) = self.grammar.find_row_start(&bytes, cut + length >= file.size()) {
                    return Ok(cut + offset as u64);
                }
                length *= 8;
            }
            Ok(cut.clamp(self.rows_start.offset, file.size()))
        };
        let (start, end) = (row_start(range.start)?, row_start(range.end)?);
        if end < start {
            return Err(error!("{}: its rows overlap the places where it was cut", container.location)
                .with_kind(ErrorKind::WrongGuess));
        }
        Ok(Box::new(file.within(start..end)))
    }

    pub fn survey(&self, source: Source, nulls: &[String]) -> Survey {
        self.grammar.survey(source, self.charset, &self.names, nulls)
    }

    /// The lines of the rows before a part. It reads them all, so it is for messages only.
    fn lines_before(&self, container: &Container, range: Option<&Range<u64>>) -> Result<u64> {
        let Some(range) = range else { return Ok(0) };
        Ok(self.survey(self.open(container, Some(&(0..range.start)))?, &[]).lines)
    }

    /// `lines_before` counts the lines of the parts before the one that stopped.
    pub fn explain(&self, container: &Container, stop: Stop, lines_before: u64) -> Error {
        match stop {
            Stop::Fault { line, message, .. } => Error::from(message).within(format!(
                "{}, line {}",
                container.location,
                self.rows_start.lines + lines_before + line
            )),
            Stop::Unreadable(cause) => container.damaged(&cause),
            Stop::Storage(error) => error,
        }
    }
}

impl<G: Grammar> Part<G> {
    pub fn read(self, container: Container, wanted: &Wanted) -> Result<Columns> {
        let Self { layout, bytes, is_checked, hidden } = self;
        let batches =
            Batches::new(wanted, hidden, layout.grammar.width(&layout.names), G::cell_charset(layout.charset));
        let source = layout.open(&container, bytes.as_ref())?;
        let rows = layout.grammar.read(source, layout.charset, &layout.names, &batches.positions);
        let explain = move |stop: Stop| {
            if !is_checked && matches!(stop, Stop::Fault { .. }) {
                return layout.explain(&container, stop, 0).with_kind(ErrorKind::WrongGuess);
            }
            layout
                .explain(&container, stop, layout.lines_before(&container, bytes.as_ref()).unwrap_or(0))
                .with_kind(ErrorKind::Failed)
        };
        Ok(batches.of(rows, explain))
    }
}
