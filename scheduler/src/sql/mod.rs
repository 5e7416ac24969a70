//! SQL sessions: their tables, models and settings, and the statements that are not queries.
//!
//! The REPL, scripts and Flight SQL all go through [`Session`].

mod allowance;
mod answer;
mod appending;
mod copy;
mod definitions;
mod describe;
mod external;
mod ingest;
mod memory_table;
mod model_statements;
mod script;
mod session;
mod settings;
mod shared;
mod statements;
mod tables;
mod templates;

pub use allowance::{Allowance, Claim};
pub use answer::Answer;
pub use describe::Description;
pub use fletch_executor::frame::MAX_MEMORY_TABLE_BYTES;
pub use ingest::IfPresent;
pub use script::Script;
pub use session::{OnPlanned, Session, Setup};
pub use settings::OptionFault;
pub use shared::{SharedCatalog, Sharing};
pub use statements::{inline_pipeline, pipeline_file};

pub use crate::query::tokens::{is_complete, split_statements};
