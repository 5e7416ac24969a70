//! Arrow IPC, as a file or as a stream.

use std::io::BufReader;
use std::ops::Range;

use datafusion::arrow::array::RecordBatchReader;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::arrow::ipc::reader::{FileReader, StreamReader};
use fletch_udfs::Result;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::container::Container;
use super::split::{Columns, batch_rows};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum ArrowFile {
    /// These batches of a file, which has an index.
    Indexed(Range<usize>),
    Stream,
}

impl ArrowFile {
    pub fn describe(container: &Container, magic: &[u8]) -> Result<(SchemaRef, Self)> {
        let undecodable = |cause| container.undecodable(&cause);
        if magic.starts_with(b"ARROW1") {
            let reader = FileReader::try_new(container.random_access()?, None).map_err(undecodable)?;
            return Ok((reader.schema(), Self::Indexed(0..reader.num_batches())));
        }
        Ok((StreamReader::try_new(container.stream()?, None).map_err(undecodable)?.schema(), Self::Stream))
    }

    pub fn read(&self, container: Container, wanted: Vec<usize>) -> Result<Columns> {
        let undecodable = |cause| container.undecodable(&cause);
        let (reader, count): (Box<dyn RecordBatchReader + Send>, usize) = match self {
            Self::Stream => (
                Box::new(StreamReader::try_new(BufReader::new(container.stream()?), None).map_err(undecodable)?),
                usize::MAX,
            ),
            Self::Indexed(batches) => {
                let mut reader = FileReader::try_new(container.random_access()?, None).map_err(undecodable)?;
                if !batches.is_empty() {
                    reader.set_index(batches.start).map_err(undecodable)?;
                }
                (Box::new(reader), batches.len())
            }
        };
        let pieces = reader.take(count).map(move |batch| -> Result<Vec<_>> {
            let batch = batch.map_err(|cause| container.undecodable(&cause))?;
            let (rows, step) = (batch.num_rows(), batch_rows(wanted.len()));
            let piece = |start: usize| {
                let length = step.min(rows - start);
                (wanted.iter().map(|column| Some(batch.column(*column).slice(start, length))).collect(), length)
            };
            Ok((0..rows).step_by(step).map(piece).collect())
        });
        Ok(Box::new(pieces.flatten_ok()))
    }
}
