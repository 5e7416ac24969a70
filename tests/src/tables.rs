//! Small seeded tables, and Parquet through Arrow's own reader and writer.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, Float64Array, Int32Array, Int64Array, ListArray, ListBuilder, RecordBatch, StringArray, StringBuilder,
    StructArray,
};
use datafusion::arrow::compute::{concat_batches, sort_to_indices, take_record_batch};
use datafusion::arrow::datatypes::{Float64Type, Int32Type};
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::sandbox::files_under;

pub fn write_parquet(path: &Path, table: &RecordBatch) {
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    let mut writer = ArrowWriter::try_new(File::create(path).unwrap(), table.schema(), None).unwrap();
    writer.write(table).unwrap();
    writer.close().unwrap();
}

/// One file, or the parts in a folder. The rows are in the order of `id`, if there is one.
pub fn read_parquet(path: &Path) -> RecordBatch {
    let parts = files_under(path).into_iter().filter(|name| name.starts_with("part-")).map(|name| path.join(name));
    let files: Vec<_> = if path.is_dir() { parts.collect() } else { vec![path.to_owned()] };
    let open = |file| ParquetRecordBatchReaderBuilder::try_new(File::open(file).unwrap()).unwrap();
    let batches: Vec<_> = files.iter().flat_map(|file| open(file).build().unwrap().map(Result::unwrap)).collect();
    by_id(&concat_batches(open(&files[0]).schema(), &batches).unwrap())
}

pub fn by_id(table: &RecordBatch) -> RecordBatch {
    let Some(id) = table.column_by_name("id") else { return table.clone() };
    take_record_batch(table, &sort_to_indices(id, None, None).unwrap()).unwrap()
}

pub fn table<'a>(columns: impl IntoIterator<Item = (&'a str, ArrayRef)>) -> RecordBatch {
    RecordBatch::try_from_iter_with_nullable(columns.into_iter().map(|(name, values)| (name, values, true))).unwrap()
}

pub fn replacing(old: &RecordBatch, name: &str, values: ArrayRef) -> RecordBatch {
    let names = old.schema_ref().fields().iter().map(|field| field.name().as_str());
    table(names.map(|own| (own, if own == name { values.clone() } else { old[own].clone() })))
}

pub fn ids(rows: usize) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values(0..rows as i64))
}

pub fn floats(values: impl IntoIterator<Item = f64>) -> ArrayRef {
    Arc::new(Float64Array::from_iter_values(values))
}

pub fn texts(values: impl IntoIterator<Item = impl AsRef<str>>) -> ArrayRef {
    Arc::new(StringArray::from_iter_values(values))
}

pub fn dense(rows: impl IntoIterator<Item = Vec<f64>>) -> ArrayRef {
    let rows = rows.into_iter().map(|row| Some(row.into_iter().map(Some)));
    Arc::new(ListArray::from_iter_primitive::<Float64Type, _, _>(rows))
}

pub fn sparse(rows: &[Vec<f64>]) -> ArrayRef {
    let indices = |row: &Vec<f64>| {
        Some((0..row.len()).filter(|at| row[*at] != 0.0).map(|at| Some(at as i32)).collect::<Vec<_>>())
    };
    let values = |row: &Vec<f64>| row.iter().copied().filter(|value| *value != 0.0).collect();
    Arc::new(StructArray::from(table([
        ("size", Arc::new(Int32Array::from_iter_values(rows.iter().map(|row| row.len() as i32))) as ArrayRef),
        ("indices", Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>(rows.iter().map(indices)))),
        ("values", dense(rows.iter().map(values))),
    ])))
}

pub fn tokens<Row: IntoIterator<Item = impl AsRef<str>>>(rows: impl IntoIterator<Item = Option<Row>>) -> ArrayRef {
    let mut builder = ListBuilder::new(StringBuilder::new());
    builder.extend(rows.into_iter().map(|row| row.map(|row| row.into_iter().map(Some))));
    Arc::new(builder.finish())
}

/// Correlated columns on different scales.
pub fn points(rows: usize, width: usize, seed: u64) -> Vec<Vec<f64>> {
    let mut random = StdRng::seed_from_u64(seed);
    let mut point = || {
        let shared: f64 = random.random();
        (1..=width).map(|scale| (shared + random.random::<f64>()) * scale as f64).collect()
    };
    (0..rows).map(|_| point()).collect()
}

/// What every stage's example in the manual runs on. It has no randomness, because saved models depend on it.
pub fn example() -> RecordBatch {
    const NOTES: [&str; 5] =
        ["Late crew at the gate", "on time", "Storm, late late gate", "the gate was free", "Crew on time at gate"];
    let rows = || 0..40_usize;
    let note = |row: usize| NOTES[row * row % 7 % 5];
    let features =
        |row: usize| [row % 2, row % 3, row * row % 11, row * 7 % 13 * (row % 2)].map(|value| value as f64).to_vec();
    table([
        ("id", ids(rows().len())),
        ("carrier", texts(rows().map(|row| ["UA", "AA", "UA", "B6", "UA", "AA", "DL"][row % 7]))),
        ("distance", floats(rows().map(|row| (200 + row * 389 % 2300) as f64))),
        (
            "delay",
            Arc::new(Float64Array::from_iter(
                rows().map(|row| (row % 9 != 1).then_some((row * 17 % 50) as f64 - 10.5)),
            )),
        ),
        ("features", dense(rows().map(features))),
        ("label", floats(rows().map(|row| f64::from(row % 2 == 1 && row % 5 != 0)))),
        ("note", texts(rows().map(note))),
        ("words", tokens(rows().map(|row| Some(note(row).split(' ').map(str::to_lowercase))))),
    ])
}

/// `id`, a text column, three numbers and a `label` that depends on them.
pub fn flights(rows: usize) -> RecordBatch {
    let points = points(rows, 4, 1);
    let column = |index: usize| floats(points.iter().map(|point| point[index]));
    table([
        ("id", ids(rows)),
        ("carrier", texts((0..rows).map(|row| ["UA", "AA", "UA", "B6", "UA", "AA"][row % 6]))),
        ("hour", column(0)),
        ("wind", column(1)),
        ("distance", column(2)),
        ("label", floats(points.iter().map(|point| f64::from(point[0] + point[3] > 5.0)))),
    ])
}

pub const FLIGHT_PIPELINE: &str = "stages:
  - StringIndexer: {inputCol: carrier, outputCol: carrier_i}
  - VectorAssembler: {inputCols: [carrier_i, hour, wind, distance], outputCol: raw}
  - StandardScaler: {inputCol: raw, outputCol: scaled, withMean: true}
  - PCA: {inputCol: scaled, outputCol: features, k: 2}
";

/// The table in that many consecutive slices, all about as long.
pub fn even_slices(table: &RecordBatch, parts: usize) -> impl Iterator<Item = RecordBatch> {
    let bound = move |part: usize| part * table.num_rows() / parts;
    (0..parts).map(move |part| table.slice(bound(part), bound(part + 1) - bound(part)))
}

/// The table as `parts` files in a folder.
pub fn write_parts(folder: &Path, table: &RecordBatch, parts: usize) {
    for (part, slice) in even_slices(table, parts).enumerate() {
        write_parquet(&folder.join(format!("in-{part:04}.parquet")), &slice);
    }
}
