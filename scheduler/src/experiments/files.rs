//! An experiment's CSV files.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, Float64Array, RecordBatch, StringArray};
use fletch_executor::text_output::write_csv;
use fletch_udfs::Result;
use fletch_udfs::data::Vectors;
use fletch_udfs::model::{Model, ModelTable};

/// The sample's first two principal components and its labels. With one component, the second is empty.
pub struct Projection {
    pub first: Vec<f64>,
    pub second: Option<Vec<f64>>,
    pub labels: Vec<f64>,
}

impl Projection {
    pub fn new(scores: &Vectors, labels: &[f64]) -> Self {
        let values = scores.row_major();
        let component = |at: usize| values.iter().skip(at).step_by(scores.width.max(1)).copied().collect();
        Self { first: component(0), second: (scores.width > 1).then(|| component(1)), labels: labels.to_vec() }
    }

    fn table(&self) -> Result<RecordBatch> {
        let column = |values: &Vec<f64>| Arc::new(Float64Array::from(values.clone())) as ArrayRef;
        let second =
            self.second.as_ref().map_or_else(|| Arc::new(Float64Array::new_null(self.first.len())) as ArrayRef, column);
        Ok(RecordBatch::try_from_iter([
            ("pc1", column(&self.first)),
            ("pc2", second),
            ("label", column(&self.labels)),
        ])?)
    }
}

/// Each file's place in the experiment's folder, and its bytes.
pub fn csv_files(model: &Model, projection: Option<&Projection>) -> Result<Vec<(String, Vec<u8>)>> {
    let folder_of = |table: ModelTable| if table == ModelTable::FeatureNames { "features" } else { "metrics" };
    let of_model = ModelTable::ALL
        .into_iter()
        .filter_map(|table| Some((format!("{}/{}.csv", folder_of(table), table.name()), table.of(model).ok()?)));
    let of_sample =
        projection.map(Projection::table).transpose()?.map(|table| ("metrics/pca_projections.csv".to_owned(), table));
    of_model.chain(of_sample).map(|(name, table)| Ok((name, to_csv(&table)?))).collect()
}

/// A spreadsheet runs a cell that starts with one of these as a formula, unless an apostrophe comes first.
fn defuse(text: &str) -> String {
    if text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r', '\n']) {
        format!("'{text}")
    } else {
        text.to_owned()
    }
}

fn to_csv(table: &RecordBatch) -> Result<Vec<u8>> {
    let as_text = |column: &ArrayRef| match column.as_string_opt::<i32>() {
        Some(texts) => Arc::new(texts.iter().map(|text| text.map(defuse)).collect::<StringArray>()),
        None => column.clone(),
    };
    let mut csv = Vec::new();
    write_csv(
        &RecordBatch::try_new(table.schema(), table.columns().iter().map(as_text).collect())?,
        b',',
        true,
        &mut csv,
    )?;
    Ok(csv)
}
