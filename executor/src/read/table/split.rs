//! Some parts of one file, with all that an executor needs to read them as the table's columns.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, DictionaryArray, Int32Array, RecordBatch, RecordBatchOptions, StringArray,
    UInt32Array, new_null_array,
};
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::arrow::compute::{filter, take};
use datafusion::arrow::datatypes::{DataType, Field, SchemaRef};
use fletch_udfs::UserOption::Types;
use fletch_udfs::values::Column;
use fletch_udfs::words::quoted;
use fletch_udfs::{Result, error};
use itertools::izip;
use serde::{Deserialize, Serialize};

use super::columns::{InFile, Origin};
use super::conform::{Renames, cast_strictly, conform};
use super::parsed::parse_once;
use crate::cells::{CellKind, CellReader, CellType, Charset};
use crate::read::files::{Container, Deletions};
use crate::read::formats::{Columns, Encoded, FileFormat, Want, Wanted, WantedColumn};
use crate::shelf::key_of;

pub type Batches = Box<dyn Iterator<Item = Result<RecordBatch>> + Send>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Split {
    /// The file's position in its table.
    pub file: usize,
    pub container: Container,
    pub format: FileFormat,
    pub parts: Vec<Encoded>,
    pub deletions: Option<Deletions>,
    /// For each column of the scan.
    pub origins: Vec<Origin>,
    /// The columns of text cells that later scans will read.
    pub later: Vec<WantedColumn>,
}

impl Split {
    /// One for each part.
    pub fn surveys(&self, nulls: &[String]) -> Result<Vec<Encoded>> {
        self.parts.iter().map(|part| (self.format.survey)(&self.container, part, nulls)).collect()
    }

    /// Blocks while it reads, and so do the batches.
    pub fn read(self, schema: SchemaRef, wants: Arc<[Want]>, nulls: Arc<[String]>) -> Result<Batches> {
        let in_file = izip!(&self.origins, schema.fields(), &*wants).filter_map(|(origin, field, want)| {
            let Origin::File(InFile { position, cell_type, .. }) = origin else { return None };
            // Text that is to be parsed can turn out missing.
            let want = if cell_type.is_some() && !self.format.abilities.has_text_cells { Want::Values } else { *want };
            Some(WantedColumn { name: field.name().clone(), position: *position, want, cell_type: cell_type.clone() })
        });
        let wanted = Wanted { columns: in_file.collect(), nulls: nulls.clone() };
        let columns = self.without_deleted(self.columns(wanted)?)?;
        Ok(Box::new(columns.map(move |columns| {
            let (columns, rows) = columns?;
            let mut columns = columns.into_iter();
            let mut column = |origin: &Origin, field: &Field, want: Want| match origin {
                Origin::Absent => Ok(new_null_array(field.data_type(), rows)),
                Origin::Constant(..) => {
                    let value = constants(std::slice::from_ref(origin), &nulls)?;
                    let value = as_wanted(Some(value), field, want, None, 1)?;
                    Ok(take(&value, &UInt32Array::from_value(0, rows), None)?)
                }
                Origin::File(in_file) => {
                    let array = match (columns.next().flatten(), &in_file.cell_type) {
                        (Some(texts), Some(cell_type)) if !self.format.abilities.has_text_cells => {
                            Some(parse(&texts, cell_type, &nulls)?)
                        }
                        (array, _) => array,
                    };
                    as_wanted(array, field, want, Some(in_file), rows)
                }
            };
            let arrays = izip!(&self.origins, schema.fields(), &*wants).map(|(origin, field, want)| {
                let array = column(origin, field, *want);
                array.map_err(|error| error.within(format!("{}, column '{}'", self.container.location, field.name())))
            });
            let (arrays, options) =
                (arrays.collect::<Result<_>>()?, RecordBatchOptions::new().with_row_count(Some(rows)));
            Ok(RecordBatch::try_new_with_options(schema.clone(), arrays, &options)?)
        })))
    }

    fn columns(&self, wanted: Wanted) -> Result<Columns> {
        let read = |wanted| (self.format.read)(self.container.clone(), &self.parts, wanted);
        let Some(cache) = self.container.cache.as_ref().filter(|_| self.format.abilities.has_text_cells) else {
            return read(wanted);
        };
        let key = key_of(&(&self.container, &self.format, &self.parts, &wanted.nulls))?;
        parse_once(cache.shelf.clone(), key, (wanted, &self.later), read)
    }

    fn without_deleted(&self, columns: Columns) -> Result<Columns> {
        let Some((deletions, part)) = self.deletions.as_ref().zip(self.parts.first()) else { return Ok(columns) };
        let first_row = (self.format.first_row)(part)?;
        let first_row =
            first_row.ok_or_else(|| error!("{} has deleted rows, but is not Parquet", self.container.location))?;
        let mut survivors = deletions.read(first_row)?;
        Ok(Box::new(columns.map(move |batch| {
            let (arrays, rows) = batch?;
            let kept = survivors.next(rows);
            let arrays = arrays.into_iter().map(|array| array.map(|array| filter(&array, &kept)).transpose());
            Ok((arrays.collect::<Result<_, _>>()?, kept.true_count()))
        })))
    }
}

/// Text as the cells of a text file would be read, or else as SQL would cast it.
fn parse(texts: &ArrayRef, cell_type: &CellType, nulls: &Arc<[String]>) -> Result<ArrayRef> {
    let texts = cast_strictly(texts, &DataType::Utf8)?;
    let mut reader = CellReader::new(cell_type, Charset::UTF_8, nulls, texts.len());
    for text in texts.as_string::<i32>() {
        let Some(text) = text else {
            reader.push_null();
            continue;
        };
        if !reader.push(text.as_bytes(), CellKind::Bare) {
            let misfit = error!("{} is not {}.", quoted(text), cell_type.describe()).advising("Check {}.", [Types]);
            // Such as yes and no. Numbers and dates are not cast, since that would ignore their marks and orders.
            let cast =
                matches!(cell_type, CellType::Boolean { .. }).then(|| cast_strictly(&texts, &DataType::Boolean).ok());
            return cast.flatten().ok_or(misfit);
        }
    }
    reader.finish(texts.len())?.ok_or_else(|| error!("its values are not {}", cell_type.describe()))
}

/// The values of a column whose origins are all constants, one for each.
pub fn constants(origins: &[Origin], nulls: &Arc<[String]>) -> Result<ArrayRef> {
    let texts =
        origins.iter().map(|origin| if let Origin::Constant(value, _) = origin { value.as_deref() } else { None });
    let texts: ArrayRef = Arc::new(texts.collect::<StringArray>());
    match origins.first() {
        Some(Origin::Constant(_, Some(cell_type))) => parse(&texts, cell_type, nulls),
        _ => Ok(texts),
    }
}

/// `array` is None if it has no missing value and was not decoded.
fn as_wanted(
    array: Option<ArrayRef>,
    field: &Field,
    want: Want,
    origin: Option<&InFile>,
    rows: usize,
) -> Result<ArrayRef> {
    let presence = |missing| Ok(Arc::new(BooleanArray::new(BooleanBuffer::new_set(rows), missing)) as ArrayRef);
    match (array, want) {
        (None, _) => presence(None),
        (Some(array), Want::Presence) => presence(Column::unnamed(array).missing()?),
        (Some(array), Want::Dictionary) if array.data_type() == field.data_type() => Ok(array),
        (Some(array), Want::Dictionary) if array.logical_null_count() == rows => {
            Ok(new_null_array(field.data_type(), rows))
        }
        (Some(array), Want::Dictionary) => {
            let keys = Int32Array::new((0..rows as i32).collect(), array.logical_nulls());
            Ok(Arc::new(DictionaryArray::try_new(keys, cast_strictly(&array, &DataType::Utf8)?)?))
        }
        (Some(array), Want::Values) => match origin {
            Some(origin) => conform(&array, field.data_type(), &origin.renames, origin.may_round),
            None => conform(&array, field.data_type(), &Renames::default(), true),
        },
    }
}
