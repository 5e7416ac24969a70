//! `USING`, `NATURAL JOIN` and `BY NAME` pair columns by their names. A column on the right takes its partner's letter case.

use datafusion::common::Column;
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::planner::{RelationPlanner, RelationPlannerContext, RelationPlanning};
use datafusion::sql::sqlparser::ast::{ObjectName, TableFactor};
use fletch_udfs::Result;
use itertools::Itertools;

use super::visible::{Visible, is_same};
use crate::query::syntax::only_name;
use crate::rewrite::build;
use crate::rewrite::using::{alone, bracketed, plan_bracketed};

/// The spelling follows.
const RESPELT: &str = " respelt ";

/// Plans the tables that [`pair`] has put in brackets.
#[derive(Debug)]
pub struct RespellingKeys;

impl RelationPlanner for RespellingKeys {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> datafusion::common::Result<RelationPlanning> {
        plan_bracketed(relation, RESPELT, context, |rows, name| {
            let spelling = &name[RESPELT.len()..];
            let respelt = |column: Column| match is_same(&column.name, spelling) {
                true => Expr::from(column.clone()).alias_qualified(column.relation, spelling),
                false => column.into(),
            };
            let columns = rows.schema().columns().into_iter().map(respelt).collect();
            build::project(rows, columns)
        })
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
pub fn shared(left: &Visible, right: &Visible) -> Vec<String> {
    right.all().filter_map(|column| left.only_spelling(&column.name)).map(str::to_owned).sorted().dedup().collect()
}

/// Those of the keys that the right side spells in one other way.
pub fn misspelt<'a>(keys: &'a [String], right: &Visible) -> Vec<&'a String> {
    keys.iter().filter(|key| right.only_spelling(key).is_some_and(|own| own != *key)).collect()
}

/// Gives the table's keys these spellings.
pub fn pair(keys: &[String], table: &mut TableFactor, columns: &mut Visible) {
    for key in misspelt(keys, columns) {
        *table = bracketed(alone(table.clone()), format!("{RESPELT}{key}"));
        columns.alike_mut(key).iter_mut().for_each(|column| column.name.clone_from(key));
    }
    for key in keys {
        columns.alike_mut(key).iter_mut().for_each(|column| column.is_merged |= column.name == *key);
    }
}
