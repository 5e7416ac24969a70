//! The first rows of a table in the order in which all of it is read. A LIMIT takes those of whichever partition is quickest.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::{RecordBatch, UInt64Array};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::Column;
use datafusion::datasource::provider_as_source;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, TableType, ident};
use datafusion::physical_plan::ExecutionPlan;
use fletch_udfs::Result;
use futures::{Stream, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use crate::operator::{Operator, PerPartition};

const PLACE: &str = "__place_of_the_row__";
/// A place is a partition's number, and in this many bits the row's.
const ROW_BITS: u32 = 40;

pub fn first_rows(input: LogicalPlan, rows: usize) -> Result<LogicalPlan> {
    let columns: Vec<_> = input.schema().fields().iter().map(|field| ident(field.name())).collect();
    let table = Arc::new(PlacedTable { schema: with_place(input.schema().as_arrow()), input, rows });
    let placed = LogicalPlanBuilder::scan("first", provider_as_source(table), None)?;
    Ok(placed.sort([ident(PLACE).sort(true, false)])?.limit(0, Some(rows))?.project(columns)?.build()?)
}

fn with_place(schema: &Schema) -> SchemaRef {
    let place = Arc::new(Field::new(PLACE, DataType::UInt64, false));
    Arc::new(Schema::new(schema.fields().iter().cloned().chain([place]).collect::<Vec<_>>()))
}

/// The first rows of each partition, with their places.
#[derive(Debug)]
pub struct PlacedTable {
    pub input: LogicalPlan,
    rows: usize,
    schema: SchemaRef,
}

#[async_trait]
impl TableProvider for PlacedTable {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::View
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> datafusion::common::Result<Arc<dyn ExecutionPlan>> {
        let place = self.schema.fields().len() - 1;
        let wanted = projection.cloned().unwrap_or_else(|| (0..=place).collect());
        let own = wanted.iter().filter(|at| **at != place);
        let columns = own.map(|at| Expr::Column(Column::from(self.input.schema().qualified_field(*at))));
        let input = LogicalPlanBuilder::from(self.input.clone()).project(columns)?.build()?;
        let placing = Placing {
            schema: Arc::new(self.schema.project(&wanted)?),
            position: wanted.iter().position(|at| *at == place),
            rows: self.rows as u64,
        };
        Ok(PerPartition::plan(placing, session.create_physical_plan(&input).await?))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Placing {
    #[serde(with = "crate::operator::schema")]
    schema: SchemaRef,
    /// That of the places among its columns, if they are wanted.
    position: Option<usize>,
    rows: u64,
}

impl Placing {
    fn placed(&self, batch: &RecordBatch, first: u64) -> Result<RecordBatch> {
        let Some(position) = self.position else { return Ok(batch.clone()) };
        let mut columns = batch.columns().to_vec();
        columns.insert(position, Arc::new(UInt64Array::from_iter_values(first..first + batch.num_rows() as u64)));
        Ok(RecordBatch::try_new(self.schema.clone(), columns)?)
    }
}

impl Operator for Placing {
    const NAME: &'static str = "PlacingExec";
    const SPREADS_INPUT: bool = false;

    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn describe(&self) -> String {
        format!("rows={}", self.rows)
    }

    fn run(
        &self,
        partition: usize,
        input: SendableRecordBatchStream,
        _: Arc<TaskContext>,
    ) -> impl Stream<Item = Result<RecordBatch>> + Send + use<> {
        stream::try_unfold((self.clone(), input, 0), move |(placing, mut input, done)| async move {
            let next = if done < placing.rows { input.try_next().await? } else { None };
            let Some(batch) = next else { return Ok(None) };
            let rows = (batch.num_rows() as u64).min(placing.rows - done);
            let placed = placing.placed(&batch.slice(0, rows as usize), ((partition as u64) << ROW_BITS) + done)?;
            Ok(Some((placed, (placing, input, done + rows))))
        })
    }
}
