//! Runs plans on the executors of a Ballista scheduler that lives in this process.

mod placement;
mod roster;
mod routes;
mod sending;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use async_trait::async_trait;
use ballista_core::JobId;
use ballista_core::config::TaskSchedulingPolicy;
use ballista_core::serde::protobuf::job_status::Status;
use ballista_core::serde::protobuf::{JobStatus, PartitionLocation};
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::{SchedulerConfig, TaskDistributionPolicy};
use ballista_scheduler::scheduler_process::create_scheduler;
use ballista_scheduler::state::execution_stage::ExecutionStage;
use datafusion::execution::SessionStateBuilder;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use datafusion::prelude::{SessionConfig, SessionContext};
use fletch_executor::codec::Codec;
use fletch_executor::memory::size_of_rows;
use fletch_executor::merging::Merge;
use fletch_executor::network::{Links, fetch_result};
use fletch_executor::protocol::lost;
use fletch_executor::settings::cluster_config;
use fletch_udfs::{Error, ErrorKind, Result, bail, ensure, error};
use futures::{StreamExt, TryFutureExt, TryStreamExt, stream};
use tokio::sync::{Notify, mpsc};

pub use roster::ExecutorInfo;

use super::limits::with_sendable_limits;
use super::staging::{optimizer_rules, with_stage_ends};
use super::{Backend, Batches, Embedded, Kept, Yields};
use crate::driver::compute;
use crate::progress::Watcher;
use placement::Placement;
use roster::{MAX_LOSSES, POLL, Roster, WaitingFor, Wanted};
use sending::{SMALL_PLAN_BYTES, Unsendable, check_travels, touches_files};

const WAIT_FOR_EXECUTOR: Duration = Duration::from_secs(3);
/// How long a running job waits for an executor to join once the last has been lost, or for anything to happen.
const PATIENCE: Duration = Duration::from_secs(30);
const PAUSE_AFTER_LOSS: Duration = Duration::from_secs(1);
/// For Ballista's own timers, whose work the roster does.
const NEVER_SECONDS: u64 = 10 * 365 * 24 * 3600;

#[derive(Clone)]
pub struct Cluster {
    roster: Arc<Roster>,
    links: Links,
    prober: reqwest::Client,
    /// For the plans that only this process can run.
    local: Embedded,
    received_bytes: Arc<AtomicU64>,
}

fn internal(cause: impl std::fmt::Display) -> Error {
    error!("the cluster failed: {cause}")
}

impl Cluster {
    pub async fn start(links: Links, local: Embedded) -> Result<Self> {
        let changed = Arc::new(Notify::new());
        let (on_work, placement) = (changed.clone(), Arc::new(Placement::default()));
        let config = SchedulerConfig {
            scheduling_policy: TaskSchedulingPolicy::PullStaged,
            task_distribution: TaskDistributionPolicy::Custom(placement.clone()),
            on_work_available: Some(Arc::new(move |_| on_work.notify_waiters())),
            // Results are deleted as soon as they have been read, not by the clock.
            finished_job_data_clean_up_interval_seconds: 0,
            finished_job_state_clean_up_interval_seconds: 2,
            executor_timeout_seconds: NEVER_SECONDS,
            no_executors_grace_period_seconds: NEVER_SECONDS,
            override_create_grpc_client_endpoint: Some(Arc::new(|_| Err("executors take no calls".into()))),
            override_config_producer: Some(Arc::new(cluster_config)),
            override_physical_codec: Some(Arc::new(Codec::default())),
            ..SchedulerConfig::default()
        };
        let state = BallistaCluster::new_from_config(&config).await.map_err(internal)?;
        let server = create_scheduler(state, Arc::new(config)).await.map_err(internal)?;
        let prober = links.http(|client| client.http1_only().pool_max_idle_per_host(0))?;
        let roster = Roster::start(server, changed);
        placement.roster.get_or_init(|| Arc::downgrade(&roster));
        Ok(Self { roster, links, prober, local, received_bytes: Arc::default() })
    }

    /// Of all the states and rows that executors have sent here.
    pub fn received_bytes(&self) -> u64 {
        self.received_bytes.load(Relaxed)
    }

    pub fn is_ready(&self) -> bool {
        !self.executors().is_empty()
    }

    pub fn executors(&self) -> Vec<ExecutorInfo> {
        self.roster.describe()
    }

    async fn wait_for_executor(&self) -> Result<()> {
        let start = Instant::now();
        while !self.is_ready() {
            ensure!(
                start.elapsed() < WAIT_FOR_EXECUTOR,
                "the cluster has no executor. Start one with 'fletch executor --join HOST:PORT'."
            );
            tokio::time::sleep(POLL).await;
        }
        Ok(())
    }

    /// False if Ballista is still planning the job.
    async fn report_tasks(&self, job: &JobId, watcher: &Watcher) -> bool {
        let running = self.roster.server.state.task_manager.get_running_job_cache().get(job).cloned();
        let Some(running) = running else { return false };
        let (mut done, mut total) = (0, 0);
        for stage in running.execution_graph.read().await.stages().values() {
            let partitions =
                stage.plan().children().first().map_or(1, |input| input.output_partitioning().partition_count());
            total += partitions;
            done += match stage {
                ExecutionStage::Successful(_) => partitions,
                ExecutionStage::Running(running) => running.successful_tasks().min(partitions),
                _ => 0,
            };
        }
        watcher.tasks(done, total);
        true
    }

    async fn next_status(&self, job: &JobId, statuses: &mut mpsc::Receiver<JobStatus>) -> Result<Option<Status>> {
        let status = match tokio::time::timeout(POLL, statuses.recv()).await {
            Ok(Some(status)) => status,
            Ok(None) => {
                let stored = self.roster.server.state.task_manager.get_job_status(job).await.map_err(internal)?;
                // Only a panic drops the sender of a job that is still being planned.
                ensure!(
                    !matches!(stored, Some(JobStatus { status: None | Some(Status::Queued(_)), .. })),
                    "internal error: the plan could not be cut into stages. The scheduler's log has the cause."
                );
                stored.ok_or_else(|| lost("its job was forgotten"))?
            }
            Err(_) => return Ok(None),
        };
        Ok(status.status)
    }

    async fn finish(
        &self,
        job: &JobId,
        statuses: &mut mpsc::Receiver<JobStatus>,
        watcher: &Watcher,
    ) -> Result<Vec<PartitionLocation>> {
        let (mut waiting, mut waited) = (WaitingFor::Tasks, Duration::ZERO);
        loop {
            let status = self.next_status(job, statuses).await;
            if let Some(error) = self.roster.jobs.lock().await.get_mut(job).and_then(|job| job.failure.take()) {
                return Err(error);
            }
            match status? {
                Some(Status::Successful(job)) => return Ok(job.partition_location),
                Some(Status::Failed(job)) => return Err(lost(job.error)),
                _ => {}
            }
            let now =
                if self.report_tasks(job, watcher).await { self.roster.waiting(job) } else { Some(WaitingFor::Tasks) };
            let Some(now) = now else { continue };
            (waiting, waited) = (now, if now == waiting { waited + POLL } else { Duration::ZERO });
            match waiting {
                WaitingFor::Executor if waited > PATIENCE => {
                    bail!("every executor was lost, and no other joined. Start one and run the job again.")
                }
                WaitingFor::Nothing if waited > PATIENCE => return Err(lost("the job stood still")),
                _ => {}
            }
        }
    }

    async fn attempt(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        config: SessionConfig,
        kept: &Kept,
        watcher: &Watcher,
    ) -> Result<Results> {
        let settings = Arc::new(SessionContext::new_with_state(SessionStateBuilder::new().with_config(config).build()));
        let ((subscriber, statuses), mut jobs) = (mpsc::channel(256), self.roster.jobs.lock().await);
        let job = self.roster.server.submit_physical_plan("fletch", settings, plan, Some(subscriber));
        let job =
            job.await.map_err(|cause| internal(format!("it takes no more plans ({cause}). Restart the scheduler.")))?;
        jobs.insert(job.clone(), Wanted::new(kept.clone()));
        drop(jobs);
        let mut submitted = Submitted { roster: self.roster.clone(), job: job.clone(), statuses: None };
        let mut locations = self.finish(&job, submitted.statuses.insert(statuses), watcher).await?;
        submitted.statuses = None;
        locations.sort_by_key(|location| {
            (location.partition_id.as_ref().map(|id| id.partition_id), location.map_partition_id)
        });
        Ok((submitted, locations))
    }

    /// Has the executors merge many results into few. What is too large for a task is left to the scheduler.
    async fn merged(&self, results: Results, yields: Yields) -> Result<Results> {
        let Yields::Mergeable(what) = yields else { return Ok(results) };
        let Some(plan) = Merge::plan(what, &results.1)? else { return Ok(results) };
        match self.attempt(plan, with_tasks_of(1, cluster_config()), &Kept::default(), &Watcher::default()).await {
            Err(error) if error.kind() != ErrorKind::Lost => Ok(results),
            merged => merged,
        }
    }

    async fn fetch(self, location: PartitionLocation) -> Result<Batches> {
        // A frozen executor would never answer, so reading ends when it is given up.
        let given_up = || lost("it stopped answering");
        let member = location.executor_meta.as_ref().and_then(|executor| self.roster.member(&executor.id));
        let gone = member.ok_or_else(given_up)?.gone.clone();
        let batches = gone.run_until_cancelled(fetch_result(self.links, location)).await.ok_or_else(given_up)??;
        let batches = stream::try_unfold((batches, gone), move |(mut batches, gone)| async move {
            let batch = gone.run_until_cancelled(batches.try_next()).await.ok_or_else(given_up)??;
            Ok(batch.map(|batch| (batch, (batches, gone))))
        });
        let count = move |batch: &_| _ = self.received_bytes.fetch_add(size_of_rows(batch) as u64, Relaxed);
        Ok(batches.inspect_ok(count).boxed())
    }
}

/// A job, and where its results are, in order of partition.
type Results = (Submitted, Vec<PartitionLocation>);

/// 0 for as many as an executor has cores free.
fn with_tasks_of(partitions: u64, config: SessionConfig) -> SessionConfig {
    config.set_u64("ballista.scheduler.max_partitions_per_task", partitions)
}

/// When it is dropped, the job's tasks are stopped and its results deleted.
struct Submitted {
    roster: Arc<Roster>,
    job: JobId,
    /// Until it has succeeded.
    statuses: Option<mpsc::Receiver<JobStatus>>,
}

impl Drop for Submitted {
    fn drop(&mut self) {
        let (roster, job, statuses) = (self.roster.clone(), self.job.clone(), self.statuses.take());
        let Ok(runtime) = tokio::runtime::Handle::try_current() else { return };
        runtime.spawn(async move {
            roster.jobs.lock().await.remove(&job);
            roster.changed.notify_waiters();
            let (Some(statuses), tasks) = (statuses, &roster.server.state.task_manager) else { return };
            // A job that is still being planned does not hear of its cancellation, so it is told until it has ended.
            for attempt in 0.. {
                match tasks.get_job_status(&job).await.ok().flatten().map(|job| job.status) {
                    Some(Some(Status::Running(_))) => drop(roster.server.cancel_job(job.clone()).await),
                    Some(None | Some(Status::Queued(_))) if statuses.is_closed() => {
                        return drop(tasks.fail_unscheduled_job(&job, "its planning stopped".to_owned()).await);
                    }
                    Some(None | Some(Status::Queued(_))) => {}
                    None if attempt < 10 => {}
                    _ => break,
                }
                tokio::time::sleep(POLL).await;
            }
        });
    }
}

#[async_trait]
impl Backend for Cluster {
    fn session(&self) -> SessionStateBuilder {
        self.local.session().with_config(cluster_config()).with_physical_optimizer_rules(optimizer_rules())
    }

    fn cores(&self) -> usize {
        self.executors().iter().map(|executor| executor.cores).sum::<usize>().max(1)
    }

    fn finishes_first(&self) -> bool {
        true
    }

    fn local(&self) -> &Embedded {
        &self.local
    }

    async fn run(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        yields: Yields,
        kept: &Kept,
        context: &SessionContext,
        watcher: &Watcher,
    ) -> Result<Batches> {
        let (checked, session) = (plan.clone(), context.clone());
        let size = match compute(move || Ok(check_travels(&checked, &session))).await? {
            // The catalog's own tables live in this process.
            Err(Unsendable::TooDeep | Unsendable::Local(_)) if !touches_files(&plan) => {
                return self.local.run(plan, yields, kept, context, watcher).await;
            }
            size => size?,
        };
        self.wait_for_executor().await?;
        let config = with_tasks_of(u64::from(size <= SMALL_PLAN_BYTES), context.copied_config());
        let (plan, mut losses) = (with_stage_ends(with_sendable_limits(plan)?)?, 0);
        let (submitted, locations) = loop {
            let attempt = self.attempt(plan.clone(), config.clone(), kept, watcher);
            match attempt.and_then(|results| self.merged(results, yields)).await {
                Err(error) if error.kind() == ErrorKind::Lost => {
                    losses += 1;
                    ensure!(losses < MAX_LOSSES, "it was started {losses} times, and each time {error}");
                    tracing::info!(cause = error.to_string(), "starting a plan again");
                    tokio::time::sleep(PAUSE_AFTER_LOSS * losses).await;
                }
                ended => break ended?,
            }
        };
        let (cluster, results) = (self.clone(), locations.len());
        let fetch = move |location| {
            let _until_read = &submitted;
            cluster.clone().fetch(location)
        };
        let batches = stream::iter(locations).then(fetch).try_flatten().boxed();
        let Yields::Mergeable(what) = yields else { return Ok(batches) };
        Ok(what.merge_here(batches, results, context.task_ctx()))
    }
}

#[cfg(test)]
mod tests {
    use datafusion::arrow::array::RecordBatch;
    use datafusion::arrow::datatypes::{Schema, SchemaRef};
    use datafusion::execution::{SendableRecordBatchStream, TaskContext};
    use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
    use datafusion::physical_plan::empty::EmptyExec;
    use fletch_executor::operator::{Operator, PerPartition};

    use super::*;

    #[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
    struct PanicsWhenCopied;

    static IS_PLANNED: std::sync::atomic::AtomicBool = std::sync::atomic::AtomicBool::new(false);

    impl Operator for PanicsWhenCopied {
        const NAME: &'static str = "PanicExec";

        fn schema(&self) -> SchemaRef {
            assert!(!IS_PLANNED.swap(true, std::sync::atomic::Ordering::Relaxed), "a fault of the planner");
            Arc::new(Schema::empty())
        }

        fn describe(&self) -> String {
            String::new()
        }

        fn run(
            &self,
            _: usize,
            input: SendableRecordBatchStream,
            _: Arc<TaskContext>,
        ) -> impl futures::Stream<Item = Result<RecordBatch>> + Send + use<> {
            input.err_into()
        }
    }

    #[tokio::test(flavor = "multi_thread")]
    async fn a_panic_while_stages_are_planned_fails_the_job() {
        let cluster = Cluster::start(Links::new(None).unwrap(), Embedded::default()).await.unwrap();
        let rows = Arc::new(EmptyExec::new(Arc::new(Schema::empty())).with_partitions(2));
        let plan = PerPartition::plan(PanicsWhenCopied, Arc::new(CoalescePartitionsExec::new(rows)));
        let (kept, watcher) = (Kept::default(), Watcher::default());
        let ended = tokio::time::timeout(PATIENCE, cluster.attempt(plan, cluster_config(), &kept, &watcher)).await;
        let error = ended.expect("the job hangs").err().unwrap();
        assert!(error.to_string().contains("could not be cut into stages"), "{error}");
    }
}
