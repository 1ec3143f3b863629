//! Where in time a part of a match may lie. Times are microseconds, and every bound is inclusive.

use crate::term::Timestamp;

/// The start and the end of a match.
pub(super) type Span = [Timestamp; 2];

#[derive(Clone, Copy)]
pub(super) struct Window {
    pub first_start: i64,
    pub last_start: i64,
    pub first_end: i64,
    pub last_end: i64,
    pub longest: i64,
}

impl Window {
    pub(super) const ALL: Self = Self {
        first_start: i64::MIN,
        last_start: i64::MAX,
        first_end: i64::MIN,
        last_end: i64::MAX,
        longest: i64::MAX,
    };

    pub(super) fn strictly_between(after: Timestamp, before: Timestamp) -> Self {
        Self {
            first_start: after.micros().saturating_add(1),
            last_end: before.micros().saturating_sub(1),
            ..Self::ALL
        }
    }

    pub(super) fn admits(self, [start, end]: Span) -> bool {
        (self.first_start..=self.last_start).contains(&start.micros())
            && (self.first_end..=self.last_end).contains(&end.micros())
            && end.micros().saturating_sub(start.micros()) <= self.longest
    }

    /// For a part of a match in this window, given the span of another part.
    pub(super) fn for_part(self, beside: Option<Span>) -> Self {
        let mut part = Self { last_start: i64::MAX, first_end: i64::MIN, ..self };
        if let Some([start, end]) = beside.filter(|_| self.longest < i64::MAX) {
            part.first_start = part.first_start.max(end.micros().saturating_sub(self.longest));
            part.last_end = part.last_end.min(start.micros().saturating_add(self.longest));
        }
        part
    }

    /// The first and last end of an occurrence here, if none lasts longer than `longest`.
    pub(super) fn ends(self, longest: i64) -> [i64; 2] {
        [self.first_end.max(self.first_start), self.last_end.min(self.last_start.saturating_add(longest))]
    }
}

pub(super) fn hull(a: Span, b: Span) -> Span {
    [a[0].min(b[0]), b[1].max(a[1])]
}
