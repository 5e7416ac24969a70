//! The statements that a client sends at once, with their parameters numbered through.

use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};
use fletch_udfs::words::counted;
use fletch_udfs::{Result, ensure};

use crate::query::parameters::position_in;
use crate::query::tokens::{bracketed, check_depth, is_meaningful, is_word, tokenize};

pub(super) const MAX_PARAMETERS: usize = 65_535;

pub struct Script {
    /// At least one. Each starts with a meaningful token.
    pub(super) statements: Vec<Vec<TokenWithSpan>>,
    pub parameter_count: usize,
}

/// JDBC and ADBC write parameters as `?`, and DataFusion as `$1`.
fn number_placeholders(tokens: &mut [TokenWithSpan], last: &mut usize) {
    for token in tokens.iter_mut().filter(|token| matches!(&token.token, Token::Placeholder(name) if name == "?")) {
        *last += 1;
        token.token = Token::Placeholder(format!("${last}"));
    }
}

/// The placeholders of `PREPARE` are its own, and get their values from `EXECUTE`.
pub(super) fn is_template(statement: &[TokenWithSpan]) -> bool {
    is_word(&statement[0], "prepare")
}

/// Whether it gives rows and changes nothing.
pub(super) fn is_query(statement: &[TokenWithSpan]) -> bool {
    let starts = ["select", "with", "values", "from", "table", "show", "describe", "desc", "explain", "execute"];
    let opens = statement[0].token == Token::LParen || starts.iter().any(|start| is_word(&statement[0], start));
    opens && !statement.iter().any(|token| is_word(token, "into"))
}

impl Script {
    pub fn parse(sql: &str) -> Result<Self> {
        let (mut statements, mut last_numbered, mut parameter_count) = (Vec::new(), 0, 0);
        for tokens in tokenize(sql)?.split(|token| token.token == Token::SemiColon) {
            let Some(start) = tokens.iter().position(is_meaningful) else { continue };
            let mut tokens = tokens[start..].to_vec();
            check_depth(&tokens)?;
            if is_template(&tokens) {
                number_placeholders(&mut tokens, &mut 0);
            } else {
                number_placeholders(&mut tokens, &mut last_numbered);
                let positions = tokens.iter().filter_map(|token| position_in(&token.token));
                parameter_count = positions.fold(parameter_count, |count, at| count.max(at + 1));
            }
            statements.push(tokens);
        }
        ensure!(!statements.is_empty(), "the SQL is empty");
        ensure!(
            parameter_count <= MAX_PARAMETERS,
            "SQL may have at most 65,535 parameters. Put the values in a table, and join that."
        );
        Ok(Self { statements, parameter_count })
    }

    pub fn only_reads(&self) -> bool {
        matches!(&self.statements[..], [only] if is_query(only))
    }

    /// Whether it is one query that could be a view.
    pub fn is_select(&self) -> bool {
        let is_about_tables = ["show", "describe", "desc", "explain", "execute"];
        self.only_reads() && !is_about_tables.iter().any(|word| is_word(&self.statements[0][0], word))
    }

    pub(super) fn check_values(&self, count: usize) -> Result<()> {
        ensure!(
            count == self.parameter_count,
            "the SQL has {}, but {} bound. Bind one value for each ? or $1, $2 and so on.",
            counted(self.parameter_count, "parameter"),
            if count == 1 { "1 value was".to_owned() } else { format!("{count} values were") }
        );
        Ok(())
    }

    /// If it is `INSERT ... VALUES (...)`, the same with that row `times` over, each with parameters of its own.
    pub(super) fn with_row_repeated(&self, times: usize) -> Option<Vec<TokenWithSpan>> {
        let [only] = &self.statements[..] else { return None };
        let tokens: Vec<_> = only.iter().filter(|token| is_meaningful(token)).cloned().collect();
        let (head, row) = tokens.split_at(tokens.iter().position(|token| is_word(token, "values"))? + 1);
        // A subquery could read the rows before its own.
        let is_plain = is_word(&tokens[0], "insert")
            && !tokens.iter().any(|token| is_word(token, "select") || is_word(token, "from"))
            && row.first()?.token == Token::LParen
            && bracketed(row).len() + 2 == row.len();
        let mut repeated = is_plain.then(|| head.to_vec())?;
        for copy in 0..times {
            repeated.extend((copy > 0).then(|| TokenWithSpan::wrap(Token::Comma)));
            repeated.extend(row.iter().map(|token| match position_in(&token.token) {
                Some(at) => {
                    TokenWithSpan::wrap(Token::Placeholder(format!("${}", copy * self.parameter_count + at + 1)))
                }
                None => token.clone(),
            }));
        }
        Some(repeated)
    }
}
