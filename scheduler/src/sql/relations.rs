//! The tables that a statement names: the session's, files by path, and `transform(...)`.

use std::ops::ControlFlow;

use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{
    Expr, FunctionArg, FunctionArgExpr, Ident, ObjectName, Query, TableAlias, TableFactor, Value, VisitMut, VisitorMut,
    With,
};
use fletch_udfs::{Error, Result, error};

/// The catalog that holds a statement's own tables while it is planned.
pub const OWN_CATALOG: &str = "statement";
pub const OWN_SCHEMA: &str = "tables";

#[derive(Clone, Debug, PartialEq)]
pub enum Own {
    /// One of the tables that came with the statement.
    Given(usize),
    File(String),
    Transform {
        model: Option<String>,
        query: String,
        is_of_path: bool,
    },
}

/// Renames each table of the statement's own to its position in `own`, and respells the session's.
pub struct Relations<'a> {
    given: &'a [&'a str],
    session_tables: &'a [String],
    /// The WITH clauses around the place being visited.
    withs: Vec<Option<With>>,
    pub own: Vec<Own>,
    pub named: Vec<ObjectName>,
}

impl<'a> Relations<'a> {
    pub fn resolve(statement: &mut Statement, given: &'a [&'a str], session_tables: &'a [String]) -> Result<Self> {
        let mut relations = Self { given, session_tables, withs: Vec::new(), own: Vec::new(), named: Vec::new() };
        relations.walk(statement).break_value().map_or(Ok(relations), Err)
    }

    fn walk(&mut self, statement: &mut Statement) -> ControlFlow<Error> {
        match statement {
            Statement::Statement(statement) => statement.visit(self),
            Statement::Explain(explain) => self.walk(&mut explain.statement),
            Statement::CopyTo(copy) => {
                if let CopyToSource::Query(query) = &mut copy.source {
                    query.visit(self)
                } else {
                    ControlFlow::Continue(())
                }
            }
            Statement::CreateExternalTable(_) | Statement::Reset(_) => ControlFlow::Continue(()),
        }
    }

    fn own_name(&mut self, own: Own) -> ObjectName {
        let position = self.own.iter().position(|known| *known == own).unwrap_or_else(|| {
            self.own.push(own);
            self.own.len() - 1
        });
        [OWN_CATALOG, OWN_SCHEMA, &format!("t{position}")].map(Ident::new).to_vec().into()
    }

    fn is_common_table(&self, name: &str) -> bool {
        self.withs
            .iter()
            .flatten()
            .flat_map(|with| &with.cte_tables)
            .any(|table| table.alias.name.value.eq_ignore_ascii_case(name))
    }

    /// `transform('model', table)`, where the table may also be a path or a query in brackets.
    fn transform(&self, arguments: &[FunctionArg]) -> Result<Own> {
        let usage =
            || error!("transform: expected a model's name in quotes and a table, as in transform('m', flights)");
        let expression = |argument: &FunctionArg| {
            if let FunctionArg::Unnamed(FunctionArgExpr::Expr(expression)) = argument {
                Ok(expression.clone())
            } else {
                Err(usage())
            }
        };
        let (model, table) = match &arguments.iter().map(expression).collect::<Result<Vec<_>>>()?[..] {
            [table] => (None, table.clone()),
            [Expr::Value(model), table] => (Some(model.value.clone().into_string().ok_or_else(usage)?), table.clone()),
            _ => return Err(usage()),
        };
        let source = match &table {
            Expr::Value(path) => match &path.value {
                Value::SingleQuotedString(name)
                    if self.session_tables.iter().any(|table| table.eq_ignore_ascii_case(name)) =>
                {
                    Ident::with_quote('"', name).to_string()
                }
                Value::SingleQuotedString(_) => table.to_string(),
                _ => return Err(usage()),
            },
            Expr::Identifier(_) | Expr::CompoundIdentifier(_) | Expr::Subquery(_) => table.to_string(),
            _ => return Err(usage()),
        };
        // The common tables that come before this call go with it.
        let call = arguments.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ");
        let earlier = self.withs.iter().flatten().flat_map(|with| {
            with.cte_tables.iter().map(ToString::to_string).take_while(|table| !table.contains(&format!("({call})")))
        });
        let is_of_path = matches!(table, Expr::Value(_)) && source.starts_with('\'');
        let earlier = earlier.filter(|_| !is_of_path).collect::<Vec<_>>().join(", ");
        Ok(Own::Transform {
            model,
            is_of_path,
            query: format!("{}{earlier} SELECT * FROM {source}", if earlier.is_empty() { "" } else { "WITH " }),
        })
    }

    /// A plain name, or a path. Gives the name by which its columns can be qualified, if it was renamed.
    fn plain(&mut self, name: &mut ObjectName) -> Option<Ident> {
        let only = name.0.first().and_then(|part| part.as_ident()).filter(|_| name.0.len() == 1).cloned();
        let Some(only) = only.filter(|only| !self.is_common_table(&only.value) || only.quote_style == Some('\''))
        else {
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
        *name = self.own_name(own);
        Some(Ident::with_quote('"', only.value))
    }
}

impl VisitorMut for Relations<'_> {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Error> {
        self.withs.push(query.with.clone());
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<Error> {
        self.withs.pop();
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<Error> {
        let TableFactor::Table { name, alias, args, .. } = table else { return ControlFlow::Continue(()) };
        let shown = match args {
            None => self.plain(name),
            Some(arguments) if name.to_string().eq_ignore_ascii_case("transform") => {
                match self.transform(&arguments.args) {
                    Ok(own) => *name = self.own_name(own),
                    Err(error) => return ControlFlow::Break(error),
                }
                *args = None;
                Some(Ident::new("transform"))
            }
            Some(_) => {
                *name = vec![Ident::new(name.to_string().to_lowercase())].into();
                None
            }
        };
        if let Some(name) = shown.filter(|_| alias.is_none()) {
            *alias = Some(TableAlias { explicit: true, name, columns: Vec::new(), at: None });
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
