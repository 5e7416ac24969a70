//! Reads files as people really have them, as one table.
//!
//! Text is typed from a sample. A later cell that does not fit fails the scan with
//! `ErrorKind::WrongGuess`; the driver then has every row surveyed, and starts the job again.

mod arrow_file;
mod cell_types;
mod cells;
mod columns;
mod container;
mod dates;
mod delimited;
mod discover;
mod encoding;
mod evidence;
mod exec;
mod file;
mod json_lines;
mod lines;
mod nested;
mod numbers;
mod options;
mod parquet_file;
mod partitions;
mod split;
mod table;
mod text;

pub use encoding::decode_text;
pub use exec::{Read, ReadExec};
pub use options::{DateOrder, Delimiter, FileFormat, Mark, ReadOptions, TypeName};
pub use table::{FileTable, Source};
