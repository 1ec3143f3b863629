//! Integrity constraints and test cases: the guards of a transaction.
//!
//! Each guard becomes a goal that is provable exactly when it is broken. Once all have held, the knowledge base
//! notes the changes that they depend on, and the next check proves only the instances that those can reach.

use std::any::Any;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::fault::Faulty;
use super::{Impact, Machine};
use crate::kb::{Change, Checked, Clause, Pattern, Patterns, Watch};
use crate::term::{Block, Cell, Functor, Heap, Packed, SymbolId, Term, known};

pub(super) const INTEGRITY: Functor = Functor::new(known::INTEGRITY, 1);
pub(crate) const GUARDS: [Functor; 3] =
    [INTEGRITY, Functor::new(known::TESTCASE, 2), Functor::new(known::TESTCASE, 3)];

/// A guard that does not hold.
#[derive(Clone, Debug)]
pub(crate) struct Violation {
    pub clause: Clause,
    /// The constraint, with the bindings that break it, or the test case's name.
    pub instance: Term,
}

struct Guard {
    clause: Clause,
    /// `Instance : Broken`.
    goal: Packed,
    impact: Impact,
}

#[derive(Default)]
struct Guards {
    all: Vec<Guard>,
    by_pattern: Patterns<Vec<usize>>,
    /// Those that no delta tells about.
    unpredictable: Vec<usize>,
    watched: FxHashSet<Functor>,
}

impl Watch for Guards {
    fn watches(&self, functor: Functor) -> bool {
        self.watched.contains(&functor)
    }
}

pub(super) fn is_constraint(block: &impl Block, term: Cell) -> bool {
    let name = block.parts(term).map(|(functor, _)| functor.name);
    matches!(name, Some(known::NOT | known::XOR | known::OR_WORD | known::AND_WORD))
}

fn join(heap: &mut Heap, operator: SymbolId, goals: &[Cell], empty: SymbolId) -> Cell {
    let pair = |rest, goal| heap.new_compound(operator, &[goal, rest]);
    goals.iter().rev().copied().reduce(pair).unwrap_or(Cell::atom(empty))
}

fn negations(heap: &mut Heap, literals: &[Cell]) -> Vec<Cell> {
    literals.iter().map(|&literal| heap.new_compound(known::NOT_PROVABLE, &[literal])).collect()
}

/// ```text
/// not(A, B)  A ; B            or(A, B)   \+ A, \+ B
/// and(A, B)  \+ A ; \+ B      xor(A, B, C)  A, (B ; C) ; B, C
/// ```
fn broken_constraint(heap: &mut Heap, constraint: Cell) -> Cell {
    let (kind, literals) =
        heap.parts(constraint).map_or((known::NOT, Vec::new()), |(it, args)| (it.name, args.to_vec()));
    let alternatives = match kind {
        known::OR_WORD => {
            let none = negations(heap, &literals);
            vec![join(heap, known::COMMA, &none, known::TRUE)]
        }
        known::AND_WORD => negations(heap, &literals),
        known::XOR => (1..literals.len())
            .map(|next| {
                let another = join(heap, known::OR, &literals[next..], known::FAIL);
                heap.new_compound(known::COMMA, &[literals[next - 1], another])
            })
            .collect(),
        _ => {
            literals.iter().map(|&literal| heap.new_compound(known::COMMA, &[literal, Cell::TRUE])).collect()
        }
    };
    join(heap, known::OR, &alternatives, known::FAIL)
}

/// `testcase(Name, Goals, Fixture)` is broken if, with the fixture added, one of the goals fails.
fn broken_test(heap: &mut Heap, goals: Cell, fixture: Option<Cell>) -> Cell {
    let (goals, tail) = heap.list_prefix(goals);
    let unlabelled = |goal| heap.args_of(goal, known::COLON).map_or(goal, |[_, goal]| goal);
    let goals: Vec<Cell> =
        goals.into_iter().chain((tail != Cell::NIL).then_some(tail)).map(unlabelled).collect();
    let failures = negations(heap, &goals);
    let broken = join(heap, known::OR, &failures, known::FAIL);
    fixture.map_or(broken, |fixture| heap.new_compound(known::ASSUMING, &[fixture, broken]))
}

impl Machine {
    /// The first guard that is broken now. Checking changes nothing, and a check inside a check finds nothing.
    pub(crate) fn violation(&mut self) -> Faulty<Option<Violation>> {
        let is_unguarded = GUARDS.iter().all(|&functor| {
            self.workspace.note_read(Pattern::any_call(functor));
            self.workspace.kb().predicate(functor).is_none()
        });
        if is_unguarded || self.is_checking {
            return Ok(None);
        }
        let outer = (self.focus.take(), std::mem::take(&mut self.tracks_use), self.workspace.savepoint());
        self.is_checking = true;
        let checked = self.scoped(Self::check_guards);
        self.is_checking = false;
        (self.focus, self.tracks_use) = (outer.0, outer.1);
        self.undo(outer.2);
        Ok(checked?.map(|guards| self.workspace.set_checked(guards)).err())
    }

    fn check_guards(&mut self) -> Faulty<Result<Arc<Guards>, Violation>> {
        let outdates = |change: &Change| {
            GUARDS.contains(&change.clause.functor) || Impact::is_outdated_by(&change.clause)
        };
        if let Some(Checked { watch, changes }) = self.workspace.kb().unchecked()
            && !changes.iter().any(outdates)
            && let Ok(guards) = (watch as Arc<dyn Any + Send + Sync>).downcast::<Guards>()
        {
            return Ok(self.check_changes(&guards, &changes)?.map_or(Ok(guards), Err));
        }
        let guards = self.analyse_guards()?;
        for guard in &guards.all {
            if let Some(violation) = self.check_guard(guard, |_, _| true)? {
                return Ok(Err(violation));
            }
        }
        Ok(Ok(Arc::new(guards)))
    }

    fn check_changes(&mut self, guards: &Guards, changes: &[Change]) -> Faulty<Option<Violation>> {
        for &index in &guards.unpredictable {
            if let found @ Some(_) = self.check_guard(&guards.all[index], |_, _| true)? {
                return Ok(found);
            }
        }
        for change in changes {
            let mut affected = Vec::new();
            guards.by_pattern.matching(&change.clause, |indexes| affected.extend_from_slice(indexes));
            affected.sort_unstable();
            affected.dedup();
            for guard in affected.into_iter().map(|index| &guards.all[index]) {
                for reach in guard
                    .impact
                    .reach(&mut self.heap, change, true)
                    .into_iter()
                    .filter(|reach| reach.may_gain)
                {
                    self.focus = reach.may_focus.then(|| Arc::clone(&change.clause));
                    let seed = |heap: &mut Heap, goal| {
                        let variables = heap.variables(goal);
                        guard.impact.seed(heap, reach, &change.clause, &variables)
                    };
                    if let found @ Some(_) = self.check_guard(guard, seed)? {
                        return Ok(found);
                    }
                }
            }
        }
        Ok(None)
    }

    fn check_guard(
        &mut self,
        guard: &Guard,
        seed: impl FnOnce(&mut Heap, Cell) -> bool,
    ) -> Faulty<Option<Violation>> {
        self.scoped(|machine| {
            let pair = machine.heap.load_block(guard.goal.cells());
            let [instance, broken] = machine.heap.args_of(pair, known::COLON).unwrap_or_default();
            let mut found = None;
            if seed(&mut machine.heap, broken) {
                machine.all(broken, |machine| {
                    let instance = machine.heap.pack(instance)?.to_term();
                    found = Some(Violation { clause: Arc::clone(&guard.clause), instance });
                    Ok(false)
                })?;
            }
            Ok(found)
        })
    }

    fn analyse_guards(&mut self) -> Faulty<Guards> {
        let mut guards = Guards { watched: GUARDS.into_iter().collect(), ..Guards::default() };
        for functor in GUARDS {
            for clause in self.workspace.kb().clauses(functor).iter() {
                let heap = &mut self.heap;
                let root = heap.load(&clause.term);
                let head = clause.head_in(heap, root);
                let (instance, broken) = match *heap.args(head) {
                    [name, goals] => {
                        (heap.new_compound(functor.name, &[name]), broken_test(heap, goals, None))
                    }
                    [name, goals, fixture] => {
                        (heap.new_compound(functor.name, &[name]), broken_test(heap, goals, Some(fixture)))
                    }
                    _ => (head, broken_constraint(heap, heap.args(head)[0])),
                };
                let broken = heap.new_compound(known::COMMA, &[clause.body_in(heap, root), broken]);
                let impact = Impact::of(heap, self.workspace.kb(), broken, &heap.variables(broken));
                let index = guards.all.len();
                if impact.is_volatile() || impact.is_opaque {
                    guards.unpredictable.push(index);
                }
                for pattern in impact.patterns() {
                    guards.by_pattern.entry(pattern).push(index);
                    guards.watched.insert(pattern.functor());
                }
                let goal = heap.new_compound(known::COLON, &[instance, broken]);
                guards.all.push(Guard { clause: Arc::clone(clause), goal: heap.pack(goal)?, impact });
            }
        }
        Ok(guards)
    }
}
