//! Joins parts into one file without decoding them.

use std::io::{Read, Write};

use datafusion::parquet::errors::ParquetError;
use datafusion::parquet::file::metadata::ParquetMetaDataReader;
use datafusion::parquet::file::writer::SerializedFileWriter;
use fletch_udfs::{Result, error};
use tokio::runtime::Handle;

use super::layout::OutputFormat;
use super::number_lists::unindexed;
use super::parquet_part::start_file;
use super::part::unwritable;
use super::sink::{Sink, StagedPart};
use super::staging::Staged;
use crate::stopping;
use crate::storage::{RandomAccess, Upload, failed};
use crate::text_output::CsvWriter;

enum Out {
    Parquet(Box<SerializedFileWriter<Box<dyn Write + Send>>>),
    Text(Box<dyn Write + Send>),
}

pub struct Joiner {
    sink: Sink,
    file: Staged,
    upload: Upload,
    out: Out,
    needs_sign: bool,
}

impl Joiner {
    /// A local file's header is written now, so `needs_sign` must allow for all parts. An object's can wait.
    pub fn start(sink: &Sink, needs_sign: bool) -> Result<Self> {
        let ((file, mut upload, mut out), root) = (sink.staging.start(sink.path_of_part(0))?, &sink.staging.root);
        let out = if sink.layout.format == OutputFormat::Parquet {
            Out::Parquet(Box::new(start_file(out, &sink.layout.schema).map_err(|cause| unwritable(root, &cause))?.0))
        } else {
            if root.is_local() {
                out.write_all(&header(sink, needs_sign)).map_err(|cause| failed("write", root, &cause))?;
            }
            upload.await_heading();
            Out::Text(out)
        };
        Ok(Self { sink: sink.clone(), file, upload, out, needs_sign })
    }

    /// `part` is in memory, or local and then this blocks.
    pub async fn add(&mut self, mut part: RandomAccess, needs_sign: bool) -> Result<()> {
        let root = &self.sink.staging.root;
        self.needs_sign |= needs_sign;
        match &mut self.out {
            Out::Text(out) => {
                let mut bytes = std::io::BufReader::with_capacity(1 << 20, part.by_ref());
                std::io::copy(&mut bytes, out).map_err(|cause| failed("write", root, &cause))?;
            }
            Out::Parquet(writer) => append_groups(writer, &part).map_err(|cause| unwritable(root, &cause))?,
        }
        self.upload.drain().await
    }

    pub async fn finish(self) -> Result<StagedPart> {
        let Self { sink, file, upload, out, needs_sign } = self;
        let mut out = match out {
            Out::Parquet(writer) => writer.into_inner().map_err(|cause| unwritable(&sink.staging.root, &cause))?,
            Out::Text(out) => out,
        };
        out.flush().map_err(|cause| failed("write", &sink.staging.root, &cause))?;
        let upload = upload.finish(&header(&sink, needs_sign)).await?;
        Ok(StagedPart { file: Staged { upload, ..file }, needs_sign })
    }
}

fn header(sink: &Sink, with_sign: bool) -> Vec<u8> {
    let mut header = Vec::new();
    if let OutputFormat::Csv { delimiter, header: true } = sink.layout.format {
        CsvWriter::new(&sink.layout.schema, delimiter, true).header(with_sign, &mut header);
    }
    header
}

fn append_groups(
    writer: &mut SerializedFileWriter<Box<dyn Write + Send>>,
    part: &RandomAccess,
) -> Result<(), ParquetError> {
    for group in ParquetMetaDataReader::new().parse_and_finish(part)?.row_groups() {
        let mut copy = writer.next_row_group()?;
        for chunk in group.columns() {
            copy.append_column(part, unindexed(chunk.clone(), group.num_rows() as u64))?;
        }
        copy.close()?;
    }
    Ok(())
}

/// The parts are local. With none, the result is a file with no rows.
pub async fn join_staged(sink: &Sink, parts: Vec<StagedPart>) -> Result<StagedPart> {
    let (sink, runtime) = (sink.clone(), Handle::current());
    let join = async move {
        let mut joiner = Joiner::start(&sink, parts.iter().any(|part| part.needs_sign))?;
        for part in parts {
            let location = sink.staging.folder.join(&part.file.name);
            let found = location.file().await?.ok_or_else(|| {
                error!(
                    "a part of {} is not where the scheduler can see it. On a cluster, write to S3 or to a folder that every machine shares.",
                    sink.staging.root
                )
            })?;
            joiner.add(RandomAccess::open(&location, found.size, None, None)?, part.needs_sign).await?;
        }
        joiner.finish().await
    };
    let joined = stopping::blocking(move || stopping::block_on(&runtime, join)).await;
    joined.map_err(|cause| error!("joining the parts stopped: {cause}"))?
}
