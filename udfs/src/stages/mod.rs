//! Every stage. A new one is a file here and a line in the list below.

use crate::definition::{Stage, StageType};
use crate::words::{quoted, suggest};
use crate::{Result, ensure, error};

macro_rules! stages {
    ($($module:ident::$name:ident,)*) => {
        $(pub(crate) mod $module;)*

        /// The builders, and the types of their parameters.
        pub mod builders {
            $(pub use super::$module::$name;)*
            pub use super::date_parts::DatePart;
            pub use super::imputer::Strategy;
            pub use super::string_indexer::OrderType;
            pub use super::target_encoder::TargetType;
            pub use super::univariate_feature_selector::ValueType;
            pub use super::vector_size_hint::HandleSize;
            pub use crate::definition::Parameter;
            pub use crate::kernel::HandleInvalid;
            pub use crate::spark::sql::Dialect;
            pub use crate::spelling::{DateOrder, Mark};
            pub use crate::stats::Mode;
        }

        static TYPES: &[StageType] = &[$(StageType::of::<$module::$name>(),)*];
    };
}

stages! {
    string_indexer::StringIndexer,
    index_to_string::IndexToString,
    one_hot_encoder::OneHotEncoder,
    target_encoder::TargetEncoder,
    cross_fit_target_encoder::CrossFitTargetEncoder,
    frequency_encoder::FrequencyEncoder,
    rare_category_grouper::RareCategoryGrouper,
    category_hasher::CategoryHasher,
    feature_hasher::FeatureHasher,
    label::Label,
    number_parser::NumberParser,
    date_parts::DateParts,
    vector_indexer::VectorIndexer,
    vector_assembler::VectorAssembler,
    vector_slicer::VectorSlicer,
    vector_size_hint::VectorSizeHint,
    interaction::Interaction,
    polynomial_expansion::PolynomialExpansion,
    r_formula::RFormula,
    sql_transformer::SQLTransformer,
    standard_scaler::StandardScaler,
    min_max_scaler::MinMaxScaler,
    max_abs_scaler::MaxAbsScaler,
    robust_scaler::RobustScaler,
    normalizer::Normalizer,
    elementwise_product::ElementwiseProduct,
    dct::DCT,
    bucketizer::Bucketizer,
    quantile_discretizer::QuantileDiscretizer,
    binarizer::Binarizer,
    imputer::Imputer,
    missing_indicator::MissingIndicator,
    pca::PCA,
    truncated_svd::TruncatedSVD,
    chi_sq_selector::ChiSqSelector,
    univariate_feature_selector::UnivariateFeatureSelector,
    variance_threshold_selector::VarianceThresholdSelector,
    hybrid_feature_selector::HybridFeatureSelector,
    tokenizer::Tokenizer,
    regex_tokenizer::RegexTokenizer,
    stop_words_remover::StopWordsRemover,
    n_gram::NGram,
    hashing_tf::HashingTF,
    text_hasher::TextHasher,
    count_vectorizer::CountVectorizer,
    idf::IDF,
    min_hash_lsh::MinHashLSH,
    bucketed_random_projection_lsh::BucketedRandomProjectionLSH,
}

mod category_table;
mod word2vec;

pub use builders::*;
pub use stop_words_remover::ENGLISH as ENGLISH_STOP_WORDS;
pub use word2vec::Word2Vec;

/// The stages that pipelines and SQL can name.
pub fn user_types() -> impl Iterator<Item = StageType> + Clone {
    TYPES.iter().copied()
}

/// One of them by its name, in any letter case.
pub fn find_type(name: &str) -> Result<StageType> {
    ensure!(!name.eq_ignore_ascii_case("Word2Vec"), "{}", word2vec::NOT_FITTED_HERE);
    user_types().find(|stage| stage.name.eq_ignore_ascii_case(name)).ok_or_else(|| {
        error!("unknown stage {}. {}", quoted(name), suggest(name, "stages", user_types().map(|stage| stage.name)))
    })
}

/// A stage from its name and its parameters as JSON.
pub fn stage_of(name: &str, parameters: &serde_json::Value) -> Result<Stage> {
    let known = every_type().find(|known| known.name == name).map_or_else(|| find_type(name), Ok)?;
    Ok((known.read)(&parameters.into())?)
}

/// Those that users can name, and the one that only Spark's models have.
pub fn every_type() -> impl Iterator<Item = StageType> {
    user_types().chain([StageType::of::<Word2Vec>()])
}

/// What nearly every stage's file needs.
mod prelude {
    pub use std::sync::Arc;

    pub use serde::{Deserialize, Serialize};

    pub use crate::affine::{Affine, Weights, reciprocal};
    pub use crate::algebra::Algebra;
    pub use crate::column_info::{Clash, ColumnInfo, ColumnType, Feature, Features, Kind, Shape};
    pub use crate::definition::{
        Absence, Accepts, Definition, FittedValues, Gives, Need, Produces, Skips, Sql, Wiring,
    };
    pub(crate) use crate::definition::{accept, parameters};
    pub use crate::kernel::{Batch, Cause, HandleInvalid, Kernel};
    pub use crate::number::{Number, Real, Written, reals};
    pub use crate::spark::{Export, Saved, double, integers, list, matrix, row, texts, vector};
    pub use crate::summary::{Detail, Spec, Summary};
    pub use crate::values::{Column, Data, Layout, SparseBuilder, Vectors};
    pub use crate::{Result, bail, ensure, error};

    /// A scaler's kernel and output: the same features, which stay sparse if zeros stay zero.
    pub fn rescaled(kernel: Affine, input: &ColumnInfo) -> Result<(Affine, Shape)> {
        let shape = Shape::vector(input.features()?.as_numeric(), input.shape.sparse && kernel.keeps_zeros());
        Ok((kernel.checked()?, shape))
    }

    /// Few of Spark's stages take those.
    pub fn is_boolean(column: &ColumnInfo) -> bool {
        column.column_type() == ColumnType::Boolean
    }

    /// The stored value for one of several columns.
    pub fn for_output<T>(values: &[T], output: usize) -> Result<&T> {
        values.get(output).ok_or_else(|| error!("it has fitted values for fewer columns than it names"))
    }

    /// For a stage that is not in Spark, and that none of Spark's can stand in for.
    pub fn not_in_spark() -> Result<()> {
        bail!("Spark has no stage that gives the same answer. Write the features with Fletch, and hand Spark those.")
    }

    pub fn check_relative_error(error: f64) -> Result<()> {
        ensure!((0.0..=1.0).contains(&error), "relativeError must be between 0 and 1, but is {error}");
        Ok(())
    }

    /// The value for one of several columns, given once for all or as a list with one for each.
    pub fn per_column<'a, T>(one: &'a T, many: &'a Option<Vec<T>>, output: usize) -> &'a T {
        many.as_ref().and_then(|many| many.get(output)).unwrap_or(one)
    }

    pub fn check_per_column<T>(many: &Option<Vec<T>>, parameter: &str, wiring: &Wiring) -> Result<()> {
        let (given, columns) = (many.as_ref().map_or(wiring.inputs.len(), Vec::len), wiring.inputs.len());
        ensure!(given == columns, "{parameter} has {given} entries for {columns} input columns. Give one for each.");
        Ok(())
    }
}
