//! The hidden facts that start a monitor, once a rule base has a clause that needs one.

use super::{Faulty, Machine};
use crate::kb::StoredClause;
use crate::term::{Block, Cell, Functor, known};

/// Has a clause if the rule base uses RTEC's vocabulary.
pub(crate) const RECOGNITION: Functor = Functor::new(known::RECOGNITION, 0);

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
        if !needs_recognition(clause) || self.workspace.kb().predicate(RECOGNITION).is_some() {
            return Ok(());
        }
        self.add_term(Cell::atom(RECOGNITION.name), None, false)?;
        let [fluent, value, time] = [(); 3].map(|()| self.heap.new_var());
        let fluent = self.heap.new_compound(known::EQUALS, &[fluent, value]);
        for (effect, mark) in [(known::INITIATES, known::START), (known::TERMINATES, known::END)] {
            let event = self.heap.new_compound(mark, &[fluent]);
            let bridge = self.heap.new_compound(effect, &[event, fluent, time]);
            self.add_term(bridge, None, false)?;
        }
        Ok(())
    }

    /// Keeps an occurrence as input for recognition, which consumption and the horizon leave alone.
    pub(super) fn record_input(&mut self, occurrence: &crate::term::Packed) -> Faulty<()> {
        if self.workspace.kb().predicate(RECOGNITION).is_none() {
            return Ok(());
        }
        let root = self.heap.load(occurrence);
        let parts: [Cell; 2] = self.heap.args_of(root, known::OCCURS).unwrap_or_default();
        let input = self.heap.new_compound(known::HAPPENS_AT, &parts);
        self.add_term(input, None, false)
    }
}
