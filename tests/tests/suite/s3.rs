//! Inputs, outputs and models on a real S3-protocol server.

use fletch_tests::relay::{Line, Relay};
use fletch_tests::s3::{Fate, S3, SECRET};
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
fn an_object_that_is_replaced_or_deleted_after_it_was_listed_is_an_error() {
    let (s3, sandbox) = with_data();
    let sandbox = sandbox.on_cluster();
    for replacement in [Some("a\n3\n4\n"), Some("a\n3\n4\n5\n"), Some("a\n"), None] {
        std::fs::write(s3.path("t.csv"), "a\n1\n2\n").unwrap();
        let (mut reads, object) = (0, s3.path("t.csv"));
        s3.rule(move |request| {
            reads += usize::from(request.starts_with("GET /data/t.csv"));
            if reads == 2 {
                replacement.map_or_else(|| std::fs::remove_file(&object), |text| std::fs::write(&object, text)).ok();
            }
            Fate::Serve
        });
        sandbox.sql("", "SELECT sum(a) FROM 's3://data/t.csv'").failed(&["s3://data/t.csv changed"]);
    }
}

#[test]
fn a_transfer_may_be_slow_or_keep_breaking_but_not_fall_silent() {
    let (s3, mut sandbox) = with_data();
    let relay = Relay::to(&s3.server.url["http://".len()..]);
    sandbox.set("AWS_ENDPOINT_URL", format!("http://{}", relay.address));
    sandbox.set("AWS_TIMEOUT", "2s");
    relay.set(Line::Slow(300_000));
    sandbox.sql("", "COPY (SELECT value, repeat('x', 500) AS s FROM range(3000)) TO 's3://data/t.csv'").succeeded();
    assert_eq!(s3.requests().iter().filter(|request| request.contains("partNumber")).count(), 1);
    for line in [Line::Slow(300_000), Line::BreaksAfter(100_000)] {
        relay.set(line);
        assert_eq!(sandbox.rows("SELECT sum(value), min(length(s)) FROM 's3://data/t.csv'"), "4498500,500");
    }
    relay.set(Line::Frozen);
    sandbox.sql("", COUNT).failed(&["kept silent", "AWS_TIMEOUT"]);
}

#[test]
fn a_buckets_region_is_found() {
    let (s3, sandbox) = with_data();
    s3.rule(|request| if request.ends_with(" in eu-west-1") { Fate::Serve } else { Fate::Moved("eu-west-1") });
    let sandbox = sandbox.on_cluster();
    sandbox.sql("", "COPY (SELECT id FROM 's3://data/flights') TO 's3://data/out'").succeeded();
    assert_eq!(&read_parquet(&s3.path("out"))["id"], &ids(800));
    assert!(s3.requests().iter().filter(|request| !request.ends_with("eu-west-1")).count() < 16);
}

/// As S3 answers under the manual's policy for `team/`, less the right `without`.
fn policy(s3: &S3, without: &'static str) {
    let bucket = s3.path("");
    s3.rule(move |request| {
        let (method, target) = request.split_once(' ').unwrap();
        let key = target.trim_start_matches("/data/").split(['?', ' ']).next().unwrap();
        let (right, is_inside) = match method {
            _ if target.contains("list-type") => ("s3:ListBucket", target.contains("prefix=team%2F")),
            "GET" | "HEAD" => ("s3:GetObject", key.starts_with("team/") && bucket.join(key).is_file()),
            "DELETE" if target.contains("uploadId") => ("s3:AbortMultipartUpload", key.starts_with("team/")),
            "DELETE" => ("s3:DeleteObject", key.starts_with("team/")),
            _ => ("s3:PutObject", key.starts_with("team/")),
        };
        if is_inside && right != without { Fate::Serve } else { Fate::Refuse(403) }
    });
}

#[test]
fn a_policy_for_one_prefix_is_enough_and_a_denial_names_the_missing_right() {
    let (s3, sandbox) = with_data();
    write_parts(&s3.path("team/in"), &flights(80), 2);
    policy(&s3, "");
    for input in ["team", "team/", "team/in", "team/*/*.parquet", "team/in/in-*"] {
        assert_eq!(sandbox.rows(&format!("SELECT count(*) FROM 's3://data/{input}'")), "80", "{input}");
    }
    let job = "fit pipeline.yaml s3://data/team/in --model s3://data/team/m --output s3://data/team/out --overwrite";
    for line in [job, job, "transform s3://data/team/m s3://data/team/in --output s3://data/team/one.csv"] {
        sandbox.ok(line);
    }
    let before = files_under(&s3.path(""));
    for right in ["s3:ListBucket", "s3:GetObject", "s3:PutObject", "s3:DeleteObject"] {
        policy(&s3, right);
        sandbox.run(job).failed(&["s3://data/team/", right]);
        assert_eq!(files_under(&s3.path("")), before, "{right}");
    }
    policy(&s3, "s3:ListBucket");
    assert_eq!(sandbox.rows("SELECT count(*) FROM 's3://data/team/in/in-0000.parquet'"), "40");
}

#[test]
fn a_pattern_lists_from_its_longest_prefix_and_a_small_file_is_opened_with_one_request() {
    let (s3, sandbox) = with_data();
    for name in ["day=30/a b+%20#é&.csv", "day=31/a\tb.csv", "day=31/c.csv ", "day=4/a.csv"] {
        std::fs::create_dir_all(s3.path("days").join(name).parent().unwrap()).unwrap();
        std::fs::write(s3.path("days").join(name), "n\n1\n").unwrap();
    }
    assert_eq!(sandbox.rows("SELECT sum(n) FROM 's3://data/days/day=3*/*'"), "3");
    let (lists, reads): (Vec<_>, Vec<_>) = s3.requests().into_iter().partition(|request| request.contains("list-type"));
    assert!(lists.iter().all(|request| request.contains("prefix=days%2Fday%3D3")), "{lists:?}");
    // A folder `key=value` may be part of an output that is being replaced.
    assert_eq!((reads[0].as_str(), reads[1..].len()), ("GET /data/days/_fletch/committing", 3), "{reads:?}");
}

#[test]
fn a_listing_that_is_cut_short_without_a_token_is_refused() {
    const PAGE: &str = "<ListBucketResult><Name>data</Name><IsTruncated>true</IsTruncated><Contents><Key>t/1.csv</Key><Size>4</Size></Contents></ListBucketResult>";
    let s3 = S3::start();
    let is_of_table = |request: &str| request.split(['?', '&', ' ']).any(|part| part == "prefix=t%2F");
    s3.rule(move |request| if is_of_table(request) { Fate::Answer(200, PAGE) } else { Fate::Serve });
    crate::embedded().with_s3(&s3).sql("", "SELECT * FROM 's3://data/t/'").failed(&["cut a list short"]);
}
