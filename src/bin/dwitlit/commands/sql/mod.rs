//! `dwitlit sql`

mod directive;
mod prompt;
mod table;

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::Duration;

use anyhow::{Result, ensure};
use dwitlit::{Cancel, Client, Error, Snapshot, Sql, SqlRows, SqlValue};

use crate::output::Output;
use crate::reader::{Reader, Source};
use crate::selection::Limit;
use directive::Directive;
use table::Table;

#[derive(clap::Args)]
#[command(
    after_help = "It is SQLite's SQL, and can only read. Without QUERY it prompts, or runs what standard input has.
.tables lists the tables and functions, and .schema [NAME] shows their columns.

Examples:
  dwitlit sql rail.dwdb .schema
  dwitlit sql rail.dwdb \"SELECT label, target FROM relations WHERE source = 'Zürich'\"
  dwitlit sql rail.dwdb 'SELECT target, count(*) FROM relations GROUP BY 1 ORDER BY 2 DESC LIMIT 5'
  dwitlit sql books.dwdb \"SELECT name FROM nodes WHERE data ->> 'year' > ?\" --param 1900 --csv"
)]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// One SELECT, or .tables, or .schema [NAME]
    #[arg(value_parser = statement, allow_hyphen_values = true)]
    query: Option<String>,
    /// The value of the next ?, as JSON if it is a number or a quoted string, and otherwise as text
    #[arg(long = "param", value_name = "VALUE", allow_hyphen_values = true, value_parser = parameter, requires = "query")]
    parameters: Vec<SqlValue>,
    /// Print CSV. Text that a spreadsheet would take for a formula gets a ' before it
    #[arg(long)]
    csv: bool,
    #[command(flatten)]
    limit: Limit,
}

fn parameter(text: &str) -> Result<SqlValue, std::convert::Infallible> {
    use serde_json::Value;
    Ok(match serde_json::from_str(text) {
        Ok(Value::String(text)) => text.into(),
        Ok(Value::Bool(flag)) => i64::from(flag).into(),
        Ok(Value::Number(number)) => {
            number.as_i64().map_or(number.as_f64().unwrap_or(f64::NAN).into(), Into::into)
        }
        _ => text.into(),
    })
}

/// Set by Ctrl-C at the prompt.
type Interrupt = Arc<AtomicBool>;

const INTERRUPT_CHECK: Duration = Duration::from_millis(50);

/// A signal handler can only set a flag, so a thread passes it on, until the result is dropped.
fn cancel_on(interrupt: Interrupt, cancel: Cancel) -> Result<Sender<()>> {
    let (watching, ended) = channel();
    std::thread::Builder::new().spawn(move || {
        while ended.recv_timeout(INTERRUPT_CHECK) == Err(RecvTimeoutError::Timeout) {
            if interrupt.load(Relaxed) {
                cancel.cancel();
            }
        }
    })?;
    Ok(watching)
}

pub fn run(args: Args, out: &mut Output) -> Result<()> {
    ensure!(!(args.csv && out.json), "choose one of --csv and --json");
    let Some(query) = &args.query else { return prompt::run(&args, out) };
    match Directive::parse(query)? {
        Some(directive) => {
            args.check_source()?;
            directive.print(args.csv, out)
        }
        None => args.answer(query, &Interrupt::default(), out),
    }
}

impl Args {
    /// Fails if the database cannot be read, so that a wrong DB shows without a query.
    fn check_source(&self) -> Result<()> {
        self.source.open()?.stats()?;
        Ok(())
    }

    /// Prints the rows of one statement. Each reads the newest commit, unless one was given.
    fn answer(&self, statement: &str, interrupt: &Interrupt, out: &mut Output) -> Result<()> {
        let reader = self.source.open()?;
        let mut table = Table::new(self.csv, out);
        let columns = match reader {
            Reader::File(db) => self.answer_here(db, statement, interrupt, &mut table)?,
            Reader::Postgres(_) => anyhow::bail!(
                "this needs a database file or a dwitlit server; `psql` asks PostgreSQL"
            ),
            Reader::Server(client) => {
                let SqlRows { columns, rows, .. } = self.ask(client, statement, interrupt)?;
                rows.iter().try_for_each(|row| table.row(&columns, row))?;
                columns
            }
        };
        table.finish(&columns)
    }

    fn answer_here(
        &self,
        db: Snapshot,
        statement: &str,
        interrupt: &Interrupt,
        table: &mut Table<'_>,
    ) -> Result<Vec<String>> {
        let cancel = Cancel::new();
        let _watching = cancel_on(Arc::clone(interrupt), cancel.clone())?;
        let sql = Sql::new(db.with_cancel(cancel))?;
        let (mut printed, mut left) = (Ok(()), self.limit.most());
        let columns = sql.for_each(statement, &self.parameters, |columns, row| {
            if left > 0 {
                (printed, left) = (table.row(columns, row), left - 1);
            }
            if left > 0 && printed.is_ok() {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        });
        printed.and(Ok(columns?))
    }

    /// A request cannot be broken off, so it runs on a thread that can be left behind.
    fn ask(&self, client: Client, statement: &str, interrupt: &Interrupt) -> Result<SqlRows> {
        let ((sender, answer), limit) = (channel(), self.limit.most());
        let (statement, parameters) = (statement.to_owned(), self.parameters.clone());
        std::thread::Builder::new()
            .spawn(move || sender.send(client.sql(&statement, &parameters, Some(limit))))?;
        loop {
            match answer.recv_timeout(INTERRUPT_CHECK) {
                Err(RecvTimeoutError::Timeout) => {
                    ensure!(!interrupt.load(Relaxed), Error::Interrupted)
                }
                answer => return Ok(answer??),
            }
        }
    }
}

/// A query may start with a comment, but a lone word after two hyphens is a misspelt option.
fn statement(text: &str) -> Result<String, &'static str> {
    let is_option = text.starts_with('-') && !text.contains('\n');
    if is_option { Err("there is no such option") } else { Ok(text.to_owned()) }
}
