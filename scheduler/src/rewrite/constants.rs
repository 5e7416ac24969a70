//! Arguments for which DataFusion takes only a constant. A subquery's one value is a column once it is joined, so those of
//! aggregates and windows are set aside as queries of their own, which `backend::with_constants_first` runs.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{DFSchema, Result};
use datafusion::datasource::cte_worktable::CteWorkTable;
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::{Expr, LogicalPlan, SubqueryAlias, Values, scalar_subquery};
use fletch_udfs::sql::Varying;

use super::build;
use super::decorrelation::outer_references;
use super::subqueries::{has_subquery, subquery_of};

const PREFIX: &str = "__fletch_constant_";

/// Views and models bring in plans that were made apart, and plans over different tables of one name are equal.
static MADE: AtomicU64 = AtomicU64::new(0);

fn needs_constant(function: &str, position: usize) -> bool {
    match function {
        "ntile" => position == 0,
        "percentile_cont" | "approx_percentile_cont" | "string_agg" | "nth_value" | "lag" | "lead" => position > 0,
        "approx_percentile_cont_with_weight" => position > 1,
        _ => false,
    }
}

/// The name and the query of one that was set aside. The query has one row of one value.
pub fn as_constant(expr: &Expr) -> Option<(&str, &Arc<LogicalPlan>)> {
    let Expr::ScalarSubquery(own) = expr else { return None };
    let name = own.subquery.schema().iter().next()?.0?.table();
    name.starts_with(PREFIX).then_some((name, &own.subquery))
}

/// Whether it reads the table of a recursion around it, which has other rows in each round.
fn is_in_recursion(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::TableScan(scan) => source_as_provider(&scan.source).is_ok_and(|table| table.is::<CteWorkTable>()),
        LogicalPlan::RecursiveQuery(recursion) => is_in_recursion(&recursion.static_term),
        _ => plan.inputs().into_iter().any(is_in_recursion),
    }
}

/// Whether it has a subquery, and the same value for all rows.
fn can_be_set_aside(value: &Expr) -> bool {
    let varies = |part: &Expr| {
        use Expr::{Column, LambdaVariable, OuterReferenceColumn, Placeholder};
        Ok(matches!(part, Column(_) | OuterReferenceColumn(..) | LambdaVariable(_) | Placeholder(_))
            || part.is_volatile_node()
            || subquery_of(part).is_some_and(|plan| !outer_references(plan).is_empty() || is_in_recursion(plan)))
    };
    has_subquery(value) && !value.exists(varies).unwrap_or(true)
}

fn wanted_arguments(call: &mut Expr) -> Vec<&mut Expr> {
    let (function, arguments) = match call {
        Expr::AggregateFunction(call) => (call.func.name(), &mut call.params.args),
        Expr::WindowFunction(call) => (call.fun.name(), &mut call.params.args),
        _ => return Vec::new(),
    };
    let wanted =
        arguments.iter_mut().enumerate().filter(|(at, own)| needs_constant(function, *at) && can_be_set_aside(own));
    wanted.map(|(_, argument)| argument).collect()
}

/// `joined` turns the subqueries of a query's one node into joins.
fn set_aside(value: Expr, joined: impl Fn(LogicalPlan) -> Result<LogicalPlan>) -> Result<Expr> {
    let query = joined(build::project(build::one_row(), vec![value.unalias().alias("value")])?)?;
    let name = format!("{PREFIX}{}", MADE.fetch_add(1, Ordering::Relaxed));
    Ok(scalar_subquery(Arc::new(LogicalPlan::SubqueryAlias(SubqueryAlias::try_new(Arc::new(query), name)?))))
}

/// No two calls share a constant, since the optimiser would compute that once, as a column.
pub fn set_aside_in_calls(expr: Expr, joined: impl Fn(LogicalPlan) -> Result<LogicalPlan>) -> Result<Expr> {
    let in_call = |mut part: Expr| {
        let arguments = wanted_arguments(&mut part);
        let has_changed = !arguments.is_empty();
        for argument in arguments {
            *argument = set_aside(std::mem::take(argument), &joined)?;
        }
        Ok(Transformed::new_transformed(part, has_changed))
    };
    expr.transform_down(in_call).data()
}

/// `VALUES` has no input that a subquery could be joined to.
pub fn set_aside_in_values(values: Values, joined: impl Fn(LogicalPlan) -> Result<LogicalPlan>) -> Result<LogicalPlan> {
    // A subquery of no rows is null, whatever its column says.
    let fields = values.schema.iter().enumerate().map(|(at, (table, field))| {
        let is_nullable = field.is_nullable() || values.values.iter().any(|row| has_subquery(&row[at]));
        (table.cloned(), Arc::new((**field).clone().with_nullable(is_nullable)))
    });
    let schema = Arc::new(DFSchema::new_with_metadata(fields.collect(), values.schema.metadata().clone())?);
    let in_part = |part: Expr| match can_be_set_aside(&part) {
        true => set_aside(part, &joined).map(Transformed::yes),
        false => Ok(Transformed::no(part)),
    };
    LogicalPlan::Values(Values { schema, ..values }).map_expressions(|value| value.transform_down(in_part)).data()
}

/// For the scalar functions that are right only with constants. After coercion.
pub fn allow_columns(mut expr: Expr, _: &DFSchema) -> Result<Transformed<Expr>> {
    match &mut expr {
        Expr::ScalarFunction(call) if Varying::is_needed(&call.func, &call.args) => {
            call.func = Arc::new(Varying::new(call.func.clone()).into());
            Ok(Transformed::yes(expr))
        }
        _ => Ok(Transformed::no(expr)),
    }
}
