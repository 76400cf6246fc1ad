//! Resolving the accents and commands in a field.

use biblatex::{Bibliography, Chunk, Chunks, Pair, RawBibliography, RawChunk, RawEntry, Spanned};

use crate::interchange::limits::bibtex::{DEPTH, GROUPS};

/// How many groups a piece has before it is ended, where it can be.
const GROUPS_PER_PIECE: usize = 100;

/// The text of a field, or why its TeX cannot be read.
pub fn resolved(raw: &str) -> Result<Chunks, String> {
    // A tie is a space, but after a backslash it is an accent.
    let untied = Vec::from_iter(raw.split("\\~").map(|part| part.replace('~', " "))).join("\\~");
    let braced = with_dotless_braced(&untied);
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
