//! Where decimals and 64-bit integers meet doubles.
//!
//! DataFusion rounds a double beside a decimal to 15 places, and compares a long integer with a literal such as `1e18`
//! as a double.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType, FieldRef, i256};
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, DFSchemaRef, Result, ScalarValue};
use datafusion::logical_expr::Operator::{Eq, Gt, GtEq, IsDistinctFrom, IsNotDistinctFrom, Lt, LtEq, NotEq};
use datafusion::logical_expr::expr::{InSubquery, ScalarFunction, SetComparison};
use datafusion::logical_expr::type_coercion::functions::fields_with_udf;
use datafusion::logical_expr::type_coercion::other::get_coerce_type_for_case_expression;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{BinaryExpr, Case, Expr, ExprSchemable, LogicalPlan, Union, Values, cast, lit};
use datafusion::optimizer::analyzer::type_coercion::coerce_union_schema;
use fletch_udfs::column_info::list_item;
use fletch_udfs::number::{Decimal, Rounding, WHOLE_DOUBLES};
use fletch_udfs::sql::map_keeping_names;
use itertools::Itertools;

use super::exact_arithmetic::work_out;
use super::expressions::type_of;
use super::{build, retyping};

/// Beside a decimal, DataFusion gives a double this many digits on each side of the point.
pub(super) const COERCED_DIGITS: i8 = 15;

/// Before coercion. Beside an exact number a literal means its digits, and beside a computed double a decimal is one too.
pub fn mix_exactly(plan: LogicalPlan) -> Result<LogicalPlan> {
    let inserted = retyping::schema_of_inserted(&plan);
    mix_in(plan, inserted.as_ref(), &mut false).data()
}

/// Inputs first, then subqueries, then the node, so that each sees the types that it will really get.
fn mix_in(
    node: LogicalPlan,
    inserted: Option<&DFSchemaRef>,
    has_new_types: &mut bool,
) -> Result<Transformed<LogicalPlan>> {
    let is_inserted = inserted.is_some_and(|schema| Arc::ptr_eq(schema, node.schema()));
    let node = node.map_children(|input| mix_in(input, inserted, has_new_types))?.data;
    let outer = has_new_types.then(|| merge_schema(&node.inputs()));
    let in_subquery = |subquery| match &outer {
        Some(outer) => mix_in(with_outer_types(subquery, outer)?, None, has_new_types),
        None => mix_in(subquery, None, has_new_types),
    };
    let mut node = node.map_subqueries(in_subquery)?.data;
    match &mut node {
        LogicalPlan::Join(join) => {
            for (left, right) in &mut join.on {
                let (left_type, right_type) = (type_of(left, join.left.schema()), type_of(right, join.right.schema()));
                as_double_beside(left, &left_type, &right_type);
                as_double_beside(right, &right_type, &left_type);
            }
        }
        LogicalPlan::Union(union) => {
            // UNION BY NAME has given every branch the first one's types.
            let branches =
                union.inputs.iter().map(|branch| (**branch).clone().recompute_schema()).collect::<Result<Vec<_>>>()?;
            let doubles_at =
                |at: usize| branches.iter().filter_map(|branch| doubles_in_column(branch, at)).collect_vec();
            let doubles = (0..union.schema.fields().len()).map(doubles_at).collect_vec();
            let mixed = branches.iter().map(|branch| with_doubles(branch, &doubles)).collect::<Result<Vec<_>>>()?;
            if mixed.iter().any(Option::is_some) {
                let branches = mixed.into_iter().zip(branches).map(|(mixed, branch)| mixed.unwrap_or(branch));
                (node, *has_new_types) = (build::union(branches.collect())?, true);
            }
            if let LogicalPlan::Union(union) = &mut node {
                let settled = with_common_numbers(union)?;
                *has_new_types |= union.schema != settled;
                union.schema = settled;
            }
        }
        LogicalPlan::Values(values) if !is_inserted => *has_new_types |= mix_in_values(values)?,
        _ => {}
    }
    let schema = merge_schema(&node.inputs());
    let mut in_expression = |expr| {
        let chosen = work_out(expr, &schema).transform_data(|expr| in_choice(expr, &schema))?;
        *has_new_types |= chosen.transformed;
        chosen.transform_data(|expr| in_comparison(expr, &schema))
    };
    let node = map_keeping_names(node, |expr| expr.transform_up(&mut in_expression))?.data;
    Ok(Transformed::yes(if *has_new_types { retyping::settle(node, is_inserted)? } else { node }))
}

/// Until it is coerced, a union has the types of its first branch.
fn with_common_numbers(union: &Union) -> Result<DFSchemaRef> {
    let Ok(coerced) = coerce_union_schema(&union.inputs) else { return Ok(union.schema.clone()) };
    let fields = union.schema.iter().zip(coerced.fields()).map(|((table, own), common)| {
        let data_type = if common.data_type().is_numeric() { common.data_type() } else { own.data_type() };
        (table.cloned(), Arc::new((**own).clone().with_data_type(data_type.clone())))
    });
    DFSchema::new_with_metadata(fields.collect(), union.schema.metadata().clone()).map(Arc::new)
}

/// A subquery keeps its own copy of the type of each outer column that it reads.
fn with_outer_types(subquery: LogicalPlan, outer: &DFSchema) -> Result<LogicalPlan> {
    let retype = |mut expr: Expr| {
        if let Expr::OuterReferenceColumn(field, column) = &mut expr
            && let Ok((_, now)) = outer.qualified_field_from_column(column)
        {
            *field = Arc::new((**field).clone().with_data_type(now.data_type().clone()));
        }
        Ok(Transformed::yes(expr))
    };
    subquery.transform_up_with_subqueries(|node| map_keeping_names(node, |expr| expr.transform_up(retype))).data()
}

/// The planner has already cast each row of a VALUES list to the decimal that it makes of a decimal and a double.
fn mix_in_values(list: &mut Values) -> Result<bool> {
    let nothing = DFSchema::empty();
    let written = |cell: &Expr| if let Expr::Cast(cast) = cell { (*cast.expr).clone() } else { cell.clone() };
    retyping::retype_columns(list, |planned, cells| {
        let is_mixed = matches!(planned, DataType::Decimal128(30.., COERCED_DIGITS))
            && cells.iter().any(|cell| doubles_in(&written(cell), &nothing).is_some())
            && cells.iter().any(|cell| type_of(&written(cell), &nothing).is_decimal());
        is_mixed.then(|| {
            cells.into_iter().for_each(|cell| *cell = cast(written(cell), DataType::Float64));
            DataType::Float64
        })
    })
}

/// Where values get one type without being compared as numbers: `CASE`, `coalesce`, `greatest`, lists and structs.
fn in_choice(mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let is_nested = |value: &Expr| type_of(value, schema).is_nested();
    let has_changed = match &mut expr {
        Expr::Case(case) => {
            let results = case.when_then_expr.iter_mut().map(|(_, result)| result).chain(&mut case.else_expr);
            let mut results = results.map(|result| &mut **result).collect_vec();
            mix(&mut results, schema) | settle_first(results, schema)
        }
        Expr::ScalarFunction(call) if call.name() != "nullif" || call.args.iter().any(is_nested) => {
            let may_have_decimals = call
                .args
                .iter()
                .map(|value| type_of(value, schema))
                .any(|found| found.is_decimal() || found.is_nested());
            may_have_decimals && unifies(call, schema) && mix(&mut call.args.iter_mut().collect_vec(), schema)
        }
        Expr::BinaryExpr(BinaryExpr { left, right, .. }) if is_nested(left) || is_nested(right) => {
            mix(&mut [left, right], schema)
        }
        Expr::InList(list) if is_nested(&list.expr) => {
            mix(&mut [&mut *list.expr].into_iter().chain(&mut list.list).collect_vec(), schema)
        }
        _ => false,
    };
    Ok(Transformed::new_transformed(expr, has_changed))
}

/// Whether the function would round its doubles to decimals, or refuses to take the two together.
fn unifies(call: &ScalarFunction, schema: &DFSchema) -> bool {
    let Ok(given) = call.args.iter().map(|value| Ok(value.to_field(schema)?.1)).collect::<Result<Vec<_>>>() else {
        return false;
    };
    let Ok(taken) = fields_with_udf(&given, call.func.as_ref()) else { return true };
    given.iter().zip(taken).any(|(given, taken)| beside(taken.data_type(), given.data_type()) != *taken.data_type())
}

/// Until it is coerced, a CASE has the type of its first result.
fn settle_first(results: Vec<&mut Expr>, schema: &DFSchema) -> bool {
    let types = results.iter().map(|result| type_of(result, schema)).collect_vec();
    let Some(common) = get_coerce_type_for_case_expression(&types, None).filter(DataType::is_numeric) else {
        return false;
    };
    let first = results.into_iter().zip(types).find(|(_, found)| !found.is_null());
    let Some((result, _)) = first.filter(|(_, found)| *found != common) else { return false };
    // A literal stays one, since only then does it mean its digits.
    *result = match number_literal(result).filter(|_| common == DataType::Float64) {
        Some(number) => lit(number),
        None => cast(std::mem::take(result), common),
    };
    true
}

/// Makes doubles of the decimals that stand beside one. Says whether there were any.
fn mix(values: &mut [&mut Expr], schema: &DFSchema) -> bool {
    let doubles = values.iter().filter_map(|value| doubles_in(value, schema)).unique().collect_vec();
    let mut has_changed = false;
    for value in values.iter_mut().filter(|_| !doubles.is_empty()) {
        if let Some(mixed) = beside_all(&type_of(value, schema), &doubles) {
            (**value, has_changed) = (cast(std::mem::take(*value), mixed), true);
        }
    }
    has_changed
}

/// Its type if it may hold doubles, other than a literal that survives DataFusion's decimal for doubles.
fn doubles_in(value: &Expr, schema: &DFSchema) -> Option<DataType> {
    let survives = |(_, precision, scale): (i256, u8, i8)| {
        scale <= COERCED_DIGITS && i32::from(precision) - i32::from(scale) <= COERCED_DIGITS.into()
    };
    Some(type_of(value, schema))
        .filter(|found| (found.is_floating() || found.is_nested()) && !as_decimal(value).is_some_and(survives))
}

fn doubles_in_column(rows: &LogicalPlan, at: usize) -> Option<DataType> {
    match rows {
        LogicalPlan::Projection(shown) => doubles_in(&shown.expr[at].clone().unalias(), shown.input.schema()),
        _ => doubles_in(&Expr::Column(rows.schema().qualified_field(at).into()), rows.schema()),
    }
}

/// `own`, with a double for each decimal that stands where `other` has a float.
fn beside(own: &DataType, other: &DataType) -> DataType {
    match (own, other, list_item(own), list_item(other)) {
        (.., Some(item), other_item) => {
            let mixed = beside(item, other_item.unwrap_or(other));
            if mixed == *item { own.clone() } else { DataType::new_list(mixed, true) }
        }
        (.., None, Some(other_item)) => beside(own, other_item),
        (DataType::Struct(fields), DataType::Struct(others), ..) => {
            let field = |(at, field): (usize, &FieldRef)| {
                let other = others.find(field.name()).map(|(_, other)| other).or(others.get(at));
                (**field)
                    .clone()
                    .with_data_type(beside(field.data_type(), other.map_or(&DataType::Null, |other| other.data_type())))
            };
            DataType::Struct(fields.iter().enumerate().map(field).collect())
        }
        _ if own.is_decimal() && other.is_floating() => DataType::Float64,
        _ => own.clone(),
    }
}

/// None if it stays as it is.
fn beside_all(own: &DataType, others: &[DataType]) -> Option<DataType> {
    Some(others.iter().fold(own.clone(), |own, other| beside(&own, other))).filter(|mixed| mixed != own)
}

fn as_double_beside(value: &mut Expr, own: &DataType, other: &DataType) {
    if own.is_decimal() && other.is_floating() {
        *value = cast(std::mem::take(value), DataType::Float64);
    }
}

/// The rows with each column mixed with those types. None if that changes nothing.
fn with_doubles(rows: &LogicalPlan, others: &[Vec<DataType>]) -> Result<Option<LogicalPlan>> {
    let types = rows
        .schema()
        .fields()
        .iter()
        .zip(others)
        .map(|(field, others)| beside_all(field.data_type(), others))
        .collect_vec();
    build::with_types(rows, types)
}

fn in_comparison(mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let is_comparison = match &mut expr {
        Expr::BinaryExpr(binary) => {
            matches!(binary.op, Eq | NotEq | Lt | LtEq | Gt | GtEq | IsDistinctFrom | IsNotDistinctFrom)
        }
        Expr::ScalarFunction(call) => call.name() == "nullif",
        Expr::InSubquery(InSubquery { expr: value, subquery, .. })
        | Expr::SetComparison(SetComparison { expr: value, subquery, .. }) => {
            let (own, rows) = (type_of(value, schema), subquery.subquery.clone());
            if rows.schema().fields().len() == 1 {
                as_double_beside(value, &own, rows.schema().field(0).data_type());
                match (with_doubles(&rows, &[vec![own]])?, as_decimal(value)) {
                    (None, _) => {}
                    (Some(_), Some(digits)) => **value = decimal_literal(digits, false),
                    (Some(rows), None) => subquery.subquery = Arc::new(rows),
                }
            }
            return Ok(Transformed::yes(expr));
        }
        Expr::Case(case) => return Ok(spelt_out(case, schema)?.map_or(Transformed::no(expr), Transformed::yes)),
        other => matches!(other, Expr::Between(_) | Expr::InList(_)),
    };
    if !is_comparison {
        return Ok(Transformed::no(expr));
    }
    let (mut has_double, mut has_decimal, mut has_long, mut has_long_literal) = (false, false, false, false);
    let (mut whole_digits, mut places) = (0, 0);
    expr.apply_children(|operand| {
        let (found, digits) = (type_of(operand, schema), as_decimal(operand));
        has_double |= found.is_floating() && digits.is_none();
        has_decimal |= found.is_decimal();
        has_long |= matches!(found, DataType::Int64 | DataType::UInt64);
        has_long_literal |= number_literal(operand).is_some_and(|number| number.abs() >= WHOLE_DOUBLES);
        let (precision, scale) = match found {
            DataType::Decimal128(precision, scale) => (precision, scale),
            _ => digits.map_or((20, 0), |(_, precision, scale)| (precision, scale)),
        };
        (whole_digits, places) =
            (whole_digits.max(i32::from(precision) - i32::from(scale)), places.max(i32::from(scale)));
        Ok(TreeNodeRecursion::Continue)
    })?;
    let needs_wide = whole_digits + places > DECIMAL128_MAX_PRECISION.into();
    expr.map_children(|operand| {
        Ok(match as_decimal(&operand) {
            _ if has_double && type_of(&operand, schema).is_decimal() => {
                Transformed::yes(cast(operand, DataType::Float64))
            }
            Some(digits) if !has_double && (has_decimal || (has_long && has_long_literal)) => {
                Transformed::yes(decimal_literal(digits, needs_wide))
            }
            _ => Transformed::no(operand),
        })
    })
}

/// `CASE x WHEN 1.5` as `CASE WHEN x = 1.5`, if it is about numbers with a fraction.
fn spelt_out(case: &Case, schema: &DFSchema) -> Result<Option<Expr>> {
    let Some(tested) = case.expr.as_deref().filter(|tested| !tested.is_volatile()) else { return Ok(None) };
    let has_fraction =
        |value: &Expr| matches!(type_of(value, schema), found if found.is_floating() || found.is_decimal());
    if !has_fraction(tested) && !case.when_then_expr.iter().any(|(value, _)| has_fraction(value)) {
        return Ok(None);
    }
    let mut branches = case.when_then_expr.clone();
    for (value, _) in &mut branches {
        **value = in_comparison(tested.clone().eq(std::mem::take(value)), schema)?.data;
    }
    Ok(Some(Expr::Case(Case::new(None, branches, case.else_expr.clone()))))
}

fn number_literal(expr: &Expr) -> Option<f64> {
    match expr.as_literal()? {
        ScalarValue::Float64(number) => *number,
        ScalarValue::Int64(number) => number.map(|number| number as f64),
        ScalarValue::UInt64(number) => number.map(|number| number as f64),
        _ => None,
    }
}

/// A literal double's units, precision and scale.
pub(super) fn as_decimal(expr: &Expr) -> Option<(i256, u8, i8)> {
    let ScalarValue::Float64(Some(number)) = expr.as_literal()? else { return None };
    let digits = Decimal::of_double(*number)?;
    let (precision, scale) =
        digits.precision_and_scale().filter(|(precision, _)| *precision <= DECIMAL128_MAX_PRECISION)?;
    Some((digits.rescaled(scale.into(), Rounding::TowardsZero)?, precision, scale))
}

pub(super) fn decimal_literal((units, precision, scale): (i256, u8, i8), is_wide: bool) -> Expr {
    lit(if is_wide {
        ScalarValue::Decimal256(Some(units), precision, scale)
    } else {
        ScalarValue::Decimal128(units.to_i128(), precision, scale)
    })
}
