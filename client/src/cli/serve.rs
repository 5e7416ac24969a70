//! `fletch scheduler` and `fletch executor`.

use std::io::IsTerminal;

use fletch_executor::network::ClusterCertificates;
use fletch_executor::storage::Location;
use fletch_scheduler::backend::Embedded;
use fletch_scheduler::server::SessionLimits;
use fletch_scheduler::sql::Sharing;
use fletch_udfs::{Result, Wording};
use tracing_subscriber::EnvFilter;

use super::arguments::{ClusterTls, ExecutorOptions, SchedulerOptions};
use crate::remote::token_from_environment;

pub const LOG_VARIABLE: &str = "FLETCH_LOG";
/// Ballista's own messages hold whole plans and results, and so users' values.
const DEFAULT_FILTER: &str = "off,fletch=info";

/// JSON lines on stderr, or plain lines on a terminal.
pub fn start_logging() {
    let filter = EnvFilter::try_from_env(LOG_VARIABLE).unwrap_or_else(|_| EnvFilter::new(DEFAULT_FILTER));
    let logger = tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr);
    if std::io::stderr().is_terminal() { logger.init() } else { logger.json().flatten_event(true).init() }
}

fn certificates(flags: ClusterTls) -> Option<ClusterCertificates> {
    Some(ClusterCertificates { chain: flags.cluster_cert?, key: flags.cluster_key?, authority: flags.cluster_ca? })
}

pub async fn scheduler(options: SchedulerOptions, local: Embedded, wording: &Wording) -> Result<()> {
    let current = Location::current_folder()?;
    fletch_scheduler::server::run(fletch_scheduler::server::SchedulerOptions {
        listen: options.listen,
        cluster_listen: options.cluster_listen,
        allow: options.allow.iter().map(|prefix| Location::parse(prefix, &current)).collect::<Result<_>>()?,
        token: token_from_environment(),
        tls: options.tls_cert.zip(options.tls_key),
        certificates: certificates(options.cluster_tls),
        sharing: Sharing {
            tables: options.table,
            models: options.model,
            read: options.reading.into(),
            wording: wording.clone(),
        },
        session_limits: SessionLimits { timeout: options.session_timeout, count: options.max_sessions.get() },
        local,
    })
    .await
}

pub async fn executor(options: ExecutorOptions, Embedded { cores, memory, disk, workers }: Embedded) -> Result<()> {
    let ExecutorOptions { join, listen, advertise, work_dir, cluster_tls } = options;
    let options = fletch_executor::process::ExecutorOptions {
        join,
        listen: listen.host,
        port: listen.port,
        advertise,
        cores,
        workers: workers.unwrap_or_else(tokio::runtime::Handle::current),
        memory,
        disk,
        certificates: certificates(cluster_tls),
        work_folder: work_dir,
    };
    fletch_executor::process::run(options).await
}
