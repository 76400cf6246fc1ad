//! The table `nodes`, and the columns that the functions share with it.

use std::cell::OnceCell;

use crate::engine::model::{Node, NodeId};
use crate::engine::query::{NodeQuery, Readable, Snapshot};
use crate::error::{Error, Result};
use crate::sql::plan::{Choice, Column, Given, LOWER, Offer, Op, UPPER, as_id, as_name};
use crate::sql::table::{Cell, Kind, Row, Rows, Shared, Table, rows};
use crate::sql::value::{node_id, number, text};

pub const NODES: Table = Table {
    name: "nodes",
    about: "Each node, with its id both escaped and as a plain name",
    columns: &[COLUMNS],
    text_columns: &[DWITLIT_ID, NAME, HASH],
    kind: Kind::Stored { key: INTERNAL_ID.1, choose, scan },
};

pub const COLUMNS: &[&str] = &[
    "internal_id INTEGER",
    "dwitlit_id TEXT",
    "name TEXT",
    "data",
    "confirmed INTEGER",
    "hash TEXT",
];
const INTERNAL_ID: Column = (0, "internal_id");
const DWITLIT_ID: Column = (1, "dwitlit_id");
const NAME: Column = (2, "name");
const HASH: Column = (5, "hash");

/// A node that is read only if a column needs it.
pub struct NodeRow(NodeId, OnceCell<Node>);

impl From<NodeId> for NodeRow {
    fn from(id: NodeId) -> Self {
        Self(id, OnceCell::new())
    }
}

impl From<Node> for NodeRow {
    fn from(node: Node) -> Self {
        Self(node.id(), node.into())
    }
}

impl Row for NodeRow {
    #[inline]
    fn cell<'a>(&'a self, db: &'a Snapshot, column: usize) -> Result<Cell<'a>> {
        let node = match self.1.get() {
            _ if column == INTERNAL_ID.0 => return Ok(Cell::integer(self.0)),
            _ if column >= COLUMNS.len() => return Ok(Cell::NULL),
            Some(node) => node,
            None => {
                let node = db.get_data_node(self.0)?.ok_or(Error::NoSuchNode { id: self.0 })?;
                self.1.get_or_init(|| node)
            }
        };
        Ok(match column {
            1 => Cell::text(node.dwitlit_id()),
            2 => Cell::name(node.dwitlit_id()),
            3 => Cell::data(node.data()),
            4 => Cell::integer(node.is_confirmed()),
            _ => Cell::Text(node.hash().to_string().into()),
        })
    }
}

/// The nodes whose internal ids may lie within the given bounds on a column.
pub fn within_bounds<'a>(
    db: &Snapshot,
    given: &Given<'_>,
    column: &str,
) -> impl Iterator<Item = Result<NodeId>> + use<'a> {
    let [low, high] =
        [LOWER, UPPER].map(|ops| given.get(column, ops).and_then(|(_, value)| number(value)));
    let (low, high) =
        (low.map_or(0, |low| low as u64), high.map_or(u64::MAX, |high| high.ceil() as u64));
    let (query, before) = match given.is_falling {
        true => (NodeQuery::all().newest_first(), high.checked_add(1)),
        false => (NodeQuery::all(), low.checked_sub(1)),
    };
    let ids = db.select_nodes(NodeQuery { after: before.map(NodeId), ..query });
    ids.take_while(move |id| id.as_ref().map_or(true, |id| (low..=high).contains(&id.0)))
}

/// Takes bounds on a column of internal ids, and gives the share of the rows that they may leave.
pub fn take_bounds(choice: &mut Choice, offer: &Offer, column: Column) -> f64 {
    [LOWER, UPPER]
        .map(|ops| if choice.take(offer, column, ops) { 0.25 } else { 1.0 })
        .iter()
        .product()
}

fn node_rows<'a>(db: &'a Snapshot, ids: impl Iterator<Item = Result<NodeId>> + 'a) -> Rows<'a> {
    rows(db, ids.map(|id| id.map(NodeRow::from)))
}

pub fn with_ids(db: &Snapshot, ids: Vec<String>) -> impl Iterator<Item = Result<NodeId>> {
    ids.into_iter().flat_map(|id| db.iterate_data_nodes_by_dwitlit_id(&id))
}

/// Like [`with_ids`], in the order of their internal ids.
fn with_ids_in_order(db: &Snapshot, ids: Vec<String>, is_falling: bool) -> Result<Rows<'_>> {
    if let [id] = &ids[..] {
        let nodes = match is_falling {
            true => db.select_nodes(NodeQuery::with_dwitlit_id(id).newest_first()),
            false => db.iterate_data_nodes_by_dwitlit_id(id),
        };
        return Ok(node_rows(db, nodes));
    }
    let mut nodes = with_ids(db, ids).collect::<Result<Vec<_>>>()?;
    nodes.sort_unstable();
    if is_falling {
        nodes.reverse();
    }
    Ok(node_rows(db, nodes.into_iter().map(Ok)))
}

fn choose(shared: &Shared, offer: &Offer) -> Choice {
    // Plans should not change as a database grows, so a small one counts as larger.
    let (mut choice, nodes) =
        (Choice::default(), shared.snapshot.stats().nodes.max(100_000) as f64);
    let order = offer
        .order
        .filter(|(column, _)| *column == INTERNAL_ID.0)
        .map(|(_, is_falling)| is_falling);
    (choice.rows, choice.order) = if choice.take(offer, INTERNAL_ID, &[Op::Equal]) {
        choice.vouch();
        (1.0, order)
    } else if choice.take(offer, HASH, &[Op::Equal]) {
        (1.0, order)
    } else if choice.take_equal_ids(offer, DWITLIT_ID) {
        (4.0, order.filter(|_| !choice.has_list()))
    } else if choice.take_equal_ids(offer, NAME) {
        (4.0, None)
    } else if choice.take_id_ranges(offer, DWITLIT_ID) {
        (nodes / 100.0, None)
    } else {
        (nodes * take_bounds(&mut choice, offer, INTERNAL_ID), order)
    };
    choice.cost_per_row = 1.0;
    choice
}

fn scan<'a>(shared: &'a Shared, given: &Given<'_>) -> Result<Rows<'a>> {
    let db = &shared.snapshot;
    let one = |id: Option<NodeId>| node_rows(db, id.map(Ok).into_iter());
    Ok(if given.is_equality(INTERNAL_ID.0) {
        let id = node_id(given.first());
        id.inspect(|&id| db.state().prefetch_guess(id));
        one(if id.map_or(Ok(false), |id| db.state().exists(id))? { id } else { None })
    } else if given.has(HASH.0) {
        let hash = text(given.first()).and_then(|hash| hash.parse().ok());
        one(hash.map_or(Ok(None), |hash| db.find_by_hash(hash))?)
    } else if given.has(NAME.0) {
        node_rows(db, with_ids(db, given.equal_ids(shared, NAME, as_name)?))
    } else if given.is_equality(DWITLIT_ID.0) {
        with_ids_in_order(db, given.equal_ids(shared, DWITLIT_ID, as_id)?, given.is_falling)?
    } else if given.is_equality_or_list(DWITLIT_ID) {
        node_rows(db, with_ids(db, given.equal_ids(shared, DWITLIT_ID, as_id)?))
    } else if given.has(DWITLIT_ID.0) {
        let ranges = given.id_ranges(db, DWITLIT_ID.1)?.into_iter();
        let found = ranges.flat_map(|range| db.iterate_data_nodes_in(range));
        node_rows(db, found.map(|found| Ok(found?.1)))
    } else {
        node_rows(db, within_bounds(db, given, INTERNAL_ID.1))
    })
}
