//! `delta_kernel` over Fletch's own storage, and its errors in plain words.

use std::sync::Arc;

use delta_kernel::KernelError;
use delta_kernel_default_engine::DefaultEngine;
use delta_kernel_default_engine::executor::tokio::TokioBackgroundExecutor;
use fletch_udfs::per_process::PerProcess;
use fletch_udfs::{Error, Result, error};
use percent_encoding::percent_decode_str;
use url::Url;

use crate::storage::Location;
use crate::write::DELTA_LOG;

/// The kernel blocks while its requests run here. It is never dropped, since a bucket's client keeps the connections made on it.
static REQUESTS: PerProcess<Arc<TokioBackgroundExecutor>> = PerProcess::new();

pub type Kernel = DefaultEngine<TokioBackgroundExecutor>;

/// The address of the folder that a kernel was made for. It is never told the real one, since it decodes a `%` in that twice.
pub const TOP: &str = "file:///";

pub async fn kernel_in(folder: &Location) -> Result<Kernel> {
    Ok(DefaultEngine::builder(folder.as_store().await?).with_task_executor(REQUESTS.clone()).build())
}

/// A path in the log is a URI. That of a shallow clone's file leads out of the table.
pub fn locate(path: &str, root: &Location) -> Result<Location> {
    let decoded = |path: &str| percent_decode_str(path).decode_utf8_lossy().into_owned();
    let address = match Url::parse(path) {
        Ok(url) if url.scheme() == "file" => url.into(),
        Ok(url) if url.has_host() => {
            format!("{}://{}{}", url.scheme().replace("s3n", "s3"), url.authority(), decoded(url.path()))
        }
        _ if path.starts_with('/') => decoded(path),
        _ => format!("./{}", decoded(path)),
    };
    Location::parse(&address, root).map_err(|error| error.within(format!("a file of the Delta table {root}")))
}

/// `wanted` is the version that the user asked for.
pub async fn explain(root: &Location, wanted: Option<u64>, mut cause: KernelError) -> Error {
    while let KernelError::Backtraced { source, .. } = cause {
        cause = *source;
    }
    let export = "Export its rows to Parquet with the program that writes it, and read those.";
    if let Some(wanted) = wanted
        && let Some(kept) = kept_versions(root).await.filter(|kept| !kept.contains(&wanted))
    {
        return error!(
            "the Delta table {root} has no version {wanted}. Its log keeps versions {} to {}.",
            kept.start(),
            kept.end()
        );
    }
    match cause {
        KernelError::ObjectStore(cause) => root.store_failure(&cause).await,
        KernelError::Unsupported(what) => {
            error!("the Delta table {root} needs something that Fletch lacks: {what}. {export}")
        }
        KernelError::MaxCatalogVersion(_) => {
            error!(
                "the Delta table {root} has the feature catalogManaged, so only its catalog knows its latest rows. {export}"
            )
        }
        KernelError::EmptyLog => error!("the Delta table {root} has no commit in its {DELTA_LOG} yet"),
        cause => {
            error!("the log of the Delta table {root} is incomplete or damaged ({cause}). Copy the whole table again.")
        }
    }
}

/// From the first commit, or where that was cleaned up from the first checkpoint.
async fn kept_versions(root: &Location) -> Option<std::ops::RangeInclusive<u64>> {
    let log = root.join(DELTA_LOG).list(&|_| false).await.ok()?;
    let numbered = log
        .iter()
        .filter_map(|file| file.relative.split_once('.').and_then(|(number, kind)| Some((number.parse().ok()?, kind))));
    let first = numbered
        .clone()
        .find(|(version, kind)| (*version == 0 && *kind == "json") || kind.starts_with("checkpoint"))?
        .0;
    Some(first..=numbered.map(|(version, _)| version).max()?)
}
