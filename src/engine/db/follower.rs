//! Following a file that another process may be writing, or only just creating.

use std::sync::Arc;

use crate::engine::log::creation;
use crate::engine::log::recovery::{self, Recovered};
use crate::engine::state::State;
use crate::engine::storage::{Offset, Storage};
use crate::error::{Damage, Result};

pub struct Follower {
    pub storage: Arc<dyn Storage>,
    /// What was last found in the file. `None` while it holds no database yet.
    pub found: Option<Recovered>,
    pub state: Arc<State>,
    /// Set once another program has changed bytes that `state` has mapped.
    pub lost: Option<Damage>,
}

impl Follower {
    pub fn new(storage: Arc<dyn Storage>) -> Result<Self> {
        let is_blank = creation::is_blank(&*storage)?;
        let source = if is_blank { creation::new_in_memory()? } else { Arc::clone(&storage) };
        let found = recovery::recover(&*source, None)?;
        let state = Arc::new(State::recovered(&*source, &found, None)?);
        Ok(Self { storage, found: Some(found).filter(|_| !is_blank), state, lost: None })
    }

    /// Moves to the newest commit, in whichever file has the name now.
    pub fn refresh(&mut self) -> Result<()> {
        // This comes first, since a file can be cut short and then lose its name too.
        if let (None, Some(found)) = (self.lost, &self.found) {
            let len = Offset(self.storage.len()?);
            self.lost = recovery::find_tampering(&*self.storage, len, found, self.state.commit)?;
        }
        match (self.storage.replacement()?, self.lost, self.found) {
            (Some(replacement), ..) => *self = Self::new(replacement)?,
            (None, Some(lost), _) => return Err(lost.into()),
            (None, None, None) => *self = Self::new(Arc::clone(&self.storage))?,
            (None, None, Some(known)) => {
                let found = recovery::recover(&*self.storage, Some(&known))?;
                if found.end != known.end {
                    self.state =
                        State::recovered(&*self.storage, &found, Some(&self.state))?.into();
                }
                self.found = Some(found);
            }
        }
        Ok(())
    }
}
