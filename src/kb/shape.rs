//! Index keys. A call's *shape* says which places in its arguments are bound; its *key* hashes what they hold.
//!
//! A clause can only match a call if, under the call's shape, it has the same key or a variable in the way.

use smallvec::SmallVec;

use crate::term::{Block, Cell, tag};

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
pub(crate) struct Shape([u16; MAX_PLACES]);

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

impl Shape {
    /// The shape that uses as much of `args` as it can.
    #[inline]
    pub(crate) fn of(block: &[Cell], args: &[Cell]) -> Self {
        let mut shape = Self::default();
        shape.collect(block, args, 0, 0, &mut 0);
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
        places.clone().chain(places.map(|place| place & MAX_WIDTH as u16)).map(|place| Self([place, 0, 0, 0]))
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
        Key::Bound(hash)
    }
}
