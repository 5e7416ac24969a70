//! Local files and S3 objects behind one small set of operations.

mod access;
mod location;
mod reader;
mod remote;
mod s3;
mod upload;

use std::io::{ErrorKind, Write};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use fletch_udfs::{Error, Reason, Result, error};
use futures::{StreamExt, TryStreamExt};
use object_store::ObjectStore;
use object_store::local::LocalFileSystem;

pub use access::Access;
pub use location::Location;
pub use reader::RandomAccess;
pub use remote::Cache;
pub(crate) use s3::{MAY_REPEAT, Object, Unfinished};
pub(crate) use upload::{Upload, abort_noted};

/// A file as it was found.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    /// From the folder that was listed, with `/` between its parts.
    pub relative: String,
    pub size: u64,
    /// Changes when the file does: an object's ETag, or when a local file was written.
    pub tag: Option<String>,
}

impl Entry {
    fn local(relative: String, file: &std::fs::Metadata) -> Self {
        Self { relative, size: file.len(), tag: Some(format!("{}.{}", file.mtime(), file.mtime_nsec())) }
    }
}

fn changed(location: &Location) -> Error {
    error!(
        "{location} changed or was deleted after it was listed. Run the job again; in SQL, first create again any table or view that names it."
    )
}

/// Words an I/O error: "cannot write out/x: the disk is full".
pub fn failed(action: &str, place: &impl std::fmt::Display, cause: &std::io::Error) -> Error {
    if let Some(own) = cause.get_ref().and_then(|inner| inner.downcast_ref::<Error>()) {
        return own.clone();
    }
    match cause.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => {
            error!("cannot {action} {place}: the disk is full (no space left). Free some space and run the job again.")
                .because(Reason::DiskFull)
        }
        ErrorKind::NotFound => error!("cannot {action} {place}: there is no such file or folder"),
        ErrorKind::PermissionDenied => error!("cannot {action} {place}: {cause}").because(Reason::Denied),
        _ => error!("cannot {action} {place}: {cause}"),
    }
}

fn unless_absent<T>(result: std::io::Result<T>) -> std::io::Result<Option<T>> {
    match result {
        Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(None),
        other => other.map(Some),
    }
}

impl Location {
    /// The file here; None for a folder or nothing.
    pub async fn file(&self) -> Result<Option<Entry>> {
        match self {
            Self::Local(path) => {
                let found = unless_absent(path.metadata()).map_err(|cause| failed("read", self, &cause))?;
                if found.as_ref().is_some_and(|found| !found.is_file() && !found.is_dir()) {
                    return Err(error!(
                        "{self} is a pipe or a device, but Fletch reads its input more than once. Save it to a file first."
                    ));
                }
                Ok(found.filter(std::fs::Metadata::is_file).map(|file| Entry::local(String::new(), &file)))
            }
            Self::S3 { key, .. } if key.is_empty() => Ok(None),
            Self::S3 { .. } => match Object::at(self).await?.entry().await? {
                // Some programs mark a folder with an empty object of its name.
                Some(object) if object.size == 0 && (!self.name().contains('.') || self.is_folder().await?) => Ok(None),
                found => Ok(found),
            },
        }
    }

    pub async fn is_file(&self) -> Result<bool> {
        Ok(self.file().await?.is_some())
    }

    /// Whether this is a folder, which on S3 means that it has an object under it.
    pub async fn is_folder(&self) -> Result<bool> {
        match self {
            Self::Local(path) => Ok(path.is_dir()),
            Self::S3 { .. } => Object::at(self).await?.is_folder().await,
        }
    }

    /// For a library that does its own reading: this folder as the top of a store.
    pub async fn as_store(&self) -> Result<Arc<dyn ObjectStore>> {
        match self {
            Self::Local(path) => Ok(Arc::new(
                LocalFileSystem::new_with_prefix(path).map_err(|cause| error!("cannot read {self}: {cause}"))?,
            )),
            Self::S3 { .. } => Object::at(self).await?.as_store(),
        }
    }

    /// Words a failure of that store.
    pub async fn store_failure(&self, cause: &object_store::Error) -> Error {
        match self {
            Self::Local(_) => error!("cannot read {self}: {cause}"),
            Self::S3 { .. } => Object::at(self).await.map_or_else(|error| error, |folder| folder.explain(cause)),
        }
    }

    /// Waits until a local file's bytes, or a local folder's names, are on the disk.
    pub async fn sync(&self, title: &Self) -> Result<()> {
        let Self::Local(path) = self else { return Ok(()) };
        let synced = async { tokio::fs::File::open(path).await?.sync_all().await }.await;
        match synced {
            // Some network and FUSE file systems cannot sync a folder, and a drop box cannot be opened.
            Err(cause)
                if matches!(
                    cause.kind(),
                    ErrorKind::InvalidInput | ErrorKind::Unsupported | ErrorKind::PermissionDenied
                ) =>
            {
                Ok(())
            }
            other => other.map_err(|cause| failed("write", title, &cause)),
        }
    }

    /// The files under this folder, in order of name, leaving out the sub-folders that `enters` rejects.
    pub async fn list(&self, enters: &(dyn Fn(&str) -> bool + Sync)) -> Result<Vec<Entry>> {
        self.list_from("", enters).await
    }

    /// The same, for a caller that needs only the paths which begin with `start`.
    pub async fn list_from(&self, start: &str, enters: &(dyn Fn(&str) -> bool + Sync)) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        match self {
            Self::Local(path) => walk(path, "", enters, &mut entries)?,
            Self::S3 { .. } => {
                entries = Object::at(self).await?.list(start, enters("")).await?;
                entries
                    .retain(|entry| entry.relative.match_indices('/').all(|(end, _)| enters(&entry.relative[..end])));
            }
        }
        entries.sort_by(|a, b| a.relative.cmp(&b.relative));
        Ok(entries)
    }

    /// The whole file, or None if there is none.
    pub async fn read(&self) -> Result<Option<Bytes>> {
        match self {
            Self::Local(path) => {
                Ok(unless_absent(std::fs::read(path)).map_err(|cause| failed("read", self, &cause))?.map(Bytes::from))
            }
            Self::S3 { .. } => Ok(Object::at(self).await?.read().await?.map(|(bytes, _)| bytes)),
        }
    }

    /// Locally it makes a new file, and so follows no link. Errors name `title`, since a staging file's own name would
    /// mean nothing to the user.
    pub(crate) async fn create(&self, bytes: Bytes, title: &Self) -> Result<()> {
        match self {
            Self::Local(path) => {
                let written = std::fs::File::create_new(path).and_then(|mut file| file.write_all(&bytes));
                written.map_err(|cause| failed("write", title, &cause))
            }
            Self::S3 { .. } => Object::at(self).await?.titled(title).write(bytes).await,
        }
    }

    /// Deletes a file if it is there.
    pub(crate) async fn delete(&self) -> Result<()> {
        match self {
            Self::Local(path) => {
                unless_absent(std::fs::remove_file(path)).map(drop).map_err(|cause| failed("delete", self, &cause))
            }
            Self::S3 { .. } => Object::at(self).await?.delete().await,
        }
    }
}

/// Does one storage operation for each item, several at a time.
pub async fn for_each_at_once<T, F: Future<Output = Result<()>>>(
    items: Vec<T>,
    operation: impl Fn(T) -> F,
) -> Result<()> {
    let operations: Vec<F> = items.into_iter().map(operation).collect();
    futures::stream::iter(operations).buffer_unordered(16).try_collect().await
}

fn walk(folder: &Path, prefix: &str, enters: &dyn Fn(&str) -> bool, found: &mut Vec<Entry>) -> Result<()> {
    /// Deeper than this, a link must be leading in a circle.
    const MAX_DEPTH: usize = 32;
    let unreadable = |cause: std::io::Error| failed("list", &folder.display(), &cause);
    for child in unless_absent(folder.read_dir()).map_err(unreadable)?.into_iter().flatten() {
        let child = child.map_err(unreadable)?;
        let relative = format!("{prefix}{}", child.file_name().to_string_lossy());
        // A broken link is listed, so that reading it fails by name.
        let Some(metadata) =
            unless_absent(child.path().metadata().or_else(|_| child.metadata())).map_err(unreadable)?
        else {
            continue;
        };
        if !metadata.is_dir() {
            found.push(Entry::local(relative, &metadata));
        } else if enters(&relative) {
            fletch_udfs::ensure!(
                prefix.matches('/').count() < MAX_DEPTH,
                "{} is more than {MAX_DEPTH} folders deep. Does a link lead in a circle?",
                folder.display()
            );
            walk(&child.path(), &format!("{relative}/"), enters, found)?;
        }
    }
    Ok(())
}
