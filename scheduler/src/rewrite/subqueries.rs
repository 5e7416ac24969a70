//! Every subquery as a join.
//!
//! DataFusion's own joins forget that `IN` can be null, that an aggregate of no rows is still a row, and that a window
//! or an outer join depends on the outer row. On a cluster they do not check that a scalar subquery has one row.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, JoinType, Result, ScalarValue};
use datafusion::functions_aggregate::expr_fn::{count, first_value};
use datafusion::functions_window::expr_fn::row_number;
use datafusion::logical_expr::expr::{Exists, InSubquery, SetComparison, SetQuantifier};
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{
    Aggregate, Distinct, DistinctOn, Expr, ExprSchemable, FetchType, Filter, Join, LogicalPlan, Operator, Projection,
    binary_expr, lit, when,
};
use fletch_executor::transform::draws_at_random;
use fletch_udfs::sql::{Helper, map_keeping_names};
use fletch_udfs::{bail, ensure};
use itertools::Itertools;

use super::build::{self, Names};
use super::constants::{as_constant, set_aside_in_calls, set_aside_in_values};
use super::decorrelation::{Freed, Outer, WAY_OUT, beside, has_column, map_columns, outer_references};
use super::orders::{passes_order_on, with_keys_shown};

/// From the inside out, so that a subquery holds no other when its turn comes.
pub fn to_joins(plan: LogicalPlan, names: &Names) -> Result<Transformed<LogicalPlan>> {
    let joined = plan.transform_up_with_subqueries(|node| {
        if let LogicalPlan::Aggregate(aggregate) = &node {
            // SQL counts such an aggregate as the outer query's.
            ensure!(
                aggregate.aggr_expr.iter().all(|call| call.any_column_refs() || !call.contains_outer()),
                "an aggregate in a subquery reads only the outer query's columns. Move it out to that query."
            );
        }
        if let LogicalPlan::Values(values) = &node
            && values.values.iter().flatten().any(has_subquery)
        {
            return set_aside_in_values(values.clone(), |query| in_expressions(query, names)).map(Transformed::yes);
        }
        let is_lateral = matches!(&node, LogicalPlan::Join(join) if is_lateral(&join.right));
        let is_movable = matches!(node.inputs().len(), 1 | 2) && !matches!(node, LogicalPlan::Limit(_));
        if !(is_lateral || (is_movable && node.expressions().iter().any(has_subquery))) {
            return Ok(Transformed::no(node));
        }
        let columns = build::columns(&node);
        // A join mixes the rows, so they are sorted again.
        let (node, order) = with_keys_shown(&node, names)?
            .filter(|_| passes_order_on(&node))
            .map_or((node, None), |(shown, order)| (shown, Some(order)));
        let node = match node {
            LogicalPlan::Filter(Filter { predicate, input, .. }) => {
                filtered(Arc::unwrap_or_clone(input), predicate, names)?
            }
            LogicalPlan::Join(join) if is_lateral => lateral(join, names)?,
            LogicalPlan::Join(join) => in_join(join, names)?,
            node => in_expressions(node, names)?,
        };
        let node = if let Some(order) = order { build::sort(node, order) } else { node };
        Ok(Transformed::yes(if build::columns(&node) == columns { node } else { build::project(node, columns)? }))
    })?;
    if let Some(column) = joined.transformed.then(|| outer_references(&joined.data).pop()).flatten() {
        bail!("a subquery reads '{column}', which is out of reach at that place. Select it or group by it there.");
    }
    Ok(joined)
}

/// One that is still to be joined.
pub(super) fn subquery_of(expr: &Expr) -> Option<&LogicalPlan> {
    match expr {
        _ if as_constant(expr).is_some() => None,
        Expr::ScalarSubquery(subquery)
        | Expr::Exists(Exists { subquery, .. })
        | Expr::InSubquery(InSubquery { subquery, .. })
        | Expr::SetComparison(SetComparison { subquery, .. }) => Some(&subquery.subquery),
        _ => None,
    }
}

pub(super) fn has_subquery(expr: &Expr) -> bool {
    expr.exists(|part| Ok(subquery_of(part).is_some())).unwrap_or(false)
}

fn is_lateral(side: &LogicalPlan) -> bool {
    matches!(side, LogicalPlan::Subquery(_))
        || matches!(side, LogicalPlan::SubqueryAlias(alias) if is_lateral(&alias.input))
}

fn without_lateral_mark(side: &LogicalPlan) -> Result<LogicalPlan> {
    match side {
        LogicalPlan::Subquery(subquery) => Ok((*subquery.subquery).clone()),
        _ => side.with_new_exprs(Vec::new(), side.inputs().into_iter().map(without_lateral_mark).try_collect()?),
    }
}

fn lateral(join: Join, names: &Names) -> Result<LogicalPlan> {
    let right = without_lateral_mark(&join.right)?;
    let outer = Outer::new(&join.left, &right, names);
    ensure!(
        !outer.is_referred_to() || !matches!(join.join_type, JoinType::Right | JoinType::Full),
        "a LATERAL subquery cannot be on the right of a RIGHT or FULL JOIN. Use JOIN or LEFT JOIN."
    );
    let Freed { plan, conditions } = outer.free(&right)?;
    let conditions: Vec<Expr> = conditions.into_iter().map(|condition| beside(&join.left, condition)).try_collect()?;
    let filter = conjunction(conditions.into_iter().chain(join.filter.clone()));
    in_join(Join { right: plan.into(), filter, ..join }, names)
}

fn in_expressions(node: LogicalPlan, names: &Names) -> Result<LogicalPlan> {
    let mut rows = Rows::new(node.inputs()[0].clone(), names);
    let node = map_keeping_names(node, |expr| rows.evaluate_all(expr).map(Transformed::yes))?;
    node.data.map_children(|_| Ok(Transformed::yes(rows.plan.clone())))?.data.recompute_schema()
}

fn filtered(input: LogicalPlan, predicate: Expr, names: &Names) -> Result<LogicalPlan> {
    let (with_subqueries, plain): (Vec<_>, Vec<_>) =
        split_conjunction_owned(predicate).into_iter().partition(has_subquery);
    let mut rows = Rows::new(build::filter(input, plain)?, names);
    let mut conditions = Vec::new();
    for condition in with_subqueries {
        conditions.extend(match Test::of(&condition) {
            Some(test) => rows.keep(test)?,
            None => Some(rows.evaluate_all(condition)?),
        });
    }
    build::filter(rows.plan, conditions)
}

/// In an outer join, a subquery is evaluated for the rows of the one side that it reads.
fn in_join(join: Join, names: &Names) -> Result<LogicalPlan> {
    let rebuilt = |join: Join| LogicalPlan::Join(join).recompute_schema();
    let Some(on) = join.filter.clone().filter(has_subquery) else { return rebuilt(join) };
    if join.join_type == JoinType::Inner {
        return filtered(rebuilt(Join { filter: None, ..join })?, on, names);
    }
    let mut sides = [&join.left, &join.right].map(|side| Rows::new((**side).clone(), names));
    let on = on.transform_up(|expr| {
        let Some(subquery) = subquery_of(&expr) else { return Ok(Transformed::no(expr)) };
        let read = outer_references(subquery).into_iter().chain(expr.column_refs().into_iter().cloned()).collect_vec();
        let [reads_left, reads_right] =
            sides.each_ref().map(|side| read.iter().any(|column| has_column(side.plan.schema(), column)));
        ensure!(
            !(reads_left && reads_right),
            "a subquery in an outer join's ON can read only one of the two tables. {WAY_OUT}"
        );
        sides[usize::from(reads_right)].evaluate(expr).map(Transformed::yes)
    })?;
    let [left, right] = sides.map(|side| Arc::new(side.plan));
    rebuilt(Join { left, right, filter: Some(on.data), ..join })
}

/// Whether a subquery has any row, or any that compares so with a value. `IN` is `= ANY`, and `> ALL` is `NOT <= ANY`.
struct Test {
    subquery: Arc<LogicalPlan>,
    comparison: Option<(Expr, Operator)>,
    is_negated: bool,
}

impl Test {
    fn of(expr: &Expr) -> Option<Self> {
        let (subquery, comparison, is_negated) = match expr {
            Expr::Not(inner) => return Self::of(inner).map(|test| Self { is_negated: !test.is_negated, ..test }),
            Expr::Exists(Exists { subquery, negated }) => (subquery, None, *negated),
            Expr::InSubquery(InSubquery { expr, subquery, negated }) => {
                (subquery, Some(((**expr).clone(), Operator::Eq)), *negated)
            }
            Expr::SetComparison(SetComparison { expr, subquery, op, quantifier }) => match quantifier {
                SetQuantifier::Any => (subquery, Some(((**expr).clone(), *op)), false),
                SetQuantifier::All => (subquery, Some(((**expr).clone(), op.negate()?)), true),
            },
            _ => return None,
        };
        let has_inner_subquery = comparison.as_ref().is_some_and(|(value, _)| has_subquery(value));
        (!has_inner_subquery).then(|| Self { subquery: subquery.subquery.clone(), comparison, is_negated })
    }

    /// The subquery without what cannot change the answer, and would make it harder to free.
    fn essentials(&self) -> &LogicalPlan {
        let mut plan = &*self.subquery;
        loop {
            plan = match plan {
                LogicalPlan::Distinct(Distinct::All(input)) => input,
                LogicalPlan::Sort(sort) if sort.fetch.is_none() => &sort.input,
                LogicalPlan::Projection(Projection { input, .. })
                | LogicalPlan::Distinct(Distinct::On(DistinctOn { input, .. }))
                    if self.comparison.is_none() =>
                {
                    input
                }
                LogicalPlan::Aggregate(groups)
                    if self.comparison.is_none() && !matches!(groups.group_expr[..], [] | [Expr::GroupingSet(_)]) =>
                {
                    &groups.input
                }
                LogicalPlan::Limit(limit)
                    if self.comparison.is_none()
                        && limit.skip.is_none()
                        && matches!(limit.get_fetch_type(), Ok(FetchType::Literal(Some(1..)))) =>
                {
                    &limit.input
                }
                _ => return plan,
            };
        }
    }
}

/// The rows around some subqueries, which gain columns for each.
struct Rows<'a> {
    plan: LogicalPlan,
    /// Before any subquery was joined, so that a domain does not repeat those joins.
    original: LogicalPlan,
    names: &'a Names,
    /// Equal subqueries share a column, since a key must equal its use in `ORDER BY` or `grouping()`.
    evaluated: HashMap<Expr, Expr>,
}

impl<'a> Rows<'a> {
    fn new(plan: LogicalPlan, names: &'a Names) -> Self {
        Self { original: plan.clone(), plan, names, evaluated: HashMap::new() }
    }

    fn evaluate_all(&mut self, expr: Expr) -> Result<Expr> {
        let expr = set_aside_in_calls(expr, |query| in_expressions(query, self.names))?;
        let evaluate = |expr: Expr| {
            let Some(subquery) = subquery_of(&expr) else { return Ok(Transformed::no(expr)) };
            if let Some(known) = self.evaluated.get(&expr) {
                return Ok(Transformed::yes(known.clone()));
            }
            let (draws, value) = (draws_at_random(subquery)?, self.evaluate(expr.clone())?);
            self.evaluated.extend((!draws).then(|| (expr, value.clone())));
            Ok(Transformed::yes(value))
        };
        Ok(expr.transform_up(evaluate)?.data)
    }

    fn evaluate(&mut self, expr: Expr) -> Result<Expr> {
        if let Expr::ScalarSubquery(subquery) = &expr {
            return self.scalar(&subquery.subquery);
        }
        let Some(test) = Test::of(&expr) else { bail!("{expr} is not supported. {WAY_OUT}") };
        let is_found = self.mark(self.matches(&test)?)?;
        let answer = match self.is_unknown(&test)? {
            Some(is_unknown) => is_found.or(is_unknown.and(lit(ScalarValue::Boolean(None)))),
            None => is_found,
        };
        Ok(if test.is_negated { !answer } else { answer })
    }

    /// Keeps the rows that pass a test, or gives the condition that is still to be met.
    fn keep(&mut self, test: Test) -> Result<Option<Expr>> {
        let matches = self.matches(&test)?;
        if matches.conditions.is_empty() {
            let is_found = self.mark(matches)?;
            return Ok(Some(if test.is_negated { !is_found } else { is_found }));
        }
        self.join(matches, if test.is_negated { JoinType::LeftAnti } else { JoinType::LeftSemi })?;
        Ok(if test.is_negated { self.is_unknown(&test)?.map(|is_unknown| !is_unknown) } else { None })
    }

    fn join(&mut self, Freed { plan, conditions }: Freed, kind: JoinType) -> Result<()> {
        let conditions = conditions.into_iter().map(|condition| beside(&self.original, condition)).try_collect()?;
        self.plan = build::join(self.plan.clone(), plan, kind, conditions)?;
        Ok(())
    }

    /// It goes on the left, which is the side that a cross join holds in memory.
    fn join_one_row(&mut self, row: LogicalPlan) -> Result<()> {
        self.plan = build::join(row, self.plan.clone(), JoinType::Inner, Vec::new())?;
        Ok(())
    }

    /// Aggregates of all of a subquery's rows.
    fn totals<const N: usize>(&mut self, rows: LogicalPlan, calls: [Expr; N]) -> Result<[Expr; N]> {
        let named = calls.map(|call| self.names.alias(call));
        self.join_one_row(build::aggregate(rows, Vec::new(), named.iter().map(|(call, _)| call.clone()).collect())?)?;
        Ok(named.map(|(_, column)| column))
    }

    /// Whether each row has a partner among these.
    fn mark(&mut self, partners: Freed) -> Result<Expr> {
        if partners.conditions.is_empty() {
            let [rows] = self.totals(build::first_rows(partners.plan, 1), [count(lit(1))])?;
            return Ok(rows.gt(lit(0_i64)));
        }
        let before = build::columns(&self.plan);
        self.join(partners, JoinType::LeftMark)?;
        let (mark, column) = self.names.alias(build::columns(&self.plan).pop().unwrap_or_default());
        self.plan = build::project(self.plan.clone(), [before, vec![mark]].concat())?;
        Ok(column)
    }

    /// The subquery's distinct rows, cut down to what the conditions and `value` read. Repeats would only multiply the work.
    fn partners(&self, test: &Test, value: impl FnOnce(Expr) -> Expr) -> Result<(Freed, Expr)> {
        let subquery = test.essentials();
        let first = if test.comparison.is_some() { build::columns(subquery).swap_remove(0) } else { lit(true) };
        let (value, _) = self.names.alias(value(first));
        let mut partners = Outer::new(&self.original, subquery, self.names).free(subquery)?.project(vec![value])?;
        if test.comparison.is_some() || !partners.conditions.is_empty() {
            partners.plan = build::distinct(partners.plan);
        }
        let partners = partners.aliased(self.names.fresh())?;
        let column = build::columns(&partners.plan).swap_remove(0);
        Ok((partners, column))
    }

    fn matches(&self, test: &Test) -> Result<Freed> {
        let (mut partners, found) = self.partners(test, |first| first)?;
        partners.conditions.extend(test.comparison.clone().map(|(value, op)| binary_expr(value, op, found)));
        Ok(partners)
    }

    /// Whether the comparison is null for some row of the subquery. None if it cannot be.
    fn is_unknown(&mut self, test: &Test) -> Result<Option<Expr>> {
        let Some((value, _)) = &test.comparison else { return Ok(None) };
        if !value.nullable(self.plan.schema())? && !test.subquery.schema().field(0).is_nullable() {
            return Ok(None);
        }
        let (mut partners, is_null) = self.partners(test, Expr::is_null)?;
        if !partners.conditions.is_empty() {
            partners.conditions.push(is_null.or(value.clone().is_null()));
            return self.mark(partners).map(Some);
        }
        let [rows, nulls] = self.totals(partners.plan, [count(lit(1)), count(when(is_null, lit(1)).end()?)])?;
        Ok(Some(nulls.gt(lit(0_i64)).or(value.clone().is_null().and(rows.gt(lit(0_i64))))))
    }

    /// For each row, the values of an aggregate without GROUP BY.
    fn aggregated(&mut self, outer: &Outer, aggregate: &Aggregate) -> Result<Vec<Expr>> {
        match outer.free_aggregate(aggregate) {
            Ok((groups, values)) => self.join(groups, JoinType::Left).map(|()| values),
            Err(_) => self.aggregated_row_by_row(outer.free(&aggregate.input)?, aggregate),
        }
    }

    /// It runs the outer query only once, but does the work again for rows that repeat a value.
    fn aggregated_row_by_row(&mut self, partners: Freed, aggregate: &Aggregate) -> Result<Vec<Expr>> {
        let (before, names) = (self.plan.clone(), self.names);
        let ((numbering, number), (marker, has_partner)) = (names.alias(row_number()), names.alias(lit(true)));
        self.plan = build::window(before.clone(), vec![numbering])?;
        self.join(Freed { plan: build::extend(partners.plan, vec![marker])?, ..partners }, JoinType::Left)?;
        let carried = build::columns(&before).into_iter().map(|column| names.alias(any_of(column)));
        let (mut calls, carried): (Vec<_>, Vec<_>) = carried.unzip();
        let mut values = Vec::new();
        for call in &aggregate.aggr_expr {
            let Expr::AggregateFunction(mut call) = beside(&before, call.clone().unalias_nested().data)? else {
                bail!("{call} is not an aggregate")
            };
            let conditions = [has_partner.clone()].into_iter().chain(call.params.filter.map(|filter| *filter));
            call.params.filter = conjunction(conditions).map(Box::new);
            let (call, value) = names.alias(Expr::AggregateFunction(call));
            calls.push(call);
            values.push(value);
        }
        let groups = build::aggregate(self.plan.clone(), vec![number], calls)?;
        self.plan = build::project(groups, [build::named_like(carried, &before), values.clone()].concat())?;
        Ok(values)
    }

    fn scalar(&mut self, subquery: &LogicalPlan) -> Result<Expr> {
        let (original, first) = (self.original.clone(), build::columns(subquery).swap_remove(0));
        let (outer, of_aggregate) = (Outer::new(&original, subquery, self.names), over_one_aggregate(subquery));
        let counted = [any_of(first.clone()), count(lit(1))];
        if !outer.is_referred_to() && of_aggregate.is_some() {
            let (value, column) = self.names.alias(first);
            return self.join_one_row(build::project(subquery.clone(), vec![value])?).map(|()| column);
        } else if !outer.is_referred_to() {
            return Ok(Helper::OnlyRow.call(self.totals(build::first_rows(subquery.clone(), 2), counted)?.into()));
        }
        let Some((value, aggregate)) = of_aggregate else {
            let counted = Aggregate::try_new(Arc::new(subquery.clone()), Vec::new(), counted.into())?;
            return Ok(Helper::OnlyRow.call(self.aggregated(&outer, &counted)?));
        };
        let values = self.aggregated(&outer, aggregate)?;
        let of_column = |column: &Column| {
            aggregate.schema.maybe_index_of_column(column).map_or(column.clone().into(), |at| values[at].clone())
        };
        beside(&original, map_columns(value.clone().unalias(), of_column)?)
    }
}

/// For a column that has one value in each group.
fn any_of(column: Expr) -> Expr {
    first_value(Helper::Carried.call(vec![column]), Vec::new())
}

/// The value and the aggregate of a subquery that has exactly one row, since it aggregates without GROUP BY.
fn over_one_aggregate(subquery: &LogicalPlan) -> Option<(&Expr, &Aggregate)> {
    let LogicalPlan::Projection(projection) = subquery else { return None };
    let LogicalPlan::Aggregate(aggregate) = &*projection.input else { return None };
    aggregate.group_expr.is_empty().then(|| (&projection.expr[0], aggregate))
}
