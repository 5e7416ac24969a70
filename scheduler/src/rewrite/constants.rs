//! A subquery's one value is a column once it is joined, and such functions as `date_bin` take only a constant for some arguments.

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::logical_expr::{Expr, lit};
use fletch_udfs::sql::Helper;
use indexmap::IndexSet;

use super::subqueries::has_subquery;

fn needs_constant(function: &str, position: u64) -> bool {
    match function {
        "date_bin" => position != 1,
        "date_trunc" => position == 0,
        "digest" | "encode" | "decode" | "to_date" | "to_time" | "to_unixtime" => position > 0,
        "get_field" | "arrow_metadata" => position > 0,
        _ => function.starts_with("to_timestamp") && position > 0,
    }
}

/// The calls that have a subquery.
#[derive(Default)]
pub struct Constants(IndexSet<Expr>);

impl Constants {
    /// Each mark has a number of its own. The optimiser would compute equal ones once, as a column.
    pub fn mark(&mut self, expr: Expr) -> Result<Expr> {
        let mark_arguments = |part: Expr| match part {
            Expr::ScalarFunction(mut call) if call.args.iter().any(has_subquery) => {
                let number = self.0.insert_full(Expr::ScalarFunction(call.clone())).0 as u64;
                for (argument, position) in call.args.iter_mut().zip(0..) {
                    if needs_constant(call.func.name(), position) && has_subquery(argument) {
                        *argument = Helper::Constant.call(vec![std::mem::take(argument), lit(number), lit(position)]);
                    }
                }
                Ok(Transformed::yes(Expr::ScalarFunction(call)))
            }
            other => Ok(Transformed::no(other)),
        };
        expr.transform_up(mark_arguments).data()
    }
}

/// As a join's condition, the marked argument would be computed below the join, and so be a column again.
pub fn has_mark(condition: &Expr) -> bool {
    let is_mark = |part: &Expr| matches!(part, Expr::ScalarFunction(call) if Helper::named(call.name()) == Some(Helper::Constant));
    condition.exists(|part| Ok(is_mark(part))).unwrap_or(false)
}
