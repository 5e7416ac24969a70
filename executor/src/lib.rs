//! What runs on a partition: readers, writers, object stores and plan codecs, and the executor process.
//!
//! This crate serves the `fletch` crate and may change in any release.

pub mod cleanup;
pub mod codec;
pub mod fence;
pub mod operator;
pub mod process;
pub mod read;
pub mod settings;
pub mod storage;
pub mod summarize;
pub mod task_errors;
pub mod text_output;
pub mod transform;
pub mod write;
