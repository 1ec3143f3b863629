//! The hidden facts that start a monitor, once a rule base has a clause that needs one.

use std::sync::Arc;

use super::{Budget, Faulty, Machine, Natives};
use crate::kb::{StoredClause, Workspace};
use crate::term::{Block, Cell, Functor, SymbolId, known};

/// Has a clause if the rule base uses RTEC's vocabulary.
pub(crate) const RECOGNITION: Functor = Functor::new(known::RECOGNITION, 0);

/// Has a clause if the rule base has ever had one for `expect/3`.
pub(crate) const EXPECTATIONS: Functor = Functor::new(known::EXPECTATIONS, 0);
pub(crate) const EXPECT: Functor = Functor::new(known::EXPECT, 3);
/// `'$observed'(Event, Time)`: the events that expectations have yet to see.
pub(crate) const OBSERVED: Functor = Functor::new(known::OBSERVED, 2);

/// Has a clause if the rule base has ever had one for `holdsWhile/2`.
pub(crate) const INTERVAL_RULES: Functor = Functor::new(known::INTERVAL_RULES, 0);
pub(crate) const HOLDS_WHILE: Functor = Functor::new(known::HOLDS_WHILE, 2);

fn needs_recognition(clause: &StoredClause) -> bool {
    let is_valued = || clause.term.args_of::<2>(clause.args()[0], known::EQUALS).is_some();
    match (clause.functor.name, clause.functor.arity) {
        (known::INITIATED_AT | known::TERMINATED_AT, 2 | 4) | (known::HOLDS_FOR, 2) => true,
        (known::HAPPENS_AT, 2) => clause.is_rule,
        (known::GROUNDING, 1) => is_valued(),
        _ => false,
    }
}

impl Machine {
    pub(super) fn start_monitors(&mut self, clause: &StoredClause) -> Faulty<()> {
        if clause.functor == EXPECT && self.workspace.kb().predicate(EXPECTATIONS).is_none() {
            return self.add_term(Cell::atom(EXPECTATIONS.name), None, false);
        }
        if clause.functor == HOLDS_WHILE && self.workspace.kb().predicate(INTERVAL_RULES).is_none() {
            self.add_term(Cell::atom(INTERVAL_RULES.name), None, false)?;
            let fluent = self.heap.new_var();
            return self.add_bridges(fluent, [known::UP, known::DOWN]);
        }
        if !needs_recognition(clause) || self.workspace.kb().predicate(RECOGNITION).is_some() {
            return Ok(());
        }
        self.add_term(Cell::atom(RECOGNITION.name), None, false)?;
        let [fluent, value] = [(); 2].map(|()| self.heap.new_var());
        let fluent = self.heap.new_compound(known::EQUALS, &[fluent, value]);
        self.add_bridges(fluent, [known::START, known::END])
    }

    /// Lets the events with these two names initiate and terminate the fluent in them.
    fn add_bridges(&mut self, fluent: Cell, marks: [SymbolId; 2]) -> Faulty<()> {
        let time = self.heap.new_var();
        for (effect, mark) in [known::INITIATES, known::TERMINATES].into_iter().zip(marks) {
            let event = self.heap.new_compound(mark, &[fluent]);
            let bridge = self.heap.new_compound(effect, &[event, fluent, time]);
            self.add_term(bridge, None, false)?;
        }
        Ok(())
    }

    /// Whether events of this kind switch a fluent for interval rules.
    pub(super) fn is_switch(&self, kind: Functor) -> bool {
        matches!(kind, Functor { name: known::UP | known::DOWN, arity: 1 })
            && self.workspace.kb().predicate(INTERVAL_RULES).is_some()
    }

    /// The predicates under which monitors want an event of this kind. Consumption and the horizon leave those alone.
    pub(super) fn monitor_inputs(&self, kind: Functor) -> impl Iterator<Item = SymbolId> + use<> {
        let is_verdict = kind.arity == 1 && matches!(kind.name, known::FULFILLED | known::VIOLATED);
        let has = |monitor| self.workspace.kb().predicate(monitor).is_some();
        let inputs = [
            has(RECOGNITION).then_some(known::HAPPENS_AT),
            (has(EXPECTATIONS) && !is_verdict).then_some(OBSERVED.name),
        ];
        inputs.into_iter().flatten()
    }

    /// A machine of its own on a copy of this one's rule base, with other built-ins from above.
    pub(crate) fn fork(&self, supplied: Natives) -> Self {
        let budget = Budget::new(self.budget.memory, Arc::clone(&self.budget.interrupt));
        let mut machine = Self::new(self.host.fork(), supplied, budget);
        machine.replace_workspace(Workspace::of(self.workspace.kb().clone()));
        machine.clock = self.clock;
        machine
    }
}
