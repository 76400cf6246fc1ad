//! Reading statements from a person, or from a pipe.

use std::io::{self, BufRead, IsTerminal, Read, Write};
use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Result, ensure};
use dwitlit::__command::is_complete;
use rustyline::DefaultEditor;
use rustyline::error::ReadlineError;

use super::{Args, Directive, Interrupt};
use crate::advice;
use crate::output::{Output, note};

const MOST_BYTES: u64 = 16 << 20;
const GREETING: &str = "End a query with a semicolon. Ctrl-C ends a query, and Ctrl-D the prompt.
.tables lists the tables and functions, and .schema shows their columns.";

/// Text that has been read, and has yet to end in a semicolon.
#[derive(Default)]
struct Pending(String);

impl Pending {
    /// The directive on a line, unless the line goes on with a statement.
    fn directive(&self, line: &str) -> Result<Option<Directive>> {
        if self.0.is_empty() { Directive::parse(line) } else { Ok(None) }
    }

    /// Adds a line, and takes out the statements that it completes.
    fn push(&mut self, line: &str) -> Vec<String> {
        let mut statements = Vec::new();
        for piece in line.split_inclusive(';').chain(["\n"]) {
            self.0.push_str(piece);
            if piece.ends_with(';') && is_complete(&self.0) {
                statements.push(std::mem::take(&mut self.0));
            }
        }
        statements.retain(|statement| !is_blank(statement));
        if is_blank(&self.0) {
            self.0.clear();
        }
        statements
    }
}

/// Whether it has nothing but spaces, semicolons and whole comments. Only those leave a statement complete.
fn is_blank(text: &str) -> bool {
    is_complete(&format!(";{}\n", text.trim_end_matches(';')))
}

pub fn run(args: &Args, out: &mut Output) -> Result<()> {
    args.check_source()?;
    if io::stdin().is_terminal() { converse(args, out) } else { run_script(args, out) }
}

/// It stops at the first error. The last statement needs no semicolon.
fn run_script(args: &Args, out: &mut Output) -> Result<()> {
    let (mut pending, mut line) = (Pending::default(), String::new());
    while io::stdin().lock().take(MOST_BYTES).read_line(&mut line)? > 0 {
        ensure!(
            ((pending.0.len() + line.len()) as u64) < MOST_BYTES,
            "a statement has at most {MOST_BYTES} bytes"
        );
        let text = line.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']);
        match pending.directive(text)? {
            Some(Directive::Quit) => return Ok(()),
            Some(directive) => directive.print(args.csv, out)?,
            None => {
                for statement in pending.push(text) {
                    args.answer(&statement, &Interrupt::default(), out)?;
                }
            }
        }
        line.clear();
    }
    if pending.0.is_empty() { Ok(()) } else { args.answer(&pending.0, &Interrupt::default(), out) }
}

fn history_file() -> Option<PathBuf> {
    let state =
        std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let folder =
        state.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?.join("dwitlit");
    std::fs::create_dir_all(&folder).ok().map(|()| folder.join("sql-history"))
}

fn converse(args: &Args, out: &mut Output) -> Result<()> {
    let (mut editor, history, interrupt) =
        (DefaultEditor::new()?, history_file(), Interrupt::default());
    signal_hook::flag::register(signal_hook::consts::SIGINT, Interrupt::clone(&interrupt))?;
    // The prompt works without its history.
    let _ = history.as_ref().map(|path| editor.load_history(path));
    note(GREETING);
    let mut pending = Pending::default();
    loop {
        let line = match editor.readline(if pending.0.is_empty() { "sql> " } else { "  .. " }) {
            Err(ReadlineError::Interrupted) => {
                pending.0.clear();
                continue;
            }
            Err(ReadlineError::Eof) => return Ok(()),
            line => line?,
        };
        match pending.directive(&line) {
            Ok(Some(Directive::Quit)) => return Ok(()),
            Ok(Some(directive)) => {
                editor.add_history_entry(line.trim())?;
                report(directive.print(args.csv, out), out)?;
            }
            Ok(None) => {
                for statement in pending.push(&line) {
                    editor.add_history_entry(statement.trim())?;
                    let _ = history.as_ref().map(|path| editor.append_history(path));
                    interrupt.store(false, Relaxed);
                    report(args.answer(&statement, &interrupt, out), out)?;
                }
            }
            Err(error) => report(Err(error), out)?,
        }
    }
}

/// Shows what has been printed, and then any error. The prompt goes on after that.
fn report(outcome: Result<()>, out: &mut Output) -> io::Result<()> {
    out.flush()?;
    if let Err(error) = outcome {
        note(format_args!("error: {}", advice::explain(&error, advice::Activity::Other)));
    }
    Ok(())
}
