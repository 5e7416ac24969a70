use std::collections::BTreeMap;
use std::sync::OnceLock;

use datafusion::arrow::array::{Float64Array, StringArray};
use datafusion::arrow::buffer::BooleanBuffer;
use itertools::Itertools;
use schemars::JsonSchema;

use super::prelude::*;
use crate::number::Decimal;
use crate::summary::Counts;
use crate::values::{Interner, Texts};
use crate::words::{java_float, quoted};

/// The label of the index that `handleInvalid: keep` adds.
pub const UNKNOWN: &str = "__unknown";
const ADVICE: &str = "Set handleInvalid to skip or keep.";

/// The order in which categories are numbered. Equally frequent ones go in alphabetical order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum OrderType {
    /// The most frequent is 0.
    #[default]
    FrequencyDesc,
    /// The rarest is 0.
    FrequencyAsc,
    /// The last in the alphabet is 0.
    AlphabetDesc,
    /// The first in the alphabet is 0.
    AlphabetAsc,
}

impl OrderType {
    pub(super) fn labels(self, counts: &Counts, column: &ColumnInfo) -> Result<Vec<String>> {
        if counts.overflowed {
            return Err(Counts::too_many(column.display_name()));
        }
        let ordered = counts.iter().sorted_unstable_by(|(a, a_count), (b, b_count)| match self {
            Self::FrequencyDesc => b_count.cmp(a_count).then(a.cmp(b)),
            Self::FrequencyAsc => a_count.cmp(b_count).then(a.cmp(b)),
            Self::AlphabetDesc => b.cmp(a),
            Self::AlphabetAsc => a.cmp(b),
        });
        Ok(ordered.map(|(label, _)| label.to_owned()).collect())
    }
}

accept! { OrderType => OrderType: std::convert::identity; }

parameters! {
    /// Replaces each category with a number from 0 up. Numbers are indexed by their text.
    StringIndexer {
        /// A column of text or numbers.
        input_col: Option<String>,
        /// The column to add; `<inputCol>_index` if not given.
        output_col: Option<String>,
        /// Several columns, instead of `inputCol`.
        input_cols: Option<Vec<String>>,
        /// One column to add for each of `inputCols`.
        output_cols: Option<Vec<String>>,
        /// For a missing value or an unseen category; `keep` gives both the next free index.
        handle_invalid: HandleInvalid,
        /// Which category gets index 0.
        string_order_type: OrderType,
    }
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Learned {
    labels: Vec<Vec<String>>,
}

impl Definition for StringIndexer {
    const NAME: &'static str = "StringIndexer";
    const SQL: Sql = Sql::Fitted("string_indexer");
    const SPARK: Option<&'static str> = Some("StringIndexerModel");
    const EXAMPLE: &'static str = "- StringIndexer: {inputCol: carrier, outputCol: out}";
    type Learned = Learned;
    type Kernel = Index;

    fn wiring(&self) -> Result<Wiring> {
        let (inputs, outputs) = ((&self.input_col, &self.input_cols), (&self.output_col, &self.output_cols));
        let wiring = Wiring::each(inputs, Accepts::Category, outputs, "index", Produces::Category)?;
        Ok(Wiring { absence: Absence::Warn, ..wiring.skipping(self.handle_invalid, Skips::Missing) })
    }

    fn needs(&self, inputs: &[ColumnInfo]) -> Result<Vec<Need>> {
        Ok((0..inputs.len()).map(|input| Need::of(Spec::Counts { refuse_excess: true }, input)).collect())
    }

    fn learn(&self, inputs: &[ColumnInfo], summaries: &[Arc<Summary>]) -> Result<Learned> {
        let labels =
            summaries.iter().zip(inputs).map(|(counts, input)| self.string_order_type.labels(counts.get()?, input));
        Ok(Learned { labels: labels.try_collect()? })
    }

    fn values(&self, learned: &Learned, _: &[ColumnInfo]) -> FittedValues {
        FittedValues { labels: Some(learned.labels.clone()), ..FittedValues::default() }
    }

    fn bind(&self, learned: &Learned, output: usize, _: &[ColumnInfo]) -> Result<(Index, Shape)> {
        Index::bind(for_output(&learned.labels, output)?, self.handle_invalid)
    }

    fn fitted_labels<'a>(&self, learned: &'a Learned, input: usize) -> &'a [String] {
        learned.labels.get(input).map_or(&[], |labels| labels)
    }

    fn read_spark(&self, saved: &Saved) -> Result<Learned> {
        Ok(Learned { labels: read_labels(saved)? })
    }

    fn write_spark(&self, learned: &Learned, export: &mut Export) -> Result<()> {
        write_labels(&learned.labels, export)
    }
}

/// Spark 2 indexed one column at a time.
pub(super) fn read_labels(saved: &Saved) -> Result<Vec<Vec<String>>> {
    if saved.has("labels") { Ok(vec![saved.texts("labels")?]) } else { saved.lists_of_texts("labelsArray") }
}

pub(super) fn write_labels(labels: &[Vec<String>], export: &mut Export) -> Result<()> {
    let each: Vec<_> = labels.iter().map(|labels| texts(labels)).try_collect()?;
    let all = datafusion::arrow::compute::concat(&each.iter().map(AsRef::as_ref).collect_vec())?;
    export.convert_inputs("CAST({} AS STRING)", is_boolean);
    export.add(row([("labelsArray", list(all)?)])?)
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Index {
    labels: Interner,
    handle_invalid: HandleInvalid,
    /// The labels that spell a number, by its value.
    #[serde(skip)]
    numbers: OnceLock<BTreeMap<Decimal, usize>>,
}

/// The value of text that is spelt as numbers are printed, which `007` and `+7` are not. `-0.0` is a category of its own.
pub(crate) fn printed_number(text: &str) -> Option<Decimal> {
    let digits = text.strip_prefix('-').unwrap_or(text);
    if digits.starts_with(['+', '.'])
        || (digits.starts_with('0') && digits != "0" && !digits.starts_with("0."))
        || text == "-0.0"
    {
        return None;
    }
    match text.parse() {
        Ok(double) if java_float(double) == text => Decimal::of_double(double),
        _ => Decimal::parse(text).filter(|_| !text.contains(['e', 'E'])),
    }
}

impl Index {
    pub(super) fn new(labels: &[String], handle_invalid: HandleInvalid) -> Result<Self> {
        let index = Self { labels: labels.iter().collect(), handle_invalid, numbers: OnceLock::new() };
        ensure!(index.labels.len() == labels.len(), "a label is listed twice");
        Ok(index)
    }

    pub(super) fn bind(labels: &[String], handle_invalid: HandleInvalid) -> Result<(Self, Shape)> {
        let kernel = Self::new(labels, handle_invalid)?;
        let unknown = (handle_invalid == HandleInvalid::Keep).then(|| UNKNOWN.to_owned());
        Ok((kernel, Shape::number(Kind::Categorical(labels.iter().cloned().chain(unknown).collect()))))
    }

    /// The index of an unseen category, and of a missing one.
    pub(super) fn unseen(&self) -> f64 {
        self.labels.len() as f64
    }

    /// One file's `7` is another's `7.0`, so a number is also looked up by its exact value.
    fn index_of(&self, text: &str, is_number: bool) -> f64 {
        let respelt = || {
            let number = is_number.then(|| printed_number(text))??;
            // Backwards, so that the first of two spellings stays.
            let all = || {
                (0..self.labels.len()).rev().filter_map(|at| Some((printed_number(self.labels.get(at))?, at))).collect()
            };
            self.numbers.get_or_init(all).get(&number).copied()
        };
        self.labels.find(text).or_else(respelt).map_or(self.unseen(), |index| index as f64)
    }

    fn indices(&self, texts: &Texts, is_number: bool, batch: &mut Batch) -> Vec<f64> {
        let index_of = |text: Option<&str>| text.map_or(self.unseen(), |text| self.index_of(text, is_number));
        let Some(keys) = &texts.keys else { return texts.iter().map(index_of).collect() };
        let memo = batch.memo(
            |(dictionary, _): &(StringArray, Vec<f64>)| texts.has_dictionary(dictionary),
            || (texts.values.clone(), texts.values.iter().map(index_of).collect()),
        );
        if texts.nulls.is_none() {
            return keys.iter().map(|key| memo.1[*key as usize]).collect();
        }
        (0..keys.len()).map(|row| if texts.is_null(row) { self.unseen() } else { memo.1[keys[row] as usize] }).collect()
    }

    /// Deals with unseen categories, and leaves missing ones to its caller.
    pub(super) fn of_present(&self, column: &Column, batch: &mut Batch) -> Result<Float64Array> {
        let texts = column.texts()?;
        let indices = Float64Array::from(self.indices(&texts, column.column_type().is_number(), batch));
        let (values, unseen) = (indices.values(), self.unseen());
        if values.contains(&unseen) {
            let is_seen = BooleanBuffer::collect_bool(indices.len(), |row| values[row] != unseen || texts.is_null(row));
            batch.handle(self.handle_invalid, &is_seen, (column, Cause::Unseen), |row| {
                let category = quoted(texts.get(row).unwrap_or_default());
                error!(
                    "column '{}' holds {category}, a category that was not there when fitting. {ADVICE}",
                    column.name()
                )
            })?;
        }
        Ok(indices)
    }
}

impl Kernel for Index {
    const NAME: &'static str = "index";

    fn apply(&self, inputs: &[Column], batch: &mut Batch) -> Result<Data> {
        batch.handle_missing(self.handle_invalid, &inputs[0], ADVICE)?;
        self.of_present(&inputs[0], batch).map(Data::array)
    }
}
