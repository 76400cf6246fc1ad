//! Places with their captions: what a person would call them, where the database says so.
//!
//! The caption of `airports/3797` with the data `{"name":"Kennedy"}` is "Kennedy". In RDF it is the
//! value of a literal such as `rdfs:label`.

use axum::body::Body;
use axum::extract::State;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::around::drawn_place;
use super::{At, Params, Shared};
use crate::engine::model::check_limit;
use crate::engine::model::name::looked_up;
use crate::interchange::literal::JsonLiteral;
use crate::protocol::{JsonPlace, MAX_PAGE};
use crate::server::failure::Answer;
use crate::{Node, NodeId, NodeQuery, Place, Reached, Readable, Result, Snapshot, unescape_name};

/// The names of the fields, and the ends of the predicates, that hold a caption. The best is first.
const FIELDS: [&str; 4] = ["name", "title", "prefLabel", "label"];
/// These are found however many links a subject has. Others must be among its first links.
const PREDICATES: [&str; 7] = [
    "http://www.w3.org/2000/01/rdf-schema#label",
    "http://www.w3.org/2004/02/skos/core#prefLabel",
    "http://schema.org/name",
    "https://schema.org/name",
    "http://xmlns.com/foaf/0.1/name",
    "http://purl.org/dc/terms/title",
    "http://purl.org/dc/elements/1.1/title",
];
const FIRST_LINKS: usize = 16;
/// A subject may have a label in each of hundreds of languages.
const MOST_LABELS: usize = 500;
/// Larger data is not parsed.
const MOST_BYTES: usize = 256 << 10;
const MOST_CHARACTERS: usize = 120;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Asking {
    places: Vec<Asked>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a place is an internal id, or a dwitlit id as a string")]
enum Asked {
    Node(u64),
    Id(String),
}

#[derive(Serialize)]
struct Captioned {
    place: JsonPlace,
    caption: Option<String>,
}

fn rank(field: &str) -> Option<usize> {
    FIELDS.iter().position(|it| it.eq_ignore_ascii_case(field))
}

fn caption_in_data(node: &Node) -> Option<String> {
    let data = Some(node.data()).filter(|data| data.len() <= MOST_BYTES)?;
    let fields: Map<String, Value> = serde_json::from_slice(data).ok()?;
    let texts = fields.iter().filter_map(|(field, value)| Some((rank(field)?, value.as_str()?)));
    texts.filter(|(_, text)| !text.trim().is_empty()).min().map(|(_, text)| text.to_owned())
}

/// Prefers a literal that is in English or has no language.
fn caption_in_literals(db: &Snapshot, subject: &str) -> Result<Option<String>> {
    let linking = NodeQuery::linking_to_all([subject]);
    let predicates = PREDICATES.map(|iri| NodeQuery::with_dwitlit_id(&looked_up(iri)));
    let labels = predicates.into_iter().reduce(NodeQuery::or).map(|it| it.and(linking.clone()));
    let labels = labels.into_iter().flat_map(|query| db.load_nodes(query)).take(MOST_LABELS);
    let mut candidates = Vec::new();
    for node in labels.chain(db.load_nodes(linking).take(FIRST_LINKS)) {
        let node = node?;
        let predicate = unescape_name(node.dwitlit_id());
        if let Some(rank) = predicate.rsplit(['/', '#', ':']).next().and_then(rank)
            && node.data().len() <= MOST_BYTES
            && let Some(JsonLiteral { value, language, .. }) = JsonLiteral::of(&node)
            && !value.trim().is_empty()
        {
            let is_foreign = language.is_some_and(|tag| tag.split('-').next() != Some("en"));
            candidates.push(((is_foreign, rank), shortened(&value)));
        }
    }
    Ok(candidates.into_iter().min_by_key(|(order, _)| *order).map(|(_, text)| text))
}

fn shortened(text: &str) -> String {
    let mut characters = text.trim().chars();
    let start = String::from_iter(characters.by_ref().take(MOST_CHARACTERS));
    if characters.next().is_some() { start + "…" } else { start }
}

fn caption(db: &Snapshot, place: &Reached) -> Result<Option<String>> {
    let id = match place.internal_id {
        Some(id) => Some(id),
        None => db.find_latest(&place.dwitlit_id)?,
    };
    let node = id.map(|id| db.get_data_node(id)).transpose()?.flatten();
    // Nodes that share an id are versions of one thing, or relations. A relation's name is not its label's.
    let node = node.filter(|node| place.internal_id.is_some() || node.links().len() != 2);
    match node.as_ref().and_then(caption_in_data) {
        Some(text) => Ok(Some(shortened(&text))),
        None => caption_in_literals(db, &place.dwitlit_id),
    }
}

fn captioned(db: &Snapshot, asked: &Asked) -> Result<Option<Captioned>> {
    let place = match asked {
        Asked::Node(id) if db.get_data_node(NodeId(*id))?.is_none() => return Ok(None),
        Asked::Node(id) => Place::Node(NodeId(*id)),
        Asked::Id(name) => Place::Id(looked_up(name)),
    };
    let place = Reached { depth: 0, ..drawn_place(db, place)? };
    Ok(Some(Captioned { caption: caption(db, &place)?, place: place.into() }))
}

pub async fn places(State(app): Shared, Params(At { at }): Params<At>, body: Body) -> Answer {
    const MOST_BODY: u64 = 2 << 20;
    let body = app.receive(body).await?;
    check_limit("the size of a list of places in bytes", body.as_ref().len() as u64, MOST_BODY)?;
    let Asking { places } = body.json()?;
    check_limit("the number of places", places.len() as u64, MAX_PAGE as u64)?;
    let found = app.engine.query(at, move |db| {
        Ok(places.iter().map(|asked| captioned(db, asked)).collect::<Result<Vec<_>>>()?)
    });
    app.reply(StatusCode::OK, &serde_json::json!({"places": found.await?}))
}
