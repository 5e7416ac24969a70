use nalgebra::DMatrix;
use serde_json::json;

use super::prelude::*;
use crate::summary::{Power, Round, Singular};
use crate::words::counted;

const MAX_COMPONENTS: usize = 2000;
/// Spark's PCA holds a loading for every feature, used or not.
const MAX_SPARK_LOADINGS: usize = 1 << 25;

parameters! {
    /// Not in Spark. Projects vectors onto their top right singular vectors, which it finds by a seeded random method in a
    /// few scans. Unlike PCA it does not centre, so it suits sparse vectors of millions of features.
    TruncatedSVD {
        /// A column of vectors.
        input_col: Option<String>,
        /// The column to add; `<inputCol>_svd` if not given.
        output_col: Option<String>,
        /// How many components.
        k: usize = 10,
        /// At least 2. Each more brings the result nearer to the exact one.
        num_scans: usize = 6,
        /// How many directions to follow besides those that are kept.
        oversampling: usize = 10,
        /// For the first directions.
        seed: i64 = 42,
    }
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Learned {
    /// Those that occurred. The others have no loadings.
    features: Vec<u32>,
    singular_values: Vec<f64>,
    components: Vec<Vec<f64>>,
}

impl Learned {
    fn loadings(&self, width: usize) -> DMatrix<f64> {
        let mut loadings = DMatrix::zeros(width, self.components.len());
        for (mut column, component) in loadings.column_iter_mut().zip(&self.components) {
            self.features.iter().zip(component).for_each(|(feature, loading)| column[*feature as usize] = *loading);
        }
        loadings
    }
}

impl Definition for TruncatedSVD {
    const NAME: &'static str = "TruncatedSVD";
    const SQL: Sql = Sql::Fitted("truncated_svd");
    const SPARK: Option<&'static str> = None;
    const EXAMPLE: &'static str = "- HashingTF: {inputCol: words, outputCol: counts, numFeatures: 64}\n- TruncatedSVD: {inputCol: counts, outputCol: out, k: 2}";
    type Learned = Learned;
    type Kernel = Affine;

    fn format_version(&self) -> u64 {
        2
    }

    fn wiring(&self) -> Result<Wiring> {
        ensure!((1..=MAX_COMPONENTS).contains(&self.k), "k must be from 1 to {MAX_COMPONENTS}, but is {}", self.k);
        ensure!(self.oversampling <= MAX_COMPONENTS, "oversampling must be at most {MAX_COMPONENTS}");
        ensure!((2..=100).contains(&self.num_scans), "numScans must be from 2 to 100, but is {}", self.num_scans);
        Wiring::one(&self.input_col, Accepts::Vector, &self.output_col, "svd", Produces::Vector)
    }

    fn needs(&self, inputs: &[ColumnInfo]) -> Result<Vec<Need>> {
        if let Some(width) = inputs[0].width().filter(|width| *width < self.k) {
            let (column, features) = (inputs[0].display_name(), counted(width, "feature"));
            return Err(
                error!("k is {}, but column '{column}' has only {features}. Choose fewer.", self.k).mentioning("k")
            );
        }
        Ok(vec![Need::of(Spec::Power(Round::first(self.num_scans, self.k + self.oversampling, self.seed as u64)), 0)])
    }

    fn learn(&self, _: &[ColumnInfo], summaries: &[Arc<Summary>]) -> Result<Learned> {
        let Singular { features, values, vectors } = summaries[0].get::<Power>()?.singular(self.k)?;
        Ok(Learned { features, singular_values: values, components: vectors })
    }

    fn values(&self, learned: &Learned, inputs: &[ColumnInfo]) -> FittedValues {
        FittedValues {
            components: inputs[0].width().map(|width| learned.loadings(width)),
            singular_values: Some(learned.singular_values.clone()),
            ..FittedValues::default()
        }
    }

    fn bind(&self, learned: &Learned, _: usize, inputs: &[ColumnInfo]) -> Result<(Affine, Shape)> {
        let Learned { features, singular_values, components } = learned;
        let fits = [components.len(), singular_values.len()] == [self.k; 2]
            && components.iter().all(|own| own.len() == features.len());
        ensure!(fits, "its components do not fit its parameters");
        let values = (0..features.len()).flat_map(|at| components.iter().map(move |component| component[at])).collect();
        let kernel = Affine::new(features.len(), Weights::Matrix { outputs: self.k, values });
        let names = Features::named((1..=self.k).map(|rank| Feature::numeric(format!("SVD_{rank}"))));
        Ok((
            kernel.reading(inputs[0].features()?.len(), |at| features[at] as usize).checked()?,
            Shape::vector(names, false),
        ))
    }

    /// Spark's PCA does not centre either when it transforms.
    fn write_spark(&self, learned: &Learned, export: &mut Export) -> Result<()> {
        let width = export.inputs[0].features()?.len();
        ensure!(
            width * self.k <= MAX_SPARK_LOADINGS,
            "Spark would hold a dense matrix of {width} by {}. Use fewer features.",
            self.k
        );
        let total = learned.singular_values.iter().map(|value| value * value).sum();
        let shares: Vec<f64> = learned.singular_values.iter().map(|value| value * value * reciprocal(total)).collect();
        let data = row([("pc", matrix(&learned.loadings(width))?), ("explainedVariance", vector(&shares)?)])?;
        export.written.add(
            "PCAModel",
            json!({"inputCol": export.inputs[0].name, "outputCol": export.outputs[0], "k": self.k}),
            data,
        );
        Ok(())
    }
}
