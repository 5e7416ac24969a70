//! The one error type: a sentence for the user that names the cause and the next step.

use std::fmt::Display;

use datafusion::arrow::error::ArrowError;
use datafusion::error::DataFusionError;
use serde::{Deserialize, Serialize};

/// A result whose error is Fletch's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something could not be done, in words meant for the user.
#[derive(Clone, Debug, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    message: String,
    kind: ErrorKind,
    mention: Option<String>,
}

/// What a caller can do about an [`Error`].
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ErrorKind {
    Failed,
    /// A file differs from what its sample suggested; reading all of it settles the guess.
    WrongGuess,
    /// An executor was lost with results on it; running again makes them anew.
    Lost,
    Cancelled,
}

/// Builds an [`Error`] from a format string.
#[doc(hidden)]
#[macro_export]
macro_rules! error {
    ($($words:tt)*) => { $crate::Error::new(format!($($words)*)) };
}

/// Returns an [`Error`] built from a format string.
#[doc(hidden)]
#[macro_export]
macro_rules! bail {
    ($($words:tt)*) => { return Err($crate::error!($($words)*).into()) };
}

/// Returns an [`Error`] unless the condition holds.
#[doc(hidden)]
#[macro_export]
macro_rules! ensure {
    ($condition:expr, $($words:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            $crate::bail!($($words)*)
        }
    };
}

#[doc(hidden)]
impl Error {
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), kind: ErrorKind::Failed, mention: None }
    }

    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub fn with_kind(self, kind: ErrorKind) -> Self {
        Self { kind, ..self }
    }

    /// Records the word at fault, so that its line in the user's file can be found.
    pub fn mentioning(self, word: &str) -> Self {
        Self { mention: Some(word.to_owned()), ..self }
    }

    pub fn mention(&self) -> Option<&str> {
        self.mention.as_deref()
    }

    /// Puts the place where it happened in front of the message.
    pub fn within(self, place: impl Display) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }

    /// Swaps advice that is meant for the command line for what serves in another interface.
    pub fn rewording(self, advice: &str, other: &str) -> Self {
        Self { message: self.message.replace(advice, other), ..self }
    }

    fn found_in(error: &(dyn std::error::Error + 'static)) -> Option<Self> {
        std::iter::successors(Some(error), |error| error.source())
            .find_map(|error| error.downcast_ref::<Self>())
            .cloned()
    }
}

impl From<DataFusionError> for Error {
    fn from(error: DataFusionError) -> Self {
        Self::from(&error)
    }
}

#[doc(hidden)]
impl From<&DataFusionError> for Error {
    fn from(error: &DataFusionError) -> Self {
        Self::found_in(error).unwrap_or_else(|| match error.find_root() {
            DataFusionError::ResourcesExhausted(what) => error!(
                "the job needs more memory than it is allowed. Raise --memory or lower --cores on the executors. {what}"
            ),
            DataFusionError::NotImplemented(what) => error!("not supported: {what}"),
            DataFusionError::SQL(what, _) => Self::new(what.to_string()),
            root => Self::new(root.message()),
        })
    }
}

impl From<ArrowError> for Error {
    fn from(error: ArrowError) -> Self {
        Self::found_in(&error).unwrap_or_else(|| Self::new(error.to_string()))
    }
}

impl From<Error> for DataFusionError {
    fn from(error: Error) -> Self {
        Self::External(Box::new(error))
    }
}
