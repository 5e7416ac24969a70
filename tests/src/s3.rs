//! A real S3-protocol server on loopback, whose requests a test can watch, hold up and fail.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use axum::body::Body;
use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use tempfile::TempDir;

use crate::http::Server;

pub const KEY: &str = "test-key";
pub const SECRET: &str = "test-secret-7f3a9c";
pub const BUCKET: &str = "data";

#[derive(Clone, Copy, PartialEq)]
pub enum Fate {
    Serve,
    /// No answer until the rule changes.
    Hold,
    Refuse(u16),
    /// With this status and body.
    Answer(u16, &'static str),
    /// The connection breaks after the headers.
    Break,
    /// It is carried out, but answered with 500.
    LoseAnswer,
    /// As for a bucket in this region, asked in another.
    Moved(&'static str),
}

type Rule = Box<dyn FnMut(&str) -> Fate + Send>;

struct Control {
    rule: Rule,
    requests: Vec<String>,
    held: usize,
    served_bytes: u64,
}

pub struct S3 {
    pub server: Server,
    folder: TempDir,
    control: Arc<Mutex<Control>>,
}

impl S3 {
    pub fn start() -> Self {
        let folder = TempDir::new().unwrap();
        std::fs::create_dir(folder.path().join(BUCKET)).unwrap();
        let control = Arc::new(Mutex::new(Control {
            rule: Box::new(|_| Fate::Serve),
            requests: Vec::new(),
            held: 0,
            served_bytes: 0,
        }));
        let meddling = axum::middleware::from_fn_with_state(control.clone(), meddle);
        let server = Server::start(crate::s3_service::over(folder.path(), KEY, SECRET).layer(meddling));
        Self { server, folder, control }
    }

    /// Where an object lies on disk.
    pub fn path(&self, key: &str) -> PathBuf {
        self.folder.path().join(BUCKET).join(key)
    }

    /// Decides the fate of each request, which it sees as `PUT /data/key?query`. Where they apply, ` range`,
    /// ` copy` and ` in REGION` follow; the last only outside us-east-1.
    pub fn rule(&self, rule: impl FnMut(&str) -> Fate + Send + 'static) {
        let mut control = self.control.lock().unwrap();
        (control.rule, control.held) = (Box::new(rule), 0);
    }

    pub fn requests(&self) -> Vec<String> {
        self.control.lock().unwrap().requests.clone()
    }

    /// The bytes of objects that it has served since the last call.
    pub fn take_served_bytes(&self) -> u64 {
        std::mem::take(&mut self.control.lock().unwrap().served_bytes)
    }

    /// How many uploads are neither completed nor aborted.
    pub fn open_uploads(&self) -> usize {
        let names = self.folder.path().read_dir().unwrap().flatten().map(|entry| entry.file_name());
        names.filter(|name| name.to_string_lossy().starts_with(".upload-")).count()
    }

    /// Does to them what a lifecycle rule would.
    pub fn expire_uploads(&self) {
        for entry in self.folder.path().read_dir().unwrap().flatten() {
            if entry.file_name().to_string_lossy().starts_with(".upload") {
                std::fs::remove_file(entry.path()).unwrap();
            }
        }
    }

    /// How many requests the current rule has held up.
    pub fn held(&self) -> usize {
        self.control.lock().unwrap().held
    }
}

async fn meddle(State(control): State<Arc<Mutex<Control>>>, request: Request, next: Next) -> Response {
    let mut line = format!("{} {}", request.method(), request.uri());
    for (header, word) in [("range", " range"), ("x-amz-copy-source", " copy")] {
        line.extend(request.headers().contains_key(header).then_some(word));
    }
    let signature = request.headers().get("authorization").and_then(|header| header.to_str().ok());
    let region = signature.and_then(|signature| signature.split('/').nth(2)).filter(|region| *region != "us-east-1");
    line.extend(region.map(|region| format!(" in {region}")));
    let mut fate = {
        let mut control = control.lock().unwrap();
        let fate = (control.rule)(&line);
        control.requests.push(line.clone());
        control.held += usize::from(fate == Fate::Hold);
        fate
    };
    while fate == Fate::Hold {
        tokio::time::sleep(std::time::Duration::from_millis(20)).await;
        fate = (control.lock().unwrap().rule)(&line);
    }
    match fate {
        Fate::Refuse(status) => {
            axum::body::to_bytes(request.into_body(), usize::MAX).await.ok();
            axum::http::StatusCode::from_u16(status).unwrap().into_response()
        }
        Fate::Answer(status, body) => (axum::http::StatusCode::from_u16(status).unwrap(), body).into_response(),
        Fate::Break => {
            let broken = futures::stream::iter([Err::<Vec<u8>, _>(std::io::Error::other("the line is down"))]);
            next.run(request).await.map(|_| Body::from_stream(broken))
        }
        Fate::LoseAnswer => {
            axum::body::to_bytes(next.run(request).await.into_body(), usize::MAX).await.ok();
            axum::http::StatusCode::INTERNAL_SERVER_ERROR.into_response()
        }
        Fate::Moved(region) => {
            (axum::http::StatusCode::MOVED_PERMANENTLY, [("x-amz-bucket-region", region)]).into_response()
        }
        Fate::Serve | Fate::Hold => {
            let response = next.run(request).await;
            let length = response.headers().get("content-length").filter(|_| line.ends_with(" range"));
            control.lock().unwrap().served_bytes +=
                length.map_or(0, |length| length.to_str().unwrap().parse().unwrap());
            response
        }
    }
}
