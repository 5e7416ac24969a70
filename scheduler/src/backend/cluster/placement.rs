//! Chooses an executor's next tasks. It is Ballista's own way, but that a partition goes back to where it is kept.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock, Weak};
use std::time::{Duration, Instant};

use async_trait::async_trait;
use ballista_core::JobId;
use ballista_core::config::BallistaConfig;
use ballista_core::execution_plans::{RangeShuffleReaderExec, ShuffleReaderExec};
use ballista_core::serde::protobuf::AvailableVcores;
use ballista_core::serde::protobuf::job_status::Status;
use ballista_core::serde::scheduler::TaskKey;
use ballista_scheduler::cluster::{BoundTask, DistributionPolicy};
use ballista_scheduler::state::execution_graph::{TaskDescription, create_task_info};
use ballista_scheduler::state::execution_stage::RunningStage;
use ballista_scheduler::state::task_manager::JobInfoCache;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use itertools::Itertools;

use super::roster::Roster;
use crate::backend::Homes;

/// With more partitions than this waiting for each of its cores, an executor gives some up.
const LONGEST_QUEUE: usize = 8;
/// How long a job waits for an executor that is busy with other jobs. A query that must run again for it is worth more.
const WAIT_FOR_HOME: Duration = Duration::from_secs(5);
const WAIT_FOR_BINDING_HOME: Duration = Duration::from_secs(20);

#[derive(Default)]
pub struct Placement {
    pub roster: OnceLock<Weak<Roster>>,
}

impl std::fmt::Debug for Placement {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(self.name())
    }
}

/// Whether the stage's partitions become one before it ends, and so must be in one task.
fn gathers(stage: &RunningStage) -> bool {
    fn below(plan: &Arc<dyn ExecutionPlan>) -> bool {
        let [child] = plan.children()[..] else { return false };
        let reads_shuffle = child.is::<ShuffleReaderExec>() || child.is::<RangeShuffleReaderExec>();
        !reads_shuffle && (child.output_partitioning().partition_count() == 1 || below(child))
    }
    below(&stage.plan)
}

/// An executor as one job sees it.
struct Holder {
    cores: usize,
    /// Other jobs have all its cores, and this one has waited long enough.
    is_away: bool,
}

/// Takes up to `most` of the `pending` partitions for `executor`: its own, then those without a home, then another's.
fn choose(
    pending: &mut Vec<usize>,
    most: usize,
    executor: &str,
    homes: &Homes,
    holders: &HashMap<String, Holder>,
) -> Vec<usize> {
    let mut executors = homes.executors.lock();
    let home = |partition: &usize| executors.get(partition).filter(|id| holders.contains_key(*id)).map(String::as_str);
    let queues = pending.iter().filter_map(home).counts();
    let gives_up =
        |id: &str| holders[id].is_away || (!homes.is_binding && queues[id] > LONGEST_QUEUE * holders[id].cores);
    let own = pending.iter().filter(|partition| home(partition) == Some(executor));
    let homeless = pending.iter().filter(|partition| home(partition).is_none());
    let others =
        pending.iter().rev().filter(|partition| home(partition).is_some_and(|id| id != executor && gives_up(id)));
    let chosen = own.chain(homeless).chain(others).take(most).copied().sorted_unstable().collect_vec();
    pending.retain(|partition| chosen.binary_search(partition).is_err());
    executors.extend(chosen.iter().map(|partition| (*partition, executor.to_owned())));
    chosen
}

fn bind(
    stage: &mut RunningStage,
    (job, session): (&JobId, &str),
    budget: &mut AvailableVcores,
    homes: Option<(&Homes, &HashMap<String, Holder>)>,
) -> Option<BoundTask> {
    let config = stage.session_config.options().extensions.get::<BallistaConfig>();
    let most = config.map(BallistaConfig::max_partitions_per_task).filter(|most| *most > 0).unwrap_or(usize::MAX);
    let (most, gathers) = (most.min(budget.vcores as usize), gathers(stage));
    let partitions = match homes.filter(|_| stage.inputs.is_empty()) {
        Some((homes, holders)) if !gathers || stage.partitions == 1 => {
            let mut pending = stage.pending.next_slice(usize::MAX);
            let chosen = choose(&mut pending, most, &budget.executor_id, homes, holders);
            stage.pending.reschedule(pending);
            chosen
        }
        _ => stage.pending.next_slice(if gathers { usize::MAX } else { most }),
    };
    let task_attempt = partitions.iter().map(|partition| stage.task_failure_numbers[*partition]).max()?;
    let (task_id, cores) = (stage.task_infos.len(), if gathers { 1 } else { partitions.len() as u32 });
    let mut info = create_task_info(budget.executor_id.clone(), task_id);
    (info.global_input_partition_ids, info.vcores_consumed) = (partitions.clone(), cores);
    stage.task_infos.push(info);
    budget.vcores -= cores;
    let task = TaskDescription {
        session_id: session.to_owned(),
        key: TaskKey { job_id: job.clone(), stage_id: stage.stage_id, task_id },
        stage_attempt_num: stage.stage_attempt_num,
        task_attempt,
        global_input_partition_ids: partitions,
        vcores_consumed: cores,
        plan: stage.plan.clone(),
        session_config: stage.session_config.clone(),
    };
    Some((budget.executor_id.clone(), task))
}

impl Roster {
    /// None for a job that any executor serves as well as another.
    async fn homes_of(&self, job: &JobId) -> Option<(Arc<Homes>, HashMap<String, Holder>)> {
        let mut jobs = self.jobs.lock().await;
        let wanted = jobs.get_mut(job)?;
        let homes = wanted.kept.homes.clone()?;
        let patience = if homes.is_binding { WAIT_FOR_BINDING_HOME } else { WAIT_FOR_HOME };
        let holders = self.members().into_iter().map(|member| {
            let is_away = if member.has_no_time_for(job) {
                wanted.kept_from.entry(member.id.clone()).or_insert_with(Instant::now).elapsed() > patience
            } else {
                wanted.kept_from.remove(&member.id);
                false
            };
            (member.id.clone(), Holder { cores: member.cores as usize, is_away })
        });
        Some((homes, holders.collect()))
    }
}

#[async_trait]
impl DistributionPolicy for Placement {
    async fn bind_tasks(
        &self,
        budgets: Vec<&mut AvailableVcores>,
        jobs: Arc<HashMap<JobId, JobInfoCache>>,
    ) -> datafusion::error::Result<Vec<BoundTask>> {
        let (mut tasks, Some(roster)) = (Vec::new(), self.roster.get().and_then(Weak::upgrade)) else {
            return Ok(Vec::new());
        };
        for budget in budgets {
            for (job, running) in jobs.iter().filter(|(_, job)| matches!(job.status, Some(Status::Running(_)))) {
                if budget.vcores == 0 {
                    break;
                }
                let homes = roster.homes_of(job).await;
                let homes = homes.as_ref().map(|(homes, holders)| (&**homes, holders));
                let mut graph = running.execution_graph.write().await;
                let (session, mut passed) = (graph.session_id().to_owned(), Vec::new());
                while budget.vcores > 0
                    && let Some(stage) = graph.fetch_running_stage(&passed)
                {
                    match bind(stage, (job, &session), budget, homes) {
                        Some(task) => tasks.push(task),
                        None => passed.push(stage.stage_id),
                    }
                }
            }
        }
        Ok(tasks)
    }

    fn name(&self) -> &str {
        "where it is kept"
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What `b` takes of ten partitions, of which it has the sixth and a lost executor the third.
    fn taken(is_binding: bool, more_of_a: usize, is_away: bool) -> Vec<usize> {
        let of = ["a", "a", "lost", "a", "a", "b"].into_iter().chain(std::iter::repeat_n("a", more_of_a));
        let homes = Homes { is_binding, ..Homes::binding(of.map(str::to_owned)) };
        let holders = ["a", "b"].map(|id| (id.to_owned(), Holder { cores: 1, is_away })).into();
        let mut pending = (0..6 + more_of_a).collect_vec();
        std::iter::from_fn(|| choose(&mut pending, 1, "b", &homes, &holders).pop()).collect()
    }

    #[test]
    fn an_executor_takes_anothers_partitions_only_from_a_long_queue_or_a_long_wait() {
        assert_eq!(taken(false, 4, false), [5, 2]);
        assert_eq!(taken(false, 6, false), [5, 2, 11, 10]);
        assert_eq!(taken(true, 6, false), [5, 2]);
        assert_eq!(taken(true, 0, true), [5, 2, 4, 3, 1, 0]);
    }
}
