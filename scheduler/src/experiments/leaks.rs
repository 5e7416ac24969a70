//! Finds columns that alone predict the label almost perfectly, on a sample of the training rows.
//!
//! A column is tried in three ways: each of its features as it is, each by the label's mean at its values (whole numbers
//! also as codes), and all together by least squares. The last two are judged on other rows than they learnt from.

use fletch_udfs::column_info::{Features, Kind};
use fletch_udfs::summary::{Running, Scores};
use fletch_udfs::values::Vectors;
use itertools::Itertools;
use nalgebra::{DMatrix, DVector};

use crate::messages::TargetKind;

/// The AUC or correlation at which one column all but is the label.
const GIVES_AWAY: f64 = 0.98;
const FEWEST_ROWS: usize = 30;
const FEWEST_ROWS_OF_A_CLASS: usize = 5;
const MOST_CLASSES: usize = 10;
const FOLDS: usize = 5;
const BINS: usize = 32;
const MOST_JOINT_FEATURES: usize = 64;

type Judge = fn(&[f64], &[f64]) -> f64;

pub struct Leak {
    pub column: usize,
    pub measure: &'static str,
    pub strength: f64,
}

fn moments(values: &[f64]) -> Running {
    let mut moments = Running::default();
    for value in values {
        moments.push(*value);
    }
    moments
}

fn correlation(predictions: &[f64], labels: &[f64]) -> f64 {
    let (x, y) = (moments(predictions), moments(labels));
    predictions.iter().zip(labels).map(|(own, label)| x.deviation(*own) * y.deviation(*label)).sum::<f64>()
        / (x.m2 * y.m2).sqrt()
}

fn auc(predictions: &[f64], labels: &[f64]) -> f64 {
    let (mut scores, centre) = (Scores::new(0.0, 1.0), moments(predictions).mean());
    predictions.iter().zip(labels).for_each(|(own, label)| scores.add(own - centre, *label));
    scores.auc().unwrap_or(0.5)
}

/// Each row's group: its value if that is a category, and otherwise its quantile. Equal values share one, and a common
/// value, such as the one that fills the gaps, has its own.
fn groups(values: &[f64], is_category: bool) -> Vec<usize> {
    let most = if is_category { 1 } else { values.len().div_ceil(BINS).max(FOLDS) };
    let order = (0..values.len()).sorted_unstable_by(|a, b| values[*a].total_cmp(&values[*b])).collect_vec();
    let (mut groups, mut group, mut size) = (vec![0; values.len()], 0, 0);
    for equal in order.chunk_by(|a, b| values[*a] == values[*b]) {
        if size > 0 && size + equal.len() > most {
            (group, size) = (group + 1, 0);
        }
        size += equal.len();
        equal.iter().for_each(|row| groups[*row] = group);
    }
    groups
}

/// Each row's mean label in its group, among the other folds.
fn by_groups(groups: &[usize], labels: &[f64]) -> Vec<f64> {
    let (mut totals, overall) =
        (vec![[(0.0, 0.0); FOLDS]; groups.iter().max().map_or(0, |last| last + 1)], moments(labels).mean());
    for (row, (group, label)) in groups.iter().zip(labels).enumerate() {
        for (_, (sum, rows)) in totals[*group].iter_mut().enumerate().filter(|(fold, _)| *fold != row % FOLDS) {
            (*sum, *rows) = (*sum + label, *rows + 1.0);
        }
    }
    let own = groups.iter().enumerate().map(|(row, group)| totals[*group][row % FOLDS]);
    own.map(|(sum, rows)| if rows > 0.0 { sum / rows } else { overall }).collect()
}

/// For each of `goals`, least squares on the even rows predicts the odd ones, and the other way round.
fn jointly(features: &[Vec<f64>], goals: &[Vec<f64>]) -> Option<Vec<Vec<f64>>> {
    let (rows, spreads) = (goals.first()?.len(), features.iter().map(|values| moments(values)).collect_vec());
    let standard = |row: usize, at: usize| match features.get(at) {
        Some(values) => spreads[at].deviation(values[row]) / spreads[at].variance().sqrt().max(f64::MIN_POSITIVE),
        None => 1.0,
    };
    let half = |first: usize| {
        DMatrix::from_fn((rows - first).div_ceil(2), features.len() + 1, |row, at| standard(2 * row + first, at))
    };
    let (halves, mut predictions) = ([half(0), half(1)], vec![vec![0.0; rows]; goals.len()]);
    for (taught, tried) in [(0, 1), (1, 0)] {
        let ridge = DMatrix::identity(features.len() + 1, features.len() + 1) * 1e-3;
        let solver = (halves[taught].tr_mul(&halves[taught]) + ridge).cholesky()?;
        for (goal, predictions) in goals.iter().zip(&mut predictions) {
            let labels = DVector::from_iterator(halves[taught].nrows(), goal.iter().skip(taught).step_by(2).copied());
            let own = &halves[tried] * solver.solve(&halves[taught].tr_mul(&labels));
            predictions.iter_mut().skip(tried).step_by(2).zip(&own).for_each(|(prediction, own)| *prediction = *own);
        }
    }
    Some(predictions)
}

/// What a leak must predict, all of it: the label itself, or whether it is each of its commonest classes.
fn goals(labels: &[f64], kind: TargetKind) -> Vec<Vec<f64>> {
    if kind == TargetKind::Number {
        return vec![labels.to_vec()];
    }
    let classes = labels
        .iter()
        .map(|label| label.to_bits())
        .counts()
        .into_iter()
        .filter(|(_, rows)| *rows >= FEWEST_ROWS_OF_A_CLASS);
    let classes =
        classes.sorted_by_key(|(class, rows)| (std::cmp::Reverse(*rows), *class)).take(MOST_CLASSES).collect_vec();
    let needed = if classes.len() < 2 {
        0
    } else if kind == TargetKind::TwoClasses {
        1
    } else {
        classes.len()
    };
    classes[..needed]
        .iter()
        .map(|(class, _)| labels.iter().map(|label| f64::from(label.to_bits() == *class)).collect())
        .collect()
}

/// Equal values share the mean of their ranks.
fn ranks(values: &[f64]) -> Vec<f64> {
    let sorted = values.iter().copied().sorted_unstable_by(f64::total_cmp).collect_vec();
    let ends = |value: &f64| sorted.partition_point(|own| own < value) + sorted.partition_point(|own| own <= value);
    values.iter().map(|value| ends(value) as f64 / 2.0).collect()
}

/// The strongest first. `sources` has each feature's column.
pub fn find(
    (sample, labels): (&Vectors, &[f64]),
    kind: TargetKind,
    features: &Features,
    sources: &[usize],
) -> Vec<Leak> {
    let (goals, values) = (goals(labels, kind), sample.row_major());
    if labels.len() < FEWEST_ROWS || goals.is_empty() {
        return Vec::new();
    }
    let (measure, judge) =
        if kind == TargetKind::Number { ("correlation", correlation as Judge) } else { ("AUC", auc as Judge) };
    let either_way = |own: f64| own.max(if kind == TargetKind::Number { -own } else { 1.0 - own });
    // The weakest goal counts, so the first that falls short ends the trial.
    let weakest = |strength: &dyn Fn(usize) -> f64| {
        (0..goals.len()).map(strength).try_fold(1.0, |least: f64, own| (own >= GIVES_AWAY).then(|| least.min(own)))
    };
    // A logarithm of a skewed label gives it away, though they hardly correlate.
    let label_ranks = (kind == TargetKind::Number).then(|| ranks(labels));
    let kinds = features.kinds().collect_vec();
    // Copies lie side by side, and would tell one another's label by any value of theirs.
    let row = |at: usize| &values[at * sample.width..][..sample.width];
    let originals = (0..labels.len()).filter(|at| *at == 0 || row(*at) != row(at - 1)).collect_vec();
    let of_originals = |values: &[f64]| originals.iter().map(|row| values[*row]).collect_vec();
    let as_codes = |values: &[f64], goal: &[f64]| {
        let goal = of_originals(goal);
        judge(&by_groups(&groups(&of_originals(values), true), &goal), &goal)
    };
    let of_column = |own: &[usize]| {
        let own = own.iter().map(|at| {
            (values.iter().skip(*at).step_by(sample.width).copied().collect_vec(), *kinds[*at] != Kind::Numeric)
        });
        let (columns, are_categories): (Vec<_>, Vec<_>) =
            own.filter(|(values, _)| values.iter().all(|value| value.is_finite())).unzip();
        let alone = columns.iter().zip(are_categories).filter_map(|(values, is_category)| {
            let groups = groups(values, is_category);
            let may_be_codes =
                !is_category && originals.len() >= FEWEST_ROWS && values.iter().all(|own| own.fract() == 0.0);
            let by_rank = label_ranks.as_ref().map_or(0.0, |of_label| correlation(&ranks(values), of_label).abs());
            weakest(&|goal| {
                either_way(judge(values, &goals[goal]))
                    .max(by_rank)
                    .max(if may_be_codes { as_codes(values, &goals[goal]) } else { 0.0 })
                    .max(judge(&by_groups(&groups, &goals[goal]), &goals[goal]))
            })
        });
        let joint = (2..=MOST_JOINT_FEATURES).contains(&columns.len()).then(|| jointly(&columns, &goals)).flatten();
        alone.chain(joint.and_then(|joint| weakest(&|goal| judge(&joint[goal], &goals[goal])))).reduce(f64::max)
    };
    let positions = (0..sources.len()).collect_vec();
    let leaks = positions
        .chunk_by(|a, b| sources[*a] == sources[*b])
        .filter_map(|own| Some(Leak { column: sources[own[0]], measure, strength: of_column(own)? }));
    leaks.sorted_by(|a, b| b.strength.total_cmp(&a.strength)).collect()
}
