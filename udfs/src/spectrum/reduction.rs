//! A symmetric matrix made tridiagonal in two steps (Bischof, Lang and Sun, 2000): to a band by matrix products, and on
//! from there within the cache. The usual single step reads the whole matrix from memory once for each column.

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_solve::solve_unit_lower_triangular_in_place;
use faer::prelude::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, MatRef, Par};
use nalgebra::DMatrix;
use rayon::prelude::*;

use super::tridiagonal::{Tridiagonal, add_scaled, dot};
use crate::Result;
use crate::values::widest_vectors;

/// Wider makes the first step quicker and the second slower.
const BAND: usize = 32;
/// Vectors that are reflected together.
const GROUP: usize = 16;
/// A sum of squares below this is nothing beside entries near 1, and has lost digits to underflow.
const NEGLIGIBLE: f64 = 1e-280;

/// Matrices `I - v vᵀ` in the order in which they were applied.
#[derive(Debug, Default)]
struct Reflections {
    /// The first row that each changes, and how many.
    spans: Vec<(usize, usize)>,
    values: Vec<f64>,
}

#[derive(Debug)]
pub struct Reduction {
    /// Of the matrix over `scale`.
    tridiagonal: Tridiagonal,
    scale: f64,
    reflections: Reflections,
}

impl Reflections {
    /// Adds the one that leaves only the first of `column`'s values, applies it there, and gives its `v`.
    #[inline(always)]
    fn clearing(&mut self, first_row: usize, column: &mut [f64]) -> &[f64] {
        let (start, head, rest) = (self.values.len(), column[0], dot(&column[1..], &column[1..]));
        self.spans.push((first_row, column.len()));
        if rest < NEGLIGIBLE {
            self.values.resize(start + column.len(), 0.0);
        } else {
            let length = (head * head + rest).sqrt().copysign(head);
            let factor = (length * (length + head)).sqrt().recip();
            column[0] += length;
            self.values.extend(column.iter().map(|value| value * factor));
            column[0] = -length;
        }
        column[1..].fill(0.0);
        &self.values[start..]
    }

    /// Turns vectors of the reduced matrix into those of the first.
    fn undo(&self, vectors: &mut [Vec<f64>]) {
        let row = |at: usize| std::array::from_fn(|which| vectors.get(which).map_or(0.0, |vector| vector[at]));
        let mut rows: Vec<[f64; GROUP]> = (0..vectors[0].len()).map(row).collect();
        widest_vectors(
            #[inline(always)]
            || {
                let mut end = self.values.len();
                for (first, length) in self.spans.iter().rev() {
                    let (v, rows) = (&self.values[end - length..end], &mut rows[*first..first + length]);
                    let mut along = [0.0; GROUP];
                    for (v, row) in v.iter().zip(&*rows) {
                        add_scaled(&mut along, *v, row);
                    }
                    for (v, row) in v.iter().zip(rows) {
                        add_scaled(row, -v, &along);
                    }
                    end -= length;
                }
            },
        );
        for (which, vector) in vectors.iter_mut().enumerate() {
            vector.iter_mut().zip(&rows).for_each(|(value, row)| *value = row[which]);
        }
    }
}

/// Reflects the rows and columns of `rest` by each of `v`'s columns in turn.
fn reflect_both_sides(mut rest: MatMut<f64>, v: MatRef<f64>) {
    use BlockStructure::{Rectangular, StrictTriangularUpper, TriangularLower};
    let (rows, count, cores) = (v.nrows(), v.ncols(), Par::rayon(0));
    // Together the reflections are `I - y vᵀ`.
    let (mut overlaps, mut y) = (Mat::zeros(count, count), v.to_owned());
    matmul(overlaps.as_mut(), Accum::Replace, v.transpose(), v, 1.0, Par::Seq);
    solve_unit_lower_triangular_in_place(overlaps.as_ref(), y.as_mut().transpose_mut(), Par::Seq);

    let times_y = |half: MatRef<f64>, shape| {
        let mut product = Mat::zeros(rows, count);
        triangular::matmul(product.as_mut(), Rectangular, Accum::Add, half, shape, y.as_ref(), Rectangular, 1.0, cores);
        product
    };
    let whole = rest.rb();
    let (lower, upper) =
        rayon::join(|| times_y(whole, TriangularLower), || times_y(whole.transpose(), StrictTriangularUpper));
    let mut z = lower + upper;
    matmul(overlaps.as_mut(), Accum::Replace, y.transpose(), z.as_ref(), 1.0, Par::Seq);
    matmul(z.as_mut(), Accum::Add, v, overlaps.as_ref(), -0.5, Par::Seq);

    // `rest -= v zᵀ + z vᵀ`, as one product.
    let mut sides = Mat::zeros(rows, 3 * count);
    for (at, side) in [v, z.as_ref(), v].into_iter().enumerate() {
        sides.as_mut().subcols_mut(at * count, count).copy_from(side);
    }
    let (left, right) = (sides.subcols(0, 2 * count), sides.subcols(count, 2 * count).transpose());
    triangular::matmul(rest.rb_mut(), TriangularLower, Accum::Add, left, Rectangular, right, Rectangular, -1.0, cores);
}

/// `matrix` is column-major, and only its lower triangle counts.
fn to_band(matrix: &mut [f64], size: usize, reflections: &mut Reflections) {
    for below in (BAND..size.saturating_sub(1)).step_by(BAND) {
        let (rows, (done, rest)) = (size - below, matrix.split_at_mut(below * size));
        let mut basis = Mat::zeros(rows, BAND.min(rows - 1));
        widest_vectors(
            #[inline(always)]
            || {
                for at in 0..basis.ncols() {
                    let (column, later) = done[(below - BAND + at) * size..].split_at_mut(size);
                    let v = reflections.clearing(below + at, &mut column[below + at..]);
                    for column in later.chunks_exact_mut(size) {
                        reflect(&mut column[below + at..], v);
                    }
                    basis.col_as_slice_mut(at)[at..].copy_from_slice(v);
                }
            },
        );
        reflect_both_sides(
            MatMut::from_column_major_slice_mut(rest, size, rows).subrows_mut(below, rows),
            basis.as_ref(),
        );
    }
}

#[inline(always)]
fn reflect(column: &mut [f64], v: &[f64]) {
    add_scaled(column, -dot(column, v), v);
}

/// The entries from the diagonal down, with room for the bulges that reflections make below the band.
struct Band(Vec<f64>);

impl Band {
    #[inline(always)]
    fn column(&mut self, column: usize, rows: std::ops::Range<usize>) -> &mut [f64] {
        &mut self.0[column * (2 * BAND - 1)..][rows]
    }

    /// Clears a column from `start + 1` down, which makes a bulge a band further on.
    #[inline(always)]
    fn step(&mut self, (cleared, start, size): (usize, usize, usize), reflections: &mut Reflections) {
        let (end, last) = ((start + BAND).min(size), (start + 2 * BAND).min(size));
        let (length, v) = (end - start, reflections.clearing(start, self.column(cleared, start..end)));
        for column in cleared + 1..start {
            reflect(self.column(column, start..end), v);
        }
        // The product with `v` of the block on the diagonal, and then of that below it.
        let mut product = [0.0; 2 * BAND];
        let product = &mut product[..last - start];
        for at in 0..length {
            let column = self.column(start + at, start + at..last);
            add_scaled(&mut product[at..], v[at], column);
            product[at] += dot(&column[1..length - at], &v[at + 1..]);
        }
        let half = dot(&product[..length], v) / 2.0;
        add_scaled(&mut product[..length], -half, v);
        for at in 0..length {
            let column = self.column(start + at, start + at..last);
            add_scaled(column, -v[at], &product[at..]);
            add_scaled(&mut column[..length - at], -product[at], &v[at..]);
        }
    }
}

impl Reduction {
    /// Reads only the lower triangle. It must run in a pool of threads.
    pub fn of(symmetric: DMatrix<f64>) -> Self {
        let size = symmetric.nrows();
        // A power of two changes no digit.
        let scale = symmetric.diagonal().amax().max(f64::MIN_POSITIVE).log2().floor().exp2();
        let mut matrix: Vec<f64> = symmetric.data.into();
        for (at, column) in matrix.chunks_exact_mut(size).enumerate() {
            column[at..].iter_mut().for_each(|value| *value /= scale);
        }
        let mut reflections = Reflections { values: Vec::with_capacity(size * size), spans: Vec::new() };
        to_band(&mut matrix, size, &mut reflections);

        let mut band = Band(vec![0.0; 2 * BAND * size]);
        for (at, column) in matrix.chunks_exact(size).enumerate() {
            let rows = at..size.min(at + BAND + 1);
            band.column(at, rows.clone()).copy_from_slice(&column[rows]);
        }
        drop(matrix);
        widest_vectors(
            #[inline(always)]
            || {
                for column in 0..size {
                    let mut cleared = column;
                    for start in (column + 1..size - 1).step_by(BAND) {
                        band.step((cleared, start, size), &mut reflections);
                        cleared = start;
                    }
                }
            },
        );
        let (diagonal, beside) = band.0.chunks_exact(2 * BAND).map(|column| (column[0], column[1])).unzip();
        Self { tridiagonal: Tridiagonal::new(diagonal, beside), scale, reflections }
    }

    /// All eigenvalues, from the largest down.
    pub fn values(&self) -> Vec<f64> {
        self.tridiagonal.values.iter().map(|value| (value * self.scale).max(0.0)).collect()
    }

    /// The vectors of the first `count`.
    pub fn vectors(&self, count: usize) -> Result<Vec<Vec<f64>>> {
        let mut vectors = self.tridiagonal.vectors(count)?;
        vectors.par_chunks_mut(GROUP).for_each(|group| self.reflections.undo(group));
        Ok(vectors)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::principal::tests::{assert_solves, points};
    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(40, 2))]

        #[test]
        fn it_solves_every_size_and_rank_with_repeated_values_too(
            (rows, size) in (1..120_usize, prop_oneof![1..6_usize, 31..36_usize, 63..68_usize, 96..104_usize]),
            (share, seed) in (prop_oneof![0.0..0.25, Just(1.0)], any::<u64>()),
            power in prop_oneof![Just(0), Just(-400), Just(400)],
        ) {
            let (points, scale) = (points(rows, size, seed), 2_f64.powi(power));
            let gram = points.tr_mul(&points);
            prop_assume!(gram.amax() > 0.0);
            let reduction = Reduction::of(gram.lower_triangle() * scale);
            let values: Vec<f64> = reduction.values().iter().map(|value| value / scale).collect();
            assert_solves(&gram, &values, &reduction.vectors(((share * size as f64) as usize).max(1)).unwrap());
        }
    }
}
