//! Why one attempt at a call failed, and whether another may succeed.

use std::error::Error as _;

use tokio_postgres::error::SqlState;

use crate::Error;

pub enum Fault {
    Server(tokio_postgres::Error),
    Own(Error),
    /// No server could be reached, but one may come back.
    Unavailable(Error),
    /// It lost a race, and another attempt will do.
    Raced,
}

pub type Attempt<T> = Result<T, Fault>;

impl From<tokio_postgres::Error> for Fault {
    fn from(error: tokio_postgres::Error) -> Self {
        Self::Server(error)
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Own(error)
    }
}

/// Whether the connection is gone, or the server is going or coming.
pub fn is_lost(error: &tokio_postgres::Error) -> bool {
    match error.code() {
        Some(state) => ["08", "57P"].iter().any(|class| state.code().starts_with(class)),
        None => {
            error.is_closed() || error.source().is_some_and(|cause| cause.is::<std::io::Error>())
        }
    }
}

/// Whether another writer came between. A constraint fails only so, since each write looks first.
pub fn is_conflict(error: &tokio_postgres::Error) -> bool {
    let raced = [
        SqlState::UNIQUE_VIOLATION,
        SqlState::FOREIGN_KEY_VIOLATION,
        SqlState::DUPLICATE_TABLE,
        SqlState::DUPLICATE_OBJECT,
    ];
    error.code().is_some_and(|state| state.code().starts_with("40") || raced.contains(state))
}

pub fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(refusal), _) => refusal.message().to_owned(),
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}
