//! The clauses that define fluents and events, in one form.

use std::sync::Arc;

use super::goals::HAPPENS_AT;
use crate::diagnostic::{Diagnostic, Severity};
use crate::kb::{Clause, Kb, Origin};
use crate::solve::{Faulty, conjuncts};
use crate::term::{Block, Cell, Functor, Heap, Number, Packed, SymbolId, known};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Role {
    #[default]
    Initiation,
    Termination,
    /// A derived event.
    Occurrence,
    Initially,
    Deadline,
    Intervals,
}

/// How something gets its intervals or its times.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) enum Nature {
    /// An id that is not in use.
    #[default]
    Vacant,
    Input,
    Inertial,
    Static,
    Event,
}

pub(super) struct Definition {
    pub clause: Clause,
    pub role: Role,
    /// The fluent with its value, or the event.
    pub head: Packed,
    /// `'$template'(Head, Time, Body)`. The time of a `holdsFor` rule is its result, and that of a deadline its target.
    pub form: Packed,
}

/// The head of a definition, and its clause.
pub(super) type Source = (Packed, Clause);

/// The predicates whose clauses are definitions, in the order in which RTEC writes their fluents.
pub(super) const DEFINING: [(SymbolId, usize, Role); 10] = [
    (known::INITIATED_AT, 2, Role::Initiation),
    (known::INITIATED_AT, 4, Role::Initiation),
    (known::TERMINATED_AT, 2, Role::Termination),
    (known::TERMINATED_AT, 4, Role::Termination),
    (known::INITIATES, 3, Role::Initiation),
    (known::TERMINATES, 3, Role::Termination),
    (known::INITIALLY, 1, Role::Initially),
    (known::FUTURE_INITIATION, 3, Role::Deadline),
    (known::HOLDS_FOR, 2, Role::Intervals),
    (known::HAPPENS_AT, 2, Role::Occurrence),
];

impl Role {
    pub(super) fn nature(self) -> Nature {
        match self {
            Self::Occurrence => Nature::Event,
            Self::Intervals => Nature::Static,
            _ => Nature::Inertial,
        }
    }

    /// Whether its rules give times.
    pub(super) fn is_timed(self) -> bool {
        matches!(self, Self::Initiation | Self::Termination | Self::Occurrence)
    }

    pub(super) fn cell(self) -> Cell {
        Cell::int(self as i64)
    }
}

pub(super) fn refusal(clause: &Clause, message: impl Into<String>) -> Diagnostic {
    let Origin { file, at } =
        clause.origin().unwrap_or(Origin { file: "add".into(), at: Default::default() });
    Diagnostic::error("stream-rule", &file, at, message)
}

pub(super) fn warning(code: &'static str, clause: &Clause, message: impl Into<String>) -> Diagnostic {
    let mut warning = refusal(clause, message);
    (warning.code, warning.severity) = (code, Severity::Warning);
    warning
}

/// Whether `result` is a variable that is sure to be unbound after `body` has proved `head`.
fn stays_unbound(heap: &mut Heap, result: Cell, [head, body]: [Cell; 2]) -> bool {
    let result = heap.resolve(result);
    let fails = |&goal: &Cell| [known::FAIL, known::FALSE].map(Cell::atom).contains(&heap.resolve(goal));
    result.is_var()
        && !conjuncts(heap, body).iter().any(fails)
        && [head, body].into_iter().all(|it| !heap.variables(it).contains(&result))
}

/// Whether `delay` may turn out to be at least 1.
fn may_be_delay(heap: &mut Heap, delay: Cell, clause: [Cell; 2]) -> bool {
    match heap.number(delay) {
        Some(Number::Int(delay)) => delay >= 1,
        Some(Number::Float(delay)) => delay >= 1.0,
        None => !heap.resolve(delay).is_atom() && !stays_unbound(heap, delay, clause),
    }
}

/// Whether `term` is `Fluent = Value` with a fluent that has a name.
pub(super) fn is_valued(block: &impl Block, term: Cell) -> bool {
    block.args_of(term, known::EQUALS).is_some_and(|[fluent, _]| block.parts(fluent).is_some())
}

pub(super) fn conjunction(heap: &mut Heap, goals: &[Cell]) -> Cell {
    let goals = goals.iter().rev().copied().filter(|&goal| goal != Cell::TRUE);
    goals.reduce(|rest, goal| heap.new_compound(known::COMMA, &[goal, rest])).unwrap_or(Cell::TRUE)
}

impl Definition {
    pub(super) fn as_source(&self) -> Source {
        (self.head.clone(), Arc::clone(&self.clause))
    }

    /// The head, the time and the body, with fresh variables.
    pub(super) fn load(&self, heap: &mut Heap) -> [Cell; 3] {
        let form = heap.load(&self.form);
        heap.args_of(form, known::TEMPLATE).unwrap_or_default()
    }

    /// `Ok(None)` for a clause that belongs to the Event Calculus proper, or is refused.
    fn read(
        heap: &mut Heap,
        clause: &Clause,
        role: Role,
        faults: &mut Vec<Diagnostic>,
    ) -> Faulty<Option<Self>> {
        let root = heap.load(&clause.term);
        let (args, body) = (heap.args(clause.head_in(heap, root)).to_vec(), clause.body_in(heap, root));
        let is_shared =
            matches!(clause.functor.name, known::INITIATES | known::TERMINATES | known::INITIALLY);
        let (head, time, first) = match args[..] {
            [event, head, time] if is_shared => {
                (head, time, heap.new_compound(known::HAPPENS_AT, &[event, time]))
            }
            [head, first, time, last] => (head, time, heap.new_compound(known::BOUNDS, &[first, last])),
            [head, time, ..] => (head, time, Cell::TRUE),
            _ => (args[0], Cell::NIL, Cell::TRUE),
        };
        let is_other_value = |heap: &mut Heap| {
            let pairs = heap.args_of(head, known::EQUALS).zip(heap.args_of(time, known::EQUALS));
            pairs.is_some_and(|([fluent, _], [same, value])| {
                heap.identical(fluent, same) && heap.is_ground(value)
            })
        };
        let body = conjunction(heap, &[first, body]);
        let is_unbound = stays_unbound(heap, time, [head, body]);
        let fault = match role {
            Role::Occurrence if heap.parts(head).is_none() => Some("a derived event must have a name"),
            _ if is_unbound && role.is_timed() => {
                Some("nothing in this rule's body gives the time in its head")
            }
            Role::Occurrence => None,
            _ if is_shared && !is_valued(heap, head) => return Ok(None),
            _ if !is_valued(heap, head) => {
                Some("the head must name a fluent and its value, as in `lit(Lamp) = true`")
            }
            Role::Deadline if !is_other_value(heap) => {
                Some("a deadline must lead to a constant value of the same fluent")
            }
            Role::Deadline if !may_be_delay(heap, args[2], [head, body]) => {
                Some("a deadline's delay must be a time span of at least 1")
            }
            Role::Intervals if is_unbound => {
                Some("nothing in this rule's body gives the intervals in its head")
            }
            _ => None,
        };
        if let Some(fault) = fault {
            faults.push(refusal(clause, fault));
            return Ok(None);
        }
        let form = heap.new_compound(known::TEMPLATE, &[head, time, body]);
        Ok(Some(Self { clause: Arc::clone(clause), role, head: heap.pack(head)?, form: heap.pack(form)? }))
    }
}

pub(super) fn definitions(kb: &Kb, heap: &mut Heap, faults: &mut Vec<Diagnostic>) -> Faulty<Vec<Definition>> {
    let mut found = Vec::new();
    for (name, arity, role) in DEFINING {
        // Facts of `happensAt/2` are input, and the clauses without a scope are the engine's.
        let is_own = |clause: &&Clause| {
            !(clause.functor == HAPPENS_AT && clause.is_ground_fact || super::follow::is_bridge(clause))
        };
        for clause in kb.clauses(Functor::new(name, arity)).iter().filter(is_own) {
            found.extend(Definition::read(heap, clause, role, faults)?);
        }
    }
    for (name, arity) in [(known::HOLDS_AT, 2), (known::HOLDS_AT, 3), (known::HOLDS_FOR, 3)] {
        for clause in kb
            .clauses(Functor::new(name, arity))
            .iter()
            .filter(|it| is_valued(&it.term, it.args()[arity - 2]))
        {
            let message = format!("{}/{arity} cannot define a fluent with a value", name.symbol());
            faults.push(
                refusal(clause, message)
                    .with_help("define it by holdsFor/2, or by initiatedAt/2 and terminatedAt/2"),
            );
        }
    }
    Ok(found)
}
