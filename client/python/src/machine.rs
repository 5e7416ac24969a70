//! The threads, memory and disk that this process's jobs share. Nothing is started before the first job.

use std::collections::hash_map::{Entry, HashMap};
use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use fletch::cli::threads;
use fletch_executor::memory::{Holder, Memory};
use fletch_executor::shelf::Disk;
use fletch_scheduler::backend::Embedded;
use fletch_udfs::per_process::PerProcess;
use fletch_udfs::{Error, Result};
use parking_lot::Mutex;
use pyo3::prelude::*;
use tokio::runtime::Runtime;

use crate::failure::guarded;

/// 0 for all that there is. A forked process inherits them.
static CORES: AtomicUsize = AtomicUsize::new(0);
static MEMORY_BYTES: AtomicU64 = AtomicU64::new(0);
static DISK_BYTES: AtomicU64 = AtomicU64::new(USUAL_DISK);
const USUAL_DISK: u64 = u64::MAX;

#[pyfunction]
pub fn configure(cores: Option<NonZeroUsize>, memory: Option<&str>, disk: Option<&str>) -> PyResult<()> {
    let bytes = guarded(|| memory.map(fletch::internal::size).transpose().map_err(|error| error.within("memory")))?;
    let disk = guarded(|| disk.map(fletch::internal::size_or_zero).transpose().map_err(|error| error.within("disk")))?;
    DISK_BYTES.store(disk.unwrap_or(USUAL_DISK), Relaxed);
    CORES.store(cores.map_or(0, usize::from), Relaxed);
    MEMORY_BYTES.store(bytes.unwrap_or(0), Relaxed);
    Ok(())
}

pub fn cores() -> usize {
    static ALL: PerProcess<usize> = PerProcess::new();
    let all = || *ALL.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from));
    NonZeroUsize::new(CORES.load(Relaxed)).map_or_else(all, usize::from)
}

/// Runs timers and connections, so that those go on however busy the cores are.
pub fn runtime() -> Result<&'static Runtime> {
    static RUNTIME: PerProcess<Result<Runtime>> = PerProcess::new();
    RUNTIME.get_or_init(|| threads(1)).as_ref().map_err(Error::clone)
}

fn disk() -> Disk {
    static DISKS: PerProcess<Mutex<HashMap<u64, Disk>>> = PerProcess::new();
    let bytes = DISK_BYTES.load(Relaxed);
    DISKS.lock().entry(bytes).or_insert_with(|| Disk::new((bytes != USUAL_DISK).then_some(bytes))).clone()
}

pub fn embedded() -> Result<Embedded> {
    type Machines = HashMap<(usize, u64), (Runtime, Memory)>;
    static MACHINES: PerProcess<Mutex<Machines>> = PerProcess::new();
    let (cores, bytes, mut machines) = (cores(), MEMORY_BYTES.load(Relaxed), MACHINES.lock());
    let (workers, memory) = match machines.entry((cores, bytes)) {
        Entry::Occupied(known) => known.into_mut(),
        Entry::Vacant(new) => {
            new.insert((threads(cores)?, Memory::new((bytes > 0).then_some(bytes), Holder::Python, cores)))
        }
    };
    Ok(Embedded { cores, memory: memory.clone(), disk: disk(), workers: Some(workers.handle().clone()) })
}
