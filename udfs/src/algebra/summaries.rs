//! The summary of a fitted stage's output from that of its input, and whether it can be trusted.

use faer::MatRef;

use crate::affine::Affine;
use crate::summary::{ClassMoments, Detail, LabelMoments, Moments, Pair, Quantiles, Range, Running, Spec, Summary};
use crate::{Result, bail, error};

/// A derived variance may lose this factor to cancellation, which leaves it about ten digits.
const MAX_LOSS: f64 = 1e6;

/// `wanted` of the output of a stage whose kernel is `map`, from what [`Algebra::before`](super::Algebra::before) named.
/// None if a scan of the output might decide otherwise.
pub fn derive(wanted: &Spec, before: &Summary, map: Option<&Affine>) -> Result<Option<Summary>> {
    if let Summary::Vocabulary(vocabulary) = before {
        return Ok(Some(vocabulary.document_frequency().into()));
    }
    let map = map.ok_or_else(|| error!("the stage is not affine"))?;
    Ok(match (before, wanted) {
        (Summary::Moments(moments), Spec::Moments(detail)) => trusted_moments(moments, map, *detail)?.map(Into::into),
        (Summary::ClassMoments(classes), _) => class_moments(classes, map)?.map(Into::into),
        (Summary::LabelMoments(moments), _) => label_moments(moments, map).map(Into::into),
        (Summary::Quantiles(quantiles), _) => scaled_quantiles(quantiles, map).map(Into::into),
        _ => bail!("this summary does not follow from that of an affine stage's input"),
    })
}

fn trusted_moments(before: &Moments, map: &Affine, detail: Detail) -> Result<Option<Moments>> {
    let after = moments_through(before, map, detail)?;
    let is_trusted = |(at, feature): (usize, &Running)| match map.matrix() {
        Some(matrix) => is_sound_score(before, map, matrix, at, feature),
        None if detail == Detail::Range => has_sound_range(&before.features[map.source(at)], map, at, feature),
        None => has_sound_variance(&before.features[map.source(at)], map, at, feature),
    };
    Ok(after.features.iter().enumerate().all(is_trusted).then_some(after))
}

fn class_moments(before: &ClassMoments, map: &Affine) -> Result<Option<ClassMoments>> {
    let mut after = ClassMoments::default();
    for (label, moments) in before.classes() {
        let Some(moments) = trusted_moments(moments, map, Detail::Variance)? else { return Ok(None) };
        after.classes.0.push((*label, moments));
    }
    Ok(Some(after))
}

fn label_moments(before: &LabelMoments, map: &Affine) -> Option<LabelMoments> {
    let pair = |at: usize| {
        let Pair { feature: source, label, product } = before.features.get(map.source(at))?;
        let (feature, product) = (scaled(source, map, at), product * map.scale_at(at));
        has_sound_variance(source, map, at, &feature).then_some(Pair { feature, label: *label, product })
    };
    Some(LabelMoments { label: before.label, features: (0..map.inputs()).map(pair).collect::<Option<_>>()? })
}

/// Each value goes through the kernel's own arithmetic, which keeps their order.
fn scaled_quantiles(before: &Quantiles, map: &Affine) -> Option<Quantiles> {
    let feature = |at: usize| {
        let (mut sketch, stored) = before.features.get(map.source(at))?.clone();
        for value in sketch.values_mut() {
            *value = Some(map.map_value(at, *value)).filter(|value| !value.is_nan())?;
        }
        Some((sketch, stored))
    };
    Some(before.with_features((0..map.inputs()).map(feature).collect::<Option<_>>()?))
}

/// The moments of a map's output, however many digits they keep.
pub fn moments_through(before: &Moments, map: &Affine, detail: Detail) -> Result<Moments> {
    let mut after = Moments::new(detail == Detail::Covariance);
    after.count = before.count;
    if before.count == 0 {
        return Ok(after);
    }
    let (inputs, width) = (map.inputs(), before.width());
    let sources = || (0..inputs).map(|at| &before.features[map.source(at)]);
    let Some(matrix) = map.matrix() else {
        after.features = sources().enumerate().map(|(at, source)| scaled(source, map, at)).collect();
        after.products = after.products.map(|_| before.products()?.through(map, width)).transpose()?;
        return Ok(after);
    };
    let (mut products, outputs) = (before.products()?.through(map, width)?, matrix.ncols());
    let gram = products.matrix(outputs)?;
    let origins: Vec<f64> = sources().enumerate().map(|(at, source)| source.origin - map.center_at(at)).collect();
    let offsets = map.weigh(&sources().map(|source| source.offset).collect::<Vec<_>>());
    for (at, (origin, offset)) in map.weigh(&origins).into_iter().zip(offsets).enumerate() {
        let m2 = gram[at * outputs + at].max(0.0);
        after.features.push(Running::derived(before.count, origin + map.offset_at(at), offset, m2, None));
    }
    after.products = after.products.and(Some(products));
    Ok(after)
}

fn scaled(source: &Running, map: &Affine, at: usize) -> Running {
    if map.only_selects() {
        return *source;
    }
    let (scale, through) = (map.scale_at(at), |value| map.map_value(at, value));
    let range = |range: Range| {
        if range.is_empty() { range } else { Range { min: through(range.min), max: through(range.max) } }
    };
    let m2 = source.m2 * scale * scale;
    Running::derived(source.count, through(source.origin), source.offset * scale, m2, source.range.map(range))
}

/// Past a NaN or an infinity, which values come out depends on the row: a sparse one keeps its zeros.
fn has_sound_range(source: &Running, map: &Affine, at: usize, feature: &Running) -> bool {
    let has_no_values = source.range.is_some_and(Range::is_empty);
    let is_finite = feature.range.is_none_or(|range| range.min.is_finite() && range.max.is_finite());
    map.only_selects() || (map.map_value(at, 0.0).is_finite() && (has_no_values || is_finite))
}

/// The kernel rounds each value to its own size, and that must be far below their spread.
fn has_sound_variance(source: &Running, map: &Affine, at: usize, feature: &Running) -> bool {
    if map.only_selects() {
        return true;
    }
    let is_constant = source.m2 == 0.0 && source.range.is_some_and(|range| range.min == range.max);
    let size = ((source.mean() - map.center_at(at)) * map.scale_at(at)).abs() + map.offset_at(at).abs();
    let keeps_digits =
        is_far_from_underflow(source.m2) && feature.m2.is_normal() && size <= MAX_LOSS * feature.variance().sqrt();
    has_sound_range(source, map, at, feature)
        && source.m2.is_finite()
        && (is_constant || map.scale_at(at) == 0.0 || keeps_digits)
}

/// A score's variance is a sum of terms of both signs, which can cancel down to their rounding.
fn is_sound_score(before: &Moments, map: &Affine, matrix: MatRef<f64>, output: usize, score: &Running) -> bool {
    let (mut spread, mut size) = (0.0, map.offset_at(output).abs());
    for (at, weight) in matrix.col(output).iter().enumerate() {
        let source = &before.features[map.source(at)];
        spread += weight.abs() * source.variance().sqrt();
        size += (weight * (source.mean() - map.center_at(at))).abs();
    }
    let variance = score.variance();
    is_far_from_underflow(score.m2) && spread * spread <= MAX_LOSS * variance && size <= MAX_LOSS * variance.sqrt()
}

fn is_far_from_underflow(sum_of_squares: f64) -> bool {
    (sum_of_squares * f64::EPSILON).is_normal()
}
