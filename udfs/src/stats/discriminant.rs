//! Fisher's linear discriminant for two classes, solved from moments alone.

use faer::Mat;

use super::Spectrum;
use crate::Result;
use crate::affine::{Affine, Weights, reciprocal};
use crate::summary::Moments;

/// Directions with less standardised variance than this are collinear, and get no weight.
const RANK_TOLERANCE: f64 = 1e-9;

/// A row is predicted positive when `score` maps it above `threshold`.
pub struct Discriminant {
    pub score: Affine,
    pub threshold: f64,
}

impl Discriminant {
    /// `all` has the covariance of both classes together. It gives the same direction as the pooled
    /// covariance within classes, and stays solvable when a feature separates them perfectly.
    pub fn solve(all: &Moments, negative_mean: &[f64], positive_mean: &[f64], positive_share: f64) -> Result<Self> {
        let (width, covariance) = (all.width(), all.covariance()?);
        let scale = all.each(|feature| reciprocal(feature.variance().sqrt()));
        let spectrum = Spectrum::of(Mat::from_fn(width, width, |i, j| covariance[(i, j)] * scale[i] * scale[j]))?;
        let gap: Vec<f64> = (0..width).map(|at| (positive_mean[at] - negative_mean[at]) * scale[at]).collect();
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();

        let mut direction = vec![0.0; width];
        for (rank, variance) in
            spectrum.values.iter().enumerate().take_while(|(_, variance)| **variance > RANK_TOLERANCE)
        {
            let component = spectrum.component(rank);
            let along = dot(&component, &gap) / variance;
            direction.iter_mut().zip(component).for_each(|(weight, loading)| *weight += along * loading);
        }
        // Along the direction the classes lie `apart`, which is also the total variance there.
        let (apart, negative_share, rows) = (dot(&direction, &gap), 1.0 - positive_share, all.count as f64);
        let within_over_apart = ((rows - 1.0) / rows - positive_share * negative_share * apart).max(0.0);
        let midpoint = apart * (0.5 - positive_share);
        let threshold = midpoint + within_over_apart * (negative_share / positive_share).ln();

        let values = direction.iter().zip(scale).map(|(weight, scale)| weight * scale).collect();
        let score = Affine::new(width, Weights::Matrix { outputs: 1, values })
            .centred(Some(all.each(|feature| feature.mean())));
        Ok(Self { score, threshold })
    }
}
