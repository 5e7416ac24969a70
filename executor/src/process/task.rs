//! Runs one task with Ballista's engine, which writes its output to the work folder.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use ballista_core::error::BallistaError;
use ballista_core::extension::{SessionConfigExt, SessionConfigHelperExt};
use ballista_core::registry::BallistaFunctionRegistry;
use ballista_core::serde::protobuf::task_status::Status;
use ballista_core::serde::protobuf::{SuccessfulTask, TaskDefinition, TaskStatus};
use ballista_executor::execution_engine::{DefaultExecutionEngine, ExecutionEngine};
use datafusion::common::DataFusionError;
use datafusion::execution::TaskContext;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_proto::physical_plan::AsExecutionPlan;
use datafusion_proto::protobuf::PhysicalPlanNode;
use fletch_udfs::{Error, error};
use parking_lot::Mutex;
use prost::Message;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use crate::codec::Codec;
use crate::memory::Memory;
use crate::network::Links;
use crate::operator::TaskPartitions;
use crate::protocol::{Outcome, SHELF_SETTING, ShelfId, lost_within};
use crate::settings::cluster_config;
use crate::shelf::Shelf;
use crate::stopping::stoppable;
use crate::storage::failed;

/// What all of an executor's tasks have in common.
pub struct Bench {
    cores: usize,
    memory: Memory,
    links: Links,
    folder: PathBuf,
    functions: BallistaFunctionRegistry,
    pub shelves: Mutex<HashMap<ShelfId, Arc<Shelf>>>,
}

impl Bench {
    pub fn new(cores: usize, memory: Memory, links: Links, folder: PathBuf) -> Self {
        let session = SessionContext::new();
        fletch_udfs::register_all(&session);
        Self {
            cores,
            memory,
            links,
            folder,
            functions: BallistaFunctionRegistry::from(&session.state()),
            shelves: Mutex::default(),
        }
    }

    /// `definition` is an encoded `TaskDefinition`. Dropping the future stops the work.
    pub async fn run_on(self: Arc<Self>, workers: &Handle, definition: Vec<u8>) -> fletch_udfs::Result<Outcome> {
        let stop = CancellationToken::new();
        // It is held here, since a worker that is busy would not get round to dropping it.
        let _until_dropped = stop.clone().drop_guard();
        let running = AbortOnDropHandle::new(workers.spawn(async move { self.run(definition, stop).await }));
        running.await.map_err(|_| error!("internal error: a task stopped unexpectedly"))
    }

    async fn run(&self, definition: Vec<u8>, stop: CancellationToken) -> Outcome {
        match self.execute(definition, stop).await {
            Ok(task) => Outcome::Status(
                TaskStatus { status: Some(Status::Successful(task)), ..TaskStatus::default() }.encode_to_vec(),
            ),
            Err(error) => Outcome::Failed(lost_within(&error).unwrap_or_else(|| cause_of(&error))),
        }
    }

    async fn execute(&self, definition: Vec<u8>, stop: CancellationToken) -> Result<SuccessfulTask, DataFusionError> {
        let task = TaskDefinition::decode(bytes::Bytes::from(definition));
        let mut task = task.map_err(|cause| error!("cannot decode a task: {cause}"))?;
        tracing::debug!(job = task.job_id, stage = task.stage_id, task = task.task_id, "task started");
        let partitions: Vec<usize> = task.global_output_partition_ids.iter().map(|id| *id as usize).collect();
        let shelf = task.props.pop_if(|setting| setting.key == SHELF_SETTING);
        let shelf = shelf.and_then(|shelf| self.shelves.lock().get(&shelf.value?.parse().ok()?).cloned());
        let config = shelf
            .into_iter()
            .fold(cluster_config(), SessionConfig::with_extension)
            .with_extension(Arc::new(self.links.clone()))
            .update_from_key_value_pair(&task.props)
            .with_ballista_override_create_grpc_client_endpoint(self.links.fetching())
            .with_extension(Arc::new(TaskPartitions(partitions.clone())));
        let (memory, spills) =
            (self.memory.share(task.vcores_consumed.max(1) as usize, self.cores), self.folder.join(&task.job_id));
        std::fs::create_dir_all(&spills)?;
        let context = Arc::new(TaskContext::new(
            Some(task.task_id.to_string()),
            task.session_id,
            config.clone(),
            self.functions.scalar_functions.clone(),
            self.functions.higher_order_functions.clone(),
            self.functions.aggregate_functions.clone(),
            self.functions.window_functions.clone(),
            memory.runtime(Some(&spills))?,
        ));
        let plan = PhysicalPlanNode::try_decode(&std::mem::take(&mut task.plan))?
            .try_into_physical_plan(&context, &Codec::default())?;
        let (folder, number) = (self.folder.display().to_string(), task.task_id as usize);
        let plan = stoppable(plan, stop, &memory)?;
        let stage = DefaultExecutionEngine::new().create_query_stage_exec(
            task.job_id.into(),
            task.stage_id as usize,
            number,
            partitions,
            plan,
            &folder,
            &config,
        )?;
        Ok(SuccessfulTask {
            partitions: stage.execute_query_stage(number, context).await?,
            runtime_stats: stage.collect_runtime_stats_reports(),
            window_state: stage.collect_window_state_reports()?,
            task_column_stats: stage.collect_column_stats(),
            executor_id: String::new(),
        })
    }
}

fn cause_of(error: &DataFusionError) -> Error {
    let unwritable = |cause| failed("write to", &"the executor's work folder", cause);
    match error.find_root() {
        DataFusionError::External(inner) => match inner.downcast_ref() {
            Some(BallistaError::DataFusionError(wrapped)) => cause_of(wrapped),
            Some(BallistaError::IoError(cause)) => unwritable(cause),
            _ => error.into(),
        },
        DataFusionError::IoError(cause) => unwritable(cause),
        _ => error.into(),
    }
}
