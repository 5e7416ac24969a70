//! The same table in each of Arrow's ways of holding it.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::{cast, concat_batches};
use datafusion::arrow::datatypes::{DataType, Field};
use fletch_tests::tables::{replacing, sparse};
use fletch_tests::values::Cell;

/// `table` has the columns of the example table.
pub fn of(table: &RecordBatch) -> Vec<(String, RecordBatch)> {
    let item = |data_type: &DataType| Arc::new(Field::new("element", data_type.clone(), true));
    let recast = |columns: &[(&str, DataType)]| {
        let change = |table: RecordBatch, (name, data_type): &(&str, DataType)| {
            replacing(&table, name, cast(&table[*name], data_type).unwrap())
        };
        (format!("{columns:?}"), columns.iter().fold(table.clone(), change))
    };
    let dictionary = DataType::Dictionary(DataType::Int8.into(), DataType::Utf8.into());
    let with_text = |text: DataType, list: fn(Arc<Field>) -> DataType| {
        recast(&[
            ("carrier", text.clone()),
            ("note", text.clone()),
            ("words", list(item(&text))),
            ("features", list(item(&DataType::Float64))),
        ])
    };
    let vectors: Vec<_> = Cell::from(&table["features"]).items().iter().map(Cell::numbers).collect();
    let padded = concat_batches(table.schema_ref(), [&table.slice(7, 3), table, table]).unwrap();
    let padded_vectors = [&vectors[7..10], &vectors[..], &vectors[..]].concat();
    vec![
        with_text(DataType::LargeUtf8, DataType::LargeList),
        with_text(DataType::Utf8View, DataType::ListView),
        with_text(dictionary, DataType::LargeListView),
        recast(&[
            ("features", DataType::FixedSizeList(item(&DataType::Float32), 4)),
            ("distance", DataType::Int32),
            ("label", DataType::Int8),
        ]),
        recast(&[("features", DataType::List(item(&DataType::Int64))), ("distance", DataType::Decimal128(10, 2))]),
        ("sparse".to_owned(), replacing(table, "features", sparse(&vectors))),
        ("sliced".to_owned(), padded.slice(3, table.num_rows())),
        (
            "sparse and sliced".to_owned(),
            replacing(&padded, "features", sparse(&padded_vectors)).slice(3, table.num_rows()),
        ),
    ]
}
