//! The spelling of numbers.

use super::fault::{Fault, malformed};
use super::quoted;
use crate::term::Term;

/// A number without its sign.
#[derive(Clone, Copy)]
pub(super) enum Magnitude {
    /// Saturates, which `signed` then refuses.
    Int(u64),
    Float(f64),
}

impl Magnitude {
    #[inline]
    pub fn signed(self, negative: bool) -> Result<Term, Fault> {
        match self {
            Self::Float(value) => Ok(Term::float(if negative { -value } else { value })),
            Self::Int(value) => {
                let value = if negative { -i128::from(value) } else { i128::from(value) };
                i64::try_from(value).map(Term::int).map_err(|_| {
                    malformed("this integer does not fit in 64 bits").help(format!(
                        "integers run from {} to {}; write a float, or quote it if it is a name",
                        i64::MIN,
                        i64::MAX
                    ))
                })
            }
        }
    }
}

/// The number that all of `text` spells, with an optional sign.
pub(crate) fn parse_number(text: &str) -> Option<Term> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    if !unsigned.starts_with(|c: char| c.is_ascii_digit()) {
        return None;
    }
    let (length, magnitude) = scan(unsigned);
    magnitude.ok().filter(|_| length == unsigned.len())?.signed(text.starts_with('-')).ok()
}

/// The length and value of the number at the start of `text`, which is a digit.
#[inline]
pub(super) fn scan(text: &str) -> (usize, Result<Magnitude, Fault>) {
    let bytes = text.as_bytes();
    let (length, value) = digits(bytes, 10);
    let radix = match (bytes.get(length), value, length) {
        (Some(b'\''), 0, 1) => return character(&text[2..]),
        (Some(b'\''), 2..=36, 1 | 2) => value as u32,
        (Some(b'x'), 0, 1) => 16,
        (Some(b'o'), 0, 1) => 8,
        (Some(b'b'), 0, 1) => 2,
        (Some(b'.' | b'e' | b'E'), ..) => {
            return float(text, length).unwrap_or((length, Ok(Magnitude::Int(value))));
        }
        _ => return (length, Ok(Magnitude::Int(value))),
    };
    match digits(&bytes[length + 1..], radix) {
        (0, _) => (length, Ok(Magnitude::Int(value))),
        (more, value) => (length + 1 + more, Ok(Magnitude::Int(value))),
    }
}

/// Digits, in groups that single underscores join.
#[inline]
fn digits(bytes: &[u8], radix: u32) -> (usize, u64) {
    let digit = |at: usize| bytes.get(at).and_then(|&byte| char::from(byte).to_digit(radix));
    let (mut length, mut value) = (0, 0_u64);
    while let Some(next) = digit(length) {
        value = value.saturating_mul(radix.into()).saturating_add(next.into());
        length += 1;
        if bytes.get(length) == Some(&b'_') && digit(length + 1).is_some() {
            length += 1;
        }
    }
    (length, value)
}

/// The float at the start of `text`, if a fraction or an exponent follows its first `whole` bytes.
fn float(text: &str, whole: usize) -> Option<(usize, Result<Magnitude, Fault>)> {
    let bytes = text.as_bytes();
    let mut length = whole;
    if let [b'.', b'0'..=b'9', ..] = bytes[length..] {
        length += 1 + digits(&bytes[length + 1..], 10).0;
        for (name, value) in [("1.0Inf", f64::INFINITY), ("1.5NaN", f64::NAN)] {
            if text.starts_with(name) {
                return Some((name.len(), Ok(Magnitude::Float(value))));
            }
        }
    }
    let marker = match bytes[length..] {
        [b'e' | b'E', b'0'..=b'9', ..] => 1,
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => 2,
        _ => 0,
    };
    if marker > 0 {
        length += marker + digits(&bytes[length + marker..], 10).0;
    }
    let spelled = (length > whole).then(|| &text[..length])?;
    let value = spelled.parse::<f64>().or_else(|_| spelled.replace('_', "").parse()).ok();
    let too_large = || malformed("this number is too large for a float").help("infinity is written `1.0Inf`");
    Some((length, value.filter(|value| value.is_finite()).map(Magnitude::Float).ok_or_else(too_large)))
}

/// `0'c`, given what follows the quote.
fn character(text: &str) -> (usize, Result<Magnitude, Fault>) {
    let missing = || malformed("expected a character after `0'`");
    let (length, found) = match text.chars().next() {
        Some('\\') => {
            let (length, found) = quoted::escape(text);
            (length, found.and_then(|found| found.ok_or_else(missing)))
        }
        Some('\'') if text.starts_with("''") => (2, Ok('\'')),
        None | Some('\n' | '\r') => (0, Err(missing())),
        Some(found) => (found.len_utf8(), Ok(found)),
    };
    (2 + length, found.map(|found| Magnitude::Int(found.into())))
}

/// Writes the fewest digits that read back as `value`, always with a fraction.
pub(super) fn write_float(out: &mut String, value: f64) {
    if value.is_nan() {
        return out.push_str("1.5NaN");
    }
    if value.is_infinite() {
        return out.push_str(if value < 0.0 { "-1.0Inf" } else { "1.0Inf" });
    }
    let positional = value == 0.0 || (1e-4..1e15).contains(&value.abs());
    let mut text = if positional { format!("{value}") } else { format!("{value:e}") };
    // Between two shortest forms that are equally near, Rust takes the larger and Prolog the even one.
    if let (17.., Some((_, fraction))) = (text.len(), text.split_once('.')) {
        let places = fraction.find('e').unwrap_or(fraction.len());
        let even = if positional { format!("{value:.places$}") } else { format!("{value:.places$e}") };
        if even.parse() == Ok(value) {
            text = even;
        }
    }
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, ""));
    out.extend([mantissa, if mantissa.contains('.') { "" } else { ".0" }]);
    if !positional {
        out.extend([if exponent.starts_with('-') { "e" } else { "e+" }, exponent]);
    }
}
