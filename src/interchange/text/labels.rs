//! The pairs of id and tag by which a text file's entries point at each other.

use std::collections::HashMap;

use crate::interchange::importer::Slot;
use crate::{Error, Result};

#[derive(Default)]
pub struct Labels {
    /// By the id, a space and the tag.
    labels: HashMap<Box<str>, Label>,
    slots: usize,
    key: String,
}

struct Label {
    slot: Slot,
    /// The line of its header, or while there is none, of the first link to it.
    line: u64,
    has_header: bool,
}

impl Labels {
    /// The slot of an entry without a tag.
    pub fn unlabelled(&mut self) -> Slot {
        self.slots += 1;
        self.slots - 1
    }

    fn set_key(&mut self, id: &str, tag: &str) {
        self.key.clear();
        self.key.extend([id, " ", tag]);
    }

    /// The slot that a link on `line` points to.
    pub fn link(&mut self, id: &str, tag: &str, line: u64) -> Slot {
        self.set_key(id, tag);
        if let Some(label) = self.labels.get(&*self.key) {
            return label.slot;
        }
        let slot = self.unlabelled();
        self.labels.insert(self.key.as_str().into(), Label { slot, line, has_header: false });
        slot
    }

    /// The slot of the entry whose header is on `line`.
    pub fn header(&mut self, id: &str, tag: &str, line: u64) -> Result<Slot> {
        self.set_key(id, tag);
        let fresh = Label { slot: self.slots, line, has_header: false };
        let label = self.labels.entry(self.key.as_str().into()).or_insert(fresh);
        if label.has_header && label.line != line {
            return Err(Error::at_line(
                line,
                format!("{:?} is the header on line {} too", self.key, label.line),
            ));
        }
        (label.line, label.has_header) = (line, true);
        self.slots = self.slots.max(label.slot + 1);
        Ok(label.slot)
    }

    /// Fails on the first link whose target is not in the file.
    pub fn check(&self) -> Result<()> {
        let missing = self.labels.iter().filter(|(_, label)| !label.has_header);
        missing.min_by_key(|(_, label)| label.line).map_or(Ok(()), |(key, label)| {
            Err(Error::at_line(
                label.line,
                format!("this link points to {key:?}, but no entry has that id and tag"),
            ))
        })
    }
}
