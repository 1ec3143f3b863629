//! A rule base on the real clock, with a pool of threads. Its state is in memory.

pub(crate) mod http;
mod schedule;
#[cfg(test)]
mod tests;
mod worker;

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

pub(crate) use schedule::Counters;
use schedule::State;
use worker::Worker;

use crate::diagnostic::Diagnostic;
use crate::engine::{Engine, Notice, Shared};
use crate::kb::Head;
use crate::syntax::events::Event;

/// How many events may wait to be delivered before `send` blocks.
const INBOX: usize = 1024;

pub(crate) struct Pool {
    shared: Arc<Shared>,
    state: Mutex<State>,
    /// Wakes the worker that watches the clock.
    lookout: Condvar,
    /// Wakes another worker to take that post.
    idle: Condvar,
    /// Wakes those who wait for room in the inbox, or for the work to end.
    progress: Condvar,
    interrupt: Arc<AtomicBool>,
}

impl Pool {
    /// Queues an event, and waits for room if need be. Tells whether the daemon still takes events.
    pub(crate) fn send(&self, event: Event) -> bool {
        let mut state = self.state.lock();
        self.progress.wait_while(&mut state, |state| state.inbox.len() >= INBOX && !state.is_draining);
        if state.is_draining {
            return false;
        }
        state.inbox.push_back(event);
        if state.inbox.len() == 1 {
            self.lookout.notify_one();
        }
        true
    }

    /// Counts and reports input that was no event.
    pub(crate) fn reject(&self, fault: Diagnostic) {
        self.state.lock().counters.bad_events += 1;
        self.shared.notify(Notice::Problem(fault));
    }

    pub(crate) fn counters(&self) -> Counters {
        self.state.lock().counters
    }
}

pub(crate) struct Daemon {
    pub pool: Arc<Pool>,
    workers: Vec<JoinHandle<()>>,
}

impl Daemon {
    /// Takes over an engine whose rules have been activated.
    pub(crate) fn start(mut engine: Engine, threads: usize) -> std::io::Result<Self> {
        let state = State {
            head: Head::new(engine.machine.replace_workspace(Default::default()).into()),
            reactor: engine.reactor,
            inbox: VecDeque::new(),
            running: vec![None; threads],
            slow_rules: Default::default(),
            counters: Counters::default(),
            is_draining: false,
            is_stopped: false,
            has_lookout: false,
            lookout_until: Instant::now(),
            last_event: Instant::now(),
            last_expiry: Instant::now(),
        };
        let [lookout, idle, progress] = Default::default();
        let pool = Pool {
            shared: engine.shared,
            state: Mutex::new(state),
            lookout,
            idle,
            progress,
            interrupt: Arc::default(),
        };
        let mut daemon = Self { pool: Arc::new(pool), workers: Vec::new() };
        for number in 0..threads {
            let worker = Worker::new(Arc::clone(&daemon.pool), number);
            daemon
                .workers
                .push(std::thread::Builder::new().name(format!("rules-{number}")).spawn(|| worker.run())?);
        }
        Ok(daemon)
    }

    /// Takes no more events, and gives those it has `grace` to be dealt with. Returns how many pieces of work were not.
    pub(crate) fn stop(self, grace: Duration) -> usize {
        let mut state = self.pool.state.lock();
        state.is_draining = true;
        self.pool.progress.notify_all();
        self.pool.progress.wait_while_for(&mut state, |state| !state.is_idle(), grace);
        state.inbox.len() + state.reactor.waiting() + state.running.iter().flatten().count()
    }
}

impl Drop for Daemon {
    /// Interrupts the firings that are still running, which undoes them.
    fn drop(&mut self) {
        let mut state = self.pool.state.lock();
        (state.is_draining, state.is_stopped) = (true, true);
        drop(state);
        self.pool.interrupt.store(true, Ordering::Relaxed);
        for waiters in [&self.pool.lookout, &self.pool.idle, &self.pool.progress] {
            waiters.notify_all();
        }
        self.workers.drain(..).for_each(|worker| drop(worker.join()));
    }
}
