//! The columns of what a statement reads.

use std::collections::HashMap;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::execution::SessionState;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{self, FunctionArg, ObjectName, TableFactor};

use super::visible::Visible;
use crate::query::trees::{all_of, query_of};

/// By a table's name, or by a table function's with its arguments.
#[derive(Default)]
pub struct Tables(HashMap<(Vec<String>, Vec<FunctionArg>), SchemaRef>);

fn parts(name: &ObjectName) -> Vec<String> {
    name.0.iter().filter_map(|part| part.as_ident()).map(|part| part.value.clone()).collect()
}

impl Tables {
    pub fn add(&mut self, name: &ObjectName, schema: SchemaRef) {
        self.0.insert((parts(name), Vec::new()), schema);
    }

    /// A call that cannot be planned alone is left out.
    pub async fn add_call(&mut self, mut call: TableFactor, state: &SessionState) {
        let TableFactor::Table { name, alias, args: Some(arguments), .. } = &mut call else { return };
        *alias = None;
        let key = (parts(name), arguments.args.clone());
        let statement = Statement::Statement(
            ast::Statement::Query(query_of(ast::SetExpr::Select(all_of(call).into()), None)).into(),
        );
        if let Ok(plan) = state.statement_to_plan(statement).await {
            self.0.insert(key, plan.schema().inner().clone());
        }
    }

    pub fn column_names(&self) -> impl Iterator<Item = String> {
        self.0.values().flat_map(|schema| schema.fields()).map(|field| field.name().clone())
    }

    pub fn most_columns(&self) -> usize {
        self.0.values().map(|schema| schema.fields().len()).max().unwrap_or(0)
    }

    pub(super) fn columns(&self, name: &ObjectName, arguments: &[FunctionArg]) -> Visible {
        let key = (parts(name), arguments.to_vec());
        let Some(schema) = self.0.get(&key) else { return Visible::open() };
        Visible::of(key.0.last().map(String::as_str), schema.fields().iter().map(|field| field.name()))
    }
}
