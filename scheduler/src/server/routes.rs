//! The HTTP routes of the user port.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::rejection::JsonRejection;
use axum::extract::{DefaultBodyLimit, Path, Query, State};
use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use serde::Deserialize;
use serde_json::json;

use super::refusal::refusal;
use super::{Shared, auth, flight, metrics};
use crate::messages::Job;
use crate::messages::api::JOBS_ROUTE;

/// A job may bring a frame and models with it.
const MAX_REQUEST_BYTES: usize = 512 << 20;
const MAX_WAIT: Duration = Duration::from_secs(10);

type Scheduler = State<Arc<Shared>>;

pub(super) fn routes(shared: Arc<Shared>) -> Router {
    Router::new()
        .route("/", get(page))
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(ready))
        .route("/metrics", get(prometheus))
        .route("/api/executors", get(async |State(shared): Scheduler| Json(shared.cluster.executors())))
        .route(JOBS_ROUTE, get(async |State(shared): Scheduler| Json(shared.jobs.list())).post(submit))
        .route(&format!("{JOBS_ROUTE}/{{id}}"), get(status))
        .route(&format!("{JOBS_ROUTE}/{{id}}/cancel"), post(cancel))
        .merge(flight::routes(&shared))
        .fallback(async || refusal(StatusCode::NOT_FOUND, "there is no such route".to_owned()))
        .layer(DefaultBodyLimit::max(MAX_REQUEST_BYTES))
        .layer(axum::middleware::from_fn_with_state(shared.clone(), auth::check))
        .with_state(shared)
}

async fn ready(State(shared): Scheduler) -> Response {
    if shared.cluster.is_ready() {
        "ready\n".into_response()
    } else {
        (StatusCode::SERVICE_UNAVAILABLE, "no executor has joined\n").into_response()
    }
}

async fn page(State(shared): Scheduler) -> Response {
    match crate::report::render(
        "cluster.html",
        json!({"executors": shared.cluster.executors(), "jobs": shared.jobs.list(), "inputs": []}),
    ) {
        Ok(page) => Html(page).into_response(),
        Err(error) => refusal(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()),
    }
}

async fn prometheus(State(shared): Scheduler) -> Response {
    let text = metrics::render(&shared.cluster, &shared.jobs, shared.sessions.count());
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4")], text).into_response()
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Asked {
    detach: bool,
    /// Milliseconds to wait for the job to end.
    wait: u64,
}

async fn submit(
    State(shared): Scheduler,
    Query(asked): Query<Asked>,
    job: Result<Json<Job>, JsonRejection>,
) -> Response {
    match job {
        Ok(Json(job)) => {
            let driver = shared.driver(job.base.clone());
            (StatusCode::ACCEPTED, Json(shared.jobs.submit(job, driver, asked.detach))).into_response()
        }
        Err(cause) => refusal(
            cause.status(),
            format!("the scheduler cannot read this job. Is the client a newer release? {}", cause.body_text()),
        ),
    }
}

async fn status(State(shared): Scheduler, Path(id): Path<String>, Query(asked): Query<Asked>) -> Response {
    match shared.jobs.get(&id) {
        Some(record) => Json(record.full_status(Duration::from_millis(asked.wait).min(MAX_WAIT)).await).into_response(),
        None => {
            let id = fletch_udfs::words::quoted(&id);
            refusal(
                StatusCode::NOT_FOUND,
                format!(
                    "there is no job {id}. A scheduler that restarts forgets its jobs; 'fletch jobs list' shows those it knows."
                ),
            )
        }
    }
}

async fn cancel(State(shared): Scheduler, Path(id): Path<String>) -> Response {
    shared.jobs.get(&id).inspect(|record| record.cancel());
    status(State(shared), Path(id), Query(Asked { wait: MAX_WAIT.as_millis() as u64, ..Asked::default() })).await
}
