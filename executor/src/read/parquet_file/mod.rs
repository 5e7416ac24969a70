//! Parquet, a row group at a time, with text left in its dictionaries where that helps.

mod numbers;
mod runs;
mod slice;
mod wanted;

use std::ops::Range;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use fletch_udfs::Result;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::container::Container;
use super::split::{Columns, Want};
use crate::storage::RandomAccess;
use slice::read_slice;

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

/// Reads the `wanted` top-level columns. One that is only wanted for its missing values, and has none, comes back as None.
pub fn read(container: Container, slices: Vec<Slice>, wanted: Vec<(usize, Want)>) -> Result<Columns> {
    let (file, metadata) = load(&container)?;
    let batches = slices.into_iter().map(move |slice| read_slice(&container, file.clone(), &metadata, &slice, &wanted));
    Ok(Box::new(batches.flatten_ok().map(|batch| batch?)))
}
