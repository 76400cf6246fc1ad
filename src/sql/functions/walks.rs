//! The functions that walk from a place: `reach`, `path`, `weighted_path` and `cycle`.

use rusqlite::types::ValueRef;

use super::{Call, string};
use crate::engine::query::{Direction, Place, Reach, Reached, Readable, Seen, Snapshot, Walk};
use crate::engine::state::State;
use crate::error::Result;
use crate::sql::table::{Cell, Kind, Row, Rows, Scan, Shared, Table, rows};
use crate::sql::value::{node_id, text};

/// The last is not called `name`, so that a join with `nodes` has only one of those.
const PLACE_COLUMNS: &[&str] =
    &["dwitlit_id TEXT", "internal_id INTEGER", "depth INTEGER", "plain_name TEXT"];

pub const REACH: Table = Table {
    name: "reach",
    about: "The places that a walk comes to, the nearest first",
    columns: &[PLACE_COLUMNS],
    text_columns: &[],
    kind: Kind::Function {
        arguments: &["start", "direction", "max_depth", "via", "specific", "latest"],
        call: reach,
    },
};

pub const PATH: Table = Table {
    name: "path",
    about: "The places on a path with the fewest steps",
    columns: &[PLACE_COLUMNS],
    text_columns: &[],
    kind: Kind::Function {
        arguments: &["start", "finish", "direction", "max_depth", "via", "specific", "latest"],
        call: path,
    },
};

pub const WEIGHTED_PATH: Table = Table {
    name: "weighted_path",
    about: "The places on the path with the least sum of a field",
    columns: &[PLACE_COLUMNS, &["distance REAL"]],
    text_columns: &[],
    kind: Kind::Function {
        arguments: &["start", "finish", "via", "weight", "direction", "max_depth", "specific"],
        call: weighted_path,
    },
};

pub const CYCLE: Table = Table {
    name: "cycle",
    about: "The places on a shortest cycle through a place",
    columns: &[PLACE_COLUMNS, &["distance REAL"]],
    text_columns: &[],
    kind: Kind::Function {
        arguments: &["start", "via", "weight", "direction", "max_depth", "specific", "latest"],
        call: cycle,
    },
};

const FIELD: &str = "a JSON field, such as '.km'";

impl Call<'_> {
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
        let labels = self.labels()?;
        let Some(start) = self.place("start")? else { return Ok(None) };
        Ok(Some(Walk {
            start,
            direction: direction.unwrap_or(Direction::Forwards),
            depth: self
                .get("max_depth", "a number of steps", |it| node_id(it)?.0.try_into().ok())?,
            is_specific: self.flag("specific")?,
            is_latest: self.flag("latest")?,
            labels,
            most_places: shared.most_places,
        }))
    }
}

fn reach<'a>(shared: &'a Shared, call: Call<'_>) -> Result<Rows<'a>> {
    let state = shared.snapshot.state();
    Ok(match call.walk(shared)? {
        Some(walk) => Box::new(Reaching { state, reach: Reach::new(state, walk)?, row: None }),
        None => rows(&shared.snapshot, std::iter::empty::<Result<Reached>>()),
    })
}

/// A walk that reads a place's name only for a column that has it.
struct Reaching<'a> {
    state: &'a State,
    reach: Reach,
    row: Option<(Seen, u32)>,
}

impl Scan for Reaching<'_> {
    fn advance(&mut self) -> Result<bool> {
        self.state.check_cancel()?;
        self.row = self.reach.next_seen(self.state)?;
        Ok(self.row.is_some())
    }

    fn cell(&self, column: usize) -> Result<Cell<'_>> {
        let Some((place, depth)) = self.row else { return Ok(Cell::NULL) };
        let dwitlit_id = || match place {
            Seen::Node(id) => self.state.name_of(id),
            Seen::Id(vertex) => Ok(self.reach.graph.name(self.state, vertex)?),
        };
        Ok(match (column, place) {
            (0, _) => Cell::text(dwitlit_id()?),
            (1, Seen::Node(id)) => Cell::integer(id),
            (2, _) => Cell::integer(depth),
            (3, _) => Cell::name(dwitlit_id()?),
            _ => Cell::NULL,
        })
    }
}

fn path<'a>(shared: &'a Shared, call: Call<'_>) -> Result<Rows<'a>> {
    let db = &shared.snapshot;
    let ends = call.walk(shared)?.zip(call.place("finish")?);
    let path = ends.map_or(Ok(None), |(walk, end)| db.path(walk, end))?;
    Ok(rows(db, path.into_iter().flatten().map(Ok)))
}

fn weighted_path<'a>(shared: &'a Shared, call: Call<'_>) -> Result<Rows<'a>> {
    let db = &shared.snapshot;
    let (walk, end) = (call.walk(shared)?, call.place("finish")?);
    let has_labels = !call.needed_labels()?.is_empty();
    let path = match (walk, end, call.need("weight", FIELD, string)?) {
        (Some(walk), Some(end), Some(field)) if has_labels => {
            db.path_by_weight(walk, end, &field)?
        }
        _ => None,
    };
    Ok(rows(db, path.into_iter().flatten().map(Ok)))
}

fn cycle<'a>(shared: &'a Shared, call: Call<'_>) -> Result<Rows<'a>> {
    let (db, walk) = (&shared.snapshot, call.walk(shared)?);
    Ok(match call.get("weight", FIELD, string)? {
        Some(field) => {
            let cycle = walk.map_or(Ok(None), |walk| db.cycle_by_weight(walk, &field))?;
            rows(db, cycle.into_iter().flatten().map(Ok))
        }
        None => {
            rows(db, walk.map_or(Ok(None), |walk| db.cycle(walk))?.into_iter().flatten().map(Ok))
        }
    })
}

/// A place, and its distance from the start.
impl Row for (Reached, f64) {
    fn cell<'a>(&'a self, db: &'a Snapshot, column: usize) -> Result<Cell<'a>> {
        let (place, distance) = self;
        if column == PLACE_COLUMNS.len() {
            Ok(Cell::real(*distance))
        } else {
            place.cell(db, column)
        }
    }
}

impl Row for Reached {
    fn cell<'a>(&'a self, _: &'a Snapshot, column: usize) -> Result<Cell<'a>> {
        Ok(match column {
            0 => Cell::text(&self.dwitlit_id),
            1 => self.internal_id.map_or(Cell::NULL, Cell::integer),
            2 => Cell::integer(self.depth),
            3 => Cell::name(&self.dwitlit_id),
            _ => Cell::NULL,
        })
    }
}
