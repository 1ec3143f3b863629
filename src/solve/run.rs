//! The instruction loop.

use std::cmp::Ordering;

use super::Machine;
use super::arithmetic::{Binary, evaluate};
use super::code::{FAIL, Instr, Operand, Pc, Register, Test};
use super::fault::Faulty;
use super::machine::FRAME_HEADER;
use super::tabling::Delay;
use crate::term::{Block, Cell, Number, tag};

impl Machine {
    /// Runs from `pc` until the search has a solution or has none left.
    pub(super) fn run(&mut self, mut pc: Pc) -> Faulty<bool> {
        loop {
            let here = pc;
            macro_rules! attempt {
                ($result:expr) => {
                    match $result {
                        Ok(value) => value,
                        Err(fault) => return Err(self.locate(fault, here)),
                    }
                };
            }
            macro_rules! require {
                ($holds:expr) => {
                    if !$holds {
                        pc = self.backtrack();
                    }
                };
            }
            pc += 1;
            match self.code.instrs[here as usize] {
                Instr::Move { to, from } => self.set(to, self.get(from)),
                Instr::Constant { to, value } => self.set(to, value),
                Instr::NewVar { to } => {
                    let variable = self.heap.new_var();
                    self.set(to, variable);
                }
                Instr::Build { to, start, size } => {
                    let root = self.code.templates[start as usize].relocated(self.heap.cells.len());
                    self.build(start as usize + 1, size as usize);
                    self.set(to, root);
                }
                Instr::Unify { a, b } => require!(self.heap.unify(self.get(a), self.get(b))),
                Instr::MatchConstant { from, value } => require!(self.heap.unify(self.get(from), value)),
                Instr::MatchList { from, head, tail } => require!(self.match_list(from, head, tail)),
                Instr::MatchStruct { from, start } => require!(self.match_struct(from, start as usize)),

                Instr::Allocate { slots } => self.allocate(slots),
                Instr::Deallocate => {
                    self.continuation = self.frames[self.frame + 1].small() as Pc;
                    self.frame = self.frames[self.frame].small() as usize;
                }
                Instr::Store { slot, from } => {
                    self.frames[self.frame + FRAME_HEADER + usize::from(slot)] = self.get(from)
                }
                Instr::Load { to, slot } => {
                    self.set(to, self.frames[self.frame + FRAME_HEADER + usize::from(slot)])
                }
                Instr::Call { link, .. } => {
                    self.continuation = pc;
                    pc = attempt!(self.call_link(link, here));
                }
                Instr::CallLocal { target, .. } => (self.continuation, pc) = (pc, target),
                Instr::Execute { link } => pc = attempt!(self.call_link(link, here)),
                Instr::Jump { target } => pc = target,
                Instr::Cover => self.cover_owner(here),
                Instr::Proceed => pc = self.continuation,

                Instr::Switch { from, on_list, table } => {
                    let argument = self.heap.resolve(self.get(from));
                    if argument.tag() == tag::LIST {
                        pc = on_list;
                    } else if !argument.is_var() {
                        let (key, table) =
                            (self.heap.principal(argument), &self.code.switches[table as usize]);
                        pc = table
                            .cases
                            .iter()
                            .find(|case| case.0 == key)
                            .map_or(table.otherwise, |case| case.1);
                    }
                }
                Instr::Try { arity, otherwise } => self.push_choice(arity, otherwise),
                Instr::Retry { otherwise } => {
                    self.choices.last_mut().into_iter().for_each(|it| it.alternative = otherwise)
                }
                Instr::Trust => self.cut_to(self.cut_level),
                Instr::Level { to } => self.set(to, Cell::int(self.cut_level as i64)),
                Instr::Mark { to, below } => {
                    self.set(to, Cell::int(self.choices.len() as i64 - i64::from(below)))
                }
                Instr::Cut { from } => self.cut_to(self.get(from).small() as usize),
                Instr::Fail => pc = self.backtrack(),
                Instr::Refute { from } => {
                    let level = self.get(from).small() as usize;
                    match self
                        .choices
                        .get_mut(level)
                        .filter(|choice| (choice.delays as usize) < self.delays.len())
                    {
                        Some(choice) => choice.is_doubted = true,
                        None => self.cut_to(level),
                    }
                    pc = self.backtrack();
                }
                Instr::Affirm => {
                    self.delays.extend(self.choices[self.cut_level].is_doubted.then_some(Delay::Undefined));
                    self.cut_to(self.cut_level);
                }

                Instr::Evaluate { to, from } => {
                    let value = attempt!(self.evaluate(from));
                    self.set_number(to, value);
                }
                Instr::AddConstant { to, from, value } => {
                    attempt!(self.add(to, self.get(from), Cell::int(value.into()), Binary::Add));
                }
                Instr::Add { to, a, b } => attempt!(self.add(to, self.get(a), self.get(b), Binary::Add)),
                Instr::Subtract { to, a, b } => {
                    attempt!(self.add(to, self.get(a), self.get(b), Binary::Subtract))
                }
                Instr::Unary { to, from, function } => {
                    let value = attempt!(self.evaluate(from).and_then(|x| function.apply(x)));
                    self.set_number(to, value);
                }
                Instr::Binary { to, a, b, function } => {
                    attempt!(self.apply(to, self.get(a), self.get(b), function))
                }
                Instr::Test { test, a, b, otherwise } => {
                    if !attempt!(self.test(test, self.get(a), self.get(b))) {
                        pc = if otherwise == FAIL { self.backtrack() } else { otherwise };
                    }
                }

                Instr::Solved => return Ok(true),
                Instr::Exhausted => return Ok(false),
                Instr::Answer => {
                    attempt!(self.record_answer());
                    pc = self.backtrack();
                }
                Instr::Resume => pc = attempt!(self.resume()),
            }
        }
    }

    #[inline(always)]
    fn get(&self, register: Register) -> Cell {
        self.registers[usize::from(register)]
    }

    #[inline(always)]
    fn set(&mut self, register: Register, value: Cell) {
        self.registers[usize::from(register)] = value;
    }

    #[inline(always)]
    pub(super) fn allocate(&mut self, slots: u16) {
        let frame = self.frames_top();
        let end = frame + FRAME_HEADER + usize::from(slots);
        if end > self.frames.len() {
            self.frames.resize(end + (end / 4).min(1 << 20), Cell::NIL);
        }
        let header = [self.frame as i64, self.continuation.into(), slots.into()].map(Cell::int);
        self.frames[frame..frame + FRAME_HEADER].copy_from_slice(&header);
        self.frame = frame;
    }

    #[inline(always)]
    fn build(&mut self, start: usize, size: usize) {
        let base = self.heap.cells.len();
        let registers = &mut self.registers;
        let template = self.code.templates[start..start + size].iter().enumerate();
        self.heap.cells.extend(template.map(|(offset, &cell)| {
            let register = &mut registers[usize::from(cell.address() as Register)];
            match cell.tag() {
                tag::VAR => *register,
                tag::TYPED => {
                    *register = Cell::var(base + offset);
                    *register
                }
                _ => cell.relocated(base),
            }
        }));
    }

    #[inline(always)]
    fn read_operand(&mut self, operand: Operand, cell: Cell) -> bool {
        if operand.is_first {
            self.set(operand.register, cell);
            return true;
        }
        self.heap.unify(self.get(operand.register), cell)
    }

    #[inline(always)]
    fn write_operand(&mut self, operand: Operand, address: usize) -> Cell {
        if operand.is_first {
            self.set(operand.register, Cell::var(address));
        }
        self.get(operand.register)
    }

    #[inline(always)]
    fn match_list(&mut self, from: Register, head: Operand, tail: Operand) -> bool {
        let term = self.heap.resolve(self.get(from));
        if term.tag() == tag::LIST {
            let pair = &self.heap.cells[term.address()..term.address() + 2];
            let (first, rest) = (pair[0], pair[1]);
            return self.read_operand(head, first) && self.read_operand(tail, rest);
        }
        let at = self.heap.cells.len();
        let pair = [self.write_operand(head, at), self.write_operand(tail, at + 1)];
        self.heap.cells.extend_from_slice(&pair);
        self.heap.unify_resolved(term, Cell::pointer(tag::LIST, at))
    }

    #[inline(always)]
    fn match_struct(&mut self, from: Register, start: usize) -> bool {
        let term = self.heap.resolve(self.get(from));
        let functor = self.code.templates[start];
        let arity = functor.as_functor().arity();
        if term.tag() != tag::STRUCT || self.heap.cells[term.address()] != functor {
            let built = Cell::pointer(tag::STRUCT, self.heap.cells.len());
            self.build(start, arity + 1);
            return self.heap.unify_resolved(term, built);
        }
        (1..=arity).all(|offset| {
            let (pattern, cell) =
                (self.code.templates[start + offset], self.heap.cells[term.address() + offset]);
            if pattern.is_var() {
                let operand = Operand {
                    register: pattern.address() as Register,
                    is_first: pattern.tag() == tag::TYPED,
                };
                self.read_operand(operand, cell)
            } else {
                self.heap.unify(cell, pattern)
            }
        })
    }

    #[inline(always)]
    fn evaluate(&mut self, from: Register) -> Faulty<Number> {
        let expression = self.get(from);
        evaluate(&mut self.heap, expression)
    }

    #[inline(always)]
    fn set_number(&mut self, to: Register, value: Number) {
        let cell = self.heap.new_number(value);
        self.set(to, cell);
    }

    /// `function` is `Add` or `Subtract`, which cannot overflow on small integers.
    #[inline(always)]
    fn add(&mut self, to: Register, a: Cell, b: Cell, function: Binary) -> Faulty<()> {
        let (a, b) = (self.heap.resolve(a), self.heap.resolve(b));
        let sum = if matches!(function, Binary::Add) { a.small() + b.small() } else { a.small() - b.small() };
        if a.tag() == tag::INT && b.tag() == tag::INT && Cell::fits(sum) {
            self.set(to, Cell::int(sum));
            return Ok(());
        }
        self.apply(to, a, b, function)
    }

    #[inline(never)]
    fn apply(&mut self, to: Register, a: Cell, b: Cell, function: Binary) -> Faulty<()> {
        let value = function.apply(evaluate(&mut self.heap, a)?, evaluate(&mut self.heap, b)?)?;
        self.set_number(to, value);
        Ok(())
    }

    #[inline(always)]
    pub(super) fn test(&mut self, test: Test, a: Cell, b: Cell) -> Faulty<bool> {
        let (a, b) = (self.heap.resolve(a), self.heap.resolve(b));
        if a.tag() != tag::INT || b.tag() != tag::INT {
            return self.test_terms(test, a, b);
        }
        Ok(match test {
            Test::Less => a.small() < b.small(),
            Test::LessOrEqual => a.small() <= b.small(),
            Test::Equal | Test::Identical => a == b,
            Test::NotEqual | Test::NotIdentical | Test::NotUnifiable => a != b,
            Test::Var => false,
            Test::NonVar => true,
            Test::Tabling => self.tables.is_evaluating(),
        })
    }

    #[inline(never)]
    fn test_terms(&mut self, test: Test, a: Cell, b: Cell) -> Faulty<bool> {
        let heap = &mut self.heap;
        let mut order = || -> Faulty<Option<Ordering>> { Ok(evaluate(heap, a)?.compare(evaluate(heap, b)?)) };
        Ok(match test {
            Test::Less => order()?.is_some_and(Ordering::is_lt),
            Test::LessOrEqual => order()?.is_some_and(Ordering::is_le),
            Test::Equal => order()?.is_some_and(Ordering::is_eq),
            Test::NotEqual => !order()?.is_some_and(Ordering::is_eq),
            Test::Identical => heap.identical(a, b),
            Test::NotIdentical => !heap.identical(a, b),
            Test::NotUnifiable => !heap.unifiable(a, b),
            Test::Var => a.is_var(),
            Test::NonVar => !a.is_var(),
            Test::Tabling => self.tables.is_evaluating(),
        })
    }
}
