//! Windows in a form that reaches an executor whole.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::common::tree_node::Transformed;
use datafusion::logical_expr::expr::NullTreatment;
use datafusion::logical_expr::{Expr, LogicalPlan, ReversedUDWF, WindowFunctionDefinition, cast};
use fletch_udfs::sql::{WindowAggregate, WindowValue};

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
