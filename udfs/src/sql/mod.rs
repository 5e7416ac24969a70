//! The stages as SQL functions, made from the same list and the same kernels as pipelines.

mod aggregates;
mod binding;
mod bound;
mod clocks;
mod distinct_lists;
mod extremes;
mod fitted;
mod frames;
mod helpers;
mod integers;
mod intervals;
mod model_kernel;
mod model_tables;
mod models;
mod percentile;
mod plain;
mod recursion;
mod spark_select;
mod varying;
mod vector_to_array;
mod windows;

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{DocSection, Expr, ExprSchemable, ScalarUDF};
use datafusion::optimizer::AnalyzerRule;
use datafusion::prelude::SessionContext;

pub use binding::{bind_functions, map_keeping_names};
pub use bound::BoundFunction;
pub use clocks::units_in_a_second;
pub use distinct_lists::DistinctList;
pub use extremes::FloatExtreme;
pub use fitted::undo;
pub use helpers::Helper;
pub use integers::Checked;
pub use intervals::has_part_of_a_day;
pub use models::Models;
pub use percentile::Percentile;
pub use spark_select::plan_spark_select;
pub use varying::Varying;
pub use windows::{Check, WindowAggregate, WindowValue};

use crate::column_info::{ColumnInfo, Shape};
use crate::definition::Sql;
use crate::model::ModelTable;
use crate::stages::user_types;
use crate::{Error, Result};
use binding::Binding;
use fitted::FittedFunction;
use model_kernel::Direction;
use plain::PlainFunction;

const PROVISIONAL_KEY: &str = "fletch.provisional";
const SECTION: DocSection = DocSection { include: true, label: "Feature Engineering Functions", description: None };

/// Gives a DataFusion context Fletch's functions and aggregates, and returns the models that they can name.
///
/// ```
/// use datafusion::arrow::util::display::array_value_to_string;
/// use datafusion::prelude::SessionContext;
///
/// # tokio::runtime::Runtime::new().unwrap().block_on(async {
/// let context = SessionContext::new();
/// fletch_udfs::register_all(&context);
/// let query = "SELECT vector_mean(vector_assemble(a, b)) FROM (VALUES (1, 10), (3, 30)) AS t(a, b)";
/// let rows = context.sql(query).await?.collect().await?;
/// assert_eq!(array_value_to_string(rows[0].column(0), 0)?, "[2.0, 20.0]");
/// # Ok::<(), datafusion::error::DataFusionError>(()) }).unwrap();
/// ```
pub fn register_all(context: &SessionContext) -> Models {
    let models = Models::default();
    register_with(context, &models);
    models
}

/// The same, with functions that name these models.
pub fn register_with(context: &SessionContext, models: &Models) {
    for stage in user_types() {
        let fitted = |prefix, direction| ScalarUDF::from(FittedFunction::new(stage, prefix, direction, models.clone()));
        match stage.sql {
            Sql::Fitted(prefix) => context.register_udf(fitted(prefix, Direction::Forward)),
            Sql::Invertible(prefix) => {
                context.register_udf(fitted(prefix, Direction::Forward));
                context.register_udf(fitted(prefix, Direction::Inverse));
            }
            Sql::Plain { name, gives, .. } | Sql::Joining { name, gives } => {
                context.register_udf(PlainFunction::new(stage, name, gives).into())
            }
            Sql::None => {}
        }
    }
    if !context.state().analyzer().rules.iter().any(|rule| rule.name() == Binding.name()) {
        context.add_analyzer_rule(Arc::new(Binding));
    }
    context.register_udf(vector_to_array::VectorToArray::new().into());
    aggregates::all().for_each(|aggregate| context.register_udaf(aggregate));
    for table in ModelTable::ALL {
        context.register_udtf(table.name(), Arc::new(model_tables::TableOfModel { table, models: models.clone() }));
    }
}

/// What a function is told of its arguments while a query is planned.
struct Arguments {
    fields: Vec<FieldRef>,
    constants: Vec<Option<ScalarValue>>,
}

impl Arguments {
    fn of_expressions(args: &[Expr], schema: &datafusion::common::DFSchema) -> Result<Self> {
        let fields = args.iter().map(|arg| Ok(arg.to_field(schema)?.1)).collect::<Result<_>>()?;
        Ok(Self { fields, constants: args.iter().map(|arg| arg.as_literal().cloned()).collect() })
    }

    fn of_fields(args: &datafusion::logical_expr::ReturnFieldArgs) -> Self {
        Self {
            fields: args.arg_fields.to_vec(),
            constants: args.scalar_arguments.iter().map(|value| value.cloned()).collect(),
        }
    }

    fn of_values(args: &datafusion::logical_expr::ScalarFunctionArgs) -> Self {
        use datafusion::logical_expr::ColumnarValue;
        let constant =
            |value: &ColumnarValue| if let ColumnarValue::Scalar(value) = value { Some(value.clone()) } else { None };
        Self { fields: args.arg_fields.clone(), constants: args.args.iter().map(constant).collect() }
    }

    fn are_provisional(&self) -> bool {
        self.fields.iter().any(|field| field.metadata().contains_key(PROVISIONAL_KEY))
    }

    /// An argument as a column. A bare NULL stands for a value of the type `wanted`.
    fn column(&self, at: usize, wanted: impl FnOnce() -> DataType) -> ColumnInfo {
        let field = &self.fields[at];
        if field.data_type().is_null() {
            Shape::plain(wanted()).named(field.name())
        } else {
            ColumnInfo::from_field(field)
        }
    }
}

/// Only the type of a result whose categories and width depend on a constant that is not worked out yet, such as `[0, 2]`.
fn provisional(output: &Field) -> FieldRef {
    Arc::new(output.clone().with_metadata([(PROVISIONAL_KEY.to_owned(), String::new())].into()))
}

fn call(function: BoundFunction, args: Vec<Expr>) -> Expr {
    Expr::ScalarFunction(ScalarFunction::new_udf(Arc::new(function.into()), args))
}

/// Names the function in an error.
fn naming(function: &str) -> impl Fn(Error) -> datafusion::error::DataFusionError {
    move |error| error.within(function).into()
}
