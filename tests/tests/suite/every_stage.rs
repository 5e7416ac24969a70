//! What must hold of every stage. The tests walk the list of stages, so a new one cannot skip them.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::arrow::array::{BooleanArray, RecordBatch, UInt32Array};
use datafusion::arrow::compute::{concat_batches, nullif, take_record_batch};
use datafusion::arrow::datatypes::DataType;
use datafusion::datasource::MemTable;
use datafusion::prelude::{DataFrame, SessionContext};
use fletch::{Model, Pipeline};
use fletch_tests::http::RUNTIME;
use fletch_tests::sandbox::{files_under, repository};
use fletch_tests::tables::{by_id, even_slices, example, read_parquet, replacing, write_parquet, write_parts};
use fletch_tests::values::{Cell, assert_close};
use fletch_udfs::definition::StageType;
use fletch_udfs::model::FORMAT_VERSION;
use fletch_udfs::stages::user_types;
use itertools::Itertools;
use rand::SeedableRng;
use rand::seq::SliceRandom;

fn yaml(stage: StageType) -> String {
    format!("stages:\n{}", stage.example)
}

fn frame(table: &RecordBatch, partitions: usize) -> DataFrame {
    let parts = even_slices(table, partitions).map(|slice| vec![slice]).collect();
    SessionContext::new().read_table(Arc::new(MemTable::try_new(table.schema(), parts).unwrap())).unwrap()
}

pub fn try_fit(yaml: &str, table: &RecordBatch, partitions: usize) -> fletch::Result<Model> {
    RUNTIME.block_on(Pipeline::from_yaml(yaml)?.fit(frame(table, partitions)))
}

fn fit(stage: StageType, table: &RecordBatch, partitions: usize) -> Model {
    try_fit(&yaml(stage), table, partitions).unwrap_or_else(|error| panic!("{}: {error}", stage.name))
}

pub fn try_transform(model: &Model, table: &RecordBatch, partitions: usize) -> fletch::Result<RecordBatch> {
    RUNTIME.block_on(async {
        let output = model.transform(frame(table, partitions)).await?;
        Ok(by_id(&concat_batches(&output.schema().inner().clone(), &output.collect().await?)?))
    })
}

fn transform(model: &Model, table: &RecordBatch, partitions: usize) -> RecordBatch {
    try_transform(model, table, partitions).unwrap()
}

/// What the training rows themselves get, which is what later stages are fitted on.
pub fn fit_transform(yaml: &str, table: &RecordBatch, partitions: usize) -> RecordBatch {
    RUNTIME.block_on(async {
        let (_, output) = Pipeline::from_yaml(yaml).unwrap().fit_transform(frame(table, partitions)).await.unwrap();
        by_id(&concat_batches(&output.schema().inner().clone(), &output.collect().await.unwrap()).unwrap())
    })
}

/// The stage's example, fitted on and applied to `table`.
pub fn output(stage: StageType, table: &RecordBatch, partitions: usize) -> RecordBatch {
    transform(&fit(stage, table, partitions), table, partitions)
}

#[test]
fn there_are_forty_eight_stages() {
    assert_eq!(user_types().map(|stage| stage.name).collect::<HashSet<_>>().len(), 48);
}

#[test]
fn partitions_and_row_order_change_nothing() {
    let table = example();
    let mut order: Vec<u32> = (0..table.num_rows() as u32).collect();
    order.shuffle(&mut rand::rngs::StdRng::seed_from_u64(3));
    let shuffled = take_record_batch(&table, &UInt32Array::from(order)).unwrap();
    for stage in user_types() {
        let want = output(stage, &table, 1);
        assert!(want.num_rows() > 30, "{}", stage.name);
        for partitions in [1, 3, 50] {
            assert_close(stage.name, &output(stage, &shuffled, partitions)["out"], &want["out"]);
        }
    }
}

#[test]
fn arrow_encodings_change_nothing() {
    let table = example();
    for stage in user_types() {
        let model = fit(stage, &table, 1);
        let want = transform(&model, &table, 1);
        for (encoding, other) in crate::encodings::of(&table) {
            let what = format!("{} on {encoding}", stage.name);
            assert_close(&what, &output(stage, &other, 2)["out"], &want["out"]);
            assert_close(&what, &model.transform_batch(&other).unwrap()["out"], &want["out"]);
        }
    }
}

#[test]
fn a_saved_model_gives_the_same_bits() {
    let (table, sandbox) = (example(), crate::embedded());
    for stage in user_types() {
        let (model, path) = (fit(stage, &table, 2), sandbox.path(stage.name).display().to_string());
        RUNTIME.block_on(model.save(&path)).unwrap();
        let loaded = RUNTIME.block_on(Model::load(&path)).unwrap();
        assert_eq!(loaded.transform_batch(&table).unwrap(), model.transform_batch(&table).unwrap(), "{}", stage.name);
        assert_eq!(loaded.to_json().unwrap(), model.to_json().unwrap());
    }
}

#[test]
fn a_cluster_gives_what_one_process_does() {
    let (table, sandbox) = (example(), crate::embedded().on_cluster());
    write_parts(&sandbox.path("table"), &table, 5);
    for stage in user_types() {
        sandbox.write("pipeline.yaml", yaml(stage));
        sandbox.ok("fit pipeline.yaml table --model model --output out --overwrite");
        assert_close(stage.name, &sandbox.read_parquet("out")["out"], &fit_transform(&yaml(stage), &table, 1)["out"]);
    }
}

/// A scaler before the stage and another after it give the planner something to fuse it with.
#[test]
fn fused_equals_one_at_a_time() {
    let table = example();
    let renamed = datafusion::arrow::datatypes::Schema::new(
        table
            .schema()
            .fields()
            .iter()
            .map(|field| (**field).clone().with_name(field.name().replace("features", "raw")))
            .collect::<Vec<_>>(),
    );
    let table = RecordBatch::try_new(renamed.into(), table.columns().to_vec()).unwrap();
    for stage in user_types() {
        let before = "- MinMaxScaler: {inputCol: raw, outputCol: features, min: -1, max: 9}";
        let mut stages = format!("{before}\n{}", stage.example);
        if is_vector(output(stage, &example(), 1)["out"].data_type()) {
            stages += "\n- StandardScaler: {inputCol: out, outputCol: after, withMean: true}";
        }
        let fused = fit_transform(&format!("stages:\n{stages}"), &table, 3);
        let step = |table: RecordBatch, one: &str| fit_transform(&format!("stages:\n- {one}"), &table, 1);
        let stepwise = stages[2..].split("\n- ").fold(table.clone(), step);
        for name in ["out", "after"].into_iter().filter(|name| fused.column_by_name(name).is_some()) {
            assert_close(stage.name, &fused[name], &stepwise[name]);
        }
    }
}

fn is_vector(data_type: &DataType) -> bool {
    match data_type {
        DataType::List(item) | DataType::FixedSizeList(item, _) => item.data_type().is_numeric(),
        other => matches!(other, DataType::Struct(_)),
    }
}

#[test]
fn no_rows_transform_to_no_rows_and_cannot_be_learnt_from() {
    let (table, empty) = (example(), example().slice(0, 0));
    for stage in user_types() {
        let model = fit(stage, &table, 1);
        let (full, none) = (transform(&model, &table, 1), transform(&model, &empty, 2));
        assert_eq!((none.num_rows(), none.schema()), (0, full.schema()), "{}", stage.name);
        match try_fit(&yaml(stage), &empty, 1) {
            // It had nothing to learn.
            Ok(model) => assert_close(stage.name, &transform(&model, &table, 1)["out"], &full["out"]),
            Err(error) => assert!(error.to_string().contains("no rows"), "{}: {error}", stage.name),
        }
    }
}

#[test]
fn a_null_affects_only_its_own_row_or_is_refused_by_column() {
    let table = example();
    let first_row = BooleanArray::from_iter((0..table.num_rows()).map(|row| Some(row == 0)));
    for stage in user_types() {
        let model = fit(stage, &table, 1);
        let others = model.transform_batch(&table.slice(1, table.num_rows() - 1)).unwrap();
        for column in model.input_columns().iter().filter(|column| *column != "id") {
            let with_null = replacing(&table, column, nullif(&table[column.as_str()], &first_row).unwrap());
            let names_column =
                |error: fletch::Error| assert!(error.to_string().contains(column), "{}: {error}", stage.name);
            try_fit(&yaml(stage), &with_null, 2).map_or_else(names_column, drop);
            model.transform_batch(&with_null).map_or_else(names_column, |got| {
                let rest = got["out"].slice(got.num_rows() - others.num_rows(), others.num_rows());
                assert_close(stage.name, &rest, &others["out"]);
            });
        }
    }
}

#[test]
fn every_feature_has_a_name_of_its_own() {
    let table = example();
    for stage in user_types() {
        let model = fit(stage, &table, 1);
        let out = transform(&model, &table, 1)["out"].clone();
        if is_vector(out.data_type()) {
            let names: HashSet<_> =
                model.feature_names("out").unwrap().into_iter().filter(|name| !name.is_empty()).collect();
            assert_eq!(names.len(), Cell::from(&out).items()[0].items().len(), "{}", stage.name);
        }
    }
}

/// A release's fixtures never change. `FLETCH_BLESS=1` only adds those that are missing.
#[test]
fn models_of_every_format_version_still_give_what_they_gave() {
    let table = example();
    let version_of = |model: &Model| {
        serde_json::from_str::<serde_json::Value>(&model.to_json().unwrap()).unwrap()["formatVersion"].take()
    };
    // A model is written in the oldest version that has all its stages, so a newer stage goes first.
    let first_stages = ["", "- VectorSizeHint: {inputCol: features, size: 4}\n"];
    assert_eq!(first_stages.len() as u64, FORMAT_VERSION);
    for (stage, first) in user_types().cartesian_product(first_stages) {
        let model = try_fit(&format!("stages:\n{first}{}", stage.example), &table, 1).unwrap();
        let folder = repository(&format!("tests/models/v{}/{}", version_of(&model), stage.name));
        if !folder.exists() {
            assert!(crate::manual::is_blessing(), "there is no {}. Run with FLETCH_BLESS=1.", folder.display());
            RUNTIME.block_on(model.save(folder.to_str().unwrap())).unwrap();
            write_parquet(
                &folder.join("gave.parquet"),
                &fletch_tests::tables::table([("out", transform(&model, &table, 1)["out"].clone())]),
            );
        }
    }
    // For other programs that are to apply these models.
    let copy = repository("tests/models/example.parquet");
    if crate::manual::is_blessing() && !copy.exists() {
        write_parquet(&copy, &table);
    }
    let models = files_under(&repository("tests/models"));
    for folder in models.iter().filter_map(|file| file.strip_suffix("/model.json")) {
        let path = repository("tests/models").join(folder);
        let model = RUNTIME.block_on(Model::load(path.to_str().unwrap())).unwrap();
        assert_close(folder, &transform(&model, &table, 1)["out"], &read_parquet(&path.join("gave.parquet"))["out"]);
    }
}

#[test]
fn a_full_pca_after_each_scaler_is_undone() {
    let table = example();
    for scaler in ["StandardScaler", "MinMaxScaler", "MaxAbsScaler", "RobustScaler"] {
        let stages = format!(
            "stages: [{scaler}: {{inputCol: features, outputCol: s}}, PCA: {{inputCol: s, outputCol: out, k: 4, withMean: true, whiten: true}}]"
        );
        let model = try_fit(&stages, &table, 2).unwrap();
        assert_close(
            scaler,
            &model.inverse_transform_batch(&model.transform_batch(&table).unwrap(), "out").unwrap(),
            &table["features"],
        );
    }
}
