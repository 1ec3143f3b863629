//! All that rules can read while a stream is recognised.

use std::sync::Arc;

use super::table::Tables;
use crate::temporal::intervals::Interval;
use crate::term::{Block, Packed};

/// The number of a fluent with its value, or of a derived event. Numbers are used again.
pub(super) type Id = u32;

/// Where in time a recognition stands. Its times are whole numbers, and an interval is `[start, end)`.
#[derive(Clone, Copy, Default)]
pub(super) struct Frame {
    /// The window is `(start, query]`.
    pub start: i64,
    pub query: i64,
    /// Inputs up to this time have been forgotten. It is the window's start, unless a lateness is allowed instead.
    pub floor: i64,
    pub tick: i64,
    /// How far the start moves for the next query; 0 if it stays.
    pub stride: i64,
    pub allen_memory: i64,
}

impl Frame {
    /// When an effect at `time` begins.
    pub(super) fn next(&self, time: i64) -> i64 {
        if self.tick == 1 { time + 1 } else { time - time.rem_euclid(self.tick) + self.tick }
    }

    /// When the event was whose effect begins at `time`.
    pub(super) fn previous(&self, time: i64) -> i64 {
        self.next(time - 1) - self.tick
    }

    pub(super) fn slides(&self) -> bool {
        self.stride > 0
    }

    /// Whether an allowed lateness has let go of `time`.
    pub(super) fn has_forgotten(&self, time: i64) -> bool {
        self.start < time && time <= self.floor
    }

    /// When the effects of the last forgotten events begin.
    pub(super) fn edge(&self) -> i64 {
        if self.slides() && self.floor > 0 { self.next(self.floor) } else { self.floor + 1 }
    }

    /// The earliest time of a start or an end that rules see. They see one at the window's very start.
    pub(super) fn earliest(&self) -> i64 {
        if self.floor == self.start { self.floor } else { self.floor + 1 }
    }

    /// Where a complement starts.
    pub(super) fn origin(&self) -> i64 {
        if self.start < 0 { 0 } else { self.next(self.start) }
    }
}

#[derive(Default)]
pub(super) struct Store {
    pub frame: Frame,
    /// Events of all sorts, and the points of input fluents, under their times.
    pub events: Tables,
    /// Fluents with their values, under their ids.
    pub fluents: Tables,
    /// The members of the dynamic domains, in the order in which they joined.
    pub members: Tables,
    /// The intervals of each id.
    pub lists: Vec<Vec<Interval>>,
}

impl Store {
    pub(super) fn has_event(&self, event: &Arc<Packed>, time: i64) -> bool {
        let like = self.events.of(event.cells(), event.root());
        let bucket = like.and_then(|table| table.like(event.cells(), event.root()));
        bucket.is_some_and(|bucket| super::table::between(bucket, time, time).any(|it| it.1 == *event))
    }
}
