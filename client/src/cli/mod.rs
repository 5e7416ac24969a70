//! The command line. Results go to stdout; progress, notes and warnings to stderr.

mod arguments;
mod console;
mod jobs;
pub(crate) mod print;
mod serve;
mod sql;
mod tasks;
pub(crate) mod values;
mod wording;

use std::process::ExitCode;
use std::time::Duration;

use clap::error::ErrorKind as Usage;
use clap::{CommandFactory, FromArgMatches};
use fletch_executor::memory::{Holder, Memory};
use fletch_executor::shelf::Disk;
use fletch_scheduler::backend::Embedded;
use fletch_udfs::{ErrorKind, Reason, Result, Wording, error};
use tokio::runtime::Runtime;

use crate::Client;
use crate::remote::Address;
use arguments::{Arguments, Command};

/// Planning recurses over a query's expressions, and this is only address space until it is used.
pub const STACK_BYTES: usize = 64 << 20;
const LAST_CLEANUPS: Duration = Duration::from_millis(400);
const INTERRUPTED: u8 = 130;

/// Runs the command in the process's arguments.
pub fn main() -> ExitCode {
    main_with(std::env::args_os().collect()).into()
}

/// Gives the exit status.
pub fn main_with(arguments: Vec<std::ffi::OsString>) -> u8 {
    let matches = Arguments::command().get_matches_from(arguments);
    let arguments = Arguments::from_arg_matches(&matches).unwrap_or_else(|fault| fault.exit());
    let wording = wording::of_command(matches.subcommand_name().unwrap_or_default());
    // A panic is turned into an error where it is caught, such as a damaged file's name. Its own text is only for the log.
    std::panic::set_hook(Box::new(|panic| tracing::error!(%panic, "internal error")));
    let thread = std::thread::Builder::new()
        .stack_size(STACK_BYTES)
        .spawn(move || run(arguments, &wording).map_err(|error| error.worded(&wording)));
    let result = match thread.map(std::thread::JoinHandle::join) {
        Ok(Ok(result)) => result,
        Ok(Err(panic)) => {
            let text = panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref().copied());
            Err(error!("internal error: {}", text.unwrap_or("unknown")))
        }
        Err(cause) => Err(error!("cannot start a thread: {cause}")),
    };
    match result {
        Ok(()) => 0,
        Err(error) if error.reason() == Some(&Reason::ClosedOutput) => 0,
        Err(error) => {
            console::say("error", &error.to_string());
            if error.kind() == ErrorKind::Cancelled { INTERRUPTED } else { 1 }
        }
    }
}

fn usage(message: &str) -> ! {
    Arguments::command().error(Usage::MissingRequiredArgument, message).exit()
}

pub fn threads(count: usize) -> Result<Runtime> {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    let runtime = builder.worker_threads(count).thread_stack_size(STACK_BYTES).enable_all().build();
    runtime.map_err(|cause| error!("cannot start the runtime: {cause}"))
}

fn run(arguments: Arguments, wording: &Wording) -> Result<()> {
    let Arguments { command, scheduler, tls_ca, cores, memory, disk, json } = arguments;
    let cores = cores.or(std::thread::available_parallelism().ok()).map_or(1, usize::from);
    let holder = match command {
        Command::Scheduler(_) => Holder::Scheduler,
        Command::Executor(_) => Holder::Executor,
        _ => Holder::Command,
    };
    let is_server = holder != Holder::Command;
    // Plans have threads of their own, so that signals, heartbeats and other users are heard however busy those are.
    let (runtime, workers) = (threads(if is_server { cores.max(2) } else { 1 })?, threads(cores)?);
    let embedded = Embedded {
        cores,
        memory: Memory::new(memory, holder, cores),
        disk: Disk::new(disk),
        workers: Some(workers.handle().clone()),
    };
    let mut client = scheduler.as_deref().filter(|url| !url.is_empty()).map_or_else(Client::embedded, Client::cluster);
    client = tls_ca.into_iter().fold(client, Client::tls_ca).on(embedded.clone());
    if is_server || std::env::var_os(serve::LOG_VARIABLE).is_some() {
        serve::start_logging();
    }
    let cluster = |what: &str| -> &Address {
        client
            .address
            .as_ref()
            .unwrap_or_else(|| usage(&format!("{what} needs a cluster: give --scheduler URL, or set FLETCH_SCHEDULER")))
    };
    let result = match command {
        Command::Scheduler(options) => runtime.block_on(serve::scheduler(*options, embedded, wording)),
        Command::Executor(options) => runtime.block_on(serve::executor(options, embedded)),
        Command::Sql(options) => sql::run(&runtime, &client, options, json, wording),
        Command::Jobs { action } => runtime.block_on(jobs::manage(cluster("'fletch jobs'"), action, json)),
        Command::Job(command) => runtime.block_on(async {
            match command.into_job(wording).await? {
                (job, true) => jobs::detach(cluster("--detach"), &job, json).await,
                (job, false) => jobs::run(&client, job, json).await,
            }
        }),
    };
    runtime.block_on(fletch_executor::cleanup::settle_all(LAST_CLEANUPS));
    // A cancelled fit may still be in its eigendecomposition, which is not worth waiting for.
    drop(client);
    // The workers' tasks hold the folders that they spill to.
    workers.shutdown_timeout(LAST_CLEANUPS / 2);
    runtime.shutdown_background();
    result
}
