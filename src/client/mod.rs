//! A blocking client for the HTTP server.

mod algorithms;
mod indexes;
mod pages;
mod retrying;
mod sync;
mod transport;
mod walks;
mod whole;

use std::fmt;
use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::Deserialize;

use crate::engine::db::store::Sealed;
use crate::engine::model::{self, MAX_DATA, MAX_LINKS, MAX_NODE_ID, dwitlit_id, link_list};
use crate::engine::query::Watch;
use crate::interchange::json::{JsonLink, JsonNode};
use crate::protocol::{FlagChange, JsonBacklink, JsonCompactReport, JsonStats};
use crate::{
    Backlink, CommitNumber, CompactReport, Error, History, Iter, Link, NewNode, Node, NodeId,
    Removal, Result, Stats, Store,
};
use pages::{Consistency, Listing};
use transport::{Method, Transport, unless};

/// A database behind a server, with the nine functions of [`Store`].
///
/// They give the same results and errors as a [`Database`](crate::Database)'s, with
/// [`Error::Remote`] for what only a server can refuse. An iterator gives [`Error::Modified`] at
/// once after a change made through this client, and after anyone else's when it next fetches a
/// page. Clones share their connections.
///
/// ```no_run
/// use dwitlit::{Client, Store};
///
/// let db = Client::new("http://127.0.0.1:7474")?;
/// let id = db.set_data_node("star", &[], b"The sun", None)?.unwrap();
/// assert_eq!(db.get_data_node(id)?.unwrap().data(), b"The sun");
/// # Ok::<(), dwitlit::Error>(())
/// ```
#[derive(Clone)]
pub struct Client(Arc<Transport>);

/// The part of any node's JSON that names it.
#[derive(Deserialize)]
struct Named {
    internal_id: u64,
}

const BRIEF: (&str, &str) = ("brief", "true");

impl Client {
    /// A client of the server at `url`, such as `http://127.0.0.1:7474`. It connects when first used.
    pub fn new(url: &str) -> Result<Self> {
        Transport::new(url, None).map(Arc::new).map(Self)
    }

    /// Like [`new`](Self::new), for a server that needs a bearer token.
    pub fn with_token(url: &str, token: &str) -> Result<Self> {
        Transport::new(url, Some(token)).map(Arc::new).map(Self)
    }

    /// A client that trusts only the certificates in `pem`, in place of the system's roots.
    #[cfg(feature = "https")]
    pub fn trusting(&self, pem: &[u8]) -> Result<Self> {
        let mut transport = Transport::clone(&self.0);
        transport.trust(Some(pem)).map(|()| Self(Arc::new(transport)))
    }

    /// A client whose reads see the database as it was at `commit`.
    pub fn at(&self, commit: CommitNumber) -> Self {
        let mut transport = Transport::clone(&self.0);
        transport.at = Some(commit);
        Self(Arc::new(transport))
    }

    /// Like [`Readable::find_by_hash`](crate::Readable::find_by_hash).
    pub fn find_by_hash(&self, hash: crate::ContentHash) -> Result<Option<NodeId>> {
        unless("no_such_node", self.0.get(&format!("hashes/{hash}"), &[BRIEF]))?
            .map(internal_id)
            .transpose()
    }

    /// Counts and sizes.
    pub fn stats(&self) -> Result<Stats> {
        Ok(self.0.get::<JsonStats>("stats", &[])?.stats)
    }

    /// Has the server do [`Database::compact_keeping`](crate::Database::compact_keeping), and waits
    /// for as long as that takes.
    pub fn compact_keeping(&self, history: History) -> Result<CompactReport> {
        let (name, value) = match history {
            History::Since(commit) => ("keep_since", commit.to_string()),
            _ => ("keep_history", (history == History::All).to_string()),
        };
        Ok(self.0.run::<JsonCompactReport>("compact", &[(name, &value)], &())?.0)
    }

    /// Every node, or those with one dwitlit id, by rising internal id.
    ///
    /// They come a page at a time, all as of one commit, whatever is written meanwhile.
    pub fn load_nodes(&self, dwitlit_id: Option<&str>) -> Iter<Node> {
        match dwitlit_id {
            Some(id) => self.listing_under(id, |filter| self.load(Some(filter))),
            None => self.load(None),
        }
    }

    /// Like [`load_nodes`](Self::load_nodes), for the dwitlit ids that start with `prefix`, in
    /// their order.
    pub fn load_nodes_with_prefix(&self, prefix: &str) -> Iter<Node> {
        let load = || self.load(Some(("prefix", prefix)));
        if prefix.is_empty() { load() } else { self.listing_under(prefix, |_| load()) }
    }

    fn load(&self, filter: Option<(&'static str, &str)>) -> Iter<Node> {
        self.nodes(Listing::new(&self.0, "nodes".into(), filter.as_slice(), Consistency::Pinned))
    }

    fn nodes(&self, listing: Listing) -> Iter<Node> {
        let client = self.clone();
        listing.iterate(move |json| client.node(json)?.ok_or(Error::Modified))
    }

    /// Builds a node from its JSON, fetching the links and data of one that was too large for that.
    fn node(&self, json: serde_json::Value) -> Result<Option<Node>> {
        let malformed = || self.0.malformed("a node");
        let node = JsonNode::deserialize(&json).map_err(|_| malformed())?;
        let id = NodeId(node.internal_id.filter(|&id| id <= MAX_NODE_ID).ok_or_else(malformed)?);
        let (links, data) = if node.links.is_some() {
            (node.links().collect(), node.bytes().map_err(|_| malformed())?)
        } else {
            // They never change, so it does not matter which commit each page is from.
            let links = Listing::new(&self.0, format!("nodes/{id}/links"), &[], Consistency::Any)
                .iterate(owned_link);
            let links = links.take(MAX_LINKS as usize + 1).collect::<Result<Vec<_>>>();
            let data =
                |links| Ok((links, self.0.bytes(&format!("nodes/{id}/data"), MAX_DATA)?.into()));
            let Some(parts) = unless("no_such_node", links.and_then(data))? else {
                return Ok(None);
            };
            parts
        };
        let names = links.iter().map(|link: &Link<'_>| Some(link.dwitlit_id()));
        let sound = model::check_node(&node.dwitlit_id, names, &data).is_ok()
            && links.iter().all(|link| link.target() < Some(id));
        let hash = node
            .hash
            .as_deref()
            .and_then(|hash| hash.parse().ok())
            .filter(|_| sound)
            .ok_or_else(malformed)?;
        let mut packed = Vec::new();
        link_list::pack(id, &links, &mut packed);
        let confirmed = node.confirmed.ok_or_else(malformed)?;
        Ok(Some(Node::copied(
            id,
            confirmed,
            hash,
            node.dwitlit_id.as_bytes(),
            (&packed, links.len() as u32),
            &data,
        )))
    }

    /// Like [`Database::replace_data_node`](crate::Database::replace_data_node).
    pub fn replace_data_node(
        &self,
        dwitlit_id: &str,
        links: &[Link<'_>],
        data: &[u8],
        confirmed: Option<bool>,
    ) -> Result<Option<NodeId>> {
        self.set(NewNode { dwitlit_id, links, data, confirmed }, &[BRIEF, ("replace", "true")])
    }

    fn set(&self, node: NewNode<'_>, query: &[(&str, &str)]) -> Result<Option<NodeId>> {
        let NewNode { dwitlit_id, links, data, confirmed } = node;
        // Checking here gives the very errors that a database would.
        model::check_node(dwitlit_id, links.iter().map(|link| Some(link.dwitlit_id())), data)?;
        let mut node = JsonNode::new(dwitlit_id, links.iter().cloned(), data, confirmed);
        // A control character takes six bytes as JSON text, which could pass the body limit.
        if node.data.take_if(|text| text.contains(char::is_control)).is_some() {
            node.data_base64 = Some(BASE64_STANDARD.encode(data));
        }
        let stored = self.0.send(Method::POST, "nodes", query, &node);
        unless("missing_target", stored)?.map(internal_id).transpose()
    }

    fn listing(&self, path: String, query: &[(&'static str, &str)]) -> Listing {
        Listing::new(&self.0, path, query, Consistency::Unchanged)
    }

    /// A listing under a dwitlit id. An invalid one has nothing, and might not fit in a URL.
    fn listing_under<T>(
        &self,
        id: &str,
        list: impl FnOnce((&'static str, &str)) -> Iter<T>,
    ) -> Iter<T> {
        if dwitlit_id::is_valid(id.as_bytes()) {
            list(("dwitlit_id", id))
        } else {
            Iter::new(Watch::Nothing, || Ok(None))
        }
    }
}

fn owned_link(json: serde_json::Value) -> Result<Link<'static>> {
    let link = JsonLink::deserialize(&json)
        .map_err(|error| Error::input("a link from the server", error))?;
    dwitlit_id::check(&link.dwitlit_id)?;
    Ok(link.link().into_owned())
}

fn internal_id(node: Named) -> Result<NodeId> {
    Ok(NodeId(node.internal_id))
}

fn backlink(backlink: JsonBacklink) -> Result<Backlink> {
    Ok(backlink.into())
}

impl Sealed for Client {}

impl Store for Client {
    fn set_data_node(
        &self,
        dwitlit_id: &str,
        links: &[Link<'_>],
        data: &[u8],
        confirmed: Option<bool>,
    ) -> Result<Option<NodeId>> {
        self.set(NewNode { dwitlit_id, links, data, confirmed }, &[BRIEF])
    }

    fn get_data_node(&self, id: NodeId) -> Result<Option<Node>> {
        unless("no_such_node", self.0.get(&format!("nodes/{id}"), &[]))?
            .map_or(Ok(None), |json| self.node(json))
    }

    fn remove_data_node(&self, id: NodeId) -> Result<Removal> {
        Ok(
            match unless(
                "no_such_node",
                unless("referenced", self.0.delete(&format!("nodes/{id}"))),
            )? {
                None => Removal::NotFound,
                Some(None) => Removal::Referenced,
                Some(Some(())) => Removal::Removed,
            },
        )
    }

    fn update_confirmation_flag(&self, id: NodeId, confirmed: bool) -> Result<bool> {
        let changed = self.0.send::<Named>(
            Method::PATCH,
            &format!("nodes/{id}"),
            &[BRIEF],
            &FlagChange { confirmed },
        );
        Ok(unless("no_such_node", changed)?.is_some())
    }

    fn iterate_data_nodes(&self) -> Iter<NodeId> {
        self.listing("nodes".into(), &[BRIEF]).iterate(internal_id)
    }

    fn iterate_links(&self, id: NodeId) -> Result<Option<Iter<Link<'static>>>> {
        unless("no_such_node", self.listing(format!("nodes/{id}/links"), &[]).start(owned_link))
    }

    fn iterate_data_nodes_by_dwitlit_id(&self, dwitlit_id: &str) -> Iter<NodeId> {
        self.listing_under(dwitlit_id, |id| {
            self.listing("nodes".into(), &[id, BRIEF]).iterate(internal_id)
        })
    }

    fn iterate_general_backlinks(&self, dwitlit_id: &str) -> Iter<Backlink> {
        self.listing_under(dwitlit_id, |id| {
            self.listing("backlinks".into(), &[id]).iterate(backlink)
        })
    }

    fn iterate_specific_backlinks(&self, id: NodeId) -> Result<Option<Iter<Backlink>>> {
        unless("no_such_node", self.listing(format!("nodes/{id}/backlinks"), &[]).start(backlink))
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").field("url", &self.0.url).finish_non_exhaustive()
    }
}
