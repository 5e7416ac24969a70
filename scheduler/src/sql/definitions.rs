//! A session's named tables and views: making them, dropping them, and keeping each up with what it reads.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::catalog::{SchemaProvider, TableProvider};
use datafusion::common::{ResolvedTableReference, ScalarValue, SchemaReference, TableReference};
use datafusion::datasource::ViewTable;
use datafusion::logical_expr::{DdlStatement, LogicalPlan};
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};
use fletch_executor::storage::{Access, Location};
use fletch_executor::transform::tables_read_by;
use fletch_udfs::words::{quoted, suggest};
use fletch_udfs::{Result, UserOption, Wording, bail, ensure, error};
use parking_lot::Mutex;

use super::allowance::Claim;
use super::answer::Answer;
use super::external::{self, External};
use super::memory_table::MemoryTable;
use super::session::Session;
use super::tables::Tables;
use crate::messages::Lineage;
use crate::query::parameters::{Parameters, unmarked};
use crate::query::tokens::{is_meaningful, is_word};
use crate::query::{Place, Reader, Setting, Surroundings, check_reads_only, plan_lineage};

/// Estimates of what a definition keeps: for each token of a view with its part of the plan, and for each file.
pub(super) const TOKEN_BYTES: usize = 256;
const FILE_BYTES: usize = 2048;

#[derive(Clone)]
pub enum Recipe {
    Files(Box<External>),
    Described { rows: Box<Lineage>, listing: u64 },
    View { tokens: Vec<TokenWithSpan>, values: Vec<ScalarValue>, listing: u64, surroundings: Surroundings },
}

/// How a table was made, so that it can be made again when what it reads has changed.
#[derive(Clone)]
pub struct Made {
    recipe: Recipe,
    /// The session's tables behind it, at any depth.
    reads: HashSet<ResolvedTableReference>,
    /// It reads the view that it replaced, which can no longer be named.
    is_frozen: bool,
    _claim: Arc<Claim>,
}

impl Session {
    fn resolve(&self, name: &TableReference) -> ResolvedTableReference {
        Place::current(&self.driver).resolve(name)
    }

    pub(super) fn schema_at(&self, catalog: &str, schema: &str) -> Result<Arc<dyn SchemaProvider>> {
        let missing = |kind: &str, name: &str, known: Vec<String>| {
            let advice = suggest(name, &format!("{kind}s"), known.iter().map(String::as_str));
            error!("there is no {kind} {}. {advice}", quoted(name))
        };
        let context = &self.driver.context;
        let found = context.catalog(catalog).ok_or_else(|| missing("catalog", catalog, context.catalog_names()))?;
        found.schema(schema).ok_or_else(|| missing("schema", schema, found.schema_names()))
    }

    fn is_at_home(&self, name: &ResolvedTableReference) -> bool {
        *name.catalog == self.home.catalog && *name.schema == self.home.schema
    }

    pub(super) fn check_is_own(&self, name: &TableReference) -> Result<()> {
        let name = self.resolve(name);
        if self.is_at_home(&name) { self.shared.check_table_is_own(&name.table) } else { Ok(()) }
    }

    pub(super) fn register(&self, name: &ResolvedTableReference, table: Arc<dyn TableProvider>) -> Result<()> {
        let schema = self.schema_at(&name.catalog, &name.schema)?;
        if !schema.is::<Tables>() {
            schema.deregister_table(&name.table)?;
        }
        schema.register_table(name.table.to_string(), table)?;
        Ok(())
    }

    pub(super) async fn put_rows(&self, name: &TableReference, table: MemoryTable) -> Result<()> {
        let name = self.resolve(name);
        self.register(&name, Arc::new(table))?;
        self.made.lock().shift_remove(&name);
        self.follow(&name).await;
        Ok(())
    }

    pub(super) async fn put(&self, name: &TableReference, recipe: Recipe) -> Result<()> {
        self.check_is_own(name)?;
        let name = self.resolve(name);
        self.make(&name, recipe).await?;
        self.follow(&name).await;
        Ok(())
    }

    async fn make(&self, name: &ResolvedTableReference, recipe: Recipe) -> Result<()> {
        let (read, named) = (self.read.lock().clone(), Mutex::default());
        let (table, bytes): (Arc<dyn TableProvider>, _) = match &recipe {
            Recipe::Files(files) => {
                let count = self.driver.open(&files.source).await?.locations().count();
                (files.table(&self.driver).await?, count * FILE_BYTES)
            }
            Recipe::Described { rows, listing } => {
                let reader = Reader { has_queries: true, listing: *listing, ..Reader::default() };
                let view = ViewTable::new(plan_lineage(&self.driver, rows, reader).await?, None);
                // In a client's own process the rows are the client's.
                (Arc::new(view), if self.driver.backend.finishes_first() { rows.bytes() } else { 0 })
            }
            Recipe::View { tokens, values, listing, surroundings } => {
                let mut setting = Setting::new(&self.driver, &read, *listing);
                (setting.surroundings, setting.parameters) = (Some(surroundings), Parameters::Bound(values));
                setting.reads = Some(&named);
                let LogicalPlan::Ddl(DdlStatement::CreateView(view)) = setting.plan(tokens.clone()).await? else {
                    bail!("{name} is not a view")
                };
                check_reads_only(&view.input)?;
                let bytes = tokens.len() * TOKEN_BYTES + 2 * ScalarValue::size_of_vec(values);
                let bytes = bytes + 2 * view.definition.as_ref().map_or(0, String::len);
                (Arc::new(ViewTable::new((*view.input).clone(), view.definition.as_deref().map(unmarked))), bytes)
            }
        };
        let _claim = Arc::new(self.claim("a table", bytes + table.schema().fields().size())?);
        self.register(name, table)?;
        let (mut all, mut reads) = (self.made.lock(), named.into_inner());
        reads.extend(reads.clone().iter().filter_map(|read| all.get(read)).flat_map(|made| made.reads.clone()));
        // Each comes after those that it reads.
        all.shift_remove(name);
        all.insert(name.clone(), Made { is_frozen: reads.contains(name), recipe, reads, _claim });
        Ok(())
    }

    /// The plan of a table that a client described, if the statement is `SELECT * FROM` it. A view would lose its order.
    pub(super) async fn described_whole(&self, statement: &[TokenWithSpan]) -> Option<LogicalPlan> {
        let words: Vec<_> = statement.iter().filter(|token| is_meaningful(token)).take(5).collect();
        let [select, all, from, TokenWithSpan { token: Token::Word(name), .. }] = words[..] else { return None };
        let name = self.resolve(&TableReference::bare(name.value.as_str()));
        let is_described = matches!(self.made.lock().get(&name)?.recipe, Recipe::Described { .. });
        if !(is_described && is_word(select, "select") && all.token == Token::Mul && is_word(from, "from")) {
            return None;
        }
        Some(self.driver.context.table_provider(name).await.ok()?.get_logical_plan()?.into_owned())
    }

    fn remakable(&self) -> Vec<(ResolvedTableReference, Made)> {
        self.made
            .lock()
            .iter()
            .filter(|(_, made)| !made.is_frozen)
            .map(|(name, made)| (name.clone(), made.clone()))
            .collect()
    }

    /// Gives the views over a table its new rows.
    async fn follow(&self, changed: &ResolvedTableReference) {
        let behind = self.made.lock().get(changed).map(|made| made.reads.clone()).unwrap_or_default();
        for (name, made) in self.remakable() {
            if made.reads.contains(changed)
                && !behind.contains(&name)
                && let Err(cause) = self.make(&name, made.recipe).await
            {
                self.driver.warn(format!("the view '{}' keeps the earlier '{}': {cause}", name.table, changed.table));
            }
        }
    }

    /// After files' types were found to be wider. A view that can no longer be planned keeps its old plan, and says so
    /// itself when it is used.
    pub(super) async fn remake_all(&self) -> Result<()> {
        for shared in &self.shared.tables {
            let name = self.home.resolve(&TableReference::bare(shared.name.as_str()));
            let Some(source) = self.shared_listings.lock().get(&name).cloned() else { continue };
            let table = self.driver.open_with(&source, &Access::Everything).await?;
            *shared.latest.lock() = table.clone();
            self.register(&name, table)?;
        }
        for (name, made) in self.remakable() {
            let is_view = matches!(made.recipe, Recipe::View { .. });
            self.make(&name, made.recipe).await.or_else(|error| if is_view { Ok(()) } else { Err(error) })?;
        }
        Ok(())
    }

    /// A session cannot define a shared table again, so each statement that may read one gets its present files.
    pub(super) async fn list_shared(&self, statement: &[TokenWithSpan]) -> Result<()> {
        if self.shared.tables.is_empty() {
            return Ok(());
        }
        let template = self.template_run_by(statement);
        let tokens = statement.iter().chain(template.iter().flat_map(|template| &template.tokens));
        let words = tokens.filter_map(|token| match &token.token {
            Token::Word(word) => Some(word.value.to_lowercase()),
            Token::SingleQuotedString(text) => Some(text.to_lowercase()),
            _ => None,
        });
        let words: HashSet<String> = words.collect();
        let is_named = |name: &ResolvedTableReference| words.contains(&name.table.to_lowercase());
        for shared in &self.shared.tables {
            let name = self.home.resolve(&TableReference::bare(shared.name.as_str()));
            let is_in_view = self.made.lock().iter().any(|(view, made)| is_named(view) && made.reads.contains(&name));
            if !is_named(&name) && !is_in_view {
                continue;
            }
            let earlier = shared.latest.lock().clone();
            let table = self.driver.open_again(&earlier, self.next_listing()).await;
            let table = table.map_err(|error| error.within(format!("the scheduler's table '{}'", shared.name)))?;
            *shared.latest.lock() = table.clone();
            self.shared_listings.lock().insert(name.clone(), table.source.clone());
            self.register(&name, table)?;
            if is_in_view {
                self.follow(&name).await;
            }
        }
        Ok(())
    }

    /// Gives the new files to the tables and views that had some of those just replaced.
    pub(super) async fn list_again(&self, replaced: &Location) -> Result<()> {
        let real = |location: &Location| location.resolved().unwrap_or_else(|| location.clone());
        let replaced = real(replaced);
        for (name, Made { mut recipe, .. }) in self.remakable() {
            let rows = self.driver.context.table(name.clone()).await?.into_unoptimized_plan();
            if !tables_read_by(&rows)?
                .iter()
                .flat_map(|table| table.locations())
                .any(|file| real(file).is_within(&replaced))
            {
                continue;
            }
            match &mut recipe {
                Recipe::Files(files) => files.source.listing = self.next_listing(),
                Recipe::View { listing, .. } | Recipe::Described { listing, .. } => *listing = self.next_listing(),
            }
            if let Err(cause) = self.make(&name, recipe).await {
                self.driver.context.deregister_table(name.clone())?;
                self.made.lock().shift_remove(&name);
                self.driver.warn(format!(
                    "'{}' was dropped, since it does not fit the files that replaced its own: {cause}",
                    name.table
                ));
            }
        }
        Ok(())
    }

    /// False if the table exists and is to stay.
    fn may_create(&self, name: &TableReference, if_not_exists: bool, or_replace: bool) -> Result<bool> {
        let exists = self.driver.context.table_exist(name.clone())?;
        if exists && if_not_exists && !or_replace {
            return Ok(false);
        }
        self.check_is_own(name)?;
        ensure!(!exists || or_replace, "the table '{name}' already exists. Use CREATE OR REPLACE.");
        Ok(true)
    }

    pub(super) async fn change_catalog(
        &self,
        definition: DdlStatement,
        tokens: &[TokenWithSpan],
        values: &[ScalarValue],
        setting: Setting<'_>,
    ) -> Result<Answer> {
        match &definition {
            DdlStatement::CreateExternalTable(table)
                if self.may_create(&table.name, table.if_not_exists, table.or_replace)? =>
            {
                // What the statement says outranks the client's own options, so advice about those could not help.
                let listed = Wording::default().with(UserOption::Names, external::COLUMN_LIST);
                let wording = if table.schema.fields().is_empty() { Wording::default() } else { listed };
                self.driver.word_with(wording.or(external::wording()));
                self.put(&table.name, Recipe::Files(External::of_statement(setting, table)?.into())).await?;
            }
            DdlStatement::CreateView(view) if self.may_create(&view.name, false, view.or_replace)? => {
                let surroundings = Surroundings::current(&self.driver);
                let (tokens, values) = (tokens.to_vec(), values.to_vec());
                self.put(&view.name, Recipe::View { tokens, values, listing: setting.listing, surroundings }).await?
            }
            DdlStatement::CreateMemoryTable(table)
                if self.may_create(&table.name, table.if_not_exists, table.or_replace)? =>
            {
                self.create_table(table).await?
            }
            DdlStatement::CreateExternalTable(_) | DdlStatement::CreateView(_) | DdlStatement::CreateMemoryTable(_) => {
            }
            DdlStatement::CreateFunction(_) | DdlStatement::DropFunction(_) | DdlStatement::CreateIndex(_) => {
                bail!("{} is not supported", definition.name())
            }
            _ => {
                self.check_may_drop(&definition)?;
                self.driver.context.execute_logical_plan(LogicalPlan::Ddl(definition)).await?;
                self.made.lock().retain(|name, _| self.driver.context.table_exist(name.clone()).unwrap_or(false));
            }
        }
        Ok(Answer::done("Done."))
    }

    fn check_may_drop(&self, definition: &DdlStatement) -> Result<()> {
        match definition {
            DdlStatement::DropTable(table) => self.check_is_own(&table.name),
            DdlStatement::DropView(view) => self.check_is_own(&view.name),
            DdlStatement::DropCatalogSchema(schema) => self.shared.tables.iter().try_for_each(|shared| {
                self.check_is_own(&match &schema.name {
                    SchemaReference::Bare { schema } => TableReference::partial(schema.clone(), shared.name.as_str()),
                    SchemaReference::Full { catalog, schema } => {
                        TableReference::full(catalog.clone(), schema.clone(), shared.name.as_str())
                    }
                })
            }),
            _ => Ok(()),
        }
    }
}
