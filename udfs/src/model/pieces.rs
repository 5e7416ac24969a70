//! Models that are taken apart, changed and put together again, as Spark's users do with a pipeline's stages.

use std::sync::Arc;

use itertools::Itertools;

use super::open::Part;
use super::{FittedStage, Model, Work};
use crate::column_info::{Clash, ColumnInfo, Scope};
use crate::definition::{Stage, Step};
use crate::{Result, ensure, error};

impl FittedStage {
    fn part(&self) -> Part {
        match &self.work {
            Work::Own(step) => Part::Own(step.unbound()),
            Work::Expanded(steps) => {
                Part::Expanded(self.stage.clone(), steps.iter().map(|step| step.unbound()).collect())
            }
            Work::Query(_) => Part::Query(self.stage.clone()),
        }
    }
}

/// Binds stages in turn to what those before them make.
struct Chain {
    scope: Scope<()>,
    model: Model,
}

impl Chain {
    /// `fitted_on` is taken for an input unless a stage has made it.
    fn column(&mut self, fitted_on: &ColumnInfo) -> Result<ColumnInfo> {
        if !self.scope.has(&fitted_on.name) {
            let last_query = self.model.stages.iter_mut().rev().find_map(|fitted| match &mut fitted.work {
                Work::Query(columns) => Some(columns),
                _ => None,
            });
            last_query.unwrap_or(&mut self.model.inputs).push(fitted_on.clone());
            self.scope.add(fitted_on.clone(), (), Clash::Drop)?;
        }
        Ok(self.scope.find(&fitted_on.name)?.0.clone())
    }

    fn step(&mut self, step: &Step) -> Result<Arc<Step>> {
        let inputs: Vec<_> = step.inputs.iter().map(|input| self.column(input)).try_collect()?;
        for (at, output) in step.wiring.outputs.iter().enumerate() {
            step.output_for(at, &inputs[output.from.clone()])?;
        }
        let step = step.rebound(&inputs)?;
        step.outputs.iter().try_for_each(|(_, column)| self.scope.add(column.clone(), (), Clash::Drop))?;
        Ok(Arc::new(step))
    }

    fn add(&mut self, fitted: &FittedStage) -> Result<()> {
        let work = match &fitted.work {
            Work::Own(step) => Work::Own(self.step(step)?),
            Work::Expanded(steps) => Work::Expanded(steps.iter().map(|step| self.step(step)).try_collect()?),
            Work::Query(columns) => {
                self.scope = Scope::new(columns.iter().map(|column| (column.clone(), ())));
                Work::Query(columns.clone())
            }
        };
        self.model.stages.push(FittedStage { stage: fitted.stage.clone(), work });
        Ok(())
    }
}

impl Model {
    fn with_stages(&self, inputs: Vec<ColumnInfo>, stages: Vec<FittedStage>) -> Self {
        let (replaces_columns, provenance) = (self.replaces_columns, self.provenance.clone());
        Self { inputs, stages, replaces_columns, provenance, is_for_training: false }
    }

    /// A model for each stage.
    pub fn pieces(&self) -> Vec<Self> {
        let piece = |fitted: &FittedStage| {
            let (mut inputs, mut made) = (Vec::<ColumnInfo>::new(), Vec::new());
            for step in fitted.steps() {
                inputs.extend(step.inputs.iter().filter(|input| !made.contains(&&input.name)).cloned());
                made.extend(step.outputs.iter().map(|(_, column)| &column.name));
            }
            self.with_stages(inputs.into_iter().unique_by(|input| input.name.clone()).collect(), vec![fitted.clone()])
        };
        let mut pieces = self.stages.iter().map(piece).collect_vec();
        // A query reads columns that no step names.
        pieces
            .iter_mut()
            .take(1)
            .filter(|first| first.inputs.is_empty())
            .for_each(|first| first.inputs.clone_from(&self.inputs));
        pieces
    }

    /// One that does the work of these in turn.
    pub fn joined(models: &[&Self]) -> Result<Self> {
        let first = models.first().ok_or_else(|| error!("the pipeline has no stages"))?;
        let replaces_columns = models.iter().any(|model| model.replaces_columns);
        if let Some(open) = models.iter().find(|model| model.provenance.from_spark.is_some()) {
            let parts = models.iter().flat_map(|model| &model.stages).map(FittedStage::part).collect_vec();
            return Ok(Self { replaces_columns, ..Self::open(&parts, open.provenance.clone())? });
        }
        let model = Self { replaces_columns, ..first.with_stages(Vec::new(), Vec::new()) };
        let mut chain = Chain { scope: Scope::new([]), model };
        for model in models {
            model.inputs.iter().try_for_each(|input| chain.column(input).map(drop))?;
            for fitted in &model.stages {
                chain.add(fitted).map_err(|error| error.within(fitted.stage.name()))?;
            }
        }
        Ok(chain.model)
    }

    /// The fitted values of its one stage, under other parameters.
    pub fn with_parameters(&self, stage: Stage) -> Result<Self> {
        let [FittedStage { work: Work::Own(step), .. }] = &self.stages[..] else {
            return Err(error!("{} cannot be changed once it is fitted. Fit it again.", stage.name()));
        };
        let (wiring, mut unbound) = (stage.wiring()?, step.unbound());
        ensure!(
            stage.name() == step.stage.name() && wiring.transform_inputs().len() == step.inputs.len(),
            "it was fitted on another number of columns. Fit it again."
        );
        unbound.stage = stage.clone();
        if self.provenance.from_spark.is_some() {
            return Self::open(&[Part::Own(unbound)], self.provenance.clone());
        }
        let renamed = |(input, (name, _)): (&ColumnInfo, &(String, _))| input.shape.clone().named(name);
        let inputs = step.inputs.iter().zip(wiring.transform_inputs()).map(renamed).collect_vec();
        let work = Work::Own(Arc::new(unbound.bind(&inputs)?));
        Ok(self.with_stages(inputs, vec![FittedStage { stage, work }]))
    }
}
