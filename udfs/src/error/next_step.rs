//! Advice that names an option without spelling it. The command line, SQL and Rust each have words of their own for
//! one, or lack it, and then their users are not told of it.

use serde::{Deserialize, Serialize};

/// Something that a user can set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum UserOption {
    As,
    Auto,
    Columns,
    DateOrder,
    Decimal,
    Delimiter,
    Drop,
    Encoding,
    FirstYear,
    HandleInvalid,
    Header,
    Input,
    InputFormat,
    Keep,
    MaxK,
    Model,
    Names,
    Null,
    Only,
    Output,
    Overwrite,
    Padding,
    Quote,
    Scheduler,
    Sheet,
    SkipRows,
    TableVersion,
    TlsCa,
    Types,
    Vectors,
}

/// How one interface spells the options that it has: each alone, and what goes before and after a value.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Wording(Vec<Spelling>);

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Spelling {
    option: UserOption,
    alone: String,
    around_value: Option<(String, String)>,
}

impl Wording {
    /// An option that is spelt the same whatever its value.
    #[must_use]
    pub fn with(mut self, option: UserOption, alone: &str) -> Self {
        self.0.push(Spelling { option, alone: alone.to_owned(), around_value: None });
        self
    }

    #[must_use]
    pub fn with_value(mut self, option: UserOption, alone: &str, (before, after): (&str, &str)) -> Self {
        self.0.push(Spelling { option, alone: alone.to_owned(), around_value: Some((before.into(), after.into())) });
        self
    }

    /// These words, and `other`'s for the options that these lack.
    #[must_use]
    pub fn or(mut self, other: Self) -> Self {
        let lacked: Vec<_> =
            other.0.into_iter().filter(|theirs| self.0.iter().all(|own| own.option != theirs.option)).collect();
        self.0.extend(lacked);
        self
    }

    fn spell(&self, Named(option, value): &Named) -> Option<String> {
        let spelling = self.0.iter().find(|spelling| spelling.option == *option)?;
        let with_value = spelling.around_value.as_ref().zip(value.as_ref());
        Some(
            with_value
                .map_or_else(|| spelling.alone.clone(), |((before, after), value)| format!("{before}{value}{after}")),
        )
    }
}

/// An option, and perhaps the value to give it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Named(UserOption, Option<String>);

impl From<UserOption> for Named {
    fn from(option: UserOption) -> Self {
        Self(option, None)
    }
}

impl From<(UserOption, &str)> for Named {
    fn from((option, value): (UserOption, &str)) -> Self {
        Self(option, Some(value.to_owned()))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Piece {
    Words(String),
    Option(Named),
}

/// Sentences from the most helpful down. The user sees the first whose options all have a spelling.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct NextSteps(Vec<Vec<Piece>>);

fn spelt(sentence: &[Piece]) -> Option<String> {
    sentence.iter().map(|piece| if let Piece::Words(words) = piece { Some(words.as_str()) } else { None }).collect()
}

impl NextSteps {
    pub fn add(&mut self, sentence: &str, options: impl IntoIterator<Item: Into<Named>>) {
        let words = sentence.split("{}").map(|words| Piece::Words(words.to_owned()));
        self.0
            .push(itertools::interleave(words, options.into_iter().map(|named| Piece::Option(named.into()))).collect());
    }

    /// Once the best sentence is whole it joins `message`, which is all that readers of the JSON look at.
    pub fn word(&mut self, wording: &Wording, message: &mut String) {
        for piece in self.0.iter_mut().flatten() {
            if let Some(words) = if let Piece::Option(named) = piece { wording.spell(named) } else { None } {
                *piece = Piece::Words(words);
            }
        }
        if self.0.first().is_some_and(|best| spelt(best).is_some()) {
            *message = std::mem::take(self).after(message);
        }
    }

    pub fn after(&self, message: &str) -> String {
        match self.0.iter().find_map(|sentence| spelt(sentence)) {
            Some(sentence) if message.is_empty() || message.ends_with(' ') => format!("{message}{sentence}"),
            Some(sentence) if message.ends_with(char::is_alphanumeric) && sentence.starts_with(char::is_uppercase) => {
                format!("{message}. {sentence}")
            }
            Some(sentence) => format!("{message} {sentence}"),
            None => message.to_owned(),
        }
    }
}

/// A warning, or the text of an error that has no place yet.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Remark {
    pub(super) text: String,
    pub(super) next_steps: NextSteps,
}

impl<T: Into<String>> From<T> for Remark {
    fn from(text: T) -> Self {
        Self { text: text.into(), next_steps: NextSteps::default() }
    }
}

impl Remark {
    /// Adds a sentence with a `{}` for each option. Users' own text belongs in the remark itself, or in a value.
    #[must_use]
    pub fn advising(mut self, sentence: &str, options: impl IntoIterator<Item: Into<Named>>) -> Self {
        self.next_steps.add(sentence, options);
        self
    }

    /// What to say instead to a user who lacks those options.
    #[must_use]
    pub fn or_else(self, sentence: &str) -> Self {
        self.advising(sentence, None::<UserOption>)
    }

    #[must_use]
    pub fn about(self, subject: impl std::fmt::Display) -> Self {
        Self { text: format!("{subject} {}", self.text), ..self }
    }

    pub fn worded(mut self, wording: &Wording) -> String {
        self.next_steps.word(wording, &mut self.text);
        self.next_steps.after(&self.text)
    }
}

#[cfg(test)]
mod tests {
    use super::UserOption::{Columns, Vectors};
    use super::*;
    use crate::Error;

    fn too_wide() -> Remark {
        Remark::from("'{}' is too wide.")
            .advising("Use {} or {}.", [Named::from(Columns), (Vectors, "arrow").into()])
            .advising("Use {}.", [(Vectors, "arrow")])
            .or_else("Leave it out.")
    }

    #[test]
    fn a_user_is_told_only_of_options_that_their_interface_has() {
        let (columns, vectors) = (
            Wording::default().with(Columns, "--columns"),
            Wording::default().with_value(Vectors, "vectors", ("vectors(", ")")),
        );
        assert_eq!(too_wide().worded(&Wording::default()), "'{}' is too wide. Leave it out.");
        assert_eq!(too_wide().worded(&columns), "'{}' is too wide. Leave it out.");
        assert_eq!(too_wide().worded(&vectors), "'{}' is too wide. Use vectors(arrow).");
        let error = Error::from(too_wide()).worded(&vectors).within("x").worded(&columns);
        assert_eq!(
            serde_json::to_value(error).unwrap()["message"],
            "x: '{}' is too wide. Use --columns or vectors(arrow)."
        );
    }
}
