//! Cancelled work stops, and one user's output keeps nobody else waiting.
//!
//! Each query here would run for hours, so a core that is free afterwards shows that it stopped.

use fletch_tests::process::{Process, wait_until};
use fletch_tests::s3::{Fate, S3};

const TABLE: &str = "CREATE VIEW t AS SELECT value AS id, value % 2 AS k FROM range(1000000)";
const ENDLESS: [&str; 9] = [
    "SELECT count(*) FROM t a JOIN t b USING (k)",
    "SELECT count(*) FROM t a JOIN t b ON a.k = b.k AND a.id + b.id < 0",
    "SELECT count(*) FROM t a LEFT SEMI JOIN t b ON a.k = b.k",
    "SELECT count(*) FROM t a JOIN t b ON a.id * b.id = -1",
    "SELECT max(a.id + b.id) FROM t a, t b",
    "SELECT sum(value) FROM range(1000000000000)",
    "SELECT max(m) FROM (SELECT median(id) OVER (ORDER BY id ROWS BETWEEN 5000 PRECEDING AND UNBOUNDED FOLLOWING) AS m FROM t)",
    "SELECT max(m) FROM (SELECT median(id) OVER (ORDER BY id ROWS BETWEEN 1 PRECEDING AND 200000 FOLLOWING) AS m FROM t)",
    "SELECT max(m) FROM (SELECT lead(CASE WHEN id < 0 THEN id END) IGNORE NULLS OVER (ORDER BY id) AS m FROM t)",
];

/// Long enough, at 100 ticks a second, to be past reading the table.
fn wait_until_busy(process: &Process) {
    let before = process.ticks();
    wait_until("it to be at work", || process.ticks() > before + 200);
}

fn wait_until_idle(process: &Process) {
    wait_until("it to be idle", || {
        let before = process.ticks();
        std::thread::sleep(std::time::Duration::from_millis(500));
        process.ticks() <= before + 2
    });
}

#[test]
fn ctrl_c_frees_the_executors_core_and_sigterm_ends_it_in_a_join() {
    let mut sandbox = crate::embedded();
    sandbox.start_scheduler("");
    let mut executor = sandbox.start_executor(sandbox.cluster_address(), "");
    sandbox.wait_for_executors(1);
    for query in ENDLESS {
        let mut client = sandbox.start_sql("", &format!("{TABLE}; {query}"));
        wait_until_busy(&executor);
        client.signal(libc::SIGINT);
        assert_eq!(client.end().status.code(), Some(130), "{query}");
        wait_until_idle(&executor);
        assert_eq!(sandbox.rows("SELECT sum(value) FROM range(4)"), "6");
    }
    let _client = sandbox.start_sql("", &format!("{TABLE}; {}", ENDLESS[1]));
    wait_until_busy(&executor);
    executor.signal(libc::SIGTERM);
    executor.end().succeeded();
    assert_eq!(sandbox.path("work").read_dir().unwrap().count(), 0);
}

#[test]
fn ctrl_c_is_heard_by_one_embedded_core_in_a_join() {
    let sandbox = crate::embedded();
    let mut query = sandbox.start_sql("--cores 1", &format!("{TABLE}; {}", ENDLESS[1]));
    wait_until_busy(&query);
    query.signal(libc::SIGINT);
    assert_eq!(query.end().status.code(), Some(130));
}

#[test]
fn a_query_in_the_scheduler_itself_stops_too() {
    let mut sandbox = crate::embedded();
    sandbox.start_scheduler("");
    let endless = "WITH RECURSIVE r AS (SELECT 1 AS n UNION ALL SELECT n + 1 FROM r) SELECT count(*) FROM r";
    let mut client = sandbox.start_sql("", endless);
    wait_until_busy(&sandbox.cluster().scheduler);
    client.signal(libc::SIGINT);
    client.end();
    wait_until_idle(&sandbox.cluster().scheduler);
}

#[test]
fn a_commit_holds_up_no_other_user_and_cancelling_it_tells_the_truth() {
    let s3 = S3::start();
    let sandbox = crate::with_flights(crate::embedded().with_s3(&s3), 50).on_cluster();
    sandbox.ok("fit pipeline.yaml flights --model m");
    let is_completing = |request: &str| request.starts_with("POST /data/out/") && request.contains("uploadId");
    s3.rule(move |request| if is_completing(request) { Fate::Hold } else { Fate::Serve });
    let id = sandbox.ok("transform m flights --output s3://data/out --detach").stdout;
    wait_until("the commit to begin", || s3.held() > 0);
    assert_eq!(sandbox.rows("COPY (SELECT 7 AS a) TO 's3://data/other'; SELECT a FROM 's3://data/other'"), "7");
    sandbox.ok("transform m flights --output s3://data/third");

    sandbox.ok(&format!("jobs cancel {id}"));
    s3.rule(|_| Fate::Serve);
    wait_until("the job to end", || sandbox.json(&format!("jobs status {id}"))["state"] == "cancelled");
    assert!(sandbox.ok(&format!("jobs status {id}")).stdout.contains("s3://data/out had been published"));
    assert_eq!(sandbox.rows("SELECT count(*) FROM 's3://data/out'"), "50");
}

#[test]
fn a_statement_that_is_slow_to_plan_holds_up_no_other_and_no_signal() {
    let mut sandbox = crate::with_flights(crate::embedded(), 10);
    sandbox.start_scheduler("--cores 1");
    sandbox.add_executor("");
    let sums: Vec<_> = (0..6000).map(|k| format!("sum(CASE WHEN id = {k} THEN hour END)")).collect();
    sandbox.write("slow.sql", format!("SELECT {} FROM 'flights/'", sums.join(", ")));
    let _slow = [(); 2].map(|()| sandbox.start("sql -f slow.sql"));
    let running = || sandbox.api("jobs").iter().filter(|job| job["state"] == "running").count();
    wait_until("both to be planned", || running() == 2);
    assert_eq!((sandbox.rows("SELECT count(*) FROM 'flights/'"), running()), ("10".to_owned(), 2));
    sandbox.cluster().scheduler.signal(libc::SIGTERM);
    sandbox.cluster().scheduler.end().succeeded();
}
