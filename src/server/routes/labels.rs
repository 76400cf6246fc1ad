//! The labels of the relations and literals at a dwitlit id, or in the whole database.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use axum::extract::State;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};

use super::around::is_edge;
use super::nodes::existing;
use super::{Params, Shared};
use crate::engine::model::name::{looked_up, other_name};
use crate::interchange::literal::JsonLiteral;
use crate::server::failure::{Answer, Failure};
use crate::{Node, NodeId, NodeQuery, Readable, Snapshot};

/// This many of a hub's links are read from each end of their list.
const MOST_LINKS: usize = 5_000;
/// This many nodes stand for a larger database.
const SAMPLE: u64 = 5_000;
const MOST_LABELS: usize = 200;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Asking {
    dwitlit_id: Option<String>,
    at: Option<u64>,
}

/// The nodes with one dwitlit id, by what they are to the id that was asked about.
#[derive(Default, Serialize)]
struct Counts {
    outgoing: u64,
    incoming: u64,
    literals: u64,
}

#[derive(Serialize)]
struct Label {
    dwitlit_id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    #[serde(flatten)]
    counts: Counts,
}

#[derive(Serialize)]
struct Labels {
    labels: Vec<Label>,
    /// The nodes that were read and are neither relations nor literals.
    others: u64,
    truncated: bool,
}

#[derive(Default)]
struct Tally {
    labels: BTreeMap<String, Counts>,
    others: u64,
    is_sample: bool,
}

impl Tally {
    /// Without a `centre`, every relation counts as outgoing.
    fn add(&mut self, db: &Snapshot, id: NodeId, centre: Option<&str>) -> Result<(), Failure> {
        let node = existing(db, id)?;
        if is_edge(db, &node)? {
            let [is_source, is_target] = [0, 1].map(|end| {
                let is_centre =
                    |name| node.links().nth(end).is_some_and(|it| it.dwitlit_id() == name);
                centre.map_or(end == 0, is_centre)
            });
            let counts = self.counts(&node);
            counts.outgoing += u64::from(is_source);
            counts.incoming += u64::from(is_target);
        } else if JsonLiteral::of(&node).is_some() {
            self.counts(&node).literals += 1;
        } else {
            self.others += 1;
        }
        Ok(())
    }

    fn counts(&mut self, node: &Node) -> &mut Counts {
        self.labels.entry(node.dwitlit_id().to_owned()).or_default()
    }

    fn at(db: &Snapshot, centre: &str) -> Result<Self, Failure> {
        let linking = NodeQuery::linking_to_all([centre]);
        let first = |query| db.select_nodes(query).take(MOST_LINKS).collect::<Result<Vec<_>, _>>();
        let (oldest, mut newest) = (first(linking.clone())?, first(linking.newest_first())?);
        newest.retain(|id| oldest.last().is_some_and(|last| id > last));
        let mut tally = Self { is_sample: newest.len() == MOST_LINKS, ..Self::default() };
        for id in oldest.into_iter().chain(newest) {
            tally.add(db, id, Some(centre))?;
        }
        Ok(tally)
    }

    /// Reads nodes at even distances, so that each import of some size is seen.
    fn everywhere(db: &Snapshot) -> Result<Self, Failure> {
        let first = |query| db.select_nodes(query).next().transpose();
        let mut next = first(NodeQuery::all())?;
        let span = match (next, first(NodeQuery::all().newest_first())?) {
            (Some(oldest), Some(newest)) if db.stats().nodes > SAMPLE => newest.0 - oldest.0,
            _ => 0,
        };
        let skipped = span / SAMPLE;
        let mut tally = Self { is_sample: skipped > 0, ..Self::default() };
        while let Some(id) = next {
            tally.add(db, id, None)?;
            // Rows often come in a fixed pattern, which a fixed step could always hit at one point.
            let jitter = u64::from(crc32fast::hash(&id.0.to_le_bytes())) % (2 * skipped + 1);
            next = first(NodeQuery::all().after(NodeId(id.0.saturating_add(jitter))))?;
        }
        Ok(tally)
    }

    fn commonest(self) -> Labels {
        let mut labels = Vec::from_iter(self.labels.into_iter().map(|(dwitlit_id, counts)| {
            Label { name: other_name(&dwitlit_id), dwitlit_id, counts }
        }));
        labels.sort_by_key(|Label { counts: it, .. }| {
            Reverse(it.outgoing + it.incoming + it.literals)
        });
        let truncated = self.is_sample || labels.len() > MOST_LABELS;
        labels.truncate(MOST_LABELS);
        Labels { labels, others: self.others, truncated }
    }
}

pub async fn labels(
    State(app): Shared,
    Params(Asking { dwitlit_id, at }): Params<Asking>,
) -> Answer {
    let tally = app.engine.query(at, move |db| match &dwitlit_id {
        Some(centre) => Tally::at(db, &looked_up(centre)),
        None => Tally::everywhere(db),
    });
    app.reply(StatusCode::OK, &tally.await?.commonest())
}
