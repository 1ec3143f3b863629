//! ECA rules: which to wake and when, and what a woken rule does. It is given the time and does no I/O.
//!
//! Rules run in the order in which they were woken, and those woken together in source order. A rule runs one job
//! at a time, so it sees its events in order however many threads there are.

mod agenda;
mod attempt;
mod fire;
mod memory;
mod report;
mod rule;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub(crate) use agenda::Job;
use agenda::{Chain, Verdict, Wake};
pub(crate) use attempt::{Activity, Policy};
pub(crate) use fire::fire;
pub(crate) use memory::expire;
pub use report::{Firing, FiringOutcome};
pub(crate) use rule::Rule;
use rule::Trigger;

use crate::diagnostic::Diagnostic;
use crate::kb::{Change, Clause, Kb, Patterns};
use crate::solve::{Impact, OCCURS};
use crate::term::{Heap, Span, Timestamp};

/// A rule and its state, under its clause's order.
struct Slot {
    rule: Arc<Rule>,
    seen_through: i64,
    looked_through: i64,
    look: Option<crate::temporal::Look>,
    due: Option<Timestamp>,
    is_running: bool,
    awaits_timer: bool,
    /// The jobs that came up while it was running.
    backlog: VecDeque<Job>,
}

pub(crate) struct Reactor {
    slots: FxHashMap<i64, Slot>,
    subscribers: Patterns<BTreeSet<i64>>,
    /// The rules that any change may concern.
    opaque: BTreeSet<i64>,
    /// An entry counts only if its slot is still due then.
    timers: BTreeMap<Timestamp, Vec<i64>>,
    /// When a rule's pattern may match on the clock alone, under the time, the rule and an occurrence in the match.
    alarms: BTreeMap<(Timestamp, i64, i64), Option<Clause>>,
    /// The earliest instant whose timers have not rung.
    unrung: Timestamp,
    agenda: VecDeque<Job>,
    waiting: usize,
    tick: Span,
    chain_budget: u64,
    scratch: Heap,
}

impl Reactor {
    pub(crate) fn new(start: Timestamp, tick: Span, chain_budget: u64) -> Self {
        Self {
            slots: FxHashMap::default(),
            subscribers: Patterns::default(),
            opaque: BTreeSet::new(),
            timers: BTreeMap::new(),
            alarms: BTreeMap::new(),
            unrung: start,
            agenda: VecDeque::new(),
            waiting: 0,
            tick,
            chain_budget,
            scratch: Heap::default(),
        }
    }

    pub(crate) fn rules(&self) -> usize {
        self.slots.len()
    }

    /// How many jobs have yet to start.
    pub(crate) fn waiting(&self) -> usize {
        self.waiting
    }

    /// Takes in a commit that no firing made. Returns the faults of the rules that it could not take.
    pub(crate) fn absorb(&mut self, kb: &Kb, changes: &[Change], now: Timestamp) -> Vec<Diagnostic> {
        self.absorb_in_chain(kb, changes, now, || None)
    }

    /// Ends a job, and takes in its commit.
    pub(crate) fn finish(
        &mut self,
        job: Job,
        activity: &Activity,
        kb: &Kb,
        changes: &[Change],
        now: Timestamp,
    ) -> Vec<Diagnostic> {
        if let Some(slot) = self.slots.get_mut(&job.rule.clause.order) {
            (slot.seen_through, slot.is_running) = (activity.seen_through, false);
            (slot.looked_through, slot.look) = (kb.last_order(), activity.look);
        }
        for (time, occurrence) in activity.alarms.iter().filter(|_| job.rule.watched().is_some()) {
            let key = (*time, job.rule.clause.order, occurrence.as_ref().map_or(0, |it| it.order));
            self.alarms.insert(key, occurrence.clone());
        }
        self.release_backlog(job.rule.clause.order);
        let budget = self.chain_budget;
        let mut problems = self.absorb_in_chain(kb, changes, now, || {
            let chain = job.chain.unwrap_or_default();
            chain.extend(&job.rule.clause, budget);
            Some(chain)
        });
        // A rule that an update added has no place of its own.
        for problem in problems.iter_mut().filter(|problem| !problem.position.is_known()) {
            let message = format!(
                "rule {} added a rule that cannot run: {}",
                rule::name(&job.rule.clause),
                problem.message
            );
            let help = problem.help.take().unwrap_or_default();
            *problem = report::about_rule(problem.code, &job.rule.clause, message).with_help(help);
        }
        problems
    }

    /// Puts a rule's oldest postponed job first in line.
    fn release_backlog(&mut self, order: i64) {
        let Some(slot) = self.slots.get_mut(&order) else { return };
        match slot.backlog.pop_front() {
            Some(job) => self.agenda.push_front(job),
            None => slot.backlog.shrink_to_fit(),
        }
    }

    fn absorb_in_chain(
        &mut self,
        kb: &Kb,
        changes: &[Change],
        now: Timestamp,
        chain: impl FnOnce() -> Option<Arc<Chain>>,
    ) -> Vec<Diagnostic> {
        if changes.iter().all(|change| change.clause.functor == memory::FIRED) {
            return Vec::new();
        }
        let mut woken = self.concerned(changes);
        let mut jobs = SmallVec::<[(Arc<Rule>, Wake); 2]>::new();
        let mut problems = Vec::new();
        let mut added: Vec<Clause> = Vec::new();
        for Change { clause, added: is_added, .. } in
            changes.iter().filter(|change| Rule::is_rule(change.clause.functor))
        {
            if *is_added {
                added.push(Arc::clone(clause));
            } else if let Some(slot) = self.slots.remove(&clause.order) {
                self.unsubscribe(&slot.rule);
                self.waiting -= slot.backlog.len();
                jobs.extend(slot.rule.watched().is_some().then_some((slot.rule, Wake::Retire)));
            }
        }
        woken.sort_by_key(|&(order, _)| order);
        for group in woken.chunk_by(|a, b| a.0 == b.0) {
            let Some(rule) = self.slots.get(&group[0].0).map(|slot| Arc::clone(&slot.rule)) else { continue };
            let is_opaque = rule.watched().is_some_and(|watched| watched.impact.is_opaque);
            if group.iter().any(|(_, change)| Impact::is_outdated_by(&change.clause)) {
                self.unsubscribe(&rule);
                added.push(Arc::clone(&rule.clause));
            } else if is_opaque {
                jobs.push((rule, Wake::Everything));
            } else {
                jobs.push((rule, Wake::Changes(group.iter().map(|&(_, change)| change.clone()).collect())));
            }
        }
        self.slots.reserve(added.len());
        for clause in &added {
            match Rule::new(clause, kb, &mut self.scratch) {
                Ok(rule) => {
                    jobs.extend(self.install(Arc::new(rule), now).map(|rule| (rule, Wake::Everything)))
                }
                Err(problem) => problems.push(problem),
            }
        }
        if !jobs.is_empty() {
            jobs.sort_by_key(|(rule, _)| rule.clause.order);
            let chain = chain();
            self.waiting += jobs.len();
            let job = |(rule, wake)| Job::new(rule, wake, now, chain.clone());
            self.agenda.extend(jobs.into_iter().map(job));
        }
        problems
    }

    /// Each change with each rule that it may concern.
    fn concerned<'a>(&self, changes: &'a [Change]) -> SmallVec<[(i64, &'a Change); 4]> {
        let (mut woken, mut orders) = (SmallVec::new(), SmallVec::<[i64; 8]>::new());
        for change in changes.iter().filter(|change| change.clause.functor != memory::FIRED) {
            self.opaque.iter().for_each(|&order| orders.push(order));
            self.subscribers.matching(&change.clause, |subscribers| {
                subscribers.iter().for_each(|&order| orders.push(order))
            });
            orders.sort_unstable();
            orders.dedup();
            let is_consumption =
                !change.added && change.clause.functor == OCCURS && change.clause.is_ground_fact;
            let is_idle = |order| {
                let watched = self.slots.get(order).map(|it| &it.rule.trigger);
                matches!(watched, Some(Trigger::Event(it)) if it.is_direct || change.has_expired && it.ignores_expiry)
            };
            woken.extend(
                orders
                    .iter()
                    .filter(|order| !(is_consumption && is_idle(order)))
                    .map(|&order| (order, change)),
            );
            orders.clear();
        }
        woken
    }

    /// Starts a rule, or replaces its analysis. Gives it back if it must look at the matches that exist already.
    fn install(&mut self, rule: Arc<Rule>, now: Timestamp) -> Option<Arc<Rule>> {
        let order = rule.clause.order;
        let mut from = self.unrung.max(now);
        if let Some(watched) = rule.watched() {
            watched.impact.patterns().for_each(|pattern| _ = self.subscribers.entry(pattern).insert(order));
            self.opaque.extend(watched.impact.is_opaque.then_some(order));
            from = from.max(just_after(now));
        }
        let fresh = Slot {
            rule: Arc::clone(&rule),
            seen_through: 0,
            looked_through: i64::MAX,
            look: None,
            due: None,
            is_running: false,
            awaits_timer: false,
            backlog: VecDeque::new(),
        };
        let slot = self.slots.entry(order).or_insert(fresh);
        slot.rule = Arc::clone(&rule);
        slot.due = rule.schedule(self.tick).and_then(|schedule| schedule.next_from(from));
        slot.due.into_iter().for_each(|due| self.timers.entry(due).or_default().push(order));
        rule.watched().is_some().then_some(rule)
    }

    fn unsubscribe(&mut self, rule: &Rule) {
        self.opaque.remove(&rule.clause.order);
        for pattern in rule.watched().into_iter().flat_map(|watched| watched.impact.patterns()) {
            let subscribers = self.subscribers.entry(pattern);
            subscribers.remove(&rule.clause.order);
            if subscribers.is_empty() {
                self.subscribers.remove(pattern);
            }
        }
    }

    pub(crate) fn next_timer(&self) -> Option<Timestamp> {
        self.timers
            .keys()
            .next()
            .into_iter()
            .chain(self.alarms.keys().next().map(|key| &key.0))
            .min()
            .copied()
    }

    /// Wakes the rules that are due first. They are next due no earlier than `resume`, which skips what was missed.
    /// A rule that is still waiting for its last timer is not woken twice.
    pub(crate) fn ring(&mut self, resume: Timestamp) {
        let Some(due) = self.next_timer() else { return };
        self.unrung = self.unrung.max(just_after(due));
        let mut jobs = self.ring_alarms(due);
        for order in self.timers.remove(&due).unwrap_or_default() {
            let Some(slot) = self.slots.get_mut(&order).filter(|slot| slot.due == Some(due)) else {
                continue;
            };
            slot.due = slot
                .rule
                .schedule(self.tick)
                .and_then(|schedule| schedule.next_from(self.unrung.max(resume)));
            slot.due.into_iter().for_each(|next| self.timers.entry(next).or_default().push(order));
            if !std::mem::replace(&mut slot.awaits_timer, true) {
                jobs.push(Job::new(Arc::clone(&slot.rule), Wake::Time, due, None));
            }
        }
        jobs.sort_by_key(|job| job.rule.clause.order);
        self.waiting += jobs.len();
        self.agenda.extend(jobs);
    }

    fn ring_alarms(&mut self, due: Timestamp) -> Vec<Job> {
        let mut jobs: Vec<Job> = Vec::new();
        while let Some(alarm) = self.alarms.first_entry().filter(|alarm| alarm.key().0 == due) {
            let ((time, order, _), occurrence) = alarm.remove_entry();
            let Some(slot) = self.slots.get(&order) else { continue };
            let wake = occurrence
                .map_or(Wake::Everything, |it| Wake::Alarm(smallvec::smallvec![Change::new(it, true)]));
            match (
                jobs.last_mut().filter(|job| job.rule.clause.order == order).map(|job| &mut job.wake),
                wake,
            ) {
                (Some(Wake::Alarm(earlier)), Wake::Alarm(more)) => earlier.extend(more),
                (_, wake) => jobs.push(Job::new(Arc::clone(&slot.rule), wake, time, None)),
            }
        }
        jobs
    }

    /// Wakes the rules that have only an action, for a run in which no tick passes.
    pub(crate) fn wake_bare_actions(&mut self, now: Timestamp) {
        let is_bare = |slot: &&Slot| matches!(slot.rule.trigger, Trigger::Tick { has_time_part: false });
        let mut rules: Vec<_> =
            self.slots.values().filter(is_bare).map(|slot| Arc::clone(&slot.rule)).collect();
        rules.sort_by_key(|rule| rule.clause.order);
        self.waiting += rules.len();
        self.agenda.extend(rules.into_iter().map(|rule| Job::new(rule, Wake::Time, now, None)));
    }

    /// The next job whose rule is free, which `finish` must end. `Err` tells of a chain that has been stopped.
    pub(crate) fn next_job(&mut self) -> Option<Result<Job, Diagnostic>> {
        while let Some(mut job) = self.agenda.pop_front() {
            let order = job.rule.clause.order;
            let Some(slot) = self.slots.get_mut(&order) else {
                self.waiting -= 1;
                if matches!(job.wake, Wake::Retire) {
                    return Some(Ok(job));
                }
                continue;
            };
            if slot.is_running {
                slot.backlog.push_back(job);
                continue;
            }
            self.waiting -= 1;
            slot.awaits_timer &= !job.is_timer();
            let verdict = job
                .chain
                .as_ref()
                .map_or(Verdict::Run, |chain| chain.judge(&job.rule.clause, self.chain_budget));
            if let Verdict::Run = verdict {
                (job.rule, job.seen_through, slot.is_running) =
                    (Arc::clone(&slot.rule), slot.seen_through, true);
                (job.unrung, job.looked_through, job.look) = (self.unrung, slot.looked_through, slot.look);
                return Some(Ok(job));
            }
            self.release_backlog(order);
            if let Verdict::Report(problem) = verdict {
                return Some(Err(problem));
            }
        }
        None
    }
}

fn just_after(time: Timestamp) -> Timestamp {
    time.checked_add(Span::from_micros(1)).unwrap_or(time)
}
