//! Tables whose rows a session keeps in memory.

use std::collections::HashMap;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use datafusion::arrow::datatypes::{Field, FieldRef, Schema, SchemaRef};
use datafusion::catalog::TableProvider;
use datafusion::common::TableReference;
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::logical_expr::dml::InsertOp;
use datafusion::logical_expr::{CreateMemoryTable, DmlStatement, Expr, LogicalPlan, TableType, WriteOp};
use datafusion::physical_plan::ExecutionPlan;
use fletch_executor::frame::MAX_MEMORY_TABLE_BYTES;
use fletch_executor::memory::size_of_rows;
use fletch_executor::plain::conform;
use fletch_udfs::words::counted;
use fletch_udfs::{Result, ensure, error};
use futures::TryStreamExt;

use super::allowance::Claim;
use super::answer::Answer;
use super::session::Session;

/// Smaller batches are joined, so that a table filled row by row scans as quickly as any.
const SMALL_BATCH_BYTES: usize = 64 << 10;
pub(super) const MEMORY_TABLE: &str = "a table in memory";

#[derive(Clone, Debug)]
pub struct MemoryTable {
    schema: SchemaRef,
    defaults: HashMap<String, Expr>,
    /// A view may keep rows after their table is dropped, and so their claims too.
    batches: Vec<(RecordBatch, Arc<Claim>)>,
    bytes: usize,
    _of_schema: Arc<Claim>,
}

impl MemoryTable {
    pub(super) fn empty(session: &Session, fields: impl IntoIterator<Item = Field>) -> Result<Self> {
        let schema = Schema::new(fields.into_iter().map(|field| field.with_nullable(true)).collect::<Vec<_>>());
        let _of_schema = Arc::new(session.claim(MEMORY_TABLE, size_of::<Self>() + schema.fields().size())?);
        Ok(Self { schema: Arc::new(schema), defaults: HashMap::new(), batches: Vec::new(), bytes: 0, _of_schema })
    }

    pub(super) fn rows(&self) -> u64 {
        self.batches.iter().map(|(batch, _)| batch.num_rows() as u64).sum()
    }

    pub(super) fn push(&mut self, session: &Session, batch: &RecordBatch) -> Result<()> {
        let batch = conform(batch, &self.schema)?;
        let claim = session.claim(MEMORY_TABLE, size_of_rows(&batch))?;
        self.push_claimed(session, batch, Arc::new(claim))
    }

    fn push_claimed(&mut self, session: &Session, batch: RecordBatch, claim: Arc<Claim>) -> Result<()> {
        self.bytes += size_of_rows(&batch);
        ensure!(
            self.bytes <= MAX_MEMORY_TABLE_BYTES || !session.driver.backend.finishes_first(),
            "a table in the scheduler's memory may take at most 256 MiB. Use CREATE VIEW, or write the rows to files and read those."
        );
        match self.batches.last_mut() {
            Some(last) if size_of_rows(&last.0) + size_of_rows(&batch) < SMALL_BATCH_BYTES => {
                let joined = concat_batches(&self.schema, [&last.0, &batch])?;
                let claim = session.claim(MEMORY_TABLE, size_of_rows(&joined))?;
                *last = (joined, Arc::new(claim));
            }
            _ => self.batches.push((batch, claim)),
        }
        Ok(())
    }

    /// `new` has the same columns.
    fn with_rows_of(&self, session: &Session, new: Self) -> Result<Self> {
        let types = |table: &Self| {
            table
                .schema
                .fields()
                .iter()
                .map(|field| (field.name().clone(), field.data_type().clone()))
                .collect::<Vec<_>>()
        };
        ensure!(types(self) == types(&new), "the table was replaced while rows were added to it. Add them again.");
        // A column keeps its categories only if the new rows have the same.
        let described = |(field, new): (&FieldRef, &FieldRef)| {
            let metadata = if field.metadata() == new.metadata() { field.metadata().clone() } else { HashMap::new() };
            (**field).clone().with_metadata(metadata)
        };
        let fields = self.schema.fields().iter().zip(new.schema.fields()).map(described);
        let mut all = Self { defaults: self.defaults.clone(), ..Self::empty(session, fields)? };
        for (batch, claim) in self.batches.iter().chain(&new.batches) {
            all.push_claimed(session, conform(batch, &all.schema)?, claim.clone())?;
        }
        Ok(all)
    }
}

#[async_trait]
impl TableProvider for MemoryTable {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn get_column_default(&self, column: &str) -> Option<&Expr> {
        self.defaults.get(column)
    }

    async fn scan(
        &self,
        _: &dyn datafusion::catalog::Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> datafusion::common::Result<Arc<dyn ExecutionPlan>> {
        let batches = self.batches.iter().map(|(batch, _)| batch.clone()).collect();
        Ok(MemorySourceConfig::try_new_exec(&[batches], self.schema(), projection.cloned())?)
    }
}

impl Session {
    /// All rows of a query, in the names and types of `like` if there is one.
    async fn collect(&self, query: &LogicalPlan, like: Option<&Schema>) -> Result<MemoryTable> {
        let (schema, mut batches) = self.rows_to_keep(query).await?;
        let fields = query.schema().fields().iter().zip(like.unwrap_or(&schema).fields()).map(|(planned, own)| {
            (**planned)
                .clone()
                .with_name(like.map_or(planned.name(), |_| own.name()))
                .with_data_type(own.data_type().clone())
        });
        let mut table = MemoryTable::empty(self, fields)?;
        while let Some(batch) = batches.try_next().await? {
            table.push(self, &batch)?;
        }
        Ok(table)
    }

    pub(super) async fn create_table(&self, statement: &CreateMemoryTable) -> Result<()> {
        let defaults = statement.column_defaults.iter().cloned().collect();
        let table = MemoryTable { defaults, ..self.collect(&statement.input, None).await? };
        self.put_rows(&statement.name, table).await
    }

    /// The table of that name, if rows may be added to it.
    pub(super) async fn memory_table(&self, name: &TableReference) -> Result<MemoryTable> {
        self.check_is_own(name)?;
        let table = self.driver.context.table_provider(name.clone()).await?;
        table.downcast_ref::<MemoryTable>().cloned().ok_or_else(|| {
            error!("rows can be added only to a table in memory, and '{name}' is a view or has files. Use CREATE TABLE ... AS to copy it, and COPY to write files.")
        })
    }

    /// Gives their number.
    pub(super) async fn append(&self, name: &TableReference, new: MemoryTable) -> Result<u64> {
        let (_alone, rows) = (self.appending.lock().await, new.rows());
        let all = self.memory_table(name).await?.with_rows_of(self, new)?;
        self.put_rows(name, all).await.map(|()| rows)
    }

    pub(super) async fn insert(&self, change: DmlStatement) -> Result<Answer> {
        self.check_is_own(&change.table_name)?;
        ensure!(
            change.op == WriteOp::Insert(InsertOp::Append),
            "only INSERT into a table made by CREATE TABLE is supported. Use CREATE OR REPLACE TABLE ... AS to change one, and COPY to write files."
        );
        let schema = self.memory_table(&change.table_name).await?.schema();
        let rows = self.append(&change.table_name, self.collect(&change.input, Some(&schema)).await?).await?;
        Ok(Answer::Done { message: format!("Inserted {}.", counted(rows, "row")), rows })
    }
}
