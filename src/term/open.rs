//! Unifying terms that have slots or rests.
//!
//! `name(a | R){k: v | S}` is `'$open'(name, [a | R], '$slots'([k:v | S]))`, and a list's name is `[]`.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::cell::{Block, Cell, Functor, tag};
use super::{Heap, known};

impl Functor {
    pub(crate) const OPEN: Self = Self::new(known::OPEN, 3);
    pub(crate) const SLOTS: Self = Self::new(known::SLOTS, 1);
}

impl Cell {
    pub(crate) const OPEN: Self = Self::functor(Functor::OPEN);
    pub(crate) const SLOTS: Self = Self::functor(Functor::SLOTS);

    /// Whether the resolved term may unify with terms that are laid out otherwise, so that no index can key it.
    #[inline(always)]
    pub(crate) fn is_open_in(self, block: &[Self]) -> bool {
        self.tag() == tag::STRUCT && matches!(block[self.address()], Self::OPEN | Self::SLOTS)
    }

    /// The name of an open term that has rests but no slots, and so may stand for a plain term.
    pub(crate) fn rested_name_in(self, block: &[Self]) -> Option<Self> {
        let [name, _, slots] = block.args_of(self, known::OPEN)?;
        let [slots] = block.args_of(slots, known::SLOTS)?;
        (block.resolve(slots).tag() != tag::LIST).then(|| block.resolve(name))
    }
}

impl Heap {
    /// The resolved `plain` as an open term without slots.
    pub(crate) fn opened(&mut self, plain: Cell) -> Option<Cell> {
        let (functor, args) = self.parts(plain).map(|(functor, args)| (functor, args.to_vec()))?;
        let (name, args) = match functor {
            Functor::CONS => (Cell::NIL, plain),
            _ => (Cell::atom(functor.name), self.new_list(&args)),
        };
        let slots = self.new_compound(known::SLOTS, &[Cell::NIL]);
        Some(self.new_compound(known::OPEN, &[name, args, slots]))
    }

    /// For two values whose functors differ: schedules their parts if one is open.
    #[cold]
    pub(super) fn match_open(&mut self, open: Cell, plain: Cell) -> bool {
        let Some(name) = open.rested_name_in(&self.cells) else { return false };
        let fits = |(functor, _): (Functor, _)| {
            name == if functor == Functor::CONS { Cell::NIL } else { Cell::atom(functor.name) }
        };
        if !self.parts(plain).is_some_and(fits) {
            return false;
        }
        self.opened(plain).map(|opened| self.pending.push((open, opened))).is_some()
    }

    /// Schedules the slots of two `'$slots'` terms by key. Each rest takes those that only the other side has.
    #[inline(never)]
    pub(super) fn match_slots(&mut self, a: Cell, b: Cell) -> bool {
        let (left, left_rest) = self.list_prefix(self.cells[a.address() + 1]);
        let (right, right_rest) = self.list_prefix(self.cells[b.address() + 1]);
        let (left, right) = self.pair_by_key(left, right);
        let (left, right) = self.pair_by_trial(left, right);
        let mut list = |slots: &[Cell], rest| {
            slots.iter().rev().fold(rest, |rest, &slot| self.new_compound(known::CONS, &[slot, rest]))
        };
        let rests = match (left.is_empty(), right.is_empty()) {
            (true, true) => (left_rest, right_rest),
            _ if left_rest == right_rest => return false,
            (true, false) if left_rest.is_var() => (left_rest, list(&right, right_rest)),
            (false, true) if right_rest.is_var() => (right_rest, list(&left, left_rest)),
            (false, false) if left_rest.is_var() && right_rest.is_var() => {
                let shared = self.new_var();
                let [for_left, for_right] = [right, left].map(|slots| {
                    slots
                        .iter()
                        .rev()
                        .fold(shared, |rest, &slot| self.new_compound(known::CONS, &[slot, rest]))
                });
                self.pending.push((left_rest, for_left));
                (right_rest, for_right)
            }
            _ => return false,
        };
        // Rests are bound first, since a value may hold one.
        self.pending.push(rests);
        true
    }

    /// The key of `slot`, if one cell says all of it.
    fn simple_key(&self, slot: Cell) -> Option<Cell> {
        self.args_of(slot, known::COLON).map(|[key, _]| self.resolve(key)).filter(|key| !key.is_pointer())
    }

    /// Schedules the slots with equal simple keys, in order if a key repeats, and returns the others.
    fn pair_by_key(&mut self, mut left: Vec<Cell>, right: Vec<Cell>) -> (Vec<Cell>, Vec<Cell>) {
        const SCANNED: usize = 16;
        let keys: Vec<Option<Cell>> = right.iter().map(|&slot| self.simple_key(slot)).collect();
        let mut places: FxHashMap<Option<Cell>, VecDeque<usize>> = FxHashMap::default();
        if keys.len() > SCANNED {
            keys.iter().enumerate().for_each(|(at, &key)| places.entry(key).or_default().push_back(at));
        }
        let mut right: Vec<Option<Cell>> = right.into_iter().map(Some).collect();
        left.retain(|&slot| {
            let place = match self.simple_key(slot) {
                None => None,
                key if keys.len() > SCANNED => places.get_mut(&key).and_then(VecDeque::pop_front),
                key => (0..keys.len()).find(|&at| keys[at] == key && right[at].is_some()),
            };
            place.and_then(|at| right[at].take()).map(|other| self.pending.push((slot, other))).is_none()
        });
        (left, right.into_iter().flatten().collect())
    }

    /// A slot whose key is a variable or a compound term takes the first slot that it unifies with.
    fn pair_by_trial(&mut self, mut left: Vec<Cell>, mut right: Vec<Cell>) -> (Vec<Cell>, Vec<Cell>) {
        for _ in 0..2 {
            left.retain(|&slot| {
                if self.simple_key(slot).is_some() {
                    return true;
                }
                let key = |heap: &Self, slot| heap.args_of(slot, known::COLON).map_or(slot, |[key, _]| key);
                let fits = |&other: &Cell| {
                    // Trying a cyclic slot would come back here.
                    let is_finite = !self.is_cyclic(slot) && !self.is_cyclic(other);
                    is_finite && super::with_stack(|| self.unifiable(slot, other))
                };
                let place = right.iter().position(fits).or_else(|| {
                    right.iter().position(|&other| self.identical(key(self, slot), key(self, other)))
                });
                place.map(|at| self.pending.push((slot, right.remove(at)))).is_none()
            });
            std::mem::swap(&mut left, &mut right);
        }
        (left, right)
    }
}
