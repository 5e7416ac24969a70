//! Models that Spark saved, and those written for it. `tests/spark/both_ways.py` has Spark itself load the latter.

use std::path::PathBuf;

use datafusion::arrow::array::RecordBatch;
use fletch::Model;
use fletch_tests::http::RUNTIME;
use fletch_tests::s3::S3;
use fletch_tests::sandbox::{Sandbox, copy_folder, files_under, repository};
use fletch_tests::tables::{example, read_parquet};
use fletch_tests::values::assert_close;
use fletch_udfs::stages::{every_type, user_types};
use itertools::Itertools;
use serde_json::{Value, json};

use crate::every_stage::{try_fit, try_transform};
use crate::{embedded, embedded_and_cluster};

const VERSIONS: [&str; 3] = ["2.4", "3.5", "4.3"];

fn saved(version: &str, name: &str) -> PathBuf {
    repository("tests/spark/saved").join(version).join(name)
}

fn with_saved(sandbox: Sandbox, version: &str) -> Sandbox {
    copy_folder(&saved(version, ""), &sandbox.path(""));
    sandbox
}

fn load(path: PathBuf) -> Model {
    RUNTIME.block_on(Model::load(path.to_str().unwrap())).unwrap()
}

fn names(table: &RecordBatch) -> Vec<String> {
    table.schema_ref().fields().iter().map(|field| field.name().clone()).collect()
}

#[track_caller]
fn assert_same(what: &str, got: &RecordBatch, want: &RecordBatch) {
    assert_eq!(
        names(got).into_iter().filter(|name| !name.starts_with("fletch_")).sorted().collect_vec(),
        names(want).into_iter().sorted().collect_vec(),
        "{what}"
    );
    for name in names(want) {
        assert_close(&format!("{what}, column {name}"), &got[name.as_str()], &want[name.as_str()]);
    }
}

/// The path of the first file under `folder` that has all those parts.
fn find(sandbox: &Sandbox, folder: &str, parts: &[&str]) -> String {
    let found =
        files_under(&sandbox.path(folder)).into_iter().find(|file| parts.iter().all(|part| file.contains(part)));
    format!("{folder}/{}", found.unwrap())
}

fn edit(sandbox: &Sandbox, file: &str, change: impl FnOnce(&mut Value)) {
    let mut metadata = serde_json::from_str(&sandbox.read(file)).unwrap();
    change(&mut metadata);
    sandbox.write(file, metadata.to_string());
}

#[test]
fn the_saved_models_have_every_class_that_spark_has() {
    let files = files_under(&saved("4.3", "every_stage"));
    let metadata =
        files.iter().filter(|file| file.contains("metadata/")).map(|file| saved("4.3", "every_stage").join(file));
    let all = metadata.map(|file| std::fs::read_to_string(file).unwrap()).join("");
    every_type()
        .filter_map(|stage| stage.spark)
        .for_each(|class| assert!(all.contains(&format!(".{class}\"")), "{class}"));
}

#[test]
fn each_version_gives_what_spark_gave_also_in_either_format_again() {
    for (version, name) in VERSIONS.into_iter().cartesian_product(["every_stage", "lone", "tuned"]) {
        let (input, want) =
            (read_parquet(&saved(version, "input")), read_parquet(&saved(version, &format!("{name}_gave"))));
        let (model, sandbox, what) = (load(saved(version, name)), embedded(), format!("{name} of {version}"));
        assert_eq!(names(&try_transform(&model, &input, 3).unwrap()), names(&want), "{what}");
        RUNTIME.block_on(model.save_for_spark(sandbox.path("again").to_str().unwrap())).unwrap();
        let kept =
            (name == "every_stage").then(|| load(repository(&format!("tests/models/v2/from_spark_{version}.json"))));
        for model in kept.into_iter().chain([
            Model::from_json(&model.to_json().unwrap()).unwrap(),
            load(sandbox.path("again")),
            model,
        ]) {
            assert_same(&what, &model.transform_batch(&input).unwrap(), &want);
        }
    }
}

#[test]
fn every_command_takes_one_embedded_and_on_a_cluster_and_from_s3() {
    let s3 = S3::start();
    copy_folder(&saved("3.5", "every_stage"), &s3.path("model"));
    for sandbox in [embedded().with_s3(&s3), embedded().with_s3(&s3).on_cluster()] {
        let sandbox = with_saved(sandbox, "3.5");
        let want = sandbox.read_parquet("every_stage_gave");
        sandbox.ok("export s3://data/model --format fletch --output ours");
        sandbox.ok("export ours --format spark --output s3://data/theirs --overwrite");
        for model in ["s3://data/model", "ours", "s3://data/theirs"] {
            sandbox.ok(&format!("transform {model} input --output out --overwrite"));
            assert_same(model, &sandbox.read_parquet("out"), &want);
        }
        let sql = "CREATE MODEL m FROM 'every_stage'; COPY (SELECT id, pca_transform(v) AS scores FROM transform('m', 'input')) TO 'scores'";
        sandbox.sql("", sql).succeeded();
        assert_close("pca_transform", &sandbox.read_parquet("scores")["scores"], &want["scores"]);
        sandbox.sql("--model every_stage", "SELECT pca_inverse_transform([1, 2])").failed(&["does not save the mean"]);
    }
}

#[test]
fn a_trained_model_at_the_end_is_left_off_with_a_note() {
    let sandbox = with_saved(embedded(), "4.3");
    assert!(
        sandbox.ok("transform tuned input --output out").stderr.contains("LogisticRegressionModel and IndexToString")
    );
    assert_eq!(load(sandbox.path("tuned")).left_off(), ["LogisticRegressionModel", "IndexToString"]);
    edit(&sandbox, &find(&sandbox, "tuned", &["IndexToString"]), |stage| stage["paramMap"]["inputCol"] = "gate".into());
    sandbox.run("inspect tuned").failed(&["stage 3 (LogisticRegressionModel)", "stages before it"]);
}

#[test]
fn inspect_shows_what_spark_saved_and_says_what_it_did_not() {
    let sandbox = with_saved(embedded(), "2.4");
    let shown = sandbox.ok("inspect every_stage").stdout;
    for words in ["Saved by Spark 2.4.8", "a PCA's mean", "a selector's scores", "an IDF's counts", "AA, UA, 007"] {
        assert!(shown.contains(words), "{words}: {shown}");
    }
    let described = sandbox.json("inspect every_stage");
    let pca = described["stages"].as_array().unwrap().iter().find_map(|stage| stage.get("pca")).unwrap();
    assert_eq!([&pca["numComponents"], &pca["originalDimension"], &pca["elbow"]], [&json!(2), &json!(6), &Value::Null]);
    assert_eq!((&described["rows"], &described["fittedBy"]), (&Value::Null, &json!("Spark 2.4.8")));
}

#[test]
fn an_indexed_column_of_a_csv_is_read_as_the_text_that_it_was() {
    let sandbox = with_saved(embedded(), "4.3");
    let indexer = find(&sandbox, "every_stage", &["stages/00_"]);
    sandbox.write("new.csv", "carrier\n007\n7\n");
    let model = indexer.split('/').take(3).join("/");
    // By their rows in the table that it was fitted on, the labels are AA, UA and 007.
    assert_eq!(
        sandbox.sql(&format!("--model {model} --format csv"), "SELECT * FROM transform('new.csv')").succeeded().stdout,
        "carrier,c\n007,2.0\n7,3.0\n"
    );
}

#[test]
fn a_code_of_unknown_type_in_a_csv_gets_a_warning() {
    let sandbox = embedded();
    sandbox.write("zips.csv", "zip\n00501\n10001\n");
    sandbox.write(
        "p.yaml",
        "stages:\n- SQLTransformer: {statement: 'SELECT length(zip) AS n FROM __THIS__', dialect: spark3}",
    );
    sandbox.ok("fit p.yaml zips.csv --types zip=text --model m");
    sandbox.ok("export m --format spark --output theirs");
    let guessed = sandbox.ok("transform theirs zips.csv --output guessed.csv").stderr;
    assert!(guessed.contains("'00501'") && guessed.contains("--types 'zip=text'"), "{guessed}");
    assert!(!sandbox.ok("transform theirs zips.csv --types zip=text --output told.csv").stderr.contains("00501"));
    assert_eq!(sandbox.read("told.csv"), "n\n5\n5\n");
}

#[test]
fn trimming_a_padded_csv_gets_a_warning_and_can_be_turned_off() {
    for sandbox in embedded_and_cluster() {
        sandbox.write("t.csv", "age,work\n39, Private\n50, None \n");
        let statement = "SELECT age + 1 AS a, length(work) AS n FROM __THIS__";
        sandbox.write("p.yaml", format!("stages:\n- SQLTransformer: {{statement: '{statement}', dialect: spark3}}"));
        sandbox.ok("fit p.yaml t.csv --model ours");
        sandbox.ok("export ours --format spark --output theirs");
        let (trimmed, kept) = ("a,n\n40,7\n51,4\n", "a,n\n40,8\n51,6\n");
        let cases = [
            ("theirs", "", trimmed, true),
            ("theirs", "--padding keep", kept, false),
            ("theirs", "--padding trim", trimmed, false),
            ("ours", "", trimmed, false),
        ];
        for (model, flags, want, warns) in cases {
            let said = sandbox.ok(&format!("transform {model} t.csv {flags} --output out.csv --overwrite")).stderr;
            assert_eq!((&*sandbox.read("out.csv"), said.contains("--padding keep")), (want, warns), "{flags}: {said}");
        }
        sandbox.write("quoted.csv", "age,work\n39, \"a\"\n");
        let table = "CREATE MODEL m FROM 'theirs'; CREATE EXTERNAL TABLE t STORED AS CSV LOCATION 'quoted.csv'";
        let said = sandbox.sql("", &format!("{table}; SELECT * FROM transform('m', t)")).succeeded().stderr;
        assert!(said.contains("is padded with blanks"), "{said}");
        assert_eq!(sandbox.rows(&format!("{table} OPTIONS (padding 'keep'); SELECT * FROM transform('m', t)")), "40,4");
        sandbox.write("names.csv", "age, work\n39, a\n");
        let named = sandbox.sql("--padding keep --format json", "SELECT * FROM 'names.csv'").succeeded().stdout;
        assert_eq!(named.parse::<Value>().unwrap(), json!([{"age": 39, " work": " a"}]));
    }
}

#[test]
fn a_guessed_type_that_the_answer_may_depend_on_gets_a_warning() {
    let sandbox = embedded();
    sandbox.write("t.csv", "v,n\n1.10,7\n2.5,8\n");
    let statement =
        |items: &str| format!("- SQLTransformer: {{statement: 'SELECT {items} FROM __THIS__', dialect: spark3}}\n");
    let cases = [
        (statement("length(v) + length(n) AS a"), "v"),
        (statement("coalesce(v, v) AS w") + &statement("w || 1 * 2 AS a"), "v"),
        (statement("v * 2 + n AS a"), ""),
        (statement("v = n AS a"), "v"),
        (statement("v IN (n, 3) AS a"), "v"),
        (statement("nullif(v, n) + 1 AS a"), "v"),
        (statement("v AS a"), "v"),
        (statement("try_cast(v AS int) AS a, CAST(n AS double) AS b"), "v"),
        (statement("try_cast(n AS boolean) AS a, CAST(v AS double) AS b"), "n"),
        (statement("length(v) AS a, coalesce(v, 0) AS w") + "- VectorAssembler: {inputCols: [w], outputCol: b}", "v"),
        (statement("n < n AS a"), "n"),
        (statement("greatest(n, n) * 2 AS a, sqrt(coalesce(v, 0)) AS b"), "n"),
        (statement("v, v > 1 AS a") + "- VectorAssembler: {inputCols: [v, a], outputCol: b}", ""),
        ("- FeatureHasher: {inputCols: [n], outputCol: a}".to_owned(), "n"),
    ];
    let of_cells = [
        ("length(n) AS a", "\"1,000\"", "n"),
        ("n = 5 AS a", "\" 5\"", "n"),
        ("n IS NULL AS a", "NA", "n"),
        ("coalesce(n, 0) + 1 AS a", "NA", "n"),
        ("n IS NULL AS a", "", ""),
        ("n + 1 AS a", "NA", ""),
    ];
    let of_cells = of_cells.map(|(items, cell, doubted)| ((statement(items), doubted), cell));
    for ((stages, doubted), cell) in cases.into_iter().map(|case| (case, "8")).chain(of_cells) {
        sandbox.write("p.yaml", format!("stages:\n{stages}"));
        sandbox.write("new.csv", format!("v,n\n1.10,7\n2.5,{cell}\n"));
        sandbox.ok("fit p.yaml t.csv --model m --overwrite");
        sandbox.ok("export m --format spark --output theirs --overwrite");
        let said = sandbox.ok("transform theirs new.csv --output out --overwrite").stderr;
        for column in ["v", "n"] {
            assert_eq!(said.contains(&format!("--types '{column}=text'")), column == doubted, "{stages}: {said}");
        }
    }
}

#[test]
fn a_lone_stage_goes_by_the_names_and_categories_that_spark_noted_in_a_file() {
    for sandbox in embedded_and_cluster() {
        let sandbox = with_saved(sandbox, "4.3");
        let want = sandbox.read_parquet("every_stage_gave");
        sandbox.sql("", "COPY (SELECT id, g, x, v FROM 'every_stage_gave') TO 'noted'").succeeded();
        for (stage, column) in [("Interaction", "crossed"), ("VectorSlicer", "slice")] {
            let model = find(&sandbox, "every_stage", &[stage]).split('/').take(3).join("/");
            sandbox.ok(&format!("transform {model} noted --output out --overwrite"));
            assert_close(stage, &sandbox.read_parquet("out")[column], &want[column]);
        }
    }
}

#[test]
fn what_cannot_be_applied_is_refused_by_name() {
    let refused = |stage: &str, change: fn(&mut Value), words: &[&str]| {
        let sandbox = with_saved(embedded(), "4.3");
        edit(&sandbox, &find(&sandbox, "every_stage", &[stage, "metadata/"]), change);
        sandbox.run("transform every_stage input --output out").failed(words);
    };
    refused("NGram", |stage| stage["class"] = "mine.Stemmer".into(), &["stage 31 (Stemmer)", "mine.Stemmer"]);
    refused("NGram", |stage| stage["paramMap"]["padding"] = true.into(), &["NGram", "'padding'"]);
    refused("_IDF", |stage| stage["class"] = "org.apache.spark.ml.feature.IDF".into(), &["not been fitted"]);
    refused("_PCA", |stage| stage["paramMap"]["k"] = 5.into(), &["PCA", "do not fit"]);
    let unknown =
        |stage: &mut Value| stage["paramMap"]["statement"] = "SELECT *, soundex(note) AS a FROM __THIS__".into();
    refused("SQLTransformer", unknown, &["`soundex(note)`"]);
    let grouped = |stage: &mut Value| stage["paramMap"]["statement"] = "SELECT gate FROM __THIS__ GROUP BY gate".into();
    refused("SQLTransformer", grouped, &["`GROUP BY gate`"]);
    let mixed =
        |stage: &mut Value| stage["paramMap"]["statement"] = "SELECT *, carrier + 1 AS quarter FROM __THIS__".into();
    refused("SQLTransformer", mixed, &["`carrier + 1`", "text and an integer"]);
    let sandbox = with_saved(embedded(), "4.3");
    sandbox.write("p.yaml", "stages: [Word2Vec: {inputCol: words}]");
    sandbox.run("fit p.yaml input --model m").failed(&["Train it in Spark"]);
}

#[test]
fn a_file_that_is_missing_or_cut_is_named_and_a_stale_stage_is_passed_over() {
    let sandbox = with_saved(embedded(), "3.5");
    sandbox.write("tuned/bestModel/stages/0_stale/metadata/part-00000", "not even JSON");
    sandbox.ok("inspect tuned");
    for file in files_under(&sandbox.path("tuned")).iter().filter(|file| !file.contains("stale")) {
        let (path, folder) = (sandbox.path("tuned").join(file), file.rsplit_once('/').unwrap().0);
        let (whole, is_unread) = (std::fs::read(&path).unwrap(), file.contains("Logistic") && file.contains("/data/"));
        for length in [0, whole.len() / 2].into_iter().filter(|_| !is_unread) {
            std::fs::write(&path, &whole[..length]).unwrap();
            sandbox.run("inspect tuned").failed(&[folder, "damaged"]);
        }
        std::fs::write(&path, whole).unwrap();
    }
}

#[test]
fn a_model_that_was_copied_over_another_is_refused() {
    let sandbox = with_saved(embedded(), "3.5");
    let data = find(&sandbox, "tuned", &["StandardScaler", "data/"]);
    let older = format!("{}/part-00000-older-c000.snappy.parquet", data.rsplit_once('/').unwrap().0);
    std::fs::copy(sandbox.path(&data), sandbox.path(&older)).unwrap();
    sandbox.run("inspect tuned").failed(&["StandardScaler", "more than one save"]);
}

#[test]
fn every_stage_comes_back_from_sparks_format_with_its_answers() {
    let (table, sandbox) = (example(), embedded());
    let extras = [
        "- PCA: {inputCol: features, outputCol: out, elbow: true, withMean: true, whiten: true}",
        "- Imputer: {inputCol: delay, outputCol: delay, outputDouble: true}\n- Binarizer: {inputCol: delay, outputCol: a.b}",
    ];
    for (stages, number) in user_types().map(|stage| stage.example).chain(extras).zip(0..) {
        let (model, folder) =
            (try_fit(&format!("stages:\n{stages}"), &table, 1).unwrap(), sandbox.path(&number.to_string()));
        let saved = RUNTIME.block_on(model.save_for_spark(folder.to_str().unwrap()));
        let lacked = ["CategoryHasher", "DateParts", "NumberParser", "TextHasher"];
        if let Some(name) = lacked.into_iter().find(|name| stages.contains(name)) {
            let error = saved.unwrap_err().to_string();
            assert!(error.contains("Spark") && (error.contains(name) || error.contains("SQLTransformer")), "{error}");
            continue;
        }
        saved.unwrap();
        assert_same(
            stages,
            &try_transform(&load(folder.clone()), &table, 2).unwrap(),
            &try_transform(&model, &table, 1).unwrap(),
        );
        for file in files_under(&folder).iter().filter(|file| file.contains("metadata/")) {
            let text = std::fs::read_to_string(folder.join(file)).unwrap();
            assert!(text.lines().count() == 1 && text.contains("\"defaultParamMap\""), "{text}");
        }
    }
}

#[test]
fn an_experiments_model_is_exported_and_still_takes_rows_without_a_target() {
    for sandbox in embedded_and_cluster() {
        let sandbox = crate::with_flights(sandbox, 60);
        sandbox.sql("", "COPY (SELECT * EXCEPT (label) FROM 'flights/') TO 'new'").succeeded();
        let experiments = [
            ("label --pca 0.9", "e/models/pca_model"),
            ("label --select", "e/models/feature_model"),
            ("carrier --drop label --select", "e/models/feature_model"),
        ];
        for (flags, model) in experiments {
            sandbox.ok(&format!("extract flights --target {flags} --output e --overwrite"));
            sandbox.ok(&format!("export {model} --format spark --output theirs --overwrite"));
            for input in ["flights", "new"] {
                sandbox.ok(&format!("transform {model} {input} --output want --overwrite"));
                sandbox.ok(&format!("transform theirs {input} --output got --overwrite"));
                assert_same(flags, &sandbox.read_parquet("got"), &sandbox.read_parquet("want"));
            }
        }
    }
}

#[test]
fn an_export_refuses_what_spark_would_change_and_replaces_only_its_own() {
    let sandbox = with_saved(embedded(), "4.3");
    for (stage, words) in [
        ("Binarizer: {inputCol: id, threshold: 9007199254740993}", "9007199254740993"),
        ("SQLTransformer: {statement: 'SELECT *, md5(note) AS a FROM __THIS__'}", "`md5(note)`"),
    ] {
        sandbox.write("p.yaml", format!("stages: [{stage}]"));
        sandbox.ok("fit p.yaml input --model m --overwrite");
        sandbox.run("export m --format spark --output never").failed(&["stage 1", words]);
        assert!(!sandbox.path("never").exists());
    }
    sandbox.run("export lone --format spark --output tuned --overwrite").failed(&["Fletch did not write"]);
    sandbox.ok("export every_stage --format spark --output out");
    sandbox.run("export lone --format spark --output out").failed(&["--overwrite"]);
    sandbox.sql("--model lone", "SAVE MODEL lone TO 'out' STORED AS SPARK OVERWRITE").succeeded();
    assert_eq!(files_under(&sandbox.path("out")).len(), 2);
}
