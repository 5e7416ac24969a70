//! Runs one of a job's scans. Text is parsed, an object fetched and a query run only for the first, where a disk has room.

use std::sync::Arc;

use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::execution_plan::EmissionType;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use fletch_executor::operator::{PerPartition, blobs, decode};
use fletch_executor::read::{FileTable, ReadExec, Turn};
use fletch_executor::recall::{Keep, Recall, Tag};
use fletch_executor::transform::{as_files, columns_for, scan_for, scan_of};
use fletch_udfs::program::Program;
use fletch_udfs::{Error, Reason, Result};
use futures::TryStreamExt;
use itertools::Itertools;

use crate::backend::{Batches, Homes, Kept, Stock, Yields, has_exchange};
use crate::driver::Driver;
use crate::keeping::KeptQuery;

type Plan = Arc<dyn ExecutionPlan>;

/// A query whose kept rows have been lost this often is run for each scan instead.
const MAX_LOSSES: usize = 2;

pub struct Scan<'a> {
    pub title: &'a str,
    pub input: &'a LogicalPlan,
    pub program: &'a Program,
    /// The positions of the columns that later scans will read, in rising order. None if this is the last.
    pub later: Option<Vec<usize>>,
    pub yields: Yields,
}

fn is_not_kept(error: &Error) -> bool {
    error.reason() == Some(&Reason::NotKept)
}

/// Whether it does much more than reading its rows back from a disk would.
fn is_costly(plan: &Plan) -> bool {
    has_exchange(plan)
        || plan.pipeline_behavior() != EmissionType::Incremental
        || plan.downcast_ref::<ReadExec>().is_some_and(ReadExec::is_costly)
        || plan.children().into_iter().any(is_costly)
}

impl Scan<'_> {
    /// `above` puts the scan's own operators above the plan of its rows.
    pub async fn run(&self, driver: &Driver, above: impl Fn(Plan) -> Result<Plan>) -> Result<Batches> {
        let mut losses = 0;
        loop {
            let (rows, kept) = self.rows(driver).await?;
            match driver.run_with(self.title, above(rows)?, self.yields, &kept).await {
                Err(error) if is_not_kept(&error) && losses <= MAX_LOSSES => losses += 1,
                ended => return ended,
            }
            driver.keeping.lock().queries.retain(|kept| !kept.is_of(self.input));
            if losses > MAX_LOSSES {
                driver.stop_keeping();
            }
        }
    }

    async fn rows(&self, driver: &Driver) -> Result<(Plan, Kept)> {
        let (columns, stock) = (columns_for(self.program, self.input), driver.stock());
        if let Some(stock) = stock {
            if let Some(table) = as_files(self.input) {
                return self.rows_of_files(driver, &table, &columns, stock);
            }
            if let Some((query, places)) = self.kept_query(driver, &columns, stock).await? {
                let homes = Homes::binding(query.tags.iter().map(|tag| tag.holder.clone()));
                let kept = Kept { stock: Some(query.stock.clone()), homes: Some(Arc::new(homes)) };
                return Ok((Recall::plan(&query.tags, &query.schema, places)?, kept));
            }
        }
        Ok((scan_for(self.program, self.input, &driver.context.state()).await?, driver.kept()))
    }

    fn rows_of_files(
        &self,
        driver: &Driver,
        table: &Arc<FileTable>,
        columns: &[usize],
        stock: Arc<Stock>,
    ) -> Result<(Plan, Kept)> {
        let cores = driver.context.copied_config().target_partitions();
        let was_kept = driver.keeping.lock().tables.iter().any(|(known, ..)| Arc::ptr_eq(known, table));
        let turn = match self.later {
            Some(_) => Turn::NotLast,
            None if was_kept => Turn::Last,
            None => Turn::Only,
        };
        let rows = table.read_in_turn(columns, self.later.as_deref().unwrap_or_default(), cores, turn)?;
        let homes = (turn != Turn::Only && is_costly(&rows)).then(|| {
            let (mut keeping, partitions) = (driver.keeping.lock(), rows.output_partitioning().partition_count());
            let known =
                keeping.tables.iter().find(|(known, count, _)| Arc::ptr_eq(known, table) && *count == partitions);
            known.map(|(.., homes)| homes.clone()).unwrap_or_else(|| {
                let homes = Arc::<Homes>::default();
                keeping.tables.push((table.clone(), partitions, homes.clone()));
                keeping.takes_room = true;
                homes
            })
        });
        Ok((ReadExec::suit(rows, self.program), Kept { stock: Some(stock), homes }))
    }

    /// The query's rows on the shelves, and the places of `columns` among theirs. None where keeping them does not pay.
    async fn kept_query(
        &self,
        driver: &Driver,
        columns: &[usize],
        stock: Arc<Stock>,
    ) -> Result<Option<(Arc<KeptQuery>, Vec<usize>)>> {
        let with_places = |query: &Arc<KeptQuery>| Some((query.clone(), query.places_of(columns)?));
        let known = driver.keeping.lock().queries.iter().filter(|kept| kept.is_of(self.input)).find_map(with_places);
        let Some(later) = self.later.as_ref().filter(|_| known.is_none()) else { return Ok(known) };
        let all = columns.iter().merge(later).copied().dedup().collect_vec();
        let rows = scan_of(all.clone(), self.input, &driver.context.state()).await?;
        if !is_costly(&rows) || rows.output_partitioning().partition_count() == 0 {
            return Ok(None);
        }
        driver.keeping.lock().takes_room = true;
        let (schema, kept) = (rows.schema(), Kept { stock: Some(stock.clone()), homes: None });
        let keep = driver.run_with("running the query", PerPartition::plan(Keep, rows), Yields::States, &kept);
        let tags: Vec<Tag> = match async { keep.await?.try_collect::<Vec<_>>().await }.await {
            Err(error) if is_not_kept(&error) => {
                driver.stop_keeping();
                return Ok(None);
            }
            batches => batches?.iter().flat_map(blobs).map(decode).try_collect()?,
        };
        let query = Arc::new(KeptQuery { query: self.input.clone(), columns: all, schema, tags, stock });
        driver.keeping.lock().queries.push(query.clone());
        Ok(with_places(&query))
    }
}
