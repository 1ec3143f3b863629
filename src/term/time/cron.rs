//! The walk through the calendar that finds when a cron job runs.
//!
//! All times here are whole seconds since 1970: an *instant* counts them in UTC, a *reading* on the zone's clocks.

use std::hash::{Hash, Hasher};

use jiff::tz::TimeZone;

use super::Timestamp;
use super::cron_fields::Fields;
use super::zone::{next_change, offset_at};

const DAY: i64 = 86_400;
/// The longest wait for a date: a 29 February on a given weekday can be 40 years away.
const LONGEST_WAIT_DAYS: i64 = 41 * 366;
/// The calendar repeats after 400 years, and a zone's rule with it.
const HORIZON: i64 = 401 * 366 * DAY;

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Cron {
    pub(super) fields: Fields,
    pub(super) zone: TimeZone,
}

impl Hash for Cron {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.fields.hash(state);
    }
}

impl Cron {
    /// The first instant, at or after `from`, at which the job runs.
    pub(super) fn next_from(&self, from: i64) -> Option<i64> {
        if self.fields.fixed_time { self.next_fixed_time(from) } else { self.next_in_rhythm(from) }
    }

    /// A job at a set time runs when the clocks first reach or pass it: once, be it skipped or repeated.
    fn next_fixed_time(&self, mut from: i64) -> Option<i64> {
        let reading = self.next_reading(self.highest_reading_before(from) + 1)?;
        loop {
            let instant = from.max(reading - offset_at(&self.zone, from));
            match next_change(&self.zone, from) {
                Some(change) if change <= instant => from = change,
                _ => return Some(instant),
            }
        }
    }

    fn highest_reading_before(&self, instant: i64) -> i64 {
        // No clock was ever set back by more than a day.
        let changes = std::iter::successors(Some(instant - 2 * DAY), |&at| next_change(&self.zone, at));
        let reading_before = |at: i64| at - 1 + offset_at(&self.zone, at - 1);
        changes.take_while(|&at| at < instant).map(reading_before).fold(reading_before(instant), i64::max)
    }

    /// A job in a rhythm runs whenever the clocks show a time of its own.
    fn next_in_rhythm(&self, mut from: i64) -> Option<i64> {
        let horizon = from + HORIZON;
        while from < horizon {
            let offset = offset_at(&self.zone, from);
            let instant = self.next_reading(from + offset)? - offset;
            match next_change(&self.zone, from) {
                Some(change) if change <= instant => from = change,
                _ => return Some(instant),
            }
        }
        None
    }

    /// The first reading, at or after `from`, that matches every field.
    fn next_reading(&self, from: i64) -> Option<i64> {
        let Fields { days, months, weekdays, either_day, .. } = self.fields;
        let (mut day, mut earliest) = (from.div_euclid(DAY), from.rem_euclid(DAY));
        let last_day = day + LONGEST_WAIT_DAYS;
        while day <= last_day {
            let ([_, month, day_of_month, ..], _) = Timestamp::from_seconds(day * DAY)?.civil();
            // Day 0 was a Thursday.
            let (by_date, by_weekday) = (days.has(day_of_month), weekdays.has((day + 4).rem_euclid(7)));
            if months.has(month)
                && (if either_day { by_date || by_weekday } else { by_date && by_weekday })
                && let Some(time) = self.next_time_of_day(earliest)
            {
                return Some(day * DAY + time);
            }
            // No month is shorter than 28 days, so this skips no part of the next.
            day += if months.has(month) { 1 } else { (29 - day_of_month).max(1) };
            earliest = 0;
        }
        None
    }

    fn next_time_of_day(&self, from: i64) -> Option<i64> {
        let Fields { hours, minutes, seconds, .. } = self.fields;
        let (hour, minute, second) = (from / 3600, from / 60 % 60, from % 60);
        let time = |hour: i64, minute: i64, second: i64| hour * 3600 + minute * 60 + second;
        let (first_minute, first_second) = (minutes.first_from(0)?, seconds.first_from(0)?);
        if hours.has(hour) {
            if let Some(second) = seconds.first_from(second).filter(|_| minutes.has(minute)) {
                return Some(time(hour, minute, second));
            }
            if let Some(minute) = minutes.first_from(minute + 1) {
                return Some(time(hour, minute, first_second));
            }
        }
        Some(time(hours.first_from(hour + 1)?, first_minute, first_second))
    }
}

#[cfg(test)]
mod tests {
    use jiff::civil::DateTime;
    use jiff::{SignedDuration, Timestamp};
    use proptest::prelude::*;
    use proptest::sample::select;

    use super::*;
    use crate::term::time::{seeded, zone};

    fn cron(expression: &str, zone: &str) -> Cron {
        Cron { fields: Fields::parse(expression).unwrap(), zone: zone::find(zone).unwrap() }
    }

    fn instant(text: &str) -> i64 {
        format!("{text}Z").parse::<Timestamp>().unwrap().as_second()
    }

    fn runs(cron: &Cron, from: i64) -> impl Iterator<Item = i64> {
        std::iter::successors(cron.next_from(from), |last| cron.next_from(last + 1))
    }

    /// Each row is an expression, its zone, where to start, and the first runs. All times are in UTC.
    fn check(rows: &[&str]) {
        for row in rows {
            let [expression, zone, from, expected] = row.split(" | ").collect::<Vec<_>>()[..] else {
                panic!()
            };
            let expected: Vec<_> = expected.split(' ').map(instant).collect();
            let found: Vec<_> = runs(&cron(expression, zone), instant(from)).take(expected.len()).collect();
            assert_eq!(found, expected, "{row}");
        }
    }

    #[test]
    fn dates_are_chosen_as_crontab_chooses_them() {
        check(&[
            "30 9 * * 1 | UTC | 2026-01-01T00:00 | 2026-01-05T09:30 2026-01-12T09:30",
            "0 12 2 * 1 | UTC | 2026-01-01T00:00 | 2026-01-02T12:00 2026-01-05T12:00",
            "0 12 */2 * 1 | UTC | 2026-01-01T00:00 | 2026-01-05T12:00 2026-01-19T12:00",
            "0 0 31 * * | UTC | 2026-01-31T00:00 | 2026-01-31T00:00 2026-03-31T00:00",
            "0 0 1 3 * | UTC | 2026-01-31T00:00 | 2026-03-01T00:00 2027-03-01T00:00",
            "0 0 29 2 */7 | UTC | 2088-01-01T00:00 | 2088-02-29T00:00 2128-02-29T00:00",
            "*/25 59 * * * * | UTC | 1969-12-31T23:59:01 | 1969-12-31T23:59:25 1969-12-31T23:59:50 1970-01-01T00:59",
            "@weekly | +05:30 | 2026-01-01T00:00 | 2026-01-03T18:30",
        ]);
    }

    #[test]
    fn a_job_at_a_fixed_time_runs_once_when_the_clocks_change() {
        check(&[
            "30 2 * * * | Europe/Berlin | 2026-03-28T00:00 | 2026-03-28T01:30 2026-03-29T01:00 2026-03-30T00:30",
            "0,30 2,3 * * * | Europe/Berlin | 2026-03-29T00:00 | 2026-03-29T01:00 2026-03-29T01:30",
            "30 2 * * * | Europe/Berlin | 2026-10-24T12:00 | 2026-10-25T00:30 2026-10-26T01:30",
            "30 2 * * * | Europe/Berlin | 2026-10-25T01:10 | 2026-10-26T01:30",
            "15 2 * * * | Australia/Lord_Howe | 2026-10-03T00:00 | 2026-10-03T15:30 2026-10-04T15:15",
            "0 12 * * * | Pacific/Apia | 2011-12-29T12:00 | 2011-12-29T22:00 2011-12-30T10:00 2011-12-30T22:00",
        ]);
    }

    #[test]
    fn a_job_with_a_wildcard_keeps_its_rhythm_when_the_clocks_change() {
        check(&[
            "30 * * * * | Europe/Berlin | 2026-03-29T00:00 | 2026-03-29T00:30 2026-03-29T01:30",
            "30 * * * * | Europe/Berlin | 2026-10-25T00:00 | 2026-10-25T00:30 2026-10-25T01:30 2026-10-25T02:30",
            "30 0-23 * * * | Europe/Berlin | 2026-10-25T00:00 | 2026-10-25T00:30 2026-10-25T01:30",
            "*/30 2 * * * | Europe/Berlin | 2026-10-25T00:10 | 2026-10-25T00:30 2026-10-25T01:00 2026-10-25T01:30",
        ]);
    }

    #[test]
    fn a_job_that_never_runs_has_no_next_instant() {
        // The last names only the hour that Berlin skips each spring.
        for expression in ["0 0 30 2 *", "* * 31 4,6 *", "* 2 25-31 3 */7"] {
            assert_eq!(cron(expression, "Europe/Berlin").next_from(instant("2026-01-01T00:00")), None);
        }
    }

    /// The runs from `from` to `until`, found by looking at the clock once a minute, as a cron daemon does.
    fn plain_runs(cron: &Cron, from: i64, until: i64) -> Vec<i64> {
        const MINUTE: SignedDuration = SignedDuration::from_mins(1);
        let Fields { minutes, hours, days, months, weekdays, either_day, fixed_time, .. } = cron.fields;
        let matches = |clock: DateTime| {
            let day =
                [days.has(clock.day().into()), weekdays.has(clock.weekday().to_sunday_zero_offset().into())];
            minutes.has(clock.minute().into())
                && hours.has(clock.hour().into())
                && months.has(clock.month().into())
                && if either_day { day.contains(&true) } else { !day.contains(&false) }
        };
        let clock_at = |instant| cron.zone.to_datetime(Timestamp::from_second(instant).unwrap());
        let start = from - from % 60 - DAY;
        let mut seen = clock_at(start);
        let is_due = |&instant: &i64| {
            let clock = clock_at(instant);
            let mut newly_passed = false;
            while seen < clock {
                seen += MINUTE;
                newly_passed |= matches(seen);
            }
            instant >= from && if fixed_time { newly_passed } else { matches(clock) }
        };
        (start..until).step_by(60).filter(is_due).collect()
    }

    fn field(low: u32, high: u32) -> impl Strategy<Value = String> {
        prop_oneof![
            1 => Just("*".to_owned()),
            1 => (2..=high).prop_map(|step| format!("*/{step}")),
            2 => (low..=high, low..=high).prop_map(|(a, b)| format!("{a},{b}")),
            2 => (low..=high, low..=high).prop_map(|(a, b)| format!("{}-{}", a.min(b), a.max(b))),
        ]
    }

    fn mostly_any(low: u32, high: u32) -> impl Strategy<Value = String> {
        prop_oneof![Just("*".to_owned()), field(low, high)]
    }

    const ZONES: &[&str] = &[
        "UTC",
        "Europe/Berlin",
        "America/New_York",
        "America/Sao_Paulo",
        "Australia/Lord_Howe",
        "Antarctica/Troll",
        "Pacific/Apia",
    ];

    proptest! {
        #![proptest_config(seeded(400))]

        #[test]
        fn the_walk_agrees_with_watching_the_clock(
            // Clocks change in the small hours.
            time in (field(0, 59), prop_oneof![field(0, 3), field(0, 23)]),
            date in (mostly_any(1, 31), mostly_any(1, 12), mostly_any(0, 7)),
            zone in select(ZONES),
            near in instant("2010-01-01T00:00")..instant("2018-01-01T00:00"),
            lead in prop_oneof![-3600..3600_i64, 0..DAY],
        ) {
            let cron = cron(&format!("{} {} {} {} {}", time.0, time.1, date.0, date.1, date.2), zone);
            let from = next_change(&cron.zone, near).unwrap_or(near) - lead;
            let until = from + 2 * DAY;
            let found: Vec<_> = runs(&cron, from).take_while(|&run| run < until).collect();
            prop_assert_eq!(&found, &plain_runs(&cron, from, until));
            for instant in (from - from % 900 + 900..until).step_by(900) {
                let next = found.iter().copied().find(|&run| run >= instant);
                prop_assert_eq!(cron.next_from(instant).filter(|&run| run < until), next);
            }
        }
    }
}
