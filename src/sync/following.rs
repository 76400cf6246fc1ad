//! What following remembers from one round to the next, so as to do nothing twice.

use super::session::Session;
use super::{SyncCounts, SyncReport};
use crate::engine::log::origin::Stamp;
use crate::{Error, IndexDefinition, Result};

pub struct Following<'a> {
    session: Session<'a>,
    /// The last commit of each, before the last round that went well.
    synced: Option<[Stamp; 2]>,
    /// What that round found, which stays true while neither copy changes.
    has_unpushed_changes: bool,
    refused: Option<Refused>,
}

/// Indexes that could not be created. Each attempt appends their pages, and fails again unless a
/// node has been removed.
struct Refused {
    definitions: Vec<IndexDefinition>,
    error: Error,
    /// The last commit of `db` after the last round.
    tip: Stamp,
}

impl<'a> Following<'a> {
    pub fn new(session: Session<'a>) -> Self {
        Self { session, synced: None, has_unpushed_changes: false, refused: None }
    }

    /// The report says what was done, even before an error.
    pub fn round(&mut self) -> (SyncReport, Result<()>) {
        let has_unpushed_changes = self.has_unpushed_changes;
        let mut report = SyncReport { has_unpushed_changes, ..SyncReport::default() };
        let retries = self.session.retries();
        let outcome = self.sync_if_changed(&mut report);
        report.retried_requests = self.session.retries() - retries;
        self.has_unpushed_changes = report.has_unpushed_changes;
        (report, outcome)
    }

    fn sync_if_changed(&mut self, report: &mut SyncReport) -> Result<()> {
        let tips = self.session.tips()?;
        if self.synced == Some(tips) {
            return Ok(());
        }
        let definitions = self.session.exchange(report)?;
        let standing = self.refused.take().filter(|refused| {
            refused.definitions == definitions
                && refused.tip == tips[0]
                && report.pulled.removed == 0
        });
        // A failed attempt defines the index and drops it again.
        let own_commits = u64::from(report.pulled != SyncCounts::default())
            + if standing.is_none() { 2 } else { 0 };
        let outcome = match standing {
            Some(refused) => Err(refused.error),
            None => self.session.create_indexes(report, definitions.clone()),
        };
        match &outcome {
            Ok(()) => self.synced = Some(tips),
            Err(error) => {
                if let Some(error) = lasting(error) {
                    let [tip, _] = self.session.tips()?;
                    // Any other commit during this round may have been a removal.
                    let is_all_own = tip.number == tips[0].number + own_commits;
                    self.refused = is_all_own.then_some(Refused { definitions, error, tip });
                }
            }
        }
        outcome
    }
}

/// A copy of `error`, if the nodes themselves are its cause.
fn lasting(error: &Error) -> Option<Error> {
    match error {
        Error::NotUnique { index, key, holder, description } => Some(Error::NotUnique {
            index: index.clone(),
            key: key.clone(),
            holder: *holder,
            description: description.clone(),
        }),
        Error::LimitExceeded { what, actual, limit } => {
            Some(Error::LimitExceeded { what: what.clone(), actual: *actual, limit: *limit })
        }
        _ => None,
    }
}
