//! The log, imports, merges and backups, through a server. Each streams, and so has any size.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;
use std::sync::Mutex;

use serde::de::DeserializeOwned;

use super::Client;
use super::transport::unless;
use crate::engine::log::Header;
use crate::engine::model::MAX_DATA;
use crate::engine::query::Watch;
use crate::engine::storage::{FileStorage, Offset, Storage};
use crate::engine::tools;
use crate::interchange::import::Prepared;
use crate::interchange::source::Source;
use crate::interchange::{Import, ImportInfo, Imported};
use crate::locks::Unpoison;
use crate::protocol::{
    JsonCommit, JsonImported, JsonImports, JsonLastLine, JsonMergeReport, JsonWholeChange,
};
use crate::{
    Change, ChangeKind, Commit, CommitNumber, Error, Iter, MergeReport, NodeId, Readable, Result,
    Snapshot,
};

/// Tells what has passed through it.
struct Counting<R, F>(R, F);

impl<R: Read, F: FnMut(usize)> Read for Counting<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| (self.1)(count))
    }
}

impl Client {
    /// Like [`Readable::iterate_commits`].
    pub fn iterate_commits(&self) -> Iter<Commit> {
        self.log(&[], |_, commit: JsonCommit| Ok(commit.into())).unwrap_or_else(Iter::failed)
    }

    /// Like [`Readable::iterate_changes_since`].
    pub fn iterate_changes_since(&self, commit: CommitNumber) -> Result<Iter<Change>> {
        self.log(
            &[("since", &commit.to_string())],
            |client, JsonWholeChange { commit, kind, node }| {
                let kinds = [ChangeKind::Added, ChangeKind::FlagChanged, ChangeKind::Removed];
                let change = kinds.into_iter().find(|it| it.name() == kind).zip(client.node(node)?);
                change
                    .map(|(kind, node)| Change { commit: commit.into(), kind, node })
                    .ok_or_else(|| client.0.malformed("a change"))
            },
        )
    }

    fn log<J: DeserializeOwned + 'static, T: 'static>(
        &self,
        query: &[(&str, &str)],
        convert: fn(&Self, J) -> Result<T>,
    ) -> Result<Iter<T>> {
        let body = self.0.download("log", &[query, &[("explain", "true")]].concat())?;
        let (lines, client) = (Mutex::new(BufReader::new(body)), self.clone());
        Ok(Iter::new(Watch::Nothing, move || {
            let mut line = Vec::new();
            // A byte of a node's data can take six.
            match (&mut *lines.lock().unpoison())
                .take(8 * MAX_DATA)
                .read_until(b'\n', &mut line)
                .map_err(|error| client.0.failure(error))?
            {
                0 => Ok(None),
                _ => match serde_json::from_slice(&line) {
                    Ok(item) => convert(&client, item).map(Some),
                    Err(_) => Err(JsonLastLine::ending(&line)
                        .map_or_else(|| client.0.malformed("a log"), |it| client.0.error(it))),
                },
            }
        }))
    }

    /// Sends a file or folder, and has the server do [`Import::run`]. `progress` follows the sending.
    pub fn import(
        &self,
        import: &Import,
        path: impl AsRef<Path>,
        mut progress: impl FnMut(f64),
    ) -> Result<Imported> {
        self.import_prepared(
            import,
            import.prepare(Source::Path(path.as_ref().into()))?,
            &mut progress,
        )
    }

    /// Like [`interchange::imports`](crate::interchange::imports).
    pub fn imports(&self) -> Result<Vec<ImportInfo>> {
        let JsonImports { imports } = self.0.get("imports", &[])?;
        Ok(imports.into_iter().map(Into::into).collect())
    }

    /// A server of an earlier release does not, and refuses an import that has a name.
    fn remembers_imports(&self) -> Result<bool> {
        // Commit 0 has no imports to count, if the server still has it at all.
        let answer = self.0.get::<JsonImports>("imports", &[("at", "0")]);
        Ok(unless("no_such_route", unless("no_such_commit", answer))?.is_some())
    }

    pub(crate) fn import_prepared(
        &self,
        import: &Import,
        input: Prepared,
        progress: &mut dyn FnMut(f64),
    ) -> Result<Imported> {
        let name = match &import.name {
            None if import.replace || import.adopt || self.remembers_imports()? => {
                input.name.clone()
            }
            name => name.clone(),
        };
        let options = Import { format: Some(input.format), name, ..import.clone() };
        let options = serde_json::json!(options).to_string();
        let (file, mut sent) = (input.packed(import)?, 0);
        let len = file.metadata().map_or(0, |it| it.len()).max(1);
        let mut body = Counting(file, |count| {
            sent += count;
            progress(sent as f64 / len as f64);
        });
        Ok(self
            .0
            .upload::<JsonImported>(
                "import",
                &[("options", &options), ("packed", "true")],
                &mut body,
            )?
            .into())
    }

    /// Sends a backup of `other`, and has the server do [`Database::merge`](crate::Database::merge).
    pub fn merge(&self, other: &Snapshot) -> Result<MergeReport> {
        self.send_to_merge(other, &[])
    }

    /// The same for [`Database::merge_nodes`](crate::Database::merge_nodes). All of `other` is sent.
    pub fn merge_nodes(&self, other: &Snapshot, ids: &[NodeId]) -> Result<MergeReport> {
        ids.iter().try_for_each(|&id| {
            other.get_data_node(id)?.map(drop).ok_or(Error::NoSuchNode { id })
        })?;
        if ids.is_empty() {
            return Ok(MergeReport::default());
        }
        self.send_to_merge(
            other,
            &[("nodes", &Vec::from_iter(ids.iter().map(NodeId::to_string)).join(","))],
        )
    }

    fn send_to_merge(&self, other: &Snapshot, query: &[(&str, &str)]) -> Result<MergeReport> {
        let failed = |error| self.0.failure(error);
        let (mut reader, mut writer) = io::pipe().map_err(failed)?;
        std::thread::scope(|scope| {
            // Writing fails only once the reader is gone, and the request then has the cause.
            let write =
                move || _ = tools::write_backup(other.state(), &mut writer as &mut dyn Write);
            std::thread::Builder::new().spawn_scoped(scope, write).map_err(failed)?;
            let report = self.0.upload("merge", query, &mut reader);
            drop(reader);
            report.map(|JsonMergeReport(report)| report)
        })
    }

    /// Like [`Database::backup`](crate::Database::backup). Only this user may use the copy.
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<()> {
        const PIECE: u64 = 1 << 20;
        let file = FileStorage::create_private(path.as_ref())?;
        let (mut body, mut header, mut piece, mut end) =
            (self.0.download("backup", &[])?, [0; Header::LEN], Vec::new(), Header::END);
        body.read_exact(&mut header).map_err(|error| self.0.failure(error))?;
        if !header.starts_with(&crate::engine::log::header::MAGIC) {
            return Err(self.0.malformed("a backup"));
        }
        while body
            .by_ref()
            .take(PIECE)
            .read_to_end(&mut piece)
            .map_err(|error| self.0.failure(error))?
            > 0
        {
            file.write(end, &piece)?;
            end = Offset(end.0 + piece.len() as u64);
            piece.clear();
        }
        tools::finish_backup(&file, &header)
    }
}
