//! Writes each named window out where it is used. DataFusion would drop the `w` of `OVER (w ORDER BY x)`, and knows
//! `OVER w` only in the list.

use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{
    self, Expr, Ident, NamedWindowDefinition, NamedWindowExpr, SetExpr, VisitorMut, WindowSpec, WindowType,
};
use fletch_udfs::column_info::find_name;
use fletch_udfs::{Error, Result, bail, ensure};
use itertools::Itertools;

use super::mentions::{has_part, is_window};
use super::syntax::flow;

/// For each query and `SELECT` around the place being visited, its `WINDOW` clause.
#[derive(Default)]
pub struct WritingWindows(Vec<Vec<NamedWindowDefinition>>);

impl WritingWindows {
    /// `within` are the windows whose definitions have led to it.
    fn named(&self, name: &Ident, within: &[&str]) -> Result<WindowSpec> {
        let found = self.0.iter().rev().find_map(|clause| {
            find_name(&name.value, clause.iter().map(|window| window.0.value.as_str())).ok().map(|at| &clause[at])
        });
        let Some(NamedWindowDefinition(own, definition)) = found else {
            bail!("there is no window '{0}'. Define it, as in WINDOW {0} AS (PARTITION BY k).", name.value)
        };
        ensure!(!within.contains(&own.value.as_str()), "the window '{}' is defined by itself", own.value);
        let within = [within, &[&own.value]].concat();
        match definition {
            NamedWindowExpr::NamedWindow(other) => self.named(other, &within),
            NamedWindowExpr::WindowSpec(window) => self.whole(window.clone(), &within),
        }
    }

    fn whole(&self, mut window: WindowSpec, within: &[&str]) -> Result<WindowSpec> {
        let Some(name) = window.window_name.take() else { return Ok(window) };
        let base = self.named(&name, within)?;
        Ok(WindowSpec {
            partition_by: either(base.partition_by, window.partition_by, "PARTITION BY", &name)?,
            order_by: either(base.order_by, window.order_by, "ORDER BY", &name)?,
            window_frame: either(base.window_frame, window.window_frame, "frame", &name)?,
            window_name: None,
        })
    }
}

fn either<Part: Default + PartialEq>(base: Part, own: Part, part: &str, window: &Ident) -> Result<Part> {
    let nothing = Part::default();
    ensure!(
        base == nothing || own == nothing || base == own,
        "the window '{}' has its own {part}. Write the whole window out to give it another.",
        window.value
    );
    Ok(if own == nothing { base } else { own })
}

fn check(windows: &[NamedWindowDefinition]) -> Result<()> {
    if let Some(name) = windows.iter().map(|window| &window.0.value).duplicates().next() {
        bail!("two windows are called '{name}'. Rename one.")
    }
    // One that used itself would be written out without end.
    ensure!(
        !windows.iter().any(|window| has_part(window, is_window)),
        "a WINDOW clause cannot call a window function. Compute that in a subquery."
    );
    Ok(())
}

impl VisitorMut for WritingWindows {
    type Break = Error;

    /// Its `ORDER BY` is visited after its `SELECT`.
    fn pre_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<Error> {
        self.0.push(if let SetExpr::Select(select) = &*query.body { select.named_window.clone() } else { Vec::new() });
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut ast::Query) -> ControlFlow<Error> {
        self.0.pop();
        ControlFlow::Continue(())
    }

    fn pre_visit_select(&mut self, select: &mut ast::Select) -> ControlFlow<Error> {
        flow(check(&select.named_window))?;
        self.0.push(std::mem::take(&mut select.named_window));
        ControlFlow::Continue(())
    }

    fn post_visit_select(&mut self, _: &mut ast::Select) -> ControlFlow<Error> {
        self.0.pop();
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        let Expr::Function(ast::Function { over: Some(over), .. }) = expr else { return ControlFlow::Continue(()) };
        let whole = match &*over {
            WindowType::NamedWindow(name) => self.named(name, &[]),
            WindowType::WindowSpec(window) => self.whole(window.clone(), &[]),
        };
        flow(whole.map(|whole| *over = WindowType::WindowSpec(whole)))
    }
}
