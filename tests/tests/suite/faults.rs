//! Processes that die, freeze or are cancelled in the middle of a job.
//!
//! The data is on S3, where holding up a request stops the job at a known place without any timing.

use fletch_tests::process::{Process, wait_until};
use fletch_tests::s3::{Fate, S3};
use fletch_tests::sandbox::{Sandbox, files_under};
use fletch_tests::tables::{FLIGHT_PIPELINE, flights, ids, read_parquet, write_parts};
use fletch_tests::values::assert_close;

use crate::stages_of;

const ROWS: usize = 4_000;
const JOB: &str = "fit pipeline.yaml s3://data/flights --model s3://data/model --output s3://data/out --overwrite";

struct Scene {
    sandbox: Sandbox,
    s3: S3,
    /// How often the scheduler itself reads the input before any executor does.
    planning_reads: usize,
}

fn reads_input(request: &str) -> bool {
    request.starts_with("GET /data/flights/")
}

fn stages_part(request: &str) -> bool {
    request.starts_with("PUT") && request.contains("-fletch.parquet?partNumber=")
}

#[derive(Clone, Copy)]
enum During {
    Fit,
    Write,
}

impl Scene {
    /// The job has run once, and `reference` is its model.
    fn new() -> Self {
        let s3 = S3::start();
        write_parts(&s3.path("flights"), &flights(ROWS), 8);
        let sandbox = crate::embedded().with_s3(&s3).on_cluster();
        sandbox.write("pipeline.yaml", FLIGHT_PIPELINE);
        sandbox.ok(&format!("{JOB} --explain"));
        let planning_reads = s3.requests().iter().filter(|request| reads_input(request)).count();
        sandbox.ok(JOB);
        sandbox.write("reference/model.json", std::fs::read(s3.path("model/model.json")).unwrap());
        Self { sandbox, s3, planning_reads }
    }

    /// Starts the job, and returns once each executor is stuck in a task.
    fn stall(&self, during: During) -> Process {
        let (is_stage, free): (fn(&str) -> bool, _) = match during {
            During::Fit => (reads_input, self.planning_reads),
            During::Write => (stages_part, 0),
        };
        // A few requests more are let through, so that some tasks have finished and their results can be lost.
        let mut seen = 0;
        self.s3.rule(move |request| {
            seen += usize::from(is_stage(request));
            if is_stage(request) && seen > free + 3 { Fate::Hold } else { Fate::Serve }
        });
        let job = self.sandbox.start(JOB);
        wait_until("both executors to be in a task", || self.s3.held() >= 2);
        let (jobs, scan) =
            (self.sandbox.ok("jobs").stdout, if matches!(during, During::Fit) { "scan 1" } else { "scan 3" });
        assert!(jobs.contains(scan), "{jobs}");
        job
    }

    fn resume(&self) {
        self.s3.rule(|_| Fate::Serve);
    }

    #[track_caller]
    fn assert_whole(&self) {
        assert_close("model", &stages_of(&self.s3.path("model")), &stages_of(&self.sandbox.path("reference")));
        assert_eq!(&read_parquet(&self.s3.path("out"))["id"], &ids(ROWS));
        assert!(self.s3.path("out/_SUCCESS").exists());
    }

    fn leftovers(&self) -> Vec<String> {
        files_under(&self.s3.path("")).into_iter().filter(|file| file.contains("_fletch/")).collect()
    }
}

fn lose_an_executor(during: During, signal: libc::c_int) {
    let mut scene = Scene::new();
    let mut job = scene.stall(during);
    scene.sandbox.cluster().executors[0].signal(signal);
    let start = std::time::Instant::now();
    scene.resume();
    scene.sandbox.wait_for_executors(1);
    assert!(start.elapsed().as_secs() < 30, "the loss was noticed after {:?}", start.elapsed());
    job.end().succeeded();
    scene.assert_whole();
    assert_eq!((scene.leftovers(), scene.s3.open_uploads()), (Vec::new(), 0));
    if signal == libc::SIGSTOP {
        // It wakes up in the middle of a task that another has since done.
        scene.sandbox.cluster().executors[0].signal(libc::SIGCONT);
        scene.sandbox.wait_for_executors(2);
        scene.assert_whole();
    }
}

#[test]
fn an_executor_is_killed_during_a_fit() {
    lose_an_executor(During::Fit, libc::SIGKILL);
}

#[test]
fn an_executor_is_killed_during_a_write() {
    lose_an_executor(During::Write, libc::SIGKILL);
}

#[test]
fn an_executor_freezes_during_a_fit() {
    lose_an_executor(During::Fit, libc::SIGSTOP);
}

#[test]
fn an_executor_freezes_during_a_write() {
    lose_an_executor(During::Write, libc::SIGSTOP);
}

#[test]
fn an_executor_that_joins_during_a_job_gets_work() {
    let mut scene = Scene::new();
    let mut job = scene.stall(During::Write);
    scene.sandbox.add_executor("");
    wait_until("the new executor to be in a task", || scene.s3.held() >= 3);
    scene.resume();
    job.end().succeeded();
    scene.assert_whole();
}

#[test]
fn the_scheduler_is_killed_and_comes_back() {
    let mut scene = Scene::new();
    let mut job = scene.stall(During::Write);
    scene.sandbox.cluster().scheduler.signal(libc::SIGKILL);
    job.end().failed(&["scheduler"]);
    scene.resume();
    scene.assert_whole();
    assert!(!scene.leftovers().is_empty());
    scene.sandbox.start_scheduler("");
    scene.sandbox.wait_for_executors(2);
    scene.sandbox.ok(JOB);
    scene.assert_whole();
    assert_eq!(scene.leftovers(), [""; 0]);
}

#[test]
fn ctrl_c_and_jobs_cancel_stop_the_job_and_keep_the_earlier_output() {
    let scene = Scene::new();
    let mut job = scene.stall(During::Fit);
    job.signal(libc::SIGINT);
    assert_eq!(job.end().status.code(), Some(130));
    scene.resume();
    wait_until("the claim on the output to end", || scene.leftovers().is_empty());

    let mut job = scene.stall(During::Write);
    let running = scene.sandbox.api("jobs").into_iter().find(|job| job["state"] == "running").unwrap();
    scene.sandbox.ok(&format!("jobs cancel {}", running["id"].as_str().unwrap()));
    assert!(!job.end().status.success());
    scene.resume();
    assert_eq!(scene.sandbox.api("jobs").iter().filter(|job| job["state"] == "cancelled").count(), 2);
    scene.assert_whole();
    scene.sandbox.ok(JOB);
}

#[test]
fn of_two_jobs_that_aim_at_one_output_one_wins_whole() {
    let scene = Scene::new();
    let mut first = scene.stall(During::Write);
    let second = "transform reference s3://data/flights/in-0000.parquet --output s3://data/out --overwrite";
    scene.sandbox.run(second).failed(&["another job", "s3://data/out"]);
    // In a process of its own, it knows of the first only through the store.
    crate::with_flights(crate::embedded().with_s3(&scene.s3), 50)
        .run("fit pipeline.yaml flights --model m --output s3://data/out --overwrite")
        .failed(&["another job"]);
    scene.resume();
    first.end().succeeded();
    scene.assert_whole();
}

#[test]
fn a_store_that_refuses_writes_gets_no_success_mark() {
    let scene = Scene::new();
    scene.s3.rule(|request| {
        if request.starts_with("PUT") && request.contains("part-00003") { Fate::Refuse(403) } else { Fate::Serve }
    });
    scene.sandbox.run(&JOB.replace("data/out", "data/new")).failed(&["s3://data/new"]);
    assert!(!scene.s3.path("new/_SUCCESS").exists());
    scene.s3.rule(|request| if stages_part(request) { Fate::Refuse(403) } else { Fate::Serve });
    scene.sandbox.run(JOB).failed(&["s3://data/out"]);
    scene.assert_whole();
}

/// A limit on the size of files fails a write as a full disk does.
#[test]
fn a_full_disk_leaves_the_earlier_output_whole() {
    let sandbox = crate::with_flights(crate::embedded(), ROWS);
    sandbox.ok("fit pipeline.yaml flights --model m --output out");
    let before = files_under(&sandbox.path("out"));
    let mut job = sandbox.shell("trap '' XFSZ; ulimit -f 16; exec $0 transform m flights --output out --overwrite");
    Process::start(&mut job).end().failed(&["out", "cannot write"]);
    assert_eq!(files_under(&sandbox.path("out")), before);
    assert_eq!(&sandbox.read_parquet("out")["id"], &ids(ROWS));
}

#[test]
fn an_executor_that_is_lost_after_any_task_of_a_shuffle_repeats_and_loses_no_row() {
    let mut sandbox = crate::embedded().on_cluster();
    write_parts(&sandbox.path("four"), &flights(ROWS), 4);
    let groups = "SELECT id % 1000 AS k, count(*) AS n FROM 'four' GROUP BY 1";
    let plain = format!("SELECT sum(n), count(*) FROM ({groups})");
    // Here the failed fetch passes through an operator of ours.
    let fenced = format!("SELECT sum(n), count(*) FROM ({groups} UNION ALL SELECT id, 0 FROM 'four' WHERE id < 0)");
    let moments = (3..=6).map(|tasks| (tasks, &plain)).chain([(4, &fenced), (3, &fenced), (5, &fenced)]);
    for ((tasks, sql), signal) in moments.zip([libc::SIGKILL, libc::SIGTERM].into_iter().cycle()) {
        let done = || sandbox.tasks_completed().iter().sum::<u64>();
        let (before, mut query) = (done(), sandbox.start_sql("--format csv", sql));
        wait_until("that many tasks to end", || done() >= before + tasks || !query.is_running());
        let mut lost = sandbox.cluster().executors.remove(0);
        lost.signal(signal);
        lost.end();
        assert!(
            query.end().succeeded().stdout.ends_with(&format!("\n{ROWS},1000\n")),
            "after {tasks} tasks: {}",
            query.stdout()
        );
        sandbox.wait_for_executors(1);
        sandbox.add_executor("");
        sandbox.wait_for_executors(2);
    }
}
