//! Objects on S3, with one client for each bucket.

mod credentials;
mod fault;
mod listing;
mod multipart;
mod settings;
mod transport;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use fletch_udfs::per_process::PerProcess;
use fletch_udfs::{Error, Result, error};
use http::{HeaderMap, Method, StatusCode};
use object_store::aws::AmazonS3;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{ClientOptions, GetOptions, GetResult, ObjectStore, PutMode, RetryConfig, UpdateVersion};
use parking_lot::Mutex;

pub use multipart::Unfinished;
pub use transport::MAY_REPEAT;

use super::{Entry, Location};
use fault::Fault;
use settings::Settings;
use transport::{Call, ExactKey, Transport};

static BUCKETS: PerProcess<Mutex<HashMap<String, Arc<Bucket>>>> = PerProcess::new();

struct Bucket {
    transport: Transport,
    store: AmazonS3,
}

/// The transport addresses, signs and retries what this store asks for.
fn store(transport: &Transport, headers: HeaderMap) -> Result<AmazonS3> {
    let store = settings::request_builder()
        .with_bucket_name("bucket")
        .with_endpoint("http://bucket.invalid")
        .with_virtual_hosted_style_request(true)
        .with_skip_signature(true)
        .with_retry(RetryConfig { max_retries: 0, ..RetryConfig::default() })
        .with_client_options(ClientOptions::new().with_default_headers(headers))
        .with_http_connector(transport.clone());
    store.build().map_err(|cause| error!("the AWS_* settings are not usable: {cause}"))
}

impl Bucket {
    async fn named(name: &str) -> Result<Arc<Self>> {
        if let Some(known) = BUCKETS.lock().get(name) {
            return Ok(known.clone());
        }
        let transport = Transport::new(name, Settings::load().await?);
        let bucket = Arc::new(Self { store: store(&transport, HeaderMap::new())?, transport });
        // Only buckets that exist are worth keeping.
        let mut buckets = BUCKETS.lock();
        buckets.retain(|_, bucket| bucket.transport.has_answered() || Arc::strong_count(bucket) > 1);
        Ok(buckets.entry(name.to_owned()).or_insert(bucket).clone())
    }
}

/// An object, or the folder of the same name.
pub struct Object<'a> {
    bucket: Arc<Bucket>,
    key: &'a str,
    /// What errors call it.
    title: &'a Location,
}

/// Servers differ in how they quote a tag in a listing and in a header.
fn bare(tag: &str) -> &str {
    tag.trim_start_matches("W/").trim_matches('"')
}

impl<'a> Object<'a> {
    pub async fn at(location: &'a Location) -> Result<Self> {
        let Location::S3 { bucket, key } = location else { return Err(error!("{location} is not on S3")) };
        Ok(Self { bucket: Bucket::named(bucket).await.map_err(|error| error.within(location))?, key, title: location })
    }

    #[must_use]
    pub fn titled(self, title: &'a Location) -> Self {
        Self { title, ..self }
    }

    fn path(&self) -> Result<Path> {
        Path::parse(self.key).map_err(|_| error!("{} is not a valid S3 key", self.title))
    }

    pub fn explain(&self, fault: impl Into<Fault>) -> Error {
        fault.into().explain(self.title, &self.bucket.transport.title())
    }

    fn worded<T>(&self, result: Result<T, impl Into<Fault>>) -> Result<T> {
        result.map_err(|fault| self.explain(fault))
    }

    pub fn as_store(&self) -> Result<Arc<dyn ObjectStore>> {
        Ok(Arc::new(PrefixStore::new(self.bucket.store.clone(), self.path()?)))
    }

    async fn get(&self, mut options: GetOptions) -> Result<GetResult, Fault> {
        options.extensions.insert(ExactKey(self.key.to_owned()));
        Ok(self.bucket.store.get_opts(&Path::default(), options).await?)
    }

    /// S3 denies a missing object to whoever may not list the whole bucket.
    async fn means_absent(&self, fault: &Fault) -> bool {
        fault.is_absent() || (fault.is_denial() && matches!(self.listed().await, Ok(None)))
    }

    /// None for a folder or nothing.
    pub async fn entry(&self) -> Result<Option<Entry>> {
        // Not HEAD at first: its refusals do not say why, and servers over a file system fail it for a folder.
        let denial = match self.listed().await {
            Err(fault) if fault.is_denial() => fault,
            listed => return self.worded(listed),
        };
        // A policy may allow reading without listing, or listing only within this very folder.
        match self.get(GetOptions { head: true, ..GetOptions::default() }).await {
            Ok(GetResult { meta, .. }) => Ok(Some(Entry { relative: String::new(), size: meta.size, tag: meta.e_tag })),
            Err(fault) if !fault.may_pass() && self.has_children().await.is_ok() => Ok(None),
            Err(fault) if fault.is_denial() => {
                Err(self.explain(denial).or_else("For one object, s3:GetObject would do."))
            }
            Err(fault) => self.worded(Err(if fault.is_absent() { denial } else { fault })),
        }
    }

    pub async fn is_folder(&self) -> Result<bool> {
        self.worded(self.has_children().await)
    }

    /// Its bytes and its tag, or None if there is no such object.
    pub async fn read(&self) -> Result<Option<(Bytes, Option<String>)>> {
        match self.get(GetOptions::default()).await {
            Ok(found) => {
                let tag = found.meta.e_tag.clone();
                Ok(Some((self.worded(found.bytes().await)?, tag)))
            }
            Err(fault) if self.means_absent(&fault).await => Ok(None),
            Err(fault) => self.worded(Err(fault)),
        }
    }

    /// A range of the object that had this size and tag, with the tag, which not every listing gives.
    pub async fn read_range(&self, range: Range<u64>, size: u64, tag: Option<&str>) -> Result<(Bytes, Option<String>)> {
        let if_match = tag.map(|tag| format!("\"{}\"", bare(tag)));
        let found = self.get(GetOptions { range: Some(range.into()), if_match, ..GetOptions::default() }).await;
        let outdated = [StatusCode::PRECONDITION_FAILED, StatusCode::RANGE_NOT_SATISFIABLE];
        // Not every server heeds the condition.
        let is_same = |found: &GetResult| {
            let tags = tag.zip(found.meta.e_tag.as_deref());
            found.meta.size == size && tags.is_none_or(|(listed, found)| bare(listed) == bare(found))
        };
        let found = self.worded(match found {
            Ok(found) if !is_same(&found) => Err(Fault::Changed),
            Err(fault) if fault.is_absent() || outdated.into_iter().any(|status| fault.has_status(status)) => {
                Err(Fault::Changed)
            }
            other => other,
        })?;
        let tag = found.meta.e_tag.clone();
        Ok((self.worded(found.bytes().await)?, tag))
    }

    pub async fn write(&self, bytes: Bytes) -> Result<()> {
        self.worded(self.bucket.store.put_opts(&self.path()?, bytes.into(), PutMode::Overwrite.into()).await).map(drop)
    }

    /// Writes it in place of the object with this tag, or with None of no object, and says whether it did.
    /// A server without conditions just writes it.
    pub async fn replace(&self, tag: Option<String>, bytes: Bytes) -> Result<bool> {
        let mode =
            tag.map_or(PutMode::Create, |tag| PutMode::Update(UpdateVersion { e_tag: Some(tag), version: None }));
        match self.bucket.store.put_opts(&self.path()?, bytes.clone().into(), mode.into()).await.map_err(Fault::from) {
            Err(fault) if fault.has_status(StatusCode::PRECONDITION_FAILED) || fault.is_absent() => Ok(false),
            Err(fault) if fault.has_status(StatusCode::NOT_IMPLEMENTED) => self.write(bytes).await.map(|()| true),
            other => self.worded(other).map(|_| true),
        }
    }

    /// If it is there.
    pub async fn delete(&self) -> Result<()> {
        match self.bucket.transport.send(Call::new(Method::DELETE, self.key, &[])).await {
            Err(fault) if fault.is_absent() => Ok(()),
            other => self.worded(other).map(drop),
        }
    }
}
