//! `dwitlit remove`

use std::io::Write;

use anyhow::{Result, bail};
use dwitlit::__command::strict;
use dwitlit::{NodeId, NodeQuery, Removal};
use serde_json::json;

use crate::location::{Location, Missing, connect};
use crate::names::{self, Claimed};
use crate::output::{Output, count, note};
use crate::reader::{Reader, no_such_node};
use crate::selection::Selection;

#[derive(clap::Args)]
#[command(
    after_help = "It removes all of the nodes in one commit, or none. They stay in the file's history until `dwitlit compact`.

Examples:
  dwitlit remove sky.dwdb 3
  dwitlit remove sky.dwdb 1 --recursive --dry-run
  dwitlit remove people.dwdb --find last-seen --to 2020-01-01 --recursive"
)]
pub struct Args {
    /// The database file, or a server's http:// URL
    db: Location,
    /// The node's internal id, unless options such as --id and --find choose the nodes
    #[arg(value_name = "N", value_parser = names::node, required_unless_present_any = ["id", "prefix", "linking_to", "source", "label", "target", "imported", "find", "search"])]
    node: Option<Claimed<NodeId>>,
    #[command(flatten)]
    selection: Selection,
    /// Also remove all that rests on them by specific links
    #[arg(long)]
    recursive: bool,
    /// List the nodes, and remove none
    #[arg(long)]
    dry_run: bool,
}

pub fn run(args: Args, out: &mut Output) -> Result<()> {
    let Args { db, node, recursive, dry_run, .. } = &args;
    let fetch = |id| db.read(None)?.node(id);
    if let (Some(node), Ok(reader)) = (node, db.read(None)) {
        node.note_if_also_a_name(&reader, |name| {
            format!("--id {name} chooses the nodes with that dwitlit id")
        });
    }
    let node = node.as_ref().map(|node| node.checked(fetch)).transpose()?;
    let queries = args.selection.queries(fetch)?;
    args.selection.refuse_wrong_type(|| db.read(None))?;
    let only = node.filter(|_| queries.is_empty());
    if let Some(id) = only.filter(|_| !recursive && !dry_run) {
        return remove_one(db, id, out);
    }
    let start = node.map_or_else(NodeQuery::all, |id| NodeQuery::with_internal_ids([id]));
    let chosen = queries.into_iter().fold(start, NodeQuery::and);
    let query = if *recursive { chosen.with_dependents() } else { chosen };
    let removed = match db {
        _ if *dry_run => rehearse(&db.read(None)?, strict(query), *recursive, out)?,
        Location::Server(url) => connect(url)?.remove_nodes(query)?,
        Location::File(_) | Location::Postgres(_) => {
            db.write_file_at_length(Missing::Refuse, |db| Ok(db.remove_nodes(query)?))?
        }
    };
    match only {
        Some(id) if removed == 0 => Err(no_such_node(id)),
        _ if *dry_run => {
            out.flush()?;
            note(format_args!("would remove {}", count(removed, "node")));
            Ok(())
        }
        _ => out.either(
            json!({"removed": removed > 0, "nodes": removed}),
            format_args!("removed {}", count(removed, "node")),
        ),
    }
}

fn remove_one(db: &Location, id: NodeId, out: &mut Output) -> Result<()> {
    match db.write(Missing::Refuse, |db| Ok(db.remove_data_node(id)?))? {
        Removal::Removed => out.either(
            json!({"internal_id": u64::from(id), "removed": true, "nodes": 1}),
            format_args!("removed node {id}"),
        ),
        Removal::NotFound => Err(no_such_node(id)),
        Removal::Referenced => bail!(
            "specific links still point to node {id}; `dwitlit backlinks DB @{id}` shows them, and --recursive removes their nodes too"
        ),
    }
}

/// Lists what would be removed, and fails where removing it would.
fn rehearse(reader: &Reader, query: NodeQuery, is_closed: bool, out: &mut Output) -> Result<u64> {
    if !is_closed
        && let Some(other) =
            reader.select(query.clone().with_dependents().without(query.clone())).next()
    {
        bail!("node {} rests on what would be removed; --recursive removes it too", other?.id());
    }
    reader.select(query).try_fold(0, |count, node| out.node_line(node?).map(|()| count + 1))
}
