//! DataFusion's SQL with models, files by path and names in any letter case.
//!
//! The REPL, scripts and Flight SQL all go through [`Session`].

mod copy;
mod external;
mod model_statements;
mod planning;
mod relations;
mod session;
mod show_functions;
mod spelling;
mod statements;
mod tokens;

pub use planning::plan_select;
pub use session::{Answer, Session, Setup};
pub use statements::{inline_pipeline, pipeline_file};
pub use tokens::{is_complete, split_statements};
