//! Everything between a job or a statement and the plans that executors run, and the scheduler process.
//!
//! Each module uses only those before it in `docs/architecture.md`. This crate serves the `fletch` crate and may change
//! in any release.

mod advice;
pub mod backend;
pub mod driver;
mod experiments;
pub mod fitting;
pub mod jobs;
mod keeping;
pub mod messages;
pub mod model_store;
mod output;
mod planner;
pub mod progress;
pub mod query;
mod report;
pub mod rewrite;
mod scanning;
pub mod server;
pub mod serving;
pub mod sql;
