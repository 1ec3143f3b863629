//! Facts as rows of cells. A table's evaluation scans the same few facts over and over, and following a pointer to
//! each of them would take most of its time.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Machine;
use super::code::{FAIL, Pc, RESUME};
use super::stored::Resumer;
use crate::kb::{Chunk, Cursor};
use crate::term::Cell;

/// Fewer facts are as quickly scanned where they are.
const MIN_ROWS: usize = 4;
const MAX_CACHED_CELLS: usize = 1 << 22;

type Cells = Arc<[Cell]>;

/// The arguments of chunks that hold only facts about constants. Holding a chunk keeps it, and its address, unchanged.
#[derive(Default)]
pub(super) struct RowCache {
    by_chunk: FxHashMap<usize, (Chunk, Option<Cells>)>,
    cells: usize,
}

impl RowCache {
    pub(super) fn clear(&mut self) {
        if self.cells > 0 {
            *self = Self::default();
        }
    }

    fn rows(&mut self, chunk: &Chunk) -> Option<Arc<[Cell]>> {
        if self.cells > MAX_CACHED_CELLS {
            self.clear();
        }
        let (_, rows) = self.by_chunk.entry(chunk.as_slice().as_ptr().addr()).or_insert_with(|| {
            let cells: Arc<[Cell]> = chunk.iter().flat_map(|clause| clause.args()).copied().collect();
            let is_flat = chunk.iter().all(|clause| clause.is_ground_fact)
                && !cells.iter().any(|cell| cell.is_pointer());
            self.cells += cells.len() + chunk.len();
            (Chunk::clone(chunk), is_flat.then_some(cells))
        });
        rows.clone()
    }
}

/// The rows that a call has yet to try.
pub(super) struct Rows {
    cells: Arc<[Cell]>,
    arity: usize,
    next: usize,
}

impl Machine {
    /// Starts a call on the rows of `cursor`, if it has any.
    pub(super) fn call_rows(&mut self, cursor: &Cursor, arity: usize) -> Option<Pc> {
        let chunk = cursor.only_chunk().filter(|chunk| chunk.len() >= MIN_ROWS && arity > 0)?;
        let cells = self.rows.rows(chunk)?;
        self.push_choice(arity as u16, RESUME);
        self.resumers.push(Resumer::Rows(Rows { cells, arity, next: 0 }));
        Some(FAIL)
    }

    #[inline(always)]
    pub(super) fn resume_rows(&mut self) -> Pc {
        let Some(Resumer::Rows(rows)) = self.resumers.last_mut() else { return FAIL };
        let row = &rows.cells[rows.next..][..rows.arity];
        let matches = self.heap.unify_constants(&self.registers[..rows.arity], row);
        rows.next += rows.arity;
        if rows.next == rows.cells.len() {
            self.cut_to(self.cut_level);
        }
        if matches { self.continuation } else { FAIL }
    }
}
