//! The kernel of the stages that give each category some numbers.

use datafusion::arrow::array::{AsArray, Float64Array};
use datafusion::arrow::datatypes::UInt8Type;
use itertools::Itertools;
use serde_json::json;

use super::prelude::*;
use super::string_indexer::Index;
use crate::spark::sql::{double_literal, name_literal};
use crate::summary::{Counts, Missing};

#[derive(Debug, Serialize, Deserialize)]
pub struct CategoryTable {
    index: Index,
    /// Of the vectors that it gives. None for numbers.
    width: Option<usize>,
    /// What each category gives, then an unseen one, then null. With folds, all that for each in turn.
    values: Vec<f64>,
}

impl CategoryTable {
    pub fn new(categories: &[String], width: Option<usize>, values: Vec<f64>, folds: usize) -> Result<Self> {
        let length = (categories.len() + 2) * width.unwrap_or(1) * folds;
        ensure!(length > 0 && values.len() == length, "its fitted values do not fit its categories");
        Ok(Self { index: Index::new(categories, HandleInvalid::Keep)?, width, values })
    }

    fn rows(&self) -> std::slice::ChunksExact<'_, f64> {
        self.values.chunks_exact(self.width.unwrap_or(1))
    }

    pub fn shown(&self, categories: &[String]) -> Vec<(Option<String>, Vec<f64>)> {
        let named = categories.iter().cloned().map(Some).zip(self.rows().map(<[f64]>::to_vec));
        named.chain(self.rows().last().map(|of_null| (None, of_null.to_vec()))).collect()
    }

    /// As a StringIndexer, and a query that looks its indices up.
    pub fn write_spark(&self, categories: &[String], at: usize, export: &mut Export) -> Result<()> {
        let (input, written) = (&export.inputs[at].name, &mut *export.written);
        let (text, index) = (written.spare_name(input), written.spare_name(input));
        let is_nan =
            if export.inputs[at].column_type() == ColumnType::Float { "nanvl(double({}), NULL)" } else { "{}" };
        written.add_columns(vec![(format!("string({})", is_nan.replace("{}", &name_literal(input))), text.clone())]);
        let parameters = json!({"inputCol": text, "outputCol": index, "handleInvalid": "keep"});
        written.add("StringIndexerModel", parameters, row([("labelsArray", list(texts(categories)?)?)])?);
        let look_up = |feature: usize| {
            let mut values = self.rows().map(|row| row[feature]).collect_vec();
            let of_null = double_literal(values.pop().unwrap_or_default());
            let pairs =
                (0..).zip(values).flat_map(|(index, value)| [f64::from(index), value]).map(double_literal).join(", ");
            format!(
                "if({} IS NULL, {of_null}, try_element_at(map({pairs}), {}))",
                name_literal(&text),
                name_literal(&index)
            )
        };
        let Some(width) = self.width else {
            written.add_columns(vec![(look_up(0), export.outputs[at].clone())]);
            return Ok(());
        };
        let parts = (0..width).map(|_| written.spare_name(input)).collect_vec();
        written.add_columns((0..width).map(look_up).zip(parts.clone()).collect());
        written.add("VectorAssembler", json!({"inputCols": parts, "outputCol": export.outputs[at]}), None);
        Ok(())
    }
}

impl Kernel for CategoryTable {
    const NAME: &'static str = "look categories up";

    fn apply(&self, inputs: &[Column], batch: &mut Batch) -> Result<Data> {
        let indices = self.index.of_present(&inputs[0], batch)?;
        let (mut places, of_null) =
            (indices.values().iter().map(|index| *index as usize).collect_vec(), self.index.unseen() as usize + 1);
        if let Some(missing) = inputs[0].missing()? {
            (!missing.inner()).set_indices().for_each(|row| places[row] = of_null);
        }
        if let Some(folds) = inputs.get(1) {
            let folds = folds.data.to_array()?;
            let each = places.iter_mut().zip(folds.as_primitive::<UInt8Type>().values());
            each.for_each(|(place, fold)| *place += usize::from(*fold) * (of_null + 1));
        }
        Ok(match self.width {
            None => Data::array(Float64Array::from_iter_values(places.into_iter().map(|place| self.values[place]))),
            Some(width) => {
                let mut values = Vec::with_capacity(batch.rows * width);
                places.into_iter().for_each(|place| values.extend_from_slice(&self.values[place * width..][..width]));
                Data::Vectors(Vectors::from_rows(batch.rows, width, values))
            }
        })
    }
}

/// Each column's category counts, and then its missing values.
pub fn counts_and_gaps(inputs: &[ColumnInfo]) -> Vec<Need> {
    let both = |input| [Need::of(Spec::Counts { refuse_excess: true }, input), Need::of(Spec::Missing, input)];
    (0..inputs.len()).flat_map(both).collect()
}

/// From those two summaries of a column: its categories, the most frequent first, and its missing values.
pub fn ranked(summaries: &[Arc<Summary>], input: &ColumnInfo) -> Result<(Vec<(String, u64)>, u64)> {
    let counts: &Counts = summaries[0].get()?;
    if counts.overflowed {
        return Err(Counts::too_many(input.display_name()));
    }
    let ranked = counts.iter().sorted_unstable_by_key(|(category, rows)| (std::cmp::Reverse(*rows), *category));
    Ok((ranked.map(|(category, rows)| (category.to_owned(), rows)).collect(), summaries[1].get::<Missing>()?.rows))
}
