//! Which matches a rule has fired for.
//!
//! They are facts, `'$fired'(Rule, Anchor, Values, Occurrences)`, so they commit and roll back with the firing.
//! `Anchor` is the oldest occurrence that the match rests on, and the fact goes when that does. A match that rests on
//! none has the anchor 0, and goes when it stops being true.

use crate::kb::Clause;
use crate::solve::{Faulty, Machine, UNSTORED};
use crate::term::{Cell, Functor, Packed, known};

pub(super) const FIRED: Functor = Functor::new(known::FIRED, 4);

fn fact(machine: &mut Machine, rule: i64, rest: [Option<Cell>; 3]) -> Cell {
    let [anchor, values, occurrences] = rest.map(|cell| cell.unwrap_or_else(|| machine.heap.new_var()));
    machine.heap.new_compound(FIRED.name, &[Cell::int(rule), anchor, values, occurrences])
}

/// A match, as the fact that would remember it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Match(Packed);

impl Match {
    /// `values` is the list of the trigger's variables, under the match's bindings.
    pub(super) fn new(machine: &mut Machine, rule: i64, values: Cell, occurrences: &[i64]) -> Faulty<Self> {
        let anchor =
            Cell::int(occurrences.iter().copied().filter(|&order| order < UNSTORED).min().unwrap_or(0));
        let occurrences = occurrences.iter().rev().fold(Cell::NIL, |rest, &order| {
            machine.heap.new_compound(known::CONS, &[Cell::int(order), rest])
        });
        let fact = fact(machine, rule, [anchor, values, occurrences].map(Some));
        Ok(Self(machine.heap.pack(fact)?))
    }

    pub(super) fn has_fired(&self, machine: &mut Machine) -> Faulty<bool> {
        let fact = machine.heap.load(&self.0);
        Ok(machine.candidates(fact)?.any(|clause| clause.term == self.0))
    }

    pub(super) fn remember(self, machine: &mut Machine) -> Faulty<()> {
        machine.add_clause(self.0, None, Default::default(), false)
    }

    /// Binds `values`, a fresh list of the trigger's variables, as the match did.
    pub(super) fn restore(&self, machine: &mut Machine, rule: i64, values: Cell) -> bool {
        let (pattern, fact) = (fact(machine, rule, [None, Some(values), None]), machine.heap.load(&self.0));
        machine.heap.unify(pattern, fact)
    }
}

/// The remembered matches that rest on no occurrence and fit `values`.
pub(super) fn states(
    machine: &mut Machine,
    rule: i64,
    values: Cell,
) -> Faulty<rustc_hash::FxHashMap<Match, Clause>> {
    let pattern = fact(machine, rule, [Some(Cell::int(0)), Some(values), None]);
    Ok(machine.matching(pattern)?.into_iter().map(|clause| (Match(clause.term.clone()), clause)).collect())
}

/// Forgets a rule's matches: those with `anchor`, or all.
pub(super) fn forget(machine: &mut Machine, rule: i64, anchor: Option<i64>) -> Faulty<()> {
    let pattern = fact(machine, rule, [anchor.map(Cell::int), None, None]);
    for clause in machine.matching(pattern)? {
        machine.remove_clause(clause);
    }
    Ok(())
}

/// Removes what has passed the horizon, with the matches that rest on it.
pub(crate) fn expire(machine: &mut Machine) -> Faulty<()> {
    crate::temporal::expire(machine, |machine, occurrence| {
        let [rule, values, occurrences] = [(); 3].map(|()| machine.heap.new_var());
        let pattern =
            machine.heap.new_compound(FIRED.name, &[rule, Cell::int(occurrence.order), values, occurrences]);
        for clause in machine
            .candidates(pattern)?
            .filter(|it| it.args()[1] == Cell::int(occurrence.order))
            .collect::<Vec<_>>()
        {
            machine.expire_clause(clause);
        }
        Ok(())
    })
}

/// Forgets the matches of all rules but those whose keys pass `is_kept`.
#[cfg(feature = "daemon")]
pub(super) fn keep_only(machine: &mut Machine, is_kept: impl Fn(i64) -> bool) {
    for clause in machine.workspace.kb().clauses(FIRED).iter().filter(|it| !is_kept(it.args()[0].small())) {
        machine.remove_clause(Clause::clone(clause));
    }
}
