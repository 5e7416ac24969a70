//! Whether a table's equal rows are copies of one record, or separate observations that its few columns cannot tell apart.
//!
//! Copies must share a fold and a side of the split, or a record brings its own label back. Observations must not, or
//! a whole category lies on one side.

use fletch_udfs::Result;
use fletch_udfs::summary::{Repeats, Spec};

use super::choosing::PURPOSE;
use crate::planner::{ColumnId, Cursor, Planner, Request};

/// No record is copied this often.
const TOO_MANY_COPIES: u64 = 100;
/// Copies agree on their label. This allows for some records that are equal by chance.
const DISAGREEMENT_OF_COPIES: f64 = 0.1;
pub const IF_COPIES: &str = "If some are copies of one record, remove those first, or their labels leak.";

pub struct Asked {
    request: Request,
    has_one_column: bool,
}

pub struct Found {
    /// The distinct rows, labels aside.
    pub kinds: u64,
    /// See [`Repeats::disagreement`].
    pub disagreement: f64,
    pub are_common: bool,
    pub are_observations: bool,
}

pub fn ask(planner: &mut Planner, columns: &[ColumnId], labels: &[ColumnId], cursor: &Cursor) -> Asked {
    Asked {
        request: planner.ask(Spec::Repeats { labels: labels.len() }, &[columns, labels].concat(), cursor, PURPOSE),
        has_one_column: columns.len() == 1,
    }
}

/// By a tenth, which is far beyond the error of the counts.
pub fn exceeds(count: u64, other: u64) -> bool {
    10 * count > 11 * other
}

impl Asked {
    pub fn found(&self, planner: &Planner, rows: u64) -> Result<Found> {
        let (kinds, disagreement) = match planner.answer(&self.request)? {
            Some(summary) => summary.get().map(|repeats: &Repeats| (repeats.kinds(), repeats.disagreement()))?,
            None => (rows, 0.0),
        };
        let are_common = exceeds(rows, kinds);
        let are_no_copies =
            disagreement > DISAGREEMENT_OF_COPIES || self.has_one_column || rows >= TOO_MANY_COPIES * kinds;
        Ok(Found { kinds, disagreement, are_common, are_observations: are_common && are_no_copies })
    }
}

impl Found {
    pub fn agree_as_copies(&self) -> bool {
        self.are_common && self.disagreement <= DISAGREEMENT_OF_COPIES
    }
}
