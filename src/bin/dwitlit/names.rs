//! Reading the arguments that name a node or an id. A name that is not a valid id is escaped.

use std::convert::Infallible;

use anyhow::{Result, ensure};
use dwitlit::__command::{looked_up, looked_up_label};
use dwitlit::{LinkTarget, Node, NodeId, NodeQuery, Place};

use crate::output::{name, note};
use crate::reader::Reader;

/// An argument that may be written as `star@7`, and so may contradict the database.
#[derive(Clone)]
pub struct Claimed<T> {
    pub unchecked: T,
    claim: Option<(String, NodeId)>,
    /// The argument, if it is only a number.
    number: Option<String>,
}

impl<T: Clone> Claimed<T> {
    pub fn new(unchecked: T, text: &str) -> Self {
        let stated = text.rsplit_once('@').filter(|(name, _)| !name.is_empty());
        Self {
            unchecked,
            claim: stated.map(|(name, _)| looked_up(name)).zip(internal_id(text).ok()),
            number: text.parse::<u64>().is_ok().then(|| text.to_owned()),
        }
    }

    /// For an argument that is read as an internal id. If the database has the same number as a
    /// dwitlit id, this prints a hint, which ends in the `way` to mean that.
    pub fn note_if_also_a_name(&self, reader: &Reader, way: impl FnOnce(&str) -> String) {
        if let Some(number) = &self.number
            && !is_unknown(reader, &Place::Id(number.clone()))
        {
            note(format_args!("hint: {number} is an internal id here; {}", way(number)));
        }
    }

    pub fn checked(&self, fetch: impl FnOnce(NodeId) -> Result<Node>) -> Result<T> {
        if let Some((stated, id)) = &self.claim {
            let node = fetch(*id)?;
            ensure!(
                node.dwitlit_id() == stated,
                "node {id} is {}, not {}",
                name(node.dwitlit_id()),
                name(stated)
            );
        }
        Ok(self.unchecked.clone())
    }
}

impl Claimed<Place> {
    /// Also says if it is an id that the database does not know, which may be misspelt.
    pub fn within(&self, reader: &Reader) -> Result<Place> {
        if let Place::Id(id) = &self.unchecked
            && is_unknown(reader, &self.unchecked)
        {
            note(format_args!("note: no node has or links to the id {}", name(id)));
        }
        self.checked(|id| reader.node(id))
    }
}

/// Whether a place is a dwitlit id that no node has or links to.
pub fn is_unknown(reader: &Reader, place: &Place) -> bool {
    let Place::Id(id) = place else { return false };
    reader.general_backlinks(id).next().is_none()
        && reader.select(NodeQuery::with_dwitlit_id(id)).next().is_none()
}

/// The number in `7`, `@7` or `star@7`.
pub fn internal_id(text: &str) -> Result<NodeId, String> {
    let number = text.rsplit('@').next().unwrap_or(text).parse::<u64>();
    number.map(NodeId::from).map_err(|_| "an internal id is a number, such as 7".to_owned())
}

pub fn node(text: &str) -> Result<Claimed<NodeId>, String> {
    Ok(Claimed::new(internal_id(text)?, text))
}

/// A dwitlit id, or the start of one.
pub fn id(text: &str) -> Result<String, Infallible> {
    Ok(looked_up(text))
}

pub fn label(text: &str) -> Result<String, Infallible> {
    Ok(looked_up_label(text))
}

/// Says what a bare number means where an id is expected.
pub fn note_if_number(text: &str) {
    if text.parse::<u64>().is_ok() {
        note(format_args!(
            "hint: {text} is a dwitlit id here; the node with that internal id is @{text}"
        ));
    }
}

/// Reads `@7`, `star@7` or a dwitlit id.
pub fn place(text: &str) -> Result<Claimed<Place>, Infallible> {
    note_if_number(text);
    Ok(Claimed::new(dwitlit::__command::parse_place(text), text))
}

pub fn link_target(text: &str) -> Result<Claimed<LinkTarget>, Infallible> {
    let target = match place(text)?.unchecked {
        Place::Node(id) => id.into(),
        Place::Id(dwitlit_id) => dwitlit_id.into(),
    };
    Ok(Claimed::new(target, text))
}
