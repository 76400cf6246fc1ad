//! Which cells are numbers, and those as JSON with the digits that were typed.

use crate::interchange::ColumnType;

pub struct Number<'a> {
    is_negative: bool,
    whole: &'a str,
    /// The decimal sign, and the digits after it.
    fraction: Option<(char, &'a str)>,
    /// With its `e`.
    exponent: &'a str,
}

pub fn read(text: &str, has_decimal_commas: bool) -> Option<Number<'_>> {
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (digits, exponent) = unsigned.split_at(unsigned.find(['e', 'E']).unwrap_or(unsigned.len()));
    let (whole, rest) = digits.split_at(digits.find(['.', ',']).unwrap_or(digits.len()));
    let fraction = rest.chars().next().map(|sign| (sign, &rest[1..]));
    let power = if exponent.is_empty() { 0 } else { exponent[1..].parse::<i16>().ok()? };
    let is_valid = (is_digits(whole) || whole.is_empty() && fraction.is_some())
        && fraction
            .is_none_or(|(sign, digits)| is_digits(digits) && (sign == '.' || has_decimal_commas))
        && i64::from(power) + (whole.len() as i64) < 308;
    is_valid.then_some(Number { is_negative: text.starts_with('-'), whole, fraction, exponent })
}

impl Number<'_> {
    pub fn write(&self, out: &mut Vec<u8>) {
        let whole =
            Some(self.whole.trim_start_matches('0')).filter(|it| !it.is_empty()).unwrap_or("0");
        let (point, fraction) = self.fraction.map_or(("", ""), |(_, digits)| (".", digits));
        for part in [if self.is_negative { "-" } else { "" }, whole, point, fraction, self.exponent]
        {
            out.extend_from_slice(part.as_bytes());
        }
    }
}

/// What the cells of a column have been, as long as all were numbers.
#[derive(Default)]
pub struct Evidence {
    pub has_numbers: bool,
    has_points: bool,
    has_commas: bool,
    /// Whether some comma cannot have been one between thousands.
    has_clear_comma: bool,
}

impl Evidence {
    /// Says whether the column can still be numbers. Codes and telephone numbers are not.
    pub fn add(&mut self, cell: &str, has_decimal_commas: bool) -> bool {
        let Some(Number { whole, fraction, exponent, .. }) = read(cell, has_decimal_commas) else {
            return cell.is_empty();
        };
        self.has_numbers = true;
        match fraction {
            Some(('.', _)) => self.has_points = true,
            Some((_, digits)) => {
                self.has_commas = true;
                self.has_clear_comma |= digits.len() != 3 || whole.len() > 3 || whole == "0";
            }
            None if exponent.is_empty()
                && cell.parse::<i64>().is_err()
                && cell.parse::<u64>().is_err() =>
            {
                return false;
            }
            None => {}
        }
        !(cell.starts_with('+') || whole.len() > 1 && whole.starts_with('0'))
    }

    /// The type, and any doubt about it.
    pub fn verdict(&self) -> (ColumnType, Option<&'static str>) {
        match self {
            Self { has_points: true, has_commas: true, .. } => (
                ColumnType::Text,
                Some("has both points and commas in its numbers, and stays text"),
            ),
            Self { has_commas: true, has_clear_comma: false, .. } => (
                ColumnType::Number,
                Some("was read with decimal commas, not with commas between thousands"),
            ),
            _ => (ColumnType::Number, None),
        }
    }
}
