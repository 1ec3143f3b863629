//! The details of a firing: what woke the rule, and what each attempt bound, changed and sent.
//!
//! They are terms, so they are stored and exported as any other:
//! `cause(How, Clause)`, `bindings(Equations)` and `attempt(Part, Result, Equations, Added, Removed, Messages, Why)`.

use super::agenda::Wake;
use crate::kb::{Change, Savepoint};
use crate::solve::{Fault, HOLDS_NOW, Machine, Violation};
use crate::term::{Cell, Packed, Term, known};

/// How many updates of one kind, or messages, an attempt lists.
const MAX_LISTED: usize = 20;
/// A larger detail would let a few payloads fill the journal.
const MAX_BYTES: usize = 32 << 10;

/// How an attempt ended.
pub(super) enum Ending<'a> {
    Kept,
    Failed,
    PostconditionFailed,
    RolledBack(&'a Violation),
    Threw(&'a Fault),
}

fn packed(machine: &mut Machine, term: Cell) -> Option<Packed> {
    machine.heap.pack(term).ok().filter(|packed| packed.bytes() <= MAX_BYTES)
}

/// The change that a match is owed to, or whose deadline it is.
pub(super) fn cause(machine: &mut Machine, change: &Change, is_deadline: bool) -> Option<Packed> {
    let how = match change.added {
        _ if is_deadline => known::DEADLINE_CAUSE,
        _ if change.clause.functor == HOLDS_NOW => known::FLUENT,
        true => known::ADDED,
        false => known::REMOVED,
    };
    let clause = machine.heap.load(&change.clause.term);
    let cause = machine.heap.new_compound(known::CAUSE, &[Cell::atom(how), clause]);
    packed(machine, cause)
}

/// For a `condition` that has come to hold, the event that initiated one of its fluents.
pub(super) fn initiator(machine: &mut Machine, condition: Cell) -> Option<Packed> {
    let (pair, before, mut found) = (machine.heap.new_var(), machine.workspace.savepoint(), None);
    let goal = machine.heap.new_compound(known::INITIATOR, &[condition, pair]);
    let cause = machine.heap.new_compound(known::CAUSE, &[Cell::atom(known::INITIATED), pair]);
    // A fault costs only the explanation.
    _ = machine.all(goal, |machine| {
        found = packed(machine, cause);
        Ok(false)
    });
    machine.undo(before);
    found
}

/// The change to name when a job's matches cannot be told apart by their causes.
pub(super) fn likely_cause(wake: &Wake) -> Option<Change> {
    let (Wake::Changes(changes) | Wake::Alarm(changes)) = wake else { return None };
    changes.iter().rfind(|change| change.added).or(changes.last()).cloned()
}

pub(super) fn bindings(machine: &mut Machine, equations: Cell) -> Option<Packed> {
    let bindings = machine.heap.new_compound(known::BINDINGS, &[equations]);
    packed(machine, bindings)
}

/// The attempt that began at `since`, before it is kept or undone.
pub(super) fn attempt(
    machine: &mut Machine,
    is_else: bool,
    ending: &Ending<'_>,
    equations: Cell,
    since: Savepoint,
) -> Option<Packed> {
    let Machine { heap, workspace, .. } = machine;
    let updates = |added: bool| {
        let is_shown =
            move |it: &&Change| it.added == added && !it.clause.functor.name.symbol().starts_with('$');
        workspace.changes_since(since).filter(is_shown).map(|change| &change.clause.term)
    };
    let mut list = |terms: &mut dyn Iterator<Item = &Packed>| {
        let mut items: smallvec::SmallVec<[Cell; 4]> =
            terms.take(MAX_LISTED).map(|it| heap.load(it)).collect();
        // A number, which no clause or message is, counts the rest.
        items.extend(Some(terms.count()).filter(|&rest| rest > 0).map(|rest| Cell::int(rest as i64)));
        heap.new_list(&items)
    };
    let [added, removed, messages] =
        [list(&mut updates(true)), list(&mut updates(false)), list(&mut workspace.messages_since(since))];
    let (result, why) = match ending {
        Ending::Kept => (Cell::atom(known::KEPT_RESULT), Vec::new()),
        Ending::Failed => (heap.new_atom("failed"), Vec::new()),
        Ending::PostconditionFailed => (heap.new_atom("postcondition-failed"), Vec::new()),
        Ending::RolledBack(Violation { clause, instance }) => {
            let place = clause.origin().map(|it| Term::string(&format!("{}:{}", it.file, it.at.line)));
            (heap.new_atom("rolled-back"), [instance.clone()].into_iter().chain(place).collect())
        }
        Ending::Threw(fault) => (heap.new_atom("threw"), vec![Term::string(&fault.to_string())]),
    };
    let why = if why.is_empty() { Cell::NIL } else { heap.load_term(&Term::list(why)) };
    let part = Cell::atom(if is_else { known::ELSE_PART } else { known::ACTION_PART });
    let whole = heap.new_compound(known::ATTEMPT, &[part, result, equations, added, removed, messages, why]);
    packed(machine, whole).or_else(|| {
        let none = Cell::NIL;
        let bare =
            machine.heap.new_compound(known::ATTEMPT, &[part, result, Cell::TRUE, none, none, none, why]);
        machine.heap.pack(bare).ok()
    })
}
