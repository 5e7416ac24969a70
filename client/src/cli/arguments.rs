//! The commands and their flags.

use std::net::SocketAddr;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{ArgGroup, Args, Parser, Subcommand, ValueEnum};
use fletch_executor::read::{FileFormat, Padding, TypeName};
use fletch_executor::write::VectorStyle;
use fletch_scheduler::messages::{ModelFormat, TestFrom, Use};
use fletch_udfs::kernel::HandleInvalid;
use fletch_udfs::spelling::{DateOrder, Mark};

use super::values::{self, Listen, setting};

const WHERE: &str = "Where to run";

/// Spark ML's feature stages, on DataFusion and Ballista.
///
/// Every path is local or s3://. An INPUT is a file, folder or glob.
#[derive(Parser)]
#[command(name = "fletch", bin_name = "fletch", version, max_term_width = 100)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Print JSON instead of the report
    #[arg(long, global = true)]
    pub json: bool,
    /// Run on this cluster, such as http://127.0.0.1:50040, instead of in this process
    #[arg(long, global = true, env = "FLETCH_SCHEDULER", value_name = "URL", help_heading = WHERE)]
    pub scheduler: Option<String>,
    /// The authority that signed the scheduler's certificate, in PEM
    #[arg(long, global = true, env = "FLETCH_TLS_CA", value_name = "FILE", help_heading = WHERE)]
    pub tls_ca: Option<PathBuf>,
    /// Cores for this process to use [default: all]
    #[arg(long, global = true, value_name = "N", value_parser = values::cores, help_heading = WHERE)]
    pub cores: Option<NonZeroUsize>,
    /// Memory for this process's jobs, such as 4GiB [default: 70% of the machine's or container's]
    #[arg(long, global = true, value_name = "SIZE", value_parser = values::size, help_heading = WHERE)]
    pub memory: Option<u64>,
    /// Local disk for what jobs keep between their scans, or 0 [default: half of what is free]
    #[arg(long, global = true, value_name = "SIZE", value_parser = values::size_or_zero, help_heading = WHERE)]
    pub disk: Option<u64>,
}

#[derive(Subcommand)]
pub enum Command {
    #[command(flatten)]
    Job(Box<JobCommand>),
    /// Run SQL from -c, -f or standard input, or else in a REPL
    Sql(Box<SqlOptions>),
    /// List, inspect and cancel the jobs on a cluster
    Jobs {
        #[command(subcommand)]
        action: Option<JobsAction>,
    },
    /// Start a cluster's scheduler
    Scheduler(Box<SchedulerOptions>),
    /// Start an executor, which waits for its scheduler
    Executor(ExecutorOptions),
}

#[derive(Subcommand)]
pub enum JobCommand {
    /// Turn a raw table into (features, label), with metrics, a model and a report
    #[command(group(ArgGroup::new("reduction").args(["pca", "k", "select"])))]
    Extract {
        /// The table
        input: String,
        /// The column to predict; only --auto can do without
        #[arg(long, value_name = "COL", required_unless_present = "auto")]
        target: Option<String>,
        /// The folder to write
        #[arg(long, value_name = "URI")]
        output: String,
        /// Standardise, and keep the principal components that explain this share of the variance [default: 0.6]
        #[arg(long, value_name = "SHARE", num_args = 0..=1, default_missing_value = "0.6", value_parser = values::share)]
        pca: Option<f64>,
        /// Standardise, and keep this many principal components
        #[arg(long, value_name = "N")]
        k: Option<NonZeroUsize>,
        /// Keep the numeric features, and the categorical ones that pass a test against the target
        #[arg(long)]
        select: bool,
        /// Rows to transform and score, but not to fit on
        #[arg(long, value_name = "INPUT")]
        test: Option<String>,
        /// Hold out this share of the input as test rows
        #[arg(long, value_name = "SHARE", conflicts_with = "test", value_parser = values::share)]
        test_fraction: Option<f64>,
        /// Hold out the rows at or after this value as test rows, such as day=2024-03-01
        #[arg(long, value_name = "COL=VALUE", conflicts_with_all = ["test", "test_fraction"], value_parser = values::test_from)]
        test_from: Option<TestFrom>,
        #[command(flatten)]
        choosing: Choosing,
        #[command(flatten)]
        writing: Writing,
        #[command(flatten)]
        common: Common,
    },
    /// Run many experiments, sharing their scans
    Run {
        /// The experiments file
        #[arg(value_name = "EXPERIMENTS.yaml")]
        experiments: String,
        /// Use this input instead of the file's
        #[arg(long, value_name = "URI")]
        input: Option<String>,
        /// Use this output folder instead of the file's
        #[arg(long, value_name = "URI")]
        output: Option<String>,
        /// Run only these experiments
        #[arg(long, value_name = "NAME", value_delimiter = ',')]
        only: Vec<String>,
        #[command(flatten)]
        writing: Writing,
        #[command(flatten)]
        common: Common,
    },
    /// Show how many components 60, 75, 90 and 95% of the variance take, and the elbow
    Explore {
        /// The table
        input: String,
        /// The column to predict, which is not a feature
        #[arg(long, value_name = "COL", required_unless_present = "auto")]
        target: Option<String>,
        /// Consider at most this many components
        #[arg(long, value_name = "N")]
        max_k: Option<NonZeroUsize>,
        #[command(flatten)]
        choosing: Choosing,
        #[command(flatten)]
        common: Common,
    },
    /// Show how a table is read, what each column holds, and whether extract would use it
    Profile {
        /// The table
        input: String,
        /// The column to predict, which is not a feature
        #[arg(long, value_name = "COL")]
        target: Option<String>,
        #[command(flatten)]
        choosing: Choosing,
        #[command(flatten)]
        common: Common,
    },
    /// Fit a pipeline and save its model
    Fit {
        /// The pipeline file
        #[arg(value_name = "PIPELINE.yaml")]
        pipeline: String,
        /// The table to fit on
        input: String,
        /// The folder to save the model in
        #[arg(long, value_name = "URI")]
        model: String,
        /// Also transform the input: to a folder of Parquet parts, or one .parquet, .csv or .jsonl file
        #[arg(long, value_name = "URI")]
        output: Option<String>,
        /// Write only these columns
        #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "output")]
        columns: Option<Vec<String>>,
        #[command(flatten)]
        writing: Writing,
        #[command(flatten)]
        common: Common,
    },
    /// Apply a model to a table
    Transform {
        /// The model's folder
        model: String,
        /// The table
        input: String,
        /// A folder of Parquet parts, or one .parquet, .csv or .jsonl file
        #[arg(long, value_name = "URI")]
        output: String,
        /// Write only these columns
        #[arg(long, value_name = "A,B", value_delimiter = ',')]
        columns: Option<Vec<String>>,
        #[command(flatten)]
        writing: Writing,
        #[command(flatten)]
        common: Common,
    },
    /// Show a model's stages, feature names, variance and selection scores
    Inspect {
        /// The model's folder, as Fletch or Spark saved it
        model: String,
    },
    /// Write a model for Spark's PipelineModel.load, or one of Spark's in Fletch's format
    Export {
        /// The model's folder, as Fletch or Spark saved it
        model: String,
        /// spark or fletch
        #[arg(long, value_name = "FORMAT", value_parser = setting::<ModelFormat>)]
        format: ModelFormat,
        /// The folder to write
        #[arg(long, value_name = "URI")]
        output: String,
        /// Replace a model that Fletch wrote there
        #[arg(long)]
        overwrite: bool,
    },
}

#[derive(Args)]
pub struct Choosing {
    /// Choose a fitting encoding for each column, dates and text included, and keep every row
    #[arg(long)]
    pub auto: bool,
    /// What a column is: number, category, date or text
    #[arg(long = "as", value_name = "COL=KIND,...", value_delimiter = ',', value_parser = values::column_use)]
    pub uses: Vec<(String, Use)>,
    /// Key columns to carry into the feature files without using them
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub id: Vec<String>,
    /// Columns to leave out
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub drop: Vec<String>,
    /// Columns to use even if they are mostly missing or look like ids
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub keep: Vec<String>,
    /// For a row with a missing value or an unseen category: skip, keep or error [default: skip]
    #[arg(long, value_name = "HOW", value_parser = setting::<HandleInvalid>)]
    pub handle_invalid: Option<HandleInvalid>,
}

#[derive(Args, Default)]
pub struct Writing {
    /// Replace the file of that name, or Fletch's own files in the folder
    #[arg(long)]
    pub overwrite: bool,
    /// How to write vectors: arrow, columns or spark [default: arrow]
    #[arg(long, value_name = "STYLE", value_parser = setting::<VectorStyle>)]
    pub vectors: Option<VectorStyle>,
}

#[derive(Args, Default)]
pub struct Common {
    /// Check the job and print its scans, without running them
    #[arg(long)]
    pub explain: bool,
    /// Print the job's id and return, leaving it to run on the cluster
    #[arg(long, conflicts_with = "explain", help_heading = WHERE)]
    pub detach: bool,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args, Default)]
#[command(next_help_heading = "Reading (all guessed unless given)")]
pub struct Reading {
    /// One character, or comma, semicolon, tab, pipe, spaces or none
    #[arg(long, value_parser = values::delimiter)]
    pub delimiter: Option<String>,
    /// The quote character, or none if quotes are plain text
    #[arg(long, value_parser = values::quote)]
    pub quote: Option<String>,
    /// Such as utf-8, utf-16, latin-1 or windows-1252
    #[arg(long, value_parser = values::encoding)]
    pub encoding: Option<String>,
    /// The first row is data
    #[arg(long)]
    pub no_header: bool,
    /// The first row holds the names
    #[arg(long, conflicts_with = "no_header")]
    pub header: bool,
    /// The columns' names, in order
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub names: Option<Vec<String>>,
    /// Lines to skip above the header
    #[arg(long, value_name = "N")]
    pub skip_rows: Option<usize>,
    /// Blanks around a value without quotes: trim or keep
    #[arg(long, value_name = "WAY", value_parser = setting::<Padding>)]
    pub padding: Option<Padding>,
    /// More spellings of a missing value, which count in text columns too
    #[arg(long, value_name = "A,B", value_delimiter = ',', allow_hyphen_values = true)]
    pub null: Vec<String>,
    /// Columns' types: text, integer, float, boolean, date or timestamp
    #[arg(long, value_name = "COL=TYPE,...", value_delimiter = ',', value_parser = values::typed_column)]
    pub types: Vec<(String, TypeName)>,
    /// The decimal mark: point or comma
    #[arg(long, value_name = "MARK", value_parser = setting::<Mark>)]
    pub decimal: Option<Mark>,
    /// How 1/2/2021 is read: mdy or dmy; or ymd for 21-03-15
    #[arg(long, value_name = "ORDER", value_parser = setting::<DateOrder>)]
    pub date_order: Option<DateOrder>,
    /// A year of two digits is one of the hundred that start with this [default: 1969]
    #[arg(long, value_name = "YEAR", value_parser = clap::value_parser!(u16).range(1000..=9900))]
    pub first_year: Option<u16>,
    /// A workbook's sheet, by name or number [default: the only one with data]
    #[arg(long, value_name = "NAME")]
    pub sheet: Option<String>,
    /// A Delta table's version; a path that ends in @v3 says the same [default: the latest]
    #[arg(long, value_name = "N")]
    pub table_version: Option<u64>,
    #[arg(long, value_name = "FORMAT", value_parser = setting::<FileFormat>, help = format!("One of {}", FileFormat::NAMES.join(", ")))]
    pub input_format: Option<FileFormat>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Table,
    Csv,
    /// An array of objects for each statement
    Json,
    /// An object on each line
    Jsonl,
}

#[derive(Args)]
pub struct SqlOptions {
    /// Statements to run
    #[arg(short, long, value_name = "SQL", allow_hyphen_values = true)]
    pub command: Vec<String>,
    /// A file of statements to run, before any -c; - is standard input
    #[arg(short, long)]
    pub file: Vec<String>,
    /// Give a table a name
    #[arg(long, value_name = "NAME=URI", value_parser = values::named_table)]
    pub table: Vec<(String, String)>,
    /// Load a model, named after its folder, and make it the current one
    #[arg(long, value_name = "URI")]
    pub model: Option<String>,
    /// How to print rows
    #[arg(long, default_value = "table")]
    pub format: Format,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Subcommand)]
pub enum JobsAction {
    /// The running jobs and the latest that have ended
    List,
    /// One job's progress, or its result
    Status {
        #[arg(value_parser = values::job_id)]
        id: String,
    },
    /// Stop a job, leaving any earlier output as it was
    Cancel {
        #[arg(value_parser = values::job_id)]
        id: String,
    },
}

#[derive(Args)]
#[command(after_help = "With FLETCH_TOKEN set, users must show that token. It is needed to listen beyond loopback.")]
pub struct SchedulerOptions {
    /// Where users connect
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:50040", value_parser = values::address)]
    pub listen: SocketAddr,
    /// Where executors connect. Without --cluster-cert, keep it on a private network
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:50050", value_parser = values::address)]
    pub cluster_listen: SocketAddr,
    /// Confine every read and write to this folder or s3:// prefix; may be repeated
    #[arg(long, value_name = "PREFIX")]
    pub allow: Vec<String>,
    /// Serve users over TLS with this certificate chain, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    pub tls_cert: Option<PathBuf>,
    /// The certificate's private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    pub tls_key: Option<PathBuf>,
    #[command(flatten)]
    pub cluster_tls: ClusterTls,
    /// Give every SQL session this table, read-only; may be repeated
    #[arg(long, value_name = "NAME=URI", value_parser = values::named_table)]
    pub table: Vec<(String, String)>,
    /// Give every SQL session this model, read-only; may be repeated
    #[arg(long, value_name = "NAME=URI", value_parser = values::named_model)]
    pub model: Vec<(String, String)>,
    /// End a SQL session after this long without a call, such as 30m or 7d
    #[arg(long, value_name = "TIME", default_value = "24h", value_parser = values::duration)]
    pub session_timeout: std::time::Duration,
    /// The most SQL sessions at a time
    #[arg(long, value_name = "N", default_value = "1000")]
    pub max_sessions: NonZeroUsize,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
pub struct ClusterTls {
    /// Use mutual TLS within the cluster, with this certificate chain, in PEM
    #[arg(long, value_name = "FILE", requires_all = ["cluster_key", "cluster_ca"])]
    pub cluster_cert: Option<PathBuf>,
    /// That certificate's private key, in PEM
    #[arg(long, value_name = "FILE", requires = "cluster_cert")]
    pub cluster_key: Option<PathBuf>,
    /// The authority that signed the certificates of the scheduler and every executor, in PEM
    #[arg(long, value_name = "FILE", requires = "cluster_cert")]
    pub cluster_ca: Option<PathBuf>,
}

#[derive(Args)]
pub struct ExecutorOptions {
    /// The scheduler's cluster address
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:50050", value_parser = values::host_and_port)]
    pub join: String,
    /// Where to listen, on a free port unless it is HOST:PORT
    #[arg(long, value_name = "HOST", default_value = "127.0.0.1", value_parser = values::listen)]
    pub listen: Listen,
    /// The name by which the scheduler and other executors reach this one [default: its address]
    #[arg(long, value_name = "HOST")]
    pub advertise: Option<String>,
    /// Where to keep partial results [default: the temporary folder]
    #[arg(long, value_name = "FOLDER")]
    pub work_dir: Option<PathBuf>,
    #[command(flatten)]
    pub cluster_tls: ClusterTls,
}
