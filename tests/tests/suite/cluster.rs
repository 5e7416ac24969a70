//! A scheduler and two executors at work, and the commands that watch them.

use fletch_tests::http::{RUNTIME, get};
use fletch_tests::process::wait_until;
use fletch_tests::sandbox::files_under;
use fletch_tests::tables::FLIGHT_PIPELINE;
use fletch_tests::values::assert_close;

use crate::{embedded, stages_of, with_flights};

#[test]
fn both_executors_work_and_the_result_is_the_embedded_one() {
    let [alone, cluster] = crate::embedded_and_cluster().map(|sandbox| with_flights(sandbox, 20_000));
    for sandbox in [&alone, &cluster] {
        let result = sandbox.json("fit pipeline.yaml flights --model m --output out");
        assert_eq!((&result["fitScans"], &result["rowsWritten"]), (&2.into(), &20_000.into()));
    }
    assert!(cluster.tasks_completed().iter().all(|tasks| *tasks > 0), "{:?}", cluster.tasks_completed());
    assert_close("model", &stages_of(&cluster.path("m")), &stages_of(&alone.path("m")));
    assert_close("features", &cluster.read_parquet("out")["features"], &alone.read_parquet("out")["features"]);
}

#[test]
fn the_rust_client_submits_to_a_cluster() {
    let sandbox = with_flights(embedded().on_cluster(), 100);
    let [input, model, output] = ["flights", "m", "out"].map(|name| sandbox.path(name).display().to_string());
    let (client, pipeline) =
        (fletch::Client::cluster(&sandbox.url()), fletch::Pipeline::from_yaml(FLIGHT_PIPELINE).unwrap());
    assert_eq!(RUNTIME.block_on(client.fit(&pipeline, &input, &model)).unwrap().fit_scans, 2);
    assert_eq!(RUNTIME.block_on(client.transform(&model, &input, &output)).unwrap().rows_written, Some(100));
    assert_eq!(sandbox.api("jobs").len(), 2);
}

#[test]
fn readiness_follows_the_executors_and_sigterm_stops_all_cleanly() {
    let mut sandbox = embedded();
    sandbox.start_scheduler("");
    let url = sandbox.url();
    let status = |route: &str| get(&format!("{url}/{route}"), &[]).0;
    assert_eq!((status("healthz"), status("readyz")), (200, 503));
    sandbox.add_executor("");
    wait_until("readiness", || status("readyz") == 200);
    sandbox.cluster().executors[0].signal(libc::SIGTERM);
    sandbox.cluster().executors[0].end().succeeded();
    wait_until("the executor to be missed", || status("readyz") == 503);
    sandbox.cluster().scheduler.signal(libc::SIGTERM);
    let log = sandbox.cluster().scheduler.end().succeeded().stderr;
    assert!(log.lines().all(|line| serde_json::from_str::<serde_json::Value>(line).is_ok()), "{log}");
}

#[test]
fn a_detached_job_is_listed_counted_and_shown_as_text() {
    let sandbox = with_flights(embedded().on_cluster(), 100);
    std::fs::rename(sandbox.path("flights"), sandbox.path("<i>x")).unwrap();
    let id = sandbox.ok("fit pipeline.yaml <i>x --model m --detach").stdout;
    wait_until("the job to end", || sandbox.json(&format!("jobs status {id}"))["state"] != "running");
    assert_eq!(sandbox.json(&format!("jobs status {id}"))["result"]["fitScans"], 2);
    assert!(sandbox.ok("jobs list").stdout.contains(id.trim()));
    sandbox.run(&format!("jobs cancel {id}")).failed(&["already succeeded"]);
    let metrics = get(&format!("{}/metrics", sandbox.url()), &[]).1;
    assert!(
        metrics.contains("fletch_executors 2") && metrics.contains("fletch_jobs_total{state=\"succeeded\"} 1"),
        "{metrics}"
    );
    let page = get(&sandbox.url(), &[]).1;
    assert!(page.contains("&lt;i&gt;x") && !page.contains("<i>x"), "{page}");
}

#[test]
fn twenty_jobs_at_once_finish_and_leave_nothing_behind() {
    let mut sandbox = with_flights(embedded().on_cluster(), 2_000);
    let mut memory = Vec::new();
    for _ in 0..3 {
        let start = |job| {
            sandbox.start(&format!("fit pipeline.yaml flights --model m{job} --output out{job} --overwrite --json"))
        };
        for mut job in (0..20).map(start).collect::<Vec<_>>() {
            assert_eq!(job.end().json()["rowsWritten"], 2_000);
        }
        wait_until("the work folders to empty", || files_under(&sandbox.path("work")).is_empty());
        memory.extend(sandbox.cluster().scheduler.memory("RssAnon"));
    }
    assert!(memory.is_empty() || memory[2] <= memory[1] + 16, "MiB after each round: {memory:?}");
}

#[test]
fn a_job_too_large_for_an_executor_fails_by_name_and_the_executor_lives() {
    // A few rows would be summarised as they are, in little memory.
    let mut sandbox = with_flights(embedded(), 20_000);
    sandbox.start_scheduler("");
    sandbox.add_executor("--memory 64MiB");
    sandbox.wait_for_executors(1);
    let stages = "Tokenizer: {inputCol: carrier, outputCol: w}, HashingTF: {inputCol: w, outputCol: h, numFeatures: 9000}, PCA: {inputCol: h}";
    sandbox.write("wide.yaml", format!("stages: [{stages}]"));
    sandbox.run("fit wide.yaml flights --model wide").failed(&["memory", "--memory"]);
    sandbox.ok("fit pipeline.yaml flights --model m");
    assert!(sandbox.cluster().executors[0].is_running());
}

#[test]
fn incompatible_releases_say_so() {
    let mut sandbox = embedded();
    sandbox.start_scheduler("");
    let (status, body) = get(&format!("{}/api/jobs", sandbox.url()), &[("fletch-release", "99.0.0")]);
    assert!(status >= 400 && body.contains("99.0.0") && body.contains("incompatible"), "{status} {body}");
    let future = fletch_tests::http::Server::start(
        axum::Router::new().fallback(async || ([("fletch-release", "99.0.0")], "[]")),
    );
    sandbox.run(&format!("jobs list --scheduler {}", future.url)).failed(&["99.0.0", "incompatible"]);
}
