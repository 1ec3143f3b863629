//! An ordered set of clauses that is cloned in constant time, and changed in place while no clone exists.

use std::sync::Arc;

use imbl::OrdMap;
use smallvec::{SmallVec, smallvec};

use super::Clause;

const CHUNK: usize = 64;

/// Sorted by `order`, and never empty. An index holds millions, so a pair takes one allocation of four words.
pub(crate) type Chunk = triomphe::Arc<SmallVec<[Clause; 2]>>;

#[derive(Clone, Default)]
pub(crate) enum ClauseList {
    #[default]
    Empty,
    One(Clause),
    Few(Chunk),
    Many(Arc<Chunks>),
}

#[derive(Clone)]
pub(crate) struct Chunks {
    /// Each chunk under a bound that is above all of the chunk before, and not above any of its own.
    by_bound: OrdMap<i64, Chunk>,
    /// The last chunk and its bound. Most changes and searches are here, so it is not in the map.
    last: (i64, Chunk),
    len: usize,
}

fn search(chunk: &[Clause], order: i64) -> Result<usize, usize> {
    match chunk.last() {
        Some(last) if last.order < order => Err(chunk.len()),
        Some(last) if last.order == order => Ok(chunk.len() - 1),
        Some(_) if chunk[0].order == order => Ok(0),
        _ => chunk.binary_search_by_key(&order, |clause| clause.order),
    }
}

impl Chunks {
    fn chunk_for(&mut self, order: i64) -> Option<(i64, &mut Chunk)> {
        match &mut self.last {
            (bound, last) if *bound <= order => Some((*bound, last)),
            _ => self.by_bound.get_prev_mut(&order).map(|(&bound, chunk)| (bound, chunk)),
        }
    }

    fn add_chunk(&mut self, bound: i64, clauses: SmallVec<[Clause; 2]>) {
        let mut added = (bound, Chunk::new(clauses));
        if bound > self.last.0 {
            std::mem::swap(&mut added, &mut self.last);
        }
        self.by_bound.insert(added.0, added.1);
    }

    fn insert(&mut self, clause: Clause) {
        let Some((_, chunk)) = self.chunk_for(clause.order) else {
            self.len += 1;
            return self.add_chunk(i64::MIN, smallvec![clause]);
        };
        let Err(at) = search(chunk, clause.order) else { return };
        if at == CHUNK {
            let (bound, mut next) = (clause.order, SmallVec::with_capacity(CHUNK));
            next.push(clause);
            self.add_chunk(bound, next);
        } else {
            let chunk = Chunk::make_mut(chunk);
            chunk.insert(at, clause);
            if chunk.len() > CHUNK {
                let upper: SmallVec<[Clause; 2]> = chunk.drain(CHUNK / 2..).collect();
                self.add_chunk(upper[0].order, upper);
            }
        }
        self.len += 1;
    }

    /// Another clause must stay.
    fn remove(&mut self, order: i64) {
        let Some((bound, chunk)) = self.chunk_for(order) else { return };
        let Ok(at) = search(chunk, order) else { return };
        if chunk.len() > 1 {
            Chunk::make_mut(chunk).remove(at);
        } else if bound != self.last.0 {
            self.by_bound.remove(&bound);
        } else if let Some(before) = self.by_bound.get_max().cloned() {
            self.by_bound.remove(&before.0);
            self.last = before;
        }
        self.len -= 1;
    }
}

impl ClauseList {
    #[inline]
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Empty => 0,
            Self::One(_) => 1,
            Self::Few(chunk) => chunk.len(),
            Self::Many(chunks) => chunks.len,
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        matches!(self, Self::Empty)
    }

    /// Whether one is a clone of the other, and neither has changed since.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Empty, Self::Empty) => true,
            (Self::One(a), Self::One(b)) => Arc::ptr_eq(a, b),
            (Self::Few(a), Self::Few(b)) => Chunk::ptr_eq(a, b),
            (Self::Many(a), Self::Many(b)) => Arc::ptr_eq(a, b),
            _ => false,
        }
    }

    pub(crate) fn get(&self, order: i64) -> Option<&Clause> {
        let chunk = match self {
            Self::Empty => return None,
            Self::One(clause) => std::slice::from_ref(clause),
            Self::Few(chunk) => chunk,
            Self::Many(chunks) => match &chunks.last {
                (bound, last) if *bound <= order => last,
                _ => chunks.by_bound.get_prev(&order)?.1,
            },
        };
        search(chunk, order).ok().map(|at| &chunk[at])
    }

    /// Does nothing if the clause is there.
    pub(crate) fn insert(&mut self, clause: Clause) {
        match self {
            Self::Empty => *self = Self::One(clause),
            Self::One(only) if only.order == clause.order => {}
            Self::One(only) => {
                let mut both = SmallVec::from([Arc::clone(only), clause]);
                both.sort_by_key(|clause| clause.order);
                *self = Self::Few(Chunk::new(both));
            }
            Self::Few(chunk) if chunk.len() < CHUNK => {
                if let Err(at) = search(chunk, clause.order) {
                    Chunk::make_mut(chunk).insert(at, clause);
                }
            }
            Self::Few(chunk) => {
                let mut chunks = Chunks {
                    by_bound: OrdMap::new(),
                    last: (i64::MIN, std::mem::replace(chunk, Chunk::new(SmallVec::new()))),
                    len: CHUNK,
                };
                chunks.insert(clause);
                *self = Self::Many(Arc::new(chunks));
            }
            Self::Many(chunks) => Arc::make_mut(chunks).insert(clause),
        }
    }

    pub(crate) fn remove(&mut self, order: i64) {
        if self.len() == 1 && self.get(order).is_some() {
            *self = Self::Empty;
        }
        match self {
            Self::Few(chunk) => {
                if let Ok(at) = search(chunk, order) {
                    Chunk::make_mut(chunk).remove(at);
                }
            }
            Self::Many(chunks) => Arc::make_mut(chunks).remove(order),
            Self::Empty | Self::One(_) => {}
        }
    }

    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = &Clause> {
        let (few, many): (&[Clause], _) = match self {
            Self::Empty => (&[], None),
            Self::One(clause) => (std::slice::from_ref(clause), None),
            Self::Few(chunk) => (chunk, None),
            Self::Many(chunks) => {
                (&[], Some(chunks.by_bound.values().chain([&chunks.last.1]).flat_map(|chunk| chunk.iter())))
            }
        };
        few.iter().chain(many.into_iter().flatten())
    }
}

/// A place in a list as it was when the cursor was made.
#[derive(Default)]
struct Place {
    /// Never `Many`.
    run: ClauseList,
    at: usize,
    /// The chunks, and the least bound that has not been visited.
    rest: Option<(Arc<Chunks>, i64)>,
}

impl Place {
    #[inline]
    fn start(list: &ClauseList) -> Self {
        let ClauseList::Many(chunks) = list else { return Self { run: list.clone(), at: 0, rest: None } };
        let mut place = Self { run: ClauseList::Empty, at: 0, rest: Some((Arc::clone(chunks), i64::MIN)) };
        place.next_chunk();
        place
    }

    #[inline(always)]
    fn peek(&self) -> Option<&Clause> {
        match &self.run {
            ClauseList::Few(chunk) => chunk.get(self.at),
            ClauseList::One(clause) if self.at == 0 => Some(clause),
            _ => None,
        }
    }

    #[inline(always)]
    fn advance(&mut self) {
        self.at += 1;
        if self.rest.is_some() && self.peek().is_none() {
            self.next_chunk();
        }
    }

    fn next_chunk(&mut self) {
        if let Some((chunks, unvisited)) = &mut self.rest
            && let Some((bound, chunk)) =
                chunks
                    .by_bound
                    .get_next(unvisited)
                    .or(Some((&chunks.last.0, &chunks.last.1)).filter(|last| *last.0 >= *unvisited))
        {
            (self.run, self.at) = (ClauseList::Few(Chunk::clone(chunk)), 0);
            *unvisited = bound + 1;
        }
    }
}

/// Walks two lists in clause order. Later updates do not show, as ISO Prolog's logical update view asks.
#[derive(Default)]
pub(crate) struct Cursor {
    /// Holds the next clause, if either does.
    first: Place,
    second: Place,
}

impl Cursor {
    #[inline]
    pub(crate) fn new(first: &ClauseList, second: &ClauseList) -> Self {
        let mut cursor = Self { first: Place::start(first), second: Place::start(second) };
        cursor.settle();
        cursor
    }

    #[inline(always)]
    pub(crate) fn peek(&self) -> Option<&Clause> {
        self.first.peek()
    }

    #[inline(always)]
    pub(crate) fn advance(&mut self) {
        self.first.advance();
        self.settle();
    }

    /// All the clauses of a cursor that has not moved, if they are one chunk.
    #[inline]
    pub(crate) fn only_chunk(&self) -> Option<&Chunk> {
        let ClauseList::Few(chunk) = &self.first.run else { return None };
        (self.first.rest.is_none() && self.second.peek().is_none()).then_some(chunk)
    }

    #[inline(always)]
    fn settle(&mut self) {
        if let Some(second) = self.second.peek()
            && self.first.peek().is_none_or(|first| second.order < first.order)
        {
            std::mem::swap(&mut self.first, &mut self.second);
        }
    }
}

impl Iterator for Cursor {
    type Item = Clause;

    fn next(&mut self) -> Option<Clause> {
        let clause = Arc::clone(self.peek()?);
        self.advance();
        Some(clause)
    }
}
