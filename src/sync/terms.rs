//! The terms of one transfer, and the checks that they still hold when it lands.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::history::has_each;
use crate::engine::log::origin::{Cursor, Stamp};
use crate::engine::query::lineage::Lineage;
use crate::engine::state::State;
use crate::{Error, Result};

/// Where one copy stands in relation to the other.
#[derive(Clone, Serialize, Deserialize)]
pub struct Side {
    /// Its last commit when the histories were compared.
    #[serde(rename = "stamp")]
    pub tip: Stamp,
    /// The other copy has all of its changes up to this commit.
    #[serde(rename = "since")]
    pub cursor: Cursor,
    /// Its commits after the cursor that took in changes from the other copy.
    #[serde(rename = "echoes")]
    pub received: HashSet<u64>,
}

/// What a sender is asked for.
#[derive(Clone, Serialize, Deserialize)]
pub struct Terms {
    pub from: Side,
    pub to: Side,
    /// Also send every node that the new nodes reach by specific links.
    pub with_support: bool,
    pub even_if_empty: bool,
}

impl Terms {
    pub fn new(from: &Side, to: &Side) -> Self {
        Self { from: from.clone(), to: to.clone(), with_support: false, even_if_empty: false }
    }

    /// The sender's part of the check. It lists the commits that the receiver must not have, if all
    /// that the sender is about to send is really its own.
    ///
    /// Those are the origins of its commits after its tip, and its first commit after its cursor.
    /// The receiver has the latter only if one copy has been replaced by a backup of the other.
    pub(crate) fn assumed_absent(&self, sender: &State) -> Result<Vec<Stamp>> {
        let (mut lineage, mut absent) = (Lineage::new(sender), Vec::new());
        let mut step = lineage.next()?.map(|item| item.step);
        while let Some(later) = step.filter(|step| step.stamp.number > self.from.tip.number) {
            absent.extend(later.origin.map(|origin| origin.stamp));
            step = lineage.next()?.map(|item| item.step);
        }
        if step.map(|step| step.stamp) != Some(self.from.tip) {
            return Err(Error::Modified);
        }
        if let Some(cursor) = self.from.cursor {
            let first = Lineage::new(sender).next_until(cursor.saturating_add(1))?;
            absent.extend(first.map(|item| item.step.stamp).filter(|it| it.number > cursor));
        }
        Ok(absent)
    }

    /// The receiver's part of the check.
    ///
    /// A commit does not name the copy that it came from. But the first transfer from the sender to
    /// land after the receiver's tip started at the same cursor as this one: only a transfer moves
    /// a cursor past a change. A third copy's transfer with the same number costs only a retry.
    pub(crate) fn hold(&self, receiver: &State, assumed_absent: &[Stamp]) -> Result<bool> {
        if has_each(receiver, assumed_absent)?.contains(&true) {
            return Ok(false);
        }
        let mut lineage = Lineage::new(receiver);
        while let Some(item) = lineage.next()? {
            if item.step.stamp.number <= self.to.tip.number {
                return Ok(item.step.stamp == self.to.tip);
            } else if item.step.origin.is_some_and(|origin| origin.since == self.from.cursor) {
                break;
            }
        }
        Ok(false)
    }
}
