//! Whether a table's equal rows are copies of one record, or separate observations that its few columns cannot tell apart.
//!
//! Copies must share a fold and a side of the split, or a record brings its own label back. Observations must not, or
//! a whole category lies on one side.

use fletch_udfs::Result;
use fletch_udfs::summary::{Distinct, Spec};

use super::choosing::PURPOSE;
use crate::planner::{ColumnId, Cursor, Planner, Request};

/// No record is copied this often.
const TOO_MANY_COPIES: u64 = 100;
pub const IF_COPIES: &str = "If some are copies of one record, remove those first, or their labels leak.";

pub struct Asked {
    without_labels: Request,
    with_labels: Request,
    has_one_column: bool,
}

pub struct Repeats {
    /// The distinct rows, labels aside.
    pub kinds: u64,
    pub are_common: bool,
    pub are_observations: bool,
}

pub fn ask(planner: &mut Planner, columns: &[ColumnId], labels: &[ColumnId], cursor: &Cursor) -> Asked {
    Asked {
        without_labels: planner.ask(Spec::Distinct, columns, cursor, PURPOSE),
        with_labels: planner.ask(Spec::Distinct, &[columns, labels].concat(), cursor, PURPOSE),
        has_one_column: columns.len() == 1,
    }
}

/// `rows` when scans are only being explained.
pub fn distinct(planner: &Planner, request: &Request, rows: u64) -> Result<u64> {
    planner.answer(request)?.map_or(Ok(rows), |summary| summary.get().map(Distinct::count))
}

/// By a tenth, which is far beyond the error of the counts.
pub fn exceeds(count: u64, other: u64) -> bool {
    10 * count > 11 * other
}

impl Asked {
    pub fn found(&self, planner: &Planner, rows: u64) -> Result<Repeats> {
        let kinds = distinct(planner, &self.without_labels, rows)?;
        // Copies agree on their label.
        let disagree = exceeds(distinct(planner, &self.with_labels, rows)?, kinds);
        let are_common = exceeds(rows, kinds);
        Ok(Repeats {
            kinds,
            are_common,
            are_observations: are_common && (disagree || self.has_one_column || rows >= TOO_MANY_COPIES * kinds),
        })
    }
}
