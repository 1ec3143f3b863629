//! Code for a head and a sequence of goals without branches.
//!
//! A call clobbers the registers, so the goals fall into *chunks* that each end in one. A variable that a later chunk
//! needs is stored in the frame just before the call. Slots are filled in order, which the collector relies on.

use rustc_hash::{FxHashMap, FxHashSet};

use super::goals::{Goal, Source};
use super::{Local, TooLarge};
use crate::solve::arithmetic::{Binary, Function};
use crate::solve::code::{Code, FAIL, Instr, Operand, Pc, Register, SCRATCH, Test};
use crate::term::{Block, Cell, tag};

/// Deeper terms and expressions are built whole, and then unified or evaluated.
const INLINE_DEPTH: usize = 12;

#[derive(Clone, Copy, Default)]
struct Variable {
    occurrences: usize,
    first_chunk: usize,
    last_chunk: usize,
    /// The first and last goals that it occurs in. The head is goal 0.
    goals: (usize, usize),
    slot: Option<u16>,
}

pub(super) struct Sequence<'a> {
    code: &'a mut Code,
    source: &'a Source,
    variables: FxHashMap<Cell, Variable>,
    /// The variables that are in registers, also in order of arrival.
    registers: FxHashMap<Cell, Register>,
    arrivals: Vec<Cell>,
    /// Which argument registers hold something that is still needed. Temporaries come after them.
    busy: Vec<bool>,
    next_temporary: usize,
    /// Where the call that ends this chunk wants each variable.
    wanted: FxHashMap<Cell, Register>,
    chunk: usize,
    slots: u16,
    frame_size: u16,
    has_frame: bool,
}

fn is_call(goal: &Goal) -> bool {
    matches!(goal, Goal::Call(..) | Goal::Internal(..) | Goal::Local(_))
}

impl<'a> Sequence<'a> {
    /// The first `guards` goals are tests. Returns where they are, for the caller to say where a failed one goes.
    pub(super) fn compile(
        code: &'a mut Code,
        source: &'a Source,
        head: &[Cell],
        goals: &[Goal],
        guards: usize,
        locals: &mut Vec<Local>,
    ) -> Result<Vec<Pc>, TooLarge> {
        let variables = survey(source, head, goals);
        let arguments: Vec<Vec<Cell>> =
            goals.iter().map(|goal| arguments(source, &variables, goal)).collect();
        let widest = arguments.iter().map(Vec::len).fold(head.len(), usize::max);
        let frame_size =
            variables.values().filter(|variable| variable.first_chunk < variable.last_chunk).count();
        let frame_size =
            u16::try_from(frame_size).ok().filter(|_| widest < SCRATCH.into()).ok_or(TooLarge)?;
        let mut this = Self {
            code,
            source,
            variables,
            registers: FxHashMap::default(),
            arrivals: Vec::new(),
            busy: (0..widest).map(|register| register < head.len()).collect(),
            next_temporary: widest,
            wanted: FxHashMap::default(),
            chunk: 0,
            slots: 0,
            frame_size,
            has_frame: false,
        };
        let next_call =
            |from: usize| (from..goals.len()).find(|&at| is_call(&goals[at])).map(|at| &arguments[at]);
        this.expect_call(next_call(0));
        for (register, &argument) in (0..).zip(head) {
            // A guard that fails leaves the arguments to the next branch.
            this.busy[usize::from(register)] = guards > 0;
            this.match_term(argument, register, 0)?;
        }
        if this.code.coverage.is_some() {
            this.emit(Instr::Cover);
        }
        let mut exits = Vec::new();
        for (at, goal) in goals.iter().enumerate() {
            if is_call(goal) {
                this.pass(&arguments[at])?;
                let call = this.call(goal, at + 1 == goals.len());
                if let &Goal::Local(construct) = goal {
                    locals.push(Local { call, construct, parameters: arguments[at].clone() });
                }
                this.expect_call(next_call(at + 1));
            } else {
                this.inline(goal)?;
                exits.extend((at < guards).then(|| this.code.here() - 1));
            }
        }
        if !goals.last().is_some_and(is_call) {
            this.leave_frame();
            this.emit(Instr::Proceed);
        }
        Ok(exits)
    }

    fn emit(&mut self, instr: Instr) {
        self.code.emit(instr);
    }

    fn expect_call(&mut self, arguments: Option<&Vec<Cell>>) {
        let numbered =
            arguments.into_iter().flatten().map(|&argument| self.source.resolve(argument)).zip(0..);
        self.wanted = numbered.filter(|(argument, _)| argument.is_var()).collect();
    }

    fn temporary(&mut self) -> Result<Register, TooLarge> {
        self.next_temporary += 1;
        Register::try_from(self.next_temporary).map(|next| next - 1).map_err(|_| TooLarge)
    }

    fn is_new(&self, variable: Cell) -> bool {
        variable.is_var()
            && !self.registers.contains_key(&variable)
            && self.variables[&variable].slot.is_none()
    }

    fn assign(&mut self, variable: Cell, register: Register) {
        if self.variables[&variable].occurrences > 1 {
            self.registers.insert(variable, register);
            self.arrivals.push(variable);
            self.busy.get_mut(usize::from(register)).into_iter().for_each(|busy| *busy = true);
        }
    }

    /// A register for `variable`, which is in none: if possible, the one that the next call wants it in.
    fn place(&mut self, variable: Cell) -> Result<Register, TooLarge> {
        let register = match self.wanted.get(&variable) {
            Some(&wanted) if !self.busy[usize::from(wanted)] => wanted,
            _ => self.temporary()?,
        };
        self.assign(variable, register);
        Ok(register)
    }

    fn operand(&mut self, variable: Cell) -> Result<Operand, TooLarge> {
        if let Some(&register) = self.registers.get(&variable) {
            return Ok(Operand { register, is_first: false });
        }
        let Some(slot) = self.variables[&variable].slot else {
            let is_void = self.variables[&variable].occurrences == 1;
            return Ok(Operand {
                register: if is_void { SCRATCH } else { self.place(variable)? },
                is_first: true,
            });
        };
        // Not an argument register: the term being matched may still be in one that counts as free.
        let register = self.temporary()?;
        self.assign(variable, register);
        self.emit(Instr::Load { to: register, slot });
        Ok(Operand { register, is_first: false })
    }

    /// A register that holds `term`.
    fn value(&mut self, term: Cell) -> Result<Register, TooLarge> {
        let term = self.source.resolve(term);
        if term.is_var() && !self.is_new(term) {
            return Ok(self.operand(term)?.register);
        }
        let to = self.temporary()?;
        self.put(term, to)?;
        Ok(to)
    }

    /// Builds `term`, which is not a variable that exists already.
    fn put(&mut self, term: Cell, to: Register) -> Result<(), TooLarge> {
        if term.is_var() {
            self.assign(term, to);
            self.emit(Instr::NewVar { to });
        } else if term.is_pointer() {
            let template = self.template(term)?;
            let (start, size) = (self.code.templates.len() as u32, template.len() as u32 - 1);
            self.code.templates.extend(template);
            self.emit(Instr::Build { to, start, size });
        } else {
            self.emit(Instr::Constant { to, value: term });
        }
        Ok(())
    }

    /// Breadth first, so that a variable's first cell is also the first one built.
    fn template(&mut self, term: Cell) -> Result<Vec<Cell>, TooLarge> {
        let mut cells = vec![term];
        for at in 0.. {
            let Some(cell) = cells.get(at).map(|&cell| self.source.resolve(cell)) else { break };
            cells[at] = if cell.is_var() {
                template_cell(self.operand(cell)?)
            } else if cell.is_pointer() {
                let size = if cell.tag() == tag::STRUCT { self.source.args(cell).len() + 1 } else { 2 };
                cells.extend_from_slice(&self.source.cells()[cell.address()..][..size]);
                Cell::pointer(cell.tag(), cells.len() - size - 1)
            } else {
                cell
            };
        }
        Ok(cells)
    }

    /// Unifies `term` with the contents of `from`.
    fn match_term(&mut self, term: Cell, from: Register, depth: usize) -> Result<(), TooLarge> {
        let source = self.source;
        let term = source.resolve(term);
        if self.is_new(term) {
            self.assign(term, from);
        } else if !term.is_pointer() {
            self.emit(Instr::MatchConstant { from, value: term });
        } else if term.is_compound()
            && !term.is_open_in(source.cells())
            && depth < INLINE_DEPTH
            && source.args(term).len() < 256
        {
            let mut nested = Vec::new();
            let mut operands = vec![source.principal(term)];
            for argument in source.args(term).iter().map(|&argument| source.resolve(argument)) {
                operands.push(if argument.is_var() {
                    template_cell(self.operand(argument)?)
                } else if argument.is_pointer() || term.tag() == tag::LIST {
                    let register = self.temporary()?;
                    nested.push((argument, register));
                    template_cell(Operand { register, is_first: true })
                } else {
                    argument
                });
            }
            if term.tag() == tag::LIST {
                let operand = |cell: Cell| Operand {
                    register: cell.address() as Register,
                    is_first: cell.tag() == tag::TYPED,
                };
                self.emit(Instr::MatchList { from, head: operand(operands[1]), tail: operand(operands[2]) });
            } else {
                self.emit(Instr::MatchStruct { from, start: self.code.templates.len() as u32 });
                self.code.templates.extend(operands);
            }
            nested.into_iter().try_for_each(|(term, register)| self.match_term(term, register, depth + 1))?;
        } else {
            // Building may place variables, and none may take `from` before it is read.
            self.busy.get_mut(usize::from(from)).into_iter().for_each(|busy| *busy = true);
            let b = self.value(term)?;
            self.emit(Instr::Unify { a: from, b });
        }
        Ok(())
    }

    fn inline(&mut self, goal: &Goal) -> Result<(), TooLarge> {
        let instr = match *goal {
            Goal::Unify(a, b) => {
                let (a, b) = (self.source.resolve(a), self.source.resolve(b));
                let (known, pattern) =
                    if a.is_var() && !self.is_new(a) || self.is_new(b) { (a, b) } else { (b, a) };
                let from = self.value(known)?;
                return self.match_term(pattern, from, 0);
            }
            Goal::Is(result, expression) => {
                let mut from = self.expression(expression, 0)?;
                if self.inline_function(expression).is_none() {
                    let to = self.temporary()?;
                    self.emit(Instr::Evaluate { to, from });
                    from = to;
                }
                return self.match_term(result, from, 0);
            }
            Goal::Test(test @ (Test::Less | Test::LessOrEqual | Test::Equal | Test::NotEqual), a, b) => {
                Instr::Test { test, a: self.expression(a, 0)?, b: self.expression(b, 0)?, otherwise: FAIL }
            }
            Goal::Test(test @ Test::Tabling, ..) => Instr::Test { test, a: 0, b: 0, otherwise: FAIL },
            Goal::Test(test, a, b) => {
                Instr::Test { test, a: self.value(a)?, b: self.value(b)?, otherwise: FAIL }
            }
            Goal::Level(level) => Instr::Level { to: self.place(level)? },
            Goal::Mark(level, below) => Instr::Mark { to: self.place(level)?, below },
            Goal::Refute(level) => Instr::Refute { from: self.value(level)? },
            Goal::Cut(level) => Instr::Cut { from: self.value(level)? },
            Goal::Fail | Goal::Call(..) | Goal::Internal(..) | Goal::Local(_) => Instr::Fail,
        };
        self.emit(instr);
        Ok(())
    }

    fn inline_function(&self, expression: Cell) -> Option<Function> {
        let function = Function::of(self.source.parts(expression)?.0)?;
        matches!(function, Function::Unary(_) | Function::Binary(_)).then_some(function)
    }

    /// A register that holds the value of `expression`, or a term that evaluates to it.
    fn expression(&mut self, expression: Cell, depth: usize) -> Result<Register, TooLarge> {
        let source = self.source;
        let function = self.inline_function(expression).filter(|_| depth < INLINE_DEPTH);
        let (Some(function), [first, rest @ ..]) = (function, source.args(expression)) else {
            return self.value(expression);
        };
        let (a, to) = (self.expression(*first, depth + 1)?, self.temporary()?);
        let second = rest.first().map_or(Cell::NIL, |&second| source.resolve(second));
        let small = i16::try_from(second.small()).ok().filter(|_| second.tag() == tag::INT).map(i32::from);
        let instr = match (function, small) {
            (Function::Binary(Binary::Add), Some(value)) => Instr::AddConstant { to, from: a, value },
            (Function::Binary(Binary::Subtract), Some(value)) => {
                Instr::AddConstant { to, from: a, value: -value }
            }
            (Function::Binary(function), _) => match (function, self.expression(second, depth + 1)?) {
                (Binary::Add, b) => Instr::Add { to, a, b },
                (Binary::Subtract, b) => Instr::Subtract { to, a, b },
                (function, b) => Instr::Binary { to, a, b, function },
            },
            (Function::Unary(function), _) => Instr::Unary { to, from: a, function },
            _ => Instr::Fail,
        };
        self.emit(instr);
        Ok(to)
    }

    /// Puts `arguments` in the first registers, and what later chunks need in the frame.
    fn pass(&mut self, arguments: &[Cell]) -> Result<(), TooLarge> {
        let mut moves = Vec::new();
        let mut last = Vec::new();
        for (to, &argument) in (0..).zip(arguments) {
            let argument = self.source.resolve(argument);
            if let Some(&from) = self.registers.get(&argument) {
                moves.push((to, from));
            } else if !argument.is_pointer() {
                last.push(Instr::Constant { to, value: argument });
            } else if let Some(slot) = self.variables.get(&argument).and_then(|variable| variable.slot) {
                last.push(Instr::Load { to, slot });
            } else if std::mem::replace(&mut self.busy[usize::from(to)], true) {
                moves.push((to, self.value(argument)?));
            } else {
                self.put(argument, to)?;
            }
        }
        self.store_survivors();
        self.move_in_parallel(moves)?;
        self.code.instrs.extend(last);
        Ok(())
    }

    fn enter_frame(&mut self) {
        if !std::mem::replace(&mut self.has_frame, true) {
            self.emit(Instr::Allocate { slots: self.frame_size });
        }
    }

    fn leave_frame(&mut self) {
        if self.has_frame {
            self.emit(Instr::Deallocate);
        }
    }

    fn store_survivors(&mut self) {
        for variable in std::mem::take(&mut self.arrivals) {
            let known = self.variables[&variable];
            if known.slot.is_none() && known.last_chunk > self.chunk {
                self.enter_frame();
                self.emit(Instr::Store { slot: self.slots, from: self.registers[&variable] });
                self.variables.insert(variable, Variable { slot: Some(self.slots), ..known });
                self.slots += 1;
            }
        }
    }

    fn move_in_parallel(&mut self, mut moves: Vec<(Register, Register)>) -> Result<(), TooLarge> {
        moves.retain(|(to, from)| to != from);
        while let Some(&(first, _)) = moves.first() {
            let sources: FxHashSet<Register> = moves.iter().map(|&(_, from)| from).collect();
            let ready: Vec<_> = moves.extract_if(.., |(to, _)| !sources.contains(to)).collect();
            ready.iter().for_each(|&(to, from)| self.emit(Instr::Move { to, from }));
            if ready.is_empty() {
                let spare = self.temporary()?;
                self.emit(Instr::Move { to: spare, from: first });
                moves.iter_mut().filter(|(_, from)| *from == first).for_each(|(_, from)| *from = spare);
            }
        }
        Ok(())
    }

    /// Ends the chunk, and returns where its call is.
    fn call(&mut self, goal: &Goal, is_last: bool) -> Pc {
        if is_last {
            self.leave_frame()
        } else {
            self.enter_frame()
        }
        let link = match *goal {
            Goal::Call(functor, _) => Some(self.code.links.of(functor, self.source.in_library)),
            Goal::Internal(functor, _) => Some(self.code.links.of(functor, true)),
            _ => None,
        };
        self.registers.clear();
        self.busy.fill(false);
        self.next_temporary = self.busy.len();
        self.chunk += 1;
        self.code.emit(match (link, is_last) {
            (Some(link), true) => Instr::Execute { link },
            (Some(link), false) => Instr::Call { link, live: self.slots },
            (None, true) => Instr::Jump { target: FAIL },
            (None, false) => Instr::CallLocal { target: FAIL, live: self.slots },
        })
    }
}

fn template_cell(operand: Operand) -> Cell {
    Cell::pointer(if operand.is_first { tag::TYPED } else { tag::VAR }, operand.register.into())
}

fn survey(source: &Source, head: &[Cell], goals: &[Goal]) -> FxHashMap<Cell, Variable> {
    let mut variables: FxHashMap<Cell, Variable> = FxHashMap::default();
    let head = Goal::Call(crate::term::Functor::CONS, head.to_vec());
    let mut chunk = 0;
    for (number, goal) in std::iter::once(&head).chain(goals).enumerate() {
        source.each_variable(goal, |cell| {
            let first = Variable { first_chunk: chunk, goals: (number, number), ..Variable::default() };
            let variable = variables.entry(cell).or_insert(first);
            variable.occurrences += 1;
            (variable.last_chunk, variable.goals.1) = (chunk, number);
        });
        chunk += usize::from(number > 0 && is_call(goal));
    }
    variables
}

/// What a call passes. A local predicate takes the variables that also occur outside it.
fn arguments(source: &Source, variables: &FxHashMap<Cell, Variable>, goal: &Goal) -> Vec<Cell> {
    let mut shared = Vec::new();
    match goal {
        Goal::Call(_, args) | Goal::Internal(_, args) => return args.clone(),
        Goal::Local(_) => source.each_variable(goal, |variable| shared.push(variable)),
        _ => {}
    }
    shared.retain(|variable| variables[variable].goals.0 < variables[variable].goals.1);
    shared.sort_unstable();
    shared.dedup();
    shared
}
