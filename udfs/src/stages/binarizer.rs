use datafusion::arrow::array::Float64Array;

use super::prelude::*;

parameters! {
    /// Gives 1 for a value above the threshold, and 0 for any other, missing ones included.
    Binarizer {
        /// A column of numbers or vectors.
        input_col: Option<String>,
        /// The column to add; `<inputCol>_binary` if not given.
        output_col: Option<String>,
        /// Several columns, instead of `inputCol`.
        input_cols: Option<Vec<String>>,
        /// One column to add for each of `inputCols`.
        output_cols: Option<Vec<String>>,
        /// Values above it become 1.
        threshold: Real = Real(0.0),
        /// The threshold for each of `inputCols`.
        thresholds: Option<Vec<Real>>,
    }
}

impl Definition for Binarizer {
    const NAME: &'static str = "Binarizer";
    const SQL: Sql = Sql::Plain { name: "binarize", parameters: &["threshold"], gives: Gives::Alike };
    const EXAMPLE: &'static str = "- Binarizer: {inputCol: features, outputCol: out, threshold: 1.5}";
    type Learned = ();
    type Kernel = Binarize;

    fn wiring(&self) -> Result<Wiring> {
        let (inputs, outputs) = ((&self.input_col, &self.input_cols), (&self.output_col, &self.output_cols));
        let wiring = Wiring::each(inputs, Accepts::NumberOrVector, outputs, "binary", Produces::Alike)?;
        check_per_column(&self.thresholds, "thresholds", &wiring)?;
        Ok(wiring)
    }

    fn bind(&self, (): &(), output: usize, inputs: &[ColumnInfo]) -> Result<(Binarize, Shape)> {
        let kernel = Binarize { threshold: per_column(&self.threshold, &self.thresholds, output).0 };
        let shape = match inputs[0].column_type() {
            ColumnType::Vector => {
                Shape::vector(inputs[0].features()?.as_numeric(), inputs[0].shape.sparse && kernel.keeps_zeros())
            }
            _ => Shape::number(Kind::Binary),
        };
        Ok((kernel, shape))
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Binarize {
    threshold: f64,
}

impl Binarize {
    fn of(&self, value: f64) -> f64 {
        f64::from(value > self.threshold)
    }

    fn keeps_zeros(&self) -> bool {
        self.of(0.0) == 0.0
    }
}

impl Kernel for Binarize {
    const NAME: &'static str = "binarize";

    fn apply(&self, inputs: &[Column], _: &mut Batch) -> Result<Data> {
        let vectors = inputs[0].vectors()?;
        let vectors = if self.keeps_zeros() { vectors } else { vectors.densified() };
        let binary = vectors.map_rows(|_, values| values.iter_mut().for_each(|value| *value = self.of(*value)));
        Ok(match inputs[0].column_type() {
            ColumnType::Vector => Data::Vectors(binary),
            _ => Data::array(Float64Array::new(binary.row_major(), None)),
        })
    }
}
