//! Errors as responses, each with a status and a stable code.

use axum::extract::rejection::{PathRejection, QueryRejection};
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};

use crate::protocol::JsonError;
use crate::{Error, NodeId};

pub type Answer = Result<Response, Failure>;

pub struct Failure {
    status: StatusCode,
    pub body: Box<JsonError>,
}

impl Failure {
    pub fn new(status: StatusCode, code: &str, message: impl std::fmt::Display) -> Self {
        // A message may quote the request, so its length is capped.
        let (code, message) = (code.to_owned(), format!("{:.2000}", message.to_string()));
        Self { status, body: Box::new(JsonError { code, message, ..JsonError::default() }) }
    }

    pub fn bad_request(message: impl std::fmt::Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "bad_request", message)
    }

    pub fn no_node(id: NodeId) -> Self {
        Error::NoSuchNode { id }.into()
    }

    pub fn missing_target(message: impl std::fmt::Display) -> Self {
        Self::new(StatusCode::CONFLICT, "missing_target", message)
    }

    pub fn busy(cause: impl std::fmt::Display) -> Self {
        Self::new(
            StatusCode::SERVICE_UNAVAILABLE,
            "busy",
            format_args!("{cause}; try again shortly"),
        )
    }

    pub fn too_slow(limit: std::time::Duration) -> Self {
        let message = format_args!("it took longer than the server's limit of {limit:?}");
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, "too_slow", message)
    }

    pub fn too_large(what: &str, limit: u64) -> Self {
        let message = format_args!("{what} is limited to {limit} bytes");
        Self::new(StatusCode::PAYLOAD_TOO_LARGE, "too_large", message)
    }

    pub fn internal() -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "internal", "the request failed unexpectedly")
    }
}

impl From<Error> for Failure {
    fn from(mut error: Error) -> Self {
        use Error::*;
        let status = match error {
            InexactSearch { .. }
            | InvalidId { .. }
            | InvalidIndex { .. }
            | InvalidInput { .. }
            | InvalidWalk { .. }
            | LimitExceeded { .. }
            | Sql { .. } => StatusCode::BAD_REQUEST,
            ReadOnly => StatusCode::FORBIDDEN,
            NoSuchImport { .. } | NoSuchIndex { .. } | NoSuchNode { .. } | NoTextIndex { .. } => {
                StatusCode::NOT_FOUND
            }
            Cycle { .. }
            | IndexNotReady { .. }
            | InvalidWeight { .. }
            | MissingTarget { .. }
            | Modified
            | NotUnique { .. }
            | OutOfStep
            | Referenced { .. } => StatusCode::CONFLICT,
            NoSuchCommit { .. } => StatusCode::GONE,
            NeedsFeature { .. } => StatusCode::NOT_IMPLEMENTED,
            Closed | Locked { .. } => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        let suggestion = match &mut error {
            InvalidInput { suggestion, .. } => suggestion.take(),
            _ => None,
        };
        let mut failure = Self::new(status, error.code(), &error);
        failure.body.suggestion = suggestion.and_then(|json| serde_json::from_str(&json).ok());
        match error {
            Corrupt { offset, reason, .. } => {
                (failure.body.offset, failure.body.message) = (Some(offset), reason)
            }
            Cycle { members, .. } => failure.body.members = Some(members),
            NotUnique { index, key, holder, description: nodes } => {
                failure.body.nodes = Some(nodes);
                (failure.body.index, failure.body.key, failure.body.holder) =
                    (Some(index), Some(key), Some(holder.0));
            }
            _ => {}
        }
        failure
    }
}

impl From<PathRejection> for Failure {
    fn from(rejection: PathRejection) -> Self {
        Self::bad_request(rejection.body_text())
    }
}

impl From<QueryRejection> for Failure {
    fn from(rejection: QueryRejection) -> Self {
        Self::bad_request(rejection.body_text())
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let mut response = (self.status, axum::Json(self.body)).into_response();
        let advice = match self.status {
            StatusCode::UNAUTHORIZED => Some((header::WWW_AUTHENTICATE, "Bearer")),
            StatusCode::SERVICE_UNAVAILABLE => Some((header::RETRY_AFTER, "1")),
            _ => None,
        };
        response
            .headers_mut()
            .extend(advice.map(|(name, value)| (name, HeaderValue::from_static(value))));
        response
    }
}
