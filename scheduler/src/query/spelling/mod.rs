//! Lets names match in any letter case, by respelling them before DataFusion sees them.

mod binding;
mod keys;
mod lists;
mod tables;
mod visible;

use std::collections::HashMap;

use datafusion::common::Column;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};
use fletch_udfs::column_info::find_name;
use fletch_udfs::{Result, error};
use itertools::Itertools;

pub use binding::Binding;
pub use keys::RespellingKeys;
pub use tables::Tables;

use super::tokens::is_meaningful;

/// A word's position, and whether it gives a name (`AS name`) instead of using one.
fn words(tokens: &[TokenWithSpan]) -> Vec<(usize, bool)> {
    let meaningful = tokens.iter().enumerate().filter(|(_, token)| is_meaningful(token)).collect_vec();
    let follows_as =
        |at: usize| at > 0 && matches!(&meaningful[at - 1].1.token, Token::Word(word) if word.keyword == Keyword::AS);
    (0..meaningful.len())
        .filter(|at| matches!(meaningful[*at].1.token, Token::Word(_)))
        .map(|at| (meaningful[at].0, follows_as(at)))
        .collect()
}

fn spelling(token: &TokenWithSpan) -> &str {
    if let Token::Word(word) = &token.token { &word.value } else { "" }
}

fn respell(token: &mut TokenWithSpan, spelling: &str) {
    if let Token::Word(word) = &mut token.token {
        spelling.clone_into(&mut word.value);
    }
}

/// Gives each word the spelling of the one known name or alias that it matches, and otherwise that of its first use.
pub fn unify(tokens: &mut [TokenWithSpan], known: impl IntoIterator<Item = String>) {
    let words = words(tokens);
    let aliases = words.iter().filter(|(_, is_alias)| *is_alias).map(|(at, _)| spelling(&tokens[*at]).to_owned());
    let spellings: HashMap<String, Vec<String>> =
        known.into_iter().chain(aliases).unique().map(|name| (name.to_lowercase(), name)).into_group_map();
    let is_word = |at: usize, expected: &str| spelling(&tokens[at]).eq_ignore_ascii_case(expected);
    let is_about_settings =
        words.first().is_some_and(|(at, _)| ["show", "set", "reset"].iter().any(|start| is_word(*at, start)));
    let folds = is_about_settings || words.iter().any(|(at, _)| is_word(*at, "information_schema"));
    let mut first_uses = HashMap::new();
    for (at, _) in words.into_iter().filter(|(_, is_alias)| !is_alias) {
        let (written, is_quoted) = (
            spelling(&tokens[at]).to_owned(),
            matches!(&tokens[at].token, Token::Word(word) if word.quote_style.is_some()),
        );
        match spellings.get(&written.to_lowercase()).map(Vec::as_slice) {
            Some([only]) => respell(&mut tokens[at], only),
            Some(_) => {}
            None if is_quoted => drop(first_uses.entry(written.to_lowercase()).or_insert(written)),
            None if folds => respell(&mut tokens[at], &written.to_lowercase()),
            None => respell(&mut tokens[at], first_uses.entry(written.to_lowercase()).or_insert(written)),
        }
    }
}

/// Some columns only the planner knows, such as those that it names. This mends the uses of a name that it did not find.
pub fn mend(tokens: &mut [TokenWithSpan], missing: &Column, in_reach: &[Column]) -> Result<()> {
    let table_of = |column: &Column| column.relation.as_ref().map(|relation| relation.table().to_lowercase());
    let candidates = in_reach
        .iter()
        .filter(|column| missing.relation.is_none() || table_of(column) == table_of(missing))
        .unique_by(|column| column.name())
        .collect_vec();
    if let Some(table) = missing.relation.as_ref().filter(|_| candidates.is_empty()) {
        return Err(error!(
            "there is no column '{}' here, since no table is called '{}'",
            missing.flat_name(),
            table.table()
        ));
    }
    let found = candidates[find_name(missing.name(), candidates.iter().map(|column| column.name()))?];
    let (words, mut is_changed) = (words(tokens), false);
    for (position, (at, is_alias)) in words.iter().copied().enumerate() {
        let is_qualified =
            tokens[..at].iter().rfind(|token| is_meaningful(token)).is_some_and(|token| token.token == Token::Period);
        let qualifier = position.checked_sub(1).map(|before| words[before].0).filter(|_| is_qualified);
        if is_alias
            || spelling(&tokens[at]) != missing.name()
            || qualifier.map(|at| spelling(&tokens[at]).to_lowercase()) != table_of(missing)
        {
            continue;
        }
        let respellings = [(at, found.name())]
            .into_iter()
            .chain(qualifier.zip(found.relation.as_ref().map(|relation| relation.table())));
        for (at, right) in respellings {
            is_changed |= spelling(&tokens[at]) != right;
            respell(&mut tokens[at], right);
        }
    }
    if is_changed {
        Ok(())
    } else {
        Err(error!("there is no column '{}' at that place in the query", missing.flat_name()))
    }
}
