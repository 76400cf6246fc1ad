//! Standard output, for people or as JSON.

use std::fmt::Display;
use std::io::{self, BufWriter, StdoutLock, Write};

use anyhow::Result;
pub use dwitlit::__command::printable;
use dwitlit::{Link, Node, interchange};

pub struct Output {
    pub json: bool,
    out: BufWriter<StdoutLock<'static>>,
}

impl Output {
    pub fn new(json: bool) -> Self {
        Self { json, out: BufWriter::with_capacity(1 << 16, io::stdout().lock()) }
    }

    /// Prints one of the two forms of a result.
    pub fn either(&mut self, json: serde_json::Value, text: impl Display) -> Result<()> {
        Ok(if self.json { writeln!(self, "{json}") } else { writeln!(self, "{text}") }?)
    }

    pub fn json_line(&mut self, value: &impl serde::Serialize) -> Result<()> {
        // Going through a string keeps a closed pipe an `io::Error`.
        Ok(writeln!(self, "{}", serde_json::to_string(value)?)?)
    }

    /// Prints a node as JSON, with the members of `more` after its own.
    pub fn node_with(&mut self, node: Node, more: &serde_json::Value) -> Result<()> {
        let mut line = Vec::new();
        interchange::export_json_lines([Ok(node)], &mut line)?;
        self.write_all(line.strip_suffix(b"}\n").unwrap_or(&line))?;
        Ok(writeln!(self, ",{}", &more.to_string()[1..])?)
    }

    /// Like [`node_line`](Self::node_line), with nothing left out.
    pub fn whole_node_line(&mut self, node: Node) -> Result<()> {
        if self.json {
            return self.node_line(node);
        }
        Ok(writeln!(self, "{}", line(&node, usize::MAX, node.data().len()))?)
    }

    /// Prints a node on one line, shortened unless it is JSON.
    pub fn node_line(&mut self, node: Node) -> Result<()> {
        if self.json {
            let mut line = Vec::new();
            interchange::export_json_lines([Ok(node)], &mut line)?;
            return Ok(self.write_all(&line)?);
        }
        Ok(writeln!(self, "{}", summary(&node))?)
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

/// Tells the user something that is not a result.
pub fn note(text: impl Display) {
    let _ = writeln!(io::stderr(), "{text}");
}

/// `1 node`, `2 nodes`.
pub fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A dwitlit id as people read it, in quotes if it could be taken for several.
pub fn name(dwitlit_id: &str) -> String {
    match dwitlit::unescape_name(dwitlit_id) {
        name if name
            .contains(|c: char| c.is_whitespace() || c.is_control() || "\"[]".contains(c)) =>
        {
            format!("{name:?}")
        }
        name => name.into_owned(),
    }
}

/// A link as `--link` takes it.
pub fn link(link: &Link<'_>) -> String {
    name(link.dwitlit_id()) + &link.target().map(|target| format!("@{target}")).unwrap_or_default()
}

/// `3  earth +  [planet star@1]  "Our home"`
pub fn summary(node: &Node) -> String {
    line(node, 6, 72)
}

fn line(node: &Node, most_links: usize, most_bytes: usize) -> String {
    let mut links: Vec<_> = node.links().take(most_links).map(|it| link(&it)).collect();
    links.extend((node.links().len() > most_links).then(|| "…".to_owned()));
    let data = node.data();
    // Cutting before a continuation byte would split a character.
    let cut = (most_bytes..most_bytes + 4)
        .find(|&at| data.get(at).is_none_or(|byte| byte & 0xc0 != 0x80))
        .unwrap_or(most_bytes);
    let (shown, more) = if data.len() > cut { (&data[..cut], "…") } else { (data, "") };
    let flag = if node.is_confirmed() { " +" } else { "" };
    format!(
        "{}  {}{flag}  [{}]  {}{more}",
        node.id(),
        name(node.dwitlit_id()),
        links.join(" "),
        quoted(shown)
    )
}

/// Any bytes between quotes, with escapes for all that is not printable text.
pub fn quoted(bytes: &[u8]) -> String {
    let pieces = bytes.utf8_chunks().map(|chunk| {
        let text = format!("{:?}", chunk.valid());
        format!("{}{}", &text[1..text.len() - 1], chunk.invalid().escape_ascii())
    });
    format!("\"{}\"", pieces.collect::<String>())
}

/// Escapes everything but printable text and line feeds, for raw output that goes to a terminal.
pub struct Escaping<W>(pub W);

impl<W: Write> Write for Escaping<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        for chunk in bytes.utf8_chunks() {
            let lines: Vec<_> = chunk.valid().split('\n').map(printable).collect();
            write!(self.0, "{}{}", lines.join("\n"), chunk.invalid().escape_ascii())?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// `text` as one word for a shell.
pub fn shell_word(text: &str) -> String {
    if !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || ".,:_-/".contains(c)) {
        text.to_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}
