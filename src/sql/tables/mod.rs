//! The tables that take no arguments. Each reads the snapshot in place, and seeks where it can.

pub mod links;
pub mod nodes;
pub mod relations;
