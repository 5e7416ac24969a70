//! `y = (x[select] - center) · weights + offset`: every scaler, slicer, selector, IDF and PCA.
//!
//! Two such maps compose into one, and the moments of the output follow from those of the input.

use std::sync::OnceLock;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use serde::{Deserialize, Serialize};

use crate::data::{Column, Data, Layout, Sparse, SparseBuilder, Vectors, widest_vectors};
use crate::stage::{Batch, Kernel};
use crate::words::counted;
use crate::{Result, ensure};

/// Rows centred and multiplied at a time: a block of 50 features stays in the second-level cache.
const BLOCK_ROWS: usize = 256;
/// A power of two would put every column of a block in the same cache sets.
const BLOCK_STRIDE: usize = BLOCK_ROWS + 8;
/// Centring a sparse row after the product loses this factor in precision at most.
const MAX_DEFERRED_CENTRE: f64 = 1e3;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Affine {
    pub width: usize,
    pub select: Option<Vec<u32>>,
    pub center: Option<Vec<f64>>,
    pub weights: Weights,
    pub offset: Option<Vec<f64>>,
    /// Each input feature's position among the selected, for sparse rows.
    #[serde(skip)]
    positions: OnceLock<foldhash::HashMap<u32, u32>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Weights {
    One,
    Scale(Vec<f64>),
    /// Row-major, with a row for each selected input.
    Matrix {
        outputs: usize,
        values: Vec<f64>,
    },
}

/// `1 / spread`, or 0 for a feature that does not vary, as in Spark.
pub fn reciprocal(spread: f64) -> f64 {
    if spread == 0.0 { 0.0 } else { 1.0 / spread }
}

fn pick(values: &[f64], indices: &[u32]) -> Vec<f64> {
    indices.iter().map(|index| values[*index as usize]).collect()
}

impl Affine {
    pub fn new(width: usize, weights: Weights) -> Self {
        Self { width, select: None, center: None, weights, offset: None, positions: OnceLock::new() }
    }

    /// Subtracts each feature's centre and divides by its spread, as far as they are given.
    pub fn standardising(width: usize, center: Option<&[f64]>, spread: Option<&[f64]>) -> Self {
        let scales = |spread: &[f64]| Weights::Scale(spread.iter().copied().map(reciprocal).collect());
        Self::new(width, spread.map_or(Weights::One, scales)).centred(center.map(<[f64]>::to_vec))
    }

    pub fn selecting(width: usize, indices: Vec<u32>) -> Self {
        Self { select: Some(indices), ..Self::new(width, Weights::One) }
    }

    pub fn centred(self, center: Option<Vec<f64>>) -> Self {
        Self { center, ..self }
    }

    pub fn shifted(self, offset: Vec<f64>) -> Self {
        Self { offset: Some(offset), ..self }
    }

    pub fn inputs(&self) -> usize {
        self.select.as_ref().map_or(self.width, Vec::len)
    }

    pub fn outputs(&self) -> usize {
        if let Weights::Matrix { outputs, .. } = self.weights { outputs } else { self.inputs() }
    }

    /// The input feature that stands at `position` after selection.
    pub fn source(&self, position: usize) -> usize {
        self.select.as_ref().map_or(position, |select| select[position] as usize)
    }

    pub fn matrix(&self) -> Option<MatRef<'_, f64>> {
        let Weights::Matrix { outputs, values } = &self.weights else { return None };
        Some(MatRef::from_row_major_slice(values, self.inputs(), *outputs))
    }

    pub fn keeps_zeros(&self) -> bool {
        self.center.is_none() && self.offset.is_none() && self.matrix().is_none()
    }

    pub fn center_at(&self, position: usize) -> f64 {
        self.center.as_ref().map_or(0.0, |center| center[position])
    }

    pub fn scale_at(&self, position: usize) -> f64 {
        if let Weights::Scale(scale) = &self.weights { scale[position] } else { 1.0 }
    }

    pub fn offset_at(&self, output: usize) -> f64 {
        self.offset.as_ref().map_or(0.0, |offset| offset[output])
    }

    /// One value through a map without a matrix.
    pub fn map_value(&self, position: usize, value: f64) -> f64 {
        (value - self.center_at(position)) * self.scale_at(position) + self.offset_at(position)
    }

    /// The weights alone, applied to one vector of selected inputs.
    pub fn weigh(&self, inputs: &[f64]) -> Vec<f64> {
        match self.matrix() {
            Some(matrix) => {
                matrix.col_iter().map(|column| column.iter().zip(inputs).map(|(w, x)| w * x).sum()).collect()
            }
            None => inputs.iter().enumerate().map(|(position, value)| value * self.scale_at(position)).collect(),
        }
    }

    /// Refuses stored values whose lengths do not fit together.
    pub fn checked(self) -> Result<Self> {
        let fits = |values: &Option<Vec<f64>>, length| values.as_ref().is_none_or(|values| values.len() == length);
        let weights_fit = match &self.weights {
            Weights::One => true,
            Weights::Scale(scale) => scale.len() == self.inputs(),
            Weights::Matrix { outputs, values } => Some(values.len()) == outputs.checked_mul(self.inputs()),
        };
        let mut selected = foldhash::HashSet::default();
        let selection_fits =
            self.select.iter().flatten().all(|index| (*index as usize) < self.width && selected.insert(*index));
        ensure!(
            weights_fit && selection_fits && fits(&self.center, self.inputs()) && fits(&self.offset, self.outputs()),
            "its fitted values do not fit a vector of {}",
            counted(self.width, "feature")
        );
        Ok(self)
    }

    /// This map followed by `next`. The first centre is still subtracted first, which keeps large offsets exact.
    pub fn then(&self, next: &Self) -> Self {
        let first = next.select.as_ref().map_or_else(|| self.clone(), |kept| self.keeping_outputs(kept));
        if matches!(first.weights, Weights::One) && first.keeps_zeros() {
            return Self { width: first.width, select: first.select, positions: OnceLock::new(), ..next.clone() };
        }
        let between = first.outputs();
        let offset = if first.offset.is_some() || next.center.is_some() {
            let shift: Vec<f64> = (0..between).map(|at| first.offset_at(at) - next.center_at(at)).collect();
            Some(next.weigh(&shift).iter().enumerate().map(|(at, value)| value + next.offset_at(at)).collect())
        } else {
            next.offset.clone()
        };
        let outputs = next.outputs();
        let table = |entry: &dyn Fn(usize, usize) -> f64| {
            let values = (0..first.inputs()).flat_map(|input| (0..outputs).map(move |output| entry(input, output)));
            Weights::Matrix { outputs, values: values.collect() }
        };
        let weights = match (first.matrix(), next.matrix()) {
            (None, None) => Weights::Scale((0..between).map(|at| first.scale_at(at) * next.scale_at(at)).collect()),
            (None, Some(right)) => table(&|input, output| first.scale_at(input) * right[(input, output)]),
            (Some(left), None) => table(&|input, output| left[(input, output)] * next.scale_at(output)),
            (Some(left), Some(right)) => {
                let product = left * right;
                table(&|input, output| product[(input, output)])
            }
        };
        Self { weights, offset, positions: OnceLock::new(), ..first }
    }

    fn keeping_outputs(&self, kept: &[u32]) -> Self {
        let mut narrowed = self.clone();
        narrowed.offset = self.offset.as_ref().map(|offset| pick(offset, kept));
        if let Weights::Matrix { outputs, values } = &self.weights {
            let values = values.chunks_exact(*outputs.max(&1)).flat_map(|row| pick(row, kept)).collect();
            narrowed.weights = Weights::Matrix { outputs: kept.len(), values };
            return narrowed;
        }
        if let Weights::Scale(scale) = &self.weights {
            narrowed.weights = Weights::Scale(pick(scale, kept));
        }
        narrowed.center = self.center.as_ref().map(|center| pick(center, kept));
        narrowed.select = Some(kept.iter().map(|position| self.source(*position as usize) as u32).collect());
        narrowed
    }

    pub fn map(&self, vectors: &Vectors) -> Vectors {
        let selected = self.selected(vectors);
        let mapped = match (self.matrix(), &selected.layout) {
            (Some(matrix), Layout::Sparse(sparse)) if self.can_centre_last(matrix) => {
                self.project_sparse(sparse, matrix)
            }
            (Some(matrix), _) => widest_vectors(
                #[inline(always)]
                || self.project(&selected, matrix),
            ),
            (None, _) if self.keeps_zeros() && matches!(self.weights, Weights::One) => selected,
            (None, Layout::Sparse(sparse)) if self.keeps_zeros() => {
                selected.with_layout(Layout::Sparse(sparse.map(|position, value| value * self.scale_at(position))))
            }
            (None, _) => selected.densified().map_rows(|_, row| self.scale_row(row)),
        };
        mapped.with_nulls(vectors.nulls.clone())
    }

    fn scale_row(&self, row: &mut [f64]) {
        if let Some(center) = &self.center {
            row.iter_mut().zip(center).for_each(|(value, center)| *value -= center);
        }
        if let Weights::Scale(scale) = &self.weights {
            row.iter_mut().zip(scale).for_each(|(value, scale)| *value *= scale);
        }
        self.add_offset(row);
    }

    fn add_offset(&self, row: &mut [f64]) {
        if let Some(offset) = &self.offset {
            row.iter_mut().zip(offset).for_each(|(value, offset)| *value += offset);
        }
    }

    fn selected(&self, vectors: &Vectors) -> Vectors {
        let Some(select) = &self.select else { return vectors.clone() };
        let Layout::Sparse(sparse) = &vectors.layout else {
            let lanes = vectors.lanes();
            return Vectors::from_lanes(
                vectors.rows,
                select.iter().map(|index| lanes[*index as usize].clone()).collect(),
            );
        };
        let positions = self.positions.get_or_init(|| select.iter().copied().zip(0..).collect());
        let mut out = SparseBuilder::with_capacity(vectors.rows, 0);
        let mut kept = Vec::new();
        for row in 0..vectors.rows {
            kept.extend(
                sparse.row(row).entries().filter_map(|(index, value)| Some((*positions.get(&(index as u32))?, value))),
            );
            kept.sort_unstable_by_key(|(position, _)| *position);
            kept.drain(..).for_each(|(position, value)| out.push(position as usize, value));
            out.end_row();
        }
        out.finish(select.len(), None)
    }

    #[inline(always)]
    fn project(&self, vectors: &Vectors, matrix: MatRef<f64>) -> Vectors {
        let (inputs, outputs) = matrix.shape();
        let lanes = vectors.lanes();
        let mut block = vec![0.0; BLOCK_STRIDE * inputs];
        let mut scores = vec![0.0; vectors.rows * outputs];
        for rows in vectors.blocks(BLOCK_ROWS) {
            for (position, (lane, column)) in lanes.iter().zip(block.chunks_exact_mut(BLOCK_STRIDE)).enumerate() {
                lane.copy_shifted(rows.clone(), self.center_at(position), column);
            }
            let centred = MatRef::from_column_major_slice_with_stride(&block, rows.len(), inputs, BLOCK_STRIDE);
            let out = &mut scores[rows.start * outputs..rows.end * outputs];
            let product = MatMut::from_row_major_slice_mut(out, rows.len(), outputs);
            matmul(product, Accum::Replace, centred, matrix, 1.0, Par::Seq);
            out.chunks_exact_mut(outputs.max(1)).for_each(|row| self.add_offset(row));
        }
        Vectors::from_rows(vectors.rows, outputs, scores)
    }

    fn can_centre_last(&self, matrix: MatRef<f64>) -> bool {
        let is_small = |(center, row): (&f64, faer::RowRef<f64>)| {
            row.iter().all(|weight| (center * weight).abs() <= MAX_DEFERRED_CENTRE)
        };
        self.center.as_ref().is_none_or(|center| center.iter().zip(matrix.row_iter()).all(is_small))
    }

    fn project_sparse(&self, sparse: &Sparse, matrix: MatRef<f64>) -> Vectors {
        let (rows, outputs) = (sparse.offsets.len() - 1, matrix.ncols());
        let mut of_zeros = self.weigh(&(0..self.inputs()).map(|at| -self.center_at(at)).collect::<Vec<_>>());
        self.add_offset(&mut of_zeros);
        let mut scores = of_zeros.repeat(rows);
        for (row, out) in scores.chunks_exact_mut(outputs.max(1)).enumerate() {
            for (position, value) in sparse.row(row).entries() {
                out.iter_mut().zip(matrix.row(position).iter()).for_each(|(score, weight)| *score += value * weight);
            }
        }
        Vectors::from_rows(rows, outputs, scores)
    }
}

impl Kernel for Affine {
    const NAME: &'static str = "affine";

    fn apply(&self, inputs: &[Column], _: &mut Batch) -> Result<Data> {
        Ok(Data::Vectors(self.map(&inputs[0].vectors()?)))
    }

    fn as_affine(&self) -> Option<&Affine> {
        Some(self)
    }
}
