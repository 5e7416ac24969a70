//! A job's record of the inputs that it has put on its shelves.

use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::logical_expr::LogicalPlan;
use fletch_executor::read::FileTable;
use fletch_executor::recall::Tag;
use fletch_executor::shelf::Disk;

use crate::backend::{Homes, Stock};

pub struct Keeping {
    /// None once the job keeps nothing.
    pub stock: Option<Arc<Stock>>,
    /// Whether giving the stock up may free some disk.
    pub takes_room: bool,
    /// Each with its number of partitions.
    pub tables: Vec<(Arc<FileTable>, usize, Arc<Homes>)>,
    pub queries: Vec<Arc<KeptQuery>>,
}

impl Keeping {
    pub fn start(disk: &Disk) -> Self {
        Self { stock: (!disk.is_off()).then(|| Stock::new(disk.clone())), ..Self::off() }
    }

    pub fn off() -> Self {
        Self { stock: None, takes_room: false, tables: Vec::new(), queries: Vec::new() }
    }
}

pub struct KeptQuery {
    pub query: LogicalPlan,
    /// The positions of the columns that are kept, in rising order, and their schema.
    pub columns: Vec<usize>,
    pub schema: SchemaRef,
    pub tags: Vec<Tag>,
    pub stock: Arc<Stock>,
}

impl KeptQuery {
    /// Plans over different tables of the same name are equal, but only copies of one plan share a schema.
    pub fn is_of(&self, query: &LogicalPlan) -> bool {
        Arc::ptr_eq(self.query.schema(), query.schema()) && self.query == *query
    }

    /// Where these columns of the query are among the kept ones, if all are.
    pub fn places_of(&self, columns: &[usize]) -> Option<Vec<usize>> {
        columns.iter().map(|column| self.columns.binary_search(column).ok()).collect()
    }
}
