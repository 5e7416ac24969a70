use itertools::Itertools;

use super::category_table::{CategoryTable, counts_and_gaps, ranked};
use super::prelude::*;

parameters! {
    /// Not in Spark. Replaces each category with its share of the training rows. Null is a category, and an unseen one gets 0.
    FrequencyEncoder {
        /// A column of text or numbers.
        input_col: Option<String>,
        /// The column to add; `<inputCol>_frequency` if not given.
        output_col: Option<String>,
        /// Several columns, instead of `inputCol`.
        input_cols: Option<Vec<String>>,
        /// One column to add for each of `inputCols`.
        output_cols: Option<Vec<String>>,
    }
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Learned {
    columns: Vec<Frequencies>,
}

#[derive(Debug, Serialize, Deserialize)]
struct Frequencies {
    categories: Vec<String>,
    rows: Vec<u64>,
    missing: u64,
}

impl Frequencies {
    fn table(&self) -> Result<CategoryTable> {
        let rows = || self.rows.iter().copied().chain([0, self.missing]).map(|rows| rows as f64);
        let all = rows().sum::<f64>().max(1.0);
        CategoryTable::new(&self.categories, None, rows().map(|rows| rows / all).collect(), 1)
    }
}

impl Definition for FrequencyEncoder {
    const NAME: &'static str = "FrequencyEncoder";
    const SQL: Sql = Sql::Fitted("frequency_encoder");
    const SPARK: Option<&'static str> = None;
    const EXAMPLE: &'static str = "- FrequencyEncoder: {inputCol: carrier, outputCol: out}";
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
            "frequency",
            Produces::Number,
        )
    }

    fn needs(&self, inputs: &[ColumnInfo]) -> Result<Vec<Need>> {
        Ok(counts_and_gaps(inputs))
    }

    fn learn(&self, inputs: &[ColumnInfo], summaries: &[Arc<Summary>]) -> Result<Learned> {
        let frequencies = |(summaries, input)| -> Result<Frequencies> {
            let (counts, missing) = ranked(summaries, input)?;
            let (categories, rows) = counts.into_iter().unzip();
            Ok(Frequencies { categories, rows, missing })
        };
        Ok(Learned { columns: summaries.chunks(2).zip(inputs).map(frequencies).try_collect()? })
    }

    fn values(&self, learned: &Learned, _: &[ColumnInfo]) -> FittedValues {
        let shown = learned.columns.iter().map(|column| Some(column.table().ok()?.shown(&column.categories)));
        FittedValues { category_values: shown.collect(), ..FittedValues::default() }
    }

    fn bind(&self, learned: &Learned, output: usize, _: &[ColumnInfo]) -> Result<(CategoryTable, Shape)> {
        Ok((for_output(&learned.columns, output)?.table()?, Shape::number(Kind::Numeric)))
    }

    fn fitted_labels<'a>(&self, learned: &'a Learned, input: usize) -> &'a [String] {
        learned.columns.get(input).map_or(&[], |column| &column.categories)
    }

    fn write_spark(&self, learned: &Learned, export: &mut Export) -> Result<()> {
        let mut each = learned.columns.iter().take(export.outputs.len()).enumerate();
        each.try_for_each(|(at, column)| column.table()?.write_spark(&column.categories, at, export))
    }
}
