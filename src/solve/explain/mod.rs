//! Explanations: why an answer holds, and how near a goal that fails came to holding.
//!
//! They are rebuilt after the fact, on a second machine with a snapshot of the knowledge base and a host that repeats
//! no effect. So a query runs the same with and without them. Only one clause body at a time is interpreted here;
//! each goal in it is the machine's to solve, with its indexes and tables.

mod body;
mod miss;
mod model;
mod proof;
mod recording;
mod text;

use std::rc::Rc;

pub(crate) use recording::Recording;

use super::{Faulty, Machine};
use crate::kb::{Kb, Savepoint, Workspace};
use crate::term::{Cell, Packed, Role, Term, known};
use text::Lines;

/// The knowledge base as a goal found it. Goals with no update between them share one.
type State = Rc<Kb>;

/// Explains the outcome of one query.
pub(crate) struct Explainer {
    machine: Machine,
    /// `Variables :- Goal`, so that the query is explained as a clause is.
    query: Packed,
    start: State,
    /// What the machine's workspace began as.
    base: State,
    known: proof::Known,
    /// Whether only the goals that are undefined count as misses.
    seeks_undefined: bool,
}

impl Explainer {
    /// To be made just before `original` runs `goal`, whose answers bind the variables that do not start with `_`.
    pub(crate) fn new(original: &Machine, recording: &Recording, goal: &Term) -> Self {
        let mut machine = Machine::new(recording.playback(), original.supplied, original.budget.clone());
        machine.clock = original.clock;
        let start = Rc::new(original.workspace.kb().clone());
        machine.replace_workspace(Workspace::of(Kb::clone(&start)));
        let (names, goal) = (super::lower_goal(goal).1, &*super::notes::plain_goal(goal));
        let shown = names.iter().filter(|(name, _)| !name.starts_with('_')).map(|(name, _)| Term::var(name));
        let query = Packed::lower_compound(known::NECK, &[&Term::list(shown.collect()), goal], Role::Program);
        Self {
            machine,
            query,
            base: Rc::clone(&start),
            start,
            known: proof::Known::default(),
            seeks_undefined: false,
        }
    }

    /// The proof of the answer that gives the goal's variables these `values`, one line a goal.
    pub(crate) fn answer(&mut self, values: Vec<Term>) -> Vec<String> {
        let values = Packed::data(&Term::list(values));
        self.written(|this, lines| this.prove_query(&values, lines))
    }

    /// The path to the goal that failed on the attempt which came furthest, or to the one that is undefined.
    pub(crate) fn failure(&mut self, is_undefined: bool) -> Vec<String> {
        self.seeks_undefined = is_undefined;
        self.written(Self::miss_of_query)
    }

    fn written(&mut self, write: impl FnOnce(&mut Self, &mut Lines) -> Faulty<()>) -> Vec<String> {
        let mut lines = Lines::default();
        self.machine.reset();
        if let Err(fault) = write(self, &mut lines) {
            lines.remark(format_args!("no explanation: {fault}"));
        }
        lines.finish()
    }

    /// The events that began or ended the fluent which `goal` asks about, in words.
    fn account(&mut self, goal: &Packed, state: &State) -> Option<String> {
        self.within(state, |Self { machine, .. }| {
            let [goal, text] = [machine.heap.load(goal), machine.heap.new_var()];
            let (question, mut found) = (machine.heap.new_compound(known::ACCOUNT, &[goal, text]), None);
            let asked = machine.all(question, |machine| {
                found = Some(machine.text(text)?.to_string());
                Ok(false)
            });
            asked.ok().and(found)
        })
    }

    /// Runs `step` in `state`, and then frees its terms.
    fn within<R>(&mut self, state: &State, step: impl FnOnce(&mut Self) -> R) -> R {
        self.machine.undo(Savepoint { entries: 0, depth: 0 });
        if !Rc::ptr_eq(state, &self.base) {
            self.machine.replace_workspace(Workspace::of(Kb::clone(state)));
            self.base = Rc::clone(state);
        }
        self.scoped(step)
    }

    fn scoped<R>(&mut self, step: impl FnOnce(&mut Self) -> R) -> R {
        let scope = self.machine.open(Cell::TRUE);
        let result = step(self);
        self.machine.close(scope);
        result
    }

    fn state(&self) -> State {
        match self.machine.workspace.savepoint().entries {
            0 => Rc::clone(&self.base),
            _ => Rc::new(self.machine.workspace.kb().clone()),
        }
    }
}
