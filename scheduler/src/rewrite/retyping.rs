//! Operators that state their columns' types, which a rewrite of the expressions in them may have changed.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::type_coercion::other::get_coerce_type_for_case_expression;
use datafusion::logical_expr::{LogicalPlan, RecursiveQuery, Values, cast};
use itertools::Itertools;

use super::build;
use super::decimals::stands_for_doubles;
use super::expressions::type_of;

/// The node, with its own types and those of its parts in agreement.
pub fn settle(mut node: LogicalPlan) -> Result<LogicalPlan> {
    match &mut node {
        LogicalPlan::Values(values) => follow_cells(values)?,
        LogicalPlan::RecursiveQuery(RecursiveQuery { static_term, recursive_term, schema, .. }) => {
            for term in [static_term, recursive_term] {
                cast_back(term, schema)?;
            }
        }
        _ => {}
    }
    node.recompute_schema()
}

fn follow_cells(Values { values, schema }: &mut Values) -> Result<()> {
    let mut fields = schema.iter().map(|(table, field)| (table.cloned(), field.clone())).collect_vec();
    let nothing = DFSchema::empty();
    for (at, (_, field)) in fields.iter_mut().enumerate().filter(|(_, (_, field))| field.data_type().is_numeric()) {
        let types = values.iter().map(|row| type_of(&row[at], &nothing)).unique().collect_vec();
        if types.iter().all(|found| found == field.data_type() || !found.is_numeric()) {
            continue;
        }
        let double = types.contains(&DataType::Float64).then_some(DataType::Float64);
        let Some(common) = double.or_else(|| get_coerce_type_for_case_expression(&types, None)) else { continue };
        values.iter_mut().for_each(|row| row[at] = cast(std::mem::take(&mut row[at]), common.clone()));
        *field = Arc::new((**field).clone().with_data_type(common));
    }
    *schema = Arc::new(DFSchema::new_with_metadata(fields, schema.metadata().clone())?);
    Ok(())
}

/// Each round reads the last one's rows as they were planned. Only a type that was planned for doubles may take one.
fn cast_back(term: &mut Arc<LogicalPlan>, planned: &DFSchema) -> Result<()> {
    let planned_type = |at: usize| {
        let (was, is) = (planned.field(at).data_type(), term.schema().field(at).data_type());
        (was != is && (was.is_floating() || stands_for_doubles(was))).then(|| was.clone())
    };
    let types = (0..planned.fields().len()).map(planned_type).collect_vec();
    if let Some(rows) = build::with_types(term, types)? {
        *term = Arc::new(rows);
    }
    Ok(())
}
