//! Foresees which of the input's columns later scans will read, so that the first can keep them.
//!
//! A column that is missed here only costs time. One too many could fail a job by a value that it never uses.

use super::{ColumnId, Cursor, Planner, Request, RowsId};

/// What is read once the stages that have been added are fitted.
pub(super) struct Sequel {
    columns: Vec<ColumnId>,
    rows: RowsId,
    /// More stages will be added, over the columns that have been asked about.
    is_open: bool,
}

impl Planner {
    /// Says that these columns at the cursor will be written after the fit.
    pub fn expect_output(&mut self, columns: Vec<ColumnId>, cursor: &Cursor) {
        self.sequel = Some(Sequel { columns, rows: cursor.rows, is_open: false });
    }

    /// Says that stages will follow from the answers, and that the input's columns at `positions` will be read too.
    pub fn expect_more(&mut self, positions: impl Iterator<Item = usize>) {
        self.sequel = Some(Sequel { columns: positions.map(ColumnId).collect(), rows: None, is_open: true });
    }

    /// None if no scan follows the one that reads the columns `now`, and puts off these requests.
    pub(super) fn read_later(&self, put_off: &[Request], now: impl FnOnce() -> Vec<usize>) -> Option<Vec<usize>> {
        let of_sequel = self.sequel.iter().map(|sequel| (&sequel.columns, sequel.rows));
        let mut wanted = put_off.iter().map(|request| (&request.columns, request.rows)).chain(of_sequel).peekable();
        wanted.peek()?;
        let (mut is_read, mut drops_rows) = (vec![false; self.columns.len()], vec![false; self.nodes.len()]);
        for (columns, rows) in wanted {
            columns.iter().for_each(|id| is_read[id.0] = true);
            rows.into_iter().for_each(|node| drops_rows[node] = true);
        }
        for (at, node) in self.nodes.iter().enumerate().rev() {
            if drops_rows[at] || node.outputs.iter().any(|id| is_read[id.0]) {
                node.inputs.iter().for_each(|id| is_read[id.0] = true);
                node.rows.into_iter().for_each(|node| drops_rows[node] = true);
            }
        }
        if self.sequel.as_ref().is_some_and(|sequel| sequel.is_open) {
            now().into_iter().for_each(|position| is_read[position] = true);
        }
        Some((0..self.sources).filter(|position| is_read[*position]).collect())
    }
}
