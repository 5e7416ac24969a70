//! Applies a model to the columns of a table, as part of a program.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::concat_batches;
use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use itertools::Itertools;

use super::{FittedStage, Model, Work};
use crate::column_info::{Clash, ColumnInfo, ColumnType, Scope, find_name, value_type};
use crate::definition::{Absence, Skips, Stage, Step};
use crate::program::{Produced, Program, ProgramBuilder, Rows, Runner, Slot};
use crate::values::Vectors;
use crate::{Error, Result};

/// Stages that are functions of single rows, up to a query or the end.
#[derive(Clone, Copy)]
pub struct Segment<'a> {
    /// The columns that came in when it was fitted.
    known: &'a [ColumnInfo],
    stages: &'a [FittedStage],
    replaces_columns: bool,
    /// Those columns are only assumed.
    is_open: bool,
    is_for_training: bool,
    /// The query that follows.
    pub query: Option<&'a Stage>,
}

impl Model {
    /// At least one segment; each but the last ends in a query.
    pub fn segments(&self) -> Vec<Segment<'_>> {
        let (mut segments, mut known, mut start) = (Vec::new(), &self.inputs[..], 0);
        let (replaces_columns, is_open) = (self.replaces_columns, self.provenance.from_spark.is_some());
        let segment = |known, stages, query| Segment {
            known,
            stages,
            replaces_columns,
            is_open,
            is_for_training: self.is_for_training,
            query,
        };
        for (at, fitted) in self.stages.iter().enumerate() {
            if let Work::Query(columns) = &fitted.work {
                segments.push(segment(known, &self.stages[start..at], Some(&fitted.stage)));
                (known, start) = (columns, at + 1);
            }
        }
        segments.push(segment(known, &self.stages[start..], None));
        segments
    }
}

impl Step {
    /// Adds its kernels to a program, and gives its outputs and the rows that it leaves. An output is left out if its input is.
    /// `training` is for the rows that it was fitted on, and has the columns that their folds are drawn from.
    pub fn add_to(
        &self,
        builder: &mut ProgramBuilder,
        inputs: &[Option<(ColumnInfo, Slot)>],
        mut rows: Rows,
        training: Option<&[Slot]>,
    ) -> Result<(Vec<(ColumnInfo, Slot)>, Rows)> {
        if self.wiring.skips == Skips::Missing && self.wiring.outputs.len() > 1 {
            // A row that one column has skipped must not be refused for another.
            let slots: Vec<Slot> = inputs.iter().flatten().map(|(_, slot)| *slot).collect();
            rows = builder.drop_missing(self.stage.name(), &slots, rows);
        }
        let folds = self.wiring.folds.zip(training).map(|(folds, drawn_from)| builder.folds(folds, drawn_from, rows));
        let mut outputs = Vec::new();
        for (at, output) in self.wiring.outputs.iter().enumerate() {
            let Some((columns, mut slots)): Option<(Vec<_>, Vec<_>)> =
                inputs[output.from.clone()].iter().cloned().collect()
            else {
                continue;
            };
            let (mut kernel, column) = self.output_for(at, &columns)?;
            if let Some(Some(other)) = self.for_training.get(at).filter(|_| training.is_some()) {
                kernel = other.clone();
                slots.extend(folds);
            }
            let slot;
            (slot, rows) = match self.wiring.skips {
                Skips::Never => (builder.map(self.stage.name(), &kernel, &slots, rows, &column), rows),
                _ => builder.map_and_drop(self.stage.name(), &kernel, &slots, rows, &column),
            };
            outputs.push((column, slot));
        }
        Ok((outputs, rows))
    }
}

/// A segment as part of a program.
pub struct Applied {
    pub scope: Scope<Slot>,
    pub rows: Rows,
    pub warnings: Vec<String>,
}

impl Segment<'_> {
    /// A table's columns, with the widths, names and kinds that they had when fitted.
    pub fn describe(&self, schema: &Schema) -> Vec<ColumnInfo> {
        let mut columns = ColumnInfo::from_schema(schema);
        columns.iter_mut().filter(|_| self.is_open).for_each(ColumnInfo::adopt_spark_attributes);
        for known in self
            .known
            .iter()
            .filter(|known| known.shape != crate::column_info::Shape::plain(known.shape.data_type.clone()))
        {
            if let Ok(at) = find_name(&known.name, schema.fields().iter().map(|field| field.name().as_str())) {
                let declared = columns[at].width();
                // Very many names do not fit in a field's metadata, so a column that came through a query gets them back.
                let is_same = || known.to_field().metadata() == schema.field(at).metadata();
                if (declared.is_none() || declared == known.width()) && (!self.is_open || is_same()) {
                    columns[at].adopt(known);
                }
            }
        }
        columns
    }

    /// The positions of the columns that the query may divide, and that hold integers now but held floats when fitted, or the
    /// other way round. Spark's `/` is the same for both.
    pub fn divided_otherwise(&self, schema: &Schema) -> Vec<usize> {
        let statement =
            self.query.filter(|query| !self.is_open && query.dialect().is_none()).and_then(Stage::statement);
        let Some(statement) = statement.filter(|text| text.contains('/')).map(str::to_lowercase) else {
            return Vec::new();
        };
        let is_letter = |letter: char| letter.is_alphanumeric() || letter == '_';
        let is_named = |name: &str| {
            let is_word =
                |(at, _)| !statement[..at].ends_with(is_letter) && !statement[at + name.len()..].starts_with(is_letter);
            statement.match_indices(name).any(is_word)
        };
        let has_changed = |known: &ColumnInfo| {
            let at = find_name(&known.name, schema.fields().iter().map(|field| field.name().as_str())).ok()?;
            let types = [value_type(&known.shape.data_type), value_type(schema.field(at).data_type())];
            (types.iter().any(|own| own.is_integer()) && types.iter().any(|own| own.is_floating())).then_some(at)
        };
        self.known.iter().filter(|known| is_named(&known.name.to_lowercase())).filter_map(has_changed).collect()
    }

    /// The positions of a table's vector columns of which only a row can tell how wide they are, or whether sparse. Each is
    /// with the width that a stage states for it, if one does.
    pub fn untold(&self, schema: &Schema) -> Vec<(usize, Option<usize>)> {
        let names = || schema.fields().iter().map(|field| field.name().as_str());
        let steps = self.stages.iter().filter(|_| self.is_open).flat_map(FittedStage::steps);
        let read = steps
            .flat_map(|step| step.wiring.transform_inputs().iter().map(|(name, _)| (name, step.wiring.stated_width)));
        let found =
            read.filter_map(|(name, stated)| Some((find_name(name, names()).ok()?, stated))).unique_by(|(at, _)| *at);
        let is_untold = |column: ColumnInfo| column.column_type() == ColumnType::Vector && column.width().is_none();
        found.filter(|(at, _)| is_untold(ColumnInfo::from_field(schema.field(*at)))).collect()
    }

    /// The columns of these batches with what their first vectors tell. None if they have nothing to tell.
    pub fn told_by(&self, schema: &Schema, batches: &[RecordBatch]) -> Result<Option<Schema>> {
        let (mut fields, untold) = (schema.fields().to_vec(), self.untold(schema));
        for (at, stated) in &untold {
            let first = batches.iter().find_map(|batch| Vectors::peek(batch.column(*at)).transpose()).transpose()?;
            if let Some((width, sparse)) = first {
                fields[*at] = ColumnInfo::told(&fields[*at], stated.unwrap_or(width), sparse).into();
            }
        }
        Ok((!untold.is_empty()).then(|| Schema::new(fields)))
    }

    /// Adds every stage to a program.
    pub fn add_to(&self, builder: &mut ProgramBuilder, schema: &Schema, rows: Rows) -> Result<Applied> {
        let scope = Scope::new(self.describe(schema).into_iter().map(|column| {
            let slot = builder.input(&column);
            (column, slot)
        }));
        let mut applied = Applied { scope, rows, warnings: Vec::new() };
        // Outputs that were left out, each with the error to give if a later stage reads it after all.
        let mut left_out = HashMap::<String, Error>::new();
        for fitted in self.stages {
            let named = |error: Error| error.within(fitted.stage.name());
            for step in fitted.steps() {
                if step.wiring.clash == Clash::Yield && applied.scope.has(&step.wiring.outputs[0].name) {
                    continue;
                }
                let mut inputs = Vec::new();
                for (at, (name, _)) in step.wiring.transform_inputs().iter().enumerate() {
                    if let Some(cause) = left_out.get(&name.to_lowercase()) {
                        return Err(cause.clone());
                    }
                    let found = applied.scope.find(name).cloned();
                    if let Err(cause) = &found {
                        if step.wiring.absence == Absence::Refuse || applied.scope.has(name) {
                            return Err(named(cause.clone()));
                        }
                        let output = &step.wiring.outputs[at].name;
                        let warning = format!("{} did not make '{output}': {cause}", fitted.stage.name());
                        applied.warnings.extend((step.wiring.absence == Absence::Warn).then_some(warning));
                        left_out.extend(
                            (!applied.scope.has(output)).then(|| (output.to_lowercase(), named(cause.clone()))),
                        );
                    }
                    inputs.push(found.ok());
                }
                let drawn_from = step.wiring.inputs[step.wiring.fold_inputs()]
                    .iter()
                    .map(|(name, _)| Ok(applied.scope.find(name)?.1));
                let training = self.is_for_training.then(|| drawn_from.collect::<Result<Vec<_>>>()).transpose()?;
                let outputs;
                (outputs, applied.rows) =
                    step.add_to(builder, &inputs, applied.rows, training.as_deref()).map_err(named)?;
                for (column, slot) in outputs {
                    left_out.remove(&column.name.to_lowercase());
                    applied
                        .scope
                        .add(column, slot, step.wiring.clash.allowed_if(self.replaces_columns))
                        .map_err(named)?;
                }
            }
        }
        Ok(applied)
    }

    /// The program that gives the table's columns and then the stages', or only those at `projection`.
    pub fn plan(&self, schema: &Schema, projection: Option<&[usize]>) -> Result<TransformPlan> {
        let mut builder = ProgramBuilder::default();
        let Applied { scope, rows, .. } = self.add_to(&mut builder, schema, Rows::ALL)?;
        let all: Vec<_> = scope.visible().collect();
        let chosen =
            projection.map_or_else(|| all.clone(), |projection| projection.iter().map(|at| all[*at]).collect());
        let field = |(column, slot): &&(ColumnInfo, Slot)| -> Field {
            let original = schema.field_with_name(&column.name).ok().filter(|_| builder.is_input(*slot));
            original.cloned().unwrap_or_else(|| column.to_field())
        };
        let output = Arc::new(Schema::new(chosen.iter().map(field).collect::<Vec<_>>()));
        builder.output(&chosen.iter().map(|(_, slot)| *slot).collect::<Vec<_>>(), rows);
        Ok(TransformPlan { program: Arc::new(builder.build()), schema: output })
    }
}

/// A program with one output, and that output's schema.
#[derive(Clone, Debug)]
pub struct TransformPlan {
    pub program: Arc<Program>,
    pub schema: SchemaRef,
}

impl TransformPlan {
    /// Runs a batch through `runner`. Very wide rows come back in several batches.
    pub fn run(&self, runner: &mut Runner, batch: &RecordBatch) -> Result<Vec<RecordBatch>> {
        let mut batches = Vec::new();
        runner.feed_batch(batch, |_, Produced { columns, rows }| {
            let arrays = columns.iter().map(|column| column.data.to_array()).collect::<Result<Vec<ArrayRef>>>()?;
            let options = RecordBatchOptions::new().with_row_count(Some(rows));
            batches.push(RecordBatch::try_new_with_options(self.schema.clone(), arrays, &options)?);
            Ok(())
        })?;
        Ok(batches)
    }

    pub fn apply(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        Ok(concat_batches(&self.schema, &self.run(&mut Runner::new(self.program.clone()), batch)?)?)
    }
}
