//! What PCA needs of a covariance matrix: every eigenvalue, but only the vectors of those that it keeps.

use faer::{Mat, MatRef};
use nalgebra::DMatrix;

use super::reduction::Reduction;
use super::{Spectrum, are_apart, not_converged, on_all_cores, sign_of};
use crate::Result;

/// Below this width, finding every vector takes too little time to matter.
const MIN_REDUCED_WIDTH: usize = 400;

#[derive(Debug)]
pub struct Principal {
    /// From the largest down.
    pub values: Vec<f64>,
    vectors: Vectors,
}

#[derive(Debug)]
enum Vectors {
    All(Spectrum),
    OnDemand(Reduction),
    /// Those of a matrix of low rank, as columns. Any vectors at right angles to them are the rest.
    First(Mat<f64>),
}

impl Principal {
    /// Only the lower triangle is read.
    pub fn of(mut symmetric: DMatrix<f64>) -> Result<Self> {
        if symmetric.nrows() < MIN_REDUCED_WIDTH || are_apart(symmetric.diagonal().as_slice()) {
            symmetric.fill_upper_triangle_with_lower_triangle();
            let spectrum = Spectrum::of(symmetric)?;
            return Ok(Self { values: spectrum.values.clone(), vectors: Vectors::All(spectrum) });
        }
        let (values, reduction) = on_all_cores(|| {
            let reduction = Reduction::of(symmetric);
            (reduction.values(), reduction)
        })?;
        Ok(Self { values, vectors: Vectors::OnDemand(reduction) })
    }

    /// Of `rowsᵀ rows / divisor`, whose rank is at most `rank`, without making that matrix.
    pub fn of_rows(rows: MatRef<f64>, divisor: f64, rank: usize) -> Result<Self> {
        // A power of two changes no digit, and keeps the squares in range.
        let scale = rows.norm_max().max(f64::MIN_POSITIVE).log2().floor().exp2();
        let columns = Mat::from_fn(rows.ncols(), rows.nrows(), |feature, row| rows[(row, feature)] / scale);
        let singular = on_all_cores(|| columns.thin_svd())?.map_err(|_| not_converged())?;
        let square = |value: &f64| value * value / divisor * scale * scale;
        let mut values: Vec<f64> = singular.S().column_vector().iter().map(square).collect();
        values.truncate(rank);
        values.resize(rows.ncols(), 0.0);
        Ok(Self { values, vectors: Vectors::First(singular.U().to_owned()) })
    }

    /// The first `count` vectors, each with its largest loading positive.
    pub fn components(&self, count: usize) -> Result<Vec<Vec<f64>>> {
        let columns = |matrix: MatRef<f64>| matrix.col_iter().map(|column| column.iter().copied().collect()).collect();
        let mut components: Vec<Vec<f64>> = match &self.vectors {
            Vectors::All(spectrum) => (0..count).map(|rank| spectrum.component(rank).data.into()).collect(),
            Vectors::OnDemand(reduction) => on_all_cores(|| reduction.vectors(count))??,
            Vectors::First(known) if count <= known.ncols() => columns(known.subcols(0, count)),
            Vectors::First(known) => {
                let cell = |row, rank| if rank < known.ncols() { known[(row, rank)] } else { f64::from(row == rank) };
                columns(on_all_cores(|| Mat::from_fn(known.nrows(), count, cell).qr().compute_thin_Q())?.as_ref())
            }
        };
        for component in &mut components {
            let sign = sign_of(component);
            component.iter_mut().for_each(|loading| *loading = sign * *loading + 0.0);
        }
        Ok(components)
    }
}

#[cfg(test)]
pub(super) mod tests {
    use nalgebra::{DVector, SymmetricEigen};
    use proptest::prelude::*;

    use super::*;
    use crate::values::scramble;

    /// Points with constant, repeated and lone features, so that eigenvalues come in clusters.
    pub fn points(rows: usize, width: usize, seed: u64) -> DMatrix<f64> {
        let draw = |a: usize, b: usize| scramble(scramble(seed ^ a as u64) ^ b as u64);
        let noise = |row, feature| draw(row, feature) as i64 as f64 / i64::MAX as f64;
        DMatrix::from_fn(rows, width, |row, feature| match (seed % 4, draw(usize::MAX, feature) % 4) {
            (1, 0) => 0.0,
            (1, 1) => noise(row, 0),
            (2, _) => f64::from(row == feature) * (1 + feature % 3) as f64,
            (3, _) => 1e-3 * noise(row, feature) + noise(row, 0),
            _ => noise(row, feature),
        })
    }

    pub fn assert_solves(gram: &DMatrix<f64>, values: &[f64], components: &[Vec<f64>]) {
        let mut want: Vec<f64> = SymmetricEigen::new(gram.clone()).eigenvalues.data.into();
        want.sort_by(|a, b| b.total_cmp(a));
        let (count, tolerance) = (components.len(), 1e-12 * want[0]);
        assert!(values.len() == want.len() && values.is_sorted_by(|a, b| a >= b));
        assert!(values.iter().zip(&want).all(|(got, want)| (got - want).abs() <= tolerance), "{values:?} {want:?}");
        let vectors = DMatrix::from_vec(gram.nrows(), count, components.concat());
        let scaled = &vectors * DMatrix::from_diagonal(&DVector::from_column_slice(&values[..count]));
        assert!((gram * &vectors - scaled).amax() <= tolerance);
        assert!((vectors.tr_mul(&vectors) - DMatrix::identity(count, count)).amax() <= 1e-12);
    }

    proptest! {
        #![proptest_config(crate::seeded(32, 1))]

        #[test]
        fn few_rows_give_what_their_gram_matrix_gives(rows in 1..12_usize, count in 1..=24_usize, seed: u64) {
            let points = points(rows, 24, seed);
            let found = Principal::of_rows(MatRef::from_column_major_slice(points.as_slice(), rows, 24), 2.0, rows).unwrap();
            assert_solves(&(points.tr_mul(&points) / 2.0), &found.values, &found.components(count).unwrap());
        }
    }
}
