//! SQL promises no order for the rows of a subquery in `FROM`, so a sort key that cannot be computed there does not fail the query.

use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{self, Distinct, SetExpr, TableFactor, VisitorMut};
use fletch_udfs::Error;

/// Takes some of those `ORDER BY` away, by their numbers. One that chooses rows, for a `LIMIT` or `DISTINCT ON`, has no number.
pub struct DroppingSorts<'a> {
    dropped: &'a [usize],
    pub found: usize,
}

impl<'a> DroppingSorts<'a> {
    pub fn new(dropped: &'a [usize]) -> Self {
        Self { dropped, found: 0 }
    }

    fn see(&mut self, query: &mut ast::Query) {
        let is_distinct_on =
            query.body.as_select().is_some_and(|select| matches!(select.distinct, Some(Distinct::On(_))));
        if is_distinct_on || query.limit_clause.is_some() || query.fetch.is_some() {
            return;
        }
        if query.order_by.is_some() {
            query.order_by.take_if(|_| self.dropped.contains(&self.found));
            self.found += 1;
        }
        if let SetExpr::Query(inner) = &mut *query.body {
            self.see(inner);
        }
    }
}

impl VisitorMut for DroppingSorts<'_> {
    type Break = Error;

    fn post_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<Error> {
        query.with.iter_mut().flat_map(|with| &mut with.cte_tables).for_each(|table| self.see(&mut table.query));
        ControlFlow::Continue(())
    }

    fn post_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<Error> {
        if let TableFactor::Derived { subquery, .. } = table {
            self.see(subquery);
        }
        ControlFlow::Continue(())
    }
}
