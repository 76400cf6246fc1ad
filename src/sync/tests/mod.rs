//! Tests that stand between a sync and its copies, which only this crate can do.

#![allow(clippy::unwrap_used, clippy::panic)]

mod interleavings;
mod model;
mod stepping;
