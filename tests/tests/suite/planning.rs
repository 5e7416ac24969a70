//! How many scans a pipeline takes.

use fletch_tests::tables::{FLIGHT_PIPELINE, example, table, texts};
use itertools::Itertools;

#[test]
fn a_hundred_indexers_are_one_scan() {
    let (sandbox, names) = (crate::embedded(), (0..100).map(|at| format!("c{at}")).collect_vec());
    sandbox.write_parquet("t.parquet", &table(names.iter().map(|name| (name.as_str(), texts(["a", "b", "a"])))));
    let stages =
        names.iter().map(|name| format!("- StringIndexer: {{inputCol: {name}, outputCol: {name}_i}}")).join("\n");
    sandbox.write("p.yaml", format!("stages:\n{stages}"));
    assert_eq!(sandbox.json("fit p.yaml t.parquet --model m")["fitScans"], 1);
}

#[test]
fn scalers_slicers_and_pca_are_one_scan_until_the_algebra_ends() {
    let sandbox = crate::embedded();
    sandbox.write_parquet("t.parquet", &example());
    let chain = "stages:
- MinMaxScaler: {inputCol: features, outputCol: a}
- VectorSlicer: {inputCol: a, outputCol: b, indices: [3, 2, 0]}
- StandardScaler: {inputCol: b, outputCol: c, withMean: true}
- PCA: {inputCol: c, outputCol: d, k: 2}
- StandardScaler: {inputCol: d, outputCol: e}
";
    sandbox.write("p.yaml", chain);
    assert_eq!(sandbox.json("fit p.yaml t.parquet --model m")["fitScans"], 1);
    // The range of a projection does not follow from the ranges of its inputs.
    sandbox.write("p.yaml", format!("{chain}- MaxAbsScaler: {{inputCol: e, outputCol: f}}"));
    assert_eq!(sandbox.json("fit p.yaml t.parquet --model m --overwrite")["fitScans"], 2);
}

#[test]
fn explain_shows_the_scans_and_writes_nothing() {
    let sandbox = crate::with_flights(crate::embedded(), 60);
    let plan = sandbox.ok("fit pipeline.yaml flights --model m --explain").stdout;
    assert!(plan.contains("Scan 2") && !plan.contains("Scan 3") && plan.contains("StandardScaler, PCA"), "{plan}");
    assert!(!sandbox.path("m").exists());
    sandbox.write("pipeline.yaml", FLIGHT_PIPELINE.replace("wind", "wnd"));
    sandbox.run("fit pipeline.yaml flights --model m --explain").failed(&["'wnd'", "'wind'"]);
}

#[test]
fn a_vocabulary_gives_its_document_frequencies_unless_counts_or_rows_are_dropped() {
    let skipping = "- VectorAssembler: {inputCols: [x], outputCol: v, handleInvalid: skip}";
    // The vocabulary is a, b, c. Each case has its scans, documents and document frequencies.
    let cases = [("1", "", 1, 3, [2, 2, 1]), ("2", "", 2, 3, [2, 1, 0]), ("1", skipping, 2, 2, [2, 1, 0])];
    for sandbox in crate::embedded_and_cluster() {
        sandbox.write("t.csv", "text,x\na a b b,1\na a,2\nb c,\n");
        for (least, between, scans, documents, frequencies) in cases {
            let pipeline = format!(
                "stages:
- Tokenizer: {{inputCol: text, outputCol: words}}
- CountVectorizer: {{inputCol: words, outputCol: counts, minTF: {least}}}
{between}
- IDF: {{inputCol: counts, outputCol: out}}"
            );
            sandbox.write("p.yaml", pipeline);
            assert_eq!(sandbox.json("fit p.yaml t.csv --model m --overwrite")["fitScans"], scans);
            let model: serde_json::Value = serde_json::from_str(&sandbox.read("m/model.json")).unwrap();
            let fitted = &model["stages"].as_array().unwrap().last().unwrap()["fitted"];
            assert_eq!(*fitted, serde_json::json!({"documents": documents, "documentFrequency": frequencies}));
        }
    }
}
