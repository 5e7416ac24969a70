//! A symmetric tridiagonal matrix's eigenvalues by bisection, and a few of its vectors by inverse iteration.

use faer::diag::Diag;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{ComputeEigenvectors, self_adjoint_evd_scratch, tridiagonal_self_adjoint_evd};
use faer::{ColRef, Mat, Par};
use rayon::prelude::*;

use super::not_converged;
use crate::Result;
use crate::values::{scramble, widest_vectors};

/// Eigenvalues that are bisected side by side, which keeps the divider busy.
const LANES: usize = 32;
/// Enough to pin an eigenvalue to a rounding of the largest.
const HALVINGS: usize = 56;
const ITERATIONS: usize = 3;
/// For more than one vector in this many, keeping them at right angles costs more than finding all.
const FEW: usize = 8;
/// How many roundings of the matrix a vector may be off by.
const MAX_RESIDUAL: f64 = 64.0;

#[inline(always)]
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    let ((lefts, left_rest), (rights, right_rest)) = (left.as_chunks::<8>(), right.as_chunks::<8>());
    let (mut sums, mut rest) = ([0.0; 8], 0.0);
    for (left, right) in lefts.iter().zip(rights) {
        for lane in 0..8 {
            sums[lane] += left[lane] * right[lane];
        }
    }
    for (left, right) in left_rest.iter().zip(right_rest) {
        rest += left * right;
    }
    let fours = [sums[0] + sums[4], sums[1] + sums[5], sums[2] + sums[6], sums[3] + sums[7]];
    ((fours[0] + fours[2]) + (fours[1] + fours[3])) + rest
}

#[inline(always)]
pub fn add_scaled(sums: &mut [f64], factor: f64, values: &[f64]) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum += factor * value;
    }
}

#[derive(Debug)]
pub struct Tridiagonal {
    diagonal: Vec<f64>,
    /// Below each of those, and so 0 for the last.
    beside: Vec<f64>,
    /// From the largest down.
    pub values: Vec<f64>,
}

impl Tridiagonal {
    /// Its entries must be near 1 or below.
    pub fn new(diagonal: Vec<f64>, beside: Vec<f64>) -> Self {
        let mut matrix = Self { diagonal, beside, values: Vec::new() };
        let size = matrix.diagonal.len();
        let groups: Vec<_> =
            (0..size.div_ceil(LANES)).into_par_iter().map(|group| matrix.bisect(group * LANES)).collect();
        matrix.values = groups.concat();
        matrix.values.truncate(size);
        matrix.values.reverse();
        matrix
    }

    /// No eigenvalue is further from 0.
    fn bound(&self) -> f64 {
        let largest = |values: &[f64]| values.iter().fold(0.0, |largest, value| value.abs().max(largest));
        largest(&self.diagonal) + 2.0 * largest(&self.beside)
    }

    /// The eigenvalues from this one up, counted from the smallest. As many lie below `x` as `T - x` has negative pivots.
    fn bisect(&self, first: usize) -> [f64; LANES] {
        const SMALLEST_PIVOT: f64 = 1e-200;
        let (mut middles, mut step) = ([0.0; LANES], self.bound() / 2.0);
        widest_vectors(
            #[inline(always)]
            || {
                for _ in 0..HALVINGS {
                    let (mut pivots, mut below, mut square) = ([1.0_f64; LANES], [0.0; LANES], 0.0);
                    for (entry, beside) in self.diagonal.iter().zip(&self.beside) {
                        for lane in 0..LANES {
                            let pivot = (entry - middles[lane]) - square / pivots[lane];
                            pivots[lane] = if pivot.abs() < SMALLEST_PIVOT { -SMALLEST_PIVOT } else { pivot };
                            below[lane] += if pivots[lane] < 0.0 { 1.0 } else { 0.0 };
                        }
                        square = beside * beside;
                    }
                    for lane in 0..LANES {
                        middles[lane] += if below[lane] > (first + lane) as f64 { -step } else { step };
                    }
                    step /= 2.0;
                }
            },
        );
        middles
    }

    /// Those of the first `count` values.
    pub fn vectors(&self, count: usize) -> Result<Vec<Vec<f64>>> {
        let few = (count * FEW <= self.diagonal.len()).then(|| self.by_inverse_iteration(count)).flatten();
        few.map_or_else(|| self.out_of_all(count), Ok)
    }

    /// None if some vector does not come out right, which can happen where many values are the same.
    fn by_inverse_iteration(&self, count: usize) -> Option<Vec<Vec<f64>>> {
        let (size, rounding) = (self.diagonal.len(), f64::EPSILON * self.bound());
        let mut vectors: Vec<Vec<f64>> = Vec::new();
        for (value, rank) in self.values[..count].iter().zip(0_u64..) {
            let draw = |at: usize| scramble(scramble(rank + 1) ^ at as u64) as i64 as f64 / i64::MAX as f64;
            let mut vector: Vec<f64> = (0..size).map(draw).collect();
            for _ in 0..ITERATIONS {
                self.solve(*value, rounding, &mut vector);
                widest_vectors(
                    #[inline(always)]
                    || {
                        // Twice, since the first time may cancel nearly all of it.
                        for earlier in vectors.iter().chain(&vectors) {
                            let overlap = dot(&vector, earlier);
                            add_scaled(&mut vector, -overlap, earlier);
                        }
                    },
                );
                let length = dot(&vector, &vector).sqrt();
                vector.iter_mut().for_each(|loading| *loading /= length);
            }
            let residual = |at: usize| {
                let before = at.checked_sub(1).map_or(0.0, |before| self.beside[before] * vector[before]);
                before + (self.diagonal[at] - value) * vector[at] + self.beside[at] * vector[(at + 1) % size]
            };
            let is_right = (0..size).map(|at| residual(at).powi(2)).sum::<f64>().sqrt() <= MAX_RESIDUAL * rounding;
            vectors.push(is_right.then_some(vector)?);
        }
        Some(vectors)
    }

    /// Replaces `vector` by `(T - shift)⁻¹ vector`, exchanging rows for the larger pivot. No pivot is below `least`.
    fn solve(&self, shift: f64, least: f64, vector: &mut [f64]) {
        let size = vector.len();
        let raised = |pivot: f64| pivot.abs().max(least).copysign(pivot);
        let mut upper = Vec::with_capacity(size);
        let mut current = [self.diagonal[0] - shift, self.beside[0], 0.0];
        for at in 1..size {
            let mut next = [self.beside[at - 1], self.diagonal[at] - shift, self.beside[at]];
            if next[0].abs() > current[0].abs() {
                std::mem::swap(&mut current, &mut next);
                vector.swap(at - 1, at);
            }
            current[0] = raised(current[0]);
            let factor = next[0] / current[0];
            vector[at] -= factor * vector[at - 1];
            upper.push(current);
            current = [next[1] - factor * current[1], next[2] - factor * current[2], 0.0];
        }
        upper.push([raised(current[0]), 0.0, 0.0]);
        let mut later = (0.0, 0.0);
        for (value, row) in vector.iter_mut().zip(upper).rev() {
            *value = (*value - row[1] * later.0 - row[2] * later.1) / row[0];
            later = (*value, later.0);
        }
    }

    fn out_of_all(&self, count: usize) -> Result<Vec<Vec<f64>>> {
        let (size, cores) = (self.diagonal.len(), Par::rayon(0));
        let (mut values, mut vectors) = (Diag::<f64>::zeros(size), Mat::<f64>::zeros(size, size));
        let scratch = self_adjoint_evd_scratch::<f64>(size, ComputeEigenvectors::Yes, cores, Default::default());
        tridiagonal_self_adjoint_evd(
            ColRef::from_slice(&self.diagonal).as_diagonal(),
            ColRef::from_slice(&self.beside).as_diagonal(),
            values.as_mut(),
            Some(vectors.as_mut()),
            cores,
            MemStack::new(&mut MemBuffer::new(scratch)),
            Default::default(),
        )
        .map_err(|_| not_converged())?;
        Ok((0..size).rev().take(count).map(|column| vectors.col_as_slice(column).to_vec()).collect())
    }
}
