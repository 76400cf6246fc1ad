//! The values in a key, and bytes that sort as they do.
//!
//! ```text
//! false = 2    true = 3    negative = 4, digits inverted    zero = 5    positive = 6, digits
//! string = 7, its bytes with each b below 3 as (2, b + 2), 1
//! ```
//!
//! A number's digits are its binary exponent and then its fraction, six bits at a time, without
//! trailing zeros. Every `i64`, `u64` and `f64` is exact in that form, so `1` and `1.0` are the same
//! bytes. No value is the start of another, so a key is its values end to end.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;

/// No value starts with a lower byte, which leaves room for an index's own lists.
pub const LOWEST: u8 = 2;
const FALSE: u8 = LOWEST;
const NEGATIVE: u8 = 4;
const ZERO: u8 = 5;
const POSITIVE: u8 = 6;
const STRING: u8 = 7;
const END: u8 = 1;
const ESCAPE: u8 = 2;

/// A value, where it was found.
#[derive(Clone, Debug, PartialEq)]
pub enum Value<'a> {
    Bool(bool),
    /// As JSON writes it. Digits that fit an `i64` or `u64` are exact, and the rest an `f64`.
    Number(Cow<'a, str>),
    String(Cow<'a, [u8]>),
}

impl Value<'_> {
    #[inline]
    pub fn encode(&self, out: &mut Vec<u8>) {
        match self {
            Self::Bool(value) => out.push(FALSE + u8::from(*value)),
            Self::Number(text) => encode_number(text, out),
            Self::String(bytes) => {
                out.push(STRING);
                for run in bytes.split_inclusive(|&byte| byte <= ESCAPE) {
                    out.extend_from_slice(run);
                    if let Some(low) = out.pop_if(|byte| *byte <= ESCAPE) {
                        out.extend([ESCAPE, low + ESCAPE]);
                    }
                }
                out.push(END);
            }
        }
    }

    /// No encoding of it is shorter.
    pub fn least_len(&self) -> usize {
        if let Self::String(bytes) = self { bytes.len() + 2 } else { 1 }
    }

    /// What a text index reads in it. Bytes that are not UTF-8 are no text.
    pub fn text(&self) -> Option<&str> {
        match self {
            Self::Bool(_) => None,
            Self::Number(text) => Some(text),
            Self::String(bytes) => str::from_utf8(bytes).ok(),
        }
    }
}

fn encode_number(text: &str, out: &mut Vec<u8>) {
    const EXPONENT_BIAS: i32 = 1100;
    // The number is `integer` times two to the power of `scale`.
    let (is_negative, integer, scale) = match (text.parse::<u64>(), text.parse::<i64>()) {
        (Ok(integer), _) => (false, integer, 0),
        (_, Ok(integer)) => (integer < 0, integer.unsigned_abs(), 0),
        _ => {
            let bits = text.parse::<f64>().unwrap_or(f64::NAN).to_bits();
            let (exponent, fraction) = ((bits >> 52 & 0x7ff) as i32, bits % (1 << 52));
            (bits >> 63 == 1, u64::from(exponent > 0) << 52 | fraction, exponent.max(1) - 1075)
        }
    };
    if integer == 0 {
        return out.push(ZERO);
    }
    let exponent = (integer.ilog2() as i32 + scale + EXPONENT_BIAS) as u128;
    let fraction = u128::from(integer << integer.leading_zeros() << 1);
    let (mut bits, flip) = (exponent << 116 | fraction << 52, if is_negative { 0x7f } else { 0 });
    out.push(if is_negative { NEGATIVE } else { POSITIVE });
    while bits != 0 {
        let digit = (bits >> 122) as u8;
        bits <<= 6;
        out.push((0x80 | digit << 1 | u8::from(bits != 0)) ^ flip);
    }
}

/// A boolean, a number or a string to look for in an index. Each of those converts into one.
///
/// Booleans sort first, then numbers by value, then strings by bytes. `1` equals `1.0`, and
/// integers are exact through the ranges of `i64` and `u64`. It prints as JSON.
#[derive(Clone, Debug, PartialEq)]
pub struct IndexValue(pub(crate) Value<'static>);

impl IndexValue {
    /// Their order in an index.
    pub(crate) fn compare(&self, other: &Self) -> Ordering {
        let [own, other] = [self, other].map(|value| {
            let mut bytes = Vec::new();
            value.0.encode(&mut bytes);
            bytes
        });
        own.cmp(&other)
    }

    /// Reads a value as a person types it: as JSON if it is a number, a boolean or a quoted
    /// string, and otherwise as text.
    ///
    /// ```
    /// use dwitlit::IndexValue;
    ///
    /// assert_eq!(IndexValue::parse("42"), 42.into());
    /// assert_eq!(IndexValue::parse("\"42\""), "42".into());
    /// assert_eq!(IndexValue::parse("007"), "007".into());
    /// ```
    #[cfg(feature = "json")]
    pub fn parse(text: &str) -> Self {
        match super::fields::scalar_in(text) {
            Some(Value::Bool(value)) => value.into(),
            Some(Value::Number(text)) => Self(Value::Number(text.into_owned().into())),
            Some(Value::String(bytes)) => bytes.as_ref().into(),
            None => text.into(),
        }
    }
}

impl fmt::Display for IndexValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(value) => write!(f, "{value}"),
            Self::Number(text) => write!(f, "{text}"),
            Self::String(bytes) => {
                let escaped = |c: char| match c {
                    '"' | '\\' => format!("\\{c}"),
                    _ if c.is_control() => format!("\\u{:04x}", u32::from(c)),
                    _ => c.to_string(),
                };
                write!(
                    f,
                    "\"{}\"",
                    String::from_iter(String::from_utf8_lossy(bytes).chars().map(escaped))
                )
            }
        }
    }
}

impl From<bool> for IndexValue {
    fn from(value: bool) -> Self {
        Self(Value::Bool(value))
    }
}

macro_rules! from_integers {
    ($($integer:ty),+) => {$(
        impl From<$integer> for IndexValue {
            fn from(value: $integer) -> Self {
                Self(Value::Number(value.to_string().into()))
            }
        }
    )+};
}
from_integers!(i8, i16, i32, i64, u8, u16, u32, u64, usize);

/// NaN sorts after every other number.
impl From<f64> for IndexValue {
    fn from(value: f64) -> Self {
        // With an exponent, the shortest digits cannot be taken for an exact integer.
        let text = match value {
            f64::INFINITY => "1e999".to_owned(),
            f64::NEG_INFINITY => "-1e999".to_owned(),
            _ => format!("{value:e}"),
        };
        Self(Value::Number(text.into()))
    }
}

impl From<&[u8]> for IndexValue {
    fn from(bytes: &[u8]) -> Self {
        Self(Value::String(bytes.to_vec().into()))
    }
}

impl From<&str> for IndexValue {
    fn from(text: &str) -> Self {
        text.as_bytes().into()
    }
}

impl From<&String> for IndexValue {
    fn from(text: &String) -> Self {
        text.as_bytes().into()
    }
}

impl From<String> for IndexValue {
    fn from(text: String) -> Self {
        Self(Value::String(text.into_bytes().into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bytes(value: impl Into<IndexValue>) -> Vec<u8> {
        let mut bytes = Vec::new();
        value.into().0.encode(&mut bytes);
        assert!(!bytes.contains(&0));
        bytes
    }

    #[test]
    fn values_sort_by_type_then_value_and_none_starts_another() {
        let strings: [&[u8]; 8] = [b"", b"\0", b"\0\0", b"\x01", b"\x02", b"\x03", b"a", b"a\0"];
        let mut rising = vec![bytes(false), bytes(true), bytes(f64::NEG_INFINITY), bytes(-1e300)];
        rising.extend([i64::MIN, i64::MIN + 1, -65, -64].map(bytes));
        rising.extend([-1.5, -1.0, -5e-324, 0.0, 5e-324, 1e-308, 3e-308, 0.1, 1.0].map(bytes));
        rising.extend([1 << 53, (1 << 53) + 1, u64::MAX - 1, u64::MAX].map(bytes));
        rising.extend([u64::MAX as f64, f64::MAX, f64::INFINITY, f64::NAN].map(bytes));
        rising.extend(strings.map(bytes));
        for (low, high) in rising.iter().zip(&rising[1..]) {
            assert!(low < high && !high.starts_with(low), "{low:?} {high:?}");
        }
    }

    #[test]
    fn an_integer_and_a_float_compare_by_their_exact_values() {
        let mut rng = fastrand::Rng::with_seed(1);
        assert_eq!(bytes(-0.0), bytes(0));
        for _ in 0..20_000 {
            let integer = rng.i64(..) >> rng.u32(..64);
            let float = (integer + rng.i64(-1..=1)) as f64;
            assert_eq!(
                bytes(integer).cmp(&bytes(float)),
                i128::from(integer).cmp(&(float as i128))
            );
            let [a, b] = [(); 2].map(|()| f64::from_bits(rng.u64(..)));
            assert!(a.partial_cmp(&b).is_none_or(|order| order == bytes(a).cmp(&bytes(b))));
        }
    }
}
