//! A column's description as `model.json` and field metadata store it. Changing it changes the format.

use datafusion::arrow::datatypes::DataType;
use serde::{Deserialize, Serialize};

use super::features::Run;
use super::{ColumnInfo, ColumnType, Feature, Features, Kind, MAX_WIDTH, Shape, dense_type, sparse_type, tokens_type};
use crate::{Result, ensure};

#[derive(Serialize, Deserialize)]
pub struct StoredColumn {
    name: String,
    #[serde(rename = "type")]
    stored_type: StoredType,
    /// Its type, which is stored as another, is one of dates or times.
    #[serde(rename = "isMoment", default, skip_serializing_if = "std::ops::Not::not")]
    is_moment: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    kind: Option<StoredKind>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    features: Option<Vec<StoredRun>>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
enum StoredType {
    Boolean,
    Integer,
    Float,
    Text,
    Tokens,
    DenseVector,
    SparseVector,
    Empty,
    Other,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
enum StoredKind {
    Binary,
    Categories(Vec<String>),
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum StoredRun {
    Numeric(String),
    Kinded { name: String, kind: StoredKind },
    Numbered { prefix: String, count: usize },
}

impl StoredKind {
    fn of(kind: &Kind) -> Option<Self> {
        match kind {
            Kind::Numeric => None,
            Kind::Binary => Some(Self::Binary),
            Kind::Categorical(labels) => Some(Self::Categories(labels.to_vec())),
        }
    }

    fn restore(self) -> Kind {
        match self {
            Self::Binary => Kind::Binary,
            Self::Categories(labels) => Kind::Categorical(labels.into()),
        }
    }
}

impl From<&ColumnInfo> for StoredColumn {
    fn from(column: &ColumnInfo) -> Self {
        let stored_type = match column.column_type() {
            ColumnType::Boolean => StoredType::Boolean,
            ColumnType::Integer => StoredType::Integer,
            ColumnType::Float => StoredType::Float,
            ColumnType::Text => StoredType::Text,
            ColumnType::Tokens => StoredType::Tokens,
            ColumnType::Vector if column.shape.sparse => StoredType::SparseVector,
            ColumnType::Vector => StoredType::DenseVector,
            ColumnType::Empty => StoredType::Empty,
            ColumnType::Other => StoredType::Other,
        };
        let one = |feature: &Feature| match StoredKind::of(&feature.kind) {
            Some(kind) => StoredRun::Kinded { name: feature.name.clone(), kind },
            None => StoredRun::Numeric(feature.name.clone()),
        };
        let runs = |features: &Features| {
            let stored = features.runs.iter().flat_map(|run| match run {
                Run::Named(features) => features.iter().map(one).collect(),
                Run::Numbered { prefix, count } => vec![StoredRun::Numbered { prefix: prefix.clone(), count: *count }],
            });
            stored.collect()
        };
        let (name, kind) = (column.name.clone(), StoredKind::of(&column.shape.kind));
        Self {
            name,
            stored_type,
            is_moment: column.is_moment(),
            kind,
            features: column.shape.features.as_ref().map(runs),
        }
    }
}

impl StoredColumn {
    pub fn restore(self) -> Result<ColumnInfo> {
        let mut shape = Shape::plain(match self.stored_type {
            StoredType::Boolean => DataType::Boolean,
            StoredType::Integer => DataType::Int64,
            StoredType::Float => DataType::Float64,
            StoredType::Text => DataType::Utf8,
            StoredType::Tokens => tokens_type(),
            StoredType::DenseVector => dense_type(None),
            StoredType::SparseVector => sparse_type(),
            StoredType::Empty => DataType::Null,
            StoredType::Other if self.is_moment => DataType::Date32,
            StoredType::Other => DataType::Binary,
        });
        shape.kind = self.kind.map_or(Kind::Numeric, StoredKind::restore);
        if let Some(runs) = self.features {
            let features = Features::joined(runs.into_iter().map(|run| match run {
                StoredRun::Numeric(name) => Features::named([Feature::numeric(name)]),
                StoredRun::Kinded { name, kind } => Features::named([Feature { name, kind: kind.restore() }]),
                StoredRun::Numbered { prefix, count } => Features::numbered(&prefix, count.min(MAX_WIDTH + 1)),
            }));
            ensure!(features.len() <= MAX_WIDTH, "column '{}' has an impossible width", self.name);
            shape.features = Some(features);
        }
        Ok(shape.named(self.name))
    }
}
