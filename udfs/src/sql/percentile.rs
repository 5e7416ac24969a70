//! `percentile_cont` with all its digits. DataFusion's cuts the weight between two values to six places.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, BooleanArray, Float64Array, RecordBatch};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, FieldRef, Schema};
use datafusion::common::utils::SingleRowListArrayBuilder;
use datafusion::common::{Result, ScalarValue};
use datafusion::functions_aggregate::percentile_cont::percentile_cont_udaf;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::{Accumulator, AggregateUDFImpl, EmitTo, GroupsAccumulator, Signature};
use itertools::Itertools;

use super::helpers::ANY_ARGUMENTS;
use crate::values::doubles;

/// Only rewritten plans call it, and only for floats. Its state is DataFusion's: a list of the values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Percentile;

impl Percentile {
    pub const NAME: &str = "fletch_percentile_cont";
}

fn share_of(args: &AccumulatorArgs) -> Result<f64> {
    // It refuses what is no constant from 0 to 1.
    percentile_cont_udaf().accumulator(args.clone())?;
    let share = args.exprs[1].evaluate(&RecordBatch::new_empty(Arc::new(Schema::empty())))?.into_array(1)?;
    let (share, is_descending) =
        (doubles(&share)?.value(0), args.order_bys.first().is_some_and(|key| key.options.descending));
    Ok(if is_descending { 1.0 - share } else { share })
}

fn interpolate(values: &mut [f64], share: f64) -> Option<f64> {
    let place = share * values.len().checked_sub(1)? as f64;
    let (_, lower, above) = values.select_nth_unstable_by(place as usize, f64::total_cmp);
    let (lower, weight) = (*lower, place.fract());
    Some(match above.iter().copied().min_by(f64::total_cmp) {
        Some(upper) if weight > 0.0 && upper != lower => match upper - lower {
            gap if gap.is_finite() => lower + gap * weight,
            _ => lower * (1.0 - weight) + upper * weight,
        },
        _ => lower,
    })
}

impl AggregateUDFImpl for Percentile {
    fn name(&self) -> &str {
        Self::NAME
    }

    fn signature(&self) -> &Signature {
        &ANY_ARGUMENTS
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        Ok(types[0].clone())
    }

    fn state_fields(&self, args: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        percentile_cont_udaf().state_fields(args)
    }

    fn accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        let (share, data_type) = (share_of(&args)?, args.return_type().clone());
        Ok(Box::new(OfAll { values: Vec::new(), share, is_distinct: args.is_distinct, data_type }))
    }

    fn groups_accumulator_supported(&self, args: AccumulatorArgs) -> bool {
        !args.is_distinct
    }

    fn create_groups_accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn GroupsAccumulator>> {
        let (share, data_type) = (share_of(&args)?, args.return_type().clone());
        Ok(Box::new(OfGroups { lists: percentile_cont_udaf().create_groups_accumulator(args)?, share, data_type }))
    }
}

#[derive(Debug)]
struct OfAll {
    values: Vec<f64>,
    share: f64,
    is_distinct: bool,
    data_type: DataType,
}

impl OfAll {
    fn counted(&self) -> Vec<f64> {
        match self.is_distinct {
            true => self.values.iter().copied().unique_by(|value| value.to_bits()).collect(),
            false => self.values.clone(),
        }
    }
}

impl Accumulator for OfAll {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        self.values.extend(doubles(&values[0])?.iter().flatten());
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        states[0].as_list::<i32>().iter().flatten().try_for_each(|values| self.update_batch(&[values]))
    }

    fn retract_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        let mut leaving: HashMap<u64, usize> = doubles(&values[0])?.iter().flatten().map(f64::to_bits).counts();
        self.values.retain(|value| {
            leaving.get_mut(&value.to_bits()).filter(|copies| **copies > 0).map(|copies| *copies -= 1).is_none()
        });
        Ok(())
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        let values = cast(&Float64Array::from(self.counted()), &self.data_type)?;
        Ok(vec![SingleRowListArrayBuilder::new(values).build_list_scalar()])
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let value = match self.is_distinct {
            true => interpolate(&mut self.counted(), self.share),
            false => interpolate(&mut self.values, self.share),
        };
        ScalarValue::Float64(value).cast_to(&self.data_type)
    }

    fn size(&self) -> usize {
        size_of_val(self) + self.values.capacity() * size_of::<f64>()
    }
}

struct OfGroups {
    /// DataFusion's, which only gathers the values.
    lists: Box<dyn GroupsAccumulator>,
    share: f64,
    data_type: DataType,
}

impl GroupsAccumulator for OfGroups {
    fn update_batch(
        &mut self,
        values: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        all: usize,
    ) -> Result<()> {
        self.lists.update_batch(values, groups, filter, all)
    }

    fn merge_batch(&mut self, states: &[ArrayRef], groups: &[usize], all: usize) -> Result<()> {
        self.lists.merge_batch(states, groups, all)
    }

    fn convert_to_state(&self, values: &[ArrayRef], filter: Option<&BooleanArray>) -> Result<Vec<ArrayRef>> {
        self.lists.convert_to_state(values, filter)
    }

    fn state(&mut self, emit_to: EmitTo) -> Result<Vec<ArrayRef>> {
        self.lists.state(emit_to)
    }

    fn evaluate(&mut self, emit_to: EmitTo) -> Result<ArrayRef> {
        let state = self.lists.state(emit_to)?;
        let lists = state[0].as_list::<i32>();
        let values = doubles(lists.values())?;
        let of_group =
            |ends: &[i32]| interpolate(&mut values.values()[ends[0] as usize..ends[1] as usize].to_vec(), self.share);
        Ok(cast(&lists.offsets().windows(2).map(of_group).collect::<Float64Array>(), &self.data_type)?)
    }

    fn size(&self) -> usize {
        self.lists.size()
    }
}
