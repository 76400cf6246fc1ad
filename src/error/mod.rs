//! The crate's error type.

mod damage;
mod refusal;

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

use crate::engine::model::{CommitNumber, NodeId};
pub(crate) use damage::{Checked, Damage};
pub(crate) use refusal::Refusal;

/// The result of a database call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A dwitlit id is empty, too long, or holds a character outside `A-Z a-z 0-9 - _ / .`.
    #[error("invalid dwitlit id {id:?}: {reason}")]
    #[non_exhaustive]
    InvalidId {
        /// The id, shortened if it is long.
        id: String,
        /// What is wrong with it.
        reason: String,
    },

    /// A node is too large for the database or for an index, a query is too large, or the internal
    /// ids are used up.
    #[error("{what} is {actual}, past the limit of {limit}")]
    #[non_exhaustive]
    LimitExceeded {
        /// What was counted.
        what: String,
        /// The count that was asked for.
        actual: u64,
        /// The highest count allowed.
        limit: u64,
    },

    /// A specific link in a graph names neither an existing node nor a member.
    #[error("link {link_index} of member {member} points to a node that does not exist")]
    #[non_exhaustive]
    MissingTarget {
        /// The position of the link's source among the members.
        member: usize,
        /// The position of the link in its list.
        link_index: usize,
    },

    /// The specific links among a graph's members form a cycle.
    #[error("specific links form a cycle: {path}")]
    #[non_exhaustive]
    Cycle {
        /// The members along the cycle. Each links to the next, and the last to the first.
        members: Vec<usize>,
        /// The same members by name, shortened if there are many.
        path: String,
    },

    /// A call that needs a node to exist was given one that does not.
    #[error("node {id} does not exist")]
    #[non_exhaustive]
    NoSuchNode {
        /// The internal id that was asked for.
        id: NodeId,
    },

    /// Specific links point to a node that was to be removed. Nothing was removed.
    #[error("node {id} cannot be removed, since node {by} has a specific link to it")]
    #[non_exhaustive]
    Referenced {
        /// The node that was to be removed.
        id: NodeId,
        /// One that rests on it.
        by: NodeId,
    },

    /// A node would have a key that another has in a unique index. Nothing was changed.
    #[error("the index {index} is unique, and {description} both have the key {key}")]
    #[non_exhaustive]
    NotUnique {
        /// The index.
        index: String,
        /// The key's values, as JSON with commas between.
        key: String,
        /// The node that has it. If the same transaction added that, it is gone with the transaction.
        holder: NodeId,
        /// The holder and the other node, for people.
        description: String,
    },

    /// No index has this name.
    #[error("there is no index {index:?}")]
    #[non_exhaustive]
    NoSuchIndex {
        /// The name that was asked for.
        index: String,
    },

    /// No import is remembered under this name.
    #[error("there is no import {name:?}")]
    #[non_exhaustive]
    NoSuchImport {
        /// The name that was asked for.
        name: String,
    },

    /// A search names no index, and there is not exactly one text index.
    #[error("{}", match &indexes[..] {
        [] => "there is no text index; create one first".to_owned(),
        names => format!("there are several text indexes, so name one of {}", names.join(", ")),
    })]
    #[non_exhaustive]
    NoTextIndex {
        /// The text indexes that there are.
        indexes: Vec<String>,
    },

    /// A removal was given a search that ignores a part of its text, and so may find more nodes than
    /// were meant.
    #[error(
        "nothing was removed: a search ignores the {ignored:?} in this query, so it may find more than was meant"
    )]
    #[non_exhaustive]
    InexactSearch {
        /// The first sign, or the `OR`, that has no effect.
        ignored: String,
    },

    /// An index cannot be defined, dropped or asked in this way.
    #[error("index {index:?}: {reason}")]
    #[non_exhaustive]
    InvalidIndex {
        /// The index.
        index: String,
        /// What is wrong.
        reason: String,
    },

    /// An index does not cover every node yet. It is being created, or that was cut short, or a
    /// build that lacks a feature has written to the file.
    #[error(
        "the index {index} is not ready at this commit; if its creation was cut short, create it again"
    )]
    #[non_exhaustive]
    IndexNotReady {
        /// The index.
        index: String,
    },

    /// This build cannot read what an index takes from a node. It can neither ask that index, nor
    /// add a node that a unique one may hold.
    #[error("the index {index} needs dwitlit to be built with the feature `{feature}`")]
    #[non_exhaustive]
    NeedsFeature {
        /// The index.
        index: String,
        /// The cargo feature.
        feature: &'static str,
    },

    /// A record does not have the type that its collection wants. Nothing was changed.
    #[error("record {dwitlit_id}{}: {reason}", field.as_ref().map(|it| format!(", field {it}")).unwrap_or_default())]
    #[non_exhaustive]
    InvalidRecord {
        /// The record's dwitlit id.
        dwitlit_id: String,
        /// The field that is wrong, where that is known.
        field: Option<String>,
        /// What is wrong with it.
        reason: String,
    },

    /// A walk cannot be made as it was asked for, such as by weight without a label.
    #[error("{reason}")]
    #[non_exhaustive]
    InvalidWalk {
        /// What is wrong.
        reason: String,
    },

    /// A walk by weight came to a relation whose weight is missing, negative, too large or no number.
    #[error("the relation {reason}")]
    #[non_exhaustive]
    InvalidWeight {
        /// The relation.
        relation: NodeId,
        /// Its label and ends, and what is wrong with it.
        reason: String,
    },

    /// A statement is not valid SQL, would write, or has failed.
    #[error("{message}")]
    #[non_exhaustive]
    Sql {
        /// What is wrong.
        message: String,
    },

    /// A read was ended early, as its caller asked with a [`Cancel`](crate::Cancel).
    #[error("the query was interrupted")]
    Interrupted,

    /// The commit lies in the future, or a compaction has dropped it.
    #[error(
        "commit {requested} {}: the history holds commits {oldest} to {newest}",
        if requested < oldest { "is older than the last compaction" } else { "does not exist yet" }
    )]
    #[non_exhaustive]
    NoSuchCommit {
        /// The commit that was asked for.
        requested: CommitNumber,
        /// The oldest commit that can be read.
        oldest: CommitNumber,
        /// The newest one.
        newest: CommitNumber,
    },

    /// Two copies are related, but their histories do not show what has changed since they were equal.
    /// Nothing was changed.
    #[error(
        "these copies have no record of when they were in step: they have met only through a third, or too long ago, or one was replaced"
    )]
    OutOfStep,

    /// A file to import is malformed. Nothing was imported.
    ///
    /// A message names an option of the import by its field, between backticks, as in `` `skip_bad` ``.
    #[error("{place}: {reason}{}", suggestion.as_ref().map(|it| format!(". Try the options {}", printable(it))).unwrap_or_default())]
    #[non_exhaustive]
    InvalidInput {
        /// The line or row.
        place: String,
        /// What is wrong there.
        reason: String,
        /// For a table that lacks options, those that would probably import it. They are the JSON form
        /// of `interchange::Import`.
        suggestion: Option<String>,
    },

    /// A server could not be reached, or refused a request for a reason that has no variant here.
    #[error("{url}: {message}")]
    #[non_exhaustive]
    Remote {
        /// The server.
        url: String,
        /// The server's stable error code, if it answered with one.
        code: Option<String>,
        /// What went wrong.
        message: String,
        /// Why the server's TLS certificate was refused, if that is the cause.
        certificate: Option<CertificateFault>,
    },

    /// The database changed while an iterator was in use. This is the iterator's last item.
    #[error("the database was modified during iteration; iterate a snapshot for a fixed view")]
    Modified,

    /// The file is damaged. [`salvage`](crate::salvage) copies what is intact into a new one.
    #[error("the database {path:?} is corrupt at offset {offset}: {reason}")]
    #[non_exhaustive]
    Corrupt {
        /// The file, or the URL of the server that has it.
        path: PathBuf,
        /// Where the damaged record or page starts.
        offset: u64,
        /// What is wrong there.
        reason: String,
    },

    /// The file is something else, and was left untouched.
    #[error("{path:?} is not a dwitlit database")]
    #[non_exhaustive]
    NotADatabase {
        /// The file.
        path: PathBuf,
    },

    /// The file needs a newer release of this crate, and was left untouched.
    #[error("{path:?} needs a newer release of dwitlit: it uses {needs}")]
    #[non_exhaustive]
    Unsupported {
        /// The file.
        path: PathBuf,
        /// The format version or feature that this release lacks.
        needs: String,
    },

    /// Another writer has had the file's lock for longer than [this one would wait](crate::Options::lock_timeout).
    #[error(
        "{path:?} is locked by another writer, which has it open for itself, is busy with a long transaction, a compaction or a new index, or has been stopped"
    )]
    #[non_exhaustive]
    Locked {
        /// The file.
        path: PathBuf,
    },

    /// The database has been [closed](crate::Database::close).
    #[error("the database is closed")]
    Closed,

    /// A write was made through a read-only handle.
    #[error("the database is open read-only")]
    ReadOnly,

    /// A write through the database would wait for a transaction that this same thread holds.
    #[error("this thread has an open transaction; write through it, or end it first")]
    TransactionOpen,

    /// An earlier call on this transaction failed part of the way, so it can only roll back.
    #[error("the transaction was aborted by an earlier failure; drop it and begin another")]
    Aborted,

    /// The file was deleted, or another took its name, so nobody would find what is written to it.
    /// [`Options::scratch`](crate::Options::scratch) allows that.
    #[error("{path:?} was deleted or replaced while it was open, so writes to it would be lost")]
    #[non_exhaustive]
    Replaced {
        /// The name that the file had.
        path: PathBuf,
    },

    /// A write was made through a handle that this process inherited from `fork`.
    #[error("the database was opened by another process, before a fork; open it again in this one")]
    Forked,

    /// A sync failed, so the state of the disk is unknown. Reads still work.
    #[error("writes are refused since a sync failed ({cause}); reopen the database")]
    #[non_exhaustive]
    NeedsReopen {
        /// The first failure.
        cause: String,
    },

    /// The operating system reported an error.
    #[error("cannot {action} {path:?}: {source}")]
    #[non_exhaustive]
    Io {
        /// What was being done, such as `write to`.
        action: &'static str,
        /// The file it was done to.
        path: PathBuf,
        /// The system's error.
        source: io::Error,
    },
}

/// What is wrong with a server's TLS certificate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CertificateFault {
    /// It is for another host name.
    WrongName,
    /// No trusted root vouches for it, or it is otherwise not valid.
    Untrusted,
}

impl Error {
    /// A name for this kind of error, such as `not_unique`. Unlike the message, it never changes.
    ///
    /// It is the variant's name in snake case, and the `code` that the HTTP server sends. So a call
    /// fails with the same code on a file and through a server. There are two exceptions:
    /// [`Replaced`](Self::Replaced) has `needs_reopen`, and [`Remote`](Self::Remote) has the server's
    /// own code, or `unreachable` if the server gave none.
    ///
    /// ```
    /// let db = dwitlit::Database::in_memory();
    /// assert_eq!(db.set_data_node("no spaces", &[], b"", None).unwrap_err().code(), "invalid_id");
    /// ```
    pub fn code(&self) -> &str {
        match self {
            Self::InvalidId { .. } => "invalid_id",
            Self::LimitExceeded { .. } => "limit_exceeded",
            Self::MissingTarget { .. } => "missing_target",
            Self::Cycle { .. } => "cycle",
            Self::NoSuchNode { .. } => "no_such_node",
            Self::Referenced { .. } => "referenced",
            Self::NotUnique { .. } => "not_unique",
            Self::NoSuchIndex { .. } => "no_such_index",
            Self::NoSuchImport { .. } => "no_such_import",
            Self::NoTextIndex { .. } => "no_text_index",
            Self::InexactSearch { .. } => "inexact_search",
            Self::InvalidIndex { .. } => "invalid_index",
            Self::IndexNotReady { .. } => "index_not_ready",
            Self::NeedsFeature { .. } => "needs_feature",
            Self::InvalidRecord { .. } => "invalid_record",
            Self::InvalidWalk { .. } => "invalid_walk",
            Self::InvalidWeight { .. } => "invalid_weight",
            Self::Sql { .. } => "sql",
            Self::Interrupted => "interrupted",
            Self::NoSuchCommit { .. } => "no_such_commit",
            Self::OutOfStep => "out_of_step",
            Self::InvalidInput { .. } => "invalid_input",
            Self::Remote { code, .. } => code.as_deref().unwrap_or("unreachable"),
            Self::Modified => "modified",
            Self::Corrupt { .. } => "corrupt",
            Self::NotADatabase { .. } => "not_a_database",
            Self::Unsupported { .. } => "unsupported",
            Self::Locked { .. } => "locked",
            Self::Closed => "closed",
            Self::ReadOnly => "read_only",
            Self::TransactionOpen => "transaction_open",
            Self::Aborted => "aborted",
            Self::Replaced { .. } => "needs_reopen",
            Self::Forked => "forked",
            Self::NeedsReopen { .. } => "needs_reopen",
            Self::Io { .. } => "io",
        }
    }

    pub(crate) fn input(place: impl Display, reason: impl Display) -> Self {
        Self::InvalidInput {
            place: place.to_string(),
            reason: printable(&reason.to_string()),
            suggestion: None,
        }
    }

    pub(crate) fn no_such_index(index: &str) -> Self {
        Self::NoSuchIndex { index: format!("{index:.80}") }
    }

    pub(crate) fn invalid_index(index: &str, reason: impl Display) -> Self {
        Self::InvalidIndex { index: format!("{index:.80}"), reason: printable(&reason.to_string()) }
    }

    pub(crate) fn invalid_walk(reason: impl Display) -> Self {
        Self::InvalidWalk { reason: printable(&reason.to_string()) }
    }

    pub(crate) fn at_line(line: u64, reason: impl Display) -> Self {
        Self::input(format_args!("line {line}"), reason)
    }

    pub(crate) fn io(action: &'static str, path: impl Into<PathBuf>, source: io::Error) -> Self {
        Self::Io { action, path: path.into(), source }
    }

    /// Names the file of damage that has none yet. The layers that find damage know only bytes, so
    /// each public call does this on its way out.
    #[cold]
    pub(crate) fn in_file(mut self, file: &Path) -> Self {
        if let Self::Corrupt { path, .. } = &mut self
            && path.as_os_str().is_empty()
        {
            *path = file.to_owned();
        }
        self
    }
}

/// Escapes the control characters in text from outside, so that a message is safe for a terminal.
pub fn printable(text: &str) -> String {
    let escape =
        |c: char| if c.is_control() { c.escape_debug().to_string() } else { c.to_string() };
    text.chars().map(escape).collect()
}
