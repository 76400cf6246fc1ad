//! The table `links`.

use std::rc::Rc;

use rusqlite::types::ValueRef;

use super::nodes::{take_bounds, within_bounds};
use crate::engine::index::IndexKind;
use crate::engine::model::{Backlink, NodeId, link_list};
use crate::engine::query::{IdRange, Iter, List, Readable, Snapshot};
use crate::engine::storage::Offset;
use crate::error::Result;
use crate::sql::plan::{Choice, Column, Given, Offer, Op, as_id};
use crate::sql::table::{Cell, Kind, Row, Rows, Scan, Shared, Table, rows};
use crate::sql::value::node_id;

pub const LINKS: Table = Table {
    name: "links",
    about: "Each link of each node",
    columns: &[&["source INTEGER", "link_index INTEGER", "dwitlit_id TEXT", "target INTEGER"]],
    text_columns: &[DWITLIT_ID],
    kind: Kind::Stored { key: "source, link_index", choose, scan },
};

const SOURCE: Column = (0, "source");
const DWITLIT_ID: Column = (2, "dwitlit_id");
const TARGET: Column = (3, "target");

struct LinkRow {
    at: Backlink,
    name: Name,
    target: Option<NodeId>,
}

/// Where a link's dwitlit id can be had, if it is asked for.
enum Name {
    /// In the log, with this length. It has been verified.
    At(Offset, usize),
    Held(Rc<str>),
    OfTarget(NodeId),
}

/// Each item of `outer` as rows, or as the one error.
fn flatten<'a, T, I: Iterator<Item = Result<LinkRow>> + 'a>(
    outer: impl Iterator<Item = Result<T>> + 'a,
    mut rows: impl FnMut(T) -> Result<I> + 'a,
) -> impl Iterator<Item = Result<LinkRow>> + 'a {
    outer.flat_map(move |item| {
        let (rows, error) = item
            .and_then(&mut rows)
            .map_or_else(|error| (None, Some(Err(error))), |rows| (Some(rows), None));
        rows.into_iter().flatten().chain(error)
    })
}

fn from_source(db: &Snapshot, source: NodeId) -> Result<impl Iterator<Item = Result<LinkRow>>> {
    let state = db.state();
    state.prefetch_guess(source);
    let packed =
        state.live(source)?.map_or(Ok(&[][..]), |live| live.record.packed_links(&state.log))?;
    let mut position = link_list::Position::start(source, packed);
    Ok((0..).zip(std::iter::from_fn(move || position.next(packed))).map(
        move |(link_index, (name, target))| {
            let name = Name::At(state.log.offset_of(name), name.len());
            Ok(LinkRow { at: Backlink { source, link_index }, name, target })
        },
    ))
}

/// It spares reading the target, since one that does not exist has no backlinks.
fn to_target(db: &Snapshot, target: NodeId) -> impl Iterator<Item = Result<LinkRow>> {
    let mut backlinks = List::specific_backlinks(target);
    std::iter::from_fn(move || backlinks.next(db.state()).transpose())
        .map(move |at| Ok(LinkRow { at: at?, name: Name::OfTarget(target), target: Some(target) }))
}

fn general(db: &Snapshot, name: &str) -> impl Iterator<Item = Result<LinkRow>> + use<> {
    let (backlinks, name) = (db.iterate_general_backlinks(name), Rc::<str>::from(name));
    backlinks
        .map(move |at| Ok(LinkRow { at: at?, name: Name::Held(Rc::clone(&name)), target: None }))
}

fn choose(shared: &Shared, offer: &Offer) -> Choice {
    let (mut choice, links) =
        (Choice::default(), shared.snapshot.state().counts.links.max(300_000) as f64);
    choice.rows = if choice.take(offer, SOURCE, &[Op::Equal]) {
        choice.vouch();
        3.0
    } else if choice.take(offer, TARGET, &[Op::Equal]) {
        choice.vouch();
        5.0
    } else if choice.take_equal_ids(offer, DWITLIT_ID) {
        choice.take(offer, TARGET, &[Op::IsNull]);
        10.0
    } else if choice.take_id_ranges(offer, DWITLIT_ID) {
        choice.take(offer, TARGET, &[Op::IsNull]);
        links / 100.0
    } else {
        let share = take_bounds(&mut choice, offer, SOURCE);
        if share == 1.0 && offer.order == Some((DWITLIT_ID.0, false)) {
            choice.sort_by(DWITLIT_ID, false);
        }
        links * share
    };
    choice.cost_per_row = 0.4;
    choice
}

fn scan<'a>(shared: &'a Shared, given: &Given<'_>) -> Result<Rows<'a>> {
    let (db, is_general) = (&shared.snapshot, given.has(TARGET.0));
    let id = || node_id(given.first()).unwrap_or(NodeId(u64::MAX));
    Ok(if given.is_equality(SOURCE.0) {
        rows(db, from_source(db, id())?)
    } else if given.is_equality(TARGET.0) {
        rows(db, to_target(db, id()))
    } else if given.is_equality_or_list(DWITLIT_ID) {
        rows(
            db,
            given.equal_ids(shared, DWITLIT_ID, as_id)?.into_iter().flat_map(move |name| {
                let targets = (!is_general)
                    .then(|| db.iterate_data_nodes_by_dwitlit_id(&name))
                    .into_iter()
                    .flatten();
                general(db, &name).chain(flatten(targets, |target| Ok(to_target(db, target))))
            }),
        )
    } else if given.has(DWITLIT_ID.0) {
        rows(
            db,
            given.id_ranges(db, DWITLIT_ID.1)?.into_iter().flat_map(move |range| {
                let targets = (!is_general)
                    .then(|| db.iterate_data_nodes_in(range.clone()))
                    .into_iter()
                    .flatten();
                flatten(db.iterate_linked_ids(range), |name| Ok(general(db, &name)))
                    .chain(flatten(targets, |(_, target)| Ok(to_target(db, target))))
            }),
        )
    } else if given.is_sorted_by(DWITLIT_ID) {
        Box::new(ById::new(db)?)
    } else {
        rows(db, flatten(within_bounds(db, given, SOURCE.1), |source| from_source(db, source)))
    })
}

impl Row for LinkRow {
    #[inline]
    fn cell<'a>(&'a self, db: &'a Snapshot, column: usize) -> Result<Cell<'a>> {
        let state = db.state();
        Ok(match (column, &self.name) {
            (0, _) => Cell::integer(self.at.source),
            (1, _) => Cell::integer(self.at.link_index),
            (2, &Name::At(start, len)) => {
                Cell::Lent(ValueRef::Text(&state.log.bytes_from(start)[..len]))
            }
            (2, Name::Held(name)) => Cell::text(name),
            (2, &Name::OfTarget(id)) => Cell::text(state.name_of(id)?),
            _ => self.target.map_or(Cell::NULL, Cell::integer),
        })
    }
}

/// Every link, in the order of their dwitlit ids. It merges the ids that general links point to with
/// the nodes, which specific links may point to, and gives the backlinks of each.
struct ById<'a> {
    db: &'a Snapshot,
    linked_ids: Iter<String>,
    nodes: Iter<(String, NodeId)>,
    next_id: Option<String>,
    next_node: Option<(String, NodeId)>,
    /// What the current links point to, and those that are still to come.
    dwitlit_id: String,
    target: Option<NodeId>,
    backlinks: Option<List>,
    at: Option<Backlink>,
}

impl<'a> ById<'a> {
    fn new(db: &'a Snapshot) -> Result<Self> {
        let mut linked_ids = db.iterate_linked_ids(IdRange::all());
        let mut nodes = db.iterate_data_nodes_in(IdRange::all());
        let has_specific_links = db.state().counts.specific_links > 0;
        Ok(Self {
            db,
            next_id: linked_ids.next().transpose()?,
            next_node: if has_specific_links { nodes.next().transpose()? } else { None },
            linked_ids,
            nodes,
            dwitlit_id: String::new(),
            target: None,
            backlinks: None,
            at: None,
        })
    }

    /// Moves on to the next id or node, and gives its backlinks.
    fn next_list(&mut self) -> Result<Option<List>> {
        let is_first =
            |(own, _): &mut (String, _)| self.next_id.as_ref().is_none_or(|id| *own < *id);
        if let Some((dwitlit_id, node)) = self.next_node.take_if(is_first) {
            self.next_node = self.nodes.next().transpose()?;
            self.dwitlit_id = dwitlit_id;
            self.target = Some(node);
            return Ok(Some(List::specific_backlinks(node)));
        }
        let Some(dwitlit_id) = self.next_id.take() else { return Ok(None) };
        self.next_id = self.linked_ids.next().transpose()?;
        self.dwitlit_id = dwitlit_id;
        self.target = None;
        Ok(Some(List::named(IndexKind::GeneralBacklinks, &self.dwitlit_id)))
    }
}

impl Scan for ById<'_> {
    fn advance(&mut self) -> Result<bool> {
        loop {
            if let Some(backlinks) = &mut self.backlinks {
                self.at = backlinks.next(self.db.state())?;
                if self.at.is_some() {
                    return Ok(true);
                }
            }
            self.backlinks = self.next_list()?;
            if self.backlinks.is_none() {
                return Ok(false);
            }
        }
    }

    fn cell(&self, column: usize) -> Result<Cell<'_>> {
        Ok(match (column, self.at) {
            (0, Some(at)) => Cell::integer(at.source),
            (1, Some(at)) => Cell::integer(at.link_index),
            (2, _) => Cell::text(&self.dwitlit_id),
            _ => self.target.map_or(Cell::NULL, Cell::integer),
        })
    }
}
