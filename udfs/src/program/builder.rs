//! Builds a program: equal work is done once, affine neighbours fold, and unused work is dropped.

use std::collections::HashMap;
use std::sync::LazyLock;

use datafusion::arrow::datatypes::DataType;

use super::{DropMissing, Operation, Program, Rows, Slot, View};
use crate::algebra::fold;
use crate::column_info::{ColumnInfo, Shape};
use crate::kernel::AnyKernel;
use crate::summary::Spec;
use crate::values::{Folds, Heading};

/// The most values that one dense column of a batch may hold: 16 MiB of them.
const BATCH_VALUES: usize = 2 << 20;

pub struct ProgramBuilder {
    program: Program,
    inputs: HashMap<String, Slot>,
    /// Holding each kernel keeps its identity from being reused.
    applied: HashMap<(usize, Vec<Slot>, Rows), (AnyKernel, usize)>,
    producers: HashMap<Slot, usize>,
    /// The positions of the taps, by their first slot.
    taps: HashMap<Option<Slot>, Vec<usize>>,
    /// So that equal ones are the same kernel.
    folds: Vec<(Folds, AnyKernel)>,
}

impl Default for ProgramBuilder {
    fn default() -> Self {
        let program = Program { parents: vec![Rows::ALL], ..Program::default() };
        let (inputs, applied, producers, taps, folds) = Default::default();
        Self { program, inputs, applied, producers, taps, folds }
    }
}

impl ProgramBuilder {
    fn slot(&mut self, column: &ColumnInfo, rows: Rows) -> Slot {
        self.program.slots.push(Some((Heading::of(column), rows)));
        Slot(self.program.slots.len() - 1)
    }

    pub fn input(&mut self, column: &ColumnInfo) -> Slot {
        if let Some(slot) = self.inputs.get(&column.name) {
            return *slot;
        }
        let slot = self.slot(column, Rows::ALL);
        self.inputs.insert(column.name.clone(), slot);
        self.program.inputs.push((column.name.clone(), slot));
        slot
    }

    pub fn is_input(&self, slot: Slot) -> bool {
        !self.producers.contains_key(&slot)
    }

    /// Adds a kernel that makes `output` and keeps every row.
    pub fn map(&mut self, title: &str, kernel: &AnyKernel, inputs: &[Slot], rows: Rows, output: &ColumnInfo) -> Slot {
        let at = self.operation(title, kernel, inputs, rows, output);
        self.program.operations[at].output
    }

    /// Adds a kernel that may also drop rows, and gives the rows that are left.
    pub fn map_and_drop(
        &mut self,
        title: &str,
        kernel: &AnyKernel,
        inputs: &[Slot],
        rows: Rows,
        output: &ColumnInfo,
    ) -> (Slot, Rows) {
        let at = self.operation(title, kernel, inputs, rows, output);
        let Program { operations, parents, .. } = &mut self.program;
        let left = *operations[at].leaves.get_or_insert_with(|| {
            parents.push(rows);
            Rows(parents.len() - 1)
        });
        (operations[at].output, left)
    }

    /// Adds a kernel that only drops rows.
    pub fn gate(&mut self, title: &str, kernel: &AnyKernel, inputs: &[Slot], rows: Rows) -> Rows {
        let nothing = Shape::plain(DataType::Null).named(title);
        self.map_and_drop(title, kernel, inputs, rows, &nothing).1
    }

    /// The rows in which none of `inputs` is null or NaN.
    pub fn drop_missing(&mut self, title: &str, inputs: &[Slot], rows: Rows) -> Rows {
        static KERNEL: LazyLock<AnyKernel> = LazyLock::new(|| AnyKernel::new(DropMissing));
        self.gate(title, &KERNEL, inputs, rows)
    }

    /// Each row's fold.
    pub fn folds(&mut self, folds: Folds, drawn_from: &[Slot], rows: Rows) -> Slot {
        let known = self.folds.iter().find(|(known, _)| *known == folds).map(|(_, kernel)| kernel.clone());
        let kernel = known.unwrap_or_else(|| AnyKernel::new(folds));
        self.folds.push((folds, kernel.clone()));
        self.map("folds", &kernel, drawn_from, rows, &Shape::plain(DataType::UInt8).named("fold"))
    }

    fn operation(
        &mut self,
        title: &str,
        kernel: &AnyKernel,
        inputs: &[Slot],
        rows: Rows,
        output: &ColumnInfo,
    ) -> usize {
        let key = (kernel.identity(), inputs.to_vec(), rows);
        if let Some((_, at)) = self.applied.get(&key) {
            return *at;
        }
        let output = self.slot(output, rows);
        let mut operation = Operation {
            title: title.to_owned(),
            kernel: kernel.clone(),
            inputs: inputs.to_vec(),
            rows,
            output,
            leaves: None,
        };
        let earlier =
            inputs.first().and_then(|input| self.producers.get(input)).map(|at| &self.program.operations[*at]);
        if let Some(earlier) = earlier
            && let Some(folded) =
                earlier.kernel.as_affine().zip(kernel.as_affine()).and_then(|(first, next)| fold(first, next))
        {
            operation.kernel = folded;
            operation.inputs.clone_from(&earlier.inputs);
            operation.title = format!("{} + {title}", earlier.title);
        }
        let at = self.program.operations.len();
        self.program.operations.push(operation);
        self.producers.insert(output, at);
        self.applied.insert(key, (kernel.clone(), at));
        at
    }

    /// Asks for a summary, and gives its position in the scan's state.
    pub fn tap(&mut self, spec: Spec, slots: &[Slot], rows: Rows) -> usize {
        let tap = (spec, View { slots: slots.to_vec(), rows });
        let alike = self.taps.entry(slots.first().copied()).or_default();
        alike.iter().copied().find(|at| self.program.taps[*at] == tap).unwrap_or_else(|| {
            alike.push(self.program.taps.len());
            self.program.taps.push(tap);
            self.program.taps.len() - 1
        })
    }

    /// Asks for columns. A runner hands back the outputs in the order they were asked for.
    pub fn output(&mut self, slots: &[Slot], rows: Rows) {
        self.program.outputs.push(View { slots: slots.to_vec(), rows });
    }

    pub fn build(self) -> Program {
        let mut program = self.program;
        let (mut used, mut used_rows) = (vec![false; program.slots.len()], vec![false; program.parents.len()]);
        for view in program.outputs.iter().chain(program.taps.iter().map(|(_, view)| view)) {
            view.slots.iter().for_each(|slot| used[slot.0] = true);
            used_rows[view.rows.0] = true;
        }
        // Operations come after all that they depend on, so one backward pass finds what is needed.
        let mut needed = Vec::new();
        for operation in std::mem::take(&mut program.operations).into_iter().rev() {
            if used[operation.output.0] || operation.leaves.is_some_and(|rows| used_rows[rows.0]) {
                operation.inputs.iter().chain([&operation.output]).for_each(|slot| used[slot.0] = true);
                used_rows[operation.rows.0] = true;
                needed.push(operation);
            }
        }
        program.operations = needed.into_iter().rev().collect();
        program.inputs.retain(|(_, slot)| used[slot.0]);
        program.slots.iter_mut().zip(used).filter(|(_, used)| !used).for_each(|(slot, _)| *slot = None);
        let dense = program.slots.iter().flatten().filter(|(heading, _)| !heading.sparse);
        program.batch_rows =
            (BATCH_VALUES / dense.filter_map(|(heading, _)| heading.width).max().unwrap_or(1).max(1)).max(1);
        program
    }
}
