//! What a compaction keeps of a file's lineage: its roots, and the ledger of its commits.
//!
//! A *root* names a family of copies. It is the salt, a random number in the header, of the first file
//! that they descend from.

use super::Lineage;
use crate::engine::log::ledger::{Effects, Ledger, Step, put_entry};
use crate::engine::log::origin::Origin;
use crate::engine::log::{Header, Kind, Records};
use crate::engine::state::State;
use crate::error::Checked;

/// The most bytes of any ledger.
const MOST_BYTES: usize = 16 << 20;
/// A file that has never synced may yet be copied and synced. Its ledger has at most this many bytes,
/// or one for each [`UNSYNCED_SHARE`] bytes of its nodes if that is more.
const UNSYNCED_BYTES: usize = 32 << 10;
const UNSYNCED_SHARE: usize = 64;
const MOST_ROOTS: usize = 256;

/// The roots of the file and of those that it had synced with by its last compaction.
#[cfg(feature = "sync")]
pub fn roots(state: &State) -> Checked<Vec<u64>> {
    let roots = settled_roots(state)?;
    Ok(if roots.is_empty() { vec![state.log.salt.0] } else { roots })
}

/// A file that got its first nodes from a sync takes the other file's root. Any other file's root is its
/// own salt. A file without nodes has no root yet.
fn settled_roots(state: &State) -> Checked<Vec<u64>> {
    if let Some((ledger, _)) = Ledger::head(&state.log)?
        && !ledger.roots.is_empty()
    {
        return Ok(ledger.roots);
    }
    let log = state.log.until(&state.commit);
    let mut records = Records::new(&log, Header::END..state.commit.end)?;
    while let Some(frame) = records.next(&log)? {
        match frame.kind {
            Kind::Origin => return Ok(vec![Origin::decode(&frame)?.root]),
            Kind::Node => return Ok(vec![log.salt.0]),
            _ => {}
        }
    }
    Ok(Vec::new())
}

/// The entry that takes a ledger over a limit, and so becomes its last.
struct Cut {
    /// Where it starts among the entries.
    start: usize,
    step: Step,
    /// What is kept of its effects.
    effects: Effects,
}

/// The ledger for a compacted file, whose first commit is the state `base` and whose last is `newest`.
/// `has_copies` says that a sync has read from this file. The ledger ends early at a damaged record,
/// which compaction must be able to get rid of.
pub fn ledger_for(base: &State, newest: &State, has_copies: bool) -> Ledger {
    let had_synced = matches!(Ledger::head(&base.log), Ok(Some((old, _))) if old.has_synced);
    let mut has_synced = has_copies || had_synced;
    let mut roots = settled_roots(newest).unwrap_or_default();
    let unsynced_bytes = UNSYNCED_BYTES.max(base.counts.bytes as usize / UNSYNCED_SHARE);

    // Any commit may turn out to have come from a sync, so this reads on past the smaller limit.
    let (mut lineage, mut entries) = (Lineage::new(base), Vec::new());
    let (mut cut, mut cut_if_unsynced) = (None, None);
    while cut.is_none()
        && let Ok(Some(item)) = lineage.next()
    {
        let (start, step) = (entries.len(), item.step);
        if let Some(Origin { root, .. }) = step.origin {
            has_synced = true;
            if !roots.contains(&root) && roots.len() < MOST_ROOTS {
                roots.push(root);
            }
        }
        // Each change takes at least a byte, so more than this many cannot fit.
        let effects = lineage.effects(item, MOST_BYTES);
        let is_damaged = effects.is_err();
        let effects = effects.unwrap_or_default();
        put_entry(&mut entries, &step, &effects);
        if entries.len() > unsynced_bytes {
            cut_if_unsynced.get_or_insert(Cut { start, step, effects: Effects::default() });
        }
        if entries.len() > MOST_BYTES || is_damaged {
            let effects = Effects { added: effects.added, ..Effects::default() };
            cut = Some(Cut { start, step, effects });
        }
    }

    // The oldest entry is only ever a starting point, so it can do without its effects.
    let cut = if has_synced { cut } else { cut_if_unsynced.or(cut) };
    if let Some(Cut { start, step, effects }) = cut {
        entries.truncate(start);
        put_entry(&mut entries, &step, &effects);
    }
    Ledger { roots, has_synced, entries }
}
