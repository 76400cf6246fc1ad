//! `dwitlit merge`

use anyhow::Result;
use dwitlit::NodeId;
use serde_json::json;

use crate::location::{Location, Missing, connect};
use crate::names::{self, Claimed};
use crate::output::{Output, count};
use crate::reader::Reader;
use crate::{files, progress};

#[derive(clap::Args)]
#[command(
    after_help = "Nodes are matched by content. One that is confirmed on either side ends up confirmed.

Examples:
  dwitlit merge mine.dwdb theirs.dwdb
  dwitlit merge mine.dwdb theirs.dwdb --node 7 --node 12"
)]
pub struct Args {
    /// The database that takes the nodes in: a file, which is created if it is missing, or a URL
    db: Location,
    /// The file or URL that they come from, which is only read
    other: Location,
    /// Take only this node of OTHER, with all that it reaches by specific links; repeat it for more
    #[arg(long = "node", value_name = "N", value_parser = names::node)]
    nodes: Vec<Claimed<NodeId>>,
}

pub fn run(Args { db, other, nodes }: Args, out: &mut Output) -> Result<()> {
    let (_folder, path) = match other {
        Location::File(_) | Location::Postgres(_) => (None, other.file()?.to_owned()),
        Location::Server(url) => {
            let folder = files::private_folder(&std::env::temp_dir())?;
            let (path, client) = (folder.path().join("other"), connect(&url)?);
            progress::during("fetching", || client.backup(&path))?;
            (Some(folder), path)
        }
    };
    let other = dwitlit::Database::open_read_only(&path)?.snapshot()?;
    let source = Reader::File(other.clone());
    let nodes =
        nodes.iter().map(|node| node.checked(|id| source.node(id))).collect::<Result<Vec<_>>>()?;
    let report = match &db {
        Location::Server(url) => {
            let db = connect(url)?;
            progress::during("merging", || {
                if nodes.is_empty() { db.merge(&other) } else { db.merge_nodes(&other, &nodes) }
            })?
        }
        Location::Postgres(url) if nodes.is_empty() => {
            let db = dwitlit::Postgres::connect(url)?;
            progress::during("merging", || db.merge(&other))?
        }
        Location::File(_) | Location::Postgres(_) => {
            db.write_file_at_length(Missing::CreateFrom(&path), |db| {
                Ok(progress::during("merging", || {
                    if nodes.is_empty() { db.merge(&other) } else { db.merge_nodes(&other, &nodes) }
                })?)
            })?
        }
    };
    out.either(
        json!({"added": report.added, "existing": report.existing, "flags_changed": report.flags_changed}),
        summary(report.added, report.existing, report.flags_changed),
    )
}

pub fn summary(added: u64, existing: u64, flags_changed: u64) -> String {
    let flags = (flags_changed > 0).then(|| format!("; {} changed", count(flags_changed, "flag")));
    format!("added {}; {existing} already there{}", count(added, "node"), flags.unwrap_or_default())
}
