//! The eigendecomposition behind PCA and the discriminant.

mod principal;
mod reduction;
mod tridiagonal;

use faer::{MatRef, Side};
use nalgebra::{DMatrix, DVector, SymmetricEigen};

pub use principal::Principal;

use crate::per_process::PerProcess;
use crate::{Error, Result, error};

/// Past this width `faer`'s blocked method is worth its while. `docs/performance.md` has the measurement.
const MAX_NALGEBRA_WIDTH: usize = 200;
/// `nalgebra` takes all below a rounding of the largest entry for zero, so it gets no variances further apart than this.
const MAX_SPAN: f64 = 1e6;
/// Two or three sweeps settle an eigenvalue, so this is only reached with a NaN.
const MAX_SWEEPS_EACH: usize = 100;
/// Loadings this close in size count as tied, so that rounding cannot flip a component's sign.
const TIED_LOADINGS: f64 = 1e-9;

/// Eigenvalues from the largest down, with their vectors.
#[derive(Debug)]
pub struct Spectrum {
    pub values: Vec<f64>,
    vectors: DMatrix<f64>,
    /// The column of `vectors` for each value.
    order: Vec<usize>,
}

type Eigen = (DVector<f64>, DMatrix<f64>);

/// Rayon's global threads would be missing after a fork, so whatever uses Rayon or `faer` runs in here.
pub(crate) fn on_all_cores<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T> {
    static THREADS: PerProcess<Result<rayon::ThreadPool>> = PerProcess::new();
    let start = || rayon::ThreadPoolBuilder::new().build().map_err(|cause| error!("cannot start threads: {cause}"));
    Ok(THREADS.get_or_init(start).as_ref().map_err(Error::clone)?.install(work))
}

fn not_converged() -> Error {
    error!("the eigendecomposition did not converge")
}

fn are_apart(variances: &[f64]) -> bool {
    let largest = variances.iter().copied().fold(0.0, f64::max);
    variances.iter().any(|variance| *variance > 0.0 && variance * MAX_SPAN < largest)
}

fn by_nalgebra(symmetric: DMatrix<f64>) -> Option<Eigen> {
    let sweeps = MAX_SWEEPS_EACH * symmetric.nrows();
    SymmetricEigen::try_new(symmetric, f64::EPSILON, sweeps).map(|eigen| (eigen.eigenvalues, eigen.eigenvectors))
}

fn by_faer(symmetric: DMatrix<f64>) -> Option<Eigen> {
    let width = symmetric.nrows();
    let matrix = MatRef::from_column_major_slice(symmetric.as_slice(), width, width);
    let eigen = on_all_cores(|| matrix.self_adjoint_eigen(Side::Lower)).ok()?.ok()?;
    let mut vectors = symmetric;
    faer::MatMut::from_column_major_slice_mut(vectors.as_mut_slice(), width, width).copy_from(eigen.U());
    Some((DVector::from_iterator(width, eigen.S().column_vector().iter().copied()), vectors))
}

/// The small features keep their digits only if the reduction meets the large ones before them.
fn largest_first(mut symmetric: DMatrix<f64>) -> Option<Eigen> {
    let (width, mut swaps) = (symmetric.nrows(), Vec::new());
    for at in 0..width {
        let largest = (at..width).max_by(|a, b| symmetric[(*a, *a)].total_cmp(&symmetric[(*b, *b)]))?;
        symmetric.swap_rows(at, largest);
        symmetric.swap_columns(at, largest);
        swaps.push((at, largest));
    }
    let (values, mut vectors) = by_faer(symmetric)?;
    swaps.into_iter().rev().for_each(|(at, largest)| vectors.swap_rows(at, largest));
    Some((values, vectors))
}

/// That of the largest loading, or of the first of those that tie.
pub fn sign_of(loadings: &[f64]) -> f64 {
    let largest = loadings.iter().fold(0.0, |largest, loading| loading.abs().max(largest)) * (1.0 - TIED_LOADINGS);
    loadings.iter().find(|loading| loading.abs() >= largest).map_or(1.0, |loading| loading.signum())
}

impl Spectrum {
    pub fn of(symmetric: DMatrix<f64>) -> Result<Self> {
        let solve = match symmetric.nrows() {
            _ if are_apart(symmetric.diagonal().as_slice()) => largest_first,
            1..=MAX_NALGEBRA_WIDTH => by_nalgebra,
            _ => by_faer,
        };
        solve(symmetric).map(Self::sorted).ok_or_else(not_converged)
    }

    fn sorted((values, vectors): Eigen) -> Self {
        let mut order: Vec<usize> = (0..values.len()).rev().collect();
        order.sort_by(|a, b| values[*b].total_cmp(&values[*a]));
        Self { values: order.iter().map(|at| values[*at].max(0.0)).collect(), vectors, order }
    }

    /// The vector of that rank, with its largest loading positive.
    pub fn component(&self, rank: usize) -> DVector<f64> {
        let vector = self.vectors.column(self.order[rank]);
        let sign = sign_of(vector.as_slice());
        vector.map(|loading| sign * loading + 0.0)
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(256, 1))]

        #[test]
        fn one_huge_feature_leaves_the_others_their_components(
            cells in vec(-1.0..1.0, 4 * 30),
            (huge, power) in (0..4_usize, 0.0..12.0),
        ) {
            let scale = |feature| if feature == huge { 10_f64.powf(power) } else { 1.0 };
            let points = DMatrix::from_fn(30, 4, |row, feature| cells[row * 4 + feature] * scale(feature));
            let spectrum = Spectrum::of(points.tr_mul(&points)).unwrap();
            for (rank, value) in spectrum.values.iter().enumerate() {
                let of_scores = (&points * spectrum.component(rank)).norm_squared();
                prop_assert!((of_scores / value - 1.0).abs() < 1e-8, "{of_scores} against {value}");
            }
        }

        /// Some features are constant, and their scales differ by up to twelve powers of ten.
        #[test]
        fn all_solvers_give_orthonormal_eigenvectors(
            scales in vec(prop_oneof![Just(0.0), Just(1.0), (-6.0..6.0).prop_map(|power| 10_f64.powf(power))], 1..9),
            cells in vec(prop_oneof![Just(1.0), -1.0..1.0], 80),
            rows in 2..10_usize,
        ) {
            let width = scales.len();
            let points = DMatrix::from_fn(rows, width, |row, feature| cells[row * width + feature] * scales[feature]);
            let gram = points.tr_mul(&points);
            for solve in [by_nalgebra, by_faer, largest_first] {
                let spectrum = Spectrum::sorted(solve(gram.clone()).unwrap());
                let vectors = DMatrix::from_columns(&(0..width).map(|rank| spectrum.component(rank)).collect::<Vec<_>>());
                let values = DMatrix::from_diagonal(&DVector::from(spectrum.values.clone()));
                prop_assert!(spectrum.values.is_sorted_by(|a, b| a >= b));
                prop_assert!((&gram * &vectors - &vectors * values).amax() <= 1e-13 * gram.amax());
                prop_assert!((vectors.tr_mul(&vectors) - DMatrix::identity(width, width)).amax() <= 1e-13);
            }
        }
    }
}
