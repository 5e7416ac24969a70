//! `TABLESAMPLE`, for which DataFusion would give all the rows.

use datafusion::common::Result;
use datafusion::functions::math::expr_fn::random;
use datafusion::logical_expr::planner::{PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning};
use datafusion::logical_expr::{LogicalPlan, lit};
use datafusion::sql::sqlparser::ast::{TableFactor, TableSample, TableSampleKind, TableSampleUnit};
use fletch_udfs::{bail, ensure};

use crate::rewrite::build;

#[derive(Debug)]
pub struct Sampling;

impl RelationPlanner for Sampling {
    fn plan_relation(
        &self,
        mut relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        let sample = match &mut relation {
            TableFactor::Table { sample, .. } | TableFactor::Derived { sample, .. } => sample.take(),
            _ => None,
        };
        let Some(TableSampleKind::BeforeTableAlias(sample) | TableSampleKind::AfterTableAlias(sample)) = sample else {
            return Ok(RelationPlanning::Original(relation.into()));
        };
        Ok(RelationPlanning::Planned(PlannedRelation::new(sampled(context.plan(relation)?, &sample)?, None).into()))
    }
}

fn sampled(rows: LogicalPlan, sample: &TableSample) -> fletch_udfs::Result<LogicalPlan> {
    let TableSample { name: method, quantity: Some(size), seed: None, bucket: None, offset: None, .. } = sample else {
        bail!(
            "{sample} is not supported. For a sample that is the same each time, filter by a key's hash: \
            WHERE md5(CAST(id AS TEXT)) < '1' keeps a sixteenth."
        )
    };
    let written = size.value.to_string();
    match (size.unit, method) {
        (Some(TableSampleUnit::Rows), _) => {
            let Ok(count @ 0..) = written.parse() else {
                bail!("{sample}: expected a whole number of rows, in digits")
            };
            Ok(build::first_rows(build::sort(rows, vec![random().sort(true, true)]), count))
        }
        (Some(TableSampleUnit::Percent), _) | (None, Some(_)) => {
            let percent = written.parse().unwrap_or(f64::NAN);
            ensure!((0.0..=100.0).contains(&percent), "{sample}: expected a percentage from 0 to 100, in digits");
            Ok(build::filter(rows, vec![random().lt(lit(percent / 100.0))])?)
        }
        (None, None) => bail!("{sample}: say what it counts, as in TABLESAMPLE (10 PERCENT) or TABLESAMPLE (10 ROWS)"),
    }
}
