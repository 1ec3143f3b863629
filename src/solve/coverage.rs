//! Which rules have been used. A machine that is not recording compiles no instruction for it.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::Machine;
use super::code::{Instr, Pc};
use crate::diagnostic::Position;
use crate::kb::Clause;

/// The places of the rules.
pub(crate) type Coverage = FxHashSet<(Arc<str>, Position)>;

impl Machine {
    /// To be called before anything is compiled.
    pub(crate) fn record_coverage(&mut self) {
        self.code.coverage = Some(Coverage::default());
    }

    /// What has been used so far, if it is recording.
    pub(crate) fn coverage(&mut self) -> Option<&mut Coverage> {
        self.code.coverage.as_mut()
    }

    /// Ends the recording.
    pub(crate) fn take_coverage(&mut self) -> Coverage {
        self.code.coverage.take().unwrap_or_default()
    }

    #[inline]
    pub(crate) fn cover(&mut self, rule: &Clause) {
        if let Some(coverage) = &mut self.code.coverage {
            coverage.extend(rule.origin().map(|origin| (origin.file, origin.at)));
        }
    }

    /// Runs the `Cover` at `pc`, which need not run again.
    #[cold]
    pub(super) fn cover_owner(&mut self, pc: Pc) {
        self.code.instrs[pc as usize] = Instr::Jump { target: pc + 1 };
        if let Some(rule) = self.code.owner(pc).cloned() {
            self.cover(&rule);
        }
    }
}
