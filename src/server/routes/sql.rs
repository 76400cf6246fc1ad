//! SQL, within limits on time, memory and rows.

#[cfg(feature = "sql")]
pub use enabled::query;

#[cfg(not(feature = "sql"))]
pub async fn query() -> crate::server::failure::Failure {
    let message = "this server was built without the feature `sql`";
    crate::server::failure::Failure::new(
        axum::http::StatusCode::NOT_IMPLEMENTED,
        "needs_feature",
        message,
    )
}

#[cfg(feature = "sql")]
mod enabled {
    use std::ops::ControlFlow;

    use axum::body::Body;
    use axum::extract::State;
    use axum::http::StatusCode;
    use serde::Deserialize;

    use crate::protocol::{JsonRows, JsonStatement, MAX_ROWS};
    use crate::server::failure::{Answer, Failure};
    use crate::server::routes::{Params, Shared, listings};
    use crate::sql::HeapLimit;
    use crate::{Readable, Sql, SqlValue};

    /// For all the queries under way together.
    const MOST_HEAP: i64 = 256 << 20;
    /// Of a statement or a value. It also bounds the time of a linear function, which nothing can interrupt.
    const MOST_BYTES: i32 = 1 << 20;

    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    pub struct Asking {
        at: Option<u64>,
        limit: Option<usize>,
    }

    fn size(value: &SqlValue) -> usize {
        size_of::<SqlValue>()
            + match value {
                SqlValue::Text(text) => text.len(),
                SqlValue::Blob(bytes) => bytes.len(),
                _ => 0,
            }
    }

    pub async fn query(
        State(app): Shared,
        Params(Asking { at, limit }): Params<Asking>,
        body: Body,
    ) -> Answer {
        let limit = listings::page_size(limit.or(Some(MAX_ROWS)), MAX_ROWS)?;
        let body = app.receive(body).await?;
        crate::engine::model::check_limit(
            "the size of a statement and its parameters",
            body.as_ref().len() as u64,
            MOST_BYTES as u64,
        )?;
        let JsonStatement { sql: statement, params } = body.json()?;
        let params = params
            .into_iter()
            .map(SqlValue::try_from)
            .collect::<Result<Vec<_>, _>>()
            .map_err(Failure::bad_request)?;
        let shared = std::sync::Arc::clone(&app);
        let read = app.engine.query_at_low_priority(at, move |db| {
            let app = &shared;
            let _heap = HeapLimit::of(MOST_HEAP);
            let sql = Sql::bounded(db.clone(), app.limits.places, MOST_BYTES)?;
            let (mut rows, mut bytes, mut truncated) = (Vec::new(), 0, false);
            let columns = sql.for_each(&statement, &params, |_, row| {
                bytes += row.iter().map(size).sum::<usize>();
                truncated = rows.len() == limit || bytes > app.limits.body;
                if truncated {
                    return ControlFlow::Break(());
                }
                rows.push(row.iter().cloned().map(Into::into).collect());
                ControlFlow::Continue(())
            })?;
            app.reply(
                StatusCode::OK,
                &JsonRows { columns, rows, truncated, commit: db.last_commit().number.0 },
            )
        });
        read.await
    }
}
