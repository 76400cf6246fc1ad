//! Letting one thread write at a time. Those that have to queue get their turns in order.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::thread::{self, Thread};

use crate::error::{Error, Result};
use crate::locks::{Unpoison, thread_number};

/// How often a thread looks again before it joins the queue.
const YIELDS: usize = 32;

/// Unlike a mutex it is fair, knows its holder, and lets a turn move to another thread.
#[derive(Default)]
pub struct Turns(Mutex<Queue>);

#[derive(Default)]
struct Queue {
    holder: Holder,
    waiting: VecDeque<(usize, Thread)>,
    is_closed: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Holder {
    #[default]
    Nobody,
    /// This thread has the turn, or has been woken to take it.
    Thread(usize),
    /// The turn is on its way from one thread to another.
    Detached,
}

impl Turns {
    /// Waits for the turn. Fails if this thread has it already, since that wait would never end.
    pub fn take(&self) -> Result<()> {
        let me = thread_number();
        let mut queue = self.0.lock().unpoison();
        // Most turns take microseconds, which is less than going to sleep and being woken.
        for _ in 0..YIELDS {
            if [Holder::Nobody, Holder::Thread(me)].contains(&queue.holder) {
                break;
            }
            drop(queue);
            thread::yield_now();
            queue = self.0.lock().unpoison();
        }
        match queue.holder {
            _ if queue.is_closed => return Err(Error::Closed),
            Holder::Nobody => queue.holder = Holder::Thread(me),
            Holder::Thread(holder) if holder == me => return Err(Error::TransactionOpen),
            _ => queue.waiting.push_back((me, thread::current())),
        }
        while queue.holder != Holder::Thread(me) {
            if queue.is_closed {
                return Err(Error::Closed);
            }
            drop(queue);
            thread::park();
            queue = self.0.lock().unpoison();
        }
        Ok(())
    }

    /// Takes the turn if nobody has it or is waiting for it, and says whether that was so.
    pub fn try_take(&self) -> bool {
        let mut queue = self.0.lock().unpoison();
        let is_free = queue.holder == Holder::Nobody;
        if is_free {
            queue.holder = Holder::Thread(thread_number());
        }
        is_free
    }

    /// Notes that the present turn has moved to another thread, or with `None` that it is about to.
    pub fn move_to(&self, thread: Option<usize>) {
        self.0.lock().unpoison().holder = thread.map_or(Holder::Detached, Holder::Thread);
    }

    /// Whether another thread has the turn, and so may be about to end it.
    pub fn is_with_another_thread(&self) -> bool {
        matches!(self.0.lock().unpoison().holder, Holder::Thread(holder) if holder != thread_number())
    }

    pub fn is_with_this_thread(&self) -> bool {
        self.0.lock().unpoison().holder == Holder::Thread(thread_number())
    }

    pub fn has_waiters(&self) -> bool {
        !self.0.lock().unpoison().waiting.is_empty()
    }

    pub fn give_back(&self) {
        let mut queue = self.0.lock().unpoison();
        let next = queue.waiting.pop_front();
        queue.holder = next.as_ref().map_or(Holder::Nobody, |(number, _)| Holder::Thread(*number));
        drop(queue);
        if let Some((_, thread)) = next {
            thread.unpark();
        }
    }

    /// Makes [`take`](Self::take) fail from now on, also for the threads that are waiting.
    pub fn close(&self) {
        let mut queue = self.0.lock().unpoison();
        queue.is_closed = true;
        queue.waiting.drain(..).for_each(|(_, thread)| thread.unpark());
    }
}
