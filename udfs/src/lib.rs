//! Spark ML's feature stages as DataFusion functions and aggregates.
//!
//! [`register_all`] gives them to any DataFusion program. To build, fit and apply pipelines, use
//! the `fletch` crate. The hidden modules serve Fletch's other crates and may change in any release.

mod error;
mod java_random;
mod parsers;

#[doc(hidden)]
pub mod affine;
#[doc(hidden)]
pub mod algebra;
#[doc(hidden)]
pub mod column_info;
#[doc(hidden)]
pub mod config;
#[doc(hidden)]
pub mod definition;
#[doc(hidden)]
pub mod kernel;
#[doc(hidden)]
pub mod model;
#[doc(hidden)]
pub mod number;
#[doc(hidden)]
pub mod per_process;
#[doc(hidden)]
pub mod pipeline;
#[doc(hidden)]
pub mod program;
#[doc(hidden)]
pub mod spark;
#[doc(hidden)]
pub mod spectrum;
#[doc(hidden)]
pub mod spelling;
#[doc(hidden)]
pub mod sql;
#[doc(hidden)]
pub mod stages;
#[doc(hidden)]
pub mod stats;
#[doc(hidden)]
pub mod summary;
#[doc(hidden)]
pub mod values;
#[doc(hidden)]
pub mod words;

pub use error::{Error, ErrorKind, Named, Reason, Remark, Result, UserOption, Wording};
pub use sql::{Models, register_all};

/// This release's version number.
pub const RELEASE: &str = env!("CARGO_PKG_VERSION");

/// Every kernel that a plan may bring to an executor. Only here are both their owners in sight.
fn kernel_decoders() -> impl Iterator<Item = kernel::Decoder> {
    stages::every_type().map(|stage| stage.decoder).chain(program::KERNELS).chain([spark::sql::KERNEL])
}

/// Settings for a property test that tries the same cases in every run.
#[cfg(test)]
fn seeded(cases: u32, seed: u64) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(seed);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}
