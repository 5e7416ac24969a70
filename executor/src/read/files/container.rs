//! Compression and zip archives, told by content.

use std::io::{self, BufReader, Read, Write};

use bytes::Bytes;
use fletch_udfs::words::listing;
use fletch_udfs::{Error, Result, bail, ensure, error};
use serde::{Deserialize, Serialize};
use zip::{CompressionMethod, ZipArchive};

use super::names::{is_documentation, is_hidden};
use crate::storage::{Cache, Location, RandomAccess, failed};

/// Parquet files, Arrow files and workbooks are read from their ends, so a compressed one is first unpacked.
pub const MAX_UNPACKED_BYTES: u64 = 1 << 30;
/// More than this is unpacked into a temporary file.
const MAX_BYTES_IN_MEMORY: usize = 32 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Packing {
    None,
    Gzip,
    Zstd,
    Bzip2,
    Zip { start: u64, length: u64, is_deflated: bool, crc: u32, unpacked: u64 },
}

/// A file as it was when the job began.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Container {
    pub location: Location,
    pub size: u64,
    tag: Option<String>,
    pub packing: Packing,
    /// An object's first bytes, kept while the formats look at them.
    #[serde(skip)]
    start: Option<Bytes>,
    #[serde(skip)]
    pub cache: Option<Cache>,
}

impl Container {
    pub fn is_as_listed(&self, size: u64, tag: Option<&str>) -> bool {
        self.size == size && tag.is_some() && self.tag.as_deref() == tag
    }

    pub fn sniff(location: &Location, size: u64, tag: Option<String>, cache: Option<Cache>) -> Result<Self> {
        let mut container = Self { location: location.clone(), size, tag, packing: Packing::None, start: None, cache };
        if let Some((start, tag)) = container.packed()?.fetch_start()? {
            (container.start, container.tag) = (Some(start), tag);
        }
        let file = container.packed()?;
        container.packing = match &file.read_range(0..10).map_err(|cause| container.unreadable(&cause))?[..] {
            [0x1f, 0x8b, ..] => Packing::Gzip,
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Packing::Zstd,
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, ..] | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, 0x72, ..] => {
                Packing::Bzip2
            }
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => zip_entry(file, location)?,
            [0xfd, b'7', b'z', b'X', b'Z', ..] | [b'7', b'z', 0xbc, 0xaf, ..] | [b'R', b'a', b'r', b'!', 0x1a, ..] => {
                bail!("{location} is an xz, 7z or RAR archive. Unpack it, or use gzip, zstd, bzip2 or zip.")
            }
            _ => Packing::None,
        };
        Ok(container)
    }

    /// Without what it holds of the job that opened it.
    #[must_use]
    pub fn bare(&self) -> Self {
        Self { start: None, cache: None, ..self.clone() }
    }

    fn packed(&self) -> Result<RandomAccess> {
        let file = RandomAccess::open(&self.location, self.size, self.tag.as_deref(), self.cache.clone())?;
        Ok(self.start.clone().into_iter().fold(file, RandomAccess::starting_with))
    }

    pub fn describe(&self) -> Option<&'static str> {
        match self.packing {
            Packing::None => None,
            Packing::Gzip => Some("gzip"),
            Packing::Zstd => Some("zstd"),
            Packing::Bzip2 => Some("bzip2"),
            Packing::Zip { .. } => Some("zip"),
        }
    }

    /// The unpacked bytes from the start.
    pub fn stream(&self) -> Result<Box<dyn Read + Send>> {
        let file = self.packed()?;
        let buffered = |file| BufReader::with_capacity(256 << 10, file);
        Ok(match self.packing {
            Packing::None => Box::new(file),
            Packing::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(buffered(file))),
            Packing::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(buffered(file))),
            Packing::Zstd => {
                Box::new(zstd::Decoder::with_buffer(buffered(file)).map_err(|cause| self.unreadable(&cause))?)
            }
            Packing::Zip { start, length, is_deflated, crc, .. } => {
                let entry = buffered(file.at(start)).take(length);
                let entry: Box<dyn Read + Send> =
                    if is_deflated { Box::new(flate2::bufread::DeflateDecoder::new(entry)) } else { Box::new(entry) };
                Box::new(Checked { entry: flate2::CrcReader::new(entry), crc })
            }
        })
    }

    /// The unpacked bytes at any offset.
    pub fn random_access(&self) -> Result<RandomAccess> {
        if self.packing == Packing::None {
            return self.packed();
        }
        let too_large = |how: &str| {
            error!(
                "{} {how} more than 1 GiB, and its format cannot be read as a stream. Unpack it first.",
                self.location
            )
        };
        if self.declared_size().is_some_and(|size| size > MAX_UNPACKED_BYTES) {
            return Err(too_large("unpacks, unless it is truncated, to"));
        }
        let (mut stream, mut file, mut size) = (self.stream()?, None, 0);
        let unwritable = |cause| failed("unpack into the temporary folder", &self.location, &cause);
        loop {
            let mut bytes = Vec::new();
            let piece = stream.by_ref().take(MAX_BYTES_IN_MEMORY as u64).read_to_end(&mut bytes);
            let is_last = piece.map_err(|cause| self.unreadable(&cause))? < MAX_BYTES_IN_MEMORY;
            size += bytes.len() as u64;
            let mut spool = match file.take() {
                None if is_last => return Ok(RandomAccess::in_memory(bytes.into())),
                _ if size > MAX_UNPACKED_BYTES => return Err(too_large("unpacks to")),
                None => tempfile::tempfile().map_err(unwritable)?,
                Some(spool) => spool,
            };
            spool.write_all(&bytes).map_err(unwritable)?;
            if is_last {
                return Ok(RandomAccess::of_file(spool, size));
            }
            file = Some(spool);
        }
    }

    /// At least how many bytes the packing says that it holds.
    fn declared_size(&self) -> Option<u64> {
        /// Deflate can do no better, so a greater claim is the end of a truncated file.
        const BEST_RATIO: u64 = 1032;
        let read = |range| self.packed().ok()?.read_range(range).ok();
        match self.packing {
            Packing::Zip { unpacked, .. } => Some(unpacked),
            Packing::Zstd => zstd::zstd_safe::get_frame_content_size(&read(0..32)?).ok()?,
            Packing::Gzip => {
                let size = u32::from_le_bytes(read(self.size.checked_sub(4)?..self.size)?[..].try_into().ok()?).into();
                (size <= self.size.saturating_mul(BEST_RATIO)).then_some(size)
            }
            Packing::None | Packing::Bzip2 => None,
        }
    }

    /// The first `most` unpacked bytes, or all if there are fewer.
    pub fn head(&self, most: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.stream()?.take(most as u64).read_to_end(&mut bytes).map_err(|cause| self.unreadable(&cause))?;
        Ok(bytes)
    }

    pub fn unreadable(&self, cause: &io::Error) -> Error {
        let is_from_storage =
            cause.raw_os_error().is_some() || cause.get_ref().is_some_and(|inner| inner.is::<Error>());
        if is_from_storage { failed("read", &self.location, cause) } else { self.damaged(cause) }
    }

    /// An error from a decoder, which may only be passing on one from storage.
    pub fn undecodable(&self, cause: &(dyn std::error::Error + 'static)) -> Error {
        let mut chain = std::iter::successors(Some(cause), |cause| cause.source());
        chain
            .find_map(|cause| cause.downcast_ref::<io::Error>())
            .map_or_else(|| self.damaged(&cause), |cause| self.unreadable(cause))
    }

    pub fn damaged(&self, cause: &dyn std::fmt::Display) -> Error {
        damaged(&self.location, cause)
    }
}

fn damaged(location: &Location, cause: &dyn std::fmt::Display) -> Error {
    error!("{location} is truncated or damaged ({cause}). Copy or download it again.")
}

fn zip_entry(file: RandomAccess, location: &Location) -> Result<Packing> {
    let mut archive = ZipArchive::new(BufReader::new(file)).map_err(|cause| damaged(location, &cause))?;
    let names: Vec<String> = (0..archive.len())
        .filter_map(|at| Some(archive.name_for_index(at)?.unwrap_or_default().into_owned()))
        .collect();
    // An office document is a format of its own, not a packing.
    if names.iter().any(|name| name == "[Content_Types].xml" || name == "mimetype") {
        return Ok(Packing::None);
    }
    let is_table = |name: &str| {
        !name.ends_with('/') && !name.split('/').any(|part| (part != "." && is_hidden(part)) || is_documentation(part))
    };
    let tables: Vec<usize> = (0..names.len()).filter(|at| is_table(&names[*at])).collect();
    let [table] = tables[..] else {
        ensure!(!tables.is_empty(), "{location} holds no table");
        let names: Vec<&String> = tables.iter().map(|at| &names[*at]).collect();
        bail!(
            "{location} holds several files ({}), but a zip must hold one table. Unzip it and name the files you want.",
            listing(&names, 5)
        )
    };
    let entry = archive.by_index_raw(table).map_err(|cause| damaged(location, &cause))?;
    let is_deflated = entry.compression() == CompressionMethod::DEFLATE;
    let is_readable = !entry.encrypted() && (is_deflated || entry.compression() == CompressionMethod::STORE);
    ensure!(is_readable, "{location} is encrypted, or compressed by a method other than deflate. Unzip it first.");
    let start = entry.data_start().ok_or_else(|| damaged(location, &"its entry has no data"))?;
    Ok(Packing::Zip { start, length: entry.compressed_size(), is_deflated, crc: entry.crc32(), unpacked: entry.size() })
}

struct Checked {
    entry: flate2::CrcReader<Box<dyn Read + Send>>,
    crc: u32,
}

impl Read for Checked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.entry.read(buffer)? {
            0 if !buffer.is_empty() && self.entry.crc().sum() != self.crc => {
                Err(io::Error::other("its checksum is wrong"))
            }
            length => Ok(length),
        }
    }
}
