//! Walks and SQL, through a server.

use super::Client;
use crate::protocol::{JsonPath, JsonPlace, WalkParams};
use crate::{Iter, Place, Reached, Result, Walk};

impl Client {
    /// Like [`Readable::reach`](crate::Readable::reach).
    pub fn reach(&self, walk: Walk) -> Iter<Reached> {
        self.pinned("reach", WalkParams::of(&walk)).iterate(|place: JsonPlace| Ok(place.into()))
    }

    /// Like [`Readable::path`](crate::Readable::path).
    pub fn path(&self, walk: Walk, end: Place) -> Result<Option<Vec<Reached>>> {
        self.get_path("path", &walk, &[("end", &WalkParams::place(&end))], |it| Some(it.into()))
    }

    /// Asks a route that answers with a path. `convert` gives `None` for a malformed place.
    pub(super) fn get_path<T>(
        &self,
        route: &str,
        walk: &Walk,
        more: &[(&str, &str)],
        convert: fn(JsonPlace) -> Option<T>,
    ) -> Result<Option<Vec<T>>> {
        let params = WalkParams::of(walk);
        let params = params.iter().map(|(name, value)| (*name, &**value));
        let json: JsonPath =
            self.0.get(route, &Vec::from_iter(params.chain(more.iter().copied())))?;
        let place = |place| convert(place).ok_or_else(|| self.0.malformed("a path"));
        json.path.map(|path| path.into_iter().map(place).collect()).transpose()
    }

    /// Like [`Sql::query`](crate::Sql::query), within the server's limits. It gives at most `limit`
    /// rows, and fails if the server cannot send all of those.
    #[cfg(feature = "sql")]
    pub fn sql(
        &self,
        statement: &str,
        parameters: &[crate::SqlValue],
        limit: Option<usize>,
    ) -> Result<crate::SqlRows> {
        use crate::protocol::{JsonRows, JsonStatement, MAX_ROWS};
        let statement = JsonStatement {
            sql: statement.to_owned(),
            params: parameters.iter().cloned().map(Into::into).collect(),
        };
        let (limit, method) = (limit.unwrap_or(usize::MAX), super::Method::POST);
        let json: JsonRows = self.0.send(
            method,
            "sql",
            &[("limit", &limit.clamp(1, MAX_ROWS).to_string())],
            &statement,
        )?;
        if json.truncated && json.rows.len() < limit {
            let message = format!(
                "the result is too large for the server, which ended it after {} rows; ask for fewer",
                json.rows.len()
            );
            return Err(crate::Error::Sql { message });
        }
        let row = |row: Vec<_>| {
            let values = row.into_iter().map(TryInto::try_into).collect::<Result<Vec<_>, _>>().ok();
            values
                .filter(|values| values.len() == json.columns.len())
                .ok_or_else(|| self.0.malformed("a row"))
        };
        let rows = json.rows.into_iter().take(limit).map(row).collect::<Result<_>>()?;
        Ok(crate::SqlRows { columns: json.columns, rows })
    }
}
