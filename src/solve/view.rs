//! `in(Id, Goal)`: solving a goal on one module's clauses, with a machine of its own.

use rustc_hash::FxHashMap;

use super::library::Args;
use super::tabling::Delay;
use super::{AttachmentCall, Cause, Fault, Faulty, Host, Machine};
use crate::diagnostic::Diagnostic;
use crate::ir::Document;
use crate::kb::{ClauseList, Kb, ModuleId, Savepoint, Workspace};
use crate::term::{Cell, Term};

const MAX_VIEWS: usize = 32;
/// What a machine inside another counts for against the limit on nested searches.
const NESTING_COST: usize = 100;

/// The machines of the modules that were asked last, with their code, indexes and tables.
#[derive(Default)]
pub(super) struct Views(FxHashMap<ModuleId, Box<View>>);

struct View {
    clauses: ClauseList,
    rules_stamp: u64,
    machine: Machine,
}

/// Stands in for the host, which the machines hand to each other.
pub(super) struct Absent;

impl Host for Absent {
    fn write(&mut self, _: &str) {}

    fn warn(&mut self, _: Diagnostic) {}

    fn attachment(&mut self, _: AttachmentCall) -> Faulty<Vec<Term>> {
        Err(Fault::new(Cause::Interrupted))
    }

    fn document(&mut self, _: &str, _: Option<&str>) -> Faulty<Document> {
        Err(Fault::new(Cause::Interrupted))
    }

    fn finish(&mut self, _: bool) {}
}

impl Machine {
    /// A knowledge base with only the clauses of the module `id`; `None` if it has none.
    pub(crate) fn module_alone(&mut self, id: Cell) -> Faulty<Option<Kb>> {
        let id = self.module_id(id)?;
        let clauses = self.workspace.module(&id);
        Ok((!clauses.is_empty()).then(|| self.workspace.kb().with_only(&clauses)))
    }

    fn take_view(&mut self, id: &ModuleId) -> Box<View> {
        let (clauses, rules_stamp) = (self.workspace.module(id), self.workspace.kb().rules_stamp());
        let kept = self
            .views
            .0
            .remove(id)
            .filter(|it| it.clauses.is_same(&clauses) && it.rules_stamp == rules_stamp);
        kept.unwrap_or_else(|| {
            let mut machine = Self::new(Box::new(Absent), self.supplied, self.budget.clone());
            machine.replace_workspace(Workspace::of(self.workspace.kb().with_only(&clauses)));
            Box::new(View { clauses, rules_stamp, machine })
        })
    }
}

pub(super) fn solve_in(m: &mut Machine, args @ &[id, goal, ..]: &Args) -> Faulty<bool> {
    let (id, goal) = (m.module_id(id)?, m.heap.pack(goal)?);
    let mut view = m.take_view(&id);
    let inner = &mut view.machine;
    inner.reset();
    (inner.budget, inner.clock, inner.nesting) = (m.budget.clone(), m.clock, m.nesting + NESTING_COST);
    std::mem::swap(&mut m.host, &mut inner.host);
    let (goal, mut solutions, mut bytes) = (inner.heap.load(&goal), Vec::new(), 0);
    let outcome = inner.all_but_false(goal, |inner, is_true| {
        let solution = inner.heap.pack(goal)?;
        bytes += solution.bytes();
        solutions.push((solution, is_true));
        if solutions.len() % 1024 == 0 {
            inner.check_budget(bytes)?;
        }
        Ok(true)
    });
    std::mem::swap(&mut m.host, &mut inner.host);
    let start = Savepoint { entries: 0, depth: 0 };
    let has_updated =
        inner.workspace.changes_since(start).next().is_some() || inner.workspace.has_messages_since(start);
    inner.undo(start);
    if m.views.0.len() >= MAX_VIEWS {
        m.views.0.clear();
    }
    m.views.0.insert(id, view);
    outcome?;
    if has_updated {
        return Err(Fault::explained(
            "permission_error",
            "its goal may not update or send; do that after it",
        ));
    }
    m.each(args, solutions.into_iter(), |m, &[_, goal, ..], (solution, is_true)| {
        m.delays.extend((!is_true).then_some(Delay::Undefined));
        let solution = m.heap.load(&solution);
        Ok(m.heap.unify(goal, solution))
    })
}
