//! The SQLite files of the TypeScript implementation: the specification's four tables.

mod export;
mod import;

pub use export::export_sqlite;
pub use import::import_sqlite;
