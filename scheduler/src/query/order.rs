//! Keeps a query's ORDER BY when other plans are built on it.

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use fletch_udfs::Result;

const EVERY_ROW: usize = 1 << 62;

/// Whether it ends in an ORDER BY.
pub fn sorts(query: &LogicalPlan) -> bool {
    use LogicalPlan::{Filter, Limit, Projection, Sort, SubqueryAlias};
    let passes_on = matches!(query, Projection(_) | Filter(_) | Limit(_) | SubqueryAlias(_));
    matches!(query, Sort(_)) || (passes_on && query.inputs().into_iter().any(sorts))
}

/// The optimiser drops a sort whose keys nothing above it reads, unless it has a limit.
pub fn with_order_kept(query: LogicalPlan) -> Result<LogicalPlan> {
    Ok(match query {
        LogicalPlan::Sort(_) => LogicalPlanBuilder::from(query).limit(0, Some(EVERY_ROW))?.build()?,
        LogicalPlan::Projection(_) | LogicalPlan::Filter(_) | LogicalPlan::SubqueryAlias(_) => {
            query.map_children(|input| Ok(Transformed::yes(with_order_kept(input)?)))?.data
        }
        _ => query,
    })
}
