//! One file being written, in any output format.

use std::io::Write;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::parquet::errors::ParquetError;
use fletch_udfs::{Error, Result, error};

use super::layout::{Layout, OutputFormat};
use super::parquet_part::ParquetPart;
use crate::storage::{Location, Upload, failed};
use crate::text_output::{write_csv, write_json_lines};

enum Encoder {
    Parquet(Box<ParquetPart>),
    Text(Box<dyn Write + Send>),
}

pub struct PartWriter {
    layout: Arc<Layout>,
    encoder: Encoder,
    upload: Upload,
    /// What errors call it: the output, not the staging file.
    title: String,
    needs_header: bool,
}

pub(super) fn unwritable(title: &str, cause: &ParquetError) -> Error {
    let mut chain = std::iter::successors(Some(cause as &(dyn std::error::Error + 'static)), |cause| cause.source());
    chain
        .find_map(|cause| cause.downcast_ref())
        .map_or_else(|| error!("cannot write {title}: {cause}"), |cause| failed("write", &title, cause))
}

impl PartWriter {
    pub fn start(location: &Location, title: &str, layout: &Arc<Layout>, with_header: bool) -> Result<Self> {
        let (upload, sink) = Upload::start(location, title)?;
        let encoder = match layout.format {
            OutputFormat::Parquet => Encoder::Parquet(Box::new(
                ParquetPart::start(sink, &layout.schema).map_err(|cause| unwritable(title, &cause))?,
            )),
            _ => Encoder::Text(sink),
        };
        Ok(Self { layout: layout.clone(), encoder, upload, title: title.to_owned(), needs_header: with_header })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let (sink, mut text) = match &mut self.encoder {
            Encoder::Parquet(part) => return part.write(batch).map_err(|cause| unwritable(&self.title, &cause)),
            Encoder::Text(sink) => (sink, Vec::new()),
        };
        match self.layout.format {
            OutputFormat::Csv { delimiter, header } => {
                write_csv(batch, delimiter, header && std::mem::take(&mut self.needs_header), &mut text)?
            }
            _ => write_json_lines(batch, &mut text)?,
        }
        sink.write_all(&text).map_err(|cause| failed("write", &self.title, &cause))
    }

    pub fn memory(&self) -> usize {
        if let Encoder::Parquet(part) = &self.encoder { part.memory() } else { 0 }
    }

    pub async fn drain(&mut self) -> Result<()> {
        self.upload.drain().await
    }

    pub async fn finish(self) -> Result<()> {
        match self.encoder {
            Encoder::Parquet(part) => part.finish().map_err(|cause| unwritable(&self.title, &cause))?,
            Encoder::Text(mut sink) => sink.flush().map_err(|cause| failed("write", &self.title, &cause))?,
        }
        self.upload.finish().await
    }
}
