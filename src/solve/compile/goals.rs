//! A clause body as a flat sequence of goals.

use crate::solve::code::Test;
use crate::term::{Block, Cell, Functor, SymbolId, known};

#[derive(Clone, Debug)]
pub(super) enum Goal {
    Call(Functor, Vec<Cell>),
    /// One of the library's hidden predicates, called from any clause.
    Internal(Functor, Vec<Cell>),
    /// A disjunction, conditional or negation.
    Local(Cell),
    Unify(Cell, Cell),
    Is(Cell, Cell),
    Test(Test, Cell, Cell),
    Level(Cell),
    Mark(Cell, u8),
    Cut(Cell),
    Refute(Cell),
    Fail,
}

pub(super) struct Branch {
    pub condition: Option<Cell>,
    pub body: Cell,
}

/// A clause's cells, with room for variables of the compiler's own.
pub(super) struct Source {
    pub cells: Vec<Cell>,
    pub in_library: bool,
    /// The variable that holds the level which `!` cuts to.
    pub cut: Cell,
}

impl Block for Source {
    fn cells(&self) -> &[Cell] {
        &self.cells
    }
}

impl Source {
    pub(super) fn new(cells: &[Cell], in_library: bool) -> Self {
        let mut source = Self { cells: cells.to_vec(), in_library, cut: Cell::NIL };
        source.cut = source.new_variable();
        source
    }

    pub(super) fn new_variable(&mut self) -> Cell {
        let variable = Cell::var(self.cells.len());
        self.cells.push(variable);
        variable
    }

    pub(super) fn clause_goals(&self, body: Cell) -> Vec<Goal> {
        let mut goals = Vec::from_iter(self.cuts(body).then_some(Goal::Level(self.cut)));
        self.flatten(body, &mut goals);
        goals
    }

    /// A cut in a condition is local to it.
    pub(super) fn condition_goals(&self, condition: Cell) -> Vec<Goal> {
        let mut goals = Vec::new();
        if self.cuts(condition) {
            goals.push(Goal::Call(Functor::new(known::CALL, 1), vec![condition]));
        } else {
            self.flatten(condition, &mut goals);
        }
        goals
    }

    /// Whether `goal` holds a cut that reaches the clause.
    pub(super) fn cuts(&self, goal: Cell) -> bool {
        crate::solve::cuts(self, goal)
    }

    pub(super) fn flatten(&self, body: Cell, goals: &mut Vec<Goal>) {
        let mut pending = vec![body];
        while let Some(goal) = pending.pop() {
            match self.parts(goal) {
                Some((Functor { name: known::COMMA, .. }, &[first, second])) => {
                    pending.extend([second, first])
                }
                Some((Functor { name: known::TRUE, .. }, [])) => {}
                Some((functor, args)) => goals.push(self.goal(goal, functor.name, args)),
                None => goals.push(Goal::Call(Functor::new(known::CALL, 1), vec![goal])),
            }
        }
    }

    fn goal(&self, goal: Cell, name: SymbolId, args: &[Cell]) -> Goal {
        let is_soft = |cell| self.args_of::<2>(cell, known::SOFT_IF).is_some();
        let through_interpreter = || match self.cuts(goal) {
            true => Goal::Internal(Functor::new(known::CALL_CUTTING, 2), vec![goal, self.cut]),
            false => Goal::Call(Functor::new(known::CALL, 1), vec![goal]),
        };
        match (name, args) {
            (known::CUT, []) => Goal::Cut(self.cut),
            (known::FAIL | known::FALSE, []) => Goal::Fail,
            (known::SOFT_IF, [_, _]) => through_interpreter(),
            (known::OR, &[left, _]) if is_soft(left) => through_interpreter(),
            (known::OR | known::IF, [_, _]) | (known::NOT | known::NOT_PROVABLE, [_]) => Goal::Local(goal),
            (known::EQUALS | known::UNIFY, &[a, b]) => Goal::Unify(a, b),
            (known::IS, &[a, b]) => Goal::Is(a, b),
            (known::LESS, &[a, b]) | (known::GREATER, &[b, a]) => Goal::Test(Test::Less, a, b),
            (known::LESS_OR_EQUAL, &[a, b]) | (known::GREATER_OR_EQUAL, &[b, a]) => {
                Goal::Test(Test::LessOrEqual, a, b)
            }
            (known::NUMBER_EQUAL, &[a, b]) => Goal::Test(Test::Equal, a, b),
            (known::NUMBER_NOT_EQUAL, &[a, b]) => Goal::Test(Test::NotEqual, a, b),
            (known::IDENTICAL, &[a, b]) => Goal::Test(Test::Identical, a, b),
            (known::NOT_IDENTICAL, &[a, b]) => Goal::Test(Test::NotIdentical, a, b),
            (known::NOT_UNIFIABLE, &[a, b]) => Goal::Test(Test::NotUnifiable, a, b),
            (known::VAR, &[a]) => Goal::Test(Test::Var, a, a),
            (known::NONVAR, &[a]) => Goal::Test(Test::NonVar, a, a),
            _ => Goal::Call(Functor::new(name, args.len()), args.to_vec()),
        }
    }

    /// The alternatives of a disjunction or conditional, in order.
    pub(super) fn branches(&self, construct: Cell) -> Vec<Branch> {
        let branch = |goal| match self.args_of(goal, known::IF) {
            Some([condition, body]) => Branch { condition: Some(condition), body },
            None => Branch { condition: None, body: goal },
        };
        let mut branches = Vec::new();
        let mut rest = construct;
        while let Some([first, others]) = self.args_of(rest, known::OR)
            && self.args_of::<2>(first, known::SOFT_IF).is_none()
        {
            branches.push(branch(first));
            rest = others;
        }
        branches.push(branch(rest));
        branches
    }

    /// Calls `visit` on each occurrence of a variable in `goal`.
    pub(super) fn each_variable(&self, goal: &Goal, mut visit: impl FnMut(Cell)) {
        let mut within = |term| {
            self.all_variables(term, |variable| {
                visit(variable);
                true
            });
        };
        match *goal {
            Goal::Call(_, ref args) | Goal::Internal(_, ref args) => args.iter().copied().for_each(within),
            Goal::Local(construct) if self.cuts(construct) => {
                [construct, self.cut].into_iter().for_each(within)
            }
            Goal::Unify(a, b) | Goal::Is(a, b) | Goal::Test(_, a, b) => [a, b].into_iter().for_each(within),
            Goal::Local(term)
            | Goal::Level(term)
            | Goal::Mark(term, _)
            | Goal::Cut(term)
            | Goal::Refute(term) => within(term),
            Goal::Fail => {}
        }
    }
}
