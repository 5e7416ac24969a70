//! An S3-protocol server over a folder, for trying Fletch out: `trial-s3 ADDRESS FOLDER BUCKET`.
//!
//! It accepts the key in `AWS_ACCESS_KEY_ID` and `AWS_SECRET_ACCESS_KEY`.

use std::env::var;
use std::path::Path;

use tokio::signal::unix::{SignalKind, signal};

#[path = "../s3_service.rs"]
mod s3_service;

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, address, folder, bucket] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: trial-s3 ADDRESS FOLDER BUCKET".into());
    };
    std::fs::create_dir_all(Path::new(folder).join(bucket))?;
    let routes = s3_service::over(Path::new(folder), &var("AWS_ACCESS_KEY_ID")?, &var("AWS_SECRET_ACCESS_KEY")?);
    let (listener, mut stop) = (tokio::net::TcpListener::bind(address).await?, signal(SignalKind::terminate())?);
    tokio::select! {
        served = axum::serve(listener, routes) => Ok(served?),
        _ = stop.recv() => Ok(()),
    }
}
