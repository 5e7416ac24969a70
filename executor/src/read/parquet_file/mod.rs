//! Parquet, a row group at a time, with text left in its dictionaries where that helps.

mod numbers;
mod runs;

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::parquet::arrow::ProjectionMask;
use datafusion::parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use datafusion::parquet::basic::Encoding;
use datafusion::parquet::file::metadata::{ColumnChunkMetaData, RowGroupMetaData};
use fletch_udfs::Result;
use fletch_udfs::schema::ColumnType;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::container::Container;
use super::split::{Columns, Want, batch_rows, dictionary_type};
use crate::storage::RandomAccess;
use numbers::NumberReader;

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

/// None if the writer did not say.
fn is_all_in_dictionary(chunk: &ColumnChunkMetaData) -> Option<bool> {
    let pages = chunk.page_encoding_stats_mask()?;
    Some(pages.is_only(Encoding::RLE_DICTIONARY) || pages.is_only(Encoding::PLAIN_DICTIONARY))
}

/// Reads the `wanted` top-level columns. One that is only wanted for its missing values, and has none, comes back as None.
pub fn read(container: Container, slices: Vec<Slice>, wanted: Vec<(usize, Want)>) -> Result<Columns> {
    let (file, metadata) = load(&container)?;
    let batches = slices.into_iter().map(move |slice| read_slice(&container, file.clone(), &metadata, &slice, &wanted));
    Ok(Box::new(batches.flatten_ok().map(|batch| batch?)))
}

/// A top-level column of one row group.
struct Wanted<'a> {
    position: usize,
    want: Want,
    column_type: ColumnType,
    chunks: Vec<&'a ColumnChunkMetaData>,
}

impl<'a> Wanted<'a> {
    fn all(metadata: &ArrowReaderMetadata, group: &'a RowGroupMetaData, wanted: &[(usize, Want)]) -> Vec<Self> {
        let root = |(leaf, chunk)| (metadata.parquet_schema().get_column_root_idx(leaf), chunk);
        let chunks_of = group.columns().iter().enumerate().map(root).into_group_map();
        let one = |&(position, want): &(usize, Want)| Self {
            position,
            want,
            column_type: ColumnType::of(metadata.schema().field(position).data_type()),
            chunks: chunks_of.get(&position).cloned().unwrap_or_default(),
        };
        wanted.iter().map(one).collect()
    }

    /// Its one chunk, if only its missing values are wanted and it has no nulls.
    fn without_nulls(&self) -> Option<&'a ColumnChunkMetaData> {
        let [chunk] = self.chunks[..] else { return None };
        let is_free_of_nulls = chunk.statistics()?.null_count_opt() == Some(0) && self.column_type != ColumnType::Empty;
        (self.want == Want::Presence && is_free_of_nulls).then_some(chunk)
    }

    /// Where the dictionary is, if a look at that can tell that no value is missing.
    fn telling_dictionary(&self) -> Option<Range<u64>> {
        let chunk = self.without_nulls().filter(|_| self.column_type == ColumnType::Float)?;
        let range = chunk.dictionary_page_offset()?.try_into().ok()?..chunk.data_page_offset().try_into().ok()?;
        (is_all_in_dictionary(chunk)? && !Range::is_empty(&range)).then_some(range)
    }

    fn needs_decoding(&self, file: &Arc<RandomAccess>) -> datafusion::parquet::errors::Result<bool> {
        match self.without_nulls() {
            Some(chunk) if self.telling_dictionary().is_some() => Ok(!numbers::is_without_nan(file, chunk)?),
            Some(_) => Ok(self.column_type == ColumnType::Float),
            None => Ok(true),
        }
    }

    /// The type that Arrow's reader should make, if not the file's own.
    fn hint(&self) -> Option<DataType> {
        let has_dictionary = |chunk: &&ColumnChunkMetaData| {
            is_all_in_dictionary(chunk).unwrap_or(chunk.dictionary_page_offset().is_some())
        };
        (self.want == Want::Dictionary && self.column_type == ColumnType::Text)
            .then(|| if self.chunks.iter().all(has_dictionary) { dictionary_type() } else { DataType::Utf8 })
    }
}

/// Where a wanted column comes from.
enum Source {
    Nowhere,
    Numbers(Box<dyn NumberReader>),
    /// Arrow's reader, by the column's position in the file.
    Arrow(usize),
}

fn read_slice(
    container: &Container,
    mut file: RandomAccess,
    metadata: &ArrowReaderMetadata,
    slice: &Slice,
    wanted: &[(usize, Want)],
) -> Result<Columns> {
    let (undecodable, unreadable) = (|cause| container.undecodable(&cause), |cause| container.unreadable(&cause));
    let group = metadata.metadata().row_groups().get(slice.row_group);
    let group = group.ok_or_else(|| container.damaged(&"a row group is missing"))?;
    let wanted = Wanted::all(metadata, group, wanted);

    file.prefetch(&wanted.iter().filter_map(Wanted::telling_dictionary).collect_vec()).map_err(unreadable)?;
    let dictionaries = Arc::new(file.clone());
    let decoded = wanted.iter().map(|column| Ok(column.needs_decoding(&dictionaries)?.then_some(column)));
    let decoded: Vec<Option<&Wanted>> = decoded.try_collect().map_err(undecodable)?;
    let chunks = || decoded.iter().flatten().flat_map(|column| &column.chunks);
    let ranges = chunks().map(|chunk| chunk.byte_range()).map(|(start, length)| start..start + length);
    file.prefetch(&ranges.collect_vec()).map_err(unreadable)?;

    let (shared, mut sources) = (Arc::new(file.clone()), Vec::new());
    let mut fields: Vec<Field> = metadata.schema().fields().iter().map(|field| (**field).clone()).collect();
    for column in &decoded {
        let Some(column) = column else {
            sources.push(Source::Nowhere);
            continue;
        };
        let field = &mut fields[column.position];
        column.hint().into_iter().for_each(|data_type| field.set_data_type(data_type));
        let reader = match column.chunks[..] {
            [chunk] => numbers::open(&shared, chunk, field.data_type()).map_err(undecodable)?,
            _ => None,
        };
        sources.push(match reader {
            Some(mut reader) => {
                reader.skip(slice.rows.start as usize).map(|()| Source::Numbers(reader)).map_err(undecodable)?
            }
            None => Source::Arrow(column.position),
        });
    }
    let others = sources.iter().filter_map(|source| if let Source::Arrow(at) = source { Some(*at) } else { None });
    let others = others.sorted_unstable().dedup().collect_vec();

    // A long value counts as several, so that a batch of documents or lists stays small.
    let values = chunks().map(|chunk| chunk.num_values().max(chunk.uncompressed_size() / 16)).sum::<i64>()
        / group.num_rows().max(1);
    let options = ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(fields)));
    let hinted = ArrowReaderMetadata::try_new(metadata.metadata().clone(), options).map_err(undecodable)?;
    let mut builder = ParquetRecordBatchReaderBuilder::new_with_metadata(file, hinted)
        .with_row_groups(vec![slice.row_group])
        .with_projection(ProjectionMask::roots(metadata.parquet_schema(), others.iter().copied()))
        .with_batch_size(batch_rows(values.max(1) as usize));
    if slice.rows != (0..group.num_rows() as u64) {
        builder =
            builder.with_offset(slice.rows.start as usize).with_limit((slice.rows.end - slice.rows.start) as usize);
    }
    let (reader, container) = (builder.build().map_err(undecodable)?, container.clone());
    Ok(Box::new(reader.map(move |batch| {
        let batch = batch.map_err(|cause| container.undecodable(&cause))?;
        let columns = sources.iter_mut().map(|source| match source {
            Source::Nowhere => Ok(None),
            Source::Numbers(reader) => reader.read(batch.num_rows()).map(Some),
            Source::Arrow(position) => Ok(others.binary_search(position).ok().map(|at| batch.column(at).clone())),
        });
        Ok((columns.try_collect().map_err(|cause| container.undecodable(&cause))?, batch.num_rows()))
    })))
}
