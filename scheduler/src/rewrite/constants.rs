//! A subquery's one value is a column once it is joined, and such functions as `date_bin` take only a constant for some arguments.

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::{Expr, lit};
use fletch_udfs::sql::Helper;
use indexmap::IndexSet;

use super::decorrelation::outer_references;
use super::expressions::type_of;
use super::subqueries::{has_subquery, subquery_of};

/// The calls that have such arguments.
#[derive(Default)]
pub struct Constants(IndexSet<Expr>);

fn is_same_for_all_rows(argument: &Expr) -> Result<bool> {
    let is_correlated = |part: &Expr| Ok(subquery_of(part).is_some_and(|rows| !outer_references(rows).is_empty()));
    Ok(!(argument.any_column_refs()
        || argument.contains_outer()
        || argument.is_volatile()
        || argument.exists(is_correlated)?))
}

impl Constants {
    /// Each mark has a number of its own. The optimiser would compute equal ones once, as a column.
    pub fn mark(&mut self, expr: Expr) -> Result<Expr> {
        let mark_arguments = |mut part: Expr| {
            if !matches!(part, Expr::ScalarFunction(_)) || !has_subquery(&part) {
                return Ok(Transformed::no(part));
            }
            let number = self.0.insert_full(part.clone()).0 as u64;
            let Expr::ScalarFunction(call) = &mut part else { return Ok(Transformed::no(part)) };
            for (argument, position) in call.args.iter_mut().zip(0_u64..) {
                if has_subquery(argument)
                    && is_same_for_all_rows(argument)?
                    && !type_of(argument, &DFSchema::empty()).is_nested()
                {
                    *argument = Helper::Constant.call(vec![std::mem::take(argument), lit(number), lit(position)]);
                }
            }
            Ok(Transformed::yes(part))
        };
        expr.transform_up(mark_arguments).data()
    }
}
