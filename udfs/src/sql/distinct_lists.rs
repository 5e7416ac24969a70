//! `array_agg` and `string_agg` of distinct values in an order.
//!
//! DataFusion reverses such a call to share another's sort, and then forgets to turn the result round. These have no reverse.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::common::Result;
use datafusion::functions_aggregate::array_agg::array_agg_udaf;
use datafusion::functions_aggregate::string_agg::string_agg_udaf;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::AggregateOrderSensitivity;
use datafusion::logical_expr::{Accumulator, AggregateUDF, AggregateUDFImpl, Signature};

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct DistinctList {
    name: String,
    inner: Arc<AggregateUDF>,
}

impl DistinctList {
    fn all() -> impl Iterator<Item = Self> {
        let around = |inner: Arc<AggregateUDF>| Self { name: format!("fletch_distinct_{}", inner.name()), inner };
        [array_agg_udaf(), string_agg_udaf()].into_iter().map(around)
    }

    pub fn instead_of(function: &AggregateUDF) -> Option<Self> {
        Self::all().find(|own| own.inner.name() == function.name())
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::all().find(|own| own.name == name)
    }
}

impl AggregateUDFImpl for DistinctList {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        self.inner.signature()
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        self.inner.return_type(types)
    }

    fn state_fields(&self, args: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        self.inner.state_fields(args)
    }

    fn accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        self.inner.accumulator(args)
    }

    /// It sorts its values itself.
    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::SoftRequirement
    }

    fn with_beneficial_ordering(self: Arc<Self>, _: bool) -> Result<Option<Arc<dyn AggregateUDFImpl>>> {
        Ok(Some(self))
    }
}
