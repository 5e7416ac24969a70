//! Inputs, outputs and models on a real S3-protocol server.

use axum::Router;
use axum::routing::{get, put};
use fletch_tests::http::Server;
use fletch_tests::s3::{Fate, KEY, S3, SECRET};
use fletch_tests::sandbox::{Sandbox, files_under};
use fletch_tests::tables::{flights, ids, read_parquet, write_parts};
use fletch_tests::values::assert_close;

use crate::{embedded, stages_of, with_flights};

const COUNT: &str = "SELECT count(*) FROM 's3://data/flights'";

fn with_data() -> (S3, Sandbox) {
    let s3 = S3::start();
    write_parts(&s3.path("flights"), &flights(800), 8);
    let sandbox = with_flights(embedded().with_s3(&s3), 800);
    (s3, sandbox)
}

#[test]
fn s3_gives_the_model_that_local_files_give_and_shows_no_secret() {
    let (s3, sandbox) = with_data();
    sandbox.ok("extract flights --target label --pca --output local");
    sandbox.ok("extract s3://data/flights --target label --pca --output s3://data/alone");
    let mut sandbox = sandbox.on_cluster();
    let ended = sandbox.ok("extract s3://data/flights --target label --pca --output s3://data/cluster --json");
    for output in ["alone", "cluster"] {
        assert_close(
            output,
            &stages_of(&s3.path(output).join("models/pca_model")),
            &stages_of(&sandbox.path("local/models/pca_model")),
        );
        assert_eq!(files_under(&s3.path(output)), files_under(&sandbox.path("local")));
    }
    sandbox
        .ok("transform s3://data/cluster/models/pca_model s3://data/flights/in-*1.parquet --output s3://data/one.csv");
    assert_eq!(std::fs::read_to_string(s3.path("one.csv")).unwrap().lines().count(), 101);

    let mut seen = vec![
        ended.stdout,
        ended.stderr,
        format!("{:?}", sandbox.api("jobs")),
        sandbox.rows(&format!("EXPLAIN VERBOSE {COUNT}")),
    ];
    seen.extend(
        ["report.html", "models/pca_model/model.json"]
            .map(|file| std::fs::read_to_string(s3.path("cluster").join(file)).unwrap()),
    );
    let cluster = sandbox.cluster();
    seen.extend(cluster.executors.iter().chain([&cluster.scheduler]).map(|process| process.stderr()));
    assert!(seen.iter().all(|text| !text.contains(SECRET)));
}

#[test]
fn listings_are_paged_reads_are_ranged_and_large_writes_have_parts() {
    let (s3, sandbox) = with_data();
    std::fs::create_dir(s3.path("many")).unwrap();
    (0..1_050).for_each(|file| std::fs::write(s3.path(&format!("many/{file}.csv")), format!("n\n{file}\n")).unwrap());
    assert_eq!(sandbox.rows("SELECT count(*), sum(n) FROM 's3://data/many'"), "1050,550725");
    let large = "SELECT value, repeat('x', 1000) AS padding FROM generate_series(1, 24000)";
    sandbox.sql("", &format!("COPY ({large}) TO 's3://data/large.csv'")).succeeded();
    assert_eq!(sandbox.rows("SELECT count(*), sum(value) FROM 's3://data/large.csv'"), "24000,288012000");
    for sign in ["continuation-token", " range", "partNumber=2"] {
        assert!(s3.requests().iter().any(|request| request.contains(sign)), "no request with {sign}");
    }
}

#[test]
fn throttling_and_broken_connections_are_retried() {
    let (s3, sandbox) = with_data();
    let mut count = 0;
    s3.rule(move |request| {
        count += 1;
        match count % 7 {
            2 => Fate::Refuse(503),
            4 => Fate::Refuse(429),
            6 if request.starts_with("GET") => Fate::Break,
            _ => Fate::Serve,
        }
    });
    sandbox.ok("fit pipeline.yaml s3://data/flights --model s3://data/m --output s3://data/out");
    assert_eq!(&read_parquet(&s3.path("out"))["id"], &ids(800));
}

#[test]
fn each_way_of_not_getting_in_has_its_message() {
    let (s3, mut sandbox) = with_data();
    sandbox.run("profile s3://absent/flights").failed(&["bucket", "absent"]);
    sandbox.run("profile s3://data/absent").failed(&["s3://data/absent"]);
    sandbox.set("AWS_SECRET_ACCESS_KEY", "wrong-secret");
    let message = sandbox.sql("", COUNT).failed(&["AWS_SECRET_ACCESS_KEY"]).stderr;
    assert!(!message.contains("wrong-secret"));
    s3.rule(|_| Fate::Refuse(301));
    sandbox.sql("", COUNT).failed(&["AWS_REGION"]);
    s3.rule(|_| Fate::Refuse(500));
    sandbox.sql("", COUNT).failed(&["s3://data/flights"]);
}

#[test]
fn a_role_gives_credentials_and_without_one_the_message_says_what_to_set() {
    let (_s3, mut sandbox) = with_data();
    sandbox.unset("AWS_ACCESS_KEY_ID");
    sandbox.unset("AWS_SECRET_ACCESS_KEY");
    let without_role = Server::start(Router::new());
    sandbox.set("AWS_EC2_METADATA_SERVICE_ENDPOINT", &without_role.url);
    sandbox.sql("", COUNT).failed(&["no AWS credentials", "AWS_ACCESS_KEY_ID"]);

    let credentials = serde_json::json!({"AccessKeyId": KEY, "SecretAccessKey": SECRET, "Token": "t", "Expiration": "2999-01-01T00:00:00Z"});
    let with_role = Server::start(
        Router::new()
            .route("/latest/api/token", put("token"))
            .route("/latest/meta-data/iam/security-credentials/", get("reader"))
            .route("/latest/meta-data/iam/security-credentials/reader", get(credentials.to_string())),
    );
    sandbox.set("AWS_EC2_METADATA_SERVICE_ENDPOINT", &with_role.url);
    assert_eq!(sandbox.rows(COUNT), "800");
}
