//! Delimited text: how a file is laid out, and its rows as cells.

mod header;
mod records;
mod sniff;

use std::io::Read;

use fletch_udfs::words::{counted, quoted};
use serde::{Deserialize, Serialize};

pub use sniff::sniff;

use super::encoding::Charset;
use super::lines::{FaultKind, Stop, Window, first_line};
use super::options::Delimiter;
use super::text::{Cell, RowSource};
use records::{Field, Parsed, Syntax, Tokenizer};

/// Records that must parse cleanly after a line break for it to be taken as the start of a row.
const CONFIRMING_RECORDS: usize = 16;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Dialect {
    syntax: Syntax,
    /// Cells in a row. Empty ones after these are a trailing delimiter.
    width: usize,
    /// Cells that a row must have; the header may end in unnamed columns that rows leave off.
    required: usize,
    /// Spaces around unquoted cells are padding.
    trims: bool,
    pub has_header: bool,
    pub title_lines: u64,
}

impl Dialect {
    pub fn delimiter(&self) -> Delimiter {
        self.syntax.delimiter
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn describe(&self) -> Vec<String> {
        let mut facts = vec![
            format!("delimiter {}", self.syntax.delimiter),
            if self.has_header { "a header" } else { "no header" }.to_owned(),
        ];
        facts.extend((self.title_lines > 0).then(|| format!("{} skipped", counted(self.title_lines, "line"))));
        facts.extend(self.syntax.quote.is_none().then(|| "quotes as plain text".to_owned()));
        facts.extend(self.syntax.backslash.then(|| "backslash escapes".to_owned()));
        facts.extend(self.trims.then(|| "padding trimmed".to_owned()));
        facts
    }

    /// Where the first row in `bytes`, cut from anywhere in the file, most likely starts. The reader
    /// of the part before finds out if this is wrong, since its own part then ends inside quotes.
    pub fn find_row_start(&self, bytes: &[u8], is_at_end: bool) -> Option<usize> {
        let (tokenizer, mut fields, mut start) = (Tokenizer::new(self.syntax), Vec::new(), 0);
        let mut is_row_start = |mut at: usize| {
            for confirmed in 0..CONFIRMING_RECORDS {
                match tokenizer.parse(&bytes[at..], is_at_end, &mut fields) {
                    Parsed::Record { length, is_malformed: false, .. }
                        if self.fits(&fields) || is_blank(&fields, &bytes[at..]) =>
                    {
                        at += length
                    }
                    Parsed::NeedsMore => return confirmed > 0,
                    _ => return false,
                }
            }
            true
        };
        let first = first_line(bytes, is_at_end)?.1;
        for _ in 0..256 {
            let Some((_, length)) = first_line(&bytes[start..], is_at_end) else { break };
            start += length;
            if is_row_start(start) {
                return Some(start);
            }
        }
        Some(first)
    }

    fn fits(&self, fields: &[Field]) -> bool {
        fields.len() >= self.required && fields.iter().skip(self.width).all(Field::is_empty)
    }
}

/// A line of nothing but delimiters and spaces. DOS ended files with a Ctrl-Z.
#[inline]
fn is_blank(fields: &[Field], record: &[u8]) -> bool {
    let is_nothing = |field: &Field| {
        (!field.is_quoted() || fields.len() > 1) && matches!(field.raw(record).trim_ascii(), [] | [0x1a])
    };
    fields.iter().all(is_nothing)
}

pub struct DelimitedRows {
    window: Window,
    dialect: Dialect,
    charset: Charset,
    tokenizer: Tokenizer,
    fields: Vec<Field>,
    unescaped: Vec<u8>,
}

impl DelimitedRows {
    pub fn new(source: Box<dyn Read + Send>, dialect: &Dialect, charset: Charset) -> Self {
        let tokenizer = Tokenizer::new(dialect.syntax);
        Self {
            window: Window::new(source),
            dialect: dialect.clone(),
            charset,
            tokenizer,
            fields: Vec::new(),
            unescaped: Vec::new(),
        }
    }

    fn misfit(&self, length: usize) -> Stop {
        let record = &self.window.unread()[..length];
        let is_cut_off = self.fields.len() < self.dialect.required && !matches!(record.last(), Some(b'\n' | b'\r'));
        let advice = if is_cut_off {
            "The file seems to be truncated."
        } else {
            "Mend the line, or check --delimiter, --quote and --skip-rows."
        };
        let (found, shown) =
            (counted(self.fields.len(), "value"), quoted(self.charset.decode_lossy(record).trim_end()));
        self.window.fault(
            FaultKind::Other,
            format!(
                "the line has {found} where the table has {}: {shown}. {advice}",
                counted(self.dialect.width, "column")
            ),
        )
    }
}

impl RowSource for DelimitedRows {
    #[inline]
    fn next_row(
        &mut self,
        wanted: &[usize],
        mut take: impl FnMut(usize, Cell) -> Result<(), (FaultKind, String)>,
    ) -> Result<bool, Stop> {
        loop {
            if self.window.is_at_end && self.window.unread().is_empty() {
                return Ok(false);
            }
            let (length, lines) = match self.tokenizer.parse(
                self.window.unread(),
                self.window.is_at_end,
                &mut self.fields,
            ) {
                Parsed::Record { length, lines, .. } => (length, lines),
                Parsed::NeedsMore if self.window.extend()? => continue,
                Parsed::NeedsMore => return Err(self.window.overlong()),
                Parsed::OpenQuote => {
                    let message = "a quote opens here and is not closed. The file may be truncated; if its quotes are plain text, use --quote none.";
                    return Err(self.window.fault(FaultKind::OpenQuote, message));
                }
            };
            let record = self.window.unread();
            if is_blank(&self.fields, record) {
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
                let cell = if text.is_empty() { Cell::Missing } else { Cell::Bare(text) };
                take(position, cell).map_err(|(kind, message)| self.window.fault(kind, message))?;
            }
            self.window.consume(length, lines);
            return Ok(true);
        }
    }

    fn window(&self) -> &Window {
        &self.window
    }
}
