//! Guesses a delimited file's delimiter and quoting from its first bytes.

use fletch_udfs::spelling::Mark;
use fletch_udfs::words::{counted, thousands};
use fletch_udfs::{Result, UserOption, bail, ensure, error};
use itertools::Itertools;

use super::records::{Field, Parsed, Syntax, Tokenizer};
use super::{Dialect, is_blank};
use crate::cells::{
    Charset, Evidence, is_plain_name, looks_typed, marked_name, needs_quotes, parse_digits, parse_marked,
};
use crate::read::formats::format::MAX_COLUMNS;
use crate::read::formats::options::{Delimiter, Padding, ReadOptions};
use crate::read::formats::text::header::{Row, SNIFFED_ROWS, Top, find_top, usual_width};
use crate::read::formats::text::{Start, first_line};

/// In order of preference: a comma is more often part of a value than the others are.
const DELIMITERS: [Delimiter; 4] =
    [Delimiter::Byte(b'\t'), Delimiter::Byte(b';'), Delimiter::Byte(b'|'), Delimiter::Byte(b',')];
const SNIFFED_CELLS: usize = 200_000;

struct Sample<'a> {
    bytes: &'a [u8],
    is_whole: bool,
    charset: Charset,
    start: Start,
    keeps_blanks: bool,
}

/// The layout, where the rows begin, and the header's names. None if the sample holds too little to tell.
pub fn sniff(
    bytes: &[u8],
    is_whole: bool,
    charset: Charset,
    start: Start,
    options: &ReadOptions,
) -> Result<Option<(Dialect, Start, Vec<String>)>> {
    let keeps_blanks = options.padding == Some(Padding::Keep);
    let mut sample = Sample { bytes, is_whole, charset, start, keeps_blanks };
    let declared = sample.take_sep_line();
    let before_titles = sample.start.lines;
    for _ in 0..options.skip_rows.unwrap_or(0) {
        let Some((_, length)) = first_line(sample.rest(), is_whole).filter(|(_, length)| *length > 0) else { break };
        sample.skip_line(length);
    }
    let quote = options.chosen_quote()?;
    let syntax_for = |delimiter| {
        quote.map_or_else(
            || sample.quoting(delimiter),
            |quote| Syntax { delimiter, quote, backslash: false, keeps_blanks },
        )
    };
    let syntax = match options.chosen_delimiter()?.or(declared) {
        Some(delimiter) => syntax_for(delimiter),
        None => sample.best_syntax(syntax_for),
    };
    let rows = sample.rows(syntax);
    let is_own = options.header != Some(false) && is_quoted_by_fletch(&rows);
    if !is_whole && rows.len() < 3 && !is_own {
        return Ok(None);
    }
    if rows.is_empty() {
        if !sample.rest().trim_ascii().is_empty() {
            let error = error!("line {}: a quote is not closed.", sample.start.lines + 1);
            return Err(error
                .advising("If its quotes are plain text, use {}.", [(UserOption::Quote, "none")])
                .or_else("Close it."));
        }
        bail!("it is empty, with no rows{}", if options.skip_rows.is_some() { " after those skipped" } else { "" });
    }
    let own_top = || Ok(Top { first: 0, names: Some(rows[0].cells.clone()), width: rows[0].cells.len() });
    let Top { first, names, width } = if is_own { own_top() } else { find_top(&rows, options) }?;
    ensure!(
        width <= MAX_COLUMNS,
        "it has {}, more than the limit of {}. Store wide features as one vector column in Parquet.",
        counted(width, "column"),
        thousands(MAX_COLUMNS)
    );

    let (has_header, data) = (names.is_some(), &rows[first + usize::from(names.is_some())..]);
    let names = names.unwrap_or_default();
    let required = names.iter().rposition(|name| !name.trim().is_empty()).map_or(width, |last| last + 1);
    let cells = || data.iter().flat_map(|row| row.cells.iter().skip(1)).filter(|cell| !cell.is_empty());
    let is_padded = |cell: &&String| cell.trim_ascii().len() < cell.len();
    let is_all_padded = !data.is_empty() && data.iter().flat_map(|row| row.cells.first()).all(|cell| is_padded(&cell));
    let looks_padded = 3 * cells().filter(is_padded).count() > cells().count()
        || (has_header && names.iter().any(|name| is_padded(&name)))
        || is_all_padded;
    let trims = options.padding.map_or(looks_padded, |padding| padding == Padding::Trim);
    let drops_blanks = trims || sample.has_padded_quotes(syntax, &rows);
    let start = if has_header { rows[first].end } else { rows[first].start };
    let title_lines =
        if first > 0 || options.skip_rows.is_some() { rows[first].start.lines - before_titles } else { 0 };
    Ok(Some((Dialect { syntax, width, required, trims, drops_blanks, has_header, title_lines, is_own }, start, names)))
}

/// Whether the header has Fletch's sign, and no value has quotes that Fletch would not give it.
fn is_quoted_by_fletch(rows: &[Row]) -> bool {
    let Some((top, body)) = rows.split_first() else { return false };
    let is_alone = top.cells.len() == 1;
    let cells = || body.iter().flat_map(|row| row.cells.iter().zip(&row.quoted));
    let has_sign = if is_alone {
        // One name cannot carry the sign, but it is as rare for every number to be in quotes and some to start with 0.
        let mut typed = cells().filter(|(cell, _)| !cell.is_empty() && looks_typed(cell));
        top.quoted[0] != is_plain_name(&top.cells[0], true)
            && typed.clone().any(|(cell, _)| {
                matches!(cell.as_bytes(), [b'0', b'0'..=b'9', ..]) && parse_digits(cell.as_bytes()).is_some()
            })
            && typed.all(|(_, is_quoted)| *is_quoted)
    } else {
        let is_as_written = |marked: usize| {
            let wanted = top.cells.iter().enumerate().map(|(at, name)| at == marked || !is_plain_name(name, false));
            wanted.eq(top.quoted.iter().copied())
        };
        top.quoted.contains(&true) && marked_name(&top.cells).is_some_and(is_as_written)
    };
    has_sign
        && body.iter().all(|row| row.cells.len() == top.cells.len())
        && cells().all(|(cell, is_quoted)| !is_quoted || needs_quotes(cell, is_alone))
}

impl Sample<'_> {
    fn rest(&self) -> &[u8] {
        &self.bytes[self.start.offset as usize..]
    }

    fn skip_line(&mut self, length: usize) {
        self.start = Start { offset: self.start.offset + length as u64, lines: self.start.lines + 1 };
    }

    /// Excel's `sep=;`.
    fn take_sep_line(&mut self) -> Option<Delimiter> {
        let (length, with_end) = first_line(self.rest(), self.is_whole)?;
        let line = &self.rest()[..length];
        let line = line.strip_prefix(b"\"").and_then(|line| line.strip_suffix(b"\"")).unwrap_or(line);
        let (delimiter, padding) =
            line.get(..4).filter(|word| word.eq_ignore_ascii_case(b"sep=")).and(line.get(4..)?.split_first())?;
        let delimiter = padding.iter().all(|byte| byte == delimiter).then_some(Delimiter::Byte(*delimiter))?;
        self.skip_line(with_end);
        Some(delimiter)
    }

    /// The first rows that are not blank.
    fn rows(&self, syntax: Syntax) -> Vec<Row> {
        let (tokenizer, mut fields, mut buffer) = (Tokenizer::new(syntax), Vec::new(), Vec::new());
        let (mut rows, mut start, mut cells) = (Vec::<Row>::new(), self.start, 0);
        while rows.len() < SNIFFED_ROWS
            && (cells < SNIFFED_CELLS || rows.len() < 8)
            && (start.offset as usize) < self.bytes.len()
        {
            let record = &self.bytes[start.offset as usize..];
            let Parsed::Record { length, lines, .. } = tokenizer.parse(record, self.is_whole, &mut fields) else {
                break;
            };
            let end = Start { offset: start.offset + length as u64, lines: start.lines + lines };
            if !is_blank(&fields, record) {
                let texts = fields
                    .iter()
                    .take(MAX_COLUMNS * 100)
                    .map(|field| self.charset.decode_lossy(field.text(record, syntax, false, &mut buffer)));
                rows.push(Row {
                    cells: texts.collect(),
                    quoted: fields.iter().map(Field::is_quoted).collect(),
                    start,
                    end,
                });
                cells += fields.len();
            }
            start = end;
        }
        rows
    }

    fn has_padded_quotes(&self, syntax: Syntax, rows: &[Row]) -> bool {
        let differ = |others: Vec<Row>| !others.iter().map(|row| &row.quoted).eq(rows.iter().map(|row| &row.quoted));
        syntax.quote.is_some_and(|quote| memchr::memmem::find(self.rest(), &[b' ', quote]).is_some())
            && differ(self.rows(Syntax { keeps_blanks: true, ..syntax }))
    }

    /// How many records of the whole sample have unsound quotes, and how many differ in width from the one before.
    fn troubles(&self, syntax: Syntax) -> (usize, usize) {
        let (tokenizer, mut fields, mut rest) = (Tokenizer::new(syntax), Vec::new(), self.rest());
        let (mut malformed, mut ragged, mut width) = (0, 0, None);
        while !rest.is_empty() {
            match tokenizer.parse(rest, self.is_whole, &mut fields) {
                Parsed::NeedsMore => break,
                Parsed::OpenQuote => return (malformed + 1, usize::MAX),
                Parsed::Record { length, is_malformed, .. } => {
                    malformed += usize::from(is_malformed);
                    ragged += usize::from(
                        !is_blank(&fields, rest)
                            && width.replace(fields.len()).is_some_and(|before| before != fields.len()),
                    );
                    rest = &rest[length..];
                }
            }
        }
        (malformed, ragged)
    }

    /// Standard quoting, unless it is unsound and another kind is not.
    fn quoting(&self, delimiter: Delimiter) -> Syntax {
        let standard = Syntax { delimiter, quote: Some(b'"'), backslash: false, keeps_blanks: self.keeps_blanks };
        let is_used = if let Delimiter::Byte(byte) = delimiter { self.rest().contains(&byte) } else { true };
        if !is_used || !self.rest().contains(&b'"') {
            return standard;
        }
        let (escaped, plain) = (Syntax { backslash: true, ..standard }, Syntax { quote: None, ..standard });
        let (malformed, ragged) = self.troubles(standard);
        if malformed == 0 {
            return standard;
        }
        if matches!(self.troubles(escaped), (0, others) if others <= ragged) {
            return escaped;
        }
        // A file that quotes even its first cell means its quotes, and is only cut short or has a slip.
        let quotes_properly = self.rows(standard).first().is_some_and(|row| row.quoted[0]);
        let is_tabbed = delimiter == Delimiter::Byte(b'\t') || delimiter == Delimiter::Byte(b'|');
        if (is_tabbed || delimiter == Delimiter::None) && !quotes_properly && self.troubles(plain).1 <= ragged {
            plain
        } else {
            standard
        }
    }

    fn best_syntax(&self, syntax_for: impl Fn(Delimiter) -> Syntax) -> Syntax {
        let is_present =
            |delimiter: &Delimiter| matches!(delimiter, Delimiter::Byte(byte) if self.rest().contains(byte));
        let candidates = DELIMITERS.into_iter().filter(is_present).map(&syntax_for).collect_vec();
        let is_own = |syntax: &&Syntax| matches!(&self.rows(**syntax)[..], rows @ [top, ..] if top.cells.len() > 1 && is_quoted_by_fletch(rows));
        if let Some(own) = candidates.iter().find(is_own) {
            return *own;
        }
        let candidates = candidates.into_iter().chain([syntax_for(Delimiter::Spaces)]);
        let mut scored = candidates.filter_map(|syntax| Some((self.score(syntax)?, syntax))).collect_vec();
        // Tabs are spaces too, so spaces must fit more rows to be the better guess.
        if let [((by_tabs, _), Syntax { delimiter: Delimiter::Byte(b'\t'), .. }), ..] = scored[..] {
            scored.retain(|((rows, _), syntax)| syntax.delimiter != Delimiter::Spaces || *rows > by_tabs);
        }
        scored
            .into_iter()
            .rev()
            .max_by_key(|(score, _)| *score)
            .map_or_else(|| syntax_for(Delimiter::None), |(_, syntax)| syntax)
    }

    /// How many rows share one width, then the share of typed columns. None if this does not look like the delimiter at all.
    fn score(&self, syntax: Syntax) -> Option<(usize, usize)> {
        let mut rows = self.rows(syntax);
        if syntax.delimiter == Delimiter::Spaces && !rows.iter().all(Row::is_comment) {
            rows.drain(..rows.iter().take_while(|row| row.is_comment()).count());
        }
        let width = usual_width(&rows).filter(|width| *width > 1)?;
        let first = rows.iter().position(|row| row.cells.len().abs_diff(width) <= 1 && row.cells.len() > 1)?;
        let fitting = rows[first..]
            .iter()
            .filter(|row| row.cells.len() == width || row.cells.len() == width + 1 && row.filled_width() <= width)
            .collect_vec();
        let body = &fitting[usize::from(fitting.len() > 1)..];
        let typed = (0..width)
            .filter(|column| Evidence::of_cells(body.iter().map(|row| row.cells[*column].as_str())).is_typed())
            .count();
        let is_whole_table = fitting.len() == rows.len() - first;
        let is_plausible = match syntax.delimiter {
            // Prose and timestamps have spaces too.
            Delimiter::Spaces => {
                let holds_delimiter = |row: &&Row| {
                    row.cells.iter().any(|cell| {
                        cell.contains([';', '|']) || cell.contains(',') && parse_marked(cell, Mark::Comma).is_none()
                    })
                };
                let is_one_column = first > 0 && rows[first - 1].cells.len() == 1 && width <= 3;
                10 * fitting.len() >= 9 * (rows.len() - first)
                    && typed > 0
                    && !is_one_column
                    && !fitting.iter().all(holds_delimiter)
            }
            Delimiter::Byte(b',')
                if first == 1
                    && rows[0].cells.len() == 1
                    && rows[1..].iter().all(|row| parse_marked(&row.cells.join(","), Mark::Comma).is_some()) =>
            {
                false
            }
            _ => first == 0 || (fitting.len() > 1 && (typed > 0 || is_whole_table)),
        };
        // The rows may end in a delimiter that the header lacks.
        let header_fits =
            usize::from(rows[first].cells.len() < width && fitting.iter().all(|row| row.filled_width() < width));
        is_plausible.then(|| (fitting.len() + header_fits, 1000 * typed / width))
    }
}
