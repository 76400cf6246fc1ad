//! The values in a key, and bytes that sort as they do.
//!
//! ```text
//! false = 2    true = 3    negative = 4, digits inverted    zero = 5    positive = 6, digits
//! string = 7, its bytes with each b below 3 as (2, b + 2), 1
//! ```
//!
//! [`number`] has the digits. No value is the start of another, so a key is its values end to end.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;

use super::{KeyRule, number};

/// No value starts with a lower byte, which leaves room for an index's own lists.
pub const LOWEST: u8 = 2;
const FALSE: u8 = LOWEST;
const STRING: u8 = 7;
const END: u8 = 1;
const ESCAPE: u8 = 2;

/// A value, where it was found.
#[derive(Clone, Debug, PartialEq)]
pub enum Value<'a> {
    Bool(bool),
    /// As JSON writes it.
    Number(Cow<'a, str>),
    String(Cow<'a, [u8]>),
}

impl Value<'_> {
    #[inline]
    pub fn encode(&self, rule: KeyRule, out: &mut Vec<u8>) {
        match self {
            Self::Bool(value) => out.push(FALSE + u8::from(*value)),
            Self::Number(text) => match rule {
                KeyRule::Exact => number::encode_exact(text, out),
                KeyRule::Loose => number::encode_rounded(text, out),
            },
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

/// A boolean, a number or a string to look for in an index. Each of those converts into one.
///
/// Booleans sort first, then numbers by value, then strings by bytes. `1` equals `1.0`, and every
/// digit of a number counts. It prints as JSON.
#[derive(Clone, Debug, PartialEq)]
pub struct IndexValue(pub(crate) Value<'static>);

impl IndexValue {
    /// Their order in an index.
    pub(crate) fn compare(&self, other: &Self) -> Ordering {
        let [own, other] = [self, other].map(|value| {
            let mut bytes = Vec::new();
            value.0.encode(KeyRule::Exact, &mut bytes);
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
from_integers!(i8, i16, i32, i64, i128, u8, u16, u32, u64, u128, usize);

/// A float stands for the shortest digits that identify it, so `0.1` equals the JSON `0.1`. NaN sorts
/// after every other number.
impl From<f64> for IndexValue {
    fn from(value: f64) -> Self {
        let text = match value {
            f64::INFINITY => number::INFINITY.to_owned(),
            f64::NEG_INFINITY => format!("-{}", number::INFINITY),
            _ if value.is_nan() => number::NAN.to_owned(),
            // Where two spellings are equally short and near, this is the one that a record has.
            #[cfg(feature = "json")]
            _ => serde_json::Value::from(value).to_string(),
            #[cfg(not(feature = "json"))]
            _ => format!("{value:?}"),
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

    fn bytes(rule: KeyRule, value: impl Into<IndexValue>) -> Vec<u8> {
        let mut bytes = Vec::new();
        value.into().0.encode(rule, &mut bytes);
        assert!(!bytes.contains(&0));
        bytes
    }

    #[test]
    fn values_sort_by_type_then_value_and_none_starts_another() {
        let strings: [&[u8]; 8] = [b"", b"\0", b"\0\0", b"\x01", b"\x02", b"\x03", b"a", b"a\0"];
        let mut rising = Vec::from([false, true].map(IndexValue::from));
        rising.extend([f64::NEG_INFINITY, -1e300].map(IndexValue::from));
        rising.extend([i64::MIN, i64::MIN + 1, -101, -100, -65, -64].map(IndexValue::from));
        let small = [-1.5, -1.0, -5e-324, 0.0, 5e-324, 1e-308, 3e-308, 0.1, 1.0, 1.001];
        rising.extend(small.map(IndexValue::from));
        rising.extend([1 << 53, (1 << 53) + 1, u64::MAX - 1, u64::MAX].map(IndexValue::from));
        rising.extend([u64::MAX as f64, f64::MAX, f64::INFINITY, f64::NAN].map(IndexValue::from));
        rising.extend(strings.map(IndexValue::from));
        for rule in [KeyRule::Loose, KeyRule::Exact] {
            for pair in rising.windows(2) {
                let [low, high] = [0, 1].map(|at| bytes(rule, pair[at].clone()));
                assert!(low < high && !high.starts_with(&low), "{rule:?} {pair:?}");
            }
            assert_eq!(bytes(rule, -0.0), bytes(rule, 0));
        }
    }

    #[test]
    fn floats_keep_their_order_and_a_loose_key_compares_them_with_integers_by_their_bits() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let integer = rng.i64(..) >> rng.u32(..64);
            let float = (integer + rng.i64(-1..=1)) as f64;
            assert_eq!(
                bytes(KeyRule::Loose, integer).cmp(&bytes(KeyRule::Loose, float)),
                i128::from(integer).cmp(&(float as i128))
            );
            let [a, b] = [(); 2].map(|()| f64::from_bits(rng.u64(..)));
            for rule in [KeyRule::Loose, KeyRule::Exact] {
                let order = bytes(rule, a).cmp(&bytes(rule, b));
                assert!(a.partial_cmp(&b).is_none_or(|expected| order == expected));
            }
        }
    }

    #[test]
    fn an_exact_number_has_the_bytes_that_the_format_gives() {
        assert_eq!(bytes(KeyRule::Exact, 1250), [0x06, 0x33, 0x04, 0x1a, 0x65]);
        assert_eq!(bytes(KeyRule::Exact, -0.5), [0x04, 0x97, 0x01, 0x64]);
    }
}
