//! SQL as tokens: where statements end, and how deep they go.

use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Location, Token, TokenWithSpan, Tokenizer};
use fletch_udfs::{Reason, Result, ensure};
use itertools::Itertools;

/// The planner recurses once for each operator in a chain and each query in a union or join.
const MAX_CHAIN: usize = 500;
const MAX_NESTING: usize = 40;

pub fn tokenize(sql: &str) -> Result<Vec<TokenWithSpan>> {
    let mut tokens = Tokenizer::new(&GenericDialect, sql).tokenize_with_location()?;
    tokens.dedup_by(|next, number| take_in_digits(number, next));
    Ok(tokens)
}

/// The parser would read `1_000` as a 1 with an alias.
fn take_in_digits(number: &mut TokenWithSpan, next: &TokenWithSpan) -> bool {
    let (Token::Number(digits, false), Token::Word(rest)) = (&mut number.token, &next.token) else { return false };
    let goes_on = rest.quote_style.is_none() && matches!(rest.value.as_bytes(), [b'_', b'0'..=b'9', ..]);
    if goes_on {
        digits.push_str(&rest.value.replace('_', ""));
        number.span = number.span.union(&next.span);
    }
    goes_on
}

pub fn is_meaningful(token: &TokenWithSpan) -> bool {
    !matches!(token.token, Token::Whitespace(_))
}

/// Whether it is that word, in any letter case and without quotes.
pub fn is_word(token: &TokenWithSpan, expected: &str) -> bool {
    matches!(&token.token, Token::Word(word) if word.quote_style.is_none() && word.value.eq_ignore_ascii_case(expected))
}

/// Tokens for words of our own. They have no place in the user's text, so none is taken for one of the user's.
pub fn own_words(sql: &'static str) -> Result<Vec<TokenWithSpan>> {
    Ok(tokenize(sql)?.into_iter().map(|token| TokenWithSpan::wrap(token.token)).collect())
}

/// What stands between the brackets that `tokens` start with.
pub fn bracketed(tokens: &[TokenWithSpan]) -> &[TokenWithSpan] {
    let end = depths(tokens).position(|depth| depth == 0).unwrap_or(tokens.len());
    tokens.get(1..end).unwrap_or_default()
}

/// What follows the last comma that is in no brackets.
pub fn last_item(tokens: &[TokenWithSpan]) -> &[TokenWithSpan] {
    let commas =
        tokens.iter().zip(depths(tokens)).positions(|(token, depth)| depth == 0 && token.token == Token::Comma);
    &tokens[commas.last().map_or(0, |comma| comma + 1)..]
}

/// How many round brackets are open after each token.
fn depths(tokens: &[TokenWithSpan]) -> impl Iterator<Item = i64> {
    tokens.iter().scan(0, |depth, token| {
        *depth += i64::from(token.token == Token::LParen) - i64::from(token.token == Token::RParen);
        Some(*depth)
    })
}

/// Refuses a statement so deep that planning it, or merely dropping it, could overflow the stack.
pub fn check_depth(tokens: &[TokenWithSpan]) -> Result<()> {
    /// Within one pair of brackets: the operators since the last comma, and the queries so far.
    #[derive(Default)]
    struct Level {
        operators: usize,
        queries: usize,
    }
    let mut levels = vec![Level::default()];
    for token in tokens.iter().filter(|token| is_meaningful(token)) {
        let (depth, Some(level)) = (levels.len(), levels.last_mut()) else { break };
        match &token.token {
            Token::LParen | Token::LBracket | Token::LBrace => levels.push(Level::default()),
            Token::RParen | Token::RBracket | Token::RBrace if depth > 1 => drop(levels.pop()),
            Token::Comma => level.operators = 0,
            Token::Word(word) => match word.keyword {
                Keyword::SELECT | Keyword::JOIN | Keyword::UNION | Keyword::EXCEPT | Keyword::INTERSECT => {
                    *level =
                        Level { operators: 0, queries: level.queries + usize::from(word.keyword != Keyword::SELECT) };
                }
                Keyword::WHEN | Keyword::THEN | Keyword::WHERE => level.operators = 0,
                Keyword::AND
                | Keyword::OR
                | Keyword::XOR
                | Keyword::NOT
                | Keyword::IS
                | Keyword::IN
                | Keyword::LIKE
                | Keyword::ILIKE
                | Keyword::AT => level.operators += 1,
                _ => {}
            },
            Token::Number(..) | Token::SingleQuotedString(_) | Token::Period | Token::Placeholder(_) => {}
            _ => level.operators += 1,
        }
        let chain: usize = levels.iter().map(|level| level.operators + level.queries).sum();
        ensure!(
            levels.len() <= 1 + MAX_NESTING && chain <= MAX_CHAIN,
            "the SQL is nested too deeply: the limits are {MAX_NESTING} levels of brackets, and {MAX_CHAIN} operators, joins or unions in a row. Split it, or use IN lists."
        );
    }
    Ok(())
}

/// Turns lines and columns, which must be asked for in rising order, into byte offsets.
pub struct Offsets<'a> {
    letters: std::iter::Peekable<std::str::CharIndices<'a>>,
    at: (u64, u64),
    length: usize,
}

impl<'a> Offsets<'a> {
    pub fn new(sql: &'a str) -> Self {
        Self { letters: sql.char_indices().peekable(), at: (1, 1), length: sql.len() }
    }

    pub fn of(&mut self, location: Location) -> usize {
        while let Some((_, letter)) = self.letters.next_if(|_| self.at < (location.line, location.column)) {
            self.at = if letter == '\n' { (self.at.0 + 1, 1) } else { (self.at.0, self.at.1 + 1) };
        }
        self.letters.peek().map_or(self.length, |(offset, _)| *offset)
    }
}

/// Each statement with the line on which it starts.
pub fn split_statements(script: &str) -> Result<Vec<(u64, String)>> {
    let (tokens, mut offsets) = (tokenize(script)?, Offsets::new(script));
    let statements = tokens.split(|token| token.token == Token::SemiColon).filter_map(|tokens| {
        let (first, last) =
            (tokens.iter().find(|token| is_meaningful(token))?, tokens.iter().rfind(|token| is_meaningful(token))?);
        Some((first.span.start.line, script[offsets.of(first.span.start)..offsets.of(last.span.end)].to_owned()))
    });
    Ok(statements.collect())
}

/// Whether typed text ends a statement, and is not in the middle of a string or comment.
pub fn is_complete(text: &str) -> bool {
    match tokenize(text) {
        Ok(tokens) => {
            tokens.iter().rfind(|token| is_meaningful(token)).is_none_or(|last| last.token == Token::SemiColon)
        }
        Err(cause) => cause.reason() != Some(&Reason::UnfinishedSql),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn semicolons_in_strings_and_comments_end_nothing() {
        let script = "SELECT 'é;' -- a; b\n;\n\n/* ; */ SELECT \"x;\";;";
        assert_eq!(split_statements(script).unwrap(), [(1, "SELECT 'é;'".to_owned()), (4, "SELECT \"x;\"".to_owned())]);
        assert_eq!(
            ["SELECT 1;", "SELECT ';", "SELECT 1 -- ;", "-- nothing"].map(is_complete),
            [true, false, false, true]
        );
    }
}
