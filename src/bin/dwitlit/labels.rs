//! Finding out which relations a database has, by reading a bounded number of nodes.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use dwitlit::__command::looked_up_label;
use dwitlit::{Node, NodeQuery, unescape_name};

use crate::output::shell_word;
use crate::reader::Reader;

/// How many nodes are read from each end of a listing. It is one page of a server's.
const SAMPLE: usize = 1000;
/// How many of the commonest dwitlit ids in a sample are considered as labels.
const MOST_CANDIDATES: usize = 20;

/// Whether a node does no more than join two things, as a row of an edge list does. An article
/// that cites two others is a relation too, but nobody would call its id a label.
pub fn is_edge(node: &Node, is_shared: impl FnOnce(&str) -> bool) -> bool {
    has_two_like_links(node) && (node.data().is_empty() || is_shared(node.dwitlit_id()))
}

fn has_two_like_links(node: &Node) -> bool {
    node.links().len() == 2 && node.links().filter(|link| link.target().is_some()).count() != 1
}

/// Whether several nodes have this dwitlit id.
pub fn is_shared(reader: &Reader, dwitlit_id: &str) -> bool {
    reader.select(NodeQuery::with_dwitlit_id(dwitlit_id)).nth(1).is_some()
}

/// The labels of the relations from and to an id, the commonest first.
pub fn at(reader: &Reader, dwitlit_id: &str) -> Vec<String> {
    let query = NodeQuery::relations_from(dwitlit_id).or(NodeQuery::relations_to(dwitlit_id));
    // An id without a node probably came from an edge list, where one row may have a label to itself.
    let is_bare = reader.select(NodeQuery::with_dwitlit_id(dwitlit_id)).next().is_none();
    among(reader, query, |label| is_bare || is_shared(reader, label))
}

/// The labels in the whole database, the commonest first.
pub fn everywhere(reader: &Reader) -> Vec<String> {
    among(reader, NodeQuery::all(), |label| is_shared(reader, label))
}

/// Reads the oldest and the newest nodes of `query`.
fn among(reader: &Reader, query: NodeQuery, is_shared: impl Fn(&str) -> bool) -> Vec<String> {
    let ends = [query.clone(), query.newest_first()];
    let sample =
        ends.into_iter().flat_map(|it| reader.select(it).map_while(Result::ok).take(SAMPLE));
    let mut found = BTreeMap::new();
    for node in sample.filter(has_two_like_links) {
        found.entry(node.dwitlit_id().to_owned()).or_insert((0, node)).0 += 1;
    }
    let mut found = Vec::from_iter(found);
    found.sort_by_key(|(_, (count, _))| Reverse(*count));
    found.truncate(MOST_CANDIDATES);
    found.retain(|(_, (_, node))| is_edge(node, &is_shared));
    found.into_iter().map(|(label, _)| label).collect()
}

/// `knows, 'works at', …`
pub fn listed(labels: &[String]) -> String {
    const MOST: usize = 8;
    let words = Vec::from_iter(labels.iter().take(MOST).map(|label| word(label)));
    words.join(", ") + if labels.len() > MOST { ", …" } else { "" }
}

/// A label as one word that a shell passes on, and that `--via` reads as this very label. Where its
/// plain name would not do, the escaped one is used.
fn word(label: &str) -> String {
    let (stem, star) = label.strip_suffix('*').map_or((label, ""), |stem| (stem, "*"));
    let plain = unescape_name(stem).into_owned() + star;
    let is_printable = |c: char| "'\"\\".contains(c) || c.escape_debug().len() == 1;
    let is_usable = plain.chars().all(is_printable) && looked_up_label(&plain) == label;
    shell_word(if is_usable { &plain } else { label })
}

/// `--via knows`
pub fn option(label: &str) -> String {
    format!("--via{}{}", if label.starts_with('-') { "=" } else { " " }, word(label))
}
