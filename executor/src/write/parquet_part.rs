//! Parquet settings that suit vectors of doubles.

use std::io::Write;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::parquet::arrow::{ArrowSchemaConverter, ArrowWriter};
use datafusion::parquet::basic::{Compression, Type};
use datafusion::parquet::errors::Result;
use datafusion::parquet::file::metadata::KeyValue;
use datafusion::parquet::file::properties::{EnabledStatistics, WriterProperties};

/// A row group is held in memory until it is written.
const ROW_GROUP_BYTES: usize = 16 << 20;

pub struct ParquetPart(ArrowWriter<Box<dyn Write + Send>>);

pub fn properties(schema: &SchemaRef) -> Result<WriterProperties> {
    let footer = schema.metadata().iter().map(|(key, value)| KeyValue::new(key.clone(), value.clone())).collect();
    let mut properties =
        WriterProperties::builder().set_compression(Compression::SNAPPY).set_key_value_metadata(Some(footer));
    // The numbers inside vectors hardly repeat and are never filtered on, so dictionaries and statistics only cost time.
    for column in ArrowSchemaConverter::new().convert(schema)?.columns() {
        if column.max_rep_level() > 0 && matches!(column.physical_type(), Type::DOUBLE | Type::INT32) {
            let path = column.path();
            properties = properties
                .set_column_dictionary_enabled(path.clone(), false)
                .set_column_statistics_enabled(path.clone(), EnabledStatistics::None);
        }
    }
    Ok(properties.build())
}

impl ParquetPart {
    pub fn start(sink: Box<dyn Write + Send>, schema: &SchemaRef) -> Result<Self> {
        ArrowWriter::try_new(sink, schema.clone(), Some(properties(schema)?)).map(Self)
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.0.write(batch)?;
        if self.0.in_progress_size() >= ROW_GROUP_BYTES { self.0.flush() } else { Ok(()) }
    }

    pub fn memory(&self) -> usize {
        self.0.memory_size()
    }

    pub fn finish(self) -> Result<()> {
        Ok(self.0.into_inner()?.flush()?)
    }
}
