//! The option that says which relations make up a graph.

use dwitlit::{NodeQuery, Relations};

use crate::location::Reader;
use crate::names;
use crate::output::{name, note};

#[derive(clap::Args)]
pub struct Labels {
    /// Take the relations with this label; a * at its end makes it a prefix, so '*' takes all
    #[arg(long, value_name = "LABEL", value_parser = names::label, required = true)]
    via: Vec<String>,
}

impl Labels {
    pub fn relations(&self, reader: &Reader) -> Relations {
        note_unknown_labels(&self.via, reader);
        Relations::labelled(&self.via)
    }
}

/// Says which labels no node has, since those may be misspelt.
pub fn note_unknown_labels(labels: &[String], reader: &Reader) {
    for label in labels {
        if reader.select(NodeQuery::relations_labelled(label)).next().is_none() {
            note(format_args!(
                "note: no relation has the label {}; repeat --via for several",
                name(label)
            ));
        }
    }
}
