//! Calls: from a predicate's name to whatever defines it now.

use rustc_hash::FxHashMap;

use super::Machine;
use super::code::{FAIL, Pc, SCRATCH};
use super::compile::compile_predicate;
use super::fault::{Cause, Fault, Faulty};
use super::library::{self, Args, Definition, Native};
use super::machine::FUEL;
use crate::kb::{Clause, Pattern, StoredClause};
use crate::term::{Block, Cell, Functor, Packed, Symbol, Term, known};

/// A predicate with more clauses is called through the indexes of the knowledge base.
const MAX_COMPILED_CLAUSES: usize = 32;
/// So is one that has changed this often, since each compilation leaves dead code behind.
const MAX_COMPILATIONS: u8 = 8;

#[derive(Clone, Copy)]
enum Target {
    /// To be looked up before the next call.
    Doubted,
    Code(Pc),
    Native(Native),
    Stored,
    Tabled,
    /// `'$negate_tabled'(Goal)`.
    NegateTabled,
    /// `call/N`.
    Call,
    /// `'$call'(Goal, Level)`, in which a cut goes back to `Level`.
    CallCutting,
    /// `'$stored'(Goal)`.
    CallStored,
}

struct Link {
    target: Target,
    functor: Functor,
    /// Whether the call is the library's own, which a user's definition does not capture.
    in_library: bool,
    /// The code for the clauses that had this stamp.
    compiled: Option<(u64, Pc)>,
    compilations: u8,
    /// The definition that a layer above supplies, once it has been found.
    supplied: Option<Native>,
    _name: Symbol,
}

#[derive(Default)]
pub(super) struct Links {
    all: Vec<Link>,
    by_name: FxHashMap<(Functor, bool), u32>,
    /// The links that have been looked up in the present knowledge base.
    trusted: Vec<u32>,
    changes: u64,
}

impl Links {
    pub(super) fn len(&self) -> usize {
        self.all.len()
    }

    #[inline]
    pub(super) fn of(&mut self, functor: Functor, from_library: bool) -> u32 {
        let in_library = from_library && library::entry(functor).is_some();
        *self.by_name.entry((functor, in_library)).or_insert_with(|| {
            let (target, _name) = (Target::Doubted, functor.name.symbol());
            self.all.push(Link {
                target,
                functor,
                in_library,
                compiled: None,
                compilations: 0,
                supplied: None,
                _name,
            });
            self.all.len() as u32 - 1
        })
    }

    /// Grows whenever the knowledge base may have changed.
    pub(super) fn changes(&self) -> u64 {
        self.changes
    }

    /// To be called when `changed` is added or removed. A rule may close a cycle, and so change how others are called.
    pub(super) fn doubt(&mut self, changed: &StoredClause) {
        self.changes += 1;
        if changed.shapes_calls() || changed.functor == crate::kb::NEG {
            self.doubt_all();
        } else if let Some(&link) = self.by_name.get(&(changed.functor, false)) {
            self.all[link as usize].target = Target::Doubted;
        }
    }

    /// The clock and the outside world may have changed.
    pub(super) fn note_new_query(&mut self) {
        self.changes += 1;
    }

    pub(super) fn doubt_all(&mut self) {
        self.changes += 1;
        for link in self.trusted.drain(..) {
            self.all[link as usize].target = Target::Doubted;
        }
    }

    /// Has every predicate compiled again when it is next called.
    pub(super) fn forget_code(&mut self) {
        self.doubt_all();
        self.all.iter_mut().for_each(|link| link.compiled = None);
    }

    fn trust(&mut self, link: u32, target: Target) {
        if self.trusted.len() > 2 * self.all.len() {
            self.trusted.sort_unstable();
            self.trusted.dedup();
        }
        self.trusted.push(link);
        self.all[link as usize].target = target;
    }
}

pub(super) fn too_large(functor: Functor) -> Box<Fault> {
    let predicate = super::indicator(functor);
    Fault::explained(
        "resource_error",
        format_args!("a clause of {predicate} needs more than {SCRATCH} registers"),
    )
}

impl Machine {
    /// Calls a predicate whose arguments are in the registers. Returns where to go on.
    #[inline(always)]
    pub(super) fn call_link(&mut self, link: u32, caller: Pc) -> Faulty<Pc> {
        self.fuel -= 1;
        self.cut_level = self.choices.len();
        match self.code.links.all[link as usize].target {
            Target::Code(entry) if self.fuel > 0 => Ok(entry),
            _ => {
                self.caller = caller;
                self.dispatch(link)
            }
        }
    }

    pub(super) fn call_goal(&mut self, goal: Cell) -> Faulty<Pc> {
        let link = self.unpack_goal(goal, self.choices.len())?;
        link.map_or(Ok(self.continuation), |link| self.call_link(link, FAIL))
    }

    #[inline(never)]
    fn dispatch(&mut self, mut link: u32) -> Faulty<Pc> {
        loop {
            let Link { target, functor, .. } = self.code.links.all[link as usize];
            if self.fuel == 0 {
                self.fuel = FUEL;
                self.collect_if_due(functor.arity());
                self.check_budget(0)?;
            }
            let (goal, level) = match target {
                Target::Code(entry) => return Ok(entry),
                Target::Stored => return self.call_stored(functor),
                Target::Tabled => return self.call_tabled(functor),
                Target::NegateTabled => return self.negate_tabled(self.registers[0]),
                Target::Native(native) => return self.call_native(native, functor),
                Target::Doubted => {
                    let target = self.look_up(link)?;
                    self.code.links.trust(link, target);
                    continue;
                }
                Target::CallStored => {
                    let Some((functor, args)) = self.heap.parts(self.registers[0]) else { return Ok(FAIL) };
                    self.registers[..args.len()].copy_from_slice(args);
                    return self.call_stored(functor);
                }
                Target::Call => (self.with_extra_arguments(functor.arity() - 1)?, self.choices.len()),
                Target::CallCutting => {
                    (self.registers[0], self.heap.resolve(self.registers[1]).small() as usize)
                }
            };
            let Some(inner) = self.unpack_goal(goal, level)? else { return Ok(self.continuation) };
            (link, self.fuel) = (inner, self.fuel - 1);
        }
    }

    fn call_native(&mut self, native: Native, functor: Functor) -> Faulty<Pc> {
        let mut args = Args::default();
        for (arg, &register) in args.iter_mut().zip(&self.registers[..functor.arity()]) {
            *arg = self.heap.resolve(register);
        }
        match native(self, &args) {
            Ok(true) => Ok(self.continuation),
            Ok(false) => Ok(self.backtrack()),
            Err(mut fault) => {
                let name = functor.name.symbol();
                fault.complete((!name.starts_with('$')).then(|| super::indicator(functor)));
                Err(fault)
            }
        }
    }

    /// The goal of `call/N`.
    fn with_extra_arguments(&mut self, extra: usize) -> Faulty<Cell> {
        let goal = self.registers[0];
        if extra == 0 {
            return Ok(goal);
        }
        let Some((functor, args)) = self.heap.parts(goal) else {
            return Err(self.wrong_type("callable", goal));
        };
        let args: smallvec::SmallVec<[Cell; 8]> =
            args.iter().chain(&self.registers[1..=extra]).copied().collect();
        Ok(self.heap.new_compound(functor.name, &args))
    }

    /// Puts the arguments of `goal` in the registers and returns its link, or `None` if it has succeeded already.
    /// A control construct goes to the library's interpreter, where a cut goes back to `level`.
    fn unpack_goal(&mut self, goal: Cell, level: usize) -> Faulty<Option<u32>> {
        let Some((functor, args)) = self.heap.parts(goal) else {
            return Err(self.wrong_type("callable", goal));
        };
        let (fail, level_cell) = (Cell::atom(known::FAIL), Cell::int(level as i64));
        let (name, args): (_, &[Cell]) = match (functor.name, args) {
            (known::TRUE, []) => return Ok(None),
            (known::CUT, []) => {
                self.cut_to(level);
                return Ok(None);
            }
            (known::COMMA, &[a, b]) => (known::CALL_AND, &[a, b, level_cell]),
            (known::IF, &[test, then]) => (known::CALL_IF, &[test, then, fail, level_cell]),
            (known::SOFT_IF, &[test, then]) => (known::CALL_SOFT_IF, &[test, then, fail, level_cell]),
            (known::OR, &[a, b]) => {
                match (self.heap.args_of(a, known::IF), self.heap.args_of(a, known::SOFT_IF)) {
                    (Some([test, then]), _) => (known::CALL_IF, &[test, then, b, level_cell]),
                    (_, Some([test, then])) => (known::CALL_SOFT_IF, &[test, then, b, level_cell]),
                    _ => (known::CALL_OR, &[a, b, level_cell]),
                }
            }
            _ if args.len() >= SCRATCH.into() => return Err(too_large(functor)),
            _ => match self.code.declared.detour(&self.heap.cells, goal, functor) {
                Some(name) => (name, &[goal]),
                None => (functor.name, args),
            },
        };
        self.registers[..args.len()].copy_from_slice(args);
        Ok(Some(self.code.links.of(Functor::new(name, args.len()), name != functor.name)))
    }

    fn look_up(&mut self, link: u32) -> Faulty<Target> {
        let Link { functor, in_library, compiled, compilations, .. } = self.code.links.all[link as usize];
        // The history is always read clause by clause, and its rules are run by the index of fluents.
        if functor == super::HAPPENS {
            let is_derived = self.workspace.kb().predicate(functor).is_some_and(|it| !it.general.is_empty());
            let native = self.supplied_native(link, Functor::new(known::ALL_HAPPENING, 2));
            return Ok(if is_derived { native } else { Target::Stored });
        }
        let is_contested = self.may_be_contested(functor);
        let (clauses, stamp): (Vec<Clause>, u64) = match self
            .workspace
            .kb()
            .predicate(functor)
            .filter(|_| !in_library && !library::is_extensible(functor))
        {
            Some(_) if functor != super::OCCURS && self.tables.is_tabled(self.workspace.kb(), functor) => {
                return Ok(Target::Tabled);
            }
            Some(_) if is_contested => return Ok(Target::Stored),
            Some(predicate) => match compiled {
                Some((stamp, _)) if stamp == predicate.stamp => (Vec::new(), stamp),
                // Occurrences must be seen as clauses, because a match remembers those that it used.
                _ if predicate.general.is_empty() || functor == super::OCCURS => return Ok(Target::Stored),
                _ if predicate.clauses.len() > MAX_COMPILED_CLAUSES || compilations >= MAX_COMPILATIONS => {
                    return Ok(Target::Stored);
                }
                _ => (predicate.clauses.iter().cloned().collect(), predicate.stamp),
            },
            None => match if in_library { library::entry(functor) } else { library::public(functor) }
                .map(|it| &it.definition)
            {
                None => return Ok(Target::Stored),
                Some(Definition::Clauses(clauses)) => (clauses.clone(), 0),
                Some(&Definition::Native(native)) => {
                    return Ok(self.unless_redefined(functor, Target::Native(native)));
                }
                Some(Definition::Supplied) => {
                    let target = self.supplied_native(link, functor);
                    return Ok(self.unless_redefined(functor, target));
                }
                Some(Definition::Call) => return Ok(Target::Call),
                Some(Definition::CallCutting) => return Ok(Target::CallCutting),
                Some(Definition::CallStored) => return Ok(Target::CallStored),
                Some(Definition::NegateTabled) => return Ok(Target::NegateTabled),
                Some(Definition::Control) => return Ok(Target::Code(FAIL)),
            },
        };
        let entry = match compiled {
            Some((known, entry)) if known == stamp => entry,
            _ => {
                let entry = compile_predicate(&mut self.code, &clauses, stamp == 0)
                    .map_err(|_| too_large(functor))?;
                let link = &mut self.code.links.all[link as usize];
                (link.compiled, link.compilations) = (Some((stamp, entry)), compilations.saturating_add(1));
                entry
            }
        };
        Ok(self.unless_redefined(functor, Target::Code(entry)))
    }

    fn supplied_native(&mut self, link: u32, functor: Functor) -> Target {
        let known = &mut self.code.links.all[link as usize].supplied;
        if known.is_none() {
            let name = functor.name.symbol();
            *known =
                self.supplied.iter().find(|row| row.1 == functor.arity() && name == *row.0).map(|row| row.2);
        }
        known.map_or(Target::Code(FAIL), Target::Native)
    }

    /// Calls of `target` bypass the knowledge base, so they count as one read of the whole predicate.
    fn unless_redefined(&mut self, functor: Functor, target: Target) -> Target {
        self.workspace.note_read(Pattern::any_call(functor));
        target
    }
}

impl Fault {
    /// Turns a bare error into the ball `error(Formal, context(Predicate, _))`.
    pub(crate) fn complete(&mut self, predicate: Option<Term>) {
        if let Cause::Error(formal) = &mut self.cause {
            let context = |predicate| Term::compound("context", vec![predicate, Term::var("_")]);
            let context = predicate.map_or_else(|| Term::var("_"), context);
            self.cause =
                Cause::Thrown(Packed::data(&Term::compound("error", vec![std::mem::take(formal), context])));
        }
    }
}
