//! A file that is written as a stream: straight to disk, or to S3 in parts.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::sync::Arc;

use fletch_udfs::Result;
use object_store::{MultipartUpload, ObjectStoreExt};
use parking_lot::Mutex;

use super::s3::Bucket;
use super::{Location, failed};

/// S3 takes 10,000 parts, which makes 160 GiB.
const PART_BYTES: usize = 16 << 20;

/// Bytes go in through the sink, without waiting, and out whenever [`Upload::drain`] is awaited.
pub struct Upload {
    location: Location,
    pending: Arc<Mutex<Vec<u8>>>,
    multipart: Option<Box<dyn MultipartUpload>>,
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

impl Upload {
    /// The folder must exist: a task that outlives its job then fails instead of leaving files behind.
    pub fn start(location: &Location, title: &str) -> Result<(Self, Box<dyn Write + Send>)> {
        let upload = Self { location: location.clone(), pending: Arc::default(), multipart: None };
        let sink: Box<dyn Write + Send> = match location {
            Location::Local(path) => {
                let file = File::create_new(path).map_err(|cause| failed("write", &title, &cause))?;
                Box::new(BufWriter::with_capacity(256 << 10, file))
            }
            Location::S3 { .. } => Box::new(Pending(upload.pending.clone())),
        };
        Ok((upload, sink))
    }

    pub async fn drain(&mut self) -> Result<()> {
        while self.pending.lock().len() >= PART_BYTES {
            let part = self.pending.lock().drain(..PART_BYTES).collect();
            self.send(part).await?;
        }
        Ok(())
    }

    async fn send(&mut self, part: Vec<u8>) -> Result<()> {
        let (bucket, key) = Bucket::of(&self.location).await?;
        let multipart = match &mut self.multipart {
            Some(multipart) => multipart,
            none => none.insert(bucket.worked(bucket.patient_store().put_multipart(&key).await, &self.location)?),
        };
        bucket.worked(multipart.put_part(part.into()).await, &self.location)
    }

    /// The sink must have been flushed.
    pub async fn finish(mut self) -> Result<()> {
        if self.location.is_local() {
            return Ok(());
        }
        self.drain().await?;
        let rest = std::mem::take(&mut *self.pending.lock());
        let (bucket, key) = Bucket::of(&self.location).await?;
        if self.multipart.is_none() {
            return bucket.worked(bucket.patient_store().put(&key, rest.into()).await, &self.location).map(drop);
        }
        if !rest.is_empty() {
            self.send(rest).await?;
        }
        if let Some(multipart) = &mut self.multipart {
            bucket.worked(multipart.complete().await, &self.location)?;
        }
        self.multipart = None;
        Ok(())
    }
}

/// S3 keeps, and charges for, the parts of an upload that is neither completed nor aborted.
impl Drop for Upload {
    fn drop(&mut self) {
        if let Some(mut multipart) = self.multipart.take() {
            crate::cleanup::later(async move { drop(multipart.abort().await) });
        }
    }
}
