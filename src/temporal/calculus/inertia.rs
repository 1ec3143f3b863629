//! Each fluent's effects and intervals, as persistent values. Times are microseconds, and an interval is `(start, end]`.

use imbl::OrdMap;

pub(super) use crate::temporal::inertia::Shift;
use crate::temporal::inertia::{Course, Tally};
pub(super) use crate::temporal::intervals::{DAWN, OPEN};
use crate::term::Timestamp;

pub(super) type FluentId = u64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Effect {
    pub fluent: FluentId,
    pub initiates: bool,
}

#[derive(Clone, Default)]
pub(super) struct Inertia {
    effects: OrdMap<(FluentId, i64), Tally>,
    /// The end of each interval, under its start.
    intervals: OrdMap<(FluentId, i64), i64>,
}

impl Inertia {
    /// The last interval that starts before `time`.
    fn before(&self, fluent: FluentId, time: i64) -> Option<[i64; 2]> {
        let (&(found, start), &end) = self.intervals.get_prev(&(fluent, time.checked_sub(1)?))?;
        (found == fluent).then_some([start, end])
    }

    /// The interval that holds `time`.
    pub(super) fn around(&self, fluent: FluentId, time: i64) -> Option<[i64; 2]> {
        self.before(fluent, time).filter(|&[_, end]| time <= end)
    }

    pub(super) fn end_of(&self, fluent: FluentId, start: i64) -> Option<i64> {
        self.intervals.get(&(fluent, start)).copied()
    }

    pub(super) fn of(&self, fluent: FluentId) -> impl Iterator<Item = [i64; 2]> {
        self.intervals.range((fluent, DAWN)..=(fluent, OPEN)).map(|(&(_, start), &end)| [start, end])
    }

    pub(super) fn all(&self) -> impl Iterator<Item = (FluentId, [i64; 2])> {
        self.intervals.iter().map(|(&(fluent, start), &end)| (fluent, [start, end]))
    }

    pub(super) fn has_effects(&self, fluent: FluentId) -> bool {
        self.effects.get_next(&(fluent, DAWN)).is_some_and(|(key, _)| key.0 == fluent)
    }

    /// An end of one of the fluent's intervals, spelled as the event there.
    pub(super) fn spelled(&self, fluent: FluentId, time: i64) -> Timestamp {
        let plain = Timestamp::from_micros(time);
        if self.effects.get(&(fluent, time)).is_some_and(|tally| tally.is_date) {
            plain.as_date()
        } else {
            plain
        }
    }

    /// Adds an effect, or takes back one that was added.
    pub(super) fn count(&mut self, effect: Effect, at: Timestamp, adds: bool) -> Option<Shift> {
        OneFluent { all: self, id: effect.fluent }.count(at.micros(), effect.initiates, adds, at.is_date())
    }
}

struct OneFluent<'a> {
    all: &'a mut Inertia,
    id: FluentId,
}

impl Course for OneFluent<'_> {
    fn tally(&self, time: i64) -> Tally {
        self.all.effects.get(&(self.id, time)).copied().unwrap_or_default()
    }

    fn set_tally(&mut self, time: i64, tally: Option<Tally>) {
        match tally {
            Some(tally) => self.all.effects.insert((self.id, time), tally),
            None => self.all.effects.remove(&(self.id, time)),
        };
    }

    fn latest_effect(&self) -> Option<i64> {
        self.all.effects.get_prev(&(self.id, OPEN)).filter(|(key, _)| key.0 == self.id).map(|(key, _)| key.1)
    }

    fn effect_after(&self, time: i64) -> Option<i64> {
        self.all
            .effects
            .get_next(&(self.id, time + 1))
            .filter(|(key, _)| key.0 == self.id)
            .map(|(key, _)| key.1)
    }

    fn around(&self, time: i64) -> Option<[i64; 2]> {
        self.all.around(self.id, time)
    }

    fn end_of(&self, start: i64) -> Option<i64> {
        self.all.end_of(self.id, start)
    }

    fn set_end(&mut self, start: i64, end: Option<i64>) {
        match end {
            Some(end) => self.all.intervals.insert((self.id, start), end),
            None => self.all.intervals.remove(&(self.id, start)),
        };
    }
}
