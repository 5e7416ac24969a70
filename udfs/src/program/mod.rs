//! All that one scan does to each batch: run kernels, drop rows, feed summaries, and hand back columns.
//!
//! A program is a graph, so several pipelines can share a scan and the stages they have in common.

mod aggregate;
mod builder;
mod gates;
mod runner;
mod split;
mod state;

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use serde::{Deserialize, Serialize};

pub use aggregate::Summarize;
pub use builder::ProgramBuilder;
use gates::DropMissing;
pub use runner::{Produced, Runner};
pub use split::{Split, TestRows};
pub use state::{Dropped, ScanState};

use crate::algebra::ScaledProjection;
use crate::kernel::{AnyKernel, Decoder};
use crate::summary::Spec;
use crate::values::{Folds, Heading};

/// The kernels that belong to no stage.
pub(crate) const KERNELS: [Decoder; 4] = [
    AnyKernel::decoder::<DropMissing>(),
    AnyKernel::decoder::<Split>(),
    AnyKernel::decoder::<Folds>(),
    AnyKernel::decoder::<ScaledProjection>(),
];

/// A column of a program: an input, or a kernel's output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Slot(usize);

/// The rows that are left after some kernels have dropped theirs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Rows(usize);

impl Rows {
    pub const ALL: Self = Self(0);
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Operation {
    /// Names it in errors.
    title: String,
    kernel: AnyKernel,
    inputs: Vec<Slot>,
    rows: Rows,
    output: Slot,
    /// The rows that it leaves, if it may drop some.
    leaves: Option<Rows>,
}

/// Some columns at some rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct View {
    slots: Vec<Slot>,
    rows: Rows,
}

/// What a program does with an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use {
    /// It only asks how many of its values are missing.
    CountsMissing,
    Reads,
    /// An output has it as it is.
    HandsBack,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Program {
    /// The columns to read, in the order in which a runner takes them.
    inputs: Vec<(String, Slot)>,
    /// For each slot in use, its heading and the rows it is computed on.
    slots: Vec<Option<(Arc<Heading>, Rows)>>,
    /// For each set of rows, the set it was cut from.
    parents: Vec<Rows>,
    operations: Vec<Operation>,
    taps: Vec<(Spec, View)>,
    outputs: Vec<View>,
    /// Batches are cut to this many rows, so that wide dense vectors take bounded memory.
    batch_rows: usize,
}

impl Program {
    pub fn input_names(&self) -> impl Iterator<Item = &str> {
        self.inputs.iter().map(|(name, _)| name.as_str())
    }

    pub fn rows_of(&self, output: usize) -> Rows {
        self.outputs[output].rows
    }

    /// The most that is done with each input.
    pub fn uses_of_inputs(&self) -> HashMap<&str, Use> {
        let mut uses = vec![Use::CountsMissing; self.slots.len()];
        let summarized = self.taps.iter().filter(|(spec, _)| *spec != Spec::Missing).flat_map(|(_, view)| &view.slots);
        let read = self.operations.iter().flat_map(|operation| &operation.inputs).chain(summarized);
        read.for_each(|slot| uses[slot.0] = Use::Reads);
        self.outputs.iter().flat_map(|output| &output.slots).for_each(|slot| uses[slot.0] = Use::HandsBack);
        self.inputs.iter().map(|(name, slot)| (name.as_str(), uses[slot.0])).collect()
    }

    /// Vocabularies are merged by shard on the executors, which takes a shuffle.
    pub fn has_vocabulary(&self) -> bool {
        self.taps.iter().any(|(spec, _)| matches!(spec, Spec::Vocabulary(_)))
    }

    /// A batch in pieces small enough for everything made from one to be held at once.
    pub fn pieces(&self, batch: &RecordBatch) -> Vec<RecordBatch> {
        let starts = (0..batch.num_rows()).step_by(self.batch_rows);
        starts.map(|start| batch.slice(start, self.batch_rows.min(batch.num_rows() - start))).collect()
    }

    /// An output's slots, and all that they are made from.
    fn lineage(&self, output: usize) -> Vec<Slot> {
        let mut is_used = vec![false; self.slots.len()];
        self.outputs[output].slots.iter().for_each(|slot| is_used[slot.0] = true);
        for operation in self.operations.iter().rev() {
            if is_used[operation.output.0] {
                operation.inputs.iter().for_each(|slot| is_used[slot.0] = true);
            }
        }
        (0..is_used.len()).filter(|slot| is_used[*slot]).map(Slot).collect()
    }

    /// From `rows` up to, but not including, all rows.
    fn ancestry(&self, rows: Rows) -> impl Iterator<Item = Rows> {
        std::iter::successors(Some(rows), |rows| Some(self.parents[rows.0])).take_while(|rows| *rows != Rows::ALL)
    }
}

impl std::fmt::Debug for Program {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        use itertools::Itertools;
        let titles = self.operations.iter().map(|operation| operation.title.as_str()).dedup();
        write!(formatter, "[{}]", titles.chain(self.taps.iter().map(|(spec, _)| spec.describe()).unique()).join(", "))
    }
}
