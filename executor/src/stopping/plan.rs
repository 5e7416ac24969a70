//! A plan that looks, at every batch of every operator and inside the loops of its joins and windows, whether it may go on.

use std::any::Any;
use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::task::Poll;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, Schema};
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{JoinType, Result};
use datafusion::execution::memory_pool::MemoryConsumer;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{AggregateUDF, ColumnarValue};
use datafusion::logical_expr::{WindowFunctionDefinition, WindowUDF};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;
use datafusion::physical_expr::expressions::lit;
use datafusion::physical_expr::window::{PlainAggregateWindowExpr, SlidingAggregateWindowExpr};
use datafusion::physical_plan::coop::make_cooperative;
use datafusion::physical_plan::joins::utils::JoinFilter;
use datafusion::physical_plan::joins::{HashJoinExec, NestedLoopJoinExec, NestedLoopJoinExecBuilder};
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec, WindowExpr, create_window_expr};
use datafusion::physical_plan::windows::{StandardWindowExpr, WindowUDFExpr};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, replace_children_if_necessary,
};
use fletch_udfs::sql::{Check, WindowAggregate, WindowValue};
use futures::{FutureExt, StreamExt, stream};
use tokio_util::sync::CancellationToken;

use super::stopped;
use crate::memory::{Gauge, Memory, size_of_rows};

type Plan = Arc<dyn ExecutionPlan>;

#[derive(Debug)]
struct Watch {
    stop: CancellationToken,
    gauge: Option<Gauge>,
}

impl Check for Watch {
    fn check(&self) -> Result<()> {
        if self.stop.is_cancelled() {
            return Err(stopped().into());
        }
        Ok(self.gauge.iter().try_for_each(Gauge::check)?)
    }
}

/// The plan fails soon after `stop` is cancelled, or when it takes the process far past `memory`.
pub fn stoppable(plan: Plan, stop: CancellationToken, memory: &Memory) -> Result<Plan> {
    let watch = Arc::new(Watch { stop, gauge: memory.gauge() });
    let wrap = |node: Plan| {
        let watched = |inner, is_held| Arc::new(WatchedExec { inner, watch: watch.clone(), is_held }) as Plan;
        let node = with_watched_windows(&node, &watch)?.unwrap_or(node);
        let mut inner = with_watched_filter(&node, &watch)?.unwrap_or(node);
        if inner.is::<WindowAggExec>() {
            inner = inner.map_children(|input| Ok(Transformed::yes(watched(input, true))))?.data;
        }
        Ok(Transformed::yes(watched(inner, false)))
    };
    plan.transform_up(wrap).data()
}

/// A join gives no batch for as long as its pairs are rejected, or only marked; but it asks its filter about each.
fn with_watched_filter(node: &Plan, watch: &Arc<Watch>) -> Result<Option<Plan>> {
    let watched = |filter: &JoinFilter| {
        let expression = Arc::new(WatchedFilter { inner: filter.expression().clone(), watch: watch.clone() });
        Some(JoinFilter::new(expression, filter.column_indices().to_vec(), filter.schema().clone()))
    };
    if let Some(join) = node.downcast_ref::<NestedLoopJoinExec>() {
        let with = |filter| NestedLoopJoinExecBuilder::from(join).with_filter(watched(filter)).build();
        return Ok(join.filter().map(with).transpose()?.map(|join| Arc::new(join) as Plan));
    }
    let Some(join) = node.downcast_ref::<HashJoinExec>() else { return Ok(None) };
    let gives_pairs = matches!(join.join_type(), JoinType::Inner | JoinType::Left | JoinType::Right | JoinType::Full);
    let always =
        (!gives_pairs && !join.null_aware).then(|| JoinFilter::new(lit(true), Vec::new(), Schema::empty().into()));
    join.filter().or(always.as_ref()).map(|filter| join.builder().with_filter(watched(filter)).build_exec()).transpose()
}

fn aggregate_of(call: &Arc<dyn WindowExpr>) -> Option<&AggregateFunctionExpr> {
    let plain = call.as_any().downcast_ref().map(PlainAggregateWindowExpr::get_aggregate_expr);
    plain.or(call.as_any().downcast_ref().map(SlidingAggregateWindowExpr::get_aggregate_expr))
}

type Terms = Vec<Arc<dyn PhysicalExpr>>;

/// A window's function that asks whether to go on, its arguments, and whether it has DISTINCT.
fn asking(call: &Arc<dyn WindowExpr>, watch: &Arc<Watch>) -> Option<(WindowFunctionDefinition, Terms, bool)> {
    if let Some(aggregate) = aggregate_of(call) {
        let ours = aggregate.fun().inner().downcast_ref::<WindowAggregate>()?.asking(watch.clone());
        return Some((Arc::new(AggregateUDF::from(ours)).into(), call.expressions(), aggregate.is_distinct()));
    }
    let standard = call.as_any().downcast_ref::<StandardWindowExpr>()?.get_standard_func_expr();
    let standard = standard.as_any().downcast_ref::<WindowUDFExpr>()?;
    let ours = standard.fun().inner().downcast_ref::<WindowValue>()?.asking(watch.clone())?;
    Some((Arc::new(WindowUDF::from(ours)).into(), standard.args().to_vec(), false))
}

fn with_watched_windows(node: &Plan, watch: &Arc<Watch>) -> Result<Option<Plan>> {
    let watched = |call: &Arc<dyn WindowExpr>, input: &Plan| {
        let Some((function, terms, is_distinct)) = asking(call, watch) else { return Ok(call.clone()) };
        create_window_expr(
            &function,
            call.name().to_owned(),
            &terms,
            call.partition_by(),
            call.order_by(),
            call.get_window_frame().clone(),
            input.schema(),
            aggregate_of(call).is_some_and(AggregateFunctionExpr::ignore_nulls),
            is_distinct,
            None,
        )
    };
    let all =
        |calls: &[Arc<dyn WindowExpr>], input| calls.iter().map(|call| watched(call, input)).collect::<Result<_>>();
    Ok(if let Some(window) = node.downcast_ref::<WindowAggExec>() {
        let (calls, is_split) = (all(window.window_expr(), window.input())?, !window.partition_keys().is_empty());
        Some(Arc::new(WindowAggExec::try_new(calls, window.input().clone(), is_split)?))
    } else if let Some(window) = node.downcast_ref::<BoundedWindowAggExec>() {
        let (calls, is_split) = (all(window.window_expr(), window.input())?, !window.partition_keys().is_empty());
        let order = window.input_order_mode.clone();
        Some(Arc::new(BoundedWindowAggExec::try_new(calls, window.input().clone(), order, is_split)?))
    } else {
        None
    })
}

/// Stands in for an operator, and passes for it: Ballista and EXPLAIN ANALYZE look at the plan that runs.
#[derive(Debug)]
struct WatchedExec {
    inner: Plan,
    watch: Arc<Watch>,
    /// The window above it keeps all its rows, and then a copy, without counting them.
    is_held: bool,
}

impl WatchedExec {
    fn around(&self, inner: Plan) -> Plan {
        Arc::new(Self { inner, watch: self.watch.clone(), is_held: self.is_held })
    }
}

impl DisplayAs for WatchedExec {
    fn fmt_as(&self, style: DisplayFormatType, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.inner.fmt_as(style, formatter)
    }
}

impl ExecutionPlan for WatchedExec {
    fn name(&self) -> &str {
        self.inner.name()
    }

    fn downcast_delegate(&self) -> Option<&dyn ExecutionPlan> {
        Some(&*self.inner)
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.inner.properties()
    }

    fn children(&self) -> Vec<&Plan> {
        self.inner.children()
    }

    fn metrics(&self) -> Option<MetricsSet> {
        self.inner.metrics()
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        self.inner.apply_expressions(visit)
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Plan>) -> Result<Plan> {
        Ok(self.around(replace_children_if_necessary(self.inner.clone(), children)?))
    }

    fn reset_state(self: Arc<Self>) -> Result<Plan> {
        Ok(self.around(self.inner.clone().reset_state()?))
    }

    fn with_new_state(&self, state: Arc<dyn Any + Send + Sync>) -> Option<Plan> {
        Some(self.around(self.inner.with_new_state(state)?))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let held = self.is_held.then(|| MemoryConsumer::new("a window").register(context.memory_pool()));
        let count = move |batch: Result<RecordBatch>| match (&held, batch) {
            (Some(held), Ok(batch)) => held.try_grow(2 * size_of_rows(&batch)).map(|()| batch),
            (_, batch) => batch,
        };
        let (watch, mut batches) = (self.watch.clone(), Some(self.inner.execute(partition, context)?.map(count)));
        let mut until_stopped = Box::pin(watch.stop.clone().cancelled_owned());
        let watched = stream::poll_fn(move |waker| {
            let Some(open) = &mut batches else { return Poll::Ready(None) };
            let next =
                watch.check().map_or_else(|error| Poll::Ready(Some(Err(error))), |()| open.poll_next_unpin(waker));
            match next {
                Poll::Pending if until_stopped.poll_unpin(waker).is_ready() => {
                    batches = None;
                    Poll::Ready(Some(Err(stopped().into())))
                }
                Poll::Ready(Some(Err(_))) => {
                    batches = None;
                    next
                }
                _ => next,
            }
        });
        Ok(make_cooperative(Box::pin(RecordBatchStreamAdapter::new(self.schema(), watched))))
    }
}

#[derive(Debug)]
struct WatchedFilter {
    inner: Arc<dyn PhysicalExpr>,
    watch: Arc<Watch>,
}

impl PartialEq for WatchedFilter {
    fn eq(&self, other: &Self) -> bool {
        *self.inner == *other.inner
    }
}

impl Eq for WatchedFilter {}

impl Hash for WatchedFilter {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.inner.hash(state);
    }
}

impl std::fmt::Display for WatchedFilter {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        std::fmt::Display::fmt(&self.inner, formatter)
    }
}

impl PhysicalExpr for WatchedFilter {
    fn data_type(&self, input: &Schema) -> Result<DataType> {
        self.inner.data_type(input)
    }

    fn nullable(&self, input: &Schema) -> Result<bool> {
        self.inner.nullable(input)
    }

    fn evaluate(&self, batch: &RecordBatch) -> Result<ColumnarValue> {
        self.watch.check()?;
        self.inner.evaluate(batch)
    }

    fn children(&self) -> Vec<&Arc<dyn PhysicalExpr>> {
        vec![&self.inner]
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Arc<dyn PhysicalExpr>>) -> Result<Arc<dyn PhysicalExpr>> {
        Ok(Arc::new(Self { inner: children.pop().unwrap_or_else(|| self.inner.clone()), watch: self.watch.clone() }))
    }

    fn fmt_sql(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.inner.fmt_sql(formatter)
    }
}
