//! What is known of a column before any row is read: its type, and the names and kinds of its features.

mod annotations;
pub(crate) mod arrow_types;
mod features;
mod scope;
mod spark_attributes;
pub(crate) mod stored;

use datafusion::arrow::datatypes::{DataType, Field, Schema};

pub use annotations::{Annotations, FileType, IN_UTC_KEY};
pub use arrow_types::{MAX_WIDTH, dense_type, list_item, spark_type, sparse_type, tokens_type, value_type};
pub use features::{Feature, Features, Kind};
pub use scope::{Clash, Scope, find_name};
pub use spark_attributes::with_spark_attributes;

use crate::{Result, error};

/// The key of the Arrow field metadata that carries feature names and kinds through SQL and files.
pub const METADATA_KEY: &str = "fletch.features";
/// Schemas travel with every operator of a plan, so longer descriptions shrink to the width alone.
const MAX_METADATA_BYTES: usize = 256 << 10;
const WORKING_PREFIX: &str = "__fletch_";

/// The families of Arrow types that stages tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ColumnType {
    Boolean,
    Integer,
    Float,
    Text,
    Tokens,
    Vector,
    /// Arrow's null type, which can stand for any scalar.
    Empty,
    Other,
}

impl ColumnType {
    pub fn of(data_type: &DataType) -> Self {
        match data_type {
            DataType::Null => Self::Empty,
            DataType::Boolean => Self::Boolean,
            DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => Self::Text,
            DataType::Dictionary(_, values) => Self::of(values),
            DataType::Struct(fields) => {
                let has = |name| fields.find(name).is_some();
                if has("size") && has("indices") && has("values") { Self::Vector } else { Self::Other }
            }
            number if number.is_integer() => Self::Integer,
            number if number.is_numeric() => Self::Float,
            other => match list_item(other).map(Self::of) {
                Some(Self::Text | Self::Empty) => Self::Tokens,
                Some(Self::Integer | Self::Float) => Self::Vector,
                _ => Self::Other,
            },
        }
    }

    pub fn is_number(self) -> bool {
        matches!(self, Self::Boolean | Self::Integer | Self::Float | Self::Empty)
    }
}

/// A column without its name.
#[derive(Clone, Debug, PartialEq)]
pub struct Shape {
    pub data_type: DataType,
    /// What a scalar column's numbers stand for.
    pub kind: Kind,
    /// A vector column's features, once its width is known.
    pub features: Option<Features>,
    pub sparse: bool,
    pub annotations: Annotations,
}

impl Shape {
    pub fn plain(data_type: DataType) -> Self {
        let sparse = matches!(data_type, DataType::Struct(_));
        Self { data_type, kind: Kind::Numeric, features: None, sparse, annotations: Annotations::default() }
    }

    pub fn number(kind: Kind) -> Self {
        Self { kind, ..Self::plain(DataType::Float64) }
    }

    pub fn tokens() -> Self {
        Self::plain(tokens_type())
    }

    pub fn hashes() -> Self {
        Self::plain(DataType::new_list(dense_type(None), true))
    }

    pub fn vector(features: Features, sparse: bool) -> Self {
        let data_type = if sparse { sparse_type() } else { dense_type(Some(features.len())) };
        Self { features: Some(features), ..Self::plain(data_type) }
    }

    pub fn named(self, name: impl Into<String>) -> ColumnInfo {
        ColumnInfo { name: name.into(), shape: self }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct ColumnInfo {
    pub name: String,
    pub shape: Shape,
}

impl ColumnInfo {
    pub fn from_field(field: &Field) -> Self {
        let mut column = Shape::plain(field.data_type().clone()).named(field.name());
        column.shape.annotations = Annotations::of(field);
        if let (DataType::FixedSizeList(_, width), ColumnType::Vector) = (field.data_type(), column.column_type()) {
            column.set_width(*width as usize);
        }
        let described = field.metadata().get(METADATA_KEY).and_then(|json| serde_json::from_str(json).ok());
        if let Some(described) = described.and_then(|stored: stored::StoredColumn| stored.restore().ok()) {
            column.adopt(&described);
        }
        column
    }

    pub fn from_schema(schema: &Schema) -> Vec<Self> {
        schema.fields().iter().map(|field| Self::from_field(field)).collect()
    }

    pub fn to_field(&self) -> Field {
        let mut field = Field::new(&self.name, self.shape.data_type.clone(), true);
        field.metadata_mut().extend(self.shape.annotations.0.clone());
        if self.shape.features.is_none() && self.shape.kind == Kind::Numeric {
            return field;
        }
        let describe = |column: &Self| serde_json::to_string(&stored::StoredColumn::from(column)).unwrap_or_default();
        let mut json = describe(self);
        if json.len() > MAX_METADATA_BYTES {
            let mut brief = Shape::plain(self.shape.data_type.clone()).named(&self.name);
            self.width().inspect(|width| brief.set_width(*width));
            json = describe(&brief);
        }
        field.metadata_mut().insert(METADATA_KEY.to_owned(), json);
        field
    }

    /// Takes the feature names and kinds of `other`, if this column's type can have them.
    pub fn adopt(&mut self, other: &Self) {
        match self.column_type() {
            ColumnType::Vector if other.shape.features.is_some() => {
                let width_differs =
                    matches!(self.shape.data_type, DataType::FixedSizeList(..)) && self.width() != other.width();
                if !width_differs {
                    self.shape.features.clone_from(&other.shape.features);
                }
                if self.is_spark_vector() {
                    self.shape.sparse = other.shape.sparse;
                }
            }
            scalar if scalar.is_number() => self.shape.kind = other.shape.kind.clone(),
            _ => {}
        }
    }

    pub fn set_width(&mut self, width: usize) {
        self.shape.features = Some(Features::numbered(self.display_name(), width));
    }

    /// The field of a vector column, with what a row has told of it.
    pub fn told(field: &Field, width: usize, sparse: bool) -> Field {
        let mut column = Self::from_field(field);
        column.set_width(width);
        column.shape.sparse = sparse;
        field.clone().with_metadata(column.to_field().metadata().clone())
    }

    pub fn column_type(&self) -> ColumnType {
        ColumnType::of(&self.shape.data_type)
    }

    /// Whether it holds dates, timestamps or times of day.
    pub fn is_moment(&self) -> bool {
        use DataType::{Date32, Date64, Time32, Time64, Timestamp};
        matches!(value_type(&self.shape.data_type), Date32 | Date64 | Timestamp(..) | Time32(_) | Time64(_))
    }

    /// Spark's struct holds dense and sparse rows alike, so its type does not say which it is.
    pub fn is_spark_vector(&self) -> bool {
        matches!(&self.shape.data_type, DataType::Struct(fields) if fields.find("type").is_some())
    }

    pub fn width(&self) -> Option<usize> {
        self.shape.features.as_ref().map(Features::len)
    }

    pub fn features(&self) -> Result<&Features> {
        let unknown = || error!("column '{}' holds no vector to take its width from", self.name);
        self.shape.features.as_ref().ok_or_else(unknown)
    }

    /// The features that this column, scalar or vector, adds to a vector assembled from it.
    pub fn as_part(&self) -> Result<Features> {
        if self.column_type() == ColumnType::Vector {
            return Ok(self.features()?.prefixed(self.display_name()));
        }
        Ok(Features::named([Feature { name: self.display_name().to_owned(), kind: self.shape.kind.clone() }]))
    }

    /// This column of numbers with its gaps filled.
    pub fn filled(&self, to_double: bool) -> Shape {
        let own = value_type(&self.shape.data_type);
        Shape::plain(if to_double || !own.is_numeric() { DataType::Float64 } else { own.clone() })
    }

    pub fn is_working(&self) -> bool {
        self.name.starts_with(WORKING_PREFIX)
    }

    pub fn display_name(&self) -> &str {
        display_name(&self.name)
    }

    /// What the column holds, for messages.
    pub fn describe(&self) -> String {
        match self.column_type() {
            ColumnType::Boolean => "booleans".to_owned(),
            ColumnType::Integer | ColumnType::Float => "numbers".to_owned(),
            ColumnType::Text => "text".to_owned(),
            ColumnType::Tokens => "lists of text".to_owned(),
            ColumnType::Vector => "vectors".to_owned(),
            ColumnType::Empty => "no values".to_owned(),
            ColumnType::Other if self.shape.data_type == Shape::hashes().data_type => "lists of vectors".to_owned(),
            ColumnType::Other if self.shape.data_type.is_temporal() => "dates or times".to_owned(),
            ColumnType::Other => format!("values of type {}", self.shape.data_type),
        }
    }
}

/// The name of a column that only carries values between generated stages. It is left out of
/// every output, and features and messages call it `shown`.
pub fn working_name(role: &str, shown: &str) -> String {
    format!("{WORKING_PREFIX}{role}__{shown}")
}

pub fn display_name(name: &str) -> &str {
    let name = name.strip_prefix("fletch_uncategorised(").and_then(|rest| rest.strip_suffix(')')).unwrap_or(name);
    name.strip_prefix(WORKING_PREFIX).and_then(|rest| rest.split_once("__")).map_or(name, |(_, shown)| shown)
}
