//! What a job keeps on disks, as a backend needs to know it.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use fletch_executor::protocol::ShelfId;
use fletch_executor::shelf::{Disk, Shelf};
use parking_lot::Mutex;

/// A job's shelves: one in this process, and one on each executor for as long as this lives.
pub struct Stock {
    pub(super) id: ShelfId,
    pub shelf: Arc<Shelf>,
}

impl Stock {
    pub fn new(disk: Disk) -> Arc<Self> {
        static LAST_ID: AtomicU64 = AtomicU64::new(0);
        Arc::new(Self { id: LAST_ID.fetch_add(1, Relaxed), shelf: Shelf::new(disk, "") })
    }
}

/// For each partition of an input, the executor that has it on its shelf.
#[derive(Default)]
pub struct Homes {
    pub(super) executors: Mutex<HashMap<usize, String>>,
    /// No other executor could make a partition again by itself.
    pub(super) is_binding: bool,
}

impl Homes {
    pub fn binding(executors: impl IntoIterator<Item = String>) -> Self {
        Self { executors: Mutex::new(executors.into_iter().enumerate().collect()), is_binding: true }
    }
}

/// What one plan may find on the shelves, or add to them.
#[derive(Clone, Default)]
pub struct Kept {
    pub stock: Option<Arc<Stock>>,
    /// Those of the plan's one input.
    pub homes: Option<Arc<Homes>>,
}
