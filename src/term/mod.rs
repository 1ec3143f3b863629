//! Terms and time values.

mod cell;
mod codec;
mod datatype;
mod heap;
pub(crate) mod known;
mod open;
mod packed;
mod sorts;
mod symbol;
mod time;
mod tree;

pub(crate) use cell::{Block, Cell, Functor, Number, tag};
#[cfg(feature = "daemon")]
pub(crate) use codec::Decoder;
pub(crate) use codec::{Encoder, fingerprint};
pub(crate) use heap::{Heap, Unpackable};
pub(crate) use known::SymbolId;
pub(crate) use packed::{Names, Packed, Role, placeholder};
pub(crate) use sorts::is_datatype;
pub(crate) use symbol::Symbol;
pub use time::{ParseTimestampError, Timestamp};
pub(crate) use time::{Schedule, ScheduleError, Span};
pub use tree::Term;
pub(crate) use tree::{Deep, Kind, Note, Open, with_stack};
