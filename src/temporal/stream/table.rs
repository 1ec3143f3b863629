//! Ground terms in order, found by any pattern.
//!
//! A pattern's *shape* tells which of its nodes, depth first, are variables. A term's *key* under a shape hashes the
//! other nodes, so a pattern and all that match it have one key. An index is built when a shape is first asked for.

use std::collections::VecDeque;
use std::hash::Hasher;
use std::sync::{Arc, OnceLock};

use rustc_hash::{FxHashMap, FxHasher};
use smallvec::SmallVec;

use crate::term::{Block, Cell, Functor, Packed, known};

type Shape = u64;
pub(super) type Key = u64;

/// The shape of a variable.
const ANYTHING: Shape = 1;
const MAX_INDEXES: usize = 12;

/// Hashes the first 64 nodes of `term`, without what lies below the holes of `shape`. Variables become holes.
fn keyed(block: &[Cell], term: Cell, mut shape: Shape) -> (Shape, Key) {
    let (mut hasher, mut pending) = (FxHasher::default(), SmallVec::<[Cell; 16]>::new());
    pending.push(term);
    for node in 0..Shape::BITS {
        let Some(cell) = pending.pop().map(|cell| block.resolve(cell)) else { break };
        shape |= Shape::from(cell.is_var()) << node;
        if shape >> node & 1 == 0 {
            hasher.write_u64(block.principal(cell).bits());
            if cell.is_compound() {
                block.args(cell).iter().take(Shape::BITS as usize).rev().for_each(|&arg| pending.push(arg));
            }
        }
    }
    hasher.write_u64(shape);
    (shape, hasher.finish())
}

/// What names an event, or the fluent of `Fluent = Value`.
pub(super) fn kind(block: &[Cell], term: Cell) -> Option<Functor> {
    let named = block.args_of(term, known::EQUALS).map_or(term, |[fluent, _]| fluent);
    block.parts(named).map(|(functor, _)| functor)
}

/// An event under its time, or anything else under its number.
pub(super) type Entry = (i64, Arc<Packed>);
pub(super) type Bucket = VecDeque<Entry>;

/// The entries from `first` to `last`.
pub(super) fn between(bucket: &Bucket, first: i64, last: i64) -> impl Iterator<Item = &Entry> {
    let skipped = if bucket.front().is_none_or(|it| it.0 >= first) {
        0
    } else {
        bucket.partition_point(|it| it.0 < first)
    };
    bucket.range(skipped..).take_while(move |it| it.0 <= last)
}

fn insert(bucket: &mut Bucket, entry: Entry) {
    match bucket.back() {
        Some(last) if last.0 > entry.0 => bucket.insert(bucket.partition_point(|it| it.0 <= entry.0), entry),
        _ => bucket.push_back(entry),
    }
}

fn remove(bucket: &mut Bucket, at: i64, is_meant: impl Fn(&Arc<Packed>) -> bool) -> Option<Arc<Packed>> {
    let first = bucket.partition_point(|it| it.0 < at);
    let offset = bucket.range(first..).take_while(|it| it.0 == at).position(|it| is_meant(&it.1))?;
    bucket.remove(first + offset).map(|it| it.1)
}

struct Index {
    shape: Shape,
    buckets: FxHashMap<Key, Bucket>,
}

impl Index {
    fn key(&self, term: &Packed) -> Key {
        keyed(term.cells(), term.root(), self.shape).1
    }

    fn insert(&mut self, entry: &Entry) {
        insert(
            self.buckets.entry(self.key(&entry.1)).or_insert_with(|| Bucket::with_capacity(1)),
            entry.clone(),
        );
    }
}

/// The terms of one kind. Threads that only read may add indexes.
#[derive(Default)]
pub(super) struct Table {
    all: Bucket,
    indexes: [OnceLock<Index>; MAX_INDEXES],
    /// Whether a rule has read from it.
    is_read: OnceLock<()>,
}

impl Table {
    #[cfg(test)]
    pub(super) fn all(&self) -> &Bucket {
        &self.all
    }

    /// At least the entries that match `pattern`, and the key under which a change to those is announced.
    pub(super) fn like(&self, block: &[Cell], pattern: Cell) -> (Option<&Bucket>, Key) {
        let (shape, key) = keyed(block, pattern, 0);
        let build = || {
            let mut index = Index { shape, buckets: FxHashMap::default() };
            self.all.iter().for_each(|entry| index.insert(entry));
            index
        };
        match self.indexes.iter().map(|slot| slot.get_or_init(build)).find(|index| index.shape == shape) {
            Some(index) => (index.buckets.get(&key), key),
            None => (Some(&self.all), ANYTHING),
        }
    }

    /// As `like`, for a rule that will want to hear of changes.
    pub(super) fn read(&self, block: &[Cell], pattern: Cell) -> (Option<&Bucket>, Key) {
        self.is_read.get_or_init(|| ());
        self.like(block, pattern)
    }

    /// The keys under which rules may have read `term`, or missed it.
    pub(super) fn keys_of(&self, term: &Packed) -> SmallVec<[Key; 4]> {
        let indexes = self.indexes.iter().map_while(OnceLock::get).filter(|_| self.is_read.get().is_some());
        let overflow = self.indexes[MAX_INDEXES - 1].get().map(|_| ANYTHING);
        indexes.map(|index| index.key(term)).chain(overflow).collect()
    }

    pub(super) fn insert(&mut self, entry: Entry) {
        self.indexes.iter_mut().map_while(OnceLock::get_mut).for_each(|index| index.insert(&entry));
        insert(&mut self.all, entry);
    }

    /// Removes one entry that equals `term`, and gives it.
    pub(super) fn remove(&mut self, at: i64, term: &Packed) -> Option<Arc<Packed>> {
        let found = remove(&mut self.all, at, |it| **it == *term)?;
        for index in self.indexes.iter_mut().map_while(OnceLock::get_mut) {
            let key = index.key(term);
            let bucket = index.buckets.entry(key).or_default();
            remove(bucket, at, |it| Arc::ptr_eq(it, &found));
            if bucket.is_empty() {
                index.buckets.remove(&key);
            }
        }
        Some(found)
    }

    /// Removes the entries up to and including `last`.
    pub(super) fn expire(&mut self, last: i64) {
        let expire = |bucket: &mut Bucket| {
            bucket.drain(..bucket.partition_point(|it| it.0 <= last));
            !bucket.is_empty()
        };
        if self.all.front().is_some_and(|it| it.0 <= last) {
            expire(&mut self.all);
            let indexes = self.indexes.iter_mut().map_while(OnceLock::get_mut);
            indexes.for_each(|index| index.buckets.retain(|_, bucket| expire(bucket)));
        }
    }
}

/// A table for each kind that the rules name.
#[derive(Default)]
pub(super) struct Tables(pub FxHashMap<Functor, Table>);

impl Tables {
    pub(super) fn of(&self, block: &[Cell], term: Cell) -> Option<&Table> {
        self.0.get(&kind(block, term)?)
    }

    pub(super) fn holding(&mut self, term: &Packed) -> Option<&mut Table> {
        self.0.get_mut(&kind(term.cells(), term.root())?)
    }

    /// At least the entries that match `pattern`.
    pub(super) fn like<'a>(
        &'a self,
        block: &[Cell],
        pattern: Cell,
    ) -> impl Iterator<Item = &'a Entry> + use<'a> {
        self.of(block, pattern).and_then(|table| table.like(block, pattern).0).into_iter().flatten()
    }
}
