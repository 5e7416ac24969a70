//! Flight SQL's questions about a session's catalog and about the server.

use std::sync::Arc;

use arrow_flight::error::Result;
use arrow_flight::sql::metadata::SqlInfoDataBuilder;
use arrow_flight::sql::{
    CommandGetCatalogs, CommandGetDbSchemas, CommandGetSqlInfo, CommandGetTableTypes, CommandGetTables, SqlInfo,
};
use datafusion::arrow::array::RecordBatch;
use datafusion::catalog::SchemaProvider;
use datafusion::logical_expr::TableType;
use datafusion::prelude::SessionContext;

/// Each schema with its catalog's name and its own.
fn schemas(context: &SessionContext) -> Vec<(String, String, Arc<dyn SchemaProvider>)> {
    let catalogs = context.catalog_names().into_iter().filter_map(|name| Some((context.catalog(&name)?, name)));
    let in_catalog = |(catalog, name): (Arc<dyn datafusion::catalog::CatalogProvider>, String)| {
        catalog
            .schema_names()
            .into_iter()
            .filter_map(move |schema| Some((name.clone(), schema.clone(), catalog.schema(&schema)?)))
    };
    catalogs.flat_map(in_catalog).collect()
}

pub fn catalogs(context: &SessionContext, command: CommandGetCatalogs) -> Result<RecordBatch> {
    let mut builder = command.into_builder();
    context.catalog_names().into_iter().for_each(|name| builder.append(name));
    builder.build()
}

pub fn db_schemas(context: &SessionContext, command: CommandGetDbSchemas) -> Result<RecordBatch> {
    let mut builder = command.into_builder();
    schemas(context).into_iter().for_each(|(catalog, schema, _)| builder.append(catalog, schema));
    builder.build()
}

pub async fn tables(context: &SessionContext, command: CommandGetTables) -> Result<RecordBatch> {
    let mut builder = command.into_builder();
    for (catalog, schema, provider) in schemas(context) {
        for name in provider.table_names() {
            if let Ok(Some(table)) = provider.table(&name).await {
                builder.append(
                    &catalog,
                    &schema,
                    &name,
                    if table.table_type() == TableType::View { "VIEW" } else { "TABLE" },
                    &table.schema(),
                )?;
            }
        }
    }
    builder.build()
}

pub fn table_types(command: CommandGetTableTypes) -> Result<RecordBatch> {
    let mut builder = command.into_builder();
    ["TABLE", "VIEW"].into_iter().for_each(|kind| builder.append(kind));
    builder.build()
}

pub fn sql_info(command: CommandGetSqlInfo) -> Result<RecordBatch> {
    let mut builder = SqlInfoDataBuilder::new();
    builder.append(SqlInfo::FlightSqlServerName, "Fletch");
    builder.append(SqlInfo::FlightSqlServerVersion, fletch_udfs::RELEASE);
    builder.append(SqlInfo::FlightSqlServerArrowVersion, datafusion::arrow::ARROW_VERSION);
    builder.append(SqlInfo::FlightSqlServerReadOnly, false);
    builder.append(SqlInfo::FlightSqlServerSql, true);
    builder.append(SqlInfo::FlightSqlServerSubstrait, false);
    builder.append(SqlInfo::FlightSqlServerTransaction, 0_i32);
    builder.append(SqlInfo::SqlIdentifierQuoteChar, "\"");
    command.into_builder(&builder.build()?).build()
}
