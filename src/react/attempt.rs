//! The response to one match: `(C, A, P) or else El`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::account::{self, Ending, Reason};
use super::agenda::Wake;
use super::report::{self, Firing, FiringOutcome};
use super::rule::{NO_ELSE, Parts, Rule};
use crate::diagnostic::Diagnostic;
use crate::kb::Change;
use crate::solve::{Alarm, Cause, Fault, Faulty, Machine};
use crate::term::{Block, Cell, Packed, known};

/// After this many attempts have timed out, the condition's other solutions are left untried.
const MAX_TIMEOUTS: u32 = 3;
/// A rule that goes wrong for each of a million matches is reported this many times.
const MAX_PROBLEMS: usize = 20;

/// A firing describes no more of its actions.
const MAX_ACTIONS: usize = 100;
/// Nor more attempts, but for its first success and its else part.
const MAX_ATTEMPTS: usize = 10;

const ELSE_PART: &str = "else part";

/// How firings are run.
#[derive(Clone, Copy)]
pub(crate) struct Policy {
    pub timeout: Option<Duration>,
    /// Whether to describe each firing, which takes time.
    pub describes: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Counts {
    /// The matches that a rule made an attempt or ran its else part for.
    pub firings: u64,
    /// The parts that threw or met a limit.
    pub failures: u64,
    /// The attempts that were undone.
    pub rollbacks: u64,
    /// The instants of its schedule that it did not run for.
    pub missed: u64,
}

impl std::ops::AddAssign for Counts {
    fn add_assign(&mut self, more: Self) {
        self.firings += more.firings;
        self.failures += more.failures;
        self.rollbacks += more.rollbacks;
        self.missed += more.missed;
    }
}

/// What a rule did when it was woken, besides its updates and messages.
#[derive(Default)]
pub(crate) struct Activity {
    pub counts: Counts,
    pub firings: Vec<Firing>,
    pub problems: Vec<Diagnostic>,
    /// The order of the last occurrence that a direct rule has been offered.
    pub(super) seen_through: i64,
    pub(super) look: Option<crate::temporal::Look>,
    pub(super) alarms: Vec<Alarm>,
}

impl Activity {
    pub(crate) fn of_problems(problems: Vec<Diagnostic>) -> Self {
        Self { problems, ..Self::default() }
    }
}

pub(super) struct Responder<'a> {
    pub rule: &'a Rule,
    pub policy: Policy,
    pub activity: Activity,
    /// What the present match is owed to, if firings are described.
    pub reason: Option<Reason>,
}

/// The attempts for one match so far.
#[derive(Default)]
pub(super) struct Attempts {
    made: u32,
    succeeded: bool,
    timeouts: u32,
    is_cut: bool,
    actions: Vec<Packed>,
    error: Option<Arc<str>>,
    details: Vec<Packed>,
}

impl Attempts {
    pub(super) fn go_on(&self) -> bool {
        !self.is_cut && self.timeouts < MAX_TIMEOUTS
    }

    pub(super) fn were_made(&self) -> bool {
        self.made > 0
    }
}

impl Responder<'_> {
    pub(super) fn restart_timeout(&self, machine: &mut Machine) {
        machine.budget.deadline = self.policy.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
    }

    pub(super) fn blame(&mut self, wake: &Wake, change: &Change) {
        if self.policy.describes {
            self.reason = Some(Reason::of(wake, change));
        }
    }

    fn complain(&mut self, problem: impl FnOnce(&Rule) -> Diagnostic) {
        if self.activity.problems.len() < MAX_PROBLEMS {
            self.activity.problems.push(problem(self.rule));
        }
    }

    pub(super) fn report(&mut self, part: &str, fault: &Fault) {
        self.activity.counts.failures += 1;
        self.complain(|rule| report::fault_in(&rule.clause, part, fault));
    }

    /// Reports a fault, and keeps it for the firing's description.
    fn report_within(&mut self, attempts: &mut Attempts, part: &str, fault: &Fault) {
        self.report(part, fault);
        if self.policy.describes && attempts.error.is_none() {
            attempts.error = Some(format!("in the {part}: {fault}").into());
        }
    }

    /// Responds to the solution of the time and event parts that `parts` is bound to.
    pub(super) fn respond(&mut self, machine: &mut Machine, parts: Parts) {
        self.restart_timeout(machine);
        let mut attempts = Attempts::default();
        if parts.condition == Cell::TRUE {
            self.attempt(machine, parts, &mut attempts);
        } else {
            let mut settled = machine.workspace.savepoint();
            let searched = machine.all(parts.condition, |machine| {
                self.attempt(machine, parts, &mut attempts);
                settled = machine.workspace.savepoint();
                Ok(attempts.go_on())
            });
            if let Err(fault) = searched {
                machine.undo(settled);
                self.report_within(&mut attempts, "condition", &fault);
            }
        }
        self.conclude(machine, parts, attempts);
    }

    /// One attempt at the action and the postcondition.
    pub(super) fn attempt(&mut self, machine: &mut Machine, parts: Parts, attempts: &mut Attempts) {
        attempts.made = attempts.made.saturating_add(1);
        attempts.succeeded |= self.transact(machine, "action", parts, attempts);
    }

    /// Runs the else part if it is due, and describes the firing.
    pub(super) fn conclude(&mut self, machine: &mut Machine, parts: Parts, mut attempts: Attempts) {
        let mut outcome = match attempts {
            Attempts { succeeded: true, .. } => FiringOutcome::Acted,
            Attempts { made: 1.., .. } => FiringOutcome::Undone,
            _ => FiringOutcome::ConditionFailed,
        };
        if !attempts.succeeded && parts.otherwise != NO_ELSE {
            self.restart_timeout(machine);
            let instead = Parts { action: parts.otherwise, postcondition: Cell::TRUE, ..parts };
            if self.transact(machine, ELSE_PART, instead, &mut attempts) {
                outcome = FiringOutcome::RanElse;
            }
        }
        self.activity.counts.firings += u64::from(outcome != FiringOutcome::ConditionFailed);
        // A rule that polls a condition each second would fill the log with nothing.
        let is_news = outcome != FiringOutcome::ConditionFailed
            || parts.event != Cell::TRUE
            || attempts.error.is_some();
        if self.policy.describes && is_news {
            let event = Some(parts.event)
                .filter(|&event| event != Cell::TRUE)
                .and_then(|event| shown(machine, event));
            let bindings = if attempts.details.is_empty() { parts.bindings } else { Cell::NIL };
            self.describe(machine, outcome, event, bindings, attempts);
        }
    }

    /// Reports a fault in the part that triggers the rule, which leaves no match to describe.
    pub(super) fn report_unmatched(&mut self, machine: &mut Machine, part: &str, fault: &Fault) {
        let mut attempts = Attempts::default();
        self.report_within(&mut attempts, part, fault);
        if self.policy.describes {
            self.describe(machine, FiringOutcome::ConditionFailed, None, Cell::NIL, attempts);
        }
    }

    fn describe(
        &mut self,
        machine: &mut Machine,
        outcome: FiringOutcome,
        event: Option<Packed>,
        bindings: Cell,
        attempts: Attempts,
    ) {
        let Attempts { made, actions, error, mut details, .. } = attempts;
        details.extend(account::overview(machine, self.rule.version(), self.reason.as_ref(), bindings, made));
        let (rule, time) = (Arc::clone(self.rule.name()), machine.clock);
        self.activity.firings.push(Firing { rule, time, event, actions, outcome, error, details });
    }

    /// Runs the action and the postcondition as a transaction, and tells whether that held.
    fn transact(&mut self, machine: &mut Machine, part: &str, parts: Parts, attempts: &mut Attempts) -> bool {
        let Parts { action, postcondition, cut, .. } = parts;
        let goal = match postcondition {
            Cell::TRUE => action,
            _ if self.policy.describes => {
                let rest =
                    machine.heap.new_compound(known::COMMA, &[Cell::atom(known::ACTED), postcondition]);
                machine.heap.new_compound(known::COMMA, &[action, rest])
            }
            _ => machine.heap.new_compound(known::COMMA, &[action, postcondition]),
        };
        let before = machine.workspace.begin();
        let (mut search, mut broken) = (machine.open(goal), None);
        machine.has_acted = false;
        let mut run = || -> Faulty<bool> {
            if !machine.next(&mut search)? {
                return Ok(false);
            }
            // Without an update the attempt has broken nothing, so it may even report a broken constraint.
            let has_updates = machine.workspace.changes_since(before).next().is_some();
            let violation = if has_updates { machine.violation()? } else { None };
            let Some(violation) = violation else { return Ok(true) };
            self.complain(|rule| report::rolled_back(&rule.clause, part, shown(machine, action), &violation));
            broken = Some(violation);
            Ok(false)
        };
        let outcome = run();
        let holds = matches!(outcome, Ok(true));
        let is_else = part == ELSE_PART;
        if self.policy.describes
            && (attempts.details.len() < MAX_ATTEMPTS || is_else || holds && !attempts.succeeded)
        {
            let ending = match (&outcome, &broken) {
                (Ok(true), _) => Ending::Kept,
                (Err(fault), _) if machine.has_acted => Ending::PostconditionThrew(fault),
                (Err(fault), _) => Ending::Threw(fault),
                (_, Some(violation)) => Ending::RolledBack(violation),
                _ if machine.has_acted => Ending::PostconditionFailed,
                _ => Ending::Failed,
            };
            let number = if is_else { 0 } else { attempts.made };
            attempts.details.extend(account::attempt(machine, number, &ending, parts.bindings, before));
        }
        if holds {
            attempts.is_cut = !machine.heap.resolve(cut).is_var();
            attempts.actions.extend(
                (self.policy.describes && attempts.actions.len() < MAX_ACTIONS)
                    .then(|| shown(machine, action))
                    .flatten(),
            );
            machine.workspace.keep(before);
        }
        machine.close(search);
        if !holds {
            self.activity.counts.rollbacks += 1;
            machine.undo(before);
        }
        if let Err(fault) = outcome {
            self.report_within(attempts, part, &fault);
            if matches!(fault.cause, Cause::Timeout | Cause::Interrupted) {
                attempts.timeouts += 1;
                self.restart_timeout(machine);
            }
        }
        holds
    }
}

fn shown(machine: &mut Machine, term: Cell) -> Option<Packed> {
    machine.heap.pack(term).ok()
}
