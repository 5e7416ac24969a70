//! The scheduler's figures in Prometheus's text format.

use super::jobs::Jobs;
use crate::backend::{Cluster, ExecutorInfo};
use crate::messages::api::JobState;

pub fn render(cluster: &Cluster, jobs: &Jobs, sessions: usize) -> String {
    let executors = cluster.executors();
    let running = jobs.list().iter().filter(|job| job.state == JobState::Running).count();
    let totals = jobs.totals.lock().clone();
    let by_state = |value: fn((u64, f64)) -> f64| {
        let sample = |state: JobState| {
            (format!("{{state=\"{}\"}}", state.name()), value(totals.get(&state).copied().unwrap_or_default()))
        };
        [JobState::Succeeded, JobState::Failed, JobState::Cancelled].map(sample).to_vec()
    };
    let by_executor = |value: fn(&ExecutorInfo) -> u64| {
        executors
            .iter()
            .map(|executor| (format!("{{executor={:?}}}", executor.address), value(executor) as f64))
            .collect()
    };
    let one = |value: usize| vec![(String::new(), value as f64)];
    let metrics: [(_, _, _, Vec<(String, f64)>); 10] = [
        ("executors", "gauge", "Executors that have joined and are alive.", one(executors.len())),
        ("cores", "gauge", "Their cores.", one(executors.iter().map(|executor| executor.cores).sum())),
        ("sessions", "gauge", "SQL sessions that are open.", one(sessions)),
        ("jobs_running", "gauge", "Jobs and SQL statements that are running.", one(running)),
        ("jobs_total", "counter", "Jobs and SQL statements that have ended.", by_state(|(count, _)| count as f64)),
        ("job_seconds_total", "counter", "The time that they took.", by_state(|(_, seconds)| seconds)),
        (
            "executor_tasks_total",
            "counter",
            "Results read from each executor.",
            by_executor(|executor| executor.tasks_completed),
        ),
        (
            "executor_memory_bytes",
            "gauge",
            "Each executor's resident memory.",
            by_executor(|executor| executor.memory_bytes),
        ),
        (
            "executor_kept_bytes",
            "gauge",
            "What each executor keeps on its disk for later scans.",
            by_executor(|executor| executor.kept_bytes),
        ),
        (
            "received_bytes_total",
            "counter",
            "States and rows that executors have sent here.",
            one(cluster.received_bytes() as usize),
        ),
    ];
    let mut text = String::new();
    for (name, kind, help, samples) in metrics {
        text += &format!("# HELP fletch_{name} {help}\n# TYPE fletch_{name} {kind}\n");
        text.extend(samples.into_iter().map(|(labels, value)| format!("fletch_{name}{labels} {value}\n")));
    }
    text
}
