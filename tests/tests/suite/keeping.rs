//! What a job keeps on disk between its scans. The input is on S3, which counts the bytes that are read of it.

use fletch_tests::process::wait_until;
use fletch_tests::s3::{Fate, S3};
use fletch_tests::sandbox::{Sandbox, files_under};
use fletch_tests::tables::{FLIGHT_PIPELINE, flights, ids, read_parquet, write_parts};
use fletch_tests::values::assert_close;

use crate::{embedded, stages_of};

const ROWS: usize = 60_000;
const STUDY: &str = "input: s3://data/csv
tables: {names: names.csv}
query: SELECT i.*, n.name FROM input i JOIN names n USING (carrier)
target: label
id: [id]
experiments: [{name: a, featureExtraction: {type: pca}}]";

/// The same rows as the folders `parquet` and `csv`.
fn with_data() -> (S3, Sandbox) {
    let s3 = S3::start();
    let sandbox = embedded().with_s3(&s3);
    write_parts(&s3.path("parquet"), &flights(ROWS), 4);
    for part in 0..4 {
        let copy =
            format!("COPY (SELECT * FROM 's3://data/parquet/in-000{part}.parquet') TO 's3://data/csv/{part}.csv'");
        sandbox.sql("", &copy).succeeded();
    }
    sandbox.write("pipeline.yaml", FLIGHT_PIPELINE);
    sandbox.write("names.csv", "carrier,name\nUA,United\nAA,American\nB6,JetBlue\n");
    sandbox.write("study.yaml", STUDY);
    (s3, sandbox)
}

/// How often over a job reads the table, apart from what is read to plan it.
fn passes(s3: &S3, sandbox: &Sandbox, table: &str, job: &str) -> f64 {
    let size: u64 =
        files_under(&s3.path(table)).iter().map(|file| s3.path(table).join(file).metadata().unwrap().len()).sum();
    s3.take_served_bytes();
    if sandbox.variable("FLETCH_SCHEDULER").is_some() || job.contains("--disk") {
        sandbox.ok(&format!("{job} --explain"));
    }
    let planning = s3.take_served_bytes();
    sandbox.ok(job);
    (s3.take_served_bytes() - planning) as f64 / size as f64
}

fn fit(table: &str, output: &str) -> String {
    format!("fit pipeline.yaml s3://data/{table} --model {output}/m --output {output}/rows --overwrite")
}

#[test]
fn each_byte_is_fetched_once_and_the_answer_is_the_same_without_room() {
    let (s3, sandbox) = with_data();
    let same = |sandbox: &Sandbox, output: &str| {
        assert_eq!(stages_of(&sandbox.path(output).join("m")), stages_of(&sandbox.path("plain/m")), "{output}");
        assert_eq!(sandbox.read_parquet(&format!("{output}/rows")), sandbox.read_parquet("plain/rows"), "{output}");
    };
    for table in ["parquet", "csv"] {
        let plain = passes(&s3, &sandbox, table, &format!("{} --disk 0", fit(table, "plain")));
        let kept = passes(&s3, &sandbox, table, &fit(table, "kept"));
        assert!(plain > 1.7 && (0.99..=1.0).contains(&kept), "{table}: {plain} and {kept}");
        sandbox.ok(&format!("{} --disk 1MiB", fit(table, "tight")));
        same(&sandbox, "kept");
        same(&sandbox, "tight");
    }
    let sandbox = sandbox.on_cluster();
    for table in ["parquet", "csv"] {
        let kept = passes(&s3, &sandbox, table, &fit(table, "cluster"));
        assert!((0.99..=1.0).contains(&kept), "{table}: {kept}");
    }
    same(&sandbox, "cluster");
    wait_until("the disks to be freed", || sandbox.metric("executor_kept_bytes") == 0);
}

#[test]
fn a_join_runs_once_for_all_scans() {
    let (s3, sandbox) = with_data();
    let features =
        |sandbox: &Sandbox, output: &str| sandbox.read_parquet(&format!("{output}/a/features/extracted_features"));
    assert!(passes(&s3, &sandbox, "csv", "run study.yaml --output plain --disk 0") > 2.9);
    assert!(passes(&s3, &sandbox, "csv", "run study.yaml --output kept") <= 1.0);
    sandbox.ok("run study.yaml --output tight --disk 1MiB");
    let sandbox = sandbox.on_cluster();
    assert!(passes(&s3, &sandbox, "csv", "run study.yaml --output cluster") <= 1.0);
    for output in ["kept", "tight", "cluster"] {
        assert_eq!(&features(&sandbox, output)["id"], &ids(ROWS));
        assert_close(output, &features(&sandbox, output)["features"], &features(&sandbox, "plain")["features"]);
    }
}

#[test]
fn an_executor_that_is_lost_or_has_no_room_costs_no_row() {
    let (s3, sandbox) = with_data();
    let mut sandbox = sandbox.on_cluster();
    let jobs = [
        ("fit pipeline.yaml s3://data/csv --model m --output s3://data/out --overwrite", "out"),
        ("run study.yaml --output s3://data/run --overwrite", "run/a/features/extracted_features"),
    ];
    for (job, output) in jobs {
        s3.rule(|request| if request.contains("partNumber=") { Fate::Hold } else { Fate::Serve });
        let mut running = sandbox.start(job);
        wait_until("the rows to be kept and written", || s3.held() > 0 && sandbox.metric("executor_kept_bytes") > 0);
        // The one that has kept most, since the other may have been given nothing.
        let fullest =
            sandbox.api("executors").into_iter().max_by_key(|executor| executor["keptBytes"].as_u64()).unwrap();
        let executors = &mut sandbox.cluster().executors;
        let at = executors.iter().position(|executor| executor.stderr().contains(fullest["id"].as_str().unwrap()));
        drop(executors.remove(at.unwrap()));
        s3.rule(|_| Fate::Serve);
        running.end().succeeded();
        assert_eq!(&read_parquet(&s3.path(output))["id"], &ids(ROWS));
        sandbox.wait_for_executors(1);
        sandbox.add_executor("");
        sandbox.wait_for_executors(2);
    }
    sandbox.add_executor("--disk 0");
    sandbox.wait_for_executors(3);
    for (job, output) in jobs {
        sandbox.ok(job);
        assert_eq!(&read_parquet(&s3.path(output))["id"], &ids(ROWS));
    }
}

#[test]
fn a_column_that_no_scan_needs_is_not_parsed() {
    let sandbox = embedded();
    let row = |id: usize| {
        format!("{},{id},{},{},{}\n", ["UA", "AA"][id % 2], id % 7, id * id % 11, if id == 50 { "x" } else { "1" })
    };
    sandbox.write("t.csv", format!("carrier,hour,wind,distance,spoilt\n{}", (0..100).map(row).collect::<String>()));
    sandbox.write("pipeline.yaml", FLIGHT_PIPELINE);
    let job = "fit pipeline.yaml t.csv --types spoilt=integer --model m --output out --overwrite";
    assert_eq!(sandbox.json(&format!("{job} --columns features"))["rowsWritten"], 100);
    sandbox.run(job).failed(&["t.csv, line 52", "'spoilt'"]);
}
