//! A file that is written as a stream, and that nobody sees until it is published: to a staging file on disk, or on S3
//! as an upload under its final key that is left unfinished.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::sync::Arc;

use fletch_udfs::{Result, ensure, error};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::{Location, Object, Unfinished, failed};

/// S3's limit.
const MAX_PARTS: usize = 10_000;
const SENT_AT_ONCE: u64 = 8 << 20;

/// Small parts cost little memory, and the later ones make room for 860 GiB.
fn part_bytes(number: usize) -> usize {
    match number {
        ..5_000 => 16 << 20,
        5_000..7_500 => 64 << 20,
        _ => 256 << 20,
    }
}

/// On S3 a staging file holds this, so that whoever clears it away can abort the upload.
#[derive(Serialize, Deserialize)]
struct Note {
    target: Location,
    upload: Unfinished,
}

/// Aborts the upload that a staging file tells of, if that aims into `root`.
pub async fn abort_noted(staged: &Location, root: &Location) -> Result<()> {
    let note = staged.read().await?.and_then(|json| serde_json::from_slice::<Note>(&json).ok());
    match note.filter(|note| note.target.is_within(root)) {
        Some(Note { target, upload }) => Object::at(&target).await?.abort(&upload).await,
        None => Ok(()),
    }
}

/// Bytes go in through the sink, without waiting, and out whenever [`Upload::drain`] is awaited.
#[derive(Default)]
pub struct Upload {
    pending: Arc<Mutex<Vec<u8>>>,
    remote: Option<Remote>,
}

struct Remote {
    staged: Location,
    target: Location,
    upload: Option<Unfinished>,
    parts: usize,
    /// The first part is sent last, so that a heading can still be put before it.
    first: Option<Vec<u8>>,
}

struct Pending(Arc<Mutex<Vec<u8>>>);

impl Write for Pending {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Has the system send its bytes to the disk while the job goes on, or the commit would wait for them all.
struct LocalFile {
    file: File,
    unsent: Range<u64>,
}

impl Write for LocalFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let length = self.file.write(bytes)?;
        self.unsent.end += length as u64;
        if self.unsent.end - self.unsent.start >= SENT_AT_ONCE {
            // This advice starts the writing, and drops only those pages that are written already.
            #[cfg(target_os = "linux")]
            rustix::fs::fadvise(&self.file, self.unsent.start, None, rustix::fs::Advice::DontNeed).ok();
            self.unsent.start = self.unsent.end;
        }
        Ok(length)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl Upload {
    /// A local folder must exist: a task that outlives its job then fails instead of leaving files behind.
    pub fn start(staged: Location, target: Location, title: &Location) -> Result<(Self, Box<dyn Write + Send>)> {
        if let Location::Local(path) = &staged {
            let file = File::create_new(path).map_err(|cause| failed("write", title, &cause))?;
            return Ok((
                Self::default(),
                Box::new(BufWriter::with_capacity(256 << 10, LocalFile { file, unsent: 0..0 })),
            ));
        }
        let (upload, sink) = Self::in_memory();
        Ok((Self { remote: Some(Remote { staged, target, upload: None, parts: 0, first: None }), ..upload }, sink))
    }

    /// One that goes nowhere: see [`Upload::take_bytes`].
    pub fn in_memory() -> (Self, Box<dyn Write + Send>) {
        let upload = Self::default();
        let sink = Box::new(Pending(upload.pending.clone()));
        (upload, sink)
    }

    pub fn take_bytes(&self) -> Vec<u8> {
        std::mem::take(&mut self.pending.lock())
    }

    /// Before any bytes, on S3: lets [`Upload::finish`] take a heading.
    pub fn await_heading(&mut self) {
        self.remote.iter_mut().for_each(|remote| remote.first = Some(Vec::new()));
    }

    pub async fn drain(&mut self) -> Result<()> {
        let Some(remote) = &mut self.remote else { return Ok(()) };
        while self.pending.lock().len() >= part_bytes(remote.parts) {
            let part = self.pending.lock().drain(..part_bytes(remote.parts)).collect();
            remote.add(part).await?;
        }
        Ok(())
    }

    /// The sink must have been flushed. None unless it is on S3.
    pub async fn finish(mut self, heading: &[u8]) -> Result<Option<Unfinished>> {
        self.drain().await?;
        let rest = self.take_bytes();
        let Some(remote) = &mut self.remote else { return Ok(None) };
        if !rest.is_empty() || remote.parts == 0 {
            remote.add(rest).await?;
        }
        if let Some(first) = remote.first.take() {
            remote.send(0, [heading, &first].concat()).await?;
        }
        Ok(remote.upload.take())
    }
}

impl Remote {
    async fn add(&mut self, part: Vec<u8>) -> Result<()> {
        ensure!(self.parts < MAX_PARTS, "{} passes the limit of 860 GiB for one file. Write a folder.", self.target);
        self.parts += 1;
        match &mut self.first {
            Some(first) if self.parts == 1 => *first = part,
            _ => self.send(self.parts - 1, part).await?,
        }
        Ok(())
    }

    async fn send(&mut self, number: usize, part: Vec<u8>) -> Result<()> {
        let object = Object::at(&self.target).await?;
        let upload = match &mut self.upload {
            Some(upload) => upload,
            none => {
                let upload = none.insert(object.begin_upload(&self.staged.name()).await?);
                let note = serde_json::to_vec(&Note { target: self.target.clone(), upload: upload.clone() });
                let note = note.map_err(|cause| error!("cannot write {}: {cause}", self.target))?;
                self.staged.create(note.into(), &self.target).await?;
                upload
            }
        };
        object.upload_part(upload, number, part.into()).await
    }
}

/// S3 keeps, and charges for, the parts of an upload that is neither completed nor aborted.
impl Drop for Remote {
    fn drop(&mut self) {
        let Some(upload) = self.upload.take() else { return };
        let (staged, target) = (self.staged.clone(), self.target.clone());
        let abort = async move {
            Object::at(&target).await?.abort(&upload).await?;
            staged.delete().await
        };
        crate::cleanup::Aftermath::default().later(async { drop(abort.await) });
    }
}
