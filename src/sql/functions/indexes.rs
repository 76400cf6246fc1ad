//! `find` and `search`.

use rusqlite::types::ValueRef;

use super::{Call, string};
use crate::engine::keys::IndexValue;
use crate::engine::query::{IndexQuery, Readable, SearchQuery, Snapshot, Snippet};
use crate::error::{Error, Result};
use crate::sql::plan::Op;
use crate::sql::table::{Cell, Kind, Row, Rows, Shared, Table, rows};
use crate::sql::tables::nodes::{self, NodeRow};

const FIND_ARGUMENTS: &[&str] = &[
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

pub const FIND: Table = Table {
    name: "find",
    about: "The nodes that an index has under a key or in a range",
    columns: &[nodes::COLUMNS],
    text_columns: &[],
    kind: Kind::Function { arguments: FIND_ARGUMENTS, call: find },
};

pub const SEARCH: Table = Table {
    name: "search",
    about: "The nodes whose text matches, the best first",
    columns: &[nodes::COLUMNS, &["score REAL", "snippet TEXT"]],
    text_columns: &[],
    kind: Kind::Function { arguments: &["words", "index_name"], call: search },
};

/// SQL has no booleans, so the blobs `true` and `false` stand for them.
fn index_value(value: ValueRef<'_>) -> Result<Option<IndexValue>> {
    Ok(Some(match value {
        ValueRef::Null => return Ok(None),
        ValueRef::Integer(integer) => integer.into(),
        ValueRef::Real(real) if may_be_rounded_integer(real) => {
            let message = format!(
                "SQLite rounds integers beyond 64 bits, so find cannot tell {real:e} from its neighbours; look it up in the index directly, without SQL"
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

fn find<'a>(shared: &'a Shared, call: Call<'_>) -> Result<Rows<'a>> {
    let keys = FIND_ARGUMENTS
        .iter()
        .filter(|name| name.starts_with("key"))
        .map(|name| call.given.get(name, &[Op::Argument]));
    let keys = Vec::from_iter(keys);
    if !keys.is_sorted_by_key(Option::is_none) {
        return Err(Error::Sql {
            message: "find fixes the first parts of a key, from key1 on".into(),
        });
    }
    let values: Option<_> =
        keys.into_iter().flatten().map(|(_, value)| index_value(value)).collect::<Result<_>>()?;
    let bound = |name| call.given.argument(name).map_or(Ok(None), index_value);
    let (from, to) = (bound("at_least")?, bound("below")?);
    let query = call
        .need("index_name", "text", string)?
        .zip(values)
        .map(|(index, values)| IndexQuery { values, from, to, ..IndexQuery::new(&index) });
    let query = if call.flag("reverse")? { query.map(IndexQuery::reverse) } else { query };
    let db = &shared.snapshot;
    let ids = query.into_iter().flat_map(|query| db.find_ids(query));
    Ok(rows(db, ids.map(|id| id.map(NodeRow::from))))
}

struct Hit {
    node: NodeRow,
    score: f64,
    snippet: Option<Snippet>,
}

fn search<'a>(shared: &'a Shared, call: Call<'_>) -> Result<Rows<'a>> {
    let index = call.get("index_name", "text", string)?;
    let query = call
        .need("words", "text", string)?
        .map(|words| SearchQuery { index, ..SearchQuery::new(&words).snippets() });
    let hits = query.into_iter().flat_map(|query| shared.snapshot.search(query));
    let hits = hits.map(|hit| {
        hit.map(|it| Hit { node: it.node.into(), score: it.score, snippet: it.snippet })
    });
    Ok(rows(&shared.snapshot, hits))
}

impl Row for Hit {
    fn cell<'a>(&'a self, db: &'a Snapshot, column: usize) -> Result<Cell<'a>> {
        match (column.checked_sub(nodes::COLUMNS.len()), &self.snippet) {
            (Some(0), _) => Ok(Cell::real(self.score)),
            (Some(1), Some(snippet)) => Ok(Cell::text(&snippet.text)),
            _ => self.node.cell(db, column),
        }
    }
}
