//! The executor process: joins its scheduler, runs tasks, and joins again whenever it is cut off.

mod scheduler;
mod task;
mod work_folder;

use std::collections::HashMap;
use std::convert::Infallible;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use arrow_flight::flight_service_server::FlightServiceServer;
use ballista_executor::flight_service::BallistaFlightService;
use fletch_udfs::{RELEASE, Result, error};
use futures::FutureExt;
use tokio::net::TcpListener;
use tokio::runtime::Handle;
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::{AbortHandle, JoinSet};
use tracing::{info, warn};

use crate::memory::{self, Memory};
use crate::network::{self, ClusterCertificates, Links};
use crate::protocol::{Joining, Orders, Outcome, RELEASE_ROUTE, Report, Ticket};
use crate::settings::{EXECUTOR_TIMEOUT, MAX_MESSAGE_BYTES};
use crate::shelf::{Disk, Shelf};
use scheduler::{Answer, RETRY, Scheduler};
use task::Bench;
use work_folder::{WorkFolder, clear_abandoned};

/// How often it is said that there is no scheduler to join, and killed executors' folders are looked for.
const REMINDER: Duration = Duration::from_secs(60);

#[derive(Clone, Debug)]
pub struct ExecutorOptions {
    /// The scheduler's cluster address as HOST:PORT.
    pub join: String,
    pub listen: IpAddr,
    /// A free one if None.
    pub port: Option<u16>,
    pub advertise: Option<String>,
    pub cores: usize,
    /// Runs the tasks, on as many threads as there are cores. The caller's own runtime stays free to talk.
    pub workers: Handle,
    pub memory: Memory,
    pub disk: Disk,
    pub certificates: Option<ClusterCertificates>,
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
    let (stop, links) = (stop_signal()?, Links::new(options.certificates.as_ref())?);
    let address = SocketAddr::new(options.listen, options.port.unwrap_or(0));
    let bound = TcpListener::bind(address).await.and_then(|listener| Ok((listener.local_addr()?.port(), listener)));
    let (port, listener) = bound.map_err(|cause| error!("cannot listen on {address}: {cause}"))?;
    if !options.listen.is_loopback() && !links.is_mutual_tls() {
        warn!("without --cluster-cert, whoever reaches this executor's port can fetch its results");
    }
    let parent = options.work_folder.clone().unwrap_or_else(std::env::temp_dir);
    let work = WorkFolder::create(&parent)?;
    let results = FlightServiceServer::new(BallistaFlightService::new(work.path().display().to_string()))
        .max_encoding_message_size(MAX_MESSAGE_BYTES as usize);
    let routes = tonic::service::Routes::new(results).into_axum_router();
    let routes = routes.route(RELEASE_ROUTE, axum::routing::get(async || RELEASE));
    let own_address = (!options.listen.is_unspecified()).then(|| options.listen.to_string());
    let mut executor = Executor {
        joining: Joining { host: options.advertise.clone().or(own_address), port, cores: options.cores as u32 },
        scheduler: Scheduler::at(&options.join, &links)?,
        bench: Arc::new(Bench::new(options.cores, options.memory.clone(), links.clone(), work.path().to_owned())),
        options,
        work,
        id: None,
    };
    let tidying = async {
        loop {
            clear_abandoned(&parent);
            tokio::time::sleep(REMINDER).await;
        }
    };
    tokio::select! {
        () = stop => {}
        Err(error) = executor.serve() => return Err(error),
        never = network::serve(listener, links.acceptor(), |_| routes.clone()) => match never {},
        never = tidying => never,
    }
    if let Some(id) = &executor.id {
        executor.scheduler.leave(id).await;
    }
    info!("stopped");
    Ok(())
}

struct Executor {
    options: ExecutorOptions,
    joining: Joining,
    scheduler: Scheduler,
    bench: Arc<Bench>,
    work: WorkFolder,
    id: Option<String>,
}

impl Executor {
    async fn serve(&mut self) -> Result<Infallible> {
        loop {
            let id = self.join().await?;
            let (scheduler, Joining { cores, port, .. }) = (&self.options.join, &self.joining);
            info!(id, scheduler, cores, port, memory = self.options.memory.bytes(), "joined");
            self.id = Some(id.clone());
            self.follow_orders(&id).await;
            warn!("cut off from the scheduler");
            self.id = None;
            self.keep_only(&Orders::default(), &id);
        }
    }

    async fn join(&self) -> Result<String> {
        let mut said: Option<(String, Instant)> = None;
        loop {
            let cause = match self.scheduler.join(&self.joining, self.options.listen.is_loopback()).await? {
                Ok(id) => return Ok(id),
                Err(cause) => cause,
            };
            if said.as_ref().is_none_or(|(earlier, when)| *earlier != cause || when.elapsed() > REMINDER) {
                info!(scheduler = self.options.join, cause, "waiting for the scheduler");
                said = Some((cause, Instant::now()));
            }
            tokio::time::sleep(RETRY).await;
        }
    }

    /// Until the scheduler has given it up, or is gone. Its tasks end with this.
    async fn follow_orders(&self, id: &str) {
        let (mut tasks, mut started) = (JoinSet::new(), HashMap::<Ticket, AbortHandle>::new());
        let mut report = Report { following: Orders::default(), ended: Vec::new(), memory_bytes: 0, kept_bytes: 0 };
        let mut failing_since = None;
        loop {
            report.memory_bytes = memory::resident().unwrap_or(0);
            report.kept_bytes = self.options.disk.used();
            let answer = tokio::select! {
                biased;
                Some(ended) = tasks.join_next() => {
                    report.ended.extend(ended.ok());
                    continue;
                }
                answer = self.scheduler.report(id, &report) => answer,
            };
            let orders = match answer {
                Answer::Orders(orders) => orders,
                Answer::None if failing_since.get_or_insert_with(Instant::now).elapsed() < 2 * EXECUTOR_TIMEOUT => {
                    tokio::time::sleep(RETRY).await;
                    continue;
                }
                Answer::None | Answer::Forgotten => return,
            };
            failing_since = None;
            report.ended.retain(|(ticket, _)| orders.tasks.contains(ticket));
            started.extract_if(|ticket, _| !orders.tasks.contains(ticket)).for_each(|(_, task)| task.abort());
            self.keep_only(&orders, id);
            for ticket in &orders.tasks {
                started.entry(*ticket).or_insert_with(|| tasks.spawn(self.task(id, *ticket)));
            }
            report.following = orders;
        }
    }

    fn keep_only(&self, orders: &Orders, id: &str) {
        self.work.keep_only(&orders.jobs);
        let mut shelves = self.bench.shelves.lock();
        for (_, shelf) in shelves.extract_if(|shelf, _| !orders.shelves.contains(shelf)) {
            // Freeing a large file takes a while.
            tokio::task::spawn_blocking(move || drop(shelf));
        }
        for shelf in &orders.shelves {
            let disk = || self.options.disk.clone().in_folder(self.work.path().to_owned());
            shelves.entry(*shelf).or_insert_with(|| Shelf::new(disk(), id));
        }
    }

    fn task(&self, id: &str, ticket: Ticket) -> impl Future<Output = (Ticket, Outcome)> + use<> {
        let (scheduler, id, bench, workers) =
            (self.scheduler.clone(), id.to_owned(), self.bench.clone(), self.options.workers.clone());
        let outcome = async move {
            let definition = scheduler.fetch(&id, ticket).await?;
            bench.run_on(&workers, definition).await
        };
        outcome.map(move |outcome| (ticket, outcome.unwrap_or_else(Outcome::Failed)))
    }
}
