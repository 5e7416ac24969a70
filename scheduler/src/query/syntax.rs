//! From tokens to one statement's tree.

use std::ops::ControlFlow;

use datafusion::arrow::datatypes::DECIMAL128_MAX_PRECISION;
use datafusion::common::DataFusionError;
use datafusion::sql::parser::{CopyToSource, DFParserBuilder, Statement};
use datafusion::sql::sqlparser::ast::{
    self, BinaryOperator, CastKind, DataType, ExactNumberInfo, Expr, FunctionArg, FunctionArgExpr, FunctionArguments,
    UnaryOperator, Value, VisitMut, VisitorMut,
};
use datafusion::sql::sqlparser::parser::ParserError;
use datafusion::sql::sqlparser::tokenizer::TokenWithSpan;
use fletch_udfs::number::Decimal;
use fletch_udfs::{Error, Result, ensure, error};

pub fn parse(tokens: Vec<TokenWithSpan>) -> Result<Statement> {
    let syntax = |cause: DataFusionError| match cause.find_root() {
        DataFusionError::SQL(fault, _) => match &**fault {
            ParserError::RecursionLimitExceeded => error!("the SQL is nested too deeply. Split it into views."),
            ParserError::ParserError(what) | ParserError::TokenizerError(what) => error!("SQL syntax: {what}"),
        },
        other => Error::from(other).within("SQL syntax"),
    };
    let mut statements = DFParserBuilder::new(tokens)
        .with_recursion_limit(128)
        .build()
        .and_then(|mut parser| parser.parse_statements())
        .map_err(syntax)?;
    ensure!(statements.len() == 1, "expected one SQL statement, found {}", statements.len());
    let mut statement = statements.pop_front().ok_or_else(|| error!("the SQL is empty"))?;
    visit(&mut statement, &mut Precedence)?;
    visit(&mut statement, &mut LongLiterals)?;
    visit(&mut statement, &mut ImpliedStar)?;
    Ok(statement)
}

/// Visits the queries in any kind of statement.
pub fn visit(statement: &mut Statement, visitor: &mut impl VisitorMut<Break = Error>) -> Result<()> {
    let flow = match statement {
        Statement::Statement(statement) => statement.visit(visitor),
        Statement::Explain(explain) => return visit(&mut explain.statement, visitor),
        Statement::CopyTo(copy) => match &mut copy.source {
            CopyToSource::Query(query) => query.visit(visitor),
            CopyToSource::Relation(_) => return Ok(()),
        },
        Statement::CreateExternalTable(_) | Statement::Reset(_) => return Ok(()),
    };
    flow.break_value().map_or(Ok(()), Err)
}

/// `FROM t` alone is `SELECT * FROM t`. DataFusion would give rows without columns.
struct ImpliedStar;

impl VisitorMut for ImpliedStar {
    type Break = Error;

    fn post_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<Error> {
        for select in selects_of(&mut query.body) {
            if select.flavor == ast::SelectFlavor::FromFirstNoSelect {
                select.flavor = ast::SelectFlavor::Standard;
                select.projection = vec![ast::SelectItem::Wildcard(ast::WildcardAdditionalOptions::default())];
            }
        }
        ControlFlow::Continue(())
    }
}

/// The parser reads `a IS DISTINCT FROM b AND c` as `a IS DISTINCT FROM (b AND c)`. This lifts the AND back up.
/// Brackets are nodes of their own, so nothing is lifted out of them.
struct Precedence;

impl VisitorMut for Precedence {
    type Break = Error;

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        lift_looser(expr);
        ControlFlow::Continue(())
    }
}

/// How tightly a node binds, from OR up, and its last operand.
fn binding(expr: &mut Expr) -> Option<(u8, &mut Expr)> {
    match expr {
        Expr::BinaryOp { op: BinaryOperator::Or, right, .. } => Some((0, right)),
        Expr::BinaryOp { op: BinaryOperator::And, right, .. } => Some((1, right)),
        Expr::UnaryOp { op: UnaryOperator::Not, expr } => Some((2, expr)),
        Expr::IsDistinctFrom(_, right) | Expr::IsNotDistinctFrom(_, right) => Some((3, right)),
        _ => None,
    }
}

fn lift_looser(expr: &mut Expr) {
    let Some((strength, operand)) = binding(expr) else { return };
    if binding(operand).is_none_or(|(inner, _)| inner >= strength.min(2)) {
        return;
    }
    let placeholder = || Expr::Tuple(Vec::new());
    let Expr::BinaryOp { left, op, right } = std::mem::replace(operand, placeholder()) else { return };
    *operand = *left;
    lift_looser(expr);
    *expr = Expr::BinaryOp { left: Box::new(std::mem::replace(expr, placeholder())), op, right };
}

/// A literal with a point is a double. Where it is compared, cast or stored, one with more digits than that holds is a decimal.
struct LongLiterals;

impl VisitorMut for LongLiterals {
    type Break = Error;

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        use BinaryOperator::{Eq, Gt, GtEq, Lt, LtEq, NotEq, Spaceship};
        let operands: Vec<&mut Expr> = match expr {
            Expr::BinaryOp { left, op: Eq | NotEq | Lt | LtEq | Gt | GtEq | Spaceship, right }
            | Expr::IsDistinctFrom(left, right)
            | Expr::IsNotDistinctFrom(left, right) => vec![left, right],
            Expr::Between { expr, low, high, .. } => vec![expr, low, high],
            Expr::InList { expr, list, .. } => list.iter_mut().chain([&mut **expr]).collect(),
            Expr::Cast { expr, data_type: DataType::Decimal(_) | DataType::Numeric(_), .. } => vec![expr],
            Expr::Case { operand: Some(_), conditions, .. } => {
                conditions.iter_mut().map(|branch| &mut branch.condition).collect()
            }
            Expr::Function(call) => {
                let name = call.name.to_string().to_lowercase();
                let FunctionArguments::List(list) = &mut call.args else { return ControlFlow::Continue(()) };
                let arguments = list.args.iter_mut().filter_map(|argument| match argument {
                    FunctionArg::Unnamed(FunctionArgExpr::Expr(argument)) => Some(argument),
                    _ => None,
                });
                match &*name {
                    "nullif" | "binarize" => arguments.collect(),
                    "bucketize" => {
                        arguments.for_each(keep_splits);
                        Vec::new()
                    }
                    _ => Vec::new(),
                }
            }
            _ => Vec::new(),
        };
        operands.into_iter().for_each(keep_digits);
        ControlFlow::Continue(())
    }

    fn post_visit_statement(&mut self, statement: &mut ast::Statement) -> ControlFlow<Error> {
        match statement {
            ast::Statement::Execute { parameters, .. } => parameters.iter_mut().for_each(keep_digits),
            ast::Statement::Insert(ast::Insert { source: Some(rows), .. }) => {
                if let ast::SetExpr::Values(values) = &mut *rows.body {
                    values.rows.iter_mut().flat_map(|row| row.iter_mut()).for_each(keep_digits);
                }
            }
            _ => {}
        }
        ControlFlow::Continue(())
    }
}

/// A list has one type, so one with a number that no double holds is given as text.
fn keep_splits(splits: &mut Expr) {
    let Expr::Array(list) = splits else { return };
    let written = |item: &Expr| match item {
        Expr::Value(literal) => Some(literal.value.to_string()),
        Expr::UnaryOp { op: UnaryOperator::Minus, expr } if matches!(**expr, Expr::Value(_)) => Some(item.to_string()),
        _ => None,
    };
    if list.elem.iter().filter_map(written).any(|text| beyond_a_double(&text).is_some()) {
        for item in &mut list.elem {
            let number = written(item).filter(|text| Decimal::parse(text).is_some());
            let value = number.map_or_else(|| item.clone(), |text| Expr::value(Value::SingleQuotedString(text)));
            *item = cast_to(value, DataType::Text);
        }
    }
}

/// The number, if it is written with more digits than its double gives back.
fn beyond_a_double(text: &str) -> Option<Decimal> {
    Decimal::parse(text)
        .filter(|digits| !text.contains(['e', 'E']) && text.parse().ok().and_then(Decimal::of_double) != Some(*digits))
}

/// Itself, or the branches of its set operations that are not in brackets.
pub fn selects_of(body: &mut ast::SetExpr) -> Vec<&mut ast::Select> {
    match body {
        ast::SetExpr::Select(select) => vec![select],
        ast::SetExpr::SetOperation { left, right, .. } => {
            selects_of(left).into_iter().chain(selects_of(right)).collect()
        }
        _ => Vec::new(),
    }
}

/// For a visitor, which an error stops.
pub fn flow(outcome: Result<()>) -> ControlFlow<Error> {
    outcome.map_or_else(ControlFlow::Break, ControlFlow::Continue)
}

pub fn subquery_of(expr: &mut Expr) -> Option<&mut ast::Query> {
    match expr {
        Expr::Subquery(query) | Expr::Exists { subquery: query, .. } | Expr::InSubquery { subquery: query, .. } => {
            Some(query)
        }
        _ => None,
    }
}

/// The name, if it has one part.
pub fn only_name(name: &mut ast::ObjectName) -> Option<&mut ast::Ident> {
    if let [ast::ObjectNamePart::Identifier(only)] = &mut name.0[..] { Some(only) } else { None }
}

/// The names of a `*`'s `EXCLUDE` and `EXCEPT`. One with a table's name is None.
pub fn left_out(options: &mut ast::WildcardAdditionalOptions) -> Vec<Option<&mut ast::Ident>> {
    let excluded = match &mut options.opt_exclude {
        None => &mut [],
        Some(ast::ExcludeSelectItem::Single(name)) => std::slice::from_mut(name),
        Some(ast::ExcludeSelectItem::Multiple(names)) => &mut names[..],
    };
    let lists = options.opt_except.iter_mut();
    let excepted = lists.flat_map(|list| list.additional_elements.iter_mut().chain([&mut list.first_element]));
    excluded.iter_mut().map(only_name).chain(excepted.map(Some)).collect()
}

pub fn cast_to(value: Expr, data_type: DataType) -> Expr {
    Expr::Cast { kind: CastKind::Cast, expr: value.into(), data_type, array: false, format: None }
}

pub fn call(function: &str, arguments: impl Iterator<Item = Expr>) -> Expr {
    let args = arguments.map(|argument| FunctionArg::Unnamed(FunctionArgExpr::Expr(argument))).collect();
    Expr::Function(ast::Function {
        name: ast::ObjectName::from(vec![ast::Ident::with_quote('"', function)]),
        uses_odbc_syntax: false,
        parameters: FunctionArguments::None,
        args: FunctionArguments::List(ast::FunctionArgumentList { duplicate_treatment: None, args, clauses: vec![] }),
        filter: None,
        null_treatment: None,
        over: None,
        within_group: Vec::new(),
    })
}

fn keep_digits(operand: &mut Expr) {
    match operand {
        Expr::Nested(inner) | Expr::UnaryOp { op: UnaryOperator::Minus | UnaryOperator::Plus, expr: inner } => {
            keep_digits(inner)
        }
        Expr::Value(literal) => {
            let Value::Number(text, _) = &literal.value else { return };
            let Some(digits) = beyond_a_double(text).filter(|_| text.parse::<u64>().is_err()) else { return };
            if let Some((precision @ ..=DECIMAL128_MAX_PRECISION, scale)) = digits.precision_and_scale() {
                let exact = DataType::Decimal(ExactNumberInfo::PrecisionAndScale(precision.into(), scale.into()));
                *operand = cast_to(Expr::value(Value::SingleQuotedString(digits.to_string())), exact);
            }
        }
        _ => {}
    }
}
