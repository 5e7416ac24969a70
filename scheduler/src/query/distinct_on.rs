//! The keys of `DISTINCT ON`, each of which DataFusion replaces with a copy of the selected value that it names.

use std::collections::HashSet;

use datafusion::execution::SessionState;
use datafusion::logical_expr::Volatility;
use datafusion::sql::sqlparser::ast::helpers::attached_token::AttachedToken;
use datafusion::sql::sqlparser::ast::{self, Expr, SelectItem};
use fletch_udfs::{Result, error};

use super::mentions::{has_part, name_of, value_of};

pub fn clarify(select: &mut ast::Select, state: &SessionState) -> Result<()> {
    let Some(ast::Distinct::On(keys)) = &mut select.distinct else { return Ok(()) };
    tell_draws_apart(&mut select.projection, state);
    keys.iter_mut().try_for_each(|key| without_position(key, &mut select.projection))
}

fn position_of(key: &Expr) -> Option<i64> {
    match key {
        Expr::Nested(inner) => position_of(inner),
        Expr::Value(_) | Expr::UnaryOp { .. } => key.to_string().parse().ok(),
        _ => None,
    }
}

/// A computed column is given its own text as a name, if it has none. After a `*` no position is known.
fn name_at(position: i64, list: &mut [SelectItem]) -> Option<Expr> {
    let item = list
        .iter_mut()
        .take_while(|item| value_of(item).is_some())
        .nth(usize::try_from(position).ok()?.checked_sub(1)?)?;
    match item {
        SelectItem::ExprWithAlias { alias, .. } => Some(Expr::Identifier(alias.clone())),
        SelectItem::UnnamedExpr(name @ (Expr::Identifier(_) | Expr::CompoundIdentifier(_))) => Some(name.clone()),
        _ => {
            let expr = value_of(item)?.clone();
            let alias = ast::Ident::with_quote('"', expr.to_string());
            *item = SelectItem::ExprWithAlias { expr, alias: alias.clone() };
            Some(Expr::Identifier(alias))
        }
    }
}

/// DataFusion would take it for a constant.
fn without_position(key: &mut Expr, list: &mut [SelectItem]) -> Result<()> {
    if let Some(position) = position_of(key) {
        *key = name_at(position, list).ok_or_else(|| {
            error!("DISTINCT ON ({position}) is no position in the list before a *. Name the column.")
        })?;
    }
    Ok(())
}

/// A copy of one of two equal draws would not tell which it is. So the later one becomes `CASE 2 WHEN 2 THEN itself END`.
fn tell_draws_apart(list: &mut [SelectItem], state: &SessionState) {
    let is_draw = |part: &Expr| {
        let Expr::Function(call) = part else { return false };
        let function = state.scalar_functions().get(&name_of(call));
        function.is_some_and(|function| function.signature().volatility == Volatility::Volatile)
    };
    let text = |value: &Expr| value.to_string().replace(['(', ')'], "").to_lowercase();
    let unnamed = list.iter().filter(|item| matches!(item, SelectItem::UnnamedExpr(_)));
    let mut seen: HashSet<String> = unnamed.filter_map(value_of).map(text).collect();
    for (item, position) in list.iter_mut().zip(1..) {
        if let SelectItem::ExprWithAlias { expr, .. } = item
            && has_part(expr, is_draw)
            && !seen.insert(text(expr))
        {
            let number = || Expr::value(ast::Value::Number(format!("{position}"), false));
            *expr = Expr::Case {
                case_token: AttachedToken::empty(),
                end_token: AttachedToken::empty(),
                operand: Some(number().into()),
                conditions: vec![ast::CaseWhen { condition: number(), result: expr.clone() }],
                else_result: None,
            };
        }
    }
}
