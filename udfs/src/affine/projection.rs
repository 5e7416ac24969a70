//! Vectors times a matrix, where each score is one chain of fused multiply-adds in the order of the features.
//!
//! So a row's scores have the same bits wherever it stands in a batch, dense or sparse, on any processor. A library's
//! product picks its order by the batch's shape, which would part equal rows and move a fitted minimum off zero.

use faer::MatRef;
use pulp::{Simd, WithSimd};

use super::Affine;
use crate::values::{Layout, Sparse, Vectors, widest_vectors};

/// A block of rows has about this many values, and stays in the second-level cache.
const BLOCK_VALUES: usize = 16_384;
/// Vector registers across the outputs of a tile.
const TILE_VECTORS: usize = 2;
/// Of the widest tile.
const TILE_ROWS: usize = 8;
/// Centring a sparse row after the product loses this factor in precision at most.
const MAX_DEFERRED_CENTRE: f64 = 1e3;

/// `vectors` hold only the selected features. `scaling` is a map without a matrix that comes first.
pub(super) fn project(vectors: &Vectors, scaling: Option<&Affine>, map: &Affine, matrix: MatRef<f64>) -> Vectors {
    let mut scores = match &vectors.layout {
        Layout::Sparse(sparse) if scaling.is_none() && can_centre_last(map, matrix) => {
            project_sparse(sparse, map, matrix)
        }
        _ => pulp::Arch::new().dispatch(Dense { vectors, scaling, map, matrix }),
    };
    scores.chunks_exact_mut(matrix.ncols().max(1)).for_each(|row| map.add_offset(row));
    Vectors::from_rows(vectors.rows, matrix.ncols(), scores)
}

fn can_centre_last(map: &Affine, matrix: MatRef<f64>) -> bool {
    let is_small = |(center, row): (&f64, faer::RowRef<f64>)| {
        row.iter().all(|weight| (center * weight).abs() <= MAX_DEFERRED_CENTRE)
    };
    map.center.as_ref().is_none_or(|center| center.iter().zip(matrix.row_iter()).all(is_small))
}

fn project_sparse(sparse: &Sparse, map: &Affine, matrix: MatRef<f64>) -> Vec<f64> {
    let (inputs, outputs) = matrix.shape();
    let of_zeros = match &map.center {
        Some(_) => map.weigh(&(0..inputs).map(|at| -map.center_at(at)).collect::<Vec<_>>()),
        None => vec![0.0; outputs],
    };
    let mut scores = of_zeros.repeat(sparse.offsets.len() - 1);
    widest_vectors(
        #[inline(always)]
        || {
            for (row, out) in scores.chunks_exact_mut(outputs.max(1)).enumerate() {
                for (position, value) in sparse.row(row).entries() {
                    for (score, weight) in out.iter_mut().zip(matrix.row(position).iter()) {
                        *score = value.mul_add(*weight, *score);
                    }
                }
            }
        },
    );
    scores
}

struct Dense<'a> {
    vectors: &'a Vectors,
    scaling: Option<&'a Affine>,
    map: &'a Affine,
    matrix: MatRef<'a, f64>,
}

impl WithSimd for Dense<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        if S::REGISTER_COUNT >= 32 { self.in_tiles::<S, TILE_ROWS>(simd) } else { self.in_tiles::<S, 4>(simd) }
    }
}

impl Dense<'_> {
    #[inline(always)]
    fn in_tiles<S: Simd, const ROWS: usize>(self, simd: S) -> Vec<f64> {
        let ((inputs, outputs), panel_width) = (self.matrix.shape(), TILE_VECTORS * S::F64_LANES);
        let length = self.vectors.rows * outputs;
        if inputs == 0 {
            return vec![0.0; length];
        }
        let mut scores = Vec::with_capacity(length + panel_width);
        let (panels, lanes) = (self.panels(panel_width), self.vectors.lanes());
        let depth = (BLOCK_VALUES / inputs).clamp(32, 256).min(self.vectors.rows.max(1));
        // An odd number of cache lines, so that the columns do not all fall in the same cache sets.
        let stride = (depth.div_ceil(TILE_ROWS) | 1) * TILE_ROWS;
        let mut block = vec![0.0; stride * inputs];
        for rows in self.vectors.blocks(depth) {
            for (position, (lane, column)) in lanes.iter().zip(block.chunks_exact_mut(stride)).enumerate() {
                let column = &mut column[..rows.len()];
                lane.copy_shifted(rows.clone(), self.scaling.unwrap_or(self.map).center_at(position), column);
                if let Some(scaling) = self.scaling {
                    let (scale, offset) = (scaling.scale_at(position), scaling.offset_at(position));
                    let center = self.map.center_at(position);
                    for value in column {
                        *value = (*value * scale + offset) - center;
                    }
                }
            }
            // A row of a tile is stored whole, so the last panel goes first: its padding falls where the next row starts.
            scores.resize(rows.end * outputs + panel_width, 0.0);
            for (at, panel) in panels.chunks_exact(inputs * panel_width).enumerate().rev() {
                let weights = S::as_simd_f64s(panel).0.as_chunks::<TILE_VECTORS>().0;
                for first_row in (0..rows.len()).step_by(ROWS) {
                    let mut sums = [[simd.splat_f64s(0.0); TILE_VECTORS]; ROWS];
                    for (weights, column) in weights.iter().zip(block.chunks_exact(stride)) {
                        for (sums, value) in sums.iter_mut().zip(&column[first_row..first_row + ROWS]) {
                            for (sum, weight) in sums.iter_mut().zip(weights) {
                                *sum = simd.mul_add_f64s(simd.splat_f64s(*value), *weight, *sum);
                            }
                        }
                    }
                    for (sums, row) in sums.into_iter().zip(rows.start + first_row..rows.end) {
                        let out = &mut scores[row * outputs + at * panel_width..][..panel_width];
                        S::as_mut_simd_f64s(out).0.copy_from_slice(&sums);
                    }
                }
            }
        }
        scores.truncate(length);
        scores
    }

    /// The matrix cut into strips of `width` outputs, each row-major, and the last padded with zeros.
    fn panels(&self, width: usize) -> Vec<f64> {
        let (inputs, outputs) = self.matrix.shape();
        let mut panels = vec![0.0; inputs * outputs.next_multiple_of(width)];
        for (panel, first) in panels.chunks_exact_mut(inputs * width).zip((0..).step_by(width)) {
            for (row, weights) in panel.chunks_exact_mut(width).zip(self.matrix.row_iter()) {
                row.iter_mut().zip(first..outputs).for_each(|(cell, output)| *cell = weights[output]);
            }
        }
        panels
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::affine::Weights;

    proptest! {
        #![proptest_config(crate::seeded(48, 1))]

        #[test]
        fn every_shape_and_layout_gives_the_bits_of_one_chain(
            rows in prop_oneof![0..20_usize, 250..270_usize],
            (inputs, outputs) in (1..70_usize, 1..20_usize),
            pool in vec(prop_oneof![Just(0.0), -9.0..9.0], 97),
        ) {
            let draw = |count: usize, step: usize| (0..count).map(|at| pool[at * step % pool.len()]).collect::<Vec<f64>>();
            let (values, weights) = (draw(rows * inputs, 5), draw(inputs * outputs, 7));
            let chain = |cell: usize| {
                let (row, output) = (cell / outputs, cell % outputs);
                (0..inputs).fold(0.0, |sum, at| values[row * inputs + at].mul_add(weights[at * outputs + output], sum))
            };
            let want: Vec<f64> = (0..rows * outputs).map(chain).collect();
            let vectors = Vectors::from_rows(rows, inputs, values.clone());
            let map = Affine::new(inputs, Weights::Matrix { outputs, values: weights.clone() });
            prop_assert_eq!(&map.map(&vectors).row_major_copy(), &want);
            prop_assert_eq!(&map.map(&vectors.sparsified()).row_major_copy(), &want);
            let scalar = Dense { vectors: &vectors, scaling: None, map: &map, matrix: map.matrix().unwrap() };
            prop_assert_eq!(&scalar.in_tiles::<_, 4>(pulp::Scalar::new()), &want);

            let scaling = Affine::new(inputs, Weights::Scale(draw(inputs, 11))).centred(Some(draw(inputs, 13))).shifted(draw(inputs, 17));
            let map = map.centred(Some(draw(inputs, 19)));
            prop_assert_eq!(map.map_after(&scaling, &vectors).row_major_copy(), map.map(&scaling.map(&vectors)).row_major_copy());
        }
    }
}
