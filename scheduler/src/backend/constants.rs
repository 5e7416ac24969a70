//! Runs the subqueries that `rewrite::constants` has set aside, and plans the rest of the query with their values.
//!
//! DataFusion's own operator for this shares the values in memory, which does not reach across a cluster's stages.

use std::collections::HashMap;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::catalog::Session;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, ScalarValue};
use datafusion::execution::context::QueryPlanner;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::{Expr, LogicalPlan, lit};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::prelude::SessionContext;
use fletch_udfs::bail;
use fletch_udfs::sql::map_keeping_names;
use futures::TryStreamExt;
use indexmap::IndexMap;

use super::{Backend, Kept, Yields};
use crate::progress::Watcher;
use crate::rewrite::constants::as_constant;

pub fn with_constants_first(mut state: SessionState, backend: Arc<dyn Backend>) -> SessionState {
    // Or else the optimiser joins them.
    state.config_mut().options_mut().optimizer.enable_physical_uncorrelated_scalar_subquery = true;
    let (planner, id) =
        (ConstantsFirst { rest: state.query_planner().clone(), backend }, state.session_id().to_owned());
    SessionStateBuilder::new_from_existing(state).with_session_id(id).with_query_planner(Arc::new(planner)).build()
}

struct ConstantsFirst {
    rest: Arc<dyn QueryPlanner + Send + Sync>,
    backend: Arc<dyn Backend>,
}

impl std::fmt::Debug for ConstantsFirst {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("ConstantsFirst").field(&self.rest).finish()
    }
}

/// Each after those that it holds.
fn constants_in(plan: &LogicalPlan, found: &mut IndexMap<String, Arc<LogicalPlan>>) -> Result<TreeNodeRecursion> {
    let mut see = |part: &Expr| {
        if let Some((name, query)) = as_constant(part) {
            constants_in(query, found)?;
            found.insert(name.to_owned(), query.clone());
        }
        Ok(TreeNodeRecursion::Continue)
    };
    plan.apply(|node| node.apply_expressions(|expr| expr.apply(&mut see)))
}

fn with_values(plan: &LogicalPlan, values: &HashMap<String, ScalarValue>) -> Result<LogicalPlan> {
    let put = |part: Expr| {
        let value = as_constant(&part).and_then(|(name, _)| values.get(name));
        Ok(value.map_or(Transformed::no(part), |value| Transformed::yes(lit(value.clone()))))
    };
    Ok(plan.clone().transform_up(|node| map_keeping_names(node, |expr| expr.transform_down(put)))?.data)
}

impl ConstantsFirst {
    async fn value_of(&self, query: &LogicalPlan, session: &dyn Session) -> Result<ScalarValue> {
        let Some(state) = session.as_any().downcast_ref::<SessionState>() else {
            bail!("internal error: a subquery is planned outside a session")
        };
        let plan = self.rest.create_physical_plan(query, session).await?;
        let context = SessionContext::new_with_state(state.clone());
        let rows = self.backend.run(plan, Yields::Rows, &Kept::default(), &context, &Watcher::default()).await?;
        let batches: Vec<RecordBatch> = rows.try_collect().await?;
        let Some(row) = batches.iter().find(|batch| batch.num_rows() > 0) else {
            bail!("internal error: a subquery's value has no row")
        };
        ScalarValue::try_from_array(row.column(0), 0)
    }
}

#[async_trait]
impl QueryPlanner for ConstantsFirst {
    async fn create_physical_plan(&self, plan: &LogicalPlan, session: &dyn Session) -> Result<Arc<dyn ExecutionPlan>> {
        let (mut constants, mut values) = (IndexMap::new(), HashMap::new());
        constants_in(plan, &mut constants)?;
        if constants.is_empty() {
            return self.rest.create_physical_plan(plan, session).await;
        }
        for (name, query) in constants {
            let value = self.value_of(&with_values(&query, &values)?, session).await?;
            values.insert(name, value);
        }
        self.rest.create_physical_plan(&with_values(plan, &values)?, session).await
    }
}
