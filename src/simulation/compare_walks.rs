//! Putting the same walks to the engine and to the model.

use std::collections::{BTreeMap, BTreeSet};

use super::choices::Choices;
use super::compare::{NAMES, all, some_id};
use super::model::{Content, Model};
use crate::engine::query::Direction;
use crate::*;

pub fn is_labelled(node: &Content, label: &str) -> bool {
    let matches = label
        .strip_suffix('*')
        .map_or(node.dwitlit_id == label, |it| node.dwitlit_id.starts_with(it));
    matches && node.links.len() >= 2
}

/// What a place stands for, as a start, an end or the target of a link.
fn meaning(model: &Model, walk: &Walk, place: &Place) -> Vec<Place> {
    match place {
        Place::Node(id) if !walk.labels.is_empty() => {
            vec![model.nodes[id].0.dwitlit_id.clone().into()]
        }
        Place::Id(name) if walk.labels.is_empty() => {
            let nodes =
                model.select(|node| node.dwitlit_id == *name).into_iter().rev().map(Place::Node);
            let nodes = Vec::from_iter(nodes.take(if walk.is_latest { 1 } else { usize::MAX }));
            if nodes.is_empty() { vec![place.clone()] } else { nodes }
        }
        _ => vec![place.clone()],
    }
}

/// Every step that a walk may take.
fn steps(model: &Model, walk: &Walk) -> BTreeMap<Place, BTreeSet<Place>> {
    let (mut steps, mut meanings) = (BTreeMap::<_, BTreeSet<_>>::new(), BTreeMap::new());
    let mut add = |from: &Place, to: &Place| {
        if walk.direction != Direction::Backwards {
            steps.entry(from.clone()).or_default().insert(to.clone());
        }
        if walk.direction != Direction::Forwards {
            steps.entry(to.clone()).or_default().insert(from.clone());
        }
    };
    let counts = |link: &Link<'_>| link.target().is_some() || !walk.is_specific;
    for (&id, (node, _)) in &model.nodes {
        if walk.labels.is_empty() {
            let targets = node.links.iter().filter(|link| counts(link));
            for target in BTreeSet::from_iter(
                targets.map(|it| it.target().map_or(it.dwitlit_id().into(), Place::Node)),
            ) {
                let places = meanings
                    .entry(target)
                    .or_insert_with_key(|target| meaning(model, walk, target));
                places.iter().for_each(|to| add(&id.into(), to));
            }
        } else if walk.labels.iter().any(|label| is_labelled(node, label))
            && node.links[..2].iter().all(counts)
        {
            add(&node.links[0].dwitlit_id().into(), &node.links[1].dwitlit_id().into());
        }
    }
    steps
}

fn place_of(reached: &Reached) -> Place {
    reached.internal_id.map_or_else(|| reached.dwitlit_id.clone().into(), Place::Node)
}

pub fn walks(db: &impl Readable, model: &Model, choices: &mut Choices) {
    let [start, end] = [(); 2].map(|()| match some_id(model, choices) {
        id if model.nodes.contains_key(&id) && choices.one_in(2) => Place::Node(id),
        _ => choices.pick(&NAMES).into(),
    });
    let walk = Walk {
        direction: choices.pick(&[Direction::Forwards, Direction::Backwards, Direction::Both]),
        depth: choices.maybe(|it| it.below(4) as u32),
        is_specific: choices.one_in(3),
        is_latest: choices.one_in(2),
        labels: choices
            .pick(&[&[][..], &[], &[], &["*"], &["a*", "hub"]])
            .iter()
            .map(|&it| it.into())
            .collect(),
        ..Walk::starting_at(start)
    };
    let (steps, mut level) = (steps(model, &walk), meaning(model, &walk, &walk.start));
    let mut depths = BTreeMap::new();
    for depth in 0..=walk.depth.unwrap_or(u32::MAX) {
        level.retain(|place| {
            !depths.contains_key(place) && depths.insert(place.clone(), depth).is_none()
        });
        level = level.iter().filter_map(|place| steps.get(place)).flatten().cloned().collect();
        if level.is_empty() {
            break;
        }
    }
    let mut found =
        Vec::from_iter(all(db.reach(walk.clone())).iter().map(|it| (place_of(it), it.depth)));
    assert!(found.is_sorted_by_key(|(_, depth)| depth), "{walk:?}");
    found.sort();
    assert_eq!(
        found,
        Vec::from_iter(depths.clone().into_iter().filter(|&(_, depth)| depth > 0)),
        "{walk:?}"
    );

    let is_named = |name: &str| {
        let mentions = |node: &Content| {
            node.dwitlit_id == name || node.links.iter().any(|it| it.dwitlit_id() == name)
        };
        !model.select(mentions).is_empty()
    };
    let mut ends = meaning(model, &walk, &end);
    ends.retain(|end| !matches!(end, Place::Id(name) if !is_named(name)));
    let path =
        db.path(walk.clone(), end).unwrap().map(|path| Vec::from_iter(path.iter().map(place_of)));
    let shortest =
        ends.iter().filter_map(|end| depths.get(end)).min().map(|&steps| steps as usize + 1);
    assert_eq!(path.as_ref().map(Vec::len), shortest, "{walk:?} to {ends:?}");
    if let Some(path) = path {
        assert!(depths[&path[0]] == 0 && ends.contains(&path[path.len() - 1]));
        assert!(
            path.windows(2).all(|step| steps[&step[0]].contains(&step[1])),
            "{walk:?} {path:?}"
        );
    }
}
