//! Terms and time values.

mod cell;
mod heap;
pub(crate) mod known;
mod packed;
mod symbol;
mod time;
mod tree;

pub(crate) use cell::{Block, Cell, Functor, Number, tag};
pub(crate) use heap::{Heap, Unpackable};
pub(crate) use known::SymbolId;
pub(crate) use packed::{Packed, Role, placeholder};
pub(crate) use symbol::Symbol;
pub use time::{ParseTimestampError, Timestamp};
pub(crate) use time::{Schedule, ScheduleError, Span};
pub use tree::Term;
pub(crate) use tree::{Deep, Kind, Note, Open, with_stack};
