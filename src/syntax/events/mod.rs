//! Events, and the formats that they arrive in.

mod cells;
pub(crate) mod cloud;
mod csv;
mod dates;
mod event;
mod json;
mod lines;
mod plain;
mod reader;
mod records;
#[cfg(test)]
mod tests;

pub use event::Event;
#[cfg(feature = "daemon")]
pub(crate) use json::KEYS;
pub(crate) use reader::{EventReader, read_all};
