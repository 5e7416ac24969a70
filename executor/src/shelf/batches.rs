//! A run of batches on a shelf. Each is its number of rows, then each column's length in bytes and its packed values.

use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use fletch_udfs::Result;

use super::packing::{Packed, pack, unpack};
use super::{Extent, Key, Shelf};

pub struct Shelved {
    /// What each column is.
    pub columns: Vec<Key>,
    batches: Vec<Extent>,
}

/// Batches that nobody can find until they are all there.
pub struct Shelving {
    shelf: Arc<Shelf>,
    shelved: Shelved,
    buffer: Vec<u8>,
}

impl Shelving {
    pub fn start(shelf: Arc<Shelf>, columns: Vec<Key>) -> Self {
        Self { shelf, shelved: Shelved { columns, batches: Vec::new() }, buffer: Vec::new() }
    }

    /// None if the batch cannot be kept.
    pub fn with<'a>(mut self, columns: impl IntoIterator<Item = &'a ArrayRef>, rows: usize) -> Option<Self> {
        let buffer = &mut self.buffer;
        buffer.clear();
        buffer.extend((rows as u64).to_le_bytes());
        for column in columns {
            buffer.extend([0; 8]);
            let start = buffer.len();
            pack(column, buffer).ok()?;
            let length = (buffer.len() - start) as u64;
            buffer[start - 8..start].copy_from_slice(&length.to_le_bytes());
        }
        self.shelved.batches.push(self.shelf.put(buffer)?);
        Some(self)
    }

    pub fn finish(self, key: Key) {
        self.shelf.tables.lock().insert(key, Arc::new(self.shelved));
    }
}

impl Shelved {
    /// The columns at `positions` of each batch, and its rows.
    pub fn read(
        self: Arc<Self>,
        shelf: Arc<Shelf>,
        positions: Vec<usize>,
    ) -> impl Iterator<Item = Result<(Vec<ArrayRef>, usize)>> + Send {
        let mut buffer = Vec::new();
        (0..self.batches.len()).map(move |at| {
            let extent = self.batches[at];
            buffer.resize(buffer.len().max(extent.length), 0);
            shelf.get(extent, &mut buffer[..extent.length])?;
            let mut bytes = Packed(&buffer[..extent.length]);
            let rows = bytes.length()?;
            let column = |_| bytes.length().and_then(|length| bytes.take(length));
            let columns = self.columns.iter().map(column).collect::<Result<Vec<_>>>()?;
            let arrays = positions.iter().map(|at| unpack(&mut Packed(columns[*at]), rows));
            Ok((arrays.collect::<Result<_>>()?, rows))
        })
    }
}
