//! Relations as they are read from their nodes' records.

use std::collections::HashMap;
use std::rc::Rc;

use super::{DATA, INTERNAL_ID, LABEL, SOURCE};
use crate::engine::index::relations::Relation;
use crate::engine::model::name::unescape_name;
use crate::engine::model::{NodeId, dwitlit_id};
use crate::engine::query::Snapshot;
use crate::engine::state::State;
use crate::error::{Error, Result};
use crate::sql::table::{Cell, Row, Rows, rows};

/// `None` if there is no such node, or it is no relation.
fn read(state: &State, id: NodeId) -> Result<Option<Relation<'_>>> {
    let Some(live) = state.live(id)? else { return Ok(None) };
    Ok(Relation::of(&live.record, &state.log)?)
}

fn among(
    state: &State,
    nodes: impl Iterator<Item = Result<NodeId>>,
) -> impl Iterator<Item = Result<Relation<'_>>> {
    nodes.filter_map(|id| id.and_then(|id| read(state, id)).transpose())
}

/// The dwitlit id behind one of the three columns of names.
fn id_in<'a>(relation: &Relation<'a>, column: usize) -> &'a str {
    dwitlit_id::as_text(match column {
        _ if column == SOURCE.0 => relation.ends[0],
        _ if column == LABEL.0 => relation.label,
        _ => relation.ends[1],
    })
}

fn cell<'a>(state: &'a State, relation: &Relation<'a>, column: usize) -> Result<Cell<'a>> {
    match column {
        _ if column == INTERNAL_ID.0 => Ok(Cell::integer(relation.id)),
        _ if column == DATA.0 => data(state, relation.id),
        _ => Ok(Cell::name(id_in(relation, column))),
    }
}

pub fn data(state: &State, id: NodeId) -> Result<Cell<'_>> {
    let live = state.live(id)?.ok_or(Error::NoSuchNode { id })?;
    // Most relations have no data, and `->>` would fail on an empty text.
    let data = live.record.data(&state.log)?;
    Ok(if data.is_empty() { Cell::NULL } else { Cell::data(data) })
}

impl Row for Relation<'_> {
    fn cell<'a>(&'a self, db: &'a Snapshot, column: usize) -> Result<Cell<'a>> {
        cell(db.state(), self, column)
    }
}

/// The relations among `nodes`, in their order.
pub fn scan<'a>(db: &'a Snapshot, nodes: impl Iterator<Item = Result<NodeId>> + 'a) -> Rows<'a> {
    rows(db, among(db.state(), nodes))
}

/// A relation that is read again only for a column that it was not sorted by.
struct Sorted {
    id: NodeId,
    column: usize,
    name: Rc<str>,
}

impl Row for Sorted {
    fn cell<'a>(&'a self, db: &'a Snapshot, column: usize) -> Result<Cell<'a>> {
        let Self { id, .. } = *self;
        match column {
            _ if column == self.column => Ok(Cell::text(&self.name)),
            _ if column == INTERNAL_ID.0 => Ok(Cell::integer(id)),
            _ => cell(db.state(), &read(db.state(), id)?.ok_or(Error::NoSuchNode { id })?, column),
        }
    }
}

/// The relations among `nodes`, in the order of a column of names. It keeps the internal id of each.
pub fn sorted(
    db: &Snapshot,
    nodes: impl Iterator<Item = Result<NodeId>>,
    column: usize,
    is_falling: bool,
) -> Result<Rows<'_>> {
    let mut by_id = HashMap::<_, Vec<_>>::new();
    for relation in among(db.state(), nodes) {
        let relation = relation?;
        by_id.entry(id_in(&relation, column)).or_default().push(relation.id);
    }
    let named = by_id.into_iter().map(|(id, group)| (Rc::<str>::from(unescape_name(id)), group));
    let mut groups = Vec::from_iter(named);
    groups.sort_unstable();
    if is_falling {
        groups.reverse();
    }
    let sorted = groups.into_iter().flat_map(move |(name, group)| {
        group.into_iter().map(move |id| Ok(Sorted { id, column, name: Rc::clone(&name) }))
    });
    Ok(rows(db, sorted))
}
