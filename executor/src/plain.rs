//! The one Arrow layout for each kind of value, which every client can read and every stage takes.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, RecordBatch, RecordBatchOptions, downcast_dictionary_array, downcast_run_array,
};
use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use fletch_udfs::{Error, Result};

use crate::leaves::{children, with_children};

/// A value that does not fit is an error, not a null.
pub const STRICTLY: CastOptions =
    CastOptions { safe: false, format_options: datafusion::common::format::DEFAULT_FORMAT_OPTIONS };

/// Without dictionaries, runs, views or long offsets, however deep.
pub fn plain_type(data_type: &DataType) -> DataType {
    use DataType::*;
    match data_type {
        LargeUtf8 | Utf8View => Utf8,
        LargeBinary | BinaryView => Binary,
        Decimal32(precision, scale) | Decimal64(precision, scale) => Decimal128(*precision, *scale),
        Dictionary(_, values) => plain_type(values),
        RunEndEncoded(_, values) => plain_type(values.data_type()),
        LargeList(item) | ListView(item) | LargeListView(item) => List(Arc::new(plain_field(item))),
        other => match children(other) {
            Some(all) => with_children(other, all.iter().map(|child| Arc::new(plain_field(child))).collect()),
            None => other.clone(),
        },
    }
}

pub fn plain_field(field: &Field) -> Field {
    let mut metadata = field.metadata().clone();
    // Polars describes its dictionaries there, and could not read text that is so described.
    metadata.retain(|key, _| !key.starts_with("_PL_"));
    Field::new(field.name(), plain_type(field.data_type()), field.is_nullable()).with_metadata(metadata)
}

pub fn plain_schema(schema: &Schema) -> SchemaRef {
    Arc::new(Schema::new(schema.fields().iter().map(|field| plain_field(field)).collect::<Vec<_>>()))
}

/// The same rows, with each column in the layout that `schema` has for it.
pub fn conform(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let columns = batch.columns().iter().zip(schema.fields()).map(|(column, field)| {
        cast_with_options(column, field.data_type(), &STRICTLY)
            .map_err(|cause| Error::from(cause).within(format!("column '{}'", field.name())))
    });
    let rows = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    Ok(RecordBatch::try_new_with_options(schema.clone(), columns.collect::<Result<_>>()?, &rows)?)
}

/// About how many bytes the columns that are not plain will take once they are.
pub fn spelt_out_size(batch: &RecordBatch) -> usize {
    let packed = batch.columns().iter().filter(|column| plain_type(column.data_type()) != *column.data_type());
    packed.map(size_of_all).sum()
}

fn size_of_all(values: &ArrayRef) -> usize {
    (0..values.len()).map(|row| size_at(values, row)).sum()
}

fn size_at(values: &dyn Array, row: usize) -> usize {
    use DataType::*;
    match values.data_type() {
        Dictionary(..) => downcast_dictionary_array! {
            values => values.key(row).map_or(0, |key| size_at(values.values(), key)),
            _ => 0,
        },
        RunEndEncoded(..) => downcast_run_array! {
            values => size_at(values.values(), values.get_physical_index(row)),
            _ => 0,
        },
        Utf8 => values.as_string::<i32>().value(row).len(),
        LargeUtf8 => values.as_string::<i64>().value(row).len(),
        Utf8View => values.as_string_view().value(row).len(),
        Binary => values.as_binary::<i32>().value(row).len(),
        LargeBinary => values.as_binary::<i64>().value(row).len(),
        BinaryView => values.as_binary_view().value(row).len(),
        FixedSizeBinary(width) => *width as usize,
        Struct(_) => values.as_struct().columns().iter().map(|column| size_at(column, row)).sum(),
        Map(..) => size_of_all(&(Arc::new(values.as_map().value(row)) as ArrayRef)),
        List(_) => size_of_all(&values.as_list::<i32>().value(row)),
        LargeList(_) => size_of_all(&values.as_list::<i64>().value(row)),
        ListView(_) => size_of_all(&values.as_list_view::<i32>().value(row)),
        LargeListView(_) => size_of_all(&values.as_list_view::<i64>().value(row)),
        FixedSizeList(..) => size_of_all(&values.as_fixed_size_list().value(row)),
        other => other.primitive_width().unwrap_or(0),
    }
}
