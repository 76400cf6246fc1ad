//! Request and response bodies, within one budget of memory.

use std::marker::PhantomData;
use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, BodyDataStream, Bytes, HttpBody};
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::IntoResponse;
use futures_util::StreamExt;
use serde::de::value::MapAccessDeserializer;
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::{Instant, timeout_at};

use super::App;
use super::failure::{Answer, Failure};

/// A body this small is bounded well enough by the number of connections.
const SMALL: usize = 64 << 10;

/// Bytes that count against the budget until they are dropped.
pub struct Held {
    bytes: Vec<u8>,
    permit: Option<OwnedSemaphorePermit>,
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Held {
    /// Takes from the budget what `bytes` have grown by.
    fn charge(&mut self, app: &App) -> Result<(), Failure> {
        let paid = self.permit.as_ref().map_or(0, OwnedSemaphorePermit::num_permits);
        let owed = self.bytes.len().saturating_sub(SMALL + paid);
        if owed > 0 {
            let more = u32::try_from(owed)
                .ok()
                .and_then(|owed| Arc::clone(&app.memory).try_acquire_many_owned(owed).ok());
            let mut more =
                more.ok_or_else(|| Failure::busy("the server is holding too many large bodies"))?;
            self.permit.take().into_iter().for_each(|permit| more.merge(permit));
            self.permit = Some(more);
        }
        Ok(())
    }

    pub fn json<'a, T: Deserialize<'a>>(&'a self) -> Result<T, Failure> {
        let text = self.bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&self.bytes);
        serde_json::from_slice(text).map(|Object(value)| value).map_err(|error| {
            Failure::bad_request(format_args!("the body is not the JSON expected: {error}"))
        })
    }
}

/// A body that has to keep coming. Each byte buys it a little more time.
pub struct Arriving {
    chunks: BodyDataStream,
    patience: Duration,
    deadline: Instant,
}

impl Arriving {
    pub async fn next(&mut self) -> Result<Option<Bytes>, Failure> {
        const BYTES_A_SECOND: f64 = 1000.0;
        let Ok(chunk) = timeout_at(self.deadline, self.chunks.next()).await else {
            return Err(Failure::new(
                StatusCode::REQUEST_TIMEOUT,
                "timeout",
                "the body came too slowly, or stopped",
            ));
        };
        let chunk = chunk
            .transpose()
            .map_err(|error| Failure::bad_request(format_args!("the body broke off: {error}")))?;
        let bought =
            Duration::from_secs_f64(chunk.as_ref().map_or(0, Bytes::len) as f64 / BYTES_A_SECOND);
        self.deadline = (self.deadline + bought).min(Instant::now() + self.patience);
        Ok(chunk)
    }
}

/// Refuses an array, which serde would take for a struct's fields in their order.
pub struct Object<T>(pub T);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Object<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Members<T>(PhantomData<T>);
        impl<'de, T: Deserialize<'de>> Visitor<'de> for Members<T> {
            type Value = T;

            fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, members: A) -> Result<T, A::Error> {
                T::deserialize(MapAccessDeserializer::new(members))
            }
        }
        deserializer.deserialize_map(Members(PhantomData)).map(Self)
    }
}

impl App {
    pub async fn receive(&self, body: Body) -> Result<Held, Failure> {
        let within_limit = |len: u64| {
            if len > self.limits.body as u64 {
                Err(Failure::too_large("a request's body", self.limits.body as u64))
            } else {
                Ok(())
            }
        };
        within_limit(body.size_hint().lower())?;
        let (mut held, mut arriving) =
            (Held { bytes: Vec::new(), permit: None }, self.arriving(body));
        while let Some(chunk) = arriving.next().await? {
            within_limit((held.bytes.len() + chunk.len()) as u64)?;
            held.bytes.extend_from_slice(&chunk);
            held.charge(self)?;
        }
        Ok(held)
    }

    pub fn arriving(&self, body: Body) -> Arriving {
        Arriving {
            chunks: body.into_data_stream(),
            patience: self.limits.idle,
            deadline: Instant::now() + self.limits.idle,
        }
    }

    pub fn reply(&self, status: StatusCode, value: &impl Serialize) -> Answer {
        let mut held = Held { bytes: Vec::with_capacity(1024), permit: None };
        serde_json::to_writer(&mut held.bytes, value).map_err(|_| Failure::internal())?;
        held.charge(self)?;
        let kind = [(header::CONTENT_TYPE, HeaderValue::from_static("application/json"))];
        Ok((status, kind, Body::from(Bytes::from_owner(held))).into_response())
    }
}
