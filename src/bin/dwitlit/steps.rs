//! The options that say which steps a walk takes, which several commands share.

use std::io::Write;

use anyhow::{Result, anyhow};
use dwitlit::__command::JsonPlace;
use dwitlit::{Place, Reached, Walk};

use crate::dead_end::{DeadEnd, NoPath};
use crate::output::{Output, name, note};
use crate::reader::Reader;
use crate::{labels, names, relations};

#[derive(Clone, PartialEq, clap::Args)]
pub struct Steps {
    /// Take each step in reverse
    #[arg(long)]
    pub backwards: bool,
    /// Take each step in either direction
    #[arg(long, conflicts_with = "backwards")]
    pub both: bool,
    /// Take at most this many steps
    #[arg(long, value_name = "N")]
    pub depth: Option<u32>,
    /// Leave general links out
    #[arg(long)]
    pub specific: bool,
    /// Have a dwitlit id stand only for the newest node that has it
    #[arg(long, conflicts_with = "via")]
    pub latest: bool,
    /// Go from id to id, by the relations with this label; a * at its end makes it a prefix
    #[arg(long, value_name = "LABEL", value_parser = names::label)]
    pub via: Vec<String>,
}

impl Steps {
    /// Says which labels no node has, since those may be misspelt.
    pub fn note_unknown_labels(&self, reader: &Reader) {
        relations::note_unknown_labels(&self.via, reader);
    }

    /// Prints hints for a walk that has reached nothing.
    pub fn note_dead_end(&self, reader: &Reader, start: &Place) {
        for hint in (DeadEnd { reader, steps: self, start, goal: None }).hints() {
            note(format_args!("hint: {hint}"));
        }
    }

    /// Says so if a step in reverse has come to a relation's own node, which is seldom what was meant.
    pub fn note_if_relation(&self, reader: &Reader, place: &Reached) {
        let id = place.internal_id.filter(|_| self.backwards || self.both);
        if let Some(Ok(node)) = id.map(|id| reader.node(id))
            && labels::is_edge(&node, |_| true)
            && labels::is_shared(reader, node.dwitlit_id())
        {
            let via = labels::option(node.dwitlit_id());
            note(format_args!(
                "hint: this walk visits the relations' nodes; {via} visits only their ends"
            ));
        }
    }

    /// The error for a cycle that was not found. Without labels, its hints name some.
    pub fn no_cycle(&self, reader: &Reader, start: &Place) -> anyhow::Error {
        let dead_end = DeadEnd { reader, steps: self, start, goal: None };
        let hints = if self.via.is_empty() { dead_end.label_hints() } else { Vec::new() };
        anyhow!(NoPath { message: format!("there is no such cycle through {start}"), hints })
    }

    /// The error for a path that was not found, with its hints.
    pub fn no_path(&self, reader: &Reader, from: &Place, to: &Place) -> anyhow::Error {
        let unknown = [from, to].into_iter().find(|place| names::is_unknown(reader, place));
        let cause = unknown.map(|id| format!(": the id {id} does not exist")).unwrap_or_default();
        // No variant of the walk leads to an id that does not exist, so none should go far.
        let start = unknown.unwrap_or(from);
        let hints = DeadEnd { reader, steps: self, start, goal: Some(to) }.hints();
        anyhow!(NoPath {
            message: format!("there is no such path from {from} to {to}{cause}"),
            hints
        })
    }

    pub fn walk(&self, start: Place) -> Walk {
        let walk = self.via.iter().fold(Walk::starting_at(start), |walk, label| walk.via(label));
        let mut walk = self.depth.into_iter().fold(walk, Walk::depth);
        if self.both {
            walk = walk.both_ways();
        } else if self.backwards {
            walk = walk.backwards();
        }
        if self.specific {
            walk = walk.specific();
        }
        if self.latest { walk.latest() } else { walk }
    }
}

/// `2  star@1`
pub fn print(place: Reached, out: &mut Output) -> Result<()> {
    if out.json {
        return out.json_line(&JsonPlace::from(place));
    }
    let node = place.internal_id.map(|id| format!("@{id}")).unwrap_or_default();
    Ok(writeln!(out, "{}  {}{node}", place.depth, name(&place.dwitlit_id))?)
}
