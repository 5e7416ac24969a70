//! Bound parameters. Each reaches the planner as a constant of its own type, and is never parsed.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::arrow::array::{Array, AsArray};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{DFSchema, ScalarValue, plan_datafusion_err};
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::planner::{ExprPlanner, PlannerResult};
use datafusion::logical_expr::{Expr, lit};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{self, Ident, SelectItem, Value, VisitorMut, WindowFrameBound, WindowType};
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};
use fletch_executor::plain::{STRICTLY, plain_type};
use fletch_udfs::{Error, Result, error};
use itertools::Itertools;
use parking_lot::Mutex;

use super::syntax::visit;
use super::tokens::{is_meaningful, is_word};

/// DataFusion lets a planner take over a list but not a placeholder, so a bound one is written `[$bound1]` in the tree.
const MARK: &str = "$bound";
/// No model can have this name.
pub(super) const NO_MODEL: &str = "";

#[derive(Default)]
pub struct Findings {
    /// By position, where a parameter's place in the statement suggests one.
    pub types: HashMap<usize, DataType>,
    /// DataFusion's name for each column that [`name_columns`] named by its text.
    pub(super) names: HashMap<String, String>,
    /// Some parameter was given a made-up value, so the plan's columns and errors mean nothing.
    pub is_made_up: bool,
}

#[derive(Clone, Copy)]
pub enum Parameters<'a> {
    Bound(&'a [ScalarValue]),
    /// The statement is planned only to learn about it.
    Unbound(&'a Mutex<Findings>),
}

impl<'a> Parameters<'a> {
    pub(super) fn values(self) -> &'a [ScalarValue] {
        if let Self::Bound(values) = self { values } else { &[] }
    }
}

/// Counted from 0, for `$1` or `?1`.
pub fn position_of(placeholder: &str) -> Option<usize> {
    placeholder.get(1..)?.parse::<usize>().ok()?.checked_sub(1)
}

pub fn position_in(token: &Token) -> Option<usize> {
    if let Token::Placeholder(name) = token { position_of(name) } else { None }
}

/// A client's value, in the type that a literal of its kind has.
pub fn value_at(column: &dyn Array, row: usize) -> Result<ScalarValue> {
    if let Some(union) = column.as_union_opt() {
        return value_at(&union.value(row), 0);
    }
    let plain = datafusion::arrow::compute::cast_with_options(
        &column.slice(row, 1),
        &plain_type(column.data_type()),
        &STRICTLY,
    )?;
    // A list would otherwise keep all of its column's items.
    Ok(ScalarValue::try_from_array(&plain, 0)?.compacted())
}

/// The model's name in `transform(?, ...)` is needed before the statement is planned. Without a value it is [`NO_MODEL`].
pub(super) fn bind_model_names(tokens: &mut [TokenWithSpan], parameters: Parameters) {
    let meaningful = tokens.iter().positions(is_meaningful).collect_vec();
    for (call, bracket, first, comma) in meaningful.into_iter().tuple_windows() {
        if is_word(&tokens[call], "transform")
            && (&tokens[bracket].token, &tokens[comma].token) == (&Token::LParen, &Token::Comma)
            && let Some(at) = position_in(&tokens[first].token)
        {
            let name = match parameters {
                Parameters::Bound(values) => values.get(at).and_then(ScalarValue::try_as_str).flatten(),
                Parameters::Unbound(findings) => {
                    findings.lock().is_made_up = true;
                    Some(NO_MODEL)
                }
            };
            name.inspect(|name| tokens[first].token = Token::SingleQuotedString((*name).to_owned()));
        }
    }
}

/// Text that quotes a marked statement, with its parameters as the user wrote them.
pub fn unmarked(text: &str) -> String {
    let mark = format!("[{MARK}");
    let mut pieces = text.split(&mark);
    let start = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(start, |text, piece| format!("{text}${}", piece.replacen(']', "", 1)))
}

/// How far each bound of a window's frame reaches.
pub(super) fn distances(window: &mut ast::WindowSpec) -> impl Iterator<Item = &mut ast::Expr> {
    let frames = window.window_frame.iter_mut();
    frames.flat_map(|frame| [&mut frame.start_bound].into_iter().chain(&mut frame.end_bound)).filter_map(|bound| {
        match bound {
            WindowFrameBound::Preceding(distance) | WindowFrameBound::Following(distance) => distance.as_deref_mut(),
            WindowFrameBound::CurrentRow => None,
        }
    })
}

pub(super) fn window_of(expr: &mut ast::Expr) -> Option<&mut ast::WindowSpec> {
    match expr {
        ast::Expr::Function(ast::Function { over: Some(WindowType::WindowSpec(window)), .. }) => Some(window),
        _ => None,
    }
}

pub(super) fn named_windows(select: &mut ast::Select) -> impl Iterator<Item = &mut ast::WindowSpec> {
    select.named_window.iter_mut().filter_map(|definition| match &mut definition.1 {
        ast::NamedWindowExpr::WindowSpec(window) => Some(window),
        ast::NamedWindowExpr::NamedWindow(_) => None,
    })
}

pub(super) fn position_written(expr: &ast::Expr) -> Option<usize> {
    match expr {
        ast::Expr::Value(ast::ValueWithSpan { value: Value::Placeholder(name), .. }) => position_of(name),
        _ => None,
    }
}

/// Gives an alias to each unnamed column that has a parameter, which would otherwise be named after its value. The alias
/// is from `names`, or else the column's text. Gives those texts.
pub(super) fn name_columns(statement: &mut Statement, names: &HashMap<String, String>) -> Result<Vec<String>> {
    struct Namer<'a>(&'a HashMap<String, String>, Vec<String>);

    impl VisitorMut for Namer<'_> {
        type Break = Error;

        fn pre_visit_select(&mut self, select: &mut ast::Select) -> ControlFlow<Error> {
            let stop_at_parameter =
                |part: &ast::Expr| position_written(part).map_or(ControlFlow::Continue(()), ControlFlow::Break);
            for item in &mut select.projection {
                if let SelectItem::UnnamedExpr(expr) = item
                    && ast::visit_expressions(expr, stop_at_parameter).is_break()
                    // It names its own columns.
                    && !matches!(expr, ast::Expr::Function(call) if call.name.to_string().eq_ignore_ascii_case("unnest"))
                {
                    let text = expr.to_string();
                    let alias = Ident::with_quote('"', self.0.get(&text).unwrap_or(&text));
                    *item = SelectItem::ExprWithAlias { expr: expr.clone(), alias };
                    self.1.push(text);
                }
            }
            ControlFlow::Continue(())
        }
    }
    let mut namer = Namer(names, Vec::new());
    visit(statement, &mut namer).map(|()| namer.1)
}

/// Marks the statement's placeholders for the planner of [`with_values`].
pub(super) struct Marking<'a>(pub &'a [ScalarValue]);

impl Marking<'_> {
    /// A frame's bounds must be numbers in the tree.
    fn bind_frame(&self, window: &mut ast::WindowSpec) -> ControlFlow<Error> {
        for distance in distances(window) {
            let Some(value) = position_written(distance).and_then(|at| self.0.get(at)) else { continue };
            let number = value.to_string();
            if !value.data_type().is_numeric() || !number.starts_with(|first: char| first.is_ascii_digit()) {
                return ControlFlow::Break(error!(
                    "{distance} is how far a window's frame reaches, and so must be a number of 0 or more, not {number}"
                ));
            }
            *distance = ast::Expr::value(Value::Number(number, false));
        }
        ControlFlow::Continue(())
    }
}

impl VisitorMut for Marking<'_> {
    type Break = Error;

    fn pre_visit_select(&mut self, select: &mut ast::Select) -> ControlFlow<Error> {
        named_windows(select).try_for_each(|window| self.bind_frame(window))
    }

    fn pre_visit_expr(&mut self, expr: &mut ast::Expr) -> ControlFlow<Error> {
        // DataFusion takes a tuple for a struct only if it starts with a name or a literal.
        if let ast::Expr::Tuple(items) = expr
            && items.first().and_then(position_written).is_some()
        {
            *expr = ast::Expr::Struct { values: std::mem::take(items), fields: Vec::new() };
        }
        window_of(expr).map_or(ControlFlow::Continue(()), |window| self.bind_frame(window))
    }

    fn post_visit_expr(&mut self, expr: &mut ast::Expr) -> ControlFlow<Error> {
        if let Some(at) = position_written(expr) {
            let mark = ast::Expr::value(Value::Placeholder(format!("{MARK}{}", at + 1)));
            *expr = ast::Expr::Array(ast::Array { elem: vec![mark], named: false });
        }
        ControlFlow::Continue(())
    }
}

#[derive(Debug)]
struct Values(Vec<ScalarValue>);

impl ExprPlanner for Values {
    fn plan_array_literal(
        &self,
        items: Vec<Expr>,
        _: &DFSchema,
    ) -> datafusion::common::Result<PlannerResult<Vec<Expr>>> {
        let number = match &items[..] {
            [Expr::Placeholder(mark)] => mark.id.strip_prefix(MARK).and_then(|number| number.parse::<usize>().ok()),
            _ => None,
        };
        let Some(number) = number else { return Ok(PlannerResult::Original(items)) };
        let value = self.0.get(number.wrapping_sub(1)).ok_or_else(|| plan_datafusion_err!("${number} has no value"))?;
        Ok(PlannerResult::Planned(lit(value.clone())))
    }
}

pub(super) fn with_values(state: SessionState, values: &[ScalarValue]) -> SessionState {
    let mut builder = SessionStateBuilder::new_from_existing(state);
    builder.expr_planners().get_or_insert_default().insert(0, Arc::new(Values(values.to_vec())));
    builder.build()
}
