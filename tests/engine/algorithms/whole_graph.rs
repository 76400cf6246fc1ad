//! PageRank beside the power method, and components beside a transitive closure.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::*;

fn power_method(count: usize, edges: &[[usize; 2]]) -> Vec<f64> {
    let mut ways_out = vec![0.0; count];
    edges.iter().for_each(|&[source, _]| ways_out[source] += 1.0);
    let mut scores = vec![1.0 / count as f64; count];
    for _ in 0..200 {
        let stuck: f64 = (0..count).filter(|&it| ways_out[it] == 0.0).map(|it| scores[it]).sum();
        let mut next = vec![(0.15 + 0.85 * stuck) / count as f64; count];
        for &[source, target] in edges {
            next[target] += 0.85 * scores[source] / ways_out[source];
        }
        scores = next;
    }
    scores
}

fn mutually_reachable(names: &[&String], edges: &[[usize; 2]]) -> Vec<(String, u32)> {
    let mut reaches = Vec::from_iter((0..names.len()).map(|place| 1u64 << place));
    for _ in names {
        edges.iter().for_each(|&[source, target]| reaches[source] |= reaches[target]);
    }
    let together = |one| Vec::from_iter((0..names.len()).filter(|&it| reaches[it] == reaches[one]));
    let mut components = Vec::from_iter(BTreeSet::from_iter((0..names.len()).map(together)));
    components.sort_by_key(|members| Reverse(members.len()));
    let numbered = components.into_iter().zip(0..);
    numbered.flat_map(|(all, n)| all.into_iter().map(move |it| (names[it].clone(), n))).collect()
}

fn check_rank(ranked: &[(String, f64)], names: &[&String], edges: &[[usize; 2]]) {
    let scores = power_method(names.len(), edges);
    let mut expected = Vec::from_iter(names.iter().zip(scores));
    expected.sort_by(|left, right| match right.1 - left.1 {
        gap if gap.abs() < 1e-13 => left.0.cmp(right.0),
        gap => gap.total_cmp(&0.0),
    });
    let agree = ranked.iter().zip(&expected).all(|(found, expected)| {
        found.0 == **expected.0 && (found.1 - expected.1).abs() < 1e-10 * expected.1
    });
    assert!(agree && ranked.len() == expected.len(), "{ranked:?}\n{expected:?}");
}

struct WholeGraph;

impl Check for WholeGraph {
    fn check(db: &impl Readable, rng: &mut Rng, _: usize, relations: &[Relation]) {
        let (labels, chosen) = choose_labels(rng, relations);
        let names = Vec::from_iter(BTreeSet::from_iter(chosen.iter().flat_map(|it| &it.ends)));
        let number = |name| names.binary_search(&name).unwrap();
        let edges = Vec::from_iter(chosen.iter().map(|it| it.ends.each_ref().map(number)));
        let reversed = edges.iter().filter(|[from, to]| from != to).map(|&[from, to]| [to, from]);
        let both_ways = Vec::from_iter(edges.iter().copied().chain(reversed));

        let graph = || Relations::labelled(labels);
        check_rank(&all(db.rank(graph())), &names, &edges);
        check_rank(&all(db.rank(graph().both_ways())), &names, &both_ways);
        assert_eq!(all(db.strong_components(graph())), mutually_reachable(&names, &edges));
        let weak = mutually_reachable(&names, &both_ways);
        assert_eq!(all(db.components(graph())), weak);
        assert_eq!(all(db.strong_components(graph().both_ways())), weak);
    }
}

#[test]
fn ranks_and_components_are_those_of_a_model() {
    on_random_graphs::<WholeGraph>(18, 40);
}

#[test]
fn the_layout_of_the_file_changes_no_bit_of_an_answer() {
    let answers = [2, 30, 100_000].map(|tail_limit| {
        let (mut rng, scratch) = (Rng::with_seed(1), Scratch::new());
        let options = Options::new().durability(Durability::Buffered);
        let (db, mut relations) = (options.tail_limit(tail_limit).open(&scratch).unwrap(), vec![]);
        for _ in 0..12 {
            let mut tx = db.begin_write().unwrap();
            change(&mut tx, &mut rng, 60, &mut relations);
            tx.commit().unwrap();
        }
        let walk = |start: usize| Walk::starting_at(start.to_string()).via("*");
        let cycles = Vec::from_iter((0..60).map(|start| db.cycle(walk(start)).unwrap()));
        (all(db.rank(Relations::labelled(["*"]))), cycles)
    });
    assert!(answers[0].0.len() > 50 && answers[0] == answers[1] && answers[0] == answers[2]);
}
