//! Operators that state their columns' types, which a rewrite of the expressions in them may have changed.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::{DFSchema, DFSchemaRef, Result};
use datafusion::logical_expr::type_coercion::other::get_coerce_type_for_case_expression;
use datafusion::logical_expr::{Expr, LogicalPlan, RecursiveQuery, Values, cast};
use fletch_udfs::column_info::list_item;
use itertools::Itertools;

use super::build;
use super::decimals::COERCED_DIGITS;
use super::expressions::type_of;

/// The places that DataFusion gives a 32-bit float beside a decimal.
const COERCED_DIGITS_OF_A_FLOAT: i8 = 7;

/// That of an `INSERT`'s own `VALUES`, which has the table's types.
pub fn schema_of_inserted(plan: &LogicalPlan) -> Option<DFSchemaRef> {
    let LogicalPlan::Dml(insert) = plan else { return None };
    let [LogicalPlan::Values(values)] = insert.input.inputs()[..] else { return None };
    Some(values.schema.clone())
}

/// The node, with its own types and those of its parts in agreement.
pub fn settle(mut node: LogicalPlan, is_inserted: bool) -> Result<LogicalPlan> {
    match &mut node {
        LogicalPlan::Values(values) => settle_cells(values, is_inserted)?,
        LogicalPlan::RecursiveQuery(RecursiveQuery { static_term, recursive_term, schema, .. }) => {
            // Each round reads the last one's rows as they were planned, and its own are cast to the first term's types.
            cast_back(static_term, schema, |_, planned| is_meant_for_doubles(planned))?;
            cast_back(recursive_term, schema, |at, planned| static_term.schema().field(at).data_type() == planned)?;
        }
        _ => {}
    }
    node.recompute_schema()
}

/// Whether DataFusion may have chosen it with doubles in view. A narrower one is just that of a CASE's first result.
fn is_meant_for_doubles(planned: &DataType) -> bool {
    match planned {
        DataType::Decimal128(_, places) | DataType::Decimal256(_, places) => {
            *places >= COERCED_DIGITS || *places == COERCED_DIGITS_OF_A_FLOAT
        }
        DataType::Struct(fields) => fields.iter().any(|field| is_meant_for_doubles(field.data_type())),
        other => other.is_floating() || list_item(other).is_some_and(is_meant_for_doubles),
    }
}

fn settle_cells(list: &mut Values, is_inserted: bool) -> Result<()> {
    let nothing = DFSchema::empty();
    let settle_column = |planned: &DataType, cells: Vec<&mut Expr>| {
        let types = cells.iter().map(|cell| type_of(cell, &nothing)).unique().collect_vec();
        if types.iter().all(|found| found == planned || !(found.is_numeric() || found.is_nested())) {
            return None;
        }
        // The other cells have been cast to the planned type.
        let common = if is_inserted || is_meant_for_doubles(planned) {
            planned.clone()
        } else if types.contains(&DataType::Float64) {
            DataType::Float64
        } else {
            get_coerce_type_for_case_expression(&types, None)?
        };
        for cell in cells.into_iter().filter(|cell| type_of(cell, &nothing) != common) {
            *cell = cast(std::mem::take(cell), common.clone());
        }
        Some(common)
    };
    retype_columns(list, settle_column).map(drop)
}

/// `change` gets each column's type and cells, and gives its new type if it has changed them. Says whether it did.
pub fn retype_columns(
    Values { values, schema }: &mut Values,
    change: impl Fn(&DataType, Vec<&mut Expr>) -> Option<DataType>,
) -> Result<bool> {
    let mut fields = schema.iter().map(|(table, field)| (table.cloned(), field.clone())).collect_vec();
    let mut has_changed = false;
    for (at, (_, field)) in fields.iter_mut().enumerate() {
        if let Some(new) = change(field.data_type(), values.iter_mut().map(|row| &mut row[at]).collect()) {
            (*field, has_changed) = (Arc::new((**field).clone().with_data_type(new)), true);
        }
    }
    if has_changed {
        *schema = Arc::new(DFSchema::new_with_metadata(fields, schema.metadata().clone())?);
    }
    Ok(has_changed)
}

fn cast_back(
    term: &mut Arc<LogicalPlan>,
    planned: &DFSchema,
    may_take: impl Fn(usize, &DataType) -> bool,
) -> Result<()> {
    let planned_type = |at: usize| {
        let (was, is) = (planned.field(at).data_type(), term.schema().field(at).data_type());
        (was != is && may_take(at, was)).then(|| was.clone())
    };
    let types = (0..planned.fields().len()).map(planned_type).collect_vec();
    if let Some(rows) = build::with_types(term, types)? {
        *term = Arc::new(rows);
    }
    Ok(())
}
