use datafusion::arrow::array::{Array, Int32Array};
use datafusion::arrow::datatypes::DataType;
use twox_hash::XxHash3_64;

use super::prelude::*;

parameters! {
    /// Not in Spark. Replaces each category with the number of its bucket, so that a later stage need not keep millions apart.
    CategoryHasher {
        /// A column of text or numbers.
        input_col: Option<String>,
        /// The column to add; `<inputCol>_bucket` if not given.
        output_col: Option<String>,
        /// Several columns, instead of `inputCol`.
        input_cols: Option<Vec<String>>,
        /// One column to add for each of `inputCols`.
        output_cols: Option<Vec<String>>,
        /// How many buckets there are.
        num_buckets: usize = 1 << 20,
    }
}

impl Definition for CategoryHasher {
    const NAME: &'static str = "CategoryHasher";
    const SQL: Sql = Sql::None;
    const SPARK: Option<&'static str> = None;
    const EXAMPLE: &'static str = "- CategoryHasher: {inputCol: carrier, outputCol: out, numBuckets: 64}";
    type Learned = ();
    type Kernel = ToBucket;

    fn format_version(&self) -> u64 {
        2
    }

    fn wiring(&self) -> Result<Wiring> {
        ensure!((1..=i32::MAX as usize).contains(&self.num_buckets), "numBuckets must be from 1 to {}", i32::MAX);
        Wiring::each(
            (&self.input_col, &self.input_cols),
            Accepts::Category,
            (&self.output_col, &self.output_cols),
            "bucket",
            Produces::Number,
        )
    }

    fn bind(&self, (): &(), _: usize, _: &[ColumnInfo]) -> Result<(ToBucket, Shape)> {
        Ok((ToBucket(self.num_buckets as u64), Shape::plain(DataType::Int32)))
    }

    fn write_spark(&self, _: &(), _: &mut Export) -> Result<()> {
        not_in_spark()
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct ToBucket(u64);

/// One file's 7 is another's 7.0, so a number goes by its double unless that would lose digits.
fn hash_of(number: Number) -> u64 {
    let Some(exact) = number.exact.filter(|_| !number.is_told_by_its_double()) else {
        return XxHash3_64::oneshot(&(number.nearest + 0.0).to_le_bytes());
    };
    let digits = exact.to_string();
    let shortest = if exact.scale > 0 { digits.trim_end_matches('0').trim_end_matches('.') } else { &digits };
    XxHash3_64::oneshot(shortest.as_bytes())
}

impl Kernel for ToBucket {
    const NAME: &'static str = "to bucket";

    fn apply(&self, inputs: &[Column], _: &mut Batch) -> Result<Data> {
        let bucket = |hash: u64| (hash % self.0) as i32;
        let buckets: Int32Array = match inputs[0].column_type() {
            ColumnType::Text => {
                inputs[0].texts()?.iter().map(|text| Some(bucket(XxHash3_64::oneshot(text?.as_bytes())))).collect()
            }
            _ => {
                let numbers = inputs[0].scalars()?;
                let is_present = |row: usize| numbers.doubles.is_valid(row) && !numbers.doubles.value(row).is_nan();
                (0..inputs[0].rows()).map(|row| is_present(row).then(|| bucket(hash_of(numbers.get(row))))).collect()
            }
        };
        Ok(Data::array(buckets))
    }
}
