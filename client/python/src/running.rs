//! Work on a thread of its own, which Python waits for without the GIL and can interrupt.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use fletch_scheduler::progress::{Progress, Watcher};
use fletch_udfs::{ErrorKind, Result, error};
use parking_lot::Mutex;
use pyo3::prelude::*;
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use crate::failure::{of_panic, quieten_panics, raised, warn};
use crate::machine::runtime;

const BETWEEN_LOOKS: Duration = Duration::from_millis(50);
/// Cancelled work gets this long to clear up before its caller goes on. What is left then ends in the background.
const PATIENCE: Duration = Duration::from_millis(800);
const QUIET_AT_FIRST: Duration = Duration::from_secs(1);

#[derive(Default)]
struct News {
    progress: Progress,
    watcher: Option<Watcher>,
    warnings: Vec<String>,
}

/// The work's side.
#[derive(Clone, Default)]
pub struct Task {
    pub stop: CancellationToken,
    news: Arc<Mutex<News>>,
}

impl Task {
    pub fn report(&self, progress: &Progress) {
        self.news.lock().progress = progress.clone();
    }

    pub fn follow(&self, watcher: Watcher) {
        self.news.lock().watcher = Some(watcher);
    }

    pub fn warn(&self, warnings: impl IntoIterator<Item = String>) {
        self.news.lock().warnings.extend(warnings);
    }

    pub async fn unless_stopped<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let cancelled = || Err(error!("the work was cancelled").with_kind(ErrorKind::Cancelled));
        self.stop.run_until_cancelled(work).await.unwrap_or_else(cancelled)
    }
}

/// Python's side. Dropping it stops the work.
pub struct Running<T> {
    task: Task,
    items: mpsc::Receiver<Result<T>>,
    process: u32,
}

/// Python's display of progress, once the wait has been long enough for one.
pub struct Display {
    since: Instant,
    shown: Option<Py<PyAny>>,
}

impl Display {
    pub fn new() -> Self {
        Self { since: Instant::now(), shown: None }
    }

    fn show(&mut self, py: Python, Progress { scan, title, tasks_done, tasks }: Progress) -> PyResult<()> {
        let shown = match &mut self.shown {
            _ if self.since.elapsed() < QUIET_AT_FIRST => return Ok(()),
            Some(shown) => shown,
            none => none.insert(py.import("fletch._progress")?.call_method0("display")?.unbind()),
        };
        shown.call_method1(py, "show", (scan, title, tasks_done, tasks, self.since.elapsed().as_secs_f64())).map(drop)
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.shown.take().map(|shown| Python::attach(|py| shown.call_method0(py, "close").ok()));
    }
}

impl<T: Send + 'static> Running<T> {
    /// `work` may send items before the last, which it returns.
    pub fn start(
        work: impl AsyncFnOnce(&Task, &mpsc::Sender<Result<T>>) -> Result<T> + Send + 'static,
    ) -> PyResult<Self> {
        quieten_panics();
        let ((sender, items), task, runtime) = (mpsc::channel(2), Task::default(), runtime().map_err(raised)?);
        let own = task.clone();
        let run = move || {
            let last = catch_unwind(AssertUnwindSafe(|| runtime.block_on(work(&own, &sender))));
            sender.blocking_send(last.unwrap_or_else(|panic| Err(of_panic(panic)))).ok();
        };
        let thread = std::thread::Builder::new().name("fletch".to_owned()).stack_size(fletch::cli::STACK_BYTES);
        thread.spawn(run).map_err(|cause| raised(error!("cannot start a thread: {cause}")))?;
        Ok(Self { task, items, process: std::process::id() })
    }

    /// None if nothing came in that time. It touches nothing of Python's.
    pub fn poll(&mut self) -> Option<Result<T>> {
        let runtime = match runtime() {
            Ok(_) if self.process != std::process::id() => {
                return Some(Err(error!("the rows belong to the parent process")));
            }
            Ok(runtime) => runtime,
            Err(error) => return Some(Err(error)),
        };
        let next = runtime.block_on(async { tokio::time::timeout(BETWEEN_LOOKS, self.items.recv()).await }).ok()?;
        Some(next.unwrap_or_else(|| Err(error!("the work has ended"))))
    }

    pub fn next(&mut self, py: Python, display: &mut Display) -> PyResult<T> {
        loop {
            let next = py.detach(|| self.poll());
            let (progress, warnings) = {
                let mut news = self.task.news.lock();
                let progress = news.watcher.as_ref().map_or_else(|| news.progress.clone(), Watcher::now);
                (progress, if next.is_some() { std::mem::take(&mut news.warnings) } else { Vec::new() })
            };
            let attended =
                py.check_signals().and_then(|()| display.show(py, progress)).and_then(|()| warn(py, &warnings));
            if let Err(interruption) = attended {
                py.detach(|| self.cancel());
                return Err(interruption);
            } else if let Some(next) = next {
                return next.map_err(raised);
            }
        }
    }

    fn cancel(&mut self) {
        self.task.stop.cancel();
        let start = Instant::now();
        while !self.items.is_closed() && start.elapsed() < PATIENCE {
            self.poll();
        }
    }
}

impl<T> Drop for Running<T> {
    fn drop(&mut self) {
        if self.process == std::process::id() {
            self.task.stop.cancel();
        }
    }
}

pub fn run<T: Send + 'static>(py: Python, work: impl AsyncFnOnce(&Task) -> Result<T> + Send + 'static) -> PyResult<T> {
    Running::start(async move |task, _| work(task).await)?.next(py, &mut Display::new())
}
