//! Work that must outlast the future that began it: clean-ups, and commits.

use std::sync::Arc;
use std::time::Duration;

use fletch_udfs::per_process::PerProcess;
use fletch_udfs::{Result, error};
use parking_lot::Mutex;
use tokio_util::task::TaskTracker;

const PATIENCE: Duration = Duration::from_secs(5);

fn of_all_jobs() -> &'static TaskTracker {
    static TRACKER: PerProcess<TaskTracker> = PerProcess::new();
    TRACKER.get_or_init(tracker)
}

/// A closed tracker still takes tasks, and can be waited on at any time.
fn tracker() -> TaskTracker {
    let tracker = TaskTracker::new();
    tracker.close();
    tracker
}

/// That of one job or SQL session, which waits for nobody else's.
#[derive(Clone)]
pub struct Aftermath {
    cleanups: TaskTracker,
    commits: TaskTracker,
    published: Arc<Mutex<Vec<String>>>,
}

impl Default for Aftermath {
    fn default() -> Self {
        Self { cleanups: tracker(), commits: tracker(), published: Arc::default() }
    }
}

impl Aftermath {
    pub(crate) fn later(&self, cleanup: impl Future<Output = ()> + Send + 'static) {
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            self.cleanups.spawn_on(of_all_jobs().track_future(cleanup), &runtime);
        }
    }

    /// Runs `commit` to its end even if the caller stops waiting.
    pub(crate) async fn unstoppable(&self, commit: impl Future<Output = Result<()>> + Send + 'static) -> Result<()> {
        let running = self.commits.spawn(of_all_jobs().track_future(commit));
        running.await.map_err(|cause| error!("publishing the output stopped: {cause}"))?
    }

    pub(crate) fn note_published(&self, output: String) {
        self.published.lock().push(output);
    }

    /// Waits for outputs that are being published, and gives those that were since the last time. Clean-ups get a few
    /// seconds; what they leave is cleared by the next job that writes there.
    pub async fn settle(&self) -> Vec<String> {
        self.commits.wait().await;
        tokio::time::timeout(PATIENCE, self.cleanups.wait()).await.ok();
        std::mem::take(&mut self.published.lock())
    }
}

/// For a process that is about to end. A commit that it cuts short is finished by whoever comes next.
pub async fn settle_all(patience: Duration) {
    tokio::time::timeout(patience, of_all_jobs().wait()).await.ok();
}
