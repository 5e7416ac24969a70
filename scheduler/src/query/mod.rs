//! From the text of one statement to a logical plan whose files are open and whose models are fixed.

mod ambiguity;
mod attempts;
mod constant_keys;
mod distinct_on;
mod exact_names;
mod first_vector;
mod inner_sorts;
mod lineage;
mod lone_star;
mod mentions;
mod misread;
mod named_windows;
mod overlooked;
mod parameter_types;
pub(crate) mod parameters;
mod positions;
mod relations;
mod row_numbers;
mod samples;
mod shadowing;
mod show_functions;
mod spelling;
mod stars;
mod stored_rows;
pub(crate) mod syntax;
mod table_calls;
pub(crate) mod tokens;
mod transform;
mod trees;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use datafusion::catalog::{
    CatalogProvider, CatalogProviderList, MemoryCatalogProvider, MemoryCatalogProviderList, MemorySchemaProvider,
    SchemaProvider, TableProvider,
};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{ResolvedTableReference, TableReference};
use datafusion::datasource::ViewTable;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::{LogicalPlan, Statement};
use datafusion::prelude::SessionContext;
use datafusion::sql::planner::object_name_to_table_reference;
use datafusion::sql::sqlparser::tokenizer::TokenWithSpan;
use fletch_executor::read::{ReadOptions, Source, Training};
use fletch_executor::transform::tables_read_by;
use fletch_udfs::column_info::ColumnInfo;
use fletch_udfs::words::suggest;
use fletch_udfs::{Error, Models, Reason, Result, ensure, error};
use futures::FutureExt;
use futures::future::BoxFuture;
use itertools::Itertools;
use parking_lot::Mutex;

pub use first_vector::first_vector;
pub use lineage::{Reader, plan_lineage};
pub use row_numbers::ROW_NUMBER;
pub use transform::{plan_transformer, through_queries, transformed};

use crate::driver::Driver;
use crate::rewrite::{corrected, ifnull, orders};
use attempts::{Attempts, Planned};
use parameters::{Findings, NO_MODEL, Parameters};
use relations::{OWN_CATALOG, OWN_SCHEMA, Own, Relations, own_name};
use spelling::Tables;
use syntax::parse;
use tokens::{check_depth, tokenize};

const MAX_NESTED_TRANSFORMS: usize = 16;

/// The catalog and schema of the tables that a statement names without one.
#[derive(Clone, Debug)]
pub struct Place {
    pub catalog: String,
    pub schema: String,
}

impl Place {
    pub fn current(driver: &Driver) -> Self {
        let state = driver.context.state_ref();
        let state = state.read();
        let defaults = &state.config_options().catalog;
        Self { catalog: defaults.default_catalog.clone(), schema: defaults.default_schema.clone() }
    }

    pub fn enter(&self, state: &mut SessionState) {
        let defaults = &mut state.config_mut().options_mut().catalog;
        (defaults.default_catalog, defaults.default_schema) = (self.catalog.clone(), self.schema.clone());
    }

    pub fn resolve(&self, name: &TableReference) -> ResolvedTableReference {
        name.clone().resolve(&self.catalog, &self.schema)
    }
}

/// What a view was made with, and plans with again in place of the session's.
#[derive(Clone)]
pub struct Surroundings {
    pub models: Models,
    pub place: Place,
}

impl Surroundings {
    pub fn current(driver: &Driver) -> Self {
        Self { models: driver.models.snapshot(), place: Place::current(driver) }
    }
}

/// What a statement can see besides the session's tables.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub driver: &'a Driver,
    pub given: &'a [(&'a str, Arc<dyn TableProvider>)],
    /// For files that are named by path.
    pub read: &'a ReadOptions,
    /// That of the model which they are given to.
    training: Option<&'a Training>,
    /// Their [`Source::listing`].
    pub listing: u64,
    pub surroundings: Option<&'a Surroundings>,
    pub parameters: Parameters<'a>,
    /// Is told the session's tables that the statement reads.
    pub reads: Option<&'a Mutex<HashSet<ResolvedTableReference>>>,
    depth: usize,
}

/// A query over `given` tables. Any other kind of statement is refused.
pub async fn plan_select(driver: &Driver, sql: &str, given: &[(&str, Arc<dyn TableProvider>)]) -> Result<LogicalPlan> {
    Setting { given, ..Setting::new(driver, &ReadOptions::default(), 0) }.query(tokenize(sql)?).await
}

pub fn columns_of(plan: &LogicalPlan) -> Result<Vec<ColumnInfo>> {
    let columns = ColumnInfo::from_schema(plan.schema().as_arrow());
    let repeated = columns.iter().map(|column| &column.name).duplicates().next().cloned();
    ensure!(
        repeated.is_none(),
        "the query gives two columns called '{}'. Rename one with AS.",
        repeated.unwrap_or_default()
    );
    Ok(columns)
}

/// Refuses anything in a plan, or under its root, that changes a table, a file or a setting.
pub fn check_reads_only(plan: &LogicalPlan) -> Result<()> {
    let mut found = None;
    plan.apply_with_subqueries(|node| {
        let writes = matches!(
            node,
            LogicalPlan::Copy(_) | LogicalPlan::Ddl(_) | LogicalPlan::Dml(_) | LogicalPlan::Statement(_)
        );
        found = found.take().or(writes.then(|| node.display().to_string()));
        Ok(TreeNodeRecursion::Continue)
    })?;
    ensure!(found.is_none(), "only a SELECT can stand here, not a statement that writes or defines something");
    Ok(())
}

/// Only a template of PREPARE may keep a placeholder.
fn check_bound(plan: &LogicalPlan) -> Result<()> {
    let unbound = plan.get_parameter_names()?.into_iter().min();
    ensure!(
        unbound.is_none() || matches!(plan, LogicalPlan::Statement(Statement::Prepare(_))),
        "the parameter {} has no value. Only a client that binds values can have parameters, written ? or $1.",
        unbound.unwrap_or_default()
    );
    Ok(())
}

impl<'a> Setting<'a> {
    pub fn new(driver: &'a Driver, read: &'a ReadOptions, listing: u64) -> Self {
        let parameters = Parameters::Bound(&[]);
        Self {
            driver,
            given: &[],
            read,
            training: None,
            listing,
            surroundings: None,
            parameters,
            reads: None,
            depth: 0,
        }
    }

    pub fn query(self, tokens: Vec<TokenWithSpan>) -> BoxFuture<'a, Result<LogicalPlan>> {
        async move {
            let plan = self.plan(tokens).await?;
            check_reads_only(&plan).map(|()| plan)
        }
        .boxed()
    }

    /// The names that its columns would have if its parameters had no values, which do not change from run to run.
    fn column_names(self, tokens: Vec<TokenWithSpan>) -> BoxFuture<'a, HashMap<String, String>> {
        async move {
            let findings = Mutex::<Findings>::default();
            // Some statements can be planned only with their values.
            Setting { parameters: Parameters::Unbound(&findings), ..self }.plan(tokens).await.ok();
            findings.into_inner().names
        }
        .boxed()
    }

    pub async fn plan(self, tokens: Vec<TokenWithSpan>) -> Result<LogicalPlan> {
        let mut tokens = show_functions::rewrite(tokens)?;
        check_depth(&tokens)?;
        let values = self.parameters.values();
        parameters::bind_model_names(&mut tokens, self.parameters);
        let mut state = self.driver.context.state();
        let place = self.surroundings.map_or_else(|| Place::current(self.driver), |own| own.place.clone());
        place.enter(&mut state);
        let given: Vec<&str> = self.given.iter().map(|(name, _)| *name).collect();
        let session_tables = state.schema_for_ref("any").map(|schema| schema.table_names()).unwrap_or_default();
        let mut statement = parse(tokens.clone())?;
        let relations = Relations::resolve(&mut statement, &tokens, &given, &session_tables)?;
        let mut column_names = HashMap::new();
        if !values.is_empty() && !parameters::name_columns(&mut statement, &column_names)?.is_empty() {
            column_names = self.column_names(tokens.clone()).await;
        }
        let resolve = |name: &_| Some(place.resolve(&object_name_to_table_reference(Clone::clone(name), false).ok()?));
        self.reads.inspect(|reads| reads.lock().extend(relations.read.iter().filter_map(resolve)));
        let mut own = Vec::new();
        for table in &relations.own {
            own.push(self.open(table).await?);
        }
        let mut tables = Tables::default();
        own.iter().enumerate().for_each(|(position, table)| tables.add(&own_name(position), table.schema()));
        for (name, resolved) in relations.named.iter().filter_map(|name| Some((name, resolve(name)?))) {
            self.driver.context.table_provider(resolved).await.inspect(|table| tables.add(name, table.schema())).ok();
        }
        let table_names = || given.iter().copied().chain(session_tables.iter().map(String::as_str));
        let calls = relations.calls;
        spelling::unify(&mut tokens, table_names().map(str::to_owned).chain(tables.column_names()));

        let mut state = with_own_tables(state, own)?;
        if !values.is_empty() {
            state = parameters::with_values(state, values);
        }
        if let Some(Surroundings { models, .. }) = self.surroundings {
            let context = SessionContext::new_with_state(state);
            fletch_udfs::sql::register_with(&context, models);
            state = context.state();
        }
        for call in calls {
            tables.add_call(call, &state).await;
        }
        let attempts = Attempts {
            tokens,
            state: &state,
            given: &given,
            session_tables: &session_tables,
            parameters: self.parameters,
            column_names,
            tables: &tables,
            dropped_sorts: Vec::new(),
            firm_keys: Vec::new(),
        };
        let Planned { plan, named_columns, .. } =
            attempts.clone().plan().await?.map_err(|cause| explain(cause, table_names()))?;
        match self.parameters {
            Parameters::Bound(_) => check_bound(&plan)?,
            Parameters::Unbound(findings) => findings.lock().learn(&plan, &named_columns)?,
        }
        ifnull::doubts(&plan)?.into_iter().for_each(|doubt| self.driver.warn(doubt));
        let cause = match corrected(plan, state.config_options()) {
            Ok(plan) => return Ok(plan),
            Err(cause) => Error::from(cause),
        };
        let Some(plan) = attempts.without_failing_sorts().await? else { return Err(cause) };
        self.driver.warn(format!("a subquery's rows are not sorted, since its ORDER BY fails: {cause}"));
        Ok(plan)
    }

    async fn open(&self, table: &Own) -> Result<Arc<dyn TableProvider>> {
        match table {
            Own::Given(position) => Ok(self.given[*position].1.clone()),
            Own::File(path) => {
                let source = Source::new(self.driver.locate(path)?, self.read.clone());
                let source =
                    Source { training: self.training.cloned().unwrap_or_default(), listing: self.listing, ..source };
                Ok(self.driver.open(&source).await?)
            }
            Own::Transform { model, query, is_of_path } => {
                ensure!(
                    self.depth < MAX_NESTED_TRANSFORMS,
                    "the SQL is nested too deeply: transform is inside itself more than {MAX_NESTED_TRANSFORMS} times"
                );
                if matches!(self.parameters, Parameters::Unbound(_)) && model.as_deref() == Some(NO_MODEL) {
                    let input = Setting { depth: self.depth + 1, ..*self }.query(query.clone()).await?;
                    return Ok(Arc::new(ViewTable::new(input, None)));
                }
                let models = self.surroundings.map_or(&self.driver.models, |own| &own.models);
                let (name, model) = models.get(model.as_deref()).map_err(|error| error.within("transform"))?;
                let of_model = crate::model_store::training(&model);
                let mut training = of_model.clone();
                // A query may make the model's text of columns that have other types.
                training.text_columns.retain(|_| *is_of_path);
                let input =
                    Setting { depth: self.depth + 1, training: Some(&training), ..*self }.query(query.clone()).await?;
                // A table that has a name was opened before the model was known.
                if of_model.is_from_spark {
                    for table in tables_read_by(&input)? {
                        table.doubts_for(&of_model)?.into_iter().for_each(|doubt| self.driver.warn(doubt));
                    }
                }
                transformed(self.driver, &model, orders::with_order_kept(input)?)
                    .boxed()
                    .await
                    .map_err(|error| error.within(format!("transform: model '{name}'")))
            }
        }
    }
}

/// Says which tables there are, if the error is that one is not, or else that it is about a parameter.
fn explain<'a>(error: Error, tables: impl IntoIterator<Item = &'a str>) -> Error {
    let text = error.to_string();
    let as_written = parameters::unmarked(&text);
    if as_written != text {
        return error!("a parameter cannot stand there: {as_written}. Write the value into the SQL.");
    }
    let Some(Reason::NoSuchTable(name)) = error.reason() else { return error };
    error!(
        "there is no table '{name}'. {} A file is read by its path in quotes: FROM 'flights.csv'.",
        suggest(name, "tables", tables)
    )
    .because(Reason::NoSuchTable(name.clone()))
}

/// The session's state with one more catalog, which no other statement sees.
fn with_own_tables(state: SessionState, tables: Vec<Arc<dyn TableProvider>>) -> Result<SessionState> {
    if tables.is_empty() {
        return Ok(state);
    }
    let (schema, catalog, catalogs) =
        (MemorySchemaProvider::new(), MemoryCatalogProvider::new(), MemoryCatalogProviderList::new());
    for (position, table) in tables.into_iter().enumerate() {
        schema.register_table(format!("t{position}"), table)?;
    }
    catalog.register_schema(OWN_SCHEMA, Arc::new(schema))?;
    for name in state.catalog_list().catalog_names() {
        state.catalog_list().catalog(&name).map(|catalog| catalogs.register_catalog(name, catalog));
    }
    catalogs.register_catalog(OWN_CATALOG.to_owned(), Arc::new(catalog));
    Ok(SessionStateBuilder::new_from_existing(state).with_catalog_list(Arc::new(catalogs)).build())
}
