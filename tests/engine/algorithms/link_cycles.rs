//! Cycles along links, beside Bellman-Ford on a graph with every edge spelt out.

use super::*;

fn stands_for(nodes: &[Node], name: &str, is_latest: bool) -> Vec<Place> {
    let named = nodes.iter().rev().filter(|node| node.dwitlit_id() == name);
    let places = named.take(if is_latest { 1 } else { usize::MAX }).map(|node| node.id().into());
    Some(Vec::from_iter(places)).filter(|it| !it.is_empty()).unwrap_or(vec![name.into()])
}

fn check(db: &Database, rng: &mut Rng, start: Place) {
    let nodes = all(db.load_nodes(NodeQuery::all()));
    let (is_latest, is_specific) = (rng.u8(..3) == 0, rng.u8(..6) == 0);
    let mut edges = Vec::new();
    for (node, link) in nodes.iter().flat_map(|node| node.links().map(move |link| (node, link))) {
        let targets = match link.target() {
            Some(target) => vec![target.into()],
            None if is_specific => Vec::new(),
            None => stands_for(&nodes, link.dwitlit_id(), is_latest),
        };
        edges.extend(targets.into_iter().map(|target| (Place::Node(node.id()), target, 1.0)));
    }
    let walk = Walk::starting_at(start.clone());
    let walk = if is_latest { walk.latest() } else { walk };
    let walk = if is_specific { walk.specific() } else { walk };
    let (walk, moves, depth) = choose_steps(rng, walk, edges.into_iter());
    let starts = match &start {
        Place::Id(name) => stands_for(&nodes, name, is_latest),
        Place::Node(_) => vec![start],
    };

    let found = db.cycle(walk.clone()).unwrap().map(|cycle| {
        let place = |it: Reached| it.internal_id.map_or(it.dwitlit_id.into(), Place::Node);
        let cycle = Vec::from_iter(cycle.into_iter().map(place).zip((0..).map(f64::from)));
        assert!(starts.contains(&cycle[0].0) && cycle[0].0 == cycle[cycle.len() - 1].0);
        cost_of(&cycle, &moves).1
    });
    let cycles = starts.iter().filter_map(|start| least_cycle(&moves, start, depth));
    assert_eq!(found, cycles.map(|(_, steps)| steps).min(), "{walk:?} among {nodes:?}");
}

#[test]
fn a_cycle_by_links_is_the_shortest_that_a_model_finds() {
    for seed in seeds(60) {
        let (mut rng, db) = (Rng::with_seed(seed), Database::in_memory());
        let (names, mut nodes) = (rng.usize(3..16), Vec::<(String, NodeId)>::new());
        for serial in 0..16 {
            let links = Vec::from_iter((0..rng.usize(..3)).map(|_| {
                match nodes.get(rng.usize(..3 * nodes.len() + 1)) {
                    Some((name, id)) => Link::specific(name, *id).into_owned(),
                    None => Link::general(&rng.usize(..names).to_string()).into_owned(),
                }
            }));
            let name = rng.usize(..names).to_string();
            nodes.push((name.clone(), set(&db, &name, &links, &[serial])));
            let at = rng.usize(..nodes.len());
            if rng.u8(..6) == 0 && db.remove_data_node(nodes[at].1).unwrap() == Removal::Removed {
                nodes.remove(at);
            } else {
                check(&db, &mut rng, nodes[at].1.into());
            }
            let start = rng.usize(..names).to_string();
            check(&db, &mut rng, start.into());
        }
    }
}
