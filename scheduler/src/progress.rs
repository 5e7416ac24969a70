//! How far a job has come.

use std::sync::Arc;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Progress {
    /// Counted from 1; 0 before the first.
    pub scan: usize,
    /// What the scan is for.
    pub title: String,
    pub tasks_done: usize,
    pub tasks: usize,
}

#[derive(Clone, Debug, Default)]
pub struct Watcher(Arc<Mutex<Progress>>);

impl Watcher {
    pub fn now(&self) -> Progress {
        self.0.lock().clone()
    }

    pub fn reset(&self) {
        *self.0.lock() = Progress::default();
    }

    pub(crate) fn scan(&self, title: &str) {
        let mut progress = self.0.lock();
        *progress = Progress { scan: progress.scan + 1, title: title.to_owned(), tasks_done: 0, tasks: 0 };
    }

    pub(crate) fn tasks(&self, done: usize, total: usize) {
        let mut progress = self.0.lock();
        (progress.tasks_done, progress.tasks) = (done, total);
    }

    pub(crate) fn task_done(&self) {
        let mut progress = self.0.lock();
        progress.tasks_done = progress.tasks.min(progress.tasks_done + 1);
    }
}
