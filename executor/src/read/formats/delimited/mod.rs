//! Delimited text: how a file is laid out.

mod grid;
mod records;
mod rows;
mod sniff;

use fletch_udfs::{Remark, Result, UserOption, ensure};
use serde::{Deserialize, Serialize};

use super::format::Opening;
use super::options::{Delimiter, ReadOptions};
use super::probe::TextSample;
use super::text::{Grammar, Source, Start, Survey, TextFile, first_line, gather, header};
use crate::cells::{Charset, Style};
use records::{Field, Parsed, Syntax, Tokenizer};
use rows::DelimitedRows;

/// Records that must parse cleanly after a line break for it to be taken as the start of a row.
const CONFIRMING_RECORDS: usize = 16;

pub type DelimitedFile = TextFile<Dialect>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Dialect {
    syntax: Syntax,
    /// Cells in a row. Empty ones after these are a trailing delimiter.
    width: usize,
    /// Cells that a row must have; the header may end in unnamed columns that rows leave off.
    required: usize,
    /// Spaces around unquoted cells are padding.
    trims: bool,
    /// It trims, or the sample has spaces before a cell's quotes.
    drops_blanks: bool,
    has_header: bool,
    title_lines: u64,
    /// Fletch wrote it, so quotes mean text, `NaN` is a number, and a row of missing values is a row.
    is_own: bool,
}

impl Grammar for Dialect {
    const NAME: &'static str = "csv";
    const OTHER_NAMES: &'static [&'static str] = &["tsv", "text"];
    const TITLE: &'static str = "delimited text";
    const HAS_KEYS: bool = false;
    type Rows = DelimitedRows;

    fn sniff(
        sample: &TextSample,
        start: Start,
        options: &ReadOptions,
        is_named: bool,
    ) -> Result<Opening<(Self, Start, Vec<String>)>> {
        let content = sample.bytes[start.offset as usize..].trim_ascii_start();
        ensure!(
            is_named || !["<!", "<?xml", "<html"].iter().any(|sign| content.starts_with(sign.as_bytes())),
            "it is an HTML or XML page, not a table. Did the download fail?"
        );
        Ok(sniff::sniff(&sample.bytes, sample.is_whole, sample.charset, start, options)?
            .map_or(Opening::NeedsMore, Opening::Opened))
    }

    fn style(&self) -> Style {
        let separator = if let Delimiter::Byte(byte) = self.syntax.delimiter { Some(byte) } else { None };
        Style { has_own_numbers: self.is_own, separator }
    }

    fn read(&self, source: Source, charset: Charset, _: &[String], _: &[usize]) -> DelimitedRows {
        DelimitedRows::new(source, self.clone(), charset)
    }

    fn width(&self, _: &[String]) -> usize {
        self.width
    }

    fn survey(&self, source: Source, charset: Charset, names: &[String], nulls: &[String]) -> Survey {
        let (evidence, survey) = gather(&mut self.read(source, charset, names, &[]), self.width, charset, nulls);
        Survey { columns: (0..).map(|at| names.get(at).cloned().unwrap_or_default()).zip(evidence).collect(), ..survey }
    }

    fn fewest_columns(&self, found: usize) -> usize {
        if self.has_header { 1 } else { found.saturating_sub(1).max(1) }
    }

    fn doubts(&self, _: &Survey, options: &ReadOptions) -> Vec<(UserOption, Remark)> {
        let mut doubts = header::doubts(self.title_lines, self.has_header, options);
        doubts.extend((self.drops_blanks && options.padding.is_none()).then(|| {
            let doubt = Remark::from("is padded with blanks, which are trimmed, though Spark keeps them unless told.");
            let ways = [(UserOption::Padding, "keep"), (UserOption::Padding, "trim")];
            (UserOption::Padding, doubt.advising("If the model knows them, give {}; if not, {}.", ways))
        }));
        doubts
    }

    fn describe(&self) -> Vec<String> {
        let mut facts = vec![format!("delimiter {}", self.syntax.delimiter)];
        facts.extend(header::describe(self.title_lines, self.has_header));
        facts.extend(self.is_own.then(|| "quotes mark text".to_owned()));
        facts.extend(self.syntax.quote.is_none().then(|| "quotes as plain text".to_owned()));
        facts.extend(self.syntax.backslash.then(|| "backslash escapes".to_owned()));
        facts.extend(self.trims.then(|| "padding trimmed".to_owned()));
        facts
    }

    /// The reader of the part before finds out if this is wrong, since its own part then ends inside quotes.
    fn find_row_start(&self, bytes: &[u8], is_at_end: bool) -> Option<usize> {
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
}

impl Dialect {
    fn fits(&self, fields: &[Field]) -> bool {
        fields.len() >= self.required && fields.iter().skip(self.width).all(Field::is_empty)
    }
}

/// A spreadsheet's empty row: nothing but delimiters and spaces, and all in quotes or none. DOS ended files with a Ctrl-Z.
#[inline]
fn is_blank(fields: &[Field], record: &[u8]) -> bool {
    let is_quoted = fields.len() > 1 && fields[0].is_quoted();
    fields.iter().all(|field| field.is_quoted() == is_quoted && is_blank_cell(field.raw(record)))
}

#[inline]
fn is_blank_cell(cell: &[u8]) -> bool {
    matches!(cell.trim_ascii(), [] | [0x1a])
}
