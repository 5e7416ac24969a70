//! Randomised subspace iteration (Halko, Martinsson and Tropp, 2011). For the matrix `A` of all rows, each scan gives
//! `AᵀA Q`, whose orthonormal basis is the next `Q`. Only features that occur take any room.

use std::sync::Arc;

use faer::Mat;
use itertools::Itertools;
use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::tall::{LINE, Line, Strip, Tall};
use super::{Summarize, fit_width, present_vectors};
use crate::spectrum::{Spectrum, on_all_cores, sign_of};
use crate::values::{Column, scramble, widest_vectors};
use crate::{Result, ensure, error};

const ABSENT: u32 = u32::MAX;
/// Below this share of the largest, a squared singular value is only rounding.
const NOISE: f64 = 1e-14;
/// Each strip is fetched into the cache once for all the rows that have waited, so more of their values wait for more features.
const WAITING_A_FEATURE: usize = 16;
const WAITING: std::ops::RangeInclusive<usize> = 1 << 15..=1 << 21;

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
        let basis =
            if features.is_empty() { Mat::zeros(0, 0) } else { on_all_cores(|| product.qr().compute_thin_Q())? };
        // A basis of the whole space is exact, so one more scan will do.
        let scans_left = if basis.ncols() == features.len() { 1 } else { self.scans_left - 1 };
        Ok(Some(Self {
            scans_left,
            directions: basis.ncols(),
            seed: self.seed,
            basis: Some(Arc::new(Tall::of(features, basis.as_ref()))),
        }))
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Power {
    #[serde(skip)]
    round: Option<Round>,
    product: Tall,
    /// The first scan's `Q`, for the features that it has met.
    #[serde(skip)]
    drawn: Tall,
    /// Each feature's row in the product.
    #[serde(skip)]
    places: Vec<u32>,
    /// The non-zeros of the rows that are not in the product yet, by those rows, and how many each has.
    #[serde(skip)]
    waiting: Vec<(u32, f64)>,
    #[serde(skip)]
    lengths: Vec<usize>,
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

#[inline(always)]
fn plus(mut sums: Line, factor: f64, line: Line) -> Line {
    for at in 0..LINE {
        sums[at] += factor * line[at];
    }
    sums
}

/// Adds `aᵀa weights` to `sums` for each row `a`.
#[inline(always)]
fn add_rows(mut entries: &[(u32, f64)], lengths: &[usize], weights: &[Line], sums: &mut [Line]) {
    for length in lengths {
        let (row, mut scores);
        ((row, entries), scores) = (entries.split_at(*length), [0.0; LINE]);
        for (place, value) in row {
            scores = plus(scores, *value, weights[*place as usize]);
        }
        for (place, value) in row {
            sums[*place as usize] = plus(sums[*place as usize], *value, scores);
        }
    }
}

impl Power {
    pub fn new(round: Round) -> Self {
        let (product, drawn) = (Tall::empty(round.directions), Tall::empty(round.directions));
        Self { round: Some(round), product, drawn, ..Self::default() }
    }

    fn sorted(&self) -> Result<(Vec<u32>, Mat<f64>)> {
        let features = &self.product.features;
        ensure!(
            self.product.is_finite(),
            "the vectors hold NaN, or values too large to square. Fill the gaps with an Imputer, or rescale them."
        );
        let order = (0..features.len()).sorted_unstable_by_key(|place| features[*place]).collect_vec();
        let product = self.product.matrix(&order);
        Ok((order.into_iter().map(|place| features[place]).collect(), product))
    }

    /// The `k` largest, after the last scan. With `Y = AᵀA Q`, they are those of Nyström's `Y (QᵀY)⁺ Yᵀ`.
    pub fn singular(&self, k: usize) -> Result<Singular> {
        on_all_cores(|| self.solve(k))?
    }

    fn solve(&self, k: usize) -> Result<Singular> {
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
        let basis = basis.matrix(&(0..basis.features.len()).collect_vec());
        let root = &product * spectrum_of(&(basis.transpose() * &product))?.1;
        drop((product, basis));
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
        }
        self.places[feature as usize] as usize
    }

    fn add_waiting_rows(&mut self) {
        let Some(Round { seed, basis, .. }) = self.round.as_ref().filter(|_| !self.lengths.is_empty()) else { return };
        self.product.fill_with_zeros();
        if basis.is_none() {
            self.drawn.features.clone_from(&self.product.features);
            self.drawn.fill_with(|feature, _, direction| {
                let start = scramble(scramble(*seed) ^ u64::from(feature));
                scramble(start.wrapping_add(direction as u64)) as i64 as f64 / i64::MAX as f64
            });
        }
        for (Strip(weights), Strip(sums)) in
            basis.as_deref().unwrap_or(&self.drawn).strips.iter().zip(&mut self.product.strips)
        {
            widest_vectors(
                #[inline(always)]
                || add_rows(&self.waiting, &self.lengths, weights, sums),
            );
        }
        self.waiting.clear();
        self.lengths.clear();
    }
}

impl Summarize for Power {
    fn update(&mut self, columns: &[Column]) -> Result<()> {
        let (vectors, Some(Round { basis, .. })) = (present_vectors(&columns[0])?, self.round.clone()) else {
            return Ok(());
        };
        if vectors.rows == 0 {
            return Ok(());
        }
        if self.places.is_empty() {
            fit_width(&mut self.places, vectors.width, ABSENT)?;
            basis.iter().flat_map(|basis| &basis.features).for_each(|feature| _ = self.add_feature(*feature));
        }
        let reader = vectors.reader();
        for row in 0..vectors.rows {
            let start = self.waiting.len();
            for (feature, value) in reader.row(row).non_zeros() {
                if self.places[feature] == ABSENT && basis.is_none() {
                    self.add_feature(feature as u32);
                }
                self.waiting.extend((self.places[feature] != ABSENT).then_some((self.places[feature], value)));
            }
            self.lengths.push(self.waiting.len() - start);
            let most = (WAITING_A_FEATURE * self.product.features.len()).clamp(*WAITING.start(), *WAITING.end());
            if self.waiting.len() + self.lengths.len() >= most {
                self.add_waiting_rows();
            }
        }
        Ok(())
    }

    fn merge(&mut self, other: Self) -> Result<()> {
        // One that was decoded has no places yet.
        if self.places.is_empty() {
            std::mem::take(&mut self.product.features).into_iter().for_each(|feature| _ = self.add_feature(feature));
        }
        let is_first = self.product.features.is_empty();
        let places = other.product.features.iter().map(|feature| self.add_feature(*feature)).collect_vec();
        if is_first {
            self.product = other.product;
            return Ok(());
        }
        self.product.fill_with_zeros();
        for (Strip(sums), Strip(more)) in self.product.strips.iter_mut().zip(other.product.strips) {
            places.iter().zip(more).for_each(|(place, more)| sums[*place] = plus(sums[*place], 1.0, more));
        }
        Ok(())
    }

    fn seal(&mut self) {
        self.add_waiting_rows();
    }

    fn size(&self) -> usize {
        self.product.size() + self.drawn.size() + size_of_val(&self.places[..]) + size_of_val(&self.waiting[..])
    }
}
