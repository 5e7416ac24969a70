//! Work that must outlast the future that began it: clean-ups, and commits.

use std::sync::LazyLock;
use std::time::Duration;

use fletch_udfs::{Result, error};
use tokio_util::task::TaskTracker;

const PATIENCE: Duration = Duration::from_secs(5);

static PENDING: LazyLock<TaskTracker> = LazyLock::new(tracker);
static UNSTOPPABLE: LazyLock<TaskTracker> = LazyLock::new(tracker);

/// A closed tracker still takes tasks, and can be waited on at any time.
fn tracker() -> TaskTracker {
    let tracker = TaskTracker::new();
    tracker.close();
    tracker
}

pub(crate) fn later(cleanup: impl Future<Output = ()> + Send + 'static) {
    if let Ok(runtime) = tokio::runtime::Handle::try_current() {
        PENDING.spawn_on(cleanup, &runtime);
    }
}

/// Runs `work` to its end even if the caller stops waiting.
pub(crate) async fn unstoppable(work: impl Future<Output = Result<()>> + Send + 'static) -> Result<()> {
    UNSTOPPABLE.spawn(work).await.map_err(|cause| error!("publishing the output stopped: {cause}"))?
}

/// Waits for outputs that are being published, and gives clean-ups a few seconds.
/// What those leave is cleared by the next job that writes there.
pub async fn settle() {
    UNSTOPPABLE.wait().await;
    tokio::time::timeout(PATIENCE, PENDING.wait()).await.ok();
}
