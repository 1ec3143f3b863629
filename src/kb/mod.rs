//! The knowledge base: clauses by predicate and by module id.
//!
//! A `Kb` is a value. Cloning one is a snapshot and takes constant time; changing one copies only the paths that a
//! snapshot still shares, and nothing while there is none.

mod clause;
mod list;
mod patterns;
mod predicate;
mod shape;
mod shared;
#[cfg(test)]
mod tests;
mod timeline;
mod workspace;

use std::any::Any;
use std::hash::Hash;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rustc_hash::FxBuildHasher;

pub(crate) use clause::{Clause, ModuleId, Origin, Scope, StoredClause};
pub(crate) use list::{Chunk, ClauseList, Cursor};
pub(crate) use patterns::{Pattern, Patterns};
pub(crate) use predicate::Predicate;
pub(crate) use shape::Shape;
pub(crate) use shared::{Head, Snapshot};
pub(crate) use timeline::{Occurrences, Place, Timeline, occurrence_time};
pub(crate) use workspace::{Change, Delta, Message, Savepoint, Trace, Workspace};

use crate::term::{Block, Cell, Functor, known};

/// `'$tabled'(Name, Arity)`: what `:- table` has declared.
pub(crate) const TABLED: Functor = Functor::new(known::TABLED, 2);
/// `overrides(Higher, Lower)`: a priority between modules.
pub(crate) const OVERRIDES: Functor = Functor::new(known::OVERRIDES, 2);
/// Strong negation.
pub(crate) const NEG: Functor = Functor::new(known::NEG, 1);

pub(crate) type Map<K, V> = imbl::GenericHashMap<K, V, FxBuildHasher, imbl::shared_ptr::DefaultSharedPtr>;

/// In a daemon, updates are numbered from here, so that the clauses of files can be put before them.
pub(crate) const FIRST_UPDATE: i64 = 1_000_000_000;

/// Past this many changes, checking the constraints afresh is no dearer than checking each change.
const MAX_UNCHECKED: usize = 256;

#[derive(Clone, Default)]
pub(crate) struct Kb {
    predicates: Map<Functor, Arc<Predicate>>,
    modules: Map<ModuleId, ClauseList>,
    /// How many clauses each file has. Files are large and seldom removed, so theirs are found by a scan, not listed.
    files: Map<ModuleId, usize>,
    /// No clause's `order` is further from zero.
    last_order: i64,
    rules_stamp: u64,
    has_priorities: bool,
    checked: Option<Checked>,
    derived: Option<Derived>,
    /// Whether a clause has ever held the operator `any/2`.
    counts_events: bool,
}

/// What the layers above have worked out from some predicates, as far as the knowledge base needs to know it.
pub(crate) trait Watch: Any + Send + Sync {
    /// Whether it depends on this predicate.
    fn watches(&self, functor: Functor) -> bool;
}

/// What has happened since the constraints last held.
#[derive(Clone)]
pub(crate) struct Checked {
    pub watch: Arc<dyn Watch>,
    pub changes: Arc<Vec<Change>>,
}

/// An index of what follows from the clauses, and the changes that it has yet to take in.
#[derive(Clone)]
pub(crate) struct Derived {
    pub index: Arc<dyn Watch>,
    pub changes: Option<Arc<Backlog>>,
    /// After so many more changes it is dropped, as making it anew costs no more.
    pub patience: usize,
}

impl Derived {
    fn note(slot: &mut Option<Self>, change: &Change) {
        if let Some(derived) = slot.as_mut().filter(|derived| derived.index.watches(change.clause.functor)) {
            derived.changes =
                Some(Arc::new(Backlog { change: change.clone(), earlier: derived.changes.take() }));
            derived.patience -= 1;
            slot.take_if(|derived| derived.patience == 0);
        }
    }
}

/// Changes, the newest first. Snapshots share the older ones.
pub(crate) struct Backlog {
    pub change: Change,
    pub earlier: Option<Arc<Backlog>>,
}

impl Drop for Backlog {
    fn drop(&mut self) {
        let mut earlier = self.earlier.take();
        while let Some(mut next) = earlier.and_then(Arc::into_inner) {
            earlier = next.earlier.take();
        }
    }
}

fn remove_from<K: Hash + Eq + Clone>(map: &mut Map<K, ClauseList>, key: &K, clause: &Clause) {
    let Some(list) = map.get_mut(key) else { return };
    list.remove(clause.order);
    if list.is_empty() {
        map.remove(key);
    }
}

fn new_stamp() -> u64 {
    static LAST: AtomicU64 = AtomicU64::new(0);
    LAST.fetch_add(1, Ordering::Relaxed) + 1
}

impl Kb {
    /// `None` for a predicate without clauses.
    #[inline]
    pub(crate) fn predicate(&self, functor: Functor) -> Option<&Predicate> {
        self.predicates.get(&functor).map(Arc::as_ref)
    }

    /// A predicate's stamp, or 0 if it has no clauses.
    pub(crate) fn stamp(&self, functor: Functor) -> u64 {
        self.predicate(functor).map_or(0, |predicate| predicate.stamp)
    }

    /// Changes whenever a rule or a table declaration does, and so the call graph may.
    pub(crate) fn rules_stamp(&self) -> u64 {
        self.rules_stamp
    }

    /// Whether `overrides/2` has clauses.
    #[inline]
    pub(crate) fn has_priorities(&self) -> bool {
        self.has_priorities
    }

    pub(crate) fn counts_events(&self) -> bool {
        self.counts_events
    }

    /// A knowledge base of some of this one's `clauses`, and the declarations that belong to no module.
    pub(crate) fn with_only(&self, clauses: &ClauseList) -> Self {
        let mut kb = Self { last_order: self.last_order, rules_stamp: new_stamp(), ..Self::default() };
        clauses.iter().for_each(|clause| kb.apply(&Change::new(Arc::clone(clause), true)));
        for (&functor, predicate) in &self.predicates {
            let is_shared = predicate.clauses.iter().next().is_some_and(|clause| clause.scope.is_none());
            if is_shared && functor.name.symbol().starts_with('$') {
                kb.predicates.entry(functor).or_insert_with(|| Arc::clone(predicate));
            }
        }
        kb
    }

    /// A knowledge base of `clauses`, which have their orders.
    #[cfg(feature = "daemon")]
    pub(crate) fn of_updates(clauses: impl IntoIterator<Item = Clause>, last_order: i64) -> Self {
        let mut kb = Self { last_order: last_order.max(FIRST_UPDATE), ..Self::default() };
        clauses.into_iter().for_each(|clause| kb.apply(&Change::new(clause, true)));
        kb
    }

    /// Every clause, by predicate.
    pub(crate) fn all(&self) -> impl Iterator<Item = &Clause> {
        self.predicates.values().flat_map(|predicate| predicate.clauses.iter())
    }

    #[cfg(feature = "daemon")]
    pub(crate) fn len(&self) -> usize {
        self.predicates.values().map(|predicate| predicate.clauses.len()).sum()
    }

    #[cfg(feature = "daemon")]
    pub(crate) fn without_fixed(mut self) -> Self {
        (self.checked, self.derived) = (None, None);
        let fixed: Vec<Clause> = self.all().filter(|clause| clause.is_fixed()).cloned().collect();
        fixed.into_iter().for_each(|clause| self.apply(&Change::new(clause, false)));
        self
    }

    pub(crate) fn clauses(&self, functor: Functor) -> ClauseList {
        self.predicate(functor).map(|predicate| predicate.clauses.clone()).unwrap_or_default()
    }

    /// The predicates that have clauses, in the order of their first ones.
    pub(crate) fn functors(&self) -> Vec<Functor> {
        let mut firsts: Vec<_> = self.predicates.values().filter_map(|it| it.clauses.iter().next()).collect();
        firsts.sort_by_key(|clause| clause.order);
        firsts.into_iter().map(|clause| clause.functor).collect()
    }

    pub(crate) fn contains(&self, clause: &StoredClause) -> bool {
        self.predicate(clause.functor).is_some_and(|predicate| predicate.clauses.get(clause.order).is_some())
    }

    /// Every clause added from now on has a greater order than this, unless it is put first.
    pub(crate) fn last_order(&self) -> i64 {
        self.last_order
    }

    /// The changes since the constraints last held; `None` if they are not known to have held.
    pub(crate) fn unchecked(&self) -> Option<Checked> {
        self.checked.clone()
    }

    /// Gives `clause` its place after all others, or before them.
    fn number(&mut self, mut clause: StoredClause, first: bool) -> Clause {
        self.last_order += 1;
        clause.order = if first { -self.last_order } else { self.last_order };
        Arc::new(clause)
    }

    /// `change` must add a clause that is absent, or remove one that is present.
    fn apply(&mut self, change: &Change) {
        if change.added {
            self.insert(&change.clause)
        } else {
            self.remove(&change.clause)
        }
        if change.clause.shapes_calls() {
            self.rules_stamp = new_stamp();
            self.has_priorities = self.predicates.contains_key(&OVERRIDES);
        }
        Derived::note(&mut self.derived, change);
        if let Some(checked) = &mut self.checked
            && checked.watch.watches(change.clause.functor)
        {
            Arc::make_mut(&mut checked.changes).push(change.clone());
            self.checked.take_if(|checked| checked.changes.len() > MAX_UNCHECKED);
        }
    }

    fn insert(&mut self, clause: &Clause) {
        const ANY: Cell = Cell::functor(Functor::new(known::ANY, 2));
        self.counts_events |= clause.term.cells().contains(&ANY);
        let fill = |predicate: &mut Predicate| {
            predicate.insert(clause);
            predicate.stamp = new_stamp();
        };
        if let Some(predicate) = self.predicates.get_mut(&clause.functor) {
            fill(Arc::make_mut(predicate));
        } else {
            let mut predicate = Predicate::new(clause.functor.name.symbol());
            fill(&mut predicate);
            self.predicates.insert(clause.functor, Arc::new(predicate));
        }
        if let Some(file) = clause.file() {
            match self.files.get_mut(file) {
                Some(count) => *count += 1,
                None => _ = self.files.insert(Arc::clone(file), 1),
            }
        }
        for id in clause.inner_modules() {
            match self.modules.get_mut(id) {
                Some(list) => list.insert(Arc::clone(clause)),
                None => drop(self.modules.insert(Arc::clone(id), ClauseList::One(Arc::clone(clause)))),
            }
        }
    }

    fn remove(&mut self, clause: &Clause) {
        let Some(predicate) = self.predicates.get_mut(&clause.functor) else { return };
        if predicate.clauses.len() == 1 {
            self.predicates.remove(&clause.functor);
        } else {
            let predicate = Arc::make_mut(predicate);
            predicate.remove(clause);
            predicate.stamp = new_stamp();
        }
        clause.inner_modules().for_each(|id| remove_from(&mut self.modules, id, clause));
        if let Some(file) = clause.file() {
            match self.files.get_mut(file) {
                Some(count) if *count > 1 => *count -= 1,
                _ => _ = self.files.remove(file),
            }
        }
    }

    pub(crate) fn module(&self, id: &ModuleId) -> ClauseList {
        let mut module = self.modules.get(id).cloned().unwrap_or_default();
        if self.files.contains_key(id) {
            let all = self.all();
            all.filter(|clause| clause.file() == Some(id))
                .for_each(|clause| module.insert(Arc::clone(clause)));
        }
        module
    }

    fn add_timeline(&mut self, functor: Functor, shape: Shape) {
        self.predicates
            .get_mut(&functor)
            .into_iter()
            .for_each(|found| Arc::make_mut(found).add_timeline(shape));
    }

    fn add_index(&mut self, functor: Functor, shape: Shape) {
        if let Some(predicate) = self.predicates.get_mut(&functor).filter(|found| !found.has_index(shape)) {
            Arc::make_mut(predicate).add_index(shape);
        }
    }
}
