//! The change feed, as server-sent events.
//!
//! The log is the queue. A subscriber holds only a place in it, and more is read when its socket
//! takes more, so a slow one costs no memory and misses nothing.

use std::convert::Infallible;
use std::sync::Arc;

use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::IntoResponse;
use axum::response::sse::{Event, KeepAlive, Sse};
use futures_util::{StreamExt, stream};
use serde::{Deserialize, Serialize};

use super::{Params, Shared};
use crate::server::App;
use crate::server::failure::{Answer, Failure};
use crate::server::views::Shown;
use crate::{Change, CommitNumber, Iter, Readable, Snapshot};

/// Events are read in batches of about this many bytes.
const BATCH_BYTES: usize = 64 << 10;
/// A heavier node is sent in brief.
const NODE_LIMIT: usize = 16 << 10;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Start {
    since: Option<u64>,
}

#[derive(Serialize)]
struct JsonChange {
    commit: u64,
    kind: &'static str,
    node: Shown,
}

/// An event's id: a commit, and how many of its changes have been sent, unless that is all of them.
#[derive(Clone, Copy)]
struct EventId(u64, Option<usize>);

impl EventId {
    fn parse(text: &str) -> Option<Self> {
        match text.split_once('.') {
            None => Some(Self(text.parse().ok()?, None)),
            Some((commit, sent)) => Some(Self(
                commit.parse().ok().filter(|&commit| commit > 0)?,
                Some(sent.parse().ok()?),
            )),
        }
    }

    fn event(self, name: &str) -> Event {
        Event::default().event(name).id(match self {
            Self(commit, None) => commit.to_string(),
            Self(commit, Some(sent)) => format!("{commit}.{sent}"),
        })
    }
}

/// A subscriber's place in the log.
struct Feed {
    last: EventId,
    /// The changes of one snapshot that are still to be sent.
    unsent: std::iter::Peekable<Iter<Change>>,
}

impl Feed {
    fn resume(db: &Snapshot, last: EventId) -> Result<Self, Failure> {
        let EventId(commit, sent) = last;
        // A commit that is partly sent is read from the one before, but must exist itself.
        if sent.is_some() {
            let _ = db.iterate_changes_since(CommitNumber(commit))?;
        }
        let mut unsent =
            db.iterate_changes_since(CommitNumber(commit - u64::from(sent.is_some())))?.peekable();
        for _ in 0..sent.unwrap_or(0) {
            if unsent
                .next_if(|change| change.as_ref().is_ok_and(|change| change.commit.0 == commit))
                .is_none()
            {
                break;
            }
        }
        Ok(Self { last, unsent })
    }

    /// The next events. None means that the subscriber has caught up.
    fn batch(&mut self, db: &Snapshot) -> Result<Vec<Event>, Failure> {
        if self.unsent.peek().is_none() {
            *self = Self::resume(db, self.last)?;
        }
        let (mut events, mut bytes) = (Vec::new(), 0);
        while bytes < BATCH_BYTES
            && let Some(Change { commit, kind, node }) = self.unsent.next().transpose()?
        {
            let sent = self.last.1.filter(|_| self.last.0 == commit.0).unwrap_or(0) + 1;
            let more = self
                .unsent
                .peek()
                .is_some_and(|next| next.as_ref().map_or(true, |next| next.commit == commit));
            self.last = EventId(commit.0, more.then_some(sent));
            let kind = kind.name();
            let change =
                JsonChange { commit: commit.0, kind, node: Shown { node, limit: NODE_LIMIT } };
            let data = serde_json::to_string(&change).map_err(|_| Failure::internal())?;
            bytes += data.len();
            events.push(self.last.event("change").data(data));
        }
        Ok(events)
    }
}

pub async fn feed(State(app): Shared, Params(start): Params<Start>, headers: HeaderMap) -> Answer {
    let malformed =
        || Failure::bad_request("`Last-Event-ID` must be the id of an event of this feed");
    let resumed = headers
        .get("last-event-id")
        .map(|id| id.to_str().ok().and_then(EventId::parse).ok_or_else(malformed));
    let last = resumed.transpose()?.or(start.since.map(|commit| EventId(commit, None)));
    let resume = move |db: &Snapshot| {
        Feed::resume(db, last.unwrap_or(EventId(db.last_commit().number.0, None)))
    };
    let feed = match last {
        // It has to pass over the changes that were sent, which may be millions.
        Some(EventId(_, Some(_))) => app.engine.query(None, resume).await?,
        _ => app.engine.read(None, resume).await?,
    };

    // Its id lets a subscriber resume even if it is cut off before the first change.
    let ready = feed.last.event("ready").data("{}");
    let changes = stream::unfold(Some(feed), move |feed| next_events(Arc::clone(&app), feed))
        .flat_map(stream::iter);
    let events = stream::iter([ready]).chain(changes).map(Ok::<_, Infallible>);
    Ok(Sse::new(events).keep_alive(KeepAlive::default()).into_response())
}

async fn next_events(app: Arc<App>, feed: Option<Feed>) -> Option<(Vec<Event>, Option<Feed>)> {
    let (mut feed, mut commits, mut stopping) =
        (feed?, app.engine.commits.clone(), app.stopping.clone());
    while !*stopping.borrow() {
        commits.mark_unchanged();
        match app.engine.read(None, move |db| Ok((feed.batch(db)?, feed))).await {
            Ok((events, rest)) if events.is_empty() => feed = rest,
            Ok((events, rest)) => return Some((events, Some(rest))),
            Err(failure) => {
                return Some((
                    vec![Event::default().event("error").json_data(failure.body).ok()?],
                    None,
                ));
            }
        }
        tokio::select! {
            changed = commits.changed() => changed.ok()?,
            changed = stopping.changed() => changed.ok()?,
        }
    }
    None
}
