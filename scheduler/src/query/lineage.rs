//! Plans a table that a client has described.

use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::common::Column;
use datafusion::datasource::ViewTable;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};
use fletch_executor::first_rows::first_rows;
use fletch_executor::read::{ReadOptions, Source, Training};
use fletch_udfs::column_info::find_name;
use fletch_udfs::{Models, Result, ensure, error};
use futures::FutureExt;
use futures::future::BoxFuture;
use itertools::Itertools;

use super::tokens::tokenize;
use super::{Place, Setting, Surroundings, columns_of, transformed};
use crate::driver::{Driver, scan_of};
use crate::messages::{Lineage, Names, Operation, Origin};
use crate::model_store;
use crate::rewrite::orders::with_order_kept;

/// What is known of whatever will read the rows.
#[derive(Clone, Default)]
pub struct Reader {
    /// That of the models to come.
    pub training: Training,
    /// SQL gets each type in one layout.
    pub has_queries: bool,
    /// The files' [`Source::listing`].
    pub listing: u64,
}

impl Reader {
    /// The reader of the rows that go into these operations.
    #[must_use]
    pub fn before(mut self, operations: &[Operation]) -> Self {
        for operation in operations.iter().rev() {
            let Operation::Transform(model) = operation else { continue };
            let (own, later) = (model_store::training(&model.0), std::mem::take(&mut self.training));
            let has_queries = model.0.segments().len() > 1;
            // A query may make a later model's text of columns that have other types.
            let passes =
                |name: &String| !has_queries && model.0.outputs().all(|made| !made.name.eq_ignore_ascii_case(name));
            self.training = Training {
                text_columns: own
                    .text_columns
                    .into_iter()
                    .chain(later.text_columns.into_iter().filter(passes))
                    .collect(),
                number_columns: own
                    .number_columns
                    .into_iter()
                    .chain(later.number_columns.into_iter().filter(|(name, _)| passes(name)))
                    .collect(),
                is_from_spark: own.is_from_spark || later.is_from_spark,
                untold_columns: own.untold_columns.into_iter().chain(later.untold_columns).collect(),
                spellings: if own.spellings.is_empty() { later.spellings } else { own.spellings },
            };
            self.has_queries |= has_queries;
        }
        self
    }
}

pub fn plan_lineage<'a>(
    driver: &'a Driver,
    lineage: &'a Lineage,
    reader: Reader,
) -> BoxFuture<'a, Result<LogicalPlan>> {
    async move {
        let Reader { training, has_queries, listing } = reader.before(&lineage.operations);
        let mut plan = match &lineage.origin {
            Origin::Files { path, options } => {
                let source = Source::new(driver.locate(path)?, (**options).clone());
                driver.scan(&Source { training, listing, ..source }).await?
            }
            Origin::Frame(frame) => {
                scan_of("input", Arc::new(if has_queries { frame.plain()? } else { frame.clone() }))?
            }
            Origin::Query { sql, names } => {
                let training = Training { text_columns: Vec::new(), number_columns: Vec::new(), ..training };
                plan_query(driver, sql, names, Reader { training, has_queries: true, listing }).await?
            }
        };
        for operation in &lineage.operations {
            plan = match operation {
                Operation::Select(names) => select(plan, names)?,
                Operation::Limit(rows) => first_rows(plan, *rows)?,
                Operation::Transform(model) => scan_of("transform", transformed(driver, &model.0, plan).await?)?,
            };
        }
        Ok(plan)
    }
    .boxed()
}

async fn plan_query(driver: &Driver, sql: &str, names: &Names, reader: Reader) -> Result<LogicalPlan> {
    let mut given = Vec::<(&str, Arc<dyn TableProvider>)>::new();
    for (name, table) in &names.tables {
        given.push((name, Arc::new(ViewTable::new(plan_lineage(driver, table, reader.clone()).await?, None))));
    }
    let own = Surroundings { models: Models::default(), place: Place::current(driver) };
    names.models.iter().for_each(|(name, model)| own.models.add(name, model.0.clone()));
    let read = ReadOptions::default();
    let setting = Setting { given: &given, surroundings: Some(&own), ..Setting::new(driver, &read, reader.listing) };
    let plan = setting.query(tokenize(sql)?).await?;
    columns_of(&plan)?;
    Ok(with_order_kept(plan)?)
}

fn select(plan: LogicalPlan, names: &[String]) -> Result<LogicalPlan> {
    ensure!(!names.is_empty(), "select needs at least one column");
    let known = plan.schema().fields().iter().map(|field| field.name().as_str());
    let positions: Vec<usize> = names.iter().map(|name| find_name(name, known.clone())).try_collect()?;
    if let Some(at) = positions.iter().duplicates().next() {
        return Err(error!("column '{}' is selected twice", plan.schema().field(*at).name()));
    }
    let columns =
        positions.iter().map(|at| Expr::Column(Column::from(plan.schema().qualified_field(*at)))).collect_vec();
    Ok(LogicalPlanBuilder::from(plan).project(columns)?.build()?)
}
