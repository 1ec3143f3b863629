//! Index keys. A call's *shape* says which places in its arguments are bound; its *key* hashes what they hold.
//!
//! A clause can only match a call if, under the call's shape, it has the same key or a variable in the way.

use smallvec::SmallVec;

use crate::term::{Block, Cell, SymbolId, known, tag};

const MAX_PLACES: usize = 4;
const MAX_DEPTH: u32 = 3;
/// An argument number takes five bits, and 0 ends a path.
const MAX_WIDTH: usize = 31;
/// How many cells of a ground term are hashed.
const HASHED_CELLS: usize = 48;
/// Marks a place whose whole term is hashed, not only its functor.
const WHOLE: u16 = 1 << 15;

/// Up to four places, each a path of up to three argument numbers. The empty shape matches every clause.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Shape([u16; MAX_PLACES], SlotNames);

/// For a relation with slots, the names of up to two whose values count too. The empty name stands for none.
type SlotNames = [SymbolId; 2];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Key {
    Bound(u64),
    /// A variable or an open term is in the way, so any key may match.
    Unbound,
    /// There is no such place, so no call of this shape matches.
    Absent,
}

#[inline(always)]
fn mix(hash: u64, cell: Cell) -> u64 {
    (hash.rotate_left(23) ^ cell.bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// Hashes the start of the resolved term `cell`, unless it holds a variable.
#[inline]
fn hash_whole(block: &[Cell], cell: Cell, mut hash: u64) -> Option<u64> {
    if matches!(cell.tag(), tag::INT | tag::TEXT) {
        return Some(mix(hash, cell));
    }
    // Most terms are flat, and need no stack.
    if cell.tag() == tag::STRUCT && !cell.is_open_in(block) && block.args(cell).len() < HASHED_CELLS {
        let mut args = block.args(cell).iter().map(|&arg| block.resolve(arg));
        match args.try_fold(mix(hash, block.principal(cell)), |hash, arg| {
            if arg.is_pointer() { Err(arg) } else { Ok(mix(hash, arg)) }
        }) {
            Ok(hash) => return Some(hash),
            Err(arg) if arg.is_var() => return None,
            Err(_) => {}
        }
    }
    let mut pending: SmallVec<[Cell; 16]> = smallvec::smallvec![cell];
    for _ in 0..HASHED_CELLS {
        let Some(cell) = pending.pop().map(|cell| block.resolve(cell)) else { break };
        if cell.is_var() || cell.is_open_in(block) {
            return None;
        }
        hash = mix(hash, block.principal(cell));
        pending.extend(block.args(cell).iter().take(HASHED_CELLS).rev().copied());
    }
    Some(hash)
}

/// The slots of a literal, as its arguments are those of `'$open'/3`, and their rest.
fn slots(block: &[Cell], args: &[Cell]) -> Option<(Vec<[Cell; 2]>, Cell)> {
    let [list] = block.args_of(*args.get(2)?, known::SLOTS)?;
    let (items, rest) = block.list_prefix(list);
    let pair = |slot| block.args_of::<2>(slot, known::COLON).map(|pair| pair.map(|cell| block.resolve(cell)));
    Some((items.into_iter().map(pair).collect::<Option<_>>()?, rest))
}

#[inline(never)]
fn bound_slots(block: &[Cell], args: &[Cell]) -> SlotNames {
    let is_bound = |&[key, value]: &[Cell; 2]| key.is_atom() && hash_whole(block, value, 0).is_some();
    let slots = slots(block, args).into_iter().flat_map(|(slots, _)| slots).filter(is_bound);
    let mut names = slots.filter_map(|[key, _]| key.symbol_id());
    std::array::from_fn(|_| names.next().unwrap_or_default())
}

#[inline(never)]
fn key_of_slots(names: SlotNames, block: &[Cell], args: &[Cell], mut hash: u64) -> Key {
    let Some((slots, rest)) = slots(block, args) else { return Key::Unbound };
    for name in names.into_iter().take_while(|&name| name != known::EMPTY) {
        match slots.iter().find(|&&[key, _]| key == Cell::atom(name)) {
            Some(&[_, value]) => match hash_whole(block, value, hash) {
                Some(whole) => hash = whole,
                None => return Key::Unbound,
            },
            None if rest.is_var() || slots.iter().any(|[key, _]| key.is_var()) => return Key::Unbound,
            None => return Key::Absent,
        }
    }
    Key::Bound(hash)
}

impl Shape {
    /// The shape that uses as much of `args` as it can.
    #[inline]
    pub(crate) fn of(block: &[Cell], args: &[Cell]) -> Self {
        let mut shape = Self::default();
        shape.collect(block, args, 0, 0, &mut 0);
        if matches!(args, [_, _, slots] if block.resolve(*slots).is_open_in(block)) {
            shape.1 = bound_slots(block, args);
        }
        shape
    }

    fn collect(&mut self, block: &[Cell], args: &[Cell], path: u16, depth: u32, count: &mut usize) {
        for (number, &arg) in (1..).zip(args.iter().take(MAX_WIDTH)) {
            let arg = block.resolve(arg);
            if arg.is_var() || arg.is_open_in(block) || *count == MAX_PLACES {
                continue;
            }
            let (mut place, before) = (path | number << (5 * depth), *count);
            if hash_whole(block, arg, 0).is_some() {
                place |= WHOLE;
            } else if depth + 1 < MAX_DEPTH {
                self.collect(block, block.args(arg), place, depth + 1, count);
            }
            if *count == before {
                self.0[before] = place;
                *count += 1;
            }
        }
    }

    /// Coarser shapes, for clauses that have variables where this one looks: each place, then each argument's functor.
    pub(crate) fn parts(self) -> impl Iterator<Item = Self> {
        let places = self.0.into_iter().filter(|&place| place != 0);
        places
            .clone()
            .chain(places.map(|place| place & MAX_WIDTH as u16))
            .map(|place| Self([place, 0, 0, 0], SlotNames::default()))
    }

    pub(crate) fn is_empty(self) -> bool {
        self.0[0] == 0
    }

    #[inline]
    pub(crate) fn key(self, block: &[Cell], args: &[Cell]) -> Key {
        let mut hash = 0;
        for place in self.0.into_iter().take_while(|&place| place != 0) {
            let (mut path, mut within) = (usize::from(place & !WHOLE), args);
            loop {
                let Some(&cell) = within.get((path & MAX_WIDTH) - 1) else { return Key::Absent };
                let cell = block.resolve(cell);
                path >>= 5;
                if cell.is_var() || cell.is_open_in(block) {
                    return Key::Unbound;
                }
                if path == 0 && place & WHOLE != 0 {
                    let Some(whole) = hash_whole(block, cell, hash) else { return Key::Unbound };
                    hash = whole;
                    break;
                }
                hash = mix(hash, block.principal(cell));
                if path == 0 {
                    break;
                }
                within = block.args(cell);
            }
        }
        if self.1[0] == known::EMPTY { Key::Bound(hash) } else { key_of_slots(self.1, block, args, hash) }
    }
}
