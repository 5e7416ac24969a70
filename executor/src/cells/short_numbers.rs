//! Reads a number of up to eight characters and a minus as one machine word, with no branch on its length.

use std::ops::Range;

const ONES: u64 = 0x0101_0101_0101_0101;
const POINT: u64 = (b'.' ^ b'0') as u64;
const POWERS_OF_TEN: [f64; 8] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7];

/// The cell's characters less '0', after leading zeros, with the first in the lowest byte.
struct Word {
    bytes: u64,
    length: usize,
    is_negative: bool,
}

impl Word {
    #[inline(always)]
    fn of(text: &[u8], cell: Range<usize>) -> Option<Self> {
        let is_negative = *text.get(cell.start)? == b'-';
        let length = cell.end.wrapping_sub(cell.start + usize::from(is_negative));
        let last = u64::from_le_bytes(*text.get(..cell.end)?.last_chunk()?);
        (1..=8).contains(&length).then(|| Self {
            bytes: (last ^ (ONES * u64::from(b'0'))) & (u64::MAX << (8 * (8 - length))),
            length,
            is_negative,
        })
    }
}

/// The top bit of each byte that is no digit, and perhaps of the byte after it.
#[inline(always)]
fn non_digits(bytes: u64) -> u64 {
    (bytes.wrapping_add(ONES * (0x80 - 10)) | bytes) & (ONES * 0x80)
}

/// Joins neighbours into twos, fours and then the eight.
#[inline(always)]
fn value(digits: u64) -> i64 {
    let twos = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (twos.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    (fours.wrapping_mul(10_000 << 32 | 1) >> 32) as i64
}

/// None for any other cell, and for one within the first eight bytes of `text`.
#[inline(always)]
pub fn integer(text: &[u8], cell: Range<usize>) -> Option<i64> {
    let Word { bytes, is_negative, .. } = Word::of(text, cell)?;
    (non_digits(bytes) == 0).then(|| value(bytes) * (1 - 2 * i64::from(is_negative)))
}

/// The same with a decimal point allowed. Digits and power are both exact, so their quotient is the nearest double.
#[inline(always)]
pub fn float(text: &[u8], cell: Range<usize>) -> Option<f64> {
    let Word { bytes, length, is_negative } = Word::of(text, cell)?;
    let others = non_digits(bytes);
    let point = (others & others.wrapping_neg()) >> 7;
    let (has_point, cleared) = (point != 0, bytes ^ (point * POINT));
    if others > point << 7 || cleared & point.wrapping_mul(0xff) != 0 || length <= usize::from(has_point) {
        return None;
    }
    let whole = point.saturating_sub(1);
    let digits = (cleared & whole) << 8 | (cleared & !whole);
    let magnitude = value(digits) as f64 / POWERS_OF_TEN[(point.leading_zeros() / 8 % 8) as usize];
    Some(f64::from_bits(magnitude.to_bits() | u64::from(is_negative) << 63))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(20_000, 5))]

        #[test]
        fn it_agrees_with_the_standard_library_or_declines(
            before in "[-0-9.,]{8}",
            cell in prop_oneof!["-?[0-9]{0,9}", "-?[0-9]{0,5}\\.[0-9]{0,5}", "[-0-9./:e+ é\\x00]{0,8}"],
        ) {
            let text = format!("{before}{cell},");
            let (text, span) = (text.as_bytes(), 8..8 + cell.len());
            let unsigned = cell.strip_prefix('-').unwrap_or(&cell);
            let is_short = unsigned.len() <= 8 && unsigned.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
            prop_assert_eq!(integer(text, span.clone()), cell.parse().ok().filter(|_| is_short));
            prop_assert_eq!(float(text, span).map(f64::to_bits), cell.parse().ok().filter(|_| is_short).map(f64::to_bits));
        }
    }
}
