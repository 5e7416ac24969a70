//! Windows in a form that reaches an executor whole.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::logical_expr::expr::NullTreatment;
use datafusion::logical_expr::{Expr, LogicalPlan, ReversedUDWF, Window, WindowFunctionDefinition, cast};
use fletch_udfs::sql::{WindowAggregate, WindowValue, map_keeping_names};

use super::build::{self, Names};
use super::expressions::rewrite_all;

/// After coercion.
pub fn hold_clauses(plan: LogicalPlan) -> Result<LogicalPlan> {
    rewrite_all(plan, |mut expr, _| {
        let Expr::WindowFunction(call) = &mut expr else { return Ok(Transformed::no(expr)) };
        match &mut call.fun {
            WindowFunctionDefinition::AggregateUDF(function) if !function.inner().is::<WindowAggregate>() => {
                let filter = call.params.filter.take();
                *function = Arc::new(WindowAggregate::new(function.clone(), filter.is_some()).into());
                call.params.args.extend(filter.map(|filter| cast(*filter, DataType::Boolean)));
            }
            WindowFunctionDefinition::WindowUDF(function)
                if matches!(function.reverse_expr(), ReversedUDWF::Reversed(_)) =>
            {
                let ignores_nulls = call.params.null_treatment.take() == Some(NullTreatment::IgnoreNulls);
                *function = Arc::new(WindowValue::new(function.clone(), ignores_nulls).into());
            }
            _ => return Ok(Transformed::no(expr)),
        }
        Ok(Transformed::yes(expr))
    })
}

/// Ballista encodes a shuffle's keys without our codec, so they must not call our functions.
pub fn partition_by_columns(plan: LogicalPlan, names: &Names) -> Result<LogicalPlan> {
    let rewrite = |node: LogicalPlan| {
        if !matches!(node, LogicalPlan::Window(_)) {
            return Ok(Transformed::no(node));
        }
        // Each key with its alias and the column that it then is. Windows with equal keys go on sharing a sort.
        let mut keys = Vec::<(Expr, (Expr, Expr))>::new();
        let mut to_column = |key: &mut Expr| {
            let at = keys.iter().position(|(known, _)| known == key).unwrap_or_else(|| {
                keys.push((key.clone(), names.alias(key.clone())));
                keys.len() - 1
            });
            *key = keys[at].1.1.clone();
        };
        let columns = build::columns(&node);
        let node = map_keeping_names(node, |expr| {
            expr.transform_up(|mut part| {
                let Expr::WindowFunction(call) = &mut part else { return Ok(Transformed::no(part)) };
                call.params.partition_by.iter_mut().filter(|key| calls_a_function(key)).for_each(&mut to_column);
                Ok(Transformed::yes(part))
            })
        })?;
        match node.data {
            LogicalPlan::Window(Window { input, window_expr, .. }) if !keys.is_empty() => {
                let keyed =
                    build::extend(Arc::unwrap_or_clone(input), keys.into_iter().map(|(_, (key, _))| key).collect())?;
                build::project(build::window(keyed, window_expr)?, columns).map(Transformed::yes)
            }
            unchanged => Ok(Transformed::no(unchanged)),
        }
    };
    plan.transform_up(rewrite).data()
}

fn calls_a_function(key: &Expr) -> bool {
    key.exists(|part| Ok(matches!(part, Expr::ScalarFunction(_)))).unwrap_or(false)
}
