//! The answers of one call, in the order in which they were found.

use hashbrown::HashTable;
use rustc_hash::FxHashSet;

use crate::term::{Block, Cell, Heap};

/// An answer is the values of the call's variables if they are all atomic, and otherwise a block whose root holds them.
#[derive(Default)]
pub(in crate::solve) struct Answers {
    /// How many variables the call has.
    width: usize,
    len: usize,
    cells: Vec<Cell>,
    /// Where each answer ends. Empty while all are atomic.
    ends: Vec<usize>,
    /// Those that have not been proved outright. In a complete table they are undefined.
    pub conditional: FxHashSet<usize>,
}

impl Answers {
    pub(super) fn new(width: usize) -> Self {
        Self { width, ..Self::default() }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn has_true_one(&self) -> bool {
        self.len > self.conditional.len()
    }

    #[inline]
    pub(super) fn is_conditional(&self, index: usize) -> bool {
        !self.conditional.is_empty() && self.conditional.contains(&index)
    }

    #[inline(always)]
    fn get(&self, index: usize) -> &[Cell] {
        if self.ends.is_empty() {
            return &self.cells[index * self.width..][..self.width];
        }
        &self.cells[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
    }

    fn push(&mut self, answer: &[Cell]) {
        self.cells.extend_from_slice(answer);
        if answer.len() != self.width || !self.ends.is_empty() {
            self.ends.extend((self.ends.len() + 1..=self.len).map(|count| count * self.width));
            self.ends.push(self.cells.len());
        }
        self.len += 1;
    }

    /// Binds the arguments of `template`, the call's variables, to an answer.
    #[inline(always)]
    pub(super) fn bind(&self, index: usize, heap: &mut Heap, template: Cell) -> bool {
        let answer = self.get(index);
        if answer.len() != self.width {
            let root = heap.load_block(answer);
            return heap.unify(template, root);
        }
        for (at, &value) in (template.address() + 1..).zip(answer) {
            if !heap.unify_resolved(heap.resolve(heap.cells[at]), value) {
                return false;
            }
        }
        true
    }

    /// These answers without the false ones. `truth` is asked of the conditional ones, and `None` is undefined.
    pub(super) fn decided(self, mut truth: impl FnMut(usize) -> Option<bool>) -> Self {
        if self.conditional.is_empty() {
            return self;
        }
        let mut kept = Self::new(self.width);
        for index in 0..self.len {
            match if self.is_conditional(index) { truth(index) } else { Some(true) } {
                Some(false) => continue,
                Some(true) => {}
                None => _ = kept.conditional.insert(kept.len),
            }
            kept.push(self.get(index));
        }
        kept
    }
}

/// Finds an answer's index while its table is incomplete.
///
/// Answers with one first value tend to come in runs, so each such value has a small table of its own, which
/// stays in the cache for the run. An entry holds its answer's hash, which for two values tells it from all others.
#[derive(Default)]
pub(super) struct AnswerIndex {
    by_first: rustc_hash::FxHashMap<Cell, usize>,
    parts: Vec<HashTable<(u64, u32)>>,
    last: Option<(Cell, usize)>,
}

/// For one cell, this is one to one.
#[inline(always)]
fn hash(cells: &[Cell]) -> u64 {
    let mix =
        |hash: u64, cell: &Cell| (hash ^ cell.bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(26);
    cells.iter().fold(0, mix)
}

impl AnswerIndex {
    /// The index of `answer`, and whether it had to be added.
    #[inline(always)]
    pub(super) fn find_or_add(&mut self, answers: &mut Answers, answer: &[Cell]) -> (usize, bool) {
        let (first, rest) = match answer {
            [first, rest @ ..] if !rest.is_empty() => (*first, rest),
            _ => (Cell::var(0), answer),
        };
        let part = match self.last {
            Some((last, part)) if last == first => part,
            _ => self.part(first),
        };
        let hash = hash(rest);
        let found = match rest.len() {
            0 | 1 => self.parts[part].find(hash, |&(known, _)| known == hash),
            _ => self.parts[part]
                .find(hash, |&(known, index)| known == hash && answers.get(index as usize) == answer),
        };
        if let Some(&(_, index)) = found {
            return (index as usize, false);
        }
        self.parts[part].insert_unique(hash, (hash, answers.len as u32), |&(hash, _)| hash);
        answers.push(answer);
        (answers.len - 1, true)
    }

    fn part(&mut self, first: Cell) -> usize {
        // Most tables have one part, and need no map.
        self.by_first.extend(self.last.filter(|_| self.by_first.is_empty()));
        let part =
            if self.last.is_none() { 0 } else { *self.by_first.entry(first).or_insert(self.parts.len()) };
        if part == self.parts.len() {
            self.parts.push(HashTable::new());
        }
        self.last = Some((first, part));
        part
    }
}
