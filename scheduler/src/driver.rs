//! What every job and SQL session works with: a backend, a DataFusion context, and the tables it has opened.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use datafusion::catalog::TableProvider;
use datafusion::datasource::provider_as_source;
use datafusion::execution::SessionState;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::prelude::SessionContext;
use fletch_executor::cleanup::Aftermath;
use fletch_executor::read::{FileTable, Snapshots, Source};
use fletch_executor::storage::{Access, Location};
use fletch_executor::write::{Destination, Footprint, Holds};
use fletch_udfs::column_info::ColumnInfo;
use fletch_udfs::words::listing;
use fletch_udfs::{Error, ErrorKind, Models, Reason, Remark, Result, Wording, error};
use futures::TryStreamExt;
use futures::future::BoxFuture;
use itertools::Itertools;
use parking_lot::Mutex;

use crate::backend::{Backend, Batches, Embedded, Kept, Stock, Yields, with_constants_first};
use crate::keeping::Keeping;
use crate::messages::{Explanation, InputDescription, type_name};
use crate::progress::Watcher;
use crate::rewrite::with_sound_optimizer;

/// How often a job starts again because an executor went away with its results.
const MAX_LOSSES: usize = 3;
/// It grows with each loss, so that the attempts outlast a link that is down for a few seconds.
const PAUSE_AFTER_LOSS: std::time::Duration = std::time::Duration::from_secs(2);

pub struct Driver {
    pub backend: Arc<dyn Backend>,
    pub access: Access,
    pub context: SessionContext,
    pub models: Models,
    pub watcher: Watcher,
    pub aftermath: Aftermath,
    /// What relative paths start from.
    pub base: Mutex<Location>,
    /// Kept across attempts, so that what a check has found is not forgotten.
    tables: Mutex<Vec<Arc<FileTable>>>,
    snapshots: Snapshots,
    pub(crate) keeping: Mutex<Keeping>,
    /// A query inside a pipeline opens its tables after the job has claimed these.
    outputs: Mutex<Vec<Footprint>>,
    checks: AtomicUsize,
    warnings: Mutex<Vec<Remark>>,
    wording: Mutex<Wording>,
}

impl Driver {
    pub fn new(backend: Arc<dyn Backend>, access: Access, base: Location) -> Self {
        let mut session = backend.session().with_default_features();
        let config = session.config().take().unwrap_or_default();
        let config = config.with_information_schema(true).with_target_partitions(backend.cores());
        Self::of_state(session.with_config(config).build(), backend, access, base)
    }

    /// Works on a copy of a caller's own session, in this process.
    pub fn within(state: SessionState) -> Self {
        let backend = Arc::new(Embedded::with_cores(state.config().target_partitions()));
        let base = Location::current_folder().unwrap_or(Location::Local("/".into()));
        let driver = Self::of_state(state.clone(), backend, Access::Everything, base);
        // The caller's own functions, and so the models that those name, come before ours.
        state.scalar_functions().values().for_each(|function| driver.context.register_udf((**function).clone()));
        state.aggregate_functions().values().for_each(|function| driver.context.register_udaf((**function).clone()));
        for (name, table) in state.table_functions() {
            driver.context.register_udtf(name, table.function().clone());
        }
        driver
    }

    fn of_state(mut state: SessionState, backend: Arc<dyn Backend>, access: Access, base: Location) -> Self {
        let dialect = &mut state.config_mut().options_mut().sql_parser;
        // Names are matched to columns in any letter case instead of being folded to lower case.
        dialect.enable_ident_normalization = false;
        dialect.map_string_types_to_utf8view = false;
        dialect.enable_subquery_sort_elimination = false;
        // DataFusion's two planners can disagree on whether a CASE may be null, and it would refuse the query for that.
        state.config_mut().options_mut().execution.skip_physical_aggregate_schema_check = true;
        let context =
            SessionContext::new_with_state(with_constants_first(with_sound_optimizer(state), backend.clone()));
        Self {
            keeping: Mutex::new(Keeping::start(&backend.local().disk)),
            backend,
            access,
            models: fletch_udfs::register_all(&context),
            context,
            watcher: Watcher::default(),
            aftermath: Aftermath::default(),
            base: Mutex::new(base),
            tables: Mutex::default(),
            snapshots: Snapshots::default(),
            outputs: Mutex::default(),
            checks: AtomicUsize::new(0),
            warnings: Mutex::default(),
            wording: Mutex::default(),
        }
    }

    pub fn locate(&self, uri: &str) -> Result<Location> {
        Location::parse(uri, &self.base.lock())
    }

    /// From now on errors and warnings name the user's options so, and any others as before.
    pub fn word_with(&self, wording: Wording) {
        let mut current = self.wording.lock();
        *current = wording.or(std::mem::take(&mut current));
    }

    pub fn worded(&self, error: Error) -> Error {
        error.worded(&self.wording.lock())
    }

    pub fn spell(&self, remark: Remark) -> String {
        remark.worded(&self.wording.lock())
    }

    pub fn warn(&self, warning: impl Into<Remark>) {
        self.warnings.lock().push(warning.into());
    }

    /// What the tables' readers and the job have to say, each thing once.
    pub fn take_warnings(&self) -> Vec<String> {
        let of_tables: Vec<Remark> = self.tables.lock().iter().flat_map(|table| table.warnings.clone()).collect();
        let all = of_tables.into_iter().chain(std::mem::take(&mut *self.warnings.lock())).unique();
        all.map(|warning| warning.worded(&self.wording.lock())).collect()
    }

    pub fn tables(&self) -> Vec<Arc<FileTable>> {
        self.tables.lock().clone()
    }

    /// How many tables have had their types checked, and so may have changed.
    pub fn checks(&self) -> usize {
        self.checks.load(Ordering::Relaxed)
    }

    /// Forgets the tables that nothing else holds, which leaves those behind a named table or a view.
    pub fn forget_unused_tables(&self) {
        self.snapshots.forget();
        self.tables.lock().retain(|table| Arc::strong_count(table) > 1);
    }

    pub async fn open(&self, source: &Source) -> Result<Arc<FileTable>> {
        self.open_with(source, &self.access).await
    }

    /// For files that the scheduler's operator named, which its users may not.
    pub async fn open_with(&self, source: &Source, access: &Access) -> Result<Arc<FileTable>> {
        if let Some(known) = self.tables().into_iter().find(|table| table.source == *source) {
            return Ok(known);
        }
        // Executors could not use what the scheduler has fetched.
        let stock = self.stock().filter(|_| !self.backend.finishes_first() && !source.location.is_local());
        self.keeping.lock().takes_room |= stock.is_some();
        let shelf = stock.map(|stock| stock.shelf.clone());
        let table = Arc::new(FileTable::open(source.clone(), &self.snapshots, access, shelf).await?);
        self.outputs.lock().iter().try_for_each(|output| table.check_spared_by(output))?;
        self.tables.lock().push(table.clone());
        Ok(table)
    }

    /// For a table that the scheduler's operator named.
    pub async fn open_again(&self, earlier: &FileTable, listing: u64) -> Result<Arc<FileTable>> {
        let table = Arc::new(earlier.listed_again(listing, &self.snapshots, &Access::Everything).await?);
        self.tables.lock().push(table.clone());
        Ok(table)
    }

    pub async fn scan(&self, source: &Source) -> Result<LogicalPlan> {
        scan_of("input", self.open(source).await?)
    }

    /// For a job's output. It must neither replace nor join the files of any table that the job opens, before or after.
    pub async fn claim(&self, location: &Location, holds: Holds, overwrite: bool) -> Result<Destination> {
        let output = Footprint { root: location.clone(), holds };
        self.access.check(location)?;
        self.tables().iter().try_for_each(|table| table.check_spared_by(&output))?;
        self.outputs.lock().push(output);
        Destination::claim(location, holds, overwrite, &self.access, &self.aftermath).await
    }

    pub fn describe_inputs(&self) -> Vec<InputDescription> {
        let describe = |table: &Arc<FileTable>| {
            let columns = ColumnInfo::from_schema(&table.schema());
            let columns = columns.iter().map(|column| (column.name.clone(), type_name(column))).collect();
            InputDescription { location: table.source.location.to_string(), reading: table.describe(), columns }
        };
        self.tables().iter().map(describe).collect()
    }

    /// What a job would do: the fit's scans, and then one for each of `writes`.
    pub fn explanation(&self, mut scans: Vec<Vec<String>>, writes: Vec<String>) -> Explanation {
        let fit_scans = scans.len();
        scans.extend(writes.into_iter().map(|write| vec![write]));
        Explanation { inputs: self.describe_inputs(), fit_scans, scans }
    }

    pub async fn run(&self, title: &str, plan: Arc<dyn ExecutionPlan>, yields: Yields) -> Result<Batches> {
        self.run_with(title, plan, yields, &self.kept()).await
    }

    pub(crate) async fn run_with(
        &self,
        title: &str,
        plan: Arc<dyn ExecutionPlan>,
        yields: Yields,
        kept: &Kept,
    ) -> Result<Batches> {
        self.watcher.scan(title);
        self.backend.run(plan, yields, kept, &self.context, &self.watcher).await
    }

    pub(crate) fn stock(&self) -> Option<Arc<Stock>> {
        self.keeping.lock().stock.clone()
    }

    pub(crate) fn kept(&self) -> Kept {
        Kept { stock: self.stock(), homes: None }
    }

    /// For the rest of the job. Says whether that may have freed some disk.
    pub(crate) fn stop_keeping(&self) -> bool {
        let earlier = std::mem::replace(&mut *self.keeping.lock(), Keeping::off());
        earlier.takes_room
    }

    /// Runs `attempt` until it succeeds or fails for a reason that starting again cannot cure.
    pub async fn persist<'a, T>(&self, attempt: impl Fn() -> BoxFuture<'a, Result<T>>) -> Result<T> {
        struct Ending<'a>(&'a Driver);
        impl Drop for Ending<'_> {
            fn drop(&mut self) {
                *self.0.keeping.lock() = Keeping::start(&self.0.backend.local().disk);
            }
        }
        let (_until_the_end, mut losses) = (Ending(self), 0);
        loop {
            let error = match attempt().await {
                Err(error) => error,
                done => return done,
            };
            losses += usize::from(error.kind() == ErrorKind::Lost);
            let is_curable = match (error.kind(), error.reason()) {
                (ErrorKind::Lost, _) => losses <= MAX_LOSSES,
                (_, Some(Reason::DiskFull)) => self.stop_keeping(),
                _ => self.check_guesses(&error).await?,
            };
            if !is_curable {
                return Err(error);
            }
            // Other messages can quote the data.
            tracing::info!(cause = (error.kind() == ErrorKind::Lost).then(|| error.to_string()), "starting again");
            self.warnings.lock().clear();
            self.keeping.lock().queries.clear();
            self.aftermath.settle().await;
            if error.kind() == ErrorKind::Lost {
                tokio::time::sleep(PAUSE_AFTER_LOSS * losses as u32).await;
            }
        }
    }

    /// Waits for the commits and clean-ups of work that ended so, or was dropped.
    pub async fn settled<T>(&self, result: Result<T>) -> Result<T> {
        let published = self.aftermath.settle().await;
        match result {
            Err(error) if error.kind() == ErrorKind::Cancelled && !published.is_empty() => {
                Err(error!("{error}, but {} had been published", listing(&published, 4))
                    .with_kind(ErrorKind::Cancelled))
            }
            result => result,
        }
    }

    /// For what this process itself holds. `what` names it in the error.
    pub fn reservation(&self, what: &str) -> MemoryReservation {
        MemoryConsumer::new(what).register(&self.context.runtime_env().memory_pool)
    }

    /// Surveys every row of the tables whose guessed types may have caused `error`. False if there are none.
    async fn check_guesses(&self, error: &Error) -> Result<bool> {
        // A column that was empty in the sample stands in as doubles.
        let is_suspect = |table: &Arc<FileTable>| match (error.kind(), error.reason()) {
            (ErrorKind::WrongGuess | ErrorKind::Unchecked, _) => table.is_read_unchecked(),
            (_, Some(Reason::WrongType(column))) => table.undecided_columns().contains(column.as_str()),
            (_, Some(Reason::UnsuitableDouble)) => table.undecided_columns().next().is_some(),
            _ => false,
        };
        let suspects: Vec<_> = self.tables().into_iter().filter(is_suspect).collect();
        for suspect in &suspects {
            let mut table = suspect.clone();
            self.keeping.lock().takes_room |= !table.source.location.is_local();
            while !table.is_checked() {
                let surveys = self
                    .run("checking every row's types", table.check_plan(self.backend.cores())?, Yields::States)
                    .await?;
                table = Arc::new(table.with_checks(&surveys.try_collect::<Vec<_>>().await?)?);
            }
            self.tables
                .lock()
                .iter_mut()
                .filter(|known| known.source == table.source)
                .for_each(|known| *known = table.clone());
        }
        self.checks.fetch_add(suspects.len(), Ordering::Relaxed);
        Ok(!suspects.is_empty())
    }
}

pub fn scan_of(name: &str, table: Arc<dyn TableProvider>) -> Result<LogicalPlan> {
    Ok(LogicalPlanBuilder::scan(datafusion::common::TableReference::bare(name), provider_as_source(table), None)?
        .build()?)
}

/// Runs heavy arithmetic off the threads that answer executors' heartbeats.
pub async fn compute<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(|cause| error!("internal error: {cause}"))?
}
