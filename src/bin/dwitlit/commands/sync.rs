//! `dwitlit sync`

use std::io::Write;
use std::ops::ControlFlow;

use anyhow::{Result, ensure};
use dwitlit::{Conflict, ConflictKind, Database, Error, Peer, SyncCounts, SyncOptions, SyncReport};

use crate::location::{Location, Missing};
use crate::output::{Output, count, name, note, printable};
use crate::{advice, progress};

#[derive(clap::Args)]
#[command(
    after_help = "It carries additions, flags and removals, and lists each conflict with how it was settled.

Examples:
  dwitlit sync laptop.dwdb /mnt/stick/notes.dwdb
  dwitlit sync laptop.dwdb https://hub.example.org --dry-run
  dwitlit sync mirror.dwdb http://127.0.0.1:7474 --pull --follow"
)]
pub struct Args {
    /// The database file, which is created if it is missing, or a server's URL
    db: Location,
    /// The other copy: a file or a URL
    other: Location,
    /// Only take in OTHER's changes
    #[arg(long)]
    pull: bool,
    /// Only give OTHER the changes of DB
    #[arg(long, conflicts_with = "pull")]
    push: bool,
    /// Go on syncing until stopped, also across lost connections
    #[arg(long, conflicts_with_all = ["dry_run", "union"])]
    follow: bool,
    /// Say what would happen, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// If the copies have no record of when they were in step, start again from their union, which brings removed nodes back
    #[arg(long)]
    union: bool,
}

const UNPUSHED: &str = "note: this copy has changes that the other has not been given; sync without --pull to send them";

pub fn run(args: Args, out: &mut Output) -> Result<()> {
    let mut options = SyncOptions::new();
    if args.pull {
        options = options.pull_only();
    } else if args.push {
        options = options.push_only();
    }
    if args.dry_run {
        options = options.dry_run();
    }
    if args.union {
        options = options.union();
    }
    let other = args.other.peer()?;
    // One round of following also tells what was done before an error.
    let sync = |db: &dyn Peer| {
        progress::during("syncing", || {
            options.follow(db, &*other, |report, error| ControlFlow::Break((report, error)))
        })
    };
    let is_missing = matches!(&args.db, Location::File(path) if path.symlink_metadata().is_err());
    let missing = args.other.file().map_or(Missing::Create, Missing::CreateFrom);
    ensure!(!(is_missing && args.push), "there is no {:?} to push from", args.db.to_string());
    if args.follow {
        if is_missing {
            args.db.write_file(missing, |_| Ok(()))?;
        }
        let is_final = |error: &Error| matches!(error, Error::OutOfStep | Error::ReadOnly);
        return follow(options, &*args.db.peer()?, &*other, is_final, UNPUSHED, |report| {
            print(&report, false, out)
                .and_then(|()| Ok(out.flush()?))
                .map_or_else(|error| ControlFlow::Break(Err(error)), ControlFlow::Continue)
        });
    }
    let (report, error) = match (is_missing, args.dry_run) {
        (true, true) => sync(&Database::in_memory()),
        (true, false) => args.db.write_file(missing, |db| match sync(db) {
            (_, Some(error)) => Err(error.into()),
            done => Ok(done),
        })?,
        (false, _) => sync(&*args.db.peer()?),
    };
    note_retries(&report);
    if report.has_unpushed_changes {
        note(UNPUSHED);
    }
    if error.is_none() || !report.is_empty() {
        print(&report, args.dry_run, out)?;
    }
    out.flush()?;
    error.map_or(Ok(()), |error| Err(error.into()))
}

/// Passes `each` what has changed. It warns of each new error and goes on, unless that `is_final`.
/// It says `unpushed` when `db` turns out to have changes that stay behind.
pub fn follow(
    options: SyncOptions,
    db: &dyn Peer,
    other: &dyn Peer,
    is_final: fn(&Error) -> bool,
    unpushed: &str,
    mut each: impl FnMut(SyncReport) -> ControlFlow<Result<()>>,
) -> Result<()> {
    let (mut last, mut had_unpushed_changes) = (None, false);
    options.follow(db, other, |report, error| {
        note_retries(&report);
        match (had_unpushed_changes, report.has_unpushed_changes) {
            (false, true) => note(unpushed),
            (true, false) => note("the other copy has all of this one's changes again"),
            _ => {}
        }
        had_unpushed_changes = report.has_unpushed_changes;
        if !report.is_empty() {
            each(report)?;
        }
        let message = match error {
            Some(error) if is_final(&error) => {
                return ControlFlow::Break(Err(error.into()));
            }
            error => error.map(|error| advice::explain(&error.into(), advice::Activity::Syncing)),
        };
        match &message {
            _ if message == last => {}
            Some(message) => note(format_args!("warning: will try again: {message}")),
            None => note("in step again"),
        }
        last = message;
        ControlFlow::Continue(())
    })
}

fn note_retries(report: &SyncReport) {
    if report.retried_requests > 0 {
        let requests = count(report.retried_requests, "request");
        note(format_args!("warning: the connection broke or fell silent; sent {requests} again"));
    }
}

pub fn explain(conflict: &Conflict) -> String {
    let outcome = match conflict.kind {
        ConflictKind::RemovedButLinked => {
            "was removed on one side and linked to on the other, and stays"
        }
        ConflictKind::RemovedButAdded => {
            "was removed on one side and added on the other, and stays"
        }
        ConflictKind::FlaggedButRemoved => {
            "had its flag changed on one side and was removed on the other, and goes"
        }
        ConflictKind::TwoVersions => {
            "got a new version on each side; both stay, and another version settles which is the newest"
        }
        _ => {
            "got another flag on each side; a side that added it wins, or else one that has not changed it back, or else confirmed"
        }
    };
    printable(&format!("conflict: {} ({}) {outcome}", name(&conflict.dwitlit_id), conflict.hash))
}

fn print(report: &SyncReport, is_dry: bool, out: &mut Output) -> Result<()> {
    let counts = |it: SyncCounts| {
        format!(
            "{} added, {} removed, {} changed",
            count(it.added, "node"),
            it.removed,
            count(it.flags_changed, "flag")
        )
    };
    let [pull, push] = if is_dry { ["would pull", "would push"] } else { ["pulled", "pushed"] };
    if report.were_unrelated {
        note("note: these two had never met, so they start with their union");
    }
    let mut lines = Vec::from_iter(report.conflicts.iter().map(explain));
    lines.extend(
        report.created_indexes.iter().map(|name| printable(&format!("{pull}: the index {name}"))),
    );
    lines.extend(
        (report.unlisted_conflicts > 0)
            .then(|| format!("and {} more conflicts", report.unlisted_conflicts)),
    );
    lines.extend([
        format!("{pull}: {}", counts(report.pulled)),
        format!("{push}: {}", counts(report.pushed)),
    ]);
    out.either(serde_json::to_value(report)?, lines.join("\n"))
}
