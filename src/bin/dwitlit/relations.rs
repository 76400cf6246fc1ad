//! The option that says which relations make up a graph.

use dwitlit::{NodeQuery, Relations};

use crate::output::{name, note};
use crate::reader::Reader;
use crate::{labels, names};

#[derive(clap::Args)]
pub struct Labels {
    /// Take the relations with this label; a * at its end makes it a prefix, so '*' takes all
    #[arg(long, value_name = "LABEL", value_parser = names::label, required = true)]
    via: Vec<String>,
}

impl Labels {
    pub fn relations(&self, reader: &Reader) -> Relations {
        if note_unknown_labels(&self.via, reader)
            && let known @ [_, ..] = &labels::everywhere(reader)[..]
        {
            note(format_args!("hint: labels in the database: {}", labels::listed(known)));
        }
        Relations::labelled(&self.via)
    }
}

/// Says which labels no node has, since those may be misspelt. Gives whether there are any.
pub fn note_unknown_labels(labels: &[String], reader: &Reader) -> bool {
    let is_unknown =
        |label: &&String| reader.select(NodeQuery::relations_labelled(label)).next().is_none();
    let unknown = Vec::from_iter(labels.iter().filter(is_unknown));
    for label in &unknown {
        note(format_args!(
            "note: no relation has the label {}; repeat --via for several",
            name(label)
        ));
    }
    !unknown.is_empty()
}
