//! Whether a result that a built-in has kept still follows from the rule base. It is judged as a table is.

use super::graph::dependencies;
use crate::kb::Pattern;
use crate::solve::Machine;
use crate::term::Functor;

/// What the solutions of some predicates rest on.
pub(crate) struct Footing {
    stamps: Vec<(Functor, u64)>,
    /// If they may read what no stamp covers, they last only until the next update or query.
    changes: Option<u64>,
}

impl Machine {
    /// It counts as a read of all that `functors` can come to call.
    pub(crate) fn footing(&mut self, functors: impl Iterator<Item = Functor>) -> Footing {
        let (kb, mut footing) = (self.workspace.kb(), Footing { stamps: Vec::new(), changes: None });
        for functor in functors {
            footing.stamps.extend(dependencies(kb, functor));
            if self.tables.graph.node(kb, functor).is_unpredictable {
                footing.changes = Some(self.code.links.changes());
            }
        }
        self.note_reads(&footing);
        footing
    }

    /// If it does, that counts as the same reads again.
    pub(crate) fn still_stands(&mut self, footing: &Footing) -> bool {
        let stands = footing.changes.is_none_or(|changes| changes == self.code.links.changes())
            && footing.stamps.iter().all(|&(functor, stamp)| self.workspace.kb().stamp(functor) == stamp);
        if stands {
            self.note_reads(footing);
        }
        stands
    }

    fn note_reads(&mut self, footing: &Footing) {
        footing.stamps.iter().for_each(|&(functor, _)| self.workspace.note_read(Pattern::any_call(functor)));
    }
}
