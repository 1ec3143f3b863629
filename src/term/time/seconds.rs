//! Numbers of seconds, as terms and as text, to and from microseconds.

use std::fmt;

use crate::term::Term;

pub(super) const SECOND: i64 = 1_000_000;
pub(super) const MINUTE: i64 = 60 * SECOND;
pub(super) const HOUR: i64 = 60 * MINUTE;
pub(super) const DAY: i64 = 24 * HOUR;
pub(super) const WEEK: i64 = 7 * DAY;

/// `count` times `unit`, to the nearest microsecond.
pub(super) fn scale_float(count: f64, unit: i64) -> Option<i64> {
    // The whole part is scaled as an integer, or a large one would cost the fraction its digits.
    let whole = (count.abs() < i64::MAX as f64).then_some(count as i64)?;
    whole.checked_mul(unit)?.checked_add((count.fract() * unit as f64).round() as i64)
}

/// The number `count` times `unit`, to the nearest microsecond.
pub(super) fn scale(count: &Term, unit: i64) -> Option<i64> {
    match count.as_int() {
        Some(whole) => whole.checked_mul(unit),
        None => scale_float(count.as_float()?, unit),
    }
}

/// An integer on a whole second, and otherwise a float.
pub(super) fn to_term(micros: i64) -> Term {
    if micros % SECOND == 0 { Term::int(micros / SECOND) } else { Term::float(micros as f64 / SECOND as f64) }
}

/// Text of the form `-12.5`, which is read without going through a float.
pub(super) struct Decimal<'a> {
    negative: bool,
    whole: &'a str,
    fraction: &'a str,
}

impl<'a> Decimal<'a> {
    pub(super) fn parse(text: &'a str) -> Option<Self> {
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let mut digits = whole.bytes().chain(fraction.bytes()).peekable();
        (digits.peek().is_some() && digits.all(|byte| byte.is_ascii_digit())).then(|| Self {
            negative: text.starts_with('-'),
            whole,
            fraction,
        })
    }

    /// The nearest number of microseconds, if it fits.
    pub(super) fn micros(&self) -> Option<i64> {
        let fraction = self.fraction.bytes().chain(std::iter::repeat(b'0')).take(7);
        let push = |sum: i128, digit: u8| sum.checked_mul(10)?.checked_add((digit - b'0').into());
        let tenths = self.whole.bytes().chain(fraction).try_fold(0, push)?;
        let micros = tenths.checked_add(5)? / 10;
        (if self.negative { -micros } else { micros }).try_into().ok()
    }
}

/// Writes the point and the digits after it, if there are any but zeros.
pub(super) fn write_fraction(f: &mut fmt::Formatter<'_>, micros: i64) -> fmt::Result {
    let (mut digits, mut width) = ((micros % SECOND).abs(), 6);
    if digits == 0 {
        return Ok(());
    }
    while digits % 10 == 0 {
        (digits, width) = (digits / 10, width - 1);
    }
    write!(f, ".{digits:0width$}")
}
