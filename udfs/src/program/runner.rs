//! Runs a program over the batches of one partition.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, BooleanBufferBuilder, RecordBatch};
use datafusion::arrow::buffer::BooleanBuffer;
use foldhash::HashMap;

use super::{Program, Rows, ScanState, Slot, View};
use crate::kernel::Batch;
use crate::values::{Column, Data};
use crate::{Result, error};

pub struct Runner {
    program: Arc<Program>,
    batches: Vec<Batch>,
    state: ScanState,
    /// The program's, or fewer once a kernel has found those too many.
    batch_rows: usize,
}

/// One output's columns for some rows.
pub struct Produced {
    pub columns: Vec<Column>,
    pub rows: usize,
}

impl Runner {
    pub fn new(program: Arc<Program>) -> Self {
        let batches = program.operations.iter().map(|_| Batch::default()).collect();
        Self { batches, state: ScanState::start(&program), batch_rows: program.batch_rows, program }
    }

    /// Takes `rows` rows of the program's inputs, and calls `emit` with each output's position and columns.
    pub fn feed(
        &mut self,
        inputs: &[ArrayRef],
        rows: usize,
        mut emit: impl FnMut(usize, Produced) -> Result<()>,
    ) -> Result<()> {
        let program = &*self.program;
        let mut start = 0;
        'rows: while start < rows {
            let length = self.batch_rows.min(rows - start);
            let mut frame = Frame::new(program, length);
            for ((_, slot), array) in program.inputs.iter().zip(inputs) {
                frame.values[slot.0] = Some(Data::Array(array.slice(start, length)));
            }
            for (operation, batch) in program.operations.iter().zip(&mut self.batches) {
                batch.start(frame.counts[operation.rows.0]);
                batch.can_shrink = length > 1;
                let output = operation.kernel.apply(&frame.columns(&operation.inputs, operation.rows)?, batch);
                if std::mem::take(&mut batch.is_too_large) && batch.can_shrink {
                    self.batch_rows = length / 2;
                    continue 'rows;
                }
                frame.values[operation.output.0] = Some(output.map_err(|error| error.within(&operation.title))?);
                operation.leaves.inspect(|left| frame.narrow(*left, batch.keep.take()));
            }
            start += length;
            self.state.count(Rows::ALL, length, &[]);
            for (operation, batch) in program.operations.iter().zip(&mut self.batches) {
                batch.position += batch.rows as u64;
                self.state.tolerate(operation.output, &batch.tolerated);
                operation.leaves.inspect(|left| self.state.count(*left, frame.counts[left.0], &batch.skipped));
            }
            for ((_, View { slots, rows }), summary) in program.taps.iter().zip(self.state.summaries_mut()) {
                summary.update(&frame.columns(slots, *rows)?)?;
            }
            for (at, View { slots, rows }) in program.outputs.iter().enumerate() {
                emit(at, Produced { columns: frame.columns(slots, *rows)?, rows: frame.counts[rows.0] })?;
            }
        }
        Ok(())
    }

    /// The same for a batch that has the program's inputs by name.
    pub fn feed_batch(&mut self, batch: &RecordBatch, emit: impl FnMut(usize, Produced) -> Result<()>) -> Result<()> {
        let mut expected = 0;
        let mut column = |name: &str| {
            // Inputs nearly always come in the batch's own order, which spares a search.
            let is_next = batch.schema_ref().fields().get(expected).is_some_and(|field| field.name() == name);
            expected = 1 + if is_next { expected } else { batch.schema_ref().index_of(name)? };
            Ok(batch.column(expected - 1).clone())
        };
        let inputs = self.program.input_names().map(&mut column).collect::<Result<Vec<_>>>()?;
        self.feed(&inputs, batch.num_rows(), emit)
    }

    pub fn state(&mut self) -> &mut ScanState {
        &mut self.state
    }

    pub fn size(&self) -> usize {
        self.state.size()
    }
}

/// One batch's columns. Each is cut down to fewer rows only when something reads it there.
struct Frame<'a> {
    program: &'a Program,
    values: Vec<Option<Data>>,
    counts: Vec<usize>,
    /// For each set of rows, which of its parent's it keeps; None if all.
    masks: Vec<Option<BooleanBuffer>>,
    /// For each set of rows, the first of its ancestors that has the same rows in this batch.
    same_as: Vec<Rows>,
    selections: HashMap<(Rows, Rows), BooleanBuffer>,
    narrowed: HashMap<(Slot, Rows), Data>,
}

impl<'a> Frame<'a> {
    fn new(program: &'a Program, rows: usize) -> Self {
        let sets = program.parents.len();
        Self {
            program,
            values: vec![None; program.slots.len()],
            counts: vec![rows; sets],
            masks: vec![None; sets],
            same_as: vec![Rows::ALL; sets],
            selections: HashMap::default(),
            narrowed: HashMap::default(),
        }
    }

    fn narrow(&mut self, rows: Rows, keep: Option<BooleanBuffer>) {
        let parent = self.program.parents[rows.0];
        self.counts[rows.0] = keep.as_ref().map_or(self.counts[parent.0], BooleanBuffer::count_set_bits);
        self.same_as[rows.0] = if keep.is_some() { rows } else { self.same_as[parent.0] };
        self.masks[rows.0] = keep;
    }

    fn columns(&mut self, slots: &[Slot], rows: Rows) -> Result<Vec<Column>> {
        slots.iter().map(|slot| self.column(*slot, self.same_as[rows.0])).collect()
    }

    fn column(&mut self, slot: Slot, rows: Rows) -> Result<Column> {
        let (Some((heading, made_at)), Some(data)) = (&self.program.slots[slot.0], self.values[slot.0].clone()) else {
            return Err(error!("the plan reads a column that it has not made"));
        };
        let made_at = self.same_as[made_at.0];
        let data = match self.narrowed.get(&(slot, rows)) {
            _ if made_at == rows => data,
            Some(narrowed) => narrowed.clone(),
            None => {
                let narrowed = data.filter(&self.selection(made_at, rows))?;
                self.narrowed.insert((slot, rows), narrowed.clone());
                narrowed
            }
        };
        Ok(Column { heading: heading.clone(), data })
    }

    /// Which of the rows `from` are still in its descendant `to`.
    fn selection(&mut self, from: Rows, to: Rows) -> BooleanBuffer {
        let compose = || {
            let masks = self
                .program
                .ancestry(to)
                .take_while(|rows| *rows != from)
                .filter_map(|rows| self.masks[rows.0].clone());
            masks
                .reduce(|inner, outer| within(&outer, &inner))
                .unwrap_or_else(|| BooleanBuffer::new_set(self.counts[from.0]))
        };
        self.selections.entry((from, to)).or_insert_with(compose).clone()
    }
}

/// Spreads `inner`, which has a bit for each set bit of `outer`, over the length of `outer`.
fn within(outer: &BooleanBuffer, inner: &BooleanBuffer) -> BooleanBuffer {
    let (mut spread, mut taken) = (BooleanBufferBuilder::new(outer.len()), 0);
    for (start, end) in outer.set_slices() {
        spread.append_n(start - spread.len(), false);
        spread.append_buffer(&inner.slice(taken, end - start));
        taken += end - start;
    }
    spread.append_n(outer.len() - spread.len(), false);
    spread.finish()
}
