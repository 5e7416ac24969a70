//! A part of one file, with all that an executor needs to read it.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, BooleanArray, DictionaryArray, Int32Array, RecordBatch, RecordBatchOptions, UInt32Array,
    new_null_array,
};
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::arrow::compute::{CastOptions, cast_with_options, take};
use datafusion::arrow::datatypes::{DataType, Field, SchemaRef};
use fletch_udfs::data::Column;
use fletch_udfs::schema::ColumnType;
use fletch_udfs::words::quoted;
use fletch_udfs::{ErrorKind, Result, ensure, error};
use serde::{Deserialize, Serialize};

use super::arrow_file::ArrowFile;
use super::cells::{CellReader, CellType};
use super::columns::Origin;
use super::container::Container;
use super::encoding::Charset;
use super::lines::Stop;
use super::parquet_file::{self, Slice};
use super::text::{Survey, TextColumn, TextFile};

/// Batches of the wanted columns and their length. A column that was not worth decoding is None.
pub type Columns = Box<dyn Iterator<Item = Result<(Vec<Option<ArrayRef>>, usize)>> + Send>;
pub type Batches = Box<dyn Iterator<Item = Result<RecordBatch>> + Send>;

/// In what form a column is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Want {
    Values,
    /// Text as a dictionary.
    Dictionary,
    /// A boolean that is null where the value is missing.
    Presence,
}

pub fn dictionary_type() -> DataType {
    DataType::Dictionary(Box::new(DataType::Int32), Box::new(DataType::Utf8))
}

/// Rows to a batch, fewer for wide rows so that a batch stays a few megabytes.
pub fn batch_rows(values_in_row: usize) -> usize {
    ((1 << 20) / values_in_row.max(1)).clamp(16, 8192)
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Part {
    Parquet(Vec<Slice>),
    Arrow(ArrowFile),
    Text {
        file: Box<TextFile>,
        bytes: Option<Range<u64>>,
        is_checked: bool,
        /// Columns that seemed empty and were left out, and so must stay empty.
        hidden: Range<usize>,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Split {
    /// The file's position in its table.
    pub file: usize,
    pub container: Container,
    pub part: Part,
    /// For each column of the scan.
    pub origins: Vec<Origin>,
}

impl Split {
    pub fn survey(&self, nulls: &[String]) -> Result<Survey> {
        let Part::Text { file, bytes, .. } = &self.part else { return Ok(Survey::default()) };
        Ok(file.survey(file.open(&self.container, bytes.as_ref())?, nulls))
    }

    /// Blocks while it reads, and so do the batches.
    pub fn read(self, schema: SchemaRef, wants: Arc<[Want]>, nulls: Arc<[String]>) -> Result<Batches> {
        let typed = self.origins.iter().zip(&*wants).filter_map(|(origin, want)| {
            if let Origin::Typed(column) = origin { Some((*column, *want)) } else { None }
        });
        let columns = match &self.part {
            Part::Parquet(slices) => parquet_file::read(self.container.clone(), slices.clone(), typed.collect())?,
            Part::Arrow(file) => file.read(self.container.clone(), typed.map(|(column, _)| column).collect())?,
            Part::Text { .. } => self.read_text(&schema, &nulls)?,
        };
        Ok(Box::new(columns.map(move |columns| {
            let (columns, rows) = columns?;
            let mut columns = columns.into_iter();
            let arrays = self.origins.iter().zip(schema.fields()).zip(&*wants).map(|((origin, field), want)| {
                let array = match origin {
                    Origin::Absent => Some(new_null_array(field.data_type(), rows)),
                    Origin::Folder(..) => Some(take(
                        &folder_values(std::slice::from_ref(origin), &nulls)?,
                        &UInt32Array::from_value(0, rows),
                        None,
                    )?),
                    Origin::Typed(_) | Origin::Text(_) => columns.next().flatten(),
                };
                conform(array, field, *want, rows)
            });
            let in_column = |(array, field): (Result<ArrayRef>, &Arc<Field>)| {
                array.map_err(|error| error.within(format!("{}, column '{}'", self.container.location, field.name())))
            };
            let arrays = arrays.zip(schema.fields()).map(in_column).collect::<Result<_>>()?;
            Ok(RecordBatch::try_new_with_options(
                schema.clone(),
                arrays,
                &RecordBatchOptions::new().with_row_count(Some(rows)),
            )?)
        })))
    }

    fn read_text(&self, schema: &SchemaRef, nulls: &Arc<[String]>) -> Result<Columns> {
        let Part::Text { file, bytes, is_checked, hidden } = self.part.clone() else {
            return Ok(Box::new(std::iter::empty()));
        };
        let wanted = self.origins.iter().zip(schema.fields()).filter_map(|(origin, field)| match origin {
            Origin::Text(column) => Some((field.name().clone(), column.clone())),
            _ => None,
        });
        let guards = hidden
            .map(|position| (format!("column_{}", position + 1), TextColumn { position, cell_type: CellType::Empty }));
        let columns: Vec<_> = wanted.chain(guards).collect();
        let (container, rows) = (self.container.clone(), batch_rows(columns.len()));
        let mut batches = file.batches(file.open(&container, bytes.as_ref())?, columns, nulls.clone(), rows);
        let explain = move |stop: Stop| {
            let is_final = is_checked || !matches!(stop, Stop::Fault { .. });
            let lines_before = if is_final { file.lines_before(&container, bytes.as_ref()).unwrap_or(0) } else { 0 };
            file.explain(&container, stop, lines_before).with_kind(if is_final {
                ErrorKind::Failed
            } else {
                ErrorKind::WrongGuess
            })
        };
        let next = move || batches.next_batch().map_err(&explain).transpose();
        Ok(Box::new(
            std::iter::from_fn(next)
                .map(|batch| batch.map(|(arrays, rows)| (arrays.into_iter().map(Some).collect(), rows))),
        ))
    }
}

/// The values in folders' names, one for each of `origins`.
pub fn folder_values(origins: &[Origin], nulls: &Arc<[String]>) -> Result<ArrayRef> {
    let folders = origins.iter().filter_map(|origin| {
        if let Origin::Folder(value, cell_type) = origin { Some((value, cell_type)) } else { None }
    });
    let mut reader = None;
    for (value, cell_type) in folders {
        let reader = reader.get_or_insert_with(|| CellReader::new(cell_type, Charset::UTF_8, nulls, origins.len()));
        match value {
            Some(value) => {
                ensure!(
                    reader.push(value.as_bytes()),
                    "the folder's value {} is not {}",
                    quoted(value),
                    cell_type.describe()
                );
            }
            None => reader.push_null(),
        }
    }
    reader
        .map(|reader| reader.finish(origins.len()))
        .transpose()?
        .flatten()
        .ok_or_else(|| error!("a folder has no value"))
}

/// A cast that fails on a value that does not fit, where Arrow's default would make it null.
fn conform(array: Option<ArrayRef>, field: &Field, want: Want, rows: usize) -> Result<ArrayRef> {
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    match (array, want) {
        (None, _) => Ok(Arc::new(BooleanArray::new(BooleanBuffer::new_set(rows), None))),
        (Some(array), Want::Presence) => {
            let missing = Column::unnamed(array).missing()?;
            Ok(Arc::new(BooleanArray::new(BooleanBuffer::new_set(rows), missing)))
        }
        (Some(array), _) if array.data_type() == field.data_type() => Ok(array),
        (Some(array), _) if array.logical_null_count() == rows => Ok(new_null_array(field.data_type(), rows)),
        (Some(array), Want::Dictionary) => {
            let keys = Int32Array::new((0..rows as i32).collect(), array.logical_nulls());
            Ok(Arc::new(DictionaryArray::try_new(keys, cast_with_options(&array, &DataType::Utf8, &strict)?)?))
        }
        (Some(array), Want::Values) => {
            let converted = cast_with_options(&array, field.data_type(), &strict)?;
            if field.data_type().is_integer() && ColumnType::of(array.data_type()) == ColumnType::Float {
                let numbers = Column::unnamed(array).numbers()?;
                if let Some(fraction) = numbers.iter().flatten().find(|number| number.fract() != 0.0) {
                    return Err(error!("{fraction} is not an integer. Change --types."));
                }
            }
            Ok(converted)
        }
    }
}
