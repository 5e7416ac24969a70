use datafusion::arrow::array::{BooleanArray, Float64Array, Scalar};
use datafusion::arrow::compute::kernels::zip::zip;
use datafusion::arrow::compute::{CastOptions, cast, cast_with_options};
use datafusion::arrow::datatypes::DataType;
use schemars::JsonSchema;

use super::prelude::*;
use crate::summary::{Numbers, Quantiles};

/// What a missing value is replaced with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Strategy {
    /// The mean of the other values.
    #[default]
    Mean,
    /// Their median.
    Median,
    /// The most frequent, and the smallest of several.
    Mode,
}

parameters! {
    /// Fills in missing numbers. The output keeps the input's type, so an integer column gets a truncated mean.
    Imputer {
        /// A column of numbers.
        input_col: Option<String>,
        /// The column to add; `<inputCol>_imputed` if not given.
        output_col: Option<String>,
        /// Several columns, instead of `inputCol`.
        input_cols: Option<Vec<String>>,
        /// One column to add for each of `inputCols`.
        output_cols: Option<Vec<String>>,
        /// What to fill in.
        strategy: Strategy,
        /// The value that stands for missing, besides null.
        missing_value: Real = Real(f64::NAN),
        /// How far the median's rank may be off, as a share of the rows.
        relative_error: f64 = 0.001,
        /// Not in Spark: write doubles whatever the input's type.
        output_double: bool,
    }
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Learned {
    #[serde(with = "reals")]
    surrogates: Vec<f64>,
}

impl Definition for Imputer {
    const NAME: &'static str = "Imputer";
    const SQL: Sql = Sql::Fitted("imputer");
    const EXAMPLE: &'static str = "- Imputer: {inputCol: delay, outputCol: out, strategy: median}";
    type Learned = Learned;
    type Kernel = Fill;

    fn wiring(&self) -> Result<Wiring> {
        check_relative_error(self.relative_error)?;
        let (inputs, outputs) = ((&self.input_col, &self.input_cols), (&self.output_col, &self.output_cols));
        Wiring::each(inputs, Accepts::Number, outputs, "imputed", Produces::Number)
    }

    fn needs(&self, inputs: &[ColumnInfo]) -> Result<Vec<Need>> {
        let ignore = Some(self.missing_value).filter(|value| !value.0.is_nan());
        let spec = match self.strategy {
            Strategy::Mean => Spec::Numbers { ignore },
            Strategy::Median => Spec::Quantiles { error: self.relative_error, ignore },
            Strategy::Mode => Spec::Quantiles { error: 0.0, ignore },
        };
        Ok((0..inputs.len()).map(|input| Need::of(spec.clone(), input)).collect())
    }

    fn learn(&self, inputs: &[ColumnInfo], summaries: &[Arc<Summary>]) -> Result<Learned> {
        let surrogate = |(summary, input): (&Arc<Summary>, &ColumnInfo)| {
            let surrogate = match self.strategy {
                Strategy::Mean => {
                    Some(summary.get::<Numbers>()?).filter(|numbers| numbers.count > 0).map(Numbers::mean)
                }
                Strategy::Median => summary.get::<Quantiles>()?.quantile(0, 0.5),
                Strategy::Mode => summary.get::<Quantiles>()?.mode(0),
            };
            surrogate.ok_or_else(|| {
                error!("column '{}' has no value to learn from: all are missing. Leave it out.", input.name)
            })
        };
        Ok(Learned { surrogates: summaries.iter().zip(inputs).map(surrogate).collect::<Result<_>>()? })
    }

    fn bind(&self, learned: &Learned, output: usize, inputs: &[ColumnInfo]) -> Result<(Fill, Shape)> {
        let data_type = &inputs[0].shape.data_type;
        let to_double = self.output_double || !data_type.is_numeric();
        let kernel =
            Fill { missing: self.missing_value.0, surrogate: *for_output(&learned.surrogates, output)?, to_double };
        Ok((kernel, Shape::plain(if to_double { DataType::Float64 } else { data_type.clone() })))
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Fill {
    missing: f64,
    surrogate: f64,
    to_double: bool,
}

impl Kernel for Fill {
    const NAME: &'static str = "fill";

    fn apply(&self, inputs: &[Column], _: &mut Batch) -> Result<Data> {
        let is_marker = |value: f64| value == self.missing || (value.is_nan() && self.missing.is_nan());
        let is_missing: BooleanArray = inputs[0].numbers()?.iter().map(|value| value.is_none_or(is_marker)).collect();
        let values = inputs[0].data.to_array()?;
        let values = if self.to_double { cast(&values, &DataType::Float64)? } else { values };
        let strict = CastOptions { safe: false, ..CastOptions::default() };
        let surrogate = cast_with_options(&Float64Array::from(vec![self.surrogate]), values.data_type(), &strict)?;
        Ok(Data::Array(zip(&is_missing, &Scalar::new(surrogate), &values)?))
    }
}
