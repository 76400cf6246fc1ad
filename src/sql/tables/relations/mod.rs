//! The table `relations`, which shows each node with two links or more as a row of plain names.
//!
//! | query | read from |
//! | --- | --- |
//! | by `source` or `target`, or sorted by one of them | the graph's index, in [`steps`] |
//! | anything else, and a rare label in any order | the nodes' [`records`] |

mod graphs;
mod records;
mod steps;

pub use graphs::Graphs;

use super::nodes::{take_bounds, with_ids, within_bounds};
use crate::error::Result;
use crate::sql::plan::{Choice, Column, Given, Offer, Op, as_name};
use crate::sql::table::{Kind, Rows, Shared, Table};
use crate::sql::value::node_id;
use steps::Steps;

pub const RELATIONS: Table = Table {
    name: "relations",
    about: "Each node with two links or more, as an edge between names",
    columns: &[&["internal_id INTEGER", "source TEXT", "label TEXT", "target TEXT", "data"]],
    text_columns: &[SOURCE, LABEL, TARGET],
    kind: Kind::Stored { key: INTERNAL_ID.1, choose, scan },
};

const INTERNAL_ID: Column = (0, "internal_id");
const SOURCE: Column = (1, "source");
const LABEL: Column = (2, "label");
const TARGET: Column = (3, "target");
const DATA: Column = (4, "data");

/// Takes `=` or `IN` on a column of names, and says whether there was one.
fn take_names(choice: &mut Choice, offer: &Offer, column: Column) -> bool {
    let is_taken = choice.take_equal_ids(offer, column);
    if is_taken {
        choice.vouch_for_text();
    }
    is_taken
}

fn choose(shared: &Shared, offer: &Offer) -> Choice {
    let mut choice = Choice::default();
    // Plans should not change as a database grows, so a small one counts as larger.
    let all = shared.snapshot.state().counts.nodes.max(100_000) as f64;
    choice.cost_per_row = 0.4;
    if choice.take(offer, INTERNAL_ID, &[Op::Equal]) {
        choice.vouch();
        choice.rows = 1.0;
        return choice;
    }
    let has_source = take_names(&mut choice, offer, SOURCE);
    let has_label = take_names(&mut choice, offer, LABEL);
    let has_target = !has_source && take_names(&mut choice, offer, TARGET);
    if has_source || has_target {
        choice.rows = if has_label { 5.0 } else { 10.0 };
        return choice;
    }
    choice.rows = all * if has_label { 0.25 } else { take_bounds(&mut choice, offer, INTERNAL_ID) };
    if (has_label || choice.rows == all)
        && let Some((column, is_falling)) = offer.order
        && let Some(column) = [SOURCE, LABEL, TARGET].into_iter().find(|it| it.0 == column)
        && can_sort(shared, offer, column)
    {
        choice.sort_by(column, is_falling);
    }
    choice
}

/// Whether to sort by a column here, where a server limits what that may hold in memory.
fn can_sort(shared: &Shared, offer: &Offer, column: Column) -> bool {
    let most_relations = shared.snapshot.state().counts.links / 2;
    // SQLite needs little memory for `ORDER BY` with a `LIMIT`. For `GROUP BY` it would keep every
    // row, so there may as well be too many names here.
    most_relations <= shared.most_places / 2 || offer.is_grouping && column != LABEL
}

/// Whether so few nodes have these labels that reading them is quicker than going through all names.
fn are_rare(shared: &Shared, labels: &[String]) -> bool {
    const RARE: u64 = 16;
    let db = &shared.snapshot;
    let most = (db.state().counts.nodes / RARE).min(shared.most_places);
    with_ids(db, labels.to_vec()).nth(most as usize).is_none()
}

fn scan<'a>(shared: &'a Shared, given: &Given<'_>) -> Result<Rows<'a>> {
    let db = &shared.snapshot;
    if given.is_equality(INTERNAL_ID.0) {
        return Ok(records::scan(db, node_id(given.first()).map(Ok).into_iter()));
    }
    let ids = |column| given.equal_ids(shared, column, as_name);
    let labels = given.has(LABEL.0).then(|| ids(LABEL)).transpose()?;
    let or_all = |labels: Option<Vec<String>>| labels.unwrap_or_else(|| vec!["*".into()]);
    if let Some(near) = [SOURCE, TARGET].into_iter().find(|column| given.has(column.0)) {
        return Ok(Box::new(Steps::at(shared, or_all(labels), near.0, &ids(near)?)?));
    }
    let order = [SOURCE, LABEL, TARGET].into_iter().find(|&column| given.is_sorted_by(column));
    if let Some(near @ (SOURCE | TARGET)) = order
        && !labels.as_ref().is_some_and(|labels| are_rare(shared, labels))
    {
        return Ok(Box::new(Steps::sorted(shared, or_all(labels), near.0, given.is_falling)?));
    }
    let nodes: Box<dyn Iterator<Item = _>> = match labels {
        Some(labels) => Box::new(with_ids(db, labels)),
        None => Box::new(within_bounds(db, given, INTERNAL_ID.1)),
    };
    match order {
        Some(column) => records::sorted(db, nodes, column.0, given.is_falling),
        None => Ok(records::scan(db, nodes)),
    }
}
