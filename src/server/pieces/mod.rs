//! The transfers that syncs have under way. Each outlives its requests and their connections.

mod download;
mod upload;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::timeout;

pub use download::Download;
pub use upload::Upload;

use crate::locks::Unpoison;

/// Transfers of one kind, by the numbers that their clients gave them.
pub struct Transfers<T> {
    by_number: Mutex<HashMap<u64, Weak<Transfer<T>>>>,
    /// How long a transfer is kept without a request.
    expiry: Duration,
}

struct Transfer<T> {
    state: tokio::sync::Mutex<T>,
    /// Each request sets this again, which starts the wait for expiry anew.
    is_wanted: watch::Sender<bool>,
}

impl<T> Transfer<T> {
    fn end(&self) {
        self.is_wanted.send_replace(false);
    }
}

impl<T: Send + 'static> Transfers<T> {
    pub fn new(expiry: Duration) -> Self {
        Self { by_number: Mutex::default(), expiry }
    }

    fn count(&self) -> usize {
        self.by_number.lock().unpoison().len()
    }

    fn find(&self, number: u64) -> Option<Arc<Transfer<T>>> {
        let transfer = self.by_number.lock().unpoison().get(&number)?.upgrade()?;
        let is_wanted = transfer.is_wanted.send_if_modified(|is_wanted| *is_wanted);
        is_wanted.then_some(transfer)
    }

    /// A task owns the transfer, so it is dropped when it expires and when the server stops.
    fn add(&self, number: u64, state: T) -> Arc<Transfer<T>> {
        let (is_wanted, mut requests) = watch::channel(true);
        let transfer = Arc::new(Transfer { state: state.into(), is_wanted });
        let mut by_number = self.by_number.lock().unpoison();
        by_number.retain(|_, transfer| transfer.strong_count() > 0);
        by_number.insert(number, Arc::downgrade(&transfer));
        let (owned, expiry) = (Arc::clone(&transfer), self.expiry);
        tokio::spawn(async move {
            while timeout(expiry, requests.changed()).await.is_ok() && *requests.borrow() {}
            drop(owned);
        });
        transfer
    }
}
