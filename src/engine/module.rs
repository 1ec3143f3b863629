//! Narrowing an engine to one module.

use super::Engine;
use crate::kb::Workspace;
use crate::term::Term;

impl Engine {
    /// Forgets all but the clauses of the module `id`, and stops the ECA rules. Tells whether there is such a module.
    pub(crate) fn keep_only(&mut self, id: &Term) -> bool {
        let id = self.machine.heap.load_term(id);
        let Ok(Some(kb)) = self.machine.module_alone(id) else { return false };
        self.machine.replace_workspace(Workspace::of(kb));
        self.reactor = super::idle_reactor(&self.shared.options, self.clock);
        true
    }
}
