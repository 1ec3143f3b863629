//! The reverse of a clause index: from a clause that changed to the calls that may have seen it.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::StoredClause;
use super::shape::{Key, Shape};
use crate::term::{Block, Cell, Functor};

/// All calls that have one predicate, shape and key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Pattern {
    functor: Functor,
    shape: Shape,
    key: u64,
}

impl Pattern {
    pub(crate) fn functor(self) -> Functor {
        self.functor
    }

    pub(crate) fn shape(self) -> Shape {
        self.shape
    }

    /// The calls of `shape` that the ground fact `functor(args...)` may match. `None` if there are none, or all may.
    pub(crate) fn of_fact(functor: Functor, shape: Shape, block: &[Cell], args: &[Cell]) -> Option<Self> {
        let Key::Bound(key) = shape.key(block, args) else { return None };
        Some(Self { functor, shape, key })
    }

    pub(crate) fn any_call(functor: Functor) -> Self {
        Self { functor, shape: Shape::default(), key: 0 }
    }

    pub(crate) fn of_call(functor: Functor, block: &[Cell], args: &[Cell]) -> Self {
        let shape = Shape::of(block, args);
        match shape.key(block, args) {
            Key::Bound(key) => Self { functor, shape, key },
            Key::Unbound | Key::Absent => Self::any_call(functor),
        }
    }
}

type ByShape<V> = SmallVec<[(Shape, FxHashMap<u64, V>); 1]>;

/// A value for each of some patterns.
pub(crate) struct Patterns<V>(FxHashMap<Functor, ByShape<V>>);

impl<V> Default for Patterns<V> {
    fn default() -> Self {
        Self(FxHashMap::default())
    }
}

impl<V: Default> Patterns<V> {
    pub(crate) fn entry(&mut self, pattern: Pattern) -> &mut V {
        let shapes = self.0.entry(pattern.functor).or_default();
        let at = shapes.iter().position(|(shape, _)| *shape == pattern.shape).unwrap_or_else(|| {
            shapes.push((pattern.shape, FxHashMap::default()));
            shapes.len() - 1
        });
        shapes[at].1.entry(pattern.key).or_default()
    }

    pub(crate) fn remove(&mut self, pattern: Pattern) {
        let Some(shapes) = self.0.get_mut(&pattern.functor) else { return };
        shapes.retain(|(shape, by_key)| {
            if *shape == pattern.shape {
                by_key.remove(&pattern.key);
            }
            !by_key.is_empty()
        });
        if shapes.is_empty() {
            self.0.remove(&pattern.functor);
        }
    }

    /// Visits the value of every pattern that `clause` may match, and perhaps a few more.
    pub(crate) fn matching(&self, clause: &StoredClause, mut visit: impl FnMut(&V)) {
        for (shape, by_key) in self.0.get(&clause.functor).into_iter().flatten() {
            match shape.key(clause.term.cells(), clause.args()) {
                Key::Bound(key) => by_key.get(&key).into_iter().for_each(&mut visit),
                Key::Unbound => by_key.values().for_each(&mut visit),
                Key::Absent => {}
            }
        }
    }
}
