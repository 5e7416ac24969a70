//! `fletch scheduler` and `fletch executor`.

use std::io::IsTerminal;

use fletch_executor::storage::Location;
use fletch_udfs::Result;
use tracing_subscriber::EnvFilter;

use super::arguments::{ExecutorOptions, SchedulerOptions};
use crate::remote::token_from_environment;

pub const LOG_VARIABLE: &str = "FLETCH_LOG";
/// Ballista's own messages hold whole plans and results, and so users' values; only its word on lost executors is wanted.
const DEFAULT_FILTER: &str = "off,fletch=info,ballista_scheduler::state::executor_manager=info";

/// JSON lines on stderr, or plain lines on a terminal.
pub fn start_logging() {
    let filter = EnvFilter::try_from_env(LOG_VARIABLE).unwrap_or_else(|_| EnvFilter::new(DEFAULT_FILTER));
    let logger = tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr);
    if std::io::stderr().is_terminal() { logger.init() } else { logger.json().flatten_event(true).init() }
}

pub async fn scheduler(options: SchedulerOptions) -> Result<()> {
    let current = Location::current_folder()?;
    fletch_scheduler::server::run(fletch_scheduler::server::SchedulerOptions {
        listen: options.listen,
        cluster_listen: options.cluster_listen,
        allow: options.allow.iter().map(|prefix| Location::parse(prefix, &current)).collect::<Result<_>>()?,
        token: token_from_environment(),
        tls: options.tls_cert.zip(options.tls_key),
    })
    .await
}

pub async fn executor(options: ExecutorOptions, cores: usize) -> Result<()> {
    let ExecutorOptions { join, listen, advertise, memory, work_dir } = options;
    let options = fletch_executor::process::ExecutorOptions {
        join,
        listen: listen.host,
        port: listen.port,
        advertise,
        cores,
        memory,
        work_folder: work_dir,
    };
    fletch_executor::process::run(options).await
}
