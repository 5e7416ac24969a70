//! Cuts one record into fields without copying.
//!
//! The `csv` crate cannot say whether quoting was sound, split on runs of spaces, or start in the
//! middle of a file, and guessing a file's layout needs all three.

use serde::{Deserialize, Serialize};

use crate::read::formats::options::Delimiter;
use crate::read::formats::text::{count_lines, line_end};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Syntax {
    pub delimiter: Delimiter,
    pub quote: Option<u8>,
    /// Inside quotes, `\"` is a quote, as Spark and R write it.
    pub backslash: bool,
    /// A quote after a blank is plain text.
    pub keeps_blanks: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Quoting {
    None,
    Plain,
    Escaped,
}

/// A field's place in its record, without the quotes.
#[derive(Clone, Copy, Debug)]
pub struct Field {
    start: u32,
    end: u32,
    quoting: Quoting,
}

impl Field {
    pub fn is_empty(&self) -> bool {
        self.start == self.end
    }

    pub fn is_quoted(&self) -> bool {
        self.quoting != Quoting::None
    }

    #[inline]
    pub fn raw<'a>(&self, record: &'a [u8]) -> &'a [u8] {
        &record[self.start as usize..self.end as usize]
    }

    /// The value, which is put in `buffer` only if it has escapes.
    #[inline]
    pub fn text<'a>(&self, record: &'a [u8], syntax: Syntax, trims: bool, buffer: &'a mut Vec<u8>) -> &'a [u8] {
        match self.quoting {
            Quoting::None if trims => self.raw(record).trim_ascii(),
            Quoting::None | Quoting::Plain => self.raw(record),
            Quoting::Escaped => unescape(self.raw(record), syntax, buffer),
        }
    }
}

fn unescape<'a>(raw: &[u8], syntax: Syntax, buffer: &'a mut Vec<u8>) -> &'a [u8] {
    buffer.clear();
    let mut bytes = raw.iter().copied().peekable();
    while let Some(byte) = bytes.next() {
        let escapes = |next: &u8| {
            (Some(byte) == syntax.quote && *next == byte)
                || (syntax.backslash && byte == b'\\' && (Some(*next) == syntax.quote || *next == byte))
        };
        buffer.push(bytes.next_if(escapes).unwrap_or(byte));
    }
    buffer
}

#[derive(Debug, PartialEq)]
pub enum Parsed {
    /// With `is_malformed`, text followed a closing quote, and that field was taken as it stands.
    Record {
        length: usize,
        lines: u64,
        is_malformed: bool,
    },
    NeedsMore,
    OpenQuote,
}

pub struct Tokenizer {
    syntax: Syntax,
    /// The bytes that end an unquoted field.
    stops: [bool; 256],
}

impl Tokenizer {
    pub fn new(syntax: Syntax) -> Self {
        let stops = std::array::from_fn(|byte| match (byte as u8, syntax.delimiter) {
            (b'\n' | b'\r', _) | (b' ' | b'\t', Delimiter::Spaces) => true,
            (byte, delimiter) => delimiter == Delimiter::Byte(byte),
        });
        Self { syntax, stops }
    }

    #[inline]
    fn next_stop(&self, bytes: &[u8], from: usize) -> usize {
        bytes[from..].iter().position(|byte| self.stops[*byte as usize]).map_or(bytes.len(), |length| from + length)
    }

    #[inline]
    fn skip_spaces(&self, bytes: &[u8], from: usize) -> usize {
        let is_space = |byte: &&u8| **byte == b' ' || (**byte == b'\t' && self.syntax.delimiter == Delimiter::Spaces);
        from + bytes[from..].iter().take_while(is_space).count()
    }

    /// The position of the quote that closes a field, and whether escapes came before it.
    #[inline]
    fn closing_quote(&self, bytes: &[u8], mut from: usize, quote: u8) -> Option<(usize, Quoting)> {
        let (escape, mut quoting) = (if self.syntax.backslash { b'\\' } else { quote }, Quoting::Plain);
        loop {
            let at = from + memchr::memchr2(quote, escape, bytes.get(from..)?)?;
            if bytes[at] == quote && bytes.get(at + 1) != Some(&quote) {
                return Some((at, quoting));
            }
            (from, quoting) = (at + 2, Quoting::Escaped);
        }
    }

    /// Parses the record at the start of `bytes`.
    #[inline]
    pub fn parse(&self, bytes: &[u8], is_at_end: bool, fields: &mut Vec<Field>) -> Parsed {
        fields.clear();
        let by_spaces = self.syntax.delimiter == Delimiter::Spaces;
        let (mut at, mut lines, mut is_malformed) = (if by_spaces { self.skip_spaces(bytes, 0) } else { 0 }, 1, false);
        loop {
            let is_padded = bytes.get(at) == Some(&b' ') && !self.syntax.keeps_blanks;
            let (start, opening) = (at, if is_padded { self.skip_spaces(bytes, at) } else { at });
            let mut field = None;
            if let Some(quote) = self.syntax.quote.filter(|quote| bytes.get(opening) == Some(quote)) {
                let Some((closing, quoting)) = self.closing_quote(bytes, opening + 1, quote) else {
                    return if is_at_end { Parsed::OpenQuote } else { Parsed::NeedsMore };
                };
                let inner_lines = count_lines(&bytes[opening..closing]);
                at = if by_spaces { closing + 1 } else { self.skip_spaces(bytes, closing + 1) };
                if bytes.get(at).is_none_or(|byte| self.stops[*byte as usize]) {
                    field = Some(Field { start: opening as u32 + 1, end: closing as u32, quoting });
                    lines += inner_lines;
                } else if inner_lines > 0 {
                    // A stray quote has run on into later rows, and only met the start of another.
                    return Parsed::OpenQuote;
                } else {
                    is_malformed = true;
                }
            }
            fields.push(field.unwrap_or_else(|| {
                at = self.next_stop(bytes, at);
                Field { start: start as u32, end: at as u32, quoting: Quoting::None }
            }));
            at = if by_spaces { self.skip_spaces(bytes, at) } else { at };
            if matches!(bytes.get(at), None | Some(b'\n' | b'\r')) {
                return line_end(&bytes[at..], is_at_end).map_or(Parsed::NeedsMore, |end| Parsed::Record {
                    length: at + end,
                    lines,
                    is_malformed,
                });
            }
            at += usize::from(!by_spaces);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const COMMAS: Syntax =
        Syntax { delimiter: Delimiter::Byte(b','), quote: Some(b'"'), backslash: false, keeps_blanks: false };

    fn first_record(text: &[u8], syntax: Syntax, is_at_end: bool) -> (Parsed, Vec<String>) {
        let mut fields = Vec::new();
        let parsed = Tokenizer::new(syntax).parse(text, is_at_end, &mut fields);
        let value =
            |field: &Field| String::from_utf8_lossy(field.text(text, syntax, false, &mut Vec::new())).into_owned();
        (parsed, fields.iter().map(value).collect())
    }

    #[test]
    fn odd_quoting_loses_no_text() {
        assert_eq!(first_record(br#""6" nail, "a, b" ,5'3""#, COMMAS, true).1, [r#""6" nail"#, "a, b", r#"5'3""#]);
        assert_eq!(
            first_record(br#""say \"hi\"","C:\\x""#, Syntax { backslash: true, ..COMMAS }, true).1,
            [r#"say "hi""#, r"C:\x"]
        );
        assert_eq!(
            first_record(b"  1 \t\"a b\"  3  \n", Syntax { delimiter: Delimiter::Spaces, ..COMMAS }, true).1,
            ["1", "a b", "3"]
        );
    }

    proptest! {
        #![proptest_config(crate::seeded(256, 7))]

        #[test]
        fn what_the_csv_crate_writes_is_read_back_and_no_prefix_is_mistaken_for_it(cells in prop::collection::vec("[aé,\" \r\n]{0,5}", 1..5)) {
            let mut writer = csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new());
            writer.write_record(&cells).unwrap();
            let text = writer.into_inner().unwrap();
            let (parsed, read) = first_record(&text, COMMAS, false);
            prop_assert!(matches!(parsed, Parsed::Record { length, is_malformed: false, .. } if length == text.len()), "{parsed:?}");
            prop_assert_eq!(read, cells);
            for cut in 0..text.len() {
                prop_assert_eq!(first_record(&text[..cut], COMMAS, false).0, Parsed::NeedsMore);
            }
        }
    }
}
