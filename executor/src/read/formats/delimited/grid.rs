//! Finds the cells of many regular rows at once, 64 bytes at a time, so that they can be read a column at a time.
//!
//! A row is regular if it has as many cells as the first, ends in LF or CRLF, and has quotes only around whole cells
//! that hold no quote or line break. The grid ends before any other row, and leaves that to the tokenizer.

use std::ops::Range;

use fletch_udfs::values::widest_vectors;
use wide::u8x16;

use super::records::Syntax;
use crate::read::formats::options::Delimiter;

const BLOCK: usize = 64;
/// So few rows stay in the first-level cache while their columns are read in turn.
const MOST_ROWS: usize = 128;

pub struct Grid {
    delimiter: u8,
    quote: Option<u8>,
    backslash: bool,
    /// Where each cell starts, row after row. Its length only grows.
    starts: Vec<u32>,
    /// For each line, how many cells there are up to its end.
    cells_through: Vec<usize>,
    pub rows: usize,
    pub width: usize,
}

/// A bit for each byte of the block that is `byte`.
#[inline(always)]
fn positions(block: &[u8; BLOCK], byte: u8) -> u64 {
    let mut bits = 0;
    for (at, sixteen) in block.as_chunks::<16>().0.iter().enumerate() {
        bits |= u64::from(u8x16::from_array(*sixteen).simd_eq(u8x16::splat(byte)).to_bitmask()) << (16 * at);
    }
    bits
}

/// Each bit becomes the parity of those up to it.
#[inline(always)]
fn running_parity(mut bits: u64) -> u64 {
    for shift in [1, 2, 4, 8, 16, 32] {
        bits ^= bits << shift;
    }
    bits
}

/// Marks in the block before, of which only the last byte's counts.
struct Before {
    ends: u64,
    inside: u64,
    closing: u64,
    returns: u64,
}

impl Grid {
    /// None where spaces part the cells.
    pub fn new(Syntax { delimiter, quote, backslash, .. }: Syntax) -> Option<Self> {
        let Delimiter::Byte(delimiter) = delimiter else { return None };
        let is_distinct = |byte: u8| !matches!(byte, b' ' | b'\n' | b'\r' | 0);
        (is_distinct(delimiter) && quote.is_none_or(|quote| is_distinct(quote) && quote != delimiter)).then(|| Self {
            delimiter,
            quote,
            backslash,
            starts: vec![0],
            cells_through: Vec::new(),
            rows: 0,
            width: 0,
        })
    }

    /// Takes up to `most` rows from the start of `text`.
    pub fn fill(&mut self, text: &[u8], most: usize) {
        let most = most.min(MOST_ROWS);
        widest_vectors(
            #[inline(always)]
            || self.find_cells(text, most),
        );
        self.width = self.cells_through.first().copied().unwrap_or(0);
        let lines = self.cells_through.iter().take(most).zip(1..);
        self.rows = lines.take_while(|(cells, lines)| **cells == lines * self.width).count();
    }

    #[inline(always)]
    fn find_cells(&mut self, text: &[u8], most: usize) {
        self.cells_through.clear();
        let (blocks, rest) = text.as_chunks::<BLOCK>();
        let mut last = [0; BLOCK];
        last[..rest.len()].copy_from_slice(rest);
        let (mut before, mut cells) = (Before { ends: u64::MAX, inside: 0, closing: 0, returns: 0 }, 0);
        for at in 0..=blocks.len() {
            let block = blocks.get(at).unwrap_or(&last);
            let (feeds, returns) = (positions(block, b'\n'), positions(block, b'\r'));
            let quotes = if let Some(quote) = self.quote { positions(block, quote) } else { 0 };
            let inside = running_parity(quotes) ^ 0_u64.wrapping_sub(before.inside >> 63);
            let (ends, closing) = ((positions(block, self.delimiter) | feeds) & !inside, quotes & !inside);
            let after = |marks: u64, earlier: u64| marks << 1 | earlier >> 63;
            let odd = (quotes & inside & !after(ends, before.ends))
                | (after(closing, before.closing) & !(ends | returns))
                | (after(returns, before.returns) & !feeds)
                | (inside & (feeds | returns))
                | if self.backslash { positions(block, b'\\') } else { 0 };
            before = Before { ends, inside, closing, returns };

            let mut feeds = feeds & odd.wrapping_sub(1) & !odd;
            while feeds != 0 {
                self.cells_through.push(cells + (ends & (feeds ^ (feeds - 1))).count_ones() as usize);
                feeds &= feeds - 1;
            }
            cells += self.note_starts(cells, (at * BLOCK) as u32, ends);
            if odd != 0 || self.cells_through.len() >= most {
                break;
            }
        }
    }

    /// Writes sixteen at a time, needed or not, which spares a branch that cannot be predicted.
    #[inline(always)]
    fn note_starts(&mut self, cells: usize, offset: u32, mut ends: u64) -> usize {
        if self.starts.len() <= cells + BLOCK {
            self.starts.resize(2 * (cells + BLOCK), 0);
        }
        let count = ends.count_ones() as usize;
        for sixteen in self.starts[cells + 1..][..BLOCK].as_chunks_mut::<16>().0 {
            for start in sixteen {
                *start = offset + ends.trailing_zeros() + 1;
                ends &= ends.wrapping_sub(1);
            }
            if ends == 0 {
                break;
            }
        }
        count
    }

    /// The bytes that so many rows take.
    pub fn length(&self, rows: usize) -> usize {
        self.starts[rows * self.width] as usize
    }

    /// Where a cell's text is, and whether it is in quotes.
    #[inline(always)]
    pub fn cell(&self, text: &[u8], row: usize, column: usize) -> (Range<usize>, bool) {
        let at = row * self.width + column;
        let (start, mut end) = (self.starts[at] as usize, self.starts[at + 1] as usize - 1);
        if column + 1 == self.width && end > start && text[end - 1] == b'\r' {
            end -= 1;
        }
        if Some(text[start]) == self.quote { (start + 1..end - 1, true) } else { (start..end, false) }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::records::{Parsed, Tokenizer};
    use super::*;

    const COMMAS: Syntax =
        Syntax { delimiter: Delimiter::Byte(b','), quote: Some(b'"'), backslash: false, keeps_blanks: false };

    #[test]
    fn it_ends_before_the_first_irregular_row() {
        let rows = |odd: &str| {
            let mut grid = Grid::new(COMMAS).unwrap();
            grid.fill(format!("{}{odd}1,2\n", "\"a,b\",-1.5\r\n".repeat(20)).as_bytes(), 99);
            grid.rows
        };
        assert_eq!(rows(""), 21);
        for odd in
            ["1\n", "1,2,3\n", "\"a\"\"b\",1\n", "\"a\nb\",1\n", "5'3\",1\n", "\"a\"b,1\n", "1,2\r", " \"a\",1\n"]
        {
            assert_eq!(rows(odd), 20, "{odd:?}");
        }
    }

    fn cell() -> impl Strategy<Value = String> {
        prop_oneof![30 => "[a1 é]{0,12}", 20 => "\"[a, ]{0,70}\"", 1 => "[a,\"\\\\ \r\n]{0,4}"]
    }

    proptest! {
        #![proptest_config(crate::seeded(512, 3))]

        #[test]
        fn its_cells_are_the_tokenizers(
            rows in prop::collection::vec((cell(), cell(), cell(), "\r?\n"), 0..30),
            (backslash, has_quotes, cut) in (any::<bool>(), prop::bool::weighted(0.8), 0..3_usize),
        ) {
            let text: String = rows.iter().map(|(a, b, c, end)| format!("{a},{b},{c}{end}")).collect();
            let text = &text.as_bytes()[..text.len().saturating_sub(cut)];
            let syntax = Syntax { backslash, quote: has_quotes.then_some(b'"'), ..COMMAS };
            let (mut grid, mut fields) = (Grid::new(syntax).unwrap(), Vec::new());
            grid.fill(text, usize::MAX);
            for row in 0..grid.rows {
                let (record, length) = (&text[grid.length(row)..], grid.length(row + 1) - grid.length(row));
                let parsed = Tokenizer::new(syntax).parse(record, false, &mut fields);
                prop_assert_eq!(parsed, Parsed::Record { length, lines: 1, is_malformed: false });
                prop_assert_eq!(fields.len(), grid.width);
                for (column, field) in fields.iter().enumerate() {
                    let (span, is_quoted) = grid.cell(text, row, column);
                    let want = field.text(record, syntax, false, &mut Vec::new()).to_vec();
                    prop_assert_eq!((text[span].to_vec(), is_quoted), (want, field.is_quoted()));
                }
            }
        }
    }
}
