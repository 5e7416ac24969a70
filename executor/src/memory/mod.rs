//! The cap on the memory that jobs take.

mod machine;
mod pool;

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use datafusion::arrow::array::{Array, AsArray, RecordBatch};
use datafusion::arrow::datatypes::{ArrowNativeType, DataType};
use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use fletch_udfs::per_process::PerProcess;
use fletch_udfs::{Error, Result, error};
use parking_lot::Mutex;

pub(crate) use machine::{available, resident};
use pool::Pool;

/// Of what the process may have, unless it is told.
const USUAL_SHARE: f64 = 0.7;
const IF_UNKNOWN: u64 = 8 << 30;
/// For what no operator counts: batches under way, plans, buffers and the allocator's own.
const UNCOUNTED_BYTES: u64 = 128 << 20;
const UNCOUNTED_BYTES_A_CORE: u64 = 64 << 20;
const BETWEEN_LOOKS: Duration = Duration::from_millis(50);
/// A plan during which the process grew by less is not what filled it.
const BLAMELESS_BYTES: u64 = 64 << 20;

/// Whose cap it is, which decides how a user raises it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holder {
    Command,
    /// Another program, whose own memory is none of our business.
    Library,
    Python,
    Scheduler,
    Executor,
}

fn exhausted(what: &str, bytes: u64, holder: Holder) -> Error {
    let mebibytes = fletch_udfs::words::thousands(bytes >> 20);
    let (whose, advice) = match holder {
        Holder::Command => ("Fletch may use", "Give it more with --memory."),
        Holder::Library => ("Fletch may use", "Give it more with Client::memory."),
        Holder::Python => ("Fletch may use", "Give it more with fletch.configure(memory=...)."),
        Holder::Scheduler => ("the scheduler's jobs share", "Give 'fletch scheduler' more --memory."),
        Holder::Executor => ("an executor allows", "Give 'fletch executor' more --memory or fewer --cores."),
    };
    error!("{what} needs more memory than the {mebibytes} MiB that {whose}. {advice}")
}

/// Clones share one pool.
#[derive(Clone, Debug)]
pub struct Memory {
    bytes: u64,
    holder: Holder,
    pool: Arc<Pool>,
    /// The size of the whole process at which the plans that grow it are stopped.
    ceiling: u64,
}

/// One for all of a program's clients.
impl Default for Memory {
    fn default() -> Self {
        static SHARED: PerProcess<Memory> = PerProcess::new();
        SHARED.get_or_init(|| Memory::new(None, Holder::Library, 1)).clone()
    }
}

impl Memory {
    pub fn new(bytes: Option<u64>, holder: Holder, cores: usize) -> Self {
        let available = machine::available().unwrap_or(IF_UNKNOWN);
        let bytes = bytes.unwrap_or((available as f64 * USUAL_SHARE) as u64);
        let uncounted = bytes / 4 + UNCOUNTED_BYTES + cores as u64 * UNCOUNTED_BYTES_A_CORE;
        let ceiling = bytes.saturating_add(uncounted).min(bytes.max(available / 10 * 9));
        Self { bytes, holder, pool: Arc::new(Pool::new(bytes as usize, holder)), ceiling }
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// A pool of its own for a task that has `cores` out of `all`.
    #[must_use]
    pub fn share(&self, cores: usize, all: usize) -> Self {
        Self { pool: Arc::new(Pool::new(self.bytes as usize / all * cores, self.holder)), ..self.clone() }
    }

    /// What spills goes to a folder of its own in `folder` or the temporary one, which ends with the runtime.
    pub fn runtime(&self, folder: Option<&Path>) -> Result<Arc<RuntimeEnv>> {
        let place = |folder: &Path| DiskManagerMode::Directories(vec![folder.to_owned()]);
        let disk = DiskManagerBuilder::default()
            .with_mode(folder.map_or(DiskManagerMode::OsTmpDirectory, place))
            .with_max_temp_directory_size(u64::MAX);
        Ok(RuntimeEnvBuilder::new().with_memory_pool(self.pool.clone()).with_disk_manager_builder(disk).build_arc()?)
    }

    pub(crate) fn gauge(&self) -> Option<Gauge> {
        let at_start = machine::resident().filter(|_| !matches!(self.holder, Holder::Library | Holder::Python))?;
        Some(Gauge { memory: self.clone(), at_start, last_look: Mutex::new(Instant::now()) })
    }
}

/// Watches the process itself for one plan, since some of DataFusion's operators do not count all that they hold.
#[derive(Debug)]
pub(crate) struct Gauge {
    memory: Memory,
    at_start: u64,
    last_look: Mutex<Instant>,
}

impl Gauge {
    pub fn check(&self) -> Result<()> {
        let Some(mut last_look) = self.last_look.try_lock().filter(|last| last.elapsed() >= BETWEEN_LOOKS) else {
            return Ok(());
        };
        if machine::resident().is_some_and(|now| now > self.memory.ceiling.max(self.at_start + BLAMELESS_BYTES)) {
            return Err(exhausted("the query", self.memory.bytes, self.memory.holder));
        }
        *last_look = Instant::now();
        Ok(())
    }
}

/// Without the parts of its buffers that other batches' rows take.
pub fn size_of_rows(batch: &RecordBatch) -> usize {
    batch.columns().iter().map(|column| size_of_values(column)).sum()
}

fn size_of_values(values: &dyn Array) -> usize {
    fn of_items<Offset: ArrowNativeType>(offsets: &[Offset], items: &dyn Array) -> usize {
        let (start, end) = (offsets[0].as_usize(), offsets[offsets.len() - 1].as_usize());
        size_of_val(offsets) + size_of_values(&items.slice(start, end - start))
    }
    let of_views = |views: &[u128]| size_of_val(views) + views.iter().map(|view| *view as u32 as usize).sum::<usize>();
    // Arrow's own measure counts all of a sliced list's items, and none of a view's text.
    let without_nulls = match values.data_type() {
        DataType::List(_) => of_items(values.as_list::<i32>().offsets(), values.as_list::<i32>().values()),
        DataType::LargeList(_) => of_items(values.as_list::<i64>().offsets(), values.as_list::<i64>().values()),
        DataType::Map(..) => of_items(values.as_map().offsets(), values.as_map().entries()),
        DataType::FixedSizeList(..) => size_of_values(values.as_fixed_size_list().values()),
        DataType::Struct(_) => values.as_struct().columns().iter().map(|column| size_of_values(column)).sum(),
        DataType::Utf8View => of_views(values.as_string_view().views()),
        DataType::BinaryView => of_views(values.as_binary_view().views()),
        _ => return values.to_data().get_slice_memory_size().unwrap_or(0),
    };
    without_nulls + values.nulls().map_or(0, |nulls| nulls.len().div_ceil(8))
}
