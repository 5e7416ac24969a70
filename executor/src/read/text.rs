//! Text files of either kind: sampled, cut into parts, surveyed and read.

use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use fletch_udfs::words::quoted;
use fletch_udfs::{Error, ErrorKind, Result, bail, ensure, error};
use serde::{Deserialize, Serialize};

use super::cells::{CellReader, CellType, is_chosen_null};
use super::container::{Container, Packing};
use super::delimited::{self, DelimitedRows, Dialect};
use super::encoding::Charset;
use super::evidence::Evidence;
use super::json_lines::JsonRows;
use super::lines::{FaultKind, MAX_RECORD_BYTES, Stop, Window, first_line};
use super::nested::Nested;
use super::options::{FileFormat, ReadOptions};

pub const MAX_COLUMNS: usize = 20_000;
const UTF_8_BOM: &[u8] = "\u{feff}".as_bytes();
/// How far past a cut the start of the next row is first looked for.
const SEARCH_BYTES: u64 = 128 << 10;

pub enum Cell<'a> {
    Missing,
    Bare(&'a [u8]),
    /// A JSON string.
    String(&'a [u8]),
    /// A JSON list or object.
    Nested(&'a [u8]),
}

pub trait RowSource {
    /// Calls `take` with each wanted cell of the next row, by its position in `wanted`. False at the end.
    fn next_row(
        &mut self,
        wanted: &[usize],
        take: impl FnMut(usize, Cell) -> Result<(), (FaultKind, String)>,
    ) -> Result<bool, Stop>;

    fn window(&self) -> &Window;
}

impl From<std::io::Error> for Stop {
    fn from(cause: std::io::Error) -> Self {
        match cause.get_ref().and_then(|inner| inner.downcast_ref::<Error>()) {
            Some(own) => Self::Storage(own.clone()),
            None => Self::Unreadable(cause.to_string()),
        }
    }
}

/// A place in the decoded text.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Start {
    pub offset: u64,
    pub lines: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TextFile {
    pub charset: Charset,
    /// None for JSON Lines.
    pub dialect: Option<Dialect>,
    pub rows_start: Start,
    /// The header's names, which may be blank or repeated, or the objects' keys.
    pub names: Vec<String>,
}

/// What the rows of a file, or of a part of it, have shown.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Survey {
    pub columns: Vec<(String, Evidence)>,
    pub rows: u64,
    pub lines: u64,
    pub bytes: u64,
    pub stop: Option<Stop>,
}

/// One wanted column of a text file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TextColumn {
    pub position: usize,
    pub cell_type: CellType,
}

impl TextFile {
    /// The layout and a survey of about the first `budget` bytes, and whether those were all.
    pub fn sample(container: &Container, mut budget: usize, options: &ReadOptions) -> Result<(Self, Survey, bool)> {
        let within_file = |error: Error| error.within(&container.location);
        loop {
            let raw = container.head(budget + 1)?;
            let (is_whole, charset) =
                (raw.len() <= budget, Charset::detect(&raw, options.chosen_encoding()?).map_err(within_file)?);
            let text = if charset.is_bytewise() {
                raw
            } else {
                charset.0.decode_with_bom_removal(&raw).0.into_owned().into_bytes()
            };
            if let Some(file) = Self::sniff(&text, is_whole, charset, options).map_err(within_file)? {
                let end = if is_whole {
                    text.len()
                } else {
                    text.iter().rposition(|byte| matches!(byte, b'\n' | b'\r')).map_or(0, |last| last + 1)
                };
                let rows = text.get(file.rows_start.offset as usize..end).unwrap_or_default().to_vec();
                let mut survey = file.survey(Box::new(std::io::Cursor::new(rows)), &options.null);
                survey.stop.take_if(|stop| !is_whole && matches!(stop, Stop::Fault { kind: FaultKind::OpenQuote, .. }));
                return Ok((file, survey, is_whole));
            }
            ensure!(
                budget <= MAX_RECORD_BYTES,
                "{}: its first lines are longer than the limit of 16 MiB. Check that it is a table, and that its quotes are closed.",
                container.location
            );
            budget = (budget * 8).min(MAX_RECORD_BYTES + 1);
        }
    }

    fn sniff(text: &[u8], is_whole: bool, charset: Charset, options: &ReadOptions) -> Result<Option<Self>> {
        let start = Start { offset: if text.starts_with(UTF_8_BOM) { 3 } else { 0 }, lines: 0 };
        let content = text[start.offset as usize..].trim_ascii_start();
        if let Some(nul) = text.iter().take(8192).position(|byte| *byte == 0) {
            let line = 1 + memchr::memchr_iter(b'\n', &text[..nul]).count();
            bail!(
                "it is neither text nor Parquet nor Arrow: line {line} has a NUL byte. Is it damaged, or not a table?"
            );
        }
        let opens_object = |line: &[u8]| line.trim_ascii_start().starts_with(b"{\"");
        let mut later_lines = content.split(|byte| *byte == b'\n').skip(1);
        let has_preamble = (content.starts_with(b"//") || content.starts_with(b"#") || content.starts_with(b"```"))
            && later_lines.next().is_some_and(opens_object);
        ensure!(
            !has_preamble || options.format.is_some(),
            "it looks like JSON Lines, but line 1 is not an object. Remove that line, or use --input-format csv."
        );
        let after_bracket = content.get(1..).unwrap_or_default().trim_ascii_start().first();
        let is_json = match (options.format, content.first()) {
            (Some(FileFormat::Csv), _) => false,
            (_, Some(b'[')) if after_bracket == Some(&b'{') => {
                bail!("it holds one JSON array, but Fletch reads JSON Lines. Convert it with jq -c '.[]'.")
            }
            (None, Some(b'<'))
                if content.starts_with(b"<!") || content.starts_with(b"<?xml") || content.starts_with(b"<html") =>
            {
                bail!("it is an HTML or XML page, not a table. Did the download fail?")
            }
            (format, first) => format.is_some() || (first == Some(&b'{') && matches!(after_bracket, Some(b'"' | b'}'))),
        };
        if is_json {
            return Ok(first_line(content, is_whole).map(|_| Self {
                charset,
                dialect: None,
                rows_start: start,
                names: Vec::new(),
            }));
        }
        let sniffed = delimited::sniff(text, is_whole, charset, start, options)?;
        Ok(sniffed.map(|(dialect, rows_start, names)| Self { charset, dialect: Some(dialect), rows_start, names }))
    }

    pub fn can_be_cut(&self, container: &Container) -> bool {
        container.packing == Packing::None && self.charset.is_bytewise()
    }

    /// The rows that start in `range` of the file, or all rows.
    pub fn open(&self, container: &Container, range: Option<&Range<u64>>) -> Result<Box<dyn Read + Send>> {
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
                let is_at_end = cut + length >= file.size();
                let found = match &self.dialect {
                    Some(dialect) => dialect.find_row_start(&bytes, is_at_end),
                    None => first_line(&bytes, is_at_end).map(|(_, with_end)| with_end),
                };
                if let Some(offset) = found {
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
        Ok(Box::new(file.at(start).take(end - start)))
    }

    pub fn survey(&self, source: Box<dyn Read + Send>, nulls: &[String]) -> Survey {
        let Some(dialect) = &self.dialect else {
            let mut rows = JsonRows::surveying(source, self.charset);
            let (evidence, survey) = gather(&mut rows, 0, Charset::UTF_8, nulls);
            return Survey { columns: rows.keys().cloned().zip(evidence).collect(), ..survey };
        };
        let (evidence, survey) =
            gather(&mut DelimitedRows::new(source, dialect, self.charset), dialect.width(), self.charset, nulls);
        Survey {
            columns: (0..).map(|at| self.names.get(at).cloned().unwrap_or_default()).zip(evidence).collect(),
            ..survey
        }
    }

    /// Reads `columns`, each with its name for messages, in batches of `batch_rows`.
    pub fn batches(
        &self,
        source: Box<dyn Read + Send>,
        columns: Vec<(String, TextColumn)>,
        nulls: Arc<[String]>,
        batch_rows: usize,
    ) -> Batches {
        let wanted: Vec<usize> = columns.iter().map(|(_, column)| column.position).collect();
        let (rows, charset) = match &self.dialect {
            Some(dialect) => {
                (Rows::Delimited(Box::new(DelimitedRows::new(source, dialect, self.charset))), self.charset)
            }
            None => {
                (Rows::Json(Box::new(JsonRows::reading(source, self.charset, &self.names, &wanted))), Charset::UTF_8)
            }
        };
        Batches { rows, charset, wanted, columns, nulls, batch_rows }
    }

    /// The lines of the rows before a part. It reads them all, so it is for messages only.
    pub fn lines_before(&self, container: &Container, range: Option<&Range<u64>>) -> Result<u64> {
        let Some(range) = range else { return Ok(0) };
        Ok(self.survey(self.open(container, Some(&(0..range.start)))?, &[]).lines)
    }

    /// `lines_before` counts the lines of the parts before the one that stopped.
    pub fn explain(&self, container: &Container, stop: Stop, lines_before: u64) -> Error {
        match stop {
            Stop::Fault { line, message, .. } => {
                error!("{}, line {}: {message}", container.location, self.rows_start.lines + lines_before + line)
            }
            Stop::Unreadable(cause) => container.damaged(&cause),
            Stop::Storage(error) => error,
        }
    }
}

fn gather(rows: &mut impl RowSource, width: usize, charset: Charset, nulls: &[String]) -> (Vec<Evidence>, Survey) {
    let (wanted, mut evidence, mut survey) =
        ((0..width).collect::<Vec<_>>(), vec![Evidence::default(); width], Survey::default());
    let mut see = |position: usize, cell: Cell| {
        if position == evidence.len() {
            evidence.push(Evidence::default());
        }
        let evidence = &mut evidence[position];
        evidence.has_bare_value |= matches!(cell, Cell::Bare(_));
        match cell {
            Cell::Missing => {}
            Cell::Nested(json) => {
                evidence.see_nested(serde_json::from_slice(json).map_or(Nested::Mixed, |value| Nested::of(&value)))
            }
            Cell::Bare(bytes) | Cell::String(bytes) => {
                let invalid = || {
                    format!(
                        "{} is not valid {}. Mend it, or name the file's encoding with --encoding.",
                        quoted(&String::from_utf8_lossy(bytes)),
                        charset.0.name()
                    )
                };
                let text = charset.decode(bytes).ok_or_else(|| (FaultKind::Encoding, invalid()))?;
                evidence.has_non_ascii |= !bytes.is_ascii();
                if !is_chosen_null(nulls, &text) {
                    evidence.see(&text);
                }
            }
        }
        Ok(())
    };
    survey.stop = loop {
        match rows.next_row(&wanted, &mut see) {
            Ok(true) => survey.rows += 1,
            finished => break finished.err(),
        }
    };
    (evidence, Survey { lines: rows.window().lines, bytes: rows.window().offset, ..survey })
}

enum Rows {
    Delimited(Box<DelimitedRows>),
    Json(Box<JsonRows>),
}

pub struct Batches {
    rows: Rows,
    charset: Charset,
    wanted: Vec<usize>,
    columns: Vec<(String, TextColumn)>,
    nulls: Arc<[String]>,
    batch_rows: usize,
}

impl Batches {
    /// The next columns and their length; None at the end.
    pub fn next_batch(&mut self) -> Result<Option<(Vec<ArrayRef>, usize)>, Stop> {
        let new_reader = |(_, column): &(String, TextColumn)| {
            CellReader::new(&column.cell_type, self.charset, &self.nulls, self.batch_rows)
        };
        let mut readers: Vec<CellReader> = self.columns.iter().map(new_reader).collect();
        let mut take = |position: usize, cell: Cell| match cell {
            Cell::Missing => {
                readers[position].push_null();
                Ok(())
            }
            Cell::Bare(bytes) | Cell::String(bytes) | Cell::Nested(bytes) if readers[position].push(bytes) => Ok(()),
            Cell::Bare(bytes) | Cell::String(bytes) | Cell::Nested(bytes) => {
                Err(misfit(&self.columns[position], &self.charset.decode_lossy(bytes)))
            }
        };
        let (rows, lines) = match &mut self.rows {
            Rows::Delimited(source) => fill(&mut **source, &self.wanted, self.batch_rows, &mut take)?,
            Rows::Json(source) => fill(&mut **source, &self.wanted, self.batch_rows, &mut take)?,
        };
        let finish = |(reader, (name, _)): (CellReader, &(String, TextColumn))| {
            let message = || format!("up to here, column '{name}' holds a list or object that is unlike the others");
            reader.finish(rows).map_err(Stop::Storage)?.ok_or_else(|| Stop::Fault {
                line: lines,
                kind: FaultKind::Other,
                message: message(),
            })
        };
        (rows > 0)
            .then(|| Ok((readers.into_iter().zip(&self.columns).map(finish).collect::<Result<_, Stop>>()?, rows)))
            .transpose()
    }
}

/// Takes up to `most` rows, and fewer if they are long. Gives their number and the line reached.
fn fill(
    source: &mut impl RowSource,
    wanted: &[usize],
    most: usize,
    take: &mut impl FnMut(usize, Cell) -> Result<(), (FaultKind, String)>,
) -> Result<(usize, u64), Stop> {
    let (mut rows, end) = (0, source.window().offset + MAX_RECORD_BYTES as u64);
    while rows < most && source.window().offset < end && source.next_row(wanted, &mut *take)? {
        rows += 1;
    }
    Ok((rows, source.window().lines))
}

#[cold]
fn misfit((name, column): &(String, TextColumn), value: &str) -> (FaultKind, String) {
    let expected = column.cell_type.describe();
    (
        FaultKind::Other,
        format!(
            "column '{name}' holds {}, which is not {expected}. Mend it, name it with --null, or change --types.",
            quoted(value)
        ),
    )
}
