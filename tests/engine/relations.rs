//! The index of relations: walks by it agree with a list of edges, however the file is laid out.

use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};

use dwitlit::*;

use crate::common::*;
use crate::golden;

const LABELS: [&str; 4] = ["a", "ab", "b", "c/d"];

#[derive(Clone)]
struct Edge {
    label: &'static str,
    ends: [String; 2],
    is_specific: bool,
}

type Edges = BTreeMap<NodeId, Edge>;

#[derive(Debug)]
struct Question {
    start: String,
    labels: &'static [&'static str],
    /// The link indexes that a step may start at.
    near_ends: &'static [usize],
    is_specific: bool,
}

impl Question {
    fn random(rng: &mut fastrand::Rng) -> Self {
        const SELECTIONS: [&[&str]; 6] =
            [&["*"], &["a"], &["a*"], &["c/*", "a", "none"], &["ab", "a*", "b"], &["b", "b"]];
        const NEAR_ENDS: [&[usize]; 3] = [&[0], &[1], &[0, 1]];
        Self {
            start: name(rng),
            labels: SELECTIONS[rng.usize(..SELECTIONS.len())],
            near_ends: NEAR_ENDS[rng.usize(..3)],
            is_specific: rng.u8(..5) == 0,
        }
    }

    fn walk(&self) -> Walk {
        let walk =
            self.labels.iter().fold(Walk::starting_at(&*self.start), |it, label| it.via(label));
        let walk = if self.is_specific { walk.specific() } else { walk };
        match self.near_ends {
            [0] => walk,
            [1] => walk.backwards(),
            _ => walk.both_ways(),
        }
    }

    /// The places and their depths, in order: each place's steps are taken by rising relation.
    fn answer(&self, edges: &Edges) -> Vec<(String, u32)> {
        let has_label = |edge: &Edge| {
            self.labels.iter().any(|label| match label.strip_suffix('*') {
                Some(prefix) => edge.label.starts_with(prefix),
                None => edge.label == *label,
            })
        };
        let mut steps = HashMap::<&str, Vec<&str>>::new();
        for edge in
            edges.values().filter(|it| has_label(it) && (it.is_specific || !self.is_specific))
        {
            for &near in self.near_ends {
                steps.entry(&edge.ends[near]).or_default().push(&edge.ends[1 - near]);
            }
        }
        let (mut seen, mut found) = (HashSet::from([&*self.start]), Vec::new());
        let mut queue = VecDeque::from([(&*self.start, 0)]);
        while let Some((place, depth)) = queue.pop_front() {
            for &far in steps.get(place).into_iter().flatten().filter(|far| seen.insert(far)) {
                found.push((far.to_owned(), depth + 1));
                queue.push_back((far, depth + 1));
            }
        }
        found
    }
}

/// Half of all ends are one hub, whose steps take several portions.
fn name(rng: &mut fastrand::Rng) -> String {
    format!("n{}", if rng.bool() { 0 } else { rng.u32(..900) })
}

fn add_edge(tx: &mut Transaction, edges: &mut Edges, rng: &mut fastrand::Rng) {
    let (label, ends) = (LABELS[rng.usize(..4).min(rng.usize(..4))], [name(rng), name(rng)]);
    let specific_ends = [0, 0, 0, 1, 2, 2][rng.usize(..6)];
    let mut links = Vec::from_iter(ends.iter().map(|end| Link::general(end)));
    for (link, end) in links.iter_mut().zip(&ends).take(specific_ends) {
        let version = tx.set_data_node(end, &[], &[rng.u8(..2)], None).unwrap().unwrap();
        *link = Link::specific(end, version);
    }
    links.extend((rng.u8(..8) == 0).then(|| Link::general("n0")));
    let id = tx.set_data_node(label, &links, &[rng.u8(..4)], None).unwrap().unwrap();
    edges.insert(id, Edge { label, ends: ends.clone(), is_specific: specific_ends == 2 });
}

fn assert_walks(db: &impl Readable, edges: &Edges, rng: &mut fastrand::Rng) {
    for _ in 0..4 {
        let question = Question::random(rng);
        let found = all(db.reach(question.walk())).into_iter().map(|it| (it.dwitlit_id, it.depth));
        let expected = question.answer(edges);
        assert!(found.eq(expected.iter().cloned()), "{question:?}");
        if let Some((end, depth)) = rng.choice(expected) {
            let path = db.path(question.walk(), end.into()).unwrap().unwrap();
            assert_eq!(path.len(), depth as usize + 1, "{question:?}");
        }
    }
}

fn blocks(scratch: &Scratch) -> Vec<String> {
    let pieces = inspect(scratch).unwrap().filter(|piece| piece.kind == PieceKind::Tree);
    pieces
        .filter_map(|piece| Some(piece.to_string().split_once("block of ")?.1.to_owned()))
        .collect()
}

#[test]
fn walks_agree_with_a_list_of_edges_through_seals_merges_removals_and_rollbacks() {
    for seed in seeds(6) {
        let (mut rng, scratch) = (fastrand::Rng::with_seed(seed), Scratch::new());
        let options = Options::new().durability(Durability::Buffered);
        let options = options.tail_limit([100, 700, 2500][seed as usize % 3]);
        let (mut db, mut edges) = (options.open(&scratch).unwrap(), Edges::new());
        let mut past = Vec::new();
        for round in 0..8 {
            let (mut tx, mut draft) = (db.begin_write().unwrap(), edges.clone());
            (0..rng.usize(..1500)).for_each(|_| add_edge(&mut tx, &mut draft, &mut rng));
            let removals = rng.u8(..40) * u8::from(round > 2);
            draft.retain(|&id, _| rng.u8(..) >= removals || tx.remove_data_node(id).is_err());
            assert_walks(&tx, &draft, &mut rng);
            if rng.u8(..5) > 0 {
                tx.commit().unwrap();
                edges = draft;
                past.push((db.last_commit().number, edges.clone()));
            } else {
                drop(tx);
            }
            if rng.u8(..3) == 0 {
                drop(db);
                db = options.open(&scratch).unwrap();
            }
            assert_walks(&db, &edges, &mut rng);
        }
        for (commit, edges) in &past {
            assert_walks(&db.snapshot_at(*commit).unwrap(), edges, &mut rng);
        }
        assert_eq!(db.check().unwrap().problems, []);
        db.compact().unwrap();
        assert_walks(&db, &edges, &mut rng);
        assert_eq!(db.check().unwrap().problems, []);
    }
}

fn chain(db: &Database, ends: std::ops::Range<u32>, label: impl Fn(u32) -> String) {
    let mut tx = db.begin_write().unwrap();
    for n in ends {
        let ends = [format!("n{n}"), format!("n{}", n + 1)];
        tx.set_data_node(&label(n), &ends.each_ref().map(|it| Link::general(it)), b"", None)
            .unwrap();
    }
    tx.commit().unwrap();
}

fn chain_len(db: &Database) -> usize {
    all(db.reach(Walk::starting_at("n0").via("next*"))).len()
}

#[test]
fn a_walk_reads_no_record_of_an_indexed_relation() {
    let scratch = Scratch::new();
    chain(&scratch.open(), 0..5000, |_| "next".into());
    assert_eq!(
        blocks(&scratch),
        ["relations for nodes 1 to 5000: 5000 relations, 5001 names, 1 labels"]
    );
    let mut bytes = scratch.bytes();
    for node in inspect(&scratch).unwrap().filter(|piece| piece.kind == PieceKind::Node) {
        bytes[node.offset as usize + 3] ^= 1;
    }
    let damaged = Scratch::holding(&bytes);
    let db = damaged.open();
    assert_matches!(db.get_data_node(7.into()), Err(Error::Corrupt { .. }));
    assert_eq!(chain_len(&db), 5000);
}

#[test]
fn a_damaged_record_does_not_stop_the_merge_of_its_segment() {
    let scratch = Scratch::new();
    chain(&scratch.open(), 0..5000, |_| "next".into());
    let node = inspect(&scratch).unwrap().filter(|piece| piece.kind == PieceKind::Node).nth(4000);
    let mut bytes = scratch.bytes();
    bytes[node.unwrap().offset as usize + 3] ^= 1;
    let scratch = Scratch::holding(&bytes);
    (1..4).for_each(|n| chain(&scratch.open(), n * 5000..(n + 1) * 5000, |_| "next".into()));
    let mut pieces = inspect(&scratch).unwrap().map(|piece| piece.to_string());
    assert!(pieces.any(|piece| piece.contains("dwitlit id for nodes 1 to 20000")));

    let db = scratch.open();
    assert_eq!(all(db.reach(Walk::starting_at("n4001").via("next"))).len(), 15_999);
    let across = db.reach(Walk::starting_at("n0").via("next")).last().unwrap();
    assert_matches!(across, Err(Error::Corrupt { .. }));
}

#[test]
fn nodes_with_names_of_their_own_get_no_index_and_are_walked_all_the_same() {
    let scratch = Scratch::new();
    chain(&scratch.open(), 0..5000, |n| format!("next/{n}"));
    assert_eq!((blocks(&scratch).len(), chain_len(&scratch.open())), (0, 5000));
    chain(&scratch.open(), 5000..10_000, |_| "next".into());
    scratch.open().compact().unwrap();
    assert_eq!((blocks(&scratch).len(), chain_len(&scratch.open())), (1, 10_000));
}

#[test]
fn a_file_of_an_earlier_version_is_walked_without_the_index_until_a_compaction_builds_it() {
    for file in [golden::VERSION_1, golden::VERSION_2] {
        let scratch = Scratch::holding(file);
        let db = Options::new().tail_limit(2).open(&scratch).unwrap();
        let from_planet = || all(db.reach(Walk::starting_at("planet").via("*")));
        let before = from_planet();
        assert_eq!((&*before[0].dwitlit_id, blocks(&scratch).len()), ("star", 0));
        chain(&db, 0..3, |_| "next".into());
        db.compact().unwrap();
        assert_eq!((from_planet(), blocks(&scratch).len()), (before, 1));
    }
}

#[cfg(feature = "csv")]
#[test]
fn an_import_commits_one_segment_however_many_tails_it_filled() {
    for rows in [500, 5000] {
        let scratch = Scratch::new();
        let db = Options::new().tail_limit(100).open(&scratch).unwrap();
        let table = String::from_iter((0..rows).map(|n| format!("n{n},n{}\n", n + 1)));
        let file = scratch.folder.path().join("edges.csv");
        std::fs::write(&file, format!("a,b\n{table}")).unwrap();
        let mut import = interchange::Import::default();
        import.edges = Some(("a".into(), "b".into()));
        import.label = Some("next".into());
        import.run(&db, &file, |_| ()).unwrap();
        let whole = format!("nodes 1 to {rows}: {rows} relations, {} names, 1 labels", rows + 1);
        assert_eq!(blocks(&scratch), [format!("relations for {whole}")]);
        assert_eq!((chain_len(&db), db.check().unwrap().problems), (rows, vec![]));
    }
}
