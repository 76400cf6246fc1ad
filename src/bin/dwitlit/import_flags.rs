//! The options of an import, which the library knows by the names of their fields, as flags.

use dwitlit::interchange::{ColumnType, Import};

use crate::output::shell_word;

/// Each option that a message of the library may name between backticks, with its flag.
const FLAGS: [(&str, &str); 21] = [
    ("`name`", "--as"),
    ("`base`", "--base"),
    ("`columns`", "--columns"),
    ("`decimal`", "--decimal"),
    ("`edges`", "--edges"),
    ("`encoding`", "--encoding"),
    ("`escape`", "--escape"),
    ("`force`", "--force"),
    ("`format`", "--format"),
    ("`header`", "--header"),
    ("`key`", "--key"),
    ("`label`", "--label"),
    ("`label_column`", "--label-column"),
    ("`links`", "--link"),
    ("`nulls`", "--null"),
    ("`prefix`", "--prefix"),
    ("`replace`", "--replace"),
    ("`separator`", "--separator"),
    ("`skip_bad`", "--skip-bad"),
    ("`table`", "--table"),
    ("`types`", "--type"),
];

/// A message of the library, with flags for the options that it names.
pub fn with_flags(message: &str) -> String {
    FLAGS.iter().fold(message.to_owned(), |message, (option, flag)| message.replace(option, flag))
}

/// The options as flags, for a shell. The format is left out.
pub fn arguments(import: &Import) -> String {
    let mut words = Vec::new();
    let mut add = |option: &str, value: Option<&str>| {
        let Some(value) = value else { return };
        let joint = if value.starts_with('-') { '=' } else { ' ' };
        words.push(format!("--{option}{joint}{}", shell_word(value)));
    };
    let filled = |text: String| Some(text).filter(|it| !it.is_empty());
    add("table", import.table.as_deref());
    add("columns", filled(import.columns.join(",")).as_deref());
    add("key", import.key.as_deref());
    for (column, prefix) in &import.links {
        let joint = if prefix.is_empty() { "" } else { "=" };
        add("link", Some(&format!("{column}{joint}{prefix}")));
    }
    add("edges", import.edges.as_ref().map(|(from, to)| format!("{from},{to}")).as_deref());
    add("label", import.label.as_deref());
    add("label-column", import.label_column.as_deref());
    add("prefix", filled(import.prefix.clone()).as_deref());
    for (column, kind) in &import.types {
        let kind = if *kind == ColumnType::Text { "text" } else { "number" };
        add("type", Some(&format!("{column}={kind}")));
    }
    import.nulls.iter().for_each(|null| add("null", Some(null)));
    let separator = import.separator.map(|sign| sign.to_string().replace('\t', "tab"));
    add("separator", separator.as_deref());
    add("decimal", import.decimal.map(String::from).as_deref());
    add("encoding", import.encoding.as_deref());
    add("base", import.base.as_deref());
    add("as", import.name.as_deref());
    let flags = [
        ("--header", import.header),
        ("--escape", import.escape),
        ("--skip-bad", import.skip_bad),
        ("--replace", import.replace),
        ("--force", import.force),
        ("--adopt", import.adopt),
        ("--dry-run", import.dry_run),
    ];
    words.extend(flags.iter().filter(|(_, is_set)| *is_set).map(|(flag, _)| flag.to_string()));
    words.join(" ")
}
