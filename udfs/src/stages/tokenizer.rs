use super::prelude::*;
use crate::data::TokensBuilder;

parameters! {
    /// Lower-cases text and splits it at each space, tab or line break. Two in a row leave an empty token.
    Tokenizer {
        /// A column of text.
        input_col: Option<String>,
        /// The column to add; `<inputCol>_tokens` if not given.
        output_col: Option<String>,
    }
}

impl Definition for Tokenizer {
    const NAME: &'static str = "Tokenizer";
    const SQL: Sql = Sql::Plain { name: "tokenize", parameters: &[], gives: Gives::Tokens };
    const EXAMPLE: &'static str = "- Tokenizer: {inputCol: note, outputCol: out}";
    type Learned = ();
    type Kernel = Tokenize;

    fn wiring(&self) -> Result<Wiring> {
        Wiring::one(&self.input_col, Accepts::Text, &self.output_col, "tokens", Produces::Tokens)
    }

    fn bind(&self, (): &(), _: usize, _: &[ColumnInfo]) -> Result<(Tokenize, Shape)> {
        Ok((Tokenize, Shape::tokens()))
    }
}

/// `text` in lower case, held in `buffer` so that ASCII text costs no allocation.
pub(super) fn lower_case<'a>(text: &str, buffer: &'a mut String) -> &'a str {
    if text.is_ascii() {
        text.clone_into(buffer);
        buffer.make_ascii_lowercase();
    } else {
        *buffer = text.to_lowercase();
    }
    buffer
}

/// Java's `\s`.
fn is_space(byte: u8) -> bool {
    byte == b' ' || (b'\t'..=b'\r').contains(&byte)
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Tokenize;

impl Kernel for Tokenize {
    const NAME: &'static str = "tokenize";

    fn apply(&self, inputs: &[Column], _: &mut Batch) -> Result<Data> {
        let texts = inputs[0].texts()?;
        let (mut out, mut buffer) = (TokensBuilder::sized_like(&texts), String::new());
        for text in texts.iter() {
            let lower = lower_case(text.unwrap_or(" "), &mut buffer);
            // Java drops trailing empty tokens, but leaves text without a separator whole, even when it is empty.
            let trimmed = lower.trim_end_matches(|letter: char| letter.is_ascii() && is_space(letter as u8));
            if !trimmed.is_empty() || lower.is_empty() {
                let mut start = 0;
                for token in trimmed.as_bytes().split(|byte| is_space(*byte)) {
                    out.push(Some(&trimmed[start..start + token.len()]));
                    start += token.len() + 1;
                }
            }
            out.end_row();
        }
        out.finish(texts.nulls)
    }
}
