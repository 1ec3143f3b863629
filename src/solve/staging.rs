//! Loading rule files over a state that outlives them.
//!
//! What files state is *fixed*: it is numbered below all updates, is never stored, and is loaded anew at each start.
//! Their other directives, and their occurrences, set the initial state, and so take effect once.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Faulty, Machine, OCCURS};
use crate::kb::StoredClause;
use crate::term::{Encoder, Packed, Term, fingerprint};

/// What a store remembers of its rule files, as fingerprints.
#[derive(Clone, Default)]
pub(crate) struct FileMemory {
    /// The fixed clauses that updates have removed.
    pub removed: FxHashSet<u64>,
    /// The directives and occurrences that have taken effect.
    pub done: FxHashSet<u64>,
}

#[derive(Default)]
pub(crate) struct Staging {
    pub memory: FileMemory,
    /// The fingerprint of each fixed clause, from order 1 on.
    pub fixed: Vec<u64>,
    /// Set inside a directive that takes effect once.
    pub(super) is_updating: bool,
    /// How often each fingerprint has been met, for equal statements are still several.
    repeats: FxHashMap<u64, u64>,
}

/// Whether a directive only declares something, or brings in a file.
fn is_declaration(goal: &Term) -> bool {
    match goal.as_compound() {
        Some((",", [first, rest])) => {
            crate::term::with_stack(|| is_declaration(first) && is_declaration(rest))
        }
        Some((
            "add" | "consult" | "include" | "ensure_loaded" | "table" | "history" | "strict" | "horizon",
            [_],
        )) => true,
        Some(("use_module" | "module" | "dynamic" | "discontiguous" | "multifile" | "op", _)) => true,
        _ => goal.as_list().is_some(),
    }
}

impl Staging {
    pub(crate) fn new(memory: FileMemory) -> Self {
        Self { memory, ..Self::default() }
    }

    fn numbered(&mut self, print: u64) -> u64 {
        let (count, mut encoder) = (self.repeats.entry(print).or_default(), Encoder::default());
        *count += 1;
        encoder.natural(print);
        encoder.natural(*count);
        encoder.fingerprint()
    }
}

impl Machine {
    /// Adds a checked clause: as a fixed one, as an update, or not at all.
    pub(super) fn store_clause(&mut self, clause: StoredClause, first: bool) {
        let Some(staging) = self.staging.as_mut().filter(|staging| !staging.is_updating && !first) else {
            return self.workspace.add(clause, first);
        };
        let print = staging.numbered(fingerprint(
            std::iter::once(&clause.term).chain(clause.inner_modules().map(|id| &**id)),
        ));
        if clause.functor == OCCURS && clause.is_ground_fact {
            if staging.memory.done.insert(print) {
                self.workspace.add(clause, first);
            }
            return;
        }
        staging.fixed.push(print);
        if !staging.memory.removed.contains(&print) {
            self.workspace.add_fixed(clause, staging.fixed.len() as i64);
        }
    }

    /// Calls `run` for the directive `goal`, unless it has taken effect before.
    pub(super) fn staged(
        &mut self,
        goal: &Term,
        run: impl FnOnce(&mut Self) -> Faulty<bool>,
    ) -> Faulty<bool> {
        let Some(staging) =
            self.staging.as_mut().filter(|staging| !staging.is_updating && !is_declaration(goal))
        else {
            return run(self);
        };
        let print = staging.numbered(!fingerprint([&Packed::data(goal)]));
        if !staging.memory.done.insert(print) {
            return Ok(true);
        }
        staging.is_updating = true;
        let outcome = run(self);
        self.staging.iter_mut().for_each(|staging| staging.is_updating = false);
        outcome
    }
}
