//! The S3 protocol over a folder, with signatures checked.

use std::path::Path;

use axum::Router;
use axum::error_handling::HandleError;
use axum::http::StatusCode;
use s3s::auth::SimpleAuth;
use s3s::service::S3ServiceBuilder;

pub fn over(folder: &Path, key: &str, secret: &str) -> Router {
    let mut builder = S3ServiceBuilder::new(s3s_fs::FileSystem::new(folder).expect("the folder can be opened"));
    builder.set_auth(SimpleAuth::from_single(key, secret));
    let failed = async |_: s3s::HttpError| StatusCode::INTERNAL_SERVER_ERROR;
    Router::new().fallback_service(HandleError::<_, _, ()>::new(builder.build(), failed))
}
