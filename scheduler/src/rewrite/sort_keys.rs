//! Keys of sorts, windows and ordered aggregates that must be computed as columns first.

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::logical_expr::{Expr, LogicalPlan, SortExpr};
use fletch_udfs::sql::map_keeping_names;

use super::build::{self, Names};

/// Ballista encodes a shuffle's keys without our codec, so they must not call our functions.
fn calls_a_function(key: &Expr) -> bool {
    key.exists(|part| Ok(matches!(part, Expr::ScalarFunction(_)))).unwrap_or(false)
}

/// DataFusion fails to work out the order of `abs(x * 2)`, and then finds its own sort not to give that order.
fn calls_on_an_expression(key: &Expr) -> bool {
    let is_plain = |argument: &Expr| matches!(argument, Expr::Column(_) | Expr::Literal(..));
    key.exists(|part| Ok(matches!(part, Expr::ScalarFunction(call) if !call.args.iter().all(is_plain))))
        .unwrap_or(false)
}

/// Each key with its alias and the column that it then is. Windows with equal keys go on sharing a sort.
struct Moved<'a>(Vec<(Expr, (Expr, Expr))>, &'a Names);

impl Moved<'_> {
    fn take(&mut self, key: &mut Expr) {
        let at = self.0.iter().position(|(known, _)| known == key).unwrap_or_else(|| {
            self.0.push((key.clone(), self.1.alias(key.clone())));
            self.0.len() - 1
        });
        *key = self.0[at].1.1.clone();
    }

    fn take_from(&mut self, order: &mut [SortExpr]) {
        order.iter_mut().filter(|key| calls_on_an_expression(&key.expr)).for_each(|key| self.take(&mut key.expr));
    }

    fn take_from_call(&mut self, mut part: Expr) -> Transformed<Expr> {
        match &mut part {
            Expr::WindowFunction(call) => {
                call.params.partition_by.iter_mut().filter(|key| calls_a_function(key)).for_each(|key| self.take(key));
                self.take_from(&mut call.params.order_by);
            }
            // With DISTINCT the key must stay the argument.
            Expr::AggregateFunction(call) if !call.params.distinct => self.take_from(&mut call.params.order_by),
            _ => return Transformed::no(part),
        }
        Transformed::yes(part)
    }
}

pub fn compute_first(plan: LogicalPlan, names: &Names) -> Result<LogicalPlan> {
    let rewrite = |node: LogicalPlan| {
        let mut moved = Moved(Vec::new(), names);
        let changed = match node.clone() {
            LogicalPlan::Sort(mut sort) => {
                moved.take_from(&mut sort.expr);
                LogicalPlan::Sort(sort)
            }
            calls @ (LogicalPlan::Window(_) | LogicalPlan::Aggregate(_)) => {
                map_keeping_names(calls, |expr| expr.transform_up(|part| Ok(moved.take_from_call(part))))?.data
            }
            _ => return Ok(Transformed::no(node)),
        };
        if moved.0.is_empty() {
            return Ok(Transformed::no(node));
        }
        let keys = moved.0.into_iter().map(|(_, (alias, _))| alias).collect();
        build::with_columns_below(changed, keys).map(Transformed::yes)
    };
    plan.transform_up_with_subqueries(rewrite).data()
}
