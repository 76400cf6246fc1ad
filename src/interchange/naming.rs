//! The start and the end of the transaction of an import that has a name.

use super::context::Context;
use super::remembered::Description;
use super::{Import, ImportReport};
use crate::engine::log::ImportRecord;
use crate::engine::query::{IdSet, Order};
use crate::engine::write::intake::{Rules, Settled};
use crate::{Database, Error, Readable, Result, Transaction, unescape_name};

pub struct Named {
    pub name: String,
    rules: Rules,
    is_forced: bool,
    /// What the database remembers of the last import under this name.
    pub earlier: Option<Description>,
    /// What it will remember of this one. An importer may add to it.
    pub description: Description,
}

impl Named {
    /// `None` if the import is not to be remembered.
    pub fn new(db: &Database, options: &Import, name: Option<String>) -> Result<Option<Self>> {
        let Some(name) = name else {
            if options.replace || options.adopt {
                return Err(Error::input("the input", "it has no name, so give one with `name`"));
            }
            return Ok(None);
        };
        if !(1..=ImportRecord::MAX_NAME).contains(&name.len()) {
            let reason = format!("the name of an import has 1 to {} bytes", ImportRecord::MAX_NAME);
            return Err(Error::input("`name`", reason));
        }
        let snapshot = db.snapshot()?;
        let earlier = Description::of(snapshot.state(), &name).map_err(|it| snapshot.named(it))?;
        let rules = Rules { replaces: options.replace, adopts: options.adopt };
        let description = Description { options: options.for_reading(), ..Description::default() };
        Ok(Some(Self { name, rules, is_forced: options.force, earlier, description }))
    }

    pub fn begin(&self, tx: &mut Transaction) -> Result<()> {
        tx.changing(|writer| writer.begin_intake(&self.name, self.rules))
    }

    /// Removes or counts the stale nodes, and remembers the import.
    pub fn end(
        &self,
        tx: &mut Transaction,
        report: &mut ImportReport,
        context: &mut Context<'_>,
    ) -> Result<()> {
        let is_empty = report.added + report.existing == 0;
        if is_empty && self.rules.replaces {
            let or_bad =
                if context.skips_bad { ", or `skip_bad` has left all of it out" } else { "" };
            self.refuse_to_wipe(tx, &format!("it is empty{or_bad}"))?;
        }
        let earlier = self.earlier.as_ref().map(|earlier| &earlier.options);
        let options = &self.description.options;
        if let Some(table) = earlier.and_then(|it| it.table.as_ref())
            && options.table.as_ref().is_some_and(|own| !own.eq_ignore_ascii_case(table))
            && self.rules.replaces
        {
            let cause = format!(
                "its last import was of the table {table:?}; `name` keeps two tables apart"
            );
            self.refuse_to_wipe(tx, &cause)?;
        }
        let commit_before = tx.last_commit().number;
        let Settled { removed, left } = match tx
            .changing(|writer| writer.end_intake(self.description.encode()))
        {
            Err(error @ Error::NotUnique { .. }) => {
                let cause = "the file still has the older one, or another import or a specific link keeps it";
                return Err(Error::input("the input", format_args!("{error}, and {cause}")));
            }
            settled => settled?,
        };
        report.removed = removed;
        report.commit_before = (removed > 0).then_some(commit_before);
        if self.rules.replaces {
            report.kept = left.len();
            warn_of_kept(tx, &left, context)?;
        } else {
            report.stale = left.len();
        }
        if let Some(earlier) = earlier.filter(|it| shape(it) != shape(options))
            && report.removed + report.stale > 0
        {
            context.warn(format_args!(
                "{:?} was last imported with other options ({}); `name` keeps two imports of one file apart",
                self.name,
                earlier.to_json(),
            ));
        }
        Ok(())
    }

    /// Fails if the import holds any nodes, unless it is forced.
    fn refuse_to_wipe(&self, tx: &Transaction, cause: &str) -> Result<()> {
        if self.is_forced {
            return Ok(());
        }
        match tx.select_nodes(crate::NodeQuery::imported(&self.name)).next() {
            None | Some(Err(Error::NoSuchImport { .. })) => Ok(()),
            Some(Err(error)) => Err(error),
            Some(Ok(_)) => Err(Error::input(
                "the input",
                format!(
                    "{cause}. Replacing would remove all nodes of the import {:?}. `force` does \
                     that, and commit {} still has them afterwards",
                    self.name,
                    tx.last_commit().number
                ),
            )),
        }
    }
}

/// The options that say which nodes a file becomes, rather than how its values are read.
fn shape(options: &Import) -> impl PartialEq {
    let Import { table, key, edges, label, label_column, prefix, .. } = options;
    (table, key, edges, label, label_column, prefix)
}

/// Names the first few stale nodes that specific links have kept from being removed.
fn warn_of_kept(tx: &Transaction, kept: &IdSet, context: &mut Context<'_>) -> Result<()> {
    const SHOWN: usize = 10;
    for id in kept.iter(Order::Rising).take(SHOWN) {
        let backlink = tx.iterate_specific_backlinks(id)?.and_then(|mut links| links.next());
        if let Some((node, backlink)) = tx.get_data_node(id)?.zip(backlink.transpose()?) {
            context.warn(format_args!(
                "{}@{id} is no longer in the file, but stays since node {} has a specific link to it",
                unescape_name(node.dwitlit_id()),
                backlink.source
            ));
        }
    }
    Ok(())
}
