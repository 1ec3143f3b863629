//! Terms and time values.

pub(crate) mod known;
mod symbol;
mod time;
mod tree;

pub(crate) use known::SymbolId;
pub(crate) use symbol::Symbol;
pub use time::{ParseTimestampError, Timestamp};
pub(crate) use time::{Schedule, ScheduleError, Span};
pub use tree::Term;
pub(crate) use tree::{Deep, Kind, Note, Noted, Open, Terms, with_stack};
