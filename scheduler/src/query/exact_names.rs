//! DataFusion finds keys, aggregates and windows by their names, and a name shows no brackets, casts or subqueries. So it refuses
//! `sum((a + b) * c)` beside `sum(a + b * c)`, sorts by a key that only has the name of what `ORDER BY` says, and unnests one
//! list for two.
//!
//! For such a statement, each cast, subquery and operand that needs brackets is planned inside a function whose name shows them.
//! That depends on the tree alone, so DataFusion still sees which expressions are equal, however they are spelt.

use std::collections::HashSet;
use std::ops::ControlFlow;

use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, Result, internal_err};
use datafusion::logical_expr::{
    Aggregate, ColumnarValue, Expr, LogicalPlan, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl,
    Signature, Sort, Volatility, Window,
};
use datafusion::sql::sqlparser::ast::{self, BinaryOperator, UnaryOperator, VisitorMut};
use fletch_udfs::Error;
use indexmap::IndexSet;
use itertools::Itertools;

use super::mentions::is_unnest;
use super::syntax::call;
use crate::rewrite::build;
use crate::rewrite::expressions::rewrite_all;

const NAME: &str = " shown";

/// Its first argument, named with what its own name leaves out. A subquery has its number as a second.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Shown(Signature);

pub fn function() -> ScalarUDF {
    Shown(Signature::variadic_any(Volatility::Immutable)).into()
}

impl ScalarUDFImpl for Shown {
    fn name(&self) -> &str {
        NAME
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn schema_name(&self, arguments: &[Expr]) -> Result<String> {
        Ok(match arguments {
            [Expr::Cast(cast)] => format!("CAST({} AS {})", cast.expr.schema_name(), cast.field.data_type()),
            [Expr::TryCast(cast)] => format!("TRY_CAST({} AS {})", cast.expr.schema_name(), cast.field.data_type()),
            [subquery, number] => format!("({} #{number})", subquery.schema_name()),
            [operand] => format!("({})", operand.schema_name()),
            _ => return internal_err!("{NAME} takes one or two arguments"),
        })
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok(types[0].clone())
    }

    fn return_field_from_args(&self, arguments: ReturnFieldArgs) -> Result<FieldRef> {
        Ok(arguments.arg_fields[0].clone())
    }

    fn invoke_with_args(&self, arguments: ScalarFunctionArgs) -> Result<ColumnarValue> {
        Ok(arguments.args[0].clone())
    }
}

/// Puts in the calls of [`function`].
pub struct Showing {
    pub has_changed: bool,
    /// If only their arguments are to be changed: how many calls of `unnest` are around the place being visited.
    unnests: Option<usize>,
    /// For each expression around the place being visited, whether it is `ANY` or `ALL`, whose subquery must stay one.
    quantifies: Vec<bool>,
    subqueries: IndexSet<ast::Expr>,
}

fn without_brackets(expr: &mut ast::Expr) -> &mut ast::Expr {
    match expr {
        ast::Expr::Nested(inner) | ast::Expr::UnaryOp { op: UnaryOperator::Plus, expr: inner } => {
            without_brackets(inner)
        }
        other => other,
    }
}

/// Those of an operator whose name does not enclose them.
fn operands(expr: &mut ast::Expr) -> Vec<&mut ast::Expr> {
    use ast::Expr::*;
    match expr {
        BinaryOp { left, right, .. } | IsDistinctFrom(left, right) | IsNotDistinctFrom(left, right) => {
            vec![left, right]
        }
        Like { expr, pattern, .. } | ILike { expr, pattern, .. } | SimilarTo { expr, pattern, .. } => {
            vec![expr, pattern]
        }
        Between { expr, low, high, .. } => vec![expr, low, high],
        AnyOp { left, .. } | AllOp { left, .. } => vec![left],
        UnaryOp { op: UnaryOperator::Not, expr } | InList { expr, .. } | InSubquery { expr, .. } => vec![expr],
        IsNull(expr) | IsTrue(expr) | IsFalse(expr) | IsUnknown(expr) => vec![expr],
        IsNotNull(expr) | IsNotTrue(expr) | IsNotFalse(expr) | IsNotUnknown(expr) => vec![expr],
        _ => Vec::new(),
    }
}

fn operator(expr: &ast::Expr) -> Option<BinaryOperator> {
    if let ast::Expr::BinaryOp { op, .. } = expr { Some(op.clone()) } else { None }
}

/// For the operators whose order every reader knows.
fn strength(operator: &BinaryOperator) -> Option<u8> {
    use BinaryOperator::*;
    match operator {
        Or => Some(0),
        And => Some(1),
        Eq | NotEq | Lt | LtEq | Gt | GtEq => Some(2),
        Plus | Minus => Some(3),
        Multiply | Divide | Modulo => Some(4),
        _ => None,
    }
}

fn reads_without_brackets(outer: &BinaryOperator, inner: &BinaryOperator, is_left: bool) -> bool {
    match strength(outer).zip(strength(inner)) {
        Some((outer, inner)) => inner > outer || (is_left && inner == outer),
        None => is_left && inner == outer,
    }
}

impl Showing {
    pub fn new(is_only_in_unnest: bool) -> Self {
        let unnests = is_only_in_unnest.then_some(0);
        Self { has_changed: false, unnests, quantifies: Vec::new(), subqueries: IndexSet::new() }
    }

    fn is_subquery(&self, expr: &ast::Expr) -> bool {
        use ast::Expr::*;
        match expr {
            Exists { .. } | InSubquery { .. } => true,
            AnyOp { right, .. } | AllOp { right, .. } => matches!(**right, Subquery(_)),
            Subquery(_) => self.quantifies.last() != Some(&true),
            _ => false,
        }
    }

    fn show(&mut self, expr: &mut ast::Expr, number: Option<usize>) {
        let own = std::mem::replace(expr, ast::Expr::Tuple(Vec::new()));
        let number = number.map(|number| ast::Expr::value(ast::Value::Number(number.to_string(), false)));
        *expr = call(NAME, [own].into_iter().chain(number));
        self.has_changed = true;
    }
}

impl VisitorMut for Showing {
    type Break = Error;

    fn pre_visit_expr(&mut self, expr: &mut ast::Expr) -> ControlFlow<Error> {
        self.quantifies.push(matches!(expr, ast::Expr::AnyOp { .. } | ast::Expr::AllOp { .. }));
        self.unnests = self.unnests.map(|around| around + usize::from(is_unnest(expr)));
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut ast::Expr) -> ControlFlow<Error> {
        self.quantifies.pop();
        self.unnests = self.unnests.map(|around| around - usize::from(is_unnest(expr)));
        if self.unnests == Some(0) {
            return ControlFlow::Continue(());
        }
        let outer = operator(expr);
        for (at, operand) in operands(expr).into_iter().map(without_brackets).enumerate() {
            let both = outer.as_ref().zip(operator(operand));
            let is_clear = both.is_some_and(|(outer, inner)| reads_without_brackets(outer, &inner, at == 0));
            if !is_clear && !operands(operand).is_empty() {
                self.show(operand, None);
            }
        }
        if self.is_subquery(expr) {
            let number = self.subqueries.insert_full(expr.clone()).0;
            self.show(expr, Some(number));
        } else if matches!(expr, ast::Expr::Cast { .. } | ast::Expr::AtTimeZone { .. }) {
            self.show(expr, None);
        }
        ControlFlow::Continue(())
    }
}

/// Takes the calls out again, and keeps the names.
pub fn without_calls(plan: LogicalPlan) -> Result<LogicalPlan> {
    rewrite_all(plan, |expr, _| {
        Ok(match expr {
            Expr::ScalarFunction(mut call) if call.func.inner().is::<Shown>() => Transformed::yes(call.args.remove(0)),
            other => Transformed::no(other),
        })
    })
}

/// Such as `a` and `CAST(a AS INT)`, which pass the planner and then fail in the optimiser.
pub fn has_namesake_keys(plan: &LogicalPlan) -> Result<bool> {
    let mut found = false;
    plan.apply_with_subqueries(|node| {
        if let LogicalPlan::Aggregate(groups) = node {
            found |= !groups.group_expr.iter().unique().map(|key| key.schema_name().to_string()).all_unique();
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(found)
}

/// Whether a sort may have taken a column for an expression of the same name. A name among the statement's `words` is meant.
pub fn may_sort_by_namesake(plan: &LogicalPlan, words: &HashSet<&str>) -> Result<bool> {
    let (mut shown, mut computed, mut has_subquery_key) = (Vec::new(), HashSet::new(), false);
    plan.apply_with_subqueries(|node| {
        match node {
            LogicalPlan::Sort(sort) if matches!(*sort.input, LogicalPlan::Projection(_)) => {
                has_subquery_key |= sorts_by_namesake_subquery(sort);
                shown.extend(sort.input.expressions());
            }
            // A namesake of one of these would have been refused.
            LogicalPlan::Aggregate(Aggregate { aggr_expr: calls, .. })
            | LogicalPlan::Window(Window { window_expr: calls, .. }) => {
                computed.extend(calls.iter().map(|call| call.schema_name().to_string()));
            }
            _ => {}
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(has_subquery_key
        || shown.into_iter().any(|item| {
            // A cast has the name of what it casts.
            matches!(item, Expr::Cast(_) | Expr::TryCast(_))
                || item.unalias().try_as_col().is_some_and(|column| {
                    column.relation.is_none() && !words.contains(column.name()) && !computed.contains(column.name())
                })
        }))
}

/// A subquery without an alias has the name of its column, which a table may have too.
fn sorts_by_namesake_subquery(sort: &Sort) -> bool {
    let LogicalPlan::Projection(list) = &*sort.input else { return false };
    let read = sort.expr.iter().flat_map(|key| key.expr.column_refs()).map(|column| column.name()).collect_vec();
    list.expr.iter().zip(list.schema.fields()).any(|(item, field)| {
        matches!(item, Expr::ScalarSubquery(_))
            && read.contains(&field.name().as_str())
            && list.input.schema().has_column_with_unqualified_name(field.name())
    })
}

/// The statement's result keeps the names that it has without the calls.
pub fn named_like(plan: LogicalPlan, plain: &LogicalPlan) -> Result<LogicalPlan> {
    use LogicalPlan::{Analyze, Copy, Ddl, Dml, Explain, Statement};
    match (&plan, &plain.inputs()[..]) {
        (Analyze(_) | Explain(_) | Dml(_), _) => Ok(plan),
        (Copy(_) | Ddl(_) | Statement(_), [query]) => {
            plan.map_children(|input| named_like(input, query).map(Transformed::yes)).data()
        }
        _ => build::project(plan.clone(), build::named_like(build::columns(&plan), plain)),
    }
}

/// All that the plan sorts by or hands to an `unnest`, whatever the names: each part's kind, and a column's position.
pub fn found_by_name(plan: &LogicalPlan) -> Result<Vec<(String, Option<usize>)>> {
    let mut parts = Vec::new();
    plan.apply_with_subqueries(|node| {
        let node = match node {
            LogicalPlan::Sort(_) => node,
            LogicalPlan::Unnest(unnest) => &unnest.input,
            _ => return Ok(TreeNodeRecursion::Continue),
        };
        let position_of = |column: &Column| node.inputs().first()?.schema().maybe_index_of_column(column);
        node.apply_expressions(|whole| {
            whole.apply(|part| {
                let position = part.try_as_col().and_then(position_of);
                parts.extend((!matches!(part, Expr::Alias(_))).then(|| (part.variant_name().to_owned(), position)));
                Ok(TreeNodeRecursion::Continue)
            })
        })
    })?;
    Ok(parts)
}
