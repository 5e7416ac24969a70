//! `fletch sql`: scripts and the REPL, in this process or on a cluster.

mod cells;
mod output;
mod repl;

use std::io::{IsTerminal, Read};

use fletch_executor::process::stop_signal;
use fletch_executor::read::decode_text;
use fletch_executor::storage::Location;
use fletch_scheduler::sql::{Answer, Setup, split_statements};
use fletch_udfs::config::{Document, place};
use fletch_udfs::{ErrorKind, Result, Wording, error};
use tokio::runtime::Runtime;

use super::arguments::{Format, SqlOptions};
use super::console;
use crate::Client;
use crate::connection::Connection;
use crate::documents::read_document;

struct Shell {
    connection: Connection,
    format: Format,
}

pub fn run(runtime: &Runtime, client: &Client, options: Box<SqlOptions>, json: bool, wording: &Wording) -> Result<()> {
    let SqlOptions { command, mut file, table, model, format, reading } = *options;
    let is_interactive = command.is_empty() && file.is_empty() && std::io::stdin().is_terminal();
    if command.is_empty() && file.is_empty() && !is_interactive {
        file.push("-".to_owned());
    }
    let setup = Setup {
        base: Location::current_folder()?,
        read: reading.into(),
        tables: table,
        model,
        wording: wording.clone(),
        names: Default::default(),
    };
    let shell = Shell {
        connection: runtime.block_on(Connection::open(client, &setup))?,
        format: if json { Format::Json } else { format },
    };
    let result = if is_interactive { repl::run(runtime, &shell) } else { run_scripts(runtime, &shell, &file, command) };
    runtime.block_on(shell.connection.close());
    result
}

fn run_scripts(runtime: &Runtime, shell: &Shell, files: &[String], commands: Vec<String>) -> Result<()> {
    let mut scripts = Vec::new();
    for name in files {
        scripts.push(if name == "-" { standard_input()? } else { runtime.block_on(read_document(name))?.0 });
    }
    scripts.extend(commands.into_iter().map(|text| Document { name: String::new(), text }));
    scripts.iter().try_for_each(|script| runtime.block_on(shell.run_script(script, false)))
}

fn standard_input() -> Result<Document> {
    let mut bytes = Vec::new();
    std::io::stdin().read_to_end(&mut bytes).map_err(|cause| error!("cannot read standard input: {cause}"))?;
    Ok(Document { name: "standard input".to_owned(), text: decode_text(&bytes)? })
}

impl Shell {
    /// Stops at the first statement that fails, or at Ctrl-C, which cancels the one that is running.
    async fn run_script(&self, script: &Document, is_interactive: bool) -> Result<()> {
        let locate = |line: u64, error: fletch_udfs::Error| {
            if script.name.is_empty() { error } else { error.within(place(&script.name, line as usize)) }
        };
        let statements = async {
            for (line, statement) in split_statements(&script.text).map_err(|error| locate(0, error))? {
                self.run_statement(&statement, is_interactive).await.map_err(|error| locate(line, error))?;
            }
            Ok(())
        };
        let result = tokio::select! {
            result = statements => result,
            () = stop_signal()? => Err(error!("the statement was cancelled").with_kind(ErrorKind::Cancelled)),
        };
        self.connection.settled(result).await
    }

    async fn run_statement(&self, sql: &str, is_interactive: bool) -> Result<()> {
        let start = std::time::Instant::now();
        let (answer, warnings) = self.connection.execute(sql).await;
        warnings.iter().for_each(|warning| console::say("warning", warning));
        let message = match answer? {
            Answer::Rows { schema, batches } => {
                format!("{}.", fletch_udfs::words::counted(output::print(self.format, &schema, batches).await?, "row"))
            }
            Answer::Done { message, .. } => message,
        };
        if is_interactive {
            console::say("", &format!("{message} ({:.2} s)\n", start.elapsed().as_secs_f64()));
        }
        Ok(())
    }
}
