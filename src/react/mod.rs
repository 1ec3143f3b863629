//! ECA rules: which to wake and when, and what a woken rule does. It is given the time and does no I/O.
//!
//! Rules run in the order in which they were woken, and those woken together in source order. A rule runs one job
//! at a time, so it sees its events in order however many threads there are.

mod account;
mod agenda;
mod attempt;
mod fire;
mod memory;
mod monitor;
mod report;
mod rule;
#[cfg(feature = "daemon")]
mod state;
mod survey;
mod timers;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

pub(crate) use agenda::Job;
use agenda::{Chain, Verdict, Wake};
pub(crate) use attempt::{Activity, Counts, Policy};
pub(crate) use fire::fire;
pub(crate) use memory::expire;
#[cfg(feature = "daemon")]
pub(crate) use report::about_rule;
pub use report::{Firing, FiringOutcome};
pub(crate) use rule::Rule;
use rule::Trigger;
#[cfg(feature = "daemon")]
pub(crate) use state::RuleState;
pub(crate) use survey::RuleReport;
#[cfg(feature = "daemon")]
pub(crate) use timers::Lapse;
use timers::just_after;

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
    /// The instant of the timer that it is running for.
    running_timer: Option<Timestamp>,
    alarms: usize,
    counts: Counts,
    #[cfg(feature = "daemon")]
    saved: Option<Box<RuleState>>,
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
    running: SmallVec<[i64; 8]>,
    /// Set if the rules' states are saved: the keys of those that have gone since they last were.
    retired: Option<Vec<i64>>,
    /// The rules whose states may have changed since then.
    touched: FxHashSet<i64>,
    #[cfg(feature = "daemon")]
    dormant: Vec<RuleState>,
    dropped: Vec<Clause>,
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
            running: SmallVec::new(),
            retired: None,
            touched: FxHashSet::default(),
            #[cfg(feature = "daemon")]
            dormant: Vec::new(),
            dropped: Vec::new(),
        }
    }

    pub(crate) fn rules(&self) -> usize {
        self.slots.values().filter(|slot| !slot.rule.is_monitor()).count()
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
        let order = job.rule.clause.order;
        self.running.retain(|&mut other| other != order);
        if let Some(slot) = self.slots.get_mut(&order) {
            (slot.seen_through, slot.is_running) = (activity.seen_through, false);
            (slot.looked_through, slot.look) = (kb.last_order(), activity.look);
            slot.counts += activity.counts;
            for (time, occurrence) in
                activity.alarms.iter().filter(|_| job.rule.watched().is_some() || job.rule.is_monitor())
            {
                let key = (*time, order, occurrence.as_ref().map_or(0, |it| it.order));
                slot.alarms += usize::from(self.alarms.insert(key, occurrence.clone()).is_none());
            }
            if self.retired.is_some() {
                self.touched.insert(order);
            }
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
                self.retired.iter_mut().for_each(|retired| retired.push(slot.rule.key));
                jobs.extend(slot.rule.watched().is_some().then_some((slot.rule, Wake::Retire)));
            }
        }
        woken.sort_by_key(|&(order, _)| order);
        for group in woken.chunk_by(|a, b| a.0 == b.0) {
            let Some(rule) = self.slots.get(&group[0].0).map(|slot| Arc::clone(&slot.rule)) else { continue };
            let is_opaque = rule.watched().is_some_and(|watched| watched.impact.is_opaque);
            if !rule.is_monitor() && group.iter().any(|(_, change)| Impact::is_outdated_by(&change.clause)) {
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
                Ok(mut rule) => {
                    rule.key = self.slots.get(&clause.order).map_or(rule.key, |slot| slot.rule.key);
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
        self.touched.extend(self.retired.is_some().then_some(order));
        let mut from = self.unrung.max(now);
        if let Some(watched) = rule.watched() {
            watched.impact.patterns().for_each(|pattern| _ = self.subscribers.entry(pattern).insert(order));
            self.opaque.extend(watched.impact.is_opaque.then_some(order));
            from = from.max(just_after(now));
        }
        self.opaque.extend(rule.is_monitor().then_some(order));
        let fresh = Slot {
            rule: Arc::clone(&rule),
            seen_through: 0,
            looked_through: i64::MAX,
            look: None,
            due: None,
            is_running: false,
            running_timer: None,
            alarms: 0,
            counts: Counts::default(),
            #[cfg(feature = "daemon")]
            saved: None,
            awaits_timer: false,
            backlog: VecDeque::new(),
        };
        let slot = self.slots.entry(order).or_insert(fresh);
        slot.rule = Arc::clone(&rule);
        slot.due = rule.schedule(self.tick).and_then(|schedule| schedule.next_from(from));
        slot.due.into_iter().for_each(|due| self.timers.entry(due).or_default().push(order));
        (rule.watched().is_some() || rule.is_monitor()).then_some(rule)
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
                slot.running_timer = job.is_timer().then_some(job.time);
                self.running.push(order);
                return Some(Ok(job));
            }
            if let (Wake::Changes(changes), Some(_)) = (&job.wake, &self.retired) {
                let occurrences = changes.iter().filter(|it| it.added && it.clause.functor == OCCURS);
                self.dropped.extend(occurrences.map(|it| Arc::clone(&it.clause)));
                self.touched.insert(order);
            }
            self.release_backlog(order);
            if let Verdict::Report(problem) = verdict {
                return Some(Err(problem));
            }
        }
        None
    }
}
