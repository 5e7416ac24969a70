use twox_hash::XxHash3_64;

use super::hashing_tf::check_hashed_width;
use super::prelude::*;
use crate::values::{lower_case, widest_vectors};

parameters! {
    /// Not in Spark. Counts a text's words, signs and pieces of words into a sparse vector, by their hashes and in lower
    /// case. The pieces make it bear with misspellings, word endings and languages without spaces. Null counts as no text.
    TextHasher {
        /// A column of text.
        input_col: Option<String>,
        /// The column to add; `<inputCol>_hashed` if not given.
        output_col: Option<String>,
        /// The width of the vector.
        num_features: usize = 1 << 18,
        /// The letters in a piece, where the start and the end of a word count as one each; 0 for no pieces.
        piece_length: usize = 3,
    }
}

impl Definition for TextHasher {
    const NAME: &'static str = "TextHasher";
    const SQL: Sql =
        Sql::Plain { name: "hash_text", parameters: &["numFeatures", "pieceLength"], gives: Gives::Sparse };
    const SPARK: Option<&'static str> = None;
    const EXAMPLE: &'static str = "- TextHasher: {inputCol: note, outputCol: out, numFeatures: 8}";
    type Learned = ();
    type Kernel = HashText;

    fn format_version(&self) -> u64 {
        2
    }

    fn wiring(&self) -> Result<Wiring> {
        check_hashed_width(self.num_features)?;
        ensure!(self.piece_length <= 16, "pieceLength must be at most 16, but is {}", self.piece_length);
        Wiring::one(&self.input_col, Accepts::Category, &self.output_col, "hashed", Produces::Vector)
    }

    fn bind(&self, (): &(), _: usize, _: &[ColumnInfo]) -> Result<(HashText, Shape)> {
        let name = &Definition::wiring(self)?.outputs[0].name;
        let shape = Shape::vector(Features::numbered(crate::column_info::display_name(name), self.num_features), true);
        Ok((HashText { width: self.num_features, piece_length: self.piece_length }, shape))
    }

    fn write_spark(&self, _: &(), _: &mut Export) -> Result<()> {
        not_in_spark()
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct HashText {
    width: usize,
    piece_length: usize,
}

impl HashText {
    fn index(&self, term: &str) -> u32 {
        (((XxHash3_64::oneshot(term.as_bytes()) >> 32) * self.width as u64) >> 32) as u32
    }

    /// `word` starts with a space, and ends so afterwards.
    fn end_word(&self, word: &mut String, starts: &mut Vec<usize>, indices: &mut Vec<u32>) {
        if word.len() > 1 {
            indices.push(self.index(&word[1..]));
            word.push(' ');
            starts.clear();
            starts.extend(word.char_indices().map(|(start, _)| start).chain([word.len()]));
            let pieces = starts.windows(self.piece_length + 1).filter(|_| self.piece_length > 0);
            indices.extend(pieces.map(|piece| self.index(&word[piece[0]..piece[self.piece_length]])));
            word.truncate(1);
        }
    }
}

impl Kernel for HashText {
    const NAME: &'static str = "hash text";

    fn apply(&self, inputs: &[Column], batch: &mut Batch) -> Result<Data> {
        let (texts, mut out) = (inputs[0].texts()?, SparseBuilder::with_capacity(batch.rows, 0));
        let (mut lower, mut word, mut starts, mut indices) = (String::new(), " ".to_owned(), Vec::new(), Vec::new());
        for text in texts.iter() {
            indices.clear();
            for letter in lower_case(text.unwrap_or_default(), &mut lower).chars().chain([' ']) {
                if letter.is_alphanumeric() {
                    word.push(letter);
                    continue;
                }
                self.end_word(&mut word, &mut starts, &mut indices);
                indices.extend((!letter.is_whitespace()).then(|| self.index(letter.encode_utf8(&mut [0; 4]))));
            }
            widest_vectors(
                #[inline(always)]
                || out.push_counted_row(&mut indices, Some),
            );
        }
        Ok(Data::Vectors(out.finish(self.width, None)))
    }
}
