//! The columns that a `SELECT` list gives.

use std::collections::HashSet;

use datafusion::sql::sqlparser::ast::{
    self, Expr, Ident, SelectItem, SelectItemQualifiedWildcardKind, WildcardAdditionalOptions,
};
use fletch_udfs::Result;
use fletch_udfs::column_info::find_name;
use itertools::Itertools;

use super::visible::Visible;
use crate::query::syntax::left_out;

/// Once its expressions are respelt. This respells the names around each `*`.
pub fn shown_by(list: &mut [SelectItem], from: &Visible) -> Result<Visible> {
    let mut shown = Visible::default();
    for item in list {
        match item {
            SelectItem::UnnamedExpr(value) => add_unnamed(value, from, &mut shown),
            SelectItem::ExprWithAlias { alias, .. } => shown.add(None, alias.value.clone()),
            SelectItem::Wildcard(options) => shown.extend(starred(from.filtered(|column| !column.is_merged), options)?),
            SelectItem::QualifiedWildcard(SelectItemQualifiedWildcardKind::ObjectName(name), options) => {
                let written = name.0.last_mut().and_then(|part| match part {
                    ast::ObjectNamePart::Identifier(name) => Some(name),
                    ast::ObjectNamePart::Function(_) => None,
                });
                match written.and_then(|written| Some((from.find_table(&written.value)?, written))) {
                    Some((table, written)) => {
                        table.clone_into(&mut written.value);
                        shown.extend(starred(from.filtered(|column| column.table.as_deref() == Some(table)), options)?);
                    }
                    None => shown.is_open = true,
                }
            }
            _ => shown.is_open = true,
        }
    }
    Ok(shown)
}

/// Those of the columns that a `*` with these options shows.
fn starred(columns: Visible, options: &mut WildcardAdditionalOptions) -> Result<Visible> {
    let respell = |name: &mut Ident| -> Result<String> {
        columns.find(&name.value)?.inspect(|column| name.value.clone_from(&column.name));
        Ok(name.value.clone())
    };
    for item in options.opt_replace.iter_mut().flat_map(|list| &mut list.items) {
        let name = respell(&mut item.column_name)?;
        // DataFusion would replace nothing. A name that it has made for an expression is not known here.
        if !columns.is_open && item.column_name.quote_style.is_none() && !columns.has_exactly(&name) {
            find_name(&name, columns.all().map(|column| column.name.as_str()).sorted())
                .map_err(|error| error.within("REPLACE"))?;
        }
    }
    let left_out: HashSet<String> = left_out(options).into_iter().flatten().map(respell).collect::<Result<_>>()?;
    Ok(if left_out.is_empty() { columns } else { columns.filtered(|column| !left_out.contains(&column.name)) })
}

/// Adds the column of an item without an alias, if it has a plain name.
fn add_unnamed(item: &Expr, from: &Visible, shown: &mut Visible) {
    match item {
        Expr::Nested(inner) => add_unnamed(inner, from, shown),
        Expr::Identifier(name) => {
            let column = from.find(&name.value).ok().flatten();
            shown.add(column.and_then(|column| column.table.as_deref()), name.value.clone());
        }
        Expr::CompoundIdentifier(names) => {
            if let [.., table, name] = &names[..] {
                shown.add(Some(&table.value), name.value.clone());
            }
        }
        _ => {}
    }
}
