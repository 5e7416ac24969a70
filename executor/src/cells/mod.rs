//! From cells of text to typed columns: what their values show, the type that follows, and reading them as that.

mod cell;
mod charset;
mod choices;
mod digits;
mod doubts;
mod evidence;
mod habits;
mod nested;
mod quoting;
mod reader;
mod short_numbers;

pub use cell::CellKind;
pub use charset::{Charset, decode_text};
pub use choices::TypeName;
pub use doubts::{Doubt, doubts};
pub use evidence::Evidence;
pub use fletch_udfs::spelling::numbers::{parse_digits, parse_marked};
pub use habits::{Habits, Style, TextColumn};
pub use nested::Nested;
pub use quoting::{is_plain_name, looks_typed, marked_name, needs_quotes};
pub use reader::{CellReader, CellType, Passage, is_chosen_null};
