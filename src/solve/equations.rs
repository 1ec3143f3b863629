//! Equations as clauses, and the goals whose meaning depends on what is declared.
//!
//! `X = f(g(Y))` becomes `'$apply'(g(Y), A), '$apply'(f(A), B), '$unify'(X, B)` if equations define `f` and `g`. That
//! happens when its clause is compiled, or else when it is called. With no equations, `=` is left alone.
//! Only what is written is evaluated. The value of a variable is data, and may have come with an event.

use rustc_hash::FxHashMap;

use super::Machine;
use super::arithmetic::Function;
use super::declared::{Declared, EQUATION, SAME};
use crate::term::{Block, Cell, Functor, SymbolId, known, tag, with_stack};

/// The arithmetic function that `functor` names, in Prolog's words or in those of the published examples.
pub(super) fn arithmetic(functor: Functor) -> Option<Function> {
    let operator = || {
        Some(match (functor.name.symbol().as_str(), functor.arity) {
            ("add" | "plus" | "sum", 2) => "+",
            ("subtract" | "minus" | "sub", 2) | ("unaryMinus", 1) => "-",
            ("multiply" | "times" | "mul" | "product", 2) => "*",
            ("divide", 2) => "/",
            ("integerDivide", 2) => "//",
            ("pow", 2) => "**",
            _ => return None,
        })
    };
    Function::of(functor)
        .or_else(|| Function::of(Functor::new(crate::term::Symbol::new(operator()?).id(), functor.arity())))
        .filter(|function| matches!(function, Function::Unary(_) | Function::Binary(_)))
}

fn put(cells: &mut Vec<Cell>, name: SymbolId, args: &[Cell]) -> Cell {
    let functor = Functor::new(name, args.len());
    let is_list = functor == Functor::CONS;
    let compound = Cell::pointer(if is_list { tag::LIST } else { tag::STRUCT }, cells.len());
    cells.extend((!is_list).then_some(Cell::functor(functor)).iter().chain(args));
    compound
}

/// Whether `term` is, or may become, an individual.
pub(super) fn may_be_individual(block: &[Cell], term: Cell) -> bool {
    let term = block.resolve(term);
    term.is_var()
        || term.is_atom() && term != Cell::NIL
        || block.parts(term).is_some_and(|it| it.0.name == known::SKOLEM)
}

/// Takes the calls out of terms, innermost first.
struct Flattening<'a> {
    cells: &'a mut Vec<Cell>,
    declared: &'a Declared,
    calls: Vec<Cell>,
    /// A term on the heap may share its parts, or hold itself.
    done: FxHashMap<(Cell, bool), Cell>,
}

impl Flattening<'_> {
    /// Arithmetic is evaluated where `computes` says so, inside a call, and around one.
    fn value(&mut self, term: Cell, computes: bool) -> Cell {
        if term.is_var() {
            return term;
        }
        let Some((functor, args)) = self.cells.parts(term) else { return term };
        let is_function = self.declared.functions.contains_key(&functor);
        if functor.name == known::REIFY || args.is_empty() && !is_function {
            return term;
        }
        if let Some(&value) = self.done.get(&(term, computes)) {
            return value;
        }
        self.done.insert((term, computes), term);
        let (args, calls_before) = (args.to_vec(), self.calls.len());
        let is_name = |at: usize| at == 0 && matches!(functor.name, known::OPEN | known::COLON);
        let values: Vec<Cell> = with_stack(|| {
            let value = |(at, &arg)| if is_name(at) { arg } else { self.value(arg, computes || is_function) };
            args.iter().enumerate().map(value).collect()
        });
        let is_same = values.iter().zip(&args).all(|(&a, &b)| self.cells.resolve(a) == self.cells.resolve(b));
        let mut value = if is_same { term } else { put(self.cells, functor.name, &values) };
        if is_function || (computes || self.calls.len() > calls_before) && arithmetic(functor).is_some() {
            let result = Cell::var(self.cells.len());
            self.cells.push(result);
            self.calls.push(put(self.cells, known::APPLY, &[value, result]));
            value = result;
        }
        self.done.insert((term, computes), value);
        value
    }
}

impl Declared {
    /// The library's predicate that proves `goal`, given as its one argument, if the goal's own cannot.
    #[inline]
    pub(super) fn detour(&self, block: &[Cell], goal: Cell, functor: Functor) -> Option<SymbolId> {
        let is_equality = |&term: &Cell| block.args_of::<2>(term, known::EQUALS).is_some();
        match (functor.name, functor.arity) {
            (known::EQUALS, 2) => {
                (self.has_identities || !self.functions.is_empty()).then_some(known::EQUATE)
            }
            (known::NEG, 1) if block.args(goal).iter().all(is_equality) => Some(known::DIFFER),
            (known::OPEN, 3) => goal.rested_name_in(block).map(|_| known::ANY_ARITY),
            (name, _) => {
                (!self.rested.is_empty() && self.rested.contains_key(&name)).then_some(known::ANY_ARITY)
            }
        }
    }

    /// The goals that `A = B` or `'$value'(A, B)` comes to in a clause of `owner`, or `None` if it only unifies.
    pub(super) fn flatten(&self, cells: &mut Vec<Cell>, goal: Cell, owner: Option<Functor>) -> Option<Cell> {
        let (functor, &[a, b]) = cells.parts(goal)? else { return None };
        let is_value = functor.name == known::VALUE;
        let a = if is_value { cells.resolve(a) } else { a };
        let mut flattening =
            Flattening { cells, declared: self, calls: Vec::new(), done: FxHashMap::default() };
        let computes = is_value || owner == Some(EQUATION);
        let sides = [flattening.value(a, computes), if is_value { b } else { flattening.value(b, computes) }];
        let calls = flattening.calls;
        let names_count = self.has_identities && !is_value && owner != Some(SAME);
        let last = match names_count && sides.iter().all(|&side| may_be_individual(cells, side)) {
            true => put(cells, known::EQUAL_NAMES, &sides),
            false if calls.is_empty() && !is_value => return None,
            false => put(cells, known::UNIFY, &sides),
        };
        Some(calls.into_iter().rfold(last, |rest, call| put(cells, known::COMMA, &[call, rest])))
    }

    /// Rewrites, in place, the goals that the compiler sees in the rule of `owner` whose root is `cells[0]`.
    pub(super) fn expand(&self, cells: &mut Vec<Cell>, owner: Functor) {
        let mut places = vec![cells[0].address() + 2];
        while let Some(place) = places.pop() {
            let goal = cells.resolve(cells[place]);
            let Some((functor, _)) = cells.parts(goal) else { continue };
            let rewritten = match (functor.name, functor.arity) {
                (known::COMMA | known::OR | known::IF, 2) | (known::NOT | known::NOT_PROVABLE, 1) => {
                    places.extend((1..=functor.arity()).map(|at| goal.address() + at));
                    None
                }
                (known::EQUALS, 2) if self.detour(cells, goal, functor).is_none() => None,
                (known::EQUALS | known::VALUE, 2) => self.flatten(cells, goal, Some(owner)),
                _ => {
                    if self.has_identities || !self.functions.is_empty() {
                        self.expand_arguments(cells, goal, owner, false);
                    }
                    self.detour(cells, goal, functor).map(|name| put(cells, name, &[goal]))
                }
            };
            cells[place] = rewritten.unwrap_or(cells[place]);
        }
    }

    /// Rewrites each `=` among the goals that `goal` calls. Once such a goal is built, its variables' values can no
    /// longer be told from what was written.
    fn expand_arguments(&self, cells: &mut Vec<Cell>, goal: Cell, owner: Functor, groups: bool) {
        let Some((functor, _)) = cells.parts(goal) else { return };
        let name = functor.name.symbol();
        let called: &[usize] = match (name.as_str(), functor.arity) {
            ("," | ";" | "->" | "*->" | "forall", 2) => &[1, 2],
            ("\\+" | "not" | "call" | "once" | "ignore" | "assertion", 1) | ("transaction", 1 | 2) => &[1],
            ("findall", 3 | 4)
            | ("bagof" | "setof" | "aggregate" | "aggregate_all", 3)
            | ("^" | "limit", 2) => &[2],
            (">>", 2) => &[2],
            ("catch", 3) => &[1, 3],
            _ => &[],
        };
        let groups = groups || matches!(name.as_str(), "bagof" | "setof" | "aggregate");
        for place in called.iter().map(|at| goal.address() + at) {
            let inner = cells.resolve(cells[place]);
            let Some(sides) = cells.args_of::<2>(inner, known::EQUALS) else {
                with_stack(|| self.expand_arguments(cells, inner, owner, groups));
                continue;
            };
            cells[place] = match self.flatten(cells, inner, Some(owner)) {
                // The results of calls would be free variables, and split the groups.
                Some(flat) if groups && cells.args_of::<2>(flat, known::COMMA).is_some() => inner,
                Some(flat) => flat,
                None => put(cells, known::UNIFY, &sides),
            };
        }
    }
}

impl Machine {
    /// The head and body under which `head :- body` is stored, if it is an equation.
    ///
    /// A function's clause is a `case` if it has no condition and no variable on its left. Another without a condition
    /// hides those after it from a call whose arguments are all given.
    pub(super) fn stored_equation(&mut self, head: Cell, body: Cell) -> Option<[Cell; 2]> {
        let heap = &mut self.heap;
        let defined = heap.args_of::<2>(head, known::DEFINES);
        let [mut left, mut right] = defined.or_else(|| heap.args_of(head, known::EQUALS))?;
        let is_individual = |term| may_be_individual(&heap.cells, term);
        if defined.is_none() && is_individual(left) && is_individual(right) {
            return Some([heap.new_compound(SAME.name, &[left, right]), body]);
        }
        let can_define = |term| heap.parts(term).is_some_and(|(functor, _)| functor != Functor::CONS);
        if !can_define(left) {
            if !can_define(right) {
                return Some([heap.new_compound(SAME.name, &[left, right]), body]);
            }
            (left, right) = (right, left);
        }
        let (value, given) = (heap.new_var(), heap.new_var());
        let result = heap.new_compound(known::EQUALS, &[value, right]);
        let rule = heap.new_compound(known::RULE, &[given]);
        let (kind, body) = if heap.resolve(body) != Cell::TRUE {
            (rule, heap.new_compound(known::COMMA, &[body, result]))
        } else if heap.is_ground(left) {
            (Cell::atom(known::CASE), result)
        } else {
            let test = heap.new_compound(known::IDENTICAL, &[given, Cell::TRUE]);
            let cut = heap.new_compound(known::IF, &[test, Cell::atom(known::CUT)]);
            let commit = heap.new_compound(known::OR, &[cut, Cell::TRUE]);
            (rule, heap.new_compound(known::COMMA, &[commit, result]))
        };
        Some([heap.new_compound(EQUATION.name, &[left, value, kind]), body])
    }
}
