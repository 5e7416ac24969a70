//! A client's rows in memory, as a table that every core scans and that can be sent to a cluster.

use std::sync::Arc;

use async_trait::async_trait;
use base64::prelude::{BASE64_STANDARD, Engine};
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef};
use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::arrow::ipc::writer::StreamWriter;
use datafusion::catalog::{Session, TableProvider};
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;
use fletch_udfs::column_info::value_type;
use fletch_udfs::{Result, ensure, error};
use itertools::Itertools;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::memory::size_of_rows;
use crate::plain::{conform, plain_field, plain_schema, plain_type, spelt_out_size};

/// On a cluster, where its rows travel with each plan that reads them.
pub const MAX_MEMORY_TABLE_BYTES: usize = 256 << 20;
/// As with files, the parts are the same on any machine of up to this many cores.
const USUAL_PARTITIONS: usize = 16;
const FEWEST_ROWS_OF_A_PARTITION: usize = 2048;
const BATCH_ROWS: usize = 8192;

#[derive(Clone)]
pub struct Frame {
    schema: SchemaRef,
    partitions: Arc<[Vec<RecordBatch>]>,
}

impl std::fmt::Debug for Frame {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "Frame({} rows)", self.rows())
    }
}

/// Stages take text in any layout, so that need not be copied.
fn readable_field(field: &FieldRef) -> Field {
    let is_text = plain_type(value_type(field.data_type())) == DataType::Utf8
        && !matches!(value_type(field.data_type()), DataType::RunEndEncoded(..));
    if is_text { plain_field(field).with_data_type(field.data_type().clone()) } else { plain_field(field) }
}

impl Frame {
    /// Shares the batches' memory, but for columns in a layout that stages do not read.
    pub fn new(schema: &Schema, batches: &[RecordBatch], cores: usize) -> Result<Self> {
        if let Some(name) = schema.fields().iter().map(|field| field.name()).duplicates().next() {
            return Err(error!("two columns are called '{name}'. Rename one."));
        }
        let rows: usize = batches.iter().map(RecordBatch::num_rows).sum();
        let count = (rows / FEWEST_ROWS_OF_A_PARTITION).clamp(1, USUAL_PARTITIONS.max(cores));
        let (schema, each) =
            (Arc::new(Schema::new(schema.fields().iter().map(readable_field).collect_vec())), rows.div_ceil(count));
        let (mut partitions, mut done) = (vec![Vec::new(); count], 0);
        for batch in batches {
            let mut start = 0;
            while start < batch.num_rows() {
                let length = (batch.num_rows() - start).min(each - done % each).min(BATCH_ROWS);
                partitions[done / each].push(conform(&batch.slice(start, length), &schema)?);
                (start, done) = (start + length, done + length);
            }
        }
        Ok(Self { schema, partitions: partitions.into() })
    }

    pub fn partitions(&self) -> &[Vec<RecordBatch>] {
        &self.partitions
    }

    pub fn batches(&self) -> impl Iterator<Item = &RecordBatch> {
        self.partitions.iter().flatten()
    }

    pub fn rows(&self) -> usize {
        self.batches().map(RecordBatch::num_rows).sum()
    }

    /// With each column in its one plain layout, as queries expect.
    pub fn plain(&self) -> Result<Self> {
        let schema = plain_schema(&self.schema);
        let partition = |batches: &Vec<RecordBatch>| batches.iter().map(|batch| conform(batch, &schema)).collect();
        Ok(Self { partitions: self.partitions.iter().map(partition).collect::<Result<_>>()?, schema })
    }

    /// About what it takes once it is plain.
    pub fn bytes(&self) -> usize {
        let of_batch = |batch: &RecordBatch| {
            let is_plain = |at: &usize| plain_type(batch.column(*at).data_type()) == *batch.column(*at).data_type();
            let plain = batch.project(&(0..batch.num_columns()).filter(is_plain).collect_vec());
            plain.map_or(0, |plain| size_of_rows(&plain)) + spelt_out_size(batch)
        };
        self.batches().map(of_batch).sum()
    }

    fn encode(&self) -> Result<Vec<u8>> {
        let plain = self.plain()?;
        let mut writer = StreamWriter::try_new(Vec::new(), &plain.schema)?;
        plain.batches().try_for_each(|batch| writer.write(batch))?;
        Ok(writer.into_inner()?)
    }

    fn decode(bytes: &[u8]) -> Result<Self> {
        let (reader, mut batches, mut size) = (StreamReader::try_new(bytes, None)?, Vec::new(), 0);
        let schema = reader.schema();
        for batch in reader {
            let batch = batch?;
            size += size_of_rows(&batch) + spelt_out_size(&batch);
            // Offsets, which a client does not count, can double a table of short texts.
            ensure!(size <= 2 * MAX_MEMORY_TABLE_BYTES, "a frame that is sent to a cluster may take at most 256 MiB");
            batches.push(batch);
        }
        Self::new(&schema, &batches, 1)
    }
}

impl Serialize for Frame {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(&BASE64_STANDARD.encode(self.encode().map_err(serde::ser::Error::custom)?))
    }
}

impl<'de> Deserialize<'de> for Frame {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let bytes = BASE64_STANDARD.decode(String::deserialize(from)?).map_err(serde::de::Error::custom)?;
        Self::decode(&bytes).map_err(serde::de::Error::custom)
    }
}

#[async_trait]
impl TableProvider for Frame {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        _: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> datafusion::common::Result<Arc<dyn ExecutionPlan>> {
        // Here, so that executors are sent no other columns.
        let wanted = projection.cloned().unwrap_or_else(|| (0..self.schema.fields().len()).collect());
        let partition = |batches: &Vec<RecordBatch>| batches.iter().map(|batch| batch.project(&wanted)).collect();
        let partitions: Vec<Vec<_>> = self.partitions.iter().map(partition).try_collect()?;
        Ok(MemorySourceConfig::try_new_exec(&partitions, Arc::new(self.schema.project(&wanted)?), None)?)
    }
}
