use datafusion::arrow::array::Array;
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::arrow::datatypes::Float64Type;

use super::prelude::*;
use crate::words::java_float;

parameters! {
    /// Replaces each number with the index of its bucket. A bucket includes its lower split, and the last one both.
    Bucketizer {
        /// A column of numbers.
        input_col: Option<String>,
        /// The column to add; `<inputCol>_bucket` if not given.
        output_col: Option<String>,
        /// Several columns, instead of `inputCol`.
        input_cols: Option<Vec<String>>,
        /// One column to add for each of `inputCols`.
        output_cols: Option<Vec<String>>,
        /// At least three rising boundaries; `-.inf` and `.inf` leave the ends open.
        splits: Vec<Real>,
        /// The splits for each of `inputCols`.
        splits_array: Option<Vec<Vec<Real>>>,
        /// For NaN; `keep` gives it a bucket of its own. Null stays null unless skipped.
        handle_invalid: HandleInvalid,
    }
}

impl Definition for Bucketizer {
    const NAME: &'static str = "Bucketizer";
    const SQL: Sql = Sql::Plain { name: "bucketize", parameters: &["splits", "handleInvalid"], gives: Gives::Number };
    const EXAMPLE: &'static str = "- Bucketizer: {inputCol: distance, outputCol: out, splits: [0, 500, 1500, .inf]}";
    type Learned = ();
    type Kernel = Bucket;

    fn wiring(&self) -> Result<Wiring> {
        let (inputs, outputs) = ((&self.input_col, &self.input_cols), (&self.output_col, &self.output_cols));
        let wiring = Wiring::each(inputs, Accepts::Number, outputs, "bucket", Produces::Category)?;
        ensure!(self.splits.is_empty() || self.splits_array.is_none(), "give splits or splitsArray, not both");
        check_per_column(&self.splits_array, "splitsArray", &wiring)?;
        for (output, (column, _)) in wiring.inputs.iter().enumerate() {
            let splits = per_column(&self.splits, &self.splits_array, output);
            ensure!(
                splits.len() >= 3 && rises(splits),
                "the splits for column '{column}' must be three or more numbers in rising order"
            );
        }
        Ok(wiring.skipping(self.handle_invalid, Skips::Missing))
    }

    fn bind(&self, (): &(), output: usize, _: &[ColumnInfo]) -> Result<(Bucket, Shape)> {
        let splits = per_column(&self.splits, &self.splits_array, output);
        Bucket::bind(splits, self.handle_invalid)
    }
}

fn rises(splits: &[Real]) -> bool {
    splits.is_sorted_by(|a, b| a.0 < b.0)
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Bucket {
    splits: Vec<f64>,
    handle_invalid: HandleInvalid,
}

impl Bucket {
    pub(super) fn bind(splits: &[Real], handle_invalid: HandleInvalid) -> Result<(Self, Shape)> {
        ensure!(splits.len() >= 2 && rises(splits), "its splits do not rise");
        let labels = splits.windows(2).map(|pair| format!("{}, {}", java_float(pair[0].0), java_float(pair[1].0)));
        let kernel = Self { splits: splits.iter().map(|split| split.0).collect(), handle_invalid };
        Ok((kernel, Shape::number(Kind::Categorical(labels.collect()))))
    }
}

impl Kernel for Bucket {
    const NAME: &'static str = "bucket";

    fn apply(&self, inputs: &[Column], batch: &mut Batch) -> Result<Data> {
        let (column, numbers, buckets) = (&inputs[0], inputs[0].numbers()?, self.splits.len() - 1);
        let is_valid = BooleanBuffer::collect_bool(numbers.len(), |row| match numbers.is_null(row) {
            true => self.handle_invalid != HandleInvalid::Skip,
            false => !numbers.value(row).is_nan(),
        });
        batch.handle(self.handle_invalid, &is_valid, (column, Cause::Missing), |_| {
            error!("column '{}' holds NaN. Set handleInvalid to skip or keep.", column.name())
        })?;
        let (first, last) = (self.splits[0], self.splits[buckets]);
        let bucket_of = |value: f64| {
            if value.is_nan() {
                return Ok(buckets as f64);
            }
            ensure!(
                (first..=last).contains(&value),
                "column '{}' holds {value}, outside the splits from {first} to {last}. End the splits with -.inf and .inf.",
                column.name()
            );
            // Java's order, in which -0.0 comes before 0.0.
            Ok(self.splits[1..buckets].partition_point(|split| split.total_cmp(&value).is_le()) as f64)
        };
        Ok(Data::array(numbers.try_unary::<_, Float64Type, crate::Error>(bucket_of)?))
    }
}
