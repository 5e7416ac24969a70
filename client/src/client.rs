use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use fletch_executor::memory::{Holder, Memory};
use fletch_executor::shelf::Disk;
use fletch_executor::storage::Access;
use fletch_scheduler::backend::Embedded;
use fletch_scheduler::driver::Driver;
use fletch_scheduler::messages::{Ending, Job, Outcome, Task};
use fletch_scheduler::progress::Progress;
use fletch_udfs::config::Document;
use fletch_udfs::{ErrorKind, UserOption, Wording, error};

use crate::remote::{Address, JobsClient};
use crate::{Pipeline, Result, VectorStyle};

/// Fits and transforms files, in this process or on a cluster, as `fletch fit` and `fletch transform` do.
///
/// Paths are local or `s3://`, and on a cluster must be where its machines can reach them.
///
/// ```
/// use fletch::stages::StringIndexer;
/// use fletch::{Client, Pipeline};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let folder = tempfile::tempdir()?;
/// # let [flights, model, output] = ["flights.csv", "model", "out"].map(|name| folder.path().join(name).display().to_string());
/// # std::fs::write(&flights, "carrier,hour\nUA,5\nAA,6\n")?;
/// let client = Client::embedded(); // or Client::cluster("http://127.0.0.1:50040")
/// let pipeline = Pipeline::new().stage(StringIndexer::new().input_col("carrier"));
/// assert_eq!(client.fit(&pipeline, &flights, &model).await?.fit_scans, 1);
/// assert_eq!(client.transform(&model, &flights, &output).await?.rows_written, Some(2));
/// # Ok(()) }
/// ```
#[derive(Clone, Debug, Default)]
pub struct Client {
    pub(crate) address: Option<Address>,
    pub(crate) embedded: Embedded,
    overwrite: bool,
    vectors: Option<VectorStyle>,
}

/// What a job did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct JobReport {
    /// None if no stage had to read the rows.
    pub rows_read: Option<u64>,
    /// None for a fit.
    pub rows_written: Option<u64>,
    /// How many passes over the input fitting took.
    pub fit_scans: usize,
    /// What the command line would have printed as warnings. Those of a job that fails are in [`Error::warnings`](crate::Error::warnings).
    pub warnings: Vec<String>,
}

fn wording() -> Wording {
    Wording::default()
        .with(UserOption::Overwrite, "Client::overwrite")
        .with(UserOption::Scheduler, "Client::cluster")
        .with(UserOption::TlsCa, "Client::tls_ca")
        .with_value(UserOption::Vectors, "Client::vectors", ("Client::vectors with the style '", "'"))
}

impl Client {
    /// Runs jobs in this process, on all cores.
    pub fn embedded() -> Self {
        Self::default()
    }

    /// Submits jobs to the scheduler at this address, with the token in `FLETCH_TOKEN` if that is set.
    pub fn cluster(url: &str) -> Self {
        Self { address: Some(Address::new(url)), ..Self::default() }
    }

    /// The scheduler's token.
    #[must_use]
    pub fn token(mut self, token: &str) -> Self {
        self.address.iter_mut().for_each(|address| address.token = Some(token.to_owned()));
        self
    }

    /// A PEM file with the authority that signed the scheduler's certificate.
    #[must_use]
    pub fn tls_ca(mut self, file: impl Into<PathBuf>) -> Self {
        let file = Some(file.into());
        self.address.iter_mut().for_each(|address| address.authority.clone_from(&file));
        self
    }

    /// The bytes of memory that this client's embedded jobs share. Sorts and aggregations spill to disk beyond it, and
    /// other work fails. Without it, all of a program's clients share 70% of the machine's or container's memory.
    #[must_use]
    pub fn memory(mut self, bytes: u64) -> Self {
        self.embedded.memory = Memory::new(Some(bytes), Holder::Library, self.embedded.cores);
        self
    }

    /// The bytes of the temporary folder in which this client's embedded jobs keep parsed text, objects and queries' rows for
    /// their later scans. Without it, all of a program's clients share half of what is free there.
    #[must_use]
    pub fn disk(mut self, bytes: u64) -> Self {
        self.embedded.disk = Disk::new(Some(bytes));
        self
    }

    /// Whether an existing model or output is replaced instead of refused.
    #[must_use]
    pub fn overwrite(self, overwrite: bool) -> Self {
        Self { overwrite, ..self }
    }

    /// How vectors are written.
    #[must_use]
    pub fn vectors(self, style: VectorStyle) -> Self {
        Self { vectors: Some(style), ..self }
    }

    /// Fits a pipeline on `input`, and saves the model in the folder `model`.
    pub async fn fit(&self, pipeline: &Pipeline, input: &str, model: &str) -> Result<JobReport> {
        let pipeline = Document { name: "pipeline".to_owned(), text: pipeline.to_yaml() };
        self.report(Task::Fit {
            pipeline,
            input: input.to_owned(),
            model: model.to_owned(),
            output: None,
            columns: None,
        })
        .await
    }

    /// Applies the model in the folder `model` to `input`, and writes the result to `output`.
    pub async fn transform(&self, model: &str, input: &str, output: &str) -> Result<JobReport> {
        self.report(Task::Transform {
            model: model.to_owned(),
            input: input.to_owned(),
            output: output.to_owned(),
            columns: None,
        })
        .await
    }

    async fn report(&self, task: Task) -> Result<JobReport> {
        let job = Job { overwrite: self.overwrite, vectors: self.vectors, wording: wording(), ..Job::new(task)? };
        let ending = self.run(job, |_| {}, std::future::pending()).await;
        let Ending { result, warnings } = ending.map_err(|error| error.worded(&wording()))?;
        let Outcome::Applied(applied) = result.map_err(|error| error.with_warnings(warnings.clone()))? else {
            return Err(error!("the scheduler answered with the result of another kind of job"));
        };
        Ok(JobReport {
            rows_read: applied.rows_read,
            rows_written: applied.rows_written,
            fit_scans: applied.fit_scans,
            warnings,
        })
    }

    #[doc(hidden)]
    #[must_use]
    pub fn on(self, embedded: Embedded) -> Self {
        Self { embedded, ..self }
    }

    /// Runs a job to its end, or until `stop` resolves, which cancels it.
    #[doc(hidden)]
    pub async fn run(
        &self,
        job: Job,
        on_progress: impl Fn(&Progress),
        stop: impl Future<Output = ()>,
    ) -> Result<Ending> {
        if let Some(address) = &self.address {
            return JobsClient::new(address)?.run(&job, on_progress, stop).await;
        }
        let driver = Driver::new(Arc::new(self.embedded.clone()), Access::Everything, job.base.clone());
        let watch = async {
            loop {
                tokio::time::sleep(Duration::from_millis(100)).await;
                on_progress(&driver.watcher.now());
            }
        };
        let result = tokio::select! {
            result = fletch_scheduler::jobs::run(&driver, &job) => result,
            () = stop => Err(error!("the job was cancelled").with_kind(ErrorKind::Cancelled)),
            never = watch => never,
        };
        Ok(Ending { result: driver.settled(result).await, warnings: driver.take_warnings() })
    }
}
