use std::collections::BTreeSet;

use super::prelude::*;
use super::univariate_feature_selector::ValueType;
use crate::stats::{Mode, Selected, TestScores};
use crate::words::counted;

parameters! {
    /// Not in Spark. Tests categorical features by chi-square and numerical ones by ANOVA F, and gives the kept
    /// numerical features followed by the kept categorical ones.
    HybridFeatureSelector {
        /// The column of vectors to select from.
        input_col: String = "features".to_owned(),
        /// The column to add.
        output_col: String = "selectedFeatures".to_owned(),
        /// The label.
        label_col: String = "label".to_owned(),
        /// Categorical if not given. With a continuous one, numerical features get a regression's F test, and categorical ones an ANOVA of the label.
        label_type: Option<ValueType>,
        /// The numerical features; if not given, all that are not categorical.
        numerical_indices: Option<Vec<usize>>,
        /// The categorical features; if not given, all but `numericalIndices`, or else those known to be indexed, bucketed or one-hot.
        categorical_indices: Option<Vec<usize>>,
        /// How categorical features are chosen.
        categorical_selector_type: Mode = Mode::Fpr,
        /// 50 for `numTopFeatures`, 0.1 for `percentile` and otherwise 0.05, if not given.
        categorical_threshold: Option<f64>,
        /// How numerical features are chosen; if not given, all are kept.
        numerical_selector_type: Option<Mode>,
        /// As `categoricalThreshold`, for numerical features.
        numerical_threshold: Option<f64>,
    }
}

impl HybridFeatureSelector {
    fn thresholds(&self) -> Result<(Option<(Mode, f64)>, f64)> {
        let numerical = match self.numerical_selector_type {
            Some(mode) => Some((mode, mode.threshold(self.numerical_threshold, "numericalThreshold")?)),
            None if self.numerical_threshold.is_some() => bail!("numericalThreshold needs a numericalSelectorType"),
            None => None,
        };
        Ok((numerical, self.categorical_selector_type.threshold(self.categorical_threshold, "categoricalThreshold")?))
    }

    /// The numerical features and the categorical ones, each in rising order.
    fn groups(&self, input: &ColumnInfo) -> Result<(Vec<u32>, Vec<u32>)> {
        let features = input.features()?;
        let set = |indices: &Option<Vec<usize>>| {
            indices.as_ref().map(|indices| indices.iter().copied().collect::<BTreeSet<_>>())
        };
        let rest = |taken: &BTreeSet<usize>| (0..features.len()).filter(|index| !taken.contains(index)).collect();
        let (numerical, categorical) = (set(&self.numerical_indices), set(&self.categorical_indices));
        let known = || {
            (0..).zip(features.kinds()).filter(|(_, kind)| **kind != Kind::Numeric).map(|(index, _)| index).collect()
        };
        let categorical = categorical.unwrap_or_else(|| numerical.as_ref().map_or_else(known, rest));
        let numerical = numerical.unwrap_or_else(|| rest(&categorical));
        if let Some(index) = numerical.iter().chain(&categorical).find(|index| **index >= features.len()) {
            bail!(
                "index {index} is out of range: column '{}' has {}, counted from 0",
                input.name,
                counted(features.len(), "feature")
            );
        }
        if let Some(index) = numerical.intersection(&categorical).next() {
            bail!(
                "feature '{}' (index {index}) is in both numericalIndices and categoricalIndices",
                features.name(*index)
            );
        }
        let narrow = |indices: BTreeSet<usize>| indices.into_iter().map(|index| index as u32).collect();
        Ok((narrow(numerical), narrow(categorical)))
    }
}

impl Definition for HybridFeatureSelector {
    const NAME: &'static str = "HybridFeatureSelector";
    const SQL: Sql = Sql::Fitted("hybrid_feature_selector");
    const SPARK: Option<&'static str> = None;
    const EXAMPLE: &'static str =
        "- HybridFeatureSelector: {inputCol: features, outputCol: out, categoricalIndices: [0, 1]}";
    type Learned = Selected;
    type Kernel = Affine;

    fn format_version(&self) -> u64 {
        if self.label_type.is_some() { 2 } else { 1 }
    }

    fn wiring(&self) -> Result<Wiring> {
        self.thresholds()?;
        Ok(Wiring::selecting(&self.input_col, Some(&self.label_col), &self.output_col))
    }

    fn needs(&self, inputs: &[ColumnInfo]) -> Result<Vec<Need>> {
        let features =
            inputs[0].width().map(|_| self.groups(&inputs[0])).transpose()?.map(|(_, categorical)| categorical);
        let specs = match self.label_type {
            Some(ValueType::Continuous) => [Spec::LabelMoments, Spec::LabelGroups { features }],
            _ => [Spec::ClassMoments, Spec::Contingency { features }],
        };
        Ok(specs.map(Need::labelled).into())
    }

    fn learn(&self, inputs: &[ColumnInfo], summaries: &[Arc<Summary>]) -> Result<Selected> {
        let ((numerical, categorical), (numerical_rule, categorical_threshold)) =
            (self.groups(&inputs[0])?, self.thresholds()?);
        let (of_numbers, of_categories) = match self.label_type {
            Some(ValueType::Continuous) => (
                TestScores::f_regression(summaries[0].get()?, &inputs[0])?.only(numerical.clone()),
                TestScores::anova_of_label(summaries[1].get()?, categorical),
            ),
            _ => (
                TestScores::anova(summaries[0].get()?, Some(numerical.clone()), &inputs[0])?,
                TestScores::chi_square(summaries[1].get()?, Some(categorical), &inputs[0])?,
            ),
        };
        let mut kept = numerical_rule.map_or(numerical, |(mode, threshold)| mode.choose(threshold, &of_numbers));
        kept.extend(self.categorical_selector_type.choose(categorical_threshold, &of_categories));
        Ok(Selected { kept, scores: vec![of_numbers, of_categories] })
    }

    fn values(&self, selected: &Selected, inputs: &[ColumnInfo]) -> FittedValues {
        FittedValues::of_selector(selected, &inputs[0])
    }

    fn bind(&self, learned: &Selected, _: usize, inputs: &[ColumnInfo]) -> Result<(Affine, Shape)> {
        learned.bind(&inputs[0])
    }

    fn write_spark(&self, selected: &Selected, export: &mut Export) -> Result<()> {
        ensure!(!selected.kept.is_empty(), "it keeps no feature, and Spark's VectorSlicer must");
        let slice = serde_json::json!({"inputCol": export.inputs[0].name, "outputCol": export.outputs[0], "indices": selected.kept});
        export.written.add("VectorSlicer", slice, None);
        Ok(())
    }
}
