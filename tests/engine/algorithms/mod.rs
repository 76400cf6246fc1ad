//! Paths by weight, cycles, PageRank and components, held to simple models and to examples.

mod examples;
mod link_cycles;
mod paths;
mod whole_graph;

use dwitlit::*;
use fastrand::Rng;

use crate::common::*;

/// A relation, as the models know it.
#[derive(Clone)]
struct Relation {
    id: NodeId,
    label: &'static str,
    ends: [String; 2],
    is_specific: bool,
    weight: f64,
}

const LABELS: [&str; 3] = ["road", "rail/fast", "rail/slow"];

/// The labels to ask for, and the relations that they choose.
fn choose_labels(
    rng: &mut Rng,
    relations: &[Relation],
) -> (&'static [&'static str], Vec<Relation>) {
    const CHOICES: [&[&str]; 4] = [&["*"], &["road"], &["rail/*"], &["road", "rail/fast", "ro*"]];
    let labels = CHOICES[rng.usize(..CHOICES.len())];
    let is_chosen = |it: &&Relation| {
        labels.iter().any(|label| it.label.starts_with(label.trim_end_matches('*')))
    };
    (labels, relations.iter().filter(is_chosen).cloned().collect())
}

/// Adds and removes relations among the names `0..names`.
fn change(tx: &mut Transaction, rng: &mut Rng, names: usize, relations: &mut Vec<Relation>) {
    for _ in 0..rng.usize(1..=names) {
        if !relations.is_empty() && rng.u8(..5) == 0 {
            let removed = relations.swap_remove(rng.usize(..relations.len()));
            assert_eq!(tx.remove_data_node(removed.id).unwrap(), Removal::Removed);
            continue;
        }
        let ends = [(); 2].map(|()| rng.usize(..names).to_string());
        let is_specific = rng.u8(..3) == 0;
        let links = ends.each_ref().map(|name| match is_specific {
            true => Link::specific(name, tx.set_data_node(name, &[], b"", None).unwrap().unwrap()),
            false => Link::general(name),
        });
        // Quarters add up exactly, and few values make ties and sums of zero common.
        let (label, weight) = (LABELS[rng.usize(..3)], f64::from(rng.u8(..5).pow(2)) / 4.0);
        let data = format!(r#"{{"serial":{},"km":{weight}}}"#, rng.u64(..));
        let id = tx.set_data_node(label, &links, data.as_bytes(), None).unwrap().unwrap();
        relations.push(Relation { id, label, ends: ends.clone(), is_specific, weight });
    }
}

/// A test of what a handle says about a graph.
trait Check {
    fn check(db: &impl Readable, rng: &mut Rng, names: usize, relations: &[Relation]);
}

/// Checks random graphs inside each transaction, after it, at each past commit and once compacted.
fn on_random_graphs<C: Check>(usual_seeds: u64, most_names: usize) {
    for seed in seeds(usual_seeds) {
        println!("seed {seed}");
        let (mut rng, scratch) = (Rng::with_seed(seed), Scratch::new());
        let options = Options::new().durability(Durability::Buffered);
        let db = options.tail_limit([2, 7, 1000][seed as usize % 3]).open(&scratch).unwrap();
        let (names, mut relations, mut past) = (rng.usize(2..=most_names), Vec::new(), Vec::new());
        for _ in 0..6 {
            let mut tx = db.begin_write().unwrap();
            change(&mut tx, &mut rng, names, &mut relations);
            C::check(&tx, &mut rng, names, &relations);
            tx.commit().unwrap();
            C::check(&db, &mut rng, names, &relations);
            past.push((db.last_commit().number, relations.clone()));
        }
        for (commit, relations) in past {
            C::check(&db.snapshot_at(commit).unwrap(), &mut rng, names, &relations);
        }
        db.compact().unwrap();
        C::check(&db, &mut rng, names, &relations);
    }
}

/// One way to take an edge: its number, where from, where to, and its weight.
type Move<P> = (usize, P, P, f64);

/// Chooses the options that every walk has. It gives the walk, its moves and its depth.
fn choose_steps<P: Clone>(
    rng: &mut Rng,
    walk: Walk,
    edges: impl Iterator<Item = (P, P, f64)>,
) -> (Walk, Vec<Move<P>>, usize) {
    let (walk, forwards, backwards) = match rng.u8(..3) {
        0 => (walk, true, false),
        1 => (walk.backwards(), false, true),
        _ => (walk.both_ways(), true, true),
    };
    let mut moves = Vec::new();
    for (number, (source, target, weight)) in edges.enumerate() {
        moves.extend(forwards.then(|| (number, source.clone(), target.clone(), weight)));
        moves.extend(backwards.then_some((number, target, source, weight)));
    }
    match rng.u32(..10) {
        depth @ ..5 => (walk.depth(depth), moves, depth as usize),
        _ => (walk, moves, usize::MAX),
    }
}

/// The least distance and then steps from `start` to `end` within `depth` steps, by Bellman-Ford.
fn least<P: Ord>(moves: &[&Move<P>], start: &P, end: &P, depth: usize) -> Option<(f64, usize)> {
    let mut best = std::collections::BTreeMap::from([(start, (0.0, 0))]);
    for _ in 0..depth {
        let before = best.clone();
        for (_, from, to, weight) in moves {
            if let Some((distance, steps)) = before.get(from) {
                let cost = (distance + weight, steps + 1);
                if best.get(to).is_none_or(|known| cost < *known) {
                    best.insert(to, cost);
                }
            }
        }
        if best == before {
            break;
        }
    }
    best.get(end).copied()
}

/// The same for a cycle: some first edge, and the best way back without it.
fn least_cycle<P: Ord>(moves: &[Move<P>], start: &P, depth: usize) -> Option<(f64, usize)> {
    let cycles = moves.iter().filter(|it| it.1 == *start).filter_map(|(first, _, next, weight)| {
        let others = Vec::from_iter(moves.iter().filter(|it| it.0 != *first));
        let (distance, steps) = least(&others, next, start, depth.checked_sub(1)?)?;
        Some((distance + weight, steps + 1))
    });
    cycles.min_by(|left, right| left.partial_cmp(right).unwrap())
}

/// Asserts that each step of a path is a move of its own with that weight, and gives its cost.
fn cost_of<P: PartialEq>(path: &[(P, f64)], moves: &[Move<P>]) -> (f64, usize) {
    let mut used = Vec::new();
    for [(from, before), (to, after)] in path.array_windows() {
        let fits = |it: &&Move<P>| {
            it.1 == *from && it.2 == *to && it.3 == after - before && !used.contains(&it.0)
        };
        used.push(moves.iter().find(fits).expect("the path takes a step that the graph lacks").0);
    }
    assert_eq!(path[0].1, 0.0);
    (path[path.len() - 1].1, used.len())
}
