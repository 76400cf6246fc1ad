//! What reads or takes in a whole file: the log, imports, merges and backups.

use std::io::Write;

use axum::body::Body;
use axum::extract::State;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};

use super::{At, NoParams, Params, Shared};
use crate::interchange::import::Prepared;
use crate::interchange::json::JsonNode;
use crate::interchange::source::Source;
use crate::interchange::temporary::NamedFile;
use crate::interchange::{Import, output_error};
use crate::protocol::{JsonCommit, JsonImported, JsonImports, JsonMergeReport, JsonWholeChange};
use crate::server::failure::{Answer, Failure};
use crate::server::transfers::Failing;
use crate::{Database, Error, NodeId, Readable, Result};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Logging {
    since: Option<u64>,
    at: Option<u64>,
    #[serde(default)]
    explain: bool,
}

fn write_line(out: &mut dyn Write, value: &impl Serialize) -> Result<()> {
    serde_json::to_writer(&mut *out, value)
        .map_err(Into::into)
        .and_then(|()| out.write_all(b"\n"))
        .map_err(output_error)
}

pub async fn log(
    State(app): Shared,
    Params(Logging { since, at, explain }): Params<Logging>,
) -> Answer {
    let db = app.engine.read(at, |db| Ok(db.clone())).await?;
    let failing = if explain { Failing::Explains } else { Failing::BreaksOff };
    let answer = app.stream("application/jsonl", failing, move |out| match since {
        None => {
            db.iterate_commits().try_for_each(|commit| write_line(out, &JsonCommit::from(commit?)))
        }
        Some(since) => db.iterate_changes_since(since.into())?.try_for_each(|change| {
            let change = change?;
            write_line(
                out,
                &JsonWholeChange {
                    commit: change.commit.0,
                    kind: change.kind.name().into(),
                    node: JsonNode::of(&change.node),
                },
            )
        }),
    });
    answer.await
}

pub async fn backup(State(app): Shared, _: Params<NoParams>) -> Answer {
    let db = app.engine.read(None, |db| Ok(db.clone())).await?;
    app.stream("application/octet-stream", Failing::BreaksOff, move |out| {
        crate::engine::tools::write_backup(db.state(), out)
    })
    .await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Importing {
    options: Option<String>,
    /// A client has told the format, and made one plain file of the input.
    #[serde(default)]
    packed: bool,
}

pub async fn import(
    State(app): Shared,
    Params(Importing { options, packed }): Params<Importing>,
    body: Body,
) -> Answer {
    let import: Import =
        serde_json::from_str(options.as_deref().unwrap_or("{}")).map_err(|error| {
            Failure::bad_request(format_args!("`options` is not the JSON expected: {error}"))
        })?;
    let answer = app.take_in(body, move |db, file| {
        let source = Source::Unnamed(file, "body".into());
        let input = match import.format.filter(|_| packed) {
            Some(format) => Prepared { format, name: None, source, is_packed: true },
            None => import.prepare(source)?,
        };
        import.run_prepared(db, input, &mut |_| ()).map(JsonImported::from)
    });
    answer.await
}

pub async fn imports(State(app): Shared, Params(At { at }): Params<At>) -> Answer {
    let imports = app.engine.query(at, |db| Ok(crate::interchange::imports(db)?)).await?;
    app.reply(
        StatusCode::OK,
        &JsonImports { imports: imports.into_iter().map(Into::into).collect() },
    )
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Merging {
    nodes: Option<String>,
}

pub async fn merge(
    State(app): Shared,
    Params(Merging { nodes }): Params<Merging>,
    body: Body,
) -> Answer {
    let ids = nodes
        .map(|ids| ids.split(',').map(|id| id.parse().map(NodeId)).collect::<Result<Vec<_>, _>>());
    let ids = ids
        .transpose()
        .map_err(|_| Failure::bad_request("`nodes` is internal ids with commas between"))?;
    let answer = app.take_in(body, move |db, file| {
        let copy = NamedFile::copy_of(file)?;
        let merged = Database::open_read_only(&copy.path).and_then(|other| match &ids {
            Some(ids) => db.merge_nodes(&other.snapshot()?, ids),
            None => db.merge(&other.snapshot()?),
        });
        merged.map(JsonMergeReport).map_err(|error| match error {
            Error::NotADatabase { .. } | Error::Unsupported { .. } => {
                Error::input("the body", "it is not a database that this server can read")
            }
            Error::Corrupt { path: damaged, offset, reason } if damaged == copy.path => {
                Error::input(format_args!("the body, at offset {offset}"), reason)
            }
            error => error,
        })
    });
    answer.await
}
