//! What one job keeps on one process's disk for its later scans. Whatever is not there is made or fetched again.

mod batches;
mod disk;
mod packing;
mod ranges;

use std::collections::HashMap;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use datafusion::execution::TaskContext;
use fletch_udfs::summary::Sieves;
use fletch_udfs::{Result, error};
use parking_lot::Mutex;

pub(crate) use batches::{Shelved, Shelving};
pub use disk::Disk;
pub(crate) use packing::as_dictionary;
pub(crate) use ranges::Ranges;

/// A file takes one write at a time.
const FILES: usize = 8;

/// Names a thing on a shelf: a random number, or a hash of all that the thing is made from.
pub(crate) type Key = u128;

pub(crate) fn key_of(what: &impl serde::Serialize) -> Result<Key> {
    let bytes = postcard::to_stdvec(what).map_err(|cause| error!("internal error: {cause}"))?;
    Ok(twox_hash::XxHash3_128::oneshot(&bytes))
}

#[derive(Clone, Copy, Debug)]
struct Extent {
    file: usize,
    offset: u64,
    length: usize,
}

#[derive(Default)]
struct Spool {
    file: OnceLock<Option<File>>,
    length: AtomicU64,
}

pub struct Shelf {
    disk: Disk,
    /// The id of the executor that has it.
    pub(crate) holder: String,
    spools: [Spool; FILES],
    turn: AtomicUsize,
    is_full: AtomicBool,
    tables: Mutex<HashMap<Key, Arc<Shelved>>>,
    objects: Mutex<HashMap<Key, Arc<Ranges>>>,
    sieves: Mutex<HashMap<Key, Arc<Sieves>>>,
}

impl std::fmt::Debug for Shelf {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("Shelf")
    }
}

impl Shelf {
    pub fn new(disk: Disk, holder: &str) -> Arc<Self> {
        let (spools, turn, tables, objects, sieves) = Default::default();
        let (is_full, holder) = (disk.is_off().into(), holder.to_owned());
        Arc::new(Self { disk, holder, spools, turn, is_full, tables, objects, sieves })
    }

    pub(crate) fn of(context: &TaskContext) -> Option<Arc<Self>> {
        context.session_config().get_extension()
    }

    /// Once something has not fitted, nothing more is tried.
    pub fn is_full(&self) -> bool {
        self.is_full.load(Relaxed)
    }

    pub(crate) fn table(&self, key: Key) -> Option<Arc<Shelved>> {
        self.tables.lock().get(&key).cloned()
    }

    pub(crate) fn object(&self, key: Key) -> Arc<Ranges> {
        self.objects.lock().entry(key).or_default().clone()
    }

    /// What the partitions of one scan have in common in this process.
    pub(crate) fn sieves(&self, scan: Key) -> Arc<Sieves> {
        self.sieves.lock().entry(scan).or_default().clone()
    }

    fn put(&self, bytes: &[u8]) -> Option<Extent> {
        let write = || {
            let at = self.turn.fetch_add(1, Relaxed) % FILES;
            let (spool, length) = (&self.spools[at], bytes.len() as u64);
            let file = spool.file.get_or_init(|| self.disk.new_file().ok()).as_ref()?;
            let offset = self.disk.take(length, file).then(|| spool.length.fetch_add(length, Relaxed))?;
            file.write_all_at(bytes, offset).ok()?;
            Some(Extent { file: at, offset, length: bytes.len() })
        };
        let extent = if self.is_full() { None } else { write() };
        self.is_full.fetch_or(extent.is_none(), Relaxed);
        extent
    }

    /// `into` is as long as the extent.
    fn get(&self, extent: Extent, into: &mut [u8]) -> Result<()> {
        let file = self.spools[extent.file].file.get().and_then(Option::as_ref);
        let file = file.ok_or_else(|| error!("internal error: a temporary file is not open"))?;
        file.read_exact_at(into, extent.offset).map_err(|cause| {
            error!("cannot read back a temporary file: {cause}. Check the disk, and run the job again.")
        })
    }
}

impl Drop for Shelf {
    fn drop(&mut self) {
        self.disk.give_back(self.spools.iter().map(|spool| spool.length.load(Relaxed)).sum());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shelves_share_a_cap_and_leave_no_file() {
        let folder = tempfile::tempdir().unwrap();
        let disk = Disk::new(Some(100)).in_folder(folder.path().to_owned());
        let (first, second) = (Shelf::new(disk.clone(), ""), Shelf::new(disk.clone(), ""));
        let (extent, mut bytes) = (first.put(&[7; 60]).unwrap(), [0; 60]);
        assert!(second.put(&[8; 41]).is_none() && second.is_full() && !first.is_full());
        first.get(extent, &mut bytes).unwrap();
        assert_eq!((bytes, folder.path().read_dir().unwrap().count()), ([7; 60], 0));
        drop(first);
        assert!(Shelf::new(disk, "").put(&[8; 100]).is_some());
    }

    #[test]
    fn a_folder_that_cannot_be_written_only_keeps_nothing() {
        let shelf = Shelf::new(Disk::new(None).in_folder("/no/such/folder".into()), "");
        assert!(shelf.put(b"x").is_none() && shelf.is_full());
    }
}
