//! Bytes that sort as numbers do. Each [`KeyRule`](super::KeyRule) has its own.
//!
//! The exact form is decimal, so a JSON number keeps all its digits:
//!
//! ```text
//! 1250 = 1.25e3 = 1250.0   ->   positive | exponent 3 | 12, more | 50, last
//! ```
//!
//! The rounded form is binary: the exponent and then the fraction, six bits at a time, without
//! trailing zeros. It holds every `i64`, `u64` and `f64`, and rounds any other number to an `f64`.

use super::Excess;

const NEGATIVE: u8 = 4;
const ZERO: u8 = 5;
const POSITIVE: u8 = 6;

/// The largest power of ten, either way, of an exact number in an index.
const MAX_EXPONENT: i64 = 9999;
/// No number that fits a key needs more characters.
const MAX_LEN: usize = 2 * super::MAX_KEY;
/// JSON has no infinity, so a number above all those in any index stands for it.
pub const INFINITY: &str = "1e99999";
pub const NAN: &str = "NaN";

/// A JSON number as `d.ddd` times a power of ten.
struct Decimal<'a> {
    is_negative: bool,
    /// From the first digit that is not zero to the last. The point may lie among them.
    digits: &'a str,
    exponent: i64,
}

impl<'a> Decimal<'a> {
    /// `None` for zero.
    #[inline]
    fn read(text: &'a str) -> Option<Self> {
        let unsigned = text.strip_prefix('-').unwrap_or(text);
        let (mantissa, written_exponent) = match unsigned.split_once(['e', 'E']) {
            // JSON's syntax leaves overflow as the only way to fail.
            Some((mantissa, exponent)) => (
                mantissa,
                exponent.parse().unwrap_or_else(|_| {
                    if exponent.starts_with('-') { i64::MIN } else { i64::MAX }
                }),
            ),
            None => (unsigned, 0),
        };
        let is_significant = |byte: u8| byte > b'0';
        let first = mantissa.bytes().position(is_significant)?;
        let last = mantissa.bytes().rposition(is_significant)?;
        let point = mantissa.find('.').unwrap_or(mantissa.len());
        let shift = point as i64 - first as i64 - i64::from(first < point);
        Some(Self {
            is_negative: unsigned.len() < text.len(),
            digits: &mantissa[first..=last],
            exponent: written_exponent.saturating_add(shift),
        })
    }
}

/// Fails for a number that an exact key cannot hold.
#[inline]
pub fn check_exact(text: &str) -> Result<(), Excess> {
    Excess::check("the length of a number", text.len(), MAX_LEN)?;
    let exponent = Decimal::read(text).map_or(0, |number| number.exponent.unsigned_abs());
    let exponent = usize::try_from(exponent).unwrap_or(usize::MAX);
    Excess::check("the size of a number's exponent", exponent, MAX_EXPONENT as usize)
}

/// Whether JSON may have a number with an exponent of four digits, judging by its bytes alone.
#[inline]
pub fn may_have_long_exponent(json: &[u8]) -> bool {
    json.windows(5).any(|window| match window {
        [b'e' | b'E', rest @ ..] => rest.iter().all(|it| matches!(it, b'0'..=b'9' | b'+' | b'-')),
        _ => false,
    })
}

/// A number that fails [`check_exact`] by its exponent still sorts rightly among those that pass, so
/// a query can have one.
pub fn encode_exact(text: &str, out: &mut Vec<u8>) {
    let beyond = MAX_EXPONENT + 1;
    let (is_negative, exponent, digits) = match Decimal::read(text) {
        _ if text == NAN => (false, beyond + 1, "1"),
        Some(number) => (number.is_negative, number.exponent.clamp(-beyond, beyond), number.digits),
        None => return out.push(ZERO),
    };
    out.push(if is_negative { NEGATIVE } else { POSITIVE });
    let mut push =
        |below_200: u8| out.push(if is_negative { 200 - below_200 } else { 1 + below_200 });
    push(((exponent + beyond) / 200) as u8);
    push(((exponent + beyond) % 200) as u8);
    let mut digits = digits.bytes().filter(u8::is_ascii_digit).map(|it| it - b'0').peekable();
    while let Some(tens) = digits.next() {
        let pair = 10 * tens + digits.next().unwrap_or(0);
        push(2 * pair + u8::from(digits.peek().is_some()));
    }
}

/// Whether a number is written as an integer, and [`encode_rounded`] may take it for its neighbours.
pub fn is_wide_integer(text: &str) -> bool {
    text.bytes().all(|byte| matches!(byte, b'-' | b'0'..=b'9'))
        && text.parse::<u64>().is_err()
        && text.parse::<i64>().is_err()
}

pub fn encode_rounded(text: &str, out: &mut Vec<u8>) {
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
