//! The time parts whose instants can be computed, so that nothing has to poll them.

use std::sync::Arc;

use jiff::tz::TimeZone;

use super::cron::Cron;
use super::cron_fields::Fields;
use super::seconds::{HOUR, MINUTE, SECOND};
use super::{Span, Timestamp, zone};
use crate::term::Term;

/// A set of instants.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Schedule {
    /// The multiples of a positive span, counted from the epoch.
    Every(Span),
    At(Timestamp),
    Cron(Arc<Cron>),
}

/// What is wrong with a time part.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub(crate) struct ScheduleError {
    pub message: String,
    pub help: String,
}

impl ScheduleError {
    pub(super) fn new(message: String, help: impl Into<String>) -> Self {
        Self { message, help: help.into() }
    }
}

impl Schedule {
    /// The schedule of a time part, or `None` if `goal` is none or what defines it is not yet bound.
    ///
    /// The time argument of `interval/2`, `everyMinute/1` and their like is left to the caller.
    pub(crate) fn from_goal(goal: &Term) -> Option<Result<Self, ScheduleError>> {
        let every_unit = |unit| Ok(Self::Every(Span::from_micros(unit)));
        Some(match goal.as_compound()? {
            ("everySecond", [] | [_]) => every_unit(SECOND),
            ("everyMinute", [] | [_]) => every_unit(MINUTE),
            ("everyHour", [] | [_]) => every_unit(HOUR),
            ("every", [span]) | ("interval", [span, _]) => every(ground(span)?),
            ("at", [instant]) => at(ground(instant)?),
            ("cron", [expression]) => cron(ground(expression)?, None),
            ("cron", [expression, zone]) => cron(ground(expression)?, Some(ground(zone)?)),
            _ => return None,
        })
    }

    pub(crate) fn holds(&self, at: Timestamp) -> bool {
        self.next_from(at) == Some(at)
    }

    /// The first instant at or after `from`, in the spelling of `from`.
    pub(crate) fn next_from(&self, from: Timestamp) -> Option<Timestamp> {
        let next = match self {
            Self::Every(span) => Timestamp::from_micros(round_up(from.micros(), span.micros())?),
            Self::At(instant) => (*instant >= from).then_some(*instant)?,
            Self::Cron(cron) => {
                Timestamp::from_seconds(cron.next_from(round_up(from.micros(), SECOND)? / SECOND)?)?
            }
        };
        Some(if from.is_date() { next.as_date() } else { next.as_number() })
    }
}

fn round_up(value: i64, unit: i64) -> Option<i64> {
    match value.checked_rem_euclid(unit)? {
        0 => Some(value),
        past => value.checked_add(unit.checked_sub(past)?),
    }
}

fn ground(term: &Term) -> Option<&Term> {
    let mut is_ground = true;
    term.bare().walk(|part| is_ground &= !part.is_var());
    is_ground.then_some(term)
}

fn every(term: &Term) -> Result<Schedule, ScheduleError> {
    const HELP: &str =
        "a span is a number of seconds, seconds(N) to weeks(N), timespan(D,H,M,S), or text like '1h30m'";
    let message = match (Span::from_term(term), term.as_text().map(str::parse::<Span>)) {
        (Some(span), _) if span.micros() > 0 => return Ok(Schedule::Every(span)),
        (Some(_), _) => format!("a schedule cannot repeat every `{term}`: expected a span longer than zero"),
        (None, Some(Err(reason))) => format!("`{term}` is not a span: {reason}"),
        (None, _) => format!("`{term}` is not a span"),
    };
    Err(ScheduleError::new(message, HELP))
}

fn at(term: &Term) -> Result<Schedule, ScheduleError> {
    const HELP: &str = "an instant is a number of seconds, datetime(Y,M,D,H,Mi,S) in UTC, or RFC 3339 text";
    let instant = match (term.as_text(), term.as_compound()) {
        (Some(text), _) => text.parse().map_err(|reason| format!("`{term}` is not an instant: {reason}")),
        (None, Some(("datetime", [_, _, _, _, _, _]))) => {
            Timestamp::from_term(term).ok_or_else(|| format!("`{term}` is not a day and a time that exist"))
        }
        _ => Timestamp::from_term(term).ok_or_else(|| format!("`{term}` is not an instant")),
    };
    instant.map(Schedule::At).map_err(|message| ScheduleError::new(message, HELP))
}

fn cron(expression: &Term, zone: Option<&Term>) -> Result<Schedule, ScheduleError> {
    let fields = Fields::parse(text(expression, "a cron expression", "'30 9 * * mon-fri'")?)?;
    let zone = match zone {
        Some(name) => zone::find(text(name, "a time zone", "'Europe/Berlin'")?)
            .map_err(|unknown| ScheduleError::new(unknown.to_string(), unknown.help()))?,
        None => TimeZone::UTC,
    };
    Ok(Schedule::Cron(Arc::new(Cron { fields, zone })))
}

fn text<'a>(term: &'a Term, what: &str, example: &str) -> Result<&'a str, ScheduleError> {
    term.as_text().ok_or_else(|| {
        let message = format!("expected {what} as text, but found `{term}`");
        ScheduleError::new(message, format!("put it in quotes, as in {example}"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(goal: &str) -> Option<Result<Schedule, ScheduleError>> {
        Schedule::from_goal(&goal.parse().unwrap())
    }

    #[test]
    fn each_time_part_gives_its_next_instant() {
        for (goal, from, expected) in [
            ("every(10)", "1", Some("10")),
            ("every(10)", "10", Some("10")),
            ("every(10)", "10.000001", Some("20")),
            ("every(10)", "-15", Some("-10")),
            ("every(0.25)", "0.3", Some("0.5")),
            ("every('1S')", "0.5", Some("1")),
            ("every(days(1))", "2026-01-01T00:00:01Z", Some("2026-01-02T00:00:00Z")),
            ("every(10)", "9223372036851", None),
            ("interval(timespan(0,0,1,30), T)", "91", Some("180")),
            ("everySecond", "0.5", Some("1")),
            ("everyMinute(T)", "1", Some("60")),
            ("everyHour", "1", Some("3600")),
            ("at(5)", "5", Some("5")),
            ("at(5)", "5.000001", None),
            ("at(datetime(1970,1,1,0,1,0))", "0", Some("60")),
            ("at('2026-05-01T01:00:00+02:00')", "2026-01-01", Some("2026-04-30T23:00:00Z")),
            ("cron('* * * * *')", "60", Some("60")),
            ("cron('* * * * *')", "60.000001", Some("120")),
            ("cron(\"* * * * * *\")", "-1.5", Some("-1")),
            ("cron('@daily', 'Asia/Tokyo')", "2026-01-01", Some("2026-01-01T15:00:00Z")),
            ("cron('0 0 30 2 *')", "0", None),
            ("cron('@yearly', 'Europe/Berlin')", "9223372036854", None),
            ("cron('* * * * * *', 'Europe/Berlin')", "9000000000000", Some("9000000000000")),
            ("cron('* * * * * *', 'Europe/Berlin')", "-9000000000000", Some("-9000000000000")),
        ] {
            let schedule = read(goal).unwrap().unwrap();
            let next = schedule.next_from(from.parse().unwrap());
            assert_eq!(next.map(|next| next.to_string()).as_deref(), expected, "{goal} from {from}");
            assert_eq!(schedule.holds(from.parse().unwrap()), expected == Some(from), "{goal} at {from}");
            assert!(next.is_none_or(|next| schedule.holds(next)), "{goal} at {next:?}");
        }
    }

    #[test]
    fn other_goals_and_unbound_ones_are_no_schedules() {
        for goal in
            ["p", "7", "every", "every(1, 2)", "every(S)", "every(days(N))", "at(T)", "cron('@daily', Z)"]
        {
            assert_eq!(read(goal), None, "{goal}");
        }
    }

    #[test]
    fn a_bad_time_part_says_what_is_wrong() {
        for (goal, message) in [
            ("every(0)", "a schedule cannot repeat every `0`: expected a span longer than zero"),
            (
                "interval(days(-1), _)",
                "a schedule cannot repeat every `days(-1)`: expected a span longer than zero",
            ),
            ("every(months(1))", "`months(1)` is not a span"),
            ("every('-1s')", "`'-1s'` is not a span: a length of time cannot be negative"),
            (
                "at(datetime(2026,2,30,0,0,0))",
                "`datetime(2026,2,30,0,0,0)` is not a day and a time that exist",
            ),
            ("at(f(x))", "`f(x)` is not an instant"),
            ("cron(5)", "expected a cron expression as text, but found `5`"),
            ("cron('@daily', europe/berlin)", "expected a time zone as text, but found `europe/berlin`"),
            ("cron('@daily', 'Berlin')", "unknown time zone `Berlin`"),
        ] {
            assert_eq!(read(goal).unwrap().unwrap_err().message, message);
        }
        assert_eq!(
            read("cron('@daily', 'Berlin')").unwrap().unwrap_err().help,
            "did you mean 'Europe/Berlin'?"
        );
    }
}
