//! The rows of a query, as they come.

use std::thread::ThreadId;

use datafusion::arrow::array::{RecordBatch, RecordBatchReader};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::arrow::error::ArrowError;
use fletch::internal::Connection;
use fletch_executor::plain::{conform, plain_schema};
use fletch_executor::storage::Location;
use fletch_scheduler::sql::{Answer, Setup, split_statements};
use fletch_udfs::{Result, error};
use futures::TryStreamExt;
use parking_lot::Mutex;
use pyo3::prelude::*;
use tokio::sync::mpsc::Sender;

use crate::arrow::Stream;
use crate::engine::Engine;
use crate::failure::raised;
use crate::lineage::{Lineage, names_of};
use crate::model::Model;
use crate::running::{Display, Running, Task};
use crate::wording::wording;

enum Item {
    Columns(SchemaRef),
    Batch(RecordBatch),
    End,
}

struct Reader {
    schema: SchemaRef,
    /// None once it has ended.
    running: Option<Running<Item>>,
    /// The only one that may take the GIL: a consumer can hold that while its own threads read.
    thread: ThreadId,
    /// Freeing a frame takes the GIL too, so the work's thread must not be the last to hold it.
    _tables: Vec<Lineage>,
}

#[pyclass(frozen, module = "fletch._native")]
pub struct Rows(Mutex<Option<Reader>>);

async fn answer(connection: &Connection, sql: &str, task: &Task, items: &Sender<Result<Item>>) -> Result<Item> {
    let mut last = None;
    for (_, statement) in split_statements(sql)? {
        let (answer, warnings) = connection.execute(&statement).await;
        task.warn(warnings);
        last = Some(answer?);
    }
    if let Some(Answer::Rows { schema, mut batches }) = last {
        let (schema, unwanted) = (plain_schema(&schema), |_| error!("nobody reads the rows"));
        items.send(Ok(Item::Columns(schema.clone()))).await.map_err(unwanted)?;
        while let Some(batch) = batches.try_next().await? {
            items.send(Ok(Item::Batch(conform(&batch, &schema)?))).await.map_err(unwanted)?;
        }
    }
    Ok(Item::End)
}

impl Rows {
    pub fn of_script(
        py: Python,
        engine: Engine,
        sql: String,
        tables: Vec<(String, Lineage)>,
        models: Vec<(String, Model)>,
    ) -> PyResult<Option<Self>> {
        let (names, tables) =
            (names_of(&tables, &models), tables.into_iter().map(|(_, table)| table).collect::<Vec<_>>());
        let read = tables.clone();
        let mut running = Running::start(async move |task, items| {
            let base = Location::current_folder()?;
            let setup =
                Setup { base, read: Default::default(), tables: Vec::new(), model: None, wording: wording(), names };
            let connection = task.unless_stopped(Connection::open(&engine.client(&read)?, &setup)).await?;
            task.follow(connection.watcher());
            let ended = connection.settled(task.unless_stopped(answer(&connection, &sql, task, items)).await).await;
            connection.close().await;
            ended
        })?;
        let Item::Columns(schema) = running.next(py, &mut Display::new())? else { return Ok(None) };
        let reader = Reader { schema, running: Some(running), thread: std::thread::current().id(), _tables: tables };
        Ok(Some(Self(Mutex::new(Some(reader)))))
    }

    fn take(&self) -> PyResult<Reader> {
        self.0.lock().take().ok_or_else(|| raised(error!("the rows have been read already")))
    }
}

#[pymethods]
impl Rows {
    /// Waits for them all.
    fn collect(&self, py: Python) -> PyResult<Stream> {
        let (mut reader, mut batches, mut display) = (self.take()?, Vec::new(), Display::new());
        while let Some(Item::Batch(batch)) =
            reader.running.as_mut().map(|rest| rest.next(py, &mut display)).transpose()?
        {
            batches.push(batch);
        }
        Ok(Stream::of_batches(reader.schema, batches))
    }

    /// Each batch is computed a little before it is asked for.
    fn stream(&self) -> PyResult<Stream> {
        self.take().map(Stream::new)
    }
}

impl Iterator for Reader {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut running = self.running.take()?;
        let next = if std::thread::current().id() == self.thread {
            Python::attach(|py| running.next(py, &mut Display::new()).map_err(|error| error.to_string()))
        } else {
            let next = std::iter::repeat_with(|| running.poll()).flatten().next()?;
            next.map_err(|error| error.worded(&wording()).to_string())
        };
        match next {
            Ok(Item::Batch(batch)) => {
                self.running = Some(running);
                Some(Ok(batch))
            }
            Ok(_) => None,
            // The interface passes a message on as a C string.
            Err(message) => Some(Err(ArrowError::ExternalError(message.replace('\0', " ").into()))),
        }
    }
}

impl RecordBatchReader for Reader {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }
}
