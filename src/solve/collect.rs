//! Garbage collection, so that a deterministic loop runs in constant memory.
//!
//! Only the cells above the newest choice are collected: nothing that backtracking restores can point at them, and
//! neither can a cell that Rust code holds across a search. Live cells slide down and keep their order.

use super::Machine;
use super::machine::FRAME_HEADER;
use crate::term::{Cell, tag};

/// In cells. Small enough for a loop's heap to stay in the cache.
pub(super) const FIRST_COLLECTION: usize = 1 << 16;
const FIRST_SYMBOL_RELEASE: usize = 1 << 20;

/// Which cells from `base` up are live.
struct Marks {
    base: usize,
    words: Vec<u64>,
    /// How many cells are live before each word.
    before: Vec<u32>,
}

impl Marks {
    fn trace(base: usize, cells: &[Cell], mut pending: Vec<Cell>) -> Self {
        let mut words = vec![0_u64; (cells.len() - base).div_ceil(64)];
        while let Some(pointer) = pending.pop() {
            let start = pointer.address();
            if !pointer.is_pointer() || start < base {
                continue;
            }
            let size = match pointer.tag() {
                tag::VAR => 1,
                tag::STRUCT => cells[start].as_functor().arity() + 1,
                _ => 2,
            };
            for at in start..start + size {
                let (word, bit) = (&mut words[(at - base) / 64], 1 << ((at - base) % 64));
                if *word & bit == 0 {
                    *word |= bit;
                    pending.extend(Some(cells[at]).filter(|cell| cell.is_pointer()));
                }
            }
        }
        let count = |total: &mut u32, word: &u64| Some(std::mem::replace(total, *total + word.count_ones()));
        Self { base, before: words.iter().scan(0, count).collect(), words }
    }

    #[inline]
    fn moved(&self, cell: Cell) -> Cell {
        if !cell.is_pointer() || cell.address() < self.base {
            return cell;
        }
        let offset = cell.address() - self.base;
        let within = (self.words[offset / 64] & ((1 << (offset % 64)) - 1)).count_ones();
        Cell::pointer(cell.tag(), self.base + (self.before[offset / 64] + within) as usize)
    }

    fn slide(&self, cells: &mut Vec<Cell>) {
        let mut to = self.base;
        for (index, mut word) in self.words.iter().copied().enumerate() {
            while word != 0 {
                cells[to] = self.moved(cells[self.base + 64 * index + word.trailing_zeros() as usize]);
                to += 1;
                word &= word - 1;
            }
        }
        cells.truncate(to);
    }
}

impl Machine {
    /// To be called on entering a predicate, whose arguments are the first `arity` registers.
    pub(super) fn collect_if_due(&mut self, arity: usize) {
        let Some(&choice) = self.choices.last() else { return };
        let (base, trail) = (choice.heap as usize, choice.trail as usize);
        let young = |machine: &Self| machine.heap.cells.len() - base + machine.heap.trail.len() - trail;
        let has_many_symbols = !self.tables.is_evaluating()
            && self.heap.held_bytes() > FIRST_SYMBOL_RELEASE.max(self.release_at);
        if young(self) < self.collect_at && !has_many_symbols {
            return;
        }
        // Cuts leave entries for cells that no choice would restore.
        self.heap.trail.extract_if(trail.., |variable| variable.address() >= base).for_each(drop);
        let slots: Vec<usize> = self
            .active_frames()
            .flat_map(|(frame, pc)| frame + FRAME_HEADER..frame + FRAME_HEADER + self.code.live_slots(pc))
            .collect();
        let heap = &mut self.heap;
        let mut roots = self.registers[..arity].to_vec();
        roots.extend(slots.iter().map(|&slot| self.frames[slot]));
        roots.extend(heap.trail[trail..].iter().map(|variable| heap.cells[variable.address()]));
        let marks = Marks::trace(base, &heap.cells, roots);
        marks.slide(&mut heap.cells);
        self.registers[..arity].iter_mut().for_each(|cell| *cell = marks.moved(*cell));
        slots.iter().for_each(|&slot| self.frames[slot] = marks.moved(self.frames[slot]));
        for variable in &heap.trail[trail..] {
            heap.cells[variable.address()] = marks.moved(heap.cells[variable.address()]);
        }
        self.collect_at = FIRST_COLLECTION.max(3 * young(self) + self.frames_top());
        if has_many_symbols {
            let frames = &self.frames[..self.frames_top()];
            let bags = self.bags.iter().flat_map(|(bag, _)| bag);
            self.heap
                .release_symbols(self.registers[..arity].iter().chain(frames).chain(&self.saved).chain(bags));
            self.release_at = 2 * self.heap.held_bytes() + 8 * self.heap.cells.len();
        }
    }
}
