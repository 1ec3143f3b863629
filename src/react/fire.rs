//! Finding the matches that a woken rule must respond to.

use std::sync::Arc;
use std::time::Instant;

use rustc_hash::{FxHashMap, FxHashSet};

use super::account::{Reason, initiator};
use super::agenda::{Job, Wake};
use super::attempt::{Activity, Attempts, Policy, Responder};
use super::memory::{self, Match};
use super::rule::{Parts, Trigger, Watched};
use crate::kb::{Change, Clause, Savepoint, StoredClause};
use crate::solve::{Faulty, HOLDS_NOW, Machine, OCCURS, Reach, UNSTORED};
use crate::temporal::{changed_since, each_match};
use crate::term::{Block, Cell, Packed, known};

/// Past this many changes, proving the whole trigger once is cheaper than an instance for each.
const MAX_CHANGES: usize = 512;

/// One proof of a trigger: of the instance that a change reaches, or of all.
type Pass<'a> = Option<(Reach, &'a Change)>;

/// Runs a job on the machine's workspace, for the caller to commit. Faults are undone and reported, never returned.
pub(crate) fn fire(machine: &mut Machine, job: &Job, policy: Policy) -> Activity {
    let activity = Activity { seen_through: job.seen_through, look: job.look, ..Activity::default() };
    let mut this = Responder { rule: &job.rule, policy, activity, reason: None };
    machine.reset();
    machine.timing.is_instant_open = machine.clock >= job.unrung && !job.is_timer();
    machine.timing.ringing = matches!(job.wake, Wake::Alarm(_)).then_some(job.time);
    let mut settled = machine.workspace.savepoint();
    let followed = this.follow_fluents(machine, job);
    let wake = followed.as_ref().unwrap_or(&job.wake);
    this.reason = policy.describes.then(|| Reason::likely(wake)).flatten();
    let (part, outcome) = match &job.rule.trigger {
        _ if matches!(job.wake, Wake::Retire) => ("removal", memory::forget(machine, job.rule.key, None)),
        // Another firing may have removed the rule since it was woken.
        _ if machine.workspace.is_concurrent() && !machine.workspace.still_holds(&job.rule.clause) => {
            return this.activity;
        }
        Trigger::Monitor(monitor) => {
            this.on_monitor(machine, &mut monitor.lock(), wake, settled);
            ("", Ok(()))
        }
        Trigger::Time(_) | Trigger::Tick { .. } => {
            ("time or event part", this.on_time(machine, &mut settled))
        }
        Trigger::Event(watched) => {
            ("event part", this.on_events(machine, watched, wake, job.looked_through, &mut settled))
        }
        Trigger::Condition(watched) => {
            ("condition", this.on_conditions(machine, watched, wake, &mut settled))
        }
    };
    (machine.focus, machine.tracks_use) = (None, false);
    if let Err(fault) = outcome {
        machine.undo(settled);
        this.activity.look = None;
        this.report_unmatched(machine, part, &fault);
    }
    this.activity.alarms = std::mem::take(&mut machine.timing.alarms);
    this.activity
}

fn passes<'a>(
    machine: &mut Machine,
    watched: &Watched,
    wake: &'a Wake,
    wants_losses: bool,
) -> smallvec::SmallVec<[Pass<'a>; 1]> {
    let whole = || smallvec::smallvec![None];
    let (Wake::Changes(changes) | Wake::Alarm(changes)) = wake else { return whole() };
    let mut passes = smallvec::SmallVec::new();
    for change in changes {
        for reach in watched.impact.reach(&mut machine.heap, change, wants_losses) {
            if !reach.narrows && !reach.may_focus && reach.may_gain
                || passes.len() > MAX_CHANGES && !reach.may_focus
            {
                return whole();
            }
            passes.push(Some((reach, change)));
        }
    }
    passes
}

fn holds_still(machine: &mut Machine, condition: Cell) -> Faulty<bool> {
    let before = machine.workspace.savepoint();
    let holds = machine.provable(condition);
    machine.undo(before);
    holds
}

/// A trigger on the heap, bound to the instance of a pass.
struct Instance {
    parts: Parts,
    /// The list of the trigger's variables.
    values: Cell,
    /// The remembered matches that the pass has not found again, so far.
    unconfirmed: FxHashMap<Match, Clause>,
    focus: Option<Clause>,
}

impl Responder<'_> {
    fn key(&self) -> i64 {
        self.rule.key
    }

    /// For a tick, the fluents that have changed since the last one, if those are all that it can bring.
    fn follow_fluents(&mut self, machine: &mut Machine, job: &Job) -> Option<Wake> {
        self.rule.watched().filter(|watched| watched.impact.follows_only_fluents())?;
        if !job.is_timer() {
            self.activity.look = self.activity.look.filter(|_| !matches!(job.wake, Wake::Everything));
            return None;
        }
        self.restart_timeout(machine);
        let (look, changed) = changed_since(machine, self.activity.look.take()).ok()?;
        self.activity.look = Some(look);
        let as_fact = |fluent: Arc<Packed>| {
            let fluent = machine.heap.load(&fluent);
            let fact = machine.heap.new_compound(HOLDS_NOW.name, &[fluent]);
            let fact = StoredClause::new(machine.heap.pack(fact).ok()?, None, Default::default()).ok()?;
            Some(Change::new(Arc::new(fact), true))
        };
        changed?.into_iter().map(as_fact).collect::<Option<_>>().map(Wake::Changes)
    }

    /// Calls `respond` on each solution of `goal`. The search has one timeout, which responses do not use.
    fn each_solution(
        &mut self,
        machine: &mut Machine,
        goal: Cell,
        mut respond: impl FnMut(&mut Self, &mut Machine) -> Faulty<()>,
    ) -> Faulty<()> {
        self.restart_timeout(machine);
        let searched = machine.all(goal, |machine| {
            let left =
                machine.budget.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            let outer = (machine.focus.take(), std::mem::take(&mut machine.tracks_use));
            respond(self, machine)?;
            (machine.focus, machine.tracks_use) = outer;
            machine.budget.deadline = left.map(|left| Instant::now() + left);
            Ok(true)
        });
        (machine.focus, machine.tracks_use) = (None, false);
        searched.map(drop)
    }

    fn on_time(&mut self, machine: &mut Machine, settled: &mut Savepoint) -> Faulty<()> {
        let parts = self.rule.load(&mut machine.heap);
        let goal = match (parts.time, parts.event) {
            (Cell::TRUE, Cell::TRUE) => {
                self.respond(machine, parts);
                return Ok(());
            }
            (Cell::TRUE, only) | (only, Cell::TRUE) => only,
            (time, event) => machine.heap.new_compound(known::COMMA, &[time, event]),
        };
        self.each_solution(machine, goal, |this, machine| {
            this.respond(machine, parts);
            *settled = machine.workspace.savepoint();
            Ok(())
        })
    }

    /// `None` if the pass can neither find nor lose a match.
    fn instance(&self, machine: &mut Machine, watched: &Watched, pass: Pass<'_>) -> Faulty<Option<Instance>> {
        let parts = self.rule.load(&mut machine.heap);
        let is_event = matches!(self.rule.trigger, Trigger::Event(_));
        let variables = machine.heap.variables(if is_event { parts.event } else { parts.condition });
        let values = machine.heap.new_list(&variables);
        if pass
            .is_some_and(|(reach, it)| !watched.impact.seed(&mut machine.heap, reach, &it.clause, &variables))
        {
            return Ok(None);
        }
        let (may_gain, may_lose) = pass.map_or((true, true), |(reach, _)| (reach.may_gain, reach.may_lose));
        let unconfirmed =
            if may_lose { memory::states(machine, self.key(), values)? } else { FxHashMap::default() };
        let focus = pass.filter(|(reach, _)| reach.may_focus).map(|(_, it)| Arc::clone(&it.clause));
        Ok((may_gain || !unconfirmed.is_empty()).then_some(Instance { parts, values, unconfirmed, focus }))
    }

    fn on_events(
        &mut self,
        machine: &mut Machine,
        watched: &Watched,
        wake: &Wake,
        mut unseen_from: i64,
        settled: &mut Savepoint,
    ) -> Faulty<()> {
        let seen_through = self.activity.seen_through;
        let changes = if let Wake::Changes(changes) = wake { changes.as_slice() } else { &[] };
        for Change { clause, .. } in changes.iter().filter(|it| !it.added && it.clause.functor == OCCURS) {
            memory::forget(machine, self.key(), Some(clause.order))?;
        }
        if watched.is_direct {
            let last = changes.iter().map(|change| change.clause.order.abs()).max();
            self.activity.seen_through =
                seen_through.max(last.unwrap_or(machine.workspace.kb().last_order()));
        }
        // A commit on a stale snapshot renumbers its clauses, which would make a remembered match look new.
        let numbered_through = machine.workspace.kb().last_order();
        let mut on_match = |this: &mut Self,
                            machine: &mut Machine,
                            instance: &mut Instance,
                            is_offered: bool,
                            settled: &mut Savepoint| {
            let is_single = machine.used.len() == 1;
            let mut is_new = !(is_single && machine.used[0].abs() <= seen_through);
            if is_new && !(watched.is_direct && is_single && is_offered) {
                let newest =
                    machine.used.iter().map(|order| order.abs()).filter(|&order| order < UNSTORED).max();
                if newest > Some(numbered_through) {
                    machine.workspace.note_read_of_everything();
                }
                // No earlier job saw this occurrence, so the first match to use it cannot have fired.
                let is_unseen = newest > Some(unseen_from);
                unseen_from = unseen_from.max(newest.unwrap_or(0));
                is_new =
                    this.is_new(machine, instance, *settled, !(watched.is_direct && is_single), is_unseen)?;
            }
            if is_new {
                this.respond(machine, instance.parts)
            } else {
                machine.undo(*settled)
            }
            *settled = machine.workspace.savepoint();
            Ok(())
        };
        let (Wake::Changes(changes) | Wake::Alarm(changes)) = wake else {
            return self.prove_passes(machine, watched, wake, settled, on_match);
        };
        let Some(pattern) =
            watched.pattern.as_ref().filter(|_| changes.iter().all(|it| it.clause.functor == OCCURS))
        else {
            return self.prove_passes(machine, watched, wake, settled, on_match);
        };
        machine.heap.clear();
        let parts = self.rule.load(&mut machine.heap);
        let variables = machine.heap.variables(parts.event);
        let values = machine.heap.new_list(&variables);
        let mut instance = Instance { parts, values, unconfirmed: FxHashMap::default(), focus: None };
        let interval = machine.heap.args(parts.event)[1];
        *settled = machine.workspace.savepoint();
        for change in changes.iter().filter(|change| !change.has_expired) {
            self.restart_timeout(machine);
            self.blame(wake, change);
            (machine.focus, machine.tracks_use) = (Some(Arc::clone(&change.clause)), true);
            let matched = each_match(machine, pattern, interval, |machine| {
                (machine.focus, machine.tracks_use) = (None, false);
                let outcome = on_match(self, machine, &mut instance, true, settled);
                machine.tracks_use = true;
                outcome
            });
            matched.map_err(|mut fault| {
                fault.complete(None);
                fault
            })?;
        }
        Ok(())
    }

    /// Proves the event part for each pass. `on_match` is told whether the pass is for one change.
    fn prove_passes(
        &mut self,
        machine: &mut Machine,
        watched: &Watched,
        wake: &Wake,
        settled: &mut Savepoint,
        mut on_match: impl FnMut(&mut Self, &mut Machine, &mut Instance, bool, &mut Savepoint) -> Faulty<()>,
    ) -> Faulty<()> {
        for pass in passes(machine, watched, wake, false) {
            pass.into_iter().for_each(|(_, change)| self.blame(wake, change));
            machine.scoped(|machine| {
                let Some(mut instance) = self.instance(machine, watched, pass)? else { return Ok(()) };
                *settled = machine.workspace.savepoint();
                (machine.focus, machine.tracks_use) = (instance.focus.take(), true);
                self.each_solution(machine, instance.parts.event, |this, machine| {
                    on_match(this, machine, &mut instance, pass.is_some(), settled)
                })?;
                instance.unconfirmed.into_values().for_each(|memory| _ = machine.remove_clause(memory));
                Faulty::Ok(())
            })?;
        }
        Ok(())
    }

    /// Whether the event part's present solution, whose proof began at `since`, is a new match.
    fn is_new(
        &self,
        machine: &mut Machine,
        Instance { values, unconfirmed, .. }: &mut Instance,
        since: Savepoint,
        remembers: bool,
        is_unseen: bool,
    ) -> Faulty<bool> {
        let used = smallvec::SmallVec::<[i64; 8]>::from_slice(&machine.used);
        // A proof that takes away what it found, as `consume` and `retract` do, cannot be repeated.
        let is_spent = machine
            .workspace
            .changes_since(since)
            .any(|change| !change.added && (used.is_empty() || used.contains(&change.clause.order)));
        let found = Match::new(machine, self.key(), *values, &used)?;
        if !is_unseen && (!is_spent || !used.is_empty()) && found.has_fired(machine)? {
            unconfirmed.remove(&found);
            return Ok(false);
        }
        if remembers && !is_spent {
            found.remember(machine)?;
        }
        Ok(true)
    }

    fn on_conditions(
        &mut self,
        machine: &mut Machine,
        watched: &Watched,
        wake: &Wake,
        settled: &mut Savepoint,
    ) -> Faulty<()> {
        let (mut fresh, mut seen) = (Vec::new(), FxHashSet::default());
        for pass in passes(machine, watched, wake, true) {
            machine.scoped(|machine| {
                let Some(mut instance) = self.instance(machine, watched, pass)? else { return Ok(()) };
                machine.focus = instance.focus.take();
                self.each_solution(machine, instance.parts.condition, |this, machine| {
                    let found = Match::new(machine, this.key(), instance.values, &[])?;
                    if instance.unconfirmed.remove(&found).is_none()
                        && !found.has_fired(machine)?
                        && seen.insert(found.clone())
                    {
                        pass.filter(|_| fresh.is_empty())
                            .into_iter()
                            .for_each(|(_, change)| this.blame(wake, change));
                        fresh.push(found);
                    }
                    machine.check_budget(fresh.len() * 256)
                })?;
                instance.unconfirmed.into_values().for_each(|memory| _ = machine.remove_clause(memory));
                Faulty::Ok(())
            })?;
        }
        let mut attempts = Attempts::default();
        let mut has_updated = false;
        for found in fresh {
            *settled = machine.workspace.savepoint();
            machine.scoped(|machine| {
                let parts = self.rule.load(&mut machine.heap);
                let values = machine.heap.variables(parts.condition);
                let values = machine.heap.new_list(&values);
                found.restore(machine, self.key(), values);
                self.restart_timeout(machine);
                // An earlier attempt may have made this solution false.
                if has_updated && !watched.impact.calls_attachment && !holds_still(machine, parts.condition)?
                {
                    return Ok(());
                }
                found.remember(machine)?;
                if self.policy.describes && !attempts.were_made() && watched.impact.is_volatile() {
                    self.reason = initiator(machine, parts.condition).or(self.reason.take());
                }
                if attempts.go_on() {
                    let before = machine.workspace.savepoint();
                    self.attempt(machine, parts, &mut attempts);
                    has_updated |= machine.workspace.changes_since(before).next().is_some();
                }
                Faulty::Ok(())
            })?;
        }
        if attempts.were_made() {
            let parts = self.rule.load(&mut machine.heap);
            self.conclude(machine, parts, attempts);
        }
        Ok(())
    }
}
