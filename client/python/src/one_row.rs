//! A model applied to a dict of plain values, with no pyarrow in between.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, Float64Array, Int64Array, RecordBatch, StringArray, new_null_array,
};
use datafusion::arrow::datatypes::{DataType, Field, Float64Type, Int32Type, Int64Type, Schema, SchemaRef};
use fletch_scheduler::serving::{Giving, Serving};
use fletch_udfs::model::Model;
use parking_lot::Mutex;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString};

use crate::failure::{guarded, warn};

/// Requests differ in which of their numbers are whole, and each mix has a plan.
const MOST_PLANS: usize = 64;

struct Plan {
    schema: SchemaRef,
    serving: Serving,
}

/// Its lock is held only with the GIL, so a fork cannot leave it locked.
#[derive(Default)]
pub struct RowServer(Mutex<HashMap<Vec<DataType>, Arc<Plan>>>);

/// None for anything but a plain value.
fn array_of(value: &Bound<PyAny>, fitted_on: &DataType) -> Option<ArrayRef> {
    Some(if let Ok(number) = value.cast::<PyFloat>() {
        // As in pandas, from whose rows a dict most often comes.
        if number.value().is_nan() {
            new_null_array(fitted_on, 1)
        } else {
            Arc::new(Float64Array::from_value(number.value(), 1))
        }
    } else if let Ok(text) = value.cast::<PyString>() {
        Arc::new(StringArray::from_iter_values([text.to_str().ok()?]))
    } else if let Ok(truth) = value.cast::<PyBool>() {
        Arc::new(BooleanArray::from(vec![truth.is_true()]))
    } else if value.is_instance_of::<PyInt>() {
        Arc::new(Int64Array::from_value(value.extract().ok()?, 1))
    } else {
        return value.is_none().then(|| new_null_array(fitted_on, 1));
    })
}

/// As pyarrow would give it. None for a type that is left to pyarrow.
fn value_at(py: Python, values: &dyn Array, row: usize) -> Option<PyResult<Py<PyAny>>> {
    let list = |items: ArrayRef| {
        let items: PyResult<Vec<_>> = (0..items.len()).map(|at| value_at(py, &items, at)).collect::<Option<_>>()?;
        Some(items.and_then(|items| PyList::new(py, items)?.into_py_any(py)))
    };
    Some(match values.data_type() {
        _ if values.is_null(row) => Ok(py.None()),
        DataType::Float64 => values.as_primitive::<Float64Type>().value(row).into_py_any(py),
        DataType::Int32 => values.as_primitive::<Int32Type>().value(row).into_py_any(py),
        DataType::Int64 => values.as_primitive::<Int64Type>().value(row).into_py_any(py),
        DataType::Utf8 => values.as_string::<i32>().value(row).into_py_any(py),
        DataType::List(_) => list(values.as_list::<i32>().value(row))?,
        DataType::FixedSizeList(..) => list(values.as_fixed_size_list().value(row))?,
        DataType::Struct(fields) => {
            let parts = PyDict::new(py);
            for (field, part) in fields.iter().zip(values.as_struct().columns()) {
                parts.set_item(field.name(), value_at(py, part, row)?.ok()?).ok()?;
            }
            parts.into_py_any(py)
        }
        _ => return None,
    })
}

impl RowServer {
    fn plan(&self, model: &Arc<Model>, columns: &[ArrayRef]) -> PyResult<Arc<Plan>> {
        let types: Vec<DataType> = columns.iter().map(|column| column.data_type().clone()).collect();
        let mut plans = self.0.lock();
        if let Some(known) = plans.get(&types) {
            return Ok(known.clone());
        }
        let fields = model.inputs.iter().zip(&types).map(|(input, own)| Field::new(&input.name, own.clone(), true));
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        let plan = Arc::new(Plan { serving: guarded(|| Serving::new(model, &schema, &[], Giving::New))?, schema });
        if plans.len() >= MOST_PLANS {
            plans.clear();
        }
        Ok(plans.entry(types).or_insert(plan).clone())
    }

    /// None if the row is to go the way of any table, which also has the words for what is wrong with it.
    pub fn transform(&self, model: &Arc<Model>, row: &Bound<PyDict>) -> PyResult<Option<Py<PyAny>>> {
        let (py, mut columns) = (row.py(), Vec::with_capacity(model.inputs.len()));
        for input in &model.inputs {
            let array = row.get_item(&input.name)?.and_then(|value| array_of(&value, &input.shape.data_type));
            let Some(array) = array else { return Ok(None) };
            columns.push(array);
        }
        let plan = self.plan(model, &columns)?;
        let served = guarded(|| plan.serving.apply(&RecordBatch::try_new(plan.schema.clone(), columns)?))?;
        let Some(made) = served.batches.iter().find(|batch| batch.num_rows() > 0) else {
            return warn(py, &served.warnings).map(|()| Some(py.None()));
        };
        let result = row.copy()?;
        for (field, values) in made.schema_ref().fields().iter().zip(made.columns()) {
            let is_taken = row.contains(field.name())? && plan.schema.index_of(field.name()).is_err();
            let Some(value) = value_at(py, values, 0).filter(|_| !is_taken) else { return Ok(None) };
            result.set_item(field.name(), value?)?;
        }
        warn(py, &served.warnings).map(|()| Some(result.into_any().unbind()))
    }
}
