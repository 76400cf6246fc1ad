//! `dwitlit imports`

use std::io::Write;

use anyhow::Result;
use dwitlit::__command::JsonImportInfo;

use crate::output::{Output, count, printable, shell_word};
use crate::reader::Source;
use crate::selection::Limit;

#[derive(clap::Args)]
#[command(
    after_help = "Each line has an import's name, its number of nodes, and the options that it was last read with.

Examples:
  dwitlit imports flights.dwdb
  dwitlit list flights.dwdb --imported routes.csv"
)]
pub struct Args {
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    limit: Limit,
}

pub fn run(args: Args, out: &mut Output) -> Result<()> {
    for import in args.limit.of(args.source.open()?.imports()?.into_iter()) {
        if out.json {
            out.json_line(&JsonImportInfo::from(import))?;
        } else {
            let (name, nodes) = (shell_word(&import.name), count(import.nodes, "node"));
            let line =
                format!("{name}  {nodes}  {}", crate::import_flags::arguments(&import.options));
            writeln!(out, "{}", printable(line.trim_end()))?;
        }
    }
    Ok(())
}
