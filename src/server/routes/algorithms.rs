//! PageRank and components. A first page computes the whole answer, and later pages reuse it.

use std::sync::Arc;

use axum::extract::State;
use serde::Serialize;

use super::listings::{Item, bad_cursor, page, page_size};
use super::{Params, Shared};
use crate::engine::query::algorithms::{self, Listing};
use crate::engine::state;
use crate::protocol::{JsonMember, JsonRanked, MAX_PLACE_PAGE, RelationParams};
use crate::server::App;
use crate::server::failure::{Answer, Failure};
use crate::server::recent::{Computed, Recent, Slot};
use crate::{Cancel, Relations};

pub async fn rank(State(app): Shared, Params(params): Params<RelationParams>) -> Answer {
    if params.strong.is_some() {
        return Err(Failure::bad_request("`strong` belongs to /v1/components"));
    }
    answer::<_, JsonRanked>(app, params, algorithms::rank, |it| &it.ranks).await
}

pub async fn components(State(app): Shared, Params(params): Params<RelationParams>) -> Answer {
    if params.both.is_some() {
        return Err(Failure::bad_request("`both` belongs to /v1/rank"));
    }
    if params.strong == Some(true) {
        let compute = algorithms::strong_components;
        answer::<_, JsonMember>(app, params, compute, |it| &it.strong_components).await
    } else {
        let compute = algorithms::weak_components;
        answer::<_, JsonMember>(app, params, compute, |it| &it.weak_components).await
    }
}

async fn answer<T, Json>(
    app: Arc<App>,
    params: RelationParams,
    compute: fn(&state::State, &Relations) -> crate::Result<Listing<T>>,
    slot: fn(&Recent) -> &Slot<Arc<Computed<T>>>,
) -> Answer
where
    T: Copy + 'static,
    Json: From<(String, T)> + Serialize,
{
    let relations = params.relations(app.limits.places);
    let given: u32 =
        params.cursor.map_or(Ok(0), |cursor| cursor.parse().map_err(|_| bad_cursor()))?;
    let limit = page_size(params.limit, MAX_PLACE_PAGE)?;
    let shared = Arc::clone(&app);
    let read = app.engine.query_at_low_priority(params.at, move |db| {
        let computed = slot(shared.engine.recent()).get_or(
            |held| given > 0 && held.answers(db, &relations),
            || {
                let listing = compute(db.state(), &relations)?;
                // The end of this request must not cancel the pages of another.
                let snapshot = db.with_cancel(Cancel::new());
                Ok(Arc::new(Computed { relations: relations.clone(), snapshot, listing }))
            },
        )?;
        let items = (given as usize..).map_while(|position| {
            let item = computed.listing.get(computed.snapshot.state(), position).transpose()?;
            Some(item.map(|item| (item, position + 1)))
        });
        page(&shared, db, limit, items, |(item, count)| {
            Ok(Item { size: item.0.len() + 8, value: Json::from(item), cursor: count.to_string() })
        })
    });
    read.await
}
