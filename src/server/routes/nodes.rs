//! Single nodes: setting, reading, flagging and removing them.

use std::sync::Arc;

use axum::body::{Body, Bytes};
use axum::extract::rejection::PathRejection;
use axum::extract::{Path, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};

use super::{At, Params, PathId, Shared};
use crate::engine::write::NewNode;
use crate::interchange::json::{self, JsonNode};
use crate::protocol::FlagChange;
use crate::server::App;
use crate::server::bodies::Object;
use crate::server::failure::{Answer, Failure};
use crate::server::views::{BRIEF, Shown};
use crate::{ContentHash, GraphLink, GraphNode, Link, Node, NodeId, Readable, Removal};

pub fn existing(db: &impl Readable, id: NodeId) -> Result<Node, Failure> {
    db.get_data_node(id)?.ok_or_else(|| Failure::no_node(id))
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Detail {
    brief: bool,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Reading {
    brief: bool,
    at: Option<u64>,
}

impl App {
    /// The weight past which a node is sent in brief.
    pub(super) fn node_limit(&self, brief: bool) -> usize {
        if brief { BRIEF } else { self.limits.body }
    }

    fn reply_with(&self, status: StatusCode, node: Node, brief: bool) -> Answer {
        self.reply(status, &Shown { node, limit: self.node_limit(brief) })
    }
}

pub async fn get(
    State(app): Shared,
    PathId(id): PathId,
    Params(Reading { brief, at }): Params<Reading>,
) -> Answer {
    let shared = Arc::clone(&app);
    app.engine.read(at, move |db| shared.reply_with(StatusCode::OK, existing(db, id)?, brief)).await
}

pub async fn by_hash(
    State(app): Shared,
    hash: Result<Path<String>, PathRejection>,
    Params(Reading { brief, at }): Params<Reading>,
) -> Answer {
    let (hash, shared) =
        (hash?.parse::<ContentHash>().map_err(Failure::bad_request)?, Arc::clone(&app));
    let absent = move || {
        Failure::new(
            StatusCode::NOT_FOUND,
            "no_such_node",
            format_args!("no node has the hash {hash}"),
        )
    };
    let read = app.engine.read(at, move |db| {
        shared.reply_with(
            StatusCode::OK,
            existing(db, db.find_by_hash(hash)?.ok_or_else(absent)?)?,
            brief,
        )
    });
    read.await
}

/// Sends the data straight from the map, as a download that no browser will run.
pub async fn data(State(app): Shared, PathId(id): PathId, Params(At { at }): Params<At>) -> Answer {
    struct Data(Node);
    impl AsRef<[u8]> for Data {
        fn as_ref(&self) -> &[u8] {
            self.0.data()
        }
    }
    let node = app.engine.read(at, move |db| existing(db, id)).await?;
    let headers = [
        (header::CONTENT_TYPE, "application/octet-stream"),
        (header::CONTENT_DISPOSITION, "attachment"),
    ];
    Ok((headers, Body::from(Bytes::from_owner(Data(node)))).into_response())
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Setting {
    brief: bool,
    replace: bool,
}

#[derive(Serialize)]
struct Set {
    #[serde(flatten)]
    node: Shown,
    #[serde(skip_serializing_if = "Option::is_none")]
    warning: Option<String>,
}

pub async fn set(
    State(app): Shared,
    Params(Setting { brief, replace }): Params<Setting>,
    body: Body,
) -> Answer {
    let (body, shared) = (app.receive(body).await?, Arc::clone(&app));
    let write = app.engine.write(move |tx| {
        let node: JsonNode<'_> = body.json()?;
        let (links, data) =
            (node.links().collect::<Vec<_>>(), node.bytes().map_err(Failure::bad_request)?);
        let new = NewNode {
            dwitlit_id: &node.dwitlit_id,
            links: &links,
            data: &data,
            confirmed: node.confirmed,
        };
        let missing = || {
            Failure::missing_target(
                "a specific link's target does not exist, or has another dwitlit id",
            )
        };
        let stored =
            tx.changing(|writer| writer.replace(new, |_, _| Ok(replace)))?.ok_or_else(missing)?;
        let status = if stored.is_new { StatusCode::CREATED } else { StatusCode::OK };
        let shown = Shown { node: existing(tx, stored.id)?, limit: shared.node_limit(brief) };
        let mut response = shared.reply(status, &Set { node: shown, warning: node.warning() })?;
        let location = HeaderValue::try_from(format!("/v1/nodes/{}", stored.id));
        response.headers_mut().extend(location.map(|location| (header::LOCATION, location)));
        Ok(response)
    });
    write.await
}

pub async fn set_flag(
    State(app): Shared,
    PathId(id): PathId,
    Params(Detail { brief }): Params<Detail>,
    body: Body,
) -> Answer {
    let (body, shared) = (app.receive(body).await?, Arc::clone(&app));
    let write = app.engine.write(move |tx| {
        tx.update_confirmation_flag(id, body.json::<FlagChange>()?.confirmed)?;
        shared.reply_with(StatusCode::OK, existing(tx, id)?, brief)
    });
    write.await
}

pub async fn remove(State(app): Shared, PathId(id): PathId) -> Answer {
    let write = app.engine.write(move |tx| match tx.remove_data_node(id)? {
        Removal::Removed => Ok(StatusCode::NO_CONTENT.into_response()),
        Removal::NotFound => Err(Failure::no_node(id)),
        Removal::Referenced => Err(Failure::new(
            StatusCode::CONFLICT,
            "referenced",
            format_args!("a specific link still points to node {id}"),
        )),
    });
    write.await
}

#[derive(Deserialize)]
#[serde(expecting = "an object with the field `nodes`")]
struct Graph {
    nodes: Vec<Object<Member>>,
}

/// It has no `internal_id`, which would suggest that a `target` could name a member.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a node object")]
struct Member {
    dwitlit_id: String,
    links: Option<Vec<Object<MemberLink>>>,
    data: Option<String>,
    data_base64: Option<String>,
    confirmed: Option<bool>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a link object")]
struct MemberLink {
    dwitlit_id: Option<String>,
    target: Option<u64>,
    member: Option<usize>,
}

impl Graph {
    fn link<'a>(&self, link: &'a MemberLink) -> Result<GraphLink<'a>, Failure> {
        let named = |member: usize| self.nodes.get(member).map(|Object(node)| &node.dwitlit_id);
        match link {
            MemberLink { dwitlit_id: Some(id), target, member: None } => {
                Ok(Link::new(&**id, target.map(NodeId)).into())
            }
            MemberLink { dwitlit_id: Some(id), target: None, member: Some(member) }
                if named(*member) != Some(id) =>
            {
                Err(Failure::missing_target(format_args!(
                    "member {member} does not have the dwitlit id {id:?}"
                )))
            }
            MemberLink { target: None, member: Some(member), .. } => Ok(GraphLink::Member(*member)),
            _ => Err(Failure::bad_request(
                "a link has either a `dwitlit_id`, perhaps with a `target`, or a `member`",
            )),
        }
    }
}

pub async fn set_graph(State(app): Shared, body: Body) -> Answer {
    let (body, shared) = (app.receive(body).await?, Arc::clone(&app));
    let write = app.engine.write(move |tx| {
        let graph: Graph = body.json()?;
        let data = graph
            .nodes
            .iter()
            .map(|Object(node)| json::bytes(node.data.as_deref(), node.data_base64.as_deref()));
        let data = data.collect::<Result<Vec<_>, _>>().map_err(Failure::bad_request)?;
        let mut members = Vec::new();
        for (Object(node), data) in graph.nodes.iter().zip(&data) {
            let links = node
                .links
                .iter()
                .flatten()
                .map(|Object(link)| graph.link(link))
                .collect::<Result<_, _>>()?;
            members.push(GraphNode {
                dwitlit_id: &node.dwitlit_id,
                links,
                data,
                confirmed: node.confirmed,
            });
        }
        let first_new = tx.stats().next_id;
        let ids = tx.insert_graph(&members)?;
        let status = if ids.iter().any(|&id| id >= first_new) {
            StatusCode::CREATED
        } else {
            StatusCode::OK
        };
        shared.reply(
            status,
            &serde_json::json!({"internal_ids": ids.iter().map(|id| id.0).collect::<Vec<_>>()}),
        )
    });
    write.await
}
