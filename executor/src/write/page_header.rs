//! Parquet's `PageHeader` in Thrift's compact protocol. The parquet crate writes one only for a page in a single buffer.

use datafusion::parquet::errors::Result;

/// A field starts with how far its number is from the last one's, and then its type.
const INTEGER: u8 = 5;
const STRUCT: u8 = 12;
const END_OF_STRUCT: u8 = 0;

const PLAIN: usize = 0;
const RLE: usize = 3;
const RLE_DICTIONARY: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub enum PageKind {
    Dictionary,
    Plain,
    Keys,
}

pub fn page_header(kind: PageKind, entries: usize, plain_bytes: usize, stored_bytes: usize) -> Result<Vec<u8>> {
    let (page_type, details_field, details) = match kind {
        PageKind::Plain => (0, 5, &[entries, PLAIN, RLE, RLE][..]),
        PageKind::Keys => (0, 5, &[entries, RLE_DICTIONARY, RLE, RLE][..]),
        PageKind::Dictionary => (2, 7, &[entries, PLAIN][..]),
    };
    let mut header = Vec::new();
    push_integers(&mut header, &[page_type, plain_bytes, stored_bytes])?;
    header.push((details_field - 3) << 4 | STRUCT);
    push_integers(&mut header, details)?;
    header.extend([END_OF_STRUCT; 2]);
    Ok(header)
}

/// As fields with consecutive numbers.
fn push_integers(header: &mut Vec<u8>, values: &[usize]) -> Result<()> {
    for value in values {
        header.push(1 << 4 | INTEGER);
        prost::encoding::encode_varint(u64::try_from(i32::try_from(*value)?)? << 1, header);
    }
    Ok(())
}
