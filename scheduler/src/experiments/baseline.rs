//! A linear model for each experiment, from summaries that ride on the fit scans.

use fletch_udfs::Result;
use fletch_udfs::affine::Affine;
use fletch_udfs::algebra::{composed, moments_through};
use fletch_udfs::model::Model;
use fletch_udfs::stats::{Class, Linear};
use fletch_udfs::summary::{ClassMoments, Detail, LabelMoments, Moments, Spec, Summary};
use fletch_udfs::values::Vectors;
use itertools::Itertools;

use super::reduction::{FEATURES, LABEL};
use super::target::Target;
use crate::driver::compute;
use crate::messages::TargetKind;
use crate::planner::{Cursor, Planner, Request};

const PURPOSE: &str = "the linear baseline";
/// Past these, the baseline would cost more than the experiment.
pub const MAX_WIDTH: usize = 4096;
pub const MAX_CLASSES: usize = 100;

pub struct Asked {
    all: Request,
    with_label: Request,
}

/// Asks for moments of the assembled vector, from which those of every reduction follow.
pub fn ask(planner: &mut Planner, target: &Target, cursor: &Cursor) -> Result<Option<Asked>> {
    let (features, label) = (cursor.scope.find(FEATURES)?.1, cursor.scope.find(LABEL)?.1);
    let with_label = if target.kind == TargetKind::Number { Spec::LabelMoments } else { Spec::ClassMoments };
    let is_small =
        target.classes.len() <= MAX_CLASSES && planner.info(features).width().is_none_or(|width| width <= MAX_WIDTH);
    Ok(is_small.then(|| Asked {
        all: planner.ask(Spec::Moments(Detail::Covariance), &[features], cursor, PURPOSE),
        with_label: planner.ask(with_label, &[features, label], cursor, PURPOSE),
    }))
}

/// The model's stages after assembly, as one map.
pub fn reduction(model: &Model, assembling_stages: usize) -> Option<Affine> {
    let maps = model.stages[assembling_stages..]
        .iter()
        .flat_map(|stage| stage.steps())
        .filter_map(|step| step.affine().cloned());
    maps.reduce(|first, second| composed(&first, &second))
}

fn linear(all: &Moments, with_label: &Summary, reduction: Option<&Affine>) -> Result<Option<Linear>> {
    let reduced = reduction.map(|map| moments_through(all, map, Detail::Covariance)).transpose()?;
    let reduced = reduced.as_ref().unwrap_or(all);
    if reduced.width() == 0 || all.count < 2 || !reduced.features.iter().all(|feature| feature.m2.is_finite()) {
        return Ok(None);
    }
    if let Ok(LabelMoments { label, features }) = with_label.get() {
        let covariance = |at: usize| features[at].product / (all.count - 1) as f64;
        let covariances = match reduction {
            Some(map) => map.weigh(&(0..map.inputs()).map(|at| covariance(map.source(at))).collect_vec()),
            None => (0..features.len()).map(covariance).collect(),
        };
        return label.m2.is_finite().then(|| Linear::regression(reduced, &covariances, label.mean())).transpose();
    }
    let classes = with_label.get::<ClassMoments>()?.classes().iter().map(|(label, class)| {
        let mean = Vectors::from_rows(1, class.width(), class.each(|feature| feature.mean()));
        let mean = reduction.map_or(mean.clone(), |map| map.map(&mean)).row_major_copy();
        Class { label: label.number(), share: class.count as f64 / all.count as f64, mean }
    });
    let classes = classes.collect_vec();
    (classes.len() > 1).then(|| Linear::discriminant(reduced, &classes)).transpose()
}

pub async fn solve(planner: &Planner, asked: &Asked, reduction: Option<Affine>) -> Result<Option<Linear>> {
    let (Some(all), Some(with_label)) = (planner.answer(&asked.all)?, planner.answer(&asked.with_label)?) else {
        return Ok(None);
    };
    compute(move || linear(all.get()?, &with_label, reduction.as_ref())).await
}
