//! What every importer is given, and what it reports: counts, warnings and the entries that it skips.

#[cfg(feature = "json")]
use std::fmt::Display;

use super::limits::NodeLimits;
use crate::{CommitNumber, Database, Result, Transaction};

/// What an import did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ImportReport {
    /// How many entries became new nodes.
    pub added: u64,
    /// How many matched a node that was there already.
    pub existing: u64,
    /// How many of those matched a node that an earlier entry of the same file had added.
    pub duplicates: u64,
    /// How many changed the flag of a node that was there.
    pub flags_changed: u64,
    /// How many bad entries were left out, as was asked.
    pub skipped: u64,
    /// How many had an internal id in the file, and have another in the database.
    pub renumbered: u64,
    /// How many specific links in an SQLite file had another dwitlit id than their target. They
    /// were given the target's.
    pub corrected_links: u64,
    /// The line of the first length in a text file that fits, but may not be what was meant: its
    /// data ends where an empty line should be, or fits with CRLF counted either way.
    pub doubtful_line: Option<u64>,
    /// How many nodes a replacement removed, since the file no longer has them.
    pub removed: u64,
    /// How many more it would have removed, but for specific links to them.
    pub kept: u64,
    /// How many nodes the file no longer has, where the import was no replacement.
    pub stale: u64,
    /// If nodes were removed, the last commit that has them.
    pub commit_before: Option<CommitNumber>,
}

/// What an import is told, and what it has to say.
pub struct Context<'a> {
    /// Whether an invalid dwitlit id is escaped rather than refused.
    pub escapes: bool,
    pub limits: NodeLimits,
    pub progress: &'a mut dyn FnMut(f64),
    #[cfg(feature = "json")]
    pub warnings: Vec<String>,
    /// Whether an entry that cannot be read is left out rather than refused.
    #[cfg(feature = "json")]
    pub skips_bad: bool,
    /// Set if the database is to remember the import.
    #[cfg(feature = "import")]
    pub named: Option<super::naming::Named>,
}

impl<'a> Context<'a> {
    pub fn new(progress: &'a mut dyn FnMut(f64)) -> Self {
        Self {
            escapes: false,
            limits: NodeLimits::OF_DATABASE,
            progress,
            #[cfg(feature = "json")]
            warnings: Vec::new(),
            #[cfg(feature = "json")]
            skips_bad: false,
            #[cfg(feature = "import")]
            named: None,
        }
    }

    /// Runs `work` as the import's one transaction.
    pub fn write(
        &mut self,
        db: &Database,
        work: impl FnOnce(&mut Transaction, &mut Self) -> Result<ImportReport>,
    ) -> Result<ImportReport> {
        db.write(|tx| {
            #[cfg(feature = "import")]
            if let Some(named) = self.named.take() {
                named.begin(tx)?;
                let mut report = work(tx, self)?;
                return named.end(tx, &mut report, self).map(|()| report);
            }
            work(tx, self)
        })
    }

    #[cfg(feature = "json")]
    pub fn warn(&mut self, warning: impl Display) {
        const MOST: usize = 10_000;
        match self.warnings.len() {
            ..MOST => self
                .warnings
                .push(crate::error::printable(&format!("{:.500}", warning.to_string()))),
            MOST => self.warnings.push("further warnings are left out".into()),
            _ => {}
        }
    }
}

/// The entries that cannot be read. Each ends the import, unless it was asked to skip them.
#[cfg(feature = "json")]
pub struct BadEntries {
    is_skipping: bool,
    skipped: u64,
    warnings: Vec<String>,
}

#[cfg(feature = "json")]
impl BadEntries {
    /// Only this many are listed.
    const LISTED: u64 = 10_000;

    pub fn new(context: &Context<'_>) -> Self {
        Self { is_skipping: context.skips_bad, skipped: 0, warnings: Vec::new() }
    }

    #[cold]
    pub fn add(&mut self, place: impl Display, reason: impl Display) -> Result<()> {
        if !self.is_skipping {
            return Err(crate::Error::input(
                place,
                format_args!("{reason}; `skip_bad` leaves it out"),
            ));
        }
        self.skipped += 1;
        if self.skipped <= Self::LISTED + 1 {
            self.warnings.push(format!("{place}: skipped {:.400}", format!("it: {reason}")));
        }
        Ok(())
    }

    /// Passes the warnings on, and gives the report with its count.
    pub fn report(self, report: ImportReport, context: &mut Context<'_>) -> ImportReport {
        self.warnings.iter().for_each(|warning| context.warn(warning));
        ImportReport { skipped: self.skipped, ..report }
    }
}
