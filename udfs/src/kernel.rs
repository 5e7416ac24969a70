//! A kernel makes one column from others, a batch at a time, and travels to executors inside the plan.

use std::any::Any;
use std::collections::BTreeSet;
use std::fmt::Debug;
use std::sync::Arc;

use datafusion::arrow::buffer::BooleanBuffer;
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::affine::Affine;
use crate::column_info::ColumnType;
use crate::values::{Column, Data};
use crate::{Error, Result};

pub trait Kernel: Debug + Serialize + DeserializeOwned + Send + Sync + 'static {
    /// Finds the decoder on the executor.
    const NAME: &'static str;

    /// One value for every row. The values of rows that it skips are arbitrary.
    fn apply(&self, inputs: &[Column], batch: &mut Batch) -> Result<Data>;

    fn as_affine(&self) -> Option<&Affine> {
        None
    }
}

impl Kernel for Affine {
    const NAME: &'static str = "affine";

    fn apply(&self, inputs: &[Column], _: &mut Batch) -> Result<Data> {
        Ok(Data::Vectors(self.map(&inputs[0].vectors()?)))
    }

    fn as_affine(&self) -> Option<&Affine> {
        Some(self)
    }
}

/// The kernel of a stage that has none.
#[derive(Debug, Serialize, Deserialize)]
pub enum NoKernel {}

impl Kernel for NoKernel {
    const NAME: &'static str = "none";

    fn apply(&self, _: &[Column], _: &mut Batch) -> Result<Data> {
        match *self {}
    }
}

/// Stands for the kernel of a stage that has not yet met its inputs.
#[derive(Debug, Serialize, Deserialize)]
pub struct Unready;

impl Kernel for Unready {
    const NAME: &'static str = "unready";

    fn apply(&self, _: &[Column], _: &mut Batch) -> Result<Data> {
        crate::bail!("internal error: a stage ran before it was bound to its inputs")
    }
}

/// What to do with a row that a stage cannot handle.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum HandleInvalid {
    /// Fail, naming the column and the value.
    #[default]
    Error,
    /// Drop the row.
    Skip,
    /// Keep the row, with an index of its own or NaN.
    Keep,
}

/// Why a row was dropped, or lost a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Cause {
    Missing,
    Unseen,
    /// A vector of another size than was stated.
    Size,
    /// Text that is no number, or no date.
    Unreadable,
}

/// Some rows with one cause, and the values of a few.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Finding {
    pub rows: u64,
    /// The first in the alphabet, so that the order of the rows does not matter.
    pub examples: BTreeSet<String>,
}

impl Finding {
    const EXAMPLES: usize = 4;

    fn show(&mut self, value: &str) {
        let value = &value[..value.floor_char_boundary(256)];
        let has_place =
            self.examples.len() < Self::EXAMPLES || self.examples.last().is_some_and(|last| value < last.as_str());
        if has_place && !self.examples.contains(value) {
            self.examples.insert(value.to_owned());
            if self.examples.len() > Self::EXAMPLES {
                self.examples.pop_last();
            }
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.rows += other.rows;
        other.examples.iter().for_each(|value| self.show(value));
    }

    fn of(column: &Column, cause: Cause, valid: &BooleanBuffer, rows: u64) -> Result<((String, Cause), Self)> {
        let mut finding = Self { rows, ..Self::default() };
        if matches!(cause, Cause::Unseen | Cause::Unreadable) && column.column_type() != ColumnType::Vector {
            column.filter(&!valid)?.texts()?.iter().flatten().for_each(|value| finding.show(value));
        }
        Ok(((column.name().to_owned(), cause), finding))
    }
}

/// A kernel's view of the batch at hand, and what it keeps from one batch of a partition to the next.
#[derive(Default)]
pub struct Batch {
    pub rows: usize,
    /// How many rows of its partition came before.
    pub position: u64,
    /// The rows that remain, if any were skipped.
    pub keep: Option<BooleanBuffer>,
    /// Rows skipped by column and cause. A row counts under its first cause only.
    pub skipped: Vec<((String, Cause), Finding)>,
    /// Rows that were kept in spite of a value that is unseen or cannot be read.
    pub tolerated: Vec<((String, Cause), Finding)>,
    /// Whether its runner would come back with fewer rows, and whether the kernel has asked for that.
    pub can_shrink: bool,
    pub is_too_large: bool,
    memo: Option<Box<dyn Any + Send + Sync>>,
}

/// The most values that a kernel makes at once, if it can have fewer rows and if not.
const USUAL_VALUES: usize = 4 << 20;
const MOST_VALUES: usize = 256 << 20;

impl Batch {
    pub fn start(&mut self, rows: usize) {
        self.rows = rows;
        self.keep = None;
        self.skipped.clear();
        self.tolerated.clear();
    }

    /// For a kernel whose output can be far larger than its input, before it makes that many values.
    pub fn make_room(&mut self, values: usize) -> Result<()> {
        self.is_too_large = values > if self.can_shrink { USUAL_VALUES } else { MOST_VALUES };
        crate::ensure!(
            !self.is_too_large,
            "one batch would hold {}. Use the stage in a model, with transform(model, table).",
            crate::words::counted(values, "value")
        );
        Ok(())
    }

    /// Drops the rows that are not `valid` without counting them as lost.
    pub fn narrow(&mut self, valid: &BooleanBuffer) -> u64 {
        let before = self.keep.as_ref().map_or(self.rows, BooleanBuffer::count_set_bits);
        let keep = self.keep.as_ref().map_or_else(|| valid.clone(), |keep| keep & valid);
        let dropped = before - keep.count_set_bits();
        if dropped > 0 {
            self.keep = Some(keep);
        }
        dropped as u64
    }

    /// Deals with the rows that are not `valid` as the user asked; `refusal` words the error for the first.
    pub fn handle(
        &mut self,
        how: HandleInvalid,
        valid: &BooleanBuffer,
        (column, cause): (&Column, Cause),
        refusal: impl FnOnce(usize) -> Error,
    ) -> Result<()> {
        match how {
            HandleInvalid::Error => valid.iter().position(|valid| !valid).map_or(Ok(()), |row| Err(refusal(row))),
            HandleInvalid::Keep if matches!(cause, Cause::Missing | Cause::Size) => Ok(()),
            HandleInvalid::Keep => self.tolerate(valid, column, cause),
            HandleInvalid::Skip => {
                let dropped = self.narrow(valid);
                self.skipped.extend((dropped > 0).then(|| Finding::of(column, cause, valid, dropped)).transpose()?);
                Ok(())
            }
        }
    }

    /// Counts the rows that are not `valid`, which stay.
    pub fn tolerate(&mut self, valid: &BooleanBuffer, column: &Column, cause: Cause) -> Result<()> {
        let rows = (valid.len() - valid.count_set_bits()) as u64;
        self.tolerated.extend((rows > 0).then(|| Finding::of(column, cause, valid, rows)).transpose()?);
        Ok(())
    }

    /// Deals with the rows where `column` is null or NaN; `advice` ends the error.
    pub fn handle_missing(&mut self, how: HandleInvalid, column: &Column, advice: &str) -> Result<()> {
        let Some(missing) = (how != HandleInvalid::Keep).then(|| column.missing()).transpose()?.flatten() else {
            return Ok(());
        };
        let refusal = |_| crate::error!("column '{}' has a missing value. {advice}", column.name());
        self.handle(how, missing.inner(), (column, Cause::Missing), refusal)
    }

    /// A value that lasts as long as the partition. It is made anew when `is_current` says no.
    pub fn memo<T: Any + Send + Sync>(
        &mut self,
        is_current: impl FnOnce(&T) -> bool,
        make: impl FnOnce() -> T,
    ) -> Arc<T> {
        let known =
            self.memo.as_ref().and_then(|memo| memo.downcast_ref::<Arc<T>>()).filter(|memo| is_current(memo)).cloned();
        known.unwrap_or_else(|| {
            let made = Arc::new(make());
            self.memo = Some(Box::new(made.clone()));
            made
        })
    }
}

trait Erased: Any + Debug + Send + Sync {
    fn encode(&self) -> postcard::Result<(&'static str, Vec<u8>)>;
    fn apply(&self, inputs: &[Column], batch: &mut Batch) -> Result<Data>;
    fn as_affine(&self) -> Option<&Affine>;
}

impl<K: Kernel> Erased for K {
    fn encode(&self) -> postcard::Result<(&'static str, Vec<u8>)> {
        Ok((K::NAME, postcard::to_stdvec(self)?))
    }

    fn apply(&self, inputs: &[Column], batch: &mut Batch) -> Result<Data> {
        Kernel::apply(self, inputs, batch)
    }

    fn as_affine(&self) -> Option<&Affine> {
        Kernel::as_affine(self)
    }
}

/// Any kernel. Clones are the same kernel, which is how a program knows to run it once.
#[derive(Clone)]
pub struct AnyKernel(Arc<dyn Erased>);

pub type Decoder = (&'static str, fn(&[u8]) -> postcard::Result<AnyKernel>);

impl AnyKernel {
    pub fn new(kernel: impl Kernel) -> Self {
        Self(Arc::new(kernel))
    }

    pub const fn decoder<K: Kernel>() -> Decoder {
        (K::NAME, |bytes| postcard::from_bytes::<K>(bytes).map(Self::new))
    }

    pub fn apply(&self, inputs: &[Column], batch: &mut Batch) -> Result<Data> {
        self.0.apply(inputs, batch)
    }

    pub fn as_affine(&self) -> Option<&Affine> {
        self.0.as_affine()
    }

    pub fn is_unready(&self) -> bool {
        (&*self.0 as &dyn Any).is::<Unready>()
    }

    pub fn identity(&self) -> usize {
        Arc::as_ptr(&self.0).addr()
    }
}

/// Plans get printed, and a model's numbers have no place there.
impl Debug for AnyKernel {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("kernel")
    }
}

struct Bytes(Vec<u8>);

impl Serialize for Bytes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&self.0)
    }
}

impl Serialize for AnyKernel {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (name, bytes) = self.0.encode().map_err(serde::ser::Error::custom)?;
        (name, Bytes(bytes)).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for AnyKernel {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        use serde::de::Error;
        let (name, bytes) = <(&str, &[u8])>::deserialize(deserializer)?;
        let (_, decode) = crate::kernel_decoders()
            .find(|(known, _)| *known == name)
            .ok_or_else(|| Error::custom("unknown kernel"))?;
        decode(bytes).map_err(Error::custom)
    }
}
