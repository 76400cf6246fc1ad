//! Writes a small graph to a file, reopens it and queries it.
//!
//! ```text
//! cargo run --example quickstart [PATH]
//! ```
//!
//! Running it again changes nothing, since each node exists only once.

use std::path::Path;
use std::process::ExitCode;

use dwitlit::{Database, IdRange, Link, Readable, Result};

fn main() -> ExitCode {
    let path = std::env::args_os().nth(1).unwrap_or("quickstart.dwdb".into());
    if let Err(error) = write(path.as_ref()).and_then(|()| read(path.as_ref())) {
        eprintln!("error: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

fn write(path: &Path) -> Result<()> {
    let db = Database::open(path)?;
    let mut tx = db.begin_write()?;
    let mut set = |id, links: &[Link], text: &str, confirmed| -> Result<_> {
        Ok(tx
            .set_data_node(id, links, text.as_bytes(), Some(confirmed))?
            .expect("the targets exist"))
    };
    let (planet, dwarf) = (Link::general("planet"), Link::general("dwarf-planet"));
    let sun =
        Link::specific("sun", set("sun", &[Link::general("star")], "The nearest {link 0}", true)?);
    let earth =
        set("earth", &[planet.clone(), sun.clone()], "The third {link 0} from the {link 1}", true)?;
    set("moon", &[Link::specific("earth", earth)], "It circles the {link 0}", true)?;
    // Two nodes can share a dwitlit id. Here the second revises the first.
    let old = set("pluto", &[planet, sun.clone()], "The ninth {link 0} from the {link 1}", false)?;
    set(
        "pluto",
        &[dwarf, sun, Link::specific("pluto", old)],
        "A {link 0} far from the {link 1}",
        true,
    )?;
    tx.commit()
}

fn read(path: &Path) -> Result<()> {
    let db = Database::open_read_only(path)?;
    let show = |id| -> Result<()> {
        let node = db.get_data_node(id)?.expect("the query found it");
        let doubt = if node.is_confirmed() { "" } else { " (unconfirmed)" };
        println!("  {id} {}: {}{doubt}", node.dwitlit_id(), node.data().escape_ascii());
        Ok(())
    };
    println!("{path:?} holds {} nodes in {} bytes.", db.stats().nodes, db.stats().file_bytes);

    println!("Versions of pluto:");
    db.iterate_data_nodes_by_dwitlit_id("pluto").try_for_each(|id| show(id?))?;

    println!("General links to planet come from:");
    db.iterate_general_backlinks("planet").try_for_each(|backlink| show(backlink?.source))?;

    println!("These rest on the sun, through specific links:");
    db.iterate_dependents(db.find_latest("sun")?.expect("it was written"), None)
        .try_for_each(|id| show(id?))?;

    let dangling = db.iterate_dangling_ids(IdRange::all()).collect::<Result<Vec<_>>>()?;
    println!("Linked to, but not yet described: {}", dangling.join(", "));
    Ok(())
}
