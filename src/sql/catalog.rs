//! The list of all tables and functions.

use super::functions::{algorithms, history, indexes, walks};
use super::table::Table;
use super::tables::{links, nodes, relations};

pub const TABLES: &[Table] = &[
    nodes::NODES,
    links::LINKS,
    relations::RELATIONS,
    walks::REACH,
    walks::PATH,
    walks::WEIGHTED_PATH,
    walks::CYCLE,
    algorithms::RANK,
    algorithms::COMPONENTS,
    indexes::FIND,
    indexes::SEARCH,
    history::COMMITS,
    history::CHANGES,
];

/// A table or a function, for people to read.
#[cfg(feature = "cli")]
pub struct Definition {
    /// What queries call it.
    pub name: &'static str,
    /// What it gives, in a line.
    pub about: &'static str,
    /// A table has none.
    pub arguments: &'static [&'static str],
    /// Each is a name and perhaps a type. A function that gives one value has none.
    pub columns: Vec<&'static str>,
}

/// All that this crate adds to SQLite's own SQL.
#[cfg(feature = "cli")]
pub fn definitions() -> impl Iterator<Item = Definition> {
    use super::table::Kind;
    let tables = TABLES.iter().map(|table| Definition {
        name: table.name,
        about: table.about,
        arguments: match table.kind {
            Kind::Stored { .. } => &[],
            Kind::Function { arguments, .. } => arguments,
        },
        columns: table.columns().collect(),
    });
    tables.chain(super::names::CONVERSIONS.iter().map(|conversion| Definition {
        name: conversion.name,
        about: conversion.about,
        arguments: std::slice::from_ref(&conversion.argument),
        columns: Vec::new(),
    }))
}
