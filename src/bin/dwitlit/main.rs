//! The `dwitlit` command.

mod advice;
mod commands;
mod csv;
mod dead_end;
mod files;
mod import_flags;
mod key_types;
mod labels;
mod location;
mod names;
mod output;
mod progress;
mod reader;
mod relations;
mod selection;
mod signals;
mod steps;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;

use commands::Command;
use output::Output;

const EXAMPLES: &str = "\
Examples:
  dwitlit set sky.dwdb star --data 'The sun' --confirm
  dwitlit set sky.dwdb earth --link planet --link star@1
  dwitlit import flights.dwdb routes.csv --edges origin,destination
  dwitlit backlinks sky.dwdb @1
  dwitlit index create sky.dwdb words --text data
  dwitlit search sky.dwdb sun
  dwitlit export sky.dwdb --format dot | dot -Tsvg > sky.svg
  dwitlit serve sky.dwdb

A DB that starts with http:// or https:// is a server, whose token is taken from DWITLIT_TOKEN.
One that starts with postgres:// is PostgreSQL.";

/// Reads, writes, converts and serves dwitlit databases.
#[derive(Parser)]
#[command(name = "dwitlit", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print one JSON object a line
    #[arg(long, global = true)]
    json: bool,
    /// How long to wait for another writer of the file, such as 30s or 5min [default: 3s]
    #[arg(long, global = true, value_name = "TIME", value_parser = humantime::parse_duration)]
    wait: Option<std::time::Duration>,
}

fn main() -> ExitCode {
    let cli = match Cli::try_parse().map_err(advice::for_arguments) {
        Ok(cli) => cli,
        Err(error) if advice::without_passwords(&error.to_string()) == error.to_string() => {
            error.exit()
        }
        Err(error) => {
            output::note(advice::without_passwords(error.to_string().trim_end()));
            return ExitCode::from(2);
        }
    };
    if let Some(wait) = cli.wait {
        location::WAIT.get_or_init(|| wait);
    }
    signals::survive_size_limit();
    let mut out = Output::new(cli.json);
    let activity = cli.command.activity();
    let outcome = cli.command.run(&mut out);
    let flushed = out.flush();
    let status = match outcome.and(flushed.map_err(Into::into)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if advice::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            let _ = writeln!(io::stderr(), "error: {}", advice::explain(&error, activity));
            ExitCode::FAILURE
        }
    };
    signals::end_if_caught();
    status
}
