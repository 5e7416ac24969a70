//! The scan that writes: any number of tables, and summaries beside them, from one pass over the input.

use std::sync::Arc;

use datafusion::logical_expr::LogicalPlan;
use fletch_executor::merging::Mergeable;
use fletch_executor::storage::Location;
use fletch_executor::write::{Destination, Holds, Layout, OutputFormat, Receipts, Sink, VectorStyle, Write, WriteExec};
use fletch_udfs::column_info::ColumnInfo;
use fletch_udfs::model::{Applied, Model};
use fletch_udfs::program::{Dropped, Program, ProgramBuilder, Rows, Slot};
use fletch_udfs::{Reason, Result, UserOption, ensure, error};
use itertools::Itertools;

use crate::backend::Yields;
use crate::driver::Driver;
use crate::planner::no_rows;
use crate::query::through_queries;
use crate::scanning::Scan;

/// Runs a program that has one output for each sink.
pub async fn write(driver: &Driver, input: &LogicalPlan, program: &Arc<Program>, sinks: &[Sink]) -> Result<Receipts> {
    let write = Write::new(program.clone(), sinks.to_vec());
    let yields = if write.is_relayed() { Yields::States } else { Yields::Mergeable(Mergeable::Receipt) };
    let scan = Scan { title: "writing", input, program, later: None, yields };
    Receipts::gather(&write, scan.run(driver, |rows| Ok(WriteExec::plan(write.clone(), rows))).await?).await
}

/// A table ready to be written.
pub struct Table {
    input: LogicalPlan,
    program: Arc<Program>,
    rows: Rows,
    pub columns: Vec<ColumnInfo>,
}

pub struct Written {
    pub rows_read: u64,
    pub rows_written: u64,
    pub dropped: Vec<Dropped>,
    pub unseen: Vec<Dropped>,
}

impl Table {
    fn new(input: LogicalPlan, mut builder: ProgramBuilder, columns: Vec<(ColumnInfo, Slot)>, rows: Rows) -> Self {
        let (columns, slots): (Vec<_>, Vec<_>) = columns.into_iter().unzip();
        builder.output(&slots, rows);
        Self { input, program: Arc::new(builder.build()), rows, columns }
    }

    pub fn of_query(query: LogicalPlan) -> Result<Self> {
        let mut builder = ProgramBuilder::default();
        let columns = crate::query::columns_of(&query)?
            .into_iter()
            .map(|column| (column.clone(), builder.input(&column)))
            .collect();
        Ok(Self::new(query, builder, columns, Rows::ALL))
    }

    /// The input's columns and then the model's, or only those named.
    pub async fn of_model(
        driver: &Driver,
        model: &Arc<Model>,
        input: LogicalPlan,
        names: Option<&[String]>,
    ) -> Result<Self> {
        let input = through_queries(driver, model, input).await?;
        let (mut builder, segments) = (ProgramBuilder::default(), model.segments());
        let Applied { scope, rows, .. } =
            segments[segments.len() - 1].add_to(&mut builder, input.schema().as_arrow(), Rows::ALL)?;
        let columns: Vec<(ColumnInfo, Slot)> = match names {
            None => scope.visible().cloned().collect(),
            Some(names) => names
                .iter()
                .map(|name| {
                    scope.find(name).cloned().map_err(|error| error.advising("Check {}.", [UserOption::Columns]))
                })
                .try_collect()?,
        };
        if let Some(repeated) = columns.iter().map(|(column, _)| &column.name).duplicates().next() {
            return Err(error!("column '{repeated}' is asked for twice.").advising("Check {}.", [UserOption::Columns]));
        }
        Ok(Self::new(input, builder, columns, rows))
    }

    pub fn describe(&self) -> String {
        format!(
            "write {}",
            fletch_udfs::words::listing(&self.columns.iter().map(|column| &column.name).collect_vec(), 8)
        )
    }

    /// Stages the table. Rows that were all dropped are an error; an input without rows is not.
    pub async fn write(
        &self,
        driver: &Driver,
        destination: &mut Destination,
        style: VectorStyle,
        format: OutputFormat,
    ) -> Result<Written> {
        let mut nanoseconds = Vec::new();
        let (sink, Receipts { mut parts, state }) = loop {
            let sink =
                destination.sink("", Layout::with_nanoseconds(&self.columns, style, format, nanoseconds.clone())?);
            match write(driver, &self.input, &self.program, std::slice::from_ref(&sink)).await {
                Ok(receipts) => break (sink, receipts),
                Err(error) => match error.reason() {
                    Some(Reason::Nanoseconds(column)) if !nanoseconds.contains(column) => {
                        nanoseconds.push(column.clone())
                    }
                    _ => return Err(error),
                },
            }
        };
        if let Some(error) = no_rows(&state, &self.program, self.rows).filter(|_| state.rows(Rows::ALL) > 0) {
            return Err(error);
        }
        sink.warnings(&parts[0]).into_iter().for_each(|warning| driver.warn(warning));
        destination.add_parts(&sink, parts.remove(0)).await?;
        Ok(Written {
            rows_read: state.rows(Rows::ALL),
            rows_written: state.rows(self.rows),
            dropped: state.dropped(&self.program, self.rows),
            unseen: state.tolerated(&self.program, 0),
        })
    }
}

/// One file if the name has a known ending, and otherwise a folder of Parquet parts.
pub fn shape_of(location: &Location) -> Result<(Holds, OutputFormat)> {
    let name = location.name().to_lowercase();
    let is_unwritable = [".gz", ".zst", ".bz2", ".zip", ".json", ".arrow", ".feather", ".xlsx", ".xls", ".ods", ".txt"]
        .iter()
        .any(|ending| name.ends_with(ending));
    ensure!(
        !is_unwritable,
        "{location} names a kind of file that Fletch does not write. End it in .parquet, .csv or .jsonl, or name a folder."
    );
    Ok(OutputFormat::of_file(location).map_or((Holds::Parts, OutputFormat::Parquet), |format| (Holds::File, format)))
}
