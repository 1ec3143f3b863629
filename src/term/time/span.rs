//! Fixed lengths of time.

use std::str::FromStr;
use std::time::Duration;

use jiff::SpanRelativeTo;

use super::seconds::{DAY, Decimal, HOUR, MINUTE, SECOND, WEEK, scale};
use crate::term::Term;

/// A length of time, to the microsecond. It may be negative, and a day is always 24 hours.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Span(i64);

impl Span {
    pub(crate) const fn from_micros(micros: i64) -> Self {
        Self(micros)
    }

    pub(crate) const fn micros(self) -> i64 {
        self.0
    }

    /// `None` if it is too long.
    pub(crate) fn from_duration(duration: Duration) -> Option<Self> {
        duration.as_micros().try_into().ok().map(Self)
    }

    /// A negative span gives zero: nothing is left to wait.
    pub(crate) fn to_duration(self) -> Duration {
        Duration::from_micros(self.0.try_into().unwrap_or(0))
    }

    /// A number of seconds, `timespan(D,H,M,S)`, `seconds(N)` to `weeks(N)`, or text that `from_str` reads.
    pub(crate) fn from_term(term: &Term) -> Option<Self> {
        if let Some(text) = term.as_text() {
            return text.parse().ok();
        }
        let (units, counts): (&[i64], _) = match term.as_compound() {
            None => (&[SECOND], std::slice::from_ref(term)),
            Some(("seconds", counts @ [_])) => (&[SECOND], counts),
            Some(("minutes", counts @ [_])) => (&[MINUTE], counts),
            Some(("hours", counts @ [_])) => (&[HOUR], counts),
            Some(("days", counts @ [_])) => (&[DAY], counts),
            Some(("weeks", counts @ [_])) => (&[WEEK], counts),
            Some(("timespan", counts @ [_, _, _, _])) => (&[DAY, HOUR, MINUTE, SECOND], counts),
            Some(_) => return None,
        };
        counts
            .iter()
            .zip(units)
            .try_fold(0, |sum, (count, &unit)| scale(count, unit)?.checked_add(sum))
            .map(Self)
    }
}

/// Why text is not a span. The caller quotes the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum ParseSpanError {
    #[error("expected a length of time such as 10s, 500ms, 1h30m, 2d or PT10S, or a number of seconds")]
    Unreadable,
    #[error("months and years have no fixed length: expected weeks, days or a smaller unit")]
    Calendar,
    #[error("a length of time cannot be negative")]
    Negative,
    #[error("the length of time is too long")]
    TooLong,
}

impl FromStr for Span {
    type Err = ParseSpanError;

    /// Reads `10s`, `1h30m`, `2 days`, ISO 8601's `PT10S` or a number of seconds, in any case.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        let micros = match Decimal::parse(text) {
            Some(number) => number.micros(),
            None => {
                let units: jiff::Span =
                    text.to_ascii_lowercase().parse().or(Err(ParseSpanError::Unreadable))?;
                if units.get_years() != 0 || units.get_months() != 0 {
                    return Err(ParseSpanError::Calendar);
                }
                let length = units.to_duration(SpanRelativeTo::days_are_24_hours()).ok();
                length.and_then(|length| length.as_micros().try_into().ok())
            }
        };
        match micros {
            Some(micros @ 0..) => Ok(Self(micros)),
            Some(_) => Err(ParseSpanError::Negative),
            None => Err(ParseSpanError::TooLong),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_read_or_refused_with_its_reason() {
        for (text, expected) in [
            ("3", Ok(3 * SECOND)),
            ("0.25", Ok(SECOND / 4)),
            ("1S", Ok(SECOND)),
            ("5M", Ok(5 * MINUTE)),
            ("500ms", Ok(SECOND / 2)),
            ("1.5h", Ok(90 * MINUTE)),
            ("1h30m", Ok(90 * MINUTE)),
            ("1d", Ok(DAY)),
            (" 2 weeks ", Ok(2 * WEEK)),
            ("PT10S", Ok(10 * SECOND)),
            ("P1DT2H", Ok(26 * HOUR)),
            ("P1M", Err(ParseSpanError::Calendar)),
            ("1y", Err(ParseSpanError::Calendar)),
            ("-3s", Err(ParseSpanError::Negative)),
            ("-3", Err(ParseSpanError::Negative)),
            ("99999999999999", Err(ParseSpanError::TooLong)),
            ("", Err(ParseSpanError::Unreadable)),
            ("s", Err(ParseSpanError::Unreadable)),
            ("3 parsecs", Err(ParseSpanError::Unreadable)),
        ] {
            assert_eq!(text.parse(), expected.map(Span), "{text}");
        }
    }

    #[test]
    fn terms_are_read_in_every_spelling() {
        let ints = |name, args: &[i64]| Term::compound(name, args.iter().copied().map(Term::int).collect());
        for (term, expected) in [
            (Term::int(-2), Some(-2 * SECOND)),
            (Term::float(0.1), Some(SECOND / 10)),
            (Term::atom("1S"), Some(SECOND)),
            (Term::string("2h"), Some(2 * HOUR)),
            (ints("timespan", &[1, 2, 3, 90]), Some(DAY + 2 * HOUR + 3 * MINUTE + 90 * SECOND)),
            (ints("seconds", &[2]), Some(2 * SECOND)),
            (ints("minutes", &[2]), Some(2 * MINUTE)),
            (ints("hours", &[2]), Some(2 * HOUR)),
            (ints("weeks", &[2]), Some(14 * DAY)),
            (Term::compound("days", vec![Term::float(1.5)]), Some(36 * HOUR)),
            (ints("weeks", &[i64::MAX / SECOND]), None),
            (ints("timespan", &[i64::MAX / DAY, 24, 0, 0]), None),
            (ints("timespan", &[1, 2, 3]), None),
            (ints("months", &[1]), None),
            (Term::compound("days", vec![Term::var("N")]), None),
        ] {
            assert_eq!(Span::from_term(&term), expected.map(Span), "{term:?}");
        }
    }

    #[test]
    fn durations_convert_without_wrapping() {
        assert_eq!(Span::from_duration(Duration::from_millis(3)), Some(Span(3000)));
        assert_eq!(Span::from_duration(Duration::MAX), None);
        assert_eq!(Span(3000).to_duration(), Duration::from_millis(3));
        assert_eq!(Span(-1).to_duration(), Duration::ZERO);
    }
}
