//! RDF: a node for each triple, named by its predicate.

mod outline;

use std::borrow::Cow;
use std::collections::HashMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, Write};

use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, Literal, NamedNode, NamedOrBlankNode, Term, Triple};
use oxttl::nquads::LowLevelNQuadsParser;
use oxttl::turtle::LowLevelTurtleParser;
use oxttl::{NQuadsParser, TurtleParser, TurtleSyntaxError};

use super::decoded::Decoded;
use super::importer::{Context, Entry, Line};
use super::input::input_error;
use super::limits::rdf::{IRI_BYTES, PREFIXES, UNLABELLED};
use super::literal::JsonLiteral;
use super::{Format, Import, ImportReport, stream, write_each};
use crate::{Database, Error, Link, Node, Result, escape_name, unescape_name};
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
            Self::Turtle(parser) => (parser.parse_next(), "; for relative IRIs, give --base"),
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

/// Names the blank nodes of one file, alike each time that it is read.
struct Blanks {
    /// From the file's content, which keeps those of different files apart.
    scope: String,
    /// The parser gives these random labels. They cannot outlive their statement.
    unlabelled: HashMap<u128, u64>,
    count: u64,
}

impl Blanks {
    fn name(&mut self, node: &BlankNode, outline: &Outline) -> Result<String, String> {
        let Some(random) =
            node.as_ref().unique_id().filter(|_| outline.may_be_random(node.as_str()))
        else {
            return Ok(format!("_:{}-{}", self.scope, node.as_str()));
        };
        if self.unlabelled.len() == UNLABELLED {
            return Err(format!(
                "a statement is past the limit of {UNLABELLED} blank nodes without labels"
            ));
        }
        let number = self.unlabelled.entry(random).or_insert_with(|| {
            self.count += 1;
            self.count
        });
        Ok(format!("_:{}_{number}", self.scope))
    }

    fn fill(
        &mut self,
        entry: &mut Entry,
        triple: &Triple,
        outline: &Outline,
    ) -> Result<(), String> {
        let escaped =
            |name: &str| escape_name(name).map(Cow::into_owned).map_err(|error| error.to_string());
        entry.reset(&escaped(triple.predicate.as_str())?);
        let subject = match &triple.subject {
            NamedOrBlankNode::NamedNode(iri) => escaped(iri.as_str()),
            NamedOrBlankNode::BlankNode(node) => escaped(&self.name(node, outline)?),
        };
        entry.push_link(&subject?, None);
        match &triple.object {
            Term::NamedNode(iri) => entry.push_link(&escaped(iri.as_str())?, None),
            Term::BlankNode(node) => entry.push_link(&escaped(&self.name(node, outline)?)?, None),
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
}

pub fn import(
    db: &Database,
    file: File,
    format: Format,
    options: &Import,
    context: &mut Context<'_>,
) -> Result<ImportReport> {
    let Decoded { mut text, len, warning } = Decoded::new(file, options.encoding.as_deref())?;
    warning.iter().for_each(|warning| context.warn(warning));
    let scope =
        blake3::Hasher::new().update_reader(&mut text).map_err(input_error)?.finalize().to_hex()
            [..16]
            .to_owned();
    text.rewind().map_err(input_error)?;
    let mut parser = match (format, &options.base) {
        (Format::NTriples, _) => Parser::Lines(Box::new(NQuadsParser::new().low_level()), false),
        (_, None) => Parser::Turtle(Box::new(TurtleParser::new().low_level())),
        (_, Some(base)) => Parser::Turtle(Box::new(
            TurtleParser::new()
                .with_base_iri(base)
                .map_err(|error| Error::input("--base", error))?
                .low_level(),
        )),
    };
    let (mut blanks, mut outline) =
        (Blanks { scope, unlabelled: HashMap::new(), count: 0 }, Outline::default());
    let report = stream::import(db, context, len, |feed| {
        let (mut entry, mut text) = (Entry::default(), BufReader::new(&mut text));
        let (mut piece, mut line, mut read) = (Vec::new(), Line(1), 0);
        loop {
            db.check_cancel()?;
            piece.clear();
            read += text.by_ref().take(PIECE).read_until(b'\n', &mut piece).map_err(input_error)?;
            outline.read(&piece)?;
            parser.feed(&piece);
            // The parser would read an unfinished term again from its start, for each of its lines.
            let can_go_on = piece.is_empty() || outline.open_bytes() <= piece.len();
            while can_go_on && let Some(triple) = parser.next()? {
                blanks
                    .fill(&mut entry, &triple, &outline)
                    .map_err(|reason| Error::input(line, reason))?;
                feed.push(line, &entry, || read as f64 / len as f64)?;
            }
            parser.check_declarations().map_err(|reason| Error::input(line, reason))?;
            if piece.is_empty() {
                return Ok(());
            } else if outline.end_statement() && !blanks.unlabelled.is_empty() {
                blanks.unlabelled = HashMap::new();
            }
            line.0 += u64::from(piece.ends_with(b"\n"));
        }
    })?;
    if let Parser::Lines(_, true) = parser {
        context.warn("the names of its graphs were left out");
    }
    Ok(report)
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
