//! Queries made by any sequence of builder calls, against plain sets.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::*;

const NODES: u64 = 24;
const NAMES: [&str; 3] = ["a", "ab", "b"];

fn name(id: u64) -> &'static str {
    NAMES[id as usize % 3]
}

/// It does not rise with the id.
fn key(id: u64) -> u64 {
    id * 7 % 10
}

fn target(id: u64) -> Option<u64> {
    (id > 5 && id.is_multiple_of(4)).then(|| id - 5)
}

fn filled() -> Database {
    let db = Database::in_memory();
    for id in 1..=NODES {
        let links = Vec::from_iter(target(id).map(|it| Link::specific(name(it), it.into())));
        let text = "word ".repeat(1 + key(id) as usize);
        let json = format!(r#"{{"id":{id},"key":{},"text":"{text}"}}"#, key(id));
        set(&db, name(id), &links, json.as_bytes());
    }
    db.create_index(IndexDefinition::key("key", [".key"])).unwrap();
    db.create_index(IndexDefinition::text("words", [".text"])).unwrap();
    db
}

fn those(is_wanted: impl Fn(u64) -> bool) -> BTreeSet<u64> {
    (1..=NODES).filter(|&id| is_wanted(id)).collect()
}

/// A query of the key index, and its nodes in order.
fn some_find(db: &Database, rng: &mut Rng, depth: u32) -> (IndexQuery, Vec<u64>) {
    let (mut query, mut ids) = (IndexQuery::new("key"), Vec::from_iter(1..=NODES));
    ids.sort_by_key(|&id| key(id));
    for _ in 0..rng.u32(..4) {
        let bound = rng.u64(..7);
        match rng.u32(..3) {
            0 => {
                query = query.at_least(bound);
                ids.retain(|&id| key(id) >= bound);
            }
            1 => {
                query = query.below(bound + 4);
                ids.retain(|&id| key(id) < bound + 4);
            }
            _ => {
                let (set, members) = some_query(db, rng, depth.saturating_sub(1));
                query = query.among(set);
                ids.retain(|id| members.contains(id));
            }
        }
    }
    if rng.bool() {
        query = query.reverse();
        ids.reverse();
    }
    if !ids.is_empty() && rng.bool() {
        let at = rng.usize(..ids.len());
        query = query.after(ids[at].into());
        ids.drain(..=at);
    }
    (query, ids)
}

/// A query, and its nodes in order.
fn some_query(db: &Database, rng: &mut Rng, depth: u32) -> (NodeQuery, Vec<u64>) {
    let (mut is_falling, prefix) = (false, NAMES[rng.usize(..3)]);
    let (mut query, mut ids) = match rng.u32(..if depth == 0 { 3 } else { 9 }) {
        0 => (NodeQuery::all(), those(|_| true)),
        1 => (NodeQuery::with_prefix(prefix), those(|id| name(id).starts_with(prefix))),
        2 => {
            let hits = all(db.search(SearchQuery::new("word")));
            let at = rng.usize(..hits.len());
            let rest = hits[at + 1..].iter().map(|hit| hit.node.id().into()).collect();
            (NodeQuery::matching(SearchQuery::new("word").after(&hits[at])), rest)
        }
        3 | 4 => {
            let (query, ids) = some_find(db, rng, depth);
            (NodeQuery::found_by(query), ids.into_iter().collect())
        }
        operator => {
            let [(a, left), (b, right)] = [(); 2].map(|()| some_query(db, rng, depth - 1));
            let [left, right] = [left, right].map(BTreeSet::from_iter);
            // The order of the first may be either, so this one is given its own.
            is_falling = true;
            let rests_on = |id| std::iter::successors(Some(id), |&id| target(id));
            match operator {
                5 => (a.and(b), &left & &right),
                6 => (a.or(b), &left | &right),
                7 => (a.without(b), &left - &right),
                _ => (a.with_dependents(), those(|id| rests_on(id).any(|it| left.contains(&it)))),
            }
        }
    };
    is_falling |= rng.bool();
    let is_order_first = rng.bool();
    if is_falling && is_order_first {
        query = query.newest_first();
    }
    for _ in 0..rng.u32(..4).saturating_sub(1) {
        let cursor = rng.u64(..=NODES + 1);
        query = query.after(cursor.into());
        ids.retain(|&id| if is_falling { id < cursor } else { id > cursor });
    }
    if is_falling {
        (query.newest_first(), ids.into_iter().rev().collect())
    } else {
        (query, ids.into_iter().collect())
    }
}

fn ids_of(nodes: Iter<Node>) -> Vec<u64> {
    all(nodes).iter().map(|node| node.id().into()).collect()
}

#[test]
fn every_builder_call_counts_in_listings_and_removals_here_and_through_a_server() {
    for seed in seeds(30) {
        let (db, rng) = (filled(), &mut Rng::with_seed(seed));
        let (_server, client) = serve(&db);
        for _ in 0..10 {
            let (query, expected) = some_query(&db, rng, 3);
            assert_eq!(ids_of(db.load_nodes(query.clone())), expected, "{seed}: {query:?}");
            assert_eq!(ids_of(client.load_selected(query.clone())), expected, "{seed}: {query:?}");
            let (query, expected) = some_find(&db, rng, 2);
            assert_eq!(ids_of(db.find(query.clone())), expected, "{seed}: {query:?}");
            assert_eq!(ids_of(client.find(query.clone())), expected, "{seed}: {query:?}");
        }
        let (query, chosen) = some_query(&db, rng, seed as u32 % 3);
        let stays = those(|id| !chosen.contains(&id));
        let is_allowed = stays.iter().all(|&id| target(id).is_none_or(|it| stays.contains(&it)));
        let local = filled();
        for (db, outcome) in
            [(&local, local.remove_nodes(query.clone())), (&db, client.remove_nodes(query.clone()))]
        {
            assert_eq!(
                outcome.ok(),
                is_allowed.then_some(chosen.len() as u64),
                "{seed}: {query:?}"
            );
            let left = BTreeSet::from_iter(ids_of(db.load_nodes(NodeQuery::all())));
            assert_eq!(left, those(|id| !is_allowed || stays.contains(&id)), "{seed}: {query:?}");
        }
    }
}

#[test]
fn a_query_of_any_depth_is_refused_and_one_of_any_width_is_answered() {
    let db = filled();
    let (_server, client) = serve(&db);
    let one = || NodeQuery::with_dwitlit_id("a");
    let wrappers: [&dyn Fn(NodeQuery) -> NodeQuery; 6] = [
        &|query| query.and(one()).or(one()),
        &|query| one().or(query),
        &|query| one().without(query),
        &|query| query.or(one()).after(0.into()),
        &NodeQuery::with_dependents,
        &|query| NodeQuery::found_by(IndexQuery::new("key").among(query)),
    ];
    for wrap in wrappers {
        let deep = (0..50_000).fold(one(), |query, _| wrap(query));
        assert_matches!(db.remove_nodes(deep.clone()), Err(Error::LimitExceeded { .. }));
        assert_matches!(client.remove_nodes(deep.clone()), Err(Error::LimitExceeded { .. }));
        let among = IndexQuery::new("key").among(deep);
        assert_matches!(failure(client.find(among)), Error::LimitExceeded { .. });
    }
    for join in [NodeQuery::and, NodeQuery::or] {
        let wide = (0..5000).fold(one(), |query, _| join(query, one()));
        assert_eq!(all(db.select_nodes(wide)).len(), 8);
    }
}
