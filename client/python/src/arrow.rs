//! Arrow's C data interface, through which batches cross without being copied.

#![expect(unsafe_code, reason = "the interface is one of raw pointers")]

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, RecordBatch, RecordBatchIterator, RecordBatchOptions, RecordBatchReader, StructArray,
};
use datafusion::arrow::datatypes::{DataType, Schema, SchemaRef};
use datafusion::arrow::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi_and_data_type};
use datafusion::arrow::ffi_stream::{ArrowArrayStreamReader, FFI_ArrowArrayStream};
use fletch_udfs::error;
use parking_lot::Mutex;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::failure::{guarded, raised};

const STREAM: &std::ffi::CStr = c"arrow_array_stream";

/// Anything with `__arrow_c_stream__`.
pub fn import_stream(source: &Bound<PyAny>) -> PyResult<ArrowArrayStreamReader> {
    let capsule = source.call_method0("__arrow_c_stream__")?.cast_into::<PyCapsule>()?;
    let address = capsule.pointer_checked(Some(STREAM))?;
    // SAFETY: a capsule of this name holds a stream, and moving it out leaves one that is marked as released.
    let stream = unsafe { FFI_ArrowArrayStream::from_raw(address.as_ptr().cast()) };
    let unreadable =
        |cause| error!("the data cannot be read as a table. If it is one column, make a frame of it. ({cause})");
    source.py().detach(|| guarded(|| ArrowArrayStreamReader::try_new(stream).map_err(unreadable)))
}

/// Whoever asks first takes the rows.
#[pyclass(frozen, module = "fletch._native")]
pub struct Stream(Mutex<Option<Box<dyn RecordBatchReader + Send>>>);

impl Stream {
    pub fn new(reader: impl RecordBatchReader + Send + 'static) -> Self {
        Self(Mutex::new(Some(Box::new(reader))))
    }

    pub fn of_batches(schema: SchemaRef, batches: Vec<RecordBatch>) -> Self {
        Self::new(RecordBatchIterator::new(batches.into_iter().map(Ok), schema))
    }
}

#[pymethods]
impl Stream {
    #[pyo3(signature = (requested_schema=None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        // The protocol lets a producer keep its own types.
        drop(requested_schema);
        let reader = self.0.lock().take().ok_or_else(|| raised(error!("the rows have been read already")))?;
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(reader), STREAM)
    }
}

/// pyarrow's batches of one schema. Describing the columns costs more than a row's work, so that is done only once.
pub struct Layout {
    pub schema: SchemaRef,
    as_struct: DataType,
    in_python: Py<PyAny>,
}

impl Layout {
    pub fn of_python(schema: Bound<PyAny>) -> PyResult<Self> {
        let mut described = FFI_ArrowSchema::empty();
        schema.call_method1("_export_to_c", (&raw mut described as usize,))?;
        let own = guarded(|| Ok(Arc::new(Schema::try_from(&described)?)))?;
        Ok(Self { as_struct: DataType::Struct(own.fields().clone()), schema: own, in_python: schema.unbind() })
    }

    pub fn of_rust(py: Python, schema: &SchemaRef) -> PyResult<Self> {
        let mut described = guarded(|| Ok(FFI_ArrowSchema::try_from(schema.as_ref())?))?;
        let class = py.import("pyarrow")?.getattr("Schema")?;
        let in_python = class.call_method1("_import_from_c", (&raw mut described as usize,))?.unbind();
        Ok(Self { as_struct: DataType::Struct(schema.fields().clone()), schema: schema.clone(), in_python })
    }

    /// None if it has other columns.
    pub fn import(&self, batch: &Bound<PyAny>) -> PyResult<Option<RecordBatch>> {
        let py = batch.py();
        let schema = batch.getattr(intern!(py, "schema"))?;
        if !schema.call_method1(intern!(py, "equals"), (&self.in_python, true))?.is_truthy()? {
            return Ok(None);
        }
        let mut array = FFI_ArrowArray::empty();
        batch.call_method1(intern!(py, "_export_to_c"), (&raw mut array as usize,))?;
        guarded(|| {
            // SAFETY: pyarrow has just filled it from a batch of this schema.
            let rows = StructArray::from(unsafe { from_ffi_and_data_type(array, self.as_struct.clone()) }?);
            let count = RecordBatchOptions::new().with_row_count(Some(rows.len()));
            Ok(Some(RecordBatch::try_new_with_options(self.schema.clone(), rows.into_parts().1, &count)?))
        })
    }

    /// `batch` has this schema, and `class` is pyarrow's RecordBatch.
    pub fn export<'py>(&self, batch: RecordBatch, class: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        let mut array = FFI_ArrowArray::new(&StructArray::from(batch).into_data());
        class.call_method1(intern!(class.py(), "_import_from_c"), (&raw mut array as usize, &self.in_python))
    }
}
