use std::path::Path;

pub use crate::engine::model::name::{looked_up, looked_up_label};
pub use crate::engine::storage::{Access, sync_all};
pub use crate::error::printable;
pub use crate::interchange::import::Prepared;
pub use crate::interchange::source::Source;
pub use crate::interchange::temporary::PrivateFolder;
use crate::interchange::{Import, Imported};
pub use crate::protocol::{
    JsonImportInfo, JsonImported, JsonIndex, JsonMember, JsonPlace, JsonRanked, JsonSnippet,
    JsonSqlValue,
};
pub use crate::sql::{Definition, definitions, is_complete};
pub use crate::sync::SharedFile;
use crate::{
    Cancel, Client, Database, Iter, Node, NodeQuery, Place, Postgres, Result, interchange,
};

pub fn check_no_leftovers(path: &Path) -> Result<()> {
    interchange::check_no_leftovers(path)
}

pub fn quoted_cell(text: &str) -> String {
    interchange::table::marks::quoted(text)
}

pub fn is_rdf_literal(node: &Node) -> bool {
    interchange::literal::JsonLiteral::of(node).is_some()
}

pub fn has_earlier_rules(index: &crate::IndexInfo) -> bool {
    index.has_earlier_rules
}

pub fn strict(query: NodeQuery) -> NodeQuery {
    query.strict()
}

pub fn parse_place(text: &str) -> Place {
    Place::parse(text)
}

pub fn load_from_postgres(db: &Postgres, query: NodeQuery) -> Iter<Node> {
    db.load_selected(query)
}

pub fn with_cancel(db: &Database, cancel: Cancel) -> Database {
    db.with_cancel(cancel)
}

pub fn prepare_import(import: &Import, source: Source) -> Result<Prepared> {
    import.prepare(source)
}

pub fn run_import(
    import: &Import,
    db: &Database,
    input: Prepared,
    mut progress: impl FnMut(f64),
) -> Result<Imported> {
    import.run_prepared(db, input, &mut progress)
}

pub fn send_import(
    import: &Import,
    db: &Client,
    input: Prepared,
    mut progress: impl FnMut(f64),
) -> Result<Imported> {
    db.import_prepared(import, input, &mut progress)
}
