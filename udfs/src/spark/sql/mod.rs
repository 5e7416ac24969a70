//! Spark's SQL, as far as a SQLTransformer computes columns and keeps rows with it.
//!
//! DataFusion's types, casts and functions differ from Spark's in many small ways, so none of them is used. A statement is
//! typed and evaluated here by Spark's rules, and whatever has no rule here is refused.

mod casts;
mod evaluate;
mod functions;
mod numbers;
mod parse;
mod select;
mod spell;
mod spelling;
mod typed;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use evaluate::Expression;
pub use parse::Select;
pub use select::{Computed, Selection};
pub use spell::{double_literal, name_literal, text_literal, translated};
pub use spelling::Reliance;

use crate::kernel::{AnyKernel, Decoder};
use crate::{Error, error};

pub(crate) const KERNEL: Decoder = AnyKernel::decoder::<Expression>();

/// Whose SQL a statement is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Dialect {
    /// Spark 2.4. It is like Spark 3, but where that changed an answer, the statement or the value is refused.
    Spark2,
    /// Spark 3, where a bad cast or a division by zero gives null.
    Spark3,
    /// Spark 4, where those are errors.
    Spark4,
}

/// `why` reads on from the piece of SQL.
fn refusal(piece: impl std::fmt::Display, why: impl std::fmt::Display) -> Error {
    error!("`{}` {why}", shortened(piece))
}

fn shortened(piece: impl std::fmt::Display) -> String {
    const MOST: usize = 160;
    let piece = piece.to_string();
    piece.char_indices().nth(MOST).map_or(piece.clone(), |(end, _)| format!("{}…", &piece[..end]))
}
