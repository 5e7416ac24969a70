//! Scan planning, the fit driver, experiments, reports, the model store and SQL sessions, and the scheduler process.
//!
//! This crate serves the `fletch` crate and may change in any release.

mod advice;
pub mod backend;
pub mod driver;
pub mod experiments;
pub mod fit;
pub mod job;
pub mod model_store;
mod output;
mod planner;
pub mod progress;
mod report;
pub mod server;
pub mod sql;
