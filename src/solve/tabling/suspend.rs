//! Putting aside what remains of a proof until an incomplete table has answers for it.

use super::Delay;
use crate::solve::Machine;
use crate::solve::code::{ANSWER, Pc};
use crate::solve::fault::{Fault, Faulty};
use crate::solve::machine::FRAME_HEADER;
use crate::term::{Block, Cell, known};

/// The frames from a call up to the table that its proof is for.
pub(super) struct Consumer {
    /// Outermost first: where each goes on, and how many slots it has.
    frames: Box<[(Pc, u16)]>,
    /// A term whose arguments are the call's template and then each frame's live slots.
    block: Box<[Cell]>,
    delays: Box<[Delay]>,
    /// The table that it proves answers for.
    pub owner: usize,
    /// How many answers it has been given.
    pub seen: usize,
}

impl Machine {
    pub(super) fn suspend(&mut self, table: usize, template: Cell) -> Faulty<()> {
        let mut frames = Vec::new();
        for (frame, pc) in self.active_frames() {
            frames.push((frame, pc));
            if pc == ANSWER {
                break;
            }
        }
        // A cut or a findall would have to decide before the answers are in.
        let is_free = |generator: &&super::Generator| {
            generator.bags == self.bags.len() && !frames.iter().any(|&(_, pc)| self.code.cuts_after(pc))
        };
        let (Some(&(outermost, ANSWER)), Some(generator)) =
            (frames.last(), self.tables.generators.last().filter(is_free))
        else {
            let message = "a tabled predicate depends on itself through a cut, a condition or findall";
            return Err(Fault::explained("tabling_error", message));
        };
        let delays = self.delays[generator.delays..].into();
        let mut saved = vec![template];
        for &(frame, pc) in frames.iter().rev() {
            saved.extend_from_slice(&self.frames[frame + FRAME_HEADER..][..self.code.live_slots(pc)]);
        }
        let saved = self.heap.new_compound(known::TEMPLATE, &saved);
        let block: Box<[Cell]> = self.heap.with_copy(saved, |_, block| block.into())?;
        let frames =
            frames.iter().rev().map(|&(frame, pc)| (pc, self.frames[frame + 2].small() as u16)).collect();
        let owner = self.frames[outermost + FRAME_HEADER].small() as usize;
        self.tables.keep(self.tables.stack[owner].family, &block, size_of::<Consumer>());
        self.tables.stack[table].consumers.push(Consumer { frames, block, delays, owner, seen: 0 });
        self.tables.enqueue(table);
        Ok(())
    }

    /// Rebuilds a consumer's frames, and returns its template.
    pub(super) fn reinstate(&mut self, table: usize, consumer: usize) -> Cell {
        let stored = &mut self.tables.stack[table].consumers[consumer];
        let frames = std::mem::take(&mut stored.frames);
        self.delays.extend_from_slice(&stored.delays);
        let saved = self.heap.load_block(&stored.block);
        let mut next = saved.address() + 2;
        for &(pc, slots) in &frames {
            self.allocate(slots);
            let live = self.code.live_slots(pc);
            self.frames[self.frame + FRAME_HEADER..][..live]
                .copy_from_slice(&self.heap.cells[next..next + live]);
            (self.continuation, next) = (pc, next + live);
        }
        self.tables.stack[table].consumers[consumer].frames = frames;
        self.heap.args(saved)[0]
    }
}
