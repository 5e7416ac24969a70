use datafusion::arrow::array::{Array, Float64Array};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use itertools::Itertools;
use murmur3::murmur3_32_of_slice;

use super::hashing_tf::{SEED, check_hashed_width};
use super::prelude::*;
use crate::column_info::{find_name, value_type};
use crate::values::Texts;

parameters! {
    /// Hashes columns into one sparse vector. A number goes to the position of its column's name, and a text or boolean puts 1
    /// at that of `name=value`. Nulls add nothing.
    FeatureHasher {
        /// The columns of numbers, text and booleans.
        input_cols: Option<Vec<String>>,
        /// The column to add.
        output_col: String = "features".to_owned(),
        /// The width of the vector.
        num_features: usize = 1 << 18,
        /// Columns of numbers that are to be hashed as text is.
        categorical_cols: Vec<String>,
    }
}

/// How each column was hashed when fitted, since another file may give it another type. Empty if Spark fitted it.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Learned {
    roles: Vec<Option<Role>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
enum Role {
    Number,
    Text,
    /// A category that is spelt `7`.
    Integer,
    /// One that is spelt `7.0`.
    Double,
}

impl FeatureHasher {
    fn names(&self) -> &[String] {
        self.input_cols.as_deref().unwrap_or_default()
    }

    /// None for a column without values.
    fn role(&self, at: usize, input: &ColumnInfo) -> Option<Role> {
        let position = |name: &String| find_name(name, self.names().iter().map(String::as_str)).ok();
        let is_categorical = self.categorical_cols.iter().any(|name| position(name) == Some(at));
        Some(match input.column_type() {
            ColumnType::Empty => return None,
            ColumnType::Integer | ColumnType::Float if !is_categorical => Role::Number,
            ColumnType::Integer => Role::Integer,
            _ if *value_type(&input.shape.data_type) == DataType::Float64 => Role::Double,
            _ => Role::Text,
        })
    }
}

impl Definition for FeatureHasher {
    const NAME: &'static str = "FeatureHasher";
    const SQL: Sql = Sql::None;
    const SPARK: Option<&'static str> = Some("FeatureHasher");
    const IS_ESTIMATOR: bool = false;
    const EXAMPLE: &'static str = "- FeatureHasher: {inputCols: [carrier, distance], outputCol: out, numFeatures: 8}";
    type Learned = Learned;
    type Kernel = HashColumns;

    fn format_version(&self) -> u64 {
        2
    }

    fn wiring(&self) -> Result<Wiring> {
        check_hashed_width(self.num_features)?;
        let mut wiring = Wiring::joining(&self.input_cols, &self.output_col, Produces::Vector)?;
        ensure!(!wiring.inputs.is_empty(), "inputCols is empty. Name at least one column.");
        if let Some(twice) = self.names().iter().duplicates().next() {
            bail!("inputCols names '{twice}' twice");
        }
        wiring.inputs.iter_mut().for_each(|(_, accepts)| *accepts = Accepts::Category);
        Ok(wiring)
    }

    /// Spark passes over such a slip, so its saved models may have one.
    fn needs(&self, _: &[ColumnInfo]) -> Result<Vec<Need>> {
        for name in &self.categorical_cols {
            let found = find_name(name, self.names().iter().map(String::as_str));
            ensure!(found.is_ok(), "categoricalCols names '{name}', which is not in inputCols");
        }
        Ok(Vec::new())
    }

    fn learn(&self, inputs: &[ColumnInfo], _: &[Arc<Summary>]) -> Result<Learned> {
        Ok(Learned { roles: inputs.iter().enumerate().map(|(at, input)| self.role(at, input)).collect() })
    }

    fn bind(&self, learned: &Learned, _: usize, inputs: &[ColumnInfo]) -> Result<(HashColumns, Shape)> {
        let mut columns = Vec::new();
        for (at, (name, input)) in self.names().iter().zip(inputs).enumerate() {
            let (fitted, own) = (learned.roles.get(at).copied().flatten(), self.role(at, input));
            ensure!(
                fitted != Some(Role::Number) || own != Some(Role::Text),
                "column '{name}' holds {}, but the model was fitted on numbers",
                input.describe()
            );
            columns.push((name.clone(), fitted.or(own).unwrap_or(Role::Text)));
        }
        let shape = Shape::vector(Features::numbered(&self.output_col, self.num_features), true);
        Ok((HashColumns { columns, width: self.num_features as i32 }, shape))
    }

    fn write_spark(&self, _: &Learned, export: &mut Export) -> Result<()> {
        for (name, input) in self.names().iter().zip(&export.inputs) {
            ensure!(*name == input.name, "it hashes the name '{name}', and Spark cannot read the column by that name");
        }
        let categorical =
            self.categorical_cols.iter().flat_map(|name| find_name(name, self.names().iter().map(String::as_str)));
        export.set("categoricalCols", categorical.map(|at| self.names()[at].clone()).collect_vec());
        export.add(None)
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct HashColumns {
    columns: Vec<(String, Role)>,
    width: i32,
}

enum Hashed {
    Numbers(usize, Float64Array),
    Positions(Vec<Option<usize>>),
}

impl HashColumns {
    fn position(&self, text: &[u8]) -> usize {
        (murmur3_32_of_slice(text, SEED) as i32).rem_euclid(self.width) as usize
    }

    fn hash(&self, column: &Column, (name, role): &(String, Role)) -> Result<Hashed> {
        if *role == Role::Number {
            return Ok(Hashed::Numbers(self.position(name.as_bytes()), column.numbers()?));
        }
        let (array, is_float) = (column.data.to_array()?, column.column_type() == ColumnType::Float);
        let is_respelt = *role == Role::Double && column.column_type() == ColumnType::Integer;
        let texts = Texts::from_arrow(&if is_respelt { cast(&array, &DataType::Float64)? } else { array })?;
        let (mut key, nulls) = (format!("{name}=").into_bytes(), column.nulls());
        let start = key.len();
        let position = |row: usize| {
            // `Texts` takes NaN for a missing value, which Spark does not here.
            let text =
                nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row)).then(|| texts.get(row).unwrap_or("NaN"))?;
            let whole = (*role == Role::Integer && is_float).then(|| text.parse::<f64>().ok()).flatten();
            let whole = whole.filter(|number| number.fract() == 0.0).map(|number| (number as i64).to_string());
            key.truncate(start);
            key.extend(whole.as_deref().unwrap_or(text).bytes());
            Some(self.position(&key))
        };
        Ok(Hashed::Positions((0..column.rows()).map(position).collect()))
    }
}

impl Kernel for HashColumns {
    const NAME: &'static str = "hash columns";

    fn apply(&self, inputs: &[Column], batch: &mut Batch) -> Result<Data> {
        let columns: Vec<_> =
            inputs.iter().zip(&self.columns).map(|(input, how)| self.hash(input, how)).try_collect()?;
        let (mut out, mut entries) = (SparseBuilder::with_capacity(batch.rows, batch.rows * columns.len()), Vec::new());
        for row in 0..batch.rows {
            entries.extend(columns.iter().filter_map(|column| match column {
                Hashed::Numbers(position, numbers) => numbers.is_valid(row).then(|| (*position, numbers.value(row))),
                Hashed::Positions(positions) => positions[row].map(|position| (position, 1.0)),
            }));
            entries.sort_by_key(|(position, _)| *position);
            for run in entries.chunk_by(|a, b| a.0 == b.0) {
                out.push(run[0].0, run.iter().map(|(_, value)| value).sum());
            }
            entries.clear();
            out.end_row();
        }
        Ok(Data::Vectors(out.finish(self.width as usize, None)))
    }
}
