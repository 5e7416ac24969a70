//! The sums of products of centred features: a Gram matrix or, while that is much the larger, the rows that would make it.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, MatMut, MatRef, Par};
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::gram::Block;
use crate::Result;
use crate::affine::Affine;
use crate::spectrum::{Principal, on_all_cores};

/// A narrower matrix is too cheap to put off.
const MIN_WIDTH_FOR_ROWS: usize = 256;
/// A partition keeps up to one row for this many features. Its work falls to whoever merges it, so that is few.
const FEATURES_A_ROW: usize = 4;
/// The same once merged. Past it, the rows take as long to decompose as the matrix.
const FEATURES_A_MERGED_ROW: usize = 2;
/// Features whose variances are further apart lose more digits in the rows' decomposition than in the matrix's.
const MAX_SPAN_FOR_ROWS: f64 = 1e12;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Products {
    /// Blocks of rows, each column-major.
    Rows(Vec<Vec<f64>>),
    /// Column-major; only the lower triangle is kept up.
    Matrix(#[serde(with = "triangle")] Vec<f64>),
}

fn depth(blocks: &[Vec<f64>], width: usize) -> usize {
    blocks.iter().map(Vec::len).sum::<usize>() / width.max(1)
}

fn stacked(blocks: &[Vec<f64>], width: usize) -> Mat<f64> {
    let (mut rows, mut first) = (Mat::zeros(depth(blocks, width), width), 0);
    for block in blocks.iter().filter(|block| !block.is_empty()) {
        let depth = block.len() / width;
        rows.as_mut().subrows_mut(first, depth).copy_from(MatRef::from_column_major_slice(block, depth, width));
        first += depth;
    }
    rows
}

fn add_rows(gram: &mut [f64], blocks: &[Vec<f64>], width: usize) -> Result<()> {
    if blocks.is_empty() {
        return Ok(());
    }
    let (rows, whole) = (stacked(blocks, width), BlockStructure::Rectangular);
    let (gram, lower) = (MatMut::from_column_major_slice_mut(gram, width, width), BlockStructure::TriangularLower);
    on_all_cores(|| matmul(gram, lower, Accum::Add, rows.transpose(), whole, rows.as_ref(), whole, 1.0, Par::rayon(0)))
}

pub fn add_outer_product(gram: &mut [f64], vector: &[f64], weight: f64) {
    for (at, column) in gram.chunks_exact_mut(vector.len().max(1)).enumerate() {
        let factor = weight * vector[at];
        column[at..].iter_mut().zip(&vector[at..]).for_each(|(cell, value)| *cell += factor * value);
    }
}

impl Products {
    /// Whether `more` rows would be kept as they are.
    pub fn keeps_rows(&self, more: usize, width: usize) -> bool {
        let Self::Rows(blocks) = self else { return false };
        width >= MIN_WIDTH_FOR_ROWS && FEATURES_A_ROW * (depth(blocks, width) + more) <= width
    }

    /// From now on it is one.
    pub fn matrix(&mut self, width: usize) -> Result<&mut [f64]> {
        match self {
            Self::Matrix(gram) => Ok(gram),
            Self::Rows(blocks) => {
                let mut gram = vec![0.0; width * width];
                add_rows(&mut gram, blocks, width)?;
                *self = Self::Matrix(gram);
                self.matrix(width)
            }
        }
    }

    #[inline(always)]
    pub fn add(&mut self, block: &Block, depth: usize) {
        match self {
            Self::Rows(blocks) => blocks.push(block.columns(depth)),
            Self::Matrix(gram) => block.add_products(depth, gram),
        }
    }

    /// Adds `weight` times the outer product of `row`.
    pub fn add_weighted(&mut self, row: &[f64], weight: f64) {
        match self {
            Self::Rows(blocks) => blocks.push(row.iter().map(|value| value * weight.sqrt()).collect()),
            Self::Matrix(gram) => add_outer_product(gram, row, weight),
        }
    }

    /// Adds the other's, and the merge term: `weight` times the outer product of the `distances` between their means.
    pub fn merge(&mut self, mut other: Self, distances: &[f64], weight: f64) -> Result<()> {
        let width = distances.len();
        if matches!((&*self, &other), (Self::Rows(_), Self::Matrix(_))) {
            std::mem::swap(self, &mut other);
        }
        if let Self::Matrix(more) = &other {
            let columns = self.matrix(width)?.chunks_exact_mut(width.max(1)).zip(more.chunks_exact(width.max(1)));
            for (at, (column, more)) in columns.enumerate() {
                column[at..].iter_mut().zip(&more[at..]).for_each(|(cell, more)| *cell += more);
            }
            self.add_weighted(distances, weight);
            return Ok(());
        }
        other.add_weighted(distances, weight);
        match (&mut *self, other) {
            (Self::Matrix(gram), Self::Rows(more)) => add_rows(gram, &more, width)?,
            (Self::Rows(blocks), Self::Rows(more)) => blocks.extend(more),
            (_, Self::Matrix(_)) => {}
        }
        self.settle(width)
    }

    fn settle(&mut self, width: usize) -> Result<()> {
        match self {
            Self::Rows(blocks) if FEATURES_A_MERGED_ROW * depth(blocks, width) > width => self.matrix(width).map(drop),
            _ => Ok(()),
        }
    }

    /// Those of a map's outputs.
    pub fn through(&self, map: &Affine, width: usize) -> Result<Self> {
        let inputs = map.inputs();
        let by_columns = |matrix: Mat<f64>| matrix.col_iter().flat_map(|column| column.iter().copied()).collect();
        match self {
            Self::Rows(blocks) => {
                let all = stacked(blocks, width);
                let rows = Mat::from_fn(all.nrows(), inputs, |row, at| all[(row, map.source(at))] * map.scale_at(at));
                let rows = if let Some(matrix) = map.matrix() { on_all_cores(|| rows * matrix)? } else { rows };
                let mut after = Self::Rows(vec![by_columns(rows)]);
                after.settle(map.outputs()).map(|()| after)
            }
            Self::Matrix(gram) => {
                let cell = |row: usize, column: usize| {
                    let (first, second) = (map.source(row), map.source(column));
                    gram[first.max(second) + first.min(second) * width] * map.scale_at(row) * map.scale_at(column)
                };
                if let Some(matrix) = map.matrix() {
                    let product = || matrix.transpose() * Mat::from_fn(inputs, inputs, cell) * matrix;
                    return Ok(Self::Matrix(by_columns(on_all_cores(product)?)));
                }
                let mut scaled = vec![0.0; inputs * inputs];
                for (column, cells) in scaled.chunks_exact_mut(inputs.max(1)).enumerate() {
                    (column..inputs).for_each(|row| cells[row] = cell(row, column));
                }
                Ok(Self::Matrix(scaled))
            }
        }
    }

    /// The lower triangle of the matrix over `divisor`, with zeros above.
    pub fn lower_triangle(&self, width: usize, divisor: f64) -> Result<DMatrix<f64>> {
        let mut lower = vec![0.0; width * width];
        if let Self::Rows(blocks) = self {
            add_rows(&mut lower, blocks, width)?;
        }
        for (at, column) in lower.chunks_exact_mut(width.max(1)).enumerate() {
            if let Self::Matrix(gram) = self {
                column[at..].copy_from_slice(&gram[at * width..][at..width]);
            }
            column[at..].iter_mut().for_each(|cell| *cell /= divisor);
        }
        Ok(DMatrix::from_vec(width, width, lower))
    }

    /// The decomposition of the covariance of `count` rows, whose features have these `variances`.
    pub fn principal(&self, variances: &[f64], count: u64) -> Result<Principal> {
        let (rank, largest) = (count.saturating_sub(1).max(1), variances.iter().copied().fold(0.0, f64::max));
        let is_near = |variance: &f64| *variance == 0.0 || variance * MAX_SPAN_FOR_ROWS >= largest;
        match self {
            Self::Rows(blocks) if variances.iter().all(is_near) => {
                Principal::of_rows(stacked(blocks, variances.len()).as_ref(), rank as f64, rank as usize)
            }
            _ => Principal::of(self.lower_triangle(variances.len(), rank as f64)?),
        }
    }

    pub fn size(&self) -> usize {
        match self {
            Self::Rows(blocks) => blocks.iter().map(|block| size_of_val(&block[..])).sum(),
            Self::Matrix(gram) => size_of_val(&gram[..]),
        }
    }
}

/// Sends only the lower triangle, each column as its bytes.
mod triangle {
    use pulp::bytemuck::{cast_slice, cast_slice_mut};
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

    struct Column<'a>(&'a [f64]);

    impl Serialize for Column<'_> {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            serializer.serialize_bytes(cast_slice(self.0))
        }
    }

    pub fn serialize<S: Serializer>(gram: &[f64], serializer: S) -> Result<S::Ok, S::Error> {
        let width = gram.len().isqrt();
        serializer.collect_seq((0..width).map(|at| Column(&gram[at * width + at..(at + 1) * width])))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<f64>, D::Error> {
        let columns = Vec::<&[u8]>::deserialize(deserializer)?;
        let width = columns.len();
        if columns.iter().enumerate().any(|(at, column)| column.len() != (width - at) * size_of::<f64>()) {
            return Err(de::Error::custom("the matrix is no triangle"));
        }
        let mut gram = vec![0.0; width * width];
        for (at, column) in columns.into_iter().enumerate() {
            cast_slice_mut(&mut gram[at * width + at..(at + 1) * width]).copy_from_slice(column);
        }
        Ok(gram)
    }
}
