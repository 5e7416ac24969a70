//! Grouping sets as a union of plain aggregates, which a subquery can be freed through.

use datafusion::arrow::datatypes::Field;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::{Aggregate, Expr, ExprSchemable, GroupingSet, LogicalPlan, lit};
use fletch_executor::transform::draws_at_random;
use fletch_udfs::{bail, ensure};
use itertools::Itertools;

use super::build::{self, Names};
use super::decorrelation::WAY_OUT;

/// Each reads the rows again.
const MOST_SETS: usize = 32;

fn members(sets: &GroupingSet) -> Vec<Vec<&Expr>> {
    match sets {
        GroupingSet::Rollup(keys) => (0..=keys.len()).map(|kept| keys[..kept].iter().collect()).collect(),
        GroupingSet::Cube(keys) => keys.iter().powerset().take(MOST_SETS + 1).collect(),
        GroupingSet::GroupingSets(sets) => sets.iter().map(|set| set.iter().unique().collect()).collect(),
    }
}

/// The arguments, if it is a call of `grouping()`.
fn asked_keys(call: &Expr) -> Option<&[Expr]> {
    match call {
        Expr::Alias(alias) => asked_keys(&alias.expr),
        Expr::AggregateFunction(call) if call.func.name() == "grouping" => Some(&call.params.args),
        _ => None,
    }
}

fn is_same(a: &Expr, b: &Expr) -> bool {
    a.clone().unalias() == b.clone().unalias()
}

/// With its categories, which a union keeps only if every branch has them.
fn null_like(field: &Field) -> Result<Expr> {
    Ok(Expr::Literal(ScalarValue::try_from(field.data_type())?, Some(field.metadata().into())))
}

/// `sets` are the aggregate's.
pub fn as_union(aggregate: &Aggregate, sets: &GroupingSet, names: &Names) -> Result<LogicalPlan> {
    let (whole, keys, members) = (LogicalPlan::Aggregate(aggregate.clone()), sets.distinct_expr(), members(sets));
    ensure!(
        members.len() <= MOST_SETS && !draws_at_random(&whole)?,
        "a subquery that reads the outer query's columns can have at most {MOST_SETS} grouping sets, and none over random(). {WAY_OUT}"
    );
    let mut asked = aggregate.aggr_expr.iter().filter_map(asked_keys).flatten();
    if let Some(other) = asked.find(|asked| !keys.iter().any(|key| is_same(key, asked))) {
        bail!("grouping() is given {other}, which is no key of the GROUP BY");
    }
    let columns = aggregate.schema.fields().iter().map(|_| names.fresh()).collect_vec();
    let branch = |set: &Vec<&Expr>| {
        let (mut groups, mut calls, mut values) = (Vec::new(), Vec::new(), Vec::new());
        let computed = |list: &mut Vec<Expr>, expr: &Expr| {
            let (named, column) = names.alias(expr.clone());
            list.push(named);
            column
        };
        for key in &keys {
            let null = || null_like(&key.to_field(aggregate.input.schema())?.1);
            values.push(if set.contains(key) { computed(&mut groups, key) } else { null()? });
        }
        // In place of the hidden column that tells the sets apart.
        values.push(lit(0_u8));
        for call in &aggregate.aggr_expr {
            let bit = |bits: i32, asked: &Expr| bits << 1 | i32::from(!set.iter().any(|key| is_same(key, asked)));
            values.push(match asked_keys(call) {
                Some(asked) => lit(asked.iter().fold(0, bit)),
                None => computed(&mut calls, call),
            });
        }
        let rows = if groups.is_empty() && calls.is_empty() {
            build::one_row()
        } else {
            build::aggregate((*aggregate.input).clone(), groups, calls)?
        };
        build::project(rows, values.into_iter().zip(&columns).map(|(value, name)| value.alias(name)).collect())
    };
    let mut branches: Vec<_> = members.iter().map(branch).try_collect()?;
    let all = if branches.len() == 1 { branches.remove(0) } else { build::union(branches)? };
    let named = build::named_like(build::columns(&all), &whole);
    build::project(all, named)
}
