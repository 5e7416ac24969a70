use datafusion::arrow::array::{Array, Float64Array};
use datafusion::arrow::buffer::BooleanBuffer;

use super::prelude::*;
use crate::spelling::Mark;
use crate::spelling::amounts::parse_quantity;
use crate::spelling::numbers::is_missing;
use crate::words::quoted;

parameters! {
    /// Not in Spark. Reads text as numbers, also money and percentages: `$1,200` is 1200, `(3.50)` is -3.5 and `13.5%` is
    /// 0.135. Blanks and words such as `N/A` become null. Finite numbers stay as they are.
    NumberParser {
        /// A column of text or numbers.
        input_col: Option<String>,
        /// The column to add; `<inputCol>_number` if not given.
        output_col: Option<String>,
        /// Several columns, instead of `inputCol`.
        input_cols: Option<Vec<String>>,
        /// One column to add for each of `inputCols`.
        output_cols: Option<Vec<String>>,
        /// What stands before a fraction.
        decimal: Mark,
        /// A word that may follow the number, such as `kg`.
        unit: Option<String>,
        /// For anything else, infinity included; `keep` gives null.
        handle_invalid: HandleInvalid,
    }
}

impl Definition for NumberParser {
    const NAME: &'static str = "NumberParser";
    const SQL: Sql =
        Sql::Plain { name: "parse_number", parameters: &["decimal", "handleInvalid"], gives: Gives::Number };
    const SPARK: Option<&'static str> = None;
    const EXAMPLE: &'static str = "- SQLTransformer: {statement: \"SELECT *, '$' || CAST(distance AS VARCHAR) AS fare FROM __THIS__\"}\n- NumberParser: {inputCol: fare, outputCol: out}";
    type Learned = ();
    type Kernel = Parse;

    fn format_version(&self) -> u64 {
        2
    }

    fn wiring(&self) -> Result<Wiring> {
        Ok(Wiring::each(
            (&self.input_col, &self.input_cols),
            Accepts::Category,
            (&self.output_col, &self.output_cols),
            "number",
            Produces::Number,
        )?
        .skipping(self.handle_invalid, Skips::ByValue))
    }

    fn bind(&self, (): &(), _: usize, _: &[ColumnInfo]) -> Result<(Parse, Shape)> {
        Ok((
            Parse { mark: self.decimal, unit: self.unit.clone(), handle_invalid: self.handle_invalid },
            Shape::number(Kind::Numeric),
        ))
    }

    fn write_spark(&self, _: &(), _: &mut Export) -> Result<()> {
        not_in_spark()
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Parse {
    pub(super) mark: Mark,
    pub(super) unit: Option<String>,
    pub(super) handle_invalid: HandleInvalid,
}

impl Kernel for Parse {
    const NAME: &'static str = "parse numbers";

    fn apply(&self, inputs: &[Column], batch: &mut Batch) -> Result<Data> {
        let column = &inputs[0];
        let (numbers, is_valid): (Float64Array, _) = if column.column_type() == ColumnType::Text {
            let texts = column.texts()?;
            let numbers: Float64Array =
                texts.iter().map(|text| parse_quantity(text?, self.mark, self.unit.as_deref())).collect();
            let is_blank = |row| texts.get(row).is_none_or(|text| is_missing(text.trim().as_bytes()));
            let is_valid = BooleanBuffer::collect_bool(batch.rows, |row| numbers.is_valid(row) || is_blank(row));
            (numbers, is_valid)
        } else {
            let numbers = column.numbers()?;
            let is_valid = numbers.iter().map(|number| !number.is_some_and(f64::is_infinite)).collect();
            (numbers.iter().map(|number| number.filter(|number| number.is_finite())).collect(), is_valid)
        };
        batch.handle(self.handle_invalid, &is_valid, (column, Cause::Unreadable), |row| {
            let text = column.texts().ok().and_then(|texts| texts.get(row).map(quoted)).unwrap_or_default();
            error!(
                "{} holds {text}, which is not a number. Check decimal, or set handleInvalid to skip or keep.",
                column.describe()
            )
        })?;
        Ok(Data::array(numbers))
    }
}
