use datafusion::arrow::array::Float64Array;

use super::prelude::*;
use crate::spark::sql::name_literal;

parameters! {
    /// Not in Spark. Gives 1 where a value is null or NaN, and otherwise 0.
    MissingIndicator {
        /// A column of any type.
        input_col: Option<String>,
        /// The column to add; `<inputCol>_missing` if not given.
        output_col: Option<String>,
        /// Several columns, instead of `inputCol`.
        input_cols: Option<Vec<String>>,
        /// One column to add for each of `inputCols`.
        output_cols: Option<Vec<String>>,
    }
}

impl Definition for MissingIndicator {
    const NAME: &'static str = "MissingIndicator";
    const SQL: Sql = Sql::None;
    const SPARK: Option<&'static str> = None;
    const EXAMPLE: &'static str = "- MissingIndicator: {inputCol: delay, outputCol: out}";
    type Learned = ();
    type Kernel = MarkGaps;

    fn format_version(&self) -> u64 {
        2
    }

    fn wiring(&self) -> Result<Wiring> {
        Wiring::each(
            (&self.input_col, &self.input_cols),
            Accepts::Anything,
            (&self.output_col, &self.output_cols),
            "missing",
            Produces::Number,
        )
    }

    fn bind(&self, (): &(), _: usize, _: &[ColumnInfo]) -> Result<(MarkGaps, Shape)> {
        Ok((MarkGaps, Shape::number(Kind::Binary)))
    }

    fn write_spark(&self, (): &(), export: &mut Export) -> Result<()> {
        let mark = |input: &ColumnInfo| {
            let column = name_literal(&input.name);
            let is_number = matches!(input.column_type(), ColumnType::Float | ColumnType::Integer);
            format!(
                "if({column} IS NULL{}, 1D, 0D)",
                if is_number { format!(" OR isnan({column})") } else { String::new() }
            )
        };
        export.written.add_columns(export.inputs.iter().map(mark).zip(export.outputs.clone()).collect());
        Ok(())
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct MarkGaps;

impl Kernel for MarkGaps {
    const NAME: &'static str = "mark gaps";

    fn apply(&self, inputs: &[Column], batch: &mut Batch) -> Result<Data> {
        let marks = match inputs[0].missing()? {
            Some(missing) => missing.iter().map(|is_present| f64::from(!is_present)).collect(),
            None => vec![0.0; batch.rows],
        };
        Ok(Data::array(Float64Array::from(marks)))
    }
}
