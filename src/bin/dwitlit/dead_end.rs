//! Hints for a walk that found nothing: the labels that are there, and the options that get further.
//!
//! A few variants of the walk are tried, each for a bounded number of places.

use dwitlit::{Place, Reached};

use crate::labels;
use crate::output::name;
use crate::reader::Reader;
use crate::steps::Steps;

/// How many places a variant of the walk may visit.
const MOST_PLACES: usize = 20_000;
/// With more labels than this at the start, the hint is `--via '*'`.
const MOST_OPTIONS: usize = 3;

pub struct DeadEnd<'a> {
    pub reader: &'a Reader,
    pub steps: &'a Steps,
    pub start: &'a Place,
    /// The end of a path. Without one, any place will do.
    pub goal: Option<&'a Place>,
}

/// The error of a path or a cycle that was not found.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct NoPath {
    pub message: String,
    pub hints: Vec<String>,
}

enum Outcome {
    FoundAtDepth(u32),
    Nothing,
    /// The walk had not ended at `MOST_PLACES`.
    Unknown,
}

impl DeadEnd<'_> {
    /// A read that fails only means fewer hints.
    pub fn hints(&self) -> Vec<String> {
        let (mut hints, own) = self.labels();
        let better = self.better(&own);
        hints.extend(better.map(|better| format!("try {}", difference(self.steps, &better))));
        hints
    }

    pub fn label_hints(&self) -> Vec<String> {
        self.labels().0
    }

    /// The hints that name labels, and the labels at the start.
    fn labels(&self) -> (Vec<String>, Vec<String>) {
        let mut hints = Vec::new();
        let Some(start) = self.dwitlit_id(self.start) else { return (hints, Vec::new()) };
        let own = labels::at(self.reader, &start);
        let (labels, place) = if own.is_empty() {
            (labels::everywhere(self.reader), "in the database".to_owned())
        } else {
            (own.clone(), format!("at {}", name(&start)))
        };
        if !labels.is_empty() && self.steps.via.is_empty() {
            hints.push("a walk follows links, and relations only with --via LABEL".to_owned());
        }
        if labels.iter().any(|label| !self.steps.via.contains(label)) {
            hints.push(format!("labels {place}: {}", labels::listed(&labels)));
        }
        (hints, own)
    }

    fn dwitlit_id(&self, place: &Place) -> Option<String> {
        match place {
            Place::Id(dwitlit_id) => Some(dwitlit_id.clone()),
            Place::Node(id) => Some(self.reader.node(*id).ok()?.dwitlit_id().to_owned()),
        }
    }

    /// The sets of labels to try, in groups. Each group is tried in every direction before the next.
    fn label_sets(&self, own: &[String]) -> Vec<Vec<Vec<String>>> {
        let given = vec![self.steps.via.clone()];
        if own.is_empty() {
            return vec![given];
        }
        let mut others = Vec::new();
        if own.len() <= MOST_OPTIONS {
            others.extend(own.iter().map(|label| vec![label.clone()]));
        }
        others.push(vec!["*".to_owned()]);
        others.retain(|labels| *labels != self.steps.via);
        // Links in both directions would lead through the relations' own nodes, which is seldom meant.
        if self.steps.via.is_empty() { vec![others, given] } else { vec![given, others] }
    }

    /// The first variant of the walk that finds something, or that may do so.
    fn better(&self, own: &[String]) -> Option<Steps> {
        let given = self.steps;
        let goal = self.goal.map(|goal| self.dwitlit_id(goal));
        let is_goal = |place: &Reached| match (self.goal, place.internal_id) {
            (None, _) => true,
            (Some(Place::Node(wanted)), Some(id)) => id == *wanted,
            _ => goal.iter().flatten().any(|it| *it == place.dwitlit_id),
        };
        let unlimited = Steps { depth: None, specific: false, latest: false, ..given.clone() };
        let mut directions = vec![unlimited.clone()];
        if !given.both {
            directions.push(Steps { backwards: !given.backwards, ..unlimited.clone() });
            directions.push(Steps { backwards: false, both: true, ..unlimited });
        }
        for group in self.label_sets(own) {
            for direction in &directions {
                for via in &group {
                    let variant = Steps { via: via.clone(), ..direction.clone() };
                    let is_reversed = !variant.both && variant.backwards != given.backwards;
                    match (variant != *given).then(|| self.attempt(&variant, is_goal)) {
                        Some(Outcome::FoundAtDepth(depth)) => {
                            let depth = given.depth.map(|most| most.max(depth));
                            return Some(Steps { depth, ..variant });
                        }
                        // --both is the better guess, since it finds all that the reverse would.
                        Some(Outcome::Unknown) if !is_reversed => return Some(variant),
                        _ => {}
                    }
                }
            }
        }
        None
    }

    fn attempt(&self, steps: &Steps, is_goal: impl Fn(&Reached) -> bool) -> Outcome {
        // One step shows whether there is anything, and keeps a server from filling a whole page.
        let walk = steps.walk(self.start.clone());
        let walk = if self.goal.is_none() { walk.depth(1) } else { walk };
        let places = self.reader.reach(walk).into_iter().flatten().map_while(Result::ok);
        for (seen, place) in places.enumerate() {
            if is_goal(&place) {
                return Outcome::FoundAtDepth(place.depth);
            } else if seen == MOST_PLACES {
                return Outcome::Unknown;
            }
        }
        Outcome::Nothing
    }
}

/// What to change in a command, such as `--via flight --backwards, without --specific`.
fn difference(given: &Steps, better: &Steps) -> String {
    let mut added = Vec::from_iter(better.via.iter().map(|label| labels::option(label)));
    added.extend(better.backwards.then(|| "--backwards".to_owned()));
    added.extend(better.both.then(|| "--both".to_owned()));
    added.extend(better.depth.map(|depth| format!("--depth {depth}")));
    let dropped = [
        ("--backwards", given.backwards && !better.backwards),
        ("--depth", given.depth.is_some() && better.depth.is_none()),
        ("--specific", given.specific),
        ("--latest", given.latest),
    ];
    let dropped = Vec::from_iter(dropped.iter().filter(|(_, is)| *is).map(|(option, _)| *option));
    match (added.join(" "), dropped.join(" and ")) {
        (added, dropped) if dropped.is_empty() => added,
        (added, dropped) if added.is_empty() => format!("it without {dropped}"),
        (added, dropped) => format!("{added} without {dropped}"),
    }
}
