//! Cron expressions, read as crontab(5) reads them, into one set of values for each field.

use cron::TimeUnitSpec;

use super::ScheduleError;
use crate::diagnostic::closest;

/// A set of the numbers 0 to 63.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Set(u64);

impl Set {
    pub(super) fn has(self, value: i64) -> bool {
        self.first_from(value) == Some(value)
    }

    pub(super) fn first_from(self, value: i64) -> Option<i64> {
        let rest = self.0.checked_shr(value.try_into().ok()?)?;
        (rest != 0).then(|| value + i64::from(rest.trailing_zeros()))
    }
}

/// No set is empty.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Fields {
    pub seconds: Set,
    pub minutes: Set,
    pub hours: Set,
    pub days: Set,
    pub months: Set,
    /// Sunday is 0.
    pub weekdays: Set,
    /// Whether a date needs only one of `days` and `weekdays`.
    pub either_day: bool,
    /// Whether the job is at set times of day, rather than in a rhythm. They differ when the clocks change.
    pub fixed_time: bool,
}

const SHORTHANDS: [(&str, &str); 7] = [
    ("@hourly", "0 * * * *"),
    ("@daily", "0 0 * * *"),
    ("@midnight", "0 0 * * *"),
    ("@weekly", "0 0 * * 0"),
    ("@monthly", "0 0 1 * *"),
    ("@yearly", "0 0 1 1 *"),
    ("@annually", "0 0 1 1 *"),
];

impl Fields {
    pub(super) fn parse(expression: &str) -> Result<Self, ScheduleError> {
        let words: Vec<&str> = longhand(expression.trim())?.split_whitespace().collect();
        let (second, [minute, hour, day, month, weekday]) = match words[..] {
            [a, b, c, d, e] => ("0", [a, b, c, d, e]),
            [second, a, b, c, d, e] => (second, [a, b, c, d, e]),
            _ => {
                let message =
                    format!("a cron expression has 5 or 6 fields, but this one has {}", words.len());
                let help =
                    "the fields are minute, hour, day of month, month and weekday, after an optional second";
                return Err(ScheduleError::new(message, help));
            }
        };
        let is_wild = |field: &str| field.starts_with(['*', '?']);
        let (seconds, minutes) = (Field::Second.read(second)?, Field::Minute.read(minute)?);
        let hours = Field::Hour.read(hour)?;
        Ok(Self {
            seconds,
            minutes,
            hours,
            days: Field::Day.read(day)?,
            months: Field::Month.read(month)?,
            weekdays: Field::Weekday.read(weekday)?,
            either_day: !is_wild(day) && !is_wild(weekday),
            fixed_time: !is_wild(minute) && !is_wild(hour) && hours.0.count_ones() < 24,
        })
    }
}

fn longhand(expression: &str) -> Result<&str, ScheduleError> {
    if !expression.starts_with('@') {
        return Ok(expression);
    }
    let found = SHORTHANDS.iter().find(|(name, _)| name.eq_ignore_ascii_case(expression));
    found.map(|&(_, fields)| fields).ok_or_else(|| {
        let names = SHORTHANDS.map(|(name, _)| name);
        let help = match closest(expression, names) {
            Some(name) => format!("did you mean '{name}'?"),
            None => format!("the shorthands are {}", names.join(", ")),
        };
        ScheduleError::new(format!("unknown cron shorthand `{}`", expression.escape_debug()), help)
    })
}

/// In the order of a six-field expression.
#[derive(Clone, Copy, PartialEq)]
enum Field {
    Second,
    Minute,
    Hour,
    Day,
    Month,
    Weekday,
}

impl Field {
    /// Its name, its values in words, and how many those are.
    fn description(self) -> (&'static str, &'static str, u32) {
        match self {
            Self::Second => ("second", "0 to 59", 60),
            Self::Minute => ("minute", "0 to 59", 60),
            Self::Hour => ("hour", "0 to 23", 24),
            Self::Day => ("day of month", "1 to 31", 31),
            Self::Month => ("month", "1 to 12 or jan to dec", 12),
            Self::Weekday => ("weekday", "0 to 7 or sun to sat", 7),
        }
    }

    fn read(self, list: &str) -> Result<Set, ScheduleError> {
        list.split(',').try_fold(0, |set, item| Ok(set | self.read_item(item)?)).map(Set)
    }

    fn read_item(self, item: &str) -> Result<u64, ScheduleError> {
        let (name, values, count) = self.description();
        let refuse = |expected: String, help: &str| {
            let message =
                format!("bad {name} `{}` in a cron expression: expected {expected}", item.escape_debug());
            ScheduleError::new(message, help)
        };
        let (range, step) = item.split_once('/').map_or((item, None), |(range, step)| (range, Some(step)));
        let bad_step = || {
            let help = "a step starts again with each larger unit; every(Span) keeps an even rhythm";
            refuse(format!("a step from 1 to {count}"), help)
        };
        let read_step = |step: &str| step.parse().ok().filter(|step| (1..=count).contains(step));
        let step = step.map(|step| read_step(step).ok_or_else(bad_step)).transpose()?;
        let Some(set) = self.expand(range, step.is_some()) else {
            let ends =
                range.split_once('-').map(|(from, to)| (self.expand(from, false), self.expand(to, false)));
            return Err(match ends {
                Some((Some(from), Some(to))) if from.is_power_of_two() && from > to => {
                    refuse("a range that counts upwards".into(), "write two ranges, as in 22-23,0-2")
                }
                _ => refuse(
                    values.into(),
                    "a field is a list of *, values and ranges, as in */15 or 1,3,9-17/2",
                ),
            });
        };
        let stepped = (set.trailing_zeros()..64).step_by(step.unwrap_or(1) as usize);
        let set = set & stepped.fold(0, |mask, value| mask | 1 << value);
        Ok(if self == Self::Weekday { (set | set >> 7) & 0x7f } else { set })
    }

    /// The values of `*`, of a range, or of one value. Before a step, one value starts a range to the field's end.
    fn expand(self, range: &str, before_step: bool) -> Option<u64> {
        if self == Self::Weekday {
            return weekdays(range, before_step);
        }
        let set = self.field_set(range)?;
        if before_step && !range.contains('-') {
            return Some(self.field_set("*")? & u64::MAX << set.trailing_zeros());
        }
        Some(set)
    }

    /// What the cron crate makes of `text` in this field.
    fn field_set(self, text: &str) -> Option<u64> {
        fn bits(set: &impl TimeUnitSpec) -> u64 {
            set.iter().fold(0, |bits, value| bits | 1 << value)
        }
        // The crate needs no space between fields, so it would read `5*` as two of them.
        let is_word = |word: &str| {
            !word.is_empty()
                && (word.bytes().all(|b| b.is_ascii_digit()) || word.bytes().all(|b| b.is_ascii_alphabetic()))
        };
        if !matches!(text, "*" | "?") && !text.splitn(2, '-').all(is_word) {
            return None;
        }
        let mut fields = ["*"; 6];
        fields[self as usize] = text;
        let schedule: cron::Schedule = fields.join(" ").parse().ok()?;
        Some(match self {
            Self::Second => bits(schedule.seconds()),
            Self::Minute => bits(schedule.minutes()),
            Self::Hour => bits(schedule.hours()),
            Self::Day => bits(schedule.days_of_month()),
            Self::Month => bits(schedule.months()),
            Self::Weekday => bits(schedule.days_of_week()),
        })
    }
}

/// Weekdays from 0 to 7, with Sunday at both ends. The cron crate counts from Sunday as 1, so it only reads names.
fn weekdays(range: &str, before_step: bool) -> Option<u64> {
    let number = |word: &str| {
        if word.bytes().all(|byte| byte.is_ascii_alphabetic()) {
            return Field::Weekday.field_set(word)?.trailing_zeros().checked_sub(1);
        }
        word.parse().ok().filter(|&day: &u32| day <= 7)
    };
    let (first, last) = match range.split_once('-') {
        Some((first, last)) => match (number(first)?, number(last)?) {
            (first @ 1.., 0) => (first, 7),
            ends => ends,
        },
        None if matches!(range, "*" | "?") => (0, 7),
        None => (number(range)?, if before_step { 7 } else { number(range)? }),
    };
    (first <= last).then(|| (first..=last).fold(0, |set, day| set | 1 << day))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_are_read_as_crontab_reads_them() {
        let cases: &[(Field, &str, &[i64])] = &[
            (Field::Minute, "*/20", &[0, 20, 40]),
            (Field::Minute, "*/60", &[0]),
            (Field::Minute, "05/25", &[5, 30, 55]),
            (Field::Hour, "1,3,9-17/4", &[1, 3, 9, 13, 17]),
            (Field::Day, "*/10", &[1, 11, 21, 31]),
            (Field::Month, "JAN,oct-December", &[1, 10, 11, 12]),
            (Field::Month, "feb/5", &[2, 7, 12]),
            (Field::Weekday, "0", &[0]),
            (Field::Weekday, "7", &[0]),
            (Field::Weekday, "1", &[1]),
            (Field::Weekday, "5-7", &[0, 5, 6]),
            (Field::Weekday, "fri-sun", &[0, 5, 6]),
            (Field::Weekday, "Sun-Tuesday", &[0, 1, 2]),
            (Field::Weekday, "sun-sun", &[0]),
            (Field::Weekday, "mon-5/2", &[1, 3, 5]),
            (Field::Weekday, "*/2", &[0, 2, 4, 6]),
            (Field::Weekday, "1/3", &[0, 1, 4]),
            (Field::Weekday, "?", &[0, 1, 2, 3, 4, 5, 6]),
        ];
        for &(field, text, expected) in cases {
            let set = field.read(text).unwrap();
            assert_eq!((0..64).filter(|&value| set.has(value)).collect::<Vec<_>>(), expected, "{text}");
        }
    }

    #[test]
    fn a_bad_expression_names_its_field() {
        for (expression, message) in [
            ("", "a cron expression has 5 or 6 fields, but this one has 0"),
            ("0 0 0 1 1 * 2026", "a cron expression has 5 or 6 fields, but this one has 7"),
            ("60 * * * * *", "bad second `60` in a cron expression: expected 0 to 59"),
            ("1,,2 * * * *", "bad minute `` in a cron expression: expected 0 to 59"),
            ("5* * * * *", "bad minute `5*` in a cron expression: expected 0 to 59"),
            ("*/0 * * * *", "bad minute `*/0` in a cron expression: expected a step from 1 to 60"),
            ("*/90 * * * *", "bad minute `*/90` in a cron expression: expected a step from 1 to 60"),
            ("0 22-2 * * *", "bad hour `22-2` in a cron expression: expected a range that counts upwards"),
            ("0 99999999999 * * *", "bad hour `99999999999` in a cron expression: expected 0 to 23"),
            ("0 0 0 * *", "bad day of month `0` in a cron expression: expected 1 to 31"),
            ("0 0 L * *", "bad day of month `L` in a cron expression: expected 1 to 31"),
            ("0 0 1 1mon *", "bad month `1mon` in a cron expression: expected 1 to 12 or jan to dec"),
            ("0 0 1 mär *", "bad month `mär` in a cron expression: expected 1 to 12 or jan to dec"),
            ("0 0 * * 8", "bad weekday `8` in a cron expression: expected 0 to 7 or sun to sat"),
            ("0 0 * * 1#2", "bad weekday `1#2` in a cron expression: expected 0 to 7 or sun to sat"),
            (
                "0 0 * * fri-mon",
                "bad weekday `fri-mon` in a cron expression: expected a range that counts upwards",
            ),
            ("@reboot", "unknown cron shorthand `@reboot`"),
        ] {
            assert_eq!(Fields::parse(expression).unwrap_err().message, message);
        }
        assert_eq!(Fields::parse("@dayly").unwrap_err().help, "did you mean '@daily'?");
    }
}
