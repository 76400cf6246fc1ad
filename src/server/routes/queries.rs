//! Listing or removing the nodes of a combined query.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Deserialize;

use super::listings::{id_cursor, node_item, page, page_size};
use super::{NoParams, Params, Shared};
use crate::engine::model::check_limit;
use crate::protocol::{JsonRemoved, JsonSet, MAX_PAGE};
use crate::server::App;
use crate::server::failure::{Answer, Failure};
use crate::{Cancel, Error, NodeQuery, Readable};

/// Each set in a query takes many times the bytes of its JSON.
const MOST_BYTES: u64 = 256 << 10;

async fn receive(app: &App, body: Body) -> Result<NodeQuery, Failure> {
    let body = app.receive(body).await?;
    check_limit("the size of a query in bytes", body.as_ref().len() as u64, MOST_BYTES)?;
    let fields = body.json::<std::collections::BTreeMap<String, serde::de::IgnoredAny>>()?.len();
    if fields != 1 {
        return Err(Failure::bad_request("a query has exactly one field; `all_of` joins several"));
    }
    body.json::<JsonSet>()?.into_set().map(NodeQuery::of).map_err(Failure::bad_request)
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Selecting {
    newest_first: bool,
    at: Option<u64>,
    brief: bool,
    cursor: Option<String>,
    limit: Option<usize>,
}

pub async fn select(
    State(app): Shared,
    Params(selecting): Params<Selecting>,
    body: Body,
) -> Answer {
    let Selecting { newest_first, at, brief, cursor, limit } = selecting;
    let query = NodeQuery { after: id_cursor(cursor.as_deref())?, ..receive(&app, body).await? };
    let query = if newest_first { query.newest_first() } else { query };
    let (limit, shared) = (page_size(limit, MAX_PAGE)?, Arc::clone(&app));
    let read = app.engine.query(at, move |db| {
        page(&shared, db, limit, db.select_nodes(query.clone()), |id| {
            node_item(&shared, db, id, brief)
        })
    });
    read.await
}

/// The query runs on a snapshot first, so one that is too slow fails without holding up any write.
pub async fn remove(State(app): Shared, _: Params<NoParams>, body: Body) -> Answer {
    let (query, shared) = (Arc::new(receive(&app, body).await?.strict()), Arc::clone(&app));
    app.engine.check_writable()?;
    let first = Arc::clone(&query);
    let found =
        app.engine.query(None, move |db| Ok((first.collect(db.state())?, db.last_commit())));
    let (mut ids, found_at) = found.await?;
    let write = app.engine.write(move |tx| {
        let limit = shared.limits.read;
        let removed = tx.changing(|writer| {
            if writer.draft().commit.number != found_at.number {
                ids = query.collect(&writer.draft().with_cancel(Cancel::after(limit)))?;
            }
            writer.remove_all(&ids)
        });
        match removed {
            Err(Error::Interrupted) => Err(Failure::too_slow(limit)),
            removed => shared.reply(StatusCode::OK, &JsonRemoved { removed: removed? }),
        }
    });
    write.await
}
