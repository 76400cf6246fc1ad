//! `commits` and `changes`.

use std::time::UNIX_EPOCH;

use super::Call;
use crate::engine::model::{Commit, CommitNumber};
use crate::engine::query::{ChangeKind, Readable, Snapshot, history};
use crate::error::Result;
use crate::sql::table::{Cell, Kind, Row, Rows, Shared, Table, rows};
use crate::sql::tables::nodes::{self, NodeRow};
use crate::sql::value::node_id;

pub const COMMITS: Table = Table {
    name: "commits",
    about: "Each commit, with its time in seconds since 1970",
    columns: &[&["commit_number INTEGER", "time REAL"]],
    text_columns: &[],
    kind: Kind::Function { arguments: &[], call: commits },
};

pub const CHANGES: Table = Table {
    name: "changes",
    about: "What was added, changed or removed after a commit",
    columns: &[nodes::COLUMNS, &["commit_number INTEGER", "kind TEXT"]],
    text_columns: &[],
    kind: Kind::Function { arguments: &["since"], call: changes },
};

fn commits<'a>(shared: &'a Shared, _: Call<'_>) -> Result<Rows<'a>> {
    Ok(rows(&shared.snapshot, shared.snapshot.iterate_commits()))
}

impl Row for Commit {
    fn cell<'a>(&'a self, _: &'a Snapshot, column: usize) -> Result<Cell<'a>> {
        let seconds = self.time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64();
        Ok(if column == 0 { Cell::integer(self.number) } else { Cell::real(seconds) })
    }
}

struct ChangeRow {
    node: NodeRow,
    commit: CommitNumber,
    kind: ChangeKind,
}

fn changes<'a>(shared: &'a Shared, call: Call<'_>) -> Result<Rows<'a>> {
    let since =
        call.get("since", "a commit's number", node_id)?.map(|number| CommitNumber(number.0));
    let since = since.map_or_else(|| history::oldest(shared.snapshot.state()), Ok)?;
    let changes = shared.snapshot.iterate_changes_since(since)?;
    let changes = changes.map(|change| {
        change.map(|it| ChangeRow { node: it.node.into(), commit: it.commit, kind: it.kind })
    });
    Ok(rows(&shared.snapshot, changes))
}

impl Row for ChangeRow {
    fn cell<'a>(&'a self, db: &'a Snapshot, column: usize) -> Result<Cell<'a>> {
        match column.checked_sub(nodes::COLUMNS.len()) {
            Some(0) => Ok(Cell::integer(self.commit)),
            Some(1) => Ok(Cell::text(self.kind.name())),
            _ => self.node.cell(db, column),
        }
    }
}
