//! A subquery's one value is a column once it is joined, and such functions as `date_bin` take only a constant for some
//! arguments. Those arguments are set aside as queries of their own, which `backend::with_constants_first` runs.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::datasource::cte_worktable::CteWorkTable;
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::{Expr, LogicalPlan, SubqueryAlias, scalar_subquery};

use super::build;
use super::decorrelation::outer_references;
use super::subqueries::{has_subquery, subquery_of};

const PREFIX: &str = "__fletch_constant_";

/// Views and models bring in plans that were made apart, and plans over different tables of one name are equal.
static MADE: AtomicU64 = AtomicU64::new(0);

fn needs_constant(function: &str, position: usize) -> bool {
    match function {
        "date_bin" => position != 1,
        "date_trunc" | "ntile" => position == 0,
        "digest" | "encode" | "decode" | "to_date" | "to_time" | "to_unixtime" => position > 0,
        "get_field" | "arrow_metadata" => position > 0,
        "percentile_cont" | "approx_percentile_cont" | "string_agg" | "nth_value" | "lag" | "lead" => position > 0,
        "approx_percentile_cont_with_weight" => position > 1,
        _ => function.starts_with("to_timestamp") && position > 0,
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
pub fn can_be_set_aside(value: &Expr) -> bool {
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
        Expr::ScalarFunction(call) => (call.func.name(), &mut call.args),
        Expr::AggregateFunction(call) => (call.func.name(), &mut call.params.args),
        Expr::WindowFunction(call) => (call.fun.name(), &mut call.params.args),
        _ => return Vec::new(),
    };
    let wanted =
        arguments.iter_mut().enumerate().filter(|(at, own)| needs_constant(function, *at) && can_be_set_aside(own));
    wanted.map(|(_, argument)| argument).collect()
}

/// `joined` turns the subqueries of a query's one node into joins.
pub fn set_aside(value: Expr, joined: impl Fn(LogicalPlan) -> Result<LogicalPlan>) -> Result<Expr> {
    let query = joined(build::project(build::one_row(), vec![value.unalias().alias("value")])?)?;
    let name = format!("{PREFIX}{}", MADE.fetch_add(1, Ordering::Relaxed));
    Ok(scalar_subquery(Arc::new(LogicalPlan::SubqueryAlias(SubqueryAlias::try_new(Arc::new(query), name)?))))
}

/// Each call as it was and as it is. Equal calls stay equal, as a key and its use in `grouping()` must. Different calls
/// share no constant, since the optimiser would compute that once, as a column.
#[derive(Default)]
pub struct Constants(Vec<(Expr, Expr)>);

impl Constants {
    pub fn set_aside_in(&mut self, expr: Expr, joined: impl Fn(LogicalPlan) -> Result<LogicalPlan>) -> Result<Expr> {
        let in_call = |mut part: Expr| {
            if let Some((_, known)) = self.0.iter().find(|(call, _)| *call == part) {
                return Ok(Transformed::yes(known.clone()));
            }
            if wanted_arguments(&mut part).is_empty() {
                return Ok(Transformed::no(part));
            }
            let before = part.clone();
            for argument in wanted_arguments(&mut part) {
                *argument = set_aside(std::mem::take(argument), &joined)?;
            }
            self.0.push((before, part.clone()));
            Ok(Transformed::yes(part))
        };
        expr.transform_down(in_call).data()
    }
}
