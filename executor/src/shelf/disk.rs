//! The cap on what jobs keep on local disk.

use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use fletch_udfs::per_process::PerProcess;

/// Unless a cap is given, a file system in memory takes at most one part in this many of that.
const PARTS_OF_MEMORY: u64 = 10;

/// Clones share one cap.
#[derive(Clone, Debug)]
pub struct Disk {
    /// None for the temporary folder.
    folder: Option<PathBuf>,
    cap: Option<u64>,
    used: Arc<AtomicU64>,
}

/// One for all of a program's clients.
impl Default for Disk {
    fn default() -> Self {
        static SHARED: PerProcess<Disk> = PerProcess::new();
        SHARED.get_or_init(|| Disk::new(None)).clone()
    }
}

#[cfg(target_os = "linux")]
fn is_in_memory(file: &File) -> bool {
    const TMPFS: u32 = 0x0102_1994;
    rustix::fs::fstatfs(file).is_ok_and(|system| system.f_type as u32 == TMPFS)
}

#[cfg(not(target_os = "linux"))]
fn is_in_memory(_: &File) -> bool {
    false
}

impl Disk {
    /// Without a cap, jobs keep no more than they leave free.
    pub fn new(cap: Option<u64>) -> Self {
        Self { folder: None, cap, used: Arc::default() }
    }

    #[must_use]
    pub fn in_folder(self, folder: PathBuf) -> Self {
        Self { folder: Some(folder), ..self }
    }

    pub fn is_off(&self) -> bool {
        self.cap == Some(0)
    }

    pub(crate) fn used(&self) -> u64 {
        self.used.load(Relaxed)
    }

    /// It has no name, so the system frees it however the process ends.
    pub(super) fn new_file(&self) -> io::Result<File> {
        self.folder.as_ref().map_or_else(tempfile::tempfile, tempfile::tempfile_in)
    }

    /// Counts `bytes` more of `file` as used, if there is room for them.
    pub(super) fn take(&self, bytes: u64, file: &File) -> bool {
        let room = self.cap.unwrap_or_else(|| {
            let free = rustix::fs::fstatvfs(file).map_or(0, |system| system.f_bavail.saturating_mul(system.f_frsize));
            let of_memory = is_in_memory(file).then(|| crate::memory::available().unwrap_or(0) / PARTS_OF_MEMORY);
            free.saturating_sub(bytes).min(of_memory.unwrap_or(u64::MAX))
        });
        self.used.fetch_update(Relaxed, Relaxed, |used| Some(used + bytes).filter(|used| *used <= room)).is_ok()
    }

    pub(super) fn give_back(&self, bytes: u64) {
        self.used.fetch_sub(bytes, Relaxed);
    }
}
