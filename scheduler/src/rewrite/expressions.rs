//! What the rewrites of single expressions share.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{BinaryExpr, Case, Expr, ExprSchemable, LogicalPlan, Operator};
use fletch_udfs::column_info::value_type;
use fletch_udfs::sql::map_keeping_names;

pub type Rewrite = fn(Expr, &DFSchema) -> Result<Transformed<Expr>>;

/// Every expression of the plan, from the inside out.
pub fn rewrite_all(plan: LogicalPlan, rewrite: Rewrite) -> Result<LogicalPlan> {
    plan.transform_up_with_subqueries(|node| rewrite_own(node, rewrite)).data()
}

pub fn rewrite_own(node: LogicalPlan, rewrite: Rewrite) -> Result<Transformed<LogicalPlan>> {
    let schema = merge_schema(&node.inputs());
    map_keeping_names(node, |expr| expr.transform_up(|expr| rewrite(expr, &schema)))
}

/// The operands of an operator that compares them.
pub fn compared_by(expr: &mut Expr) -> Vec<&mut Expr> {
    use Operator::{Eq, Gt, GtEq, IsDistinctFrom, IsNotDistinctFrom, Lt, LtEq, NotEq};
    match expr {
        Expr::BinaryExpr(BinaryExpr {
            left,
            op: Eq | NotEq | Lt | LtEq | Gt | GtEq | IsDistinctFrom | IsNotDistinctFrom,
            right,
        }) => vec![left, right],
        Expr::Between(between) => vec![&mut between.expr, &mut between.low, &mut between.high],
        Expr::InList(list) => list.list.iter_mut().chain([&mut *list.expr]).collect(),
        Expr::Case(Case { expr: Some(value), when_then_expr: branches, .. }) => {
            branches.iter_mut().map(|(when, _)| &mut **when).chain([&mut **value]).collect()
        }
        _ => Vec::new(),
    }
}

pub fn is_null_literal(expr: &Expr) -> bool {
    expr.as_literal().is_some_and(|literal| literal.data_type().is_null())
}

pub fn type_of(expr: &Expr, schema: &DFSchema) -> DataType {
    expr.get_type(schema).map_or(DataType::Null, |found| value_type(&found).clone())
}
