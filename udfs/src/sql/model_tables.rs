//! `pca_variance('m')` and the other tables about a model.

use std::sync::Arc;

use datafusion::catalog::{TableFunctionArgs, TableFunctionImpl, TableProvider};
use datafusion::common::Result;
use datafusion::datasource::MemTable;
use datafusion::logical_expr::Expr;

use super::{Models, naming};
use crate::error;
use crate::model::ModelTable;

#[derive(Debug)]
pub struct TableOfModel {
    pub table: ModelTable,
    pub models: Models,
}

impl TableFunctionImpl for TableOfModel {
    fn call_with_args(&self, args: TableFunctionArgs) -> Result<Arc<dyn TableProvider>> {
        let rows = || {
            let name = match args.exprs() {
                [] => None,
                [Expr::Literal(name, _)] if name.try_as_str().is_some() => name.try_as_str().flatten(),
                _ => return Err(error!("expected a model's name in quotes, as in {}('m')", self.table.name())),
            };
            let (name, model) = self.models.get(name)?;
            self.table.of(&model).map_err(|error| error.within(format!("model '{name}'")))
        };
        let rows = rows().map_err(naming(self.table.name()))?;
        Ok(Arc::new(MemTable::try_new(rows.schema(), vec![vec![rows]])?))
    }
}
