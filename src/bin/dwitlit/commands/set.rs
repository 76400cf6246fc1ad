//! `dwitlit set`

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use dwitlit::{Link, NodeId, Store};
use serde_json::json;

use crate::location::{Location, Missing, connect};
use crate::names;
use crate::output::Output;
use crate::reader::no_such_node;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  dwitlit set sky.dwdb star --data 'The sun' --confirm
  dwitlit set sky.dwdb earth --link planet --link star@1 --data 'A {link 0} of the {link 1}'")]
pub struct Args {
    /// The database file, which is created if it is missing, or a server's http:// URL
    db: Location,
    /// The dwitlit id, of A-Z a-z 0-9 - _ / .
    id: String,
    /// A general link ID, or a specific link ID@N or @N; repeat it for each link, in order
    #[arg(long = "link", value_name = "ID[@N]", value_parser = link)]
    links: Vec<(String, Option<NodeId>)>,
    /// The data
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    data: Option<OsString>,
    /// Take the data from this file, or - for standard input
    #[arg(long, value_name = "FILE", conflicts_with = "data")]
    data_file: Option<PathBuf>,
    /// Confirm the node; without this, an existing node's flag stays as it is
    #[arg(long)]
    confirm: bool,
    /// Remove the nodes that hold its keys in unique indexes, in the same commit
    #[arg(long)]
    replace: bool,
    /// Escape the id and those of the links, so that they can be any text
    #[arg(long)]
    escape: bool,
}

fn link(text: &str) -> Result<(String, Option<NodeId>), String> {
    names::note_if_number(text);
    let specific = text.rsplit_once('@').zip(names::internal_id(text).ok());
    Ok(specific.map_or((text.to_owned(), None), |((id, _), target)| (id.to_owned(), Some(target))))
}

pub fn run(mut args: Args, out: &mut Output) -> Result<()> {
    let data = match &args.data_file {
        Some(path) => read(path).with_context(|| format!("cannot read {path:?}"))?,
        None => args.data.take().unwrap_or_default().into_encoded_bytes(),
    };
    for name in args
        .links
        .iter_mut()
        .map(|(name, _)| name)
        .chain([&mut args.id])
        .filter(|name| args.escape && !name.is_empty())
    {
        *name = dwitlit::escape_name(name)?.into_owned();
    }
    let (id, data, flag) = (&*args.id, &*data, args.confirm.then_some(true));
    let id = match &args.db {
        _ if !args.replace => args.db.write(Missing::Create, |db| {
            args.store(db, |links| db.set_data_node(id, links, data, flag))
        }),
        Location::Server(url) => {
            let db = connect(url)?;
            args.store(&db, |links| db.replace_data_node(id, links, data, flag))
        }
        Location::File(_) | Location::Postgres(_) => args.db.write_file(Missing::Create, |db| {
            args.store(db, |links| db.replace_data_node(id, links, data, flag))
        }),
    }?;
    out.either(json!({"internal_id": u64::from(id)}), id)
}

impl Args {
    /// Runs `set` on the links, once each has its dwitlit id.
    fn store(
        &self,
        db: &dyn Store,
        set: impl FnOnce(&[Link<'_>]) -> dwitlit::Result<Option<NodeId>>,
    ) -> Result<NodeId> {
        let links = self.links.iter().map(|(name, target)| match *target {
            Some(target) if name.is_empty() => {
                Ok(Link::specific(&name_of(db, target)?, target).into_owned())
            }
            Some(target) => Ok(Link::specific(name, target)),
            None => Ok(Link::general(name)),
        });
        let links = links.collect::<Result<Vec<_>>>()?;
        set(&links)?.ok_or_else(|| blame(db, &links))
    }
}

/// Stops just past the limit on a node's data, which the database then names.
fn read(path: &Path) -> io::Result<Vec<u8>> {
    let source: Box<dyn Read> =
        if path == "-" { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let mut data = Vec::new();
    source.take((1 << 31) + 1).read_to_end(&mut data).map(|_| data)
}

fn name_of(db: &dyn Store, id: NodeId) -> Result<String> {
    Ok(db.get_data_node(id)?.ok_or_else(|| no_such_node(id))?.dwitlit_id().to_owned())
}

/// Finds the link that made the database refuse a node.
fn blame(db: &dyn Store, links: &[Link<'_>]) -> anyhow::Error {
    let fault = |link: &Link<'_>| match name_of(db, link.target()?) {
        Ok(name) if name == link.dwitlit_id() => None,
        Ok(name) => Some(anyhow!(
            "node {0} is {name}, not {1}; link to it as {name}@{0}",
            link.target()?,
            link.dwitlit_id()
        )),
        Err(error) => Some(error),
    };
    links
        .iter()
        .find_map(fault)
        .unwrap_or_else(|| anyhow!("a specific link's target did not exist; try again"))
}
