//! Creating, listing and dropping indexes, and reading through them.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::rejection::PathRejection;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};

use super::listings::{Item, bad_cursor, id_cursor, node_item, page, page_size, pair};
use super::{At, NoParams, Params, Shared};
use crate::protocol::{JsonIndex, JsonIndexes, JsonSet, JsonSnippet, JsonValue, MAX_PAGE};
use crate::server::failure::{Answer, Failure};
use crate::server::views::Shown;
use crate::{IndexInfo, IndexQuery, IndexValue, NodeId, Readable, SearchHit, SearchQuery};

pub async fn list(State(app): Shared, Params(At { at }): Params<At>) -> Answer {
    let indexes = app.engine.query(at, move |db| Ok(db.indexes()?)).await?;
    app.reply(StatusCode::OK, &JsonIndexes::new(indexes))
}

pub async fn create(State(app): Shared, _: Params<NoParams>, body: Body) -> Answer {
    app.engine.check_writable()?;
    let json: JsonIndex = app.receive(body).await?.json()?;
    let definition = IndexInfo::try_from(json).map_err(Failure::bad_request)?.definition;
    let work = app.rebuild(|db, interrupt| {
        let is_new = db.snapshot()?.state().indexes.named(&definition.name).is_err();
        let info = db.create_index_unless(definition, &mut |_| interrupt())?;
        db.sync().map(|()| (is_new, info))
    });
    let (is_new, info) = work.await?;
    app.reply(if is_new { StatusCode::CREATED } else { StatusCode::OK }, &JsonIndex::from(info))
}

pub async fn drop(
    State(app): Shared,
    name: Result<Path<String>, PathRejection>,
    _: Params<NoParams>,
) -> Answer {
    let Path(name) = name?;
    let write = app.engine.write(move |tx| {
        tx.changing(|writer| writer.drop_index(&name))?;
        Ok(StatusCode::NO_CONTENT.into_response())
    });
    write.await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Finding {
    index: String,
    /// One value, or a JSON array of them.
    key: Option<String>,
    from: Option<String>,
    to: Option<String>,
    #[serde(default)]
    reverse: bool,
    /// A combined query, as JSON.
    among: Option<String>,
    at: Option<u64>,
    #[serde(default)]
    brief: bool,
    cursor: Option<String>,
    limit: Option<usize>,
}

impl Finding {
    fn query(&self) -> Result<IndexQuery, Failure> {
        let values = match self.key.as_deref() {
            Some(array) if array.starts_with('[') => {
                let values: Vec<JsonValue> = serde_json::from_str(array).map_err(|error| {
                    Failure::bad_request(format_args!("`key` is not a JSON array: {error}"))
                })?;
                values
                    .iter()
                    .map(JsonValue::value)
                    .collect::<Result<_, _>>()
                    .map_err(Failure::bad_request)?
            }
            one => one.map(IndexValue::parse).into_iter().collect(),
        };
        let [from, to] =
            [&self.from, &self.to].map(|bound| bound.as_deref().map(IndexValue::parse));
        let after = id_cursor(self.cursor.as_deref())?;
        let among =
            self.among.as_deref().map(serde_json::from_str::<JsonSet>).transpose().map_err(
                |error| Failure::bad_request(format_args!("`among` is not a query: {error}")),
            )?;
        let among = among.map(JsonSet::into_set).transpose().map_err(Failure::bad_request)?;
        let query = IndexQuery { values, from, to, after, among, ..IndexQuery::new(&self.index) };
        Ok(if self.reverse { query.reverse() } else { query })
    }
}

pub async fn find(State(app): Shared, Params(finding): Params<Finding>) -> Answer {
    let (query, limit, shared) =
        (finding.query()?, page_size(finding.limit, MAX_PAGE)?, Arc::clone(&app));
    let read = app.engine.query(finding.at, move |db| {
        page(&shared, db, limit, db.find_ids(query.clone()), |id| {
            node_item(&shared, db, id, finding.brief)
        })
    });
    read.await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Searching {
    q: String,
    index: Option<String>,
    #[serde(default)]
    snippets: bool,
    at: Option<u64>,
    #[serde(default)]
    brief: bool,
    cursor: Option<String>,
    limit: Option<usize>,
}

#[derive(Serialize)]
struct ShownHit {
    #[serde(flatten)]
    node: Shown,
    score: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    snippet: Option<JsonSnippet>,
}

pub async fn search(State(app): Shared, Params(searching): Params<Searching>) -> Answer {
    let Searching { q, index, snippets, at, brief, cursor, limit } = searching;
    let after =
        cursor.as_deref().map(pair::<f64, u64>).transpose()?.map(|(score, id)| (score, NodeId(id)));
    if after.is_some_and(|(score, _)| score.is_nan()) {
        return Err(bad_cursor());
    }
    let query = SearchQuery { index, has_snippets: snippets, after, ..SearchQuery::new(&q) };
    let (limit, shared) = (page_size(limit, MAX_PAGE)?, Arc::clone(&app));
    let read = app.engine.query(at, move |db| {
        page(&shared, db, limit, db.search(query.clone()), |SearchHit { node, score, snippet }| {
            let cursor = format!("{score}~{}", node.id());
            let node = Shown { node, limit: shared.node_limit(brief) };
            // Making a snippet reads the whole node, however briefly it is sent.
            let size = if snippets { node.node.data().len().max(node.size()) } else { node.size() };
            Ok(Item {
                size,
                cursor,
                value: ShownHit { node, score, snippet: snippet.as_ref().map(Into::into) },
            })
        })
    });
    read.await
}
