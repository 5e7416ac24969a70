//! The summaries that a planner has so far.

use std::collections::HashMap;
use std::sync::Arc;

use fletch_udfs::summary::Summary;

use super::{ColumnId, Request};

pub struct Known {
    pub request: Request,
    /// None when scans are only being explained.
    pub summary: Option<Arc<Summary>>,
    /// Worked out by algebra, and so good for that request alone.
    pub is_derived: bool,
}

/// By their first column, since a wide table has tens of thousands.
#[derive(Default)]
pub struct Knowledge(HashMap<ColumnId, Vec<Known>>);

impl Knowledge {
    pub fn push(&mut self, known: Known) {
        self.0.entry(known.request.columns[0]).or_default().push(known);
    }

    pub fn find(&self, request: &Request) -> Option<&Known> {
        self.0.get(&request.columns[0])?.iter().find(|known| {
            let answers =
                if known.is_derived { known.request == *request } else { known.request.spec.covers(&request.spec) };
            known.request.columns == request.columns && known.request.rows == request.rows && answers
        })
    }

    pub fn forget(&mut self, request: &Request) {
        self.0.entry(request.columns[0]).or_default().retain(|known| known.request != *request);
    }
}
