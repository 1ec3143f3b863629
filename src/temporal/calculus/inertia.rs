//! From effects at instants to maximal intervals. Times are microseconds, and an interval is `(start, end]`.

use imbl::OrdMap;
use smallvec::SmallVec;

use crate::term::Timestamp;

/// When `initially` takes effect.
pub(super) const DAWN: i64 = i64::MIN;
/// The end of an interval that has none.
pub(super) const OPEN: i64 = i64::MAX;

pub(super) type FluentId = u64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Effect {
    pub fluent: FluentId,
    pub initiates: bool,
}

/// The effects on one fluent at one instant.
#[derive(Clone, Copy, Default)]
struct Tally {
    initiations: u32,
    terminations: u32,
    is_date: bool,
}

impl Tally {
    /// Whether the fluent holds afterwards, if the instant has a say.
    fn verdict(self) -> Option<bool> {
        (self.initiations > 0 || self.terminations > 0).then_some(self.terminations == 0)
    }
}

/// How one effect changed a fluent's intervals.
pub(super) struct Shift {
    /// Its truth has changed after the effect and up to this time.
    pub until: i64,
    pub gone: SmallVec<[[i64; 2]; 2]>,
    pub made: SmallVec<[[i64; 2]; 2]>,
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
    pub(super) fn count(
        &mut self,
        Effect { fluent, initiates }: Effect,
        at: Timestamp,
        adds: bool,
    ) -> Option<Shift> {
        let time = at.micros();
        // Most effects are the fluent's latest, and then one search tells all.
        let latest =
            self.effects.get_prev(&(fluent, OPEN)).filter(|(key, _)| key.0 == fluent).map(|(key, _)| key.1);
        let is_latest = latest.is_none_or(|latest| latest < time);
        let old = if is_latest {
            Tally::default()
        } else {
            self.effects.get(&(fluent, time)).copied().unwrap_or_default()
        };
        let mut new = Tally { is_date: old.is_date || adds && at.is_date(), ..old };
        let counter = if initiates { &mut new.initiations } else { &mut new.terminations };
        *counter = counter.saturating_add_signed(if adds { 1 } else { -1 });
        match new.verdict() {
            Some(_) => self.effects.insert((fluent, time), new),
            None => self.effects.remove(&(fluent, time)),
        };
        let held = self.around(fluent, time);
        let [was, is] = [old, new].map(|tally| tally.verdict().unwrap_or(held.is_some()));
        if was == is || time == OPEN {
            return None;
        }
        let next = (!is_latest).then(|| self.effects.get_next(&(fluent, time + 1))).flatten();
        let until = next.filter(|(key, _)| key.0 == fluent).map_or(OPEN, |(key, _)| key.1);
        let mut shift = Shift { until, gone: SmallVec::new(), made: SmallVec::new() };
        if is {
            let after = (until != OPEN).then(|| self.end_of(fluent, until)).flatten().map(|end| [until, end]);
            shift.gone.extend(held.into_iter().chain(after));
            shift.made.push([held.map_or(time, |it| it[0]), after.map_or(until, |it| it[1])]);
        } else {
            let [start, end] = held.or_else(|| Some([time, self.end_of(fluent, time)?]))?;
            shift.gone.push([start, end]);
            shift.made.extend([[start, time], [until, end]].into_iter().filter(|[start, end]| start < end));
        }
        for &[start, _] in shift.gone.iter().filter(|gone| shift.made.iter().all(|made| made[0] != gone[0])) {
            self.intervals.remove(&(fluent, start));
        }
        shift.made.iter().for_each(|&[start, end]| _ = self.intervals.insert((fluent, start), end));
        Some(shift)
    }
}
