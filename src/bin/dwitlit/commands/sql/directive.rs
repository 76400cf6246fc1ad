//! The commands that start with a dot, such as `.tables`.

use std::io::Write;

use anyhow::{Result, bail, ensure};
use dwitlit::__command::{Definition, definitions};
use dwitlit::SqlValue;

use super::table::Table;
use crate::output::{Output, printable};

const HELP: &str = ".tables         Lists the tables and functions
.schema [NAME]  Shows the arguments and columns of all of them, or of one
.help           Shows this
.quit           Ends the prompt or the script
Anything else is SQL, and ends with a semicolon.";

#[derive(PartialEq)]
pub enum Directive {
    Tables,
    Schema(Option<String>),
    Help,
    Quit,
}

impl Directive {
    /// `None` if the line is SQL. It also takes what other prompts do, such as `exit` and `\q`.
    pub fn parse(line: &str) -> Result<Option<Self>> {
        let line = line.trim().trim_end_matches(';');
        let words = Vec::from_iter(line.trim_start_matches(['.', '\\']).split_whitespace().take(3));
        Ok(Some(match words[..] {
            ["tables"] => Self::Tables,
            ["schema"] => Self::Schema(None),
            ["schema", name] => Self::Schema(Some(name.to_owned())),
            ["help"] => Self::Help,
            ["quit" | "exit" | "q"] => Self::Quit,
            _ if line.starts_with('.') => bail!(
                "{:.80} is not one of .tables, .schema [NAME], .help and .quit",
                printable(line)
            ),
            _ => return Ok(None),
        }))
    }

    pub fn print(&self, is_csv: bool, out: &mut Output) -> Result<()> {
        match self {
            Self::Tables => {
                let row = |it: Definition| [it.name, kind(&it), it.about].map(SqlValue::from);
                print_rows(["name", "kind", "about"], definitions().map(row), is_csv, out)
            }
            Self::Schema(name) => print_schema(name.as_deref(), is_csv, out),
            Self::Help => Ok(writeln!(out, "{HELP}")?),
            Self::Quit => Ok(()),
        }
    }
}

fn kind(definition: &Definition) -> &'static str {
    if definition.columns.is_empty() {
        "function"
    } else if definition.arguments.is_empty() {
        "table"
    } else {
        "table function"
    }
}

fn print_schema(name: Option<&str>, is_csv: bool, out: &mut Output) -> Result<()> {
    let is_wanted = |it: &Definition| name.is_none_or(|name| name.eq_ignore_ascii_case(it.name));
    let wanted = Vec::from_iter(definitions().filter(is_wanted));
    ensure!(
        !wanted.is_empty(),
        "no table or function is called {:.80}; .tables lists them",
        printable(name.unwrap_or_default())
    );
    if is_csv || out.json {
        let row = |it: &Definition| {
            [it.name.into(), it.arguments.join(", ").into(), it.columns.join(", ").into()]
        };
        return print_rows(["name", "arguments", "columns"], wanted.iter().map(row), is_csv, out);
    }
    for Definition { name, arguments, columns, .. } in wanted {
        match arguments {
            [] => writeln!(out, "{name}")?,
            _ => writeln!(out, "{name}({})", arguments.join(", "))?,
        }
        if !columns.is_empty() {
            writeln!(out, "  {}", columns.join(", "))?;
        }
    }
    Ok(())
}

fn print_rows(
    columns: [&str; 3],
    mut rows: impl Iterator<Item = [SqlValue; 3]>,
    is_csv: bool,
    out: &mut Output,
) -> Result<()> {
    let (columns, mut table) = (columns.map(String::from), Table::new(is_csv, out));
    rows.try_for_each(|row| table.row(&columns, &row))?;
    table.finish(&columns)
}
