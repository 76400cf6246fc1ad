//! Inserting graphs, the cycle check, extreme shapes, and content addressing.

use dwitlit::GraphLink::Member;
use dwitlit::*;

use crate::common::*;

fn member<'a>(dwitlit_id: &'a str, links: impl Into<Vec<GraphLink<'a>>>) -> GraphNode<'a> {
    GraphNode { dwitlit_id, links: links.into(), ..GraphNode::default() }
}

#[test]
fn members_may_point_forwards_backwards_and_outside() {
    on_each_database(|db| {
        let old = set(db, "old", &[], b"");
        let graph = [
            member("top", [Member(2), Member(1), Link::general("free").into()]),
            member("left", [Member(3), Link::specific("old", old).into()]),
            member("right", [Member(4)]),
            member("bottom", []),
            GraphNode { confirmed: Some(true), ..member("bottom", []) },
            member("old", []),
        ];
        let ids = db.insert_graph(&graph).unwrap();
        assert_eq!((ids[3], ids[5], db.stats().nodes), (ids[4], old, 5));
        let expected = [
            Link::specific("right", ids[2]),
            Link::specific("left", ids[1]),
            Link::general("free"),
        ];
        assert_eq!(all(db.iterate_links(ids[0]).unwrap().unwrap()), expected);
        assert!(db.get_data_node(ids[3]).unwrap().unwrap().is_confirmed());

        let commit = db.last_commit();
        assert_eq!((db.insert_graph(&graph).unwrap(), db.last_commit()), (ids, commit));
    });
}

#[test]
fn a_cycle_is_named_and_nothing_is_inserted() {
    on_each_database(|db| {
        let graph = [
            member("fine", []),
            member("in", [Member(2)]),
            member("a", [Member(0), Member(3)]),
            member("b", [Member(2)]),
        ];
        let error = db.insert_graph(&graph).unwrap_err();
        assert_eq!(
            error.to_string(),
            "specific links form a cycle: a (member 2) -> b (member 3) -> a (member 2)"
        );
        assert_matches!(error, Error::Cycle { ref members, .. } if *members == [2, 3]);
        assert_matches!(db.insert_graph(&[member("self", [Member(0)])]), Err(Error::Cycle { .. }));
        assert_eq!(db.stats().nodes, 0);
    });
}

#[test]
fn a_bad_member_refuses_the_whole_graph() {
    on_each_database(|db| {
        for link in [Member(2), Link::specific("fine", 1.into()).into()] {
            let result = db.insert_graph(&[member("fine", []), member("b", [Member(0), link])]);
            assert_matches!(result, Err(Error::MissingTarget { member: 1, link_index: 1, .. }));
        }
        assert_matches!(
            db.insert_graph(&[member("fine", []), member("?", [])]),
            Err(Error::InvalidId { .. })
        );
        assert_eq!(db.stats().nodes, 0);
    });
}

#[test]
fn a_chain_a_million_deep_and_a_name_with_a_million_backlinks_work() {
    const COUNT: usize = 1_000_000;
    let scratch = Scratch::new();
    let mut graph: Vec<_> = (1..=COUNT)
        .map(|next| member("n", [Link::general("hub").into(), Member(next % COUNT)]))
        .collect();
    let error = scratch.open().insert_graph(&graph).unwrap_err();
    assert!(error.to_string().len() < 1000);
    assert_matches!(error, Error::Cycle { ref members, .. } if members.len() == COUNT);

    graph[COUNT - 1].links[1] = Link::general("rare").into();
    let ids = scratch.open().insert_graph(&graph).unwrap();
    let db = Database::open_read_only(&scratch).unwrap();
    assert!(db.iterate_dependencies(ids[0], None).map(Result::unwrap).eq(ids[1..].iter().copied()));
    assert_eq!(db.iterate_dependents(ids[COUNT - 1], None).map(Result::unwrap).count(), COUNT - 1);
    let expected = ids.iter().rev().map(|&id| backlink(id, 0));
    assert!(db.iterate_general_backlinks("hub").map(Result::unwrap).eq(expected));

    let resumed = db.select_backlinks(BacklinkQuery::to("hub").after(backlink(ids[1], 0)));
    assert_eq!(all(resumed), [backlink(ids[0], 0)]);
    assert_eq!(all(db.select_nodes(NodeQuery::linking_to_all(["hub", "rare"]))), [ids[COUNT - 1]]);
    assert_eq!(db.find_latest("n").unwrap(), Some(ids[0]));
}

#[test]
fn equal_large_values_are_stored_once() {
    on_each_database(|db| {
        let value: Vec<u8> = (0..=250).cycle().take(1 << 20).collect();
        let ids = ["a", "b", "c", "d", "e"].map(|name| set(db, name, &[], &value));
        assert_eq!(db.remove_data_node(ids[0]).unwrap(), Removal::Removed);
        assert!(db.stats().file_bytes < 3 << 19);
        db.compact().unwrap();
        set(db, "f", &[], &value);
        assert!(db.stats().file_bytes < 3 << 19);
        assert!(db.get_data_node(ids[4]).unwrap().unwrap().data() == value);
    });
}

/// The same vectors stand in `format.md`. Here each is also hashed from its written-out bytes.
#[test]
fn the_content_hash_is_the_documented_one() {
    let db = Database::in_memory();
    let hash = |id| db.get_data_node(id).unwrap().unwrap().hash();
    let star = set(&db, "star", &[], b"The sun");
    let earth = set(&db, "earth", &[Link::general("planet"), Link::specific("star", star)], b"");
    let large = set(&db, "a", &[], &[b'x'; 300]);
    let preimages = [
        b"The sun\x04\0star\x07\0\0\0\0\0\0\0".to_vec(),
        [&b"\x05\0earth\0\x06\0planet\x01"[..], hash(star).as_bytes(), &[0; 8]].concat(),
        [&[b'x'; 300][..], b"\x01\0a\x2c\x01\0\0\0\0\0\0"].concat(),
    ];
    for (id, preimage) in [star, earth, large].into_iter().zip(preimages) {
        assert_eq!(hash(id).as_bytes(), blake3::hash(&preimage).as_bytes());
        assert!(include_str!("../../format.md").contains(&hash(id).to_string()), "{}", hash(id));
        assert_eq!(hash(id).to_string().parse(), Ok(hash(id)));
    }
    assert!("abc".parse::<ContentHash>().is_err());
}

/// A base, a node on it and a loose node, behind `padding` others so that the ids differ.
fn small_graph(padding: u8) -> (Database, [NodeId; 3]) {
    let db = Database::in_memory();
    (0..padding).for_each(|n| _ = set(&db, "padding", &[], &[n]));
    let base = set(&db, "base", &[], b"");
    let ids = [
        base,
        set(&db, "top", &[Link::general("x"), Link::specific("base", base)], b""),
        set(&db, "loose", &[], b""),
    ];
    (db, ids)
}

#[test]
fn merging_matches_by_hash_keeps_confirmations_and_is_idempotent() {
    let ((ours, [base, top, _]), (theirs, their_ids)) = (small_graph(0), small_graph(2));
    ours.update_confirmation_flag(base, true).unwrap();
    theirs.update_confirmation_flag(their_ids[1], true).unwrap();
    set(&theirs, "roof", &[Link::specific("top", their_ids[1])], b"");

    let before = u64::from(ours.last_commit().number);
    for expected in [(3, 3), (0, 6)] {
        let report = ours.merge(&theirs.snapshot().unwrap()).unwrap();
        assert_eq!((report.added, report.existing), expected);
        assert_eq!(u64::from(ours.last_commit().number), before + 1);
    }
    assert!(ours.find_data_node("roof", &[Link::specific("top", top)], b"").unwrap().is_some());
    assert_eq!(ours.stats().confirmed_nodes, 2);
    assert_eq!(ours.merge(&ours.snapshot().unwrap()).unwrap().added, 0);
}

#[test]
fn merging_chosen_nodes_takes_what_they_link_to_and_no_more() {
    let (ours, (theirs, [_, top, _])) = (Database::in_memory(), small_graph(2));
    let theirs = theirs.snapshot().unwrap();
    assert_matches!(ours.merge_nodes(&theirs, &[top, 99.into()]), Err(Error::NoSuchNode { .. }));
    assert_eq!(ours.merge_nodes(&theirs, &[top, top]).unwrap().added, 2);
    assert_eq!(all(ours.iterate_dwitlit_ids(IdRange::all())), ["base", "top"]);
    let hash = theirs.get_data_node(top).unwrap().unwrap().hash();
    assert_eq!(ours.find_by_hash(hash).unwrap(), Some(2.into()));
}

#[test]
fn listings_leap_over_stretches_of_removed_nodes_and_land_on_each_survivor() {
    for tail_limit in [700, 1 << 17] {
        let scratch = Scratch::new();
        let db = Options::new().tail_limit(tail_limit).open(&scratch).unwrap();
        let parent = set(&db, "parent", &[], b"");
        let mut tx = db.begin_write().unwrap();
        let links = [Link::specific("parent", parent)];
        (2..40_000u64).for_each(|n| {
            _ = tx.set_data_node("child", &links, &n.to_le_bytes(), Some(n % 2 == 0))
        });
        let survivors = [18, 32, 33, 65, 16_320, 16_321, 39_000].map(NodeId::from);
        for id in (2..40_000).map(NodeId::from).filter(|id| !survivors.contains(id)) {
            assert_eq!(tx.remove_data_node(id).unwrap(), Removal::Removed);
        }
        tx.update_confirmation_flag(survivors[1], false).unwrap();
        tx.update_confirmation_flag(survivors[2], true).unwrap();
        tx.commit().unwrap();
        assert_eq!(all(db.iterate_data_nodes())[1..], survivors);
        assert_eq!(all(db.iterate_data_nodes_by_dwitlit_id("child")), survivors);
        assert_eq!(all(db.iterate_dependents(parent, None)), survivors);
    }
}
