//! Many features, categories and partitions.

use fletch_tests::process::Process;
use fletch_tests::sandbox::{Sandbox, files_under};
use fletch_tests::tables::{dense, flights, floats, ids, points, table, texts, write_parts};
use fletch_tests::values::assert_close;

/// Dense, these would be 80 GB and 210 GB, far over the address space that they are given.
#[test]
fn sparse_vectors_cost_only_their_non_zeros() {
    const ROWS: usize = 100_000;
    let sandbox = crate::embedded();
    let (words, labels) =
        (texts((0..ROWS).map(|row| format!("w{row} k{}", row % 2))), floats((0..ROWS).map(|row| (row % 2) as f64)));
    sandbox.write_parquet("t.parquet", &table([("text", words), ("label", labels)]));
    sandbox.write(
        "p.yaml",
        "stages:
- StringIndexer: {inputCol: text, outputCol: index}
- OneHotEncoder: {inputCol: index, outputCol: hot}
- MaxAbsScaler: {inputCol: hot, outputCol: scaled}
- Tokenizer: {inputCol: text, outputCol: words}
- HashingTF: {inputCol: words, outputCol: counts}
- IDF: {inputCol: counts, outputCol: tfidf}
- Normalizer: {inputCol: tfidf, outputCol: features}
- ChiSqSelector: {numTopFeatures: 2}",
    );
    let mut job =
        sandbox.shell("ulimit -v 4000000; exec $0 fit p.yaml t.parquet --model m --output out --cores 2 --json");
    assert_eq!(Process::start(&mut job).end().json()["rowsWritten"], ROWS);
}

#[test]
fn a_vocabulary_is_cut_across_partitions_on_a_cluster() {
    let sandbox = crate::embedded().on_cluster();
    // Each common term is rare in every partition but one, and every row has a term of its own.
    let text =
        |row: usize| format!("own{row} {}", ["first", "first", "first", "second", "second", "third"][row / 5_000]);
    write_parts(&sandbox.path("t"), &table([("text", texts((0..30_000).map(text)))]), 12);
    sandbox.write("p.yaml", "stages: [Tokenizer: {inputCol: text, outputCol: w}, CountVectorizer: {inputCol: w, outputCol: c, vocabSize: 4}]");
    let names = sandbox.json("fit p.yaml t --model m")["stages"][1]["outputs"][0]["featureNames"].take();
    assert_eq!(names, serde_json::json!(["first", "second", "third", "own0"]));
}

/// The scheduler's peak memory in MiB, the bytes that it was sent, and the shares of the variance.
fn merge(partitions: usize) -> (Option<u64>, u64, serde_json::Value) {
    let mut sandbox: Sandbox = crate::embedded();
    write_parts(&sandbox.path("t"), &table([("id", ids(2_000)), ("x", dense(points(2_000, 250, 5)))]), partitions);
    sandbox.write("p.yaml", "stages: [PCA: {inputCol: x, k: 3}]");
    let executor = with_cores(&mut sandbox, 1_000);
    let mut result = sandbox.json("fit p.yaml t --model m");
    assert!(sandbox.tasks_completed()[0] >= partitions as u64, "{:?}", sandbox.tasks_completed());
    drop(executor);
    let (memory, bytes) = (sandbox.cluster().scheduler.memory("VmHWM"), sandbox.metric("received_bytes_total"));
    (memory, bytes, result["stages"][0]["pca"]["explainedVariance"].take())
}

/// A scan has as many partitions as the cluster has cores. Gives its one executor.
fn with_cores(sandbox: &mut Sandbox, cores: usize) -> Process {
    sandbox.start_scheduler("");
    let join = sandbox.cluster_address();
    let executor = sandbox.start(&format!("executor --join {join} --cores {cores} --work-dir work --memory 16GiB"));
    sandbox.wait_for_executors(1);
    executor
}

/// Each partition's state is 250 KB, so holding a thousand would take 250 MB.
#[test]
fn merging_a_thousand_partitions_takes_no_more_memory_than_a_few() {
    let ((few, few_bytes, want), (many, many_bytes, got)) = (merge(20), merge(1_000));
    assert_eq!(want.as_array().unwrap().len(), 3);
    assert_close("shares", &got, &want);
    assert!(many_bytes < few_bytes, "{few_bytes} and {many_bytes} bytes");
    assert!(few.zip(many).is_none_or(|(few, many)| many < few + 60), "{few:?} and {many:?} MiB");
}

#[test]
fn states_and_receipts_that_executors_merge_give_the_embedded_bits() {
    let mut sandbox = crate::embedded();
    write_parts(&sandbox.path("t"), &flights(20_000), 40);
    let job = "extract t --target label --id id --pca --output";
    sandbox.ok(&format!("{job} alone --cores 20"));
    let _executor = with_cores(&mut sandbox, 20);
    sandbox.ok(&format!("{job} cluster"));
    let [alone, cluster] = ["alone", "cluster"].map(|output| {
        let model = crate::stages_of(&sandbox.path(output).join("models/pca_model"));
        let sample = files_under(&sandbox.path(output)).into_iter().filter(|file| file.ends_with(".csv"));
        let sample: Vec<String> = sample.map(|file| sandbox.read(&format!("{output}/{file}"))).collect();
        (model, sample, sandbox.read_parquet(&format!("{output}/features/extracted_features")))
    });
    assert!(alone == cluster && !alone.1.is_empty());
    assert_eq!(&cluster.2["id"], &ids(20_000));
}

/// Rows `±a·u` and `±b·v`, for orthonormal `u` and `v`, have those as components and variances in the ratio a² to b².
#[test]
fn fewer_rows_than_features_give_the_components_that_they_were_made_of() {
    const WIDTH: usize = 2_500;
    let u = |at: usize| if at == 0 { 0.6 } else { 0.8 / ((WIDTH - 1) as f64).sqrt() };
    let v = |at: usize| if at == 0 { 0.8 } else { -0.6 / ((WIDTH - 1) as f64).sqrt() };
    let scores = [[4.0, 0.0], [-4.0, 0.0], [0.0, 3.0], [0.0, -3.0]].repeat(5);
    let rows = scores.iter().map(|[a, b]| (0..WIDTH).map(|at| 1e3 + a * u(at) + b * v(at)).collect());
    let rows = table([("id", ids(20)), ("x", dense(rows))]);
    for sandbox in crate::embedded_and_cluster() {
        write_parts(&sandbox.path("t"), &rows, 7);
        sandbox.write("p.yaml", "stages: [StandardScaler: {inputCol: x, outputCol: c, withMean: true, withStd: false}, PCA: {inputCol: c, outputCol: pc, k: 3}]");
        let result = sandbox.json("fit p.yaml t --model m --output out");
        assert_close("shares", &result["stages"][1]["pca"]["explainedVariance"], &serde_json::json!([0.64, 0.36, 0.0]));
        assert_close(
            "scores",
            &sandbox.read_parquet("out")["pc"],
            &dense(scores.iter().map(|[a, b]| vec![*a, *b, 0.0])),
        );
    }
}

#[test]
fn a_star_over_a_wide_table_gives_every_column_in_order() {
    const WIDTH: usize = 6_000;
    let line = |cell: &dyn Fn(usize) -> String| (0..WIDTH).map(cell).collect::<Vec<_>>().join(",");
    let (header, row) = (line(&|at| format!("c{at}")), |row: usize| line(&|at| (row * 7 % 5 + at).to_string()));
    for sandbox in crate::embedded_and_cluster() {
        sandbox.write("t.csv", format!("{header}\n{}\n", (0..5).map(row).collect::<Vec<_>>().join("\n")));
        let queries = [("LIMIT 1", vec![0]), ("t WHERE t.C9 > 9 ORDER BY c1 DESC LIMIT 2 OFFSET 1", vec![4, 1])];
        for (clauses, rows) in queries {
            let text = sandbox.sql("--format csv", &format!("SELECT * FROM 't.csv' {clauses}")).succeeded().stdout;
            let want: Vec<String> = [header.clone()].into_iter().chain(rows.into_iter().map(row)).collect();
            assert!(text.lines().eq(&want), "{clauses}");
        }
        sandbox.sql("", "SELECT * FROM 't.csv' ORDER BY nothing").failed(&["'nothing'", "The columns are c0,"]);
    }
}

#[test]
fn a_sparse_expansion_takes_fewer_rows_at_a_time_and_counts_each_once() {
    let sandbox = crate::embedded();
    let words = "SELECT value AS id, CASE WHEN value % 10 > 0 THEN hashing_tf(range(value, value + 60), 30000) END AS x FROM range(4000)";
    let stages = "VectorSizeHint(inputCol = 'x', size = 30000, handleInvalid = 'skip'), PolynomialExpansion(inputCol = 'x', outputCol = 'p')";
    let totals = "SELECT count(*), min(p['size']), min(array_sum(p['values']) - (60 + (3600 + dot) / 2)), max(array_sum(p['values']) - (60 + (3600 + dot) / 2))";
    let squares = "SELECT p, inner_product(x['values'], x['values']) AS dot FROM transform('m', t)";
    let sql = format!(
        "CREATE VIEW t AS {words}; CREATE MODEL m USING {stages} AS SELECT * FROM t; {totals} FROM ({squares})"
    );
    // The products of up to two values add up to s + (s² + the sum of their squares) / 2.
    assert_eq!(sandbox.rows(&sql), "3600,450045000,0.0,0.0");
}
