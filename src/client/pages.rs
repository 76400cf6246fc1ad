//! Turning a paged listing into an iterator.

use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::transport::{Transport, unless};
use crate::protocol::{MAX_LINK_PAGE, MAX_PAGE, Page};
use crate::query::Watch;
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
}

impl Listing {
    pub fn new(
        transport: &Arc<Transport>,
        path: String,
        query: &[(&'static str, &str)],
        consistency: Consistency,
    ) -> Self {
        let query = query.iter().map(|&(name, value)| (name, value.to_owned()));
        let limit = if path.ends_with("/links") { MAX_LINK_PAGE } else { MAX_PAGE };
        let query = query.chain([("limit", limit.to_string())]).collect();
        Self { transport: Arc::clone(transport), path, query, consistency }
    }

    fn fetch<J: DeserializeOwned>(&self, more: &[(&'static str, &str)]) -> Result<Page<J>> {
        let query: Vec<_> = self
            .query
            .iter()
            .map(|(name, value)| (*name, &**value))
            .chain(more.iter().copied())
            .collect();
        self.transport.get(&self.path, &query)
    }

    fn next_page<J: DeserializeOwned>(&self, cursor: &str, commit: u64) -> Result<Page<J>> {
        let page = match self.consistency {
            Consistency::Any => self.fetch(&[("cursor", cursor)])?,
            Consistency::Pinned => {
                self.fetch(&[("cursor", cursor), ("at", &commit.to_string())])?
            }
            Consistency::Unchanged => {
                let page = unless("no_such_node", self.fetch(&[("cursor", cursor)]))?;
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
        let Page { items, mut next_cursor, commit } = self.fetch(&[])?;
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
        self.start(convert).unwrap_or_else(|error| {
            let mut error = Some(error);
            Iter::new(Watch::Nothing, move || error.take().map_or(Ok(None), Err))
        })
    }
}
