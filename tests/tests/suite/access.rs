//! Who may use a scheduler, and which files they may touch.

use fletch_tests::http::get;
use fletch_tests::process::wait_until;
use fletch_tests::s3::S3;

use crate::{embedded, with_flights};

#[test]
fn a_token_guards_every_route_but_the_health_checks() {
    let mut sandbox = with_flights(embedded(), 50);
    sandbox.set("FLETCH_TOKEN", "open-sesame");
    let mut sandbox = sandbox.on_cluster();
    let status = |route: &str, headers: &[(&str, &str)]| get(&format!("{}{route}", sandbox.url()), headers).0;
    for route in ["/", "/metrics", "/api/jobs", "/api/executors"] {
        let with = |token: &str| status(route, &[("authorization", &format!("Bearer {token}"))]);
        assert_eq!((status(route, &[]), with("open-sesam"), with("open-sesame")), (401, 401, 200), "{route}");
    }
    assert_eq!((status("/healthz", &[]), status("/readyz", &[])), (200, 200));
    assert_eq!(sandbox.rows("SELECT count(*) FROM 'flights/'"), "50");
    sandbox.ok("fit pipeline.yaml flights --model m");
    sandbox.unset("FLETCH_TOKEN");
    sandbox.run("fit pipeline.yaml flights --model other").failed(&["FLETCH_TOKEN"]);
    sandbox.sql("", "SELECT 1").failed(&["FLETCH_TOKEN"]);
    assert!(!sandbox.cluster().scheduler.stderr().contains("open-sesame"));
}

#[test]
fn beyond_loopback_a_token_is_needed_and_local_files_are_closed() {
    let mut sandbox = with_flights(embedded(), 50);
    let listen = "scheduler --listen 0.0.0.0:0 --cluster-listen 127.0.0.1:0";
    sandbox.run(listen).failed(&["FLETCH_TOKEN"]);
    sandbox.set("FLETCH_TOKEN", "open-sesame");
    let scheduler = sandbox.start(listen);
    let port = fletch_tests::process::wait_for("the scheduler", || {
        Some(scheduler.stderr().split_once("\"0.0.0.0:")?.1.split_once('"')?.0.to_owned())
    });
    sandbox.run(&format!("profile flights --scheduler http://127.0.0.1:{port}")).failed(&["--allow"]);
}

#[test]
fn allow_confines_every_read_and_write() {
    let s3 = S3::start();
    let mut sandbox = with_flights(embedded().with_s3(&s3), 50);
    sandbox.write("open/t.csv", "a,b\n1,2\n3,5\n");
    sandbox.write("open-not/t.csv", "a,b\n1,2\n");
    sandbox.ok("fit pipeline.yaml flights --model closed-model");
    std::fs::create_dir(sandbox.path("open/linking")).unwrap();
    for (target, link) in [("open-not", "open/link"), ("open-not/t.csv", "open/linking/t.csv")] {
        std::os::unix::fs::symlink(sandbox.path(target), sandbox.path(link)).unwrap();
    }
    sandbox.start_scheduler("--allow open --allow s3://data/open");
    sandbox.add_executor("");
    sandbox.wait_for_executors(1);

    sandbox.sql("", "COPY (SELECT * FROM 'open/t.csv') TO 's3://data/open/copy'").succeeded();
    for closed in ["open-not", "open/../open-not", "open/link", "s3://data/open-not", "s3://other/open"] {
        for sql in [
            format!("SELECT * FROM '{closed}/t.csv'"),
            format!("SELECT * FROM '{closed}/*.csv'"),
            format!("CREATE EXTERNAL TABLE t STORED AS CSV LOCATION '{closed}/t.csv'"),
            format!("COPY (SELECT 1) TO '{closed}/new.csv'"),
            format!("CREATE MODEL m FROM '{closed}'"),
            format!("CREATE MODEL m USING Binarizer(inputCol = 'a') AS SELECT 1.0 AS a; SAVE MODEL m TO '{closed}/m'"),
        ] {
            sandbox.sql("", &sql).failed(&["--allow"]);
        }
        sandbox.run(&format!("extract open/t.csv --target b --output {closed}/out")).failed(&["--allow"]);
    }
    for line in [
        "profile open/linking",
        "profile open*/t.csv",
        "inspect closed-model",
        "extract open/t.csv --target b --test open-not/t.csv --output open/o",
    ] {
        sandbox.run(line).failed(&["--allow"]);
    }
    assert!(!sandbox.sql("", "EXPLAIN ANALYZE COPY (SELECT 1) TO 'open-not/new.csv'").status.success());
    assert_eq!(fletch_tests::sandbox::files_under(&sandbox.path("open-not")), ["t.csv"]);
}

#[test]
fn tls_serves_jobs_and_sql_to_a_client_that_trusts_the_certificate() {
    let mut sandbox = with_flights(embedded(), 50);
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    sandbox.write("cert.pem", made.cert.pem());
    sandbox.write("key.pem", made.signing_key.serialize_pem());
    sandbox.start_scheduler("--tls-cert cert.pem --tls-key key.pem");
    sandbox.add_executor("");
    sandbox.run("jobs").failed(&["https"]);
    sandbox.set("FLETCH_SCHEDULER", sandbox.url().replace("http:", "https:"));
    sandbox.run("jobs").failed(&["--tls-ca"]);
    sandbox.set("FLETCH_TLS_CA", "cert.pem");
    wait_until("the executor to join", || sandbox.run("profile flights").status.success());
    assert_eq!(sandbox.rows("SELECT count(*) FROM 'flights/'"), "50");
}
