//! From a raw table to `(features, label)`: what `extract`, `run`, `explore` and `profile` share.
//!
//! Each experiment builds an ordinary pipeline. All share one planner, and so their scans.

mod analysis;
mod baseline;
mod choosing;
mod conduct;
mod files;
mod fitting;
mod folding;
mod input;
mod leaks;
mod pipelines;
mod recipe;
mod reduction;
mod repeats;
mod target;
mod track;
mod writing;

pub use conduct::{REPORT, conduct, explain, root_of};
pub use fitting::Prepared;
