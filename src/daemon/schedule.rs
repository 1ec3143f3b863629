//! What the workers share, and which work starts next.
//!
//! Work starts in the order that a replay would take, each piece when the one before has ended, so a daemon whose
//! rules are quick behaves exactly as a replay. A firing that turns out slow stops holding the others up: they start
//! beside it, on snapshots, and the commits sort out conflicts.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use rustc_hash::FxHashSet;

use crate::diagnostic::Diagnostic;
use crate::kb::Head;
use crate::react::{Job, Reactor};
use crate::syntax::events::Event;
use crate::temporal::horizon_start;
use crate::term::{Span, Timestamp};

/// How long a firing may hold up the next one.
pub(super) const PATIENCE: Duration = Duration::from_millis(25);
/// A rule whose last firing took longer holds up nothing.
pub(super) const SLOW: Duration = Duration::from_millis(4);
/// Timers that are later than this run once, and their other missed instants are skipped.
const CATCH_UP: Span = Span::from_micros(5_000_000);
/// With this many jobs waiting, events stay outside.
const MAX_WAITING: usize = 100_000;
/// What has passed the horizon is dropped before any work that starts this long after it last was.
const EXPIRY_STEP: Duration = Duration::from_millis(10);
/// The wall clock may be stepped, so no wait for a timer is longer.
const LONGEST_WAIT: Duration = Duration::from_millis(500);

/// What the daemon has done since it started.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Counters {
    pub events: u64,
    pub bad_events: u64,
    pub late_events: u64,
    pub firings: u64,
    pub problems: u64,
    pub conflicts: u64,
}

pub(super) enum Work {
    Event(Event),
    Job(Job),
    Expiry,
    Report(Diagnostic),
}

pub(super) struct State {
    pub head: Head,
    pub reactor: Reactor,
    pub inbox: VecDeque<Event>,
    /// For each worker that is firing, until when it holds up the others.
    pub running: Vec<Option<Instant>>,
    pub slow_rules: FxHashSet<i64>,
    pub counters: Counters,
    /// No more timers ring; what has been accepted is finished.
    pub is_draining: bool,
    pub is_stopped: bool,
    /// Whether an idle worker is watching the clock.
    pub has_lookout: bool,
    pub lookout_until: Instant,
    pub last_event: Instant,
    pub last_expiry: Instant,
}

impl State {
    /// The next piece of work, or else when to look again.
    pub(super) fn next(&mut self) -> Result<Work, Instant> {
        let now = Instant::now();
        if let Some(&until) = self.running.iter().flatten().filter(|&&until| until > now).max() {
            return Err(until);
        }
        let clock = Timestamp::now();
        if now - self.last_expiry > EXPIRY_STEP && horizon_start(self.head.kb(), clock).is_some() {
            self.last_expiry = now;
            return Ok(Work::Expiry);
        }
        while let Some(due) = self.reactor.next_timer().filter(|&due| due <= clock && !self.is_draining) {
            self.reactor.ring(if clock.since(due).is_some_and(|late| late <= CATCH_UP) {
                due
            } else {
                clock
            });
        }
        // A long chain does not keep events waiting either.
        let has_room = self.reactor.waiting() < MAX_WAITING;
        if self.inbox.is_empty() {
            self.last_event = now;
        }
        if (!has_room || now - self.last_event < 4 * PATIENCE)
            && let Some(job) = self.reactor.next_job()
        {
            return Ok(job.map_or_else(Work::Report, Work::Job));
        }
        if let Some(event) = has_room.then(|| self.inbox.pop_front()).flatten() {
            self.last_event = now;
            return Ok(Work::Event(event));
        }
        let timer = self.reactor.next_timer().filter(|_| !self.is_draining).and_then(|due| due.since(clock));
        Err(now + timer.map_or(LONGEST_WAIT, Span::to_duration).min(LONGEST_WAIT))
    }

    pub(super) fn is_idle(&self) -> bool {
        self.inbox.is_empty() && self.reactor.waiting() == 0 && self.running.iter().all(Option::is_none)
    }
}
