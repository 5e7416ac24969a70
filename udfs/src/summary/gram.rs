//! A cache-sized block of centred columns, and its share of a Gram matrix.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, MatMut, MatRef, Par};
use pulp::{Simd, WithSimd};

/// Up to this width, faer takes as long to repack a block as to multiply it, and dot products in place are faster.
const MAX_NARROW_WIDTH: usize = 128;
/// The values in a cache line, and in the widest vector.
const LINE: usize = 8;
const MAX_ROWS: usize = 512;

pub struct Block {
    values: Vec<f64>,
    /// Where the first column starts, on a cache line.
    start: usize,
    /// A line more than the rows: room for one more, and no power of two, which would put all columns in the same cache sets.
    stride: usize,
    width: usize,
}

impl Block {
    /// For up to `rows` rows, or fewer if that is many.
    pub fn new(width: usize, rows: usize) -> Self {
        let stride = LINE + rows.clamp(1, MAX_ROWS).next_multiple_of(2 * LINE);
        let values = vec![0.0; stride * width + LINE];
        Self { start: values.as_ptr().align_offset(LINE * size_of::<f64>()).min(LINE), values, stride, width }
    }

    /// A column holds one value more than this.
    pub fn most_rows(&self) -> usize {
        self.stride - LINE
    }

    /// A column of that depth, to be filled.
    #[inline(always)]
    pub fn column(&mut self, at: usize, depth: usize) -> &mut [f64] {
        let column = &mut self.values[self.start + at * self.stride..][..depth.next_multiple_of(LINE)];
        column.last_chunk_mut().into_iter().for_each(|last| *last = [0.0; LINE]);
        &mut column[..depth]
    }

    /// All its columns of that depth, one after another.
    pub fn columns(&self, depth: usize) -> Vec<f64> {
        let mut columns = Vec::with_capacity(depth * self.width);
        (0..self.width)
            .for_each(|at| columns.extend_from_slice(&self.values[self.start + at * self.stride..][..depth]));
        columns
    }

    /// Adds the columns' dot products to the lower triangle of the column-major `gram`.
    pub fn add_products(&self, depth: usize, gram: &mut [f64]) {
        if self.width <= MAX_NARROW_WIDTH {
            return pulp::Arch::new().dispatch(DotProducts { block: self, depth, gram });
        }
        let values = &self.values[self.start..];
        let columns = MatRef::from_column_major_slice_with_stride(values, depth, self.width, self.stride);
        let (lower, whole) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
        let gram = MatMut::from_column_major_slice_mut(gram, self.width, self.width);
        matmul(gram, lower, Accum::Add, columns.transpose(), whole, columns, whole, 1.0, Par::Seq);
    }
}

struct DotProducts<'a> {
    block: &'a Block,
    depth: usize,
    gram: &'a mut [f64],
}

impl WithSimd for DotProducts<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        if S::REGISTER_COUNT >= 32 { self.in_tiles::<S, 5, 5>(simd) } else { self.in_tiles::<S, 4, 3>(simd) }
    }
}

impl DotProducts<'_> {
    /// A tile's sums all stay in registers. One that overhangs the matrix repeats the last column.
    #[inline(always)]
    fn in_tiles<S: Simd, const COLUMNS: usize, const ROWS: usize>(self, simd: S) {
        let (&Block { ref values, start, stride, width }, gram) = (self.block, self.gram);
        let steps = self.depth.div_ceil(S::F64_LANES);
        let feature = |at: usize| &S::as_simd_f64s(&values[start + at.min(width - 1) * stride..]).0[..steps];
        for first_column in (0..width).step_by(COLUMNS) {
            let lefts: [_; COLUMNS] = std::array::from_fn(|at| feature(first_column + at));
            for first_row in (first_column..width).step_by(ROWS) {
                let rights: [_; ROWS] = std::array::from_fn(|at| feature(first_row + at));
                // Spares the inner loop its bounds checks.
                for vectors in lefts.iter().chain(&rights) {
                    assert!(vectors.len() == steps);
                }
                let mut sums = [[simd.splat_f64s(0.0); ROWS]; COLUMNS];
                for step in 0..steps {
                    for (sums, left) in sums.iter_mut().zip(&lefts) {
                        for (sum, right) in sums.iter_mut().zip(&rights) {
                            *sum = simd.mul_add_e_f64s(left[step], right[step], *sum);
                        }
                    }
                }
                for (column, sums) in (first_column..).zip(sums) {
                    for (row, sum) in (first_row..).zip(sums) {
                        if column <= row && row < width {
                            gram[row + column * width] += simd.reduce_sum_f64s(sum);
                        }
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_shape_of_tile_gives_the_textbook_sums() {
        // Small whole numbers, so that the order of the additions changes nothing.
        let value = |column: usize, row: usize| ((column * 31 + row * 17) % 23) as f64 - 11.0;
        for width in [1, 2, 7, 11, MAX_NARROW_WIDTH + 1] {
            let mut block = Block::new(width, MAX_ROWS);
            for depth in [block.most_rows() + 1, 13, 1] {
                for at in 0..width {
                    block.column(at, depth).iter_mut().zip(0..).for_each(|(cell, row)| *cell = value(at, row));
                }
                let product =
                    |cell: usize| (0..depth).map(|at| value(cell / width, at) * value(cell % width, at)).sum();
                let want: Vec<f64> = (0..width * width)
                    .map(|cell| if cell / width <= cell % width { product(cell) } else { 0.0 })
                    .collect();
                let (mut best, mut scalar) = (vec![0.0; want.len()], vec![0.0; want.len()]);
                block.add_products(depth, &mut best);
                DotProducts { block: &block, depth, gram: &mut scalar }.in_tiles::<_, 4, 3>(pulp::Scalar::new());
                assert_eq!((&best, &scalar), (&want, &want), "{width} by {depth}");
            }
        }
    }
}
