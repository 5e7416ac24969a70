//! Lets one job at a time write an output, and frees it by itself when that job dies.

use std::collections::HashSet;
use std::fs::{File, TryLockError};
use std::os::unix::fs::MetadataExt;
use std::sync::LazyLock;
use std::time::Duration;

use bytes::Bytes;
use fletch_udfs::Result;
use parking_lot::Mutex;
use tokio_util::task::AbortOnDropHandle;

use crate::storage::{Location, failed};

pub const LEASE_FILE: &str = "lease";
const RENEWAL: Duration = Duration::from_secs(1);
/// A lease that looks the same this many times, half a renewal apart, is taken to be a dead job's.
/// Looks are counted rather than timed, so that a store that stalls for both jobs frees nothing.
const SILENT_LOOKS: usize = 12;

/// What this process holds, so that its own jobs need not wait to find out.
static HELD: LazyLock<Mutex<HashSet<Location>>> = LazyLock::new(Mutex::default);

pub struct Lease {
    folder: Location,
    owner: String,
    /// The operating system releases a local lock; an object has to be renewed.
    _lock: Option<File>,
    renewal: Option<AbortOnDropHandle<()>>,
}

impl Lease {
    /// None if another job holds it.
    pub async fn take(folder: &Location, owner: &str) -> Result<Option<Self>> {
        if !HELD.lock().insert(folder.clone()) {
            return Ok(None);
        }
        let mut lease = Self { folder: folder.clone(), owner: owner.to_owned(), _lock: None, renewal: None };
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
        let (object, owner) = (self.folder.join(LEASE_FILE), self.owner.clone());
        if let Some(first) = object.read().await? {
            for _ in 0..SILENT_LOOKS {
                tokio::time::sleep(RENEWAL / 2).await;
                if object.read().await?.as_ref() != Some(&first) {
                    return Ok(false);
                }
            }
            object.delete().await?;
        }
        // A retried request can find its own first attempt there.
        if !object.create_object(owner.clone().into()).await? && !is_owned(&object, &owner).await? {
            return Ok(false);
        }
        self.renewal = Some(AbortOnDropHandle::new(tokio::spawn(async move {
            for beat in 0_u64.. {
                tokio::time::sleep(RENEWAL).await;
                match is_owned(&object, &owner).await {
                    Ok(true) => drop(object.write(Bytes::from(format!("{owner} {beat}")), &object).await),
                    Ok(false) => return,
                    Err(_) => {}
                }
            }
        })));
        Ok(true)
    }

    /// False if another job took it for dead, as it would during a long outage.
    pub async fn is_held(&self) -> Result<bool> {
        if self.folder.is_local() { Ok(true) } else { is_owned(&self.folder.join(LEASE_FILE), &self.owner).await }
    }

    pub async fn release(mut self) -> Result<()> {
        if let Some(renewal) = self.renewal.take() {
            renewal.abort();
            renewal.await.ok();
        }
        if self.is_held().await? { self.folder.join(LEASE_FILE).delete().await } else { Ok(()) }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        HELD.lock().remove(&self.folder);
    }
}

async fn is_owned(object: &Location, owner: &str) -> Result<bool> {
    Ok(object.read().await?.is_some_and(|lease| lease.starts_with(owner.as_bytes())))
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
