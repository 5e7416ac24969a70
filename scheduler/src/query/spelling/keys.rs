//! `USING`, `NATURAL JOIN` and `BY NAME` pair columns by their names. A column on the right takes its partner's letter case.

use std::collections::HashMap;

use datafusion::common::Column;
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::planner::{RelationPlanner, RelationPlannerContext, RelationPlanning};
use datafusion::sql::sqlparser::ast::{ObjectName, SetExpr, TableAliasColumnDef, TableFactor};
use fletch_udfs::Result;
use itertools::Itertools;

use super::visible::Visible;
use crate::query::syntax::only_name;
use crate::query::trees::{all_of, derived, query_of};
use crate::rewrite::build;
use crate::rewrite::using::{alone, bracketed, plan_bracketed};

/// The columns of this alias are the new spellings.
const RESPELT: &str = " respelt";

/// Plans the tables that [`pair`] has put in brackets.
#[derive(Debug)]
pub struct RespellingKeys;

impl RelationPlanner for RespellingKeys {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> datafusion::common::Result<RelationPlanning> {
        let mut spellings = HashMap::new();
        if let TableFactor::NestedJoin { alias: Some(alias), .. } = &relation {
            spellings.extend(alias.columns.iter().map(|key| (key.name.value.to_lowercase(), key.name.value.clone())));
        }
        plan_bracketed(relation, RESPELT, context, |rows, _| {
            let respelt = |column: Column| match spellings.get(&column.name.to_lowercase()) {
                Some(spelling) => Expr::from(column.clone()).alias_qualified(column.relation, spelling),
                None => column.into(),
            };
            let columns = rows.schema().columns().into_iter().map(respelt).collect();
            build::project(rows, columns)
        })
    }
}

fn respelt(table: TableFactor, keys: &[&String]) -> TableFactor {
    match table {
        // In brackets it would not be seen as lateral.
        TableFactor::Derived { lateral: true, subquery, alias, sample }
            if alias.as_ref().is_none_or(|own| own.columns.is_empty()) =>
        {
            let rows = all_of(respelt(derived(SetExpr::Query(subquery), None), keys));
            TableFactor::Derived {
                lateral: true,
                subquery: query_of(SetExpr::Select(rows.into()), None),
                alias,
                sample,
            }
        }
        other => {
            let mut table = bracketed(alone(other), RESPELT.to_owned());
            if let TableFactor::NestedJoin { alias: Some(alias), .. } = &mut table {
                alias.columns = keys.iter().map(|key| TableAliasColumnDef::from_name(*key)).collect();
            }
            table
        }
    }
}

/// Spells the keys of `USING` as the left side does, and gives those spellings.
pub fn written(keys: &mut [ObjectName], left: &Visible) -> Result<Vec<String>> {
    let mut spellings = Vec::new();
    for key in keys.iter_mut().filter_map(only_name) {
        if let Some(column) = left.find(&key.value)? {
            key.value.clone_from(&column.name);
            spellings.push(column.name.clone());
        }
    }
    Ok(spellings)
}

/// The names that both sides have, as the left spells them.
pub fn shared(left: &Visible, right: &Visible) -> Result<Vec<String>> {
    let partners = right.all().filter_map(|column| left.find(&column.name).transpose());
    Ok(partners
        .map_ok(|partner| partner.name.clone())
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .sorted()
        .dedup()
        .collect())
}

/// Gives the table's keys these spellings, and says whether any had another.
pub fn pair(keys: &[String], table: &mut TableFactor, columns: &mut Visible) -> Result<bool> {
    let mut misspelt = Vec::new();
    for key in keys {
        if columns.find(key)?.is_some_and(|own| own.name != *key) {
            columns.alike_mut(key).iter_mut().for_each(|column| column.name.clone_from(key));
            misspelt.push(key);
        }
        columns.alike_mut(key).iter_mut().for_each(|column| column.is_merged |= column.name == *key);
    }
    if !misspelt.is_empty() {
        *table = respelt(table.clone(), &misspelt);
    }
    Ok(!misspelt.is_empty())
}
