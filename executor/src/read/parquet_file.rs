//! Parquet, a row group at a time, with text left in its dictionaries where that helps.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::parquet::arrow::ProjectionMask;
use datafusion::parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use datafusion::parquet::basic::Encoding;
use datafusion::parquet::file::metadata::ColumnChunkMetaData;
use fletch_udfs::Result;
use fletch_udfs::schema::ColumnType;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::container::Container;
use super::split::{Columns, Want, batch_rows, dictionary_type};
use crate::storage::RandomAccess;

/// The end of an object is fetched in one request, which holds most footers whole.
const FOOTER_GUESS: u64 = 256 << 10;

#[derive(Clone, Copy, Debug)]
pub struct RowGroup {
    pub rows: u64,
    pub bytes: u64,
    /// Lists can only be skipped by decoding them.
    pub has_lists: bool,
}

/// Some rows of a row group.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Slice {
    pub row_group: usize,
    pub rows: Range<u64>,
}

fn load(container: &Container) -> Result<(RandomAccess, ArrowReaderMetadata)> {
    let mut file = container.random_access()?;
    let footer = file.size().saturating_sub(FOOTER_GUESS)..file.size();
    file.prefetch(&[footer]).map_err(|cause| container.unreadable(&cause))?;
    let metadata =
        ArrowReaderMetadata::load(&file, ArrowReaderOptions::new()).map_err(|cause| container.undecodable(&cause))?;
    Ok((file, metadata))
}

pub fn describe(container: &Container) -> Result<(SchemaRef, Vec<RowGroup>)> {
    let (_, metadata) = load(container)?;
    let has_lists = metadata.parquet_schema().columns().iter().any(|column| column.max_rep_level() > 0);
    let groups = metadata.metadata().row_groups().iter();
    let groups = groups.map(|group| RowGroup {
        rows: group.num_rows().max(0) as u64,
        bytes: group.compressed_size().max(1) as u64,
        has_lists,
    });
    Ok((metadata.schema().clone(), groups.collect()))
}

fn is_all_in_dictionary(chunk: &ColumnChunkMetaData) -> bool {
    match chunk.page_encoding_stats_mask() {
        Some(pages) => pages.is_only(Encoding::RLE_DICTIONARY) || pages.is_only(Encoding::PLAIN_DICTIONARY),
        None => chunk.dictionary_page_offset().is_some(),
    }
}

/// Reads the `wanted` top-level columns. One that is only wanted for its missing values, and has none, comes back as None.
pub fn read(container: Container, slices: Vec<Slice>, wanted: Vec<(usize, Want)>) -> Result<Columns> {
    let (file, metadata) = load(&container)?;
    let batches = slices.into_iter().map(move |slice| read_slice(&container, file.clone(), &metadata, &slice, &wanted));
    Ok(Box::new(batches.flatten_ok().map(|batch| batch?)))
}

fn read_slice(
    container: &Container,
    mut file: RandomAccess,
    metadata: &ArrowReaderMetadata,
    slice: &Slice,
    wanted: &[(usize, Want)],
) -> Result<Columns> {
    let undecodable = |cause| container.undecodable(&cause);
    let group = metadata
        .metadata()
        .row_groups()
        .get(slice.row_group)
        .ok_or_else(|| container.damaged(&"a row group is missing"))?;
    let parquet_schema = metadata.parquet_schema();
    let chunks_of = (0..group.num_columns())
        .map(|leaf| (parquet_schema.get_column_root_idx(leaf), group.column(leaf)))
        .into_group_map();
    let mut fields: Vec<Field> = metadata.schema().fields().iter().map(|field| (**field).clone()).collect();
    let mut decoded = Vec::new();
    for (column, want) in wanted {
        let (column_type, chunks) =
            (ColumnType::of(fields[*column].data_type()), chunks_of.get(column).map_or(&[][..], Vec::as_slice));
        let has_no_nulls = chunks.len() == 1
            && chunks[0].statistics().is_some_and(|statistics| statistics.null_count_opt() == Some(0));
        if *want == Want::Presence && has_no_nulls && !matches!(column_type, ColumnType::Float | ColumnType::Empty) {
            continue;
        }
        if *want == Want::Dictionary && column_type == ColumnType::Text {
            let is_dictionary = chunks.iter().all(|chunk| is_all_in_dictionary(chunk));
            fields[*column].set_data_type(if is_dictionary { dictionary_type() } else { DataType::Utf8 });
        }
        decoded.push(*column);
    }
    decoded.sort_unstable();
    let chunks = || decoded.iter().flat_map(|column| chunks_of.get(column)).flatten();
    let ranges = chunks().map(|chunk| chunk.byte_range()).map(|(start, length)| start..start + length).collect_vec();
    file.prefetch(&ranges).map_err(|cause| container.unreadable(&cause))?;

    // A long value counts as several, so that a batch of documents or lists stays small.
    let values = chunks().map(|chunk| chunk.num_values().max(chunk.uncompressed_size() / 16)).sum::<i64>()
        / group.num_rows().max(1);
    let options = ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(fields)));
    let hinted = ArrowReaderMetadata::try_new(metadata.metadata().clone(), options).map_err(undecodable)?;
    let mut builder = ParquetRecordBatchReaderBuilder::new_with_metadata(file, hinted)
        .with_row_groups(vec![slice.row_group])
        .with_projection(ProjectionMask::roots(parquet_schema, decoded.iter().copied()))
        .with_batch_size(batch_rows(values.max(1) as usize));
    if slice.rows != (0..group.num_rows() as u64) {
        builder =
            builder.with_offset(slice.rows.start as usize).with_limit((slice.rows.end - slice.rows.start) as usize);
    }
    let places = wanted.iter().map(|(column, _)| decoded.binary_search(column).ok()).collect_vec();
    let (reader, container) = (builder.build().map_err(undecodable)?, container.clone());
    Ok(Box::new(reader.map(move |batch| {
        let batch = batch.map_err(|cause| container.undecodable(&cause))?;
        let column = |place: &Option<usize>| -> Option<ArrayRef> { place.map(|place| batch.column(place).clone()) };
        Ok((places.iter().map(column).collect(), batch.num_rows()))
    })))
}
