//! Window functions that hold their own clauses. A plan on its way to an executor loses a window's FILTER and
//! IGNORE NULLS, and the mark that says that the optimiser turned it round. So these are never turned round.

use std::collections::HashMap;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, BooleanArray};
use datafusion::arrow::compute::filter;
use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::common::{Result, ScalarValue};
use datafusion::functions_aggregate::all_default_aggregate_functions;
use datafusion::functions_window::all_default_window_functions;
use datafusion::logical_expr::function::{AccumulatorArgs, ExpressionArgs, PartitionEvaluatorArgs, WindowUDFFieldArgs};
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, PartitionEvaluator, Signature, WindowUDF, WindowUDFImpl,
};
use datafusion::physical_expr::PhysicalExpr;
use itertools::Itertools;

use super::helpers::ANY_ARGUMENTS;

/// `lag`, `last_value` and their kin, which read another row's value.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct WindowValue {
    name: String,
    inner: Arc<WindowUDF>,
    ignores_nulls: bool,
}

impl WindowValue {
    pub fn new(inner: Arc<WindowUDF>, ignores_nulls: bool) -> Self {
        let name = format!("fletch_{}{}", inner.name(), if ignores_nulls { "_ignoring_nulls" } else { "" });
        Self { name, inner, ignores_nulls }
    }

    pub fn named(name: &str) -> Option<Self> {
        let both = |inner: Arc<WindowUDF>| [Self::new(inner.clone(), false), Self::new(inner, true)];
        all_default_window_functions().into_iter().flat_map(both).find(|function| function.name == name)
    }
}

impl WindowUDFImpl for WindowValue {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &ANY_ARGUMENTS
    }

    fn expressions(&self, args: ExpressionArgs) -> Vec<Arc<dyn PhysicalExpr>> {
        self.inner.expressions(args)
    }

    fn partition_evaluator(&self, args: PartitionEvaluatorArgs) -> Result<Box<dyn PartitionEvaluator>> {
        let args = PartitionEvaluatorArgs::new(args.input_exprs(), args.input_fields(), false, self.ignores_nulls);
        self.inner.partition_evaluator_factory(args)
    }

    fn field(&self, args: WindowUDFFieldArgs) -> Result<FieldRef> {
        self.inner.field(args)
    }
}

/// Fails if the work should end.
pub trait Check: std::fmt::Debug + Send + Sync {
    fn check(&self) -> Result<()>;
}

/// An aggregate over a window. Its FILTER is one more argument, the last.
#[derive(Clone, Debug)]
pub struct WindowAggregate {
    name: String,
    inner: Arc<AggregateUDF>,
    has_filter: bool,
    check: Option<Arc<dyn Check>>,
}

impl WindowAggregate {
    pub fn new(inner: Arc<AggregateUDF>, has_filter: bool) -> Self {
        let name = format!("fletch_window_{}{}", inner.name(), if has_filter { "_where" } else { "" });
        Self { name, inner, has_filter, check: None }
    }

    pub fn named(name: &str) -> Option<Self> {
        let all = all_default_aggregate_functions().into_iter().chain(super::aggregates::all().map(Arc::new));
        let both = |inner: Arc<AggregateUDF>| [Self::new(inner.clone(), false), Self::new(inner, true)];
        all.flat_map(both).find(|function| function.name == name)
    }

    /// Asks before each row's value, since one batch can take hours.
    pub fn asking(&self, check: Arc<dyn Check>) -> Self {
        Self { check: Some(check), ..self.clone() }
    }

    fn own<'a, T>(&self, arguments: &'a [T]) -> &'a [T] {
        &arguments[..arguments.len() - usize::from(self.has_filter)]
    }

    fn around(
        &self,
        args: AccumulatorArgs,
        make: fn(&AggregateUDF, AccumulatorArgs) -> Result<Box<dyn Accumulator>>,
    ) -> Result<Frame> {
        let args = AccumulatorArgs { exprs: self.own(args.exprs), expr_fields: self.own(args.expr_fields), ..args };
        Ok(Frame {
            inner: make(&self.inner, args)?,
            has_filter: self.has_filter,
            copies: None,
            check: self.check.clone(),
        })
    }
}

impl PartialEq for WindowAggregate {
    fn eq(&self, other: &Self) -> bool {
        (&self.inner, self.has_filter) == (&other.inner, other.has_filter)
    }
}

impl Eq for WindowAggregate {}

impl Hash for WindowAggregate {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

impl AggregateUDFImpl for WindowAggregate {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &ANY_ARGUMENTS
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        self.inner.return_type(self.own(types))
    }

    fn return_field(&self, fields: &[FieldRef]) -> Result<FieldRef> {
        self.inner.return_field(self.own(fields))
    }

    fn is_nullable(&self) -> bool {
        self.inner.is_nullable()
    }

    fn default_value(&self, data_type: &DataType) -> Result<ScalarValue> {
        self.inner.default_value(data_type)
    }

    fn accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(self.around(args, AggregateUDF::accumulator)?))
    }

    fn create_sliding_accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        // DataFusion's own slide only over the distinct values of 64-bit integers.
        let counts_copies = args.is_distinct && matches!(self.inner.name(), "sum" | "avg");
        let args = AccumulatorArgs { is_distinct: args.is_distinct && !counts_copies, ..args };
        let frame = self.around(args, AggregateUDF::create_sliding_accumulator)?;
        Ok(Box::new(Frame { copies: counts_copies.then(HashMap::new), ..frame }))
    }
}

#[derive(Debug)]
struct Frame {
    inner: Box<dyn Accumulator>,
    has_filter: bool,
    /// How often the frame has each value, if only the first of those counts.
    copies: Option<HashMap<ScalarValue, isize>>,
    check: Option<Arc<dyn Check>>,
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
        self.check.iter().try_for_each(|check| check.check())?;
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
