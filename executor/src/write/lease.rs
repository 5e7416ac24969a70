//! Lets one job at a time write an output, and frees it by itself when that job dies.

use std::collections::HashSet;
use std::fs::{File, TryLockError};
use std::os::unix::fs::MetadataExt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fletch_udfs::per_process::PerProcess;
use fletch_udfs::{Result, ensure};
use futures::FutureExt;
use parking_lot::Mutex;
use tokio_util::task::AbortOnDropHandle;

use crate::storage::{Location, MAY_REPEAT, Object, failed};

pub const LEASE_FILE: &str = "lease";
const RENEWAL: Duration = Duration::from_secs(1);
/// A lease that looks the same this many times, half a renewal apart, is taken to be a dead job's.
/// Looks are counted rather than timed, so that a store that stalls for both jobs frees nothing.
const SILENT_LOOKS: usize = 12;
/// For this long after a renewal was sent, no other job can have taken it for dead.
const SAFE: Duration = Duration::from_secs(3);

/// What this process holds, so that its own jobs need not wait to find out.
static HELD: PerProcess<Mutex<HashSet<Location>>> = PerProcess::new();

pub struct Lease {
    tenure: Tenure,
    /// The operating system releases a local lock; an object has to be renewed.
    _lock: Option<File>,
    renewal: Option<AbortOnDropHandle<()>>,
}

#[derive(Clone)]
struct Tenure {
    folder: Location,
    owner: String,
    renewed: Arc<Mutex<Option<Instant>>>,
}

impl Tenure {
    async fn is_held(&self) -> Result<bool> {
        let is_ours = |lease: bytes::Bytes| lease.starts_with(self.owner.as_bytes());
        Ok(self.folder.is_local() || self.folder.join(LEASE_FILE).read().await?.is_some_and(is_ours))
    }

    async fn confirm(self, root: Location) -> Result<()> {
        let is_fresh = self.renewed.lock().is_some_and(|sent| sent.elapsed() < SAFE);
        ensure!(
            is_fresh || self.is_held().await?,
            "another job took over {root} while this one was held up. Run this one again if it is still wanted."
        );
        Ok(())
    }
}

impl Lease {
    /// None if another job holds it.
    pub async fn take(folder: &Location, owner: &str) -> Result<Option<Self>> {
        if !HELD.lock().insert(folder.clone()) {
            return Ok(None);
        }
        let tenure = Tenure { folder: folder.clone(), owner: owner.to_owned(), renewed: Arc::default() };
        let mut lease = Self { tenure, _lock: None, renewal: None };
        let is_taken = match folder {
            Location::Local(path) => {
                lease._lock =
                    lock(path).map_err(|cause| failed("write in", &path.parent().unwrap_or(path).display(), &cause))?;
                lease._lock.is_some()
            }
            Location::S3 { .. } => lease.take_object().await?,
        };
        Ok(is_taken.then_some(lease))
    }

    async fn take_object(&mut self) -> Result<bool> {
        let Tenure { folder, owner, renewed } = self.tenure.clone();
        let place = folder.join(LEASE_FILE);
        let object = Object::at(&place).await?;
        let first = object.read().await?;
        for _ in 0..if first.is_some() { SILENT_LOOKS } else { 0 } {
            tokio::time::sleep(RENEWAL / 2).await;
            match object.read().await? {
                // Its job has ended.
                None => return Box::pin(self.take_object()).await,
                now if now != first => return Ok(false),
                _ => {}
            }
        }
        let sent = Instant::now();
        // A retried request can find its own first attempt there.
        if !object.replace(first.and_then(|(_, tag)| tag), owner.clone().into()).await?
            && !self.tenure.is_held().await?
        {
            return Ok(false);
        }
        *renewed.lock() = Some(sent);
        self.renewal = Some(AbortOnDropHandle::new(tokio::spawn(async move {
            for beat in 0_u64.. {
                tokio::time::sleep(RENEWAL).await;
                let sent = Instant::now();
                match renew(&place, &owner, beat).await {
                    Ok(Some(true)) => *renewed.lock() = Some(sent),
                    Ok(None) => return,
                    Ok(Some(false)) | Err(_) => {}
                }
            }
        })));
        Ok(true)
    }

    /// Fails if another job took this one for dead, as it would during a long outage or freeze.
    pub async fn confirm(&self, root: &Location) -> Result<()> {
        self.tenure.clone().confirm(root.clone()).await
    }

    /// Confirms it before the step, and again before each retry: those go on for longer than a silent lease lasts, and
    /// would undo the next job's work.
    pub async fn guard<T>(&self, root: &Location, step: impl Future<Output = Result<T>>) -> Result<T> {
        self.confirm(root).await?;
        let (tenure, root) = (self.tenure.clone(), root.clone());
        MAY_REPEAT.scope(Arc::new(move || tenure.clone().confirm(root.clone()).boxed()), step).await
    }

    pub async fn release(mut self) -> Result<()> {
        if let Some(renewal) = self.renewal.take() {
            renewal.abort();
            renewal.await.ok();
        }
        *self.tenure.renewed.lock() = None;
        let (folder, object) = (&self.tenure.folder, self.tenure.folder.join(LEASE_FILE));
        self.guard(folder, object.delete()).await
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        HELD.lock().remove(&self.tenure.folder);
    }
}

/// Whether it was renewed, or None if it is another job's now.
async fn renew(place: &Location, owner: &str, beat: u64) -> Result<Option<bool>> {
    let object = Object::at(place).await?;
    match object.read().await?.filter(|(lease, _)| lease.starts_with(owner.as_bytes())) {
        Some((_, tag)) => object.replace(tag, format!("{owner} {beat}").into()).await.map(Some),
        None => Ok(None),
    }
}

fn lock(folder: &std::path::Path) -> std::io::Result<Option<File>> {
    std::fs::create_dir_all(folder)?;
    let handle = File::open(folder)?;
    match handle.try_lock() {
        Err(TryLockError::WouldBlock) => Ok(None),
        // Some network file systems have no locks, which is no reason to refuse to write.
        Err(TryLockError::Error(_)) => Ok(Some(handle)),
        // The job before may have deleted the folder between its opening and its locking here.
        Ok(()) => Ok((folder.metadata().ok().map(|now| now.ino()) == Some(handle.metadata()?.ino())).then_some(handle)),
    }
}
