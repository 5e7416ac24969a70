use itertools::Itertools;

use super::category_table::CategoryTable;
use super::prelude::*;
use crate::summary::{Counts, FoldTotals, Folding, MAX_CATEGORIES, Running, Totals};
use crate::values::Folds;

const MAX_FOLDS: usize = 100;
/// So many rows that differ do not all fall in one fold.
const NO_CHANCE: u64 = 30;
/// The bounds of a smoothing that is estimated.
const SMOOTHING: (f64, f64) = (1.0, 50.0);

parameters! {
    /// Not in Spark. Replaces each category with the mean of the label in it, as a vector. A training row gets the mean of
    /// the other folds only, so its own label cannot leak. That holds for the later stages of the fit, for `fit --output`
    /// and for `fit_transform`; any other transform gives the means of all training rows. Null is a category, and an
    /// unseen one gets the overall mean.
    CrossFitTargetEncoder {
        /// A column of text or numbers.
        input_col: Option<String>,
        /// The column to add; `<inputCol>_target` if not given.
        output_col: Option<String>,
        /// Several columns, instead of `inputCol`.
        input_cols: Option<Vec<String>>,
        /// One column to add for each of `inputCols`.
        output_cols: Option<Vec<String>>,
        /// The target. Rows without one are not learnt from.
        label_col: String = "label".to_owned(),
        /// For a label of several classes: those whose shares are given in place of the mean.
        classes: Option<Vec<f64>>,
        /// Columns that tell the rows apart, such as a key, but never the label. Their hash gives each row's fold, so rows that are equal in them share one.
        fold_cols: Option<Vec<String>>,
        /// Also part rows by their place in the files, for a table in which nothing else tells them apart.
        by_position: bool,
        /// From 2 to 100.
        num_folds: usize = 5,
        /// For the folds.
        seed: i64 = 42,
        /// Each mean is drawn towards the overall one, as if by this many more rows. If not given, it is the label's variance within categories over that between them, from 1 to 50.
        smoothing: Option<f64>,
    }
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Learned {
    features: Vec<String>,
    columns: Vec<Means>,
}

#[derive(Debug, Serialize, Deserialize)]
struct Means {
    categories: Vec<String>,
    /// Those of each category, then of all rows, then of null.
    means: Vec<f64>,
    /// The same without each fold in turn. Only the training rows need them.
    #[serde(skip)]
    without_fold: Vec<f64>,
}

/// Empirical Bayes, by the method of moments. `groups` have each category's rows and the sum of their deviations.
fn estimated_smoothing(groups: &[(f64, f64)], all: &Running) -> f64 {
    let filled = || groups.iter().filter(|(rows, _)| *rows > 0.0);
    let (rows, count) = (all.count as f64, filled().count() as f64);
    let explained: f64 = filled().map(|(rows, sum)| sum * sum / rows).sum();
    let within = (all.m2 - explained).max(0.0) / (rows - count);
    let usual_size = (rows - filled().map(|(rows, _)| rows * rows).sum::<f64>() / rows) / (count - 1.0);
    let between = (explained / (count - 1.0) - within) / usual_size;
    if between > 0.0 && rows > count && count > 1.0 {
        (within / between).clamp(SMOOTHING.0, SMOOTHING.1)
    } else {
        SMOOTHING.1
    }
}

impl CrossFitTargetEncoder {
    fn folds(&self) -> Folds {
        Folds { count: self.num_folds as u8, seed: self.seed as u64, by_position: self.by_position }
    }

    /// `cells` are those of null and then of each category. Nothing of the fold that is `left_out` has a part in the result.
    fn means(&self, totals: &FoldTotals, cells: &[&[f64]], left_out: Option<usize>) -> Vec<f64> {
        let (sums, folds) = (totals.folding.sums(), (0..self.num_folds).filter(|fold| Some(*fold) != left_out));
        let mut means = vec![0.0; (cells.len() + 1) * sums];
        for sum in 0..sums {
            let mut all = Running::default();
            folds.clone().for_each(|fold| all.merge(&totals.labels[fold][sum]));
            let overall = if all.count > 0 { all.mean() } else { 0.0 };
            let added = |cells: &[f64], at: usize| folds.clone().map(|fold| cells[fold * (1 + sums) + at]).sum::<f64>();
            let group = |cells: &&[f64]| (added(cells, 0), added(cells, 1 + sum) - added(cells, 0) * overall);
            let groups = cells.iter().map(group).collect_vec();
            let smoothing = self.smoothing.unwrap_or_else(|| estimated_smoothing(&groups, &all));
            let in_order = groups[1..].iter().chain([&(0.0, 0.0), &groups[0]]);
            for (mean, (rows, deviations)) in means.iter_mut().skip(sum).step_by(sums).zip(in_order) {
                *mean = overall + if *rows > 0.0 { deviations / (rows + smoothing) } else { 0.0 };
            }
        }
        means
    }

    fn features(&self, label: &ColumnInfo) -> Vec<String> {
        let name = |class: &f64| match &label.shape.kind {
            Kind::Categorical(names) if *class >= 0.0 && (*class as usize) < names.len() => {
                names[*class as usize].clone()
            }
            _ => class.to_string(),
        };
        let shares = |classes: &Vec<f64>| classes.iter().map(|class| format!("share_of_{}", name(class))).collect();
        self.classes.as_ref().map_or_else(|| vec!["target_mean".to_owned()], shares)
    }
}

impl Learned {
    fn table(&self, column: &Means) -> Result<CategoryTable> {
        CategoryTable::new(&column.categories, Some(self.features.len()), column.means.clone(), 1)
    }
}

impl Definition for CrossFitTargetEncoder {
    const NAME: &'static str = "CrossFitTargetEncoder";
    const SQL: Sql = Sql::Fitted("cross_fit_target_encoder");
    const SPARK: Option<&'static str> = None;
    const EXAMPLE: &'static str = "- CrossFitTargetEncoder: {inputCol: carrier, outputCol: out, foldCols: [id]}";
    type Learned = Learned;
    type Kernel = CategoryTable;

    fn format_version(&self) -> u64 {
        2
    }

    fn wiring(&self) -> Result<Wiring> {
        ensure!(
            (2..=MAX_FOLDS).contains(&self.num_folds),
            "numFolds must be from 2 to {MAX_FOLDS}, but is {}",
            self.num_folds
        );
        ensure!(self.smoothing.is_none_or(|rows| (0.0..f64::INFINITY).contains(&rows)), "smoothing must be 0 or more");
        let are_classes =
            |classes: &Vec<f64>| !classes.is_empty() && classes.iter().map(|class| class.to_bits()).all_unique();
        ensure!(
            self.classes.as_ref().is_none_or(are_classes),
            "classes must list at least one label, and each only once"
        );
        let drawn_from = self.fold_cols.as_deref().unwrap_or_default();
        ensure!(
            !drawn_from.is_empty() || self.by_position,
            "foldCols is missing. Name columns that tell the rows apart, such as a key."
        );
        ensure!(
            !drawn_from.iter().any(|name| name.eq_ignore_ascii_case(&self.label_col)),
            "foldCols names the label, which would then leak through the folds. Leave it out."
        );
        let mut wiring = Wiring::each(
            (&self.input_col, &self.input_cols),
            Accepts::Category,
            (&self.output_col, &self.output_cols),
            "target",
            Produces::Vector,
        )?;
        wiring.inputs.extend(drawn_from.iter().map(|name| (name.clone(), Accepts::Anything)));
        wiring.inputs.push((self.label_col.clone(), Accepts::Number));
        Ok(Wiring { folds: Some(self.folds()), ..wiring })
    }

    fn needs(&self, inputs: &[ColumnInfo]) -> Result<Vec<Need>> {
        let folding = Folding {
            encoded: Definition::wiring(self)?.outputs.len(),
            folds: self.folds(),
            classes: self.classes.clone(),
        };
        Ok(vec![Need { spec: Spec::FoldTotals(folding), inputs: (0..inputs.len()).collect() }])
    }

    fn learn(&self, inputs: &[ColumnInfo], summaries: &[Arc<Summary>]) -> Result<Learned> {
        let totals: &FoldTotals = summaries[0].get()?;
        ensure!(
            totals.labels.iter().any(|fold| fold[0].count > 0),
            "the label column '{}' has no values to learn from",
            self.label_col
        );
        let filled = totals.labels.iter().map(|fold| fold[0].count).filter(|rows| *rows > 0).collect_vec();
        ensure!(
            filled.len() > 1 || filled[0] < NO_CHANCE,
            "all {} rows fall in one fold, which leaves no others to take their means from. Give foldCols that tell \
             them apart, as text or integers, or set byPosition.",
            filled[0]
        );
        let means = |(column, input): (&Totals, &ColumnInfo)| {
            let (categories, cells): (Vec<_>, Vec<_>) = column.iter().unzip();
            if categories.len() > 1 + MAX_CATEGORIES {
                return Err(Counts::too_many(input.display_name()));
            }
            Ok(Means {
                categories: categories.into_iter().flatten().map(str::to_owned).collect(),
                means: self.means(totals, &cells, None),
                without_fold: (0..self.num_folds).flat_map(|fold| self.means(totals, &cells, Some(fold))).collect(),
            })
        };
        let columns = totals.columns.iter().zip(inputs).map(means).try_collect()?;
        Ok(Learned { features: self.features(&inputs[inputs.len() - 1]), columns })
    }

    fn values(&self, learned: &Learned, _: &[ColumnInfo]) -> FittedValues {
        let shown = learned.columns.iter().map(|column| Some(learned.table(column).ok()?.shown(&column.categories)));
        FittedValues { category_values: shown.collect(), ..FittedValues::default() }
    }

    fn bind(&self, learned: &Learned, output: usize, _: &[ColumnInfo]) -> Result<(CategoryTable, Shape)> {
        let features = Features::named(learned.features.iter().map(Feature::numeric));
        Ok((learned.table(for_output(&learned.columns, output)?)?, Shape::vector(features, false)))
    }

    fn bind_for_training(&self, learned: &Learned, output: usize) -> Result<Option<CategoryTable>> {
        let Means { categories, without_fold, .. } = for_output(&learned.columns, output)?;
        CategoryTable::new(categories, Some(learned.features.len()), without_fold.clone(), self.num_folds).map(Some)
    }

    fn fitted_labels<'a>(&self, learned: &'a Learned, input: usize) -> &'a [String] {
        learned.columns.get(input).map_or(&[], |column| &column.categories)
    }

    fn write_spark(&self, learned: &Learned, export: &mut Export) -> Result<()> {
        let mut each = learned.columns.iter().take(export.outputs.len()).enumerate();
        each.try_for_each(|(at, column)| learned.table(column)?.write_spark(&column.categories, at, export))
    }
}
