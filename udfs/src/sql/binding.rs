//! Fixes each function's constants, model and view of its arguments, before the optimiser can change those.
//!
//! A column's categories and annotations survive only where it is passed through unchanged. DataFusion also copies them through casts,
//! minus signs, some aggregates and unions, so those are given arguments that have none.

use std::sync::Arc;

use datafusion::arrow::datatypes::Field;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{DFSchema, DFSchemaRef, Result};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, Projection, Union};
use datafusion::optimizer::AnalyzerRule;

use super::fitted::FittedFunction;
use super::plain::PlainFunction;
use super::{BoundFunction, Helper, recursion};
use crate::column_info::{Annotations, ColumnInfo, Kind, METADATA_KEY};

/// For plans that come from a caller's own session, and for prepared ones once they have their values.
#[derive(Debug)]
pub(super) struct Binding;

impl AnalyzerRule for Binding {
    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        bind_functions(plan)
    }

    fn name(&self) -> &str {
        "fletch_binding"
    }
}

/// Afterwards, replacing a model changes nothing in the plan, and its schema says truly which columns have categories.
pub fn bind_functions(plan: LogicalPlan) -> Result<LogicalPlan> {
    let Transformed { data: plan, transformed: mut has_changed, .. } =
        plan.transform_down_with_subqueries(|node| match node {
            LogicalPlan::RecursiveQuery(query) => recursion::settle(query),
            other => Ok(Transformed::no(other)),
        })?;
    let bind_node = |node: LogicalPlan| {
        let bound = match node {
            LogicalPlan::Union(union) => bind_union(union)?,
            node => {
                let schema = Arc::new(merge_schema(&node.inputs()));
                map_keeping_names(node, |expr| expr.transform_up(|expr| bind_expression(expr, &schema)))?
            }
        };
        has_changed |= bound.transformed;
        if has_changed { bound.map_data(LogicalPlan::recompute_schema) } else { Ok(bound) }
    };
    plan.transform_up_with_subqueries(bind_node).data()
}

/// Changes a node's expressions, but not the names by which the nodes above know them.
pub fn map_keeping_names(
    node: LogicalPlan,
    mut change: impl FnMut(Expr) -> Result<Transformed<Expr>>,
) -> Result<Transformed<LogicalPlan>> {
    let names = NamePreserver::new(&node);
    let mut named = |expr: Expr| {
        if matches!(expr, Expr::Column(_)) {
            return Ok(Transformed::no(expr));
        }
        let name = names.save(&expr);
        Ok(change(expr)?.update_data(|expr| name.restore(expr)))
    };
    // Each member of a ROLLUP is a column of its own.
    node.map_expressions(
        |expr| if matches!(expr, Expr::GroupingSet(_)) { expr.map_children(&mut named) } else { named(expr) },
    )
}

fn bind_expression(expr: Expr, schema: &DFSchemaRef) -> Result<Transformed<Expr>> {
    match &expr {
        Expr::ScalarFunction(call) => {
            let function = call.func.inner();
            if let Some(fitted) = function.downcast_ref::<FittedFunction>() {
                return fitted.bind_call(&call.args, schema).map(Transformed::yes);
            } else if let Some(plain) = function.downcast_ref::<PlainFunction>() {
                return Ok(plain.bind_call(&call.args, schema)?.map_or(Transformed::no(expr), Transformed::yes));
            } else if function.is::<BoundFunction>() || Helper::of(&expr).is_some_and(Helper::keeps_description) {
                return Ok(Transformed::no(expr));
            }
        }
        Expr::AggregateFunction(call) if call.params.args.first().and_then(Helper::of) == Some(Helper::Carried) => {
            return Ok(Transformed::no(expr));
        }
        Expr::Cast(_) | Expr::TryCast(_) | Expr::Negative(_) | Expr::AggregateFunction(_) | Expr::WindowFunction(_) => {
        }
        _ => return Ok(Transformed::no(expr)),
    }
    let has_description = |expr: &Expr| expr.to_field(schema).is_ok_and(|(_, field)| is_described(&field));
    if !has_description(&expr) {
        return Ok(Transformed::no(expr));
    }
    expr.map_children(|child| {
        Ok(if has_description(&child) {
            Transformed::yes(Helper::Uncategorised.call(vec![child]))
        } else {
            Transformed::no(child)
        })
    })
}

pub(super) fn is_described(field: &Field) -> bool {
    let shape = field.metadata().contains_key(METADATA_KEY).then(|| ColumnInfo::from_field(field).shape);
    !Annotations::of(field).is_empty()
        || shape.is_some_and(|shape| {
            shape.kind != Kind::Numeric
                || shape.features.is_some_and(|all| all.kinds().any(|kind| *kind != Kind::Numeric))
        })
}

/// Of the columns at the positions that are `chosen`.
pub(super) fn without_descriptions(
    rows: &Arc<LogicalPlan>,
    chosen: impl Fn(usize) -> bool,
) -> Result<Arc<LogicalPlan>> {
    let loses = |at: usize| chosen(at) && is_described(rows.schema().field(at));
    if !(0..rows.schema().fields().len()).any(loses) {
        return Ok(rows.clone());
    }
    let column = |(at, column): (usize, datafusion::common::Column)| match loses(at) {
        true => Helper::Uncategorised.call(vec![column.clone().into()]).alias_qualified(column.relation, column.name),
        false => column.into(),
    };
    let columns = rows.schema().columns().into_iter().enumerate().map(column).collect();
    Ok(Arc::new(LogicalPlan::Projection(Projection::try_new(columns, rows.clone())?)))
}

/// A column keeps its categories only if every branch has the same.
fn bind_union(Union { inputs, schema }: Union) -> Result<Transformed<LogicalPlan>> {
    // Coercion gives each branch the union's own schema.
    let own_schema = |input: Arc<LogicalPlan>| Arc::unwrap_or_clone(input).recompute_schema().map(Arc::new);
    let inputs = inputs.into_iter().map(own_schema).collect::<Result<Vec<Arc<LogicalPlan>>>>()?;
    let description = |input: &Arc<LogicalPlan>, at: usize| {
        let field = input.schema().field(at);
        (field.metadata().get(METADATA_KEY).cloned(), Annotations::of(field))
    };
    let differs = |at: usize| inputs.iter().any(|input| description(input, at) != description(&inputs[0], at));
    let branches = inputs.iter().map(|input| without_descriptions(input, differs)).collect::<Result<Vec<_>>>()?;
    let described = Union::try_new_with_loose_types(branches.clone())?.schema;
    let fields = schema.iter().zip(described.fields()).map(|((table, field), described)| {
        (table.cloned(), Arc::new((**field).clone().with_metadata(described.metadata().clone())))
    });
    let mended = Arc::new(DFSchema::new_with_metadata(fields.collect(), schema.metadata().clone())?);
    let has_changed = mended.fields() != schema.fields();
    Ok(Transformed::new_transformed(LogicalPlan::Union(Union { inputs: branches, schema: mended }), has_changed))
}
