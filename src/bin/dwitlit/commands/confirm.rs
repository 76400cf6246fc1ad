//! `dwitlit confirm`

use anyhow::Result;
use dwitlit::NodeId;
use serde_json::json;

use crate::location::{Location, Missing};
use crate::names::{self, Claimed};
use crate::output::Output;
use crate::reader::no_such_node;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  dwitlit confirm sky.dwdb 3
  dwitlit confirm sky.dwdb 3 --clear")]
pub struct Args {
    /// The database file, or a server's http:// URL
    db: Location,
    /// The node's internal id
    #[arg(value_name = "N", value_parser = names::node)]
    id: Claimed<NodeId>,
    /// Clear the flag instead of setting it
    #[arg(long)]
    clear: bool,
}

pub fn run(Args { db, id, clear }: Args, out: &mut Output) -> Result<()> {
    if let Ok(reader) = db.read(None) {
        id.note_if_also_a_name(&reader, |name| {
            format!("`dwitlit list DB --id {name}` shows the nodes with that dwitlit id")
        });
    }
    let id = id.checked(|id| db.read(None)?.node(id))?;
    if !db.write(Missing::Refuse, |db| Ok(db.update_confirmation_flag(id, !clear)?))? {
        return Err(no_such_node(id));
    }
    let flag = if clear { "unconfirmed" } else { "confirmed" };
    out.either(
        json!({"internal_id": u64::from(id), "confirmed": !clear}),
        format_args!("node {id} is {flag}"),
    )
}
