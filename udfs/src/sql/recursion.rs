//! Categories in a recursive query, whose rounds read the rows of the one before as if the first term had made them.

use std::sync::Arc;

use datafusion::arrow::datatypes::{Field, Schema};
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult};
use datafusion::datasource::cte_worktable::CteWorkTable;
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::logical_expr::{LogicalPlan, RecursiveQuery, TableScan, TableScanBuilder};

use super::binding::{bind_functions, is_described, without_descriptions};

/// With the table of the last round described as the `first` term's columns are.
fn reading(first: &LogicalPlan, recursion: &RecursiveQuery) -> Result<LogicalPlan> {
    let is_own = |scan: &TableScan| {
        let table = source_as_provider(&scan.source).ok();
        table.is_some_and(|table| table.downcast_ref::<CteWorkTable>().is_some_and(|own| own.name() == recursion.name))
    };
    let redescribe = |node: LogicalPlan| match node {
        LogicalPlan::TableScan(scan) if is_own(&scan) => {
            let described =
                |(own, first): (&Arc<Field>, &Arc<Field>)| (**own).clone().with_metadata(first.metadata().clone());
            let planned = scan.source.schema();
            let fields: Vec<_> = planned.fields().iter().zip(first.schema().fields()).map(described).collect();
            let schema = Arc::new(Schema::new_with_metadata(fields, planned.metadata().clone()));
            let source = provider_as_source(Arc::new(CteWorkTable::new(&recursion.name, schema)));
            let scan = TableScanBuilder::from(TableScan { source, ..scan }).build()?;
            Ok(Transformed::yes(LogicalPlan::TableScan(scan)))
        }
        other => other.recompute_schema().map(Transformed::yes),
    };
    (*recursion.recursive_term).clone().transform_up_with_subqueries(redescribe).data()
}

/// A column keeps its categories only if every round gives the same.
pub(super) fn settle(recursion: RecursiveQuery) -> Result<Transformed<LogicalPlan>> {
    let terms = [&recursion.static_term, &recursion.recursive_term];
    if terms.iter().flat_map(|term| term.schema().fields()).all(|field| field.metadata().is_empty()) {
        return Ok(Transformed::no(LogicalPlan::RecursiveQuery(recursion)));
    }
    let mut first = Arc::new(bind_functions((*recursion.static_term).clone())?);
    // A column that loses them may be copied into another in the next round.
    loop {
        let later = Arc::new(bind_functions(reading(&first, &recursion)?)?);
        let differs = |at: usize| first.schema().field(at).metadata() != later.schema().field(at).metadata();
        if (0..first.schema().fields().len()).any(|at| differs(at) && is_described(first.schema().field(at))) {
            first = without_descriptions(&first, differs)?;
            continue;
        }
        let later = without_descriptions(&later, differs)?;
        let settled = RecursiveQuery::try_new(recursion.name, first, later, recursion.is_distinct)?;
        return Ok(Transformed::yes(LogicalPlan::RecursiveQuery(settled)));
    }
}
