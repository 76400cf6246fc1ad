//! Indexing the tail's long runs before any query asks, on a thread that yields to all others.
//!
//! The scale benchmark's row for the first query after a load needs this. Without it, that query would
//! index up to two full tails itself. The load pays for it, since most of those runs are sealed soon after.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Sender, channel};

use super::worker::Worker;
use crate::engine::index::Ordinal;
use crate::engine::state::State;
use crate::engine::storage::yield_to_other_threads;

#[derive(Default)]
pub struct Warmer {
    worker: Option<Worker<Inbox>>,
    /// Where the last long run ends that the worker has been told of.
    told: Ordinal,
    /// Whether it has been given a state of the open transaction.
    pub is_provisional: bool,
}

/// Dropping it ends the work.
struct Inbox {
    states: Sender<State>,
    is_closed: Arc<AtomicBool>,
}

impl Drop for Inbox {
    fn drop(&mut self) {
        self.is_closed.store(true, Relaxed);
    }
}

impl Warmer {
    /// One that takes no offers.
    pub fn idle() -> Self {
        Self { told: Ordinal(u64::MAX), ..Self::default() }
    }

    /// Has any new long runs of `state` indexed. It must have nothing pending.
    #[inline]
    pub fn offer(&mut self, state: &State) {
        let last_long = state.tail.runs().iter().rev().find(|run| run.is_long());
        if let Some(run) = last_long.filter(|run| run.ordinals.end > self.told) {
            (self.told, self.is_provisional) = (run.ordinals.end, true);
            self.worker = self.worker.take().filter(|worker| !worker.is_inherited()).or_else(start);
            if let Some(worker) = &self.worker {
                let _ = worker.link().states.send(state.clone());
            }
        }
    }
}

/// Without a thread, queries do the work.
fn start() -> Option<Worker<Inbox>> {
    let ((states, offered), is_closed) = (channel::<State>(), Arc::new(AtomicBool::new(false)));
    let inbox = Inbox { states, is_closed: Arc::clone(&is_closed) };
    let work = move || {
        yield_to_other_threads();
        while let Ok(mut state) = offered.recv() {
            while !is_closed.load(Relaxed) {
                state = offered.try_iter().last().unwrap_or(state);
                // The oldest are the next to be sealed.
                let mut runs = state.tail.runs().iter().rev();
                let Some(run) = runs.find(|run| run.is_long() && !run.is_ready()) else { break };
                run.get_ready(&state.tail, &state.log, &state.indexes, || !is_closed.load(Relaxed));
            }
        }
    };
    Worker::start(inbox, work).ok()
}
