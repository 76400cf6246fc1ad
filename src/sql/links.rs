//! The table `links`.

use std::rc::Rc;

use super::adapter::{Cell, Rows, Shared, Table};
use super::conditions::{Choice, Given, Offer, Op, as_id, node_id};
use super::nodes::{take_bounds, within_bounds};
use crate::engine::model::{Backlink, NodeId, link_list};
use crate::engine::query::{List, Readable, Snapshot};
use crate::engine::storage::Offset;
use crate::error::Result;

const SOURCE: (usize, &str) = (0, "source");
const DWITLIT_ID: (usize, &str) = (2, "dwitlit_id");
const TARGET: (usize, &str) = (3, "target");

pub struct LinkRow {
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

pub struct Links;

impl Table for Links {
    const NAME: &'static str = "links";
    const TEXT_COLUMNS: &'static [usize] = &[DWITLIT_ID.0];
    type Row = LinkRow;

    fn schema() -> String {
        "(source INTEGER, link_index INTEGER, dwitlit_id TEXT, target INTEGER, PRIMARY KEY (source, link_index)) WITHOUT ROWID".into()
    }

    fn choose(shared: &Shared, offer: &Offer) -> Result<Option<Choice>> {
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
            links * take_bounds(&mut choice, offer, SOURCE)
        };
        choice.cost_per_row = 0.4;
        Ok(Some(choice))
    }

    fn rows<'a>(shared: &'a Shared, given: &Given<'_>) -> Result<Rows<'a, LinkRow>> {
        let (db, is_general) = (&shared.snapshot, given.has(TARGET.0));
        let id = || node_id(given.first()).unwrap_or(NodeId(u64::MAX));
        Ok(if given.is_equality(SOURCE.0) {
            Box::new(from_source(db, id())?)
        } else if given.is_equality(TARGET.0) {
            Box::new(to_target(db, id()))
        } else if given.is_equality_or_list(DWITLIT_ID.0) {
            Box::new(given.equal_ids(shared, as_id)?.into_iter().flat_map(move |name| {
                let targets = (!is_general)
                    .then(|| db.iterate_data_nodes_by_dwitlit_id(&name))
                    .into_iter()
                    .flatten();
                general(db, &name).chain(flatten(targets, |target| Ok(to_target(db, target))))
            }))
        } else if given.has(DWITLIT_ID.0) {
            Box::new(given.id_ranges(db, DWITLIT_ID.1)?.into_iter().flat_map(move |range| {
                let targets = (!is_general)
                    .then(|| db.iterate_data_nodes_in(range.clone()))
                    .into_iter()
                    .flatten();
                flatten(db.iterate_linked_ids(range), |name| Ok(general(db, &name)))
                    .chain(flatten(targets, |(_, target)| Ok(to_target(db, target))))
            }))
        } else {
            Box::new(flatten(within_bounds(db, given, SOURCE.1), |source| from_source(db, source)))
        })
    }

    #[inline]
    fn column<'a>(shared: &'a Shared, row: &'a LinkRow, column: usize) -> Result<Cell<'a>> {
        let state = shared.snapshot.state();
        Ok(match (column, &row.name) {
            (0, _) => Cell::integer(row.at.source),
            (1, _) => Cell::integer(row.at.link_index),
            (2, &Name::At(start, len)) => Cell::text(&state.log.bytes_from(start)[..len]),
            (2, Name::Held(name)) => Cell::text(name.as_bytes()),
            (2, &Name::OfTarget(id)) => Cell::text(state.name_of(id)?.as_bytes()),
            _ => row.target.map_or(Cell::NULL, Cell::integer),
        })
    }
}
