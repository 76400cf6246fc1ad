//! `dwitlit log`

use std::io::Write;
use std::time::{Duration, SystemTime};

use anyhow::Result;
use dwitlit::{Change, ChangeKind, interchange};
use serde_json::json;

use crate::output::{Output, summary};
use crate::reader::Source;
use crate::selection::Limit;

/// The end of the year 9999, past which a time cannot be written down.
const LATEST: Duration = Duration::from_secs(253_402_300_799);

#[derive(clap::Args)]
#[command(after_help = "Examples:
  dwitlit log sky.dwdb               the commits, newest first
  dwitlit log sky.dwdb --since 12    what the commits after 12 changed, oldest first")]
pub struct Args {
    #[command(flatten)]
    source: Source,
    /// List the changes after this commit instead
    #[arg(long, value_name = "COMMIT")]
    since: Option<u64>,
    #[command(flatten)]
    limit: Limit,
}

pub fn run(args: Args, out: &mut Output) -> Result<()> {
    let db = args.source.open()?;
    if let Some(since) = args.since {
        return args
            .limit
            .of(db.changes_since(since)?)
            .try_for_each(|change| print_change(change?, out));
    }
    args.limit.of(db.commits()?).try_for_each(|commit| {
        let commit = commit?;
        let (number, time) = (
            commit.number,
            humantime::format_rfc3339_millis(commit.time.min(SystemTime::UNIX_EPOCH + LATEST)),
        );
        out.either(
            json!({"commit": u64::from(number), "time": time.to_string()}),
            format_args!("commit {number}  {time}"),
        )
    })
}

fn print_change(Change { commit, kind, node, .. }: Change, out: &mut Output) -> Result<()> {
    let (name, verb) = match kind {
        ChangeKind::Added => ("added", "added"),
        ChangeKind::Removed => ("removed", "removed"),
        ChangeKind::FlagChanged => {
            ("flag_changed", if node.is_confirmed() { "confirmed" } else { "unconfirmed" })
        }
        _ => ("changed", "changed"),
    };
    if !out.json {
        return Ok(writeln!(out, "commit {commit}  {verb:<11}  {}", summary(&node))?);
    }
    let mut line = format!(r#"{{"commit":{commit},"kind":"{name}","node":"#).into_bytes();
    interchange::export_json_lines([Ok(node)], &mut line)?;
    Ok(out.write_all(&[line.trim_ascii_end(), b"}\n"].concat())?)
}
