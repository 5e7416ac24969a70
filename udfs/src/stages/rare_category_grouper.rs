use itertools::Itertools;

use super::category_table::{CategoryTable, counts_and_gaps, ranked};
use super::prelude::*;

const MISSING: &str = "__missing";
const OTHER: &str = "__other";

parameters! {
    /// Not in Spark. Numbers the frequent categories from 0 up, and gives all that are rare or unseen one more index, called
    /// `__other`. Missing values are a category like any other, called `__missing`.
    RareCategoryGrouper {
        /// A column of text or numbers.
        input_col: Option<String>,
        /// The column to add; `<inputCol>_grouped` if not given.
        output_col: Option<String>,
        /// Several columns, instead of `inputCol`.
        input_cols: Option<Vec<String>>,
        /// One column to add for each of `inputCols`.
        output_cols: Option<Vec<String>>,
        /// A category in fewer rows is rare.
        min_count: usize = 5,
        /// All but this many of the most frequent are rare. No limit if not given.
        max_categories: Option<usize>,
    }
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Learned {
    columns: Vec<Groups>,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Groups {
    /// The most frequent first. The rare ones are kept so that they are not reported as unseen.
    categories: Vec<String>,
    frequent: usize,
    missing_is_frequent: bool,
}

impl Groups {
    fn labels(&self) -> Vec<String> {
        let more = self.missing_is_frequent.then_some(MISSING).into_iter().chain([OTHER]).map(str::to_owned);
        self.categories.iter().take(self.frequent).cloned().chain(more).collect()
    }

    fn table(&self) -> Result<CategoryTable> {
        ensure!(self.frequent <= self.categories.len(), "it has more frequent categories than categories");
        let other = self.frequent + usize::from(self.missing_is_frequent);
        let indices = (0..=self.categories.len()).map(|at| if at < self.frequent { at } else { other });
        CategoryTable::new(
            &self.categories,
            None,
            indices.chain([self.frequent]).map(|index| index as f64).collect(),
            1,
        )
    }
}

impl Definition for RareCategoryGrouper {
    const NAME: &'static str = "RareCategoryGrouper";
    const SQL: Sql = Sql::Fitted("rare_category_grouper");
    const SPARK: Option<&'static str> = None;
    const EXAMPLE: &'static str = "- RareCategoryGrouper: {inputCol: carrier, outputCol: out, minCount: 8}";
    type Learned = Learned;
    type Kernel = CategoryTable;

    fn format_version(&self) -> u64 {
        2
    }

    fn wiring(&self) -> Result<Wiring> {
        Wiring::each(
            (&self.input_col, &self.input_cols),
            Accepts::Category,
            (&self.output_col, &self.output_cols),
            "grouped",
            Produces::Category,
        )
    }

    fn needs(&self, inputs: &[ColumnInfo]) -> Result<Vec<Need>> {
        Ok(counts_and_gaps(inputs))
    }

    fn learn(&self, inputs: &[ColumnInfo], summaries: &[Arc<Summary>]) -> Result<Learned> {
        let least = self.min_count.max(1) as u64;
        let groups = |(summaries, input)| -> Result<Groups> {
            let (counts, missing) = ranked(summaries, input)?;
            let frequent =
                counts.partition_point(|(_, rows)| *rows >= least).min(self.max_categories.unwrap_or(usize::MAX));
            Ok(Groups {
                categories: counts.into_iter().map(|(name, _)| name).collect(),
                frequent,
                missing_is_frequent: missing >= least,
            })
        };
        Ok(Learned { columns: summaries.chunks(2).zip(inputs).map(groups).try_collect()? })
    }

    fn values(&self, learned: &Learned, _: &[ColumnInfo]) -> FittedValues {
        FittedValues { labels: Some(learned.columns.iter().map(Groups::labels).collect()), ..FittedValues::default() }
    }

    fn bind(&self, learned: &Learned, output: usize, _: &[ColumnInfo]) -> Result<(CategoryTable, Shape)> {
        let groups = for_output(&learned.columns, output)?;
        Ok((groups.table()?, Shape::number(Kind::Categorical(groups.labels().into()))))
    }

    fn fitted_labels<'a>(&self, learned: &'a Learned, input: usize) -> &'a [String] {
        learned.columns.get(input).map_or(&[], |groups| &groups.categories)
    }

    fn write_spark(&self, learned: &Learned, export: &mut Export) -> Result<()> {
        let mut each = learned.columns.iter().take(export.outputs.len()).enumerate();
        each.try_for_each(|(at, groups)| groups.table()?.write_spark(&groups.categories, at, export))
    }
}
