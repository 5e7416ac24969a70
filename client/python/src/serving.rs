//! A model applied to frames and batches in memory.

use std::sync::Arc;

use datafusion::arrow::compute::concat_batches;
use datafusion::catalog::TableProvider;
use fletch_executor::frame::Frame;
use fletch_scheduler::progress::Watcher;
use fletch_scheduler::serving::{Giving, Served, Serving};
use fletch_udfs::model::Model;
use pyo3::prelude::*;

use crate::arrow::{Layout, Stream};
use crate::failure::{guarded, warn};
use crate::lineage::frame_of;
use crate::{machine, running};

/// For fewer rows, getting the GIL back from another thread could take longer than the work.
const ROWS_WORTH_RELEASING: usize = 16;

/// The names of all the result's columns, and those of them that are new.
pub type Made = (Vec<String>, Stream);

pub fn transform_frame(model: &Arc<Model>, source: &Bound<PyAny>, only: Option<String>) -> PyResult<Made> {
    // Freeing a frame takes the GIL, so the work's thread must not be the last to hold it.
    let (model, kept) = (model.clone(), frame_of(source)?);
    let frame = kept.clone();
    running::run(source.py(), async move |task| {
        let (batches, watcher): (Vec<_>, _) = (frame.batches().cloned().collect(), Watcher::default());
        let serving =
            Serving::new(&model, &frame.schema(), &batches, only.as_deref().map_or(Giving::New, Giving::Only))?;
        task.follow(watcher.clone());
        let Served { batches, warnings } =
            task.unless_stopped(serving.apply_to_all(&frame, &machine::embedded()?, &watcher)).await?;
        task.warn(warnings);
        Ok((serving.names.clone(), Stream::of_batches(serving.schema().clone(), batches)))
    })
}

/// Transforms small pyarrow batches of one schema on the caller's thread.
#[pyclass(frozen, module = "fletch._native")]
pub struct BatchServer {
    serving: Serving,
    input: Layout,
    output: Layout,
}

impl BatchServer {
    pub fn new(model: &Arc<Model>, batch: &Bound<PyAny>) -> PyResult<Option<Self>> {
        let input = Layout::of_python(batch.getattr("schema")?)?;
        let first = input.import(batch)?;
        if Frame::new(&input.schema, &[], 1).ok().is_none_or(|frame| frame.schema().fields() != input.schema.fields()) {
            return Ok(None);
        }
        let serving = guarded(|| Serving::new(model, &input.schema, first.as_slice(), Giving::All))?;
        let output = Layout::of_rust(batch.py(), serving.schema())?;
        Ok(serving.suits_other_rows.then_some(Self { serving, input, output }))
    }
}

#[pymethods]
impl BatchServer {
    /// None if the batch has other columns.
    fn transform<'py>(&self, batch: &Bound<'py, PyAny>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let Some(rows) = self.input.import(batch)? else { return Ok(None) };
        let work = || {
            guarded(|| {
                let Served { mut batches, warnings } = self.serving.apply(&rows)?;
                let only = if batches.len() == 1 {
                    batches.remove(0)
                } else {
                    concat_batches(self.serving.schema(), &batches)?
                };
                Ok((only, warnings))
            })
        };
        let (made, warnings) = if rows.num_rows() < ROWS_WORTH_RELEASING { work() } else { batch.py().detach(work) }?;
        warn(batch.py(), &warnings)?;
        self.output.export(made, batch.get_type().as_any()).map(Some)
    }
}
