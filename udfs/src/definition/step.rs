//! One fitted stage with its kernels built.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use serde_json::value::RawValue;

use super::erased::Learned;
use super::{FittedValues, Produces, Stage, Wiring};
use crate::affine::Affine;
use crate::column_info::{ColumnInfo, ColumnType, value_type};
use crate::kernel::{AnyKernel, Unready};
use crate::spark::{Export, Saved, Written};
use crate::summary::Summary;
use crate::words::counted;
use crate::{Reason, Result, bail, error};

#[derive(Clone, Debug)]
pub struct Step {
    pub stage: Stage,
    pub wiring: Wiring,
    learned: Learned,
    /// What a transform reads, as it was when fitted.
    pub inputs: Vec<ColumnInfo>,
    pub outputs: Vec<(AnyKernel, ColumnInfo)>,
    /// For each output, the kernel for the rows that it was just fitted on, where those get another.
    pub for_training: Vec<Option<AnyKernel>>,
    /// Its inputs were not saved with it, so it is bound anew to those of each table.
    is_open: bool,
}

/// A stage with its fitted values, but without the columns that it was fitted on.
#[derive(Clone)]
pub struct Unbound {
    pub stage: Stage,
    learned: Learned,
}

impl Unbound {
    pub fn of_json(stage: Stage, learned: &RawValue) -> Result<Self> {
        Ok(Self { learned: stage.0.read_learned(learned)?, stage })
    }

    pub fn of_spark(stage: Stage, saved: &Saved) -> Result<Self> {
        stage.wiring()?;
        Ok(Self { learned: stage.0.read_spark(saved)?, stage })
    }

    pub fn fitted_width(&self) -> Option<usize> {
        self.stage.0.fitted_width(&self.learned)
    }

    pub fn fitted_labels(&self, input: usize) -> &[String] {
        self.stage.0.fitted_labels(&self.learned, input)
    }

    pub fn bind(&self, inputs: &[ColumnInfo]) -> Result<Step> {
        Step::bind(&self.stage, self.learned.clone(), inputs)
    }

    /// Binds it to inputs that are only assumed. If they do not say enough, its outputs are known only in outline.
    pub fn open(&self, mut inputs: Vec<ColumnInfo>) -> Result<Step> {
        if let (Some(width), Some(input)) =
            (self.fitted_width(), inputs.first_mut().filter(|input| input.width().is_none()))
        {
            input.set_width(width);
        }
        let lacks_width =
            inputs.iter().any(|input| input.column_type() == ColumnType::Vector && input.width().is_none());
        match self.bind(&inputs) {
            Ok(step) => Ok(Step { is_open: true, ..step }),
            // A table's own columns may have the categories that a stage without fitted values goes by.
            Err(_) if lacks_width || (self.learned.is::<()>() && self.fitted_width().is_none()) => {
                let wiring = self.stage.wiring()?;
                let outputs =
                    wiring.preview(&inputs).into_iter().map(|column| (AnyKernel::new(Unready), column)).collect();
                Ok(Step {
                    stage: self.stage.clone(),
                    learned: self.learned.clone(),
                    wiring,
                    inputs,
                    outputs,
                    for_training: Vec::new(),
                    is_open: true,
                })
            }
            Err(cause) => Err(cause),
        }
    }
}

impl Step {
    pub fn fit(stage: &Stage, inputs: &[ColumnInfo], summaries: &[Arc<Summary>]) -> Result<Self> {
        let step = Self::bind(stage, stage.0.learn(inputs, summaries)?, inputs)?;
        let for_training = (0..step.outputs.len()).map(|output| stage.0.bind_for_training(&step.learned, output));
        Ok(Self { for_training: for_training.collect::<Result<_>>()?, ..step })
    }

    pub fn unbound(&self) -> Unbound {
        Unbound { stage: self.stage.clone(), learned: self.learned.clone() }
    }

    /// The same fitted values for inputs that are made in another way.
    pub fn rebound(&self, inputs: &[ColumnInfo]) -> Result<Self> {
        Ok(Self { for_training: self.for_training.clone(), ..Self::bind(&self.stage, self.learned.clone(), inputs)? })
    }

    pub fn fitted_labels(&self, input: usize) -> &[String] {
        self.stage.0.fitted_labels(&self.learned, input)
    }

    fn bind(stage: &Stage, learned: Learned, inputs: &[ColumnInfo]) -> Result<Self> {
        let wiring = stage.wiring()?;
        let inputs = inputs[..wiring.transform_inputs().len()].to_vec();
        let outputs = wiring.outputs.iter().enumerate().map(|(at, output)| {
            let (kernel, shape) = stage.0.bind(&learned, at, &inputs[output.from.clone()])?;
            Ok((kernel, shape.named(&output.name)))
        });
        Ok(Self {
            stage: stage.clone(),
            outputs: outputs.collect::<Result<_>>()?,
            wiring,
            learned,
            inputs,
            for_training: Vec::new(),
            is_open: false,
        })
    }

    /// The kernel and column of one output for inputs whose types may differ from those fitted on.
    pub fn output_for(&self, at: usize, actual: &[ColumnInfo]) -> Result<(AnyKernel, ColumnInfo)> {
        let output = &self.wiring.outputs[at];
        if self.is_open {
            return self.open_output_for(at, actual);
        }
        let mut inputs = self.inputs[output.from.clone()].to_vec();
        let mut is_unchanged = true;
        for ((fitted, actual), (_, accepts)) in
            inputs.iter_mut().zip(actual).zip(&self.wiring.inputs[output.from.clone()])
        {
            accepts.check(actual)?;
            if accepts.needs_width() {
                check_width(fitted, actual)?;
            }
            is_unchanged &=
                fitted.shape.data_type == actual.shape.data_type && fitted.shape.sparse == actual.shape.sparse;
            // New numbers that happen to be whole must not have what is filled in cut off.
            let were_floats = matches!(output.produces, Produces::Filled { .. })
                && value_type(&fitted.shape.data_type).is_floating()
                && value_type(&actual.shape.data_type).is_integer();
            fitted.shape.data_type = if were_floats { DataType::Float64 } else { actual.shape.data_type.clone() };
            fitted.shape.sparse = actual.shape.sparse;
        }
        if is_unchanged {
            return Ok(self.outputs[at].clone());
        }
        let (kernel, shape) = self.stage.0.bind(&self.learned, at, &inputs)?;
        Ok((kernel, shape.named(&output.name)))
    }

    fn open_output_for(&self, at: usize, actual: &[ColumnInfo]) -> Result<(AnyKernel, ColumnInfo)> {
        let (output, mut inputs) = (&self.wiring.outputs[at], actual.to_vec());
        for (input, place) in inputs.iter_mut().zip(output.from.clone()) {
            self.wiring.inputs[place].1.check(input)?;
            if self.stage.0.fitted_width(&self.learned).is_some() {
                check_width(&self.inputs[place], input)?;
            }
            // No row has told.
            if input.column_type() == ColumnType::Vector && input.width().is_none() {
                input.adopt(&self.inputs[place]);
            }
        }
        if inputs == self.inputs[output.from.clone()] && !self.outputs[at].0.is_unready() {
            return Ok(self.outputs[at].clone());
        }
        let (kernel, shape) = self.stage.0.bind(&self.learned, at, &inputs)?;
        Ok((kernel, shape.named(&output.name)))
    }

    /// Gives the names that its outputs have after all.
    pub fn write_spark(
        &self,
        inputs: Vec<ColumnInfo>,
        outputs: Vec<String>,
        written: &mut Written,
    ) -> Result<Vec<String>> {
        let mut parameters = self.stage.parameters().as_object().cloned().unwrap_or_default();
        // Spark's counts have 32 bits, and all that can pass those mean "no limit".
        for (_, count) in parameters.iter_mut().filter(|(name, _)| *name != "seed") {
            count.as_u64().inspect(|number| *count = (*number).min(i32::MAX as u64).into());
        }
        let mut export = Export { class: self.stage.0.spark_class(), inputs, outputs, parameters, written };
        export.name_columns();
        self.stage.0.write_spark(&self.learned, &mut export).map(|()| export.outputs)
    }

    pub fn learned<L: 'static>(&self) -> Option<&L> {
        self.learned.downcast_ref()
    }

    pub fn values(&self) -> FittedValues {
        self.stage.0.values(&self.learned, &self.inputs)
    }

    pub fn learned_json(&self) -> Result<Box<RawValue>> {
        self.stage.0.write_learned(&self.learned)
    }

    pub fn affine(&self) -> Option<&Affine> {
        self.outputs.first()?.0.as_affine()
    }

    pub fn inverse(&self) -> Option<Affine> {
        self.stage.0.invert(&self.learned)
    }
}

fn check_width(fitted: &ColumnInfo, actual: &ColumnInfo) -> Result<()> {
    let is_vector = |column: &ColumnInfo| column.column_type() == ColumnType::Vector;
    let name = actual.display_name();
    match (fitted.width(), actual.width()) {
        _ if is_vector(fitted) != is_vector(actual) => Err(error!(
            "column '{name}' holds {}, but the model was fitted on {}",
            actual.describe(),
            fitted.describe()
        )
        .because(Reason::WrongType(name.to_owned()))),
        (Some(expected), Some(found)) if expected != found => {
            bail!("column '{name}' holds vectors of {}, but the model expects {expected}", counted(found, "value"))
        }
        _ => Ok(()),
    }
}
