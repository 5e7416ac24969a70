//! Stages of any type behind one handle, and the list entry that makes a type known by name.

use std::any::Any;
use std::fmt::Debug;
use std::sync::Arc;

use schemars::{Schema, SchemaGenerator};
use serde_json::value::RawValue;

use super::{Definition, FittedValues, Need, Sql, Wiring};
use crate::affine::Affine;
use crate::column_info::{ColumnInfo, Shape};
use crate::config::{Fault, Node};
use crate::kernel::{AnyKernel, Decoder};
use crate::spark::sql::Dialect;
use crate::spark::{Export, Saved};
use crate::summary::Summary;
use crate::{Result, error};

pub(super) type Learned = Arc<dyn Any + Send + Sync>;

pub(super) trait Erased: Debug + Send + Sync {
    fn name(&self) -> &'static str;
    fn parameters(&self) -> serde_json::Value;
    fn wiring(&self) -> Result<Wiring>;
    fn needs(&self, inputs: &[ColumnInfo]) -> Result<Vec<Need>>;
    fn learn(&self, inputs: &[ColumnInfo], summaries: &[Arc<Summary>]) -> Result<Learned>;
    fn bind(&self, learned: &Learned, output: usize, inputs: &[ColumnInfo]) -> Result<(AnyKernel, Shape)>;
    fn bind_for_training(&self, learned: &Learned, output: usize) -> Result<Option<AnyKernel>>;
    fn invert(&self, learned: &Learned) -> Option<Affine>;
    fn values(&self, learned: &Learned, inputs: &[ColumnInfo]) -> FittedValues;
    fn expand(&self, columns: &[ColumnInfo]) -> Result<Option<Vec<Stage>>>;
    fn statement(&self) -> Option<&str>;
    fn dialect(&self) -> Option<Dialect>;
    fn format_version(&self) -> u64;
    fn fitted_width(&self, learned: &Learned) -> Option<usize>;
    fn fitted_labels<'a>(&self, learned: &'a Learned, input: usize) -> &'a [String];
    fn spark_class(&self) -> Option<&'static str>;
    fn read_spark(&self, saved: &Saved) -> Result<Learned>;
    fn write_spark(&self, learned: &Learned, export: &mut Export) -> Result<()>;
    fn write_learned(&self, learned: &Learned) -> Result<Box<RawValue>>;
    fn read_learned(&self, json: &RawValue) -> Result<Learned>;
}

fn own<D: Definition>(learned: &Learned) -> Result<&D::Learned> {
    learned.downcast_ref().ok_or_else(|| error!("the fitted values belong to another stage"))
}

impl<D: Definition> Erased for D {
    fn name(&self) -> &'static str {
        D::NAME
    }

    fn parameters(&self) -> serde_json::Value {
        let mut parameters = serde_json::to_value(self).unwrap_or_default();
        if let Some(parameters) = parameters.as_object_mut() {
            parameters.retain(|_, value| !value.is_null());
        }
        parameters
    }

    fn wiring(&self) -> Result<Wiring> {
        Definition::wiring(self)
    }

    fn needs(&self, inputs: &[ColumnInfo]) -> Result<Vec<Need>> {
        Definition::needs(self, inputs)
    }

    fn learn(&self, inputs: &[ColumnInfo], summaries: &[Arc<Summary>]) -> Result<Learned> {
        Ok(Arc::new(Definition::learn(self, inputs, summaries)?))
    }

    fn bind(&self, learned: &Learned, output: usize, inputs: &[ColumnInfo]) -> Result<(AnyKernel, Shape)> {
        let (kernel, shape) = Definition::bind(self, own::<D>(learned)?, output, inputs)?;
        Ok((AnyKernel::new(kernel), shape))
    }

    fn bind_for_training(&self, learned: &Learned, output: usize) -> Result<Option<AnyKernel>> {
        Ok(Definition::bind_for_training(self, own::<D>(learned)?, output)?.map(AnyKernel::new))
    }

    fn values(&self, learned: &Learned, inputs: &[ColumnInfo]) -> FittedValues {
        own::<D>(learned).map(|learned| Definition::values(self, learned, inputs)).unwrap_or_default()
    }

    fn invert(&self, learned: &Learned) -> Option<Affine> {
        Definition::invert(self, own::<D>(learned).ok()?)
    }

    fn expand(&self, columns: &[ColumnInfo]) -> Result<Option<Vec<Stage>>> {
        Definition::expand(self, columns)
    }

    fn statement(&self) -> Option<&str> {
        Definition::statement(self)
    }

    fn dialect(&self) -> Option<Dialect> {
        Definition::dialect(self)
    }

    fn format_version(&self) -> u64 {
        Definition::format_version(self)
    }

    fn fitted_width(&self, learned: &Learned) -> Option<usize> {
        Definition::fitted_width(self, own::<D>(learned).ok()?)
    }

    fn fitted_labels<'a>(&self, learned: &'a Learned, input: usize) -> &'a [String] {
        own::<D>(learned).map(|learned| Definition::fitted_labels(self, learned, input)).unwrap_or_default()
    }

    fn spark_class(&self) -> Option<&'static str> {
        D::SPARK
    }

    fn read_spark(&self, saved: &Saved) -> Result<Learned> {
        Ok(Arc::new(Definition::read_spark(self, saved)?))
    }

    fn write_spark(&self, learned: &Learned, export: &mut Export) -> Result<()> {
        Definition::write_spark(self, own::<D>(learned)?, export)
    }

    fn write_learned(&self, learned: &Learned) -> Result<Box<RawValue>> {
        serde_json::value::to_raw_value(own::<D>(learned)?).map_err(|cause| error!("{cause}"))
    }

    fn read_learned(&self, json: &RawValue) -> Result<Learned> {
        Ok(Arc::new(
            serde_json::from_str::<D::Learned>(json.get()).map_err(|cause| error!("its fitted values: {cause}"))?,
        ))
    }
}

/// A stage of any kind with its parameters. Every builder converts into one.
#[derive(Clone, Debug)]
pub struct Stage(pub(super) Arc<dyn Erased>);

impl Stage {
    pub(crate) fn new(stage: impl Definition) -> Self {
        Self(Arc::new(stage))
    }

    /// Spark ML's name for it, such as `StandardScaler`.
    pub fn name(&self) -> &'static str {
        self.0.name()
    }
}

#[doc(hidden)]
impl Stage {
    /// Every parameter that has a value, defaults included.
    pub fn parameters(&self) -> serde_json::Value {
        self.0.parameters()
    }

    pub fn wiring(&self) -> Result<Wiring> {
        self.0.wiring()
    }

    pub fn needs(&self, inputs: &[ColumnInfo]) -> Result<Vec<Need>> {
        self.0.needs(inputs)
    }

    pub fn expand(&self, columns: &[ColumnInfo]) -> Result<Option<Vec<Stage>>> {
        self.0.expand(columns)
    }

    pub fn statement(&self) -> Option<&str> {
        self.0.statement()
    }

    pub fn dialect(&self) -> Option<Dialect> {
        self.0.dialect()
    }

    pub fn format_version(&self) -> u64 {
        self.0.format_version()
    }
}

/// An entry in the list of stages.
#[derive(Clone, Copy, Debug)]
pub struct StageType {
    pub name: &'static str,
    pub sql: Sql,
    pub spark: Option<&'static str>,
    pub example: &'static str,
    pub is_estimator: bool,
    pub schema: fn(&mut SchemaGenerator) -> Schema,
    pub read: fn(&Node) -> Result<Stage, Fault>,
    pub(crate) decoder: Decoder,
}

impl StageType {
    pub const fn of<D: Definition>() -> Self {
        Self {
            name: D::NAME,
            sql: D::SQL,
            spark: D::SPARK,
            example: D::EXAMPLE,
            is_estimator: D::IS_ESTIMATOR,
            schema: D::json_schema,
            read: |node| node.read::<D>().map(Stage::new).map_err(|fault| fault.within(D::NAME)),
            decoder: AnyKernel::decoder::<D::Kernel>(),
        }
    }

    /// The JSON Schema of its parameters, with nothing left as a reference.
    pub fn json_schema(&self) -> serde_json::Value {
        let settings = schemars::generate::SchemaSettings::draft07().with(|settings| settings.inline_subschemas = true);
        (self.schema)(&mut settings.into_generator()).to_value()
    }

    /// What the stage does, in a sentence or two.
    pub fn description(&self) -> String {
        self.json_schema()["description"].as_str().unwrap_or_default().replace('\n', " ")
    }
}
