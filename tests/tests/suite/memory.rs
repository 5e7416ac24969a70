//! `--memory`, and limits that are refused before they are paid for.

use std::io::Write;

use fletch_tests::http::RUNTIME;
use fletch_tests::sandbox::{Sandbox, files_under};

/// 60 MB, in an order that is not that of `s`.
const ROWS: &str = "CREATE VIEW t AS SELECT value AS id, lpad(CAST(value * 7919 % 200000 AS VARCHAR), 300, '0') AS s FROM range(200000)";

fn capped(size: &str) -> [(Sandbox, String, &'static str); 2] {
    let (mut cluster, flag) = (crate::embedded(), format!("--memory {size}"));
    cluster.start_scheduler("");
    cluster.add_executor(&flag);
    cluster.wait_for_executors(1);
    [(crate::embedded(), flag, "with --memory"), (cluster, String::new(), "'fletch executor' more --memory")]
}

#[test]
fn sorts_and_aggregations_spill_and_the_rest_fails_by_name() {
    for (mut sandbox, flag, advice) in capped("48MiB") {
        std::fs::create_dir(sandbox.path("spills")).unwrap();
        sandbox.set("TMPDIR", "spills");
        let run = |query: &str| sandbox.sql(&format!("{flag} --format csv"), &format!("{ROWS}; {query}"));
        run("COPY (SELECT CAST(s AS INT) AS n, id FROM t ORDER BY s, id) TO 'sorted.csv'").succeeded();
        let sorted = sandbox.read("sorted.csv");
        let firsts = sorted.lines().skip(1).map(|line| line.split_once(',').unwrap().0.parse::<u32>().unwrap());
        assert!(firsts.eq(0..200_000));
        let most = run("SELECT count(s), min(CAST(s AS INT)) FROM (SELECT s FROM t ORDER BY s DESC LIMIT 190000)");
        assert!(most.succeeded().stdout.ends_with("\n190000,10000\n"));
        let groups = run("SELECT count(*), sum(n) FROM (SELECT s, count(*) AS n FROM t GROUP BY s)");
        assert!(groups.succeeded().stdout.ends_with("\n200000,200000\n"));
        run("SELECT count(*) FROM t a JOIN t b USING (s)").failed(&["a join needs more memory", "48 MiB", advice]);
        run("SELECT max(s), max(n) FROM (SELECT s, count(*) OVER () AS n FROM t)")
            .failed(&["a window needs more memory"]);
        assert_eq!(files_under(&sandbox.path("spills")), [""; 0]);
    }
}

#[test]
fn the_scheduler_has_a_cap_that_its_sessions_share() {
    let mut sandbox = crate::with_flights(crate::embedded(), 100);
    sandbox.start_scheduler("--memory 32MiB");
    sandbox.add_executor("");
    let advice = "'fletch scheduler' more --memory";
    let doubling = "WITH RECURSIVE r AS (SELECT 1 AS n UNION ALL SELECT n + 1 FROM r, range(2)) SELECT count(*) FROM r";
    sandbox.sql("", doubling).failed(&["needs more memory", advice]);
    sandbox
        .sql("", &format!("{ROWS}; CREATE TABLE u AS SELECT * FROM t"))
        .failed(&["a session may keep 8 MiB", advice]);
    let most = |name: &str| format!("CREATE TABLE {name} AS SELECT * FROM t WHERE id < 17000");
    sandbox.sql("", &format!("{ROWS}; {}; {}", most("u"), most("v"))).failed(&["a session may keep"]);
    sandbox.sql("", &format!("{ROWS}; {}; DROP TABLE u; {}", most("u"), most("v"))).succeeded();
    sandbox.ok("fit pipeline.yaml flights --model m");
}

/// `lead` holds the rows that it waits for without asking the pool.
#[test]
fn what_no_operator_counts_is_stopped_too() {
    let rows = "SELECT value AS n, repeat(CAST(value AS VARCHAR), 200) AS s FROM range(10000000)";
    let query =
        format!("SELECT max(length(s)), max(next) FROM (SELECT s, lead(n, 9000000) OVER () AS next FROM ({rows}))");
    for (sandbox, flag, advice) in capped("64MiB") {
        sandbox.sql(&format!("{flag} --cores 1"), &query).failed(&["the query needs more memory", "64 MiB", advice]);
        assert_eq!(sandbox.rows("SELECT sum(value) FROM range(4)"), "6");
    }
}

#[test]
fn the_rust_client_has_a_cap_of_its_own() {
    let sandbox = crate::with_flights(crate::embedded(), 5000);
    let stages = "Tokenizer: {inputCol: carrier, outputCol: w}, HashingTF: {inputCol: w, outputCol: h, numFeatures: 2000}, PCA: {inputCol: h}";
    let pipeline = fletch::Pipeline::from_yaml(&format!("stages: [{stages}]")).unwrap();
    let [input, model] = ["flights", "m"].map(|name| sandbox.path(name).display().to_string());
    let error =
        RUNTIME.block_on(fletch::Client::embedded().memory(8 << 20).fit(&pipeline, &input, &model)).unwrap_err();
    assert!(error.to_string().contains("8 MiB") && error.to_string().contains("Client::memory"), "{error}");
}

#[test]
fn a_packed_file_is_refused_by_the_size_that_it_declares_and_a_large_one_is_unpacked_to_disk() {
    let sandbox = crate::embedded();
    let rows = "SELECT value, md5(CAST(value AS VARCHAR)) AS s FROM range(1100000)";
    sandbox.sql("", &format!("COPY ({rows}) TO 'large.parquet'")).succeeded();
    let plain = std::fs::read(sandbox.path("large.parquet")).unwrap();
    assert!(plain.len() > 32 << 20, "{}", plain.len());
    let mut packing = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    packing.write_all(&plain).unwrap();
    let mut packed = packing.finish().unwrap();
    sandbox.write("large.parquet.gz", &packed);
    assert_eq!(sandbox.rows("SELECT sum(value) FROM 'large.parquet.gz'"), "604999450000");

    let end = packed.len();
    packed[end - 4..].copy_from_slice(&(2_u32 << 30).to_le_bytes());
    sandbox.write("larger.parquet.gz", &packed);
    sandbox.sql("", "SELECT 1 FROM 'larger.parquet.gz'").failed(&["more than 1 GiB", "Unpack it first"]);
}

#[test]
fn a_line_is_read_up_to_its_limit_and_no_further() {
    let sandbox = crate::embedded();
    let file = |length: usize| format!("{{\"a\":\"x\"}}\n{{\"a\":\"{}\"}}\n{{\"a\":\"y\"}}\n", "z".repeat(length - 8));
    sandbox.write("fits.jsonl", file(16 << 20));
    sandbox.write("over.jsonl", file((16 << 20) + 4));
    assert_eq!(sandbox.rows("SELECT max(length(a)) FROM 'fits.jsonl'"), ((16 << 20) - 8).to_string());
    sandbox.sql("", "SELECT max(length(a)) FROM 'over.jsonl'").failed(&["line 2", "16 MiB"]);
}

#[test]
fn a_plan_is_refused_for_its_tables_before_they_are_encoded() {
    let mut sandbox = crate::embedded().on_cluster();
    let branches = ["SELECT max(s) FROM u"; 10].join(" UNION ALL ");
    sandbox.sql("", &format!("{ROWS}; CREATE TABLE u AS SELECT * FROM t; {branches}")).failed(&["at most 512"]);
    let peak = sandbox.cluster().scheduler.memory("VmHWM");
    assert!(peak.is_none_or(|peak| peak < 512), "{peak:?} MiB");
}
