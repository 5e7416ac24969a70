//! The aggregate function that every fit scan runs.

use std::hash::{Hash, Hasher};
use std::sync::{Arc, OnceLock};

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::function::AccumulatorArgs;
use datafusion::logical_expr::{Accumulator, AggregateUDFImpl, Signature, Volatility};

use super::{Program, Runner, ScanState};

/// Takes a program's input columns. Its state, and its value, is an encoded [`ScanState`].
#[derive(Debug)]
pub struct Summarize {
    program: Arc<Program>,
    signature: Signature,
    encoded: OnceLock<postcard::Result<Vec<u8>>>,
}

impl Summarize {
    pub const NAME: &str = "fletch_summarize";

    pub fn new(program: Arc<Program>) -> Self {
        Self { program, signature: Signature::variadic_any(Volatility::Immutable), encoded: OnceLock::new() }
    }

    /// Encoded once, though it is sent with every task.
    pub fn encode(&self) -> crate::Result<&[u8]> {
        let encoded = self.encoded.get_or_init(|| postcard::to_stdvec(&self.program));
        encoded.as_deref().map_err(|cause| crate::error!("cannot encode a plan: {cause}"))
    }

    pub fn decode(bytes: &[u8]) -> crate::Result<Self> {
        postcard::from_bytes(bytes).map(Self::new).map_err(|cause| crate::error!("cannot decode a plan: {cause}"))
    }
}

impl PartialEq for Summarize {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.program, &other.program)
    }
}

impl Eq for Summarize {}

impl Hash for Summarize {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.program).hash(state);
    }
}

impl AggregateUDFImpl for Summarize {
    fn name(&self) -> &str {
        Self::NAME
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::LargeBinary)
    }

    fn accumulator(&self, _: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(Partial(Runner::new(self.program.clone()))))
    }
}

struct Partial(Runner);

impl std::fmt::Debug for Partial {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(Summarize::NAME)
    }
}

impl Accumulator for Partial {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        Ok(self.0.feed(values, values.first().map_or(0, |first| first.len()), |_, _| Ok(()))?)
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        let mut states = states[0].as_binary::<i64>().iter().flatten();
        Ok(states.try_for_each(|bytes| self.0.state().merge(ScanState::decode(bytes)?))?)
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        Ok(vec![self.evaluate()?])
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        Ok(ScalarValue::LargeBinary(Some(self.0.state().encode()?)))
    }

    fn size(&self) -> usize {
        size_of::<Self>() + self.0.size()
    }
}
