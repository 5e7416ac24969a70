//! Sends one request to a bucket until it works: signed, in the bucket's region, and given up only for silence.
//!
//! `object_store` builds most requests and reads their replies. Its own client would time whole transfers, leave some
//! idempotent requests unretried, and know one region.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use fletch_udfs::error;
use fletch_udfs::per_process::PerProcess;
use futures::StreamExt;
use futures::future::BoxFuture;
use http::header::{CONTENT_LENGTH, CONTENT_RANGE, ETAG, IF_MATCH, RANGE};
use http::{HeaderMap, HeaderValue, Method, StatusCode};
use http_body_util::BodyExt;
use object_store::ClientOptions;
use object_store::aws::AwsAuthorizer;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
};
use parking_lot::Mutex;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use tokio::runtime::Runtime;
use tokio::time::Instant;
use tokio_util::task::AbortOnDropHandle;

use super::credentials::Keys;
use super::fault::Fault;
use super::settings::Settings;
use crate::network::tls_failure;

/// Until a bucket has answered once, a failure is more likely a wrong setting than an outage.
const FIRST_PATIENCE: Duration = Duration::from_secs(5);
const LATER_PATIENCE: Duration = Duration::from_secs(60);
const FIRST_PAUSE: Duration = Duration::from_millis(50);
/// A body is handed over in pieces, so that its progress shows.
const PIECE_BYTES: usize = 64 << 10;
/// What the system may still be sending, unseen, after it took the last piece, and the rate allowed for that.
const BUFFERED_BYTES: usize = 4 << 20;
const SLOW_BYTES_A_SECOND: f64 = 128e3;
const MAX_REGION_CHANGES: usize = 3;

const IN_QUERY: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const IN_PATH: &AsciiSet = &IN_QUERY.remove(b'/');

/// Connections are shared by jobs, so they live on threads that no job can occupy or end.
fn requests() -> &'static std::io::Result<Runtime> {
    static THREADS: PerProcess<std::io::Result<Runtime>> = PerProcess::new();
    THREADS.get_or_init(|| tokio::runtime::Builder::new_multi_thread().thread_name("s3").enable_all().build())
}

/// Fails if a request that was right to send is no longer so.
pub type Permission = Arc<dyn Fn() -> BoxFuture<'static, fletch_udfs::Result<()>> + Send + Sync>;

tokio::task_local! {
    /// Is asked before any of a task's requests is repeated.
    pub static MAY_REPEAT: Permission;
}

/// On a request, in place of its path: `object_store` cannot spell every key.
#[derive(Clone)]
pub struct ExactKey(pub String);

pub struct Call {
    method: Method,
    key: String,
    query: String,
    headers: HeaderMap,
    body: Bytes,
}

impl Call {
    pub fn new(method: Method, key: &str, query: &[(&str, &str)]) -> Self {
        let pairs = query.iter().map(|(name, value)| format!("{name}={}", utf8_percent_encode(value, IN_QUERY)));
        let query = pairs.collect::<Vec<_>>().join("&");
        Self { method, key: key.to_owned(), query, headers: HeaderMap::new(), body: Bytes::new() }
    }

    fn right(&self) -> &'static str {
        match self.method {
            _ if self.key.is_empty() => "s3:ListBucket",
            Method::GET | Method::HEAD => "s3:GetObject",
            Method::DELETE if self.query.is_empty() => "s3:DeleteObject",
            Method::DELETE => "s3:AbortMultipartUpload",
            _ => "s3:PutObject",
        }
    }

    /// Whether some process has reached the bucket before, though this one may not have.
    fn follows_another(&self) -> bool {
        self.headers.contains_key(IF_MATCH) || self.query.contains("upload")
    }
}

#[derive(Default)]
pub struct Reply {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

impl Reply {
    /// The range that an object's broken reply still lacks.
    fn rest(&self) -> Option<HeaderValue> {
        let header = |name| self.headers.get(name).and_then(|value: &HeaderValue| value.to_str().ok());
        let start: usize = match header(CONTENT_RANGE) {
            Some(range) => range.strip_prefix("bytes ")?.split_once('-')?.0.parse().ok()?,
            None => 0,
        };
        let (length, had): (usize, _) = (header(CONTENT_LENGTH)?.parse().ok()?, self.body.len());
        let is_resumable = self.status.is_success() && self.headers.contains_key(ETAG) && (1..length).contains(&had);
        is_resumable.then(|| format!("bytes={}-{}", start + had, start + length - 1).try_into().ok())?
    }
}

struct Shared {
    bucket: String,
    settings: Settings,
    keys: Keys,
    region: Mutex<String>,
    has_answered: AtomicBool,
}

#[derive(Clone)]
pub struct Transport(Arc<Shared>);

impl std::fmt::Debug for Transport {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.0.bucket)
    }
}

impl Transport {
    pub fn new(bucket: &str, settings: Settings) -> Self {
        let (region, has_answered) = (Mutex::new(settings.region.clone()), AtomicBool::new(false));
        Self(Arc::new(Shared { bucket: bucket.to_owned(), settings, keys: Keys::default(), region, has_answered }))
    }

    pub fn title(&self) -> String {
        self.0.settings.title()
    }

    pub fn has_answered(&self) -> bool {
        self.0.has_answered.load(Ordering::Relaxed)
    }

    pub async fn send(&self, call: Call) -> Result<Reply, Fault> {
        if call.key.split('/').any(|part| part == "." || part == "..") {
            return Err(Fault::Other(error!("a key with '.' or '..' between slashes cannot be asked for. Rename it.")));
        }
        let stopped = |cause: &dyn std::fmt::Display| Fault::Other(error!("the request stopped: {cause}"));
        let (runtime, shared) = (requests().as_ref().map_err(|cause| stopped(cause))?, self.0.clone());
        let permission = MAY_REPEAT.try_with(Arc::clone).ok();
        let sending = AbortOnDropHandle::new(runtime.spawn(async move { shared.persist(&call, permission).await }));
        sending.await.map_err(|cause| stopped(&cause))?
    }
}

impl Shared {
    /// Every request that Fletch makes may be repeated; those that are conditional look at what they then find.
    async fn persist(&self, call: &Call, permission: Option<Permission>) -> Result<Reply, Fault> {
        let (mut reply, mut silence, mut pause) = (Reply::default(), self.settings.silence, FIRST_PAUSE);
        let (mut failing_since, mut region_changes, mut has_new_keys) = (None, 0, false);
        loop {
            let (region, had) = (self.region.lock().clone(), reply.body.len());
            let Err(fault) = self.attempt(call, &region, silence, &mut reply).await else {
                self.has_answered.store(true, Ordering::Relaxed);
                return Ok(reply);
            };
            if region_changes < MAX_REGION_CHANGES
                && let Some(home) = self.home(&fault, &region).await.filter(|home| *home != region)
            {
                (*self.region.lock(), region_changes) = (home, region_changes + 1);
                continue;
            } else if fault.is_of_keys() && !std::mem::replace(&mut has_new_keys, true) {
                self.keys.forget().await;
                continue;
            } else if call.method == Method::GET && reply.rest().is_some() && reply.body.len() > had {
                (failing_since, pause) = (None, FIRST_PAUSE);
            }
            let is_known = self.has_answered.load(Ordering::Relaxed) || call.follows_another();
            let patience = if is_known { LATER_PATIENCE } else { FIRST_PATIENCE };
            if !fault.may_pass() || failing_since.get_or_insert_with(Instant::now).elapsed() > patience {
                return Err(fault);
            } else if matches!(fault, Fault::Silent) && !call.body.is_empty() {
                // The line may be slower than was allowed for.
                silence *= 3;
            }
            tracing::debug!(%fault, bucket = self.bucket, "trying a request again");
            tokio::time::sleep(pause.mul_f64(rand::random_range(0.5..1.0))).await;
            pause = (2 * pause).min(patience / 10);
            if let Some(may_repeat) = &permission {
                may_repeat().await.map_err(Fault::Other)?;
            }
        }
    }

    /// The bucket's region, if the fault shows it. Some redirects name none, but every answer to HEAD on a bucket does.
    async fn home(&self, fault: &Fault, tried: &str) -> Option<String> {
        let named = fault.refusal()?.region.clone();
        if named.is_some() || !fault.is_of_region() {
            return named;
        }
        let (head, mut reply) = (Call::new(Method::HEAD, "", &[]), Reply::default());
        let fault = self.attempt(&head, tried, self.settings.silence, &mut reply).await.err();
        fault.unwrap_or_else(|| Fault::of_reply(reply.status, &reply.headers, b"", "")).refusal()?.region.clone()
    }

    async fn signed(&self, call: &Call, region: &str, headers: HeaderMap) -> Result<reqwest::RequestBuilder, Fault> {
        let mut address = self.settings.address(&self.bucket, region);
        for (sign, part) in [('/', &utf8_percent_encode(&call.key, IN_PATH).to_string()), ('?', &call.query)] {
            address.extend((!part.is_empty()).then(|| format!("{sign}{part}")));
        }
        let invalid = || Fault::Other(error!("its key, bucket or AWS_REGION makes no valid address"));
        let url = url::Url::parse(&address).map_err(|_| invalid())?;
        let mut request = HttpRequest::new(call.body.clone().into());
        (*request.method_mut(), *request.headers_mut()) = (call.method.clone(), headers);
        *request.uri_mut() = url.as_str().parse().map_err(|_| invalid())?;
        if matches!(call.method, Method::PUT | Method::POST) {
            request.headers_mut().insert(CONTENT_LENGTH, call.body.len().into());
        }
        if !self.settings.is_anonymous {
            let keys = self.keys.current().await.map_err(Fault::Other)?;
            if keys.token.iter().chain([&keys.key_id]).any(|text| !text.bytes().all(|byte| byte.is_ascii_graphic())) {
                return Err(Fault::Other(error!("the AWS key id or session token has a space or a line break in it")));
            }
            AwsAuthorizer::new(&keys, "s3", region)
                .with_sign_payload(self.settings.signs_payload)
                .with_request_payer(self.settings.requester_pays)
                .authorize(&mut request, None);
        }
        Ok(self.settings.client.request(call.method.clone(), url).headers(request.into_parts().0.headers))
    }

    /// Goes on from where `reply` broke off, if it can.
    async fn attempt(&self, call: &Call, region: &str, silence: Duration, reply: &mut Reply) -> Result<(), Fault> {
        let (mut headers, rest) = (call.headers.clone(), reply.rest().filter(|_| call.method == Method::GET));
        if let Some(rest) = &rest {
            headers.insert(RANGE, rest.clone());
        }
        let mut response = ask(self.signed(call, region, headers).await?, &call.body, silence).await?;
        let (status, headers) = (response.status(), std::mem::take(response.headers_mut()));
        if !status.is_success() {
            let mut body = Vec::new();
            receive(response, silence, &mut body).await?;
            return Err(Fault::of_reply(status, &headers, &body, call.right()));
        } else if rest.is_some() && headers.get(ETAG) != reply.headers.get(ETAG) {
            return Err(Fault::Changed);
        } else if rest.is_none() || status != StatusCode::PARTIAL_CONTENT {
            let expected = response.content_length().unwrap_or(0).min(64 << 20) as usize;
            *reply = Reply { status, headers, body: Vec::with_capacity(expected) };
        }
        receive(response, silence, &mut reply.body).await?;
        // Completing an upload is answered with 200 at once, and can fail afterwards.
        if call.method == Method::POST && memchr::memmem::find(&reply.body, b"<Error>").is_some() {
            return Err(Fault::of_reply(status, &reply.headers, &reply.body, call.right()));
        }
        Ok(())
    }
}

fn broken(cause: reqwest::Error) -> Fault {
    match tls_failure(&cause) {
        Some(why @ tokio_rustls::rustls::Error::InvalidCertificate(_)) => Fault::Untrusted(why.to_string()),
        _ => Fault::Unreachable,
    }
}

/// Sends the body, and waits for the reply's headers.
async fn ask(request: reqwest::RequestBuilder, body: &Bytes, silence: Duration) -> Result<reqwest::Response, Fault> {
    let allowed = silence + Duration::from_secs_f64(body.len().min(BUFFERED_BYTES) as f64 / SLOW_BYTES_A_SECOND);
    let last_sign = Arc::new(Mutex::new(Instant::now()));
    let (whole, noted) = (body.clone(), last_sign.clone());
    let pieces = futures::stream::iter((0..body.len()).step_by(PIECE_BYTES)).map(move |start| {
        *noted.lock() = Instant::now();
        Ok::<_, std::convert::Infallible>(whole.slice(start..whole.len().min(start + PIECE_BYTES)))
    });
    let request = if body.is_empty() { request } else { request.body(reqwest::Body::wrap_stream(pieces)) };
    let mut sending = std::pin::pin!(request.send());
    loop {
        let seen = *last_sign.lock();
        match tokio::time::timeout_at(seen + allowed, &mut sending).await {
            Ok(response) => return response.map_err(broken),
            Err(_) if *last_sign.lock() == seen => return Err(Fault::Silent),
            Err(_) => {}
        }
    }
}

async fn receive(mut response: reqwest::Response, silence: Duration, body: &mut Vec<u8>) -> Result<(), Fault> {
    loop {
        match tokio::time::timeout(silence, response.chunk()).await.map_err(|_| Fault::Silent)?.map_err(broken)? {
            Some(chunk) => body.extend_from_slice(&chunk),
            None => return Ok(()),
        }
    }
}

#[async_trait]
impl HttpService for Transport {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let (mut head, body) = request.into_parts();
        let in_path = || percent_decode_str(head.uri.path().trim_start_matches('/')).decode_utf8_lossy().into_owned();
        let key = head.extensions.remove::<ExactKey>().map_or_else(in_path, |key| key.0);
        let (query, body) = (head.uri.query().unwrap_or_default().to_owned(), body.collect().await?.to_bytes());
        let is_read = head.method.is_safe();
        let reply = match self.send(Call { method: head.method, key, query, headers: head.headers, body }).await {
            Ok(reply) => reply,
            // `delta_kernel` must hear of a missing file in the library's own terms.
            Err(fault) if is_read && fault.is_absent() => Reply { status: StatusCode::NOT_FOUND, ..Reply::default() },
            Err(fault) => return Err(HttpError::new(HttpErrorKind::Unknown, fault)),
        };
        let mut response = HttpResponse::new(reply.body.into());
        (*response.status_mut(), *response.headers_mut()) = (reply.status, reply.headers);
        Ok(response)
    }
}

impl HttpConnector for Transport {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}
