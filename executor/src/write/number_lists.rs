//! Parquet pages for lists of numbers, which is what vectors are.
//!
//! Arrow's writer works out and encodes two levels for every number. Here they come from the list's offsets, a row at a time.

use std::ops::Range;

use bytes::Bytes;
use datafusion::arrow::array::{Array, BooleanBufferBuilder, ListArray};
use datafusion::arrow::buffer::NullBuffer;
use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::parquet::basic::{Compression, Encoding};
use datafusion::parquet::column::page::{CompressedPage, Page, PageWriter};
use datafusion::parquet::column::writer::ColumnCloseResult;
use datafusion::parquet::errors::{ParquetError, Result};
use datafusion::parquet::file::metadata::ColumnChunkMetaData;
use datafusion::parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use datafusion::parquet::schema::types::ColumnDescPtr;

/// Small enough to be built, compressed and copied within the second-level cache.
const PAGE_BYTES: usize = 128 << 10;
/// Projected scores are all but random, so compressing them only costs time.
const WORTHWHILE_RATIO: f64 = 0.9;

pub fn is_number_list(field: &Field) -> bool {
    let DataType::List(item) = field.data_type() else { return false };
    cfg!(target_endian = "little") && matches!(item.data_type(), DataType::Float64 | DataType::Int32)
}

/// One column of one row group.
pub struct ListChunk {
    column: ColumnDescPtr,
    /// The definition levels of a null list and of an empty one. That of a null parent is 0.
    null_level: u8,
    empty_level: u8,
    pages: TrackedWrite<Vec<u8>>,
    /// Settled by the first page.
    is_compressed: Option<bool>,
    encoder: snap::raw::Encoder,
    rows: u64,
    entries: i64,
    uncompressed_bytes: i64,
}

impl ListChunk {
    pub fn new(column: ColumnDescPtr, list: &Field, parent: Option<&Field>) -> Self {
        let null_level = u8::from(parent.is_some_and(Field::is_nullable));
        Self {
            column,
            null_level,
            empty_level: null_level + u8::from(list.is_nullable()),
            pages: TrackedWrite::new(Vec::new()),
            is_compressed: None,
            encoder: snap::raw::Encoder::new(),
            rows: 0,
            entries: 0,
            uncompressed_bytes: 0,
        }
    }

    pub fn bytes(&self) -> usize {
        self.pages.bytes_written()
    }

    pub fn write(&mut self, lists: &ListArray, parent_nulls: Option<&NullBuffer>) -> Result<()> {
        let (offsets, mut start) = (lists.value_offsets(), 0);
        while start < lists.len() {
            let fits = |offset: &i32| (offset - offsets[start]) as usize <= PAGE_BYTES / 8;
            let end = start + offsets[start + 1..].partition_point(fits).max(1);
            let (page, entries) = self.encode(lists, parent_nulls, start..end);
            self.add_page(page, entries)?;
            start = end;
        }
        self.rows += lists.len() as u64;
        Ok(())
    }

    /// A version 1 data page: repetition levels, definition levels, plain values.
    fn encode(&self, lists: &ListArray, parent_nulls: Option<&NullBuffer>, rows: Range<usize>) -> (Vec<u8>, usize) {
        let (offsets, items, item_level) = (lists.value_offsets(), lists.values(), self.column.max_def_level() as u8);
        let item_nulls = items.nulls().filter(|nulls| nulls.null_count() > 0);
        let (mut levels, mut present) = (Runs::default(), Vec::<Range<usize>>::new());
        let mut keep = |span: Range<usize>| match present.last_mut() {
            Some(last) if last.end == span.start => last.end = span.end,
            _ => present.push(span),
        };
        let mut row_starts = Vec::with_capacity(rows.len());
        for row in rows {
            let span = offsets[row] as usize..offsets[row + 1] as usize;
            row_starts.push(levels.entries);
            if parent_nulls.is_some_and(|nulls| nulls.is_null(row)) {
                levels.add(0, 1);
            } else if lists.is_null(row) {
                levels.add(self.null_level, 1);
            } else if span.is_empty() {
                levels.add(self.empty_level, 1);
            } else if let Some(nulls) = item_nulls {
                for item in span {
                    levels.add(item_level - u8::from(nulls.is_null(item)), 1);
                    keep(item..item + usize::from(nulls.is_valid(item)));
                }
            } else {
                levels.add(item_level, span.len());
                keep(span);
            }
        }

        // A repetition level is 0 where a row starts and 1 elsewhere, so bit-packed they are a bitmap.
        let mut repeats = BooleanBufferBuilder::new(levels.entries);
        repeats.append_n(levels.entries, true);
        row_starts.into_iter().for_each(|start| repeats.set_bit(start, false));
        let (mut repetitions, mut definitions) = (Vec::new(), Vec::new());
        push_varint(&mut repetitions, levels.entries.div_ceil(8) << 1 | 1);
        repetitions.extend(repeats.as_slice());
        for (level, count) in levels.runs {
            push_varint(&mut definitions, count << 1);
            definitions.push(level);
        }

        let (data, width) = (items.to_data(), if items.data_type() == &DataType::Float64 { 8 } else { 4 });
        let values = &data.buffers()[0][data.offset() * width..];
        let mut page = Vec::with_capacity(8 + repetitions.len() + definitions.len() + levels.entries * width);
        for encoded in [repetitions, definitions] {
            page.extend((encoded.len() as u32).to_le_bytes());
            page.extend(encoded);
        }
        present.into_iter().for_each(|span| page.extend_from_slice(&values[span.start * width..span.end * width]));
        (page, levels.entries)
    }

    fn add_page(&mut self, mut page: Vec<u8>, entries: usize) -> Result<()> {
        let plain_bytes = page.len();
        if self.is_compressed != Some(false) {
            let packed = self.encoder.compress_vec(&page).map_err(|cause| ParquetError::External(cause.into()))?;
            if *self.is_compressed.get_or_insert((packed.len() as f64) < WORTHWHILE_RATIO * plain_bytes as f64) {
                page = packed;
            }
        }
        let page = Page::DataPage {
            buf: page.into(),
            num_values: entries as u32,
            encoding: Encoding::PLAIN,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        };
        let written = SerializedPageWriter::new(&mut self.pages).write_page(CompressedPage::new(page, plain_bytes))?;
        self.entries += entries as i64;
        self.uncompressed_bytes += written.uncompressed_size as i64;
        Ok(())
    }

    pub fn close(self) -> Result<(Bytes, ColumnCloseResult)> {
        let pages = self.pages.into_inner()?;
        let metadata = ColumnChunkMetaData::builder(self.column)
            .set_compression(if self.is_compressed == Some(true) {
                Compression::SNAPPY
            } else {
                Compression::UNCOMPRESSED
            })
            .set_encodings(vec![Encoding::PLAIN, Encoding::RLE])
            .set_num_values(self.entries)
            .set_total_compressed_size(pages.len() as i64)
            .set_total_uncompressed_size(self.uncompressed_bytes)
            .set_data_page_offset(0)
            .build()?;
        Ok((pages.into(), unindexed(metadata, self.rows)))
    }
}

/// What `append_column` wants to know of a chunk that has no page index.
pub fn unindexed(metadata: ColumnChunkMetaData, rows_written: u64) -> ColumnCloseResult {
    let bytes_written = metadata.compressed_size() as u64;
    ColumnCloseResult {
        bytes_written,
        rows_written,
        metadata,
        bloom_filter: None,
        column_index: None,
        offset_index: None,
    }
}

#[derive(Default)]
struct Runs {
    runs: Vec<(u8, usize)>,
    entries: usize,
}

impl Runs {
    fn add(&mut self, level: u8, count: usize) {
        self.entries += count;
        match self.runs.last_mut() {
            Some((last, so_far)) if *last == level => *so_far += count,
            _ => self.runs.push((level, count)),
        }
    }
}

fn push_varint(out: &mut Vec<u8>, value: usize) {
    prost::encoding::encode_varint(value as u64, out);
}
