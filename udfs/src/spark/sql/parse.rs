//! From a statement's text to terms without types. Every operator becomes a call.

use datafusion::sql::sqlparser::ast::{
    self, BinaryOperator, CastKind, DateTimeField, ExactNumberInfo, Expr, FunctionArg, FunctionArgExpr,
    FunctionArguments, Ident, UnaryOperator,
};
use datafusion::sql::sqlparser::dialect::{self, GenericDialect};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};
use itertools::Itertools;

use super::typed::{Type, Value};
use super::{numbers, refusal, shortened};
use crate::{Error, Result, ensure, error};

const MAX_DEPTH: usize = 200;
const THIS: &str = "__THIS__";
const UNSUPPORTED: &str = "is not supported";

#[derive(Clone, Debug)]
pub(super) enum Term {
    Column(String),
    Constant(Value<'static>, Type),
    /// `text` is the call as it was written. Casts are `cast` and `try_cast`, with a null of the type as second argument.
    Call {
        name: String,
        arguments: Vec<Term>,
        text: String,
    },
}

#[derive(Debug)]
pub(super) enum Item {
    AllBut(Vec<String>),
    Named(Term, String),
}

/// `SELECT items FROM table [WHERE filter]`, where the table is `__THIS__` or another of these.
#[derive(Debug)]
pub struct Select {
    pub(super) inner: Option<Box<Select>>,
    pub(super) items: Vec<Item>,
    pub(super) filter: Option<Term>,
    /// A literal anywhere in the statement that is written like `1e3`.
    pub(super) with_exponent: Option<String>,
}

/// The library's own has no backslashes in strings, binds `||` as it does `*`, and lets `DIV` and `IS DISTINCT FROM` take
/// all that follows them.
#[derive(Debug)]
struct Spark;

impl dialect::Dialect for Spark {
    fn is_delimited_identifier_start(&self, letter: char) -> bool {
        letter == '`'
    }

    fn is_identifier_start(&self, letter: char) -> bool {
        letter.is_alphabetic() || letter == '_'
    }

    fn is_identifier_part(&self, letter: char) -> bool {
        letter.is_alphanumeric() || letter == '_'
    }

    fn supports_string_literal_backslash_escape(&self) -> bool {
        true
    }

    fn supports_long_type_as_bigint(&self) -> bool {
        true
    }

    fn supports_nested_comments(&self) -> bool {
        true
    }

    fn get_next_precedence(&self, parser: &Parser) -> Option<Result<u8, ParserError>> {
        (parser.peek_token_ref().token == Token::StringConcat)
            .then(|| Ok(self.prec_value(dialect::Precedence::PlusMinus)))
    }

    fn parse_infix(&self, parser: &mut Parser, left: &Expr, precedence: u8) -> Option<Result<Expr, ParserError>> {
        let join: fn(Box<Expr>, Box<Expr>) -> Expr = if parser.parse_keyword(Keyword::DIV) {
            |left, right| Expr::BinaryOp { left, op: BinaryOperator::MyIntegerDivide, right }
        } else if parser.parse_keywords(&[Keyword::IS, Keyword::DISTINCT, Keyword::FROM]) {
            Expr::IsDistinctFrom
        } else if parser.parse_keywords(&[Keyword::IS, Keyword::NOT, Keyword::DISTINCT, Keyword::FROM]) {
            Expr::IsNotDistinctFrom
        } else {
            return None;
        };
        Some(parser.parse_subexpr(precedence).map(|right| join(left.clone().into(), right.into())))
    }
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    error!("the statement cannot be read: {cause}")
}

impl Select {
    pub fn of_spark(statement: &str) -> Result<Self> {
        ensure!(!statement.contains("${"), "the statement has a `${{...}}`, which Spark takes from its own settings");
        let tokens = Tokenizer::new(&Spark, statement).with_unescape(false).tokenize().map_err(unreadable)?;
        // `2D` is a number, and not a number with an alias.
        let tokens = tokens.into_iter().coalesce(|first, next| match (&first, &next) {
            (Token::Number(digits, is_long), Token::Word(word)) if word.quote_style.is_none() => {
                Ok(Token::Number(format!("{digits}{}{}", if *is_long { "L" } else { "" }, word.value), false))
            }
            _ => Err((first, next)),
        });
        let tokens = tokens.collect_vec();
        let with_exponent = tokens.iter().find_map(|token| match token {
            Token::Number(digits, _) if digits.contains(['e', 'E']) && digits.parse::<f64>().is_ok() => {
                Some(digits.clone())
            }
            _ => None,
        });
        Ok(Self { with_exponent, ..Self::whole(Parser::new(&Spark).with_tokens(tokens), true)? })
    }

    pub fn of_datafusion(statement: &str) -> Result<Self> {
        Self::whole(Parser::new(&GenericDialect {}).try_with_sql(statement).map_err(unreadable)?, false)
    }

    fn whole(mut parser: Parser, is_spark: bool) -> Result<Self> {
        let select = Self::next(&mut parser, is_spark, 0)?;
        while parser.consume_token(&Token::SemiColon) {}
        if parser.peek_token().token == Token::EOF { Ok(select) } else { Err(beyond(&mut parser)) }
    }

    fn next(parser: &mut Parser, is_spark: bool, depth: usize) -> Result<Self> {
        if depth > 16 || !parser.parse_keyword(Keyword::SELECT) || parser.peek_keyword(Keyword::DISTINCT) {
            return Err(beyond(parser));
        }
        let written = parser.parse_comma_separated(written_item).map_err(unreadable)?;
        if !parser.parse_keyword(Keyword::FROM) {
            return Err(beyond(parser));
        }
        let inner =
            parser.consume_token(&Token::LParen).then(|| Self::next(parser, is_spark, depth + 1)).transpose()?;
        let closes = |token: &Token| match token {
            Token::Word(word) => inner.is_none() && word.value.eq_ignore_ascii_case(THIS),
            other => inner.is_some() && *other == Token::RParen,
        };
        if !closes(&parser.peek_token().token) {
            return Err(beyond(parser));
        }
        parser.next_token();
        let alias = parser.maybe_parse_table_alias().map_err(unreadable)?;
        if let Some(alias) = alias.as_ref().filter(|alias| !alias.columns.is_empty()) {
            return Err(refusal(alias, UNSUPPORTED));
        }
        let reader = Reader { is_spark, table: alias.map_or(THIS.to_owned(), |alias| alias.name.value) };
        let filter =
            parser.parse_keyword(Keyword::WHERE).then(|| parser.parse_expr()).transpose().map_err(unreadable)?;
        let item = |item| match item {
            Written::AllBut(names) => Ok(Item::AllBut(names.iter().map(|name| reader.name(name)).collect())),
            Written::Named(expr, alias) => match (reader.term(&expr, 0)?, alias) {
                (term, Some(alias)) => Ok(Item::Named(term, reader.name(&alias))),
                (Term::Column(name), None) => Ok(Item::Named(Term::Column(name.clone()), name)),
                _ => Err(refusal(expr, "has no name, and would get another one. Give it one with AS")),
            },
        };
        let items = written.into_iter().map(item).try_collect()?;
        Ok(Self {
            inner: inner.map(Box::new),
            items,
            filter: filter.map(|filter| reader.term(&filter, 0)).transpose()?,
            with_exponent: None,
        })
    }

    /// The columns that it reads from its table, and those that it makes.
    pub fn columns(&self) -> (Vec<String>, Vec<String>) {
        let (mut read, mut made) = self.inner.as_ref().map(|inner| inner.columns()).unwrap_or_default();
        let named = self
            .items
            .iter()
            .filter_map(|item| if let Item::Named(term, name) = item { Some((term, Some(name))) } else { None });
        for (term, name) in self.filter.iter().map(|filter| (filter, None)).chain(named) {
            term.visit(&mut |part| {
                if let Term::Column(column) = part {
                    read.extend((!made.contains(column)).then(|| column.clone()));
                }
            });
            made.extend(name.filter(|name| !matches!(term, Term::Column(same) if same == *name)).cloned());
        }
        (read, made)
    }

    /// The columns that it leaves out, if that is all that it does.
    pub fn only_leaves_out(&self) -> Option<&[String]> {
        match (&self.items[..], &self.inner, &self.filter) {
            ([Item::AllBut(names)], None, None) if !names.is_empty() => Some(names),
            _ => None,
        }
    }

    /// Whether it has a `* EXCEPT`, which Spark 3.5 lacks.
    pub fn has_except(&self) -> bool {
        self.items.iter().any(|item| matches!(item, Item::AllBut(names) if !names.is_empty()))
            || self.inner.as_ref().is_some_and(|inner| inner.has_except())
    }

    pub(super) fn terms(&self) -> Vec<&Term> {
        let own = self.items.iter().filter_map(|item| if let Item::Named(term, _) = item { Some(term) } else { None });
        own.chain(&self.filter).chain(self.inner.iter().flat_map(|inner| inner.terms())).collect()
    }
}

impl Term {
    pub(super) fn visit<'a>(&'a self, see: &mut impl FnMut(&'a Self)) {
        see(self);
        if let Self::Call { arguments, .. } = self {
            arguments.iter().for_each(|argument| argument.visit(see));
        }
    }
}

fn beyond(parser: &mut Parser) -> Error {
    let rest = std::iter::from_fn(|| parser.next_token_no_skip().map(|token| token.to_string())).take(200).join("");
    refusal(rest.trim(), "is not supported: only a SELECT from __THIS__ is, with a WHERE")
}

enum Written {
    AllBut(Vec<Ident>),
    Named(Box<Expr>, Option<Ident>),
}

fn written_item(parser: &mut Parser) -> Result<Written, ParserError> {
    if let [Token::Word(_), Token::Period, Token::Mul] = parser.peek_tokens() {
        parser.next_token();
        parser.next_token();
    }
    if !parser.consume_token(&Token::Mul) {
        let ast::ExprWithAlias { expr, alias } = match parser.parse_select_item()? {
            ast::SelectItem::UnnamedExpr(expr) => ast::ExprWithAlias { expr, alias: None },
            ast::SelectItem::ExprWithAlias { expr, alias } => ast::ExprWithAlias { expr, alias: Some(alias) },
            other => return Err(ParserError::ParserError(format!("`{other}` {UNSUPPORTED}"))),
        };
        return Ok(Written::Named(expr.into(), alias));
    }
    if parser.parse_one_of_keywords(&[Keyword::EXCEPT, Keyword::EXCLUDE]).is_none() {
        return Ok(Written::AllBut(Vec::new()));
    }
    parser
        .parse_parenthesized_column_list(datafusion::sql::sqlparser::parser::IsOptional::Mandatory, false)
        .map(Written::AllBut)
}

/// None for an escape on which Spark's versions differ.
fn unescaped(raw: &str, quote: char) -> Option<String> {
    let (mut text, mut letters) = (String::new(), raw.chars());
    while let Some(letter) = letters.next() {
        let meant = match if letter == '\\' { letters.next() } else { None } {
            None if letter == quote => return None,
            None => letter,
            Some('n') => '\n',
            Some('t') => '\t',
            Some('r') => '\r',
            Some('b') => '\u{8}',
            Some('Z') => '\u{1a}',
            Some('u') => char::from_u32(u32::from_str_radix(&letters.by_ref().take(4).collect::<String>(), 16).ok()?)?,
            Some('U' | '0'..='7') => return None,
            Some(wild @ ('%' | '_')) => {
                text.push('\\');
                wild
            }
            Some(other) => other,
        };
        text.push(meant);
    }
    Some(text)
}

fn type_named(data_type: &ast::DataType) -> Option<Type> {
    use ast::DataType::*;
    Some(match data_type {
        Boolean => Type::Boolean,
        TinyInt(None) => Type::Whole(8),
        SmallInt(None) => Type::Whole(16),
        Int(None) | Integer(None) => Type::Whole(32),
        BigInt(None) => Type::Whole(64),
        Float(ExactNumberInfo::None) | Real => Type::Float,
        Double(ExactNumberInfo::None) => Type::Double,
        String(None) | Varchar(None) | Text => Type::Text,
        Date => Type::Date,
        Decimal(digits) | Numeric(digits) | Dec(digits) => match *digits {
            ExactNumberInfo::None => Type::Decimal(10, 0),
            ExactNumberInfo::Precision(digits @ 1..=38) => Type::Decimal(digits as u8, 0),
            ExactNumberInfo::PrecisionAndScale(digits @ 1..=38, scale) if (0..=digits as i64).contains(&scale) => {
                Type::Decimal(digits as u8, scale as u8)
            }
            _ => return None,
        },
        _ => return None,
    })
}

struct Reader {
    is_spark: bool,
    table: String,
}

impl Reader {
    fn name(&self, name: &Ident) -> String {
        if self.is_spark { name.value.replace("``", "`") } else { name.value.clone() }
    }

    fn constant(&self, value: &ast::Value) -> Option<Term> {
        let text = |text: Option<String>| Some((Value::Text(text?.into()), Type::Text));
        let (value, data_type) = match value {
            ast::Value::Null => (Value::Null, Type::Null),
            ast::Value::Boolean(value) => (Value::Boolean(*value), Type::Boolean),
            ast::Value::Number(digits, false) if !self.is_spark => match digits.parse() {
                Ok(whole) => (Value::Whole(whole), Type::Whole(64)),
                Err(_) => (Value::Real(digits.parse().ok()?), Type::Double),
            },
            ast::Value::Number(digits, is_long) => {
                numbers::literal(&format!("{digits}{}", if *is_long { "L" } else { "" }))?
            }
            ast::Value::SingleQuotedString(raw) => {
                text(if self.is_spark { unescaped(raw, '\'') } else { Some(raw.clone()) })?
            }
            ast::Value::DoubleQuotedString(raw) => text(unescaped(raw, '"'))?,
            _ => return None,
        };
        Some(Term::Constant(value, data_type))
    }

    fn term(&self, expr: &Expr, depth: usize) -> Result<Term> {
        ensure!(depth < MAX_DEPTH, "the statement is nested more than {MAX_DEPTH} deep");
        let unsupported = || refusal(expr, UNSUPPORTED);
        let term = |part: &Expr| self.term(part, depth + 1);
        let join = |name: &str, arguments| Term::Call { name: name.to_owned(), arguments, text: shortened(expr) };
        let call =
            |name: &str, parts: &[&Expr]| Ok(join(name, parts.iter().map(|part| term(part)).collect::<Result<_>>()?));
        let unless = |is_negated: &bool, term: Result<Term>| {
            term.map(|term| if *is_negated { join("not", vec![term]) } else { term })
        };
        let cast = |name, from, to: Option<Type>| {
            Ok(join(name, vec![from, Term::Constant(Value::Null, to.ok_or_else(unsupported)?)]))
        };
        match expr {
            Expr::UnaryOp { op: UnaryOperator::Plus, expr: inner } if self.is_spark => call("positive", &[inner]),
            Expr::Nested(inner) | Expr::UnaryOp { op: UnaryOperator::Plus, expr: inner } => term(inner),
            Expr::Identifier(name) => Ok(Term::Column(self.name(name))),
            Expr::CompoundIdentifier(names) => match &names[..] {
                [table, name] if table.value.eq_ignore_ascii_case(&self.table) => Ok(Term::Column(self.name(name))),
                _ => Err(unsupported()),
            },
            Expr::Value(value) => self.constant(&value.value).ok_or_else(unsupported),
            Expr::TypedString(typed) => {
                cast("cast", self.constant(&typed.value.value).ok_or_else(unsupported)?, type_named(&typed.data_type))
            }
            Expr::UnaryOp { op: UnaryOperator::Minus, expr: inner } => match &**inner {
                Expr::Value(ast::ValueWithSpan { value: ast::Value::Number(digits, is_long), .. }) => {
                    self.constant(&ast::Value::Number(format!("-{digits}"), *is_long)).ok_or_else(unsupported)
                }
                _ => call("negative", &[inner]),
            },
            Expr::UnaryOp { op: UnaryOperator::Not, expr: inner } => call("not", &[inner]),
            Expr::BinaryOp { left, op, right } => call(&op.to_string().to_lowercase(), &[left, right]),
            Expr::IsNull(inner) => call("isnull", &[inner]),
            Expr::IsNotNull(inner) => unless(&true, call("isnull", &[inner])),
            Expr::IsDistinctFrom(left, right) => unless(&true, call("<=>", &[left, right])),
            Expr::IsNotDistinctFrom(left, right) => call("<=>", &[left, right]),
            Expr::InList { expr: inner, list, negated } => {
                unless(negated, call("in", &[&**inner].into_iter().chain(list).collect_vec()))
            }
            Expr::Between { expr: inner, negated, low, high } => {
                unless(negated, Ok(join("and", vec![call(">=", &[inner, low])?, call("<=", &[inner, high])?])))
            }
            Expr::Like { negated, any: false, expr: inner, pattern, escape_char: None } => {
                unless(negated, call("like", &[inner, pattern]))
            }
            Expr::RLike { negated, expr: inner, pattern, .. } => unless(negated, call("rlike", &[inner, pattern])),
            Expr::Cast { kind, expr: inner, data_type, format: None, .. } => {
                cast(if *kind == CastKind::TryCast { "try_cast" } else { "cast" }, term(inner)?, type_named(data_type))
            }
            Expr::Case { operand, conditions, else_result, .. } => {
                let mut arguments = Vec::new();
                for ast::CaseWhen { condition, result } in conditions {
                    arguments.push(
                        operand.as_ref().map_or_else(|| term(condition), |operand| call("=", &[operand, condition]))?,
                    );
                    arguments.push(term(result)?);
                }
                arguments.push(else_result.as_deref().map_or(Ok(Term::Constant(Value::Null, Type::Null)), term)?);
                Ok(join("case", arguments))
            }
            Expr::Floor { expr: inner, field: ast::CeilFloorKind::DateTimeField(DateTimeField::NoDateTime) } => {
                call("floor", &[inner])
            }
            Expr::Ceil { expr: inner, field: ast::CeilFloorKind::DateTimeField(DateTimeField::NoDateTime) } => {
                call("ceil", &[inner])
            }
            Expr::Trim { expr: inner, trim_where: None, trim_what: None, trim_characters: None } => {
                call("trim", &[inner])
            }
            Expr::Substring { expr: inner, substring_from, substring_for, .. } => call(
                "substring",
                &[Some(&**inner), substring_from.as_deref(), substring_for.as_deref()]
                    .into_iter()
                    .flatten()
                    .collect_vec(),
            ),
            Expr::Function(function) => {
                let ast::Function {
                    over: None,
                    filter: None,
                    null_treatment: None,
                    parameters: FunctionArguments::None,
                    ..
                } = function
                else {
                    return Err(unsupported());
                };
                let FunctionArguments::List(list) = &function.args else { return Err(unsupported()) };
                let parts = list.args.iter().map(|argument| match argument {
                    FunctionArg::Unnamed(FunctionArgExpr::Expr(part)) => Some(part),
                    _ => None,
                });
                let is_plain =
                    list.duplicate_treatment.is_none() && list.clauses.is_empty() && function.within_group.is_empty();
                let parts = parts.collect::<Option<Vec<_>>>().filter(|_| is_plain).ok_or_else(unsupported)?;
                call(&function.name.to_string().to_lowercase(), &parts)
            }
            _ => Err(unsupported()),
        }
    }
}
