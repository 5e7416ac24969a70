//! `CREATE EXTERNAL TABLE`, read by Fletch's own readers.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::catalog::TableProvider;
use datafusion::common::Column;
use datafusion::datasource::ViewTable;
use datafusion::logical_expr::{CreateExternalTable, Expr, LogicalPlanBuilder, cast};
use fletch_executor::read::{FileFormat, ReadOptions, Source, TypeName};
use fletch_udfs::column_info::{ColumnType, find_name};
use fletch_udfs::config::{Node, Value};
use fletch_udfs::{Result, UserOption, Wording, bail, ensure};

use crate::driver::{Driver, scan_of};
use crate::query::Setting;

pub const COLUMN_LIST: &str = "the list of columns in CREATE EXTERNAL TABLE";

/// The reading options as this statement has them.
pub fn wording() -> Wording {
    use UserOption::{
        DateOrder, Decimal, Delimiter, Encoding, FirstYear, Header, InputFormat, Names, Null, Padding, Quote, Sheet,
        SkipRows, TableVersion, Types,
    };
    let keys = [
        (DateOrder, "date_order"),
        (Decimal, "decimal"),
        (Delimiter, "delimiter"),
        (Encoding, "encoding"),
        (FirstYear, "first_year"),
        (Header, "has_header"),
        (Names, "names"),
        (Null, "null"),
        (Padding, "padding"),
        (Quote, "quote"),
        (Sheet, "sheet"),
        (SkipRows, "skip_rows"),
        (TableVersion, "version"),
    ];
    let others = Wording::default().with(Types, COLUMN_LIST).with_value(
        InputFormat,
        "STORED AS",
        ("CREATE EXTERNAL TABLE ... STORED AS ", ""),
    );
    keys.into_iter().fold(others, |wording, (option, key)| {
        let before = format!("an external table's OPTIONS ({key} ");
        wording.with_value(option, &format!("{before}...)"), (&format!("{before}'"), "')"))
    })
}

/// A named table over files.
#[derive(Clone)]
pub struct External {
    pub source: Source,
    /// The columns that the statement listed, if any.
    declared: Vec<FieldRef>,
}

impl External {
    pub fn of_source(source: Source) -> Self {
        Self { source, declared: Vec::new() }
    }

    pub fn of_statement(setting: Setting, statement: &CreateExternalTable) -> Result<Self> {
        let Setting { driver, read: defaults, listing, .. } = setting;
        let [location] = &statement.locations[..] else { bail!("LOCATION takes one file, folder or glob") };
        let format: FileFormat =
            Node::scalar(&statement.file_type).read().map_err(|fault| fault.within("STORED AS"))?;
        let mut settings = Vec::new();
        for (key, value) in &statement.options {
            let key = key.to_lowercase();
            ensure!(
                !key.contains("aws.") && !key.contains("s3."),
                "S3 settings do not go in SQL. Set the AWS_* variables of each Fletch process."
            );
            let list = |items: Vec<&str>| Node::unplaced(Value::List(items.into_iter().map(Node::scalar).collect()));
            settings.extend(match key.trim_start_matches("format.") {
                // Compression and line breaks in values are always detected.
                "compression" | "newlines_in_values" => None,
                "has_header" => Some(("header".to_owned(), Node::scalar(value))),
                "null" | "null_value" => Some(("null".to_owned(), list(vec![value]))),
                "names" => Some(("names".to_owned(), list(value.split(',').map(str::trim).collect()))),
                "skip_rows" => Some(("skipRows".to_owned(), Node::scalar(value))),
                "date_order" => Some(("dateOrder".to_owned(), Node::scalar(value))),
                "first_year" => Some(("firstYear".to_owned(), Node::scalar(value))),
                other => Some((other.to_owned(), Node::scalar(value))),
            });
        }
        let mut options =
            Node::map(settings).read::<ReadOptions>().map_err(|fault| fault.within("OPTIONS"))?.or(defaults);
        options.format = Some(format);
        let declared: Vec<FieldRef> = statement.schema.fields().iter().cloned().collect();
        if format.abilities.takes_names && !declared.is_empty() {
            let in_files = declared.iter().filter(|field| !statement.table_partition_cols.contains(field.name()));
            options.names = Some(in_files.map(|field| field.name().clone()).collect());
        }
        if format.abilities.has_text_cells {
            options.types.extend(
                declared.iter().filter_map(|field| Some((field.name().clone(), type_name(field.data_type())?))),
            );
        }
        Ok(Self { source: Source { listing, ..Source::new(driver.locate(location)?, options) }, declared })
    }

    pub async fn table(&self, driver: &Driver) -> Result<Arc<dyn TableProvider>> {
        let files = driver.open(&self.source).await?;
        if self.declared.is_empty() {
            return Ok(files);
        }
        let found = files.schema();
        let column = |field: &FieldRef| {
            let position = find_name(field.name(), found.fields().iter().map(|field| field.name().as_str()))?;
            Ok(cast(Expr::Column(Column::new_unqualified(found.field(position).name())), field.data_type().clone())
                .alias(field.name()))
        };
        let columns = self.declared.iter().map(column).collect::<Result<Vec<Expr>>>()?;
        Ok(Arc::new(ViewTable::new(
            LogicalPlanBuilder::from(scan_of("files", files)?).project(columns)?.build()?,
            None,
        )))
    }
}

fn type_name(data_type: &DataType) -> Option<TypeName> {
    match (ColumnType::of(data_type), data_type) {
        (ColumnType::Text, _) => Some(TypeName::Text),
        (ColumnType::Integer, _) => Some(TypeName::Integer),
        (ColumnType::Float, _) => Some(TypeName::Float),
        (ColumnType::Boolean, _) => Some(TypeName::Boolean),
        (_, DataType::Date32) => Some(TypeName::Date),
        (_, DataType::Timestamp(..)) => Some(TypeName::Timestamp),
        _ => None,
    }
}
