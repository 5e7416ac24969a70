//! The stages as SQL functions, made from the same list and the same kernels as pipelines.

mod aggregates;
mod bound;
mod fitted;
mod model_tables;
mod models;
mod plain;
mod vector_to_array;

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{DocSection, Expr, ExprSchemable, LogicalPlan, ScalarUDF};
use datafusion::prelude::SessionContext;

pub use bound::BoundFunction;
pub use fitted::undo;
pub use models::Models;

use crate::model::ModelTable;
use crate::schema::{ColumnInfo, Shape};
use crate::stage::Sql;
use crate::stages::user_types;
use crate::{Error, Result};
use fitted::{Direction, FittedFunction};
use plain::PlainFunction;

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
    context.register_udf(vector_to_array::VectorToArray::new().into());
    aggregates::all().for_each(|aggregate| context.register_udaf(aggregate));
    for table in ModelTable::ALL {
        context.register_udtf(table.name(), Arc::new(model_tables::TableOfModel { table, models: models.clone() }));
    }
}

/// Fixes every model that a plan names, so that replacing one later changes neither a query nor a view.
pub fn bind_models(plan: LogicalPlan) -> datafusion::common::Result<LogicalPlan> {
    let bind_node = |node: LogicalPlan| {
        let (schema, names) = (merge_schema(&node.inputs()), NamePreserver::new(&node));
        let bind_call = |expr: Expr| {
            let Expr::ScalarFunction(call) = &expr else { return Ok(Transformed::no(expr)) };
            let Some(function) = call.func.inner().downcast_ref::<FittedFunction>() else {
                return Ok(Transformed::no(expr));
            };
            Ok(Transformed::yes(function.bind_call(&call.args, &schema)?))
        };
        node.map_expressions(|expr| {
            let name = names.save(&expr);
            Ok(expr.transform_up(bind_call)?.update_data(|expr| name.restore(expr)))
        })
    };
    plan.transform_up_with_subqueries(bind_node).data()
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

fn call(function: BoundFunction, args: Vec<Expr>) -> Expr {
    Expr::ScalarFunction(ScalarFunction::new_udf(Arc::new(function.into()), args))
}

/// Names the function in an error.
fn naming(function: &str) -> impl Fn(Error) -> datafusion::error::DataFusionError {
    move |error| error.within(function).into()
}
