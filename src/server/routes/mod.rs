//! The routes, and the reading of their paths and queries.

mod algorithms;
mod around;
mod changes;
mod compact;
mod indexes;
mod labels;
mod listings;
mod nodes;
mod places;
mod queries;
mod sql;
mod sync;
mod walks;
mod whole;

use std::sync::Arc;

use axum::extract::{FromRequestParts, Path, Query, State};
use axum::http::request::Parts;
use axum::http::{Method, StatusCode, header};
use axum::routing::{MethodRouter, delete, get, post};
use axum::{Json, Router, middleware};
use serde::de::DeserializeOwned;

use super::failure::{Answer, Failure};
use super::{App, guard, page};
use crate::protocol::JsonStats;
use crate::{NodeId, Readable};

pub const OPENAPI: &str = include_str!("../openapi.json");

pub const FEED: &str = "/v1/changes";

/// Whether a request is cancelled when its client leaves. The others are small writes, which end soon
/// anyway, and work such as a compaction that is worth finishing.
pub fn ends_with_client(method: &Method, path: &str) -> bool {
    const LONG_POSTS: [&str; 6] =
        ["/v1/select", "/v1/places", "/v1/sql", "/v1/remove", "/v1/import", "/v1/merge"];
    method.is_safe() || LONG_POSTS.contains(&path)
}

type Shared = State<Arc<App>>;

/// Every path of the API. A test holds `openapi.json` to this list.
pub fn api() -> [(&'static str, MethodRouter<Arc<App>>); 39] {
    [
        ("/v1/nodes", get(listings::nodes).post(nodes::set)),
        ("/v1/nodes/{n}", get(nodes::get).patch(nodes::set_flag).delete(nodes::remove)),
        ("/v1/nodes/{n}/links", get(listings::links)),
        ("/v1/nodes/{n}/backlinks", get(listings::specific_backlinks)),
        ("/v1/nodes/{n}/data", get(nodes::data)),
        ("/v1/backlinks", get(listings::general_backlinks)),
        ("/v1/graph", post(nodes::set_graph)),
        ("/v1/hashes/{hash}", get(nodes::by_hash)),
        ("/v1/indexes", get(indexes::list).post(indexes::create)),
        ("/v1/indexes/{name}", delete(indexes::drop)),
        ("/v1/find", get(indexes::find)),
        ("/v1/search", get(indexes::search)),
        ("/v1/select", post(queries::select)),
        ("/v1/remove", post(queries::remove)),
        ("/v1/ids", get(walks::ids)),
        ("/v1/around", get(around::around)),
        ("/v1/labels", get(labels::labels)),
        ("/v1/places", post(places::places)),
        ("/v1/reach", get(walks::reach)),
        ("/v1/path", get(walks::path)),
        ("/v1/cycle", get(walks::cycle)),
        ("/v1/rank", get(algorithms::rank)),
        ("/v1/components", get(algorithms::components)),
        ("/v1/sql", post(sql::query)),
        (FEED, get(changes::feed)),
        ("/v1/log", get(whole::log)),
        ("/v1/import", post(whole::import)),
        ("/v1/imports", get(whole::imports)),
        ("/v1/merge", post(whole::merge)),
        ("/v1/backup", get(whole::backup)),
        ("/v1/sync/history", post(sync::history)),
        ("/v1/sync/download", post(sync::download)),
        ("/v1/sync/upload", post(sync::upload)),
        ("/v1/sync/pull", post(sync::pull)),
        ("/v1/sync/push", post(sync::push)),
        ("/v1/compact", post(compact::compact)),
        ("/v1/stats", get(stats)),
        ("/v1/health", get(async || Json(serde_json::json!({"status": "ok"})))),
        ("/v1/openapi.json", get(async || ([(header::CONTENT_TYPE, "application/json")], OPENAPI))),
    ]
}

pub fn router(app: Arc<App>) -> Router {
    let no_route = async || {
        Failure::new(StatusCode::NOT_FOUND, "no_such_route", "see /v1/openapi.json for the routes")
    };
    let no_method = async || {
        Failure::new(
            StatusCode::METHOD_NOT_ALLOWED,
            "method_not_allowed",
            "this route does not take that method",
        )
    };
    api()
        .into_iter()
        .fold(page::router(), |router, (path, methods)| router.route(path, methods))
        .fallback(no_route)
        .method_not_allowed_fallback(no_method)
        .layer(middleware::from_fn_with_state(Arc::clone(&app), guard::guard))
        .with_state(app)
}

async fn stats(State(app): Shared, Params(At { at }): Params<At>) -> Answer {
    let (stats, commit) =
        app.engine.read(at, |db| Ok((db.stats(), db.last_commit().number.0))).await?;
    app.reply(StatusCode::OK, &JsonStats { stats, commit, read_only: app.engine.read_only })
}

/// The internal id in the path.
struct PathId(NodeId);

impl<S: Send + Sync> FromRequestParts<S> for PathId {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Failure> {
        Ok(Self(NodeId(Path::from_request_parts(parts, state).await?.0)))
    }
}

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct NoParams {}

/// The commit to read, where that is not the newest.
#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct At {
    at: Option<u64>,
}

/// The query string.
struct Params<T>(T);

impl<S: Send + Sync, T: DeserializeOwned> FromRequestParts<S> for Params<T> {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Failure> {
        Ok(Self(Query::try_from_uri(&parts.uri)?.0))
    }
}
