//! One knowledge base for many threads: snapshots, and optimistic commits.
//!
//! A commit goes through only if nothing that it read has changed since its snapshot. It is then as if it had run
//! alone at the moment of the commit, so the order of commits is a serial order.

use std::collections::VecDeque;

use super::workspace::Reads;
use super::{Change, Delta, Derived, Kb, StoredClause, Workspace};

/// The committed state. Its owner keeps it behind a lock.
pub(crate) struct Head {
    kb: Kb,
    version: u64,
    /// The changes of the last commits, as far back as the oldest open snapshot.
    recent: VecDeque<Vec<Change>>,
    /// The versions of the open snapshots.
    open: Vec<u64>,
    /// Snapshots before this version are of other rule files.
    replaced_at: u64,
}

/// The right to commit one workspace.
#[must_use]
pub(crate) struct Snapshot {
    version: u64,
}

impl Head {
    pub(crate) fn new(kb: Kb) -> Self {
        Self { kb, version: 0, recent: VecDeque::new(), open: Vec::new(), replaced_at: 0 }
    }

    pub(crate) fn kb(&self) -> &Kb {
        &self.kb
    }

    pub(crate) fn replace(&mut self, kb: Kb) {
        self.kb = kb;
        self.advance(&[]);
        self.replaced_at = self.version;
    }

    /// The state itself, to be changed in place. Nothing else may use this head until it is given back.
    /// Gives its version.
    pub(crate) fn lend(&mut self, workspace: &mut Workspace) -> u64 {
        std::mem::swap(&mut self.kb, &mut workspace.kb);
        self.version
    }

    pub(crate) fn version(&self) -> u64 {
        self.version
    }

    /// Commits what was done since `lend`.
    pub(crate) fn take_back(&mut self, workspace: &mut Workspace) -> Delta {
        let delta = workspace.take_delta();
        std::mem::swap(&mut self.kb, &mut workspace.kb);
        if !delta.changes.is_empty() {
            self.advance(&delta.changes);
        }
        delta
    }

    fn advance(&mut self, changes: &[Change]) {
        self.version += 1;
        if !self.open.is_empty() {
            self.recent.push_back(changes.to_vec());
        }
    }

    /// A private copy of the present state.
    pub(crate) fn check_out(&mut self) -> (Workspace, Snapshot) {
        let mut workspace = Workspace::default();
        (workspace.kb, workspace.reads) = (self.kb.clone(), Some(Reads::default()));
        self.open.push(self.version);
        (workspace, Snapshot { version: self.version })
    }

    /// Commits what `workspace` did, or returns `None` if it must be done again on a new snapshot.
    pub(crate) fn commit(&mut self, snapshot: Snapshot, workspace: &mut Workspace) -> Option<Delta> {
        let mut delta = workspace.take_delta();
        let reads = workspace.reads.take().unwrap_or_default();
        let missed = (self.version - snapshot.version) as usize;
        let mut concurrent = self.recent.iter().rev().take(missed).flatten();
        let is_alike = snapshot.version >= self.replaced_at;
        let is_valid = is_alike && !concurrent.any(|change| reads.saw(&change.clause));
        if missed == 0 {
            std::mem::swap(&mut self.kb, &mut workspace.kb);
        } else if is_alike {
            // The index of fluents that a reader has brought up to date spares the next one that work.
            if delta.changes.is_empty() && workspace.kb.derived.is_some() {
                self.kb.derived = workspace.kb.derived.take();
                let since = self.recent.iter().skip(self.recent.len() - missed).flatten();
                since.for_each(|change| Derived::note(&mut self.kb.derived, change));
            }
            reads.indexes.iter().for_each(|&(functor, shape)| self.kb.add_index(functor, shape));
            reads.timelines.iter().for_each(|&(functor, shape)| self.kb.add_timeline(functor, shape));
            if is_valid {
                delta.changes.iter_mut().for_each(|change| self.replay(change));
            }
        }
        if is_valid && !delta.changes.is_empty() {
            self.advance(&delta.changes);
        }
        self.close(snapshot);
        is_valid.then_some(delta)
    }

    /// Others have taken the orders that a stale workspace gave its new clauses.
    fn replay(&mut self, change: &mut Change) {
        if change.added {
            change.clause = self.kb.number(StoredClause::clone(&change.clause), change.clause.order < 0);
        }
        self.kb.apply(change);
    }

    fn close(&mut self, snapshot: Snapshot) {
        if let Some(at) = self.open.iter().position(|&version| version == snapshot.version) {
            self.open.swap_remove(at);
        }
        let needed = self.open.iter().min().map_or(0, |oldest| self.version - oldest);
        self.recent.drain(..self.recent.len() - needed as usize);
    }
}

impl From<Workspace> for Kb {
    fn from(workspace: Workspace) -> Self {
        workspace.kb
    }
}
