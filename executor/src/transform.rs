//! A model applied to a query, as a table that computes only the columns that are asked for.

use std::any::Any;
use std::borrow::Cow;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::Column;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, TableType};
use datafusion::physical_plan::ExecutionPlan;
use fletch_udfs::model::{Model, Spellings, TransformPlan};
use fletch_udfs::program::{Program, Runner};
use fletch_udfs::{Result, error};
use futures::{Stream, StreamExt, TryStreamExt, stream};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::first_rows::PlacedTable;
use crate::frame::Frame;
use crate::operator::{Operator, PerPartition};
use crate::read::{FileTable, ReadExec};

/// The positions of the columns that a program reads.
pub fn columns_for(program: &Program, input: &LogicalPlan) -> Vec<usize> {
    let names: std::collections::HashSet<&str> = program.input_names().collect();
    input.schema().fields().iter().positions(|field| names.contains(field.name().as_str())).collect()
}

/// The plan that gives the columns at `positions`.
pub async fn scan_of(
    positions: Vec<usize>,
    input: &LogicalPlan,
    session: &dyn Session,
) -> Result<Arc<dyn ExecutionPlan>> {
    // Files need no optimiser, whose time grows with the square of the number of columns.
    if let Some(files) = as_stored(input) {
        return Ok(files.scan(session, Some(&positions), &[], None).await?);
    }
    let columns = positions.into_iter().map(|at| Expr::Column(Column::from(input.schema().qualified_field(at))));
    Ok(session.create_physical_plan(&LogicalPlanBuilder::from(input.clone()).project(columns)?.build()?).await?)
}

/// The plan that gives a program its input columns.
pub async fn scan_for(program: &Program, input: &LogicalPlan, session: &dyn Session) -> Result<Arc<dyn ExecutionPlan>> {
    Ok(ReadExec::suit(scan_of(columns_for(program, input), input, session).await?, program))
}

/// The files that a plan reads whole.
pub fn as_files(plan: &LogicalPlan) -> Option<Arc<FileTable>> {
    (as_stored(plan)? as Arc<dyn Any + Send + Sync>).downcast().ok()
}

/// The files or the frame that a plan reads whole.
fn as_stored(plan: &LogicalPlan) -> Option<Arc<dyn TableProvider>> {
    let LogicalPlan::TableScan(scan) = plan else { return None };
    let is_whole = scan.projection.is_none() && scan.filters.is_empty() && scan.fetch.is_none();
    table_of(plan).filter(|table| is_whole && (table.is::<FileTable>() || table.is::<Frame>()))
}

/// Whether each partition has the same rows in the same order in every scan.
pub fn has_fixed_order(plan: &LogicalPlan) -> bool {
    as_stored(plan).is_some()
}

fn table_of(node: &LogicalPlan) -> Option<Arc<dyn TableProvider>> {
    let LogicalPlan::TableScan(scan) = node else { return None };
    datafusion::datasource::source_as_provider(&scan.source).ok()
}

/// Every node of a query, through views and models too.
fn each_node(query: &LogicalPlan, see: &mut dyn FnMut(&LogicalPlan)) -> Result<()> {
    query.apply_with_subqueries(|node| {
        if let Some(table) = table_of(node) {
            let transformed = table.downcast_ref::<TransformTable>().map(|table| &table.input);
            let own = transformed.or_else(|| Some(&table.downcast_ref::<PlacedTable>()?.input));
            if let Some(inner) = own.map(Cow::Borrowed).or_else(|| table.get_logical_plan()) {
                each_node(&inner, see)?;
            }
        }
        see(node);
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(())
}

/// Every table of files that a query reads.
pub fn tables_read_by(query: &LogicalPlan) -> Result<Vec<Arc<FileTable>>> {
    let mut tables = Vec::new();
    let files = |table: Arc<dyn TableProvider>| (table as Arc<dyn Any + Send + Sync>).downcast().ok();
    each_node(query, &mut |node| tables.extend(table_of(node).and_then(files)))?;
    Ok(tables)
}

/// Whether it calls such a function as `random()`.
pub fn draws_at_random(query: &LogicalPlan) -> Result<bool> {
    let mut draws = false;
    each_node(query, &mut |node| draws |= node.expressions().iter().any(Expr::is_volatile))?;
    Ok(draws)
}

/// How the text behind a query spelt its numbers and dates: that of the first table which shows any.
pub fn spellings_in(query: &LogicalPlan) -> Result<Spellings> {
    let mut all = tables_read_by(query)?.into_iter().map(|table| table.training().spellings);
    Ok(all.find(|spellings| !spellings.is_empty()).unwrap_or_default())
}

/// One segment of a model over a query.
#[derive(Debug)]
pub struct TransformTable {
    pub input: LogicalPlan,
    model: Arc<Model>,
    segment: usize,
    schema: SchemaRef,
}

impl TransformTable {
    pub fn new(input: LogicalPlan, model: Arc<Model>, segment: usize) -> Result<Self> {
        let schema = Self::plan(&input, &model, segment, None)?.schema;
        Ok(Self { input, model, segment, schema })
    }

    fn plan(input: &LogicalPlan, model: &Model, segment: usize, projection: Option<&[usize]>) -> Result<TransformPlan> {
        let segment = *model.segments().get(segment).ok_or_else(|| error!("the model has no such segment"))?;
        segment.plan(input.schema().as_arrow(), projection)
    }
}

#[async_trait]
impl TableProvider for TransformTable {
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
        let TransformPlan { program, schema } =
            Self::plan(&self.input, &self.model, self.segment, projection.map(Vec::as_slice))?;
        let input = scan_for(&program, &self.input, session).await?;
        Ok(TransformExec::plan(Transform { program, schema }, input))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Transform {
    program: Arc<Program>,
    #[serde(with = "crate::operator::schema")]
    schema: SchemaRef,
}

pub type TransformExec = PerPartition<Transform>;

impl Operator for Transform {
    const NAME: &'static str = "TransformExec";

    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn describe(&self) -> String {
        format!("{:?}", self.program)
    }

    fn run(
        &self,
        _: usize,
        input: SendableRecordBatchStream,
        _: Arc<TaskContext>,
    ) -> impl Stream<Item = Result<RecordBatch>> + Send + use<> {
        let plan = TransformPlan { program: self.program.clone(), schema: self.schema.clone() };
        let (mut runner, program) = (Runner::new(plan.program.clone()), plan.program.clone());
        let pieces = input
            .err_into::<fletch_udfs::Error>()
            .map_ok(move |batch: RecordBatch| stream::iter(program.pieces(&batch)).map(Ok::<_, fletch_udfs::Error>));
        pieces
            .try_flatten()
            .map(move |piece| plan.run(&mut runner, &piece?).map(|batches| stream::iter(batches).map(Ok)))
            .try_flatten()
    }
}
