//! The table-valued functions. Each is one call of the library.

use std::sync::Arc;
use std::time::UNIX_EPOCH;

use rusqlite::Connection;
use rusqlite::types::ValueRef;

use super::adapter::{self, Cell, Rows, Shared, Table};
use super::conditions::{Choice, Given, Offer, Op, node_id, number, text};
use super::nodes::{self, NodeRow};
use crate::engine::keys::IndexValue;
use crate::engine::model::{Commit, CommitNumber, name};
use crate::engine::query::{
    ChangeKind, Direction, IndexQuery, Place, Reached, Readable, SearchQuery, Snippet, Walk,
    history,
};
use crate::error::{Error, Result};

pub fn register(connection: &Connection, shared: &Arc<Shared>) -> rusqlite::Result<()> {
    adapter::register::<Reach>(connection, shared)?;
    adapter::register::<Path>(connection, shared)?;
    adapter::register::<Find>(connection, shared)?;
    adapter::register::<Search>(connection, shared)?;
    adapter::register::<Commits>(connection, shared)?;
    adapter::register::<Changes>(connection, shared)
}

/// A table whose hidden columns are arguments.
pub trait Function: 'static {
    const NAME: &'static str;
    const ARGUMENTS: &'static [&'static str];
    type Row;

    fn columns() -> String;

    fn rows<'a>(shared: &'a Shared, call: Call<'_>) -> Result<Rows<'a, Self::Row>>;

    fn column<'a>(shared: &'a Shared, row: &'a Self::Row, column: usize) -> Result<Cell<'a>>;
}

impl<F: Function> Table for F {
    const NAME: &'static str = F::NAME;
    type Row = F::Row;

    /// `BLOB` is SQLite's word for a column that converts nothing, so `start IN ('7')` stays text.
    fn schema() -> String {
        format!(
            "({}{})",
            F::columns(),
            String::from_iter(F::ARGUMENTS.iter().map(|name| format!(", {name} BLOB HIDDEN")))
        )
    }

    fn choose(_: &Shared, offer: &Offer) -> Result<Option<Choice>> {
        let mut choice = Choice::default();
        for column in (F::columns().split(',').count()..).zip(F::ARGUMENTS.iter().copied()) {
            if choice.take(offer, column, &[Op::Argument]) {
                continue;
            } else if offer.mentions(column.0, &[Op::Equal]) {
                // It has to be read after the tables that its arguments come from.
                return Ok(None);
            } else if offer.uses(column.0) {
                return Err(not_given(F::NAME, column.1));
            }
        }
        // No other condition narrows it, so it should not be read again for each row of another table.
        (choice.rows, choice.cost_per_row) = (100.0, 1000.0);
        Ok(Some(choice))
    }

    fn rows<'a>(shared: &'a Shared, given: &Given<'_>) -> Result<Rows<'a, F::Row>> {
        if given.rechecks_null() {
            let message = format!(
                "{} has too many conditions to take NULL as an argument; leave it out, and give the later ones by name",
                F::NAME
            );
            return Err(Error::Sql { message });
        }
        F::rows(shared, Call { function: F::NAME, given })
    }

    fn column<'a>(shared: &'a Shared, row: &'a F::Row, column: usize) -> Result<Cell<'a>> {
        F::column(shared, row, column)
    }
}

/// An argument that is left out has no value, so a condition on it would drop every row in silence.
fn not_given(function: &str, argument: &str) -> Error {
    let mut message = format!(
        "the argument {argument} of {function} is used, but not given: put it in the brackets, or set it with = or IN outside any OR (in an outer join, under ON)"
    );
    if argument.starts_with("key") {
        message += ". For a range, use at_least and below";
    }
    Error::Sql { message }
}

#[derive(Clone, Copy)]
pub struct Call<'a> {
    function: &'static str,
    given: &'a Given<'a>,
}

impl Call<'_> {
    /// An argument as `read` takes it, unless it is left out or `NULL`.
    fn get<T>(
        self,
        name: &str,
        wanted: &str,
        read: impl FnOnce(ValueRef<'_>) -> Option<T>,
    ) -> Result<Option<T>> {
        let wrong = || Error::Sql {
            message: format!("the argument {name} of {} must be {wanted}", self.function),
        };
        self.given.argument(name).map(|value| read(value).ok_or_else(wrong)).transpose()
    }

    /// Like [`get`](Self::get), for one that cannot be left out. `NULL` gives no rows, as in a join.
    fn need<T>(
        self,
        name: &str,
        wanted: &str,
        read: impl FnOnce(ValueRef<'_>) -> Option<T>,
    ) -> Result<Option<T>> {
        if self.given.get(name, &[Op::Argument]).is_none() {
            return Err(Error::Sql {
                message: format!("{} needs the argument {name}, which is {wanted}", self.function),
            });
        }
        self.get(name, wanted, read)
    }

    fn flag(self, name: &str) -> Result<bool> {
        Ok(self.get(name, "TRUE or FALSE", number)?.is_some_and(|flag| flag != 0.0))
    }

    fn place(self, name: &str) -> Result<Option<Place>> {
        self.need(name, "an internal id, or a dwitlit id as text", |value| match value {
            ValueRef::Text(_) => Some(Place::parse(&text(value)?)),
            _ => node_id(value).map(Place::Node),
        })
    }

    fn walk(self, shared: &Shared) -> Result<Option<Walk>> {
        let direction = self.get("direction", "'forwards', 'backwards' or 'both'", |it| {
            Direction::named(&text(it)?)
        })?;
        let labels = self.get("via", "labels with commas between", string)?;
        let Some(start) = self.place("start")? else { return Ok(None) };
        Ok(Some(Walk {
            start,
            direction: direction.unwrap_or(Direction::Forwards),
            depth: self
                .get("max_depth", "a number of steps", |it| node_id(it)?.0.try_into().ok())?,
            is_specific: self.flag("specific")?,
            is_latest: self.flag("latest")?,
            labels: labels
                .iter()
                .flat_map(|it| it.split(','))
                .map(|label| name::looked_up_label(label.trim()))
                .collect(),
            most_places: shared.most_places,
        }))
    }
}

fn string(value: ValueRef<'_>) -> Option<String> {
    text(value).map(Into::into)
}

const PLACE_COLUMNS: &str = "dwitlit_id TEXT, internal_id INTEGER, depth INTEGER, plain_name TEXT";

struct Reach;

impl Function for Reach {
    const NAME: &'static str = "reach";
    const ARGUMENTS: &'static [&'static str] =
        &["start", "direction", "max_depth", "via", "specific", "latest"];
    type Row = (Place, u32);

    fn columns() -> String {
        PLACE_COLUMNS.into()
    }

    fn rows<'a>(shared: &'a Shared, call: Call<'_>) -> Result<Rows<'a, Self::Row>> {
        Ok(Box::new(
            call.walk(shared)?.into_iter().flat_map(|walk| shared.snapshot.reach_places(walk)),
        ))
    }

    fn column<'a>(
        shared: &'a Shared,
        (place, depth): &'a Self::Row,
        column: usize,
    ) -> Result<Cell<'a>> {
        Ok(match (column, place) {
            (0, Place::Id(name)) => Cell::text(name.as_bytes()),
            (0, &Place::Node(id)) => Cell::text(shared.snapshot.state().name_of(id)?.as_bytes()),
            (1, &Place::Node(id)) => Cell::integer(id),
            (2, _) => Cell::integer(*depth),
            (3, Place::Id(id)) => Cell::Text(name::unescape_name(id).into()),
            (3, &Place::Node(id)) => {
                Cell::Text(name::unescape_name(shared.snapshot.state().name_of(id)?).into())
            }
            _ => Cell::NULL,
        })
    }
}

struct Path;

impl Function for Path {
    const NAME: &'static str = "path";
    const ARGUMENTS: &'static [&'static str] =
        &["start", "finish", "direction", "max_depth", "via", "specific", "latest"];
    type Row = Reached;

    fn columns() -> String {
        PLACE_COLUMNS.into()
    }

    fn rows<'a>(shared: &'a Shared, call: Call<'_>) -> Result<Rows<'a, Reached>> {
        let path = call
            .walk(shared)?
            .zip(call.place("finish")?)
            .map_or(Ok(None), |(walk, end)| shared.snapshot.path(walk, end))?;
        Ok(Box::new(path.into_iter().flatten().map(Ok)))
    }

    fn column<'a>(_: &'a Shared, row: &'a Reached, column: usize) -> Result<Cell<'a>> {
        Ok(match column {
            0 => Cell::text(row.dwitlit_id.as_bytes()),
            1 => row.internal_id.map_or(Cell::NULL, Cell::integer),
            2 => Cell::integer(row.depth),
            3 => Cell::Text(name::unescape_name(&row.dwitlit_id).into()),
            _ => Cell::NULL,
        })
    }
}

struct Find;

/// SQL has no booleans, so the blobs `true` and `false` stand for them.
fn index_value(value: ValueRef<'_>) -> Result<Option<IndexValue>> {
    Ok(Some(match value {
        ValueRef::Null => return Ok(None),
        ValueRef::Integer(integer) => integer.into(),
        ValueRef::Real(real) if may_be_rounded_integer(real) => {
            let message = format!(
                "SQLite rounds integers beyond 64 bits, so find cannot tell {real:e} from its neighbours; look it up with `dwitlit find` or IndexQuery"
            );
            return Err(Error::Sql { message });
        }
        ValueRef::Real(real) => real.into(),
        ValueRef::Blob(b"true") => true.into(),
        ValueRef::Blob(b"false") => false.into(),
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => bytes.into(),
    }))
}

/// Whether it is too large for an `i64` and uses nearly all the digits of an `f64`, unlike `5.97e24`.
fn may_be_rounded_integer(real: f64) -> bool {
    const FEW_DIGITS: usize = 12;
    real.abs() >= i64::MAX as f64 && format!("{real:.*e}", FEW_DIGITS - 1).parse() != Ok(real)
}

impl Function for Find {
    const NAME: &'static str = "find";
    const ARGUMENTS: &'static [&'static str] = &[
        "index_name",
        "key1",
        "key2",
        "key3",
        "key4",
        "key5",
        "key6",
        "key7",
        "key8",
        "at_least",
        "below",
        "reverse",
    ];
    type Row = NodeRow;

    fn columns() -> String {
        nodes::COLUMNS.into()
    }

    fn rows<'a>(shared: &'a Shared, call: Call<'_>) -> Result<Rows<'a, NodeRow>> {
        let keys = Self::ARGUMENTS
            .iter()
            .filter(|name| name.starts_with("key"))
            .map(|name| call.given.get(name, &[Op::Argument]));
        let keys = Vec::from_iter(keys);
        if !keys.is_sorted_by_key(Option::is_none) {
            return Err(Error::Sql {
                message: "find fixes the first parts of a key, from key1 on".into(),
            });
        }
        let values: Option<_> = keys
            .into_iter()
            .flatten()
            .map(|(_, value)| index_value(value))
            .collect::<Result<_>>()?;
        let bound = |name| call.given.argument(name).map_or(Ok(None), index_value);
        let (from, to) = (bound("at_least")?, bound("below")?);
        let query = call
            .need("index_name", "text", string)?
            .zip(values)
            .map(|(index, values)| IndexQuery { values, from, to, ..IndexQuery::new(&index) });
        let query = if call.flag("reverse")? { query.map(IndexQuery::reverse) } else { query };
        Ok(Box::new(
            query
                .into_iter()
                .flat_map(|query| shared.snapshot.find_ids(query))
                .map(|id| id.map(Into::into)),
        ))
    }

    fn column<'a>(shared: &'a Shared, row: &'a NodeRow, column: usize) -> Result<Cell<'a>> {
        row.column(&shared.snapshot, column)
    }
}

struct Search;

impl Function for Search {
    const NAME: &'static str = "search";
    const ARGUMENTS: &'static [&'static str] = &["words", "index_name"];
    type Row = (NodeRow, f64, Option<Snippet>);

    fn columns() -> String {
        format!("{}, score REAL, snippet TEXT", nodes::COLUMNS)
    }

    fn rows<'a>(shared: &'a Shared, call: Call<'_>) -> Result<Rows<'a, Self::Row>> {
        let index = call.get("index_name", "text", string)?;
        let query = call
            .need("words", "text", string)?
            .map(|words| SearchQuery { index, ..SearchQuery::new(&words).snippets() });
        let hits = query.into_iter().flat_map(|query| shared.snapshot.search(query));
        Ok(Box::new(hits.map(|hit| hit.map(|hit| (hit.node.into(), hit.score, hit.snippet)))))
    }

    fn column<'a>(
        shared: &'a Shared,
        (node, score, snippet): &'a Self::Row,
        column: usize,
    ) -> Result<Cell<'a>> {
        match (column.checked_sub(nodes::COLUMN_COUNT), snippet) {
            (Some(0), _) => Ok(Cell::Lent(ValueRef::Real(*score))),
            (Some(1), Some(snippet)) => Ok(Cell::text(snippet.text.as_bytes())),
            _ => node.column(&shared.snapshot, column),
        }
    }
}

struct Commits;

impl Function for Commits {
    const NAME: &'static str = "commits";
    const ARGUMENTS: &'static [&'static str] = &[];
    type Row = Commit;

    fn columns() -> String {
        "commit_number INTEGER, time REAL".into()
    }

    fn rows<'a>(shared: &'a Shared, _: Call<'_>) -> Result<Rows<'a, Commit>> {
        Ok(Box::new(shared.snapshot.iterate_commits()))
    }

    fn column<'a>(_: &'a Shared, commit: &'a Commit, column: usize) -> Result<Cell<'a>> {
        let seconds = commit.time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64();
        Ok(if column == 0 {
            Cell::integer(commit.number)
        } else {
            Cell::Lent(ValueRef::Real(seconds))
        })
    }
}

struct Changes;

impl Function for Changes {
    const NAME: &'static str = "changes";
    const ARGUMENTS: &'static [&'static str] = &["since"];
    type Row = (NodeRow, CommitNumber, ChangeKind);

    fn columns() -> String {
        format!("{}, commit_number INTEGER, kind TEXT", nodes::COLUMNS)
    }

    fn rows<'a>(shared: &'a Shared, call: Call<'_>) -> Result<Rows<'a, Self::Row>> {
        let since =
            call.get("since", "a commit's number", node_id)?.map(|number| CommitNumber(number.0));
        let since = since.map_or_else(|| history::oldest(shared.snapshot.state()), Ok)?;
        let changes = shared.snapshot.iterate_changes_since(since)?;
        Ok(Box::new(changes.map(|change| change.map(|it| (it.node.into(), it.commit, it.kind)))))
    }

    fn column<'a>(
        shared: &'a Shared,
        (node, commit, kind): &'a Self::Row,
        column: usize,
    ) -> Result<Cell<'a>> {
        match column.checked_sub(nodes::COLUMN_COUNT) {
            Some(0) => Ok(Cell::integer(*commit)),
            Some(1) => Ok(Cell::text(kind.name().as_bytes())),
            _ => node.column(&shared.snapshot, column),
        }
    }
}
