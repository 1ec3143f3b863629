//! One thread of the pool.

use std::sync::Arc;
use std::time::Instant;

use parking_lot::MutexGuard;

use super::Pool;
use super::schedule::{PATIENCE, SLOW, State, Work};
use crate::diagnostic::Diagnostic;
use crate::engine::{Notice, Receipt, take_in};
use crate::kb::{Delta, Snapshot};
use crate::react::{Activity, Job, fire};
use crate::solve::{Machine, brief};
use crate::syntax::events::Event;
use crate::term::Timestamp;

pub(super) struct Worker {
    pool: Arc<Pool>,
    number: usize,
    machine: Machine,
}

impl Worker {
    pub(super) fn new(pool: Arc<Pool>, number: usize) -> Self {
        let machine = pool.shared.machine(Arc::clone(&pool.interrupt), true);
        Self { pool, number, machine }
    }

    pub(super) fn run(mut self) {
        let pool = Arc::clone(&self.pool);
        let mut state = pool.state.lock();
        while !state.is_stopped {
            match state.next() {
                Ok(Work::Event(event)) => self.deliver(&mut state, &event),
                Ok(Work::Expiry) => self.expire(&mut state),
                Ok(Work::Job(job)) => self.fire(&mut state, job),
                Ok(Work::Report(problem)) => {
                    self.publish(&mut state, Activity::of_problems(vec![problem]), &Delta::default())
                }
                Err(until) => Self::wait(&pool, &mut state, until),
            }
        }
    }

    /// One idle worker watches the clock and the firings that hold up the others; the rest sleep.
    fn wait(pool: &Pool, state: &mut MutexGuard<'_, State>, until: Instant) {
        pool.progress.notify_all();
        if state.has_lookout {
            pool.lookout.notify_one();
            pool.idle.wait(state);
        } else {
            state.has_lookout = true;
            state.lookout_until = until;
            pool.lookout.wait_until(state, until);
            state.has_lookout = false;
        }
    }

    fn check_out(&mut self, state: &mut State) -> Snapshot {
        let (workspace, snapshot) = state.head.check_out();
        self.machine.replace_workspace(workspace);
        snapshot
    }

    fn commit(&mut self, state: &mut State, snapshot: Snapshot) -> Option<Delta> {
        let mut workspace = self.machine.replace_workspace(Default::default());
        let delta = state.head.commit(snapshot, &mut workspace);
        self.machine.host.finish(delta.is_some());
        delta
    }

    /// Under the lock, so that output follows the order of commits.
    fn publish(&self, state: &mut State, activity: Activity, delta: &Delta) {
        state.counters.firings += activity.responses;
        state.counters.problems +=
            activity.problems.iter().filter(|problem| problem.is_error()).count() as u64;
        self.pool.shared.publish(activity, &delta.messages);
    }

    /// Runs no rule, so it is quick enough to do under the lock, where it meets no conflict.
    fn deliver(&mut self, state: &mut State, event: &Event) {
        if state.inbox.len() == super::INBOX / 2 {
            self.pool.progress.notify_all();
        }
        let snapshot = self.check_out(state);
        let before = self.machine.workspace.savepoint();
        let now = Timestamp::now();
        self.machine.clock = event.time.map_or(now, |time| now.spelled_as(time));
        match take_in(&mut self.machine, event) {
            Ok(Receipt::TooLate) => {
                state.counters.late_events += 1;
                let message = format!("{} is older than the horizon, and was ignored", brief(&event.term));
                let problem = Diagnostic::warning("late-event", &"event".into(), Default::default(), message);
                self.pool.shared.notify(Notice::Problem(problem));
            }
            Ok(_) => state.counters.events += 1,
            Err(fault) => {
                self.machine.undo(before);
                state.counters.bad_events += 1;
                let problem =
                    Diagnostic::error("bad-event", &"event".into(), Default::default(), fault.to_string());
                self.pool.shared.notify(Notice::Problem(problem));
            }
        }
        let delta = self.commit(state, snapshot).unwrap_or_default();
        state.reactor.absorb(state.head.kb(), &delta.changes, self.machine.clock);
    }

    fn expire(&mut self, state: &mut State) {
        let snapshot = self.check_out(state);
        self.machine.reset();
        (self.machine.clock, self.machine.budget.deadline) = (Timestamp::now(), None);
        if let Err(fault) = crate::react::expire(&mut self.machine) {
            let problem =
                Diagnostic::error("rule-fault", &"horizon".into(), Default::default(), fault.to_string());
            self.pool.shared.notify(Notice::Problem(problem));
        }
        let delta = self.commit(state, snapshot).unwrap_or_default();
        state.reactor.absorb(state.head.kb(), &delta.changes, self.machine.clock);
    }

    fn fire(&mut self, state: &mut MutexGuard<'_, State>, job: Job) {
        let (rule, policy) = (job.rule.clause.order, self.pool.shared.policy());
        self.machine.clock = job.clock(Timestamp::now());
        let mut start = Instant::now();
        let mut patience = if state.slow_rules.contains(&rule) { Default::default() } else { PATIENCE };
        let (mut activity, delta) = loop {
            state.running[self.number] = Some(start + patience);
            if !state.has_lookout {
                self.pool.idle.notify_one();
            } else if state.lookout_until > start + patience {
                self.pool.lookout.notify_one();
            }
            let snapshot = self.check_out(state);
            let activity = MutexGuard::unlocked(state, || fire(&mut self.machine, &job, policy));
            if start.elapsed() > SLOW {
                state.slow_rules.insert(rule)
            } else {
                state.slow_rules.remove(&rule)
            };
            if let Some(delta) = self.commit(state, snapshot) {
                break (activity, delta);
            }
            // The others wait twice as long each time, so that a firing cannot lose for ever.
            state.counters.conflicts += 1;
            (start, patience) = (Instant::now(), PATIENCE.max(2 * patience));
        };
        let State { reactor, head, running, .. } = &mut **state;
        running[self.number] = None;
        let problems = reactor.finish(job, &activity, head.kb(), &delta.changes, self.machine.clock);
        activity.problems.extend(problems);
        self.publish(state, activity, &delta);
    }
}
