//! Linear discriminants and least squares, solved from moments alone.

use nalgebra::{DMatrix, DVector};

use crate::affine::{Affine, Weights, reciprocal};
use crate::spectrum::Spectrum;
use crate::summary::{Goal, Moments};
use crate::{Result, error};

/// Directions with less standardised variance than this are collinear, and get no weight.
const RANK_TOLERANCE: f64 = 1e-9;
/// With more features for each row than this, the excess is a ridge's penalty on the standardised weights.
const FEATURES_PER_ROW: f64 = 0.1;

pub struct Linear {
    pub scores: Affine,
    pub goal: Goal,
}

/// One class of a label.
pub struct Class {
    pub label: f64,
    pub share: f64,
    pub mean: Vec<f64>,
}

/// The inverse of the features' covariance, times each column.
fn divided(all: &Moments, columns: &DMatrix<f64>) -> Result<DMatrix<f64>> {
    let (width, covariance) = (all.width(), all.covariance()?);
    let scale = DVector::from(all.each(|feature| reciprocal(feature.variance().sqrt())));
    let spectrum = Spectrum::of(DMatrix::from_fn(width, width, |i, j| covariance[(i, j)] * scale[i] * scale[j]))?;
    let ridge = (width as f64 / all.count as f64 - FEATURES_PER_ROW).max(0.0);
    let mut quotient = DMatrix::zeros(width, columns.ncols());
    for (rank, variance) in spectrum.values.iter().enumerate().take_while(|(_, variance)| **variance > RANK_TOLERANCE) {
        let component = spectrum.component(rank).component_mul(&scale);
        quotient.ger(1.0 / (variance + ridge), &component, &columns.tr_mul(&component), 1.0);
    }
    Ok(quotient)
}

/// `weights` has a column for each score.
fn scoring(all: &Moments, weights: &DMatrix<f64>) -> Affine {
    let weights = Weights::Matrix { outputs: weights.ncols(), values: weights.transpose().data.into() };
    Affine::new(all.width(), weights).centred(Some(all.each(|feature| feature.mean())))
}

impl Linear {
    /// `covariances` are each feature's with the label.
    pub fn regression(all: &Moments, covariances: &[f64], label_mean: f64) -> Result<Self> {
        let weights = divided(all, &DMatrix::from_column_slice(all.width(), 1, covariances))?;
        Ok(Self { scores: scoring(all, &weights).shifted(vec![label_mean]), goal: Goal::Number })
    }

    /// `all` has the covariance of the classes together. That within them follows from it, which also keeps the problem
    /// solvable when a feature separates them perfectly.
    pub fn discriminant(all: &Moments, classes: &[Class]) -> Result<Self> {
        let (rows, count) = (all.count as f64, classes.len());
        if let [negative, positive] = classes {
            let gap = DMatrix::from_fn(all.width(), 1, |at, _| positive.mean[at] - negative.mean[at]);
            let direction = divided(all, &gap)?;
            // Along the direction the classes lie `apart`, which is also the total variance there.
            let apart = direction.dot(&gap);
            let within_over_apart = ((rows - 1.0) / rows - positive.share * negative.share * apart).max(0.0);
            let threshold = apart * (0.5 - positive.share) + within_over_apart * (negative.share / positive.share).ln();
            return Ok(Self {
                scores: scoring(all, &direction),
                goal: Goal::TwoClasses { threshold, positive: positive.label },
            });
        }
        let means =
            DMatrix::from_fn(all.width(), count, |at, class| all.features[at].deviation(classes[class].mean[at]));
        let by_total = divided(all, &means)?;
        // Woodbury's identity takes the classes' own spread out of the covariance.
        let (overlaps, total) = (means.tr_mul(&by_total), (rows - 1.0) / rows + RANK_TOLERANCE);
        let within =
            DMatrix::from_fn(count, count, |i, j| total * f64::from(i == j) - classes[i].share * overlaps[(i, j)]);
        let weights =
            by_total * within.try_inverse().ok_or_else(|| error!("the classes' spread cannot be inverted"))?;
        let offset = |(at, class): (usize, &Class)| class.share.ln() - weights.column(at).dot(&means.column(at)) / 2.0;
        let scores = scoring(all, &weights).shifted(classes.iter().enumerate().map(offset).collect());
        Ok(Self { scores, goal: Goal::Classes(classes.iter().map(|class| class.label).collect()) })
    }
}
