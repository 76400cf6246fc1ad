//! The YAML at the top of a note, as JSON.

use serde_json::{Map, Value};
use yaml_rust2::parser::{Event, Parser};
use yaml_rust2::scanner::TScalarStyle;

use crate::interchange::limits::markdown::FRONT_MATTER_DEPTH;

/// The front matter and the rest of the text, if a note has front matter.
pub fn split(text: &str) -> Option<(&str, &str)> {
    let mut lines = text.split_inclusive('\n').scan(0, |end, line| {
        *end += line.len();
        Some((line.trim_end(), *end - line.len(), *end))
    });
    let (_, _, start) = lines.next().filter(|(line, ..)| *line == "---")?;
    let (_, end, rest) = lines.find(|(line, ..)| matches!(*line, "---" | "..."))?;
    Some((&text[start..end], &text[rest..]))
}

/// The fields and a warning for each that could only be kept as text, or why there are none.
///
/// A template's `created: {{date}}` is not what it seems in YAML, and must not cost the other fields.
pub fn fields(yaml: &str) -> Result<(Map<String, Value>, Vec<String>), String> {
    let reason = match parse(yaml) {
        Ok(fields) => return Ok((fields, Vec::new())),
        Err(reason) => reason,
    };
    let (mut fields, mut warnings) = (Map::new(), Vec::new());
    for entry in entries(yaml) {
        match (parse(entry), entry.split_once(':')) {
            (Ok(read), _) => fields.extend(read),
            (Err(reason), Some((name, value))) if !name.contains('\n') => {
                fields.insert(name.trim().to_owned(), value.trim().into());
                let name = name.trim();
                warnings.push(format!("the field {name:.60?} was kept as text, since {reason}"));
            }
            (Err(_), _) => return Err(reason),
        }
    }
    if fields.is_empty() { Err(reason) } else { Ok((fields, warnings)) }
}

/// Cuts the text before each line that is not indented, and so starts a field.
fn entries(yaml: &str) -> impl Iterator<Item = &str> {
    let after_lines = yaml.match_indices('\n').map(|(at, _)| at + 1);
    let continues = |at: usize| yaml[at..].starts_with([' ', '\t', '\n', '-', '#', ']', '}']);
    let ends = after_lines.filter(move |&at| !continues(at)).chain([yaml.len()]);
    ends.scan(0, |start, end| Some(&yaml[std::mem::replace(start, end)..end]))
}

fn parse(yaml: &str) -> Result<Map<String, Value>, String> {
    let mut parser = Parser::new_from_str(yaml);
    let mut next = || match parser.next_token() {
        Ok((event, _)) => Ok(event),
        // Read by itself, a field lacks the anchors of the others.
        Err(error) if error.info().contains("unknown anchor") => Err("it has an alias".into()),
        Err(error) => Err(format!("it is not YAML: {}", error.info())),
    };
    let first = loop {
        match next()? {
            Event::StreamStart | Event::DocumentStart => {}
            event => break event,
        }
    };
    match value(first, &mut next, 0)? {
        Value::Object(fields) => Ok(fields),
        Value::Null => Ok(Map::new()),
        _ => Err("it has no fields".into()),
    }
}

fn value(
    event: Event,
    next: &mut impl FnMut() -> Result<Event, String>,
    depth: usize,
) -> Result<Value, String> {
    if depth > FRONT_MATTER_DEPTH {
        return Err(format!("it is nested past the limit of {FRONT_MATTER_DEPTH}"));
    }
    Ok(match event {
        Event::Scalar(text, TScalarStyle::Plain, ..) => plain(text),
        Event::Scalar(text, ..) => text.into(),
        Event::SequenceStart(..) => {
            let mut items = Vec::new();
            loop {
                match next()? {
                    Event::SequenceEnd => break items.into(),
                    item => items.push(value(item, next, depth + 1)?),
                }
            }
        }
        Event::MappingStart(..) => {
            let mut fields = Map::new();
            loop {
                match next()? {
                    Event::MappingEnd => break fields.into(),
                    Event::Scalar(name, ..) => {
                        fields.insert(name, value(next()?, next, depth + 1)?)
                    }
                    _ => return Err("the name of a field is not text".into()),
                };
            }
        }
        // A few aliases can stand for more than any memory holds.
        Event::Alias(_) => return Err("it has an alias".into()),
        _ => Value::Null,
    })
}

/// A number that would lose digits, such as the version 1.10, stays text.
fn plain(text: String) -> Value {
    match &*text {
        "" | "~" | "null" | "Null" | "NULL" => Value::Null,
        "true" | "True" | "TRUE" => true.into(),
        "false" | "False" | "FALSE" => false.into(),
        _ => text
            .parse()
            .ok()
            .filter(|it: &serde_json::Number| it.to_string() == text)
            .map_or(text.into(), Value::Number),
    }
}
