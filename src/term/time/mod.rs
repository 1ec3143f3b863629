//! Instants, spans and schedules, all on one line of microseconds since the Unix epoch.

mod seconds;
mod span;
mod timestamp;
mod zone;

pub(crate) use span::Span;
pub use timestamp::{ParseTimestampError, Timestamp};
