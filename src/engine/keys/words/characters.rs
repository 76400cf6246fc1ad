//! What each character means to the [splitter](super::splitter), by its Unicode properties.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::canonical_combining_class;
use unicode_properties::{
    GeneralCategory, GeneralCategoryGroup, UnicodeEmoji, UnicodeGeneralCategory,
};
use unicode_script::{Script, UnicodeScript};

/// A character becomes any number of these. `É` is the letter `e`, and `ﬁ` is two letters.
#[derive(Clone, Copy)]
pub enum Piece {
    /// A letter or digit, which joins those beside it.
    Letter(char),
    /// A letter of a script that is written without spaces. It is a word by itself.
    Lone(char),
    /// A mark that tells words apart, as the vowel signs of Hindi and Thai do.
    Mark(char),
    /// A digit in superscript.
    Raised(char),
    /// The start of an emoji.
    Emoji,
    /// Anything that parts words.
    Break,
}

/// Whether this build's tables lack a character that a later version of Unicode may define.
pub fn is_unknown(c: char) -> bool {
    // The standard library has the cases, and may be a version behind.
    c.general_category() == GeneralCategory::Unassigned || is_letter(c) && !c.is_alphanumeric()
}

fn is_letter(c: char) -> bool {
    matches!(
        c.general_category_group(),
        GeneralCategoryGroup::Letter | GeneralCategoryGroup::Number
    )
}

pub fn is_mark(c: char) -> bool {
    c.general_category_group() == GeneralCategoryGroup::Mark
}

/// Hyphens, dashes and underscores.
pub fn is_dash(c: char) -> bool {
    use GeneralCategory::{ConnectorPunctuation, DashPunctuation};
    matches!(c.general_category(), ConnectorPunctuation | DashPunctuation)
}

/// The first character of the canonical decomposition.
pub fn base(c: char) -> char {
    c.nfd().next().unwrap_or(c)
}

fn is_written_without_spaces(c: char) -> bool {
    use Script::*;
    const SCRIPTS: [Script; 12] = [
        Han,
        Hiragana,
        Katakana,
        Bopomofo,
        Yi,
        Thai,
        Lao,
        Khmer,
        Myanmar,
        Tai_Le,
        New_Tai_Lue,
        Tai_Tham,
    ];
    // The long vowel sign `ー` belongs to no one script, but is used only in the two kana.
    let users = c.script_extension();
    let is_shared = users.is_common() || users.is_inherited() || users.contains_script(Latin);
    !is_shared && SCRIPTS.into_iter().any(|script| users.contains_script(script))
}

/// The marks that people leave out when they type: accents, the points of Hebrew and Arabic, and
/// selectors of a glyph.
fn is_optional_mark(c: char) -> bool {
    use Script::*;
    const KANA_VOICING: u8 = 8;
    let is_optional =
        matches!(c.script(), Inherited | Common | Cyrillic | Greek | Hebrew | Arabic | Syriac);
    is_optional && canonical_combining_class(c) != KANA_VOICING
}

pub fn pieces(c: char) -> Vec<Piece> {
    const ZERO_WIDTH_SPACES: [char; 2] = ['\u{200b}', '\u{200c}'];
    const TATWEEL: char = '\u{640}';
    let plain = String::from_iter(c.nfkd());
    // `Ⓐ` and the radical `⽇` stand for letters, while `™` and `℃` do not.
    let is_spelling = || plain.chars().count() == 1 || plain.chars().any(is_written_without_spaces);
    match c.general_category() {
        _ if !c.is_ascii() && base(c).is_emoji_char() && !"©®™".contains(c) => {
            vec![Piece::Emoji]
        }
        _ if "⁰¹²³⁴⁵⁶⁷⁸⁹".contains(c) => {
            plain.chars().map(Piece::Raised).collect()
        }
        GeneralCategory::Format if !ZERO_WIDTH_SPACES.contains(&c) => Vec::new(),
        _ if is_letter(c) || is_mark(c) || is_spelling() => {
            plain.chars().filter(|&c| c != TATWEEL).flat_map(fold).collect()
        }
        _ => vec![Piece::Break],
    }
}

/// The pieces of a character that does not decompose.
fn fold(c: char) -> Vec<Piece> {
    if is_mark(c) {
        return if is_optional_mark(c) { Vec::new() } else { vec![Piece::Mark(c)] };
    } else if !is_letter(c) && c.script() != Script::Han {
        return vec![Piece::Break];
    } else if c.general_category() == GeneralCategory::DecimalNumber {
        return vec![Piece::Letter(ascii_digit(c))];
    } else if is_written_without_spaces(c) {
        return vec![Piece::Lone(c)];
    }
    // Going by the capital joins forms such as ß and ss, or ς and σ.
    let lower = c.to_lowercase().flat_map(char::to_uppercase).flat_map(char::to_lowercase);
    let mut letters = String::new();
    for c in lower {
        // Unicode relates none of these to the letters that people type for them.
        match c {
            'æ' => letters.push_str("ae"),
            'œ' => letters.push_str("oe"),
            'ø' => letters.push('o'),
            'ł' => letters.push('l'),
            'đ' => letters.push('d'),
            'ħ' => letters.push('h'),
            'ک' => letters.push('ك'),
            'ی' | 'ى' => letters.push('ي'),
            'ە' => letters.push('ه'),
            _ => letters.push(c),
        }
    }
    letters.chars().map(Piece::Letter).collect()
}

/// Unicode keeps each script's digits together, from zero to nine.
fn ascii_digit(c: char) -> char {
    let is_digit = |c: &char| c.general_category() == GeneralCategory::DecimalNumber;
    let before = ('\0'..c).rev().take_while(is_digit).count();
    char::from(b'0' + (before % 10) as u8)
}
