//! Keeping copies in step.
//!
//! No clock decides anything, and no copy has a name. A *transfer* takes changes from one copy to
//! another in one commit. That commit records the sender's last commit as its *origin*. So the two
//! histories alone tell, for each copy:
//!
//! - its *cursor*: the last of its commits whose changes the other copy has
//! - its *received commits*: the later ones that came from the other copy
//! - its *own changes*: what its remaining commits after the cursor did, and the nodes that it kept
//!   against the other's wish in a received commit
//!
//! # The invariant
//!
//! **Two copies differ only in nodes that are among the own changes of one of them.**
//!
//! A write keeps this true, since it is an own change. A compaction keeps it, since the ledger
//! remembers the commits. A restore keeps it, since commits that came from the lost part of a
//! history no longer count as received, and no longer move a cursor.
//!
//! A transfer carries the present state of exactly the sender's own changes. For each node the
//! receiver takes that state, or else keeps its own, which is then among its own changes. So a
//! transfer keeps the invariant too, and after one each way the copies are equal.
//!
//! "Exactly" is what takes care. The cursors and received commits, together the *terms*, are found
//! several requests before the transfer lands. Writes in between do no harm, and neither do
//! transfers from third copies: both are own changes. The terms go stale only if a copy is restored,
//! or if another transfer between the same two copies lands. The receiver checks for that inside its
//! write transaction, and the sync then starts again. No lock is held between two requests.
//!
//! # An exchange
//!
//! ```text
//! hub      h1 add a    h2 add b
//! laptop   l1 from h1, equal    l2 remove a
//!
//! compare  the hub's cursor is h1, the origin of l1. The laptop's is l1, which left the two equal
//! pull     the hub sends b, and the laptop commits l3 with the origin h2
//! compare  the hub's cursor is h2. The laptop's is still l1, and l3 is a received commit
//! push     the laptop sends the removal of a, but not b. The hub commits h3 with the origin l3
//! ```
//!
//! If a second sync of the laptop had fetched b as well and landed after l3, it would have found a
//! commit that starts at its own cursor, h1. It would have changed nothing, and compared again.
//!
//! `session` makes those requests of two `peer`s. `comparison` finds the `terms` from pages of
//! `history`, and `own` lists the own changes. `send` writes them as `wire` lays out, and `receive`
//! settles them by the `rules`.

mod comparison;
mod following;
pub mod history;
mod own;
pub mod peer;
#[cfg(any(test, fuzzing))]
pub mod properties;
mod receive;
mod report;
mod rules;
mod send;
mod session;
#[cfg(feature = "cli")]
mod shared_file;
pub mod terms;
#[cfg(test)]
mod tests;
mod wire;

use std::ops::ControlFlow;
use std::time::Duration;

pub use peer::Peer;
pub use report::{Conflict, ConflictKind, SyncCounts, SyncReport};
#[cfg(feature = "cli")]
pub use shared_file::SharedFile;

use crate::{Error, Result};
use following::Following;
use peer::Inside;
use session::Session;

const POLL: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

/// How to sync two copies. By default changes go both ways. `docs/scaling.md` has the rules.
///
/// ```
/// use dwitlit::*;
///
/// let (laptop, hub) = (Database::in_memory(), Database::in_memory());
/// let claim = hub.set_data_node("claim", &[], b"Pluto is a planet", Some(true))?.unwrap();
/// SyncOptions::new().sync(&laptop, &hub)?;
///
/// laptop.update_confirmation_flag(claim, false)?;
/// assert_eq!(SyncOptions::new().sync(&laptop, &hub)?.pushed.flags_changed, 1);
/// assert!(!hub.get_data_node(claim)?.unwrap().is_confirmed());
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct SyncOptions {
    only: Option<Way>,
    is_dry: bool,
    is_union: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    Pull,
    Push,
}

impl Way {
    /// Says where a unique index refused, since the internal id in that error means nothing elsewhere.
    fn locate(self, mut error: Error) -> Error {
        if let Error::NotUnique { description, .. } = &mut error {
            let side = if self == Self::Pull { "this" } else { "the other" };
            *description = format!("in {side} copy {description}");
        }
        error
    }
}

impl SyncOptions {
    /// Both ways.
    pub fn new() -> Self {
        Self::default()
    }

    /// Only takes in the other's changes.
    pub fn pull_only(self) -> Self {
        Self { only: Some(Way::Pull), ..self }
    }

    /// Only gives the other this one's changes.
    pub fn push_only(self) -> Self {
        Self { only: Some(Way::Push), ..self }
    }

    /// Reports what would happen, and writes nothing.
    pub fn dry_run(self) -> Self {
        Self { is_dry: true, ..self }
    }

    /// Where the copies are [out of step](Error::OutOfStep), starts again from their union. That
    /// brings back what only one of them has removed meanwhile.
    pub fn union(self) -> Self {
        Self { is_union: true, ..self }
    }

    /// Pulls `other`'s changes into `db`, and then pushes `db`'s, in one commit each. After a pull,
    /// `db` is given any index of `other` that it lacks.
    ///
    /// After an error both are sound, and calling it again does what is left.
    ///
    /// # Errors
    ///
    /// [`Error::NotUnique`] if two nodes would break a unique index, [`Error::OutOfStep`],
    /// [`Error::ReadOnly`] if there are changes for a copy that cannot take them, and
    /// [`Error::Modified`] if other syncs of the same two copies overtake it 50 times in a row.
    pub fn sync(&self, db: &dyn Peer, other: &dyn Peer) -> Result<SyncReport> {
        let mut session = self.session(db, other);
        let (mut report, retries) = (SyncReport::default(), session.retries());
        let lacking = session.exchange(&mut report)?;
        session.create_indexes(&mut report, lacking)?;
        report.retried_requests = session.retries() - retries;
        Ok(report)
    }

    fn session<'a>(&self, db: &'a dyn Peer, other: &'a dyn Peer) -> Session<'a> {
        Session::new(*self, db.calls(Inside(())), other.calls(Inside(())))
    }

    /// Syncs whenever either side has changed, until `each` breaks off.
    ///
    /// It looks five times a second, and passes `each` what it did, which is mostly nothing, and the
    /// error if one ended that. After an error it tries again, with pauses of up to five seconds.
    /// An unrelated database that takes the place of either side is [`Error::OutOfStep`].
    pub fn follow<B>(
        &self,
        db: &dyn Peer,
        other: &dyn Peer,
        mut each: impl FnMut(SyncReport, Option<Error>) -> ControlFlow<B>,
    ) -> B {
        let (mut following, mut pause) = (Following::new(self.session(db, other)), POLL);
        loop {
            let (report, outcome) = following.round();
            pause = if outcome.is_ok() { POLL } else { LONGEST_PAUSE.min(2 * pause) };
            if let ControlFlow::Break(value) = each(report, outcome.err()) {
                return value;
            }
            std::thread::sleep(pause);
        }
    }
}
