use nalgebra::DMatrix;
use serde_json::json;

use super::prelude::*;
use crate::stats::Variance;
use crate::summary::{MAX_COVARIANCE_WIDTH, Moments};
use crate::words::{counted, thousands};

const DEFAULT_COMPONENTS: usize = 10;
const ROUNDED_LOADING: f64 = 1e-10;

parameters! {
    /// Projects vectors onto their principal components. Each component's largest loading is positive.
    PCA {
        /// A column of vectors.
        input_col: Option<String>,
        /// The column to add; `<inputCol>_pca` if not given.
        output_col: Option<String>,
        /// How many components; without any of these three, 10 or all if there are fewer.
        k: Option<usize>,
        /// Not in Spark: keep the fewest components that explain this share of the variance, in (0, 1].
        variance_threshold: Option<f64>,
        /// Not in Spark: keep the components up to where their shares bend most.
        elbow: bool,
        /// Not in Spark: centre the scores.
        with_mean: bool,
        /// Not in Spark: give the scores unit variance.
        whiten: bool,
    }
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Learned {
    pub mean: Vec<f64>,
    /// Of each input feature.
    pub variances: Vec<f64>,
    /// All of them, from the largest down.
    pub eigenvalues: Vec<f64>,
    /// The loadings of each kept component.
    pub components: Vec<Vec<f64>>,
    /// Those of the kept components, which Spark saves in place of the first three lists.
    #[serde(default, skip_serializing_if = "Vec::is_empty", with = "reals")]
    shares: Vec<f64>,
}

impl Learned {
    pub fn variance(&self) -> Variance {
        match self.is_from_spark() {
            true => Variance::of_kept(self.shares.clone(), self.width()),
            false => Variance::new(&self.eigenvalues, self.components.len()),
        }
    }

    fn is_from_spark(&self) -> bool {
        !self.shares.is_empty()
    }

    fn width(&self) -> usize {
        self.components.first().map_or(0, Vec::len)
    }

    fn loadings(&self) -> DMatrix<f64> {
        DMatrix::from_vec(self.width(), self.components.len(), self.components.concat())
    }
}

impl PCA {
    fn check_width(&self, input: &ColumnInfo) -> Result<()> {
        let (Some(width), column) = (input.width(), input.display_name()) else { return Ok(()) };
        ensure!(width > 0, "column '{column}' has no features");
        ensure!(
            width <= MAX_COVARIANCE_WIDTH,
            "column '{column}' has {} features, and PCA takes at most {}. Select features first, or lower numFeatures or vocabSize.",
            thousands(width),
            thousands(MAX_COVARIANCE_WIDTH)
        );
        match self.k {
            Some(k) if k > width => Err(error!(
                "k is {k}, but column '{column}' has only {}. Choose at most {width}.",
                counted(width, "feature")
            )
            .mentioning("k")),
            _ => Ok(()),
        }
    }

    /// The factor from a whitened score to a plain one. A component that is only rounding noise gets 0.
    fn spreads(&self, learned: &Learned) -> Vec<f64> {
        if !self.whiten {
            return vec![1.0; learned.components.len()];
        }
        let noise = learned.eigenvalues[0] * f64::EPSILON * learned.eigenvalues.len() as f64;
        let spread = |value: &f64| if *value > noise { value.sqrt() } else { 0.0 };
        learned.eigenvalues[..learned.components.len()].iter().map(spread).collect()
    }
}

impl Definition for PCA {
    const NAME: &'static str = "PCA";
    const SQL: Sql = Sql::Invertible("pca");
    const SPARK: Option<&'static str> = Some("PCAModel");
    const EXAMPLE: &'static str = "- PCA: {inputCol: features, outputCol: out, varianceThreshold: 0.9}";
    type Learned = Learned;
    type Kernel = Affine;

    fn wiring(&self) -> Result<Wiring> {
        let choices =
            usize::from(self.k.is_some()) + usize::from(self.variance_threshold.is_some()) + usize::from(self.elbow);
        ensure!(choices <= 1, "give only one of k, varianceThreshold and elbow");
        ensure!(self.k != Some(0), "k must be at least 1");
        if let Some(share) = self.variance_threshold.filter(|share| !(*share > 0.0 && *share <= 1.0)) {
            bail!("varianceThreshold is a share above 0 and at most 1, such as 0.7, but is {share}");
        }
        Ok(Wiring::one(&self.input_col, Accepts::Vector, &self.output_col, "pca", Produces::Vector)?
            .with_algebra(Algebra::Projects))
    }

    fn needs(&self, inputs: &[ColumnInfo]) -> Result<Vec<Need>> {
        self.check_width(&inputs[0])?;
        Ok(vec![Need::of(Spec::Moments(Detail::Covariance), 0)])
    }

    fn learn(&self, inputs: &[ColumnInfo], summaries: &[Arc<Summary>]) -> Result<Learned> {
        let (moments, column): (&Moments, _) = (summaries[0].get()?, inputs[0].display_name());
        self.check_width(&inputs[0])?;
        ensure!(
            moments.count >= 2,
            "at least 2 rows are needed to find components, but there is {}",
            counted(moments.count, "row")
        );
        moments.refuse_non_finite(&inputs[0])?;
        let spectrum = moments.principal()?;
        ensure!(
            spectrum.values[0] > 0.0,
            "every feature of column '{column}' is constant, so there is no variance to explain"
        );
        let variance = Variance::new(&spectrum.values, 0);
        let kept = match (self.k, self.variance_threshold) {
            (Some(k), _) => k,
            (_, Some(share)) => variance.components_for(share),
            _ if self.elbow => variance.elbow(),
            _ => DEFAULT_COMPONENTS.min(moments.width()),
        };
        let (variances, mut components) = (moments.each(|feature| feature.variance()), spectrum.components(kept)?);
        // A rounding in place of a zero, times a large constant, would shift every score.
        for (loading, variance) in components.iter_mut().flat_map(|component| component.iter_mut().zip(&variances)) {
            if *variance == 0.0 && loading.abs() < ROUNDED_LOADING {
                *loading = 0.0;
            }
        }
        Ok(Learned {
            mean: moments.each(|feature| feature.mean()),
            variances,
            eigenvalues: spectrum.values.clone(),
            components,
            shares: Vec::new(),
        })
    }

    fn values(&self, learned: &Learned, _: &[ColumnInfo]) -> FittedValues {
        let if_saved = |values: &Vec<f64>| (!learned.is_from_spark()).then(|| values.clone());
        FittedValues {
            mean: if_saved(&learned.mean),
            eigenvalues: if_saved(&learned.eigenvalues),
            components: Some(learned.loadings()),
            variance: Some(learned.variance()),
            ..FittedValues::default()
        }
    }

    fn bind(&self, learned: &Learned, _: usize, inputs: &[ColumnInfo]) -> Result<(Affine, Shape)> {
        let (width, outputs) = (inputs[0].features()?.len(), learned.components.len());
        let has_the_rest = match learned.is_from_spark() {
            true => learned.shares.len() == outputs && !self.whiten && !self.with_mean,
            false => [&learned.mean, &learned.variances, &learned.eigenvalues].iter().all(|list| list.len() == width),
        };
        let fits = (1..=width).contains(&outputs)
            && self.k.is_none_or(|k| k == outputs)
            && has_the_rest
            && learned.components.iter().all(|list| list.len() == width);
        ensure!(fits, "its components do not fit its parameters and its {width} features");
        let factors: Vec<f64> = self.spreads(learned).into_iter().map(reciprocal).collect();
        let row = |feature: usize| {
            learned.components.iter().zip(&factors).map(move |(component, factor)| component[feature] * factor)
        };
        let kernel = Affine::new(width, Weights::Matrix { outputs, values: (0..width).flat_map(row).collect() });
        let features = Features::named((1..=outputs).map(|rank| Feature::numeric(format!("PCA_{rank}"))));
        Ok((kernel.centred(self.with_mean.then(|| learned.mean.clone())), Shape::vector(features, false)))
    }

    /// The nearest point to the original that the kept components can reach.
    fn invert(&self, learned: &Learned) -> Option<Affine> {
        if learned.is_from_spark() {
            return None;
        }
        let scaled = || learned.components.iter().zip(self.spreads(learned));
        let values =
            scaled().flat_map(|(component, spread)| component.iter().map(move |loading| loading * spread)).collect();
        let score_of_mean = |(component, spread): (&Vec<f64>, f64)| {
            component.iter().zip(&learned.mean).map(|(loading, mean)| loading * mean).sum::<f64>() * reciprocal(spread)
        };
        let inverse = Affine::new(learned.components.len(), Weights::Matrix { outputs: learned.mean.len(), values });
        Some(
            inverse
                .centred((!self.with_mean).then(|| scaled().map(score_of_mean).collect()))
                .shifted(learned.mean.clone()),
        )
    }

    fn fitted_width(&self, learned: &Learned) -> Option<usize> {
        Some(learned.width())
    }

    /// The signs stay Spark's.
    fn read_spark(&self, saved: &Saved) -> Result<Learned> {
        let components =
            saved.matrix("pc")?.column_iter().map(|component| component.iter().copied().collect()).collect();
        Ok(Learned { components, shares: saved.vector("explainedVariance")?, ..Learned::default() })
    }

    /// A scaler before it centres the scores, and a product after it whitens them.
    fn write_spark(&self, learned: &Learned, export: &mut Export) -> Result<()> {
        let (mut input, kept) = (export.inputs[0].name.clone(), learned.components.len());
        if self.with_mean {
            let centred = export.written.spare_name(&input);
            let parameters = json!({"inputCol": input, "outputCol": centred, "withMean": true, "withStd": false});
            let deviations: Vec<f64> = learned.variances.iter().map(|variance| variance.sqrt()).collect();
            export.written.add(
                "StandardScalerModel",
                parameters,
                row([("std", vector(&deviations)?), ("mean", vector(&learned.mean)?)])?,
            );
            input = centred;
        }
        let scores =
            if self.whiten { export.written.spare_name(&export.outputs[0]) } else { export.outputs[0].clone() };
        let data = row([
            ("pc", matrix(&learned.loadings())?),
            ("explainedVariance", vector(&learned.variance().shares()[..kept])?),
        ])?;
        export.written.add("PCAModel", json!({"inputCol": input, "outputCol": scores, "k": kept}), data);
        if self.whiten {
            let factors: Vec<f64> = self.spreads(learned).into_iter().map(reciprocal).collect();
            let parameters = json!({"inputCol": scores, "outputCol": export.outputs[0], "scalingVec": {"type": 1, "values": factors}});
            export.written.add("ElementwiseProduct", parameters, None);
        }
        Ok(())
    }
}
