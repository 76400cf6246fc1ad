//! Sealing and merging, on other threads.
//!
//! A job only computes. It sends finished extents down a short queue, and the writer appends a few
//! with each commit. So there is one appender, no commit waits for a whole merge, the heap holds
//! one queue of pages, and the file changes only during a call that changes the database.

use std::ops::Range;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, TryRecvError, sync_channel};
use std::thread::{self, JoinHandle};

use crate::index::{Segment, build, merge};
use crate::page::PageWriter;
use crate::state::State;
use crate::storage::PageNumber;
use crate::{Error, Result};

/// How many extents a job may be ahead of the writer.
const QUEUE: usize = 32;

pub struct Job {
    /// The state that the job reads.
    input: Arc<State>,
    /// The segments that it merges, or `None` if it seals the tail.
    merging: Option<Range<usize>>,
    /// Where its extents have been put so far.
    placed: Vec<PageNumber>,
    /// Dropped before the thread is joined, which is what tells the thread to stop.
    queue: Receiver<Output>,
    _thread: Joined,
}

pub enum Output {
    Extent(Vec<u8>),
    Finished(Result<Option<Box<Segment>>>),
}

struct Joined(Option<JoinHandle<()>>);

impl Drop for Joined {
    fn drop(&mut self) {
        // A panic in the job has shown up already, as a queue that ended early.
        let _ = self.0.take().map(JoinHandle::join);
    }
}

impl Job {
    /// Starts to merge a range of segments, or to seal the tail. `input` must have nothing pending.
    pub fn start(
        input: Arc<State>,
        merging: Option<Range<usize>>,
        extent_shift: u8,
    ) -> Result<Self> {
        let (sender, queue) = sync_channel(QUEUE);
        let (state, range) = (Arc::clone(&input), merging.clone());
        let work = move || {
            let mut sink = |extent| sender.send(Output::Extent(extent)).map_err(|_| Error::Aborted);
            let out = PageWriter::new(extent_shift, &mut sink);
            let segment = match range {
                Some(range) => merge::segments(out, &state.log, &state.segments[range]),
                None => build::seal(out, &state.log, &state.tail),
            };
            let _ = sender.send(Output::Finished(segment.map(|segment| segment.map(Box::new))));
        };
        let thread = thread::Builder::new().name("dwitlit-index".into()).spawn(work);
        let thread = thread.map_err(|error| Error::io("start", "an indexing thread", error))?;
        Ok(Self { input, merging, placed: Vec::new(), queue, _thread: Joined(Some(thread)) })
    }

    /// The job's next output, if it has one or `wait` is set.
    pub fn output(&self, wait: bool) -> Result<Option<Output>> {
        match if wait { self.queue.recv().map_err(Into::into) } else { self.queue.try_recv() } {
            Ok(output) => Ok(Some(output)),
            Err(TryRecvError::Empty) => Ok(None),
            Err(TryRecvError::Disconnected) => Err(Error::Aborted),
        }
    }

    pub fn note_placed(&mut self, start: PageNumber) {
        self.placed.push(start);
    }

    /// Puts the finished segment in the place of what it covers.
    pub fn install(self, segment: Option<Box<Segment>>, state: &mut State) {
        let segment = segment.map(|mut segment| {
            segment.extents.starts = self.placed;
            Arc::from(segment)
        });
        let segments = Arc::make_mut(&mut state.segments);
        match self.merging {
            // Sealing only appends, and one merge runs at a time, so the range is still right.
            Some(range) => drop(segments.splice(range, segment)),
            None => {
                segments.extend(segment);
                state.tail = state.tail.without(&self.input.tail, self.input.log.end());
            }
        }
    }
}
