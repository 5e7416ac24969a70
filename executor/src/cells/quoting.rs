//! How Fletch quotes a CSV so that it reads back whole, and by which sign a reader knows such a file.
//!
//! Other programs quote numbers, and write a missing value as `""`, so quotes alone cannot mean text. A file in which
//! they do has one name of its header in quotes that it does not need, and the other plain names bare.

use super::evidence::Evidence;
use fletch_udfs::spelling::numbers::{is_missing, parse_boolean, parse_plain};

/// Whether bare, it would be read as missing or as something other than text.
pub fn looks_typed(text: &str) -> bool {
    let bytes = text.trim().as_bytes();
    let may_be_number_or_date = bytes.iter().any(u8::is_ascii_digit) || parse_plain(bytes).is_some();
    is_missing(bytes)
        || parse_boolean(bytes).is_some()
        || (may_be_number_or_date && Evidence::of_cells([text]).is_typed())
}

/// Whether a reader that guesses the delimiter could cut or trim it.
fn has_layout_signs(text: &str, is_only_column: bool) -> bool {
    text.contains([',', ';', '|', '\t', '"', '\r', '\n', '\0', '\u{1a}'])
        || text.trim().len() < text.len()
        || (is_only_column && (text.contains(' ') || text.starts_with('#')))
}

pub fn needs_quotes(text: &str, is_only_column: bool) -> bool {
    has_layout_signs(text, is_only_column) || looks_typed(text)
}

/// A name that can stand bare, even at the very start of a file.
pub fn is_plain_name(name: &str, is_only_column: bool) -> bool {
    !needs_quotes(name, is_only_column)
        && !name.starts_with(['#', '{', '[', '<', '/', '`', '\u{feff}'])
        && !name.to_lowercase().starts_with("sep=")
}

/// The position of the name that would carry the sign. None if the header cannot have one.
pub fn marked_name(names: &[impl AsRef<str>]) -> Option<usize> {
    let plain = || names.iter().map(AsRef::as_ref).enumerate().filter(|(_, name)| is_plain_name(name, false));
    // Some programs quote whatever has a space, so such a name will do only beside another like it.
    plain().find(|(_, name)| !name.contains(' ')).or(plain().next()).map(|(at, _)| at).filter(|_| plain().count() > 1)
}
