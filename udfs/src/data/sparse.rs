//! Sparse rows in compressed form: the same three buffers that Arrow's lists hold.

use datafusion::arrow::buffer::{BooleanBuffer, NullBuffer, ScalarBuffer};

use super::{Layout, Row, Vectors, widest_vectors};

/// Row `r` is `offsets[r]..offsets[r + 1]` of `indices` and `values`; offsets start at 0 and indices rise within a row.
#[derive(Clone, Debug)]
pub struct Sparse {
    pub offsets: ScalarBuffer<i64>,
    pub indices: ScalarBuffer<i32>,
    pub values: ScalarBuffer<f64>,
}

impl Sparse {
    #[inline]
    pub fn row(&self, row: usize) -> Row<'_> {
        let span = self.offsets[row] as usize..self.offsets[row + 1] as usize;
        Row { indices: Some(&self.indices[span.clone()]), values: &self.values[span] }
    }

    /// The same entries with each value replaced by `change(feature, value)`.
    pub fn map(&self, change: impl Fn(usize, f64) -> f64) -> Self {
        let values = self.indices.iter().zip(self.values.iter()).map(|(index, value)| change(*index as usize, *value));
        Self { values: values.collect(), ..self.clone() }
    }

    pub(super) fn filter(&self, keep: &BooleanBuffer) -> Self {
        let mut kept = SparseBuilder::with_capacity(keep.len(), self.values.len());
        for row in keep.set_indices() {
            self.row(row).entries().for_each(|(index, value)| kept.push(index, value));
            kept.end_row();
        }
        kept.into_sparse()
    }
}

/// A short row is sorted by counting, for each index, the smaller ones. That takes vector instructions and no branches.
#[inline]
fn sort(indices: &mut [u32]) {
    const SHORT: usize = 32;
    if indices.len() > SHORT {
        return indices.sort_unstable();
    }
    let (mut padded, mut ranks, mut taken) = ([0; SHORT], [0_u32; SHORT], [0_u8; SHORT]);
    padded[..indices.len()].copy_from_slice(indices);
    widest_vectors(
        #[inline(always)]
        || {
            for index in &*indices {
                for (rank, other) in ranks.iter_mut().zip(&padded) {
                    // Indices are below 2³¹, and more processors can compare signed vectors.
                    *rank += u32::from((*index as i32) < *other as i32);
                }
            }
        },
    );
    for (index, rank) in padded.iter().zip(&ranks).take(indices.len()) {
        let equals_placed = &mut taken[*rank as usize];
        indices[*rank as usize + usize::from(*equals_placed)] = *index;
        *equals_placed += 1;
    }
}

pub struct SparseBuilder {
    offsets: Vec<i64>,
    indices: Vec<i32>,
    values: Vec<f64>,
}

impl SparseBuilder {
    pub fn with_capacity(rows: usize, entries: usize) -> Self {
        let mut offsets = Vec::with_capacity(rows + 1);
        offsets.push(0);
        Self { offsets, indices: Vec::with_capacity(entries), values: Vec::with_capacity(entries) }
    }

    #[inline]
    pub fn push(&mut self, index: usize, value: f64) {
        self.indices.push(index as i32);
        self.values.push(value);
    }

    #[inline]
    pub fn end_row(&mut self) {
        self.offsets.push(self.indices.len() as i64);
    }

    /// Ends a row that holds, for each distinct index, `weigh(its count)` unless that is None.
    #[inline]
    pub fn push_counted_row(&mut self, indices: &mut [u32], weigh: impl Fn(f64) -> Option<f64>) {
        sort(indices);
        for run in indices.chunk_by(|a, b| a == b) {
            if let Some(value) = weigh(run.len() as f64) {
                self.push(run[0] as usize, value);
            }
        }
        self.end_row();
    }

    fn into_sparse(self) -> Sparse {
        Sparse { offsets: self.offsets.into(), indices: self.indices.into(), values: self.values.into() }
    }

    pub fn finish(self, width: usize, nulls: Option<NullBuffer>) -> Vectors {
        Vectors { width, rows: self.offsets.len() - 1, nulls, layout: Layout::Sparse(self.into_sparse()) }
    }
}
