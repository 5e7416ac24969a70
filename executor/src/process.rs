//! The executor process: joins its scheduler, runs tasks, and joins again whenever it is cut off.

use std::net::{IpAddr, SocketAddr, TcpListener};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use ballista_core::config::TaskSchedulingPolicy;
use ballista_core::registry::BallistaFunctionRegistry;
use ballista_executor::execution_engine::DefaultExecutionEngine;
use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use ballista_executor::executor_server::TERMINATING;
use ballista_executor::metrics::ExecutorMetricCollectionPolicy;
use datafusion::prelude::SessionContext;
use fletch_udfs::{RELEASE, Result, bail, ensure, error};
use tokio::signal::unix::{SignalKind, signal};
use tonic::transport::Endpoint;
use tracing::{info, warn};

use crate::codec::Codec;
use crate::settings::{EXECUTOR_TIMEOUT, HEARTBEAT, MAX_MESSAGE_BYTES, RELEASE_ROUTE, SCHEDULER_ALIAS, cluster_config};
use crate::task_errors::PackingEngine;

const RETRY: Duration = Duration::from_millis(250);
/// How long running tasks may take to end after SIGTERM. The scheduler has given them to others by then.
const GRACE: Duration = Duration::from_secs(3);

#[derive(Clone, Debug)]
pub struct ExecutorOptions {
    /// The scheduler's cluster address as HOST:PORT.
    pub join: String,
    pub listen: IpAddr,
    /// The first of two ports in a row; free ones if None.
    pub port: Option<u16>,
    pub advertise: Option<String>,
    pub cores: usize,
    pub memory: Option<u64>,
    pub work_folder: Option<PathBuf>,
}

/// Resolves at SIGTERM or Ctrl-C. The handlers are in place when this returns.
pub fn stop_signal() -> Result<impl Future<Output = ()>> {
    let listen = |kind| signal(kind).map_err(|cause| error!("cannot listen for signals: {cause}"));
    let (mut terminate, mut interrupt) = (listen(SignalKind::terminate())?, listen(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

/// Runs until it is told to stop.
pub async fn run(options: ExecutorOptions) -> Result<()> {
    let mut stop = std::pin::pin!(stop_signal()?);
    free_ports(&options)?;
    loop {
        tokio::select! {
            () = &mut stop => break,
            found = wait_for_scheduler(&options) => found?,
        }
        let parent = options.work_folder.clone().unwrap_or_else(std::env::temp_dir);
        let work = std::fs::create_dir_all(&parent)
            .and_then(|()| tempfile::Builder::new().prefix("fletch-executor-").tempdir_in(&parent));
        let work = work.map_err(|cause| crate::storage::failed("write in", &parent.display(), &cause))?;
        let config = configure(&options, work.path().display().to_string())?;
        info!(id = config.executor_id, scheduler = options.join, cores = options.cores, port = config.port, "joining");
        TERMINATING.store(false, Ordering::Release);
        let mut serving = std::pin::pin!(start_executor_process(Arc::new(config)));
        tokio::select! {
            biased;
            () = &mut stop => {
                tokio::time::timeout(GRACE, serving).await.ok();
                break;
            }
            ended = &mut serving => warn!(cause = ended.err().map(|cause| cause.to_string()), "cut off from the scheduler"),
        }
        tokio::time::sleep(RETRY).await;
    }
    info!("stopped");
    Ok(())
}

async fn wait_for_scheduler(options: &ExecutorOptions) -> Result<()> {
    let join = &options.join;
    let client =
        reqwest::Client::builder().no_proxy().tls_built_in_root_certs(false).timeout(Duration::from_secs(5)).build();
    let client = client.map_err(|cause| error!("cannot make an HTTP client: {cause}"))?;
    for attempt in 0_u64.. {
        let Ok(reply) = client.get(format!("http://{join}{RELEASE_ROUTE}")).send().await else {
            if attempt % 240 == 0 {
                info!(scheduler = join, "waiting for the scheduler");
            }
            tokio::time::sleep(RETRY).await;
            continue;
        };
        let is_remote = reply.remote_addr().is_some_and(|address| !address.ip().is_loopback());
        ensure!(
            !is_remote || !options.listen.is_loopback(),
            "the scheduler at {join} could not reach an executor on loopback. Add --listen 0.0.0.0."
        );
        ensure!(
            reply.status().is_success(),
            "{join} is not a scheduler's cluster address. Give the one from its --cluster-listen."
        );
        match reply.text().await.unwrap_or_default() {
            release if release == RELEASE => break,
            release => bail!(
                "the scheduler at {join} runs Fletch release {}, but this executor is {RELEASE}. They must be the same.",
                release.trim()
            ),
        }
    }
    Ok(())
}

/// One port for tasks and one for their results.
fn free_ports(options: &ExecutorOptions) -> Result<(u16, u16)> {
    let bind = |offset: u16| {
        let address = SocketAddr::new(options.listen, options.port.map_or(0, |port| port.saturating_add(offset)));
        let bound = TcpListener::bind(address).and_then(|listener| Ok((listener.local_addr()?.port(), listener)));
        bound.map_err(|cause| error!("cannot listen on {address}: {cause}"))
    };
    let (first, second) = (bind(0)?, bind(1)?);
    Ok((first.0, second.0))
}

fn configure(options: &ExecutorOptions, work_folder: String) -> Result<ExecutorProcessConfig> {
    let bad_address = || error!("--join takes HOST:PORT, such as 127.0.0.1:50050");
    let (host, port) = options
        .join
        .rsplit_once(':')
        .and_then(|(host, port)| Some((host, port.parse().ok()?)))
        .ok_or_else(bad_address)?;
    let scheduler = Endpoint::from_shared(format!("http://{}", options.join)).map_err(|_| bad_address())?;
    let redirect = move |endpoint: Endpoint| {
        let endpoint =
            if endpoint.uri().host() == Some(SCHEDULER_ALIAS) { scheduler.clone().tcp_nodelay(true) } else { endpoint };
        Ok(endpoint.connect_timeout(EXECUTOR_TIMEOUT))
    };
    let functions = SessionContext::new();
    fletch_udfs::register_all(&functions);
    let ((results_port, tasks_port), bind_host) = (
        free_ports(options)?,
        if options.listen.is_ipv6() { format!("[{}]", options.listen) } else { options.listen.to_string() },
    );
    Ok(ExecutorProcessConfig {
        external_host: options
            .advertise
            .clone()
            .or_else(|| (!options.listen.is_unspecified()).then(|| bind_host.clone())),
        bind_host,
        port: results_port,
        grpc_port: tasks_port,
        scheduler_host: host.to_owned(),
        scheduler_port: port,
        vcores: options.cores,
        task_scheduling_policy: TaskSchedulingPolicy::PushStaged,
        work_dir: Some(work_folder),
        // The scheduler has results deleted once it has read them; this is for those of a scheduler that died.
        job_data_ttl_seconds: 24 * 3600,
        job_data_clean_up_interval_seconds: 3600,
        grpc_max_decoding_message_size: MAX_MESSAGE_BYTES,
        grpc_max_encoding_message_size: MAX_MESSAGE_BYTES,
        executor_heartbeat_interval_seconds: HEARTBEAT.as_secs(),
        metric_collection_policy: ExecutorMetricCollectionPolicy::ProcessOnly,
        memory_pool_size: options.memory,
        override_execution_engine: Some(Arc::new(PackingEngine(DefaultExecutionEngine::new()))),
        override_function_registry: Some(Arc::new(BallistaFunctionRegistry::from(&functions.state()))),
        override_config_producer: Some(Arc::new(cluster_config)),
        override_physical_codec: Some(Arc::new(Codec::default())),
        override_create_grpc_client_endpoint: Some(Arc::new(redirect)),
        ..ExecutorProcessConfig::default()
    })
}
