//! The two zeros are equal, and so are all NaNs, which come after infinity. DataFusion often goes by their bits.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TransformedResult};
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::logical_expr::{
    AggregateUDF, Distinct, Expr, ExprSchemable, LogicalPlan, WindowFunctionDefinition, lit, when,
};
use fletch_udfs::sql::{FloatExtreme, Helper, Percentile};

use super::build;
use super::constants::as_constant;
use super::expressions::{compared_by, rewrite_own, type_of};

/// After coercion.
pub fn treat_alike(plan: LogicalPlan) -> Result<LogicalPlan> {
    let rewrite = |node: LogicalPlan| {
        let has_groups = matches!(&node, LogicalPlan::Aggregate(aggregate) if !aggregate.group_expr.is_empty());
        let node = rewrite_own(node, compare_plainly)?.transform_data(plain_keys)?;
        let node = node.transform_data(|node| rewrite_own(node, interpolate_fully))?;
        if has_groups { node.transform_data(|node| rewrite_own(node, order_extremes)) } else { Ok(node) }
    };
    plan.transform_up_with_subqueries(rewrite).data()
}

fn order_extremes(mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let Expr::AggregateFunction(call) = &mut expr else { return Ok(Transformed::no(expr)) };
    let extreme = match (call.func.name(), &call.params.args[..]) {
        ("min", [value]) if type_of(value, schema).is_floating() => FloatExtreme::Min,
        ("max", [value]) if type_of(value, schema).is_floating() => FloatExtreme::Max,
        _ => return Ok(Transformed::no(expr)),
    };
    (call.func, call.params.distinct) = (Arc::new(AggregateUDF::from(extreme)), false);
    Ok(Transformed::yes(expr))
}

fn interpolate_fully(mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let (function, values) = match &mut expr {
        Expr::AggregateFunction(call) => (&mut call.func, &call.params.args),
        Expr::WindowFunction(call) => match &mut call.fun {
            WindowFunctionDefinition::AggregateUDF(function) => (function, &call.params.args),
            WindowFunctionDefinition::WindowUDF(_) => return Ok(Transformed::no(expr)),
        },
        _ => return Ok(Transformed::no(expr)),
    };
    if function.name() != "percentile_cont" || !type_of(&values[0], schema).is_floating() {
        return Ok(Transformed::no(expr));
    }
    *function = Arc::new(Percentile.into());
    Ok(Transformed::yes(expr))
}

fn has_floats(data_type: &DataType) -> bool {
    use DataType::*;
    match data_type {
        List(item) | LargeList(item) | FixedSizeList(item, _) | Map(item, _) => has_floats(item.data_type()),
        Struct(fields) => fields.iter().any(|field| has_floats(field.data_type())),
        Dictionary(_, values) => has_floats(values),
        other => other.is_floating(),
    }
}

pub fn holds_floats(value: &Expr, schema: &DFSchema) -> bool {
    value.get_type(schema).is_ok_and(|data_type| has_floats(&data_type))
}

pub fn plain(value: Expr, schema: &DFSchema) -> Expr {
    let is_plain = match &value {
        Expr::Literal(ScalarValue::Float64(real), _) => real.is_none_or(|real| real.is_normal() || real.to_bits() == 0),
        Expr::Literal(ScalarValue::Float32(real), _) => real.is_none_or(|real| real.is_normal() || real.to_bits() == 0),
        Expr::Cast(cast) => type_of(&cast.expr, schema).is_integer(),
        Expr::ScalarFunction(call) => Helper::named(call.name()) == Some(Helper::PlainFloat),
        // As a percentile, it must come to a literal.
        other => as_constant(other).is_some(),
    };
    if is_plain || !holds_floats(&value, schema) { value } else { Helper::PlainFloat.call(vec![value]) }
}

fn make_plain<'a>(values: impl IntoIterator<Item = &'a mut Expr>, schema: &DFSchema) {
    values.into_iter().for_each(|value| *value = plain(std::mem::take(value), schema));
}

fn make_rows_plain(rows: &mut Arc<LogicalPlan>) -> Result<()> {
    if rows.schema().fields().iter().any(|field| has_floats(field.data_type())) {
        let values = build::columns(rows).into_iter().map(|column| plain(column, rows.schema()));
        *rows = Arc::new(build::project((**rows).clone(), build::named_like(values, rows))?);
    }
    Ok(())
}

/// Those of GROUP BY are plain already.
fn plain_keys(mut node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    match &mut node {
        LogicalPlan::Sort(sort) => make_plain(sort.expr.iter_mut().map(|key| &mut key.expr), sort.input.schema()),
        LogicalPlan::Join(join) => {
            make_plain(join.on.iter_mut().map(|(left, _)| left), join.left.schema());
            make_plain(join.on.iter_mut().map(|(_, right)| right), join.right.schema());
        }
        LogicalPlan::Distinct(Distinct::All(rows)) => make_rows_plain(rows)?,
        LogicalPlan::Distinct(Distinct::On(on)) => {
            let sorted_by = on.sort_expr.iter_mut().flatten().map(|key| &mut key.expr);
            make_plain(on.on_expr.iter_mut().chain(sorted_by), on.input.schema());
        }
        LogicalPlan::RecursiveQuery(query) if query.is_distinct => {
            make_rows_plain(&mut query.static_term)?;
            make_rows_plain(&mut query.recursive_term)?;
        }
        _ => return Ok(Transformed::no(node)),
    }
    Ok(Transformed::yes(node))
}

fn compares_its_arguments(function: &str) -> bool {
    const FUNCTIONS: &str = "min max greatest least median approx_median percentile_cont approx_percentile_cont \
        approx_distinct array_sort array_min array_max array_distinct array_has array_has_any array_has_all \
        array_position array_positions array_union array_intersect array_except array_remove array_remove_n \
        array_remove_all array_replace array_replace_n array_replace_all";
    FUNCTIONS.split(' ').any(|name| name == function)
}

fn compare_plainly(mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let is_float = |value: &Expr| type_of(value, schema).is_floating();
    let compared: Vec<&mut Expr> = match &mut expr {
        other @ (Expr::BinaryExpr(_) | Expr::Between(_) | Expr::InList(_) | Expr::Case(_)) => compared_by(other),
        Expr::ScalarFunction(call)
            if call.name() == "nullif" && is_float(&call.args[0]) && !call.args[0].is_volatile() =>
        {
            let (value, null) = (call.args[0].clone(), ScalarValue::try_from(type_of(&call.args[0], schema))?);
            let is_equal = plain(value.clone(), schema).eq(plain(call.args[1].clone(), schema));
            return Ok(Transformed::yes(when(is_equal, lit(null)).otherwise(value)?));
        }
        Expr::ScalarFunction(call) if compares_its_arguments(call.func.name()) => call.args.iter_mut().collect(),
        Expr::AggregateFunction(call) => {
            let compares = call.params.distinct || compares_its_arguments(call.func.name());
            let values = call.params.args.iter_mut().filter(|_| compares);
            values.chain(call.params.order_by.iter_mut().map(|key| &mut key.expr)).collect()
        }
        Expr::WindowFunction(call) => {
            let (compares, params) =
                (call.params.distinct || compares_its_arguments(call.fun.name()), &mut call.params);
            let keys = params.partition_by.iter_mut().chain(params.order_by.iter_mut().map(|key| &mut key.expr));
            keys.chain(params.args.iter_mut().filter(|_| compares)).collect()
        }
        _ => Vec::new(),
    };
    if !compared.iter().any(|value| holds_floats(value, schema)) {
        return Ok(Transformed::no(expr));
    }
    make_plain(compared, schema);
    Ok(Transformed::yes(expr))
}
