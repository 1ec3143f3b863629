//! The nearest miss of a goal that fails: of all attempts, the one with the most goals behind it.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::Explainer;
use super::body::{Call, Flow, Observer, Step, Way};
use super::proof::Claim;
use super::text::{Lines, MAX_DEPTH, is_library, negated, place, source};
use crate::kb::Clause;
use crate::solve::{Faulty, brief, indicator};
use crate::term::{Block, Packed, Term, known};

/// How many failed goals are looked into.
const MAX_GOALS: usize = 500;
/// How often a tabled predicate is followed into itself.
const MAX_TABLED_DEPTH: usize = 6;
/// How many failures of one clause body are compared.
const MAX_FAILURES: usize = 100_000;
/// How many clauses are compared with a goal that matches none.
const MAX_COMPARED: usize = 10_000;

/// An attempt to solve a goal in one way.
struct Miss {
    way: Way,
    held: Vec<Packed>,
    failed: Call,
    cause: Why,
}

enum Why {
    Attempt(Box<Miss>),
    NoClause,
    /// Each attempt ends in a goal that has been looked into already.
    Circle,
    /// A tabled goal far down. Every walk through the data fails, so a longer one is no nearer.
    Wandering,
    Unexplored,
}

impl Why {
    /// Whether it ends in a cause, the goals that held on the way down, and the length of that way.
    fn progress(&self) -> (bool, usize, usize) {
        let Self::Attempt(miss) = self else {
            return (!matches!(self, Self::Circle | Self::Wandering), 0, 0);
        };
        let (is_cause, held, depth) = miss.cause.progress();
        (is_cause, held + miss.held.len(), depth + 1)
    }
}

/// Keeps the first of the failures that came furthest.
struct Furthest<'a> {
    seen: &'a FxHashSet<Packed>,
    best: Option<(Vec<Packed>, Call)>,
    failures: usize,
    is_solved: bool,
}

impl Observer for Furthest<'_> {
    fn solved(&mut self, _: &mut Explainer, _: &[Step]) -> Faulty<Flow> {
        self.is_solved = true;
        Ok(Flow::Stop)
    }

    fn failed(&mut self, steps: &[Step], call: Call) -> Flow {
        if self.best.as_ref().is_none_or(|(held, _)| steps.len() > held.len())
            && !self.seen.contains(&call.goal)
        {
            self.best = Some((steps.iter().map(|step| step.exit.clone()).collect(), call));
        }
        self.failures += 1;
        if self.failures < MAX_FAILURES { Flow::Retry } else { Flow::Stop }
    }
}

#[derive(Default)]
struct Visits {
    /// The goals on the path from the query.
    path: FxHashSet<Packed>,
    count: usize,
}

impl Explainer {
    pub(super) fn miss_of_query(&mut self, lines: &mut Lines) -> Faulty<()> {
        let call = Call { goal: Packed::data(&Term::var("_")), state: Rc::clone(&self.start) };
        let ways = std::iter::once(Way::Query);
        let Why::Attempt(mut miss) = self.best_attempt(&call, ways, &mut Visits::default())? else {
            lines.remark("the failure cannot be repeated");
            return Ok(());
        };
        let verdict = if self.seeks_undefined { "undefined" } else { "fails" };
        for depth in 1.. {
            lines.held(depth, &miss.held);
            let Miss { failed, cause, .. } = *miss;
            let Why::Attempt(inner) = cause else { return self.write_culprit(&failed, &cause, depth, lines) };
            let note = match &inner.way {
                Way::Clause(clause) => format!("{verdict} in the {}", source(clause)),
                _ => verdict.into(),
            };
            lines.goal(depth, &failed.goal, note);
            miss = inner;
        }
        Ok(())
    }

    fn why(&mut self, call: &Call, visits: &mut Visits) -> Faulty<Why> {
        visits.count += 1;
        if visits.path.len() >= MAX_DEPTH || visits.count > MAX_GOALS {
            return Ok(Why::Unexplored);
        }
        let functor = |goal: &Packed| goal.parts(goal.root()).map(|(functor, _)| functor);
        if let Some(own) = functor(&call.goal)
            && visits.path.iter().filter(|goal| functor(goal) == Some(own)).count() >= MAX_TABLED_DEPTH
            && self.machine.tables.is_tabled(&call.state, own)
        {
            return Ok(Why::Wandering);
        }
        let ways = self.ways(call)?;
        visits.path.insert(call.goal.clone());
        let why = self.best_attempt(call, ways, visits);
        visits.path.remove(&call.goal);
        why
    }

    fn best_attempt(
        &mut self,
        call: &Call,
        ways: impl Iterator<Item = Way>,
        visits: &mut Visits,
    ) -> Faulty<Why> {
        let mut best = Why::NoClause;
        for way in ways {
            let mut furthest = Furthest { seen: &visits.path, best: None, failures: 0, is_solved: false };
            let flow = self.within(&call.state, |this| {
                let goal = this.machine.heap.load(&call.goal);
                this.attempt(goal, &way, &mut furthest)
            })?;
            if furthest.is_solved {
                return Ok(Why::Unexplored);
            }
            if let Some((held, failed)) = furthest.best {
                let cause = self.why(&failed, visits)?;
                let attempt = Why::Attempt(Box::new(Miss { way, held, failed, cause }));
                let is_first = !matches!(best, Why::Attempt(_));
                // A cut makes this clause the one that decided.
                if is_first || attempt.progress() > best.progress() || flow == Some(Flow::Cut) {
                    best = attempt;
                }
            } else if flow.is_some() && matches!(best, Why::NoClause) {
                best = Why::Circle;
            }
            if flow == Some(Flow::Cut) {
                break;
            }
        }
        Ok(best)
    }

    fn write_culprit(&mut self, call: &Call, why: &Why, depth: usize, lines: &mut Lines) -> Faulty<()> {
        if let Some((rival, conclusion)) = self.winning_rival(call)? {
            lines.goal(depth, &conclusion, format_args!("OVERRIDES it: {}", source(&rival)));
            return Ok(());
        }
        if self.seeks_undefined {
            lines.goal(depth, &call.goal, "UNDEFINED: it rests on a circle through negation");
            return Ok(());
        }
        if let Some(inner) = negated(&call.goal) {
            lines.goal(depth, &call.goal, "FAILS: what it denies holds");
            let call =
                Call { goal: Packed::data(&call.goal.part_to_term(inner)), state: Rc::clone(&call.state) };
            return self.prove_first_solution(&call, depth + 1, lines);
        }
        let note = match why {
            _ if is_library(&call.goal) => self
                .account(&call.goal, &call.state)
                .map_or_else(|| "FAILS".into(), |events| format!("FAILS: {events}")),
            Why::NoClause => format!("FAILS: {}", self.within(&call.state, |this| this.mismatch(&call.goal))),
            Why::Circle => "FAILS: its rules only lead back to a goal above".into(),
            _ => "FAILS; explain this goal to see more".into(),
        };
        lines.goal(depth, &call.goal, note);
        Ok(())
    }

    /// If `call` is the guard of a clause that has been overridden: the clause that won, and what it concludes.
    fn winning_rival(&mut self, call: &Call) -> Faulty<Option<(Clause, Packed)>> {
        self.within(&call.state, |Self { machine, .. }| {
            let guard = machine.heap.load(&call.goal);
            let Some([literal, modules]) = machine.heap.args_of(guard, known::UNOPPOSED) else {
                return Ok(None);
            };
            for (rival, goal) in machine.rivals(literal, modules)? {
                if !machine.all_but_false(goal, |_, _| Ok(false))? {
                    let opposite = machine.opposite(literal);
                    return Ok(Some((rival, machine.heap.pack(opposite)?)));
                }
            }
            Ok(None)
        })
    }

    fn prove_first_solution(&mut self, call: &Call, depth: usize, lines: &mut Lines) -> Faulty<()> {
        struct First(Vec<Claim>);
        impl Observer for First {
            fn solved(&mut self, _: &mut Explainer, steps: &[Step]) -> Faulty<Flow> {
                self.0
                    .extend(steps.iter().map(|it| Claim { call: it.call.clone(), answer: it.exit.clone() }));
                Ok(Flow::Stop)
            }
        }
        let mut first = First(Vec::new());
        self.within(&call.state, |this| {
            let goal = this.machine.heap.load(&call.goal);
            let goal = this.machine.heap.new_compound(known::CALL, &[goal]);
            this.attempt(goal, &Way::Inner, &mut first)
        })?;
        first.0.iter().try_for_each(|claim| self.prove(claim, depth, lines))
    }

    /// Says that no clause matches `goal`, and which head differs from it in the fewest arguments.
    fn mismatch(&mut self, goal: &Packed) -> String {
        let Some((functor, _)) = goal.parts(goal.root()) else { return "it is not a goal".into() };
        let (clauses, heap) = (self.machine.workspace.kb().clauses(functor), &mut self.machine.heap);
        if clauses.is_empty() {
            return format!("{} has no facts or rules", indicator(functor));
        }
        let goal = heap.load(goal);
        let wanted = heap.args(goal).to_vec();
        let scored = clauses.iter().take(MAX_COMPARED).filter_map(|clause| {
            let mark = heap.mark();
            let root = heap.load_block(clause.term.cells());
            let found = heap.args(clause.head_in(heap, root)).to_vec();
            let agrees = |&(&a, &b): &(&_, &_)| !heap.resolve(a).is_var() && heap.unifiable(a, b);
            let agreeing = wanted.iter().zip(&found).filter(agrees).count();
            heap.restore(mark);
            (agreeing > 0).then_some((std::cmp::Reverse(agreeing), clause))
        });
        match scored.min_by_key(|&(score, _)| score) {
            Some((_, clause)) => {
                let head = clause.term.part_to_term(clause.head_in(&clause.term, clause.term.root()));
                format!("nothing matches; the closest is {} {}", brief(&head), place(clause))
            }
            None => "nothing matches".into(),
        }
    }
}
