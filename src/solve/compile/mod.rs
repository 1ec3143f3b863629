//! From clauses to instructions.
//!
//! Each disjunction, conditional and negation becomes a *local predicate* whose arguments are the variables that it
//! shares with the rest of its clause. What is left to compile has no branches:
//!
//! ```text
//! p(X, Y) :- ( X > 0 -> q(X, Z) ; Z = 0 ), r(Z, Y).      p(X, Y) :- local(X, Z), r(Z, Y).
//!                                                        local(X, Z) :- X > 0, !, q(X, Z).
//!                                                        local(X, Z) :- Z = 0.
//! ```

mod dispatch;
mod goals;
mod sequence;

use std::sync::Arc;

pub(super) use dispatch::compile_predicate;
use goals::{Branch, Goal, Source};
use sequence::Sequence;

use super::code::{Code, Instr, Pc, Test};
use crate::kb::Clause;
use crate::term::{Block, Cell, Functor, known};

/// A clause has more variables at once than there are registers.
pub(super) struct TooLarge;

/// A local predicate whose caller has been compiled.
struct Local {
    call: Pc,
    construct: Cell,
    parameters: Vec<Cell>,
}

/// The code of `clause`, compiled on first use. A library clause's calls never reach a user's definition.
pub(super) fn compile_clause(code: &mut Code, clause: &Clause, in_library: bool) -> Result<Pc, TooLarge> {
    if let Some(entry) = code.entry(clause) {
        return Ok(entry);
    }
    let entry = code.here();
    code.owners.push((entry, Some(Arc::clone(clause))));
    let mut source = Source::new(clause.term.cells(), in_library);
    if clause.is_rule && !in_library {
        code.declared.expand(&mut source.cells, clause.functor);
    }
    let mut locals = Vec::new();
    let goals = source.clause_goals(clause.body_in(&source, clause.term.root()));
    Sequence::compile(code, &source, clause.args(), &goals, 0, &mut locals)?;
    while let Some(local) = locals.pop() {
        code.patch(local.call, code.here());
        compile_local(code, &mut source, &local, &mut locals)?;
    }
    code.entries.insert(Arc::as_ptr(clause).addr(), entry);
    Ok(entry)
}

fn compile_local(
    code: &mut Code,
    source: &mut Source,
    local: &Local,
    locals: &mut Vec<Local>,
) -> Result<(), TooLarge> {
    let arity = u16::try_from(local.parameters.len()).map_err(|_| TooLarge)?;
    if let &[negated] = source.args(local.construct) {
        return compile_negation(code, source, local, negated, arity, locals);
    }
    let branches = source.branches(local.construct);
    for (number, &Branch { condition, body }) in (1..).zip(&branches) {
        let mut goals = condition.map_or_else(Vec::new, |condition| source.condition_goals(condition));
        // Tests bind nothing and leave the arguments in place, so they can choose a branch without a choice point.
        let is_guarded = condition.is_some() && goals.iter().all(|goal| matches!(goal, Goal::Test(..)));
        let guards = if is_guarded { goals.len() } else { 0 };
        let choice =
            (!is_guarded && number < branches.len()).then(|| code.emit(Instr::Try { arity, otherwise: 0 }));
        if condition.is_some() && !is_guarded {
            let level = source.new_variable();
            goals.insert(0, Goal::Mark(level, choice.is_some().into()));
            goals.push(Goal::Cut(level));
        }
        source.flatten(body, &mut goals);
        let exits = Sequence::compile(code, source, &local.parameters, &goals, guards, locals)?;
        for exit in exits.into_iter().chain(choice) {
            code.patch(exit, code.here());
        }
        if choice.is_some() {
            code.emit(Instr::Trust);
        }
    }
    code.emit(Instr::Fail);
    Ok(())
}

/// While a table is being evaluated, the negated goal may be waiting for it, and the library must see to that.
fn compile_negation(
    code: &mut Code,
    source: &mut Source,
    local: &Local,
    negated: Cell,
    arity: u16,
    locals: &mut Vec<Local>,
) -> Result<(), TooLarge> {
    let mut goals = source.condition_goals(negated);
    if !source.in_library && goals.iter().any(|goal| matches!(goal, Goal::Call(..) | Goal::Local(_))) {
        let tabled = [
            Goal::Test(Test::Tabling, Cell::NIL, Cell::NIL),
            Goal::Internal(Functor::new(known::NEGATE, 1), vec![negated]),
        ];
        for exit in Sequence::compile(code, source, &local.parameters, &tabled, 1, locals)? {
            code.patch(exit, code.here());
        }
    }
    let (choice, level) = (code.emit(Instr::Try { arity, otherwise: 0 }), source.new_variable());
    goals.insert(0, Goal::Mark(level, 1));
    goals.push(Goal::Refute(level));
    Sequence::compile(code, source, &local.parameters, &goals, 0, locals)?;
    code.patch(choice, code.here());
    code.instrs.extend([Instr::Affirm, Instr::Proceed]);
    Ok(())
}
