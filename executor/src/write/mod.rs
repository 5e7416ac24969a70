//! Writing results: every partition writes a part of its own to a staging folder, and the driver
//! publishes only the parts that finished tasks reported. A retried task therefore repeats no row.

mod concatenate;
mod destination;
mod dictionary;
mod exec;
mod layout;
mod lease;
mod number_lists;
mod page_header;
mod parquet_part;
mod part;
mod pieces;
mod spark_schema;

pub(crate) use destination::{COMMITTING, WORK_FOLDER};
pub use destination::{Destination, Holds, MODEL_FILE};
pub use exec::{Receipts, Sink, Write, WriteExec};
pub use layout::{Layout, OutputFormat, VectorStyle};
