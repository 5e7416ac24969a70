//! The one error type: what happened, a typed reason for code to act on, and a typed next step for the user.

mod next_step;
mod of_datafusion;

use std::fmt::Display;

use serde::{Deserialize, Serialize};

use next_step::NextSteps;
pub use next_step::{Named, Remark, UserOption, Wording};

/// A result whose error is Fletch's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something could not be done, in words meant for the user.
#[derive(Clone, Debug, Serialize, Deserialize, thiserror::Error)]
#[error("{}", .0.next_steps.after(&.0.message))]
#[serde(transparent)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
struct Details {
    message: String,
    kind: ErrorKind,
    mention: Option<String>,
    reason: Option<Reason>,
    next_steps: NextSteps,
    #[serde(skip)]
    warnings: Vec<String>,
}

/// What a caller can do about an [`Error`].
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum ErrorKind {
    #[default]
    Failed,
    /// A file differs from what its sample suggested; reading all of it settles the guess.
    WrongGuess,
    /// More rows rest on a guess than can be held back; reading all of the files first lets them out.
    Unchecked,
    /// An executor was lost with results on it; running again makes them anew.
    Lost,
    Cancelled,
}

/// What went wrong, where some code needs to know.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Reason {
    NoSuchColumn,
    NoSuchTable(String),
    NoSuchModel,
    /// This column's type does not suit its use.
    WrongType(String),
    /// A query cannot take some double where it stands.
    UnsuitableDouble,
    /// A timestamp of this column has digits below a microsecond.
    Nanoseconds(String),
    /// SQL ends inside a string or a comment.
    UnfinishedSql,
    /// Whatever read standard output has gone.
    ClosedOutput,
    /// The file system or the bucket's policy does not allow it.
    Denied,
    DiskFull,
    /// A query's rows found no room on a disk, or are on another machine's.
    NotKept,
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

impl Error {
    /// The warnings of the `Client`'s job that failed, which often explain why it did.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }
}

#[doc(hidden)]
impl Error {
    pub fn new(message: impl Into<String>) -> Self {
        Self(Box::new(Details { message: message.into(), ..Details::default() }))
    }

    fn changed(mut self, change: impl FnOnce(&mut Details)) -> Self {
        change(&mut self.0);
        self
    }

    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    pub fn with_kind(self, kind: ErrorKind) -> Self {
        self.changed(|details| details.kind = kind)
    }

    pub fn reason(&self) -> Option<&Reason> {
        self.0.reason.as_ref()
    }

    pub fn because(self, reason: Reason) -> Self {
        self.changed(|details| details.reason = Some(reason))
    }

    pub fn with_warnings(self, warnings: Vec<String>) -> Self {
        self.changed(|details| details.warnings = warnings)
    }

    /// Records the word at fault, so that its line in the user's file can be found.
    pub fn mentioning(self, word: &str) -> Self {
        self.changed(|details| details.mention = Some(word.to_owned()))
    }

    pub fn mention(&self) -> Option<&str> {
        self.0.mention.as_deref()
    }

    /// Puts the place where it happened in front of the message.
    pub fn within(self, place: impl Display) -> Self {
        self.changed(|details| details.message = format!("{place}: {}", details.message))
    }

    /// See [`Remark::advising`].
    pub fn advising(self, sentence: &str, options: impl IntoIterator<Item: Into<Named>>) -> Self {
        self.changed(|details| details.next_steps.add(sentence, options))
    }

    /// See [`Remark::or_else`].
    pub fn or_else(self, sentence: &str) -> Self {
        self.advising(sentence, None::<UserOption>)
    }

    /// Names the options that this interface has. An interface around it may name others later.
    pub fn worded(self, wording: &Wording) -> Self {
        self.changed(|details| details.next_steps.word(wording, &mut details.message))
    }
}

impl From<Remark> for Error {
    fn from(Remark { text, next_steps }: Remark) -> Self {
        Self::new(text).changed(|details| details.next_steps = next_steps)
    }
}
