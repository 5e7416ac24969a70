//! Blocking reads at any offset, which is what decoders want. Reads from S3 must run on a blocking thread.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use bytes::Bytes;
use datafusion::parquet::errors::ParquetError;
use datafusion::parquet::file::reader::{ChunkReader, Length};
use fletch_udfs::Result;
use rustix::buffer::spare_capacity;
use rustix::io::{pread, retry_on_intr};
use tokio::runtime::Handle;

use super::remote::{Cache, Remote};
use super::{Entry, Location, changed, failed};
use crate::stopping;

/// Sequential reads from S3 start small, for headers, and double up to this.
const MAX_READ_AHEAD: u64 = 16 << 20;
const MIN_READ_AHEAD: u64 = 128 << 10;

#[derive(Clone)]
enum Backing {
    File(Arc<File>),
    Object(Arc<Remote>),
    Memory,
}

/// A file, an object or some bytes. A clone has its own position.
#[derive(Clone)]
pub struct RandomAccess {
    backing: Backing,
    size: u64,
    position: u64,
    /// Ranges in memory, each with its offset.
    fetched: Arc<Vec<(u64, Bytes)>>,
    read_ahead: u64,
}

impl RandomAccess {
    /// `size` and `tag` are what the file had when it was listed. Reading another is an error.
    pub fn open(location: &Location, size: u64, tag: Option<&str>, cache: Option<Cache>) -> Result<Self> {
        let backing = match location {
            Location::Local(path) => {
                let file = File::open(path).and_then(|file| Ok((Entry::local(String::new(), &file.metadata()?), file)));
                let (found, file) = file.map_err(|cause| failed("read", location, &cause))?;
                if found.size != size || tag.is_some_and(|tag| found.tag.as_deref() != Some(tag)) {
                    return Err(changed(location));
                }
                Backing::File(Arc::new(file))
            }
            Location::S3 { .. } => {
                let (location, tag, runtime) = (location.clone(), tag.map(str::to_owned), Handle::current());
                Backing::Object(Arc::new(Remote { location, size, tag, runtime, cache }))
            }
        };
        Ok(Self::of(backing, size))
    }

    fn of(backing: Backing, size: u64) -> Self {
        Self { backing, size, position: 0, fetched: Arc::default(), read_ahead: MIN_READ_AHEAD }
    }

    pub fn of_file(file: File, size: u64) -> Self {
        Self::of(Backing::File(Arc::new(file)), size)
    }

    /// The start of an object and its tag, in one request. None for a local file.
    pub fn fetch_start(&self) -> Result<Option<(Bytes, Option<String>)>> {
        let Backing::Object(object) = &self.backing else { return Ok(None) };
        object.start(self.size.min(MIN_READ_AHEAD)).map(Some)
    }

    /// Takes what `fetch_start` gave, so that it is not asked for again.
    #[must_use]
    pub fn starting_with(self, start: Bytes) -> Self {
        Self { fetched: Arc::new(vec![(0, start)]), read_ahead: 8 * MIN_READ_AHEAD, ..self }
    }

    pub fn in_memory(bytes: Bytes) -> Self {
        Self::of(Backing::Memory, bytes.len() as u64).starting_with(bytes)
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    #[must_use]
    pub fn at(&self, position: u64) -> Self {
        Self { position, ..self.clone() }
    }

    /// From the start of `range`, as if the file ended where that does.
    #[must_use]
    pub fn within(&self, range: Range<u64>) -> Self {
        Self { size: range.end.min(self.size), ..self.at(range.start) }
    }

    /// Gets these ranges of an object in one go, in place of whatever was fetched before.
    pub fn prefetch(&mut self, ranges: &[Range<u64>]) -> io::Result<()> {
        let Backing::Object(object) = &self.backing else { return Ok(()) };
        if ranges.is_empty() {
            return Ok(());
        }
        let parts = object.ranges(ranges).map_err(io::Error::other)?;
        let mut fetched: Vec<_> = ranges.iter().map(|range| range.start).zip(parts).collect();
        fetched.sort_by_key(|(start, _)| *start);
        self.fetched = Arc::new(fetched);
        Ok(())
    }

    /// What is in memory from `offset` on.
    fn fetched_from(&self, offset: u64) -> Option<Bytes> {
        let (start, bytes) =
            &self.fetched[self.fetched.partition_point(|(start, _)| *start <= offset).checked_sub(1)?];
        (offset - start < bytes.len() as u64).then(|| bytes.slice((offset - start) as usize..))
    }

    /// The bytes in `range`, or as many of them as the file has.
    pub fn read_range(&self, range: Range<u64>) -> io::Result<Bytes> {
        let length = range.end.min(self.size).saturating_sub(range.start);
        if let Some(bytes) = self.fetched_from(range.start).filter(|bytes| bytes.len() as u64 >= length) {
            return Ok(bytes.slice(..length as usize));
        }
        if let Backing::File(file) = &self.backing {
            stopping::check().map_err(io::Error::other)?;
            return read_into_new_memory(file, range.start, length as usize);
        }
        let mut bytes = vec![0; length as usize];
        Self { read_ahead: length, ..self.at(range.start) }.read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

/// The standard library would fill it with zeros first.
fn read_into_new_memory(file: &File, start: u64, length: usize) -> io::Result<Bytes> {
    let mut bytes = Vec::with_capacity(length);
    while bytes.len() < length {
        let offset = start + bytes.len() as u64;
        if retry_on_intr(|| pread(file, spare_capacity(&mut bytes), offset))? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
    }
    bytes.truncate(length);
    Ok(bytes.into())
}

impl Read for RandomAccess {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.position >= self.size || buffer.is_empty() {
            return Ok(0);
        }
        stopping::check().map_err(io::Error::other)?;
        let left = usize::try_from(self.size - self.position).unwrap_or(usize::MAX).min(buffer.len());
        let buffer = &mut buffer[..left];
        let length = if let Backing::File(file) = &self.backing {
            file.read_at(buffer, self.position)?
        } else {
            if self.fetched_from(self.position).is_none() {
                self.prefetch(std::slice::from_ref(&(self.position..self.size.min(self.position + self.read_ahead))))?;
                self.read_ahead = MAX_READ_AHEAD.min(2 * self.read_ahead);
            }
            (&self.fetched_from(self.position).unwrap_or_default()[..]).read(buffer)?
        };
        self.position += length as u64;
        Ok(length)
    }
}

impl Seek for RandomAccess {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(offset) => self.size.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        self.position = position.ok_or(io::ErrorKind::UnexpectedEof)?;
        Ok(self.position)
    }
}

impl Length for RandomAccess {
    fn len(&self) -> u64 {
        self.size
    }
}

impl ChunkReader for RandomAccess {
    type T = io::BufReader<Self>;

    /// Only page headers are read this way.
    fn get_read(&self, start: u64) -> Result<Self::T, ParquetError> {
        Ok(io::BufReader::with_capacity(512, self.at(start)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        let bytes = self.read_range(start..start.saturating_add(length as u64))?;
        if bytes.len() < length { Err(ParquetError::EOF("the file ends too soon".to_owned())) } else { Ok(bytes) }
    }
}
