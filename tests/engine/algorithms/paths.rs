//! Paths by weight and cycles along relations, beside Bellman-Ford.

use super::*;

struct Paths;

/// Asserts that a path has these ends and rising depths, and gives its cost.
fn checked(path: Vec<(Reached, f64)>, ends: [&str; 2], moves: &[Move<String>]) -> (f64, usize) {
    assert!(path.iter().zip(0..).all(|((it, _), depth)| it.depth == depth));
    let path = Vec::from_iter(path.into_iter().map(|(it, distance)| (it.dwitlit_id, distance)));
    assert_eq!([&path[0].0, &path[path.len() - 1].0], ends);
    cost_of(&path, moves)
}

impl Check for Paths {
    fn check(db: &impl Readable, rng: &mut Rng, names: usize, relations: &[Relation]) {
        for _ in 0..12 {
            let [start, end] = [(); 2].map(|()| rng.usize(..names).to_string());
            let (labels, mut chosen) = choose_labels(rng, relations);
            let mut walk = labels.iter().fold(Walk::starting_at(&*start), |walk, it| walk.via(it));
            if rng.u8(..5) == 0 {
                walk = walk.specific();
                chosen.retain(|it| it.is_specific);
            }
            let edges =
                chosen.into_iter().map(|it| (it.ends[0].clone(), it.ends[1].clone(), it.weight));
            let (walk, mut moves, depth) = choose_steps(rng, walk, edges);

            if cfg!(feature = "json") && start != end {
                let path = db.path_by_weight(walk.clone(), end.clone().into(), ".km").unwrap();
                let expected = least(&Vec::from_iter(&moves), &start, &end, depth);
                let found = path.map(|it| checked(it, [&start, &end], &moves));
                assert_eq!(found, expected, "{walk:?} to {end}");

                let cycle = db.cycle_by_weight(walk.clone(), ".km").unwrap();
                let found = cycle.map(|it| checked(it, [&start, &start], &moves));
                assert_eq!(found, least_cycle(&moves, &start, depth), "{walk:?}");
            }

            moves.iter_mut().for_each(|it| it.3 = 1.0);
            let found = db.cycle(walk.clone()).unwrap().map(|cycle| {
                let cycle = cycle.into_iter().zip((0..).map(f64::from)).collect();
                checked(cycle, [&start, &start], &moves)
            });
            assert_eq!(found, least_cycle(&moves, &start, depth), "{walk:?}");
        }
    }
}

#[test]
fn paths_and_cycles_are_the_shortest_that_a_model_finds() {
    on_random_graphs::<Paths>(24, 14);
}
