//! The executors that have joined, and the tasks that each should be running.
//!
//! Ballista chooses the tasks and keeps each job's stages. It is asked on an executor's behalf, and hears of each
//! task's end exactly once. An executor's free cores are counted anew each time, so no lost message can leak one.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use ballista_core::serde::protobuf::executor_resource::Resource;
use ballista_core::serde::protobuf::scheduler_grpc_server::SchedulerGrpc;
use ballista_core::serde::protobuf::task_status::Status;
use ballista_core::serde::protobuf::{
    ExecutorRegistration, ExecutorResource, ExecutorSpecification, ExecutorStoppedParams, FailedTask, KeyValuePair,
    PollWorkParams, TaskDefinition, TaskStatus,
};
use ballista_core::{BALLISTA_PROTOCOL_VERSION, JobId};
use ballista_scheduler::scheduler_server::SchedulerServer;
use ballista_scheduler::state::execution_stage::ExecutionStage;
use bytes::Bytes;
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use fletch_executor::protocol::{Orders, Outcome, Report, SHELF_SETTING, ShelfId, Ticket};
use fletch_executor::settings::{EXECUTOR_TIMEOUT, HEARTBEAT};
use fletch_udfs::{Error, ErrorKind, error};
use parking_lot::Mutex;
use prost::Message;
use serde::{Deserialize, Serialize};
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;
use tonic::Request;
use tracing::{info, warn};

use crate::backend::{Kept, Stock};

pub type Server = SchedulerServer<LogicalPlanNode, PhysicalPlanNode>;

/// Ballista does not announce every task that becomes ready, so it is asked this often too.
pub const POLL: Duration = Duration::from_millis(100);
/// Silence is counted in these steps rather than timed, so that a scheduler which was itself held up blames nobody.
const TICK: Duration = Duration::from_millis(500);
/// After this much silence, an executor whose port refuses connections is known to be dead.
const SUSPECT_AFTER: Duration = Duration::from_secs(2);
/// A task or a plan that this many executors were lost over may be what kills them.
pub const MAX_LOSSES: u32 = 4;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ExecutorInfo {
    pub id: String,
    pub address: String,
    pub cores: usize,
    pub seconds_since_heartbeat: u64,
    pub memory_bytes: u64,
    /// What it keeps on its disk for jobs' later scans.
    #[serde(default)]
    pub kept_bytes: u64,
    pub tasks_completed: u64,
}

/// A task that an executor was given.
#[derive(Clone)]
struct Assigned {
    job: JobId,
    stage: u32,
    stage_attempt: u32,
    task: u32,
    /// The first of those that it reads, which stays the same from one attempt to the next.
    partition: usize,
    cores: u32,
    definition: Bytes,
}

pub struct Member {
    pub id: String,
    host: String,
    port: u16,
    pub cores: u32,
    silent_ticks: AtomicU32,
    memory_bytes: AtomicU64,
    kept_bytes: AtomicU64,
    completed: AtomicU64,
    shelves: Mutex<BTreeMap<ShelfId, Weak<Stock>>>,
    tasks: Mutex<BTreeMap<Ticket, Assigned>>,
    /// Held while Ballista is asked or told anything about it, with the jobs that it may have files of.
    turn: tokio::sync::Mutex<BTreeSet<JobId>>,
    pub gone: CancellationToken,
}

/// What is known of a job that somebody still waits for or reads from.
pub struct Wanted {
    pub failure: Option<Error>,
    losses: HashMap<(u32, usize), u32>,
    pub kept: Kept,
    /// The executors whose cores other jobs have, and since when.
    pub kept_from: HashMap<String, Instant>,
}

impl Wanted {
    pub fn new(kept: Kept) -> Self {
        Self { failure: None, losses: HashMap::new(), kept, kept_from: HashMap::new() }
    }
}

/// What a job that has not ended is waiting for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WaitingFor {
    Tasks,
    Executor,
    /// Cores are free, and none runs a task of its.
    Nothing,
}

pub struct Roster {
    pub server: Server,
    /// Locked while a job is submitted too, so that its first tasks find it here.
    pub jobs: tokio::sync::Mutex<HashMap<JobId, Wanted>>,
    /// Some executor's orders may have changed.
    pub changed: Arc<Notify>,
    members: Mutex<HashMap<String, Arc<Member>>>,
    last_ticket: AtomicU64,
}

impl Member {
    fn address(&self) -> String {
        format!("{}:{}", self.host, self.port)
    }

    fn silence(&self) -> Duration {
        TICK * self.silent_ticks.load(Relaxed)
    }

    fn free_cores(&self) -> u32 {
        self.cores.saturating_sub(self.tasks.lock().values().map(|task| task.cores).sum())
    }

    /// Whether other jobs have all its cores.
    pub fn has_no_time_for(&self, job: &JobId) -> bool {
        self.free_cores() == 0 && !self.works_on(job)
    }

    fn works_on(&self, job: &JobId) -> bool {
        self.tasks.lock().values().any(|task| task.job == *job)
    }

    pub fn definition(&self, ticket: Ticket) -> Option<Bytes> {
        Some(self.tasks.lock().get(&ticket)?.definition.clone())
    }

    fn registration(&self) -> ExecutorRegistration {
        let cores = ExecutorResource { resource: Some(Resource::Vcores(self.cores)) };
        ExecutorRegistration {
            id: self.id.clone(),
            host: Some(self.host.clone()),
            port: self.port.into(),
            grpc_port: self.port.into(),
            specification: Some(ExecutorSpecification { resources: vec![cores] }),
            os_info: Some(Default::default()),
            ballista_protocol_version: BALLISTA_PROTOCOL_VERSION,
        }
    }
}

impl Roster {
    pub fn start(server: Server, changed: Arc<Notify>) -> Arc<Self> {
        let (jobs, members, last_ticket) = Default::default();
        let roster = Arc::new(Self { server, jobs, changed, members, last_ticket });
        let watched = Arc::downgrade(&roster);
        tokio::spawn(async move {
            while let Some(roster) = watched.upgrade() {
                roster.members().into_iter().for_each(|member| drop(tokio::spawn(roster.clone().tick(member))));
                drop(roster);
                tokio::time::sleep(TICK).await;
            }
        });
        roster
    }

    async fn tick(self: Arc<Self>, member: Arc<Member>) {
        member.silent_ticks.fetch_add(1, Relaxed);
        if member.silence() > EXECUTOR_TIMEOUT {
            self.remove(&member, Some("it stopped answering")).await;
        } else if member.silence() > SUSPECT_AFTER
            && let Ok(Err(cause)) = tokio::time::timeout(TICK, tokio::net::TcpStream::connect(member.address())).await
            && cause.kind() == std::io::ErrorKind::ConnectionRefused
        {
            self.remove(&member, Some("its process is gone")).await;
        }
    }

    pub fn members(&self) -> Vec<Arc<Member>> {
        self.members.lock().values().cloned().collect()
    }

    pub fn member(&self, id: &str) -> Option<Arc<Member>> {
        self.members.lock().get(id).cloned()
    }

    pub fn describe(&self) -> Vec<ExecutorInfo> {
        let describe = |member: &Arc<Member>| ExecutorInfo {
            id: member.id.clone(),
            address: member.address(),
            cores: member.cores as usize,
            seconds_since_heartbeat: member.silence().as_secs(),
            memory_bytes: member.memory_bytes.load(Relaxed),
            kept_bytes: member.kept_bytes.load(Relaxed),
            tasks_completed: member.completed.load(Relaxed),
        };
        let mut all: Vec<ExecutorInfo> = self.members().iter().map(describe).collect();
        all.sort_by(|a, b| a.address.cmp(&b.address));
        all
    }

    /// Gives its id.
    pub async fn admit(&self, host: String, port: u16, cores: u32) -> String {
        // One that had this address has started anew or begun again, and what it held is gone.
        for earlier in self.members().into_iter().filter(|member| member.host == host && member.port == port) {
            self.remove(&earlier, Some("it has joined again")).await;
        }
        let id = uuid::Uuid::new_v4().to_string();
        let (silent_ticks, memory_bytes, kept_bytes, completed, shelves, tasks, turn, gone) = Default::default();
        let member = Member {
            id: id.clone(),
            host,
            port,
            cores,
            silent_ticks,
            memory_bytes,
            kept_bytes,
            completed,
            shelves,
            tasks,
            turn,
            gone,
        };
        info!(executor = id, address = member.address(), cores, "executor joined");
        self.members.lock().insert(id.clone(), Arc::new(member));
        id
    }

    /// `loss` is why, unless it said that it was leaving.
    pub async fn remove(&self, member: &Member, loss: Option<&str>) {
        let its_jobs = member.turn.lock().await;
        if self.members.lock().remove(&member.id).is_none() {
            return;
        }
        member.gone.cancel();
        for job in &*its_jobs {
            self.restart_if_staged(job).await;
        }
        let stopped =
            ExecutorStoppedParams { executor_id: member.id.clone(), reason: loss.unwrap_or("it left").to_owned() };
        self.server.executor_stopped(Request::new(stopped)).await.ok();
        let Some(cause) = loss else { return info!(executor = member.id, "executor left") };
        warn!(executor = member.id, address = member.address(), cause, "executor lost");
        let tasks = std::mem::take(&mut *member.tasks.lock());
        let mut jobs = self.jobs.lock().await;
        for task in tasks.values() {
            let Some(job) = jobs.get_mut(&task.job) else { continue };
            let losses = job.losses.entry((task.stage, task.partition)).or_default();
            *losses += 1;
            if *losses >= MAX_LOSSES {
                job.failure = Some(error!(
                    "{losses} executors were lost in turn while they ran the same task. If the system killed them, give 'fletch executor' less --memory, or a larger machine."
                ));
            }
        }
    }

    /// Ballista can rerun the tasks of a plan that has one stage. When it rolls a later stage back, it keeps the outputs of
    /// that stage's first attempt beside those of the second and reuses their names, which repeats and loses rows.
    async fn restart_if_staged(&self, job: &JobId) {
        let running = self.server.state.task_manager.get_running_job_cache().get(job).cloned();
        let Some(running) = running else { return };
        let has_shuffles = running.execution_graph.read().await.stages().len() > 1;
        if let Some(wanted) = self.jobs.lock().await.get_mut(job).filter(|_| has_shuffles) {
            let error = error!(
                "an executor was lost. If the system killed it, give 'fletch executor' less --memory, or a larger machine."
            );
            wanted.failure.get_or_insert(error.with_kind(ErrorKind::Lost));
        }
    }

    /// None while an executor is being given its tasks, which may be this job's.
    pub fn waiting(&self, job: &JobId) -> Option<WaitingFor> {
        let members = self.members();
        Some(match members.iter().any(|member| member.works_on(job)) {
            false if members.is_empty() => WaitingFor::Executor,
            false if members.iter().any(|member| member.turn.try_lock().is_err()) => return None,
            false if members.iter().any(|member| member.free_cores() > 0) => WaitingFor::Nothing,
            _ => WaitingFor::Tasks,
        })
    }

    /// Answers as soon as the orders differ from those that the executor follows. None if it has been given up.
    pub async fn answer(self: &Arc<Self>, member: &Arc<Member>, mut report: Report) -> Option<Orders> {
        member.silent_ticks.store(0, Relaxed);
        member.memory_bytes.store(report.memory_bytes, Relaxed);
        member.kept_bytes.store(report.kept_bytes, Relaxed);
        let start = Instant::now();
        loop {
            let changed = self.changed.notified();
            // A request can be dropped at any point, and this must not be.
            let update = self.clone().update(member.clone(), std::mem::take(&mut report.ended));
            let orders = tokio::spawn(update).await.unwrap_or_else(|_| Some(report.following.clone()))?;
            if orders != report.following || start.elapsed() >= HEARTBEAT {
                return Some(orders);
            }
            let is_quiet = self.jobs.lock().await.is_empty();
            tokio::time::timeout(if is_quiet { HEARTBEAT } else { POLL }, changed).await.ok();
        }
    }

    async fn update(self: Arc<Self>, member: Arc<Member>, ended: Vec<(Ticket, Outcome)>) -> Option<Orders> {
        let mut jobs = member.turn.lock().await;
        if member.gone.is_cancelled() {
            return None;
        }
        let assigned = member.tasks.lock().clone();
        for (ticket, task) in assigned {
            if self.partition_if_wanted(&member, &task).await.is_none() {
                member.tasks.lock().remove(&ticket);
            }
        }
        let mut task_status = Vec::new();
        for (ticket, outcome) in ended {
            let Some(task) = member.tasks.lock().remove(&ticket) else { continue };
            task_status.push(self.status_of(&member, task, outcome).await);
        }
        let poll =
            PollWorkParams { metadata: Some(member.registration()), num_free_vcores: member.free_cores(), task_status };
        let given = self.server.poll_work(Request::new(poll)).await.map(|given| given.into_inner().tasks);
        for mut definition in given.unwrap_or_default() {
            let job = JobId::from(definition.job_id.clone());
            if let Some(stock) = self.jobs.lock().await.get(&job).and_then(|job| job.kept.stock.as_ref()) {
                definition
                    .props
                    .push(KeyValuePair { key: SHELF_SETTING.to_owned(), value: Some(stock.id.to_string()) });
                member.shelves.lock().insert(stock.id, Arc::downgrade(stock));
            }
            let mut task = Assigned::of(&definition);
            if let Some(partition) = self.partition_if_wanted(&member, &task).await {
                task.partition = partition;
                jobs.insert(task.job.clone());
                member.tasks.lock().insert(self.last_ticket.fetch_add(1, Relaxed), task);
            }
        }
        let wanted = self.jobs.lock().await;
        jobs.retain(|job| wanted.contains_key(job));
        let mut shelves = member.shelves.lock();
        shelves.retain(|_, stock| stock.strong_count() > 0);
        Some(Orders {
            shelves: shelves.keys().copied().collect(),
            tasks: member.tasks.lock().keys().copied().collect(),
            jobs: jobs.iter().map(JobId::to_string).collect(),
        })
    }

    /// None once its job has ended, or Ballista has taken it back to run it again.
    async fn partition_if_wanted(&self, member: &Member, task: &Assigned) -> Option<usize> {
        self.jobs.lock().await.get(&task.job)?;
        let job = self.server.state.task_manager.get_running_job_cache().get(&task.job)?.clone();
        let graph = job.execution_graph.read().await;
        let ExecutionStage::Running(stage) = graph.stages().get(&(task.stage as usize))? else { return None };
        let info = stage.task_infos.get(task.task as usize)?;
        let is_ours = matches!(&info.task_status, Status::Running(running) if running.executor_id == member.id);
        (is_ours && stage.stage_attempt_num == task.stage_attempt as usize)
            .then(|| info.global_input_partition_ids.first().copied().unwrap_or(0))
    }

    /// A task's own error is kept here, whole. Ballista would pass on only its text, wrapped several times.
    async fn status_of(&self, member: &Member, task: Assigned, outcome: Outcome) -> TaskStatus {
        let status = match outcome {
            Outcome::Status(bytes) => TaskStatus::decode(&bytes[..]).ok().and_then(|status| status.status),
            Outcome::Failed(error) => {
                if let Some(job) = self.jobs.lock().await.get_mut(&task.job) {
                    job.failure.get_or_insert(error);
                }
                None
            }
        };
        let mut status = status.unwrap_or_else(|| Status::Failed(FailedTask::default()));
        if let Status::Successful(successful) = &mut status {
            successful.executor_id.clone_from(&member.id);
            member.completed.fetch_add(1, Relaxed);
        }
        TaskStatus {
            job_id: task.job.into(),
            stage_id: task.stage,
            stage_attempt_num: task.stage_attempt,
            task_id: task.task,
            status: Some(status),
            ..TaskStatus::default()
        }
    }
}

impl Assigned {
    fn of(definition: &TaskDefinition) -> Self {
        Self {
            job: definition.job_id.clone().into(),
            stage: definition.stage_id,
            stage_attempt: definition.stage_attempt_num,
            task: definition.task_id,
            partition: 0,
            cores: definition.vcores_consumed.max(1),
            definition: definition.encode_to_vec().into(),
        }
    }
}
