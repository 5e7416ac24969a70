//! A batch's values as kernels and summaries see them, whatever Arrow encoding they came in.

mod arrow_vectors;
mod clock;
mod folds;
mod interner;
mod lane;
mod row_hash;
mod scalars;
mod sparse;
mod term;
mod text;
mod vectors;

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BooleanArray, Float64Array, ListArray};
use datafusion::arrow::buffer::{BooleanBuffer, NullBuffer};
use datafusion::arrow::compute::{cast, filter};
use datafusion::arrow::datatypes::{DataType, Field, Float32Type, Float64Type};
use serde::{Deserialize, Serialize};

pub use clock::Clock;
pub use folds::Folds;
pub use interner::Interner;
pub use lane::Lane;
pub use row_hash::{hash_rows, scramble};
pub use scalars::{Scalars, decimal_scale, doubles};
pub use sparse::{Sparse, SparseBuilder};
pub use term::Term;
pub use text::{Texts, Tokens, TokensBuilder, lower_case, token_lists};
pub use vectors::{Layout, Row, RowReader, Vectors};

use crate::Result;
use crate::column_info::{ColumnInfo, ColumnType, list_item, value_type};

/// Wider vectors travel to executors without their feature names, which only messages use there.
const MAX_NAMED_WIDTH: usize = 10_000;

/// What running code knows of a column: enough to check its width and to name it in an error.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Heading {
    pub name: String,
    pub width: Option<usize>,
    pub sparse: bool,
    feature_names: Vec<String>,
}

impl Heading {
    pub fn of(column: &ColumnInfo) -> Arc<Self> {
        let named = column.shape.features.as_ref().filter(|features| features.len() <= MAX_NAMED_WIDTH);
        Arc::new(Self {
            name: column.display_name().to_owned(),
            width: column.width(),
            sparse: column.shape.sparse,
            feature_names: named.map(|features| features.names()).unwrap_or_default(),
        })
    }

    /// "feature 'hour' of column 'raw'".
    pub fn describe_feature(&self, index: usize) -> String {
        match self.feature_names.get(index) {
            Some(feature) => format!("feature '{feature}' of column '{}'", self.name),
            None => format!("feature {index} of column '{}'", self.name),
        }
    }
}

/// Vectors stay in the layout that made them until something needs them as Arrow.
#[derive(Clone, Debug)]
pub enum Data {
    Array(ArrayRef),
    Vectors(Vectors),
}

impl Data {
    pub fn array(array: impl Array + 'static) -> Self {
        Self::Array(Arc::new(array))
    }

    pub fn filter(&self, keep: &BooleanBuffer) -> Result<Self> {
        Ok(match self {
            Self::Array(array) => Self::Array(filter(array, &BooleanArray::new(keep.clone(), None))?),
            Self::Vectors(vectors) => Self::Vectors(vectors.filter(keep)),
        })
    }

    pub fn to_array(&self) -> Result<ArrayRef> {
        match self {
            Self::Array(array) => Ok(array.clone()),
            Self::Vectors(vectors) => vectors.to_arrow(),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Column {
    pub heading: Arc<Heading>,
    pub data: Data,
}

impl Column {
    pub fn new(heading: &Arc<Heading>, array: ArrayRef) -> Self {
        Self { heading: heading.clone(), data: Data::Array(array) }
    }

    /// A column of which nothing is known but its values.
    pub fn unnamed(array: ArrayRef) -> Self {
        Self::new(&Heading::of(&crate::column_info::Shape::plain(array.data_type().clone()).named("")), array)
    }

    pub fn name(&self) -> &str {
        &self.heading.name
    }

    /// "column 'hour'".
    pub fn describe(&self) -> String {
        format!("column '{}'", self.name())
    }

    pub fn rows(&self) -> usize {
        match &self.data {
            Data::Array(array) => array.len(),
            Data::Vectors(vectors) => vectors.rows,
        }
    }

    pub fn column_type(&self) -> ColumnType {
        match &self.data {
            Data::Array(array) => ColumnType::of(array.data_type()),
            Data::Vectors(_) => ColumnType::Vector,
        }
    }

    pub fn filter(&self, keep: &BooleanBuffer) -> Result<Self> {
        Ok(Self { heading: self.heading.clone(), data: self.data.filter(keep)? })
    }

    /// The column as floats. Dates and times are counted in their own unit.
    pub fn numbers(&self) -> Result<Float64Array> {
        Ok(self.scalars()?.doubles)
    }

    /// The same with their exact values, for whatever compares or keeps them.
    pub fn scalars(&self) -> Result<Scalars> {
        Scalars::of(&self.data.to_array()?)
    }

    pub fn texts(&self) -> Result<Texts> {
        Texts::from_arrow(&self.data.to_array()?)
    }

    pub fn tokens(&self) -> Result<Tokens> {
        Tokens::from_arrow(&self.data.to_array()?)
    }

    /// The column as vectors. A scalar column has one feature, and NaN where it is null.
    pub fn vectors(&self) -> Result<Vectors> {
        match &self.data {
            Data::Vectors(vectors) => Ok(vectors.clone()),
            Data::Array(array) if self.column_type() == ColumnType::Vector => Vectors::from_arrow(array, &self.heading),
            Data::Array(array) => Ok(Vectors::from_lanes(array.len(), vec![Lane::from_arrow(array)?])),
        }
    }

    pub fn nulls(&self) -> Option<NullBuffer> {
        let nulls = match &self.data {
            Data::Array(array) => array.logical_nulls(),
            Data::Vectors(vectors) => vectors.nulls.clone(),
        };
        nulls.filter(|nulls| nulls.null_count() > 0)
    }

    /// The rows that are null or, in a column of floats, NaN. None if there are no such rows.
    pub fn missing(&self) -> Result<Option<NullBuffer>> {
        let nan = match &self.data {
            Data::Array(array) if array.data_type() == &DataType::Float32 => {
                marked(array.as_primitive::<Float32Type>().values(), f32::is_nan)
            }
            Data::Array(array) if value_type(array.data_type()).is_floating() => {
                marked(cast(array, &DataType::Float64)?.as_primitive::<Float64Type>().values(), f64::is_nan)
            }
            _ => None,
        };
        Ok(NullBuffer::union(self.nulls().as_ref(), nan.as_ref()))
    }
}

/// Runs `work` with the best vector instructions that this processor has. Only what is inlined into it gains.
#[inline(always)]
pub fn widest_vectors<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

fn marked<T: Copy>(values: &[T], is_marked: impl Fn(T) -> bool) -> Option<NullBuffer> {
    // No early exit, so that the common clean batch is one vectorised pass.
    let any = widest_vectors(
        #[inline(always)]
        || values.iter().fold(0, |any, value| any | u64::from(is_marked(*value))) != 0,
    );
    any.then(|| BooleanBuffer::collect_bool(values.len(), |row| !is_marked(values[row])).into())
}

/// Any Arrow list as the plain kind.
pub fn as_list(array: &ArrayRef) -> Result<ListArray> {
    if let Some(list) = array.as_list_opt() {
        return Ok(list.clone());
    }
    let item = list_item(array.data_type()).cloned().unwrap_or(DataType::Null);
    Ok(cast(array, &DataType::List(Arc::new(Field::new_list_field(item, true))))?.as_list().clone())
}
