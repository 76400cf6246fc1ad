//! `dwitlit completions`

use std::io::Write;

use anyhow::Result;
use clap::CommandFactory;

use crate::Cli;
use crate::output::Output;

#[derive(clap::Args)]
#[command(after_help = "Example:
  dwitlit completions bash > ~/.local/share/bash-completion/completions/dwitlit")]
pub struct Args {
    /// The shell
    shell: clap_complete::Shell,
}

pub fn run(args: Args, out: &mut Output) -> Result<()> {
    // The generator panics if a write fails, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "dwitlit", &mut script);
    Ok(out.write_all(&script)?)
}
