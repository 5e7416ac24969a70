//! Chi-square, ANOVA and regression tests of each feature against a label.

use serde::{Deserialize, Serialize};

use super::{ln_chi_square_tail, ln_f_tail};
use crate::column_info::ColumnInfo;
use crate::number::reals;
use crate::summary::{ClassMoments, Contingency, LabelGroups, LabelMoments, MAX_DISTINCT_VALUES, Moments, Running};
use crate::{Result, ensure};

/// A squared correlation this close to 1 falls short of it only by rounding.
const PERFECT_FIT: f64 = 1e-14;

/// How a feature was scored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Test {
    /// Pearson's test of independence from a categorical label.
    ChiSquare,
    /// The one-way ANOVA F test of a numerical feature by a categorical label, or the other way round.
    Anova,
    /// The F test of a linear regression on a continuous label.
    FRegression,
    /// The sample variance; it has no p-value.
    Variance,
}

impl Test {
    /// The name used in reports and SQL.
    pub fn name(self) -> &'static str {
        match self {
            Self::ChiSquare => "chi_square",
            Self::Anova => "anova",
            Self::FRegression => "f_regression",
            Self::Variance => "variance",
        }
    }
}

/// One test's results as a model stores them. Degrees of freedom are counted as Spark counts them.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct TestScores {
    pub test: Test,
    /// The features tested, if not all.
    pub features: Option<Vec<u32>>,
    #[serde(with = "reals")]
    pub statistic: Vec<f64>,
    pub degrees_of_freedom: Vec<u64>,
    #[serde(with = "reals")]
    pub ln_p: Vec<f64>,
}

impl TestScores {
    fn gather(test: Test, features: Option<Vec<u32>>, results: impl Iterator<Item = (f64, u64, f64)>) -> Self {
        let (statistic, degrees_of_freedom, ln_p) = itertools::multiunzip(results);
        Self { test, features, statistic, degrees_of_freedom, ln_p }
    }

    pub fn feature(&self, position: usize) -> u32 {
        self.features.as_ref().map_or(position as u32, |features| features[position])
    }

    /// `features` must be those that the summary counted.
    pub fn chi_square(summary: &Contingency, features: Option<Vec<u32>>, column: &ColumnInfo) -> Result<Self> {
        let (sizes, tables) = (summary.class_sizes(), summary.tables());
        if let Some(position) = tables.iter().position(|table| table.len() > MAX_DISTINCT_VALUES) {
            let name = column.features()?.name(features.as_ref().map_or(position, |only| only[position] as usize));
            return Err(Contingency::too_many_values(&format!(
                "feature '{name}' of column '{}'",
                column.display_name()
            )));
        }
        let results = tables.into_iter().map(|mut table| {
            let mut zeros = sizes.clone();
            table.iter().flatten().for_each(|(class, count)| zeros[*class] -= count);
            table.push(zeros.into_iter().enumerate().filter(|(_, count)| *count > 0).collect());
            table.retain(|value| !value.is_empty());
            let degrees = (table.len().saturating_sub(1) * sizes.len().saturating_sub(1)) as u64;
            let statistic = if degrees == 0 { 0.0 } else { pearson(&table, &sizes) };
            (statistic, degrees, ln_chi_square_tail(statistic, degrees as f64))
        });
        Ok(Self::gather(Test::ChiSquare, features, results))
    }

    pub fn anova(summary: &ClassMoments, features: Option<Vec<u32>>, column: &ColumnInfo) -> Result<Self> {
        let mut pooled = summary.pooled()?;
        let tested = features.clone().unwrap_or_else(|| (0..pooled.width() as u32).collect());
        let is_tested: foldhash::HashSet<u32> = tested.iter().copied().collect();
        for (_, untested) in (0..).zip(&mut pooled.features).filter(|(at, _)| !is_tested.contains(at)) {
            *untested = Running::default();
        }
        pooled.refuse_non_finite(column)?;
        let classes = summary.classes();
        let (between, within) = (classes.len() as f64 - 1.0, (pooled.count - classes.len() as u64) as f64);
        let results = tested.into_iter().map(|at| {
            let all = &pooled.features[at as usize];
            let of_classes = || classes.iter().map(|(_, moments)| &moments.features[at as usize]);
            let explained: f64 = of_classes().map(|class| class.count as f64 * all.distance_to(class).powi(2)).sum();
            let residual: f64 = of_classes().map(|class| class.m2).sum();
            let statistic = f_statistic(explained, between, residual, within);
            (statistic, pooled.count - 1, ln_f_tail(statistic, between, within))
        });
        Ok(Self::gather(Test::Anova, features, results))
    }

    /// Of a continuous label among each feature's values. `features` must be those that the summary grouped by.
    pub fn anova_of_label(summary: &LabelGroups, features: Vec<u32>) -> Self {
        let (rows, total) = (summary.label.count, summary.label.m2);
        let results = summary.explained().into_iter().map(|(values, explained)| {
            let (between, within) = (values as f64 - 1.0, (rows - values) as f64);
            let residual = if explained > total * (1.0 - PERFECT_FIT) { 0.0 } else { total - explained };
            let statistic = f_statistic(explained, between, residual, within);
            (statistic, rows - 1, ln_f_tail(statistic, between, within))
        });
        Self::gather(Test::Anova, Some(features), results)
    }

    /// The results of these features alone, from those of all.
    pub fn only(&self, features: Vec<u32>) -> Self {
        let results = features
            .iter()
            .map(|at| *at as usize)
            .map(|at| (self.statistic[at], self.degrees_of_freedom[at], self.ln_p[at]));
        Self::gather(self.test, Some(features.clone()), results)
    }

    pub fn f_regression(summary: &LabelMoments, column: &ColumnInfo) -> Result<Self> {
        ensure!(summary.label.m2.is_finite(), "the label holds an infinite value. Drop those rows first.");
        let mut moments = Moments::new(false);
        moments.features = summary.features.iter().map(|pair| pair.feature).collect();
        moments.refuse_non_finite(column)?;
        let degrees = summary.label.count.saturating_sub(2);
        let results = summary.features.iter().map(|pair| {
            let spread = pair.feature.m2.sqrt() * summary.label.m2.sqrt();
            let explained = if spread == 0.0 { 0.0 } else { (pair.product / spread).powi(2) };
            let explained = if explained > 1.0 - PERFECT_FIT { 1.0 } else { explained };
            let statistic = f_statistic(explained, 1.0, 1.0 - explained, degrees as f64);
            (statistic, degrees, ln_f_tail(statistic, 1.0, degrees as f64))
        });
        Ok(Self::gather(Test::FRegression, None, results))
    }
}

/// A constant scores 0, and a perfect separator infinity.
fn f_statistic(explained: f64, between: f64, residual: f64, within: f64) -> f64 {
    if explained == 0.0 || between <= 0.0 || within <= 0.0 { 0.0 } else { (explained / between) / (residual / within) }
}

/// An empty cell adds its expected count, so only the cells that occur need visiting.
fn pearson(table: &[Vec<(usize, u64)>], sizes: &[u64]) -> f64 {
    let total: u64 = sizes.iter().sum();
    let of_value = |cells: &Vec<(usize, u64)>| {
        let share = cells.iter().map(|(_, count)| count).sum::<u64>() as f64 / total as f64;
        let in_empty_classes = total - cells.iter().map(|(class, _)| sizes[*class]).sum::<u64>();
        let term = |(class, count): &(usize, u64)| {
            let expected = share * sizes[*class] as f64;
            (*count as f64 - expected).powi(2) / expected
        };
        cells.iter().map(term).sum::<f64>() + share * in_empty_classes as f64
    };
    // Summed in order of size, so that tables that differ only in their values' names tie exactly.
    let mut terms: Vec<f64> = table.iter().map(of_value).collect();
    terms.sort_unstable_by(f64::total_cmp);
    terms.into_iter().sum()
}
