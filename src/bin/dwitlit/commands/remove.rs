//! `dwitlit remove`

use anyhow::{Result, bail};
use dwitlit::{NodeId, Removal};
use serde_json::json;

use crate::location::{Location, Missing, internal_id, no_such_node};
use crate::output::Output;

#[derive(clap::Args)]
#[command(after_help = "The node stays in the file's history until `dwitlit compact`.

Example:
  dwitlit remove sky.dwdb 3")]
pub struct Args {
    /// The database file, or a server's http:// URL
    db: Location,
    /// The node's internal id
    #[arg(value_name = "N", value_parser = internal_id)]
    id: NodeId,
}

pub fn run(Args { db, id }: Args, out: &mut Output) -> Result<()> {
    match db.write(Missing::Refuse, |db| Ok(db.remove_data_node(id)?))? {
        Removal::Removed => out.either(
            json!({"internal_id": u64::from(id), "removed": true}),
            format_args!("removed node {id}"),
        ),
        Removal::NotFound => Err(no_such_node(id)),
        Removal::Referenced => {
            bail!(
                "specific links still point to node {id}; `dwitlit backlinks DB @{id}` shows the nodes to remove first"
            )
        }
    }
}
