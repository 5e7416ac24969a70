//! Queries that are made as trees, since none is printed and parsed again.

use datafusion::sql::sqlparser::ast;

use crate::rewrite::using::alone;

pub fn query_of(body: ast::SetExpr, order_by: Option<ast::OrderBy>) -> Box<ast::Query> {
    Box::new(ast::Query {
        with: None,
        body: body.into(),
        order_by,
        limit_clause: None,
        fetch: None,
        locks: Vec::new(),
        for_clause: None,
        settings: None,
        format_clause: None,
        pipe_operators: Vec::new(),
    })
}

/// A subquery in `FROM`.
pub fn derived(body: ast::SetExpr, order_by: Option<ast::OrderBy>) -> ast::TableFactor {
    ast::TableFactor::Derived { lateral: false, subquery: query_of(body, order_by), alias: None, sample: None }
}

/// `SELECT * FROM table`.
pub fn all_of(table: ast::TableFactor) -> ast::Select {
    ast::Select {
        select_token: ast::helpers::attached_token::AttachedToken::empty(),
        optimizer_hints: Vec::new(),
        distinct: None,
        select_modifiers: None,
        top: None,
        top_before_distinct: false,
        projection: vec![ast::SelectItem::Wildcard(ast::WildcardAdditionalOptions::default())],
        exclude: None,
        into: None,
        from: vec![alone(table)],
        lateral_views: Vec::new(),
        prewhere: None,
        selection: None,
        connect_by: Vec::new(),
        group_by: ast::GroupByExpr::Expressions(Vec::new(), Vec::new()),
        cluster_by: Vec::new(),
        distribute_by: Vec::new(),
        sort_by: Vec::new(),
        having: None,
        named_window: Vec::new(),
        qualify: None,
        window_before_qualify: false,
        value_table_mode: None,
        flavor: ast::SelectFlavor::Standard,
    }
}

pub fn table_named(name: ast::Ident) -> ast::TableFactor {
    ast::TableFactor::Table {
        name: vec![name].into(),
        alias: None,
        args: None,
        with_hints: Vec::new(),
        version: None,
        with_ordinality: false,
        partitions: Vec::new(),
        json_path: None,
        sample: None,
        index_hints: Vec::new(),
    }
}
