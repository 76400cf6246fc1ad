//! `rank` and `components`, which give a number for every place of a graph.
//!
//! A join calls a function again for each row of the other table. So these take a condition on the
//! place, and answer it from a result that the connection keeps.

use std::sync::{Arc, Mutex};

use super::Call;
use crate::engine::query::{Readable, Relations, Snapshot};
use crate::error::Result;
use crate::locks::Unpoison;
use crate::sql::plan::{Column, as_id, as_name};
use crate::sql::table::{Cell, Kind, Row, Rows, Shared, Table, rows};

const PLACE_COLUMNS: &[&str] = &["dwitlit_id TEXT", "name TEXT"];
const DWITLIT_ID: Column = (0, "dwitlit_id");
const NAME: Column = (1, "name");

pub const RANK: Table = Table {
    name: "rank",
    about: "The PageRank of each place, the highest first",
    columns: &[PLACE_COLUMNS, &["score REAL"]],
    text_columns: &[DWITLIT_ID, NAME],
    kind: Kind::Function {
        arguments: &["via", "both"],
        call: |shared, call| {
            scan(shared, call, Algorithm::Rank { is_both_ways: call.flag("both")? })
        },
    },
};

pub const COMPONENTS: Table = Table {
    name: "components",
    about: "The connected component of each place, the largest first",
    columns: &[PLACE_COLUMNS, &["component INTEGER"]],
    text_columns: &[DWITLIT_ID, NAME],
    kind: Kind::Function {
        arguments: &["via", "strong"],
        call: |shared, call| {
            scan(shared, call, Algorithm::Components { is_strong: call.flag("strong")? })
        },
    },
};

#[derive(Clone, Copy, PartialEq)]
enum Algorithm {
    Rank { is_both_ways: bool },
    Components { is_strong: bool },
}

#[derive(Clone, Copy)]
enum Number {
    Score(f64),
    Component(u32),
}

#[derive(Clone)]
struct Numbered {
    dwitlit_id: String,
    number: Number,
    /// Its place in the whole result.
    position: u64,
}

impl Row for Numbered {
    fn cell<'a>(&'a self, _: &'a Snapshot, column: usize) -> Result<Cell<'a>> {
        Ok(match (column, self.number) {
            (0, _) => Cell::text(&self.dwitlit_id),
            (1, _) => Cell::name(&self.dwitlit_id),
            (_, Number::Score(score)) => Cell::real(score),
            (_, Number::Component(component)) => Cell::integer(component),
        })
    }

    fn position(&self) -> Option<u64> {
        Some(self.position)
    }
}

#[derive(PartialEq)]
struct Question {
    algorithm: Algorithm,
    labels: Vec<String>,
}

impl Question {
    fn ask(&self, shared: &Shared) -> impl Iterator<Item = Result<Numbered>> + use<> {
        let db = &shared.snapshot;
        let relations =
            Relations { most_places: shared.most_places, ..Relations::labelled(&self.labels) };
        let places: Box<dyn Iterator<Item = Result<_>>> = match self.algorithm {
            Algorithm::Rank { is_both_ways } => {
                let scores = db.rank(Relations { is_both_ways, ..relations });
                Box::new(scores.map(|it| it.map(|(id, score)| (id, Number::Score(score)))))
            }
            Algorithm::Components { is_strong } => {
                let members = if is_strong {
                    db.strong_components(relations)
                } else {
                    db.components(relations)
                };
                Box::new(members.map(|it| it.map(|(id, number)| (id, Number::Component(number)))))
            }
        };
        (0..).zip(places).map(|(position, place)| {
            place.map(|(dwitlit_id, number)| Numbered { dwitlit_id, number, position })
        })
    }
}

/// A whole result, by dwitlit id.
type Answer = Arc<Vec<Numbered>>;

/// The results that were searched last, the oldest first. Together they keep to the limit on places.
#[derive(Default)]
pub struct Answers(Mutex<Vec<(Question, Answer)>>);

impl Answers {
    /// Enough for one join to have both functions in both their forms.
    const MOST_KEPT: usize = 4;

    fn to(&self, question: Question, shared: &Shared) -> Result<Answer> {
        let mut kept = self.0.lock().unpoison();
        if let Some((_, answer)) = kept.iter().find(|(own, _)| *own == question) {
            return Ok(Arc::clone(answer));
        }
        let mut places = question.ask(shared).collect::<Result<Vec<_>>>()?;
        places.sort_unstable_by(|a, b| a.dwitlit_id.cmp(&b.dwitlit_id));
        let mut held = places.len() + kept.iter().map(|(_, answer)| answer.len()).sum::<usize>();
        while !kept.is_empty()
            && (kept.len() == Self::MOST_KEPT || held as u64 > shared.most_places)
        {
            held -= kept.remove(0).1.len();
        }
        let answer = Arc::new(places);
        kept.push((question, Arc::clone(&answer)));
        Ok(answer)
    }
}

fn scan<'a>(shared: &'a Shared, call: Call<'_>, algorithm: Algorithm) -> Result<Rows<'a>> {
    let question = Question { algorithm, labels: call.needed_labels()? };
    let ids = if call.given.has(DWITLIT_ID.0) {
        call.given.equal_ids(shared, DWITLIT_ID, as_id)?
    } else if call.given.has(NAME.0) {
        call.given.equal_ids(shared, NAME, as_name)?
    } else {
        return Ok(rows(&shared.snapshot, question.ask(shared)));
    };
    let answer = shared.answers.to(question, shared)?;
    let find = |id| answer.binary_search_by(|place| place.dwitlit_id.cmp(id)).ok();
    let mut found = Vec::from_iter(ids.iter().filter_map(find).map(|at| answer[at].clone()));
    found.sort_unstable_by_key(|place| place.position);
    Ok(rows(&shared.snapshot, found.into_iter().map(Ok)))
}
