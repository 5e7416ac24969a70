//! One program for all integration tests, because each one that is linked takes a while.

mod access;
mod auto;
mod bad_input;
mod cancelling;
mod choosing;
mod clauses;
mod cluster;
mod cross_fitting;
mod encodings;
mod every_function;
mod every_stage;
mod examples;
mod experiments;
mod extra_stages;
mod faults;
mod generated_pipelines;
mod generated_queries;
mod guesses;
mod ifnull;
mod keeping;
mod lakes;
mod links;
mod manual;
mod meanings;
mod memory;
mod merges;
mod namesakes;
mod offsets;
mod ordering;
mod orders;
mod outputs;
mod overflow;
mod parquet_types;
mod planning;
mod publishing;
mod queries;
mod reading_tables;
mod reading_text;
mod recorded;
mod round_trips;
mod rust_api;
mod s3;
mod s3_identities;
mod spark_models;
mod spark_sql;
mod spellings;
mod sql;
mod stated_types;
mod storms;
mod subqueries;
mod tails;
mod wide;
mod windows;
mod workbooks;

use fletch_tests::sandbox::Sandbox;
use fletch_tests::tables::{FLIGHT_PIPELINE, flights};

fn embedded() -> Sandbox {
    Sandbox::new(env!("CARGO_BIN_EXE_fletch-under-test"))
}

fn embedded_and_cluster() -> [Sandbox; 2] {
    [embedded(), embedded().on_cluster()]
}

/// Adds `flights/`, in eight files, and `pipeline.yaml`.
fn with_flights(sandbox: Sandbox, rows: usize) -> Sandbox {
    fletch_tests::tables::write_parts(&sandbox.path("flights"), &flights(rows), 8);
    sandbox.write("pipeline.yaml", FLIGHT_PIPELINE);
    sandbox
}

/// A `model.json`'s stages, which leaves out when it was fitted.
fn stages_of(model: &std::path::Path) -> serde_json::Value {
    let text = std::fs::read(model.join("model.json")).unwrap();
    serde_json::from_slice::<serde_json::Value>(&text).unwrap()["stages"].take()
}

/// The same cases on every run.
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(2013);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}

/// What `tests/reference.py` recorded.
fn reference() -> serde_json::Value {
    serde_json::from_str(include_str!("../../reference.json")).unwrap()
}
