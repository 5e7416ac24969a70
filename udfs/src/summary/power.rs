//! Randomised subspace iteration (Halko, Martinsson and Tropp, 2011). For the matrix `A` of all rows, each scan gives
//! `AᵀA Q`, whose orthonormal basis is the next `Q`. Only features that occur take any room.

use std::sync::Arc;

use faer::{Mat, MatRef};
use itertools::Itertools;
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::{Summarize, fit_width, present_vectors};
use crate::spectrum::{Spectrum, sign_of};
use crate::values::{Column, scramble, widest_vectors};
use crate::{Result, ensure, error};

const ABSENT: u32 = u32::MAX;
/// Below this share of the largest, a squared singular value is only rounding.
const NOISE: f64 = 1e-14;

/// A row of values for each of some features.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Tall {
    features: Vec<u32>,
    values: Vec<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Round {
    /// This one included.
    scans_left: usize,
    directions: usize,
    seed: u64,
    /// `Q`, with its features in rising order. The first scan draws it at random.
    basis: Option<Arc<Tall>>,
}

impl Round {
    pub fn first(scans: usize, directions: usize, seed: u64) -> Self {
        Self { scans_left: scans, directions, seed, basis: None }
    }

    pub(super) fn next(&self, found: Option<&Power>) -> Result<Option<Self>> {
        if self.scans_left <= 1 {
            return Ok(None);
        }
        let Some(found) = found else { return Ok(Some(Self { scans_left: self.scans_left - 1, ..self.clone() })) };
        let (features, product) = found.sorted()?;
        let basis = if features.is_empty() { Mat::zeros(0, 0) } else { product.qr().compute_thin_Q() };
        // A basis of the whole space is exact, so one more scan will do.
        let scans_left = if basis.ncols() == features.len() { 1 } else { self.scans_left - 1 };
        let values = basis.row_iter().flat_map(|row| row.iter().copied()).collect();
        Ok(Some(Self {
            scans_left,
            directions: basis.ncols(),
            seed: self.seed,
            basis: Some(Arc::new(Tall { features, values })),
        }))
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Power {
    #[serde(skip)]
    round: Option<Round>,
    directions: usize,
    product: Tall,
    /// The first scan's `Q`, for the features that it has met.
    #[serde(skip)]
    drawn: Vec<f64>,
    /// Each feature's row in the product.
    #[serde(skip)]
    places: Vec<u32>,
}

pub struct Singular {
    /// Those that occur, in rising order.
    pub features: Vec<u32>,
    pub values: Vec<f64>,
    /// A loading for each of those features. All are zero past the matrix's rank.
    pub vectors: Vec<Vec<f64>>,
}

fn spectrum_of(square: &Mat<f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    let size = square.nrows();
    let spectrum = Spectrum::of(DMatrix::from_fn(size, size, |i, j| (square[(i, j)] + square[(j, i)]) / 2.0))?;
    let values = spectrum.values.iter().copied().take_while(|value| *value > NOISE * spectrum.values[0]).collect_vec();
    let vectors = (0..values.len()).map(|rank| spectrum.component(rank) / values[rank].sqrt()).collect_vec();
    Ok((values, Mat::from_fn(size, vectors.len(), |row, rank| vectors[rank][row])))
}

impl Power {
    pub fn new(round: Round) -> Self {
        Self { directions: round.directions, round: Some(round), ..Self::default() }
    }

    fn sorted(&self) -> Result<(Vec<u32>, Mat<f64>)> {
        let Tall { features, values } = &self.product;
        ensure!(
            values.iter().all(|value| value.is_finite()),
            "the vectors hold NaN, or values too large to square. Fill the gaps with an Imputer, or rescale them."
        );
        let order = (0..features.len()).sorted_unstable_by_key(|place| features[*place]).collect_vec();
        let product =
            Mat::from_fn(order.len(), self.directions, |row, column| values[order[row] * self.directions + column]);
        Ok((order.into_iter().map(|place| features[place]).collect(), product))
    }

    /// The `k` largest, after the last scan. With `Y = AᵀA Q`, they are those of Nyström's `Y (QᵀY)⁺ Yᵀ`.
    pub fn singular(&self, k: usize) -> Result<Singular> {
        let basis = self
            .round
            .as_ref()
            .and_then(|round| round.basis.as_ref())
            .ok_or_else(|| error!("a second scan is needed"))?;
        let (features, product) = self.sorted()?;
        let mut singular = Singular { values: vec![0.0; k], vectors: vec![vec![0.0; features.len()]; k], features };
        if singular.features.is_empty() {
            return Ok(singular);
        }
        let basis = MatRef::from_row_major_slice(&basis.values, basis.features.len(), self.directions);
        let root = &product * spectrum_of(&(basis.transpose() * &product))?.1;
        drop(product);
        ensure!(root.ncols() > 0, "the vectors hold values too small to square. Rescale them first.");
        let (squares, rotation) = spectrum_of(&(root.transpose() * &root))?;
        let vectors = &root * rotation.subcols(0, squares.len().min(k));
        for (rank, vector) in vectors.col_iter().enumerate() {
            let loadings = vector.iter().copied().collect_vec();
            let sign = sign_of(&loadings);
            singular.vectors[rank] = loadings.into_iter().map(|loading| sign * loading + 0.0).collect();
            singular.values[rank] = squares[rank].sqrt();
        }
        Ok(singular)
    }

    fn add_feature(&mut self, feature: u32) -> usize {
        if self.places.len() <= feature as usize {
            self.places.resize(feature as usize + 1, ABSENT);
        }
        if self.places[feature as usize] == ABSENT {
            self.places[feature as usize] = self.product.features.len() as u32;
            self.product.features.push(feature);
            self.product.values.resize(self.product.features.len() * self.directions, 0.0);
        }
        self.places[feature as usize] as usize
    }
}

impl Summarize for Power {
    fn update(&mut self, columns: &[Column]) -> Result<()> {
        let (vectors, Some(Round { seed, basis, directions, .. })) =
            (present_vectors(&columns[0])?, self.round.clone())
        else {
            return Ok(());
        };
        if vectors.rows == 0 {
            return Ok(());
        }
        if self.places.is_empty() {
            fit_width(&mut self.places, vectors.width, ABSENT)?;
            basis.iter().flat_map(|basis| &basis.features).for_each(|feature| _ = self.add_feature(*feature));
        }
        let (reader, mut entries, mut scores) = (vectors.reader(), Vec::new(), vec![0.0; directions]);
        widest_vectors(
            #[inline(always)]
            || {
                for row in 0..vectors.rows {
                    entries.clear();
                    for (feature, value) in reader.row(row).non_zeros() {
                        if self.places[feature] == ABSENT && basis.is_none() {
                            self.add_feature(feature as u32);
                            let start = scramble(scramble(seed) ^ feature as u64);
                            let draws = (0..directions as u64)
                                .map(|at| scramble(start.wrapping_add(at)) as i64 as f64 / i64::MAX as f64);
                            self.drawn.extend(draws);
                        }
                        entries.extend(
                            (self.places[feature] != ABSENT)
                                .then(|| (self.places[feature] as usize * directions, value)),
                        );
                    }
                    let basis = basis.as_ref().map_or(&self.drawn, |basis| &basis.values);
                    scores.fill(0.0);
                    for (start, value) in &entries {
                        scores
                            .iter_mut()
                            .zip(&basis[*start..][..directions])
                            .for_each(|(score, weight)| *score += value * weight);
                    }
                    for (start, value) in &entries {
                        let sums = &mut self.product.values[*start..][..directions];
                        sums.iter_mut().zip(&scores).for_each(|(sum, score)| *sum += value * score);
                    }
                }
            },
        );
        Ok(())
    }

    fn merge(&mut self, other: Self) -> Result<()> {
        for (feature, more) in
            other.product.features.iter().zip(other.product.values.chunks_exact(self.directions.max(1)))
        {
            let start = self.add_feature(*feature) * self.directions;
            self.product.values[start..].iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
        }
        Ok(())
    }

    fn size(&self) -> usize {
        8 * (self.product.values.len() + self.drawn.len()) + 4 * (self.places.len() + self.product.features.len())
    }
}
