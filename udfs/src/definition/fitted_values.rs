//! What the Rust API shows of a fitted stage.

use nalgebra::DMatrix;
use serde::{Serialize, Serializer};

use crate::column_info::ColumnInfo;
use crate::stats::{Selected, Selection, Variance};

type CategoryValues = Vec<(Option<String>, Vec<f64>)>;
type Encodings = Vec<(Option<u32>, f64)>;

/// What a stage has learnt. Each stage fills in the fields that it has, and the others are `None`, as are those that
/// Spark does not save.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct FittedValues {
    /// StringIndexer, RareCategoryGrouper and a Label that is indexed: for each column, its categories in the order of
    /// their indices.
    pub labels: Option<Vec<Vec<String>>>,
    /// OneHotEncoder: how many categories each column had.
    pub category_sizes: Option<Vec<usize>>,
    /// VectorIndexer: for each feature that is categorical, its values in the order of their indices.
    pub categories: Option<Vec<Option<Vec<f64>>>>,
    /// QuantileDiscretizer: each column's splits, as their nearest doubles.
    pub splits: Option<Vec<Vec<f64>>>,
    /// Imputer: what each column is filled in with, as its nearest double.
    pub surrogates: Option<Vec<f64>>,
    /// StandardScaler and PCA: each feature's mean.
    pub mean: Option<Vec<f64>>,
    /// StandardScaler: each feature's sample standard deviation.
    pub std: Option<Vec<f64>>,
    /// MinMaxScaler: each feature's smallest value.
    pub original_min: Option<Vec<f64>>,
    /// MinMaxScaler: each feature's largest value.
    pub original_max: Option<Vec<f64>>,
    /// MaxAbsScaler: each feature's largest absolute value.
    pub max_abs: Option<Vec<f64>>,
    /// RobustScaler: each feature's median.
    pub median: Option<Vec<f64>>,
    /// RobustScaler: the distance between each feature's two quantiles.
    pub range: Option<Vec<f64>>,
    /// PCA and TruncatedSVD: a row for each feature and a column for each kept component, as in Spark's `pc`.
    #[serde(serialize_with = "by_columns")]
    pub components: Option<DMatrix<f64>>,
    /// PCA: the variance along every component, kept or not, from the largest down.
    pub eigenvalues: Option<Vec<f64>>,
    /// PCA: the same as shares.
    pub variance: Option<Variance>,
    /// The selectors: what was kept, and every feature's score.
    pub selection: Option<Selection>,
    /// CountVectorizer: the term of each feature. Word2Vec: the word of each vector.
    pub vocabulary: Option<Vec<String>>,
    /// IDF: each feature's weight.
    pub idf: Option<Vec<f64>>,
    /// IDF: in how many documents each feature occurs; 0 for one that is in fewer than `minDocFreq`.
    pub document_frequency: Option<Vec<u64>>,
    /// IDF: how many documents there were.
    pub documents: Option<u64>,
    /// TargetEncoder: for each column, each category with its smoothed mean. `None` is the category of nulls.
    pub encodings: Option<Vec<Encodings>>,
    /// MinHashLSH: the factor and the offset of each table's hash.
    pub hash_coefficients: Option<Vec<(u32, u32)>>,
    /// BucketedRandomProjectionLSH: a row for each table, with its unit vector.
    #[serde(serialize_with = "by_columns")]
    pub directions: Option<DMatrix<f64>>,
    /// Word2Vec: a row for each word.
    #[serde(serialize_with = "by_columns")]
    pub word_vectors: Option<DMatrix<f64>>,
    /// TruncatedSVD: those of the kept components, from the largest down.
    pub singular_values: Option<Vec<f64>>,
    /// FrequencyEncoder and CrossFitTargetEncoder: for each column, each category with what it becomes. `None` is the
    /// category of nulls.
    pub category_values: Option<Vec<CategoryValues>>,
    /// DateParts: the names of the parts that it gives.
    pub parts: Option<Vec<String>>,
}

/// As its rows, its columns and its values.
fn by_columns<S: Serializer>(matrix: &Option<DMatrix<f64>>, to: S) -> Result<S::Ok, S::Error> {
    matrix.as_ref().map(|matrix| (matrix.nrows(), matrix.ncols(), matrix.as_slice())).serialize(to)
}

impl FittedValues {
    pub(crate) fn of_selector(selected: &Selected, input: &ColumnInfo) -> Self {
        Self { selection: input.shape.features.as_ref().map(|features| selected.report(features)), ..Self::default() }
    }
}
