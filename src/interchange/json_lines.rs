//! JSON Lines: one node a line.

use std::collections::{HashMap, HashSet};
use std::io::{Read, Seek, Write};

use serde::Serialize;
use serde_json::error::Category;

use super::context::{BadEntries, Context};
use super::importer::{Entry, Importer, Slot, Waiting, accepted_id, name_key};
use super::input::{Input, Mark, without_byte_order_mark};
use super::json::JsonNode;
use super::limits::NodeLimits;
use super::{ImportReport, write_each};
use crate::{Database, Error, Node, Result};

/// Imports a JSON Lines file, whose `internal_id`s and `target`s refer to its own nodes.
///
/// A database that has never held a node keeps the file's internal ids, if every target is below
/// its source.
pub fn import_json_lines(
    db: &Database,
    input: impl Read + Seek,
    mut progress: impl FnMut(f64),
) -> Result<ImportReport> {
    import(db, input, &mut Context::new(&mut progress))
}

pub fn import(
    db: &Database,
    input: impl Read + Seek,
    context: &mut Context<'_>,
) -> Result<ImportReport> {
    let (escapes, mut warned) = (context.escapes, HashSet::new());
    let mut lines = Lines { input: Input::new(input)?, line: Vec::new(), limits: context.limits };
    let (mut entries, mut slots) = (Vec::new(), HashMap::<u64, Slot>::new());
    let (mut bad, skips_bad) = (BadEntries::new(context), context.skips_bad);
    while let Some((mark, node)) = lines.next()? {
        db.check_cancel()?;
        let node = match node {
            Ok(node) if skips_bad => check_content(&node, escapes).map(|()| node),
            node => node,
        };
        let node = match node {
            Ok(node) => node,
            Err(reason) => {
                bad.add(mark, reason)?;
                continue;
            }
        };
        if let Some(id) = node.internal_id
            && let Some(earlier) = slots.insert(id, entries.len())
        {
            let (earlier, ..): (Mark, _, _, _) = entries[earlier];
            return Err(Error::input(mark, format!("internal id {id} is on {earlier} too")));
        }
        let targets: Box<[_]> = node.links().filter_map(|link| link.target()).collect();
        entries.push((mark, node.internal_id, targets, name_key(&node.dwitlit_id)));
        if let Some(warning) =
            node.warning().filter(|it| warned.len() < 10 && warned.insert(it.clone()))
        {
            context.warn(format_args!("{mark}: {warning}"));
        }
    }
    let slot_of = |target: crate::NodeId, mark: Mark| {
        let missing = || {
            Error::input(mark, format!("a link points to internal id {target}, which no line has"))
        };
        slots.get(&target.0).copied().ok_or_else(missing)
    };
    let report = context.write(db, |tx, context| {
        let mut importer = Importer::new(tx, context, lines.input.size())?;
        for (slot, (place, id, targets, name)) in entries.into_iter().enumerate() {
            let targets =
                targets.iter().map(|&target| slot_of(target, place)).collect::<Result<_>>()?;
            importer.defer(Waiting { slot, place, id: id.map(i128::from), targets, name });
        }
        let read = |mark, entry: &mut Entry| {
            lines.input.return_to(mark)?;
            let (_, node) = lines
                .next()?
                .ok_or_else(|| Error::input(mark, "the file changed while it was read"))?;
            let refused = |reason| Error::input(mark, reason);
            let node = node.map_err(refused)?;
            entry.reset(&accepted_id(&node.dwitlit_id, escapes).map_err(refused)?);
            for link in node.links() {
                entry.push_link(
                    &accepted_id(link.dwitlit_id(), escapes).map_err(refused)?,
                    link.target().map(|target| slot_of(target, mark)).transpose()?,
                );
            }
            entry.data.extend_from_slice(&node.bytes().map_err(refused)?);
            entry.confirmed = node.confirmed;
            Ok(())
        };
        importer.finish(None, read, &mut *context.progress)
    })?;
    Ok(bad.report(report, context))
}

/// Finds early what would fail as the node is stored.
fn check_content(node: &JsonNode<'_>, escapes: bool) -> Result<(), String> {
    accepted_id(&node.dwitlit_id, escapes)?;
    node.links().try_for_each(|link| accepted_id(link.dwitlit_id(), escapes).map(drop))?;
    node.bytes().map(drop)
}

/// Writes each of `nodes` as one line of JSON.
pub fn export_json_lines(
    nodes: impl IntoIterator<Item = Result<Node>>,
    out: impl Write,
) -> Result<()> {
    write_each(nodes, out, |node, out| {
        JsonNode::of(node)
            .serialize(&mut serde_json::Serializer::with_formatter(&mut *out, TerminalSafe))?;
        out.write_all(b"\n")
    })
    .map(drop)
}

/// Also escapes the control characters that JSON lets through but a terminal would obey.
struct TerminalSafe;

impl serde_json::ser::Formatter for TerminalSafe {
    fn write_string_fragment<W: Write + ?Sized>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> std::io::Result<()> {
        if !text.bytes().any(|byte| byte == 0x7f || byte == 0xc2) {
            return out.write_all(text.as_bytes());
        }
        text.chars().try_for_each(|c| {
            if c.is_control() { write!(out, "\\u{:04x}", c as u32) } else { write!(out, "{c}") }
        })
    }
}

struct Lines<R> {
    input: Input<R>,
    line: Vec<u8>,
    limits: NodeLimits,
}

impl<R: Read + Seek> Lines<R> {
    /// The node on the next line that is not blank, or why that line has none.
    fn next(&mut self) -> Result<Option<(Mark, Result<JsonNode<'_>, String>)>> {
        let mark = loop {
            let mark = self.input.mark();
            self.input.read_line(&mut self.line, self.limits.json_bytes as usize)?;
            check_size(&self.line, self.limits).map_err(|reason| {
                Error::input(mark, format!("{reason}; each line holds one node"))
            })?;
            if self.line.is_empty() {
                return Ok(None);
            } else if !without_byte_order_mark(&self.line).trim_ascii().is_empty() {
                break mark;
            }
        };
        let line = without_byte_order_mark(&self.line).trim_ascii_end();
        let node = match str::from_utf8(line) {
            Err(error) => Err(format!(
                "byte {} is not UTF-8, so save the file as UTF-8",
                error.valid_up_to() + 1
            )),
            Ok(text) if text.trim_start().starts_with('[') => {
                Err("this is a JSON array, not one object a line; `jq -c '.[]'` converts it"
                    .to_owned())
            }
            Ok(text) => serde_json::from_str(text).map_err(|error| explain(text, &error)),
        };
        Ok(Some((mark, node)))
    }
}

/// Refuses a line of JSON whose parsing would take too much memory.
pub(super) fn check_size(line: &[u8], limits: NodeLimits) -> Result<(), String> {
    let NodeLimits { json_bytes, json_values, .. } = limits;
    let len = line.len() as u64;
    if len > json_bytes {
        Err(format!("this line is past the limit of {json_bytes} bytes"))
    } else if len > json_values && count_values(line) > json_values {
        Err(format!("this line is past the limit of {json_values} JSON keys and values"))
    } else {
        Ok(())
    }
}

/// Counts the keys and values within a JSON text, by the sign that comes before each.
fn count_values(json: &[u8]) -> u64 {
    let (mut count, mut is_string, mut is_escaped) = (0, false, false);
    for &byte in json {
        match byte {
            _ if is_escaped => is_escaped = false,
            b'\\' => is_escaped = true,
            b'"' => is_string = !is_string,
            b'[' | b'{' | b',' | b':' if !is_string => count += 1,
            _ => {}
        }
    }
    count
}

/// An error's message without its position, which the parser counts from the start of its own text.
pub(super) fn cause(error: &serde_json::Error) -> String {
    let message = error.to_string();
    format!("{:.200}", message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause))
}

fn explain(line: &str, error: &serde_json::Error) -> String {
    let hint = match error.classify() {
        Category::Eof => "; each node must be whole on one line, which `jq -c .` arranges",
        Category::Syntax if line.contains('\r') => {
            "; lines end in a bare CR, so save the file with LF line ends"
        }
        _ => "",
    };
    format!("{} at column {}{hint}", cause(error), error.column())
}
