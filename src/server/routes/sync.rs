//! The server's side of a sync. Only dwitlit's own client speaks this.

use axum::body::Body;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Deserialize;

use super::{NoParams, Params, Shared};
use crate::protocol::{DownloadParams, UploadParams};
use crate::server::failure::Answer;
use crate::server::transfers::Failing;
use crate::sync::history::{Ask, Page};
use crate::sync::peer::{Calls, Spool};
use crate::sync::terms::Terms;

pub async fn history(State(app): Shared, _: Params<NoParams>, body: Body) -> Answer {
    let (ask, is_writable) = (app.receive(body).await?.json::<Ask>()?, !app.engine.read_only);
    app.engine.database().expect_copies();
    let mut page = app
        .engine
        .read(None, move |db| {
            Ok(Page::of(db.state(), &ask, is_writable).map_err(crate::Error::from)?)
        })
        .await?;
    page.can_resume = true;
    app.reply(StatusCode::OK, &page)
}

pub async fn download(
    State(app): Shared,
    Params(params): Params<DownloadParams>,
    body: Body,
) -> Answer {
    app.download(params, body).await
}

pub async fn upload(
    State(app): Shared,
    Params(params): Params<UploadParams>,
    body: Body,
) -> Answer {
    app.upload(params, body).await
}

/// [`download`] in one piece, for clients that cannot resume.
pub async fn pull(State(app): Shared, _: Params<NoParams>, body: Body) -> Answer {
    let (terms, db) = (app.receive(body).await?.json::<Terms>()?, app.engine.database().clone());
    app.stream("application/octet-stream", Failing::Explains, move |out| db.send(&terms, out)).await
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Pushing {
    dry_run: bool,
}

/// [`upload`] in one piece, for clients that cannot resume.
pub async fn push(
    State(app): Shared,
    Params(Pushing { dry_run }): Params<Pushing>,
    body: Body,
) -> Answer {
    app.take_in(body, move |db, file| db.receive(&Spool::of(&file)?, dry_run)).await
}
