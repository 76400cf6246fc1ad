//! Resolving the accents and commands in a field.

use biblatex::{Bibliography, Chunk, Chunks, Pair, RawBibliography, RawChunk, RawEntry, Spanned};

use crate::interchange::limits::bibtex::{DEPTH, GROUPS};

/// How many groups a piece has before it is ended, where it can be.
const GROUPS_PER_PIECE: usize = 100;

/// The text of a field, or why its TeX cannot be read.
pub fn resolved(raw: &str) -> Result<Chunks, String> {
    let braced = with_dotless_braced(&simplified(raw));
    check_depth(&braced)?;
    let mut chunks = Chunks::new();
    for piece in pieces(&braced)? {
        let mut more = parsed(piece)?.into_iter().peekable();
        // A name is cut at `and` only within one chunk.
        if let Some(Spanned { v: Chunk::Normal(text), span }) = chunks.last_mut()
            && let Some(next) = more.next_if(|next| matches!(next.v, Chunk::Normal(_)))
        {
            text.push_str(next.v.get());
            span.end += next.span.len();
        }
        chunks.extend(more);
    }
    Ok(chunks)
}

/// Commands that only choose a font or a box, for their argument or for the rest of their group.
const STYLES: [&str; 34] = [
    "emph",
    "textit",
    "textbf",
    "textsc",
    "textrm",
    "textsf",
    "texttt",
    "textsl",
    "textup",
    "textmd",
    "textnormal",
    "textsuperscript",
    "textsubscript",
    "underline",
    "mbox",
    "hbox",
    "mkbibemph",
    "mkbibitalic",
    "mkbibbold",
    "em",
    "it",
    "bf",
    "sc",
    "rm",
    "sf",
    "tt",
    "sl",
    "itshape",
    "bfseries",
    "scshape",
    "upshape",
    "normalfont",
    "relax",
    "protect",
];
/// Commands whose argument is taken letter by letter.
const VERBATIM: [&str; 4] = ["url", "path", "nolinkurl", "doi"];

/// Rewrites what the parser would get wrong or leave standing.
fn simplified(mut tex: &str) -> String {
    let mut simple = String::with_capacity(tex.len());
    while let Some(at) = tex.find(['\\', '~', '$']) {
        simple.push_str(&tex[..at]);
        let (sign, rest) = tex[at..].split_at(1);
        let name_len = rest.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(rest.len());
        let (name, after) = rest.split_at(name_len);
        tex = match sign {
            // A tie is a space.
            "~" => {
                simple.push(' ');
                rest
            }
            // A formula stays as it is.
            "$" => {
                let end = rest.find('$').map_or(0, |end| end + 1);
                simple.extend([sign, &rest[..end].replace('~', " ")]);
                &rest[end..]
            }
            _ if STYLES.contains(&name) => after.trim_start(),
            _ if name == "o" => {
                simple.push('ø');
                after.strip_prefix("{}").unwrap_or(after.trim_start())
            }
            _ if VERBATIM.contains(&name)
                && let Some(argument) = after.strip_prefix('{')
                && let Some(end) = argument.find(['{', '}'])
                && argument[end..].starts_with('}') =>
            {
                push_verbatim(&mut simple, &argument[..end]);
                &argument[end + 1..]
            }
            // Any other command, whose name may be one sign.
            _ => {
                let end = rest.ceil_char_boundary(name_len.max(1));
                simple.extend([sign, &rest[..end]]);
                &rest[end..]
            }
        };
    }
    simple + tex
}

/// Appends what the parser reads as exactly `text`. People escape `_` and `%` there all the same.
fn push_verbatim(tex: &mut String, text: &str) {
    let mut chars = text.chars().peekable();
    while let Some(c) = chars.next() {
        match c {
            '\\' if chars.peek().is_some_and(|next| "_%#&~".contains(*next)) => {}
            '\\' => tex.push_str(r"\textbackslash{}"),
            '$' => tex.push_str(r"\$"),
            '-' if chars.peek() == Some(&'-') => tex.push_str("-{}"),
            c => tex.push(c),
        }
    }
}

/// BibTeX cuts names at an `and` in any letter case, and the parser only at a lower-case one.
pub fn with_lower_case_ands(mut names: Chunks) -> Chunks {
    for chunk in &mut names {
        if let Chunk::Normal(text) = &mut chunk.v {
            let words =
                text.split(' ').map(|it| if it.eq_ignore_ascii_case("and") { "and" } else { it });
            *text = Vec::from_iter(words).join(" ");
        }
    }
    names
}

/// Within a command's argument, the parser counts escaped braces too, so this does.
fn check_depth(tex: &str) -> Result<(), String> {
    let mut depth = 0u32;
    for byte in tex.bytes() {
        match byte {
            b'{' if depth == DEPTH => {
                return Err(format!("braces are nested past the limit of {DEPTH}"));
            }
            b'{' => depth += 1,
            b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    Ok(())
}

/// Cuts a field after some of its outermost closing braces. The parser's time is quadratic in the
/// number of groups that it is given at once, and a list of authors can have thousands.
fn pieces(tex: &str) -> Result<Vec<&str>, String> {
    let (mut pieces, mut start) = (Vec::new(), 0);
    let (mut depth, mut is_math, mut in_piece, mut in_braces) = (0u32, false, 0, 0);
    let mut bytes = tex.bytes().enumerate();
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'\\' if !is_math => _ = bytes.next(),
            b'$' => is_math = !is_math,
            b'{' if !is_math => depth += 1,
            b'}' if !is_math => depth = depth.saturating_sub(1),
            _ => {}
        }
        let is_outermost = depth == 0 && !is_math;
        if matches!(byte, b'{' | b'$') {
            in_piece += 1;
            in_braces += 1;
        }
        if in_braces > GROUPS {
            return Err(format!("the groups within one group are past the limit of {GROUPS}"));
        } else if is_outermost && matches!(byte, b'}' | b'$') {
            in_braces = 0;
            if in_piece >= GROUPS_PER_PIECE && at + 1 < tex.len() {
                pieces.push(&tex[start..=at]);
                start = at + 1;
                in_piece = 0;
            }
        }
    }
    pieces.push(&tex[start..]);
    Ok(pieces)
}

/// The parser resolves only whole bibliographies, so this makes one with a single field.
fn parsed(tex: &str) -> Result<Chunks, String> {
    let value = Spanned::zero(vec![Spanned::zero(RawChunk::Normal(tex))]);
    let entry = RawEntry {
        key: Spanned::zero("key"),
        kind: Spanned::zero("misc"),
        fields: vec![Pair::new(Spanned::zero("note"), value)],
    };
    let one = RawBibliography {
        preamble: String::new(),
        entries: vec![Spanned::zero(entry)],
        abbreviations: Vec::new(),
    };
    let mut entries = Bibliography::from_raw(one).map_err(|it| it.kind.to_string())?.into_vec();
    Ok(entries.pop().and_then(|mut entry| entry.fields.remove("note")).unwrap_or_default())
}

/// Turns `\'\i` into `\'{\i}`, which is the only form that the parser reads.
fn with_dotless_braced(tex: &str) -> String {
    let mut commands = tex.split('\\');
    let mut braced = commands.next().unwrap_or_default().to_owned();
    for command in commands {
        let rest =
            command.strip_prefix(['i', 'j']).filter(|rest| !rest.starts_with(char::is_alphabetic));
        match rest.filter(|_| !braced.ends_with(['{', '\\'])) {
            Some(rest) => braced.extend(["{\\", &command[..1], "}", rest.trim_start()]),
            None => braced.extend(["\\", command]),
        }
    }
    braced
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_field_in_pieces_reads_as_it_does_whole() {
        let parts =
            ["{A}", "{{a}b}", r#"\"{u}"#, r"{\ss}", "$x_{1}$", r"\{a\}", " and ", "b", ", "];
        for seed in 0..20 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let tex = String::from_iter((0..1000).map(|_| parts[rng.usize(..parts.len())]));
            assert!(pieces(&tex).unwrap().len() > 3);
            let bare = |chunks: Chunks| {
                Vec::from_iter(chunks.into_iter().map(|it| it.v).filter(|it| !it.get().is_empty()))
            };
            assert_eq!(bare(resolved(&tex).unwrap()), bare(parsed(&tex).unwrap()), "seed {seed}");
        }
    }
}
