//! What Fletch's operators share: each maps every partition of one input by itself.

use std::sync::{Arc, OnceLock};

use datafusion::arrow::array::{AsArray, LargeBinaryArray, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::Statistics;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, LexOrdering, OrderingRequirements, PhysicalExpr};
use datafusion::physical_plan::execution_plan::EmissionType;
use datafusion::physical_plan::statistics::StatisticsArgs;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, Distribution, ExecutionPlan, ExecutionPlanProperties, InputDistributionRequirements,
    Partitioning, PlanProperties,
};
use fletch_udfs::{Result, error};
use futures::{Stream, TryStreamExt};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::protocol::lost_within;

pub trait Operator: Clone + std::fmt::Debug + Serialize + DeserializeOwned + Send + Sync + 'static {
    const NAME: &'static str;
    /// Whether the optimiser may spread the input over more partitions.
    const SPREADS_INPUT: bool = true;

    fn schema(&self) -> SchemaRef;

    /// For EXPLAIN.
    fn describe(&self) -> String;

    fn needs_one_partition(&self) -> bool {
        false
    }

    fn statistics(&self) -> Statistics {
        Statistics::new_unknown(&self.schema())
    }

    /// `partition` is counted over the whole plan, not over one task's share of it.
    fn run(
        &self,
        partition: usize,
        input: SendableRecordBatchStream,
        context: Arc<TaskContext>,
    ) -> impl Stream<Item = Result<RecordBatch>> + Send + use<Self>;
}

/// In a task's settings: which of its stage's partitions it runs. Its own plan counts them from 0.
pub(crate) struct TaskPartitions(pub Vec<usize>);

#[derive(Debug)]
pub struct PerPartition<O> {
    pub(crate) operator: O,
    pub(crate) input: Arc<dyn ExecutionPlan>,
    properties: Arc<PlanProperties>,
    /// Shared by the copies that are made for each task.
    encoded: Arc<OnceLock<Result<Vec<u8>>>>,
    /// The order of an input that was planned as one sorted stream.
    input_order: Option<LexOrdering>,
}

impl<O: Operator> PerPartition<O> {
    pub fn plan(operator: O, input: Arc<dyn ExecutionPlan>) -> Arc<dyn ExecutionPlan> {
        let is_one_stream = input.output_partitioning().partition_count() == 1;
        let input_order = input.output_ordering().filter(|_| is_one_stream).cloned();
        Arc::new(Self { input_order, ..Self::new(operator, input, Arc::default()) })
    }

    fn new(operator: O, input: Arc<dyn ExecutionPlan>, encoded: Arc<OnceLock<Result<Vec<u8>>>>) -> Self {
        let partitioning = Partitioning::UnknownPartitioning(input.output_partitioning().partition_count());
        let properties = PlanProperties::new(
            EquivalenceProperties::new(operator.schema()),
            partitioning,
            EmissionType::Incremental,
            input.boundedness(),
        );
        Self { operator, input, properties: Arc::new(properties), encoded, input_order: None }
    }

    pub(crate) fn encoded(&self) -> Result<&[u8]> {
        self.encoded.get_or_init(|| encode(&self.operator)).as_deref().map_err(Clone::clone)
    }
}

impl<O: Operator> DisplayAs for PerPartition<O> {
    fn fmt_as(&self, _: DisplayFormatType, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{}: {}", O::NAME, self.operator.describe())
    }
}

type PlanResult<T> = datafusion::common::Result<T>;

impl<O: Operator> ExecutionPlan for PerPartition<O> {
    fn name(&self) -> &str {
        O::NAME
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![O::SPREADS_INPUT && self.input_order.is_none()]
    }

    /// Keeps the optimiser from dropping a sort below it as needless. To claim `maintains_input_order` instead would
    /// let it move a sort from above onto whichever column of the input has the same position.
    fn required_input_ordering(&self) -> Vec<Option<OrderingRequirements>> {
        vec![self.input_order.clone().map(OrderingRequirements::from)]
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        let is_single = self.input_order.is_some() || self.operator.needs_one_partition();
        let wanted = if is_single { Distribution::SinglePartition } else { Distribution::UnspecifiedDistribution };
        InputDistributionRequirements::new(vec![wanted])
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> PlanResult<TreeNodeRecursion>,
    ) -> PlanResult<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        mut children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> PlanResult<Arc<dyn ExecutionPlan>> {
        let input = children.pop().ok_or_else(|| error!("{} needs an input", O::NAME))?;
        let copy = Self::new(self.operator.clone(), input, self.encoded.clone());
        Ok(Arc::new(Self { input_order: self.input_order.clone(), ..copy }))
    }

    fn statistics_from_inputs(&self, _: &[Arc<Statistics>], _: &StatisticsArgs) -> PlanResult<Arc<Statistics>> {
        Ok(Arc::new(self.operator.statistics()))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> PlanResult<SendableRecordBatchStream> {
        let share = context.session_config().get_extension::<TaskPartitions>();
        let number = share.and_then(|share| share.0.get(partition).copied()).unwrap_or(partition);
        // An operator keeps only the words of an error that is not ours, and this one calls for another attempt.
        let rows = self.input.execute(partition, context.clone())?;
        let rows = rows.map_err(|error| lost_within(&error).map_or(error, Into::into));
        let rows = Box::pin(RecordBatchStreamAdapter::new(self.input.schema(), rows));
        let batches = self.operator.run(number, rows, context);
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.operator.schema(), batches.err_into())))
    }
}

pub fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_stdvec(value).map_err(|cause| error!("cannot encode a plan: {cause}"))
}

pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|cause| error!("cannot decode a plan: {cause}"))
}

/// One column of encoded values, which is how splits, states and receipts travel.
pub fn blob_schema() -> SchemaRef {
    Arc::new(Schema::new(vec![Field::new("blob", DataType::LargeBinary, false)]))
}

pub fn blob_batch(blobs: Vec<Vec<u8>>) -> RecordBatch {
    let blobs = Arc::new(LargeBinaryArray::from_iter_values(blobs));
    RecordBatch::try_new(blob_schema(), vec![blobs]).unwrap_or_else(|_| RecordBatch::new_empty(blob_schema()))
}

pub fn blobs(batch: &RecordBatch) -> impl Iterator<Item = &[u8]> {
    batch.columns().first().and_then(|column| column.as_binary_opt::<i64>()).into_iter().flatten().flatten()
}

/// For `#[serde(with)]` on a `SchemaRef`.
pub mod schema {
    use datafusion::arrow::datatypes::{Schema, SchemaRef};
    use datafusion_proto::protobuf;
    use prost::Message;
    use serde::{Deserialize, Deserializer, Serializer, de, ser};

    pub fn serialize<S: Serializer>(schema: &SchemaRef, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&protobuf::Schema::try_from(&**schema).map_err(ser::Error::custom)?.encode_to_vec())
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<SchemaRef, D::Error> {
        let schema = protobuf::Schema::decode(<&[u8]>::deserialize(deserializer)?).map_err(de::Error::custom)?;
        Ok(Schema::try_from(&schema).map_err(de::Error::custom)?.into())
    }
}
