//! Frees a subquery of its references to the query around it, so that it can be run once and joined.
//!
//! Conditions on the outer row are pulled up to the top. An aggregate, window or limit lets equalities pass by working
//! for each value of their inner side. Where that is not enough, the subquery is joined with the distinct values that
//! the references take, their domain (Neumann and Kemper, "Unnesting Arbitrary Queries", 2015).

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Column, DFSchema, JoinType, Result};
use datafusion::functions_window::expr_fn::row_number;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{
    Aggregate, BinaryExpr, Distinct, Expr, ExprFunctionExt, FetchType, Join, Limit, LogicalPlan, Operator, SkipType,
    SubqueryAlias, Union, Window, WindowFrame, binary_expr, lit, when,
};
use fletch_udfs::{bail, ensure};
use itertools::Itertools;

use super::build::{self, Names};
use super::grouping_sets::as_union;
use super::orders::with_keys_shown;
use super::steadiness::is_steady;

pub const WAY_OUT: &str = "Write it as a join, or store a part of the query first with CREATE TABLE ... AS.";

/// For one outer row, a subquery gives the rows of `plan` that meet the `conditions`.
#[derive(Clone)]
pub struct Freed {
    /// The subquery's columns, in any order, and those that the conditions read, which have fresh names.
    pub plan: LogicalPlan,
    pub conditions: Vec<Expr>,
}

impl Freed {
    /// The columns that the conditions read.
    pub fn carried(&self) -> Vec<Expr> {
        let read: Vec<&Column> = self.conditions.iter().flat_map(Expr::column_refs).collect();
        self.plan.schema().columns().into_iter().filter(|column| read.contains(&column)).map(Expr::Column).collect()
    }

    fn map(self, change: impl FnOnce(LogicalPlan) -> Result<LogicalPlan>) -> Result<Self> {
        Ok(Self { plan: change(self.plan)?, ..self })
    }

    pub fn project(self, exprs: Vec<Expr>) -> Result<Self> {
        let carried = self.carried();
        self.map(|plan| build::project(plan, [exprs, carried].concat()))
    }

    pub fn aliased(self, alias: impl Into<datafusion::common::TableReference>) -> Result<Self> {
        let alias = SubqueryAlias::try_new(Arc::new(self.plan), alias)?;
        let qualify = |column: &Column| Column::new(Some(alias.alias.clone()), &column.name).into();
        let conditions = self.conditions.into_iter().map(|condition| map_columns(condition, qualify)).try_collect()?;
        Ok(Self { plan: LogicalPlan::SubqueryAlias(alias), conditions })
    }
}

pub fn map_columns(expr: Expr, replacement: impl Fn(&Column) -> Expr) -> Result<Expr> {
    let replace = |expr: Expr| {
        Ok(if let Expr::Column(column) = &expr { Transformed::yes(replacement(column)) } else { Transformed::no(expr) })
    };
    expr.transform_up(replace).data()
}

/// Spelt exactly so: `x` alone does not find `t.x`.
pub fn has_column(schema: &DFSchema, column: &Column) -> bool {
    schema.iter().any(|(table, field)| table == column.relation.as_ref() && *field.name() == column.name)
}

/// The columns of queries around it that a plan reads.
pub fn outer_references(plan: &LogicalPlan) -> Vec<Column> {
    let references = plan.all_out_ref_exprs().into_iter();
    references
        .filter_map(|expr| if let Expr::OuterReferenceColumn(_, column) = expr { Some(column) } else { None })
        .collect()
}

/// The expression as it reads once the outer `rows` are joined.
pub fn beside(rows: &LogicalPlan, expr: Expr) -> Result<Expr> {
    let replace = |expr: Expr| match expr {
        Expr::OuterReferenceColumn(_, column) if has_column(rows.schema(), &column) => {
            Ok(Transformed::yes(column.into()))
        }
        other => Ok(Transformed::no(other)),
    };
    expr.transform_up(replace).data()
}

/// Each outer reference with the column that stands for it.
#[derive(Default)]
struct Domain(Vec<(Expr, Expr)>);

impl Domain {
    fn put_into(&self, expr: Expr) -> Result<Expr> {
        let replace = |expr: Expr| {
            let found = self.0.iter().find(|(reference, _)| is_same_reference(reference, &expr));
            Ok(found.map_or(Transformed::no(expr), |(_, column)| Transformed::yes(column.clone())))
        };
        expr.transform_up(replace).data()
    }

    fn put_into_all(&self, exprs: impl IntoIterator<Item = Expr>) -> Result<Vec<Expr>> {
        exprs.into_iter().map(|expr| self.put_into(expr)).collect()
    }

    /// For expressions that are a node's columns.
    fn put_into_named(&self, exprs: &[Expr]) -> Result<Vec<Expr>> {
        let names = NamePreserver::new_for_projection();
        exprs.iter().map(|expr| Ok(names.save(expr).restore(self.put_into(expr.clone())?))).collect()
    }

    fn columns(&self) -> Vec<Expr> {
        self.0.iter().map(|(_, column)| column.clone()).collect()
    }

    fn conditions(&self) -> Vec<Expr> {
        let same = |(reference, column): &(Expr, Expr)| {
            binary_expr(column.clone(), Operator::IsNotDistinctFrom, reference.clone())
        };
        self.0.iter().map(same).collect()
    }
}

fn is_same_reference(a: &Expr, b: &Expr) -> bool {
    matches!((a, b), (Expr::OuterReferenceColumn(_, a), Expr::OuterReferenceColumn(_, b)) if a == b)
}

/// One subquery's view of the rows around it. References to queries further out count as constants here.
pub struct Outer<'a> {
    rows: &'a LogicalPlan,
    references: Vec<Column>,
    names: &'a Names,
}

impl<'a> Outer<'a> {
    pub fn new(rows: &'a LogicalPlan, subquery: &LogicalPlan, names: &'a Names) -> Self {
        let references =
            outer_references(subquery).into_iter().unique().filter(|column| has_column(rows.schema(), column));
        Self { rows, references: references.collect(), names }
    }

    pub fn is_referred_to(&self) -> bool {
        !self.references.is_empty()
    }

    fn has_steady_rows(&self) -> bool {
        let is_exact = |column: &Column| {
            let found = self.rows.schema().qualified_field_from_column(column).map(|(_, field)| field.data_type());
            found.is_ok_and(|found| !found.is_floating() && !found.is_nested())
        };
        is_steady(self.rows, !self.references.iter().all(is_exact))
    }

    fn is_in(&self, expr: &Expr) -> bool {
        let is_ours =
            |part: &Expr| Ok(matches!(part, Expr::OuterReferenceColumn(_, column) if self.references.contains(column)));
        expr.exists(is_ours).unwrap_or(true)
    }

    fn is_under(&self, plan: &LogicalPlan) -> bool {
        outer_references(plan).iter().any(|column| self.references.contains(column))
    }

    fn each_reference(&self, mut stand_in: impl FnMut(&Column) -> Expr) -> Result<Vec<(Expr, Expr)>> {
        let pair = |column: &Column| {
            let field = self.rows.schema().qualified_field_from_column(column)?.1.clone();
            Ok((Expr::OuterReferenceColumn(field, column.clone()), stand_in(column)))
        };
        self.references.iter().map(pair).collect()
    }

    pub fn free(&self, plan: &LogicalPlan) -> Result<Freed> {
        if !self.is_under(plan) {
            return Ok(Freed { plan: plan.clone(), conditions: Vec::new() });
        }
        match plan {
            LogicalPlan::Subquery(subquery) => self.free(&subquery.subquery),
            LogicalPlan::SubqueryAlias(alias) => self.free(&alias.input)?.aliased(alias.alias.clone()),
            LogicalPlan::Sort(sort) if sort.fetch.is_none() => self.free(&sort.input),
            LogicalPlan::Filter(filter) => self.filtered(self.free(&filter.input)?, filter.predicate.clone()),
            LogicalPlan::Projection(projection) => {
                let (input, domain) = self.input_for(&projection.input, &projection.expr)?;
                input.project(domain.put_into_named(&projection.expr)?)
            }
            LogicalPlan::Distinct(Distinct::All(input)) => {
                self.keyed(self.free(input)?)?.project(build::columns(input))?.map(|rows| Ok(build::distinct(rows)))
            }
            LogicalPlan::Aggregate(aggregate) if aggregate.group_expr.is_empty() => {
                let ((groups, values), (values_taken, domain)) = (self.free_aggregate(aggregate)?, self.domain()?);
                let all =
                    build::join(values_taken, groups.plan, JoinType::Left, domain.put_into_all(groups.conditions)?)?;
                Freed { plan: all, conditions: domain.conditions() }.project(build::named_like(values, plan))
            }
            LogicalPlan::Aggregate(aggregate) => match &aggregate.group_expr[..] {
                [Expr::GroupingSet(sets)] => self.free(&as_union(aggregate, sets, self.names)?),
                _ => self.grouped(aggregate),
            },
            LogicalPlan::Window(window) => self.free_window(window),
            LogicalPlan::Limit(limit) => self.free(&self.as_window(limit)?),
            LogicalPlan::Join(join) => self.free_join(join),
            LogicalPlan::Union(union) => self.free_union(union, plan),
            LogicalPlan::Unnest(unnest) => {
                self.free(&unnest.input)?.map(|input| plan.with_new_exprs(Vec::new(), vec![input]))
            }
            _ => bail!(
                "a subquery that reads the outer query's columns cannot hold DISTINCT ON, VALUES or recursion. {WAY_OUT}"
            ),
        }
    }

    /// A node's input, with the domain joined if the node's own expressions need it.
    fn input_for(&self, input: &LogicalPlan, exprs: &[Expr]) -> Result<(Freed, Domain)> {
        let input = self.free(input)?;
        if exprs.iter().any(|expr| self.is_in(expr)) { self.with_domain(input) } else { Ok((input, Domain::default())) }
    }

    fn filtered(&self, input: Freed, predicate: Expr) -> Result<Freed> {
        let (pulled, kept): (Vec<_>, Vec<_>) =
            split_conjunction_owned(predicate).into_iter().partition(|part| self.is_in(part));
        let read = pulled.iter().flat_map(Expr::column_refs).unique().sorted().cloned().collect_vec();
        let (copies, copied): (Vec<_>, Vec<_>) =
            read.iter().map(|column| self.names.alias(column.clone().into())).unzip();
        let mut freed = input.map(|plan| build::extend(build::filter(plan, kept)?, copies))?;
        for condition in pulled {
            freed
                .conditions
                .push(map_columns(condition, |column| copied[read.partition_point(|known| known < column)].clone())?);
        }
        Ok(freed)
    }

    /// The distinct values of the references. It runs the outer query once more, which must then give the same rows.
    fn domain(&self) -> Result<(LogicalPlan, Domain)> {
        ensure!(
            self.has_steady_rows(),
            "this subquery needs the outer query's rows twice, but a LIMIT, random(), a sum of floats or a function that \
             follows the order of rows may give other values each time. {WAY_OUT}"
        );
        let mut values = Vec::new();
        let domain = Domain(self.each_reference(|column| {
            let (value, column) = self.names.alias(column.clone().into());
            values.push(value);
            column
        })?);
        Ok((build::distinct(build::project(self.rows.clone(), values)?), domain))
    }

    fn with_domain(&self, freed: Freed) -> Result<(Freed, Domain)> {
        let (values_taken, domain) = self.domain()?;
        let plan = build::join(values_taken, freed.plan, JoinType::Inner, domain.put_into_all(freed.conditions)?)?;
        Ok((Freed { plan, conditions: domain.conditions() }, domain))
    }

    /// The same with conditions that only equate a column with the outer row, which then meets one value of them all.
    fn keyed(&self, freed: Freed) -> Result<Freed> {
        let (mut keys, mut conditions) = (Vec::new(), Vec::new());
        for condition in &freed.conditions {
            let equated = match condition {
                _ if !condition.any_column_refs() => {
                    conditions.push(condition.clone());
                    continue;
                }
                Expr::BinaryExpr(BinaryExpr { left, op: op @ (Operator::Eq | Operator::IsNotDistinctFrom), right }) => {
                    let sides = [(left, right), (right, left)].into_iter();
                    sides
                        .map(|(inner, outer)| (inner, op, outer))
                        .find(|(inner, _, outer)| !self.is_in(inner) && !outer.any_column_refs())
                }
                _ => None,
            };
            let Some((inner, op, outer)) = equated else { return Ok(self.with_domain(freed)?.0) };
            let (key, column) = self.names.alias((**inner).clone());
            keys.push(key);
            conditions.push(binary_expr(column, *op, (**outer).clone()));
        }
        Ok(Freed { plan: build::extend(freed.plan, keys)?, conditions })
    }

    /// A node's input keyed, the keys, and its expressions over that input.
    fn keyed_input(&self, input: &LogicalPlan, exprs: &[Expr]) -> Result<(Freed, Vec<Expr>, Vec<Expr>)> {
        let (input, domain) = self.input_for(input, exprs)?;
        let input = if domain.0.is_empty() { self.keyed(input)? } else { input };
        let keys = input.carried();
        Ok((input, keys, domain.put_into_named(exprs)?))
    }

    fn grouped(&self, Aggregate { input, group_expr, aggr_expr, .. }: &Aggregate) -> Result<Freed> {
        let (input, keys, mut groups) = self.keyed_input(input, &[&group_expr[..], aggr_expr].concat())?;
        let aggregates = groups.split_off(group_expr.len());
        input.map(|rows| build::aggregate(rows, [groups, keys].concat(), aggregates))
    }

    /// An aggregate without GROUP BY. It has a row even for no rows, so its values come as they read after a left join.
    pub fn free_aggregate(&self, aggregate: &Aggregate) -> Result<(Freed, Vec<Expr>)> {
        let (mut renamed, mut values) = (Vec::new(), Vec::new());
        for (call, field) in aggregate.aggr_expr.iter().zip(aggregate.schema.fields()) {
            let Expr::AggregateFunction(function) = call.clone().unalias_nested().data else {
                bail!("{call} is not an aggregate")
            };
            let (of_no_rows, (call, column)) =
                (function.func.default_value(field.data_type())?, self.names.alias(call.clone()));
            renamed.push(call);
            values.push(if of_no_rows.is_null() {
                column
            } else {
                when(column.clone().is_null(), lit(of_no_rows)).otherwise(column)?
            });
        }
        Ok((self.grouped(&Aggregate::try_new(aggregate.input.clone(), Vec::new(), renamed)?)?, values))
    }

    fn free_window(&self, window: &Window) -> Result<Freed> {
        let (input, keys, functions) = self.keyed_input(&window.input, &window.window_expr)?;
        let by_key = |expr: Expr| {
            let Expr::WindowFunction(mut call) = expr else { return Ok(Transformed::no(expr)) };
            call.params.partition_by.splice(..0, keys.clone());
            Ok(Transformed::yes(Expr::WindowFunction(call)))
        };
        let names = NamePreserver::new_for_projection();
        let functions =
            functions.into_iter().map(|call| Ok(names.save(&call).restore(call.transform_up(by_key)?.data)));
        input.map(|rows| build::window(rows, functions.collect::<Result<_>>()?))
    }

    /// LIMIT and OFFSET as a condition on the rows' numbers.
    fn as_window(&self, limit: &Limit) -> Result<LogicalPlan> {
        let (rows, order) = match &*limit.input {
            LogicalPlan::Projection(projection) => {
                let below = self.as_window(&Limit { input: projection.input.clone(), ..limit.clone() })?;
                return build::project(below, projection.expr.clone());
            }
            LogicalPlan::Sort(sort) if sort.fetch.is_none() => ((*sort.input).clone(), sort.expr.clone()),
            other => with_keys_shown(other, self.names)?.unwrap_or_else(|| (other.clone(), Vec::new())),
        };
        let (SkipType::Literal(skip), FetchType::Literal(fetch)) = (limit.get_skip_type()?, limit.get_fetch_type()?)
        else {
            bail!("LIMIT and OFFSET must be plain numbers in a subquery that reads the outer query's columns")
        };
        let (numbering, number) =
            self.names.alias(row_number().order_by(order).window_frame(WindowFrame::new(None)).build()?);
        let upper = fetch.map(|fetch| number.clone().lt_eq(lit(skip.saturating_add(fetch) as u64)));
        let bounds = upper.into_iter().chain([number.gt(lit(skip as u64))]).collect();
        build::project(build::filter(build::window(rows, vec![numbering])?, bounds)?, build::columns(&limit.input))
    }

    fn free_join(&self, join: &Join) -> Result<Freed> {
        let (left, right) = (self.free(&join.left)?, self.free(&join.right)?);
        let rebuilt = |left: LogicalPlan, right: LogicalPlan, filter: Option<Expr>| {
            LogicalPlan::Join(Join { left: left.into(), right: right.into(), filter, ..join.clone() })
                .recompute_schema()
        };
        if join.join_type == JoinType::Inner {
            let (plan, conditions) =
                (rebuilt(left.plan, right.plan, None)?, [left.conditions, right.conditions].concat());
            let pairs = Freed { plan, conditions };
            return if let Some(on) = &join.filter { self.filtered(pairs, on.clone()) } else { Ok(pairs) };
        }
        ensure!(
            join.join_type != JoinType::Full,
            "a FULL JOIN in a subquery cannot read the outer query's columns. {WAY_OUT}"
        );
        let keeps_right =
            matches!(join.join_type, JoinType::Right | JoinType::RightSemi | JoinType::RightAnti | JoinType::RightMark);
        let (kept, other) = if keeps_right { (right, left) } else { (left, right) };
        // Whether a row finds a partner may depend on the outer row, and then it is tried once for each.
        let on = join.filter.iter().cloned().chain(other.conditions).collect_vec();
        let (kept, domain) =
            if on.iter().any(|part| self.is_in(part)) { self.with_domain(kept)? } else { (kept, Domain::default()) };
        let on = conjunction(domain.put_into_all(on)?);
        kept.map(|kept| if keeps_right { rebuilt(other.plan, kept, on) } else { rebuilt(kept, other.plan, on) })
    }

    fn free_union(&self, union: &Union, original: &LogicalPlan) -> Result<Freed> {
        let width = union.schema.fields().len();
        let fresh = (0..width + self.references.len()).map(|_| self.names.fresh()).collect_vec();
        let branch = |input: &Arc<LogicalPlan>| {
            let (freed, domain) = self.with_domain(self.free(input)?)?;
            let columns = [build::columns(input), domain.columns()].concat();
            build::project(
                freed.plan,
                columns.into_iter().zip(&fresh).map(|(column, name)| column.alias(name)).collect(),
            )
        };
        let plan = build::union(union.inputs.iter().map(branch).collect::<Result<_>>()?)?;
        let mut values = build::columns(&plan);
        let mut keys = values.split_off(width).into_iter();
        let conditions = Domain(self.each_reference(|_| keys.next().unwrap_or_default())?).conditions();
        Freed { plan, conditions }.project(build::named_like(values, original))
    }
}
