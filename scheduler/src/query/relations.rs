//! The tables that a statement names: the session's, files by path, and `transform(...)`.

use std::ops::{ControlFlow, RangeInclusive};

use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    Expr, FunctionArg, FunctionArgExpr, Ident, ObjectName, Query, Spanned, TableAlias, TableFactor, Value, VisitorMut,
};
use datafusion::sql::sqlparser::tokenizer::{Span, Token, TokenWithSpan};
use fletch_udfs::{Error, Result, error};

use super::syntax::visit;
use super::tokens::{bracketed, is_meaningful, last_item, own_words};

/// The catalog that holds a statement's own tables while it is planned.
pub const OWN_CATALOG: &str = "statement";
pub const OWN_SCHEMA: &str = "tables";

#[derive(Clone, Debug)]
pub enum Own {
    /// One of the tables that came with the statement.
    Given(usize),
    File(String),
    Transform {
        model: Option<String>,
        query: Vec<TokenWithSpan>,
        is_of_path: bool,
    },
}

pub fn own_name(position: usize) -> ObjectName {
    [OWN_CATALOG, OWN_SCHEMA, &format!("t{position}")].map(Ident::new).to_vec().into()
}

/// A WITH clause: each table's name, and where its tokens are.
struct CommonTables {
    is_recursive: bool,
    tables: Vec<(String, RangeInclusive<usize>)>,
}

/// Renames each table of the statement's own to its position in `own`, and respells the session's.
pub struct Relations<'a> {
    tokens: Vec<TokenWithSpan>,
    given: &'a [&'a str],
    session_tables: &'a [String],
    /// The WITH clauses around the place being visited.
    withs: Vec<CommonTables>,
    pub own: Vec<Own>,
    pub named: Vec<ObjectName>,
    /// Those of `named` that a query reads, without its common tables.
    pub read: Vec<ObjectName>,
    /// The table functions, but for `transform`.
    pub calls: Vec<TableFactor>,
}

impl<'a> Relations<'a> {
    /// `tokens` are those that the statement was parsed from.
    pub fn resolve(
        statement: &mut Statement,
        tokens: &[TokenWithSpan],
        given: &'a [&'a str],
        session_tables: &'a [String],
    ) -> Result<Self> {
        let tokens = tokens.iter().filter(|token| is_meaningful(token)).cloned().collect();
        let mut relations = Self {
            tokens,
            given,
            session_tables,
            withs: Vec::new(),
            own: Vec::new(),
            named: Vec::new(),
            read: Vec::new(),
            calls: Vec::new(),
        };
        visit(statement, &mut relations).map(|()| relations)
    }

    fn add_own(&mut self, own: Own) -> ObjectName {
        let is_same = |known: &Own| matches!((known, &own), (Own::File(known), Own::File(path)) if known == path);
        let position = self.own.iter().position(is_same).unwrap_or_else(|| {
            self.own.push(own);
            self.own.len() - 1
        });
        own_name(position)
    }

    fn position(&self, span: Span) -> usize {
        self.tokens.iter().position(|token| token.span == span).unwrap_or(0)
    }

    /// The common tables of one WITH clause that a token can see. Only a recursive one sees itself.
    fn in_reach(
        with: &CommonTables,
        token: usize,
    ) -> impl DoubleEndedIterator<Item = &(String, RangeInclusive<usize>)> {
        with.tables
            .iter()
            .filter(move |(_, place)| *place.end() < token || (with.is_recursive && place.contains(&token)))
    }

    fn is_common_table(&self, name: &Ident) -> bool {
        let mut tables = self.withs.iter().flat_map(|with| Self::in_reach(with, self.position(name.span)));
        tables.any(|(table, _)| table.to_lowercase() == name.value.to_lowercase())
    }

    /// `transform('model', table)`, where the table may also be a path or a query in brackets.
    fn transform(&self, call: Span, arguments: &[FunctionArg]) -> Result<Own> {
        let usage =
            || error!("transform: expected a model's name in quotes and a table, as in transform('m', flights)");
        let expressions = arguments.iter().map(|argument| {
            if let FunctionArg::Unnamed(FunctionArgExpr::Expr(expression)) = argument {
                Ok(expression)
            } else {
                Err(usage())
            }
        });
        let (model, table) = match expressions.collect::<Result<Vec<_>>>()?[..] {
            [table] => (None, table),
            [Expr::Value(model), table] => (Some(model.value.clone().into_string().ok_or_else(usage)?), table),
            _ => return Err(usage()),
        };
        let call = self.position(call);
        let source = last_item(bracketed(&self.tokens[call + 1..]));
        let is_of_path = match table {
            Expr::Value(path) => match &path.value {
                Value::SingleQuotedString(name) => {
                    !self.session_tables.iter().any(|table| table.eq_ignore_ascii_case(name))
                }
                _ => return Err(usage()),
            },
            Expr::Identifier(_) | Expr::CompoundIdentifier(_) | Expr::Subquery(_) => false,
            _ => return Err(usage()),
        };
        let query = [&own_words("SELECT * FROM")?, source].concat();
        Ok(Own::Transform { model, is_of_path, query: self.with_common_tables(query, call)? })
    }

    /// The query inside the common tables that it needs, of those that the token `call` can see.
    fn with_common_tables(&self, mut query: Vec<TokenWithSpan>, call: usize) -> Result<Vec<TokenWithSpan>> {
        let mentions = |tokens: &[TokenWithSpan], name: &str| {
            tokens.iter().any(
                |token| matches!(&token.token, Token::Word(word) if word.value.to_lowercase() == name.to_lowercase()),
            )
        };
        for with in self.withs.iter().rev() {
            let mut needed = Vec::new();
            for (name, place) in Self::in_reach(with, call).rev().filter(|(_, place)| !place.contains(&call)) {
                if mentions(&query, name) || mentions(&needed, name) {
                    let comma = own_words(if needed.is_empty() { "" } else { "," })?;
                    needed = [&self.tokens[place.clone()], &comma, &needed].concat();
                }
            }
            if !needed.is_empty() {
                let opening = own_words(if with.is_recursive { "WITH RECURSIVE" } else { "WITH" })?;
                query = [opening, needed, own_words("SELECT * FROM (")?, query, own_words(")")?].concat();
            }
        }
        Ok(query)
    }

    /// A plain name, or a path. Gives the name by which its columns can be qualified, if it was renamed.
    fn plain(&mut self, name: &mut ObjectName) -> Option<Ident> {
        let only = name.0.first().and_then(|part| part.as_ident()).filter(|_| name.0.len() == 1).cloned();
        let Some(only) = only.filter(|only| !self.is_common_table(only) || only.quote_style == Some('\'')) else {
            self.named.push(name.clone());
            return None;
        };
        let matches = |table: &str| table.to_lowercase() == only.value.to_lowercase();
        let in_session = self
            .session_tables
            .iter()
            .find(|table| **table == only.value)
            .or_else(|| self.session_tables.iter().find(|table| matches(table)));
        let own = match (self.given.iter().position(|table| matches(table)), in_session) {
            (Some(position), _) => Own::Given(position),
            (None, Some(table)) => {
                *name = vec![Ident { value: table.clone(), ..only }].into();
                self.named.push(name.clone());
                return None;
            }
            (None, None)
                if only.quote_style == Some('\'')
                    || (only.quote_style.is_some() && only.value.contains(['/', '.'])) =>
            {
                Own::File(only.value.clone())
            }
            (None, None) => {
                self.named.push(name.clone());
                return None;
            }
        };
        *name = self.add_own(own);
        Some(Ident::with_quote('"', only.value))
    }
}

impl VisitorMut for Relations<'_> {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Error> {
        let tables = query.with.iter().flat_map(|with| &with.cte_tables).map(|table| {
            let name = &table.alias.name;
            (name.value.clone(), self.position(name.span)..=self.position(table.closing_paren_token.0.span))
        });
        let is_recursive = query.with.as_ref().is_some_and(|with| with.recursive);
        self.withs.push(CommonTables { is_recursive, tables: tables.collect() });
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<Error> {
        self.withs.pop();
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<Error> {
        let TableFactor::Table { name, alias, args, .. } = table else { return ControlFlow::Continue(()) };
        let shown = match args {
            None => {
                let is_common =
                    matches!(&name.0[..], [only] if only.as_ident().is_some_and(|only| self.is_common_table(only)));
                let shown = self.plain(name);
                self.read.extend((shown.is_none() && !is_common).then(|| name.clone()));
                shown
            }
            Some(arguments) if name.to_string().eq_ignore_ascii_case("transform") => {
                match self.transform(name.span(), &arguments.args) {
                    Ok(own) => *name = self.add_own(own),
                    Err(error) => return ControlFlow::Break(error),
                }
                *args = None;
                Some(Ident::new("transform"))
            }
            Some(_) => {
                *name = vec![Ident::new(name.to_string().to_lowercase())].into();
                self.calls.push(table.clone());
                return ControlFlow::Continue(());
            }
        };
        if let Some(name) = shown.filter(|_| alias.is_none()) {
            *alias = Some(alias_of(name));
        }
        ControlFlow::Continue(())
    }

    /// Statements such as DESCRIBE and INSERT name a table outside any FROM.
    fn pre_visit_relation(&mut self, name: &mut ObjectName) -> ControlFlow<Error> {
        if self.withs.is_empty() {
            self.plain(name);
        }
        ControlFlow::Continue(())
    }
}

fn alias_of(name: Ident) -> TableAlias {
    TableAlias { explicit: true, name, columns: Vec::new(), at: None }
}

/// Gives an alias to each subquery in FROM that has none, which keeps its columns apart from another table's.
pub fn name_subqueries(statement: &mut Statement) -> Result<()> {
    struct Namer(usize);

    impl VisitorMut for Namer {
        type Break = Error;

        fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<Error> {
            if let TableFactor::Derived { alias: alias @ None, .. } = table {
                self.0 += 1;
                *alias = Some(alias_of(Ident::new(format!("unnamed_subquery{}", self.0))));
            }
            ControlFlow::Continue(())
        }
    }
    visit(statement, &mut Namer(0))
}
