//! A window that slides over text, for readers that take one record at a time.

use std::io::{self, Read};

use fletch_udfs::{Error, Remark};
use serde::{Deserialize, Serialize};

/// The longest record. A longer one is nearly always a quote that was never closed, or not text at all.
pub const MAX_RECORD_BYTES: usize = 16 << 20;
const WINDOW_BYTES: usize = 256 << 10;

/// A place in the decoded text.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Start {
    pub offset: u64,
    pub lines: u64,
}

/// Why reading stopped.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Stop {
    /// Something is wrong at this line, counted from 1 where the reader began.
    Fault {
        line: u64,
        kind: FaultKind,
        message: Remark,
    },
    /// The bytes could not be unpacked.
    Unreadable(String),
    Storage(Error),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum FaultKind {
    /// The text ends inside quotes or brackets, which in a part of a file may mean that it was cut in the wrong place.
    OpenQuote,
    /// Bytes that are not UTF-8.
    Encoding,
    Other,
}

impl From<std::io::Error> for Stop {
    fn from(cause: std::io::Error) -> Self {
        match cause.get_ref().and_then(|inner| inner.downcast_ref::<Error>()) {
            Some(own) => Self::Storage(own.clone()),
            None => Self::Unreadable(cause.to_string()),
        }
    }
}

pub struct Window {
    source: Box<dyn Read + Send>,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    pub is_at_end: bool,
    /// That of the unread bytes.
    pub place: Start,
}

impl Window {
    pub fn new(source: Box<dyn Read + Send>) -> Self {
        Self { source, buffer: Vec::new(), start: 0, end: 0, is_at_end: false, place: Start::default() }
    }

    #[inline]
    pub fn unread(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Whether a record that is missing from the unread bytes may well be cut off by their end.
    pub fn is_nearly_used(&self) -> bool {
        self.end - self.start < WINDOW_BYTES / 64
    }

    /// Moves past `bytes`, and gives them.
    #[inline]
    pub fn consume(&mut self, bytes: usize, lines: u64) -> &[u8] {
        self.start += bytes;
        self.place.offset += bytes as u64;
        self.place.lines += lines;
        &self.buffer[self.start - bytes..self.start]
    }

    /// Reads more. False if the unread bytes are already longer than any record may be.
    pub fn extend(&mut self) -> io::Result<bool> {
        // Room for the longest record and its line end.
        const MOST: usize = MAX_RECORD_BYTES + 3;
        if self.end - self.start >= MOST {
            return Ok(false);
        }
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        self.buffer.resize(self.buffer.len().max(WINDOW_BYTES).max(2 * self.end).min(MOST), 0);
        while self.end < self.buffer.len() && !self.is_at_end {
            let length = self.source.read(&mut self.buffer[self.end..])?;
            self.end += length;
            self.is_at_end = length == 0;
        }
        Ok(true)
    }

    pub fn fault(&self, kind: FaultKind, message: impl Into<Remark>) -> Stop {
        Stop::Fault { line: self.place.lines + 1, kind, message: message.into() }
    }

    pub fn overlong(&self) -> Stop {
        self.fault(FaultKind::Other, "the line is longer than the limit of 16 MiB. Check that the file is a table, and that its quotes are closed.")
    }
}

/// The length of the line end at the start of `bytes`: LF, CRLF, CR, or CRCRLF as a faulty export makes it.
/// None if more bytes are needed to tell.
#[inline]
pub fn line_end(bytes: &[u8], is_at_end: bool) -> Option<usize> {
    match bytes {
        [] | [b'\r'] | [b'\r', b'\r'] if !is_at_end => None,
        [] => Some(0),
        [b'\r', b'\r', b'\n', ..] => Some(3),
        [b'\r', b'\n', ..] => Some(2),
        _ => Some(1),
    }
}

/// The length of the first line, without and with its end. None if more bytes are needed.
pub fn first_line(bytes: &[u8], is_at_end: bool) -> Option<(usize, usize)> {
    let length = memchr::memchr2(b'\n', b'\r', bytes).unwrap_or(bytes.len());
    Some((length, length + line_end(&bytes[length..], is_at_end)?))
}

pub fn count_lines(bytes: &[u8]) -> u64 {
    memchr::memchr2_iter(b'\n', b'\r', bytes)
        .filter(|at| bytes[*at] == b'\n' || bytes.get(at + 1) != Some(&b'\n'))
        .count() as u64
}
