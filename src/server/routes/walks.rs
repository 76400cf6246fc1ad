//! Walking, and finding ids to start from.

use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};

use super::listings::{Item, bad_cursor, page, page_size};
use super::{Params, Shared};
use crate::engine::model::name::other_name;
use crate::engine::query::ids_like;
use crate::protocol::{JsonPath, JsonPlace, MAX_PAGE, MAX_PLACE_PAGE, WalkParams};
use crate::server::failure::{Answer, Failure};
use crate::{Place, Reached, Readable};

pub async fn reach(State(app): Shared, Params(params): Params<WalkParams>) -> Answer {
    if params.end.is_some() || params.weight.is_some() {
        return Err(Failure::bad_request("`end` and `weight` belong to /v1/path"));
    }
    let walk = params.walk(app.limits.places).map_err(Failure::bad_request)?;
    let given: u64 =
        params.cursor.map_or(Ok(0), |cursor| cursor.parse().map_err(|_| bad_cursor()))?;
    let limit = page_size(params.limit, MAX_PLACE_PAGE)?;
    let shared = Arc::clone(&app);
    let read = app.engine.query_at_low_priority(params.at, move |db| {
        let places = db.reach_places(walk.clone()).zip(1..);
        let places = places.filter(|(place, count)| *count > given || place.is_err());
        page(
            &shared,
            db,
            limit,
            places.map(|(place, count)| Ok((place?, count))),
            |(place, count)| {
                let place = Reached::new(db.state(), place)?;
                Ok(Item {
                    size: place.dwitlit_id.len() + 8,
                    value: JsonPlace::from(place),
                    cursor: count.to_string(),
                })
            },
        )
    });
    read.await
}

pub async fn path(State(app): Shared, Params(params): Params<WalkParams>) -> Answer {
    let end = params.end.as_deref().filter(|_| params.cursor.is_none() && params.limit.is_none());
    let end = Place::parse(
        end.ok_or_else(|| Failure::bad_request("a path needs `end`, and has no pages"))?,
    );
    let walk = params.walk(app.limits.places).map_err(Failure::bad_request)?;
    let path = app.engine.query_at_low_priority(params.at, move |db| {
        Ok(match &params.weight {
            Some(field) => json_path(db.path_by_weight(walk.clone(), end.clone(), field)?),
            None => json_path(db.path(walk.clone(), end.clone())?),
        })
    });
    app.reply(StatusCode::OK, &path.await?)
}

pub async fn cycle(State(app): Shared, Params(params): Params<WalkParams>) -> Answer {
    if params.end.is_some() || params.cursor.is_some() || params.limit.is_some() {
        return Err(Failure::bad_request("a cycle ends at its start, and has no pages"));
    }
    let walk = params.walk(app.limits.places).map_err(Failure::bad_request)?;
    let cycle = app.engine.query_at_low_priority(params.at, move |db| {
        Ok(match &params.weight {
            Some(field) => json_path(db.cycle_by_weight(walk.clone(), field)?),
            None => json_path(db.cycle(walk.clone())?),
        })
    });
    app.reply(StatusCode::OK, &cycle.await?)
}

fn json_path(path: Option<Vec<impl Into<JsonPlace>>>) -> JsonPath {
    JsonPath { path: path.map(|path| path.into_iter().map(Into::into).collect()) }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Likeness {
    q: String,
    at: Option<u64>,
    limit: Option<usize>,
}

#[derive(Serialize)]
struct FoundId {
    dwitlit_id: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    latest: Option<u64>,
}

pub async fn ids(
    State(app): Shared,
    Params(Likeness { q, at, limit }): Params<Likeness>,
) -> Answer {
    let limit = page_size(limit, MAX_PAGE)?;
    let ids = app.engine.query(at, move |db| {
        let described = ids_like(db, &q, limit)?.into_iter().map(|id| {
            Ok(FoundId {
                latest: db.find_latest(&id)?.map(u64::from),
                name: other_name(&id),
                dwitlit_id: id,
            })
        });
        described.collect::<Result<Vec<_>, Failure>>()
    });
    app.reply(StatusCode::OK, &serde_json::json!({"ids": ids.await?}))
}
