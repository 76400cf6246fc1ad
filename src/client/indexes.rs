//! Indexes and combined queries, through a server.

use serde::Deserialize;

use super::Client;
use super::pages::{Consistency, Listing};
use super::transport::Method;
use crate::engine::query::{Order, Set};
use crate::protocol::{JsonIndex, JsonIndexes, JsonRemoved, JsonSet, JsonSnippet, JsonValue};
use crate::{
    Error, IndexDefinition, IndexInfo, IndexQuery, IndexValue, Iter, Node, NodeQuery, Result,
    SearchHit, SearchQuery,
};

#[derive(Deserialize)]
struct Scored {
    score: f64,
    snippet: Option<JsonSnippet>,
}

const UNSENDABLE: &str = "a query for a server can hold neither NaN nor bytes that are not UTF-8";

/// Each is like the function of [`Database`](crate::Database) or [`Readable`](crate::Readable) that
/// has its name. Listings come a page at a time, all as of one commit.
impl Client {
    /// Creates an index, and waits for as long as that takes.
    pub fn create_index(&self, definition: IndexDefinition) -> Result<IndexInfo> {
        let info = IndexInfo { definition, nodes: None, bytes: 0, has_earlier_rules: false };
        let json = JsonIndex::from(info);
        self.index(self.0.run("indexes", &[], &json)?)
    }

    /// Removes an index.
    pub fn drop_index(&self, name: &str) -> Result<()> {
        // No index has any other name, and a path would give one another meaning.
        if !IndexDefinition::is_valid_name(name) {
            return Err(Error::no_such_index(name));
        }
        self.0.delete(&format!("indexes/{name}"))
    }

    /// The indexes, the oldest first.
    pub fn indexes(&self) -> Result<Vec<IndexInfo>> {
        let json: JsonIndexes = self.0.get("indexes", &[])?;
        json.into_indexes().map(|index| self.index(index)).collect()
    }

    fn index(&self, json: JsonIndex) -> Result<IndexInfo> {
        json.try_into().map_err(|_| self.0.malformed("an index"))
    }

    /// The nodes that a query describes, by key, then internal id.
    pub fn find(&self, query: IndexQuery) -> Iter<Node> {
        let IndexQuery { index, values, from, to, order, after, among } = query;
        if let Some(Err(error)) = among.as_ref().map(Set::check_depth) {
            return Iter::failed(error);
        }
        let among = among.as_ref().map(|set| serde_json::to_string(&JsonSet::of(set)?).ok());
        if among == Some(None)
            || values.iter().chain(&from).chain(&to).any(|value| JsonValue::of(value).is_none())
        {
            return Iter::failed(self.0.failure(UNSENDABLE));
        }
        let key =
            format!("[{}]", Vec::from_iter(values.iter().map(IndexValue::to_string)).join(","));
        let mut params = vec![
            ("index", index),
            ("key", key),
            ("reverse", (order == Order::Falling).to_string()),
        ];
        params.extend(from.map(|from| ("from", from.to_string())));
        params.extend(among.flatten().map(|among| ("among", among)));
        params.extend(to.map(|to| ("to", to.to_string())));
        self.nodes(self.pinned("find", params).after(after.map(|id| id.to_string())))
    }

    /// The nodes that match a search, the best first.
    pub fn search(&self, query: SearchQuery) -> Iter<SearchHit> {
        let SearchQuery { text, index, has_snippets, after, .. } = query;
        let mut params = vec![("q", text), ("snippets", has_snippets.to_string())];
        params.extend(index.map(|index| ("index", index)));
        let (listing, client) = (self.pinned("search", params), self.clone());
        listing.after(after.map(|(score, id)| format!("{score}~{id}"))).iterate(
            move |json: serde_json::Value| {
                let Scored { score, snippet } =
                    Scored::deserialize(&json).map_err(|_| client.0.malformed("a hit"))?;
                let node = client.node(json)?;
                Ok(SearchHit {
                    node: node.ok_or(Error::Modified)?,
                    score,
                    snippet: snippet.map(Into::into),
                })
            },
        )
    }

    /// Like [`Readable::load_nodes`](crate::Readable::load_nodes).
    pub fn load_selected(&self, query: NodeQuery) -> Iter<Node> {
        let params = vec![("newest_first", (query.order == Order::Falling).to_string())];
        let listing = self.pinned("select", params).after(query.after.map(|id| id.to_string()));
        self.json_of(&query.set).map_or_else(Iter::failed, |json| self.nodes(listing.posting(json)))
    }

    /// Removes all the nodes that a query gives in one commit, and says how many they were.
    pub fn remove_nodes(&self, query: NodeQuery) -> Result<u64> {
        let json = self.json_of(&query.into_set())?;
        Ok(self.0.send::<JsonRemoved>(Method::POST, "remove", &[], &json)?.removed)
    }

    fn json_of(&self, set: &Set) -> Result<JsonSet> {
        set.check_depth()?;
        JsonSet::of(set).ok_or_else(|| self.0.failure(UNSENDABLE))
    }

    pub(super) fn pinned(&self, path: &str, params: Vec<(&'static str, String)>) -> Listing {
        let params = Vec::from_iter(params.iter().map(|(name, value)| (*name, &**value)));
        Listing::new(&self.0, path.into(), &params, Consistency::Pinned)
    }
}
