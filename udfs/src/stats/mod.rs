//! What the scheduler solves from merged summaries.

mod linear;
mod selection;
mod tails;
mod tests_of_features;
mod variance;

pub use linear::{Class, Linear};
pub use selection::{FeatureScore, Mode, Selected, Selection, TIED};
pub use tails::{ln_chi_square_tail, ln_f_tail};
pub use tests_of_features::{Test, TestScores};
pub use variance::Variance;
