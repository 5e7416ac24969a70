use super::prelude::*;
use crate::values::{Interner, TokensBuilder, lower_case};

/// The words of Spark's default list, which comes from the Snowball project.
pub const ENGLISH: &str = "\
    a about above after again against all am an and any are aren't as at be because been before being below \
    between both but by can can't cannot could couldn't did didn't do does doesn't doing don don't down during \
    each few for from further had hadn't has hasn't have haven't having he he'd he'll he's her here here's hers \
    herself him himself his how how's i i'd i'll i'm i've if in into is isn't it it's its itself just let's me \
    more most mustn't my myself no nor not now of off on once only or other ought our ours ourselves out over \
    own s same shan't she she'd she'll she's should shouldn't so some such t than that that's the their theirs \
    them themselves then there there's these they they'd they'll they're they've this those through to too under \
    until up very was wasn't we we'd we'll we're we've were weren't what what's when when's where where's which \
    while who who's whom why why's will with won't would wouldn't you you'd you'll you're you've your yours \
    yourself yourselves";

parameters! {
    /// Drops common words from lists of tokens.
    StopWordsRemover {
        /// A column of token lists.
        input_col: Option<String>,
        /// The column to add; `<inputCol>_filtered` if not given.
        output_col: Option<String>,
        /// Several columns, instead of `inputCol`.
        input_cols: Option<Vec<String>>,
        /// One column to add for each of `inputCols`.
        output_cols: Option<Vec<String>>,
        /// The words to drop; Spark's English list if not given.
        stop_words: Option<Vec<String>>,
        /// Tell capitals from small letters.
        case_sensitive: bool,
        /// The language for matching in any case. Only Turkish and Azeri (`tr`, `az`) differ from the rest.
        locale: String = "en_US".to_owned(),
    }
}

impl StopWordsRemover {
    fn is_turkic(&self) -> bool {
        matches!(self.locale.split(['_', '-']).next(), Some("tr" | "az"))
    }
}

impl Definition for StopWordsRemover {
    const NAME: &'static str = "StopWordsRemover";
    const SQL: Sql = Sql::Plain {
        name: "remove_stop_words",
        parameters: &["stopWords", "caseSensitive", "locale"],
        gives: Gives::Tokens,
    };
    const SPARK: Option<&'static str> = Some("StopWordsRemover");
    const EXAMPLE: &'static str = "- StopWordsRemover: {inputCol: words, outputCol: out}";
    type Learned = ();
    type Kernel = RemoveWords;

    fn wiring(&self) -> Result<Wiring> {
        let (inputs, outputs) = ((&self.input_col, &self.input_cols), (&self.output_col, &self.output_cols));
        Wiring::each(inputs, Accepts::Tokens, outputs, "filtered", Produces::Tokens)
    }

    fn bind(&self, (): &(), _: usize, _: &[ColumnInfo]) -> Result<(RemoveWords, Shape)> {
        let folding = match (self.case_sensitive, self.is_turkic()) {
            (true, _) => Folding::None,
            (false, true) => Folding::Turkic,
            (false, false) => Folding::Lower,
        };
        let words = self.stop_words.clone().unwrap_or_else(|| ENGLISH.split(' ').map(str::to_owned).collect());
        let words = words.iter().map(|word| folding.apply(word, &mut String::new()).to_owned()).collect();
        Ok((RemoveWords { words, folding }, Shape::tokens()))
    }

    /// Spark refuses a locale that Java does not list.
    fn write_spark(&self, (): &(), export: &mut Export) -> Result<()> {
        export.set("locale", if self.is_turkic() { "tr" } else { "en_US" });
        export.add(None)
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
enum Folding {
    None,
    Lower,
    /// With a dotted and a dotless i.
    Turkic,
}

impl Folding {
    fn apply<'a>(self, word: &'a str, buffer: &'a mut String) -> &'a str {
        match self {
            Self::None => word,
            Self::Lower => lower_case(word, buffer),
            Self::Turkic => lower_case(&word.replace('I', "ı").replace('İ', "i"), buffer),
        }
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct RemoveWords {
    words: Interner,
    folding: Folding,
}

impl Kernel for RemoveWords {
    const NAME: &'static str = "remove words";

    fn apply(&self, inputs: &[Column], _: &mut Batch) -> Result<Data> {
        let tokens = inputs[0].tokens()?;
        let (mut out, mut buffer) = (TokensBuilder::sized_like(&tokens.terms), String::new());
        for row in 0..tokens.rows() {
            let mut is_stop_word = |word: &str| self.words.find(self.folding.apply(word, &mut buffer)).is_some();
            tokens.row(row).filter(|token| !token.is_some_and(&mut is_stop_word)).for_each(|token| out.push(token));
            out.end_row();
        }
        out.finish(tokens.nulls)
    }
}
