//! The clauses of one predicate, and the indexes that calls have asked for.

use std::sync::Arc;

use super::list::{ClauseList, Cursor};
use super::shape::{Key, Shape};
use super::timeline::{Occurrences, TimeIndex, occurrence_time};
use super::{Clause, Map};
use crate::term::{Block, Cell, Symbol, Timestamp, known};

/// Scanning this many clauses costs no more than finding a better index.
const FEW: usize = 8;
/// Every update pays for each index.
const MAX_INDEXES: usize = 12;
/// All relations with slots are one predicate.
const MAX_OPEN_INDEXES: usize = 64;

#[derive(Clone)]
pub(crate) struct Predicate {
    /// Keeps the id in the predicate's key from being reused.
    name: Symbol,
    pub clauses: ClauseList,
    /// Those of `clauses` that are rules or hold variables.
    pub general: ClauseList,
    /// Changes whenever the clauses do, and never repeats in a process.
    pub stamp: u64,
    indexes: Vec<Index>,
    timelines: Vec<TimeIndex>,
}

#[derive(Clone)]
struct Index {
    shape: Shape,
    by_key: Map<u64, ClauseList>,
    unbound: ClauseList,
}

impl Index {
    fn insert(&mut self, clause: &Clause) {
        match self.shape.key(clause.term.cells(), clause.args()) {
            Key::Bound(key) => match self.by_key.get_mut(&key) {
                Some(list) => list.insert(Arc::clone(clause)),
                None => drop(self.by_key.insert(key, ClauseList::One(Arc::clone(clause)))),
            },
            Key::Unbound => self.unbound.insert(Arc::clone(clause)),
            Key::Absent => {}
        }
    }

    fn remove(&mut self, clause: &Clause) {
        match self.shape.key(clause.term.cells(), clause.args()) {
            Key::Bound(key) => super::remove_from(&mut self.by_key, &key, clause),
            Key::Unbound => self.unbound.remove(clause.order),
            Key::Absent => {}
        }
    }
}

fn regular_time(clause: &Clause) -> Option<[Timestamp; 2]> {
    clause.is_ground_fact.then(|| occurrence_time(clause)).flatten()
}

impl Predicate {
    pub(crate) fn new(name: Symbol) -> Self {
        Self {
            name,
            clauses: ClauseList::Empty,
            general: ClauseList::Empty,
            stamp: 0,
            indexes: Vec::new(),
            timelines: Vec::new(),
        }
    }

    pub(crate) fn insert(&mut self, clause: &Clause) {
        self.clauses.insert(Arc::clone(clause));
        if !clause.is_ground_fact {
            self.general.insert(Arc::clone(clause));
        }
        self.indexes.iter_mut().for_each(|index| index.insert(clause));
        if !self.timelines.is_empty() {
            let time = regular_time(clause);
            self.timelines.iter_mut().for_each(|index| index.insert(clause, time));
        }
    }

    pub(crate) fn remove(&mut self, clause: &Clause) {
        self.clauses.remove(clause.order);
        if !clause.is_ground_fact {
            self.general.remove(clause.order);
        }
        self.indexes.iter_mut().for_each(|index| index.remove(clause));
        if !self.timelines.is_empty() {
            let time = regular_time(clause);
            self.timelines.iter_mut().for_each(|index| index.remove(clause, time));
        }
    }

    fn max_indexes(&self) -> usize {
        if self.name.id() == known::OPEN { MAX_OPEN_INDEXES } else { MAX_INDEXES }
    }

    pub(super) fn has_index(&self, shape: Shape) -> bool {
        self.indexes.iter().any(|index| index.shape == shape)
    }

    pub(crate) fn add_index(&mut self, shape: Shape) {
        let mut index = Index { shape, by_key: Map::default(), unbound: ClauseList::Empty };
        self.clauses.iter().for_each(|clause| index.insert(clause));
        self.indexes.push(index);
    }

    pub(super) fn add_timeline(&mut self, shape: Shape) {
        if self.timelines.iter().all(|index| index.shape != shape) {
            let mut index = TimeIndex::new(shape);
            self.clauses.iter().for_each(|clause| index.insert(clause, regular_time(clause)));
            self.timelines.push(index);
        }
    }

    /// As `select`, for the clauses whose first argument may match `event`, in the order of their second.
    pub(super) fn occurrences(&self, block: &[Cell], event: Cell) -> Result<Occurrences, Shape> {
        let find = |shape| self.timelines.iter().find(|index| index.shape == shape).ok_or(shape);
        let index = match find(Shape::of(block, &[event])) {
            Err(_) if self.timelines.len() >= MAX_INDEXES && !block.is_ground(event) => {
                find(Shape::default())
            }
            found => found,
        };
        index.map(|index| index.select(block, event))
    }

    /// The clauses that may match a call, or the shape of an index that should be built first.
    #[inline]
    pub(crate) fn select(&self, block: &[Cell], args: &[Cell]) -> Result<Cursor, Shape> {
        const NONE: &ClauseList = &ClauseList::Empty;
        let mut best = (&self.clauses, NONE);
        let size = |(keyed, unbound): (&ClauseList, &ClauseList)| keyed.len() + unbound.len();
        for index in &self.indexes {
            if size(best) <= 1 {
                break;
            }
            if let Key::Bound(key) = index.shape.key(block, args) {
                let found = (index.by_key.get(&key).unwrap_or(NONE), &index.unbound);
                if size(found) < size(best) || size(found) == size(best) && found.1.len() < best.1.len() {
                    best = found;
                }
            }
        }
        if size(best) > FEW && self.indexes.len() < self.max_indexes() {
            let shape = Shape::of(block, args);
            match self.indexes.iter().find(|index| index.shape == shape) {
                None if !shape.is_empty() => return Err(shape),
                Some(index) if index.unbound.len() > FEW => {
                    shape.parts().find(|&part| !self.has_index(part)).map_or(Ok(()), Err)?;
                }
                _ => {}
            }
        }
        Ok(Cursor::new(best.0, best.1))
    }
}
