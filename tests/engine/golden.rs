//! For each version, a file with every kind of record and page, which all later releases must read.

use dwitlit::*;

use crate::common::*;

pub const VERSION_1: &[u8] = include_bytes!("../golden/version-1.dwdb");
pub const VERSION_2: &[u8] = include_bytes!("../golden/version-2.dwdb");
pub const VERSION_3: &[u8] = include_bytes!("../golden/version-3.dwdb");
const MERGED: &[u8] = include_bytes!("../golden/merged.dwdb");
pub const HUB: &[u8] = include_bytes!("../golden/hub.dwdb");
pub const COPY: &[u8] = include_bytes!("../golden/copy.dwdb");

/// Enough for a link record, a posting list of several chunks, and a tree with a branch.
fn many_links() -> Vec<Link<'static>> {
    let long = ["v", "w", "x", "y"].map(|letter| Link::general(&letter.repeat(1024)).into_owned());
    [vec![Link::general("star"); 250], long.to_vec()].concat()
}

/// The last nodes in the file of version 3.
fn relations() -> [(&'static str, [Link<'static>; 2]); 5] {
    let general = |from, to| [Link::general(from), Link::general(to)];
    [
        ("orbits", general("moon", "earth")),
        ("orbits", [Link::specific("earth", 3.into()), Link::specific("star", 6.into())]),
        ("orbits", general("mars", "sun")),
        ("near", general("earth", "mars")),
        ("near", general("mars", "mars")),
    ]
}

/// How the newest file was made. A released one is never rewritten: a new
/// version gets a new file.
#[test]
#[ignore = "writes a golden file"]
fn write_the_golden_file() {
    let scratch = Scratch::new();
    let db = Options::new().tail_limit(2).open(&scratch).unwrap();
    let sun = db.set_data_node("star", &[], b"The sun", Some(true)).unwrap().unwrap();
    assert_eq!(db.remove_data_node(set(&db, "gap", &[], b"")).unwrap(), Removal::Removed);
    db.compact().unwrap();
    let earth =
        set(&db, "earth", &[Link::general("planet"), Link::specific("star", sun)], &[b'e'; 300]);
    let mut tx = db.begin_write().unwrap();
    tx.set_data_node("sky", &many_links(), &[b'e'; 300], None).unwrap();
    let comet =
        tx.set_data_node("comet", &[Link::specific("star", sun)], b"", None).unwrap().unwrap();
    tx.update_confirmation_flag(earth, true).unwrap();
    assert_eq!(tx.remove_data_node(comet).unwrap(), Removal::Removed);
    tx.commit().unwrap();
    drop(db);
    let db = Options::new().tail_limit(1).open(&scratch).unwrap();
    set(&db, "star", &[Link::specific("earth", earth)], b"\0\xff");
    drop(db);
    let scratch = Scratch::holding(&[&scratch.bytes()[..], b"the start of a torn record"].concat());
    let db = scratch.open();
    db.begin_write().unwrap().set_data_node("rolled-back", &[], &[0; 256 << 10], None).unwrap();
    db.update_confirmation_flag(sun, false).unwrap();
    drop(db);
    let db = Options::new().tail_limit(5).open(&scratch).unwrap();
    let mut tx = db.begin_write().unwrap();
    for (label, links) in relations() {
        tx.set_data_node(label, &links, b"", None).unwrap();
    }
    tx.commit().unwrap();
    drop(db);
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/golden/version-3.dwdb");
    std::io::Write::write_all(&mut std::fs::File::create_new(path).unwrap(), &scratch.bytes())
        .unwrap();
}

/// Each node links to the one before it, and to a name.
fn merged_links(id: u64) -> Vec<Link<'static>> {
    let before = (id > 1).then(|| Link::specific("version", (id - 1).into()));
    Vec::from_iter([Link::general("page")].into_iter().chain(before))
}

#[test]
#[ignore = "writes a golden file"]
fn write_the_merged_golden_file() {
    let scratch = Scratch::new();
    let db = Options::new().tail_limit(4).open(&scratch).unwrap();
    (1..=8).for_each(|id| _ = set(&db, "version", &merged_links(id), b""));
    drop(db);
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/golden/merged.dwdb");
    std::io::Write::write_all(&mut std::fs::File::create_new(path).unwrap(), &scratch.bytes())
        .unwrap();
}

#[test]
fn the_golden_file_whose_trees_have_pages_of_their_own_opens_whole() {
    let trees = ["general backlinks", "specific backlinks", "content hash"];
    let trees = trees.map(|kind| format!("tree of {kind}, in pages of its own, for nodes 1 to 8"));
    assert_holds(MERGED, &trees.each_ref().map(String::as_str));
    let scratch = Scratch::holding(MERGED);
    let db = scratch.open();
    for id in 1..=8 {
        assert_eq!(db.find_data_node("version", &merged_links(id), b"").unwrap(), Some(id.into()));
        let next = (id < 8).then(|| backlink((id + 1).into(), 1));
        assert_eq!(
            all(db.iterate_specific_backlinks(id.into()).unwrap().unwrap()),
            next.as_slice()
        );
    }
    assert_eq!(all(db.iterate_general_backlinks("page")).len(), 8);
    assert_eq!(db.check().unwrap().problems, []);
}

fn assert_contents(db: &Database) {
    let expected: [(u64, _, _, &[u8], _); 4] = [
        (1, "star", vec![], b"The sun", false),
        (
            3,
            "earth",
            vec![Link::general("planet"), Link::specific("star", 1.into())],
            &[b'e'; 300],
            true,
        ),
        (4, "sky", many_links(), &[b'e'; 300], false),
        (6, "star", vec![Link::specific("earth", 3.into())], b"\0\xff", false),
    ];
    assert!(all(db.iterate_data_nodes()).starts_with(&[1, 3, 4, 6].map(NodeId::from)));
    for (id, dwitlit_id, links, data, confirmed) in expected {
        let node = db.get_data_node(id.into()).unwrap().unwrap();
        assert_eq!(
            (node.dwitlit_id(), node.data(), node.is_confirmed()),
            (dwitlit_id, data, confirmed)
        );
        assert_eq!(db.find_data_node(dwitlit_id, &links, data).unwrap(), Some(node.id()));
        assert!(node.links().eq(links));
    }
    assert_eq!(all(db.iterate_data_nodes_by_dwitlit_id("star")), [1, 6].map(NodeId::from));
    assert!(
        all(db.iterate_general_backlinks("star"))
            .into_iter()
            .eq((0..250).map(|n| backlink(4.into(), n)))
    );
    assert_eq!(
        all(db.iterate_specific_backlinks(1.into()).unwrap().unwrap()),
        [backlink(3.into(), 1)]
    );
    assert_eq!(db.check().unwrap().problems, []);
}

#[test]
fn the_golden_files_hold_every_kind_of_record_and_page() {
    assert_every_kind(VERSION_1, &["version 1"]);
    assert_every_kind(VERSION_2, &["version 2", ", rolled back", ", set aside", ": directory"]);
    let of_relations = [": array", ": names", "4 relations, 5 names, 2 labels"];
    assert_every_kind(VERSION_3, &["version 3", ", rolled back", ", set aside", ": directory"]);
    assert_holds(VERSION_3, &of_relations);
    assert_holds(HUB, &[" ledger:"]);
    assert_holds(COPY, &[" origin:", " kept against"]);
}

fn assert_every_kind(file: &[u8], more: &[&str]) {
    let kinds = [
        " node 1",
        " links:",
        " data:",
        " flag of",
        " removal of",
        " pages:",
        " checkpoint:",
        " commit 7",
        " signpost:",
        " receipt:",
        ": tree, level 0",
        ": tree, level 1",
        "2 segments",
        ": column",
        ": filter",
        ": marks",
        "tree of dwitlit id",
        "tree of general",
        "tree of specific",
        "tree of content hash",
        "tree of data hash",
    ];
    assert_holds(file, &[&kinds, more].concat());
}

fn assert_holds(file: &[u8], kinds: &[&str]) {
    let pieces: Vec<_> =
        inspect(Scratch::holding(file)).unwrap().map(|piece| piece.to_string()).collect();
    for kind in kinds {
        assert!(
            pieces.iter().any(|piece| piece.contains(kind)),
            "{kind} is missing from {pieces:#?}"
        );
    }
}

#[test]
fn the_golden_files_open_whole_and_take_new_writes() {
    assert_opens_whole_and_takes_writes(VERSION_1);
    assert_opens_whole_and_takes_writes(VERSION_2);
    assert_opens_whole_and_takes_writes(VERSION_3);
}

#[test]
fn the_golden_file_of_version_3_has_its_relations() {
    let scratch = Scratch::holding(VERSION_3);
    let db = scratch.open();
    for (id, (label, links)) in (7..).zip(relations()) {
        assert_eq!(db.find_data_node(label, &links, b"").unwrap(), Some(id.into()));
    }
    let places = |walk| Vec::from_iter(all(db.reach(walk)).into_iter().map(|it| it.dwitlit_id));
    let from_moon = Walk::starting_at("moon").via("orbits");
    assert_eq!(places(from_moon.via("near")), ["earth", "star", "mars", "sun"]);
    assert_eq!(places(Walk::starting_at("star").via("orbits").backwards().specific()), ["earth"]);
}

fn assert_opens_whole_and_takes_writes(file: &[u8]) {
    let scratch = Scratch::holding(file);
    let db = Options::new().tail_limit(2).open(&scratch).unwrap();
    assert_contents(&db);
    let changes = all(db.iterate_changes_since(3.into()).unwrap());
    let changes: Vec<(u64, _, u64)> =
        changes.iter().map(|it| (it.commit.into(), it.kind, it.node.id().into())).collect();
    use ChangeKind::*;
    let expected = [
        (4, Added, 3),
        (5, Added, 4),
        (5, Added, 5),
        (5, FlagChanged, 3),
        (5, Removed, 5),
        (6, Added, 6),
        (7, FlagChanged, 1),
    ];
    let relations = (7..12).map(|id| (8, Added, id)).filter(|_| file == VERSION_3);
    assert_eq!(changes, Vec::from_iter(expected.into_iter().chain(relations)));

    let next = if file == VERSION_3 { 12 } else { 7 };
    assert!((next..25).all(|id| set(&db, "later", &[], &[id]) == NodeId::from(u64::from(id))));
    drop(db);
    assert!(scratch.bytes().starts_with(file));
    assert_contents(&scratch.open());
}

#[test]
fn the_golden_files_that_have_synced_open_whole_in_any_build() {
    for (file, expected) in
        [(HUB, "from-hub link linked raised"), (COPY, "from-copy gone link linked raised")]
    {
        let scratch = Scratch::holding(file);
        let db = scratch.open();
        db.compact().unwrap();
        assert_eq!(all(db.iterate_dwitlit_ids(IdRange::all())).join(" "), expected);
        assert_eq!(db.check().unwrap().problems, []);
    }
}

#[test]
fn an_earlier_file_changes_only_once_it_is_written_to_even_if_it_is_torn() {
    for (file, tail) in
        [(VERSION_1, ""), (VERSION_1, "the start of a torn record"), (VERSION_2, "")]
    {
        let bytes = [file, tail.as_bytes()].concat();
        let scratch = Scratch::holding(&bytes);
        let db = Options::new().tail_limit(1).open(&scratch).unwrap();
        assert_contents(&db);
        assert_eq!(set(&db, "star", &[], b"The sun"), 1.into());
        drop(db);
        assert!(scratch.bytes() == bytes);

        let db = scratch.open();
        let commits = all(db.iterate_commits());
        db.begin_write().unwrap().set_data_node("large", &[], &vec![1; 1 << 20], None).unwrap();
        drop(db);
        let db = scratch.open();
        assert!(scratch.bytes().starts_with(&bytes) && all(db.iterate_commits()) == commits);
        assert_contents(&db);
        db.compact_keeping(History::All).unwrap();
        assert_contents(&db);
        assert_eq!((all(db.iterate_commits()), scratch.bytes()[12]), (commits, 3));
    }
}

#[test]
fn the_example_in_the_format_description_is_a_database() {
    let example = include_str!("../../format.md")
        .split("## Example")
        .nth(1)
        .unwrap()
        .split("```")
        .nth(1)
        .unwrap();
    // The bytes start in the sixth column, and two spaces end them.
    let digits = example
        .lines()
        .filter_map(|line| line.get(5..)?.split("  ").next())
        .flat_map(str::split_whitespace);
    let scratch = Scratch::holding(
        &digits.map(|pair| u8::from_str_radix(pair, 16).unwrap()).collect::<Vec<_>>(),
    );
    let db = scratch.open();
    assert_eq!((db.stats().file_bytes, db.check().unwrap().problems), (225, vec![]));
    let links = [Link::general("planet"), Link::specific("star", 1.into())];
    assert_eq!(db.find_data_node("earth", &links, b"Home").unwrap(), Some(2.into()));
}
