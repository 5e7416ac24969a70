//! A table that is not computed yet, and the rows that it keeps for that.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;
use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, RecordBatchReader};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::arrow::ffi_stream::ArrowArrayStreamReader;
use datafusion::arrow::ipc::writer::FileWriter;
use fletch_executor::frame::Frame;
use fletch_executor::memory::size_of_rows;
use fletch_executor::plain::{conform, plain_schema};
use fletch_executor::read::ReadOptions;
use fletch_executor::storage::failed;
use fletch_scheduler::messages::{self, Names, Operation, Origin, SentModel};
use fletch_scheduler::sql::Script;
use fletch_udfs::{Result, error};
use pyo3::prelude::*;
use tempfile::TempPath;

use crate::arrow::import_stream;
use crate::failure::guarded;
use crate::machine;
use crate::model::Model;
use crate::stages::settings;

/// A stream's rows go to disk once they pass this share of the memory that Fletch may use.
const KEPT_ONE_IN: u64 = 4;

#[pyclass(frozen, from_py_object, module = "fletch._native")]
#[derive(Clone)]
pub struct Lineage {
    pub rows: Arc<messages::Lineage>,
    spilt: Vec<Arc<Spill>>,
}

/// It is deleted with the last table that reads it.
struct Spill {
    file: TempPath,
    process: u32,
}

impl Drop for Spill {
    fn drop(&mut self) {
        self.file.disable_cleanup(self.process != std::process::id());
    }
}

/// The next batch, read without the GIL. Between batches Ctrl-C is heard.
fn next_batch(py: Python, reader: &mut ArrowArrayStreamReader) -> PyResult<Option<RecordBatch>> {
    let next = py
        .detach(|| guarded(|| reader.next().transpose().map_err(|cause| error!("the data's stream failed: {cause}"))));
    py.check_signals().and(next)
}

pub fn frame_of(source: &Bound<PyAny>) -> PyResult<Frame> {
    let (py, mut reader) = (source.py(), import_stream(source)?);
    let batches = std::iter::from_fn(|| next_batch(py, &mut reader).transpose()).collect::<PyResult<Vec<_>>>()?;
    let schema = reader.schema();
    py.detach(|| guarded(|| Frame::new(&schema, &batches, machine::cores())))
}

fn cannot_spill(folder: &Path, cause: impl std::fmt::Display) -> fletch_udfs::Error {
    error!("cannot keep the stream's rows in {}: {cause}. Set TMPDIR to a folder with more room.", folder.display())
}

fn spill(py: Python, first: Vec<RecordBatch>, mut rest: ArrowArrayStreamReader) -> PyResult<Lineage> {
    let (schema, folder): (SchemaRef, _) = (plain_schema(&rest.schema()), std::env::temp_dir());
    let (mut writer, file) = guarded(|| -> Result<(FileWriter<BufWriter<File>>, _)> {
        let file = tempfile::Builder::new().prefix("fletch-").suffix(".arrow").tempfile_in(&folder);
        let (file, path) = file.map_err(|cause| failed("write in", &folder.display(), &cause))?.into_parts();
        Ok((FileWriter::try_new_buffered(file, &schema)?, path))
    })?;
    for batch in first.into_iter().map(Ok).chain(std::iter::from_fn(|| next_batch(py, &mut rest).transpose())) {
        let batch = batch?;
        py.detach(|| {
            guarded(|| writer.write(&conform(&batch, &schema)?).map_err(|cause| cannot_spill(&folder, cause)))
        })?;
    }
    guarded(|| writer.finish().map_err(|cause| cannot_spill(&folder, cause)))?;
    let files = Origin::Files { path: file.display().to_string(), options: Box::default() };
    Ok(Lineage { rows: Arc::new(files.into()), spilt: vec![Arc::new(Spill { file, process: std::process::id() })] })
}

impl From<Origin> for Lineage {
    fn from(origin: Origin) -> Self {
        Self { rows: Arc::new(origin.into()), spilt: Vec::new() }
    }
}

pub fn names_of(tables: &[(String, Lineage)], models: &[(String, Model)]) -> Names {
    Names {
        tables: tables.iter().map(|(name, table)| (name.clone(), (*table.rows).clone())).collect(),
        models: models.iter().map(|(name, model)| (name.clone(), SentModel(model.fitted.clone()))).collect(),
    }
}

impl Lineage {
    fn then(&self, operation: Operation) -> Self {
        Self { rows: Arc::new(self.rows.then(operation)), spilt: self.spilt.clone() }
    }

    pub fn check_sendable<'a>(together: impl Iterator<Item = &'a Self> + Clone) -> Result<()> {
        if together.clone().any(|table| !table.spilt.is_empty()) {
            return Err(error!(
                "the stream is too large to be sent to a cluster. Write it to files that the cluster can read, with fletch.read(stream).write(uri)."
            ));
        }
        messages::Lineage::check_sendable(together.map(|table| &*table.rows))
    }
}

#[pymethods]
impl Lineage {
    #[staticmethod]
    fn of_files(path: String, options: &str) -> PyResult<Self> {
        let options: ReadOptions = guarded(|| settings(options))?;
        guarded(|| options.check()).map(|()| Origin::Files { path, options: options.into() }.into())
    }

    /// For rows that are in memory already.
    #[staticmethod]
    fn of_frame(source: &Bound<PyAny>) -> PyResult<Self> {
        Ok(Origin::Frame(frame_of(source)?).into())
    }

    /// Reads it to its end, since a fit takes several scans.
    #[staticmethod]
    fn of_stream(source: &Bound<PyAny>) -> PyResult<Self> {
        let (py, mut reader) = (source.py(), import_stream(source)?);
        let (most, mut bytes, mut batches) = (guarded(machine::embedded)?.memory.bytes() / KEPT_ONE_IN, 0, Vec::new());
        while let Some(batch) = next_batch(py, &mut reader)? {
            bytes += size_of_rows(&batch) as u64;
            batches.push(batch);
            if bytes > most {
                return spill(py, batches, reader);
            }
        }
        let schema = reader.schema();
        py.detach(|| guarded(|| Ok(Origin::Frame(Frame::new(&schema, &batches, machine::cores())?).into())))
    }

    /// None unless the text is one query.
    #[staticmethod]
    fn of_query(sql: String, tables: Vec<(String, Self)>, models: Vec<(String, Model)>) -> PyResult<Option<Self>> {
        let is_select = guarded(|| Script::parse(&sql))?.is_select();
        let spilt = tables.iter().flat_map(|(_, table)| table.spilt.clone()).collect();
        Ok(is_select.then(|| Self { spilt, ..Origin::Query { sql, names: names_of(&tables, &models) }.into() }))
    }

    fn select(&self, columns: Vec<String>) -> Self {
        self.then(Operation::Select(columns))
    }

    fn limit(&self, rows: usize) -> Self {
        self.then(Operation::Limit(rows))
    }

    fn transform(&self, model: &Model) -> Self {
        self.then(Operation::Transform(SentModel(model.fitted.clone())))
    }
}
