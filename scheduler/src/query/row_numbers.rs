//! Carries each row's number through a model's queries, so that a data frame can get its index back.

use std::sync::Arc;

use datafusion::common::tree_node::TreeNode;
use datafusion::common::{Column, JoinType};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Projection};
use fletch_udfs::{Result, error};

/// A client adds the column of this name. If that is refused, it does without.
pub const ROW_NUMBER: &str = "__row_of_the_frame__";

pub fn number_in(plan: &LogicalPlan) -> Option<Column> {
    plan.schema().columns().into_iter().find(|column| column.name == ROW_NUMBER)
}

/// The same query with that column among its own, and with `in_order` sorted by it, since windows and joins move rows.
/// Fails if its rows are not rows of its input, or could depend on the column.
pub fn carry(query: &LogicalPlan, in_order: bool) -> Result<LogicalPlan> {
    let carried = if depends_on_numbers(query) { None } else { carried(query) };
    let carried = carried.ok_or_else(|| error!("the query's rows cannot be traced to those of its input"))?;
    let moves_rows = carried.exists(|node| Ok(matches!(node, LogicalPlan::Window(_) | LogicalPlan::Join(_))))?;
    let Some(number) = number_in(&carried).filter(|_| in_order && moves_rows) else { return Ok(carried) };
    Ok(LogicalPlanBuilder::from(carried).sort([Expr::Column(number).sort(true, false)])?.build()?)
}

fn is_number(expr: &Expr) -> bool {
    expr.clone().unalias().try_as_col().is_some_and(|column| column.name == ROW_NUMBER)
}

/// A `*` can bring them into a comparison, as in `SELECT DISTINCT *`.
fn depends_on_numbers(plan: &LogicalPlan) -> bool {
    let is_projection = matches!(plan, LogicalPlan::Projection(_));
    let uses = |expr: &Expr| {
        !(is_projection && is_number(expr)) && expr.column_refs().iter().any(|column| column.name == ROW_NUMBER)
    };
    (matches!(plan, LogicalPlan::Distinct(_)) && number_in(plan).is_some())
        || plan.expressions().iter().any(uses)
        || plan.inputs().into_iter().any(depends_on_numbers)
}

fn carried(plan: &LogicalPlan) -> Option<LogicalPlan> {
    use JoinType::{Full, Inner, Left, LeftAnti, LeftMark, LeftSemi};
    use LogicalPlan::{Filter, Join, Limit, Sort, SubqueryAlias, TableScan, Window};
    let mut inputs: Vec<LogicalPlan> = plan.inputs().into_iter().cloned().collect();
    let side = match plan {
        TableScan(_) => return number_in(plan).map(|_| plan.clone()),
        LogicalPlan::Projection(Projection { expr, input, .. }) => {
            let input = carried(input)?;
            let all = expr.iter().filter(|own| !is_number(own)).cloned().chain(number_in(&input).map(Expr::Column));
            return Projection::try_new(all.collect(), Arc::new(input)).ok().map(LogicalPlan::Projection);
        }
        Join(join) => match (join.join_type, number_in(&join.left), number_in(&join.right)) {
            (LeftSemi | LeftAnti | LeftMark, ..) | (Inner | Left, _, None) => 0,
            (Full | Left, ..) | (_, Some(_), _) | (.., None) => return None,
            _ => 1,
        },
        Filter(_) | SubqueryAlias(_) | Window(_) | Sort(_) | Limit(_) => 0,
        _ => return None,
    };
    inputs[side] = carried(&inputs[side])?;
    plan.with_new_exprs(plan.expressions(), inputs).and_then(LogicalPlan::recompute_schema).ok()
}
