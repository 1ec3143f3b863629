//! A pattern of the event algebra as a tree over the cells of its atomic events.

use super::fault::{Fault, Faulty, brief};
use crate::ir::Operator;
use crate::term::{Block, Cell, Heap, known, with_stack};

/// Matching recurses once for each part, and a cyclic term has no end of them.
const MAX_PARTS: u32 = 10_000;

pub(crate) struct EventPattern {
    /// `None` for an atomic event.
    pub operator: Option<Operator>,
    /// The event, or the operator's count or span.
    pub cell: Cell,
    /// What must occur, in the order of time: `aperiodic(P, [A, C])` has `A`, `P` and `C`.
    pub parts: Vec<EventPattern>,
    /// What must not occur.
    pub absent: Vec<EventPattern>,
    /// Whether it is an atomic event, or an `or` of such events of different types with the same variables.
    pub is_simple: bool,
    /// The numbers of its atomic events.
    pub leaves: std::ops::Range<u32>,
}

impl EventPattern {
    pub(crate) fn read(heap: &mut Heap, pattern: Cell) -> Faulty<Self> {
        Reader { heap, leaves: 0, parts: 0 }.pattern(pattern)
    }

    /// Visits the atomic events, each with whether a match uses it.
    pub(crate) fn each_leaf<'a>(&'a self, is_used: bool, visit: &mut impl FnMut(&'a Self, bool)) {
        if self.operator.is_none() {
            return visit(self, is_used);
        }
        with_stack(|| {
            self.parts.iter().for_each(|part| part.each_leaf(is_used, visit));
            self.absent.iter().for_each(|part| part.each_leaf(false, visit));
        });
    }

    /// Whether `test` holds of this pattern or one inside it.
    pub(crate) fn has(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self)
            || self.operator.is_some()
                && with_stack(|| self.parts.iter().chain(&self.absent).any(|it| it.has(test)))
    }

    /// A slip that can be seen before the pattern is matched.
    pub(crate) fn fault(&self, heap: &Heap) -> Option<String> {
        let amount = heap.number(self.cell).map(|amount| amount.to_f64());
        match self.operator {
            None => {
                let (functor, _) = heap
                    .parts(self.cell)
                    .filter(|(functor, _)| functor.arity > 1 && Operator::of(functor.name).is_none())?;
                let meant = Operator::resembling(&functor.name.symbol())?;
                Some(format!(
                    "{} is no operator of the event algebra; did you mean {}?",
                    super::indicator(functor),
                    meant.form()
                ))
            }
            Some(it)
                if amount.is_some_and(|amount| {
                    amount < 0.0 || amount == 0.0 && matches!(it, Operator::Any | Operator::Periodic)
                }) =>
            {
                Some(format!("the count or span in {} is too small", it.form()))
            }
            Some(_) => with_stack(|| self.parts.iter().chain(&self.absent).find_map(|part| part.fault(heap))),
        }
    }

    /// The variables that every match binds.
    pub(crate) fn certain_variables(&self, heap: &Heap) -> Vec<Cell> {
        let mut of_parts = self.parts.iter().map(|part| with_stack(|| part.certain_variables(heap)));
        match self.operator {
            None => heap.variables(self.cell),
            Some(Operator::Or | Operator::Xor) => {
                let mut common = of_parts.next().unwrap_or_default();
                of_parts.for_each(|others| common.retain(|variable| others.contains(variable)));
                common
            }
            Some(_) => of_parts.flatten().collect(),
        }
    }
}

/// The operator that the term `pattern` starts with, and its arguments. Prova writes it as the head of a list.
pub(crate) fn operator_of(heap: &Heap, pattern: Cell) -> Option<(Operator, smallvec::SmallVec<[Cell; 4]>)> {
    let (functor, args) = heap.parts(pattern)?;
    if let (known::CONS, &[head, rest]) = (functor.name, args) {
        let (name, (args, tail)) = (heap.resolve(head), heap.list_prefix(rest));
        let operator = Operator::of(name.symbol_id().filter(|_| name.is_atom())?)?;
        return (tail == Cell::NIL && !args.is_empty()).then(|| (operator, args.into()));
    }
    Some((Operator::of(functor.name).filter(|_| !args.is_empty())?, args.into()))
}

/// The pattern whose matches `goal` asks for, if it is a call of `event/2` or `holdsInterval`.
pub(crate) fn asked_by(heap: &mut Heap, goal: Cell) -> Option<Cell> {
    match heap.parts(goal).map(|(functor, args)| (functor.name, args))? {
        (known::EVENT, &[pattern, _]) => Some(pattern),
        (known::HOLDS_INTERVAL, &[parts, _]) => Some(interval_pattern(heap, parts, Cell::NIL)),
        (known::HOLDS_INTERVAL, &[parts, _, breakers]) => Some(interval_pattern(heap, parts, breakers)),
        _ => None,
    }
}

/// What `holdsInterval(Parts, _, Breakers)` asks for.
pub(crate) fn interval_pattern(heap: &mut Heap, parts: Cell, breakers: Cell) -> Cell {
    let (ends, tail) = heap.list_prefix(parts);
    let is_pair = ends.len() == 2 && tail == Cell::NIL;
    if is_pair { heap.new_compound(known::NEG, &[breakers, parts]) } else { parts }
}

struct Reader<'a> {
    heap: &'a mut Heap,
    leaves: u32,
    parts: u32,
}

impl Reader<'_> {
    fn malformed(&mut self, pattern: Cell, expected: &str) -> Box<Fault> {
        match self.heap.raise(pattern) {
            Ok(found) => Fault::explained(
                "pattern_error",
                format_args!("expected {expected}, found {}", brief(&found)),
            ),
            Err(why) => why.into(),
        }
    }

    fn all(&mut self, patterns: &[Cell]) -> Faulty<Vec<EventPattern>> {
        with_stack(|| patterns.iter().map(|&pattern| self.pattern(pattern)).collect())
    }

    fn leaf(&mut self, event: Cell) -> EventPattern {
        self.leaves += 1;
        let (cell, leaves) = (self.heap.resolve(event), self.leaves - 1..self.leaves);
        EventPattern { operator: None, cell, parts: Vec::new(), absent: Vec::new(), is_simple: true, leaves }
    }

    fn pattern(&mut self, pattern: Cell) -> Faulty<EventPattern> {
        self.parts += 1;
        if self.parts > MAX_PARTS {
            return Err(Fault::explained(
                "pattern_error",
                format_args!("a pattern has more than {MAX_PARTS} parts"),
            ));
        }
        let Some((operator, args)) = operator_of(self.heap, pattern) else { return self.atomic(pattern) };
        let frame = |at: usize| match self.heap.list_prefix(*args.get(at)?) {
            (ends, Cell::NIL) => <[Cell; 2]>::try_from(ends).ok(),
            _ => None,
        };
        let is_framed = matches!(operator, Operator::Neg | Operator::Aperiodic | Operator::Periodic);
        let first = self.leaves;
        let (cell, mut parts, absent) = match (operator, &args[..], is_framed.then(|| frame(1)).flatten()) {
            (Operator::Neg, &[absent, _], Some(ends)) => {
                let is_list = operator_of(self.heap, absent).is_none();
                let absent = match self.heap.list_prefix(absent) {
                    (items, Cell::NIL) if is_list => items,
                    _ => vec![absent],
                };
                (Cell::NIL, self.all(&ends)?, self.all(&absent)?)
            }
            (Operator::Aperiodic, &[inner, _], Some([a, c])) => {
                (Cell::NIL, self.all(&[a, inner, c])?, Vec::new())
            }
            (Operator::Periodic, &[span, _], Some([a, b])) | (Operator::Timeout, &[a, b, span], _) => {
                (span, self.all(&[a])?, self.all(&[b])?)
            }
            (Operator::Any | Operator::Within, &[amount, inner], _) => {
                (amount, self.all(&[inner])?, Vec::new())
            }
            _ if is_framed || !operator.takes(args.len()) => {
                let expected = format!("{}, or an event of that name in square brackets", operator.form());
                return Err(self.malformed(pattern, &expected));
            }
            _ => (Cell::NIL, self.all(&args)?, Vec::new()),
        };
        let is_sequence = |part: &EventPattern| part.operator == Some(Operator::Sequence);
        if operator == Operator::Sequence && parts.iter().any(is_sequence) {
            parts =
                parts.into_iter().flat_map(|it| if is_sequence(&it) { it.parts } else { vec![it] }).collect();
        }
        let is_simple = operator == Operator::Or && parts.len() <= 16 && {
            let kind = |part: &EventPattern| {
                self.heap.parts(part.cell).filter(|_| part.operator.is_none()).map(|it| it.0)
            };
            let variables = |part: &EventPattern| {
                self.heap.variables(part.cell).into_iter().collect::<std::collections::BTreeSet<_>>()
            };
            parts.iter().enumerate().all(|(at, part)| {
                kind(part).is_some()
                    && variables(part) == variables(&parts[0])
                    && parts[..at].iter().all(|other| kind(other) != kind(part))
            })
        };
        Ok(EventPattern {
            operator: Some(operator),
            cell,
            parts,
            absent,
            is_simple,
            leaves: first..self.leaves,
        })
    }

    fn atomic(&mut self, pattern: Cell) -> Faulty<EventPattern> {
        if let Some([only, rest]) = self.heap.args_of(pattern, known::CONS) {
            return match operator_of(self.heap, only) {
                _ if self.heap.resolve(rest) != Cell::NIL => {
                    Err(self.malformed(pattern, "an event or an operator"))
                }
                Some((operator, args)) if operator.takes(args.len()) => with_stack(|| self.pattern(only)),
                _ => Ok(self.leaf(only)),
            };
        }
        let is_pattern = |&arg: &Cell| {
            self.heap.resolve(arg).is_compound()
                && operator_of(self.heap, arg)
                    .is_some_and(|(operator, args)| args.len() > 1 && operator.takes(args.len()))
        };
        if self.heap.args(pattern).iter().any(is_pattern) {
            return Err(self.malformed(pattern, "a known operator, or an event in square brackets"));
        }
        Ok(self.leaf(pattern))
    }
}
