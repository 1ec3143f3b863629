//! The instructions, and the one array of them that each machine keeps for itself.
//!
//! All variables live on the heap. Registers and frame slots only point there, so a frame can go before its last call.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::arithmetic::{Binary, Unary};
use super::link::Links;
use crate::kb::Clause;
use crate::term::Cell;

pub(super) type Pc = u32;
pub(super) type Register = u16;

pub(super) const REGISTERS: usize = 1 << 16;
/// Takes the values that nothing reads.
pub(super) const SCRATCH: Register = Register::MAX;

// The instructions that every machine starts with.
pub(super) const FAIL: Pc = 0;
pub(super) const SOLVED: Pc = 1;
pub(super) const EXHAUSTED: Pc = 2;
pub(super) const RESUME: Pc = 3;
pub(super) const ANSWER: Pc = 5;

/// A variable inside a term that is matched or built.
#[derive(Clone, Copy, Debug)]
pub(super) struct Operand {
    pub register: Register,
    /// Whether the register gets its value here.
    pub is_first: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Test {
    Less,
    LessOrEqual,
    Equal,
    NotEqual,
    Identical,
    NotIdentical,
    NotUnifiable,
    Var,
    NonVar,
    /// Whether a table is being evaluated.
    Tabling,
}

/// A *template* is a term whose `VAR` cells name a register to read and whose `TYPED` cells name one to set.
#[derive(Clone, Copy, Debug)]
pub(super) enum Instr {
    Move {
        to: Register,
        from: Register,
    },
    Constant {
        to: Register,
        value: Cell,
    },
    NewVar {
        to: Register,
    },
    /// Builds the template whose root is at `start`, and which has `size` more cells.
    Build {
        to: Register,
        start: u32,
        size: u32,
    },
    Unify {
        a: Register,
        b: Register,
    },
    MatchConstant {
        from: Register,
        value: Cell,
    },
    MatchList {
        from: Register,
        head: Operand,
        tail: Operand,
    },
    /// Matches the flat template at `start`: a functor and its arguments.
    MatchStruct {
        from: Register,
        start: u32,
    },

    Allocate {
        slots: u16,
    },
    Deallocate,
    Store {
        slot: u16,
        from: Register,
    },
    Load {
        to: Register,
        slot: u16,
    },
    /// The first `live` slots of the frame hold values.
    Call {
        link: u32,
        live: u16,
    },
    CallLocal {
        target: Pc,
        live: u16,
    },
    Execute {
        link: u32,
    },
    Jump {
        target: Pc,
    },
    Proceed,
    /// Notes that the head of this clause has matched.
    Cover,

    /// Jumps by the principal functor of an argument, or goes on if that is unbound.
    Switch {
        from: Register,
        on_list: Pc,
        table: u32,
    },
    Try {
        arity: u16,
        otherwise: Pc,
    },
    Retry {
        otherwise: Pc,
    },
    Trust,
    /// Keeps the height of the choice stack at the clause's entry, for `Cut`.
    Level {
        to: Register,
    },
    /// Keeps the present height, less `below`: the same for a branch of a local predicate.
    Mark {
        to: Register,
        below: u8,
    },
    Cut {
        from: Register,
    },
    Fail,
    /// A negated goal has a solution: cuts and fails, unless that solution is only undefined.
    Refute {
        from: Register,
    },
    /// `Trust` for a negation that holds, or is undefined if one of its goal's solutions was.
    Affirm,

    Evaluate {
        to: Register,
        from: Register,
    },
    AddConstant {
        to: Register,
        from: Register,
        value: i32,
    },
    Add {
        to: Register,
        a: Register,
        b: Register,
    },
    Subtract {
        to: Register,
        a: Register,
        b: Register,
    },
    Unary {
        to: Register,
        from: Register,
        function: Unary,
    },
    Binary {
        to: Register,
        a: Register,
        b: Register,
        function: Binary,
    },
    Test {
        test: Test,
        a: Register,
        b: Register,
        otherwise: Pc,
    },

    Solved,
    Exhausted,
    /// Takes the next alternative of the newest resumable choice.
    Resume,
    /// Adds an answer to the table that the frame names, and fails.
    Answer,
}

pub(super) struct SwitchTable {
    pub cases: Vec<(Cell, Pc)>,
    pub otherwise: Pc,
}

pub(super) struct Code {
    pub instrs: Vec<Instr>,
    pub templates: Vec<Cell>,
    pub switches: Vec<SwitchTable>,
    pub links: Links,
    pub declared: super::declared::Declared,
    /// Where each compiled clause starts, by the clause's address. `owners` keeps that address taken.
    pub entries: FxHashMap<usize, Pc>,
    /// The clause that the code from each place on belongs to, in order.
    pub owners: Vec<(Pc, Option<Clause>)>,
    /// Set while the machine records which rules are used.
    pub coverage: Option<super::coverage::Coverage>,
}

impl Default for Code {
    fn default() -> Self {
        // Never runs. It tells how many slots the frame of `Answer` has.
        let before_answer = Instr::CallLocal { target: FAIL, live: 2 };
        Self {
            instrs: vec![
                Instr::Fail,
                Instr::Solved,
                Instr::Exhausted,
                Instr::Resume,
                before_answer,
                Instr::Answer,
            ],
            templates: Vec::new(),
            switches: Vec::new(),
            links: Links::default(),
            declared: Default::default(),
            entries: FxHashMap::default(),
            owners: Vec::new(),
            coverage: None,
        }
    }
}

impl Code {
    pub(super) fn here(&self) -> Pc {
        self.instrs.len() as Pc
    }

    pub(super) fn emit(&mut self, instr: Instr) -> Pc {
        self.instrs.push(instr);
        self.here() - 1
    }

    /// Fills in the jump of the instruction at `at`.
    pub(super) fn patch(&mut self, at: Pc, to: Pc) {
        if let Instr::CallLocal { target, .. }
        | Instr::Jump { target }
        | Instr::Try { otherwise: target, .. }
        | Instr::Retry { otherwise: target }
        | Instr::Switch { on_list: target, .. }
        | Instr::Test { otherwise: target, .. } = &mut self.instrs[at as usize]
        {
            *target = to;
        }
    }

    pub(super) fn entry(&self, clause: &Clause) -> Option<Pc> {
        self.entries.get(&Arc::as_ptr(clause).addr()).copied()
    }

    pub(super) fn owner(&self, pc: Pc) -> Option<&Clause> {
        let after = self.owners.partition_point(|&(start, _)| start <= pc);
        self.owners[..after].last()?.1.as_ref()
    }

    /// Whether the clause that goes on at `continuation` has yet to cut.
    pub(super) fn cuts_after(&self, continuation: Pc) -> bool {
        let ends = |instr: &&Instr| {
            matches!(instr, Instr::Proceed | Instr::Execute { .. } | Instr::Jump { .. } | Instr::Answer)
        };
        let mut rest = self.instrs[continuation as usize..].iter().take_while(|instr| !ends(instr));
        rest.any(|instr| matches!(instr, Instr::Cut { .. } | Instr::Refute { .. }))
    }

    /// How many slots of its frame are in use by the call that returns to `continuation`.
    pub(super) fn live_slots(&self, continuation: Pc) -> usize {
        match self.instrs[continuation as usize - 1] {
            Instr::Call { live, .. } | Instr::CallLocal { live, .. } => live.into(),
            _ => 0,
        }
    }
}
