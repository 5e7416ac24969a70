//! What runs on a partition: readers, writers, object stores and plan codecs, and the executor process.
//!
//! This crate serves the `fletch` crate and may change in any release.

mod cells;
pub mod cleanup;
pub mod codec;
pub mod fence;
pub mod first_rows;
pub mod frame;
pub mod leaves;
pub mod memory;
pub mod merging;
pub mod network;
pub mod operator;
mod page_header;
pub mod plain;
pub mod process;
pub mod protocol;
pub mod read;
pub mod recall;
pub mod settings;
pub mod shelf;
pub mod stopping;
pub mod storage;
pub mod summarize;
pub mod text_output;
pub mod transform;
pub mod write;

/// Settings for a property test that tries the same cases in every run.
#[cfg(test)]
fn seeded(cases: u32, seed: u64) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(seed);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}
