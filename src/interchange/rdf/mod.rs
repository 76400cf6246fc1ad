//! RDF: a node for each triple, named by its predicate.

mod blanks;
mod outline;

use std::borrow::Cow;
use std::io::{BufRead, BufReader, Read, Seek, Write};

use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, Literal, NamedNode, NamedOrBlankNode, Term, Triple};
use oxttl::nquads::LowLevelNQuadsParser;
use oxttl::turtle::LowLevelTurtleParser;
use oxttl::{NQuadsParser, TurtleParser, TurtleSyntaxError};

use super::context::{BadEntries, Context};
use super::decoded::{Decoded, Returns};
use super::importer::{Entry, Position};
use super::input::input_error;
use super::limits::rdf::{IRI_BYTES, PREFIXES, TERM_BYTES};
use super::literal::JsonLiteral;
use super::source::Source;
use super::{Format, Import, ImportReport, stream, write_each};
use crate::{Database, Error, Link, Node, Result, escape_name, unescape_name};
use blanks::Blanks;
use outline::Outline;

const PIECE: u64 = 64 << 10;

enum Parser {
    /// With whether a line has named a graph.
    Lines(Box<LowLevelNQuadsParser>, bool),
    Turtle(Box<LowLevelTurtleParser>),
}

impl Parser {
    /// No bytes mean the end.
    fn feed(&mut self, bytes: &[u8]) {
        match self {
            Self::Lines(parser, _) if bytes.is_empty() => parser.end(),
            Self::Lines(parser, _) => parser.extend_from_slice(bytes),
            Self::Turtle(parser) if bytes.is_empty() => parser.end(),
            Self::Turtle(parser) => parser.extend_from_slice(bytes),
        }
    }

    /// Each prefix may hold a copy of the base, and a relative base adds to the one before it.
    fn check_declarations(&self) -> Result<(), String> {
        let Self::Turtle(parser) = self else { return Ok(()) };
        if parser.base_iri().is_some_and(|base| base.len() > IRI_BYTES) {
            Err(format!("the base IRI is past the limit of {IRI_BYTES} bytes"))
        } else if parser.prefixes().size_hint().0 > PREFIXES {
            Err(format!("the number of prefixes is past the limit of {PREFIXES}"))
        } else {
            Ok(())
        }
    }

    fn next(&mut self) -> Result<Option<Triple>> {
        let (next, hint) = match self {
            Self::Lines(parser, has_graphs) => {
                let quad = parser.parse_next().map(|quad| {
                    quad.inspect(|it| *has_graphs |= !it.graph_name.is_default_graph())
                });
                (quad.map(|quad| quad.map(Triple::from)), "")
            }
            Self::Turtle(parser) => (parser.parse_next(), "; for relative IRIs, give `base`"),
        };
        next.transpose().map_err(|error: TurtleSyntaxError| {
            let (start, hint) = (
                error.location().start,
                if error.message().contains("No scheme") { hint } else { "" },
            );
            Error::at_line(
                start.line + 1,
                format_args!("{:.300}, at column {}{hint}", error.message(), start.column + 1),
            )
        })
    }
}

fn fill(
    entry: &mut Entry,
    triple: &Triple,
    blanks: &mut Blanks,
    outline: &Outline,
) -> Result<(), String> {
    let escaped =
        |name: &str| escape_name(name).map(Cow::into_owned).map_err(|error| error.to_string());
    entry.reset(&escaped(triple.predicate.as_str())?);
    let subject = match &triple.subject {
        NamedOrBlankNode::NamedNode(iri) => escaped(iri.as_str()),
        NamedOrBlankNode::BlankNode(node) => escaped(&blanks.name(node, outline)?),
    };
    entry.push_link(&subject?, None);
    match &triple.object {
        Term::NamedNode(iri) => entry.push_link(&escaped(iri.as_str())?, None),
        Term::BlankNode(node) => entry.push_link(&escaped(&blanks.name(node, outline)?)?, None),
        Term::Literal(literal) => {
            let datatype = Some(literal.datatype())
                .filter(|it| *it != xsd::STRING && literal.language().is_none());
            let (language, datatype) =
                (literal.language().map(Into::into), datatype.map(|it| it.as_str().into()));
            let json = JsonLiteral { value: literal.value().into(), language, datatype };
            serde_json::to_writer(&mut entry.data, &json).map_err(|error| error.to_string())?;
        }
        // Another crate may have switched the parser's RDF 1.2 on.
        #[allow(unreachable_patterns)]
        _ => return Err("a triple within a triple cannot be imported".into()),
    }
    Ok(())
}

/// The text to parse, and the hash of that text with all its line ends as line feeds.
fn decode(source: &Source, format: Format, options: &Import) -> Result<(Decoded, blake3::Hash)> {
    let decode =
        |returns| Decoded::with_returns(source.open()?, options.encoding.as_deref(), returns);
    let mut input = decode(Returns::EndLines)?;
    let hash =
        blake3::Hasher::new().update_reader(&mut input.text).map_err(input_error)?.finalize();
    if format == Format::Turtle
        && let Some(returns) = meaning_of_returns(source)?
    {
        input = decode(returns)?;
    }
    input.text.rewind().map_err(input_error)?;
    Ok((input, hash))
}

/// A long string in Turtle may hold carriage returns. They stay, unless they are how the file ends
/// its lines. `None` if there are no others than those.
fn meaning_of_returns(source: &Source) -> Result<Option<Returns>> {
    let (mut feeds, mut pairs, mut returns, mut last) = (0u64, 0u64, 0u64, 0);
    let mut file = BufReader::with_capacity(PIECE as usize, source.open()?);
    while let piece @ [.., end] = file.fill_buf().map_err(input_error)? {
        let len = piece.len();
        if last != b'\r' && !piece.contains(&b'\r') {
            feeds += u64::from(piece.contains(&b'\n'));
            last = *end;
        } else {
            // Without the zeros, UTF-16 has the same line ends.
            for &byte in piece.iter().filter(|&&byte| byte != 0) {
                returns += u64::from(byte == b'\r');
                pairs += u64::from(byte == b'\n' && last == b'\r');
                feeds += u64::from(byte == b'\n' && last != b'\r');
                last = byte;
            }
        }
        file.consume(len);
    }
    Ok(match (feeds, pairs, returns - pairs) {
        (_, 0, 0) | (0, _, 0) | (0, 0, 2..) => None,
        (0, 1.., _) => Some(Returns::EndLinesInPairs),
        _ => Some(Returns::Stay),
    })
}

struct Reader {
    parser: Parser,
    blanks: Blanks,
    outline: Outline,
    entry: Entry,
}

impl Reader {
    /// Takes a line or a piece of a long one, and passes `each` the triples that it completes.
    fn read(
        &mut self,
        piece: &[u8],
        line: Position,
        mut each: impl FnMut(&Entry) -> Result<()>,
    ) -> Result<()> {
        let Self { parser, blanks, outline, entry } = self;
        outline.read(piece)?;
        parser.feed(piece);
        // The parser would read an unfinished term again from its start, for each of its lines.
        let can_go_on = piece.is_empty() || outline.open_bytes() <= piece.len();
        while can_go_on && let Some(triple) = parser.next()? {
            fill(entry, &triple, blanks, outline).map_err(|reason| Error::input(line, reason))?;
            each(entry)?;
        }
        parser.check_declarations().map_err(|reason| Error::input(line, reason))?;
        if outline.end_statement() {
            blanks.end_statement();
        }
        Ok(())
    }

    /// Reads one line of N-Triples by itself, and says whether that left a triple in `entry`.
    fn read_alone(&mut self, text: &[u8], line: Position) -> Result<bool> {
        if let Parser::Lines(parser, _) = &mut self.parser {
            **parser = NQuadsParser::new().low_level();
        }
        self.outline = Outline::default();
        let mut has_triple = false;
        for piece in [text, b""] {
            self.read(piece, line, |_| {
                has_triple = true;
                Ok(())
            })?;
        }
        Ok(has_triple)
    }
}

pub fn import(
    db: &Database,
    source: &Source,
    format: Format,
    options: &Import,
    context: &mut Context<'_>,
) -> Result<ImportReport> {
    let (Decoded { mut text, len, warning }, hash) = decode(source, format, options)?;
    warning.iter().for_each(|warning| context.warn(warning));
    let parser = match (format, &options.base) {
        (Format::NTriples, _) => Parser::Lines(Box::new(NQuadsParser::new().low_level()), false),
        (_, None) => Parser::Turtle(Box::new(TurtleParser::new().low_level())),
        (_, Some(base)) => Parser::Turtle(Box::new(
            TurtleParser::new()
                .with_base_iri(base)
                .map_err(|error| Error::input("`base`", error))?
                .low_level(),
        )),
    };
    let blanks = Blanks::new(db, hash, options.replace, context)?;
    let mut reader =
        Reader { parser, blanks, outline: Outline::default(), entry: Entry::default() };
    let mut bad = BadEntries::new(context);
    let goes_by_lines = options.skip_bad && format == Format::NTriples;
    let most_in_piece = if goes_by_lines { 2 * TERM_BYTES as u64 } else { PIECE };
    let report = stream::import(db, context, len, |feed| {
        let (mut text, mut piece, mut number, mut read) =
            (BufReader::new(&mut text), Vec::new(), 1, 0);
        loop {
            db.check_cancel()?;
            piece.clear();
            read += text
                .by_ref()
                .take(most_in_piece)
                .read_until(b'\n', &mut piece)
                .map_err(input_error)?;
            let line = Position::Line(number);
            let mut push = |entry: &Entry| feed.push(line, entry, || read as f64 / len as f64);
            if !goes_by_lines {
                reader.read(&piece, line, push).map_err(|error| with_hint(error, format))?;
            } else if piece.len() as u64 == most_in_piece && !piece.ends_with(b"\n") {
                bad.add(line, format_args!("it is past the limit of {most_in_piece} bytes"))?;
                read += text.skip_until(b'\n').map_err(input_error)?;
                piece.push(b'\n');
            } else if !piece.is_empty() {
                match reader.read_alone(&piece, line) {
                    Ok(true) => push(&reader.entry)?,
                    Ok(false) => {}
                    Err(Error::InvalidInput { reason, .. }) => bad.add(line, reason)?,
                    Err(error) => return Err(error),
                }
            }
            if piece.is_empty() {
                return Ok(());
            }
            number += u64::from(piece.ends_with(b"\n"));
        }
    })?;
    if let Parser::Lines(_, true) = reader.parser {
        context.warn("the names of its graphs were left out");
    }
    Ok(bad.report(report, context))
}

fn with_hint(mut error: Error, format: Format) -> Error {
    if let (Error::InvalidInput { reason, .. }, Format::NTriples) = (&mut error, format) {
        reason.push_str("; `skip_bad` leaves it out");
    }
    error
}

fn triple_of(node: &Node) -> Option<Triple> {
    let resource = |link: Link<'_>| -> Option<NamedOrBlankNode> {
        let name = unescape_name(link.dwitlit_id());
        Some(match name.strip_prefix("_:") {
            Some(label) => BlankNode::new(label).ok()?.into(),
            None => NamedNode::new(name).ok()?.into(),
        })
    };
    let mut links = node.links();
    let (subject, predicate) =
        (resource(links.next()?)?, NamedNode::new(unescape_name(node.dwitlit_id())).ok()?);
    let object: Term = match (links.next(), links.next()) {
        (Some(object), None) if node.data().is_empty() => resource(object)?.into(),
        (None, _) => match serde_json::from_slice(node.data()).ok()? {
            JsonLiteral { value, language: Some(tag), datatype: None } => {
                Literal::new_language_tagged_literal(value, tag).ok()?.into()
            }
            JsonLiteral { value, language: None, datatype: Some(iri) } => {
                Literal::new_typed_literal(value, NamedNode::new(iri).ok()?).into()
            }
            JsonLiteral { value, language: None, datatype: None } => {
                Literal::new_simple_literal(value).into()
            }
            _ => return None,
        },
        _ => return None,
    };
    Some(Triple::new(subject, predicate, object))
}

/// Writes those of `nodes` that are triples, as an import of RDF makes them, in N-Triples. That is
/// valid Turtle too. Gives how many other nodes were left out.
pub fn export_ntriples(
    nodes: impl IntoIterator<Item = Result<Node>>,
    out: impl Write,
) -> Result<u64> {
    let mut left_out = 0;
    write_each(nodes, out, |node, out| match triple_of(node) {
        Some(triple) => writeln!(out, "{triple} ."),
        None => {
            left_out += 1;
            Ok(())
        }
    })?;
    Ok(left_out)
}
