//! Turning a paged listing into an iterator.

use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::transport::{Method, Transport, unless};
use crate::engine::query::Watch;
use crate::protocol::{JsonSet, MAX_LINK_PAGE, MAX_PAGE, MAX_PLACE_PAGE, Page};
use crate::{Error, Iter, Result};

/// What a listing does about commits that come between its pages.
#[derive(Clone, Copy, PartialEq)]
pub enum Consistency {
    /// It ends with [`Error::Modified`].
    Unchanged,
    /// It asks for every page as of the first one's commit.
    Pinned,
    /// It ignores them.
    Any,
}

pub struct Listing {
    transport: Arc<Transport>,
    path: String,
    query: Vec<(&'static str, String)>,
    consistency: Consistency,
    /// Where the first page starts.
    cursor: Option<String>,
    /// A query that is too long for a URL.
    body: Option<JsonSet>,
}

impl Listing {
    pub fn new(
        transport: &Arc<Transport>,
        path: String,
        query: &[(&'static str, &str)],
        consistency: Consistency,
    ) -> Self {
        let query = query.iter().map(|&(name, value)| (name, value.to_owned()));
        let limit = match &*path {
            "reach" | "rank" | "components" => MAX_PLACE_PAGE,
            _ if path.ends_with("/links") => MAX_LINK_PAGE,
            _ => MAX_PAGE,
        };
        let query = query.chain([("limit", limit.to_string())]).collect();
        Self {
            transport: Arc::clone(transport),
            path,
            query,
            consistency,
            cursor: None,
            body: None,
        }
    }

    pub fn after(self, cursor: Option<String>) -> Self {
        Self { cursor, ..self }
    }

    pub fn posting(self, body: JsonSet) -> Self {
        Self { body: Some(body), ..self }
    }

    fn fetch<J: DeserializeOwned>(&self, cursor: Option<&str>, at: Option<u64>) -> Result<Page<J>> {
        let at = at.map(|commit| commit.to_string());
        let mut query = Vec::from_iter(self.query.iter().map(|(name, value)| (*name, &**value)));
        query.extend(cursor.map(|cursor| ("cursor", cursor)));
        query.extend(at.as_deref().map(|commit| ("at", commit)));
        match &self.body {
            Some(body) => self.transport.send(Method::POST, &self.path, &query, body),
            None => self.transport.get(&self.path, &query),
        }
    }

    fn next_page<J: DeserializeOwned>(&self, cursor: &str, commit: u64) -> Result<Page<J>> {
        let page = match self.consistency {
            Consistency::Any => self.fetch(Some(cursor), None)?,
            Consistency::Pinned => self.fetch(Some(cursor), Some(commit))?,
            Consistency::Unchanged => {
                let page = unless("no_such_node", self.fetch(Some(cursor), None))?;
                page.filter(|page| page.commit == commit).ok_or(Error::Modified)?
            }
        };
        if page.next_cursor.as_deref().is_some_and(|next| next == cursor || page.items.is_empty()) {
            return Err(self.transport.malformed("a page"));
        }
        Ok(page)
    }

    /// Fetches the first page now, since that is the moment the iterator must be true to.
    pub fn start<J, T>(
        self,
        convert: impl Fn(J) -> Result<T> + Send + Sync + 'static,
    ) -> Result<Iter<T>>
    where
        J: DeserializeOwned + Send + Sync + 'static,
    {
        let watch = if self.consistency == Consistency::Unchanged {
            self.transport.watch()
        } else {
            Watch::Nothing
        };
        let Page { items, mut next_cursor, commit } = self.fetch(self.cursor.as_deref(), None)?;
        let mut items = items.into_iter();
        Ok(Iter::new(watch, move || {
            while items.len() == 0
                && let Some(cursor) = &next_cursor
            {
                let page = self.next_page(cursor, commit)?;
                (items, next_cursor) = (page.items.into_iter(), page.next_cursor);
            }
            items.next().map(&convert).transpose()
        }))
    }

    /// Like [`start`](Self::start), but a failure becomes the iterator's only item.
    pub fn iterate<J, T>(self, convert: impl Fn(J) -> Result<T> + Send + Sync + 'static) -> Iter<T>
    where
        J: DeserializeOwned + Send + Sync + 'static,
    {
        self.start(convert).unwrap_or_else(Iter::failed)
    }
}
