//! A model applied to a query. Its SQLTransformers are queries in their turn.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::catalog::TableProvider;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, cast};
use fletch_executor::transform::TransformTable;
use fletch_udfs::Result;
use fletch_udfs::column_info::{ColumnInfo, value_type};
use fletch_udfs::definition::Stage;
use fletch_udfs::model::{Model, Segment};
use fletch_udfs::program::{ProgramBuilder, Rows};
use fletch_udfs::sql::plan_spark_select;

use super::row_numbers::{carry, number_in};
use super::{columns_of, first_vector, plan_select};
use crate::driver::{Driver, scan_of};
use crate::rewrite::orders::{sorts, with_order_kept};

/// What a SQLTransformer calls its input.
const THIS: &str = "__THIS__";

pub async fn plan_transformer(driver: &Driver, stage: &Stage, this: Arc<dyn TableProvider>) -> Result<LogicalPlan> {
    let statement = stage.statement().unwrap_or_default();
    match stage.dialect() {
        Some(dialect) => plan_spark_select(statement, dialect, scan_of("this", this)?),
        None => plan_select(driver, statement, &[(THIS, this)]).await,
    }
}

/// The same rows, with what their first vectors tell of the columns that a model from Spark does not know.
async fn with_widths(driver: &Driver, segment: &Segment<'_>, input: LogicalPlan) -> Result<LogicalPlan> {
    let (schema, untold) = (input.schema().clone(), segment.untold(input.schema().as_arrow()));
    if untold.is_empty() {
        return Ok(input);
    }
    let mut columns: Vec<_> = schema.columns().into_iter().map(Expr::Column).collect();
    for (at, stated) in untold {
        let Some((width, sparse)) = first_vector(driver, &input, at).await? else { continue };
        let told = ColumnInfo::told(schema.field(at), stated.unwrap_or(width), sparse);
        columns[at] = columns[at].clone().alias_with_metadata(told.name(), Some((&told).into()));
    }
    Ok(LogicalPlanBuilder::from(input).project(columns)?.build()?)
}

/// The same rows, for which `/` cuts off no fraction that it kept for the training rows.
fn with_fitted_division(driver: &Driver, segment: &Segment<'_>, input: LogicalPlan) -> Result<LogicalPlan> {
    let (schema, changed) = (input.schema().clone(), segment.divided_otherwise(input.schema().as_arrow()));
    if changed.is_empty() {
        return Ok(input);
    }
    let mut columns: Vec<_> = schema.columns().into_iter().map(Expr::Column).collect();
    for at in changed {
        let (table, field) = schema.qualified_field(at);
        if value_type(field.data_type()).is_integer() {
            columns[at] = cast(columns[at].clone(), DataType::Float64).alias_qualified(table.cloned(), field.name());
        } else {
            driver.warn(format!(
                "column '{}' held integers when the model was fitted, of which a SQLTransformer's / drops the remainder, and holds floats now. Cast it in the statement.",
                field.name()
            ));
        }
    }
    Ok(LogicalPlanBuilder::from(input).project(columns)?.build()?)
}

/// The input of the model's last segment: `input` itself, unless the model has queries.
pub async fn through_queries(driver: &Driver, model: &Arc<Model>, mut input: LogicalPlan) -> Result<LogicalPlan> {
    columns_of(&input)?;
    let mut is_sorted = false;
    for (at, segment) in model.segments().iter().enumerate() {
        input = with_fitted_division(driver, segment, with_widths(driver, segment, input).await?)?;
        let applied = segment.add_to(&mut ProgramBuilder::default(), input.schema().as_arrow(), Rows::ALL)?;
        applied.warnings.into_iter().for_each(|warning| driver.warn(warning));
        if let Some(query) = segment.query {
            let is_numbered = number_in(&input).is_some();
            let this = Arc::new(TransformTable::new(input, model.clone(), at)?);
            input = plan_transformer(driver, query, this).await.map_err(|error| error.within("SQLTransformer"))?;
            is_sorted |= sorts(&input);
            input = with_order_kept(if is_numbered { carry(&input, !is_sorted)? } else { input })?;
        }
    }
    Ok(input)
}

/// The whole model applied to `input`, as a table.
pub async fn transformed(driver: &Driver, model: &Arc<Model>, input: LogicalPlan) -> Result<Arc<dyn TableProvider>> {
    let input = through_queries(driver, model, input).await?;
    Ok(Arc::new(TransformTable::new(input, model.clone(), model.segments().len() - 1)?))
}
