//! Which cells are numbers, and those as JSON with the digits that were typed.
//!
//! `134.000` is 134 in London and 134000 in Bern. So each column is tried in both notations, and one
//! that fits both is read in the notation that the file's other columns show.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Notation {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

impl Notation {
    const BOTH: [Self; 2] = [Self::Point, Self::Comma];

    pub fn with_decimal_sign(sign: char) -> Self {
        if sign == ',' { Self::Comma } else { Self::Point }
    }

    /// The decimal sign, and the one between thousands.
    fn signs(self) -> (char, char) {
        if self == Self::Point { ('.', ',') } else { (',', '.') }
    }
}

/// So many digits always fit 64 bits.
const SHORT: usize = 18;
/// These stand between thousands in either notation.
const GAPS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

pub struct Number<'a> {
    is_negative: bool,
    /// With any signs between its thousands.
    whole: &'a str,
    fraction: Option<&'a str>,
    /// With its `e`.
    exponent: &'a str,
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether it is thousands with one and the same sign between them.
fn is_grouped(whole: &str, own_sign: char) -> bool {
    let Some(sign) = whole.chars().find(|&c| c == own_sign || GAPS.contains(&c)) else {
        return false;
    };
    let mut groups = whole.split(sign);
    groups
        .next()
        .is_some_and(|first| is_digits(first) && first.len() <= 3 && !first.starts_with('0'))
        && groups.all(|group| is_digits(group) && group.len() == 3)
}

#[inline]
pub fn read(text: &str, notation: Notation) -> Option<Number<'_>> {
    if is_digits(text) && text.len() <= SHORT {
        return Some(Number { is_negative: false, whole: text, fraction: None, exponent: "" });
    }
    let (decimal_sign, thousands_sign) = notation.signs();
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (digits, exponent) = unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
    let (whole, fraction) = match digits.split_once(decimal_sign) {
        Some((whole, fraction)) => (whole, Some(fraction)),
        None => (digits, None),
    };
    let power = if exponent.is_empty() { 0 } else { exponent[1..].parse::<i16>().ok()? };
    let has_whole = is_digits(whole) || exponent.is_empty() && is_grouped(whole, thousands_sign);
    let is_valid = (has_whole || whole.is_empty() && fraction.is_some())
        && fraction.is_none_or(is_digits)
        && i64::from(power) + (whole.len() as i64) < 308;
    is_valid.then_some(Number { is_negative: text.starts_with('-'), whole, fraction, exponent })
}

/// Whether it is a number as JSON would write it.
pub fn is_plain(text: &str) -> bool {
    let mut json = Vec::new();
    read(text, Notation::Point).inspect(|number| number.write(&mut json));
    !json.is_empty() && json == text.as_bytes()
}

impl Number<'_> {
    #[inline]
    pub fn write(&self, out: &mut Vec<u8>) {
        let whole = Some(self.whole.trim_start_matches('0')).filter(|it| !it.is_empty());
        out.extend(self.is_negative.then_some(b'-'));
        out.extend(whole.unwrap_or("0").bytes().filter(u8::is_ascii_digit));
        if let Some(digits) = self.fraction {
            out.push(b'.');
            out.extend_from_slice(digits.as_bytes());
        }
        out.extend_from_slice(self.exponent.as_bytes());
    }

    /// Whether it is more likely a code or a telephone number. `cell` is what it was read from.
    fn is_code(&self, cell: &str) -> bool {
        let is_integer =
            self.fraction.is_none() && self.exponent.is_empty() && is_digits(self.whole);
        cell.starts_with('+')
            || self.whole.len() > 1 && self.whole.starts_with('0')
            || self.whole.contains(' ')
            || is_integer && cell.parse::<i64>().is_err() && cell.parse::<u64>().is_err()
    }
}

/// What a column's cells are in one notation.
#[derive(Clone, Copy, Default)]
struct Fit {
    /// Whether some cell is no number.
    is_broken: bool,
    has_fractions: bool,
    /// Whether some cell has the notation's own sign between thousands.
    has_thousands: bool,
}

/// What the cells of a column have been.
#[derive(Clone, Default)]
pub struct Evidence {
    /// Whether the user has said that it is numbers.
    pub is_stated: bool,
    /// In such a file, a decimal comma counts only where the column is stated to be numbers.
    is_comma_separated: bool,
    pub has_numbers: bool,
    /// By [`Notation`].
    fits: [Fit; 2],
}

impl Evidence {
    pub fn new(is_stated: bool, is_comma_separated: bool) -> Self {
        let mut evidence = Self { is_stated, is_comma_separated, ..Self::default() };
        evidence.fits[Notation::Comma as usize].is_broken = is_comma_separated && !is_stated;
        evidence
    }

    /// For a column that can only be in one notation.
    pub fn limited_to(notation: Notation, is_stated: bool) -> Self {
        let fits = Notation::BOTH.map(|own| Fit { is_broken: own != notation, ..Fit::default() });
        Self { is_stated, fits, ..Self::default() }
    }

    /// Says whether the column can still be numbers.
    #[inline]
    pub fn add(&mut self, cell: &str) -> bool {
        if !(is_digits(cell) && cell.len() <= SHORT && !cell.starts_with('0')) {
            let counts = |number: &Number<'_>| self.is_stated || !number.is_code(cell);
            let numbers = Notation::BOTH.map(|notation| read(cell, notation).filter(counts));
            // Its row is refused later, and says nothing of the others.
            let fits_none =
                self.fits.iter().zip(&numbers).all(|(fit, it)| fit.is_broken || it.is_none());
            if self.is_stated && fits_none {
                return true;
            }
            for ((fit, number), notation) in self.fits.iter_mut().zip(numbers).zip(Notation::BOTH) {
                fit.is_broken |= number.is_none();
                fit.has_fractions |= number.as_ref().is_some_and(|it| it.fraction.is_some());
                fit.has_thousands |= number.is_some_and(|it| it.whole.contains(notation.signs().1));
            }
        }
        self.has_numbers |= self.can_be_numbers();
        self.can_be_numbers()
    }

    #[inline]
    pub fn can_be_numbers(&self) -> bool {
        self.is_stated || self.fits.iter().any(|fit| !fit.is_broken)
    }

    fn fit(&self, notation: Notation) -> Fit {
        self.fits[notation as usize]
    }

    /// Its notation, if only one fits it.
    fn only_notation(&self) -> Option<Notation> {
        match self.fits.map(|fit| fit.is_broken) {
            [false, true] => Some(Notation::Point),
            [true, false] => Some(Notation::Comma),
            _ => None,
        }
    }

    /// The notation to read it in, unless it is text, and any doubt about that. `of_file` is from
    /// [`shown_by`].
    pub fn verdict(&self, of_file: Option<Notation>) -> (Option<Notation>, Option<&'static str>) {
        let (point, comma) = (self.fit(Notation::Point), self.fit(Notation::Comma));
        if !self.can_be_numbers() {
            return (None, None);
        }
        let is_guess = of_file.is_none() && self.only_notation().is_none();
        let has_decimal_commas =
            comma.has_fractions && !point.has_fractions && !self.is_comma_separated;
        let guess = if has_decimal_commas { Notation::Comma } else { Notation::Point };
        let notation = self.only_notation().or(of_file).unwrap_or(guess);
        let Fit { has_fractions, has_thousands, .. } = self.fit(notation);
        // Cells such as `101,102` might as well be lists.
        let may_be_lists = !has_fractions && (self.is_comma_separated || of_file != Some(notation));
        let doubt = match notation {
            Notation::Point if has_thousands && (is_guess || may_be_lists && !self.is_stated) => {
                Some("was read with commas between thousands")
            }
            Notation::Comma if has_thousands && may_be_lists && !self.is_stated => {
                Some("was read with points between thousands")
            }
            Notation::Point if has_fractions && is_guess && !self.is_comma_separated => {
                Some("was read with decimal points, not with points between thousands")
            }
            Notation::Comma if has_fractions && is_guess => {
                Some("was read with decimal commas, not with commas between thousands")
            }
            _ => None,
        };
        (Some(notation), doubt)
    }
}

/// The notation that the decimal signs of a file's columns show, if any do and they all agree.
pub fn shown_by<'a>(columns: impl Iterator<Item = &'a Evidence>) -> Option<Notation> {
    let mut shown =
        columns.filter_map(|it| it.only_notation().filter(|&own| it.fit(own).has_fractions));
    let first = shown.next()?;
    shown.all(|other| other == first).then_some(first)
}
