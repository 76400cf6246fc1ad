//! Following a named import through its transaction, and settling at the end what it holds.
//!
//! Say that a file had the rows a, b and c, and now has a and d. The import meets a and adds d, which
//! leaves b and c over. Those are *stale*, unless another import holds them or no import added them.
//! A replacement removes the stale nodes. Otherwise the import goes on holding them.

use super::Writer;
use crate::engine::model::{NodeId, Removal};
use crate::engine::query::imports::{Holdings, Imports};
use crate::engine::query::{IdSet, Order};
use crate::engine::state::State;
use crate::error::{Checked, Result};

#[derive(Clone, Copy)]
pub struct Rules {
    /// Whether stale nodes are removed.
    pub replaces: bool,
    /// Whether the nodes that were there already count as if the import had added them.
    pub adopts: bool,
}

pub struct Intake {
    name: String,
    rules: Rules,
    /// `None` the first time.
    earlier: Option<Holdings>,
    /// The transaction's own nodes have this id or a higher one.
    first_new: NodeId,
    /// The older nodes that have been set again.
    met: IdSet,
    /// The older nodes that have a unique key of a new one, and so must be gone by the end.
    displaced: IdSet,
}

/// What became of the stale nodes.
#[derive(Default)]
pub struct Settled {
    pub removed: u64,
    /// Those that are still there.
    pub left: IdSet,
}

impl Intake {
    #[inline]
    pub(super) fn meet(&mut self, id: NodeId) {
        if id < self.first_new {
            self.met.insert(id);
        }
    }

    /// Says whether `holder` may yet prove stale, so that a new node can take its unique key.
    pub(super) fn displace(&mut self, holder: NodeId) -> bool {
        let may_go = self.rules.replaces
            && self.earlier.as_ref().is_some_and(|earlier| earlier.owned.contains(holder))
            && !self.met.contains(holder);
        if may_go {
            self.displaced.insert(holder);
        }
        may_go
    }
}

/// What all imports but `name` hold together.
fn others(state: &State, name: &str) -> Checked<Holdings> {
    let mut all = Holdings::default();
    for (_, &blob) in Imports::of(state)?.by_name.iter().filter(|(other, _)| *other != name) {
        let Holdings { owned, borrowed, .. } = Holdings::read(&state.log, blob)?;
        all.owned.add_all(&owned);
        all.borrowed.add_all(&borrowed);
    }
    Ok(all)
}

impl Writer {
    /// Has the nodes that the open transaction sets from now on count for the import `name`.
    pub fn begin_intake(&mut self, name: &str, rules: Rules) -> Result<()> {
        let earlier = Imports::of(&self.draft)?.holdings(&self.draft.log, name)?;
        let first_new = self.lowest_new_id();
        let (name, met, displaced) = (name.to_owned(), IdSet::default(), IdSet::default());
        self.intake = Some(Box::new(Intake { name, rules, earlier, first_new, met, displaced }));
        Ok(())
    }

    /// Deals with the stale nodes, and remembers the import. After a failure the caller must roll back.
    pub fn end_intake(&mut self, description: Vec<u8>) -> Result<Settled> {
        let Some(intake) = self.intake.take() else { return Ok(Settled::default()) };
        let Intake { name, rules, earlier, first_new, met, displaced } = *intake;
        let (is_first, earlier) = (earlier.is_none(), earlier.unwrap_or_default());
        let left_over = earlier.owned.without(&met).existing(&self.draft)?;
        let mut borrowed = met.without(&earlier.owned);
        let others = if left_over.is_empty() && borrowed.is_empty() {
            Holdings::default()
        } else {
            others(&self.draft, &name)?
        };
        borrowed = if rules.adopts { IdSet::default() } else { borrowed.without(&others.owned) };
        let mut owned = met.without(&borrowed);
        owned.add_all(&self.added_since(first_new)?);

        let stale = left_over.without(&others.all());
        let settled = if rules.replaces {
            self.remove_unreferenced(&stale)?
        } else {
            owned.add_all(&left_over);
            borrowed.add_all(&earlier.borrowed.without(&met).existing(&self.draft)?);
            Settled { removed: 0, left: stale }
        };
        // A later replacement removes them, once the links to them are gone.
        owned.add_all(&settled.left);
        for holder in displaced.existing(&self.draft)?.iter(Order::Rising) {
            self.check_keys_are_own(holder)?;
        }

        let holdings = Holdings { description, owned, borrowed };
        if !(is_first && holdings.is_empty()) {
            self.remember(&name, &holdings.encode())?;
        }
        Ok(settled)
    }

    /// The nodes of the open transaction, whose ids start at `first`.
    fn added_since(&self, first: NodeId) -> Checked<IdSet> {
        let (state, mut ids) = (&self.draft, IdSet::default());
        let Some(first) = state.first_live(first)? else { return Ok(ids) };
        if state.end_ordinal().0 - self.head.end_ordinal().0 == state.next_id.0 - first.0 {
            ids.insert_run(first..state.next_id);
            return Ok(ids);
        }
        let mut next = Some(first);
        while let Some(id) = next {
            ids.insert(id);
            next = state.first_live(NodeId(id.0 + 1))?;
        }
        Ok(ids)
    }

    /// A source is newer than its target, so going backwards frees each target before its turn.
    fn remove_unreferenced(&mut self, ids: &IdSet) -> Result<Settled> {
        let mut settled = Settled::default();
        for id in ids.iter(Order::Falling) {
            match self.remove(id)? {
                Removal::Removed => settled.removed += 1,
                Removal::Referenced => settled.left.insert(id),
                Removal::NotFound => {}
            }
        }
        Ok(settled)
    }
}
