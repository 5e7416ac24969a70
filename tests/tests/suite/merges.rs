//! Any split of the rows, merged in any order, gives the summary of all of them.

use std::cmp::Reverse;
use std::sync::Arc;

use datafusion::arrow::array::Float64Array;
use fletch_tests::tables::{dense, floats, sparse, texts, tokens};
use fletch_tests::values::{Cell, assert_close};
use fletch_udfs::summary::{
    ClassMoments, Contingency, Counts, Cut, Detail, FoldTotals, Folding, LabelGroups, LabelMoments, Moments, Quantiles,
    Repeats, Running, Spec, Summary, Survey, TargetTotals, Vocabulary,
};
use fletch_udfs::values::{Column, Folds};
use itertools::Itertools;
use proptest::collection::vec;
use proptest::prelude::*;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};

/// Cuts the rows at random, and merges random pairs of the pieces until one is left.
fn summarize(spec: &Spec, columns: &[datafusion::arrow::array::ArrayRef], seed: u64) -> Summary {
    let (mut random, rows) = (StdRng::seed_from_u64(seed), columns[0].len());
    let cuts = (0..random.random_range(0..12)).map(|_| random.random_range(0..=rows)).chain([0, rows]).sorted();
    let mut pieces = cuts
        .tuple_windows()
        .map(|(start, end)| {
            let mut summary = spec.start();
            summary
                .update(&columns.iter().map(|column| Column::unnamed(column.slice(start, end - start))).collect_vec())
                .unwrap();
            summary
        })
        .collect_vec();
    while pieces.len() > 1 {
        pieces.shuffle(&mut random);
        let other = pieces.pop().unwrap();
        pieces[0].merge(other).unwrap();
    }
    pieces[0].seal();
    pieces.remove(0)
}

/// Sixteenths, so that adding 1e9 loses no digit and the textbook formulas on the unshifted rows are the truth.
fn rows() -> impl Strategy<Value = Vec<Vec<f64>>> {
    let value = prop_oneof![Just(0.0), (-800..800).prop_map(|value| f64::from(value) / 16.0)];
    (1..6_usize).prop_flat_map(move |width| vec(vec(value.clone(), width), 2..300))
}

fn mean(rows: &[Vec<f64>], at: usize) -> f64 {
    rows.iter().map(|row| row[at]).sum::<f64>() / rows.len() as f64
}

fn covariance(rows: &[Vec<f64>], i: usize, j: usize) -> f64 {
    let (mean_i, mean_j) = (mean(rows, i), mean(rows, j));
    rows.iter().map(|row| (row[i] - mean_i) * (row[j] - mean_j)).sum::<f64>() / (rows.len() - 1) as f64
}

fn shifted(rows: &[Vec<f64>], offset: f64) -> Vec<Vec<f64>> {
    rows.iter().map(|row| row.iter().map(|value| value + offset).collect()).collect()
}

proptest! {
    #![proptest_config(crate::seeded(64))]

    #[test]
    fn target_totals(rows in vec((proptest::option::of(0..5_u32), proptest::option::of(-800..800)), 1..300), seed: u64) {
        let categories: Float64Array = rows.iter().map(|(category, _)| category.map(f64::from)).collect();
        let labels: Float64Array = rows.iter().map(|(_, label)| label.map(|label| 1e9 + f64::from(label) / 16.0)).collect();
        let summary = summarize(&Spec::TargetTotals { is_binary: false }, &[Arc::new(categories), Arc::new(labels)], seed);
        let totals = summary.get::<TargetTotals>().unwrap();
        let labelled = rows.iter().filter_map(|(category, label)| Some((*category, (*label)?))).into_group_map();
        prop_assert_eq!(totals.all.rows as usize, labelled.values().flatten().count());
        for (category, labels) in labelled {
            let total = category.map_or(totals.null, |category| totals.categories[&category]);
            let sum = 1e9 * labels.len() as f64 + f64::from(labels.iter().sum::<i32>()) / 16.0;
            prop_assert_eq!((total.rows as usize, total.mean()), (labels.len(), sum / labels.len() as f64));
        }
    }

    #[test]
    fn moments(rows in rows(), seed: u64, offset in prop_oneof![Just(0.0), Just(1e9)], is_sparse: bool) {
        let (moved, width) = (shifted(&rows, offset), rows[0].len());
        let column = if is_sparse { sparse(&moved) } else { dense(moved) };
        let summary = summarize(&Spec::Moments(Detail::Covariance), &[column], seed);
        let moments = summary.get::<Moments>().unwrap();
        assert_close("means", moments.each(Running::mean), (0..width).map(|at| mean(&rows, at) + offset).collect_vec());
        assert_close("variances", moments.each(Running::variance), (0..width).map(|at| covariance(&rows, at, at)).collect_vec());
        let matrix = moments.covariance().unwrap();
        for (i, j) in (0..width).cartesian_product(0..width) {
            assert_close("covariance", matrix[(i, j)], covariance(&rows, i, j));
        }
    }

    #[test]
    fn moments_with_a_label(rows in rows(), seed: u64, offset in prop_oneof![Just(0.0), Just(1e9)]) {
        let labelled = rows.iter().enumerate().map(|(at, row)| vec![row[0], (at % 2) as f64]).collect_vec();
        let columns = [dense(shifted(&rows, offset)), floats(labelled.iter().map(|row| row[1]))];
        let pairs = summarize(&Spec::LabelMoments, &columns, seed);
        let product = pairs.get::<LabelMoments>().unwrap().features[0].product;
        assert_close("co-moment", product / (rows.len() - 1) as f64, covariance(&labelled, 0, 1));
        for (label, moments) in summarize(&Spec::ClassMoments, &columns, seed).get::<ClassMoments>().unwrap().classes() {
            let own = labelled.iter().filter(|row| row[1] == label.number()).cloned().collect_vec();
            assert_close("class mean", moments.each(Running::mean)[0], mean(&own, 0) + offset);
        }
    }

    #[test]
    fn a_survey_draws_the_same_values_with_their_whole_counts(values in vec(0..3000_u32, 1..4000), seed: u64) {
        let (spec, column) = (Spec::Survey { for_ids_only: false }, [floats(values.iter().map(|value| f64::from(*value)))]);
        let [own, other] = [seed, !seed].map(|seed| summarize(&spec, &column, seed));
        let drawn = |summary: &Summary| summary.get::<Survey>().unwrap().values().iter().map(|value| (value.number as u32, value.rows as usize)).collect_vec();
        let counts = values.iter().copied().counts();
        prop_assert_eq!(drawn(&own), drawn(&other));
        prop_assert!(drawn(&own).iter().all(|(value, rows)| counts[value] == *rows));
        prop_assert!((own.get::<Survey>().unwrap().distinct() as f64 / counts.len() as f64 - 1.0).abs() < 0.2);
    }

    #[test]
    fn equal_rows_and_their_labels_are_counted_alike_in_any_split(rows in vec((0..6000_u32, 0..2_u8), 1..12_000), seed: u64) {
        let found = |labels: Vec<u8>, seed| {
            let columns = [floats(rows.iter().map(|row| f64::from(row.0))), floats(labels.into_iter().map(f64::from))];
            let summary = summarize(&Spec::Repeats { labels: 1 }, &columns, seed);
            summary.get().map(|repeats: &Repeats| (repeats.kinds(), repeats.disagreement())).unwrap()
        };
        let [own, other] = [seed, !seed].map(|seed| found(rows.iter().map(|row| row.1).collect(), seed));
        prop_assert_eq!(own, other);
        let kinds = rows.iter().map(|row| row.0).unique().count();
        prop_assert!(own.0 == kinds as u64 || (kinds > 4096 && (own.0 as f64 / kinds as f64 - 1.0).abs() < 0.1));
        prop_assert!(rows.len() < 4000 || (own.1 - 1.0).abs() < 0.2);
        prop_assert_eq!(found(rows.iter().map(|row| (row.0 % 2) as u8).collect(), seed).1, 0.0);
    }

    #[test]
    fn label_sums_by_fold_and_by_value(rows in vec((0..5_u8, -50..50), 1..200), seed: u64) {
        let (categories, labels) = (floats(rows.iter().map(|row| f64::from(row.0))), floats(rows.iter().map(|row| f64::from(row.1))));
        let groups = rows.iter().map(|(category, label)| (*category, f64::from(*label))).into_group_map().into_iter().sorted_by_key(|group| group.0).collect_vec();
        let folding = Folding { encoded: 1, folds: Folds { count: 3, seed, by_position: false }, classes: None };
        let summary = summarize(&Spec::FoldTotals(folding), &[categories.clone(), floats((0..rows.len()).map(|row| row as f64)), labels.clone()], seed);
        let got = summary.get::<FoldTotals>().unwrap().columns[0].iter().skip(1).map(|(_, cells)| (cells[0] + cells[2] + cells[4], cells[1] + cells[3] + cells[5]));
        prop_assert_eq!(got.collect_vec(), groups.iter().map(|(_, own)| (own.len() as f64, own.iter().sum())).collect_vec());

        let overall = rows.iter().map(|row| f64::from(row.1)).sum::<f64>() / rows.len() as f64;
        let explained: f64 = groups.iter().map(|(_, own)| (own.iter().sum::<f64>() - overall * own.len() as f64).powi(2) / own.len() as f64).sum();
        let got = summarize(&Spec::LabelGroups { features: None }, &[categories, labels], seed).get::<LabelGroups>().unwrap().explained()[0];
        assert_close("groups", vec![got.0 as f64, got.1], vec![groups.len() as f64, explained]);
    }

    #[test]
    fn category_counts(values in vec("(aaa|aaaaaaa)?[ab\\x00é]{0,2}", 1..200), seed: u64) {
        let summary = summarize(&Spec::Counts { refuse_excess: true }, &[texts(&values)], seed);
        let got = summary.get::<Counts>().unwrap().iter().map(|(value, count)| (value, count as usize)).sorted().collect_vec();
        prop_assert_eq!(got, values.iter().map(String::as_str).counts().into_iter().sorted().collect_vec());
    }

    #[test]
    fn chi_square(pairs in vec((0..4_u8, 0..3_u8), 20..200), seed: u64, is_sparse: bool) {
        let features = pairs.iter().map(|pair| vec![f64::from(pair.0)]).collect_vec();
        let columns = [if is_sparse { sparse(&features) } else { dense(features) }, floats(pairs.iter().map(|pair| f64::from(pair.1)))];
        let summary = summarize(&Spec::Contingency { features: None }, &columns, seed);
        let info = fletch_udfs::column_info::ColumnInfo::from_field(&datafusion::arrow::datatypes::Field::new("x", columns[0].data_type().clone(), true));
        let scores = fletch_udfs::stats::TestScores::chi_square(summary.get::<Contingency>().unwrap(), None, &info).unwrap();
        let (cells, values, labels) = (pairs.iter().copied().counts(), pairs.iter().map(|pair| pair.0).counts(), pairs.iter().map(|pair| pair.1).counts());
        let statistic: f64 = values.iter().cartesian_product(&labels).map(|((value, in_row), (label, in_column))| {
            let expected = (in_row * in_column) as f64 / pairs.len() as f64;
            (*cells.get(&(*value, *label)).unwrap_or(&0) as f64 - expected).powi(2) / expected
        }).sum();
        assert_close("statistic", scores.statistic[0], statistic);
    }
}

proptest! {
    #![proptest_config(crate::seeded(6))]

    #[test]
    fn quantiles_stay_within_their_rank_error(seed: u64, error in prop_oneof![Just(0.01), Just(0.001)], is_sorted: bool) {
        const ROWS: usize = 100_000;
        let mut ranks = (1..=ROWS).map(|rank| rank as f64).collect_vec();
        if !is_sorted {
            ranks.shuffle(&mut StdRng::seed_from_u64(seed));
        }
        let summary = summarize(&Spec::Quantiles { error }, &[floats(ranks)], seed);
        prop_assert!(summary.size() < ROWS * 8);
        for share in (0..=20).map(|step| f64::from(step) / 20.0) {
            let rank = summary.get::<Quantiles>().unwrap().quantile(0, share).unwrap();
            prop_assert!(Cell::from(rank / ROWS as f64).difference(&share.into(), error + 1.0 / ROWS as f64).is_none(), "{rank} at {share}");
        }
    }
}

proptest! {
    #![proptest_config(crate::seeded(64))]

    #[test]
    fn a_vocabulary_is_ranked_by_count_and_then_as_java_sorts(terms in vec("[aé\u{d7ff}\u{e000}\u{ffff}\u{10000}\u{10ffff}]{1,2}", 1..60), seed: u64) {
        let spec = Spec::Vocabulary(Cut { min_documents: 1.0, max_documents: f64::INFINITY, size: 20 });
        let summary = summarize(&spec, &[tokens(terms.chunks(3).map(Some))], seed);
        let in_javas_order = |(term, count): &(&String, usize)| (Reverse(*count), term.encode_utf16().collect_vec());
        let want = terms.iter().counts().into_iter().sorted_by_key(in_javas_order).map(|(term, _)| term.as_str());
        prop_assert_eq!(summary.get::<Vocabulary>().unwrap().ranked(), want.take(20).collect_vec());
    }
}
