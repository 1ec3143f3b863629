//! Choices that Rust code resumes: the clauses of a predicate in the knowledge base, and a built-in's solutions.

use std::iter::Peekable;
use std::sync::Arc;

use super::code::{Code, FAIL, Pc, RESUME};
use super::compile::compile_clause;
use super::fault::Faulty;
use super::library::Args;
use super::link::too_large;
use super::rows::Rows;
use super::tabling::Reading;
use super::{Machine, OCCURS};
use crate::kb::{Clause, ClauseList, Cursor, StoredClause};
use crate::term::{Block, Cell, Functor, Heap};

pub(super) enum Resumer {
    Clauses(Candidates),
    Rows(Rows),
    Items(Box<dyn Items>),
    /// A table that is being evaluated.
    Generator,
    Answers(Reading),
    /// Lent to the code that is resuming it.
    Running,
}

/// The clauses that a call has yet to try. The next one, if any, has passed the filter.
pub(super) struct Candidates {
    cursor: Cursor,
    /// The principal functors of the call's first arguments; a variable stands for an unbound one.
    filter: [Cell; 4],
    /// For occurrences, the predicate's stamp at the call.
    stamp: Option<u64>,
}

impl Candidates {
    #[inline(always)]
    fn skip_misfits(&mut self) {
        let fits = |clause: &StoredClause| {
            self.filter.iter().zip(clause.args()).all(|(&wanted, &found)| {
                wanted.is_var()
                    || found == wanted
                    || found.is_var()
                    || found.is_pointer() && [wanted, Cell::OPEN].contains(&clause.term.principal(found))
            })
        };
        while self.cursor.peek().is_some_and(|clause| !fits(clause)) {
            self.cursor.advance();
        }
    }

    /// Steps over the next clause, and tells whether another follows.
    #[inline(always)]
    fn advance(&mut self) -> bool {
        self.cursor.advance();
        self.skip_misfits();
        self.cursor.peek().is_some()
    }
}

/// Unifies the arguments of a call with a fact. Facts are never compiled.
#[inline(always)]
fn match_fact(heap: &mut Heap, args: &[Cell], fact: &StoredClause) -> bool {
    let patterns = fact.args();
    if !patterns.iter().any(|pattern| pattern.is_pointer()) {
        return heap.unify_constants(args, patterns);
    }
    let base = heap.cells.len();
    heap.load_block(fact.term.cells());
    args.iter().zip(patterns).all(|(&arg, &pattern)| heap.unify(arg, pattern.relocated(base)))
}

/// Tries a clause. Returns where to go on, which for a fact that matches is `continuation`.
#[inline(always)]
fn enter(
    heap: &mut Heap,
    code: &mut Code,
    registers: &[Cell],
    clause: &Clause,
    continuation: Pc,
) -> Faulty<Pc> {
    if clause.is_rule {
        return compile_clause(code, clause, false).map_err(|_| too_large(clause.functor));
    }
    Ok(if match_fact(heap, registers, clause) { continuation } else { FAIL })
}

pub(super) trait Items: Send {
    /// Tries the next item. Returns whether it gave a solution, and whether another item follows.
    fn try_next(&mut self, machine: &mut Machine, args: &Args) -> Faulty<(bool, bool)>;
}

impl<I, F> Items for (Peekable<I>, F)
where
    I: Iterator<Item: Send> + Send,
    F: FnMut(&mut Machine, &Args, I::Item) -> Faulty<bool> + Send,
{
    fn try_next(&mut self, machine: &mut Machine, args: &Args) -> Faulty<(bool, bool)> {
        let solved = self.0.next().map_or(Ok(false), |item| self.1(machine, args, item))?;
        Ok((solved, self.0.peek().is_some()))
    }
}

impl Machine {
    pub(super) fn call_stored(&mut self, functor: Functor) -> Faulty<Pc> {
        let arity = functor.arity();
        let cursor = match self.focused(functor) {
            Some(cursor) => cursor,
            None => self.workspace.select(functor, &self.heap.cells, &self.registers[..arity]),
        };
        let cursor = if self.workspace.kb().has_priorities() {
            self.under_priorities(functor, cursor)?
        } else {
            cursor
        };
        if let Some(next) = (self.tables.is_evaluating() && functor != OCCURS)
            .then(|| self.call_rows(&cursor, arity))
            .flatten()
        {
            return Ok(next);
        }
        let mut filter = [Cell::var(0); 4];
        for (key, &arg) in filter.iter_mut().zip(&self.registers[..arity]) {
            *key = Some(self.heap.principal(self.heap.resolve(arg)))
                .filter(|&it| it != Cell::OPEN)
                .unwrap_or(*key);
        }
        let stamp = (functor == OCCURS).then(|| self.workspace.kb().stamp(OCCURS));
        let mut candidates = Candidates { cursor, filter, stamp };
        candidates.skip_misfits();
        let Some(clause) = candidates.cursor.peek().map(Arc::clone) else { return Ok(self.backtrack()) };
        if candidates.advance() {
            self.push_choice(arity as u16, RESUME);
            self.resumers.push(Resumer::Clauses(candidates));
        }
        if self.tracks_use && functor == OCCURS && !clause.is_rule {
            self.used.push(clause.order);
        }
        enter(&mut self.heap, &mut self.code, &self.registers[..arity], &clause, self.continuation)
    }

    fn focused(&mut self, functor: Functor) -> Option<Cursor> {
        let focus =
            self.focus.as_ref().filter(|focus| focus.functor == functor && !self.tables.is_evaluating())?;
        let mark = self.heap.mark();
        let matches = match_fact(&mut self.heap, &self.registers[..functor.arity()], focus);
        self.heap.restore(mark);
        if !matches {
            return None;
        }
        let only = if self.workspace.still_holds(focus) {
            ClauseList::One(Arc::clone(focus))
        } else {
            ClauseList::Empty
        };
        Some(Cursor::new(&only, &ClauseList::Empty))
    }

    /// Makes a built-in nondeterministic: each item is one try of `attempt`, which must leave no choice of its own.
    /// The built-in returns this call's result at once.
    pub(crate) fn each<I>(
        &mut self,
        args: &Args,
        items: I,
        attempt: impl FnMut(&mut Self, &Args, I::Item) -> Faulty<bool> + Send + 'static,
    ) -> Faulty<bool>
    where
        I: Iterator<Item: Send> + Send + 'static,
    {
        self.registers[..args.len()].copy_from_slice(args);
        self.push_choice(args.len() as u16, RESUME);
        self.resumers.push(Resumer::Items(Box::new((items.peekable(), attempt))));
        Ok(false)
    }

    /// Takes the next alternative of the newest choice, which has just been restored.
    #[inline]
    pub(super) fn resume(&mut self) -> Faulty<Pc> {
        self.fuel -= 1;
        if self.fuel == 0 {
            self.fuel = super::machine::FUEL;
            self.check_budget(0)?;
        }
        let level = self.cut_level;
        let candidates = match self.resumers.last_mut() {
            Some(Resumer::Clauses(candidates)) => candidates,
            Some(Resumer::Rows(_)) => return Ok(self.resume_rows()),
            Some(Resumer::Answers(_)) => return Ok(self.resume_reading()),
            Some(Resumer::Generator) => return self.resume_generator(),
            _ => return self.resume_items(),
        };
        let mut next = FAIL;
        if let Some(clause) = candidates.cursor.peek() {
            // A consumed occurrence takes part in no later solution, so it leaves the logical update view.
            let kb = self.workspace.kb();
            if candidates.stamp.is_none_or(|stamp| stamp == kb.stamp(OCCURS) || kb.contains(clause)) {
                if self.tracks_use && candidates.stamp.is_some() && !clause.is_rule {
                    self.used.push(clause.order);
                }
                next = enter(&mut self.heap, &mut self.code, &self.registers[..], clause, self.continuation)?;
            }
        }
        if !candidates.advance() {
            self.cut_to(level);
        }
        Ok(next)
    }

    fn resume_items(&mut self) -> Faulty<Pc> {
        let (level, at) = (self.cut_level, self.resumers.len() - 1);
        let Resumer::Items(mut items) = std::mem::replace(&mut self.resumers[at], Resumer::Running) else {
            self.cut_to(level);
            return Ok(FAIL);
        };
        let args: Args = std::array::from_fn(|at| self.registers[at]);
        let (solved, has_more) = items.try_next(self, &args)?;
        if has_more {
            self.resumers[at] = Resumer::Items(items);
        } else {
            self.cut_to(level);
        }
        Ok(if solved { self.continuation } else { FAIL })
    }
}
