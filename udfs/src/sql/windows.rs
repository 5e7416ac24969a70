//! Window functions that hold their own clauses. A plan on its way to an executor loses a window's FILTER and
//! IGNORE NULLS, and the mark that says that the optimiser turned it round. So these are never turned round.

use std::collections::HashMap;
use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::common::{Result, ScalarValue};
use datafusion::functions_aggregate::all_default_aggregate_functions;
use datafusion::functions_window::all_default_window_functions;
use datafusion::logical_expr::function::{AccumulatorArgs, ExpressionArgs, PartitionEvaluatorArgs, WindowUDFFieldArgs};
use datafusion::logical_expr::window_state::WindowAggState;
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, PartitionEvaluator, Signature, WindowUDF, WindowUDFImpl,
};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Literal;

use super::frames::{Frame, Sliding};
use super::helpers::ANY_ARGUMENTS;

/// `lag`, `last_value` and their kin, which read another row's value.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct WindowValue {
    name: String,
    inner: Arc<WindowUDF>,
    ignores_nulls: bool,
    check: Asking,
}

impl WindowValue {
    pub fn new(inner: Arc<WindowUDF>, ignores_nulls: bool) -> Self {
        let name = format!("fletch_{}{}", inner.name(), if ignores_nulls { "_ignoring_nulls" } else { "" });
        Self { name, inner, ignores_nulls, check: Asking::default() }
    }

    /// Asks before each row's value, since the search for one that is not null can be long. None if there is no search.
    pub fn asking(&self, check: Arc<dyn Check>) -> Option<Self> {
        self.ignores_nulls.then(|| Self { check: Asking(Some(check)), ..self.clone() })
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
        let offset = args.input_exprs().get(1).and_then(|offset| offset.downcast_ref::<Literal>());
        if offset.is_some_and(|offset| offset.value().is_null()) {
            let field = self.inner.field(WindowUDFFieldArgs::new(args.input_fields(), &self.name))?;
            return Ok(Box::new(NoRow(ScalarValue::try_from(field.data_type())?)));
        }
        let args = PartitionEvaluatorArgs::new(args.input_exprs(), args.input_fields(), false, self.ignores_nulls);
        Ok(Box::new(Watched(self.inner.partition_evaluator_factory(args)?, self.check.clone())))
    }

    fn field(&self, args: WindowUDFFieldArgs) -> Result<FieldRef> {
        self.inner.field(args)
    }
}

/// The null that a null offset gives. DataFusion would take it for 0.
#[derive(Debug)]
struct NoRow(ScalarValue);

impl PartitionEvaluator for NoRow {
    fn evaluate(&mut self, _: &[ArrayRef], _: &Range<usize>) -> Result<ScalarValue> {
        Ok(self.0.clone())
    }

    fn supports_bounded_execution(&self) -> bool {
        true
    }
}

/// Fails if the work should end.
pub trait Check: std::fmt::Debug + Send + Sync {
    fn check(&self) -> Result<()>;
}

/// Whom a function asks is no part of what it is.
#[derive(Clone, Debug, Default)]
pub(super) struct Asking(Option<Arc<dyn Check>>);

impl Asking {
    pub fn check(&self) -> Result<()> {
        self.0.iter().try_for_each(|check| check.check())
    }
}

impl PartialEq for Asking {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Asking {}

impl Hash for Asking {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

#[derive(Debug)]
struct Watched(Box<dyn PartitionEvaluator>, Asking);

impl PartitionEvaluator for Watched {
    fn memoize(&mut self, state: &mut WindowAggState) -> Result<()> {
        self.0.memoize(state)
    }

    fn get_range(&self, row: usize, rows: usize) -> Result<Range<usize>> {
        self.0.get_range(row, rows)
    }

    fn is_causal(&self) -> bool {
        self.0.is_causal()
    }

    fn evaluate_all(&mut self, values: &[ArrayRef], rows: usize) -> Result<ArrayRef> {
        self.0.evaluate_all(values, rows)
    }

    fn evaluate(&mut self, values: &[ArrayRef], range: &Range<usize>) -> Result<ScalarValue> {
        self.1.check()?;
        self.0.evaluate(values, range)
    }

    fn supports_bounded_execution(&self) -> bool {
        self.0.supports_bounded_execution()
    }

    fn uses_window_frame(&self) -> bool {
        self.0.uses_window_frame()
    }
}

/// An aggregate over a window. Its FILTER is one more argument, the last.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct WindowAggregate {
    name: String,
    inner: Arc<AggregateUDF>,
    has_filter: bool,
    check: Asking,
}

impl WindowAggregate {
    pub fn new(inner: Arc<AggregateUDF>, has_filter: bool) -> Self {
        let name = format!("fletch_window_{}{}", inner.name(), if has_filter { "_where" } else { "" });
        Self { name, inner, has_filter, check: Asking::default() }
    }

    pub fn named(name: &str) -> Option<Self> {
        let all = all_default_aggregate_functions()
            .into_iter()
            .chain(super::aggregates::all().chain([super::Percentile.into()]).map(Arc::new));
        let both = |inner: Arc<AggregateUDF>| [Self::new(inner.clone(), false), Self::new(inner, true)];
        all.flat_map(both).find(|function| function.name == name)
    }

    /// Asks before each row's value, since one batch can take hours.
    pub fn asking(&self, check: Arc<dyn Check>) -> Self {
        Self { check: Asking(Some(check)), ..self.clone() }
    }

    fn own<'a, T>(&self, arguments: &'a [T]) -> &'a [T] {
        &arguments[..arguments.len() - usize::from(self.has_filter)]
    }

    fn around(
        &self,
        args: AccumulatorArgs,
        make: impl FnOnce(&Arc<AggregateUDF>, AccumulatorArgs) -> Result<Box<dyn Accumulator>>,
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
        Ok(Box::new(self.around(args, |function, args| function.accumulator(args))?))
    }

    fn create_sliding_accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        // DataFusion's own slide only over the distinct values of 64-bit integers.
        let counts_copies =
            args.is_distinct && matches!(self.inner.name(), "sum" | "avg") && !args.return_type().is_floating();
        let args = AccumulatorArgs { is_distinct: args.is_distinct && !counts_copies, ..args };
        let frame = self.around(args, |function, args| match Sliding::suits(function, &args) {
            true => Ok(Box::new(Sliding::new(function.clone(), args, self.check.clone())?)),
            false => function.create_sliding_accumulator(args),
        })?;
        Ok(Box::new(Frame { copies: counts_copies.then(HashMap::new), ..frame }))
    }
}
