//! Puts Fletch's operators, and the models inside its functions, into the plans that executors get.

use std::sync::{Arc, LazyLock};

use ballista_core::serde::BallistaPhysicalExtensionCodec;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{Result, not_impl_err};
use datafusion::config::ConfigOptions;
use datafusion::execution::{SessionStateDefaults, TaskContext};
use datafusion::functions::datetime;
use datafusion::logical_expr::{AggregateUDF, ScalarUDF, WindowUDF};
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use fletch_udfs::program::Summarize;
use fletch_udfs::sql::{
    BoundFunction, Checked, DistinctList, FloatExtreme, Helper, Percentile, Varying, WindowAggregate, WindowValue,
};

use crate::fence::Fence;
use crate::first_rows::Placing;
use crate::merging::Merge;
use crate::operator::{Operator, PerPartition, decode};
use crate::read::Read;
use crate::recall::{Keep, Recall};
use crate::summarize::Shard;
use crate::transform::Transform;
use crate::write::Write;

/// No protobuf message starts with a zero, so these cannot be taken for Ballista's own operators.
const OURS: u8 = 0;
/// The first byte of an encoded function.
const BOUND: u8 = b'b';
const VARYING: u8 = b'v';
const ZONED: u8 = b'z';

#[derive(Debug, Default)]
pub struct Codec {
    ballista: BallistaPhysicalExtensionCodec,
}

fn encode_as<O: Operator>(node: &Arc<dyn ExecutionPlan>, tag: u8, out: &mut Vec<u8>) -> Result<bool> {
    let Some(exec) = node.downcast_ref::<PerPartition<O>>() else { return Ok(false) };
    out.extend([OURS, tag]);
    out.extend_from_slice(exec.encoded()?);
    Ok(true)
}

fn decode_as<O: Operator>(bytes: &[u8], input: &Arc<dyn ExecutionPlan>) -> Result<Arc<dyn ExecutionPlan>> {
    Ok(PerPartition::plan(decode::<O>(bytes)?, input.clone()))
}

/// `to_timestamp` and its kin hold the session's time zone, which the copies that an executor has registered lack.
fn time_zone_of(function: &ScalarUDF) -> Option<Arc<str>> {
    static DEFAULTS: LazyLock<ConfigOptions> = LazyLock::new(ConfigOptions::default);
    function.inner().with_updated_config(&DEFAULTS)?;
    let DataType::Timestamp(_, zone) = function.return_type(&[DataType::Utf8]).ok()? else { return None };
    zone
}

fn in_time_zone(name: &str, zone: &str) -> Option<ScalarUDF> {
    let mut options = ConfigOptions::default();
    options.execution.time_zone = Some(zone.to_owned());
    datetime::functions().iter().find(|function| function.name() == name)?.inner().with_updated_config(&options)
}

impl PhysicalExtensionCodec for Codec {
    fn try_encode(
        &self,
        node: Arc<dyn ExecutionPlan>,
        out: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let is_ours = encode_as::<Read>(&node, b'r', out)?
            || encode_as::<Transform>(&node, b't', out)?
            || encode_as::<Shard>(&node, b's', out)?
            || encode_as::<Fence>(&node, b'f', out)?
            || encode_as::<Placing>(&node, b'p', out)?
            || encode_as::<Keep>(&node, b'k', out)?
            || encode_as::<Recall>(&node, b'c', out)?
            || encode_as::<Merge>(&node, b'm', out)?
            || encode_as::<Write>(&node, b'w', out)?;
        if is_ours { Ok(()) } else { self.ballista.try_encode(node, out, converter) }
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        match (bytes, inputs) {
            ([OURS, b'r', rest @ ..], [input]) => decode_as::<Read>(rest, input),
            ([OURS, b't', rest @ ..], [input]) => decode_as::<Transform>(rest, input),
            ([OURS, b's', rest @ ..], [input]) => decode_as::<Shard>(rest, input),
            ([OURS, b'f', rest @ ..], [input]) => decode_as::<Fence>(rest, input),
            ([OURS, b'p', rest @ ..], [input]) => decode_as::<Placing>(rest, input),
            ([OURS, b'k', rest @ ..], [input]) => decode_as::<Keep>(rest, input),
            ([OURS, b'c', rest @ ..], [input]) => decode_as::<Recall>(rest, input),
            ([OURS, b'm', rest @ ..], [input]) => decode_as::<Merge>(rest, input),
            ([OURS, b'w', rest @ ..], [input]) => decode_as::<Write>(rest, input),
            _ => self.ballista.try_decode(bytes, inputs, context, converter),
        }
    }

    fn try_encode_udf(&self, function: &ScalarUDF, out: &mut Vec<u8>) -> Result<()> {
        if let Some(bound) = function.inner().downcast_ref::<BoundFunction>() {
            out.push(BOUND);
            out.extend_from_slice(bound.encode()?);
        } else if let Some(varying) = function.inner().downcast_ref::<Varying>() {
            out.push(VARYING);
            self.try_encode_udf(varying.inner(), out)?;
        } else if let Some(zone) = time_zone_of(function) {
            out.push(ZONED);
            out.extend_from_slice(zone.as_bytes());
        }
        Ok(())
    }

    fn try_decode_udf(&self, name: &str, bytes: &[u8]) -> Result<Arc<ScalarUDF>> {
        let function = match bytes {
            [BOUND, rest @ ..] => Some(BoundFunction::decode(rest)?.into()),
            [VARYING, rest @ ..] => {
                let name = Varying::inner_name(name).unwrap_or(name);
                let inner = match SessionStateDefaults::default_scalar_functions()
                    .into_iter()
                    .find(|function| function.name() == name)
                {
                    Some(registered) if rest.is_empty() => registered,
                    _ => self.try_decode_udf(name, rest)?,
                };
                Some(Varying::new(inner).into())
            }
            [ZONED, zone @ ..] => in_time_zone(name, &String::from_utf8_lossy(zone)),
            _ => Helper::named(name).map(ScalarUDF::from).or_else(|| Checked::named(name).map(ScalarUDF::from)),
        };
        found(function, name)
    }

    fn try_encode_udaf(&self, function: &AggregateUDF, out: &mut Vec<u8>) -> Result<()> {
        if let Some(summarize) = function.inner().downcast_ref::<Summarize>() {
            out.extend_from_slice(summarize.encode()?);
        }
        Ok(())
    }

    fn try_decode_udaf(&self, name: &str, bytes: &[u8]) -> Result<Arc<AggregateUDF>> {
        let function = match name {
            Summarize::NAME => Some(Summarize::decode(bytes)?.into()),
            Percentile::NAME => Some(Percentile.into()),
            _ => FloatExtreme::named(name)
                .map(AggregateUDF::from)
                .or_else(|| DistinctList::named(name).map(Into::into))
                .or_else(|| WindowAggregate::named(name).map(Into::into)),
        };
        found(function, name)
    }

    fn try_decode_udwf(&self, name: &str, _: &[u8]) -> Result<Arc<WindowUDF>> {
        found(WindowValue::named(name).map(WindowUDF::from), name)
    }
}

fn found<F>(function: Option<F>, name: &str) -> Result<Arc<F>> {
    function.map_or_else(|| not_impl_err!("executors do not have the function {name}"), |function| Ok(function.into()))
}
