//! The table `nodes`, and the columns that the functions share with it.

use std::borrow::Cow;
use std::cell::OnceCell;

use rusqlite::types::ValueRef;

use super::adapter::{Cell, Rows, Shared, Table};
use super::conditions::{Choice, Given, LOWER, Offer, Op, UPPER, as_id, node_id, number, text};
use crate::engine::model::name::{escape_name, unescape_name};
use crate::engine::model::{Node, NodeId};
use crate::engine::query::{NodeQuery, Readable, Snapshot};
use crate::error::{Error, Result};

pub const COLUMNS: &str =
    "internal_id INTEGER, dwitlit_id TEXT, name TEXT, data, confirmed INTEGER, hash TEXT";
pub const COLUMN_COUNT: usize = 6;
const INTERNAL_ID: (usize, &str) = (0, "internal_id");
const DWITLIT_ID: (usize, &str) = (1, "dwitlit_id");
const NAME: (usize, &str) = (2, "name");
const HASH: (usize, &str) = (5, "hash");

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

impl NodeRow {
    #[inline]
    pub fn column<'a>(&'a self, db: &Snapshot, column: usize) -> Result<Cell<'a>> {
        let node = match self.1.get() {
            _ if column == INTERNAL_ID.0 => return Ok(Cell::integer(self.0)),
            _ if column >= COLUMN_COUNT => return Ok(Cell::NULL),
            Some(node) => node,
            None => {
                let node = db.get_data_node(self.0)?.ok_or(Error::NoSuchNode { id: self.0 })?;
                self.1.get_or_init(|| node)
            }
        };
        Ok(match column {
            2 if let Cow::Owned(name) = unescape_name(node.dwitlit_id()) => Cell::Text(name),
            1 | 2 => Cell::text(node.dwitlit_id().as_bytes()),
            3 if str::from_utf8(node.data()).is_ok() => Cell::text(node.data()),
            3 => Cell::Lent(ValueRef::Blob(node.data())),
            4 => Cell::integer(node.is_confirmed()),
            _ => Cell::Text(node.hash().to_string()),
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
pub fn take_bounds(choice: &mut Choice, offer: &Offer, column: (usize, &str)) -> f64 {
    [LOWER, UPPER]
        .map(|ops| if choice.take(offer, column, ops) { 0.25 } else { 1.0 })
        .iter()
        .product()
}

/// An id that no escape makes is its own name.
fn as_name(name: &str, ids: &mut Vec<String>) {
    ids.extend(escape_name(name).ok().map(Cow::into_owned));
    ids.push(name.to_owned());
}

fn with_ids(db: &Snapshot, ids: Vec<String>) -> impl Iterator<Item = Result<NodeId>> {
    ids.into_iter().flat_map(|id| db.iterate_data_nodes_by_dwitlit_id(&id))
}

/// Like [`with_ids`], in the order of their internal ids.
fn with_ids_in_order(
    db: &Snapshot,
    ids: Vec<String>,
    is_falling: bool,
) -> Result<Rows<'_, NodeRow>> {
    if let [id] = &ids[..] {
        let nodes = match is_falling {
            true => db.select_nodes(NodeQuery::with_dwitlit_id(id).newest_first()),
            false => db.iterate_data_nodes_by_dwitlit_id(id),
        };
        return Ok(Box::new(nodes.map(|id| id.map(Into::into))));
    }
    let mut nodes = with_ids(db, ids).collect::<Result<Vec<_>>>()?;
    nodes.sort_unstable();
    if is_falling {
        nodes.reverse();
    }
    Ok(Box::new(nodes.into_iter().map(|id| Ok(id.into()))))
}

pub struct Nodes;

impl Table for Nodes {
    const NAME: &'static str = "nodes";
    const TEXT_COLUMNS: &'static [usize] = &[DWITLIT_ID.0, NAME.0, HASH.0];
    type Row = NodeRow;

    fn schema() -> String {
        format!("({COLUMNS}, PRIMARY KEY (internal_id)) WITHOUT ROWID")
    }

    fn choose(shared: &Shared, offer: &Offer) -> Result<Option<Choice>> {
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
        Ok(Some(choice))
    }

    fn rows<'a>(shared: &'a Shared, given: &Given<'_>) -> Result<Rows<'a, NodeRow>> {
        let db = &shared.snapshot;
        let one = |id: Option<NodeId>| -> Rows<'a, NodeRow> {
            Box::new(id.map(|id| Ok(id.into())).into_iter())
        };
        Ok(if given.is_equality(INTERNAL_ID.0) {
            let id = node_id(given.first());
            id.inspect(|&id| db.state().prefetch_guess(id));
            one(if id.map_or(Ok(false), |id| db.state().exists(id))? { id } else { None })
        } else if given.has(HASH.0) {
            let hash = text(given.first()).and_then(|hash| hash.parse().ok());
            one(hash.map_or(Ok(None), |hash| db.find_by_hash(hash))?)
        } else if given.has(NAME.0) {
            Box::new(with_ids(db, given.equal_ids(shared, as_name)?).map(|id| id.map(Into::into)))
        } else if given.is_equality(DWITLIT_ID.0) {
            with_ids_in_order(db, given.equal_ids(shared, as_id)?, given.is_falling)?
        } else if given.is_equality_or_list(DWITLIT_ID.0) {
            Box::new(with_ids(db, given.equal_ids(shared, as_id)?).map(|id| id.map(Into::into)))
        } else if given.has(DWITLIT_ID.0) {
            let ranges = given.id_ranges(db, DWITLIT_ID.1)?.into_iter();
            Box::new(
                ranges
                    .flat_map(|range| db.iterate_data_nodes_in(range))
                    .map(|found| Ok(found?.1.into())),
            )
        } else {
            Box::new(within_bounds(db, given, INTERNAL_ID.1).map(|id| id.map(Into::into)))
        })
    }

    #[inline]
    fn column<'a>(shared: &'a Shared, row: &'a NodeRow, column: usize) -> Result<Cell<'a>> {
        row.column(&shared.snapshot, column)
    }
}
