//! Which schema holds the tables, whether they are dwitlit's own, and creating them.
//!
//! Every statement names the schema, so none can reach a table further along the search path.

use std::collections::BTreeMap;

use super::connection::Connection;
use super::fault::Attempt;

/// The tables of `schema.sql`, with their columns.
const TABLES: [(&str, &str); 5] = [
    ("dwitlit_ids", "dwitlit_id_id dwitlit_id"),
    ("data_table", "data_id data"),
    (
        "data_nodes",
        "internal_id dwitlit_id_id data_id link_list_length confirmation_flag content_hash",
    ),
    ("links", "link_id source_internal_id dwitlit_id_id target_internal_id link_index"),
    ("dwitlit_changes", "shard changes"),
];
/// Its sequences and indexes.
const OTHER_NAMES: [&str; 6] = [
    "dwitlit_node_numbers",
    "dwitlit_row_numbers",
    "dwitlit_ids_by_bytes",
    "data_nodes_by_dwitlit_id",
    "general_backlinks",
    "specific_backlinks",
];

#[derive(Clone, Default)]
pub struct SchemaName(pub String);

impl SchemaName {
    pub fn quoted(&self) -> String {
        format!("\"{}\"", self.0.replace('"', "\"\""))
    }

    /// Turns `@links` into `"public".links`, and `'@numbers'` into `E'"public".numbers'`.
    pub fn qualify(&self, sql: &str) -> String {
        let prefix = self.quoted() + ".";
        let in_string = format!("E'{}", prefix.replace('\\', "\\\\").replace('\'', "''"));
        Vec::from_iter(sql.split("'@").map(|part| part.replace('@', &prefix))).join(&in_string)
    }
}

/// What a schema holds under dwitlit's names.
pub enum Tables {
    Missing,
    Own,
    /// All the tables are there, but this one has other columns. It is read and never written.
    Altered(&'static str),
    /// Only some are there, and these have the names.
    Foreign(Vec<String>),
}

pub fn inspect(connection: &mut Connection) -> Attempt<Tables> {
    const COLUMNS: &str = "
        SELECT CAST(relname AS TEXT), ARRAY(SELECT CAST(attname AS TEXT) FROM pg_catalog.pg_attribute
            WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum)
        FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
        WHERE nspname = CAST($1 AS NAME) AND relname = ANY(CAST($2 AS NAME[]))";
    let names = Vec::from_iter(TABLES.iter().map(|table| table.0).chain(OTHER_NAMES));
    let schema = connection.schema.0.clone();
    let mut found = BTreeMap::<String, String>::new();
    for row in connection.query(COLUMNS, &[&schema, &&names[..]])? {
        found.insert(row.try_get(0)?, row.try_get::<_, Vec<&str>>(1)?.join(" "));
    }
    Ok(if found.is_empty() {
        Tables::Missing
    } else if TABLES.iter().any(|(name, _)| !found.contains_key(*name)) {
        Tables::Foreign(found.into_keys().collect())
    } else if let Some((name, _)) = TABLES.iter().find(|(name, columns)| found[*name] != *columns) {
        Tables::Altered(name)
    } else {
        Tables::Own
    })
}

/// Creates all the tables or none. It fails if a name has been taken meanwhile.
pub fn create(connection: &mut Connection) -> Attempt<()> {
    let schema = connection.schema.quoted();
    let tables = include_str!("schema.sql");
    connection.run(&format!("BEGIN; SET LOCAL search_path = {schema}, pg_temp; {tables} COMMIT"))
}
