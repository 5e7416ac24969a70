//! What aggregates the rows of a window's frame.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, BooleanArray};
use datafusion::arrow::compute::filter;
use datafusion::arrow::datatypes::{FieldRef, Schema};
use datafusion::common::{Result, ScalarValue, internal_err};
use datafusion::logical_expr::function::AccumulatorArgs;
use datafusion::logical_expr::{Accumulator, AggregateUDF};
use datafusion::physical_expr::PhysicalExpr;
use itertools::Itertools;

use super::windows::Asking;

#[derive(Debug)]
pub(super) struct Frame {
    pub inner: Box<dyn Accumulator>,
    pub has_filter: bool,
    /// How often the frame has each value, if only the first of those counts.
    pub copies: Option<HashMap<ScalarValue, isize>>,
    pub check: Asking,
}

impl Frame {
    /// Those of the rows that count, as they enter (1) or leave (-1).
    fn kept(&mut self, values: &[ArrayRef], step: isize) -> Result<Vec<ArrayRef>> {
        let kept: Vec<_> = match values.split_last().filter(|_| self.has_filter) {
            Some((keeps, values)) => values.iter().map(|values| filter(values, keeps.as_boolean())).try_collect()?,
            None => values.to_vec(),
        };
        let Some(copies) = &mut self.copies else { return Ok(kept) };
        let is_only_one = |row: usize| {
            let value = ScalarValue::try_from_array(&kept[0], row)?;
            let before = copies.remove(&value).unwrap_or(0);
            copies.extend((before + step > 0).then_some((value, before + step)));
            Ok(before.min(before + step) == 0)
        };
        let counts: Vec<bool> = (0..kept[0].len()).map(is_only_one).collect::<Result<_>>()?;
        Ok(vec![filter(&kept[0], &BooleanArray::from(counts))?])
    }
}

impl Accumulator for Frame {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        let kept = self.kept(values, 1)?;
        self.inner.update_batch(&kept)
    }

    fn retract_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        let kept = self.kept(values, -1)?;
        self.inner.retract_batch(&kept)
    }

    fn supports_retract_batch(&self) -> bool {
        self.inner.supports_retract_batch()
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        self.check.check()?;
        self.inner.evaluate()
    }

    fn size(&self) -> usize {
        self.inner.size()
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        self.inner.state()
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        self.inner.merge_batch(states)
    }
}

/// A frame that slides without subtracting, which cannot undo a NaN, an infinity or the digits that a large term has taken.
///
/// It is a queue of two stacks. New rows are added up as they come. When one of those must leave, each is given the state of
/// itself and all after it.
#[derive(Debug)]
pub(super) struct Sliding {
    function: Arc<AggregateUDF>,
    schema: Schema,
    result: FieldRef,
    terms: (Vec<Arc<dyn PhysicalExpr>>, Vec<FieldRef>),
    /// That of the oldest row is last.
    older: Vec<Vec<ArrayRef>>,
    newer: Vec<Vec<ArrayRef>>,
    of_newer: Box<dyn Accumulator>,
    check: Asking,
}

fn state_of(accumulator: &mut dyn Accumulator) -> Result<Vec<ArrayRef>> {
    accumulator.state()?.iter().map(ScalarValue::to_array).collect()
}

impl Sliding {
    /// The aggregates of floats that DataFusion slides by subtracting.
    pub fn suits(function: &AggregateUDF, args: &AccumulatorArgs) -> bool {
        let name = function.name();
        let adds_up =
            ["sum", "avg", "var", "stddev", "covar", "corr", "regr"].contains(&name.split('_').next().unwrap_or(name));
        adds_up && !args.is_distinct && args.expr_fields.iter().any(|field| field.data_type().is_floating())
    }

    pub fn new(function: Arc<AggregateUDF>, args: AccumulatorArgs, check: Asking) -> Result<Self> {
        Ok(Self {
            schema: args.schema.clone(),
            result: args.return_field.clone(),
            terms: (args.exprs.to_vec(), args.expr_fields.to_vec()),
            older: Vec::new(),
            newer: Vec::new(),
            of_newer: function.accumulator(args)?,
            function,
            check,
        })
    }

    fn empty(&self) -> Result<Box<dyn Accumulator>> {
        self.function.accumulator(AccumulatorArgs {
            return_field: self.result.clone(),
            schema: &self.schema,
            ignore_nulls: false,
            order_bys: &[],
            is_reversed: false,
            name: self.result.name(),
            is_distinct: false,
            exprs: &self.terms.0,
            expr_fields: &self.terms.1,
        })
    }

    fn turn_over(&mut self) -> Result<()> {
        let mut later = self.empty()?;
        for values in self.newer.drain(..).rev() {
            for row in (0..values[0].len()).rev() {
                self.check.check()?;
                later.update_batch(&values.iter().map(|column| column.slice(row, 1)).collect_vec())?;
                self.older.push(state_of(&mut *later)?);
            }
        }
        self.of_newer = self.empty()?;
        Ok(())
    }
}

impl Accumulator for Sliding {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        self.newer.push(values.to_vec());
        self.of_newer.update_batch(values)
    }

    fn retract_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        for _ in 0..values[0].len() {
            if self.older.is_empty() {
                self.turn_over()?;
            }
            self.older.pop();
        }
        Ok(())
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let mut all = self.empty()?;
        self.older.last().map_or(Ok(()), |state| all.merge_batch(state))?;
        if !self.newer.is_empty() {
            all.merge_batch(&state_of(&mut *self.of_newer)?)?;
        }
        all.evaluate()
    }

    fn size(&self) -> usize {
        let held = self.older.last().map_or(0, |state| state.iter().map(|part| part.get_array_memory_size()).sum());
        size_of::<Self>() + self.older.len() * held
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        internal_err!("a sliding frame has no state to merge")
    }

    fn merge_batch(&mut self, _: &[ArrayRef]) -> Result<()> {
        internal_err!("a sliding frame has no state to merge")
    }
}
