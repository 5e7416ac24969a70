//! Reads files as people really have them, as one table. Each folder uses only those before it:
//!
//! 1. `files` finds the files and unpacks them.
//! 2. `formats` has each file format, behind one trait.
//! 3. `table` makes one DataFusion table of the files, and has the operator that reads it.
//!
//! Text is typed from a sample. A later cell that does not fit fails the scan with
//! `ErrorKind::WrongGuess`; the driver then has every row surveyed, and starts the job again.

mod files;
mod formats;
mod table;

pub use crate::cells::{TypeName, decode_text};
pub use files::Snapshots;
pub use formats::{Delimiter, FileFormat, Padding, ReadOptions};
pub use table::{FileTable, Read, ReadExec, Source, Training, Turn};
