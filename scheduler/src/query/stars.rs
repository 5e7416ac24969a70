//! Spells out a `*` over `JOIN ... USING`.
//!
//! As written, it shows a merged key that belongs to neither table, so `GROUP BY` and a `DISTINCT`'s `ORDER BY` cannot name it
//! by its table, nor `EXCLUDE` at all. Only planning tells the tables' columns: one try learns them for the next.

use std::collections::HashMap;
use std::ops::ControlFlow;

use datafusion::common::{Column, Result};
use datafusion::logical_expr::planner::{RelationPlanner, RelationPlannerContext, RelationPlanning};
use datafusion::logical_expr::utils::expand_wildcard;
use datafusion::sql::sqlparser::ast::{
    self, Expr, Ident, SelectItem, TableFactor, VisitorMut, WildcardAdditionalOptions,
};
use fletch_udfs::Error;
use parking_lot::Mutex;

use super::mentions::has_part;
use super::syntax::{left_out, selects_of};
use crate::rewrite::using::{alone, bracketed, equal_keys, has_merged_keys, plan_bracketed};

const STARRED: &str = " starred";

/// For each item of a `FROM`, by the name that it is given here: the columns that `*` shows, each with all that are equal to it.
pub type Shown = HashMap<String, Vec<Vec<Column>>>;

/// A name for an item of a `FROM` in brackets.
pub fn to_be_learnt(label: &str) -> String {
    format!("{STARRED} {label}")
}

/// Plans the items that have such a name.
#[derive(Debug, Default)]
pub struct LearningColumns(pub Mutex<Shown>);

impl RelationPlanner for LearningColumns {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        plan_bracketed(relation, STARRED, context, |rows, name| {
            let shown = expand_wildcard(rows.schema(), &rows, None)?;
            let shown = shown.iter().filter_map(|expr| expr.try_as_col()).map(|column| equal_keys(&rows, column));
            self.0.lock().insert(name, shown.collect());
            Ok(rows)
        })
    }
}

/// After the joins have been bracketed.
pub struct SpellingStars<'a> {
    known: &'a Shown,
    items: usize,
}

fn written(column: &Column) -> Expr {
    let mut parts = column.relation.iter().flat_map(|table| table.to_vec()).chain([column.name.clone()]);
    match column.relation {
        Some(_) => Expr::CompoundIdentifier(parts.map(|part| Ident::with_quote('"', part)).collect()),
        None => Expr::Identifier(Ident::with_quote('"', parts.next().unwrap_or_default())),
    }
}

/// Whether `table.column` stands anywhere in the clause.
fn names(clause: &impl ast::Visit, column: &Column) -> bool {
    let table = column.relation.as_ref().map(|relation| relation.table());
    has_part(clause, |expr| match expr {
        Expr::CompoundIdentifier(parts) => {
            matches!(&parts[..], [.., owner, name] if Some(&*owner.value) == table && name.value == column.name)
        }
        _ => false,
    })
}

/// None if the options are faulty or unknown, which DataFusion then says.
fn spelt_out(options: &mut WildcardAdditionalOptions, columns: &[&Column]) -> Option<Vec<SelectItem>> {
    let left_out: Vec<Ident> = left_out(options).into_iter().map(|name| name.cloned()).collect::<Option<_>>()?;
    let replaced: Vec<_> = options.opt_replace.iter().flat_map(|list| &list.items).collect();
    let is_of_one = |name: &Ident| columns.iter().filter(|column| column.name == name.value).count() == 1;
    let is_understood = (options.opt_rename.is_none() && options.opt_alias.is_none())
        && left_out.iter().chain(replaced.iter().map(|item| &item.column_name)).all(is_of_one);
    let kept = columns.iter().filter(|column| left_out.iter().all(|name| name.value != column.name));
    let items = kept.map(|column| match replaced.iter().find(|item| item.column_name.value == column.name) {
        Some(item) => SelectItem::ExprWithAlias { expr: item.expr.clone(), alias: item.column_name.clone() },
        None => SelectItem::UnnamedExpr(written(column)),
    });
    Some(items.collect::<Vec<_>>()).filter(|items| is_understood && !items.is_empty())
}

impl<'a> SpellingStars<'a> {
    pub fn new(known: &'a Shown) -> Self {
        Self { known, items: 0 }
    }

    fn spell(&mut self, select: &mut ast::Select, order: &Option<ast::OrderBy>) {
        let has_star = select.projection.iter().any(|item| matches!(item, SelectItem::Wildcard(_)));
        if !has_star || !select.from.iter().any(has_merged_keys) {
            return;
        }
        let mut shown = Vec::new();
        for item in &mut select.from {
            self.items += 1;
            let name = to_be_learnt(&self.items.to_string());
            shown.push(self.known.get(&name));
            *item = alone(bracketed(item.clone(), name));
        }
        let Some(shown) = shown.into_iter().collect::<Option<Vec<_>>>() else { return };
        let is_named = |key: &&Column| names(&select.group_by, key) || names(order, key);
        let columns: Vec<&Column> =
            shown.into_iter().flatten().filter_map(|equal| equal.iter().find(is_named).or(equal.first())).collect();
        let items = std::mem::take(&mut select.projection).into_iter().flat_map(|mut item| {
            let spelt = if let SelectItem::Wildcard(options) = &mut item { spelt_out(options, &columns) } else { None };
            spelt.unwrap_or_else(|| vec![item])
        });
        select.projection = items.collect();
    }
}

impl VisitorMut for SpellingStars<'_> {
    type Break = Error;

    fn post_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<Error> {
        selects_of(&mut query.body).into_iter().for_each(|select| self.spell(select, &query.order_by));
        ControlFlow::Continue(())
    }
}
