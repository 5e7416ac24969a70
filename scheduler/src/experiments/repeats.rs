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
/// Up to this, copies may hide among such records.
const DISAGREEMENT_OF_UNEVEN_COPIES: f64 = 0.5;
/// Past this, several records are equal to each, and keeping them together costs too much.
const DISAGREEMENT_OF_MULTIPLES: f64 = 0.75;
pub const IF_COPIES: &str = "If some are copies of one record, remove those first, or their labels leak.";

pub struct Asked {
    request: Request,
    has_one_column: bool,
}

pub struct Found {
    /// The distinct rows, labels aside.
    pub kinds: u64,
    pub are_common: bool,
    /// Their labels say so, though they may still be too alike to be kept together.
    pub may_be_copies: bool,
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
        let Some(summary) = planner.answer(&self.request)? else {
            return Ok(Found { kinds: rows, are_common: false, may_be_copies: false, are_observations: false });
        };
        let repeats: &Repeats = summary.get()?;
        let (kinds, disagreement, in_multiples) =
            (repeats.kinds(), repeats.disagreement(), repeats.come_in_multiples());
        let (are_common, agree) = (exceeds(rows, kinds), disagreement <= DISAGREEMENT_OF_COPIES);
        let are_copies = (agree || (in_multiples && disagreement <= DISAGREEMENT_OF_MULTIPLES))
            && !self.has_one_column
            && rows < TOO_MANY_COPIES * kinds;
        Ok(Found {
            kinds,
            are_common,
            may_be_copies: are_common && (disagreement <= DISAGREEMENT_OF_UNEVEN_COPIES || in_multiples),
            are_observations: are_common && !are_copies,
        })
    }
}
