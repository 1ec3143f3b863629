//! Runs one clause body goal by goal, and keeps the goals of the branch that it is in.

use std::rc::Rc;

use super::model::is_modelled;
use super::{Explainer, State};
use crate::kb::{Clause, Kb, Workspace};
use crate::solve::{Faulty, library};
use crate::term::{Block, Cell, Functor, Packed, known, with_stack};

/// A goal and the state that it was called in.
#[derive(Clone)]
pub(super) struct Call {
    pub goal: Packed,
    pub state: State,
}

/// A goal that has succeeded.
pub(super) struct Step {
    pub call: Call,
    pub goal: Cell,
    /// The goal as it succeeded. Later goals may bind more of it.
    pub exit: Packed,
}

/// What to do after a solution or a failure.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Flow {
    Retry,
    /// Try no more alternatives in the clause, or in the condition that holds the cut.
    Cut,
    Stop,
}

/// Hears how a body fares.
pub(super) trait Observer {
    fn solved(&mut self, explainer: &mut Explainer, steps: &[Step]) -> Faulty<Flow>;

    /// `call` had no solution after `steps`.
    fn failed(&mut self, _steps: &[Step], _call: Call) -> Flow {
        Flow::Retry
    }
}

/// One way to solve a goal.
#[derive(Clone)]
pub(super) enum Way {
    Clause(Clause),
    /// The goal argument of a built-in such as `once/1`.
    Inner,
    /// The goal is the query, as a clause.
    Query,
}

type Then<'a, 'o> = &'a mut dyn FnMut(&mut Run<'o>) -> Faulty<Flow>;

struct Run<'o> {
    explainer: &'o mut Explainer,
    observer: &'o mut dyn Observer,
    steps: Vec<Step>,
    /// The predicate of the clause.
    owner: Option<Functor>,
    /// Set inside a condition with an else branch, whose failure is no miss.
    is_testing: bool,
}

impl Explainer {
    /// Whether the rule base defines the predicate of `goal`, or nothing does.
    pub(super) fn is_users(&self, block: &impl Block, goal: Cell) -> bool {
        block.parts(goal).is_some_and(|(functor, _)| {
            library::public(functor).is_none() || self.machine.workspace.kb().predicate(functor).is_some()
        })
    }

    /// Whether there is more to say of `goal` than that it holds.
    pub(super) fn has_ways(&self, goal: &Packed) -> bool {
        self.is_users(goal, goal.root())
            || wrapped(goal, goal.root()).is_some()
            || is_modelled(goal, goal.root())
    }

    pub(super) fn ways(&mut self, call: &Call) -> Faulty<Box<dyn Iterator<Item = Way>>> {
        self.within(&call.state, |this| {
            let goal = this.machine.heap.load(&call.goal);
            Ok(if is_modelled(&this.machine.heap, goal) {
                Box::new(this.model_clauses(goal)?.into_iter().map(Way::Clause))
                    as Box<dyn Iterator<Item = Way>>
            } else if this.is_users(&this.machine.heap, goal) {
                Box::new(this.machine.candidates(goal)?.map(Way::Clause)) as Box<dyn Iterator<Item = Way>>
            } else {
                Box::new(wrapped(&this.machine.heap, goal).map(|_| Way::Inner).into_iter())
            })
        })
    }

    /// Solves `goal` in one way. `None` if that is a clause whose head does not match.
    pub(super) fn attempt(
        &mut self,
        goal: Cell,
        way: &Way,
        observer: &mut dyn Observer,
    ) -> Faulty<Option<Flow>> {
        let module = match (way, self.machine.heap.parts(goal)) {
            (Way::Inner, Some((functor, &[id, _]))) if functor.name.symbol().as_str() == "in" => id,
            _ => return self.run(goal, way, observer),
        };
        let view = Rc::new(self.machine.module_alone(module)?.unwrap_or_default());
        let workspace = self.machine.replace_workspace(Workspace::of(Kb::clone(&view)));
        let base = std::mem::replace(&mut self.base, view);
        let flow = self.run(goal, way, observer);
        self.machine.replace_workspace(workspace);
        self.base = base;
        flow
    }

    fn run(&mut self, goal: Cell, way: &Way, observer: &mut dyn Observer) -> Faulty<Option<Flow>> {
        let guarded = match way {
            Way::Clause(clause) if self.machine.is_contested(goal) => Some(self.machine.guarded(clause)?),
            _ => None,
        };
        let heap = &mut self.machine.heap;
        let (head, body) = match way {
            Way::Clause(clause) if is_modelled(&*heap, goal) => {
                let Some(parts) = self.model_clause(goal, clause) else { return Ok(None) };
                parts
            }
            Way::Clause(clause) => {
                let clause = guarded.as_ref().unwrap_or(clause);
                let root = heap.load(&clause.term);
                (clause.head_in(heap, root), clause.body_in(heap, root))
            }
            Way::Query => {
                let root = heap.load(&self.query);
                heap.args_of(root, known::NECK).unwrap_or([Cell::TRUE; 2]).into()
            }
            Way::Inner => {
                let Some((inner, extra)) = wrapped(heap, goal) else { return Ok(None) };
                let Some((functor, args)) = heap.parts(inner) else { return Ok(None) };
                let args = [args, &extra].concat();
                (goal, heap.new_compound(functor.name, &args))
            }
        };
        if !self.machine.heap.unify(goal, head) {
            return Ok(None);
        }
        let owner = if let Way::Clause(clause) = way { Some(clause.functor) } else { None };
        let mut run = Run { explainer: self, observer, steps: Vec::new(), owner, is_testing: false };
        run.solve(body, &mut |run| run.observer.solved(run.explainer, &run.steps)).map(Some)
    }
}

/// The goal whose solutions are those of the built-in `goal`, and the arguments that it gets on top.
fn wrapped(block: &impl Block, goal: Cell) -> Option<(Cell, Vec<Cell>)> {
    let (functor, args) = block.parts(goal)?;
    match (functor.name.symbol().as_str(), args) {
        ("call", [inner, extra @ ..]) => Some((*inner, extra.to_vec())),
        ("once" | "ignore" | "derive" | "transaction", &[inner])
        | ("transaction", &[inner, _])
        | ("catch", &[inner, _, _])
        | ("^" | "in", &[_, inner]) => Some((inner, Vec::new())),
        _ => None,
    }
}

impl<'o> Run<'o> {
    fn solve(&mut self, goal: Cell, then: Then<'_, 'o>) -> Faulty<Flow> {
        let heap = &self.explainer.machine.heap;
        let Some((functor, args)) = heap.parts(goal) else { return self.call(goal, then) };
        let args: smallvec::SmallVec<[Cell; 3]> = args.iter().take(3).copied().collect();
        let conditional = |goal| {
            let hard = heap.args_of::<2>(goal, known::IF).map(|parts| (parts, false));
            hard.or_else(|| heap.args_of(goal, known::SOFT_IF).map(|parts| (parts, true)))
        };
        let (whole, left) = (conditional(goal), args.first().and_then(|&left| conditional(left)));
        with_stack(|| match (functor.name, &args[..], whole, left) {
            (known::TRUE, [], ..) => then(self),
            (known::CUT, [], ..) => then(self).map(|flow| if flow == Flow::Stop { flow } else { Flow::Cut }),
            (known::COMMA, &[first, second], ..) => self.solve(first, &mut |run| run.solve(second, then)),
            (_, _, Some((parts, is_soft)), _) => self.branch(parts, None, is_soft, then),
            (known::OR, &[_, other], _, Some((parts, is_soft))) => {
                self.branch(parts, Some(other), is_soft, then)
            }
            (known::OR, &[first, second], ..) => match self.solve(first, then)? {
                Flow::Retry => self.solve(second, then),
                flow => Ok(flow),
            },
            (known::EQUALS | known::VALUE, [_, _], ..) => match self.explainer.evaluation(goal, self.owner) {
                Some(goals) => self.solve(goals, then),
                None => self.call(goal, then),
            },
            _ => self.call(goal, then),
        })
    }

    fn branch(
        &mut self,
        [condition, action]: [Cell; 2],
        otherwise: Option<Cell>,
        is_soft: bool,
        then: Then<'_, 'o>,
    ) -> Faulty<Flow> {
        let (outside, mut taken) = (self.is_testing, None);
        self.is_testing |= otherwise.is_some();
        let tested = self.solve(condition, &mut |run| {
            let inside = std::mem::replace(&mut run.is_testing, outside);
            let flow = *taken.insert(run.solve(action, then)?);
            run.is_testing = inside;
            Ok(if is_soft && flow == Flow::Retry { flow } else { Flow::Stop })
        })?;
        self.is_testing = outside;
        match (taken, otherwise) {
            (Some(flow), _) => Ok(flow),
            (None, _) if tested == Flow::Stop => Ok(Flow::Stop),
            (None, None) => Ok(Flow::Retry),
            (None, Some(otherwise)) => {
                let goal = self.explainer.machine.heap.new_compound(known::NOT_PROVABLE, &[condition]);
                let call = self.note(goal)?;
                self.after(Step { exit: call.goal.clone(), call, goal }, &mut |run| {
                    run.solve(otherwise, then)
                })
            }
        }
    }

    fn note(&mut self, goal: Cell) -> Faulty<Call> {
        Ok(Call { goal: self.explainer.machine.heap.pack(goal)?, state: self.explainer.state() })
    }

    fn after(&mut self, step: Step, then: Then<'_, 'o>) -> Faulty<Flow> {
        let is_step = |name| step.exit.args_of::<2>(step.exit.root(), name).is_some();
        if is_step(known::UNOPPOSED) || is_step(known::UNIFY) {
            return then(self);
        }
        self.steps.push(step);
        let flow = then(self);
        self.steps.pop();
        flow
    }

    fn call(&mut self, goal: Cell, then: Then<'_, 'o>) -> Faulty<Flow> {
        let call = self.note(goal)?;
        let mut search = self.explainer.machine.open(goal);
        let mut has_solution = false;
        let mut solutions = || {
            while self.explainer.machine.next(&mut search)? {
                has_solution = true;
                let exit = self.explainer.machine.heap.pack(goal)?;
                match self.after(Step { call: call.clone(), goal, exit }, then)? {
                    Flow::Retry => {}
                    flow => return Ok(flow),
                }
            }
            Ok(Flow::Retry)
        };
        let flow = solutions();
        self.explainer.machine.close(search);
        if has_solution || self.is_testing || flow.is_err() {
            return flow;
        }
        if self.explainer.seeks_undefined && self.explainer.machine.all_but_false(goal, |_, _| Ok(false))? {
            return flow;
        }
        Ok(self.observer.failed(&self.steps, call))
    }
}
