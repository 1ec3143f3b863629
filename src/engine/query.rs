//! Answering a goal.

use std::fmt;
use std::ops::ControlFlow;

use rustc_hash::FxHashSet;

use super::error::diagnose;
use super::{Engine, Error};
use crate::kb::Origin;
use crate::solve::Machine;
use crate::syntax::text::{Style, write_argument};
use crate::term::{Cell, Packed, Symbol, Term};

/// The bindings of one answer. `Display` gives `X = a, Y = f(b)`, or `true` if there are none.
#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    bindings: Vec<(Symbol, Term)>,
}

impl Answer {
    /// The value of the variable called `name`.
    pub fn get(&self, name: &str) -> Option<&Term> {
        self.bindings().find(|&(variable, _)| variable == name).map(|(_, value)| value)
    }

    /// The variables in order of first appearance, without those that start with `_`.
    pub fn bindings(&self) -> impl Iterator<Item = (&str, &Term)> {
        self.bindings.iter().map(|(name, value)| (name.as_str(), value))
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut line = String::new();
        for (name, value) in self.bindings() {
            line.extend([if line.is_empty() { "" } else { ", " }, name, " = "]);
            write_argument(&mut line, value, Style::Quoted);
        }
        f.write_str(if line.is_empty() { "true" } else { &line })
    }
}

/// A goal on a machine's heap.
pub(crate) struct Question {
    pub goal: Cell,
    /// The list of the variables that an answer shows.
    pub values: Cell,
    names: Vec<Symbol>,
}

impl Question {
    pub(crate) fn put(machine: &mut Machine, goal: &Term) -> Self {
        let (packed, mut names) = crate::solve::lower_goal(goal);
        names.retain(|(name, _)| !name.starts_with('_'));
        let base = machine.heap.cells.len();
        let goal = machine.heap.load(&packed);
        let values =
            machine.heap.new_list(&names.iter().map(|&(_, home)| Cell::var(base + home)).collect::<Vec<_>>());
        Self { goal, values, names: names.into_iter().map(|(name, _)| name).collect() }
    }

    pub(crate) fn answer(&self, values: &Packed) -> Answer {
        Answer { bindings: self.names.iter().cloned().zip(values.to_term().into_items()).collect() }
    }
}

impl Engine {
    /// The distinct true answers to `goal`, once the rules have settled. Its updates commit when it ends.
    pub fn query(&mut self, goal: &Term) -> Result<Vec<Answer>, Error> {
        let mut answers = Vec::new();
        self.query_each(goal, "goal", |answer| {
            answers.push(answer);
            ControlFlow::Continue(())
        })?;
        Ok(answers)
    }

    /// Gives `sink` each distinct answer to `goal`, which was written in `file`, as it is found.
    /// Returns those that are only undefined.
    pub(crate) fn query_each(
        &mut self,
        goal: &Term,
        file: &str,
        mut sink: impl FnMut(Answer) -> ControlFlow<()>,
    ) -> Result<Vec<Answer>, Error> {
        self.settle()?;
        let origin = Origin { file: file.into(), at: goal.at };
        self.begin_query();
        let machine = &mut self.machine;
        let question @ Question { goal, values, .. } = &Question::put(machine, goal);
        let (goal, values) = (*goal, *values);
        let before = machine.workspace.savepoint();
        let (mut seen, mut seen_bytes) = (FxHashSet::default(), 0);
        // Messages wait for the commit, and the answers that come after one wait with it.
        let (mut held, mut scanned) = (Vec::new(), before);
        let answer = |values: &Packed| question.answer(values);
        let (mut undefined, mut seen_undefined) = (Vec::new(), FxHashSet::default());
        let outcome = machine.all_but_false(goal, |machine, is_true| {
            let values = machine.heap.pack(values)?;
            if seen.contains(&values) {
                return Ok(true);
            }
            if !is_true {
                undefined.extend(seen_undefined.insert(values.clone()).then_some(values));
                return Ok(true);
            }
            let answer = answer(&values);
            seen_bytes += values.bytes();
            seen.insert(values);
            if seen.len() % 1024 == 0 {
                machine.check_budget(seen_bytes)?;
            }
            if !held.is_empty() || machine.workspace.has_messages_since(scanned) {
                held.push(answer);
                return Ok(true);
            }
            scanned = machine.workspace.savepoint();
            Ok(sink(answer).is_continue())
        });
        if let Err(fault) = outcome {
            machine.undo(before);
            return Err(diagnose(&fault, &origin).into());
        }
        self.commit().into_iter().for_each(|problem| self.shared.notify(super::Notice::Problem(problem)));
        _ = held.into_iter().try_for_each(sink);
        Ok(undefined.iter().filter(|values| !seen.contains(*values)).map(answer).collect())
    }
}
