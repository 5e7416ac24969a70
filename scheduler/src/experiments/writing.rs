//! Writes every experiment's features in one scan, which also samples the training rows and scores the test rows.

use std::sync::Arc;

use datafusion::arrow::datatypes::Schema;
use datafusion::logical_expr::LogicalPlan;
use fletch_executor::transform::has_fixed_order;
use fletch_executor::write::{Destination, Layout, OutputFormat, Receipts, Sink, VectorStyle};
use fletch_udfs::Result;
use fletch_udfs::column_info::{ColumnInfo, Features, Shape, find_name};
use fletch_udfs::kernel::AnyKernel;
use fletch_udfs::model::Applied;
use fletch_udfs::program::{Dropped, ProgramBuilder, Rows, Slot, Split};
use fletch_udfs::summary::{Spec, Summary, Trial};
use fletch_udfs::values::Folds;
use itertools::Itertools;

use super::fitting::in_experiment;
use super::reduction::{FEATURES, LABEL};
use super::track::Fitted;
use crate::driver::Driver;
use crate::planner::no_rows;
use crate::query::columns_of;

/// An experiment that keeps under a fifth of another's rows is scored alone, or too few would be left to compare any.
const SMALLEST_PART: u64 = 5;
const SAMPLE_ROWS: usize = 5000;
/// Wide vectors get a smaller sample, since every partition sends one.
const SAMPLE_VALUES: usize = 500_000;
const FEWEST_SAMPLE_ROWS: usize = 500;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Training,
    Test,
}

impl Side {
    pub fn folder(self) -> &'static str {
        if self == Self::Training { "features/extracted_features" } else { "features/test_features" }
    }
}

/// One experiment's rows of one side.
pub struct Written {
    pub rows: u64,
    pub dropped: Vec<Dropped>,
    pub unseen: Vec<Dropped>,
    /// A sample of the training rows, or the baseline's scores on the test rows.
    pub summary: Option<Arc<Summary>>,
}

struct Planned {
    sink: Sink,
    /// The rows that it is given, and those that it keeps.
    start: Rows,
    rows: Rows,
    tap: Option<usize>,
}

/// For each side, what each experiment wrote.
pub async fn write(
    driver: &Driver,
    input: &LogicalPlan,
    sides: Vec<(Side, Option<Split>)>,
    (fitted, destinations): (&[Fitted], &mut [Destination]),
    style: VectorStyle,
) -> Result<Vec<Vec<Written>>> {
    let mut plan = Plan { builder: ProgramBuilder::default(), schema: input.schema().as_arrow(), style };
    let table = columns_of(input)?.into_iter().map(|column| (plan.builder.input(&column), column)).collect_vec();
    let mut planned = Vec::new();
    for (side, split) in sides {
        let everything = table.iter().map(|(slot, _)| *slot).collect_vec();
        let rows = split.map_or(Rows::ALL, |split| split.add_to(&mut plan.builder, &everything));
        let mut own = Vec::new();
        for (experiment, destination) in fitted.iter().zip(&*destinations) {
            let output = plan.output(experiment, (side, rows), destination);
            let output = output.map_err(|error| if side == Side::Test { error.within("the test rows") } else { error });
            own.push(output.map_err(|error| in_experiment(&experiment.recipe.name, error))?);
        }
        if side == Side::Test {
            let is_read = |column: &ColumnInfo| {
                fitted
                    .iter()
                    .flat_map(|own| &own.model.inputs)
                    .any(|input| input.name.eq_ignore_ascii_case(&column.name))
            };
            let by_position = has_fixed_order(input);
            let drawn_from =
                table.iter().filter(|(_, column)| !by_position && is_read(column)).map(|(slot, _)| *slot).collect_vec();
            let groups = plan.builder.folds(Folds { count: Trial::GROUPS, seed: 1, by_position }, &drawn_from, rows);
            plan.score(fitted, &mut own, groups)?;
        }
        planned.extend(own.into_iter().enumerate().map(|(at, output)| (side, at, output)));
    }
    let builder = plan.builder;
    let (program, sinks) =
        (Arc::new(builder.build()), planned.iter().map(|(.., plan)| plan.sink.clone()).collect_vec());
    let Receipts { parts, mut state } = crate::output::write(driver, input, &program, &sinks).await?;
    let (summaries, mut written) = (state.take_summaries(), Vec::new());
    for (output, ((side, at, plan), parts)) in planned.into_iter().zip(parts).enumerate() {
        if let Some(error) = no_rows(&state, &program, plan.rows).filter(|_| side == Side::Training) {
            return Err(in_experiment(&fitted[at].recipe.name, error));
        }
        destinations[at].add_parts(&plan.sink, parts).await?;
        written.push(Written {
            rows: state.rows(plan.rows),
            dropped: state.dropped(&program, plan.rows),
            unseen: state.tolerated(&program, output),
            summary: plan.tap.map(|tap| summaries[tap].clone()),
        });
    }
    Ok(written.into_iter().chunks(fitted.len()).into_iter().map(Iterator::collect).collect())
}

struct Plan<'a> {
    builder: ProgramBuilder,
    schema: &'a Schema,
    style: VectorStyle,
}

/// What a model makes of some rows.
struct Made {
    features: (ColumnInfo, Slot),
    /// Test rows may come without the target.
    label: Option<(ColumnInfo, Slot)>,
    rows: Rows,
}

impl Plan<'_> {
    fn apply(&mut self, experiment: &Fitted, side: Side, rows: Rows) -> Result<Made> {
        // `indexed` drops the same test rows as training rows. `auto` drops none, and gives them the full target means.
        let is_like_training = side == Side::Training || !experiment.recipe.is_auto;
        let model = if is_like_training { experiment.model.for_training() } else { (*experiment.model).clone() };
        let Applied { scope, rows, .. } = model.segments()[0].add_to(&mut self.builder, self.schema, rows)?;
        let label = scope.find(LABEL).ok().filter(|(_, slot)| !self.builder.is_input(*slot)).cloned();
        Ok(Made { features: scope.find(FEATURES)?.clone(), label, rows })
    }

    fn output(
        &mut self,
        experiment: &Fitted,
        (side, rows): (Side, Rows),
        destination: &Destination,
    ) -> Result<Planned> {
        let made = self.apply(experiment, side, rows)?;
        let mut columns = Vec::new();
        for name in experiment.recipe.ids.iter().map(|at| &experiment.choices[*at].decision.name) {
            let at = find_name(name, self.schema.fields().iter().map(|field| field.name().as_str()))
                .map_err(|error| error.within("id"))?;
            let column = ColumnInfo::from_field(self.schema.field(at));
            columns.push((column.clone(), self.builder.input(&column)));
        }
        let (columns, slots): (Vec<ColumnInfo>, Vec<_>) =
            columns.into_iter().chain([made.features]).chain(made.label.clone()).unzip();
        self.builder.output(&slots, made.rows);
        let sink = destination.sink(side.folder(), Layout::new(&columns, self.style, OutputFormat::Parquet)?);
        if side == Side::Test {
            return Ok(Planned { sink, start: rows, rows: made.rows, tap: None });
        }
        let assembled =
            experiment.assembling().segments()[0].add_to(&mut self.builder, self.schema, rows)?.scope.find(FEATURES)?.1;
        let sampled = [assembled].into_iter().chain(made.label.map(|(_, slot)| slot)).collect_vec();
        let sample = Spec::Sample {
            rows: (SAMPLE_VALUES / experiment.sources.len().max(1)).clamp(FEWEST_SAMPLE_ROWS, SAMPLE_ROWS),
        };
        Ok(Planned { sink, start: rows, rows: made.rows, tap: Some(self.builder.tap(sample, &sampled, made.rows)) })
    }

    /// Tries each baseline on the test rows that all experiments of its target have kept.
    fn score(&mut self, fitted: &[Fitted], outputs: &mut [Planned], groups: Slot) -> Result<()> {
        let scored = || (0..fitted.len()).filter(|at| fitted[*at].baseline.is_some());
        for target in scored().map(|at| fitted[at].recipe.target).unique() {
            let all = scored().filter(|at| fitted[*at].recipe.target == target).collect_vec();
            let rows = |at: &usize| fitted[*at].model.provenance.rows.unwrap_or(0);
            let most = all.iter().map(rows).max().unwrap_or(0);
            let rivals = all.iter().copied().filter(|at| SMALLEST_PART * rows(at) >= most).collect_vec();
            let mut common = outputs[rivals[0]].rows;
            for at in rivals.iter().unique_by(|at| outputs[**at].rows).skip(1) {
                common = self.apply(&fitted[*at], Side::Test, common)?.rows;
            }
            for at in all {
                let start =
                    if common == outputs[at].rows || !rivals.contains(&at) { outputs[at].start } else { common };
                let made = self.apply(&fitted[at], Side::Test, start)?;
                let Some((baseline, (_, label))) = fitted[at].baseline.as_ref().zip(made.label) else { continue };
                let column =
                    Shape::vector(Features::numbered("score", baseline.scores.outputs()), false).named("score");
                let kernel = AnyKernel::new(baseline.scores.clone());
                let scores = self.builder.map("the linear baseline", &kernel, &[made.features.1], made.rows, &column);
                outputs[at].tap =
                    Some(self.builder.tap(Spec::Trial(baseline.goal.clone()), &[scores, label, groups], made.rows));
            }
        }
        Ok(())
    }
}
