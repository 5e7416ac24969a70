//! `run`, `extract`, `explore` and `profile`.

use fletch_tests::sandbox::files_under;
use fletch_tests::tables::{flights, floats, points, replacing, table, texts};
use fletch_tests::values::{Cell, assert_close};
use serde_json::json;

use crate::{embedded, stages_of, with_flights};

const STUDY: &str = "input: flights
testFraction: 0.25
output: out
target: label
drop: [id]
experiments:
  - {name: none, featureExtraction: {type: none}}
  - {name: p60, featureExtraction: {type: pca}}
  - {name: p70, featureExtraction: {type: pca, pcaVarianceThreshold: 0.7}}
  - {name: p90, featureExtraction: {type: pca, pcaVarianceThreshold: 0.9}}
  - {name: k2, featureExtraction: {type: pca, pcaComponents: 2}}
  - {name: hybrid, featureExtraction: {type: feature_selection, featureSelectionType: hybrid}}
";

#[test]
fn experiments_share_two_scans_and_give_the_same_files_on_a_cluster() {
    let [alone, cluster] = crate::embedded_and_cluster().map(|sandbox| with_flights(sandbox, 2_000));
    for sandbox in [&alone, &cluster] {
        sandbox.write("study.yaml", STUDY);
        let result = sandbox.json("run study.yaml");
        let count = |key: &str| result["experiments"]["k2"][key].as_u64().unwrap();
        assert_eq!((result["fitScans"].as_u64(), count("rowsWritten") + count("testRowsWritten")), (Some(2), 2_000));
        assert!((420..580).contains(&count("testRowsWritten")));
    }
    let files = files_under(&alone.path("out"));
    assert_eq!(files, files_under(&cluster.path("out")));
    for file in [
        "report.html",
        "k2/report.html",
        "k2/features/extracted_features/_SUCCESS",
        "k2/features/test_features/_SUCCESS",
        "k2/metrics/pca_projections.csv",
        "k2/models/pca_model/model.json",
        "none/models/feature_model/model.json",
    ] {
        assert!(files.iter().any(|written| written == file), "{file}");
    }
    for (file, header) in [
        ("k2/features/feature_names.csv", "feature_index,feature_name"),
        ("k2/metrics/pca_variance.csv", "component,explained_variance,cumulative_variance,cumulative_variance_pct"),
        ("k2/metrics/pca_loadings.csv", "feature_index,feature_name,PC1,PC2"),
        ("k2/metrics/pca_projections.csv", "pc1,pc2,label"),
        (
            "hybrid/metrics/selection_scores.csv",
            "feature_index,feature_name,test,statistic,degrees_of_freedom,p_value,log10_p,selected",
        ),
    ] {
        assert_eq!(alone.read(&format!("out/{file}")).lines().next(), Some(header));
    }
    for file in files.iter().filter(|file| !file.ends_with(".html") && !file.ends_with("model.json")) {
        let [got, want] = [&cluster, &alone].map(|sandbox| std::fs::read(sandbox.path("out").join(file)).unwrap());
        assert!(got == want, "{file} differs");
    }
}

#[test]
fn shares_scores_and_baselines_are_scikit_learns() {
    let (sandbox, reference) = (embedded().on_cluster(), crate::reference());
    sandbox.copy_in("examples/flights/data");
    let columns = "dep_delay, hour, distance, air_time, day, month, origin, arr_delay, arr_delay >= 15 AS late";
    let rows = format!("SELECT {columns} FROM 'examples/flights/data/flights.csv.gz' WHERE arr_delay IS NOT NULL");
    sandbox.sql("", &format!("COPY ({rows}) TO 't'")).succeeded();
    let extract =
        |flags: String| sandbox.json(&format!("extract t --test-from month=10 --output out --overwrite {flags}"));
    let targets = [
        ("baselines", "late --drop origin,arr_delay"),
        ("ofANumber", "arr_delay --drop origin,late"),
        ("ofClasses", "origin --drop late,arr_delay"),
    ];
    for (key, target) in targets {
        for (name, flag) in [("none", ""), ("pca", "--k 3")] {
            let result = extract(format!("--target {target},month {flag}"));
            let tolerance = if key == "ofANumber" { 1e-9 } else { 0.002 };
            assert_eq!(
                Cell::from(&result["linearBaseline"]).difference(&(&reference[key][name]).into(), tolerance),
                None,
                "{key}"
            );
            if name == "pca" {
                assert_close("shares", &result["pca"]["explainedVariance"], &reference["shares"]);
            }
        }
    }
    let result = extract("--target arr_delay --select --drop dep_delay,hour,air_time,day,month,late".to_owned());
    let scores =
        result["selection"]["scores"].as_array().unwrap().iter().map(|score| score["statistic"].as_f64().unwrap());
    assert_close("F", scores.collect::<Vec<_>>(), &reference["delayByOriginAndDistance"]);
}

#[test]
fn the_test_rows_change_nothing_in_the_model() {
    let sandbox = with_flights(embedded(), 400);
    sandbox.write_parquet("a.parquet", &flights(50));
    let other = replacing(&flights(90), "wind", floats((0..90).map(|row| f64::from(row) * 1e6)));
    sandbox.write_parquet("b.parquet", &replacing(&other, "carrier", texts((0..90).map(|row| ["ZZ", "B6"][row % 2]))));
    let [_, second] = ["a", "b"].map(|test| {
        sandbox.json(&format!("extract flights --target label --pca --test {test}.parquet --output {test}"))
    });
    assert_eq!(stages_of(&sandbox.path("a/models/pca_model")), stages_of(&sandbox.path("b/models/pca_model")));
    assert_eq!(second["testRowsWritten"], 45);
}

#[test]
fn columns_are_chosen_and_rows_are_counted_by_cause() {
    let sandbox = embedded();
    let row = |row: usize| {
        let (gap, sparse) =
            (if row < 300 { String::new() } else { (row % 17).to_string() }, if row < 1_100 { "" } else { "4" });
        format!(
            "id{row},2013-01-{:02},{},{gap},{sparse},{},{},1\n",
            row % 28 + 1,
            row % 13,
            ["UA", "AA"][row % 2],
            ["no", "no", "yes"][row % 3]
        )
    };
    sandbox.write(
        "t.csv",
        format!("key,day,hour,gap,sparse,carrier,late,label_other\n{}", (0..1_500).map(row).collect::<String>()),
    );
    let result = sandbox.json("extract t.csv --target late --output skip");
    assert_eq!(result["featureNames"], json!(["indexed_carrier", "hour", "gap"]));
    assert_eq!(
        (&result["rowsRead"], &result["rowsWritten"], &result["labelClasses"]),
        (&json!(1_500), &json!(1_200), &json!(["no", "yes"]))
    );
    for (key, word) in [
        ("notes", "key"),
        ("notes", "day"),
        ("notes", "sparse"),
        ("warnings", "300 rows with a missing value in 'gap'"),
    ] {
        assert!(result[key].to_string().contains(word), "{word} in {}", result[key]);
    }
    let kept =
        sandbox.json("extract t.csv --target late --output keep --handle-invalid keep --keep sparse --drop hour");
    assert_eq!(
        (&kept["featureNames"], &kept["rowsWritten"]),
        (&json!(["indexed_carrier", "gap", "sparse"]), &json!(1_500))
    );
    sandbox.run("extract t.csv --target late --output error --handle-invalid error").failed(&["'gap'"]);

    sandbox.write("raw.csv", "carrier,hour,gap\nAA,3,9\n");
    sandbox.ok("transform skip/models/feature_model raw.csv --output o.jsonl --columns features");
    assert_eq!(sandbox.read("o.jsonl"), "{\"features\":[0.0,3.0,9.0]}\n");
    let profile = sandbox.ok("profile t.csv").stdout;
    assert!(
        profile.lines().any(|line| line.starts_with("gap") && line.contains("20.0%") && line.contains("17")),
        "{profile}"
    );

    sandbox.write("study.yaml", "{input: t.csv, target: late, output: o, experiments: [{name: c, featureExtraction: {type: feature_selection, selectedFeatures: [sparse]}}]}");
    assert_eq!(sandbox.json("run study.yaml")["experiments"]["c"]["featureNames"], json!(["sparse"]));
}

#[test]
fn warnings_say_when_pca_will_not_help_or_a_feature_leaks() {
    let sandbox = embedded();
    // The difference of two columns has none of what they share, so these are all but independent.
    let (rows, names) = (points(3_000, 40, 2), (0..20).map(|at| format!("x{at}")).collect::<Vec<_>>());
    let noise = |at: usize| {
        rows.iter().map(move |row| row[2 * at] / (2 * at + 1) as f64 - row[2 * at + 1] / (2 * at + 2) as f64)
    };
    let columns = names.iter().enumerate().map(|(at, name)| (name.as_str(), floats(noise(at))));
    sandbox.write_parquet(
        "t.parquet",
        &table(columns.chain([("y", floats(noise(3).map(|value| f64::from(value > 0.0))))])),
    );
    let warnings = sandbox.ok("extract t.parquet --target y --pca 0.9 --output out").stderr;
    for words in ["under 10%", "over 80%", "under 30%", "'x3' all but gives away"] {
        assert!(warnings.contains(words), "{words} in {warnings}");
    }
    assert!(sandbox.ok("explore t.parquet --target y --max-k 3").stderr.contains("--max-k"));

    sandbox.write_parquet("e.parquet", &fletch_tests::tables::example());
    sandbox
        .write("p.yaml", "stages: [VectorAssembler: {inputCols: [label, distance], outputCol: v}, PCA: {inputCol: v}]");
    assert!(sandbox.ok("fit p.yaml e.parquet --model m").stderr.contains("very different scales"));
}

#[test]
fn users_names_stay_text_and_reports_need_no_network() {
    let sandbox = embedded();
    let rows: String = (0..60)
        .map(|row| format!("{},{},{},{}\n", row * 7 % 11, row % 4, row * row % 13, ["<b>no", "=yes"][row % 2]))
        .collect();
    sandbox.write("t.csv", format!("<script>alert(1)</script>,=cmd|x,\"a\"\"; DROP.b\",y\n{rows}"));
    for (flag, metrics) in [("--k 2", "pca_loadings"), ("--select", "selection_scores")] {
        sandbox.ok(&format!("extract t.csv --target y {flag} --output out --overwrite"));
        let report = sandbox.read("out/report.html");
        assert!(report.contains("&lt;script&gt;"));
        for absent in ["<script", "<b>no", "src=", "href=\"http", "url(http", "@import"] {
            assert!(!report.contains(absent), "{absent}");
        }
        assert!(sandbox.read(&format!("out/metrics/{metrics}.csv")).contains(",'=cmd|x,"));
    }
}

#[test]
fn a_faulty_experiments_file_is_refused_before_anything_is_written() {
    let sandbox = with_flights(embedded(), 50);
    for (from, to, words) in [
        ("name: p70", "name: ../p70", ["../p70", "line 9"]),
        ("name: p70", "name: p60", ["p60", "line"]),
        ("pcaComponents", "pcaComponent", ["mean 'pcaComponents'", "line 11"]),
        ("target: label", "target: lable", ["mean 'label'", "lable"]),
    ] {
        sandbox.write("study.yaml", STUDY.replace(from, to));
        sandbox.run("run study.yaml").failed(&words);
        assert!(!sandbox.path("out").exists());
    }
}

#[test]
fn each_input_has_its_own_reading_options() {
    let sandbox = embedded();
    sandbox.write("in/a.txt", "1:5:0\n2:-9:1\n3:7:1\n");
    sandbox.write("in/b.csv", "k,w\n1,10\n2,20\n3,35\n");
    sandbox.write(
        "in/study.yaml",
        "input: {path: a.txt, delimiter: ':', header: false, names: [k, x, y], 'null': ['-9']}
tables: {b: b.csv}
query: SELECT x, w, y FROM input JOIN b USING (k)
target: y
output: out
experiments: [{name: a}, {name: b}]",
    );
    let result = sandbox.json("run in/study.yaml --only b");
    assert_eq!(result["experiments"]["b"]["rowsWritten"], 2);
    assert!(sandbox.path("in/out/b").exists() && !sandbox.path("in/out/a").exists());
}
