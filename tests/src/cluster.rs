//! A scheduler and executors in processes of their own, on free loopback ports.

use serde_json::Value;

use crate::process::{Process, wait_for, wait_until};
use crate::sandbox::Sandbox;

pub struct Cluster {
    pub executors: Vec<Process>,
    pub scheduler: Process,
    pub listen: String,
    pub cluster_listen: String,
}

impl Sandbox {
    /// With two one-core executors. Later commands run on it.
    pub fn on_cluster(mut self) -> Self {
        self.start_scheduler("");
        self.add_executor("");
        self.add_executor("");
        self.wait_for_executors(2);
        self
    }

    /// If there was one before, this takes its addresses and its executors.
    pub fn start_scheduler(&mut self, flags: &str) {
        let any = || "127.0.0.1:0".to_owned();
        let (listen, cluster_listen, executors) = self
            .cluster
            .take()
            .map_or((any(), any(), Vec::new()), |old| (old.listen, old.cluster_listen, old.executors));
        let mut scheduler =
            self.start(&format!("scheduler --listen {listen} --cluster-listen {cluster_listen} {flags}"));
        let listening: Value = wait_for("the scheduler to listen", || {
            assert!(scheduler.is_running(), "{}", scheduler.stderr());
            serde_json::from_str(scheduler.stderr().lines().find(|line| line.contains("\"listening\""))?).ok()
        });
        let [listen, cluster_listen] =
            ["listen", "cluster_listen"].map(|key| listening[key].as_str().unwrap().to_owned());
        self.set("FLETCH_SCHEDULER", format!("http://{listen}"));
        self.cluster = Some(Cluster { executors, scheduler, listen, cluster_listen });
    }

    pub fn add_executor(&mut self, flags: &str) {
        let executor = self.start_executor(self.cluster_address(), flags);
        self.cluster().executors.push(executor);
    }

    /// With one core, and its work folder in `work`.
    pub fn start_executor(&self, join: &str, flags: &str) -> Process {
        self.start(&format!("executor --join {join} --cores 1 --work-dir work {flags}"))
    }

    pub fn cluster(&mut self) -> &mut Cluster {
        self.cluster.as_mut().expect("a scheduler was started")
    }

    pub fn cluster_address(&self) -> &str {
        &self.cluster.as_ref().expect("a scheduler was started").cluster_listen
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.cluster.as_ref().expect("a scheduler was started").listen)
    }

    /// A JSON route of the user port.
    pub fn api(&self, route: &str) -> Vec<Value> {
        let bearer = self.variable("FLETCH_TOKEN").map(|token| format!("Bearer {token}"));
        let headers: Vec<_> = bearer.iter().map(|bearer| ("authorization", bearer.as_str())).collect();
        serde_json::from_str(&crate::http::get(&format!("{}/api/{route}", self.url()), &headers).1).unwrap()
    }

    pub fn wait_for_executors(&self, count: usize) {
        wait_until("executors to join or leave", || self.api("executors").len() == count);
    }

    /// The sum of a metric's samples.
    pub fn metric(&self, name: &str) -> u64 {
        let text = crate::http::get(&format!("{}/metrics", self.url()), &[]).1;
        let samples = text.lines().filter(|line| line.starts_with(&format!("fletch_{name}")));
        samples.map(|line| line.rsplit(' ').next().unwrap().parse::<u64>().unwrap()).reduce(|a, b| a + b).unwrap()
    }

    /// For each executor.
    pub fn tasks_completed(&self) -> Vec<u64> {
        self.api("executors").iter().map(|executor| executor["tasksCompleted"].as_u64().unwrap()).collect()
    }
}
