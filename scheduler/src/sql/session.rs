//! One user's session, and how it runs a script.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Weak};

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{ResolvedTableReference, ScalarValue, TableReference};
use datafusion::logical_expr::{LogicalPlan, ResetVariable, SetVariable, Statement as Utility};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::tokenizer::TokenWithSpan;
use fletch_executor::memory::size_of_rows;
use fletch_executor::read::{ReadOptions, Source, Training};
use fletch_executor::storage::Location;
use fletch_executor::transform::tables_read_by;
use fletch_udfs::model::Model;
use fletch_udfs::words::counted;
use fletch_udfs::{Error, ErrorKind, Result, Wording, bail, error};
use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use indexmap::IndexMap;
use itertools::Itertools;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::allowance::{Allowance, Claim};
use super::answer::Answer;
use super::definitions::{Made, Recipe};
use super::external::{self, External};
use super::script::{Script, is_template};
use super::settings;
use super::shared::SharedCatalog;
use super::statements::ModelStatement;
use super::tables::Tables;
use super::templates::Template;
use crate::backend::{Backend, Batches, Kept, Yields};
use crate::driver::{Driver, compute};
use crate::messages::Names;
use crate::model_store;
use crate::query::parameters::{Parameters, value_at};
use crate::query::syntax::parse;
use crate::query::{Place, Setting, check_reads_only};

/// Rows are held back up to this size, in case a guessed type turns out wrong and the query must start again.
const HELD_BYTES: usize = 32 << 20;
/// How many values an `INSERT` that runs for many rows of parameters takes at a time.
const VALUES_AT_ONCE: usize = 4096;

/// What the flags of `fletch sql` ask for.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Setup {
    pub base: Location,
    pub read: ReadOptions,
    pub tables: Vec<(String, String)>,
    pub model: Option<String>,
    /// The options that the client has beside those of SQL.
    #[serde(default)]
    pub wording: Wording,
    #[serde(default)]
    pub names: Names,
}

/// Is told a query's columns before it runs, if nothing that it reads can change them.
pub type OnPlanned<'a> = &'a (dyn Fn(SchemaRef) + Sync);

pub struct Session {
    pub driver: Driver,
    pub(super) read: Mutex<ReadOptions>,
    /// Where it starts, and where the shared tables are.
    pub(super) home: Place,
    pub(super) shared: Arc<SharedCatalog>,
    /// The shared tables' files as this session last listed them.
    pub(super) shared_listings: Mutex<HashMap<ResolvedTableReference, Source>>,
    pub(super) made: Mutex<IndexMap<ResolvedTableReference, Made>>,
    pub(super) templates: Mutex<HashMap<String, Arc<Template>>>,
    pub(super) has_settings: AtomicBool,
    pub(super) appending: tokio::sync::Mutex<()>,
    allowance: Allowance,
    /// A view may keep a model after it is dropped.
    model_claims: Mutex<Vec<(Weak<Model>, Claim)>>,
    /// Each statement lists the files that it names anew.
    last_listing: AtomicU64,
    warned: Mutex<HashSet<String>>,
}

impl Session {
    pub fn new(driver: Driver, shared: Arc<SharedCatalog>, allowance: Allowance) -> Result<Self> {
        driver.word_with(external::wording());
        let home = Place::current(&driver);
        if let Some(catalog) = driver.context.catalog(&home.catalog) {
            catalog.register_schema(&home.schema, Arc::new(Tables::default()))?;
        }
        for table in &shared.tables {
            driver.context.register_table(TableReference::bare(table.name.as_str()), table.latest.lock().clone())?;
        }
        // None is current, or it would stand in unnoticed for the model of a session that a client has lost.
        shared.models.iter().for_each(|shared| driver.models.offer(&shared.name, shared.model.clone()));
        Ok(Self {
            driver,
            read: Mutex::default(),
            home,
            shared,
            shared_listings: Mutex::default(),
            made: Mutex::default(),
            templates: Mutex::default(),
            has_settings: AtomicBool::new(false),
            appending: tokio::sync::Mutex::default(),
            allowance,
            model_claims: Mutex::default(),
            last_listing: AtomicU64::new(0),
            warned: Mutex::default(),
        })
    }

    pub(super) fn next_listing(&self) -> u64 {
        self.last_listing.fetch_add(1, Ordering::Relaxed) + 1
    }

    /// For something that it keeps between statements. `what` names that in the error.
    pub fn claim(&self, what: &str, bytes: usize) -> Result<Claim> {
        self.release_dropped_models();
        self.allowance.claim(bytes, self.driver.reservation(what))
    }

    fn release_dropped_models(&self) {
        self.model_claims.lock().retain(|(model, _)| model.strong_count() > 0);
    }

    pub fn kept_bytes(&self) -> usize {
        self.allowance.used()
    }

    pub fn keeps_nothing(&self) -> bool {
        self.kept_bytes() == 0 && !self.has_settings.load(Ordering::Relaxed)
    }

    pub(super) async fn add_model(&self, name: &str, model: Model) -> Result<()> {
        self.shared.check_model_is_own(name)?;
        let model = Arc::new(model);
        if self.allowance.is_capped() {
            let measured = model.clone();
            let claim = self.claim("a model", compute(move || Ok(measured.to_value()?.len())).await?)?;
            self.model_claims.lock().push((Arc::downgrade(&model), claim));
        }
        self.driver.models.add(name, model);
        Ok(())
    }

    pub async fn set_up(&self, setup: &Setup) -> Result<()> {
        self.driver.word_with(setup.wording.clone());
        self.adopt(setup).await.map_err(|error| self.driver.worded(error))
    }

    async fn adopt(&self, setup: &Setup) -> Result<()> {
        *self.driver.base.lock() = setup.base.clone();
        *self.read.lock() = setup.read.clone();
        let mut training = Training::default();
        if let Some(uri) = &setup.model {
            let location = self.driver.locate(uri)?;
            let model = model_store::load_for(&self.driver, &location).await?;
            let folder = location
                .split()
                .filter(|(_, name)| name == fletch_executor::write::MODEL_FILE)
                .map_or(location.clone(), |(folder, _)| folder);
            training = model_store::training(&model);
            self.add_model(&folder.name(), model).await?;
        }
        for (name, uri) in &setup.tables {
            let source = Source {
                location: self.driver.locate(uri)?,
                options: setup.read.clone(),
                training: training.clone(),
                listing: self.next_listing(),
            };
            self.put(&TableReference::bare(name.as_str()), Recipe::Files(External::of_source(source).into())).await?;
        }
        for (name, model) in &setup.names.models {
            self.add_model(name, (*model.0).clone()).await?;
        }
        for (name, rows) in &setup.names.tables {
            let recipe = Recipe::Described { rows: rows.clone().into(), listing: self.next_listing() };
            self.put(&TableReference::bare(name.as_str()), recipe).await?;
        }
        Ok(())
    }

    /// Those that have not been given before in this session.
    pub fn take_warnings(&self) -> Vec<String> {
        self.driver.take_warnings().into_iter().filter(|warning| self.warned.lock().insert(warning.clone())).collect()
    }

    pub async fn execute(&self, sql: &str) -> Result<Answer> {
        self.run(&Script::parse(sql)?, &[], &|_| {}).await
    }

    /// Runs the script once for each row of `bound`, or just once if it has no parameters. Gives the rows of its last
    /// statement from all those runs, or else how many rows they all changed.
    pub async fn run(&self, script: &Script, bound: &[RecordBatch], on_planned: OnPlanned<'_>) -> Result<Answer> {
        script.check_values(bound.first().map_or(0, RecordBatch::num_columns))?;
        let rows = bound.iter().flat_map(|batch| (0..batch.num_rows()).map(move |row| (batch, row))).collect_vec();
        let values_of = |rows: &[(&RecordBatch, usize)]| {
            let cells =
                rows.iter().flat_map(|(batch, row)| batch.columns().iter().map(|column| value_at(column, *row)));
            cells.collect::<Result<Vec<_>>>()
        };
        if script.parameter_count == 0 || rows.len() == 1 {
            let values = if script.parameter_count == 0 { Vec::new() } else { values_of(&rows)? };
            return self.run_once(&script.statements, &values, on_planned).await;
        }
        let at_once = script.with_row_repeated(1).map_or(1, |_| VALUES_AT_ONCE.div_ceil(script.parameter_count));
        let mut answers = Vec::new();
        for (turn, rows) in rows.chunks(at_once).enumerate() {
            let repeated = script.with_row_repeated(rows.len()).map(|statement| vec![statement]);
            let statements = repeated.as_ref().unwrap_or(&script.statements);
            let answer = self.run_once(statements, &values_of(rows)?, &|_| {}).await;
            let done = counted(turn * at_once, "row");
            let answer = answer.map_err(|error| error.within(format!("after running for {done} of parameters")))?;
            answers.push(self.held(answer).await?);
            tokio::task::yield_now().await;
        }
        Answer::joined(answers)
    }

    /// With all its rows in memory and counted, so that it keeps no query open while others run.
    async fn held(&self, answer: Answer) -> Result<Answer> {
        let Answer::Rows { schema, batches } = answer else { return Ok(answer) };
        let claimed = batches.map(|batch| {
            let batch = batch?;
            Ok::<_, Error>((self.claim("the answers for many rows of parameters", size_of_rows(&batch))?, batch))
        });
        let held: Vec<_> = claimed.try_collect().await?;
        Ok(Answer::Rows { schema, batches: stream::iter(held).map(|(_, batch)| Ok(batch)).boxed() })
    }

    async fn run_once(
        &self,
        statements: &[Vec<TokenWithSpan>],
        values: &[ScalarValue],
        on_planned: OnPlanned<'_>,
    ) -> Result<Answer> {
        let (mut last, mut changed) = (Answer::done("Done."), 0);
        for tokens in statements {
            last = self.run_statement(tokens, if is_template(tokens) { &[] } else { values }, on_planned).await?;
            if let Answer::Done { rows, .. } = &mut last {
                changed += *rows;
                *rows = changed;
            }
        }
        Ok(last)
    }

    async fn run_statement(
        &self,
        tokens: &[TokenWithSpan],
        values: &[ScalarValue],
        on_planned: OnPlanned<'_>,
    ) -> Result<Answer> {
        self.driver.forget_unused_tables();
        let listing = self.next_listing();
        self.driver.watcher.reset();
        self.list_shared(tokens).await?;
        let checks = Mutex::new(self.driver.checks());
        let attempt = || {
            let is_stale = std::mem::replace(&mut *checks.lock(), self.driver.checks()) != self.driver.checks();
            async move {
                if is_stale {
                    self.remake_all().await?;
                }
                self.attempt(tokens, values, listing, on_planned).await
            }
            .boxed()
        };
        let answer = self.driver.settled(self.driver.persist(attempt).await).await;
        self.release_dropped_models();
        answer.map_err(|error| self.driver.worded(error))
    }

    async fn attempt(
        &self,
        tokens: &[TokenWithSpan],
        values: &[ScalarValue],
        listing: u64,
        on_planned: OnPlanned<'_>,
    ) -> Result<Answer> {
        let read = self.read.lock().clone();
        let mut setting = Setting::new(&self.driver, &read, listing);
        setting.parameters = Parameters::Bound(values);
        if let Some(statement) = ModelStatement::parse(tokens, setting.parameters)? {
            return statement.run(self, setting).await;
        }
        if let Some(rows) = self.described_whole(tokens).await {
            return self.answer(&rows, on_planned).await;
        }
        if let Statement::CopyTo(copy) = parse(tokens.to_vec())? {
            let answer = super::copy::copy(setting, &self.shared, &copy, tokens).await?;
            return self.list_again(&self.driver.locate(&copy.target)?).await.map(|()| answer);
        }
        match setting.plan(tokens.to_vec()).await? {
            LogicalPlan::Ddl(definition) => self.change_catalog(definition, tokens, values, setting).await,
            LogicalPlan::Dml(change) => self.insert(change).await,
            LogicalPlan::Statement(Utility::Prepare(prepare)) => self.prepare(&prepare, tokens),
            LogicalPlan::Statement(Utility::Deallocate(deallocate)) => self.deallocate(&deallocate.name),
            LogicalPlan::Statement(Utility::Execute(execute)) => {
                self.answer(&self.instance(execute, setting).await?, &|_| {}).await
            }
            LogicalPlan::Statement(utility) => self.utility(utility).await,
            query => self.answer(&query, on_planned).await,
        }
    }

    async fn answer(&self, query: &LogicalPlan, on_planned: OnPlanned<'_>) -> Result<Answer> {
        let (schema, batches) = self.rows(query, matches!(query, LogicalPlan::Explain(_)), on_planned).await?;
        Ok(Answer::Rows { schema, batches })
    }

    /// Rows that are written out in the statement need not go to an executor and back.
    pub(super) async fn rows_to_keep(&self, query: &LogicalPlan) -> Result<(SchemaRef, Batches)> {
        let stop_at_scan = |node: &LogicalPlan| {
            Ok(if matches!(node, LogicalPlan::TableScan(_)) {
                TreeNodeRecursion::Stop
            } else {
                TreeNodeRecursion::Continue
            })
        };
        self.rows(query, query.apply_with_subqueries(stop_at_scan)? != TreeNodeRecursion::Stop, &|_| {}).await
    }

    async fn rows(
        &self,
        query: &LogicalPlan,
        runs_here: bool,
        on_planned: OnPlanned<'_>,
    ) -> Result<(SchemaRef, Batches)> {
        check_reads_only(query)?;
        let driver = &self.driver;
        let mut state = driver.context.state();
        // Executors may have joined since the session began.
        let partitions = &mut state.config_mut().options_mut().execution.target_partitions;
        *partitions = driver.backend.cores().max(*partitions);
        let plan = state.create_physical_plan(query).await?;
        let schema = plan.schema();
        if tables_read_by(query)?.iter().all(|table| table.is_checked()) {
            on_planned(schema.clone());
        }
        let mut batches = if runs_here {
            driver.backend.local().run(plan, Yields::Rows, &Kept::default(), &driver.context, &driver.watcher).await?
        } else {
            driver.run("querying", plan, Yields::Rows).await?
        }
        .fuse();
        let is_guessing =
            !driver.backend.finishes_first() && driver.tables().iter().any(|table| table.is_read_unchecked());
        let (mut held, mut bytes) = (Vec::new(), 0);
        while let Some(batch) = batches.try_next().await? {
            bytes += batch.get_array_memory_size();
            held.push(Ok(batch));
            if !is_guessing {
                break;
            } else if bytes > HELD_BYTES {
                return Err(
                    error!("the types must be checked before rows are given out").with_kind(ErrorKind::Unchecked)
                );
            }
        }
        Ok((schema, stream::iter(held).chain(batches).boxed()))
    }

    pub(super) async fn utility(&self, utility: Utility) -> Result<Answer> {
        match &utility {
            Utility::SetVariable(SetVariable { variable, value }) => {
                settings::check(variable, value, self.driver.context.state().config_options())?;
                if !settings::takes_effect(variable) {
                    self.driver.warn(format!("{variable} is left as it is, since another plan could give other rows"));
                    return Ok(Answer::done("Done."));
                }
            }
            Utility::ResetVariable(ResetVariable { variable }) if !settings::takes_effect(variable) => {
                return Ok(Answer::done("Done."));
            }
            Utility::TransactionStart(_) | Utility::TransactionEnd(_) => {
                bail!("there are no transactions: each statement stands alone. Turn on autocommit.")
            }
            _ => {}
        }
        self.driver.context.execute_logical_plan(LogicalPlan::Statement(utility)).await?;
        self.has_settings.store(true, Ordering::Relaxed);
        Ok(Answer::done("Done."))
    }
}
