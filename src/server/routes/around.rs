//! The edges at a place, as a person would draw them.
//!
//! A dwitlit id that just one node has is drawn as that node. A node that only joins two ids is drawn
//! as a labelled edge between them.

use std::sync::Arc;

use axum::extract::State;
use serde::{Deserialize, Serialize};

use super::listings::{Item, bad_cursor, page_size, paged};
use super::nodes::existing;
use super::{Params, Shared};
use crate::interchange::literal::JsonLiteral;
use crate::protocol::{JsonPlace, MAX_PAGE, Page};
use crate::server::failure::{Answer, Failure};
use crate::{Link, Node, NodeId, Place, Reached, Readable, Result, Snapshot};

/// A cursor counts edges, and this bounds the time that skipping them takes.
const MOST_EDGES: usize = 1_000_000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Asking {
    place: String,
    /// Whether RDF literals count as edges, which they do by default.
    literals: Option<bool>,
    at: Option<u64>,
    cursor: Option<String>,
    limit: Option<usize>,
}

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
enum Kind {
    General,
    Specific,
    Relation,
    /// From a dwitlit id to one of the nodes that share it.
    Namesake,
}

#[derive(Serialize)]
struct Edge {
    kind: Kind,
    from: JsonPlace,
    to: JsonPlace,
    #[serde(skip_serializing_if = "Option::is_none")]
    relation: Option<JsonPlace>,
}

#[derive(Serialize)]
struct Around {
    place: JsonPlace,
    #[serde(flatten)]
    page: Page<Edge>,
}

/// An edge before anything has been read for it.
enum Lead {
    Link(Link<'static>),
    Backlink(Kind, NodeId),
    /// Between a dwitlit id and a node that has it.
    Namesake(NodeId),
}

struct Drawing<'a> {
    db: &'a Snapshot,
    centre: Reached,
}

/// A dwitlit id that just one node has is drawn as that node.
pub fn drawn_place(db: &Snapshot, place: Place) -> Result<Reached> {
    let only = match &place {
        Place::Id(name) => {
            db.iterate_data_nodes_by_dwitlit_id(name).take(2).collect::<Result<Vec<_>>>()?
        }
        Place::Node(_) => Vec::new(),
    };
    Reached::new(db.state(), (if let [only] = only[..] { only.into() } else { place }, 1))
}

/// Whether a node is better drawn as an edge: it has two links of one kind, nothing rests on it, and
/// it has no data or shares its dwitlit id.
pub fn is_edge(db: &Snapshot, node: &Node) -> Result<bool> {
    let [from, to] = &Vec::from_iter(node.links().take(3))[..] else { return Ok(false) };
    Ok(from.target().is_some() == to.target().is_some()
        && (node.data().is_empty()
            || drawn_place(db, node.dwitlit_id().into())?.internal_id.is_none())
        && db.iterate_specific_backlinks(node.id())?.into_iter().flatten().next().is_none())
}

impl Drawing<'_> {
    fn end_of(&self, link: &Link<'_>) -> Result<Reached> {
        drawn_place(self.db, link.target().map_or_else(|| link.dwitlit_id().into(), Place::Node))
    }

    fn leads(&self) -> Result<Box<dyn Iterator<Item = Result<Lead>>>> {
        let (db, name) = (self.db, &*self.centre.dwitlit_id);
        let general = db
            .iterate_general_backlinks(name)
            .map(|link| Ok(Lead::Backlink(Kind::General, link?.source)));
        let Some(id) = self.centre.internal_id else {
            return Ok(Box::new(
                db.iterate_data_nodes_by_dwitlit_id(name)
                    .map(|id| id.map(Lead::Namesake))
                    .chain(general),
            ));
        };
        let links = db.iterate_links(id)?.into_iter().flatten().map(|link| link.map(Lead::Link));
        let specific = db.iterate_specific_backlinks(id)?.into_iter().flatten();
        let own =
            links.chain(specific.map(|link| Ok(Lead::Backlink(Kind::Specific, link?.source))));
        Ok(if drawn_place(db, name.into())?.internal_id.is_some() {
            Box::new(own.chain(general))
        } else {
            // The general links point to the id, which is then a place of its own.
            Box::new(general.take(1).map(move |link| link.map(|_| Lead::Namesake(id))).chain(own))
        })
    }

    /// The two ends of a node that is drawn as an edge.
    fn ends(&self, id: NodeId) -> Result<Option<[Reached; 2]>, Failure> {
        let node = existing(self.db, id)?;
        let [from, to] = &Vec::from_iter(node.links().take(2))[..] else { return Ok(None) };
        Ok(if is_edge(self.db, &node)? {
            Some([self.end_of(from)?, self.end_of(to)?])
        } else {
            None
        })
    }

    fn is_literal(&self, lead: &Lead) -> bool {
        let Lead::Backlink(Kind::General, source) = lead else { return false };
        // A node that cannot be read stays in, and fails the request when its turn comes.
        matches!(self.db.get_data_node(*source), Ok(Some(node)) if JsonLiteral::of(&node).is_some())
    }

    fn edge(&self, lead: Lead) -> Result<Edge, Failure> {
        let (centre, node) = (self.centre.clone(), |id: NodeId| drawn_place(self.db, id.into()));
        let (kind, [from, to], relation) = match lead {
            Lead::Link(link) => {
                let kind = if link.target().is_some() { Kind::Specific } else { Kind::General };
                (kind, [centre, self.end_of(&link)?], None)
            }
            Lead::Backlink(kind, source) => match self.ends(source)? {
                Some(ends) => (Kind::Relation, ends, Some(node(source)?)),
                None => (kind, [node(source)?, centre], None),
            },
            Lead::Namesake(id) => match self.ends(id)?.filter(|_| centre.internal_id.is_none()) {
                Some(ends) => (Kind::Relation, ends, Some(node(id)?)),
                None => {
                    (Kind::Namesake, [Reached { internal_id: None, ..centre }, node(id)?], None)
                }
            },
        };
        Ok(Edge { kind, from: from.into(), to: to.into(), relation: relation.map(Into::into) })
    }
}

pub async fn around(State(app): Shared, Params(asking): Params<Asking>) -> Answer {
    let given = asking.cursor.map_or(Some(0), |cursor| cursor.parse().ok());
    let given: usize = given.filter(|&given| given <= MOST_EDGES).ok_or_else(bad_cursor)?;
    let (limit, shared) = (page_size(asking.limit, MAX_PAGE)?, Arc::clone(&app));
    let read = app.engine.query(asking.at, move |db| {
        let drawing = Drawing {
            db,
            centre: Reached { depth: 0, ..drawn_place(db, Place::parse(&asking.place))? },
        };
        let is_left_out = |lead: &Lead| asking.literals == Some(false) && drawing.is_literal(lead);
        let leads = drawing
            .leads()?
            .zip(1..=MOST_EDGES)
            .filter(|(lead, count)| *count > given || lead.is_err())
            .filter(|(lead, _)| !lead.as_ref().is_ok_and(is_left_out));
        let page =
            paged(db, limit, leads.map(|(lead, count)| Ok((lead?, count))), |(lead, count)| {
                Ok(Item { value: drawing.edge(lead)?, cursor: count.to_string(), size: 0 })
            })?;
        shared.reply(axum::http::StatusCode::OK, &Around { place: drawing.centre.into(), page })
    });
    read.await
}
